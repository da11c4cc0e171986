"""Reads the tables that have ages or lengths across them: compositions, ageing error and the like."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.io.tables.reader import Table
from bam_py.spec.observations import CompositionRows
from bam_py.spec.scales import MISSING_CODES
from bam_py.spec.table_checks import (
    MOST_FAULTS_OF_A_KIND,
    flag,
    flag_negative,
    flag_repeats,
    open_table,
    read_bin_columns,
    read_bin_labels,
    read_years,
)
from bam_py.wording import years_in_words

# How far rounding may take a row of shares from 1.
ROUNDING = 0.02
SHARES = (0.0, 1.0)
LARGEST_SAMPLE = 1e9
LARGEST_COUNT = 1e30
_IF_NOT_SAMPLED = "give 0 for an empty bin, or leave out a year that was not sampled"


def read_composition(
    folder: Path,
    file: str | Table,
    kind: str,
    bins: Sequence[float],
    span: tuple[int, int],
    allow_short: bool,
) -> CompositionRows:
    """A wide table has a column for each bin, and a long one a row for each year and bin."""
    table = open_table(folder, file, ("year", "sample_size"))
    problems = Problems()
    if not len(table):
        raise InputError(table.name, "the table has no rows")
    years = read_years(problems, table, span)
    sizes = {}
    for column in ("sample_size", "fish"):
        sizes[column] = table.numbers(column, problems) if table.find(column) else np.full(len(table), np.nan)
        flag_negative(problems, table, sizes[column], column, "leave the cell blank")
        flag(problems, table, sizes[column] > LARGEST_SAMPLE, column, "is too large for a sample")
    values: np.ndarray | None
    if bin_column := table.find("bin") or table.find(kind):
        rows, values = _read_long(problems, table, bin_column, bins, years, sizes)
    else:
        flag_repeats(problems, table, [None if np.isnan(year) else year for year in years], "year")
        rows = np.argsort(years)
        values = _read_wide(problems, table, kind, bins, rows)
    if values is not None and np.any(values > LARGEST_COUNT):
        problems.add(table.name, f"has a value above {LARGEST_COUNT:g}, too large for a number of fish")
        problems.raise_any()
    if values is not None and np.isnan(values).any(axis=1).all() and not problems.found:
        problems.add(table.name, "its bins are blank in every year, so nothing would be fitted")
    shares = None if values is None else _as_shares(problems, table, rows, values, allow_short)
    problems.raise_any()
    return CompositionRows(years[rows].astype(int), shares, sizes["sample_size"][rows], sizes["fish"][rows])


def _read_wide(
    problems: Problems, table: Table, kind: str, bins: Sequence[float], rows: np.ndarray
) -> np.ndarray | None:
    already = len(problems.found)
    values = read_bin_columns(problems, table, bins, kind, _IF_NOT_SAMPLED)
    if values is None:
        if len(table.columns) > 2 + bool(table.find("fish")):
            problems.add(table.name, f"needs a column for each {kind}, or columns '{kind}' and 'value'")
        return None
    if len(problems.found) == already:
        blank = np.isnan(values)
        flag(
            problems,
            table,
            blank.any(axis=1) & ~blank.all(axis=1),
            None,
            "some bins are blank; give 0 for an empty bin",
        )
    return values[rows]


def _read_long(
    problems: Problems,
    table: Table,
    bin_column: str,
    bins: Sequence[float],
    years: np.ndarray,
    sizes: dict[str, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each year, and the values [year, bin]. A bin with no row is empty."""
    value_column = table.find("count") or table.find("proportion") or "value"
    if sum(bool(table.find(name)) for name in ("count", "proportion", "value")) > 1:
        problems.add(table.name, "keep just one of the columns 'value', 'count' and 'proportion'")
    given = table.numbers(value_column, problems)
    labels = read_bin_labels(problems, table, bin_column, bins)
    flag_negative(problems, table, given, value_column, _IF_NOT_SAMPLED)
    known = np.isin(labels, np.round(bins, 6))
    flag(problems, table, ~known, bin_column, f"is not one of the model's bins, {bins[0]:g} to {bins[-1]:g}")
    valid = known & ~np.isnan(years)
    keys = [(year, label) if good else None for year, label, good in zip(years, labels, valid, strict=True)]
    flag_repeats(problems, table, keys, "year and bin")
    problems.raise_any()

    distinct, first_rows, year_of_row = np.unique(years, return_index=True, return_inverse=True)
    values = np.zeros((len(distinct), len(bins)))
    values[year_of_row, np.searchsorted(np.round(bins, 6), labels)] = given
    has_values = np.bincount(year_of_row, ~np.isnan(given)) > 0
    flag(
        problems,
        table,
        np.isnan(given) & has_values[year_of_row],
        value_column,
        "is blank; give 0 for an empty bin",
    )
    for column, size in sizes.items():
        of_year = np.full(len(distinct), np.nan)
        np.fmax.at(of_year, year_of_row, size)
        flag(problems, table, size < of_year[year_of_row], column, "differs from the other rows of this year")
        size[first_rows] = of_year
    return first_rows, values


def _as_shares(
    problems: Problems, table: Table, rows: np.ndarray, values: np.ndarray, allow_short: bool
) -> np.ndarray:
    """Proportions stay as given, rounding and all, as in BAM. Counts are scaled to sum to 1."""
    totals = values.sum(axis=1)
    sampled = totals > 0
    near_one = np.abs(totals - 1) <= ROUNDING
    fractional = np.any(values > np.floor(values))
    if fractional and (2 * near_one.sum() > sampled.sum() or np.all(totals[sampled] < 1 + ROUNDING)):
        for row, total in zip(rows[sampled & ~near_one], totals[sampled & ~near_one], strict=True):
            if total > 1 or not allow_short:
                advice = "" if total > 1 else "; if that is meant, set `short_rows` in the model file"
                problems.add(table.place(row), f"this year's proportions sum to {total:.4g}, not 1{advice}")
        return values
    return values / np.where(sampled, totals, 1.0)[:, None]


def short_totals(rows: CompositionRows) -> np.ndarray:
    """[year, 1]: the sum of each row that falls short of 1 by more than rounding, and 1 for the others."""
    totals = np.ones((len(rows.years), 1)) if rows.shares is None else rows.shares.sum(axis=1, keepdims=True)
    return np.where((totals > 0) & (totals < 1 - ROUNDING), totals, 1.0)


def read_ageing_error(folder: Path, file: str | Table, ages: range) -> np.ndarray:
    table = open_table(folder, file, ("read_age",))
    problems = Problems()
    matrix = read_matrix(problems, table, "read_age", ages, ages, SHARES)
    for age, total in zip(ages, matrix.sum(axis=0), strict=True):
        if abs(total - 1) > ROUNDING:
            problems.add(table.name, f"the column for true age {age} sums to {total:.4g}, not 1")
    problems.raise_any()
    return matrix


def read_by_age(problems: Problems, table: Table, ages: range, limits: tuple[float, float]) -> np.ndarray:
    """[row, age], with every cell within `limits`."""
    values = read_bin_columns(problems, table, ages, "age", "give an estimate, since every cell is used")
    if values is None:
        raise InputError(table.name, f"needs a column for each age from {ages[0]} to {ages[-1]}")
    wanted = "a share from 0 to 1" if limits == SHARES else f"a number from {limits[0]:g} to {limits[1]:g}"
    # Negative cells are reported as they are read.
    within = (values < 0) | ((values >= limits[0]) & (values <= limits[1]))
    reported = {problem.place.partition(", column ")[0] for problem in problems.found}
    for row in np.flatnonzero(~within.all(axis=1))[:MOST_FAULTS_OF_A_KIND]:
        value = values[row, at := within[row].argmin()]
        if not (np.isnan(value) and table.place(row) in reported):
            found = "is blank" if np.isnan(value) else f"has {value:g}"
            if value in MISSING_CODES or value == 0:
                found += ". If that stands for a missing value, give an estimate"
            elif limits == SHARES and value <= 100:
                found += ". Give shares, not per cent"
            problems.add(table.place(row), f"every cell needs {wanted}, and age {ages[at]} {found}")
    return values


def read_matrix(
    problems: Problems, table: Table, key: str, wanted: range, ages: range, limits: tuple[float, float]
) -> np.ndarray:
    """Values by `key` and age, with exactly one row for each of `wanted`."""
    labels = table.integers(key, problems)
    values = read_by_age(problems, table, ages, limits)
    flag(problems, table, ~np.isin(labels, wanted), key, f"should be from {wanted[0]} to {wanted[-1]}")
    flag_repeats(problems, table, [None if np.isnan(label) else label for label in labels], key)
    if absent := sorted(set(wanted) - set(labels)):
        problems.add(table.name, f"there is no row for {key} {years_in_words(absent)}")
    problems.raise_any()
    return values[np.argsort(labels)]
