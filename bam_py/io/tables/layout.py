"""Where a table lies among a file's rows: under which header, and in which columns."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from statistics import median_low
from typing import NamedTuple

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.io.tables.numbers import is_missing, is_number
from bam_py.io.text import shown

MOST_ROWS = 5_000_000
MOST_COLUMNS = 5_000
MOST_CELLS = 50_000_000
MOST_FAULTS = 200  # of one kind; more would only slow the refusal
TOP_ROWS = 100  # the header is looked for among this many filled rows

Row = tuple[int, list[str]]  # a line number and its cells


class Grid(NamedTuple):
    """A table's cells as text, before any is interpreted."""

    name: str
    unit: str  # what the numbers in `lines` count: "line" or "row"
    separator: str
    header_line: int | None
    header: list[str]
    columns: list[list[str]]
    lines: list[int]

    def place(self, line: int | None) -> str:
        return self.name if line is None else f"{self.name}, {self.unit} {line}"


@lru_cache(maxsize=4096)
def header_key(name: str) -> str:
    return re.sub(r"[\s_]+", "_", name.strip().casefold())


def count_required(cells: list[str], required: Sequence[str]) -> int:
    keys = {header_key(cell) for cell in cells}
    return sum(header_key(name) in keys for name in required)


def is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip()


def is_comment(cells: list[str]) -> bool:
    """A row with a # remark and nothing else. An ID like #12 or an error like #N/A is data."""
    return bool(re.match(r"\s*#(\s|#(?!#)|$|\S+\s)", cells[0])) and is_blank(cells[1:])


def could_be_header(cells: list[str]) -> bool:
    return any(_is_word(cell) for cell in cells)


def find_header(rows: list[Row], required: Sequence[str]) -> int:
    """The header's position among a file's first filled rows. What lies above it is a title."""
    filled = [sum(1 for cell in cells if cell.strip()) for _, cells in rows]
    matched = [count_required(cells, required) for _, cells in rows]
    best = [at for at, count in enumerate(matched) if count == max(matched) > 0]
    if best:
        widest = max(best, key=lambda at: (sum(map(_is_word, rows[at][1])), filled[at]))
        if filled[widest] > 1 or max(matched) == len(required):
            return widest
    usual = median_low(filled[len(filled) // 2 :])
    at = next(at for at, count in enumerate(filled) if count >= max(usual - 1, min(usual, 2)))
    while at + 1 < len(rows) and _is_title(rows[at], rows[at + 1], filled[at], filled[at + 1]):
        at += 1
    if at and not could_be_header(rows[at][1]) and filled[at - 1] > 1:
        return at - 1  # a header narrower than its rows, which is reported later
    return at


def _is_title(row: Row, below: Row, filled: int, filled_below: int) -> bool:
    words_below = sum(map(_is_word, below[1]))
    if filled == 1:
        return filled_below > 1 and words_below > 0
    cells = [cell.strip() for cell in row[1]]
    prose = below[0] > row[0] + 1 or cells[0].endswith(":") or cells[0].count(" ") > 1
    return words_below == filled_below and (filled_below > filled + 1 or (prose and filled_below >= filled))


def _is_word(cell: str) -> bool:
    cell = cell.strip()
    return not is_missing(cell) and not is_number(cell)


def check_title(title: Iterable[Row], first_row: list[str], place: str) -> None:
    """Sorting a sheet can move its header down, and the rows then above it must not pass for a title."""
    numeric = [at for at, cell in enumerate(first_row) if is_number(cell.strip())]
    for line, cells in title:
        found = sum(at < len(cells) and is_number(cells[at].strip()) for at in numeric)
        if found >= 2 or (found and found == len(numeric)):
            cause = "this looks like data, but it lies above the header. Move it below, or start it with #."
            transposed = _is_word(cells[0]) and other_layout("year", cells[1:])
            raise InputError(f"{place} {line}", transposed or cause)


def check_size(name: str, rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(name, f"the table is larger than the limit of {most:,} {what}.")


def named_columns(grid: Grid, required: Sequence[str], problems: Problems) -> dict[str, list[str]]:
    """The columns by header, without margins and row names. Notes what is wrong with the header."""
    place = grid.place(grid.header_line)
    columns: dict[str, list[str]] = {}
    first_seen: dict[str, int] = {}
    row_names = False
    for number, (header, cells) in enumerate(zip(grid.header, grid.columns, strict=True), 1):
        header = header.strip() or ("year" if number == 1 and _has_years_as_row_names(grid, required) else "")
        if not header:
            row = next((row for row, cell in enumerate(cells) if cell.strip()), None)
            if row is not None and number == 1:
                row_names = True  # as R's write.csv and pandas' to_csv write them
            elif row is not None:
                cause = f"column {number} holds {shown(cells[row])} but has no header. Name it or remove it."
                problems.add(grid.place(grid.lines[row]), cause)
        elif first_seen.setdefault(header_key(header), number) == number:
            columns[header] = cells
        else:
            both = f"columns {first_seen[header_key(header)]} and {number}"
            problems.add(place, f"{both} are both named {shown(header)}. Rename or remove one.")
    if grid.header_line is not None and not could_be_header([*columns]) and not row_names:
        raise InputError(place, "there is no header. The table needs a row of column names above its values.")
    wanted = {header_key(name) for name in required}
    spare = [header for header in columns if header_key(header) not in wanted]
    for name in required:
        if header_key(name) not in first_seen:
            hint = did_you_mean(name, spare) if spare else f"The table has: {', '.join(columns)}."
            hint = other_layout(name, columns) or hint
            unnamed = " The first column has no header, so it was taken for row names." * row_names
            problems.add(place, f"there is no column '{name}'. {hint}{unnamed}")
    _check_last_row(grid, problems)
    return columns


def other_layout(absent: str, headers: Collection[str]) -> str | None:
    """A hint, if the column is absent because the whole table is laid out another way."""
    keys = set(map(header_key, headers))
    if absent == "year" and sum(bool(re.fullmatch(r"x?(1[89]|20)\d\d", key)) for key in keys) > 2:
        return "The years run across the table. Transpose it, so that each year has a row."
    if absent in ("fleet", "index") and "year" in keys and not keys & {"value", "fleet", "index"}:
        return f"Give a row for each {absent} and year, and not a column for each {absent}."
    return None


def _has_years_as_row_names(grid: Grid, required: Sequence[str]) -> bool:
    """As R writes a matrix by year and age, and as a sheet is often laid out."""
    if list(required) != ["year"] or count_required(grid.header, required) or not grid.lines:
        return False
    return all(re.fullmatch("(1[89]|20)[0-9]{2}", cell.strip()) for cell in grid.columns[0])


def _check_last_row(grid: Grid, problems: Problems) -> None:
    """A row of totals would otherwise count as one more observation, if its label's column is not read."""
    labels = next((cells for cells in grid.columns if len(cells) > 2 and cells[-1].strip()), None)
    total = labels and re.fullmatch(r"(grand )?totals?:?|sum", labels[-1].strip().lower())
    if labels and total and labels.count(labels[-1]) == 1:
        problems.add(grid.place(grid.lines[-1]), "this looks like a row of totals. Remove it.")
