"""A fit's tables of parameters, likelihoods, and observed beside predicted values."""

import numpy as np
import pandas as pd

from bam_py.assembly.interim_catches import interim_years
from bam_py.assembly.parameter_table import CONSTANTS
from bam_py.estimation.convergence import Convergence
from bam_py.fits.by_cell import grid
from bam_py.fits.platform_errors import conditional_residuals
from bam_py.fits.residuals import mean_length_residuals, pearson_residuals, series_residuals
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import Uncertainty, correlation, reported_covariance
from bam_py.formulas import lognormal
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.management.history import f_by_fleet
from bam_py.management.history import removals as removals_by_age
from bam_py.spec.parameter import SEXES
from bam_py.spec.series_schema import Composition

STRONG_CORRELATION = 0.5
MOST_CORRELATIONS = 10_000
# By `ObservedSeries.counts`.
MEASURES = {"": "landings", "dead": "dead discards", "released": "all releases", "odds": "share released"}


def parameters(
    solution: Solution, convergence: Convergence | None, uncertainty: Uncertainty | None
) -> pd.DataFrame:
    table = solution.layout.parameters
    errors = np.full(len(table.names), np.nan)
    if uncertainty is not None:
        errors[uncertainty.slots] = np.sqrt(np.abs(np.diag(reported_covariance(solution, uncertainty))))
    notes = (
        dict.fromkeys(convergence.uninformed, "no data") | dict.fromkeys(convergence.on_bound, "on a bound")
        if convergence
        else {}
    )
    frame = pd.DataFrame(
        {
            "parameter": table.names,
            "estimate": solution.values,
            "se": errors,
            "estimated": table.estimated,
            "lower_bound": np.where(table.estimated, table.lower, np.nan),
            "upper_bound": np.where(table.estimated, table.upper, np.nan),
            "prior": [prior and prior.distribution for prior in table.priors],
            "prior_centre": [prior.centre if prior else np.nan for prior in table.priors],
            "prior_sd": [prior.spread**0.5 if prior else np.nan for prior in table.priors],
            "note": [notes.get(name) for name in table.names],
        }
    )
    return frame.iloc[len(CONSTANTS) :].reset_index(drop=True)


def correlations(solution: Solution, uncertainty: Uncertainty | None) -> pd.DataFrame:
    """The pairs of parameters that are strongly correlated, strongest first."""
    matrix = np.zeros((0, 0))
    names = np.zeros(0, dtype=str)
    if uncertainty is not None:
        matrix = correlation(reported_covariance(solution, uncertainty))
        names = np.array(solution.layout.parameters.names)[uncertainty.slots]
    first, second = np.nonzero(np.abs(np.triu(matrix, 1)) >= STRONG_CORRELATION)
    order = np.argsort(-np.abs(matrix[first, second]), kind="stable")[:MOST_CORRELATIONS]
    first = first[order]
    second = second[order]
    return pd.DataFrame(
        {"parameter": names[first], "other": names[second], "correlation": matrix[first, second]}
    )


def likelihood(solution: Solution) -> pd.DataFrame:
    """`value` is before the multiplier, as in BAM's output; the contributions sum to the objective."""
    layout = solution.layout
    lacking = {f"composition.{name}" for name in layout.assessment.unobserved}
    values = np.array([np.nan if name in lacking else value for name, value in solution.components.items()])
    multipliers = np.array([component.multiplier for component in layout.components.values()])
    return pd.DataFrame(
        {
            "component": list(layout.components),
            "value": values,
            "multiplier": multipliers,
            "contribution": values * multipliers,
        }
    )


def _observed_and_predicted(solution: Solution, section: str) -> dict[str, np.ndarray]:
    layout = solution.layout
    names = list(getattr(layout.spec, section))
    keys = [f"{section}.{name}" for name in names]
    placed = [layout.catch_and_indices[key] for key in keys]
    lengths = [len(series.years) for series in placed]

    def joined(parts: list[np.ndarray], kind: type = float) -> np.ndarray:
        return np.concatenate([np.zeros(0, dtype=kind), *parts])

    observed = joined([series.observed for series in placed])
    predicted = joined([solution.prediction.catch_and_indices[series.rows] for series in placed])
    are_odds = np.repeat(np.array([series.counts == "odds" for series in placed], dtype=bool), lengths)
    return {
        section: np.repeat(np.array(names, dtype=str), lengths),
        "year": joined([series.years for series in placed], int),
        "observed": np.where(are_odds, lognormal.share_of(observed), observed),
        "predicted": np.where(are_odds, lognormal.share_of(predicted), predicted),
        "log_sd": joined([solution.log_sd(key) for key in keys]),
        "residual": joined([series_residuals(solution, key) for key in keys]),
    }


def removals(solution: Solution) -> pd.DataFrame:
    """Observed and predicted are in the fleet's own units, and for discards count dead fish.

    Where some count all releases or are a share, `measure` says so. `numbers` and `weight` are always dead.
    """
    layout = solution.layout
    columns = _observed_and_predicted(solution, "fleet")
    caught = removals_by_age(layout.inputs, solution.prediction)
    years = len(layout.spec.all_years)
    for key in ("kind", "units"):
        columns[key] = np.repeat([getattr(fleet, key) for fleet in layout.spec.fleet.values()], years)
    counts = [layout.catch_and_indices[f"fleet.{name}"].counts for name in layout.spec.fleet]
    if {"released", "odds"} & set(counts):
        columns["measure"] = np.repeat([MEASURES[one] for one in counts], years)
    if (multipliers := solution.prediction.catch_multipliers) is not None:
        columns["catch_multiplier"] = multipliers.ravel()
    if any(assumed := [interim_years(layout.assessment, name) for name in layout.spec.fleet]):
        columns["interim"] = np.concatenate([np.isin(layout.spec.all_years, list(own)) for own in assumed])
        for key in ("observed", "log_sd", "residual"):
            columns[key] = np.where(columns["interim"], np.nan, columns[key])
    columns["f"] = f_by_fleet(layout.inputs, solution.prediction).ravel()
    return pd.DataFrame(
        columns | {"numbers": caught.numbers.sum(axis=2).ravel(), "weight": caught.weight.sum(axis=2).ravel()}
    )


def indices(solution: Solution) -> pd.DataFrame:
    spec = solution.layout.spec
    columns = _observed_and_predicted(solution, "index") | {"q": solution.prediction.q}
    if spec.platform:
        columns["conditional_residual"] = np.concatenate(
            [conditional_residuals(solution, name) for name in spec.index]
        )
    return pd.DataFrame(columns)


def compositions(solution: Solution) -> pd.DataFrame:
    """`residual` is Pearson's. The shares are as they were before any tails were folded."""
    layout = solution.layout
    parts = [_composition(solution, name) for name in layout.compositions]
    by_sex = any(
        series.sex != "unsexed" or series.kind == "sex" for series in layout.spec.composition.values()
    )
    by_length = any(rows.lengths is not None for rows in layout.assessment.data.compositions.values())
    by_age = any(rows.ages is not None for rows in layout.assessment.data.compositions.values())
    names = ["composition", "kind", "year", *["sex"] * by_sex, *["length", "last_length"] * by_length]
    names += [*["age"] * by_age, "bin", "observed", "predicted", "residual"]
    names += ["sample_size", "effective_size", "fitted"]
    return pd.DataFrame(
        {name: np.concatenate([part[name] for part in parts] or [np.zeros(0)]) for name in names}
    )


def sexes_of_bins(series: Composition, bins: int) -> np.ndarray:
    if series.kind == "sex" or series.sex == "joint":
        return np.repeat(SEXES, bins // len(SEXES))
    return np.repeat(series.sex, bins)


def _composition(solution: Solution, name: str) -> dict[str, np.ndarray]:
    placed = solution.layout.compositions[name]
    series = solution.layout.spec.composition[name]
    data = solution.layout.assessment.data.compositions[name]
    predicted = solution.predicted_composition(name)
    size = np.where(placed.fitted, data.sample_size * series.weight, np.nan)[:, None]
    effective = LIKELIHOODS[series.likelihood].effective_size(size, solution.values[placed.dispersion])
    blank = np.full(len(data.years), np.nan)
    by_row = {
        "length": blank if data.lengths is None else data.lengths[:, 0],
        "last_length": blank if data.lengths is None else data.lengths[:, 1],
        "age": blank if data.ages is None else data.ages.astype(float),
        "sample_size": data.sample_size,
        "effective_size": effective[:, 0],
        "fitted": placed.fitted,
    }
    bins = np.array(placed.bins, dtype=float)
    return {
        **grid(composition=[name], kind=[series.kind], year=data.years, bin=bins),
        **{key: np.repeat(column, len(bins)) for key, column in by_row.items()},
        "sex": np.tile(sexes_of_bins(series, len(bins)), len(data.years)),
        "observed": (np.full_like(predicted, np.nan) if data.shares is None else data.shares).ravel(),
        "predicted": predicted.ravel(),
        "residual": pearson_residuals(solution, name).ravel(),
    }


def mean_lengths(solution: Solution) -> pd.DataFrame:
    """`sd` is that of the mean of so many `fish`, after the series' weight."""
    parts = []
    for name, rows in solution.layout.assessment.data.mean_lengths.items():
        predicted, sd = solution.predicted_mean_lengths(name)
        columns = {
            "mean_length": name,
            "year": rows.years,
            "age": rows.ages,
            "observed": rows.lengths,
            "predicted": predicted,
            "sd": sd,
            "residual": mean_length_residuals(solution, name),
            "fish": rows.fish,
            "fitted": rows.fitted,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
