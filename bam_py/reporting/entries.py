"""A report's figures and tables, once they are drawn, numbered and placed."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.io.results.rounding import LARGEST_WRITTEN_OUT, Column, rounded
from bam_py.io.results.table_layout import least_room
from bam_py.reporting.blocks import Equation, Note, ReportTable
from bam_py.reporting.drawing import Drawing
from bam_py.reporting.print_measure import (
    IN_PRINT,
    LETTER,
    Paper,
    TableShape,
    in_compact_shape,
    on_one_page,
    transposed,
)

DIGITS_BY_AGE = 5
MOST_ROWS_TRANSPOSED = 9
MOST_ROWS_KEPT_TOGETHER = 45  # in an appendix
FIRST_ROWS = 3  # of a longer table, which stay with its caption


class NumberedFigure(NamedTuple):
    number: int
    name: str  # of its file
    caption: str
    drawing: Drawing


def _on_one_scale(columns: list[Column], values: pd.DataFrame) -> list[Column]:
    """In a table by age, no column has more decimals than matter beside the table's largest number."""
    largest = np.abs(values.to_numpy(dtype=float))
    largest = largest[np.isfinite(largest)].max(initial=0.0)
    if not 0 < largest < LARGEST_WRITTEN_OUT:
        return columns
    most = max(DIGITS_BY_AGE - 1 - math.floor(math.log10(largest)), 0)
    return [
        column._replace(cells=["" if pd.isna(value) else f"{value:,.{most}f}" for value in own])
        if any(len(cell.partition(".")[2]) > most for cell in column.cells)
        else column
        for column, (_, own) in zip(columns, values.items(), strict=True)
    ]


def printed_columns(table: ReportTable) -> list[Column]:
    """Rounded for reading. Files hold the table's `frame` itself."""
    shown = table.frame if table.shown is None else table.shown
    if table.negligible:
        shown = shown.map(lambda x: 0.0 if isinstance(x, float) and abs(x) < table.negligible else x)
    columns = rounded(shown)
    if len(columns) > 1 and all(column.numeric and column.heading.isdigit() for column in columns[1:]):
        columns[1:] = _on_one_scale(columns[1:], shown.iloc[:, 1:])
    # A few rows of many numbers would otherwise have a landscape page to themselves.
    is_short = table.keys == 1 and 1 < len(shown) <= MOST_ROWS_TRANSPOSED
    is_wide = least_room(columns, IN_PRINT) > LETTER.width / (LETTER.table_points - 1)
    labelled = not columns[0].numeric and all(column.numeric for column in columns[1:])
    return transposed(columns) if is_short and is_wide and labelled else columns


@dataclass(frozen=True, eq=False)
class NumberedTable:
    number: int
    name: str
    caption: str
    frame: pd.DataFrame
    printed: list[Column]
    keys: int
    simulated: bool
    in_appendix: bool
    _shapes: dict[Paper, TableShape] = field(default_factory=dict)

    def shape(self, paper: Paper) -> TableShape:
        if paper not in self._shapes:
            whole = None if self.in_appendix else on_one_page(self.printed, self.keys, self.caption, paper)
            self._shapes[paper] = whole or in_compact_shape(self.printed, self.keys, paper)
        return self._shapes[paper]

    def rows_together(self, shape: TableShape) -> int:
        """How many of its first rows stay on the page of its caption."""
        rows = len(shape.parts[0].columns[0].cells)
        return FIRST_ROWS if self.in_appendix and rows > MOST_ROWS_KEPT_TOGETHER else rows


Entry = NumberedFigure | NumberedTable | Note | Equation


class Chapter(NamedTuple):
    title: str
    entries: list[Entry]
    new_page: bool = False
