"""Likelihoods of age and length compositions, each with its sampler, residuals and effective sample size.

To add one, subclass `Likelihood` and enter it in the table at the end.
"""

from collections.abc import Sequence

import numpy as np

from bam_py.formulas.arrays import Array, Values, elementwise, namespace
from bam_py.formulas.likelihood import MULTINOMIAL_OFFSET, Likelihood, Sample, whole_counts
from bam_py.formulas.logistic_normal import AdditiveLogisticNormal, LogisticNormal
from bam_py.formulas.user_likelihood import Likelihoods

__all__ = [
    "LIKELIHOODS",
    "MULTINOMIAL_OFFSET",
    "Likelihood",
    "Sample",
    "log_rising_factorial",
    "whole_counts",
]

# The rounding error of a predicted share. Adding it keeps a vanishing bin's logarithm finite.
SMALLEST_SHARE = 1e-14
STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)  # of 1/z, 1/z³, ...
PLAIN_FLOOR = 1e-15
ROBUST_FLOOR = 1e-5


def log_rising_factorial(x: Array, n: Array) -> Array:
    """lnΓ(x + n) − lnΓ(x) for x > 0 and n ≥ 0, to about 10⁻¹².

    Stirling's series, six steps up the recurrence. The library functions also handle negative arguments,
    which makes them most of the cost of a whole fit, and their difference loses digits when x is large.
    """
    xp, z = namespace(x, n), x + 6

    def six_steps(x: Array) -> Array:
        ends = x * (x + 5)
        return ends * (ends + 4) * (ends + 6)

    def series(inverse: Array) -> Array:
        return inverse * _polynomial(STIRLING, inverse * inverse)

    low, high = 1 / z, 1 / (z + n)
    stirling = (z + n - 0.5) * xp.log1p(n * low) + n * (xp.log(z) - 1) + series(high) - series(low)
    return stirling - xp.log(six_steps(x + n) / six_steps(x))


def _digamma_difference(x: Array, n: Array) -> Array:
    """ψ(x + n) − ψ(x), the slope of `log_rising_factorial`. JAX's own takes three times the passes."""

    def six_steps(x: Array) -> Array:
        ends = x * (x + 5)
        return (2 * x + 5) * (24 + ends * (20 + 3 * ends)) / (ends * (ends + 4) * (ends + 6))

    def series(inverse: Array) -> Array:
        slopes = [-(2 * k + 1) * coefficient for k, coefficient in enumerate(STIRLING)]
        return inverse * inverse * _polynomial(slopes, inverse * inverse)

    low, high = 1 / (x + 6), 1 / (x + 6 + n)
    stirling = namespace(x, n).log1p(n * low) + 0.5 * n * low * high + series(high) - series(low)
    return stirling - (six_steps(x + n) - six_steps(x))


def _polynomial(coefficients: Sequence[float], x: Array) -> Values:
    total: Values = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = coefficient + x * total
    return total


class DirichletMultinomial(Likelihood):
    """With A = n e^θ: lnΓ(n + A) − lnΓ(A) − Σ [lnΓ(n o + A p) − lnΓ(A p)]."""

    dispersion = ("log_theta", 0.0, -10.0, 10.0)

    def cost(self, sample: Sample, predicted: Array, dispersion: Values) -> Array:
        xp = namespace(predicted)
        concentration = sample.size * xp.exp(dispersion)
        bins = self._bin_weights(sample, predicted, dispersion)
        # An empty bin adds nothing, and a harmless stand-in keeps it from adding rounding error.
        bins = xp.where(sample.observed > 0, bins, 1.0)
        # As one long vector, since compiled loops over short rows are not vectorised.
        terms = elementwise(
            log_rising_factorial,
            xp.concatenate([concentration[:, 0], bins.ravel()]),
            xp.concatenate([sample.size[:, 0], (sample.size * sample.observed).ravel()]),
            _digamma_difference,
        )
        of_rows, of_bins = xp.split(terms, [len(bins)])
        return of_rows - of_bins.reshape(bins.shape).sum(axis=1)

    def effective_size(self, size: Array, dispersion: Values) -> Array:
        theta = np.exp(dispersion)
        return (1 + theta * size) / (1 + theta)

    def draw(self, random: np.random.Generator, predicted: Array, size: float, dispersion: Values) -> Array:
        shares = random.dirichlet(size * np.exp(dispersion) * (predicted + SMALLEST_SHARE))
        return super().draw(random, shares, size, dispersion)

    def _bin_weights(self, row: Sample, predicted: Array, dispersion: Values) -> Array:
        return row.size * namespace(predicted).exp(dispersion) * (predicted + SMALLEST_SHARE) + row.offset

    def _log_mass(self, count: Array, left: Array, here: Array, later: Array) -> Array:
        from scipy.stats import betabinom

        return betabinom.logpmf(count, left, here, later)


class Multinomial(Likelihood):
    """−n Σ (o + c) ln((p + c) / (o + c)), which is zero at a perfect fit."""

    def cost(self, sample: Sample, predicted: Array, dispersion: Values) -> Array:
        observed = sample.observed + sample.multinomial_offset
        log_ratio = namespace(predicted).log((predicted + sample.multinomial_offset) / observed)
        return -(sample.size * observed * log_ratio).sum(axis=1)

    def constant(self, sample: Sample, rounded: bool) -> Array:
        observed = sample.observed + sample.multinomial_offset
        perfect_fit = -(sample.in_use * sample.size * observed * np.log(observed)).sum(axis=1)
        return perfect_fit + super().constant(sample, rounded)


class PlainMultinomial(Likelihood):
    """−n Σ o ln p, with p at least 10⁻¹⁵."""

    def cost(self, sample: Sample, predicted: Array, dispersion: Values) -> Array:
        xp = namespace(predicted)
        floored = xp.where(predicted > PLAIN_FLOOR, predicted, PLAIN_FLOOR)
        return -(sample.size * sample.observed * xp.log(floored)).sum(axis=1)

    def _bin_weights(self, row: Sample, predicted: Array, dispersion: Values) -> Array:
        return np.maximum(predicted, PLAIN_FLOOR)


class RobustMultinomial(Likelihood):
    """Σ [½ ln v − ln(c + exp(−n (o − p)² / 2v))], with v = o (1 − o) + 0.1 / bins."""

    def cost(self, sample: Sample, predicted: Array, dispersion: Values) -> Array:
        xp = namespace(predicted)
        spread = sample.observed * (1 - sample.observed) + 0.1 / sample.in_use.sum(axis=1, keepdims=True)
        closeness = xp.exp(-sample.size * (sample.observed - predicted) ** 2 / (2 * spread))
        return (sample.in_use * (0.5 * xp.log(spread) - xp.log(ROBUST_FLOOR + closeness))).sum(axis=1)

    def constant(self, sample: Sample, rounded: bool) -> Array:
        """None: this is not a proper density."""
        return np.zeros(len(sample.size))


_BUILT_IN: dict[str, Likelihood] = {
    "dirichlet_multinomial": DirichletMultinomial(),
    "multinomial": Multinomial(),
    "plain_multinomial": PlainMultinomial(),
    "robust_multinomial": RobustMultinomial(),
    "logistic_normal": LogisticNormal(),
    "logistic_normal_miss0": AdditiveLogisticNormal(pooled=False, correlated=False),
    "logistic_normal_pool0": AdditiveLogisticNormal(pooled=True, correlated=False),
    "logistic_normal_ar1_miss0": AdditiveLogisticNormal(pooled=False, correlated=True),
    "logistic_normal_ar1_pool0": AdditiveLogisticNormal(pooled=True, correlated=True),
}
LIKELIHOODS = Likelihoods(_BUILT_IN)
