"""The new rows beside what last year's model predicted for them, with 95% ranges."""

from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bam_py.assembly.fishing import release_mortality
from bam_py.assembly.layout import Layout
from bam_py.fits.solution import Solution
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.lognormal import share_of
from bam_py.spec.parameter import SEXES
from bam_py.updating.row_tests.catches import CatchTest, what_sets_f
from bam_py.updating.row_tests.deviance import FittedRows, expected_shares
from bam_py.updating.row_tests.forecast import Forecast

PREDICTION_COLUMNS = ["series", "year", "measure", "bin", "observed", "predicted", "lower", "upper"]
REACH = NormalDist().inv_cdf(0.975)

Row = tuple[Any, ...]


def predictions_table(
    forecast: Forecast, catches: list[CatchTest], overdispersion: Mapping[str, float]
) -> pd.DataFrame:
    """Samples have a row for their mean in each year, and one for each bin or age."""
    rows = [row for test in catches for row in _of_catches(forecast.solution, test)]
    describers = {"composition": _of_composition, "mean_length": _of_mean_lengths}
    for hidden, variance in zip(forecast.hidden, _variances(forecast), strict=True):
        describe = describers.get(hidden.section, _of_series)
        rows += describe(forecast.solution, hidden, variance, overdispersion[hidden.key])
    return pd.DataFrame(rows, columns=PREDICTION_COLUMNS).astype(dict.fromkeys(PREDICTION_COLUMNS[3:], float))


def _year_weights(layout: Layout, rows: FittedRows) -> np.ndarray:
    """[year, row]: those of a mean over each year's samples, by their sizes."""
    data = rows.table(layout.assessment).rows(rows.positions(layout))
    sizes = (rows.years[:, None] == data.years) * (
        data.fish if rows.section == "mean_length" else data.sample_size
    )
    return sizes / sizes.sum(axis=1, keepdims=True)


def _measure(solution: Solution, rows: FittedRows) -> np.ndarray:
    """By year: the predicted logarithm of a series, or the mean of its samples."""
    layout = solution.layout
    at = rows.positions(layout)
    if rows.is_time_series:
        return np.log(solution.median(rows.key)[at])
    if rows.section == "mean_length":
        return _year_weights(layout, rows) @ solution.predicted_mean_lengths(rows.name)[0][at]
    return (
        _year_weights(layout, rows)
        @ expected_shares(solution, rows.name)[at]
        @ layout.compositions[rows.name].bins
    )


def _variances(forecast: Forecast) -> list[np.ndarray]:
    """Of each hidden row's measure in each year."""
    if not forecast.hidden:
        return []
    variances = np.diag(
        forecast.covariance_of(lambda one: np.concatenate([_measure(one, rows) for rows in forecast.hidden]))
    )
    return np.split(variances, np.cumsum([len(rows.years) for rows in forecast.hidden])[:-1])


def _as_reported(layout: Layout, rows: FittedRows, predicted: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """[year, column]: observed, predicted and the range, in the table's own terms, such as fish released."""
    observed = layout.catch_and_indices[rows.key].observed[rows.positions(layout)]
    numbers = np.column_stack([observed, predicted, predicted / factor, predicted * factor])
    if rows.section == "index":
        return numbers
    fleet = layout.spec.fleet[rows.name]
    return share_of(numbers) if fleet.as_share else numbers / release_mortality(fleet, rows.years)[:, None]


def _of_catches(solution: Solution, test: CatchTest) -> Iterator[Row]:
    rows = test.rows
    reported = _as_reported(solution.layout, rows, test.at_last_f, np.exp(REACH * test.log_sd))
    for year, numbers in zip(rows.years, reported, strict=True):
        yield rows.key, year, what_sets_f(rows), np.nan, *numbers


def _reach(variance: np.ndarray, sampling: np.ndarray, stated: Any, inflation: float) -> np.ndarray:
    """Half the width of a 95% range."""
    from scipy.special import stdtrit

    freedom = getattr(stated, "degrees_of_freedom", None)
    heavier = 1.0 if freedom is None else stdtrit(freedom, 0.975) / REACH
    return REACH * np.sqrt(inflation * (variance + heavier**2 * sampling / stated.multiplier))


def _of_series(solution: Solution, rows: FittedRows, variance: np.ndarray, inflation: float) -> Iterator[Row]:
    layout = solution.layout
    stated = rows.stated(layout)
    at = rows.positions(layout)
    # A model that puts no limit on recruitment has none on an index of recruits.
    with np.errstate(over="ignore"):
        factor = np.exp(_reach(variance, solution.log_sd(rows.key)[at] ** 2, stated, inflation))
    measure = "index" if rows.section == "index" else "share released" if stated.as_share else "catch"
    reported = _as_reported(layout, rows, solution.median(rows.key)[at], factor)
    for year, numbers in zip(rows.years, reported, strict=True):
        yield rows.key, year, measure, np.nan, *numbers


def _of_mean_lengths(
    solution: Solution, rows: FittedRows, variance: np.ndarray, inflation: float
) -> Iterator[Row]:
    layout = solution.layout
    at = rows.positions(layout)
    data = rows.table(layout.assessment).rows(at)
    predicted, sd = (column[at] for column in solution.predicted_mean_lengths(rows.name))
    weights = _year_weights(layout, rows)
    reaches = _reach(variance, weights**2 @ sd**2, rows.stated(layout), inflation)
    for year, own, reach in zip(rows.years, weights, reaches, strict=True):
        mean = own @ predicted
        yield rows.key, year, "mean length", np.nan, own @ data.lengths, mean, mean - reach, mean + reach
        for row in np.flatnonzero(own):
            yield (
                rows.key,
                year,
                "length at age",
                data.ages[row],
                data.lengths[row],
                predicted[row],
                np.nan,
                np.nan,
            )


def _of_composition(
    solution: Solution, rows: FittedRows, variance: np.ndarray, inflation: float
) -> Iterator[Row]:
    layout = solution.layout
    stated = rows.stated(layout)
    placed = layout.compositions[rows.name]
    at = rows.positions(layout)
    data = rows.table(layout.assessment).rows(at)
    bins = np.array(placed.bins, dtype=float)
    expected = expected_shares(solution, rows.name)[at]
    size = data.sample_size[:, None] * stated.weight
    sampling = LIKELIHOODS[stated.likelihood].variance_of_mean(
        expected, bins, size, solution.values[placed.dispersion]
    )
    weights = _year_weights(layout, rows)
    observed = weights @ (data.shares / data.shares.sum(axis=1, keepdims=True))
    predicted = weights @ expected
    reach = _reach(variance, weights**2 @ sampling, stated, inflation)
    measure = "share of males" if stated.kind == "sex" else f"mean {stated.axis}"
    names = [f"{sex} share" for sex in SEXES] if stated.sex == "joint" else ["share"]
    for row, year in enumerate(rows.years):
        mean = predicted[row] @ bins
        ends = np.clip([mean - reach[row], mean + reach[row]], bins[0], bins[-1])
        yield rows.key, year, measure, np.nan, observed[row] @ bins, mean, *ends
        if stated.kind != "sex":
            labels = np.repeat(names, len(bins) // len(names)).tolist()
            for shares in zip(labels, bins, observed[row], predicted[row], strict=True):
                yield rows.key, year, *shares, np.nan, np.nan
