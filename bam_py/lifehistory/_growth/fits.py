"""One growth model fitted to one set of fish: estimates, their covariance and whether to trust them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bam_py.errors import InputError
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI
from bam_py.lifehistory._growth import search
from bam_py.lifehistory._growth.likelihood import (
    B1,
    LINF,
    SLOTS,
    T0,
    V1,
    V2,
    VARIANCES,
    GrowthLikelihood,
    K,
    LengthsAtAge,
    mean_length,
)
from bam_py.lifehistory.intervals import Z_95, estimate_row, t_multiplier

LEAST_SQUARES = "least_squares"
GRADIENT_LIMIT = 1e-4
SMALLEST_EIGENVALUE = 1e-9  # of the Hessian scaled to a unit diagonal; below it the data leave a ridge


class GrowthModel(NamedTuple):
    curve: str  # "standard" or "linear"
    variance: str  # LEAST_SQUARES, or a key of VARIANCES
    weighting: str  # "none" or "inverse"

    @property
    def slots(self) -> dict[str, int]:
        """Each parameter's name and its place in the likelihood's vector."""
        level = {"linf": LINF} if self.curve == "standard" else {"b0": LINF, "b1": B1}
        spread = dict(zip(VARIANCES.get(self.variance, ()), (V1, V2), strict=False))
        return {**level, "k": K, "t0": T0, **spread}


@dataclass(frozen=True)
class GrowthFit:
    model: GrowthModel
    likelihood: GrowthLikelihood
    values: np.ndarray
    free: np.ndarray
    covariance: np.ndarray  # over every slot, zero for those held
    robust_covariance: np.ndarray
    n: int
    nll: float
    rss: float
    max_gradient: float
    converged: bool

    @property
    def df(self) -> int:
        return self.n - len(self.free)

    @property
    def parameter_count(self) -> int:
        return len(self.free) + (self.model.variance == LEAST_SQUARES)  # least squares estimates an SD too

    @property
    def aic(self) -> float:
        return aic(self.nll, self.parameter_count)

    @property
    def interval_covariance(self) -> np.ndarray:
        """Inverse weights are neither counts nor precisions, so only the sandwich describes their error."""
        return self.robust_covariance if self.model.weighting == "inverse" else self.covariance

    @property
    def multiplier(self) -> float:
        return float(t_multiplier(self.df)) if self.model.variance == LEAST_SQUARES else Z_95

    def predict(self, age: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Mean length, its standard error, and the SD of fish about it."""
        with np.errstate(all="ignore"):
            mean, jacobian, sd, _ = self.likelihood.moments(age, self.values)
            return mean, np.sqrt(np.sum(self.interval_covariance @ jacobian * jacobian, axis=0)), sd

    def quantile_residuals(self, age: np.ndarray, length: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """Standard normal even above a size limit."""
        mean, _, sd = self.predict(age)
        z = (length - mean) / sd
        log_above = special.log_ndtr(-z) - special.log_ndtr((mean - limit) / sd)
        # A fish measured exactly at its limit would otherwise have an infinite residual.
        return np.where(limit > 0, -special.ndtri_exp(np.minimum(log_above, -0.5 / len(z))), z)

    def rows(self) -> list[dict[str, Any]]:
        rows = []
        for name, slot in self.model.slots.items():
            se, robust, used = (
                np.sqrt(matrix[slot, slot]) if slot in self.free else np.nan
                for matrix in (self.covariance, self.robust_covariance, self.interval_covariance)
            )
            row = estimate_row(name, self.values[slot], used, self.multiplier)
            rows.append({**row, "se": se, "robust_se": robust, "fixed": slot not in self.free})
        return rows


def aic(nll: float, parameter_count: int) -> float:
    return 2 * nll + 2 * parameter_count


def fit_growth(fish: LengthsAtAge, model: GrowthModel, fix: Mapping[str, float], place: str) -> GrowthFit:
    """Fit `model`, holding those of the parameters in `fix` that it has."""
    held = np.array([np.nan, 0.0, np.nan, np.nan, 1.0, 1.0])
    for name, slot in model.slots.items():
        held[slot] = fix.get(name, np.nan)
    free = np.flatnonzero(np.isnan(held))
    sloped = len(VARIANCES.get(model.variance, ())) == 2
    ages_needed = max(int(np.sum(free < V1)), 1 + sloped)
    ages_seen = len(np.unique(fish.age))
    if ages_seen < ages_needed or len(fish.age) <= len(free):
        raise InputError(
            place,
            f"{len(fish.age)} fish of {ages_seen} different ages are too few for {len(free)} parameters. "
            "Hold some with `fix`.",
        )
    anchors = float(fish.age.min()), float(fish.age.max())
    if model.variance == LEAST_SQUARES:
        return _by_least_squares(fish, model, held, free, GrowthLikelihood("constant_sd", anchors))
    return _by_likelihood(fish, model, held, free, GrowthLikelihood(model.variance, anchors), place)


def _by_least_squares(
    fish: LengthsAtAge, model: GrowthModel, held: np.ndarray, free: np.ndarray, likelihood: GrowthLikelihood
) -> GrowthFit:
    values = search.least_squares_curve(fish.pooled(), held)
    mean, jacobian = mean_length(fish.age, values)
    jacobian = jacobian[free]
    residual = fish.length - mean
    n = len(mean)
    total_weight = fish.weight.sum()
    rss = float(fish.weight @ residual**2)
    variance = max(rss / total_weight, 1e-24 * float(fish.length.max()) ** 2)  # exact data leave none
    values[V1] = np.sqrt(variance * n / (n - len(free)))

    inverse = _inverse((jacobian * fish.weight) @ jacobian.T)
    scores = jacobian * (fish.weight * residual)
    gradient = scores.sum(axis=1)
    # Converged means that one more Gauss-Newton step would remove next to nothing of the squares.
    converged = bool(gradient @ inverse @ gradient < 1e-8 * variance * total_weight + 1e-12)
    return GrowthFit(
        model=model,
        likelihood=likelihood,
        values=values,
        free=free,
        covariance=_over_slots(rss / (n - len(free)) * inverse, free),
        robust_covariance=_over_slots(_sandwich(inverse, scores, jacobian, fish.weight), free),
        n=n,
        nll=float(total_weight * (HALF_LOG_TWO_PI + 0.5 * np.log(variance) + 0.5)),
        rss=rss,
        max_gradient=float(np.abs(gradient).max(initial=0.0) / variance),
        converged=converged and bool(np.isfinite(inverse).all()),
    )


def _by_likelihood(
    fish: LengthsAtAge,
    model: GrowthModel,
    held: np.ndarray,
    free: np.ndarray,
    likelihood: GrowthLikelihood,
    place: str,
) -> GrowthFit:
    pools = fish.pooled()
    candidates = []
    for start in search.likelihood_starts(pools, held, likelihood):
        values = search.maximum_likelihood(pools, start, free, likelihood)
        nll, gradient = likelihood.total(pools, values)
        if np.isfinite(nll):
            inverse = _inverse(_hessian(pools, values, free, likelihood))
            largest = float(np.abs(gradient[free]).max(initial=0.0))
            converged = largest < GRADIENT_LIMIT and bool(np.isfinite(inverse).all())
            candidates.append((converged, nll, largest, values, inverse))
    if not candidates:
        raise InputError(
            place,
            f"the variance {model.variance} needs a positive mean length at every age, and the curve has "
            f"none at age {pools.age.min():g}. Hold t0 below that age, or use constant_sd.",
        )
    # A CV of 0 at one lone fish makes the likelihood unbounded, so a proper optimum beats a lower value.
    converged, nll, largest, values, inverse = min(candidates, key=lambda found: (not found[0], found[1]))
    with np.errstate(all="ignore"):
        mean, jacobian, sd, _ = likelihood.moments(fish.age, values)
        scores = likelihood.terms(fish, values)[1][free]
        robust = _sandwich(inverse, scores, jacobian[free[free < V1]], fish.weight / sd**2)
    return GrowthFit(
        model=model,
        likelihood=likelihood,
        values=values,
        free=free,
        covariance=_over_slots(inverse, free),
        robust_covariance=_over_slots(robust, free),
        n=len(mean),
        nll=nll,
        rss=float(fish.weight @ (fish.length - mean) ** 2),
        max_gradient=largest,
        converged=converged,
    )


def _hessian(
    pools: LengthsAtAge, values: np.ndarray, free: np.ndarray, likelihood: GrowthLikelihood
) -> np.ndarray:
    def gradient(part: np.ndarray) -> np.ndarray:
        moved = values.copy()
        moved[free] = part
        return likelihood.total(pools, moved)[1][free]

    size = np.abs(values)
    size[B1] = size[LINF] / 100
    size[T0] = 1.0
    return search.differenced(gradient, values[free], 1e-5 * size[free])


def _inverse(information: np.ndarray) -> np.ndarray:
    """The inverse of a positive definite matrix; all NaN if the matrix is not one."""
    diagonal = np.diag(information)
    if np.isfinite(information).all() and np.all(diagonal > 0):
        scale = np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
        if np.all(np.linalg.eigvalsh(information / scale) > SMALLEST_EIGENVALUE):
            return np.linalg.inv(information / scale) / scale
    return np.full_like(information, np.nan)


def _sandwich(
    inverse: np.ndarray, scores: np.ndarray, jacobian: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """H⁻¹ (Σ g g') H⁻¹, each fish's g divided by 1 − leverage, as lone fish pull the curve to themselves."""
    weighted = jacobian * precision
    leverage = np.sum(_inverse(weighted @ jacobian.T) @ weighted * jacobian, axis=0)
    influence = inverse @ (scores / np.maximum(1 - leverage, 1e-3))
    return influence @ influence.T


def _over_slots(matrix: np.ndarray, free: np.ndarray) -> np.ndarray:
    whole = np.zeros((len(SLOTS), len(SLOTS)))
    whole[np.ix_(free, free)] = matrix
    return whole
