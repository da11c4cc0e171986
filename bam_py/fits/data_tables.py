"""A fit's tables of parameters, likelihoods, and observed beside predicted values."""

import numpy as np
import pandas as pd

from bam_py.assembly.parameter_table import CONSTANTS
from bam_py.estimation.convergence import Convergence
from bam_py.fits.by_cell import grid
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import Uncertainty, correlation, reported_covariance
from bam_py.formulas import lognormal
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.management.history import f_by_fleet
from bam_py.management.history import removals as removals_by_age

STRONG_CORRELATION = 0.5
MOST_CORRELATIONS = 10_000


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
    placed = [layout.catch_and_indices[f"{section}.{name}"] for name in names]

    def joined(parts: list[np.ndarray], kind: type = float) -> np.ndarray:
        return np.concatenate([np.zeros(0, dtype=kind), *parts])

    observed, sd = (
        joined([series.observed for series in placed]),
        joined([solution.log_sd(f"{section}.{name}") for name in names]),
    )
    predicted = joined([solution.prediction.catch_and_indices[series.rows] for series in placed])
    fitted = joined([series.fitted for series in placed], bool)
    residual = np.full(len(sd), np.nan)
    median = joined([solution.median(f"{section}.{name}") for name in names])
    residual[fitted] = lognormal.residual(
        observed[fitted], median[fitted], sd[fitted], layout.spec.offsets.of_series(section)
    )
    return {
        section: np.repeat(np.array(names, dtype=str), [len(series.years) for series in placed]),
        "year": joined([series.years for series in placed], int),
        "observed": observed,
        "predicted": predicted,
        "log_sd": sd,
        "residual": residual,
    }


def removals(solution: Solution) -> pd.DataFrame:
    """Observed and predicted are in the fleet's own units, and for discards count dead fish."""
    layout = solution.layout
    columns = _observed_and_predicted(solution, "fleet")
    caught = removals_by_age(layout.inputs, solution.prediction)
    years = len(layout.spec.all_years)
    for key in ("kind", "units"):
        columns[key] = np.repeat([getattr(fleet, key) for fleet in layout.spec.fleet.values()], years)
    columns["f"] = f_by_fleet(layout.inputs, solution.prediction).ravel()
    return pd.DataFrame(
        columns | {"numbers": caught.numbers.sum(axis=2).ravel(), "weight": caught.weight.sum(axis=2).ravel()}
    )


def indices(solution: Solution) -> pd.DataFrame:
    return pd.DataFrame(_observed_and_predicted(solution, "index") | {"q": solution.prediction.q})


def compositions(solution: Solution) -> pd.DataFrame:
    """`residual` is Pearson's, with the variance of the series' own likelihood."""
    layout = solution.layout
    parts = []
    for name, placed in layout.compositions.items():
        series = layout.spec.composition[name]
        data = layout.assessment.data.compositions[name]
        family = LIKELIHOODS[series.likelihood]
        dispersion = solution.values[placed.dispersion]
        predicted = solution.predicted_composition(name)
        observed = np.full_like(predicted, np.nan) if data.shares is None else data.shares
        size = np.where(placed.fitted, data.sample_size * series.weight, np.nan)[:, None]
        expected = family.given_zeros(observed, predicted)
        spread = np.sqrt(np.maximum(family.variance(expected, size, dispersion), 1e-300))
        by_row = {
            "sample_size": data.sample_size,
            "effective_size": family.effective_size(size, dispersion)[:, 0],
            "fitted": placed.fitted,
        }
        columns = grid(
            composition=[name], kind=[series.kind], year=data.years, bin=np.array(placed.bins, dtype=float)
        )
        residual = np.where(placed.fitted[:, None], (observed - expected) / spread, np.nan)
        columns |= {
            "observed": observed.ravel(),
            "predicted": predicted.ravel(),
            "residual": residual.ravel(),
        }
        parts.append(columns | {key: np.repeat(column, len(placed.bins)) for key, column in by_row.items()})
    names = (
        "composition",
        "kind",
        "year",
        "bin",
        "observed",
        "predicted",
        "residual",
        "sample_size",
        "effective_size",
        "fitted",
    )
    return pd.DataFrame(
        {name: np.concatenate([part[name] for part in parts] or [np.zeros(0)]) for name in names}
    )


def mean_residuals(solution: Solution, name: str) -> dict[str, np.ndarray]:
    """For each fitted row of a composition: its mean age or length, and the SD that its likelihood gives."""
    layout = solution.layout
    placed = solution.layout.compositions[name]
    series = layout.spec.composition[name]
    data = layout.assessment.data.compositions[name]
    assert data.shares is not None
    family = LIKELIHOODS[series.likelihood]
    bins = np.array(placed.bins, dtype=float)
    observed, predicted = (
        shares[placed.fitted] / shares[placed.fitted].sum(axis=1, keepdims=True)
        for shares in (data.shares, solution.predicted_composition(name))
    )
    predicted = family.given_zeros(observed, predicted)
    size = data.sample_size[placed.fitted, None] * series.weight
    sd = np.sqrt(family.variance_of_mean(predicted, bins, size, solution.values[placed.dispersion]))
    return {
        "year": data.years[placed.fitted],
        "observed": observed @ bins,
        "predicted": predicted @ bins,
        "sd": sd,
        "residual": (observed @ bins - predicted @ bins) / sd,
    }
