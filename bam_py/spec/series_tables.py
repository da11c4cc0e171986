"""Reads the tables of removals and of indices: one row for each series and year."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bam_py.errors import Problems, did_you_mean
from bam_py.io.tables.reader import Table
from bam_py.spec.observations import TimeSeries
from bam_py.spec.scales import MISSING_CODES
from bam_py.spec.table_checks import flag, flag_negative, flag_repeats, open_table, read_years

SMALLEST_CV = 1e-6
LARGEST_CV = 10.0
HIGHEST_CV = 1e6  # that a model file can allow
LARGEST_VALUE = 1e30


class FleetRules(NamedTuple):
    """The fleets whose rows are not simply a catch in every year."""

    with_gaps: Collection[str] = ()
    shares: Collection[str] = ()
    unobserved: Collection[str] = ()
    may_lack_rows: Collection[str] = ()


EVERY_YEAR = FleetRules()


def read_series(
    folder: Path,
    files: Sequence[str | Table],
    section: str,
    names: Collection[str],
    span: tuple[int, int],
    others: Collection[str] = (),
    largest_cv: float = LARGEST_CV,
    rules: FleetRules = EVERY_YEAR,
) -> dict[str, TimeSeries]:
    """The series of `section` ("fleet" or "index") called `names`. Rows of `others` are passed over."""
    problems = Problems()
    found = {}
    homes = dict[str, str]()
    first_table = ""
    with_rows: set[str] = set()
    for file in files:
        table = open_table(folder, file, (section, "year", "value", "cv"))
        first_table = first_table or table.name
        with_rows.update(map(str.casefold, table.text(section)))
        for name, (rows, series) in _read_table(
            problems, table, section, names, span, others, largest_cv, rules
        ).items():
            if name in rules.with_gaps:
                series = over_years(series, np.arange(series.years[0], series.years[-1] + 1))
            elif section == "fleet":
                _flag_gaps(problems, table, name, rows, series)
            if homes.setdefault(name, table.name) != table.name:
                problems.add(table.name, f"the {section} '{name}' is also in {homes[name]}")
            found[name] = series
    for name in names:
        if name not in found and name not in rules.may_lack_rows:
            lacks = "values in the rows" if name.casefold() in with_rows else "rows"
            problems.add(first_table, f"there are no {lacks} for the {section} '{name}'")
    problems.raise_any()
    return found


def over_years(series: TimeSeries | None, years: np.ndarray) -> TimeSeries:
    """With NaN in those of the consecutive `years` that it lacks."""
    values, cv = np.full((2, len(years)), np.nan)
    if series is not None:
        values[series.years - years[0]] = series.values
        cv[series.years - years[0]] = series.cv
    return TimeSeries(years, values, cv)


def read_some_series(
    table: Table, section: str, names: Collection[str], largest_cv: float, rules: FleetRules = EVERY_YEAR
) -> dict[str, TimeSeries]:
    """Rows for any years of any of these series, as when a model is updated."""
    problems = Problems()
    found = _read_table(problems, table, section, names, (1, 9999), (), largest_cv, rules)
    problems.raise_any()
    return {name: series for name, (_, series) in found.items()}


def refuse_known_series(folder: Path, file: str, section: str, known: Collection[str]) -> None:
    """A table that joins a model's others cannot hold a series that they already gave."""
    table = open_table(folder, file, (section, "year", "value", "cv"))
    problems = Problems()
    held = {name.casefold() for name in table.text(section)}
    for name in sorted(known):
        if name.casefold() in held:
            problems.add(table.name, f"the {section} '{name}' is also in another of the model's tables")
    problems.raise_any()


def _read_table(
    problems: Problems,
    table: Table,
    section: str,
    names: Collection[str],
    span: tuple[int, int],
    others: Collection[str],
    largest_cv: float,
    rules: FleetRules,
) -> dict[str, tuple[np.ndarray, TimeSeries]]:
    """Each series, after the numbers of its rows."""
    known = {name.casefold(): name for name in (*others, *names)}
    owners = np.array([known.get(name.casefold(), name) for name in table.text(section)], dtype=object)
    for name in dict.fromkeys(owners):
        if name in rules.unobserved and name not in known.values():
            cause = f"[fleet.{name}] has `observed = false`; delete that key, or this fleet's rows"
            problems.add(table.place(list(owners).index(name), section), cause)
        elif name.casefold() not in known:
            cause = f"the model file has no [{section}.{name}]. {did_you_mean(name, names)}"
            problems.add(
                table.place(list(owners).index(name), section), cause if name else "the name is missing"
            )
    years = read_years(problems, table, (1, 9999) if others else span)
    values = table.numbers("value", problems)
    cv = table.numbers("cv", problems)
    if_missing = "leave it blank" if section == "index" else "give an estimate, or 0 if nothing was caught"
    flag_negative(problems, table, values, "value", if_missing)
    flag(problems, table, values > LARGEST_VALUE, "value", "is too large to be a catch or an index")
    if section == "index":
        flag(
            problems,
            table,
            values == 0,
            "value",
            "a lognormal index cannot be zero; leave it blank to skip it",
        )
    is_share = np.isin(owners, list(rules.shares))
    flag(
        problems, table, is_share & (values > 1), "value", "is a share released, so give 0.25 for 25 per cent"
    )
    no_logit = "a share of exactly 0 or 1 has no logit; leave it blank, or give an estimate between them"
    flag(problems, table, is_share & np.isin(values, (0, 1)), "value", no_logit)
    flag(problems, table, (values > 0) & ~(cv >= SMALLEST_CV), "cv", "needs a CV above zero")
    is_code = (cv > largest_cv) & np.isin(cv, MISSING_CODES)
    flag(problems, table, is_code, "cv", "is no CV. If it is a code for a missing value, give an estimate")
    flag(
        problems,
        table,
        cv > largest_cv,
        "cv",
        f"is above {largest_cv:g}; give CVs as fractions, not percentages or standard errors, or raise "
        "`tables.largest_cv`",
    )
    keys = [None if np.isnan(year) else (owner, year) for owner, year in zip(owners, years, strict=True)]
    flag_repeats(problems, table, keys, f"{section} and year")

    found = {}
    for name in names:
        rows = np.flatnonzero((owners == name) & ~np.isnan(years))
        rows = rows[np.argsort(years[rows])]
        given = np.flatnonzero(~np.isnan(values[rows]))
        if len(given):
            # Blanks before and after a series are how a wide table, made long, says "not yet" and "no more".
            rows = rows[given[0] : given[-1] + 1]
            found[name] = rows, TimeSeries(years[rows].astype(int), values[rows], cv[rows])
    return found


def _flag_gaps(problems: Problems, table: Table, name: str, rows: np.ndarray, series: TimeSeries) -> None:
    advice = "give 0 if nothing was caught"
    blank = np.isin(np.arange(len(table)), rows[np.isnan(series.values)])
    flag(problems, table, blank, "value", f"is missing within the series; {advice}")
    for gap in np.flatnonzero(np.diff(series.years) > 1):
        first = series.years[gap] + 1
        last = series.years[gap + 1] - 1
        years = f"{first}" if first == last else f"{first} to {last}"
        problems.add(table.place(rows[gap]), f"the fleet '{name}' has no row for {years}; {advice}")
