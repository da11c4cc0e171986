"""ADMB's positional data file (`.dat`), read in the order that its template declares.

One number too many or too few shifts all that follow. The totals show that it happened; the layout of
the file (a list or a row to a line, a comment between items) shows where.
"""

import math
from bisect import bisect_right
from collections import Counter
from pathlib import Path

import numpy as np

from bam_py.errors import InputError, Problem, Problems
from bam_py.interop.admb import MOST_BYTES, not_a_number, parse_number
from bam_py.interop.bam.admb_template import Assign, Read, Require, arithmetic, data_steps
from bam_py.interop.r_save import read_listing
from bam_py.io.tables.layout import MOST_FAULTS
from bam_py.io.text import shown


def read_dat(dat_path: str | Path, tpl_path: str | Path) -> dict[str, np.ndarray | float]:
    """Each `init_` item by its name in the template. Integer items are ints; arrays count from 0."""
    steps, stream = data_steps(tpl_path), _Stream(dat_path)
    data: dict[str, np.ndarray | float] = {}
    known: dict[str, float] = {}
    lines: dict[str, int] = {}
    for step in steps:
        if isinstance(step, Read):
            shape = _shape(step, known, tpl_path)
            data[step.name] = value = stream.take(step.name, shape, step.whole)
            if not isinstance(value, np.ndarray):
                known[step.name], lines[step.name] = value, stream.lines[stream.at - 1]
        elif isinstance(step, Assign):
            result = step.expression and arithmetic(step.expression, known)
            known.pop(step.name, None)
            if isinstance(result, int | float):
                known[step.name] = int(result) if step.whole else float(result)
        elif (
            isinstance(step, Require)
            and step.name in lines
            and known.get(step.name, step.value) != step.value
        ):
            cause = f"'{step.name}' should be {step.value}, but is {known[step.name]:g}."
            raise stream.fault(lines[step.name], cause)
    stream.finish()
    return data


def _shape(step: Read, known: dict[str, float], tpl_path: str | Path) -> tuple[int, ...]:
    bounds = []
    for expression in step.bounds:
        value = arithmetic(expression, known)
        if value is None:
            cause = (
                f"the size of '{step.name}' depends on {shown(expression)}, which is not simple arithmetic"
            )
            raise InputError(f"{tpl_path}, line {step.line}", f"{cause} on single numbers read earlier.")
        bounds.append(int(value))
    return tuple(last - first + 1 for first, last in zip(bounds[::2], bounds[1::2], strict=True))


class _Stream:
    """The file's numbers, each with its line and its block: the run of lines between two comments."""

    def __init__(self, path: str | Path) -> None:
        self.path, self.at = path, 0
        self.values: list[float] = []
        self.lines: list[int] = []
        self.blocks: list[int] = []
        self.first_misfit: Problem | None = None
        self.rows_uneven = self.comment_crossed = self.lines_split = False
        problems, block = Problems(), 0
        for number, line in enumerate(read_listing(path, MOST_BYTES).split("\n"), 1):
            content, comment, _ = line.partition("#")
            words = content.split()
            block += bool(comment) and not words
            for word in words:
                value = parse_number(word)
                if value is None or not math.isfinite(value):
                    problems.add(f"{path}, line {number}", not_a_number(word))
                    break
                self.values.append(value)
                self.lines.append(number)
                self.blocks.append(block)
            if len(problems.found) >= MOST_FAULTS:
                break
        problems.raise_any()

    def take(self, name: str, shape: tuple[int, ...], whole: bool) -> np.ndarray | float:
        start, end = self.at, self.at + math.prod(shape)
        line = self.lines[min(start, len(self.lines) - 1)] if self.lines else 1
        if any(not 0 <= size <= MOST_BYTES for size in shape) or math.prod(filter(None, shape)) > MOST_BYTES:
            size = " by ".join(map(str, shape))
            raise self.fault(line, f"the numbers read so far give '{name}' the impossible size {size}.")
        if end > len(self.values):
            left = len(self.values) - start
            raise self.fault(line, f"the file ends too soon: '{name}' needs {end - start}, and has {left}.")
        if shape and end > start:
            self._check_layout(name, shape, start, end)
        self.at = end
        values = np.array(self.values[start:end])
        if whole:
            for at in np.flatnonzero((values % 1 != 0) | (abs(values) >= 2**31)):
                raise self.fault(
                    self.lines[start + at], f"'{name}' must be an integer, but is {values[at]:g}."
                )
            values = values.astype(np.int64)
        return values.reshape(shape) if shape else values.item()

    def finish(self) -> None:
        if left := len(self.values) - self.at:
            cause = f"{left} number{'s are' if left > 1 else ' is'} left over after the template's last item."
            raise self.fault(self.lines[self.at], cause)
        # One too many here and one too few later leave the total right, and all between them wrong.
        if self.first_misfit and (self.rows_uneven or (self.comment_crossed and self.lines_split)):
            raise InputError(*self.first_misfit)

    def fault(self, line: int, cause: str) -> InputError:
        symptom = Problem(f"{self.path}, line {line}", cause)
        return InputError(*self.first_misfit, [symptom]) if self.first_misfit else InputError(*symptom)

    def _check_layout(self, name: str, shape: tuple[int, ...], start: int, end: int) -> None:
        """Notes the first list or matrix that does not sit on the file's lines as one would expect."""
        first, last = self.lines[start], self.lines[end - 1]
        starts_inside = start > 0 and self.lines[start - 1] == first
        line_end = bisect_right(self.lines, last)
        block_end = bisect_right(self.blocks, self.blocks[start])
        self.lines_split |= starts_inside or line_end > end
        on_line = Counter(self.lines[start : min(line_end, block_end)])
        uneven = [line for line, count in on_line.items() if count != shape[-1]]
        by_rows = len(on_line) == math.prod(shape[:-1]) or 2 * len(uneven) <= len(on_line)
        if len(shape) > 1 and by_rows and uneven and not starts_inside:
            line, self.rows_uneven = uneven[0], True
            cause = f"a row of '{name}' has {shape[-1]} numbers, but this line has {on_line[line]}."
        elif block_end < end:
            line, self.comment_crossed = first, True
            cause = f"'{name}' has {end - start} numbers, but only {block_end - start} come before a comment."
        elif line_end > end:
            line = last
            cause = f"'{name}' has {end - start} numbers, which leaves {line_end - end} over on this line."
        else:
            return
        advice = "A number is missing or extra here, or among the single numbers just above."
        self.first_misfit = self.first_misfit or Problem(f"{self.path}, line {line}", f"{cause} {advice}")
