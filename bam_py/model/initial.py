"""The stock at the start of the first year."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.cohorts import numbers_per_recruit, spawners_per_recruit
from bam_py.formulas.recruitment import StockRecruit
from bam_py.model.biology import LifeHistory, equilibrium_output, mean_over
from bam_py.model.inputs import Biology, Fishing, InitialEquilibrium, InitialNumbers

# BAM's floor, for trial values at which the initial F would wipe the stock out.
FEWEST_INITIAL_RECRUITS = 10.0


class FirstYear(NamedTuple):
    numbers: Array  # [age]
    earlier_ssb: Array  # of the years before, whose recruits are still to come


def equilibrium_f(
    values: Array, initial: InitialEquilibrium, fishing: Fishing, log_f: Array, selectivity: Array
) -> Array:
    """F at age before the first year. `selectivity` is each fleet's in the first year."""
    xp = namespace(values)
    early = xp.exp((initial.early_weights * log_f).sum(axis=1))
    total = xp.where(initial.shared > 0, (early * initial.included * fishing.own_f).sum(), 1.0)
    shares = take(early, initial.share_of) * initial.included / total
    return take(values, initial.f) * (shares[:, None] * selectivity).sum(axis=0)


def in_equilibrium(
    values: Array,
    initial: InitialEquilibrium,
    biology: Biology,
    life: LifeHistory,
    f: Array,
    stock_recruit: StockRecruit,
    level: Array,
    first_deviation: Array,
) -> FirstYear:
    """The equilibrium under `f`, in which recruitment is `level` times the curve's median."""
    xp = namespace(values)
    z = mean_over(biology.initial_years, life.m) + f
    output = equilibrium_output(biology.initial_years, life, biology)
    spawners = spawners_per_recruit(z, output, biology.spawning_time)
    recruits = stock_recruit.equilibrium_recruits(spawners, level)
    recruits = xp.where(recruits > FEWEST_INITIAL_RECRUITS, recruits, FEWEST_INITIAL_RECRUITS)
    departures = first_deviation * (xp.arange(len(z)) == 0)
    if initial.age_deviations is not None:
        departures = departures + take(values, initial.age_deviations)
    return FirstYear(recruits * numbers_per_recruit(z) * xp.exp(departures), recruits * spawners)


def with_free_numbers(
    values: Array, initial: InitialNumbers, spawning: Array, stock_recruit: StockRecruit, multiplier: Array
) -> FirstYear:
    """Recruits that are not free come from the older fish of the same year, whose output is `spawning`."""
    xp = namespace(values)
    numbers = xp.exp(take(values, initial.log_numbers))
    if not initial.free_recruits:
        recruits = stock_recruit.median_recruits((numbers * spawning)[1:].sum()) * multiplier
        numbers = xp.concatenate([recruits[None], numbers[1:]])
    return FirstYear(numbers, (numbers * spawning).sum())
