"""Standard normal errors with one correlation between every pair of them."""

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace


def least_correlation(count: int) -> float:
    """That so many errors can all have with each other."""
    return -1 / (count - 1)


def dependence_cost(errors: Array, present: Array, correlation: Array) -> Array:
    """[row]: the joint negative log density of each row's errors, less their separate ones, ½ Σ z².

    With m of them present, and R = (1 − ρ) I + ρ 11ᵀ, that is ½ zᵀ (R⁻¹ − I) z + ½ ln |R|. It is 0 for m < 2.
    """
    xp = namespace(errors, correlation)
    z = errors * present
    others = present.sum(axis=1) - 1
    of_sum = 1 + others * correlation
    of_rest = 1 - correlation
    squares = correlation * ((z**2).sum(axis=1) - z.sum(axis=1) ** 2 / of_sum) / of_rest
    return 0.5 * (squares + others * xp.log(of_rest) + xp.log(of_sum))


def correlated(independent: Array, correlation: Values) -> Array:
    """Along the last axis. Each stays standard normal, and any subset keeps the correlation."""
    mean = independent.mean(axis=-1, keepdims=True)
    others = independent.shape[-1] - 1
    return np.sqrt(1 - correlation) * (independent - mean) + np.sqrt(1 + others * correlation) * mean


def given_earlier(errors: Array, correlation: float) -> Array:
    """[row, error]: each given those before it in its row, so that all are independent. NaN is missing."""
    present = np.isfinite(errors)
    known = np.where(present, errors, 0.0)
    count = np.cumsum(present, axis=1) - present
    slope = correlation / (1 + (count - 1) * correlation)
    return (errors - slope * (np.cumsum(known, axis=1) - known)) / np.sqrt(1 - count * correlation * slope)
