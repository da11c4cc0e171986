"""Each kind of observation's residuals, which are standard normal if the model is right."""

import numpy as np

from bam_py.assembly.compositions import tails_of
from bam_py.fits.solution import Solution
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.model.objective import observation_errors, observation_median, observation_sd

SMALLEST_CHANCE = 1e-300


def normal_equivalent(residuals: np.ndarray, freedom: float | None) -> np.ndarray:
    """The normal values that are as rare as these of Student's t, or themselves if errors are normal."""
    if freedom is None:
        return residuals
    from scipy import special

    chance = np.maximum(special.stdtr(freedom, -np.abs(residuals)), SMALLEST_CHANCE)
    return -np.sign(residuals) * special.ndtri(chance)


def series_errors(solution: Solution, key: str) -> np.ndarray:
    """Of a series such as "index.trap": each error over its SD, and NaN where it is not fitted."""
    placed = solution.layout.catch_and_indices[key]
    data = solution.layout.inputs.catch_and_indices
    sd = observation_sd(solution.values, data)
    with np.errstate(divide="ignore"):
        errors = observation_errors(
            data, observation_median(data, solution.prediction.catch_and_indices, sd), sd
        )
    return np.where(placed.fitted, errors[placed.rows], np.nan)


def series_residuals(solution: Solution, key: str) -> np.ndarray:
    section, name = key.split(".")
    freedom = getattr(solution.layout.spec, section)[name].degrees_of_freedom
    return normal_equivalent(series_errors(solution, key), freedom)


def mean_length_residuals(solution: Solution, name: str) -> np.ndarray:
    """NaN where a row is not fitted."""
    observed = solution.layout.assessment.data.mean_lengths[name].lengths
    predicted, sd = solution.predicted_mean_lengths(name)
    freedom = solution.layout.spec.mean_length[name].degrees_of_freedom
    return normal_equivalent((observed - predicted) / sd, freedom)


def joint_residuals(labels: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each distinct label, and the sum of its residuals over the root of their number."""
    distinct, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return distinct, np.bincount(group, residuals) / np.sqrt(counts)


def pearson_residuals(solution: Solution, name: str) -> np.ndarray:
    """[row, bin], with the variance of the series' own likelihood.

    A bin that takes in a compressed tail has the residual of that whole tail, and the tail's bins have none.
    """
    placed = solution.layout.compositions[name]
    series = solution.layout.spec.composition[name]
    data = solution.layout.assessment.data.compositions[name]
    family = LIKELIHOODS.with_kept(series.likelihood, solution.layout.assessment._kept)
    predicted = solution.predicted_composition(name)
    if data.shares is None:
        return np.full_like(predicted, np.nan)
    observed = data.shares
    counted = placed.fitted[:, None]
    if series.has_tails:
        tails = tails_of(series, np.nan_to_num(observed))
        observed = tails.fold(observed)
        predicted = tails.fold(predicted)
        counted = counted & (tails.kept > 0)
    expected = family.given_zeros(observed, predicted)
    size = np.where(placed.fitted, data.sample_size * series.weight, np.nan)[:, None]
    variance = family.variance(expected, size, solution.values[placed.dispersion])
    return np.where(counted, (observed - expected) / np.sqrt(np.maximum(variance, 1e-300)), np.nan)


def mean_residuals(solution: Solution, name: str) -> dict[str, np.ndarray]:
    """For each fitted year of a composition: its mean age or length, or its share of males.

    `sd` is the one that its likelihood gives. Rows of one year are averaged by their sample sizes. Tails are
    not folded: the ends are chosen by the sample, which would bias the mean of a small one.
    """
    layout = solution.layout
    placed = layout.compositions[name]
    series = layout.spec.composition[name]
    data = layout.assessment.data.compositions[name].rows(placed.fitted)
    assert data.shares is not None
    family = LIKELIHOODS.with_kept(series.likelihood, solution.layout.assessment._kept)
    bins = np.array(placed.bins, dtype=float)
    observed, predicted = (
        shares / np.maximum(shares.sum(axis=1, keepdims=True), SMALLEST_CHANCE)
        for shares in (data.shares, solution.predicted_composition(name)[placed.fitted])
    )
    predicted = family.given_zeros(observed, predicted)
    size = data.sample_size[:, None] * series.weight
    variance = family.variance_of_mean(predicted, bins, size, solution.values[placed.dispersion])
    years, year_of_row = np.unique(data.years, return_inverse=True)
    weights = data.sample_size / np.bincount(year_of_row, data.sample_size)[year_of_row]
    seen, expected = (np.bincount(year_of_row, weights * (shares @ bins)) for shares in (observed, predicted))
    sd = np.sqrt(np.bincount(year_of_row, weights**2 * variance))
    residual = (seen - expected) / np.where(sd > 0, sd, np.nan)
    return {"year": years, "observed": seen, "predicted": expected, "sd": sd, "residual": residual}
