"""The arrays for removals and indices."""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.parameter_table import ZERO, ParameterTable
from bam_py.assembly.sampled_rows import SamplingRows
from bam_py.assembly.stock import per_tonne, slots_by_label
from bam_py.formulas.lognormal import log_sd
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model import inputs
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import by_year
from bam_py.spec.series_schema import Fleet


class ObservedSeries(NamedTuple):
    """Where one fleet's or index's values lie among the model's counts."""

    rows: slice
    years: np.ndarray
    observed: np.ndarray  # dead fish for discards; NaN where there is no observation
    sd: np.ndarray  # of the logarithm, after weighting
    fitted: np.ndarray


def release_mortality(fleet: Fleet, years: np.ndarray | int) -> np.ndarray:
    """The share of the fish in a fleet's table that die: all of them, for landings."""
    return by_year(fleet.release_mortality or {0: 1.0}, years)


def catch_and_indices(
    assessment: Assessment, sampling: SamplingRows
) -> tuple[inputs.CatchAndIndices, dict[str, ObservedSeries]]:
    """The series are keyed like "fleet.NAME" and "index.NAME"."""
    spec, all_years = assessment.settings, np.array(assessment.settings.all_years)
    placed: dict[str, ObservedSeries] = {}
    units, used = [], 0
    for section, tables in (("fleet", assessment.data.removals), ("index", assessment.data.indices)):
        for name, series in getattr(spec, section).items():
            data = tables[name]
            years, observed, cv, unit = data.years, data.values, data.cv, 1.0
            if section == "fleet":
                years, unit = all_years, 1 / FISH_PER_CATCH_UNIT
                observed, cv = np.full((2, len(years)), np.nan)
                observed[data.years - years[0]] = data.values * release_mortality(series, data.years)
                cv[data.years - years[0]] = data.cv
            sampling.add(series, years)
            rows, used = slice(used, used + len(years)), used + len(years)
            placed[f"{section}.{name}"] = ObservedSeries(
                rows, years, observed, log_sd(cv / series.weight), observed > 0
            )
            units.append(np.full(len(years), per_tonne(spec, series) if series.units == "weight" else unit))
    observed, sd, fitted = (
        np.concatenate([getattr(one, key) for one in placed.values()]) for key in ("observed", "sd", "fitted")
    )
    # A row that is not fitted gets harmless numbers, so that its term stays finite for its weight of 0.
    arrays = inputs.CatchAndIndices(
        observed=np.where(fitted, observed, 0.0),
        sd=np.where(fitted, sd, 1.0),
        offset=np.where(fitted, spec.offsets.lognormal, 1.0),
        unit=np.concatenate(units),
    )
    return arrays, placed


def catchability(assessment: Assessment, table: ParameterTable) -> inputs.Catchability:
    spec, slots = assessment.settings, table.slots
    indices = spec.index
    lengths = [len(assessment.data.indices[name].years) for name in indices]
    index_of_row = np.repeat(np.arange(len(indices)), lengths)
    years = np.concatenate(
        [np.zeros(0, dtype=int), *(assessment.data.indices[name].years for name in indices)]
    )
    year_of_row = years - spec.years[0]

    def by_row(option: str) -> np.ndarray:
        return np.array([slots.get(f"index.{name}.{option}", ZERO) for name in indices], dtype=int)[
            index_of_row
        ]

    steps = trend = density = None
    if any(index.q_random_walk for index in indices.values()):
        walks = [
            slots_by_label(table, f"index.{name}.q_random_walk.step", spec.all_years) for name in indices
        ]
        steps = (np.array(walks), index_of_row * len(spec.all_years) + year_of_row)
    if any(index.q_trend for index in indices.values()):
        first = np.array([assessment.data.indices[name].years[0] for name in indices])[index_of_row]
        until = np.array(
            [(index.q_trend and index.q_trend.until) or spec.years[1] for index in indices.values()]
        )
        trend = (by_row("q_trend.rate"), np.maximum(np.minimum(years, until[index_of_row]) - first, 0.0))
    if any(index.q_density for index in indices.values()):
        youngest = np.array(
            [(index.q_density and index.q_density.from_age) or 0 for index in indices.values()]
        )
        counted = 1.0 * (np.array(spec.all_ages) >= youngest[index_of_row, None])
        density = inputs.Density(by_row("q_density.exponent"), counted, year_of_row)
    return inputs.Catchability(by_row("log_q"), steps, trend, density)
