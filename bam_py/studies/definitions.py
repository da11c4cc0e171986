"""Study files whose keys name things in the model file, and so hold dots."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import field_validator
from tomlkit.items import InlineTable

from bam_py.io.text import read_text
from bam_py.io.toml import read_toml
from bam_py.spec.fields import Count, Section

FORMAT_VERSION = 1


class StudyFile(Section):
    format_version: Count = FORMAT_VERSION

    @field_validator("format_version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"is {version}, but this bam-py reads up to {FORMAT_VERSION}. Upgrade bam-py.")
        return version


class _Braced(dict[str, Any]):
    """A table that was written in braces, as the value to the right of an equals sign."""


def read_definitions(path: Path) -> dict[str, Any]:
    """The file's content, ready for `dotted`."""
    return _marked(read_toml(path), tomlkit.parse(read_text(path)))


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
    """Write `[section.NAME]` tables that `read_definitions` and `dotted` give back as they are."""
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
