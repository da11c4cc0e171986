"""Edits to one TOML file that keep its comments and its layout."""

import re
import tomllib
from collections.abc import Mapping
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

import tomlkit

from bam_py.io.text import decode, read_bytes
from bam_py.io.toml import read_toml
from bam_py.lifehistory.units import SIGNIFICANT_DIGITS
from bam_py.spec.documents import Document, as_text, edited, plain, value_at

_COMMENT = re.compile(r"""^(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*')*+(#.*)""")

Change = tuple[str, str, str]  # a key or a file, before, after


class TomlFile:
    """A file's settings, with the edits made so far."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stored = bytes_of(path)
        self.original = {} if self.stored is None else read_toml(path)
        self.document = self.original

    def set(self, key: str, value: object) -> None:
        """Set a dotted key, or with None remove it."""
        if value is not None or value_at(self.document, key) is not None:
            self.document = edited(self.document, {key: _rounded(plain(value))})

    def changes(self) -> list[Change]:
        return differences(self.original, self.document)

    def content(self) -> bytes:
        original = "" if self.stored is None else decode(self.stored, str(self.path))
        text = _with_comments_of(original, as_text(self.document, original))
        text = _spaced(text, original)
        return text.replace("\n", "\r\n" if b"\r\n" in (self.stored or b"") else "\n").encode()


def bytes_of(path: Path) -> bytes | None:
    return read_bytes(path) if path.is_file() else None


def differences(earlier: Document, later: Document) -> list[Change]:
    before = _flat(earlier)
    after = _flat(later)
    changed = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    return [(key, _as_toml(before.get(key)), _as_toml(after.get(key))) for key in changed]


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
