"""The stock at the start of the first year."""

from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, namespace, sum_of_products, take
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.seasonal_means import share_of_geometric_mean
from bam_py.formulas.structure import Structure
from bam_py.model.inputs import Fishing, InitialEquilibrium, InitialNumbers
from bam_py.model.recruits import YearClasses
from bam_py.model.year import Rates, Year

# BAM's floor, for trial values at which the initial F would wipe the stock out.
FEWEST_INITIAL_RECRUITS = 10.0


class FirstYear(NamedTuple):
    numbers: Array  # [age]
    earlier_ssb: Array  # of the years before, whose recruits are still to come
    mean_numbers: Array | None = None  # by season, in the equilibrium before it


def equilibrium_f(values: Array, initial: InitialEquilibrium, fishing: Fishing, log_f: Array) -> Array:
    """[fleet]: each one's F before the first year."""
    if initial.by_fleet is not None:
        return take(values, initial.by_fleet)
    xp = namespace(values)
    early = xp.exp((initial.early_weights * log_f).sum(axis=1))
    if initial.wholes is not None:
        early = share_of_geometric_mean(xp.exp(log_f) * fishing.fished, initial.early_weights, initial.wholes)
    total = xp.where(initial.shared > 0, (early * initial.included * fishing.own_f).sum(), 1.0)
    return take(values, initial.f) * take(early, initial.share_of) * initial.included / total


def in_equilibrium(
    values: Array,
    initial: InitialEquilibrium,
    per_recruit: Year,
    stock_recruit: StockRecruit,
    level: Array,
    classes: YearClasses,
) -> FirstYear:
    """The equilibrium in which recruitment is `level` times the curve, with each year class's deviation."""
    xp = namespace(values)
    spawners = per_recruit.ssb
    recruits = stock_recruit.equilibrium_recruits(
        spawners if initial.on_curve else stock_recruit.unfished_spawners, level
    )
    recruits = xp.where(recruits > FEWEST_INITIAL_RECRUITS, recruits, FEWEST_INITIAL_RECRUITS)
    _, ages = per_recruit.structure.labels
    departures = classes.deviations[0] * (ages == 0)
    if classes.early is not None:
        # The latest of them is one year older than the first year's recruits.
        count = len(classes.early)
        departures = departures + (ages[:, None] == count - np.arange(count)) @ classes.early
    if initial.age_deviations is not None:
        departures = departures + take(values, initial.age_deviations)
    return FirstYear(
        recruits * per_recruit.numbers * xp.exp(departures),
        recruits * spawners,
        recruits * per_recruit.mean_numbers,
    )


def under_own_curve(
    first: FirstYear, structure: Structure, lasting: StockRecruit, own: StockRecruit
) -> FirstYear:
    """With the recruits that the first year's own curve and shares give, in place of the equilibrium's."""
    change = own.median_recruits(first.earlier_ssb) / lasting.median_recruits(first.earlier_ssb)
    recruits = structure.recruits_of(first.numbers) * change
    return first._replace(numbers=structure.with_recruits(first.numbers, recruits))


def with_own_recruits(
    numbers: Array,
    structure: Structure,
    spawned: Array,
    stock_recruit: StockRecruit,
    multiplier: Array,
    added_ssb: float | None = None,
) -> Array:
    """With the recruits that the older fish give in the same year. Each of them gives `spawned`."""
    older = structure.with_recruits(numbers, namespace(numbers).zeros(()))
    ssb = sum_of_products(older, spawned)
    recruits = stock_recruit.median_recruits(ssb if added_ssb is None else ssb + added_ssb) * multiplier
    return structure.with_recruits(numbers, recruits)


def with_free_numbers(
    values: Array,
    initial: InitialNumbers,
    structure: Structure,
    rates: Rates,
    stock_recruit: StockRecruit,
    multiplier: Array,
) -> FirstYear:
    """Recruits that are not free come from the older fish of the same year.

    Each age divides among the groups as it would in an equilibrium under the year's `rates`.
    """
    spawned = rates.spawned
    xp = namespace(values)
    numbers = xp.exp(take(values, initial.log_numbers))
    if structure.recruit_shares is not None:
        per_recruit = rates.per_recruit(structure)
        numbers = per_recruit * xp.tile(numbers / structure.by_age(per_recruit), structure.groups)
    if not initial.free_recruits:
        numbers = with_own_recruits(numbers, structure, spawned, stock_recruit, multiplier)
    return FirstYear(numbers, sum_of_products(numbers, spawned))
