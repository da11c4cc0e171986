"""What every likelihood of compositions provides, with the multinomial's sampler and residuals as defaults.

Arrays are [row, bin], or [row, 1] for values that belong to a whole row.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, Values

MULTINOMIAL_OFFSET = 1e-5


class Sample(NamedTuple):
    observed: Array
    size: Array  # n, times the series' weight
    in_use: Array  # 0 for the bins that only pad a row to the common width
    offset: Values  # added to each Dirichlet parameter
    multinomial_offset: float = MULTINOMIAL_OFFSET


class Likelihood(ABC):
    # The name of its parameter in the model file, with the default start and bounds.
    dispersion: tuple[str, float, float, float] | None = None
    correlation: tuple[str, float, float, float] | None = None  # the same, of a second parameter

    @property
    def parameters(self) -> dict[str, tuple[float, float, float]]:
        return {one[0]: one[1:] for one in (self.dispersion, self.correlation) if one}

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

    def variance_of_mean(self, predicted: Array, bins: Array, size: Array, dispersion: Values) -> Array:
        """Of each row's mean age or length."""
        squares = (bins - (predicted @ bins)[:, None]) ** 2
        return (predicted * squares).sum(axis=1) / self.effective_size(size, dispersion)[:, 0]

    def given_zeros(self, observed: Array, predicted: Array) -> Array:
        """The shares that it expects, if it takes it as given which bins are empty."""
        return predicted

    def draw(self, random: np.random.Generator, predicted: Array, size: float, dispersion: Values) -> Array:
        """One row of shares. `predicted` sums to 1."""
        whole = max(1, round(size))
        return random.multinomial(whole, predicted) / whole

    def one_step_residuals(
        self, random: np.random.Generator, row: Sample, predicted: Array, dispersion: Values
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

    def _bin_weights(self, row: Sample, predicted: Array, dispersion: Values) -> Array:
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
