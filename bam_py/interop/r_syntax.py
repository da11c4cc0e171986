"""A parser for the part of R's syntax that `dput` writes. It knows data and nothing else, so runs nothing."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bam_py.errors import InputError
from bam_py.io.text import line_at, shown

MOST_NESTING = 50
MOST_IN_RANGES = 2_000_000  # 1:n takes memory out of all proportion to its text

_GAP = r"(?:\s++|#[^\n]*+)*+"
_NAME = r"[^\W\d][\w.]*+|\.[\w.]*+"
_STRING = r"""(?:"(?:[^"\\]++|\\.)*+"|'(?:[^'\\]++|\\.)*+'|`(?:[^`\\]++|\\.)*+`)"""
_SKIP = re.compile(_GAP)
_LABEL = re.compile(rf"({_NAME}|{_STRING}){_GAP}=", re.S)
_ASSIGNED = re.compile(rf"{_GAP}(?:{_NAME}|{_STRING}){_GAP}<-", re.S)  # as R's dump() starts
# C++ writes a failed calculation as nan, -nan(ind) or 1.#INF, by compiler.
_ATOM = re.compile(
    r"(?P<range>-?[0-9]{1,15}L?:-?[0-9]{1,15}L?)"
    r"|(?P<infinite>[+-]?(?:[Ii]nf\b|1\.#INF[0-9e+]*))"
    r"|(?P<missing>NA(?:_real_|_integer_|_character_)?\b|[+-]?(?:NaN|nan)\b(?:\(\w+\))?|-?1\.#[A-Z]+[0-9e+]*)"
    r"|(?P<number>[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]+)?L?)"
    rf"|(?P<string>{_STRING})|(?P<call>{_NAME}){_GAP}\(|(?P<name>{_NAME})",
    re.S,
)
_NUMBERS = re.compile(r"[0-9eE+\-.,\sNAL]*+\)", re.A)
_STRINGS = re.compile(r'(?:\s*+"[^"\\]*+"\s*+,)*+\s*+"[^"\\]*+"\s*+\)')
_ESCAPE = re.compile(r"\\(?:[uU]\{([0-9a-fA-F]{1,8})\}|([xuU][0-9a-fA-F]+)|([0-7]{1,3})|(.))", re.S)
_LETTERS = dict(zip("ntrabfv\\\"'`", "\n\t\r\a\b\f\v\\\"'`", strict=True))
_CONSTANTS = {"TRUE": True, "FALSE": False, "T": True, "F": False}
_OLD_NAMES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}
_EMPTY = {"numeric": float, "double": float, "integer": float, "logical": bool, "character": object}


@dataclass
class RValue:
    """An R vector (an array), list (a list) or NULL (None), with its attributes."""

    items: "np.ndarray | list[RValue] | None"
    position: int
    attributes: dict[str, "RValue"] = field(default_factory=dict)


class RParser:
    def __init__(self, text: str, name: str) -> None:
        self.text, self.name, self.at, self.in_ranges = text, name, 0, 0

    def parse(self) -> RValue:
        if assigned := _ASSIGNED.match(self.text):
            self.at = assigned.end()
        value = self._value(0)
        if self._peek():
            raise self._unexpected("the end of the file")
        return value

    def fault(self, position: int, cause: str) -> InputError:
        return InputError(f"{self.name}, line {line_at(self.text, position)}", cause)

    def _peek(self) -> str:
        gap = _SKIP.match(self.text, self.at)
        self.at = gap.end() if gap else self.at
        return self.text[self.at : self.at + 1]

    def _unexpected(self, wanted: str) -> InputError:
        rest = self.text[self.at :]
        if ")" not in rest and "(" in self.text[: self.at]:
            cause = "the file is cut short: it ends before its brackets close. Did the run or copy finish?"
            return self.fault(len(self.text.rstrip()), cause)
        found = shown(rest[:40].split("\n")[0])
        return self.fault(self.at, f"this is not R data as dput writes it: expected {wanted}, found {found}.")

    def _value(self, depth: int) -> RValue:
        self._peek()
        start, atom = self.at, _ATOM.match(self.text, self.at)
        if atom is None or (atom["name"] and atom["name"] not in (*_CONSTANTS, "NULL")):
            raise self._unexpected("a value")
        self.at = atom.end()
        if atom["call"]:
            if depth >= MOST_NESTING:
                raise self.fault(start, f"the data are nested more than {MOST_NESTING} deep.")
            return self._call(atom["call"], start, depth + 1)
        return RValue(self._atom(atom), start)

    def _atom(self, atom: re.Match[str]) -> np.ndarray | None:
        if atom["number"]:
            return np.array([float(atom[0].removesuffix("L"))])
        if atom["string"]:
            return np.array([_unquote(atom[0])], dtype=object)
        if atom["missing"]:
            return np.array([math.nan])
        if atom["infinite"]:
            return np.array([-math.inf if atom[0][0] == "-" else math.inf])
        if atom["range"]:
            first, last = map(int, atom[0].replace("L", "").split(":"))
            self.in_ranges += abs(last - first) + 1
            if self.in_ranges > MOST_IN_RANGES:
                raise self.fault(atom.start(), f"the ranges hold more than {MOST_IN_RANGES:,} numbers.")
            step = 1 if last >= first else -1
            return np.arange(first, last + step, step, dtype=float)
        return None if atom[0] == "NULL" else np.array([_CONSTANTS[atom[0]]])

    def _call(self, function: str, start: int, depth: int) -> RValue:
        if function not in ("c", "list", "structure", *_EMPTY):
            raise self.fault(
                start, f"{shown(function + '(')} is R code. Only data, as dput writes it, is read."
            )
        if function == "c" and (items := self._plain_vector()) is not None:
            return RValue(items, start)
        labels, values = self._arguments(depth)
        if function == "structure":
            if not values or not all(labels[1:]):
                raise self.fault(start, "structure() needs one value, then named attributes.")
            for label, value in zip(labels[1:], values[1:], strict=True):
                if value.items is not None:
                    values[0].attributes[_OLD_NAMES.get(label, label)] = value
            return values[0]
        if function in _EMPTY:
            if any(
                not isinstance(value.items, np.ndarray) or value.items.tolist() != [0] for value in values
            ):
                raise self.fault(start, f"{function}() is read only as an empty vector.")
            return RValue(np.array([], dtype=_EMPTY[function]), start)
        result = RValue(values if function == "list" else self._joined(values, start), start)
        if any(labels):
            result.attributes["names"] = RValue(np.array(labels, dtype=object), start)
        return result

    def _plain_vector(self) -> np.ndarray | None:
        """Nearly all of a file is c(...) of bare numbers or names, which are read in one step."""
        if match := _STRINGS.match(self.text, self.at):
            items = np.array(match[0].split('"')[1::2], dtype=object)
        elif match := _NUMBERS.match(self.text, self.at):
            cells = match[0][:-1].replace("NA", "nan").replace("L,", ",").removesuffix("L").split(",")
            try:
                items = np.fromiter(map(float, cells), float, len(cells))
            except ValueError:
                return None
        else:
            return None
        self.at = match.end()
        return items

    def _arguments(self, depth: int) -> tuple[list[str], list[RValue]]:
        labels: list[str] = []
        values: list[RValue] = []
        while self._peek() != ")":
            if values:
                if self._peek() != ",":
                    raise self._unexpected("a comma or a closing bracket")
                self.at += 1
                self._peek()
            label = _LABEL.match(self.text, self.at)
            self.at = label.end() if label else self.at
            labels.append(_unquote(label[1]) if label else "")
            values.append(self._value(depth))
        self.at += 1
        return labels, values

    def _joined(self, values: list[RValue], start: int) -> np.ndarray | None:
        if any(isinstance(value.items, list) for value in values):
            raise self.fault(start, "c() holds a list, which dput does not write.")
        parts: list[Any] = [value.items for value in values if value.items is not None]
        return np.concatenate(parts) if parts else None


def _unquote(token: str) -> str:
    return _ESCAPE.sub(_unescape, token[1:-1]) if token[0] in "\"'`" else token


def _unescape(match: re.Match[str]) -> str:
    braced, bare, octal, letter = match.groups()
    if letter:
        return _LETTERS.get(letter, match[0])  # ADMB2R does not escape the backslashes of a path
    digits = {"x": 2, "u": 4, "U": 8}[bare[0]] if bare else 0
    code = int(octal, 8) if octal else int(braced or bare[1 : digits + 1], 16)
    valid = code <= 0x10FFFF and not 0xD800 <= code <= 0xDFFF
    return (chr(code) if valid else "\ufffd") + (bare[digits + 1 :] if bare else "")
