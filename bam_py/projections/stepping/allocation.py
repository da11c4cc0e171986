"""Shares the landed weight among fleets or areas, and a fleet's catch among its seasons."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from bam_py.formulas.seasons import Seasons
from bam_py.model.places import area_totals, in_cells

T = TypeVar("T")

MOST_ROUNDS = 200
TOLERANCE = 1e-11
_NO_CATCH = 1e-200


class FleetShares(NamedTuple):
    """Of the landed weight."""

    shares: np.ndarray  # [fleet]; NaN for those that divide the rest in their present proportions
    is_landed: np.ndarray
    leaders: np.ndarray  # for each fleet, the one whose F it shares, which for most is itself
    # [fleet, fleet]: 1 for those that pool their shares, as the seasons of one fleet do.
    together: np.ndarray | None = None


class AreaShares(NamedTuple):
    """Of the landed weight."""

    shares: np.ndarray  # [area]; NaN as for fleets
    is_landed: np.ndarray  # [fleet]
    kinds: int  # of fish in each area
    stock_f: np.ndarray  # [stock, area]: the F that each area's fishing puts on the whole stock


class SeasonShares(NamedTuple):
    """Of a fleet's own catch, in weight."""

    shares: np.ndarray  # [fleet, season]
    leaders: np.ndarray
    is_stated: np.ndarray  # [fleet]; the others' shares are of their F


def by_fleet(seasons: Seasons, mean_numbers: np.ndarray, fleet_at_age: np.ndarray) -> np.ndarray:
    """[stock, fleet]: each one's catch, from its F [stock, fleet, cell], or its F times weight."""
    if seasons.fleet_shares is None:
        return np.einsum("sa,sfa->sf", mean_numbers, fleet_at_age)
    return np.einsum("sfa,sfa->sf", seasons.met(mean_numbers, seasons.fleet_shares), fleet_at_age)


def by_fleet_and_cell(seasons: Seasons, mean_numbers: np.ndarray, fleet_at_age: np.ndarray) -> np.ndarray:
    """[stock, fleet, cell]"""
    if seasons.fleet_shares is None:
        return mean_numbers[:, None] * fleet_at_age
    return seasons.met(mean_numbers, seasons.fleet_shares) * fleet_at_age


def if_all_in_season(seasons: Seasons, mean_numbers: np.ndarray, fleet_at_age: np.ndarray) -> np.ndarray:
    """[stock, fleet, season]: its catch for each unit of its share of that season."""
    return fleet_at_age @ seasons.met(mean_numbers, np.eye(seasons.how_many)).mT


def allocate(
    stated: FleetShares, peak_f: np.ndarray, fish: Callable[[np.ndarray], tuple[T, np.ndarray]]
) -> T:
    """What `fish` gives once each fleet's F is scaled so that it lands its share.

    `fish` takes the scales, [stock, fleet], and also returns the weight that each fleet catches per unit of
    its scale. Those rates barely depend on the scales, so this settles fast. The landing fleets' peak Fs keep
    their sum.
    """
    shares, is_landed, leaders, together = stated
    is_stated = ~np.isnan(shares)
    others = is_landed & ~is_stated
    stated_shares = np.nan_to_num(shares) if together is None else np.nan_to_num(shares) @ together
    rest = max(1 - shares[is_stated].sum(), 0.0)

    def tried(scales: np.ndarray) -> tuple[T, np.ndarray]:
        outcome, rates = fish(scales)
        rates = np.maximum(rates, _NO_CATCH)
        wanted = stated_shares / (rates if together is None else rates @ together)
        if others.any():
            wanted[:, others] = rest / rates[:, others].sum(axis=1, keepdims=True)
        wanted *= (peak_f @ is_landed / (wanted * peak_f).sum(axis=1))[:, None]
        return outcome, np.where(is_landed & ~np.isnan(wanted), wanted, scales)[:, leaders]

    return _settled(np.ones_like(peak_f), tried)


def spread_out(
    by_area: AreaShares | None,
    by_season: SeasonShares | None,
    fleet_f: np.ndarray,
    catch_weight: np.ndarray,
    seasons: Seasons,
    fish: Callable[[np.ndarray, Seasons], tuple[T, np.ndarray]],
) -> T:
    """What `fish` gives once the areas and the seasons have their shares of the catch.

    `fish` takes the fleets' F and the seasons, and also returns the year's mean numbers.
    """
    latest = seasons  # each round for the areas starts from the last one's shares

    def in_seasons(f: np.ndarray) -> tuple[T, np.ndarray, Seasons]:
        nonlocal latest
        if by_season is None or latest.fleet_shares is None:
            return *fish(f, seasons), seasons

        def tried(shares: np.ndarray) -> tuple[tuple[T, np.ndarray, Seasons], np.ndarray]:
            moved = seasons._replace(fleet_shares=shares)
            outcome, mean_numbers = fish(f, moved)
            wanted = by_season.shares / np.maximum(
                if_all_in_season(moved, mean_numbers, f * catch_weight), _NO_CATCH
            )
            wanted = (wanted / wanted.sum(axis=-1, keepdims=True))[:, by_season.leaders]
            return (outcome, mean_numbers, moved), np.where(
                by_season.is_stated[:, None] & ~np.isnan(wanted), wanted, shares
            )

        found = _settled(latest.fleet_shares, tried)
        latest = found[-1]
        return found

    if by_area is None:
        return in_seasons(fleet_f)[0]
    count = len(by_area.shares)

    def in_areas(scales: np.ndarray) -> tuple[T, np.ndarray]:
        outcome, mean_numbers, moved = in_seasons(
            fleet_f * in_cells(scales, by_area.kinds, fleet_f.shape[-1])[:, None]
        )
        landed = by_fleet_and_cell(moved, mean_numbers, fleet_f * catch_weight)[:, by_area.is_landed].sum(
            axis=1
        )
        return outcome, area_totals(landed, by_area.kinds, count)

    as_fleets = FleetShares(by_area.shares, np.ones(count, dtype=bool), np.arange(count))
    return allocate(as_fleets, by_area.stock_f, in_areas)


def _settled(first: np.ndarray, tried: Callable[[np.ndarray], tuple[T, np.ndarray]]) -> T:
    """The outcome of the values that `tried` gives back unchanged."""
    values = first
    for _ in range(MOST_ROUNDS):
        outcome, wanted = tried(values)
        if not (np.abs(wanted - values) > TOLERANCE * wanted).any():
            return outcome
        values = wanted
    raise AllocationError


class AllocationError(ArithmeticError):
    """No F gives the shares, as when a fleet is asked for more than the ages that it selects can yield."""
