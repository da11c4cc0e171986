"""The model without each observation, and without each series."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bam_py.assembly.interim_catches import interim_years
from bam_py.assembly.layout import Layout
from bam_py.estimation.packing import pack
from bam_py.influences.fixed_inputs import with_values_times, with_weights, with_wholes
from bam_py.management.status import recent_years
from bam_py.spec.lost_years import observed_years
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.reading import efforts_of
from bam_py.spec.reduction import is_predicted, years_of_effort_alone

LEFT_OUT = "left out"
FILLED = "filled from the years either side"
NEEDED = "cannot be left out"


class Omission(NamedTuple):
    series: str
    year: int | None  # None for the whole series
    how: str
    layout: Layout | None


def omissions(layout: Layout) -> Iterator[Omission]:
    """The fish were caught whether or not anybody counted them, so a catch that sets an F is filled in."""
    droppable = {}
    for key, years in _years_of_terms(layout):
        part = layout.components[key]
        if not part.multiplier or not len(years):
            continue
        needed = _years_that_set_f(layout, key) & set(years.tolist())
        fills = _filled(layout, key, sorted(needed))
        for year in sorted(set(years.tolist()) - _assumed(layout, key).keys()):
            if year in needed:
                yield Omission(key, year, FILLED if year in fills else NEEDED, fills.get(year))
            else:
                yield Omission(key, year, LEFT_OUT, with_weights(layout, key, part.terms[years == year], 0.0))
        droppable[key] = not needed
    for key, parts in with_wholes(layout.spec, droppable).items():
        if all(droppable[part] for part in parts):
            yield Omission(key, None, LEFT_OUT, layout.without(*parts))
        else:
            yield Omission(key, None, NEEDED, None)


def _years_of_terms(layout: Layout) -> Iterator[tuple[str, np.ndarray]]:
    """Each series, with the year of each term of its component."""
    data = layout.assessment.data
    for key, values in layout.catch_and_indices.items():
        yield key, values.years[values.fitted]
    for name, samples in layout.compositions.items():
        yield f"composition.{name}", data.compositions[name].years[samples.counted]
    for name, lengths in data.mean_lengths.items():
        yield f"mean_length.{name}", lengths.years[lengths.fitted]


def _assumed(layout: Layout, key: str) -> dict[int, int]:
    """The years whose catch an `interim` rule gives, and the last observed year before each."""
    section, _, name = key.partition(".")
    return interim_years(layout.assessment, name) if section == "fleet" else {}


def _years_that_set_f(layout: Layout, key: str) -> frozenset[int]:
    """Those in which nothing but this series tells how hard a fleet fished."""
    model = layout.assessment
    section, _, name = key.partition(".")
    if section == "index":
        return years_of_effort_alone(model, name)
    if section != "fleet" or (layout.spec.fleet[name].f_of and is_predicted(layout.spec, name)):
        return frozenset()
    efforts = [observed_years(model.data.indices[index]) for index in efforts_of(layout.spec, name)]
    return frozenset(layout.spec.all_years).difference(*efforts)


def _filled(layout: Layout, key: str, years: list[int]) -> dict[int, Layout]:
    """By year: with the geometric mean of the nearest values before and after, or with the one there is."""
    section, _, name = key.partition(".")
    series = getattr(layout.assessment.data, DATA_OF_SECTION[section])[name] if years else None
    if series is None or len(known := np.flatnonzero(series.values > 0)) < 2:
        return {}
    logs = np.pad(np.log(series.values[known]), 1, mode="reflect")
    factors = np.ones(len(series.years))
    factors[known] = np.exp((logs[:-2] + logs[2:]) / 2 - logs[1:-1])
    wanted = [year for year in years if year in series.years[known]]
    placed = layout.catch_and_indices[key]

    def assembled(years: list[int]) -> Layout:
        return with_values_times([key], layout, np.where(np.isin(series.years, years), factors, 1.0))

    def in_year(year: int, filled: np.ndarray) -> Layout:
        rows = placed.rows.start + np.flatnonzero(placed.years == year)
        observed = layout.inputs.catch_and_indices.observed.copy()
        observed[rows] = filled[rows]
        return _observing(layout, observed)

    # One assembly serves many years, unless their catches also set a solved F, or how recent F is averaged.
    uncopied = [year for year in wanted if year not in _assumed(layout, key).values()]
    for alike in (uncopied, [year for year in uncopied if year not in recent_years(layout.spec)]):
        inputs = assembled(alike).inputs
        filled = inputs.catch_and_indices.observed
        if np.array_equal(pack(_observing(layout, filled).inputs).floats, pack(inputs).floats):
            return {year: in_year(year, filled) if year in alike else assembled([year]) for year in wanted}
    return {year: assembled([year]) for year in wanted}


def _observing(layout: Layout, observed: np.ndarray) -> Layout:
    data = layout.inputs.catch_and_indices._replace(observed=observed)
    return replace(layout, inputs=layout.inputs._replace(catch_and_indices=data))
