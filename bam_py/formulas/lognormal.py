"""Lognormal error for removals and indices. The prediction is the median, as in BAM."""

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace

HALF_LOG_TWO_PI = 0.5 * float(np.log(2 * np.pi))


def log_sd(cv: Values) -> Array:
    """σ = √ln(1 + CV²)"""
    return np.sqrt(np.log1p(np.square(cv)))


def residual(observed: Array, predicted: Array, sd: Values, offset: Values = 0.0) -> Array:
    """ln((observed + offset) / (predicted + offset)) / σ. Half its square is the likelihood term."""
    return namespace(predicted).log((observed + offset) / (predicted + offset)) / sd


def sample(random: np.random.Generator, median: Array, sd: Array) -> Array:
    return median * np.exp(sd * random.standard_normal(np.shape(median)))
