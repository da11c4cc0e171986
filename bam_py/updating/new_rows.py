"""Adds new rows to a model's tables, and finds where they revise the old ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.io.tables.reader import Table
from bam_py.spec.age_tables import read_by_age, read_composition, short_totals
from bam_py.spec.by_season import rows_of_its_season, with_parts_named
from bam_py.spec.covariate_tables import read_covariate
from bam_py.spec.mean_length_tables import read_mean_lengths
from bam_py.spec.named_tables import (
    SECTION_OF_TABLE,
    by_age_cells,
    cell_text,
    composition_cells,
    mean_length_cells,
    series_cells,
)
from bam_py.spec.reading import fleet_rules
from bam_py.spec.rows_by_year import SAME
from bam_py.spec.samples import strata_of
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_tables import EVERY_YEAR, read_some_series
from bam_py.spec.table_checks import flag, flag_repeats, read_years
from bam_py.spec.yearly_tables import stated_tables
from bam_py.updating.sources import Offer

ANY_YEAR = (1, 9999)
POOLED = "pooled"

REVISION_COLUMNS = ["table", "series", "year", "column", "old", "new"]


class Merged(NamedTuple):
    frame: pd.DataFrame
    added: pd.DataFrame  # the series and year of each row of a new year
    revisions: pd.DataFrame
    outside: list[int]  # years that were offered, but that the model does not cover
    changed: bool
    offered: pd.DataFrame  # the series and year of each row that was given
    mixed: list[int]  # revised years that keep some old rows, for lengths or ages that were not given again


def read_offer(spec: ModelFile, name: str, offer: Offer, sharing: list[str]) -> pd.DataFrame | None:
    """Rows for the table `name`, checked as the model's own are, in the columns of `table_cells`.

    `sharing` are all the tables that the offer is for. None if it holds only their other seasons.
    """
    if name in SECTION_OF_TABLE:
        section = SECTION_OF_TABLE[name]
        table = with_parts_named(spec, section, offer.read((section, "year", "value", "cv")))
        rules = fleet_rules(spec) if section == "fleet" else EVERY_YEAR
        names = [one for one in getattr(spec, section) if one not in rules.unobserved]
        return series_cells(
            section, read_some_series(table, section, names, spec.tables.largest_cv, rules)
        ).frame()
    if name.startswith("covariate."):
        return covariate_rows(offer.read(("year", "value")))
    if name.startswith("mean_length."):
        lengths = spec.mean_length[name.removeprefix("mean_length.")]
        table = rows_of_its_season(spec, name, offer.read(("year", "age", "length", "fish")), sharing)
        if len(sharing) > 1 and not len(table):
            return None
        found = read_mean_lengths(Path(), table, spec.read_ages(lengths), lengths.sex, ANY_YEAR)
        return mean_length_cells(found).frame()
    if stated := stated_tables(spec).get(name):
        table = offer.read(("year",))
        problems = Problems()
        years = read_years(problems, table, ANY_YEAR)
        flag_repeats(problems, table, [None if np.isnan(year) else year for year in years], "year")
        values = read_by_age(problems, table, spec.all_ages, (stated.kind.lowest, stated.kind.highest))
        problems.raise_any()
        return by_age_cells("year", years.astype(int).tolist(), spec.all_ages, values).frame()
    series = spec.composition[name.removeprefix("composition.")]
    table = offer.read(("year",) if series.kind == "sex" else ("year", "sample_size"))
    table = rows_of_its_season(spec, name, table, sharing)
    if len(sharing) > 1 and not len(table):
        return None
    bins = spec.bins(series)
    strata = strata_of(spec, series)
    rows = read_composition(Path(), table, series.kind, bins, ANY_YEAR, series.short_rows != "refuse", strata)
    if rows.shares is None:
        raise InputError(
            table.name, f"needs a column for each {series.axis}, or columns '{series.axis}' and 'value'"
        )
    if series.short_rows == "rescale":
        rows = replace(rows, shares=rows.shares / short_totals(rows))
    return composition_cells(bins, rows, strata).frame()


def covariate_rows(table: Table) -> pd.DataFrame:
    """For just the years in which the table has a value."""
    problems = Problems()
    years = read_years(problems, table, ANY_YEAR)
    given = ~np.isnan(table.numbers("value", problems))
    problems.raise_any()
    if not given.any():
        raise InputError(table.name, "has no values")
    span = range(int(years[given].min()), int(years[given].max()) + 1)
    frame = pd.DataFrame({"year": span, "value": read_covariate(Path(), table, span, np.nan)[:, 0]})
    return frame.dropna()


def strata_columns(name: str, frame: pd.DataFrame) -> list[str]:
    """Those that tell apart the rows of one year, in a table of samples."""
    section = name.partition(".")[0]
    possible = {"composition": ("length", "last_length", "age", "sex"), "mean_length": ("age",)}
    return [column for column in possible.get(section, ()) if column in frame]


def read_long(
    table: Table, owner: str, known: Sequence[str], years: Sequence[str], value: str
) -> pd.DataFrame:
    """One number of 0 or more for each series and year: the ensemble's CVs, or pooling weights."""
    problems = Problems()
    names = {name.casefold(): name for name in known}
    owners = [names.get(name.casefold(), name) for name in table.text(owner)]
    for name in sorted(set(owners) - set(known)):
        cause = f"the model has no {owner} '{name}'. {did_you_mean(name, known)}"
        problems.add(table.place(owners.index(name), owner), cause)
    columns = {column: table.integers(column, problems) for column in years}
    columns[value] = table.numbers(value, problems)
    for column, numbers in columns.items():
        flag(problems, table, ~(numbers >= 0), column, "needs a number of 0 or more")
    problems.raise_any()
    frame = pd.DataFrame({owner: owners, **columns}).astype(dict.fromkeys(years, int))
    flag_repeats(problems, table, list(frame[[owner, *years]].itertuples(index=False)), f"{owner} and year")
    problems.raise_any()
    return frame


def merged(
    name: str,
    old: pd.DataFrame,
    new: pd.DataFrame,
    years: tuple[int, int, int],
    accept: bool,
    year: str = "year",
    lags: Mapping[str, int] | None = None,
) -> Merged:
    """`years` are the first, the old last and the new last. A row up to the old last is a revision.

    `lags` give the number of years by which some series are meant to end before the model does.
    """
    first, old_last, new_last = years
    owners = list(old.columns[: list(old.columns).index(year)])
    strata = strata_columns(name, old)
    if strata != strata_columns(name, new):
        raise InputError(
            "data", f"the rows of {name} must be by {' and '.join(['year', *strata])}, as the model's are"
        )
    keys = [*owners, year, *strata]
    if (twice := new[new.duplicated(keys)]).size:
        row = " in ".join(map(str, twice[keys].iloc[0]))
        raise InputError("data", f"two of its tables give a row of {name} for {row}")
    inside = new[year].between(first, new_last)
    before = old.set_index(keys)
    offered = new[inside].set_index(keys).dropna(how="all")
    lag = np.array([lags.get(one, 0) for one in offered.index.get_level_values(0)]) if lags else 0
    is_late = offered.index.get_level_values(year) + lag > old_last
    late = offered[is_late]
    early = offered[~is_late]
    # A blank says nothing of the old value.
    known = before.reindex(index=early.index, columns=early.columns).to_numpy(dtype=float)
    values = early.to_numpy(dtype=float)
    differs = ~np.isnan(values) & ~np.isclose(values, known, rtol=SAME, atol=0)
    rows, columns = np.nonzero(differs)
    within = _strata_in_words(early.index[rows], strata)
    revisions = _labels(name, early.index[rows], owners, year).assign(
        column=early.columns[columns] + within, old=known[rows, columns], new=values[rows, columns]
    )
    taken = pd.concat([late, early[differs.any(axis=1)]]) if accept else late
    frame = taken.combine_first(before)[list(dict.fromkeys([*before.columns, *taken.columns]))].reset_index()
    if owners:
        order = {series: place for place, series in enumerate(dict.fromkeys([*old[keys[0]], *new[keys[0]]]))}
        frame = frame.sort_values(
            keys, key=lambda column: column.map(order) if column.name == keys[0] else column
        )
    outside = sorted(set(new[year][~inside]))
    added = _labels(name, late.index, owners, year).drop_duplicates()
    unmatched = before.index.difference(offered.index).get_level_values(year)
    mixed = sorted(set(unmatched) & set(taken.index.get_level_values(year))) if strata else []
    return Merged(
        frame, added, revisions, outside, len(taken) > 0, _labels(name, offered.index, owners, year), mixed
    )


def _labels(name: str, rows: pd.Index, owners: list[str], year: str) -> pd.DataFrame:
    labels = rows.to_frame(index=False)
    series = [" ".join(map(str, row)) for row in labels[owners].to_numpy()]
    return pd.DataFrame({"table": name, "series": pd.Series(series, dtype=object), "year": labels[year]})


def _strata_in_words(rows: pd.Index, strata: list[str]) -> pd.Index:
    """To follow the name of a column, as in "3 (length 450)"."""
    labels = rows.to_frame(index=False)[[column for column in strata if column != "last_length"]]
    words = [
        ", ".join(f"{column} {cell_text(cell)}" for column, cell in zip(labels, row, strict=True))
        for row in labels.to_numpy(dtype=object)
    ]
    return pd.Index([f" ({text})" if text else "" for text in words], dtype=str)
