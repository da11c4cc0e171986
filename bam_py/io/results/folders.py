"""Result folders: a `summary.json` and tidy tables, which appear whole or not at all."""

import json
import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path, PurePath
from typing import Any

from bam_py.errors import InputError
from bam_py.io import atomic
from bam_py.io.atomic import atomic_file, free_name, new_folder
from bam_py.io.results import checksums
from bam_py.io.results.tidy import read_csv, write_csv, write_workbook
from bam_py.io.text import read_text
from bam_py.version import __version__

__all__ = [
    "FORMAT_VERSION",
    "atomic_file",
    "check_destination",
    "free_name",
    "new_folder",
    "read_csv",
    "read_summary",
    "result_folder",
    "write_csv",
    "write_workbook",
]

FORMAT_VERSION = 1
SUMMARY = checksums.SUMMARY
UNFINISHED = "UNFINISHED.txt"  # stands in its place while a run that can be resumed goes on
WAY_OUT = "Restore the result from a copy, or make it again with --overwrite."
# Room for any file that no series or run names. Windows often allows only 260 characters in a path.
USUAL_INNER_PATH = "x" * 80
_SUMMARY_START = b'{\n  "format_version"'
_MAIN_TABLES = ("timeseries", "projections", "replicates", "diagnostics", "jitter", "profile", "inputs")
# Files that stand together only in a result. A user's own folder may well hold a model/ and a base/.
_ONLY_IN_RESULTS = (
    ("model/estimates.csv", "status.csv", "likelihood.csv"),
    ("dropped.csv", SUMMARY),
    *(("base/summary.json", name) for name in (SUMMARY, *(f"{table}.csv" for table in _MAIN_TABLES))),
)


def check_destination(out: str | Path, overwrite: bool = False, inner: Iterable[str] = ()) -> None:
    """Refuse, before any long work, a place where the result could not or should not go.

    `inner` holds the paths in the result that take their names from the user.
    """
    _check_free(out, overwrite)
    atomic.check_writable(out, [USUAL_INNER_PATH, *inner])


def _check_free(out: str | Path, overwrite: bool) -> None:
    if atomic.contents(out):
        if not overwrite:
            cause = (
                "this folder is not empty. Choose another, or pass --overwrite to replace an earlier result."
            )
            raise InputError(out, cause)
        _check_replaceable(Path(out))


@contextmanager
def result_folder(
    out: str | Path, kind: str, summary: Mapping[str, Any], overwrite: bool = False
) -> Iterator[Path]:
    """Yields a hidden folder to fill, which becomes `out` if the block ends well.

    `summary` is read at the end of the block, so the block may still add to it.
    """
    _check_free(out, overwrite)
    with atomic.staging_folder(out) as staged:
        yield staged
        ours = {"format_version": FORMAT_VERSION, "kind": kind, "package_version": __version__}
        content = {**ours, **_plain(summary), **ours, "files": _files(staged)}
        content[checksums.KEY] = checksums.checksums_of(staged, content)
        text = json.dumps(content, indent=2, allow_nan=False)
        (staged / SUMMARY).write_text(text + "\n", encoding="utf-8", newline="\n")
        try:
            _check_free(out, overwrite)
            with atomic.writing(out):
                _set_aside_if_damaged(Path(out))
                atomic.publish(staged, out, last=SUMMARY)
        except InputError as error:
            # The folder changed, or was opened, during the run. The finished work is kept beside it.
            spare = free_name(Path(out).resolve())
            with atomic.writing(out):
                atomic.publish(staged, spare)
            place, cause = error.problems[0]
            raise InputError(place, f"{cause} The new result is in {spare} instead.") from None


def read_summary(folder: str | Path, kind: str | Sequence[str] | None = None) -> dict[str, Any]:
    """The summary of a result folder, which must be of the given kind or kinds."""
    atomic.check_is_path(folder)
    path = Path(folder) / SUMMARY
    if not Path(folder).is_dir():
        cause = (
            "this is a file, not a result folder." if Path(folder).exists() else "there is no such folder."
        )
        raise InputError(folder, cause)
    if is_unfinished(Path(folder)):
        raise InputError(
            folder, "this is not a result yet. If its run was interrupted, run that again to resume it."
        )
    if not path.is_file():
        raise InputError(folder, f"this is not a result folder: it has no {SUMMARY}.")
    text = read_text(path)
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError) as error:
        place = f"{path}, line {error.lineno}" if isinstance(error, json.JSONDecodeError) else path
        raise InputError(place, f"the summary is damaged. {WAY_OUT}") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            folder,
            f"this result has format version {version}, from a newer bam-py. "
            f"This one ({__version__}) reads up to version {FORMAT_VERSION}. Upgrade bam-py.",
        )
    if type(version) is not int or version < 1 or not isinstance(summary.get("kind"), str):
        raise InputError(folder, f"this is not a result folder: its {SUMMARY} lacks format_version or kind.")
    kinds = [kind] if isinstance(kind, str) else kind
    if kinds is not None and summary["kind"] not in kinds:
        wanted = " or ".join(f"'{name}'" for name in kinds)
        raise InputError(folder, f"this is a result of kind '{summary['kind']}', and {wanted} is needed.")
    return summary


def is_unfinished(folder: Path) -> bool:
    return (folder / UNFINISHED).is_file() and not (folder / SUMMARY).is_file()


def _check_replaceable(out: Path) -> None:
    if not _has_lost_its_summary(out):
        _check_all_ours(out)
    if Path.cwd().resolve().is_relative_to(out.resolve()):
        raise InputError(
            out, "--overwrite cannot replace the folder that you are working in. Leave it first."
        )


def _check_all_ours(out: Path) -> None:
    try:
        written = [UNFINISHED] if is_unfinished(out) else read_summary(out).get("files")
    except InputError as error:
        cause = f"{error.problems[0].cause} So --overwrite will not replace it; choose another folder."
        raise InputError(out, cause) from None
    known = set(map(str, written)) if isinstance(written, list) else set()
    added = [name for name in _files(out) if name not in known]
    if added:
        names = ", ".join(added[:5]) + ", ..." * (len(added) > 5)
        cause = f"--overwrite would delete files that were added to this result ({names})."
        raise InputError(out, f"{cause} Move them, or choose another folder.")


def _has_lost_its_summary(out: Path) -> bool:
    """Whether this was a result of ours, but its summary no longer says which of the files we wrote."""
    text = (out / SUMMARY).read_bytes() if (out / SUMMARY).is_file() else None
    with suppress(ValueError, RecursionError, TypeError, KeyError):
        stored = json.loads(text or "")
        if stored["format_version"] > FORMAT_VERSION or (
            stored["kind"] and isinstance(stored["files"], list)
        ):
            return False
    is_cut_short = text is not None and _SUMMARY_START.startswith(text.strip(b"\0")[: len(_SUMMARY_START)])
    return is_cut_short or any(all((out / name).is_file() for name in names) for names in _ONLY_IN_RESULTS)


def _set_aside_if_damaged(out: Path) -> None:
    """Such a folder may hold files of the user's too, so it is not deleted."""
    if _has_lost_its_summary(out):
        spare = free_name(out.resolve().with_name(f"{out.resolve().name}-damaged"))
        out.resolve().rename(spare)
        logging.getLogger(__name__).warning("The damaged result that was in %s is now in %s.", out, spare)


def _files(folder: Path) -> list[str]:
    entries = (entry for entry in folder.rglob("*") if entry.is_symlink() or not entry.is_dir())
    inside = (entry.relative_to(folder) for entry in entries)
    names = (name.as_posix() for name in inside if not any(map(atomic.is_stray, (name, *name.parents))))
    return sorted(name for name in names if name != SUMMARY)


def _plain(value: Any) -> Any:
    """The value in the types of strict JSON, which has no NaN and no infinity."""
    if isinstance(value, Mapping):
        return {str(_plain(key)): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath | date) else value
