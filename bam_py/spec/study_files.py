"""The files that define studies: runs, starts, steps, draws, scenarios and procedures.

Each may be given as a file or as a Python mapping, or else be found in the model's runs/ folder.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit
from tomlkit.items import InlineTable

from bam_py.errors import InputError
from bam_py.io.text import read_text
from bam_py.io.toml import read_toml
from bam_py.spec.documents import Document, plain
from bam_py.spec.fields import Count, Section

FORMAT_VERSION = 1


class StudyFile(Section):
    format_version: Count = FORMAT_VERSION


class StudyDocument(NamedTuple):
    """A study as it was stated, and not yet checked."""

    origin: str  # the file or the argument, for messages
    document: Document
    file: Path | None = None

    @property
    def folder(self) -> Path:
        """Where the tables that it names are looked for."""
        return self.file.parent if self.file else Path()

    def sectioned(self, section: str, shared: tuple[str, ...] = ()) -> Document:
        """A mapping may leave out the level of `section`, and list its entries beside the `shared` keys."""
        if self.file or section in self.document:
            return self.document
        beside = {key: item for key, item in self.document.items() if key in ("format_version", *shared)}
        return beside | {section: {key: item for key, item in self.document.items() if key not in beside}}

    def with_braces(self) -> Document:
        """Ready for `dotted`. Reading how each key was written is slow."""
        return _marked(self.document, tomlkit.parse(read_text(self.file))) if self.file else self.document


def read_study(given: object, argument: str, example: str, usual: Path | None = None) -> StudyDocument | None:
    """None if nothing is `given` and there is no `usual` file. `example` shows a mapping for `argument`."""
    if given is None:
        if usual is None or not usual.is_file():
            return None
        given = usual
    if isinstance(given, str | Path):
        return StudyDocument(str(given), read_toml(given), Path(given))
    if isinstance(given, Mapping):
        return StudyDocument(argument, plain(given))
    raise InputError(
        argument, f"should be a file, or a mapping such as {example}, not {type(given).__name__}"
    )


class _Braced(dict[str, Any]):
    """A table that was written in braces, as the value to the right of an equals sign."""


def _marked(value: Any, styled: Any) -> Any:
    if not isinstance(value, dict):
        return value
    kind = _Braced if isinstance(styled, InlineTable) else dict
    return kind({key: _marked(item, styled[key]) for key, item in value.items()})


def dotted(table: Any) -> Any:
    """`a.b = 1` and `a.c = { d = 2 }` as {"a.b": 1, "a.c": {"d": 2}}, which is how `--set` reads them.

    TOML itself makes no difference between `a.c = { d = 2 }`, which replaces all of a.c, and `a.c.d = 2`.
    """
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if type(value) is dict and value:
            flat |= {f"{key}.{rest}": item for rest, item in dotted(value).items()}
        else:
            flat[key] = value
    return flat


def write_definitions(path: Path, section: str, tables: Mapping[str, Mapping[str, Any]]) -> None:
    """Write `[section.NAME]` tables that `with_braces` and `dotted` give back as they are."""
    lines = [f"format_version = {FORMAT_VERSION}"]
    for name, table in tables.items():
        lines += ["", f"[{section}.{tomlkit.key(name).as_string()}]"]
        lines += [_pair(key, value) for key, value in table.items()]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def _pair(key: str, value: Any) -> str:
    return f"{tomlkit.key(key).as_string()} = {toml_value(value)}"


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pair(*pair) for pair in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return tomlkit.item(value).as_string()
