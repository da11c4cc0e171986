"""Likelihoods of age and length compositions, each with its sampler, residuals and effective sample size.

To add one, subclass `Likelihood` and enter it in LIKELIHOODS. Arrays are [row, bin], or [row, 1] for values
that belong to a whole row.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI

# The rounding error of a predicted share. Adding it keeps a vanishing bin's logarithm finite.
SMALLEST_SHARE = 1e-14
MULTINOMIAL_OFFSET = 1e-5
PLAIN_FLOOR = 1e-15
ROBUST_FLOOR = 1e-5
LOGISTIC_NORMAL_OFFSET = 1e-4


class Sample(NamedTuple):
    observed: Array
    size: Array  # n, times the series' weight
    in_use: Array  # 0 for the bins that only pad a row to the common width
    offset: Values  # added to each Dirichlet parameter
    multinomial_offset: float = MULTINOMIAL_OFFSET


class Likelihood(ABC):
    # The name of its parameter in the model file, with the default start and bounds.
    dispersion: tuple[str, float, float, float] | None = None

    @abstractmethod
    def cost(self, sample: Sample, predicted: Array, dispersion: Values) -> Array:
        """Each row's negative log-likelihood, up to a constant."""

    def constant(self, sample: Sample, rounded: bool) -> Array:
        """What each row's `cost` leaves out: here Σ ln (n o)! − ln n!, with whole counts if `rounded`."""
        counts, size = sample.size * sample.observed, sample.size[:, 0]
        if rounded:
            counts, size = np.floor(counts + 0.5), np.floor(size)
        log_gamma = np.vectorize(math.lgamma, otypes=[float])
        return log_gamma(counts + 1).sum(axis=1) - log_gamma(size + 1)

    def effective_size(self, size: Array, dispersion: Values) -> Array:
        """The size of the multinomial sample that has the same variance."""
        return size

    def variance(self, predicted: Array, size: Array, dispersion: Values) -> Array:
        """Of each observed share."""
        return predicted * (1 - predicted) / self.effective_size(size, dispersion)

    def draw(self, random: np.random.Generator, predicted: Array, size: float, dispersion: float) -> Array:
        """One row of shares. `predicted` sums to 1."""
        whole = max(1, round(size))
        return random.multinomial(whole, predicted) / whole

    def one_step_residuals(
        self, random: np.random.Generator, row: Sample, predicted: Array, dispersion: float
    ) -> Array:
        """Of one row: each count's randomised normal quantile, given the counts before it.

        They are independent and standard normal if the model is right. The last bin, which the others
        determine, has none.
        """
        from scipy.special import logsumexp, ndtri_exp

        counts = whole_counts(random, row.observed, row.size)
        left, possible = np.cumsum(counts[::-1])[:0:-1, None], np.arange(counts.sum() + 1)
        shares = self._bin_weights(row, predicted, dispersion)
        later = np.cumsum(shares[::-1])[-2::-1]
        mass = self._log_mass(possible, left, shares[:-1, None], later[:, None])
        below = np.clip(counts[:-1, None] + random.random(left.shape) - possible, 0.0, 1.0)
        # Each tail is summed by itself, so that a far outlier keeps its size.
        lower, upper = (logsumexp(mass, b=part, axis=1) for part in (below, 1 - below))
        return np.where(lower < upper, 1.0, -1.0) * ndtri_exp(np.minimum(lower, upper))

    def _bin_weights(self, row: Sample, predicted: Array, dispersion: float) -> Array:
        return predicted + row.multinomial_offset

    def _log_mass(self, count: Array, left: Array, here: Array, later: Array) -> Array:
        """That `count` of the fish that are `left` fall in this bin rather than in a later one."""
        from scipy.stats import binom

        return binom.logpmf(count, left, here / (here + later))


def whole_counts(random: np.random.Generator, shares: Array, size: Values) -> Array:
    """Rounds each count up or down at random, keeping its mean and the total. Whole counts stay."""
    edges = np.cumsum(shares) / shares.sum() * max(1, round(float(size)))
    # Shares that were printed to a few decimals are only nearly whole counts.
    edges = np.where(np.abs(edges - np.round(edges)) < 0.01, np.round(edges), edges)
    return np.diff(np.floor(edges + random.random()), prepend=0.0).astype(int)


def log_rising_factorial(x: Array, n: Array) -> Array:
    """lnΓ(x + n) − lnΓ(x) for x > 0 and n ≥ 0, to about 10⁻¹².

    Stirling's series, six steps up the recurrence. The library functions also handle negative arguments,
    which makes them most of the cost of a whole fit, and their difference loses digits when x is large.
    """
    xp = namespace(x, n)

    def six_steps(x: Array) -> Array:
        ends = x * (x + 5)
        return ends * (ends + 4) * (ends + 6)

    def series(z: Array) -> Array:
        w = 1 / (z * z)
        tail = 1 / 1260 - w * (1 / 1680 - w * (1 / 1188 - w * (691 / 360360)))
        return (1 / 12 - w * (1 / 360 - w * tail)) / z

    z = x + 6
    stirling = (z + n - 0.5) * xp.log1p(n / z) + n * (xp.log(z) - 1) + series(z + n) - series(z)
    return stirling - xp.log(six_steps(x + n) / six_steps(x))


class DirichletMultinomial(Likelihood):
    """With A = n e^θ: lnΓ(n + A) − lnΓ(A) − Σ [lnΓ(n o + A p) − lnΓ(A p)]."""

    dispersion = ("log_theta", 0.0, -10.0, 10.0)

    def cost(self, sample: Sample, predicted: Array, dispersion: Values) -> Array:
        xp = namespace(predicted)
        concentration = sample.size * xp.exp(dispersion)
        bins = self._bin_weights(sample, predicted, dispersion)
        # An empty bin adds nothing, and a harmless stand-in keeps it from adding rounding error.
        bins = xp.where(sample.observed > 0, bins, 1.0)
        terms = log_rising_factorial(
            xp.concatenate([concentration, bins], axis=1),
            xp.concatenate([sample.size, sample.size * sample.observed], axis=1),
        )
        return terms @ np.r_[1.0, -np.ones(bins.shape[1])]

    def effective_size(self, size: Array, dispersion: Values) -> Array:
        theta = np.exp(dispersion)
        return (1 + theta * size) / (1 + theta)

    def draw(self, random: np.random.Generator, predicted: Array, size: float, dispersion: float) -> Array:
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

    def _bin_weights(self, row: Sample, predicted: Array, dispersion: float) -> Array:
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


class LogisticNormal(Likelihood):
    """(bins − 1) ln τ + Σ ν² / 2τ², where ν is ln((o + c) / (p + c)) less its mean over the row."""

    dispersion = ("log_sd", -0.5, -5.0, 3.0)

    def cost(self, sample: Sample, predicted: Array, dispersion: Values) -> Array:
        xp = namespace(predicted)
        bins = sample.in_use.sum(axis=1, keepdims=True)
        log_ratio = self._log_ratio(sample.observed, predicted)
        centred = sample.in_use * (log_ratio - log_ratio.sum(axis=1, keepdims=True) / bins)
        squares = (centred**2).sum(axis=1, keepdims=True)
        return ((bins - 1) * dispersion + 0.5 * squares * xp.exp(-2 * dispersion))[:, 0]

    def constant(self, sample: Sample, rounded: bool) -> Array:
        """The normal density's, and the Jacobian from centred log ratios to shares."""
        bins = sample.in_use.sum(axis=1)
        log_shares = (sample.in_use * np.log(sample.observed + LOGISTIC_NORMAL_OFFSET)).sum(axis=1)
        return (bins - 1) * HALF_LOG_TWO_PI + 0.5 * np.log(bins) + log_shares

    def effective_size(self, size: Array, dispersion: Values) -> Array:
        """Undefined: this likelihood has no sample size."""
        return np.full(np.broadcast(size, dispersion).shape, np.nan)

    def variance(self, predicted: Array, size: Array, dispersion: Values) -> Array:
        """To first order in τ."""
        concentration = (predicted**2).sum(axis=-1, keepdims=True)
        return np.exp(2 * dispersion) * predicted**2 * (1 - 2 * predicted + concentration)

    def draw(self, random: np.random.Generator, predicted: Array, size: float, dispersion: float) -> Array:
        noise = np.exp(np.exp(dispersion) * random.standard_normal(predicted.shape))
        return predicted * noise / (predicted @ noise)

    def one_step_residuals(
        self, random: np.random.Generator, row: Sample, predicted: Array, dispersion: float
    ) -> Array:
        """Each ν against the mean of the later ones. Nothing is random, since shares are continuous here."""
        log_ratio, later = self._log_ratio(row.observed, predicted), np.arange(len(predicted) - 1, 0, -1)
        contrast = log_ratio[:-1] - np.cumsum(log_ratio[::-1])[-2::-1] / later
        return contrast * np.sqrt(later / (later + 1)) * np.exp(-dispersion)

    def _log_ratio(self, observed: Array, predicted: Array) -> Array:
        offset = LOGISTIC_NORMAL_OFFSET
        return namespace(predicted).log((observed + offset) / (predicted + offset))


LIKELIHOODS: dict[str, Likelihood] = {
    "dirichlet_multinomial": DirichletMultinomial(),
    "multinomial": Multinomial(),
    "plain_multinomial": PlainMultinomial(),
    "robust_multinomial": RobustMultinomial(),
    "logistic_normal": LogisticNormal(),
}
