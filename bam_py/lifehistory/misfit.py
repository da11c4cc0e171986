"""Whether a curve misses its data. A miss must be beyond chance, and also large enough to matter."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from bam_py.lifehistory.intervals import two_sided_p

CHANCE = 0.001  # that a right curve is said to miss
FEWEST_IN_CLASS = 8
# The ends are divided more finely, as curves miss there first.
_SHARES = (0.01, 0.025, 0.05, *np.arange(1, 10) / 10, 0.95, 0.975, 0.99)
LARGEST_MISS_OF_SHARE = 0.05


class Miss(NamedTuple):
    """The stretch of x in which a curve misses most."""

    first: float
    last: float
    n: float
    observed: float
    fitted: float

    @property
    def in_words(self) -> str:
        ratio = self.observed / self.fitted
        return f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}"

    def where(self, name: str) -> str:
        span = f"{self.first:.4g}" if self.first == self.last else f"from {self.first:.4g} to {self.last:.4g}"
        return f"where '{name}' is {span}"


def classes_of(x: np.ndarray, n: np.ndarray, fewest: float = FEWEST_IN_CLASS) -> np.ndarray:
    """Each row's class of x, counted from 0. `n` is the fish in each row. Equal values share a class."""
    distinct, row_of = np.unique(x, return_inverse=True)
    so_far = np.cumsum(np.bincount(row_of, n))
    ends = []
    taken = 0.0
    for end in np.unique(np.searchsorted(so_far, np.multiply(_SHARES, so_far[-1]))):
        if so_far[end] - taken >= fewest and so_far[-1] - so_far[end] >= fewest:
            ends.append(distinct[end])
            taken = float(so_far[end])
    return np.searchsorted(ends, x)


def stretches(count: int) -> np.ndarray:
    """[stretch, class]: 1 in each run of neighbouring classes, other than the run of them all."""
    runs = [run for run in combinations(range(count + 1), 2) if run != (0, count)]
    return np.array([[start <= at < stop for at in range(count)] for start, stop in runs], dtype=float)


def missed_mean(
    x: np.ndarray, residuals: np.ndarray, gradient: np.ndarray, ratios: np.ndarray, tolerance: float
) -> Miss | None:
    """Tests the sum of the residuals in each stretch of x. `observed` is then the mean of `ratios` there.

    `gradient` is [fish, parameter], on the residuals' scale. The fit pulls the residuals towards 0 along it,
    and the test allows for that. Each class has its own variance. `ratios` are observed over fitted values.
    """
    classes = classes_of(x, np.ones(len(x)))
    n = np.bincount(classes)
    if len(n) < 3 or not (np.isfinite(residuals).all() and np.isfinite(gradient).all()):
        return None
    squares = np.bincount(classes, (residuals - (np.bincount(classes, residuals) / n)[classes]) ** 2)
    df_nearby = np.convolve(n - 1, np.ones(3), "same")
    variance = np.maximum(squares / (n - 1), np.convolve(squares, np.ones(3), "same") / df_nearby)

    basis = np.linalg.qr(gradient)[0]
    runs = stretches(len(n))
    along = runs @ np.array([basis[classes == one].sum(axis=0) for one in range(len(n))])
    weighted = basis * variance[classes, None]
    along_weighted = runs @ np.array([weighted[classes == one].sum(axis=0) for one in range(len(n))])
    total = runs @ np.bincount(classes, residuals) - along @ (basis.T @ residuals)
    unfitted = runs @ (n * variance)
    spread = unfitted + np.sum(along * (along @ (basis.T @ weighted) - 2 * along_weighted), axis=1)
    with np.errstate(all="ignore"):
        t = np.where(spread > 1e-6 * unfitted, total / np.sqrt(spread), 0.0)
    df = np.maximum(runs @ (n - 1), np.max(runs * df_nearby, axis=1))
    ratio = runs @ np.bincount(classes, ratios) / (runs @ n)
    misses = (two_sided_p(t, df) < CHANCE / len(runs)) & (np.abs(ratio - 1) > tolerance)
    if not misses.any():
        return None
    worst = np.argmax(misses * np.abs(ratio - 1))
    within = x[runs[worst, classes] > 0]
    return Miss(within.min(), within.max(), len(within), ratio[worst], 1.0)


def missed_share(
    x: np.ndarray, yes: np.ndarray, n: np.ndarray, fitted: np.ndarray, freer_fit_p: float = 1.0
) -> Miss | None:
    """Tests the count of `yes` in each stretch of x, exactly.

    That test is cautious, as the fit has followed the counts. So a miss also stands if a freer curve fits
    better by a test whose p is `freer_fit_p`.
    """
    classes = classes_of(x, n, fewest=1)
    if not classes.any():
        return None
    runs = stretches(classes.max() + 1)
    fish, seen, expected = (runs @ np.bincount(classes, values) for values in (n, yes, n * fitted))
    share = np.clip(expected / fish, 1e-12, 1 - 1e-12)
    as_few = 1 - special.betainc(seen + 1, np.maximum(fish - seen, 1e-9), share)
    as_many = special.betainc(np.maximum(seen, 1e-9), fish - seen + 1, share)
    p = 2 * np.minimum(as_few, as_many)
    needed = 0.05 if freer_fit_p < CHANCE else CHANCE / len(runs)
    misses = (p < needed) & (np.abs(seen / fish - share) > LARGEST_MISS_OF_SHARE)
    if not misses.any():
        return None
    worst = np.argmin(np.where(misses, p, np.inf))
    within = x[runs[worst, classes] > 0]
    return Miss(within.min(), within.max(), fish[worst], seen[worst] / fish[worst], share[worst])
