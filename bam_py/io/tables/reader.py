"""The one reader of users' tables: CSV, TSV, xlsx and DataFrames. docs/reference/tables.md has the rules."""

from collections.abc import Sequence
from copy import copy
from itertools import compress, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.io.spreadsheet_text import unprotect
from bam_py.io.tables import layout
from bam_py.io.tables.dates import Order, parse_dates
from bam_py.io.tables.delimited import split_text
from bam_py.io.tables.frames import frame_columns
from bam_py.io.tables.numbers import TYPED, Parsed, decimal_marks, is_missing, parse_numbers
from bam_py.io.tables.workbook import UNUSABLE_CELLS, cell_text, is_workbook, split_workbook
from bam_py.io.text import decode, read_bytes, shown

if TYPE_CHECKING:
    import pandas as pd

_CELLS_CONSULTED = 2000  # of each other column, for its decimal mark


def read_table(path: str | Path, *, required: Sequence[str] = (), sheet: str | None = None) -> "Table":
    """Read a table. The `required` columns must be there, and help to find its header and its sheet."""
    raw = read_bytes(path)
    name = str(path)
    problems = Problems()
    if is_workbook(raw):
        grid = split_workbook(raw, name, required, sheet)
    elif sheet is not None:
        raise InputError(name, f"this is not a workbook, so it has no sheet '{sheet}'.")
    else:
        grid = split_text(decode(raw, name), name, required, problems)
    return Table(grid, required, problems)


class Table:
    """A table whose cells are interpreted, and checked, one column at a time."""

    def __init__(self, grid: layout.Grid, required: Sequence[str], problems: Problems) -> None:
        grid = grid._replace(header=[unprotect(header) for header in grid.header])
        self._cells = layout.named_columns(grid, required, problems)
        problems.raise_any()
        self._grid = grid
        self._headers = {layout.header_key(header): header for header in self._cells}
        self._marks: dict[str, set[str]] = {}
        self.name = grid.name
        self.columns = list(self._cells)
        self.lines = grid.lines

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame", name: str = "table") -> "Table":
        """A DataFrame as a table, with its rows counted from 1. A named index becomes a column."""
        import pandas as pd

        if not isinstance(frame, pd.DataFrame):
            raise InputError(name, f"a pandas DataFrame is needed, not {type(frame).__name__}.")
        layout.check_size(name, *frame.shape)
        labels, values = frame_columns(frame)
        header, *columns = (list(map(cell_text, cells)) for cells in (labels, *values))
        lines = list(range(1, len(frame) + 1))
        return cls(layout.Grid(name, "row", TYPED, None, header, columns, lines), (), Problems())

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: np.ndarray) -> "Table":
        """Just the rows that are marked, which keep their places."""
        some = copy(self)
        some._cells = {header: list(compress(cells, rows)) for header, cells in self._cells.items()}
        some.lines = list(compress(self.lines, rows))
        return some

    def with_text(self, column: str, cells: list[str]) -> "Table":
        changed = copy(self)
        changed._cells = self._cells | {self.find(column) or column: cells}
        return changed

    def find(self, name: str) -> str | None:
        """The header that matches `name` apart from case, padding, and spaces for underscores."""
        return self._headers.get(layout.header_key(name))

    def place(self, row_index: int, column: str | None = None) -> str:
        place = self._grid.place(self.lines[row_index])
        return place if column is None else f"{place}, column '{self.find(column) or column}'"

    def text(self, column: str) -> list[str]:
        """The cells without their padding; "" where missing."""
        cells = self._column(column)
        distinct = set(cells)
        self._report(column, cells, dict.fromkeys(distinct & UNUSABLE_CELLS.keys(), ""), None)
        clean = {cell: "" if is_missing(cell) else unprotect(cell) for cell in distinct}
        return [clean[cell] for cell in cells]

    def numbers(self, column: str, problems: Problems | None = None) -> np.ndarray:
        """Floats, NaN where missing. Bad cells raise together, or go to `problems` and become NaN."""
        cells = self._column(column)
        values, faults = self._parse_numbers(column, cells)
        self._report(column, cells, faults, problems)
        return values

    def integers(self, column: str, problems: Problems | None = None) -> np.ndarray:
        """As `numbers`, and a value that is not whole is a bad cell too."""
        cells = self._column(column)
        values, faults = self._parse_numbers(column, cells)
        broken = np.flatnonzero(values > np.floor(values))
        faults |= {cells[row]: "is not a whole number." for row in broken}
        values[broken] = np.nan
        self._report(column, cells, faults, problems)
        return values

    def dates(self, column: str, problems: Problems | None = None, order: Order | None = None) -> np.ndarray:
        """Days, NaT where missing. `order` says whether 01/02/2024 has its day or its month first."""
        if order not in (None, "dmy", "mdy"):
            raise InputError(self.name, f"the order of dates is 'dmy' or 'mdy', not '{order}'.")
        cells = self._column(column)
        values, faults = parse_dates(cells, order)
        self._report(column, cells, faults, problems)
        return values

    def _column(self, name: str) -> list[str]:
        header = self.find(name)
        if header is None:
            hint = layout.other_layout(name, self.columns) or did_you_mean(name, self.columns)
            raise InputError(self.name, f"there is no column '{name}'. {hint}")
        return list(map(str.strip, self._cells[header]))

    def _parse_numbers(self, column: str, cells: list[str]) -> Parsed:
        def marks_elsewhere() -> set[str]:
            others = self._cells.keys() - {self.find(column)}
            for header in others - self._marks.keys():
                marked = (cell.strip() for cell in self._cells[header] if "." in cell or "," in cell)
                first = (cell.strip() for cell in self._cells[header][:20])
                self._marks[header] = decimal_marks([*first, *islice(marked, _CELLS_CONSULTED)])
            return set().union(*(self._marks[header] for header in others))

        return parse_numbers(cells, self._grid.separator, marks_elsewhere)

    def _report(
        self, column: str, cells: list[str], faults: dict[str, str], problems: Problems | None
    ) -> None:
        if not faults:
            return
        found = Problems() if problems is None else problems
        rows = [row for row, cell in enumerate(cells) if cell in faults]
        for row in rows[: layout.MOST_FAULTS]:
            cell = cells[row]
            found.add(self.place(row, column), UNUSABLE_CELLS.get(cell) or f"{shown(cell)} {faults[cell]}")
        if len(rows) > layout.MOST_FAULTS:
            more = len(rows) - layout.MOST_FAULTS
            found.add(self.place(rows[layout.MOST_FAULTS], column), f"{more} more bad cells from here on.")
        if problems is None:
            found.raise_any()
