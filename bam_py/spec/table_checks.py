"""What the readers of a model's tables have in common."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bam_py.errors import Problems
from bam_py.io.tables.reader import Table, read_table
from bam_py.spec.scales import MISSING_CODES, NEGATIVE_CODES

MOST_FAULTS_OF_A_KIND = 20
FAR_BEYOND = 3  # times the largest other value
# A bin's number may have letters before it, as R adds them, and a plus after it, which R turns into a point.
_BIN_LABEL = re.compile(r"[^\W\d]*[ ._]?([0-9]+(?:[.,][0-9]+)?)[+.]?")


def open_table(folder: Path, reference: str | Table, required: Sequence[str]) -> Table:
    """`reference` is a path from the model's folder; "book.xlsx#Sheet" picks a sheet.

    It may instead be the table itself, from a DataFrame.
    """
    if isinstance(reference, Table):
        for column in required:
            reference.text(column)  # raises if there is none
        return reference
    match = re.fullmatch(r"(.*\.xls[xm])#(.+)", reference, re.IGNORECASE)
    path, sheet = (match[1], match[2]) if match else (reference, None)
    return read_table(folder / path.replace("\\", "/"), required=required, sheet=sheet)


def flag(problems: Problems, table: Table, wrong: np.ndarray, column: str | None, cause: str) -> None:
    """Report each row where `wrong` holds, unless its cell is already reported as unreadable."""
    reported = {problem.place for problem in problems.found}
    for row in np.flatnonzero(wrong)[:MOST_FAULTS_OF_A_KIND]:
        if table.place(row, column) not in reported:
            problems.add(table.place(row, column), cause)


def flag_negative(problems: Problems, table: Table, values: np.ndarray, column: str, if_missing: str) -> None:
    """`if_missing` says what to give in place of a code such as -999."""
    is_code = np.isin(values, NEGATIVE_CODES)
    flag(problems, table, is_code, column, f"is negative. If it is a code for a missing value, {if_missing}")
    flag(problems, table, (values < 0) & ~is_code, column, "is negative")


def flag_codes(problems: Problems, table: Table, values: np.ndarray, column: str, if_missing: str) -> None:
    """For a column in which 999 or -99 could be real: it is a code if it lies far beyond the rest."""
    sizes = np.abs(values)
    like_code = np.isin(sizes, MISSING_CODES)
    rest = sizes[~like_code & (sizes > 0)]
    if len(rest):
        cause = f"is far from the other values. If it is a code for a missing value, {if_missing}"
        flag(problems, table, like_code & (sizes > FAR_BEYOND * rest.max()), column, cause)


def read_years(problems: Problems, table: Table, span: tuple[int, int]) -> np.ndarray:
    """The year column, with NaN wherever it is at fault."""
    years = table.integers("year", problems)
    flag(problems, table, np.isnan(years), "year", "the year is missing")
    outside = (years < span[0]) | (years > span[1])
    flag(problems, table, outside, "year", f"is outside the model's years, {span[0]} to {span[1]}")
    return np.where(outside, np.nan, years)


def flag_repeats(
    problems: Problems, table: Table, keys: Sequence[object], what: str, advice: str = ""
) -> None:
    """`keys` has one entry for each row, and None where the row is already at fault."""
    first: dict[object, int] = {}
    for row, key in enumerate(keys):
        if key is not None and first.setdefault(key, row) != row:
            problems.add(table.place(row), f"repeats the {what} of line {table.lines[first[key]]}{advice}")


def _bin_number(label: str) -> float | None:
    match = _BIN_LABEL.fullmatch(label)
    return round(float(match[1].replace(",", ".")), 6) if match else None


def read_bin_labels(problems: Problems, table: Table, column: str, bins: Sequence[float]) -> np.ndarray:
    """The bins of a long table: numbers, or the headers of the wide table that it was made from."""
    unread = Problems()
    numbers = np.round(table.numbers(column, unread), 6)
    cells = table.text(column)
    for row in np.flatnonzero(np.isnan(numbers)):
        if re.search(r"^[^\W\d]|[+.]$", cells[row]) and (number := _bin_number(cells[row])) is not None:
            numbers[row] = number
    if np.isnan(numbers).any():
        unreadable = {table.place(row, column) for row in np.flatnonzero(np.isnan(numbers)).tolist()}
        problems.found += [problem for problem in unread.found if problem.place in unreadable]
    early = np.array([_is_plus_group(cell) for cell in cells]) & (numbers < round(bins[-1], 6))
    flag(problems, table, early, column, _early_plus_group(bins))
    return numbers


def _is_plus_group(label: str) -> bool:
    """Like "4+", or like "X4.", which is what R makes of that."""
    return label.endswith("+") or (label.endswith(".") and label[0].isalpha())


def _early_plus_group(bins: Sequence[float]) -> str:
    return (
        f"is a plus group, but the model file's last bin is {bins[-1]:g}. The table must end with its plus "
        "group; for ages, set the composition's `last_age` to match"
    )


def read_bin_columns(
    problems: Problems, table: Table, bins: Sequence[float], what: str, if_missing: str
) -> np.ndarray | None:
    """The [row, bin] values of a wide table, or None if no column is headed by a number."""
    columns: dict[float, str] = {}
    for header in table.columns:
        if (number := _bin_number(header)) is not None:
            other = columns.setdefault(number, header)
            if other != header:
                problems.add(table.name, f"the columns '{other}' and '{header}' are the same {what}")
            if _is_plus_group(header) and number < round(bins[-1], 6):
                problems.add(table.name, f"the column '{header}' {_early_plus_group(bins)}")
    if not columns:
        return None
    wanted = [round(value, 6) for value in bins]
    absent = sorted(set(wanted) - set(columns))
    extra = sorted(set(columns) - set(wanted))
    for cause, labels in (("has no column for", absent), ("has a column for", extra)):
        if labels:
            listed = ", ".join(f"{label:g}" for label in labels[:8])
            expected = f"the model file sets {len(bins)}, from {bins[0]:g} to {bins[-1]:g}"
            problems.add(table.name, f"{cause} {what} {listed}; {expected}")
    if absent or extra:
        problems.raise_any()
    values = np.column_stack([table.numbers(columns[value], problems) for value in wanted])
    for column, value in enumerate(wanted):
        flag_negative(problems, table, values[:, column], columns[value], if_missing)
    return values
