"""Statistics of a mixture, in which each model's members share its weight, however many they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bam_py.management.verdicts import Verdict, probability

DIGITS = 12  # of a cumulative probability, so that weights such as 0.1 and 0.4 reach 0.5


class Mixed(NamedTuple):
    """One quantity's values in each model that has any. Members in which it is undefined are left out."""

    samples: list[np.ndarray]  # sorted
    weights: np.ndarray
    models: np.ndarray  # their positions among all

    @classmethod
    def of(cls, values: Sequence[np.ndarray], weights: np.ndarray) -> "Mixed":
        defined = [np.sort(own[~np.isnan(own)]) for own in values]
        left = weights * [len(kept) / max(len(own), 1) for kept, own in zip(defined, values, strict=True)]
        models = np.flatnonzero(left)
        return cls([defined[at] for at in models], left[models] / (left.sum() or 1.0), models)

    def probability(self, verdict: Verdict) -> float:
        shares = [probability(verdict, own) for own in self.samples]
        return float(np.average(shares, weights=self.weights)) if shares else np.nan

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Inverts the weighted mean of the models' distribution functions.

        Each of those runs straight between the model's values, so one model alone has its usual quantiles. A
        level that falls in a gap between models takes the middle of the gap.
        """
        if not self.samples:
            return np.full(len(levels), np.nan)
        knots = np.unique(np.concatenate(self.samples))
        up_to = self.weights @ [_share_up_to(knots, own) for own in self.samples]
        below = 1 - self.weights @ [_share_up_to(-knots, -own[::-1]) for own in self.samples]
        shares = np.maximum.accumulate(np.c_[below, up_to].ravel().round(DIGITS))
        values = knots.repeat(2)
        return (np.interp(levels, shares, values) + np.interp(-levels, -shares[::-1], values[::-1])) / 2

    def variance_parts(self) -> tuple[np.ndarray, np.ndarray]:
        """What each model adds by its own spread, and by the distance of its mean from the pooled mean."""
        # Centred, so that a constant has no variance at all.
        centred = [own - self.samples[0][0] for own in self.samples]
        means = np.array([own.mean() for own in centred])
        within = np.array([own.var(ddof=1) if len(own) > 1 else 0.0 for own in centred])
        return self.weights * within, self.weights * (means - self.weights @ means) ** 2

    @property
    def sd(self) -> float:
        return float(np.sqrt(np.sum(self.variance_parts()))) if self.members > 1 else np.nan

    @property
    def members(self) -> int:
        return sum(map(len, self.samples))


def _share_up_to(at: np.ndarray, ranked: np.ndarray) -> np.ndarray:
    return np.interp(at, ranked, np.linspace(1, 0, len(ranked))[::-1], left=0.0, right=1.0)
