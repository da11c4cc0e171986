"""An SS3 input file as SS3 sees it: a stream of values, in which lines and comments mean nothing."""

import math
import re
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bam_py.errors import InputError, Problem
from bam_py.interop.admb import not_a_number, parse_number
from bam_py.io.text import MEGABYTE, read_text

MOST_BYTES = 20 * MEGABYTE
MOST_ROWS = 100_000  # in one list
LARGEST_WHOLE_NUMBER = 2**31
END_OF_LIST = -9999
END_OF_FILE = 999

# A # within a name is part of the name.
_COMMENT = re.compile(r"(?<!\S)(?:([-+.\d][-+.\deE]*+)#|#)")


class Ss3Stream:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.words: list[str] = []
        self.lines: list[int] = []
        for number, line in enumerate(read_text(path, MOST_BYTES).split("\n"), 1):
            if "#" in line and (comment := _COMMENT.search(line)):
                line = line[: comment.start()] + (comment[1] or "")
            words = line.split()
            self.words += words
            self.lines += [number] * len(words)
        self.position = 0
        self.line = 1  # where the last item began
        self.item = ""
        self.uneven: list[Problem] = []  # items that did not fill their lines, which is allowed but suspect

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
        if whole_lines and self._begins_line(first) and not self._begins_line(self.position):
            found = sum(line == self.line for line in self.lines[first : first + 2 * count + 50])
            if found > count or count > 1:
                cause = f"this line has {found} value{'s' * (found != 1)}, and the item takes {count}."
                self.uneven.append(Problem(self.place, cause))
        return self.words[first : self.position]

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
    def tracing_slips(self) -> Iterator[None]:
        """A value too many or too few shows only later, so a refusal also says where the lines went awry."""
        try:
            yield
        except InputError as error:
            if not self.uneven:
                raise
            place, cause = self.uneven[0]
            cause += " SS3 reads values in order whatever the lines, so all that follows may be out of step:"
            raise InputError(place, cause, error.problems) from None
