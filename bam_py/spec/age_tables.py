"""Reads the tables that have ages or lengths across them: compositions, ageing error and the like."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.io.tables.reader import Table
from bam_py.spec.observations import CompositionRows
from bam_py.spec.parameter import SEXES
from bam_py.spec.samples import (
    BY_YEAR,
    SampleLabels,
    Strata,
    flag_other_sex,
    flag_overlaps,
    read_sample_labels,
    read_sexes,
)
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
    strata: Strata = BY_YEAR,
) -> CompositionRows:
    """A wide table has a column for each bin, and a long one a row for each sample and bin."""
    joint = strata.sex == "joint"
    needed = {"sample_size": kind != "sex", "length": kind == "age_at_length", "sex": joint}
    table = open_table(folder, file, ("year", *filter(needed.get, needed)))
    problems = Problems()
    if not len(table):
        raise InputError(table.name, "the table has no rows")
    labels = read_sample_labels(problems, table, kind, strata, read_years(problems, table, span))
    if kind != "sex":
        flag_other_sex(problems, table, strata.sex)
    sizes = {}
    for column in ("sample_size", "fish"):
        sizes[column] = table.numbers(column, problems) if table.find(column) else np.full(len(table), np.nan)
        flag_negative(problems, table, sizes[column], column, "leave the cell blank")
        flag(problems, table, sizes[column] > LARGEST_SAMPLE, column, "is too large for a sample")
    axis = "age" if kind == "age_at_length" else kind
    reader = _CompositionReader(
        problems, table, axis, bins[: len(bins) // 2] if joint else bins, labels, joint
    )
    bin_column = table.find("bin") or table.find(axis)
    values = reader.long(bin_column) if bin_column else reader.wide()
    rows = reader.first_rows
    flag_overlaps(problems, table, labels, rows)
    sizes = {column: reader.of_samples(size, column) for column, size in sizes.items()}
    shares = None
    if values is not None:
        if np.any(values > LARGEST_COUNT):
            problems.add(table.name, f"has a value above {LARGEST_COUNT:g}, too large for a number of fish")
            problems.raise_any()
        if np.isnan(values).any(axis=1).all() and not problems.found:
            problems.add(table.name, "its bins are blank in every year, so nothing would be fitted")
        if joint:
            _refuse_shares_by_sex(table, values)
        if not table.find("sample_size") and not np.any(values > np.floor(values)):
            sizes["sample_size"] = values.sum(axis=1)
        shares = _as_shares(problems, table, rows, values, allow_short, labels.noun)
    if not table.find("sample_size") and np.isnan(sizes["sample_size"]).all() and not problems.found:
        problems.add(table.name, "needs whole numbers of females and males, or a column 'sample_size'")
    problems.raise_any()
    return CompositionRows(
        labels.years[rows].astype(int),
        shares,
        sizes["sample_size"],
        sizes["fish"],
        None if labels.lengths is None else labels.lengths[rows],
        None if labels.ages is None else labels.ages[rows].astype(int),
    )


class _CompositionReader:
    """Gathers a table's rows into samples, in order of year and then of length or age."""

    def __init__(
        self,
        problems: Problems,
        table: Table,
        axis: str,
        bins: Sequence[float],
        labels: SampleLabels,
        joint: bool,
    ) -> None:
        self.problems = problems
        self.table = table
        self.axis = axis
        self.bins = bins
        self.labels = labels
        self.joint = joint
        self.sexes = read_sexes(problems, table, "sex") if joint else np.zeros(len(table))
        _, self.first_rows, self.sample_of_row = np.unique(
            labels.keys, axis=0, return_index=True, return_inverse=True
        )

    def wide(self) -> np.ndarray | None:
        """[sample, bin], or None if the table gives only sample sizes."""
        self._flag_repeats()
        already = len(self.problems.found)
        given = self._sex_columns() if self.axis == "sex" else self._bin_columns()
        if given is None:
            return None
        blank = np.isnan(given)
        if len(self.problems.found) == already:
            partly = blank.any(axis=1) & ~blank.all(axis=1)
            self._flag(partly, None, "some bins are blank; give 0 for an empty bin")
        if not self.joint:
            return given[self.first_rows]
        self.problems.raise_any()
        alone = np.bincount(self.sample_of_row, ~blank.all(axis=1))[self.sample_of_row] == 1
        cause = "its sample has values for just one sex; give the other a row of zeros if none were seen"
        self._flag(alone & ~blank.all(axis=1), None, cause)
        values = np.full((len(self.first_rows), len(SEXES), len(self.bins)), np.nan)
        values[self.sample_of_row, self.sexes.astype(int)] = given
        return values.reshape(len(values), -1)

    def long(self, bin_column: str) -> np.ndarray:
        """[sample, bin]. A bin with no row is empty."""
        table = self.table
        value_column = table.find("count") or table.find("proportion") or "value"
        if sum(bool(table.find(name)) for name in ("count", "proportion", "value")) > 1:
            self.problems.add(table.name, "keep just one of the columns 'value', 'count' and 'proportion'")
        given = table.numbers(value_column, self.problems)
        if self.axis == "sex":
            labels = read_sexes(self.problems, table, bin_column)
        else:
            labels = read_bin_labels(self.problems, table, bin_column, self.bins)
        flag_negative(self.problems, table, given, value_column, _IF_NOT_SAMPLED)
        bins = np.round(self.bins, 6)
        known = np.isin(labels, bins)
        self._flag(~known, bin_column, f"is not one of the model's bins, {bins[0]:g} to {bins[-1]:g}")
        self._flag_repeats(np.where(known, labels, np.nan))
        self.problems.raise_any()

        values = np.zeros((len(self.first_rows), 1 + self.joint, len(bins)))
        values[self.sample_of_row, self.sexes.astype(int), np.searchsorted(bins, labels)] = given
        has_values = np.bincount(self.sample_of_row, ~np.isnan(given))[self.sample_of_row] > 0
        self._flag(np.isnan(given) & has_values, value_column, "is blank; give 0 for an empty bin")
        return values.reshape(len(values), -1)

    def of_samples(self, size: np.ndarray, column: str) -> np.ndarray:
        """A size that any of a sample's rows gives, and that none of them contradicts."""
        largest = np.full(len(self.first_rows), np.nan)
        np.fmax.at(largest, self.sample_of_row, size)
        if not self.problems.found:
            advice = "; give that of both sexes together in each" if self.joint else ""
            cause = f"differs from the other rows of this {self.labels.noun}{advice}"
            self._flag(size < largest[self.sample_of_row], column, cause)
        return largest

    def _bin_columns(self) -> np.ndarray | None:
        values = read_bin_columns(self.problems, self.table, self.bins, self.axis, _IF_NOT_SAMPLED)
        if values is None and self._has_other_columns():
            cause = f"needs a column for each {self.axis}, or columns '{self.axis}' and 'value'"
            self.problems.add(self.table.name, cause)
        return values

    def _sex_columns(self) -> np.ndarray | None:
        if not self._has_other_columns():
            return None
        values = np.column_stack([self.table.numbers(sex, self.problems) for sex in SEXES])
        for sex, counts in zip(SEXES, values.T, strict=True):
            flag_negative(self.problems, self.table, counts, sex, _IF_NOT_SAMPLED)
        return values

    def _has_other_columns(self) -> bool:
        usual = {*self.labels.columns, "last_length", "sample_size", "fish", "sex"}
        return bool(set(self.table.columns) - set(map(self.table.find, usual)))

    def _flag_repeats(self, bins: np.ndarray | None = None) -> None:
        keys = np.column_stack([self.labels.keys, self.sexes, *([] if bins is None else [bins])])
        names = [*self.labels.columns, *["sex"] * self.joint, *["bin"] * (bins is not None)]
        advice = ""
        if self.axis != "sex" and not self.joint and self.table.find("sex"):
            advice = '. For rows by sex, the model file needs `sex = "joint"`'
        elif self.axis == "age" and self.labels.lengths is None and self.table.find("length"):
            advice = '. For rows by length, the model file needs `kind = "age_at_length"`'
        sound = [None if np.isnan(key).any() else tuple(key) for key in keys]
        flag_repeats(self.problems, self.table, sound, " and ".join(names), advice)

    def _flag(self, wrong: np.ndarray, column: str | None, cause: str) -> None:
        flag(self.problems, self.table, wrong, column, cause)


def _refuse_shares_by_sex(table: Table, values: np.ndarray) -> None:
    """Scaled together, they would say that half of the fish were female in every year."""
    totals = values.reshape(len(values), len(SEXES), -1).sum(axis=2)
    both = totals[np.all(totals > 0, axis=1)]
    for whole in (1, 100):
        if len(both) and np.any(values > np.floor(values)) and np.all(np.abs(both / whole - 1) <= ROUNDING):
            raise InputError(
                table.name,
                f"each sex's values sum to {whole}, which loses the sex ratio. Give counts, or shares of "
                "both sexes together; or make a composition of each sex",
            )


def _as_shares(
    problems: Problems, table: Table, rows: np.ndarray, values: np.ndarray, allow_short: bool, noun: str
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
                problems.add(table.place(row), f"this {noun}'s proportions sum to {total:.4g}, not 1{advice}")
        return values
    return values / np.where(sampled, totals, 1.0)[:, None]


def with_small_fish_unsexed(rows: CompositionRows, bins: int | None) -> CompositionRows:
    """Of a joint composition: the males in its first `bins` are counted with the females."""
    if not bins or rows.shares is None:
        return rows
    return replace(rows, shares=rows.shares @ joining_sexes(rows.shares.shape[1], bins))


def joining_sexes(width: int, bins: int) -> np.ndarray:
    """[bin, bin]: from where a joint composition's fish belong, to where they are counted."""
    counted = np.arange(width)
    counted[width // 2 :][:bins] -= width // 2
    return np.eye(width)[counted]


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
