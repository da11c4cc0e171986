"""BAM's input file without its template.

Only the template says what each number is, but the layout of the lines shows lists of years and tables by
year. They are candidates, to be tested against what BAM predicted, or found by the comment above them.
"""

from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bam_py.interop.admb import MOST_BYTES, not_a_number, parse_number
from bam_py.interop.r_save import read_listing

STORED = 1e-6  # an output file has seven digits


class Line(NamedTuple):
    comment: str  # the last line of comment above it
    numbers: np.ndarray


class UnlabelledData:
    def __init__(self, path: Path) -> None:
        """Empty if there is no such file."""
        self.path, self.lines, comment = path, list[Line](), ""
        self.unread: list[str] = []  # each line that was passed over, with the cause
        text = read_listing(path, MOST_BYTES) if path.is_file() else ""
        for number, line in enumerate(text.split("\n"), 1):
            content, _, remark = line.partition("#")
            words = content.split()
            values = np.array([parse_number(word) for word in words], dtype=float)
            if not words:
                comment = remark.strip("# \t") or comment
            elif (finite := np.isfinite(values)).all():
                self.lines.append(Line(comment, values))
            else:
                self.unread.append(f"line {number}: {not_a_number(words[finite.argmin()])}")

    def single_numbers(self) -> list[float]:
        return list(dict.fromkeys(line.numbers.item() for line in self.lines if len(line.numbers) == 1))

    def weighted_years(self, years: range) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each list of years, with each of the next two lines that has a number for every year."""
        return [
            (line.numbers.astype(int), below.numbers)
            for row, line in enumerate(self.lines)
            if _lists_years(line.numbers, years)
            for below in self.lines[row + 1 : row + 3]
            if below.numbers.shape == line.numbers.shape
        ]

    def years_of(self, values: np.ndarray, years: range) -> np.ndarray | None:
        """The years listed just above these values."""
        for listed, below in self.weighted_years(years):
            if below.shape == values.shape and np.allclose(below, values, rtol=STORED, atol=0):
                return listed
        return None

    def tables(self, years: range, ages: range) -> list[tuple[str, np.ndarray]]:
        """Those with a line for each year and a number for each age, each with the comment above it."""
        runs = groupby(self.lines, key=lambda line: (line.comment, len(line.numbers)))
        blocks = ((comment, np.array([line.numbers for line in lines])) for (comment, _), lines in runs)
        return [(comment, block) for comment, block in blocks if block.shape == (len(years), len(ages))]


def _lists_years(numbers: np.ndarray, years: range) -> bool:
    return len(numbers) > 1 and bool(np.isin(numbers, years).all() and (np.diff(numbers) > 0).all())
