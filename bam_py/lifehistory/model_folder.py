"""The model folder that a result goes `into`: what it states, and edits to it that lose nothing."""

import re
import shutil
import tomllib
from collections.abc import Iterable, Mapping
from difflib import SequenceMatcher
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from bam_py.errors import InputError
from bam_py.io import atomic
from bam_py.io.results.folders import SUMMARY, write_csv
from bam_py.io.text import read_text
from bam_py.io.toml import read_toml
from bam_py.lifehistory.result import Result
from bam_py.lifehistory.units import SIGNIFICANT_DIGITS
from bam_py.shipped import shipped_folder
from bam_py.spec.assessment import find_model, load_model
from bam_py.spec.documents import as_text, edited, plain, value_at
from bam_py.studies.ensembles.schema import DRAWS_FORMAT_VERSION

EARLIER = "earlier"  # the subfolder that keeps every file as it was before it was changed
MOST_FAULTS_NOTED = 6
MOST_BEYOND_PLUS_GROUP = 0.5
WIDEST_CELL = 60
_COMMENT = re.compile(r"""^(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*')*+(#.*)""")

Change = tuple[str, str, str]  # a key or a file, before, after


class TomlFile:
    """A file's settings, with the edits made so far."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.original = read_toml(path) if path.is_file() else {}
        self.document = self.original

    def set(self, key: str, value: object) -> None:
        """Set a dotted key, or with None remove it."""
        if value is not None or value_at(self.document, key) is not None:
            self.document = edited(self.document, {key: _rounded(plain(value))})

    def changes(self) -> list[Change]:
        before = _flat(self.original)
        after = _flat(self.document)
        changed = [key for key in {**before, **after} if before.get(key) != after.get(key)]
        return [(key, _as_toml(before.get(key)), _as_toml(after.get(key))) for key in changed]

    def content(self) -> bytes:
        exists = self.path.is_file()
        original = read_text(self.path) if exists else ""
        text = _with_comments_of(original, as_text(self.document, original))
        text = _spaced(text, original)
        return text.replace("\n", "\r\n" if exists and b"\r\n" in self.path.read_bytes() else "\n").encode()


class ModelFolder:
    """Gathers edits, which `write` then makes all together or not at all. The model need not be complete."""

    def __init__(self, into: str | Path) -> None:
        path = find_model(into)
        if path.resolve().parent.parent == shipped_folder("inputs"):
            raise InputError("into", f"'{into}' is a shipped model. Copy it first: bam-py init {into} DIR")
        if path.resolve().parent.name == "model" and (path.resolve().parent.parent / SUMMARY).is_file():
            raise InputError(
                "into", f"{path} is a result's record of its model. Name the model's own folder."
            )
        self.folder = path.parent
        self.model = TomlFile(path)
        self.ensemble = TomlFile(self.folder / "runs" / "ensemble.toml")
        self.notes: list[str] = []
        self._tables: dict[Path, pd.DataFrame] = {}

    def states(self, key: str) -> bool:
        return value_at(self.model.document, key) is not None

    def text(self, key: str, default: str = "") -> str:
        value = value_at(self.model.document, key)
        return value if isinstance(value, str) else default

    def section(self, key: str) -> dict[str, Any]:
        value = value_at(self.model.document, key)
        return value if isinstance(value, dict) else {}

    def number(self, key: str) -> float | None:
        """A number, or the start of a parameter or of the one that it shares."""
        value = value_at(self.model.document, self.text(key) or self.text(f"{key}.same_as") or key)
        value = value.get("start") if isinstance(value, dict) else value
        return float(value) if isinstance(value, int | float) else None

    def span(self, key: str) -> tuple[int, int]:
        value = value_at(self.model.document, key)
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
        """Ages in months, taken for years, lie mostly beyond the plus group."""
        last = self.span("ages")[1]
        if np.mean(ages > last + 1) > MOST_BEYOND_PLUS_GROUP:
            raise InputError(
                "age",
                f"{np.mean(ages > last + 1):.0%} of these fish are older than the model's last age, {last}. "
                "If their ages are in months or days, end the column's name in _months or _days.",
            )

    def is_shared(self, key: str) -> bool:
        return bool(self.text(key) or self.text(f"{key}.same_as"))

    def is_estimated(self, key: str) -> bool:
        value = value_at(self.model.document, key)
        return isinstance(value, dict) and not value.get("fixed") and not self.is_shared(key)

    def set(self, section: str, entries: Mapping[str, object]) -> None:
        """Set these keys of a section; None removes one."""
        for key, value in entries.items():
            self.model.set(f"{section}.{key}", value)

    def set_parameter(self, key: str, value: float) -> None:
        """A parameter that is stated as a table keeps its bounds and prior, and only its start moves."""
        if self.is_shared(key):
            cause = "is shared with another parameter. Give it a value of its own first."
            raise InputError(f"{self.model.path}, {key}", cause)
        self.model.set(f"{key}.start" if self.section(key) or self.is_estimated(key) else key, value)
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

    def add_table(self, file: str, table: pd.DataFrame) -> None:
        self._tables[self.folder / file] = table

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
            result.notes.append(f"WARNING: there is no usable fit, so {self.folder} was not changed.")
        return usable or bool(result.model_block)

    def write(self, result: Result) -> None:
        """Make the edits, and add an account of them to the result. A working model is never left broken."""
        files, changes = self._contents()
        table = pd.DataFrame(changes, columns=["file", "key", "before", "after"])
        result.tables["changes"] = table
        result.notes += self.notes
        if not files:
            result.notes.append(f"{self.model.path} already has these values, so nothing was changed.")
            return
        before = self._faults()
        earlier = {path: path.read_bytes() for path in files if path.is_file()}
        kept = self._keep(earlier)
        try:
            for path, content in files.items():
                _put(path, content)
            after = self._faults()
            for part, faults in after.items():
                if faults and before.get(part) == []:
                    cause = f"nothing was written, because {part} would no longer work. {' '.join(faults)}"
                    raise InputError("into", cause)
        except BaseException:
            self._restore(files, earlier, kept)
            raise
        result.shown[f"Changes to {self.folder}"] = table.map(_shortened)
        if kept:
            result.notes.append(f"The files as they were before are in {kept}.")
        for part, faults in after.items():
            if faults:
                listed = "".join(f"\n  {fault}" for fault in faults[:MOST_FAULTS_NOTED])
                result.notes.append(f"Still to be done before {part} can be run:{listed}")

    def _contents(self) -> tuple[dict[Path, bytes], list[tuple[str, ...]]]:
        """The files that would change, and each change."""
        files = {}
        changes = list[tuple[str, ...]]()
        if self.ensemble.document and not self.ensemble.path.is_file():
            self.ensemble.document = {"format_version": DRAWS_FORMAT_VERSION, **self.ensemble.document}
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


def _rounded(value: object) -> object:
    """As the printed block has it."""
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.{SIGNIFICANT_DIGITS}g}") if isinstance(value, float) else value


def _flat(table: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _as_toml(value: Any) -> str:
    return "" if value is None else tomlkit.item(value).as_string()


def _shortened(cell: str) -> str:
    return cell if len(cell) <= WIDEST_CELL else f"{cell[: WIDEST_CELL - 4]} ..."


def _spaced(text: str, original: str) -> str:
    """With an empty line above each section that had one, or that is new."""

    def spaced(found: re.Match[str]) -> str:
        was_close = re.search(rf"\S\n{re.escape(found[2])}", original)
        return found[0] if was_close else f"{found[1]}\n\n{found[2]}"

    result = re.sub(r"^([^#\n].*)\n(\[[\w.-]+\])", spaced, text, flags=re.MULTILINE)
    return result if tomllib.loads(result) == tomllib.loads(text) else text


def _with_comments_of(original: str, text: str) -> str:
    """`text`, in which each line of `original` whose comment went with its setting is kept as a comment."""
    before = original.splitlines()
    after = text.splitlines()
    lines = []
    for _, start, end, new_start, new_end in SequenceMatcher(None, before, after, False).get_opcodes():
        new = after[new_start:new_end]
        for line in before[start:end]:
            if (comment := _COMMENT.match(line)) and not any(comment[1].strip() in other for other in new):
                lines.append(line if line.lstrip().startswith("#") else f"# was: {line.strip()}")
        lines += new
    commented = "\n".join([*lines, ""])
    return commented if tomllib.loads(commented) == tomllib.loads(text) else text
