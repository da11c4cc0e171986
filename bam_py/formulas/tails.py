"""Folds the thin ends of each row of a composition into the bins next to them."""

from typing import Annotated, NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array

ROUNDING = 1e-12


class Tails(NamedTuple):
    """A row has two tails for each sex."""

    folded: Annotated[Array, "tail * *"]  # [tail, row, bin]: 1 for the bins of the tail
    into: Annotated[Array, "tail * *"]  # 1 for the bin that takes them in

    @property
    def kept(self) -> Array:
        return 1 - self.folded.sum(axis=0)

    def fold(self, shares: Array) -> Array:
        """[row, bin], with 0 in the bins that were folded."""
        return shares * self.kept + (self.into * (self.folded * shares).sum(axis=2, keepdims=True)).sum(
            axis=0
        )


def thin_tails(observed: np.ndarray, largest_share: float, sexes: int) -> Tails:
    """Those that hold no more than `largest_share` of their row. A sex that would keep one bin keeps all."""
    by_sex = observed.reshape(len(observed), sexes, -1)
    limit = largest_share * observed.sum(axis=1)[:, None, None] * (1 + ROUNDING)
    low = np.cumsum(by_sex, axis=2) <= limit
    high = np.cumsum(by_sex[..., ::-1], axis=2)[..., ::-1] <= limit
    inner = ~(low | high)
    foldable = inner.sum(axis=2, keepdims=True) > 1
    first = inner & (np.cumsum(inner, axis=2) == 1)
    last = inner & (np.cumsum(inner, axis=2) == inner.sum(axis=2, keepdims=True))
    of_sex = np.eye(sexes)[:, None, :, None]

    def by_tail(*ends: np.ndarray) -> np.ndarray:
        return np.concatenate([(end & foldable) * of_sex for end in ends]).reshape(2 * sexes, *observed.shape)

    return Tails(by_tail(low, high), by_tail(first, last))
