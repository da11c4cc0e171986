"""An SS3 input file as SS3 sees it: a stream of values, in which lines and comments mean nothing."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bam_py.errors import InputError, Problem
from bam_py.interop.admb import not_a_number, parse_number
from bam_py.io.text import MEGABYTE, read_text
from bam_py.wording import counted

MOST_BYTES = 20 * MEGABYTE
MOST_ROWS = 100_000  # in one list
LARGEST_WHOLE_NUMBER = 2**31
END_OF_LIST = -9999
END_OF_FILE = 999
OLD_VERSION = (
    "this is a file of SS3 3.24 or earlier, and only 3.30 is read. "
    "Convert the model with SS3's own ss_trans program, and import the files that it writes."
)

_IN_ORDER = "SS3 reads values in order whatever the lines"
# SS3's own stamp, or the names of the fleets joined by percent signs.
_OLD_FILE = re.compile(r"\A\s*#\s*V?3\.[0-2]\d|^[ \t]*+[^\s#%]++%[^\s#%]", re.MULTILINE)
# A # within a name, and not at its end, is part of the name.
_COMMENT = re.compile(r"(?<!\S)([-+.\d][-+.\deE]*+)?#|#(?!\S)")


class Ss3Stream:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.words: list[str] = []
        self.lines: list[int] = []
        text = read_text(path, MOST_BYTES)
        self._head = text[:20_000]
        for number, line in enumerate(text.split("\n"), 1):
            if "#" in line and (comment := _COMMENT.search(line)):
                line = line[: comment.start()] + (comment[1] or "")
            words = line.split()
            self.words += words
            self.lines += [number] * len(words)
        self.position = 0
        self.line = 1  # where the last item began
        self.item = ""
        # Items that did not fill their lines. SS3 allows it, but a value too many or too few begins so.
        self.uneven: list[Problem] = []
        self._broken_row: Problem | None = None

    @property
    def place(self) -> str:
        """Of the last item read."""
        return self.place_of(self.line, self.item)

    def place_of(self, line: int, item: str) -> str:
        return f"{self.path}, line {line} ({item})"

    def refuse(self, cause: str) -> InputError:
        return InputError(self.place, cause)

    def peek(self, ahead: int = 0) -> float | None:
        index = self.position + ahead
        return parse_number(self.words[index]) if index < len(self.words) else None

    def take(self, count: int, item: str, whole_lines: bool = True) -> list[str]:
        first = self.position
        self.item = item
        if count == 0:
            return []
        self.line = self.lines[min(first, len(self.lines) - 1)] if self.lines else 1
        if first + count > len(self.words):
            raise self.refuse("the file ends before this item is complete.")
        self.position += count
        if whole_lines and self._begins_line(first):
            self._check_line(count, bisect_right(self.lines, self.line) - first)
        return self.words[first : self.position]

    def _check_line(self, count: int, found: int) -> None:
        """An item may be spread over several lines, or share one with others of its size."""
        ends_line = self._begins_line(self.position)
        if not ends_line or found == count - 1:
            problem = Problem(
                self.place, f"this line has {counted(found, 'value')}, and the item takes {count}."
            )
            self.uneven.append(problem)
            if not ends_line and found % count:
                self._broken_row = self._broken_row or problem

    def _begins_line(self, index: int) -> bool:
        return index in (0, len(self.lines)) or self.lines[index] != self.lines[index - 1]

    def to_numbers(self, words: list[str]) -> np.ndarray:
        """Of words that the last item began with."""
        # SS3 overlooks a stray point after a number, and real files have them.
        values = [parse_number(word.removesuffix(".")) for word in words]
        for index, value in enumerate(values):
            if value is None or not math.isfinite(value):
                raise self.refuse(not_a_number(words[index]))
        return np.array(values, dtype=float)

    def numbers(self, count: int, item: str, whole_lines: bool = True) -> np.ndarray:
        return self.to_numbers(self.take(count, item, whole_lines))

    def number(self, item: str) -> float:
        return float(self.numbers(1, item)[0])

    def whole(self, value: float) -> int:
        """SS3 drops the fraction of a value that should be whole, and real files rely on it."""
        if abs(value) >= LARGEST_WHOLE_NUMBER:
            raise self.refuse(f"{value:g} is too large for this item.")
        return int(value)

    def integers(self, count: int, item: str, whole_lines: bool = True) -> list[int]:
        return [self.whole(value) for value in self.numbers(count, item, whole_lines)]

    def integer(self, item: str) -> int:
        return self.integers(1, item)[0]

    def within(self, value: float, low: int, high: int, what: str = "this") -> int:
        if not low <= self.whole(value) <= high:
            raise self.refuse(f"{what} is {value:g}, and must be from {low} to {high}.")
        return int(value)

    def count(self, item: str, most: int, least: int = 0) -> int:
        value = self.integer(item)
        if value > most:
            raise self.refuse(f"{value} is over the limit of {most}.")
        return self.within(value, least, most)

    def known(self, value: int, options: Container[int], what: str = "option") -> int:
        if value not in options:
            raise self.refuse(f"{what} {value} is not one that bam-py knows in SS3 3.30.")
        return value

    def option(self, item: str, options: Container[int]) -> int:
        return self.known(self.integer(item), options)

    def matrix(self, rows: int, width: int, item: str) -> np.ndarray:
        return np.array([self.numbers(width, item) for _ in range(rows)]).reshape(rows, width)

    def listed(
        self, width: int, item: str, ends: Callable[[float], bool] = lambda first: first == END_OF_LIST
    ) -> Iterator[np.ndarray]:
        """The rows of a list, up to the one that closes it."""
        for _ in range(MOST_ROWS + 1):
            row = self.numbers(width, item)
            if ends(row[0]):
                return
            yield row
        raise self.refuse(f"the list is longer than the limit of {MOST_ROWS:,} rows.")

    def finish(self) -> None:
        if (value := self.number("the closing 999")) != END_OF_FILE:
            cause = f"the file should close with 999 here, but has {value:g}."
            raise self.refuse(f"{cause} A value is missing above, or there is one too many.")

    @contextmanager
    def tracing_slips(self, strict: bool = False) -> Iterator[None]:
        """A value too many or too few shows only later, so a refusal also says where the lines went awry.

        `strict` is for a file whose length is not fixed, in which a value too many may never show.
        """
        try:
            yield
        except InputError as error:
            if _OLD_FILE.search(self._head):
                raise InputError(self.path, OLD_VERSION) from None
            if not self.uneven:
                raise
            cause = f"{self.uneven[0].cause} {_IN_ORDER}, so all that follows may be out of step:"
            raise InputError(self.uneven[0].place, cause, error.problems) from None
        # A list that is out of step can run on to the end of a later one, and so swallow it unnoticed.
        if slip := self._broken_row or (self.uneven[0] if strict and self.uneven else None):
            raise InputError(slip.place, f"{slip.cause} If none is amiss, begin each item on a new line.")
