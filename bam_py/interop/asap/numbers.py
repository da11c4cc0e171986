"""The stream of numbers in an ASAP3 .dat, and where a number too many or too few went in.

ASAP reads by position, so such a fault shows only further on, if at all. Line breaks and comments mean
nothing to it, but files are laid out by item all the same. The layout is used here only to explain a fault.
"""

import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.interop.admb import not_a_number, parse_number
from bam_py.io.text import shown

END_MARKER = -23456
_FEWEST_HEADINGS = 40  # in a file that has one above every item


class Item(NamedTuple):
    name: str
    start: int
    rows: int
    width: int
    headings: int  # the comment lines that ASAP's editor writes above it

    @property
    def size(self) -> int:
        return self.rows * self.width

    @property
    def end(self) -> int:
        return self.start + self.size


class Misplaced(NamedTuple):
    line: int
    item: Item
    cause: str


class NumberStream:
    def __init__(self, path: str | Path, text: str) -> None:
        self.path, self.lines = path, text.split("\n")
        self.words: list[str] = []
        self.line_of: list[int] = []
        self.comments_above: Counter[int] = Counter()  # by the position of the next word
        for number, line in enumerate(self.lines, 1):
            words = line.partition("#")[0].split()
            if not words and "#" in line:
                self.comments_above[len(self.words)] += 1
            self.words += words
            self.line_of += [number] * len(words)
        self.words_on = Counter(self.line_of)
        self.items: list[Item] = []

    @property
    def position(self) -> int:
        return self.items[-1].end if self.items else 0

    def table(self, name: str, rows: int, width: int, headings: int = 1) -> np.ndarray:
        item = Item(name, self.position, rows, width, headings)
        self.items.append(item)
        values = []
        for position, word in enumerate(self.words[item.start : item.end], item.start):
            value = parse_number(word)
            if value is None or not math.isfinite(value):
                raise InputError(self._place(self.line_of[position], item), not_a_number(word))
            if value == END_MARKER:
                raise self.fault(position, "the end marker comes too soon, so numbers are missing above it.")
            values.append(value)
        if item.end > len(self.words):
            cause = f"the file ends after {len(values)} of its {item.size} values. Is it cut short?"
            raise InputError(self._place(self.line_of[-1] if self.words else 1, item), cause)
        return np.array(values, dtype=float).reshape(rows, width)

    def vector(self, name: str, count: int, headings: int = 1) -> np.ndarray:
        return self.table(name, 1, count, headings)[0]

    def number(self, name: str, headings: int = 1) -> float:
        return float(self.vector(name, 1, headings)[0])

    def wholes(self, name: str, count: int, lowest: int, highest: int, headings: int = 1) -> list[int]:
        values = self.vector(name, count, headings)
        allowed = (values == np.round(values)) & (values >= lowest) & (values <= highest)
        self.require(allowed, f"a whole number from {lowest} to {highest}")
        return [int(value) for value in values]

    def whole(self, name: str, lowest: int, highest: int, headings: int = 1) -> int:
        return self.wholes(name, 1, lowest, highest, headings)[0]

    def require(self, allowed: np.ndarray | bool, wanted: str) -> None:
        """Checks the item that was read last. `allowed` has its shape."""
        if not np.all(allowed):
            position = self.items[-1].start + int(np.argmin(allowed))
            raise self.fault(position, f"found {self.words[position]}, where ASAP needs {wanted}.")

    def finish(self) -> list[str]:
        """Insists on the end marker, and returns the lines after it."""
        position = self.position
        self.items.append(Item("the end marker", position, 1, 1, 1))
        if position == len(self.words):
            cause = f"the file ends without {END_MARKER}. Is it cut short?"
            raise InputError(self._place(self.line_of[-1], self.items[-1]), cause)
        if parse_number(self.words[position]) != END_MARKER:
            raise self.fault(position, f"found {shown(self.words[position])}, and not {END_MARKER}.")
        line = self.line_of[position]
        return [self.lines[line - 1].partition(self.words[position])[2], *self.lines[line:]]

    def fault(self, position: int, cause: str) -> InputError:
        """An error at this word, or at the place above it where the numbers went out of step."""
        item, line = self.items[-1], self.line_of[position]
        misplaced = self._first_misplaced()
        if misplaced is None or misplaced.line > line:
            return InputError(self._place(line, item), cause)
        effect = f"ASAP reads by position, so this shows at line {line}, in {item.name}: {cause}"
        return InputError(self._place(misplaced.line, misplaced.item), f"{misplaced.cause} {effect}")

    def uneven_rows(self) -> list[str]:
        """In a file that reads to its end, one line's surplus may have made up for another's lack."""
        found = (self._uneven_row(item) for item in self.items)
        return [f"{self._place(one.line, one.item)}: {one.cause}" for one in found if one][:1]

    def _place(self, line: int, item: Item) -> str:
        return f"{self.path}, line {line} ({item.name})"

    def _is_break(self, position: int) -> bool:
        """Whether an item could begin at this word: under a comment, or else at the start of a line."""
        if not 0 < position < len(self.words):
            return True
        if len(self.comments_above) >= _FEWEST_HEADINGS:
            return position in self.comments_above
        return self.line_of[position] != self.line_of[position - 1]

    def _uneven_row(self, item: Item) -> Misplaced | None:
        """In a table with a row on each line, the first line of another length."""
        lines = list(Counter(self.line_of[item.start : item.end]))[: item.rows]
        odd = [line for line in lines if self.words_on[line] != item.width]
        if not odd or len(odd) > max(len(lines) // 2, 1) or item.rows < 2:
            return None
        cause = f"this line has {self.words_on[odd[0]]} values, and a row has {item.width}."
        return Misplaced(odd[0], item, cause)

    def _in_step(self, item: Item) -> bool:
        borrows = item.size > 1 and item.end - 1 in self.comments_above
        return self._is_break(item.end) and not borrows and self._uneven_row(item) is None

    def _first_misplaced(self) -> Misplaced | None:
        """Single values look in step even when each has taken the next one's place; longer items don't."""
        items = [item for item in self.items if item.size and item.start < len(self.words)]
        sound = [n for n, one in enumerate(items) if one.size > 1 and self._is_break(one.start)]
        since = max((n + 1 for n in sound if self._in_step(items[n])), default=0)
        for item in items[since:]:
            if item.size == 1 and item.start and self.comments_above[item.start] > item.headings:
                heading = self.line_of[item.start] - 1
                return Misplaced(heading, item, "its value seems to be missing, above this comment.")
            if not self._in_step(item):
                end = next(end for end in range(item.start + 1, len(self.words) + 1) if self._is_break(end))
                cause = f"ASAP reads {item.size} here, and the file has {end - item.start} values."
                return self._uneven_row(item) or Misplaced(self.line_of[item.start], item, cause)
        return None
