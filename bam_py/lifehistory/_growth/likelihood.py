"""The size-truncated normal likelihood of length at age, and its exact gradient.

Every model is a case of one vector, `SLOTS`: L(t) = (linf + b1 t)(1 − exp(−K (t − t0))), with the
spread set by v1 and v2. The standard curve holds b1 at 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bam_py.formulas.growth import von_bertalanffy
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI

SLOTS = ("linf", "b1", "k", "t0", "v1", "v2")
LINF, B1, K, T0, V1, V2 = range(6)

# The names that v1 and v2 go by in each variance structure.
VARIANCES = {
    "constant_sd": ("sd",),
    "constant_cv": ("cv",),
    "cv_linear_age": ("cv_young", "cv_old"),
    "cv_linear_length": ("cv_young", "cv_old"),
}


class LengthsAtAge(NamedTuple):
    """Fish, or pools of fish, with their weight in the objective. A limit of 0 means none."""

    age: np.ndarray
    length: np.ndarray
    limit: np.ndarray
    weight: np.ndarray
    scatter: np.ndarray | float = 0.0  # the variance of length within a pool

    def pooled(self) -> "LengthsAtAge":
        """Fish of one age and limit as one row. The likelihood is unchanged, and far quicker."""
        keys, pool = np.unique(self.age + 1j * self.limit, return_inverse=True)
        weight = np.bincount(pool, self.weight)
        mean = np.bincount(pool, self.weight * self.length) / weight
        scatter = np.bincount(pool, self.weight * (self.length - mean[pool]) ** 2) / weight
        return LengthsAtAge(keys.real.copy(), mean, keys.imag.copy(), weight, scatter)


def mean_length(age: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean length, and its derivatives with one row for each slot."""
    grown = von_bertalanffy(age, 1.0, values[K], values[T0])
    asymptote = values[LINF] + values[B1] * age
    to_come = asymptote * (1 - grown)
    jacobian = np.zeros((len(SLOTS), len(age)))
    jacobian[LINF] = grown
    jacobian[B1] = age * grown
    jacobian[K] = to_come * (age - values[T0])
    jacobian[T0] = -to_come * values[K]
    return asymptote * grown, jacobian


@dataclass(frozen=True)
class GrowthLikelihood:
    """One variance structure. A CV that changes runs from v1 to v2 between the two `anchors` ages."""

    variance: str
    anchors: tuple[float, float]

    def moments(self, age: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """The mean, its derivatives, the SD and its derivatives."""
        mean, d_mean = mean_length(age, values)
        d_spread = np.zeros_like(d_mean)
        if self.variance == "cv_linear_length":
            ends, d_ends = mean_length(np.array(self.anchors), values)
            along = (mean - ends[0]) / (ends[1] - ends[0])
            d_along = (d_mean - d_ends[:, :1] - along * np.diff(d_ends)) / (ends[1] - ends[0])
            d_spread = (values[V2] - values[V1]) * d_along
        elif self.variance == "cv_linear_age":
            along = (age - self.anchors[0]) / (self.anchors[1] - self.anchors[0])
        else:
            along = np.zeros(len(age))
        spread = values[V1] + (values[V2] - values[V1]) * along
        d_spread[V1] = 1 - along
        d_spread[V2] = along
        if self.variance == "constant_sd":
            return mean, d_mean, spread, d_spread
        return mean, d_mean, spread * mean, d_spread * mean + spread * d_mean

    def terms(self, fish: LengthsAtAge, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's w [½ ln 2π + ln s + ½ ((y − μ)/s)² + ln(1 − Φ((limit − μ)/s))], and its derivatives."""
        mean, d_mean, sd, d_sd = self.moments(fish.age, values)
        squares = ((fish.length - mean) ** 2 + fish.scatter) / sd**2
        nll = HALF_LOG_TWO_PI + np.log(sd) + squares / 2
        by_mean = (mean - fish.length) / sd**2
        by_sd = (1 - squares) / sd

        cut = np.flatnonzero(fish.limit)
        z = (fish.limit[cut] - mean[cut]) / sd[cut]
        log_retained = log_ndtr(-z)
        hazard = np.exp(-HALF_LOG_TWO_PI - z**2 / 2 - log_retained) / sd[cut]
        nll[cut] += log_retained
        by_mean[cut] += hazard
        by_sd[cut] += hazard * z
        return fish.weight * nll, (fish.weight * by_mean) * d_mean + (fish.weight * by_sd) * d_sd

    def total(self, fish: LengthsAtAge, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log-likelihood and its gradient; infinite where an SD is not positive."""
        with np.errstate(all="ignore"):
            terms, derivatives = self.terms(fish, values)
            nll = float(terms.sum())
            gradient = derivatives.sum(axis=1)
        if np.isfinite(nll) and np.isfinite(gradient).all():
            return nll, gradient
        return np.inf, np.zeros(len(SLOTS))
