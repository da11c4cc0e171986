"""The model folder that a result goes `into`: what it states, and edits to it that lose nothing."""

import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import SoftFileLock, Timeout

from bam_py.errors import InputError
from bam_py.io import atomic
from bam_py.io.results.folders import SUMMARY, write_csv
from bam_py.io.shipped import shipped_folder
from bam_py.io.text import decode
from bam_py.lifehistory.result import ModelChangedError, Result
from bam_py.lifehistory.toml_file import TomlFile, bytes_of, differences
from bam_py.spec.assessment import find_model, load_model
from bam_py.spec.documents import value_at
from bam_py.spec.fields import is_by_period
from bam_py.spec.study_files import FORMAT_VERSION
from bam_py.wording import listed

EARLIER = "earlier"  # the subfolder that keeps every file as it was before it was changed
MOST_FAULTS_NOTED = 6
MOST_BEYOND_PLUS_GROUP = 0.5
WIDEST_CELL = 60
MATRIX_FILE = "ageing_error.csv"
WRITTEN_TABLES = (MATRIX_FILE, "compositions/*.csv", "mean_lengths/*.csv", "runs/*.csv")
LOCK = ".into.lock"
LOCK_SECONDS = 120
ATTEMPTS = 3  # at writing, should a file change in the moment between reading and replacing it


class ModelFolder:
    """An analysis reads the model, and at its end calls `write`. The model need not be complete.

    Others may edit the files in between. So `write` reads them again and edits what it finds. It refuses only
    if they changed what the analysis read, or what it would replace.
    """

    def __init__(self, into: str | Path) -> None:
        path = find_model(into)
        if path.resolve().parent.parent == shipped_folder("inputs"):
            raise InputError("into", f"'{into}' is a shipped model. Copy it first: bam-py init {into} DIR")
        if path.resolve().parent.name == "model" and (path.resolve().parent.parent / SUMMARY).is_file():
            raise InputError(
                "into", f"{path} is a result's record of its model. Name the model's own folder."
            )
        self.folder = path.parent
        self._read(path)
        self._at_start = (self.model.original, self.ensemble.original)
        self._tables_at_start = self._stored_tables
        self._relied_on: set[str] = set()

    def _read(self, path: Path) -> None:
        self.model = TomlFile(path)
        self.ensemble = TomlFile(self.folder / "runs" / "ensemble.toml")
        self.notes: list[str] = []
        self._tables: dict[Path, pd.DataFrame] = {}
        self._kept_years: dict[Path, Sequence[int]] = {}
        self._stored_tables = {
            table: bytes_of(table) for pattern in WRITTEN_TABLES for table in self.folder.glob(pattern)
        }

    def _value(self, key: str) -> Any:
        self._relied_on.add(key)
        return value_at(self.model.document, key)

    @contextmanager
    def only_looking(self) -> Iterator[None]:
        """For values whose later change does not make the result wrong."""
        relied_on = set(self._relied_on)
        try:
            yield
        finally:
            self._relied_on = relied_on

    def states(self, key: str) -> bool:
        return self._value(key) is not None

    def text(self, key: str, default: str = "") -> str:
        value = self._value(key)
        return value if isinstance(value, str) else default

    def section(self, key: str) -> dict[str, Any]:
        value = self._value(key)
        return value if isinstance(value, dict) else {}

    def names_in(self, key: str) -> list[str]:
        with self.only_looking():
            return list(self.section(key))

    def number(self, key: str) -> float | None:
        """A number, or the start of a parameter or of the one that it shares."""
        value = self._value(self.text(key) or self.text(f"{key}.same_as") or key)
        value = value.get("start") if isinstance(value, dict) else value
        return float(value) if isinstance(value, int | float) else None

    def span(self, key: str) -> tuple[int, int]:
        value = self._value(key)
        if not (isinstance(value, list) and list(map(type, value)) == [int, int] and value[0] <= value[1]):
            raise InputError(f"{self.model.path}, {key}", "state it first, as [first, last]")
        return value[0], value[1]

    def ages(self, first: int | None, last: int | None) -> tuple[int, int]:
        """The model's first and last age, which any that were asked for must match."""
        ages = self.span("ages")
        for option, given, own in zip(("first_age", "last_age"), (first, last), ages, strict=True):
            if given not in (None, own):
                raise InputError(option, f"it is {given}, but the model's ages are {ages[0]} to {ages[1]}")
        return ages

    def check_fish_ages(self, ages: np.ndarray) -> None:
        if doubt := self._doubt_of_ages(ages):
            raise InputError("age", doubt)

    def warn_of_fish_ages(self, ages: np.ndarray) -> list[str]:
        """For analyses that a large plus group also suits."""
        return [f"WARNING: {doubt}"] if (doubt := self._doubt_of_ages(ages)) else []

    def _doubt_of_ages(self, ages: np.ndarray) -> str:
        """Ages in months, taken for years, lie mostly beyond the plus group."""
        last = self.span("ages")[1]
        if np.sum(ages > last + 1) <= MOST_BEYOND_PLUS_GROUP * len(ages):
            return ""
        return (
            f"{np.mean(ages > last + 1):.0%} of these fish are older than the model's last age, {last}. "
            "If their ages are in months or days, end the column's name in _months or _days."
        )

    def is_shared(self, key: str) -> bool:
        return bool(self.text(key) or self.text(f"{key}.same_as"))

    def is_estimated(self, key: str) -> bool:
        value = self._value(key)
        return isinstance(value, dict) and not value.get("fixed") and not self.is_shared(key)

    def is_by_period(self, key: str) -> bool:
        return is_by_period(self.section(key))

    def varies(self, key: str) -> bool:
        return self.is_by_period(key) or bool(
            {"trend", "deviations", "covariates"} & self.section(key).keys()
        )

    def drawn_key(self, key: str) -> str:
        """A draw of the whole of a parameter that varies would replace its deviations and covariates."""
        return f"{key}.start" if self.varies(key) else key

    def set(self, section: str, entries: Mapping[str, object]) -> None:
        """Set these keys of a section; None removes one."""
        for key, value in entries.items():
            self.model.set(f"{section}.{key}", value)

    def set_parameter(self, key: str, value: float) -> None:
        """A parameter that is stated as a table keeps its bounds and prior, and only its start moves."""
        if self.is_shared(key):
            cause = "is shared with another parameter. Give it a value of its own first."
            raise InputError(f"{self.model.path}, {key}", cause)
        if self.is_by_period(key):
            cause = "has a value for each period, and this result is for all years. Edit it by hand."
            raise InputError(f"{self.model.path}, {key}", cause)
        self.model.set(f"{key}.start" if self.section(key) or self.is_estimated(key) else key, value)
        if self.varies(key):
            self.notes.append(f"{key} still varies over time, about the new value.")
        if self.is_estimated(key):
            prior = " Its prior is as it was." if self.states(f"{key}.prior") else ""
            self.notes.append(f"{key} is still estimated, and starts from the new value.{prior}")

    def stop_using_table(self, key: str) -> None:
        """For a table by year whose place the result takes."""
        if self.states(key):
            self.notes.append(
                f"WARNING: the model no longer reads {self.text(key)} ({key}), so these values are now the "
                "same in every year. That file is untouched."
            )
            self.model.set(key, None)

    def add_table(self, file: str, table: pd.DataFrame, kept_years: Sequence[int] = ()) -> None:
        """The rows of `kept_years` were taken over from the file that this replaces."""
        path = self.folder / file
        if path.is_file():  # on macOS its name may differ in case
            path = next((stored for stored in self._stored_tables if stored.samefile(path)), path)
        self._tables[path] = table
        self._kept_years[path] = kept_years

    def set_draws(self, name: str, draws: pd.DataFrame | None, keys: Iterable[str]) -> None:
        """Make `draws` the ensemble's only draws of these keys, since older ones would be stale."""
        keys = list(keys)
        stated = self.ensemble.document.get("settings")
        if isinstance(stated, dict):
            others = {
                key: value for key, value in stated.items() if re.sub(r"\.start$|\[.*", "", key) not in keys
            }
            if others != stated:
                self.ensemble.set("settings", others or None)
        if draws is None:
            self.ensemble.set(f"table.{name}", None)
        else:
            self.ensemble.set(f"table.{name}.file", f"{name}_draws.csv")
            self.add_table(f"runs/{name}_draws.csv", draws)

    def accepts(self, result: Result, usable: bool = False) -> bool:
        """A fit that failed has no block, and changes nothing."""
        if not (usable or result.model_block):
            result.notes.insert(0, f"WARNING: there is no usable fit, so {self.folder} was not changed.")
        return usable or bool(result.model_block)

    def write(self, result: Result, edit: Callable[[], None]) -> None:
        """Call `edit`, make all of its changes or none, and add an account of them to the result."""
        try:
            with self._locked():
                for _ in range(ATTEMPTS):
                    faults = self._faults()
                    self._edit_afresh(edit)
                    files, changes = self._contents()
                    self._refuse_clashes(files)
                    if self._is_as_read(files):
                        self._replace(result, files, changes, faults)
                        return
                raise self._changed("its files keep changing")
        except ModelChangedError as error:
            error.result = result
            raise

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Commands that end together take turns. This kind of lock leaves no file behind."""
        lock = SoftFileLock(self.folder / LOCK, timeout=LOCK_SECONDS)
        with atomic.writing(self.folder):
            try:
                lock.acquire()
            except Timeout:
                cause = f"another command is writing into it (if none is, delete {lock.lock_file})"
                raise self._changed(cause) from None
        try:
            yield
        finally:
            lock.release()

    def _changed(self, what: str) -> ModelChangedError:
        return ModelChangedError(
            "into",
            f"nothing was written into {self.folder}, because {what}. Those edits are untouched. To have "
            "this result in the model, run the command again.",
        )

    def _edit_afresh(self, edit: Callable[[], None]) -> None:
        try:
            self._read(find_model(self.model.path))
        except InputError as error:
            raise self._changed(f"it changed while this ran, and cannot be read now ({error})") from None
        then = self._at_start[0]
        stale = [key for key in self._relied_on if value_at(then, key) != value_at(self.model.original, key)]
        if stale:
            outermost = sorted(key for key in stale if key.rpartition(".")[0] not in stale)
            raise self._changed(f"the result rests on {listed(outermost)}, which changed while this ran")
        with self.only_looking():
            edit()

    def _refuse_clashes(self, files: Mapping[Path, bytes]) -> None:
        clashes = []
        for then, file in zip(self._at_start, (self.model, self.ensemble), strict=True):
            theirs = [f"{key}." for key, _, _ in differences(then, file.original)]
            clashes += [
                f"{key} in {file.path.name}"
                for key, _, _ in file.changes()
                if any(other.startswith(f"{key}.") or f"{key}.".startswith(other) for other in theirs)
            ]
        clashes += [path.name for path in self._tables if path in files and self._undoes_an_edit(path)]
        if clashes:
            raise self._changed(f"it would replace {listed(clashes)}, which changed while this ran")

    def _undoes_an_edit(self, table: Path) -> bool:
        """Whether any line changed meanwhile, other than those of years whose rows are kept."""
        then, now = (tables.get(table) or b"" for tables in (self._tables_at_start, self._stored_tables))
        if then == now:
            return False
        lines_then, lines_now = (set(decode(content, str(table)).splitlines()) for content in (then, now))
        changed = lines_then ^ lines_now if then else {line for line in lines_now if line[:1].isdigit()}
        kept = set(map(str, self._kept_years[table]))
        return not kept or any(re.split(r"[,;\s]", line)[0] not in kept for line in changed)

    def _as_read(self, path: Path) -> bytes | None:
        settings = {file.path: file.stored for file in (self.model, self.ensemble)}
        return (self._stored_tables | settings).get(path)

    def _is_as_read(self, files: Iterable[Path]) -> bool:
        return all(bytes_of(path) == self._as_read(path) for path in files)

    def _replace(
        self,
        result: Result,
        files: Mapping[Path, bytes],
        changes: list[tuple[str, ...]],
        before: Mapping[str, list[str]],
    ) -> None:
        """A working model is never left broken."""
        table = pd.DataFrame(changes, columns=["file", "key", "before", "after"])
        if not files:
            result.tables["changes"] = table
            result.notes += self.notes
            result.notes.append(f"{self.model.path} already has these values, so nothing was changed.")
            return
        earlier = {path: content for path in files if (content := self._as_read(path)) is not None}
        kept = self._keep(earlier)
        written = {}
        try:
            for path, content in files.items():
                if not self._is_as_read([path]):
                    raise self._changed(f"{path.name} changed just as it was to be replaced")
                written[path] = content
                _put(path, content)
            after = self._faults()
            for part, faults in after.items():
                if faults and before.get(part) == []:
                    cause = f"nothing was written, because {part} would no longer work. {' '.join(faults)}"
                    raise InputError("into", cause)
        except BaseException as error:
            if edited := [
                path for path in written if bytes_of(path) not in (written[path], earlier.get(path))
            ]:
                cause = (
                    f"{edited[0]} was edited just after this result was written into it, so it is left as it "
                    f"is now. Check the model with bam-py check; its earlier files are in {kept}."
                )
                raise ModelChangedError("into", cause) from error
            self._restore(written, earlier, kept)
            raise
        result.tables["changes"] = table
        result.shown[f"Changes to {self.folder}"] = table.map(_shortened)
        result.notes += self.notes
        if others := [key for key, _, _ in differences(self._at_start[0], self.model.original)]:
            result.notes.append(f"The edits made to the model while this ran are kept: {listed(others)}.")
        if kept:
            result.notes.append(f"The files as they were before are in {kept}.")
        for part, faults in after.items():
            if faults:
                lacking = "".join(f"\n  {fault}" for fault in faults[:MOST_FAULTS_NOTED])
                result.notes.append(f"Still to be done before {part} can be run:{lacking}")

    def _contents(self) -> tuple[dict[Path, bytes], list[tuple[str, ...]]]:
        """The files that would change, and each change."""
        files = {}
        changes = list[tuple[str, ...]]()
        if self.ensemble.document and not self.ensemble.path.is_file():
            self.ensemble.document = {"format_version": FORMAT_VERSION, **self.ensemble.document}
        for file in (self.model, self.ensemble):
            if found := file.changes():
                files[file.path] = file.content()
                changes += [(file.path.relative_to(self.folder).as_posix(), *change) for change in found]
        with atomic.staging_folder(self.folder / EARLIER) as scratch:
            for path, table in self._tables.items():
                write_csv(table, scratch / "table.csv")
                content = (scratch / "table.csv").read_bytes()
                if not path.is_file() or path.read_bytes() != content:
                    files[path] = content
                    before = "an earlier table" if path.is_file() else ""
                    changes.append(
                        (path.relative_to(self.folder).as_posix(), "", before, f"{len(table):,} rows")
                    )
        return files, changes

    def _faults(self) -> dict[str, list[str]]:
        """Of the model, and if it has none, of its ensemble."""
        from bam_py.assembly.layout import assemble
        from bam_py.studies.ensembles.draws_file import read_draws

        try:
            layout = assemble(load_model(self.model.path))
        except InputError as error:
            return {"the model": list(map(str, error.problems))}
        try:
            read_draws(layout, None)
        except InputError as error:
            return {"the model": [], "its ensemble": list(map(str, error.problems))}
        return {"the model": [], "its ensemble": []}

    def _keep(self, earlier: Mapping[Path, bytes]) -> Path | None:
        if not earlier:
            return None
        folders = (self.folder / EARLIER / str(number) for number in count(1))
        kept = next(folder for folder in folders if not folder.exists())
        for path, content in earlier.items():
            _put(kept / path.relative_to(self.folder), content)
        return kept

    def _restore(self, files: Iterable[Path], earlier: Mapping[Path, bytes], kept: Path | None) -> None:
        for path in files:
            if path not in earlier:
                path.unlink(missing_ok=True)
            elif path.read_bytes() != earlier[path]:
                _put(path, earlier[path])
        if kept:
            shutil.rmtree(kept, ignore_errors=True)
        for folder in {self.folder / EARLIER, *(path.parent for path in files)}:
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()


def open_model(into: str | Path | None) -> ModelFolder | None:
    return None if into is None else ModelFolder(into)


def _put(path: Path, content: bytes) -> None:
    with atomic.atomic_file(path, overwrite=True) as staged:
        staged.write_bytes(content)


def _shortened(cell: str) -> str:
    return cell if len(cell) <= WIDEST_CELL else f"{cell[: WIDEST_CELL - 4]} ..."
