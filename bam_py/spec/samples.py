"""Which sample each row of a table belongs to: a year, and perhaps a range of lengths or an age within it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bam_py.errors import Problems
from bam_py.io.tables.reader import Table
from bam_py.spec.parameter import SEXES
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Composition, SampledFish
from bam_py.spec.table_checks import MOST_FAULTS_OF_A_KIND, flag, read_bin_labels


class Strata(NamedTuple):
    """What besides the year may divide a composition's table."""

    sex: str = ""  # as the series states it; nothing in a model without sexes
    lengths: Sequence[float] = ()  # the midpoints that a row may name
    ages: Sequence[int] = ()


BY_YEAR = Strata()


def stated_sex(spec: ModelFile, series: SampledFish) -> str:
    return "" if series.sex == "unsexed" and not spec.sexes else series.sex


def strata_of(spec: ModelFile, series: Composition) -> Strata:
    by_length = series.kind in ("age_at_length", "sex")
    return Strata(
        stated_sex(spec, series),
        spec.lengths_of(series) if by_length else (),
        spec.read_ages(series) if series.kind == "sex" else (),
    )


class SampleLabels(NamedTuple):
    """For each row of a table, with NaN wherever a cell is at fault."""

    years: np.ndarray
    lengths: np.ndarray | None
    ages: np.ndarray | None

    @property
    def keys(self) -> np.ndarray:
        return np.column_stack([column for column in self if column is not None])

    @property
    def columns(self) -> list[str]:
        present = {"year": self.years, "length": self.lengths, "age": self.ages}
        return [name for name, column in present.items() if column is not None]

    @property
    def noun(self) -> str:
        return "year" if self.columns == ["year"] else "sample"


def read_sample_labels(
    problems: Problems, table: Table, kind: str, strata: Strata, years: np.ndarray
) -> SampleLabels:
    by_length = kind == "age_at_length" or (kind == "sex" and bool(table.find("length")))
    by_age = kind == "sex" and bool(table.find("age"))
    if by_length and by_age:
        problems.add(table.name, "keep just one of the columns 'age' and 'length'")
        problems.raise_any()
    if by_length and not strata.lengths:
        problems.add(table.name, "its rows are by length, which needs [length_bins] in the model file")
        problems.raise_any()
    return SampleLabels(
        years,
        _read_length_ranges(problems, table, strata.lengths) if by_length else None,
        read_age_labels(problems, table, strata.ages) if by_age else None,
    )


def read_age_labels(problems: Problems, table: Table, ages: Sequence[int]) -> np.ndarray:
    labels = read_bin_labels(problems, table, "age", ages)
    known = np.isin(labels, ages)
    flag(problems, table, ~known, "age", f"is not one of this series' ages, {ages[0]} to {ages[-1]}")
    return np.where(known, labels, np.nan)


def _read_length_ranges(problems: Problems, table: Table, midpoints: Sequence[float]) -> np.ndarray:
    everywhere = np.ones(len(table), dtype=bool)
    first = _read_midpoints(problems, table, "length", midpoints, everywhere)
    if not table.find("last_length"):
        return np.column_stack([first, first])
    given = np.array(table.text("last_length")) != ""
    last = np.where(given, _read_midpoints(problems, table, "last_length", midpoints, given), first)
    flag(problems, table, last < first, "last_length", "is below this row's `length`")
    return np.column_stack([first, last])


def _read_midpoints(
    problems: Problems, table: Table, column: str, midpoints: Sequence[float], needed: np.ndarray
) -> np.ndarray:
    labels = read_bin_labels(problems, table, column, midpoints)
    rounded = np.round(midpoints, 6)
    known = np.isin(labels, rounded)
    bins = f"{midpoints[0]:g}, {midpoints[1]:g} and so on to {midpoints[-1]:g} mm"
    flag(problems, table, needed & ~known, column, f"is not the midpoint of a length bin: those are {bins}")
    return np.where(known, np.take(midpoints, np.searchsorted(rounded, labels), mode="clip"), np.nan)


def read_sexes(problems: Problems, table: Table, column: str) -> np.ndarray:
    """0 for a female, 1 for a male, and NaN for anything else."""
    codes = {word: float(code) for code, sex in enumerate(SEXES) for word in (sex, f"{sex}s", sex[0])}
    sexes = np.array([codes.get(cell.casefold(), np.nan) for cell in table.text(column)])
    flag(problems, table, np.isnan(sexes), column, "should be 'female' or 'male'")
    return sexes


def flag_other_sex(problems: Problems, table: Table, sex: str) -> None:
    """A table of one sex needs no column for it, but one that it has must agree."""
    if not table.find("sex"):
        return
    if sex in SEXES:
        other = read_sexes(problems, table, "sex") == 1 - SEXES.index(sex)
        flag(problems, table, other, "sex", f'is not the model file\'s `sex = "{sex}"`')
    elif sex == "unsexed":
        found = read_sexes(Problems(), table, "sex")
        for own in (own for code, own in enumerate(SEXES) if np.all(found == code)):
            problems.add(table.name, f'all its fish are {own}, so the model file needs `sex = "{own}"`')


def flag_overlaps(problems: Problems, table: Table, labels: SampleLabels, rows: np.ndarray) -> None:
    """`rows` has the first row of each sample, in order of year and length."""
    if labels.lengths is None:
        return
    same_year = np.diff(labels.years[rows]) == 0
    overlaps = same_year & (labels.lengths[rows[1:], 0] <= labels.lengths[rows[:-1], 1])
    for at in np.flatnonzero(overlaps)[:MOST_FAULTS_OF_A_KIND]:
        cause = f"its lengths overlap those of line {table.lines[rows[at]]}, so fish could count twice"
        problems.add(table.place(rows[at + 1], "length"), cause)
