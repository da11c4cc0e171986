"""The new rows beside what last year's model predicted for them, with 95% ranges."""

from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bam_py.assembly.fishing import release_mortality
from bam_py.fits.solution import Solution
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.updating.row_tests.catches import CatchTest
from bam_py.updating.row_tests.deviance import FittedRows, expected_shares
from bam_py.updating.row_tests.forecast import Forecast

PREDICTION_COLUMNS = ["series", "year", "measure", "bin", "observed", "predicted", "lower", "upper"]
REACH = NormalDist().inv_cdf(0.975)
STEP = 1e-5  # in typical sizes

Row = tuple[Any, ...]


def predictions_table(
    forecast: Forecast, catches: list[CatchTest], overdispersion: Mapping[str, float]
) -> pd.DataFrame:
    """A composition has a row for its mean age or length in each year, and one for the share in each bin."""
    rows = [row for test in catches for row in _of_catches(forecast.solution, test)]
    for hidden, variance in zip(forecast.hidden, _variances(forecast), strict=True):
        describe = _of_index if hidden.section == "index" else _of_composition
        rows += describe(forecast.solution, hidden, variance, overdispersion[hidden.key])
    return pd.DataFrame(rows, columns=PREDICTION_COLUMNS).astype(dict.fromkeys(PREDICTION_COLUMNS[3:], float))


def _measure(solution: Solution, rows: FittedRows) -> np.ndarray:
    """The predicted logarithm of an index, or mean bin of a composition."""
    at = rows.positions(solution.layout)
    if rows.section == "index":
        return np.log(solution.median(rows.key)[at])
    return expected_shares(solution, rows.name)[at] @ solution.layout.compositions[rows.name].bins


def _variances(forecast: Forecast) -> list[np.ndarray]:
    """Of each hidden row's measure, by the delta method. They include the year classes yet to be seen."""
    if not forecast.hidden:
        return []
    centre = forecast.solution

    def measures(values: np.ndarray) -> np.ndarray:
        solution = Solution(centre.layout, values)
        return np.concatenate([_measure(solution, rows) for rows in forecast.hidden])

    middle = measures(centre.values)
    slopes = np.zeros((len(middle), len(forecast.slots)))
    for column, slot in enumerate(forecast.slots):
        step = STEP * centre.layout.parameters.typical[slot]
        moved = centre.values + step * (np.arange(len(centre.values)) == slot)
        slopes[:, column] = (measures(moved) - middle) / step
    variances = ((slopes @ forecast.covariance) * slopes).sum(axis=1)
    return np.split(variances, np.cumsum([len(rows.years) for rows in forecast.hidden])[:-1])


def _of_catches(solution: Solution, test: CatchTest) -> Iterator[Row]:
    """In the table's own terms, which for discards are releases."""
    rows = test.rows
    dying = release_mortality(solution.layout.spec.fleet[rows.name], rows.years)
    observed = solution.layout.catch_and_indices[rows.key].observed[rows.positions(solution.layout)] / dying
    predicted = test.at_last_f / dying
    factor = np.exp(REACH * test.log_sd)
    for year, *numbers in zip(
        rows.years, observed, predicted, predicted / factor, predicted * factor, strict=True
    ):
        yield rows.key, year, "catch", np.nan, *numbers


def _of_index(solution: Solution, rows: FittedRows, variance: np.ndarray, inflation: float) -> Iterator[Row]:
    layout = solution.layout
    at = rows.positions(layout)
    predicted = solution.median(rows.key)[at]
    sampling = solution.log_sd(rows.key)[at] ** 2 / layout.components[rows.key].multiplier
    # A model that puts no limit on recruitment has none on an index of recruits.
    with np.errstate(over="ignore"):
        factor = np.exp(REACH * np.sqrt(inflation * (variance + sampling)))
    observed = layout.catch_and_indices[rows.key].observed[at]
    for year, *numbers in zip(
        rows.years, observed, predicted, predicted / factor, predicted * factor, strict=True
    ):
        yield rows.key, year, "index", np.nan, *numbers


def _of_composition(
    solution: Solution, rows: FittedRows, variance: np.ndarray, inflation: float
) -> Iterator[Row]:
    layout = solution.layout
    stated = layout.spec.composition[rows.name]
    placed = layout.compositions[rows.name]
    at = rows.positions(layout)
    data = layout.assessment.data.compositions[rows.name].rows(at)
    assert data.shares is not None
    bins = np.array(placed.bins, dtype=float)
    observed = data.shares / data.shares.sum(axis=1, keepdims=True)
    predicted = expected_shares(solution, rows.name)[at]
    size = data.sample_size[:, None] * stated.weight
    family = LIKELIHOODS[stated.likelihood]
    sampling = family.variance_of_mean(predicted, bins, size, solution.values[placed.dispersion])
    reach = REACH * np.sqrt(inflation * (variance + sampling / stated.multiplier))
    for row, year in enumerate(rows.years):
        mean = predicted[row] @ bins
        ends = np.clip([mean - reach[row], mean + reach[row]], bins[0], bins[-1])
        yield rows.key, year, f"mean {stated.kind}", np.nan, observed[row] @ bins, mean, *ends
        for shares in zip(bins, observed[row], predicted[row], strict=True):
            yield rows.key, year, "share", *shares, np.nan, np.nan
