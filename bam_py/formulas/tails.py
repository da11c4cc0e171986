"""Folds the thin ends of each row of a composition into the bins next to them."""

from typing import Annotated, NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, namespace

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


def thin_tails(
    observed: np.ndarray, largest_share: float | None, sexes: int, last_bins: int | None = None
) -> Tails:
    """Those that hold no more than `largest_share` of their row, and at least the `last_bins`.

    A sex keeps all its bins if its fish, outside the thin tails, lie in just one.
    """
    by_sex = observed.reshape(len(observed), sexes, -1)
    limit = (
        -1.0
        if largest_share is None
        else largest_share * observed.sum(axis=1)[:, None, None] * (1 + ROUNDING)
    )
    low = np.cumsum(by_sex, axis=2) <= limit
    high = np.cumsum(by_sex[..., ::-1], axis=2)[..., ::-1] <= limit
    foldable = (~(low | high) & (by_sex > 0)).sum(axis=2, keepdims=True) > 1
    if last_bins:
        high[..., -last_bins:] = True
        low[..., -last_bins - 1 :] = False
    inner = ~(low | high)
    first = inner & (np.cumsum(inner, axis=2) == 1)
    last = inner & (np.cumsum(inner, axis=2) == inner.sum(axis=2, keepdims=True))
    of_sex = np.eye(sexes)[:, None, :, None]

    def by_tail(*ends: np.ndarray) -> np.ndarray:
        return np.concatenate([(end & foldable) * of_sex for end in ends]).reshape(2 * sexes, *observed.shape)

    return Tails(by_tail(low, high), by_tail(first, last))


def with_added(shares: Array, added: Array) -> Array:
    """[row, bin]: each share plus a small constant, scaled to sum to 1 again. An empty row stays empty."""
    totals = (shares + added).sum(axis=1, keepdims=True)
    return (shares + added) / namespace(totals).where(totals > 0, totals, 1.0)
