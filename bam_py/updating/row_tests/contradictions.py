"""Whether the new and revised rows of each series contradict last year's model.

If the rows and the model are both right, twice the rise in the objective when they join the fit is about χ².
That allows for all that the model did not know, such as the new year classes. Real series scatter more than
their CVs and sample sizes say, so the rise is divided by the overdispersion of the series' old rows.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.spec.assessment import Assessment
from bam_py.updating.row_tests.deviance import Chance, FittedRows, by_chance, deviance, fitted_rows
from bam_py.updating.row_tests.forecast import Forecast

BORNE_OUT = 0.01  # above this p, the other series' new rows explain a series that the old model alone cannot


class SeriesTest(NamedTuple):
    rows: FittedRows
    chi_square: float
    df: float
    p: float
    p_given_others: float = np.nan  # with the new rows of the series that pass


def overdispersion(old: Solution, key: str) -> float:
    """Of the series in last year's fit: 1 if it scattered no more than that model assumed."""
    rows = fitted_rows(old.layout, key)
    if not len(rows.years):
        return 1.0
    chance = by_chance(old, rows)
    excess = (deviance(old, rows) - chance.mean) / _df(chance)
    return max(1.0, old.layout.components[key].multiplier * (1 + excess))


def _df(chance: Chance) -> float:
    return max(chance.variance / 2, 1.0)


def _tested(rows: FittedRows, rise: float, chance: Chance, inflation: float) -> SeriesTest:
    """Against the χ² that has the deviance's variance, moved to have its mean too."""
    from scipy.special import chdtrc

    df = _df(chance)
    # A fit that has overflowed has met rows that no values can explain.
    statistic = max((rise - chance.mean + df) / inflation, 0.0) if np.isfinite(rise) else np.inf
    return SeriesTest(rows, statistic, df, float(chdtrc(df, statistic)))


def tested_new_rows(
    forecast: Forecast, inflation: Mapping[str, float], level: float
) -> tuple[list[SeriesTest], SeriesTest]:
    """Each series by itself and then given the others, and all together. A series passes above `level`."""
    stated = {rows.key: forecast.layout.components[rows.key].multiplier for rows in forecast.hidden}
    eased = {key: multiplier / inflation[key] for key, multiplier in stated.items()}
    chances = {}
    alone = {}
    for rows in forecast.hidden:
        refit = forecast.with_new_rows({rows.key: stated[rows.key]})
        chances[rows.key] = by_chance(refit.solution, rows)
        alone[rows.key] = _tested(rows, refit.rise, chances[rows.key], inflation[rows.key])
    tests = []
    for key, test in alone.items():
        others = {other: eased[other] for other in alone if other != key and alone[other].p > level}
        rise = forecast.with_new_rows(others | {key: stated[key]}).rise - forecast.with_new_rows(others).rise
        tests.append(test._replace(p_given_others=_tested(test.rows, rise, chances[key], inflation[key]).p))
    df = sum(map(_df, chances.values()))
    shift = sum((chance.mean - _df(chance)) / inflation[key] for key, chance in chances.items())
    years = np.unique(np.concatenate([rows.years for rows in forecast.hidden]))
    rise = forecast.with_new_rows(eased).rise
    return tests, _tested(FittedRows("all", years), rise, Chance(df + shift, 2 * df), 1.0)


def tested_revision(
    forecast: Forecast, restored: Assessment, rows: FittedRows, inflation: float
) -> SeriesTest:
    """Whether the rows fit worse than those that they replace, by more than two samples would differ."""
    before = forecast.before_revision(restored, rows)
    chance = by_chance(forecast.solution, rows)
    gain = 0.0
    if len(rows.positions(before.solution.layout)) != len(rows.positions(forecast.layout)):
        # A year that gains rows for other lengths or ages has more to misfit.
        gain = chance.mean - by_chance(before.solution, rows).mean
    return _tested(rows, -before.rise / inflation, Chance(gain, 2 * chance.variance), 1.0)
