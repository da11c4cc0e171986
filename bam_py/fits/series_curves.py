"""The curves that a series uses in each year, and the share of each cell that they come to."""

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.formulas.sizes import over_lengths
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.schema import AnySeries, ModelFile
from bam_py.spec.series_schema import SampledFish


def selecting_series(spec: ModelFile) -> dict[str, AnySeries]:
    """By key: the fleets, the indices that select fish, and the samples that have curves of their own."""
    return {
        f"{section}.{name}": series
        for section in DATA_OF_SECTION
        for name, series in getattr(spec, section).items()
        if (series.selectivity if isinstance(series, SampledFish) else spec.selectivity_of(series))
        and getattr(series, "units", None) != "effort"
    }


def unchanging_spans(*by_year: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the stops of the runs of years in which all these [year, ...] stay the same."""
    years = len(by_year[0])
    changes = [_differ(one[1:], one[:-1]).any(axis=tuple(range(1, one.ndim))) for one in by_year]
    starts = np.flatnonzero(np.r_[True, np.any(changes, axis=0)])
    return starts, np.r_[starts[1:], years]


def _differ(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """By more than the rounding of a mean over lengths."""
    return ~np.isclose(these, those, rtol=1e-12, atol=0) if these.dtype == float else these != those


def by_age(solution: Solution, periods: dict[int, str]) -> np.ndarray:
    """[year, cell]: the part of these curves that is by age."""
    years = np.array(solution.layout.spec.all_years)
    rows = solution.layout.curves.by_group(periods, years)
    return solution.prediction.selectivity.curves[rows].reshape(len(years), -1)


def by_length(solution: Solution, periods: dict[int, str]) -> np.ndarray | None:
    """[year, group, bin of the grid]: the part that is by length. None in a model that has no such curve."""
    layout = solution.layout
    table = solution.prediction.by_length
    if layout.length_curves is None or table is None or not layout.spec.has_curves_by_length:
        return None
    return table.curves[layout.length_curves.by_group(periods, np.array(layout.spec.all_years))]


def selected(solution: Solution, series: AnySeries) -> np.ndarray:
    """[year, cell]: its selectivity, averaged over the lengths in each cell, before any fish are released."""
    spec = solution.layout.spec
    periods = spec.selectivity_of(series)
    at_length = by_length(solution, periods)
    if at_length is None or (at_length == 1).all() or (keys := solution.prediction.life.keys) is None:
        return by_age(solution, periods)
    rows = solution.layout.sizes.lengths_seen(series, np.array(spec.all_years))
    return by_age(solution, periods) * over_lengths(keys[rows], at_length)
