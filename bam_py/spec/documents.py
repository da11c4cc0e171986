"""Edits to a TOML document by dotted key, as `--set` and the study files give them."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from bam_py.errors import InputError, did_you_mean
from bam_py.io.toml import advice_on
from bam_py.spec.periods import as_spelt

Document = dict[str, Any]

# What was meant as a list, a table, quoted text, a flag or numbers, and so must not pass as bare text.
_NOT_TEXT = re.compile(r"""[\[{"'].*|c\(.*|TRUE|FALSE|True|False|[-+−–.\d][-+.,:%\deE ]*""", re.DOTALL)
_HEADER = re.compile(r"^\[+([A-Za-z_]+)", re.MULTILINE)


def plain(value: Any) -> Any:
    """A copy in TOML's own types, from whatever a Python caller passed."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.as_posix() if isinstance(value, Path) else value


def edited(document: Document, changes: Mapping[str, Any]) -> Document:
    """A new document with each key set to its value. A value of None removes the key."""
    if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
        raise InputError("settings", 'needs a dict by dotted key, as in {"mortality.m": 0.15}')
    for key, value in changes.items():
        document = _edited(document, key.split("."), plain(value), key)
    return document


def _edited(table: Any, path: list[str], value: Any, key: str) -> Document:
    if not isinstance(table, dict):
        parent = key.rsplit(".", len(path))[0]
        raise InputError(
            f"setting '{key}'", f"'{parent}' is {table!r}, not a table; set '{parent}' as a whole"
        )
    head, *rest = as_spelt(table, path[0]), *path[1:]
    if value is None and head not in table:
        raise InputError(f"setting '{key}'", f"there is no '{head}' to remove. {did_you_mean(head, table)}")
    copy = dict(table)
    copy[head] = _edited(table.get(head, {}), rest, value, key) if rest else value
    if copy[head] is None:
        del copy[head]
    return copy


def value_at(document: Document, key: str) -> Any:
    """The value of a dotted key, or None if the document does not state it."""
    value: Any = document
    for step in key.split("."):
        value = value.get(as_spelt(value, step)) if isinstance(value, dict) else None
    return value


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """`KEY=VALUE` pairs from a command line. A bare word is text, and no value at all removes the key."""
    changes: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if key.startswith("'"):
            raise InputError(f"--set {assignment}", "this shell keeps single quotes; use double ones")
        if not equals or not key:
            raise InputError(f"--set {assignment}", "write KEY=VALUE, as in mortality.m=0.15")
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"] if text else None
        except (tomllib.TOMLDecodeError, RecursionError, ValueError):
            if _NOT_TEXT.fullmatch(text):
                advice = advice_on(f"= {text}")
                if text[0] in "[{" and re.search(r"[\[=,]\s*(?!true|false)[A-Za-z][\w.-]*\s*[,\]}]", text):
                    advice = "Put text in 'single quotes', and the whole setting in double ones."
                cause = f"{text} is not a TOML value. {advice}"
                raise InputError(f"--set {assignment}", cause.strip()) from None
            changes[key] = text
    return changes


def as_text(document: Document, original: str = "") -> str:
    """The document as TOML, keeping the comments and layout of `original` wherever it is unchanged."""
    before = tomllib.loads(original)
    if before == document:
        return original
    return _with_sections_rewritten(document, before, original) or _rewritten(document, before, original)


def _with_sections_rewritten(document: Document, before: Document, original: str) -> str | None:
    """Parsing with comments is slow, so this does it only for the sections that change. None if it cannot."""
    starts = [(found.start(), found[1]) for found in _HEADER.finditer(original)]
    runs = [next(run) for _, run in groupby(starts, key=lambda start: start[1])]
    if document.keys() != before.keys() or len(runs) != len({name for _, name in runs}):
        return None
    parts = [original[start:end] for start, end in pairwise([0, *(at for at, _ in runs), len(original)])]
    with suppress(tomllib.TOMLDecodeError):
        for place, part in enumerate(parts):
            stated = tomllib.loads(part)
            if not stated.keys() <= document.keys():  # what looked like a header lay inside a value
                return None
            if stated != (wanted := {key: document[key] for key in stated}):
                parts[place] = _rewritten(wanted, stated, part)
        if tomllib.loads(text := "".join(parts)) == document:
            return text
    return None


def _rewritten(document: Document, before: Document, original: str) -> str:
    import tomlkit

    styled = tomlkit.parse(original)
    # Some layouts cannot be edited in place, such as many dotted keys of one table that lose several at once.
    # The content matters more than the comments.
    try:
        _update(styled, before, document, depth=0)
        text = tomlkit.dumps(styled)
        return text if tomllib.loads(text) == document else tomlkit.dumps(document)
    except (tomllib.TOMLDecodeError, LookupError):
        return tomlkit.dumps(document)


def _update(styled: Any, before: Document, after: Document, depth: int) -> None:
    for key in before.keys() - after.keys():
        del styled[key]
    for key, value in after.items():
        if isinstance(value, dict) and isinstance(before.get(key), dict):
            _update(styled[key], before[key], value, depth + 1)
        elif isinstance(value, list) and isinstance(before.get(key), list) and value:
            _update_list(styled[key], before[key], value, depth + 1)
        elif key not in before or value != before[key]:
            styled[key] = _inline(value) if depth >= 2 or key in before else value


def _update_list(styled: Any, before: list[Any], after: list[Any], depth: int) -> None:
    """In place, since a list over several lines may have a comment on each. Any that go are its first."""
    surplus = max(len(before) - len(after), 0)
    for _ in range(surplus):
        del styled[0]
    for place, (old, new) in enumerate(zip(before[surplus:], after, strict=False)):
        if isinstance(old, dict) and isinstance(new, dict):
            _update(styled[place], old, new, depth + 1)
        elif old != new:
            styled[place] = _inline(new)
    for new in after[len(before) :]:
        styled.append(_inline(new))


def _inline(value: Any) -> Any:
    import tomlkit

    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(item) for key, item in value.items()})
    return table
