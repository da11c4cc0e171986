"""The curves that a series uses in each year, and the share of each cell that they come to."""

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.formulas.sizes import over_lengths
from bam_py.spec.schema import AnySeries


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
    if at_length is None or (keys := solution.prediction.life.keys) is None:
        return by_age(solution, periods)
    rows = solution.layout.sizes.length_rows(spec.growth_of(series), np.array(spec.all_years))
    return by_age(solution, periods) * over_lengths(keys[rows], at_length)
