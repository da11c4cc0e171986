"""Lognormal error for removals and indices. The prediction is the median, as in BAM."""

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace

HALF_LOG_TWO_PI = 0.5 * float(np.log(2 * np.pi))
LARGEST_LOG_ERROR = 30.0  # Student's t could otherwise overflow
LEAST_SHARE = 1e-9


def log_sd(cv: Values) -> Array:
    """σ = √ln(1 + CV²)"""
    return np.sqrt(np.log1p(np.square(cv)))


def cv_of(log_sd: Values) -> Array:
    """The inverse of `log_sd`."""
    return np.sqrt(np.expm1(np.square(log_sd)))


def logit_sd(cv: Array, share: Array) -> Array:
    """CV / (1 − share), to first order."""
    return cv / (1 - share)


def residual(observed: Array, predicted: Array, sd: Values, offset: Values = 0.0) -> Array:
    """ln((observed + offset) / (predicted + offset)) / σ. Half its square is the likelihood term."""
    return namespace(predicted).log((observed + offset) / (predicted + offset)) / sd


def standard_errors(random: np.random.Generator, shape: tuple[int, ...], freedom: float | None) -> Array:
    """Standard normal, or Student's t with these degrees of freedom."""
    return random.standard_normal(shape) if freedom is None else random.standard_t(freedom, shape)


def multipliers(errors: Array) -> Array:
    return np.exp(np.clip(errors, -LARGEST_LOG_ERROR, LARGEST_LOG_ERROR))


def share_of(odds: Array) -> Array:
    """Kept just inside 0 and 1, so that it has a logit."""
    return np.clip(odds / (1 + odds), LEAST_SHARE, 1 - LEAST_SHARE)
