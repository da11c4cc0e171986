"""One year in the life of a stock.

The fit, its state-space form, equilibria, projections and the closed loop all take their years from here.
Arrays end in the cells of a `Structure`, and may have leading axes for years, stocks or replicates.
"""

from functools import cached_property
from typing import NamedTuple

from bam_py.formulas.arrays import Array, Values, namespace, sum_of_products
from bam_py.formulas.seasons import surviving
from bam_py.formulas.structure import Structure

MOST_TAKEN = 0.99
CAP_SHARPNESS = 24


class Rates:
    """What a year does to each fish that is alive at its start. Each part is worked out when first wanted.

    With seasons or movement, `SeasonalRates` takes its place. Z, F and mean numbers are then by season.
    """

    movement: Array | None = None

    def __init__(
        self,
        z: Array,
        spawning_output: Values = 0.0,
        spawning_time: Values = 0.0,
        z_within_year: Array | None = None,
    ) -> None:
        """`z_within_year`, if it differs, is the mortality up to spawning and to surveys."""
        self.z = z
        self.z_within_year = z if z_within_year is None else z_within_year
        self.spawning_output = spawning_output
        self.spawning_time = spawning_time

    @cached_property
    def survived(self) -> Array:
        """e^−Z"""
        return namespace(self.z).exp(-self.z)

    @cached_property
    def mean_alive(self) -> Array:
        """(1 − e^−Z) / Z: the share alive, averaged over the year."""
        return (1.0 - self.survived) / self.z

    @cached_property
    def spawned(self) -> Array:
        return self.alive_at(self.spawning_time) * self.spawning_output

    def alive_at(self, part_of_year: Values) -> Array:
        """e^(−Z t)"""
        return namespace(self.z_within_year).exp(-self.z_within_year * part_of_year)

    def opening_numbers(self, numbers: Array) -> Array:
        """By season: as each opens."""
        return numbers

    def mean_numbers(self, numbers: Array) -> Array:
        return numbers * self.mean_alive

    def numbers_at(self, numbers: Array, part_of_year: Values) -> Array:
        return numbers * self.alive_at(part_of_year)

    def per_recruit(self, structure: Structure) -> Array:
        return structure.per_recruit(self.z)

    def mean_alive_slope(self) -> Array:
        """By F, for solving a catch for it."""
        return (self.survived - self.mean_alive) / self.z

    def z_slope(self) -> Values:
        """By F."""
        return 1.0


class SteppingRates(Rates):
    """Just what takes a stock to the next year, worked out beforehand: a compiled loop is slow at it."""

    def __init__(self, survived: Array, spawned: Array, movement: Array | None = None) -> None:
        self.movement = movement
        self.survived = survived
        self.spawned = spawned


class MidyearRates(Rates):
    """Pope's approximation: the catch is taken at once, after half of M. A fleet's F is then the share of the
    fully selected fish that it takes."""

    def __init__(
        self, m: Array, taken: Array, spawning_output: Values = 0.0, spawning_time: Values = 0.0
    ) -> None:
        """`taken` is the share of each cell that all the fleets would kill. A smooth cap leaves some fish."""
        xp = namespace(m, taken)
        allowed = (1 + (taken / MOST_TAKEN) ** CAP_SHARPNESS) ** (-1 / CAP_SHARPNESS)
        super().__init__(m - xp.log(1 - taken * allowed), spawning_output, spawning_time)
        self.mean_alive = xp.exp(-0.5 * m) * allowed
        self._taken = taken
        self._allowed = allowed

    def mean_alive_slope(self) -> Array:
        nearness = self._taken * self._allowed / MOST_TAKEN
        return -self.mean_alive * nearness ** (CAP_SHARPNESS - 1) * self._allowed / MOST_TAKEN

    def z_slope(self) -> Values:
        return self._allowed ** (CAP_SHARPNESS + 1) / (1 - self._taken * self._allowed)


def fished_rates(
    at_midyear: bool, m: Array, f: Values, spawning_output: Values = 0.0, spawning_time: Values = 0.0
) -> Rates:
    if at_midyear:
        return MidyearRates(m, namespace(m, f).asarray(f), spawning_output, spawning_time)
    return Rates(m + f, spawning_output, spawning_time)


class Year(NamedTuple):
    structure: Structure
    numbers: Array  # at its start, with its recruits
    rates: Rates

    @property
    def ssb(self) -> Array:
        return sum_of_products(self.numbers, self.rates.spawned)

    @property
    def mean_numbers(self) -> Array:
        """By season."""
        return self.rates.mean_numbers(self.numbers)

    @property
    def survivors(self) -> Array:
        """As it ends, before they grow older."""
        return surviving(self.numbers, self.rates.survived, self.rates.movement)

    def numbers_at(self, part_of_year: Values) -> Array:
        return self.rates.numbers_at(self.numbers, part_of_year)

    def catch(self, f: Values) -> Array:
        """By season, in fish: Baranov's equation, F N (1 − e^−Z) / Z. `f` may be one fleet's part of Z."""
        return f * self.mean_numbers

    def next_numbers(self, recruits: Array | None = None) -> Array:
        """At the start of the next year. Without `recruits`, the first age is left empty."""
        survivors = self.survivors
        if recruits is None:
            recruits = namespace(survivors).zeros(survivors.shape[:-1])
        return self.structure.advance(survivors, recruits)


def one_year(structure: Structure, numbers: Array, rates: Rates) -> Year:
    """The year's SSB, catch and survivors, from the numbers that it starts with."""
    return Year(structure, numbers, rates)


def year_per_recruit(structure: Structure, rates: Rates) -> Year:
    """The year that repeats itself for ever under these rates, with one recruit."""
    return one_year(structure, rates.per_recruit(structure), rates)
