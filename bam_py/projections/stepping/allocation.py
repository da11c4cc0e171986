"""Shares the landed weight among the fleets."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

T = TypeVar("T")

MOST_ROUNDS = 200
TOLERANCE = 1e-11
_NO_CATCH = 1e-200


def by_fleet(at_age: np.ndarray, fleet_at_age: np.ndarray) -> np.ndarray:
    """The sum over ages of the product of [stock, age] and [stock, fleet, age]."""
    return np.einsum("sa,sfa->sf", at_age, fleet_at_age)


def allocate(
    shares: np.ndarray,
    is_landed: np.ndarray,
    leaders: np.ndarray,
    peak_f: np.ndarray,
    fish: Callable[[np.ndarray], tuple[T, np.ndarray]],
) -> T:
    """What `fish` gives once each fleet's F is scaled so that it lands its share.

    `shares` is [fleet], with NaN for the fleets that divide the rest in their present proportions.
    `fish` takes the scales, [stock, fleet], and also returns the weight that each fleet catches per unit of
    its scale. Those rates barely depend on the scales, so this settles fast. The landing fleets' peak Fs keep
    their sum. `leaders` is, for each fleet, the one whose F it shares, which for most is itself.
    """
    stated = ~np.isnan(shares)
    scales = np.ones_like(peak_f)
    others = is_landed & ~stated
    rest = max(1 - shares[stated].sum(), 0.0)
    for _ in range(MOST_ROUNDS):
        outcome, rates = fish(scales)
        rates = np.maximum(rates, _NO_CATCH)
        wanted = np.where(stated, shares / rates, 0.0)
        if others.any():
            wanted[:, others] = rest / rates[:, others].sum(axis=1, keepdims=True)
        wanted *= (peak_f @ is_landed / (wanted * peak_f).sum(axis=1))[:, None]
        wanted = np.where(is_landed & ~np.isnan(wanted), wanted, scales)[:, leaders]
        if not (np.abs(wanted - scales) > TOLERANCE * wanted).any():
            return outcome
        scales = wanted
    raise AllocationError


class AllocationError(ArithmeticError):
    """No F gives the shares, as when a fleet is asked for more than the ages that it selects can yield."""
