"""Files and folders that appear whole or not at all."""

import errno
import os
import re
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePath

from bam_py.errors import InputError

ON_WINDOWS = os.name == "nt"
DEVICE_NAME = re.compile(r"(con|prn|aux|nul|com[0-9¹²³]|lpt[0-9¹²³]) *(\..*)?", re.IGNORECASE)
_NOT_IN_NAMES = re.compile(r'[<>:"|?*\x00-\x1f]')
_PARTIAL = ".partial-"
_SYSTEM_FILES = (".ds_store", "thumbs.db", "desktop.ini", ".directory")
# On Windows a virus scanner or a sync client holds new files for a moment.
_WAITS = (0.05, 0.2, 0.5, 1.0)


def free_name(path: str | Path) -> Path:
    """`path` if nothing is there, or else the first free one of path-2, path-3, ..."""
    path = Path(path)
    if not os.path.lexists(path):
        return path
    stem, suffix = (path.name, "") if path.is_dir() else (path.stem, path.suffix)
    names = (path.parent / f"{stem}-{number}{suffix}" for number in count(2))
    return next(name for name in names if not os.path.lexists(name))


@contextmanager
def atomic_file(path: str | Path, overwrite: bool = False) -> Iterator[Path]:
    """Yields a hidden path to write, which becomes `path` if the block ends well."""

    def check() -> None:
        if target.is_dir():
            raise InputError(path, "this is a folder, and the name of a file is needed.")
        if target.exists() and not overwrite:
            raise InputError(path, "this file exists. Choose another name, or pass --overwrite.")

    check_names(path)
    with writing(path):
        target = Path(path).resolve()
        check()
        check_writable(path)
        target.parent.mkdir(parents=True, exist_ok=True)
    # Some writers choose the format by the suffix.
    temporary = target.with_name(hidden_name(target.stem) + target.suffix)
    try:
        with writing(path, only_when_full=True):
            yield temporary
        with writing(path):
            check()
            _flush(temporary)
            _move(temporary, target)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def new_folder(path: str | Path) -> Iterator[Path]:
    """Yields a hidden folder to fill, which becomes `path` if the block ends well."""

    def check() -> None:
        if contents(path):
            raise InputError(path, "this folder is not empty. Choose a new one.")

    check()
    with staging_folder(path) as staged:
        yield staged
        check()
        with writing(path):
            publish(staged, path)


def is_stray(path: Path) -> bool:
    """Whether the operating system, or an interrupted write of ours, left this behind."""
    return path.name.lower() in _SYSTEM_FILES or path.name.startswith(("._", _PARTIAL))


def check_is_path(folder: object) -> None:
    if not isinstance(folder, str | os.PathLike):
        raise InputError("folder", f"needs a path, not {type(folder).__name__}.")


def contents(folder: str | Path) -> list[Path]:
    """What the folder holds, strays aside; nothing if it does not exist."""
    check_is_path(folder)
    check_names(folder)
    with writing(folder):
        if not Path(folder).exists():
            return []
        if not Path(folder).is_dir():
            raise InputError(folder, "this is a file, and the name of a folder is needed.")
        return [entry for entry in Path(folder).iterdir() if not is_stray(entry)]


def check_names(path: str | Path, inner: Iterable[str] = ()) -> None:
    """Windows takes `aux.csv` for a device, and silently drops a dot or a space at the end of a name.

    A device seems to be a file that exists, so this comes before any look at the path.
    """
    if not ON_WINDOWS:
        return
    for name in (path, *inner):
        for part in PurePath(name).parts[bool(PurePath(name).anchor) :]:
            if DEVICE_NAME.fullmatch(part):
                needed = "" if name is path else f", and the result would hold {name}"
                raise InputError(path, f"Windows reserves the name '{part}'{needed}. Choose another name.")
            if part != ".." and part.endswith((".", " ")):
                raise InputError(path, f"on Windows a name cannot end in a dot or a space, as '{part}' does.")
            # A colon would hide the file in a stream of another, where no program looks.
            if found := _NOT_IN_NAMES.search(part):
                raise InputError(path, f"on Windows a name cannot hold {found[0]!r}, as '{part}' does.")


def check_writable(path: str | Path, inner: Iterable[str] = ()) -> None:
    """Refuses a place that cannot be written, leaving nothing behind.

    `inner` holds paths, relative to it, that must be possible too.
    """
    inner = list(inner)
    check_names(path, inner)
    if Path(path).parts[:1] == ("~",):
        # R and Python disagree on where it is on Windows, so it is not guessed.
        raise InputError(path, "'~' is not expanded here. Give the folder's full path.")
    with writing(path):
        target = Path(path).resolve()
        home = _staging_home(target)
        existing = next((folder for folder in (home, *home.parents) if folder.exists()), None)
        if existing is None:
            raise InputError(path, f"there is no drive or share {target.anchor}. Is it connected?")
        if not existing.is_dir():
            raise InputError(path, f"{existing} is a file, so nothing can be written inside it.")
        probe = existing / hidden_name("probe")
        probe.mkdir()  # only trying tells, on Windows and on network drives
        try:
            deepest = probe / target.relative_to(existing) / max(inner, key=len, default="")
            deepest.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            # Windows reports a path beyond its limit as not found.
            if error.errno in (errno.ENAMETOOLONG, errno.ENOENT):
                raise InputError(path, "the paths in here would be too long. Choose a shorter one.") from None
            raise
        finally:
            shutil.rmtree(probe, ignore_errors=True)


@contextmanager
def staging_folder(path: str | Path) -> Iterator[Path]:
    """A hidden folder on the same drive as `path`, removed afterwards unless it was published."""
    check_writable(path)
    target = Path(path).resolve()
    staged = _staging_home(target) / hidden_name(target.name)
    try:
        with writing(path):
            staged.mkdir(parents=True)
        with writing(path, only_when_full=True):
            yield staged
    finally:
        shutil.rmtree(staged, ignore_errors=True)


def publish(staged: Path, path: str | Path, last: str = "") -> None:
    """Puts the staged folder in the place of whatever is at `path`, or else leaves both as they were.

    The entry named `last` marks a folder as complete: it is the last to arrive and the first to go.
    """
    target = Path(path).resolve()
    for file in staged.rglob("*"):
        if file.is_file():
            _flush(file)
    earlier = target.with_name(f".earlier-{target.name[:40]}-{secrets.token_hex(4)}")
    if staged.parent == target and not contents(target):
        entries = sorted(staged.iterdir(), key=lambda entry: entry.name == last)
        moves = [(entry, target / entry.name) for entry in entries]
    elif target.exists():
        inside = staged.parent == target
        moves = [(target, earlier), (earlier / staged.name if inside else staged, target)]
    else:
        moves = [(staged, target)]
    begun = []
    try:
        for move in moves:
            begun.append(move)  # before the move, since Ctrl-C can fall just after it
            _move(*move)
    except BaseException:
        for source, destination in reversed(begun):
            if not source.exists():
                _move(destination, source)
        raise
    with suppress(OSError):
        (earlier / last).unlink()
    shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def writing(path: str | Path, only_when_full: bool = False) -> Iterator[None]:
    """Turns a failure to write into a message that names the user's own path."""
    try:
        yield
    except OSError as error:
        if only_when_full and error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        hint = " Is it open in another program?" if isinstance(error, PermissionError) else ""
        raise InputError(path, f"cannot write here: {error.strerror or error}.{hint}") from error


def _staging_home(target: Path) -> Path:
    # An empty folder is filled, not replaced: it may be the working directory or a mounted drive.
    return target if target.is_dir() and not contents(target) else target.parent


def hidden_name(name: str) -> str:
    return f"{_PARTIAL}{name[:20]}-{secrets.token_hex(4)}"


def _flush(file: Path) -> None:
    """A full network drive may not fail until now."""
    # Windows flushes only files that are open for writing, which a read-only copy cannot be.
    with suppress(PermissionError), file.open("r+b") as opened:
        os.fsync(opened.fileno())


def _move(source: Path, destination: Path) -> None:
    for wait in _WAITS:
        try:
            source.replace(destination)
            return
        except PermissionError:
            time.sleep(wait)
    source.replace(destination)
