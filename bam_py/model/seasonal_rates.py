"""The rates of a year that has seasons, or in which fish move.

A stretch is the seasons between one move and the next. Within it each cell's fish only die, so all its
seasons are worked out at once, and only the moves are taken in turn.
"""

from functools import cached_property

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace
from bam_py.formulas.seasons import Seasons, after_each_move, moved, surviving, together
from bam_py.formulas.structure import Structure
from bam_py.model.year import Rates

SAME_MOMENT = 1e-9  # of a year


def in_seasons(rates: Rates, seasons: Seasons) -> Rates:
    """The year's rates, from those by season: each season's Z is what it takes in all, not a yearly rate."""
    return rates if seasons.lengths is None else SeasonalRates(rates, seasons)


class SeasonalRates(Rates):
    def __init__(self, each: Rates, seasons: Seasons) -> None:
        super().__init__(each.z, each.spawning_output, each.spawning_time, each.z_within_year)
        self.each = each
        self.seasons = seasons
        self.movement = seasons.movement
        self._stretch_of = np.searchsorted(seasons.moves_after, np.arange(seasons.how_many))
        self._in_stretch = 1.0 * (np.arange(len(seasons.moves_after) + 1)[:, None] == self._stretch_of)

    @cached_property
    def survived(self) -> Array:
        """By cell; or where fish move, [..., stretch, cell]."""
        survived = self._survived_under(self.z)
        return survived[..., 0, :] if self.movement is None else survived

    @cached_property
    def spawned(self) -> Array:
        """By the cell that a fish is in as the year opens, wherever it goes."""
        inside, alive = self._within_stretch(self.spawning_time)
        there = alive * self.spawning_output
        if self.movement is None:
            return there
        back = namespace(self.movement).swapaxes(self.movement, -3, -2)
        survived = self._survived_under(self.z_within_year)
        spawned = inside[..., -1, None] * there
        for move in reversed(range(back.shape[-5])):
            later = survived[..., move, :] * moved(spawned, back[..., move, :, :, :, :])
            spawned = later + inside[..., move, None] * there
        return spawned

    def opening_numbers(self, numbers: Array) -> Array:
        xp = namespace(self.z, numbers)
        earlier = np.tril(self._in_stretch.T @ self._in_stretch, -1)
        reached = xp.exp(-(earlier @ self.seasons.apart(self.z)))
        return together(self._by_stretch(numbers, self.z)[..., self._stretch_of, :] * reached)

    def mean_numbers(self, numbers: Array) -> Array:
        return self.each.mean_numbers(self.opening_numbers(numbers))

    def numbers_at(self, numbers: Array, part_of_year: Values) -> Array:
        inside, alive = self._within_stretch(part_of_year)
        if self.movement is None:
            return numbers * alive
        return _weighted(inside, self._by_stretch(numbers, self.z_within_year)) * alive

    def per_recruit(self, structure: Structure) -> Array:
        if self.movement is None:
            return structure.per_recruit(self.seasons.over_year(self.z))
        *others, within = self.movement.shape
        movement = self.movement.reshape(*others, within // structure.ages, structure.ages)
        return structure.per_recruit_moving(surviving, structure.by_group(self.survived), movement)

    def _survived_under(self, z: Array) -> Array:
        return namespace(z).exp(-(self._in_stretch @ self.seasons.apart(z)))

    def _by_stretch(self, numbers: Array, z: Array) -> Array:
        """[..., stretch, cell]: as each opens."""
        if self.movement is None:
            return numbers[..., None, :]
        xp = namespace(numbers, z, self.movement)
        found = after_each_move(numbers, self._survived_under(z), self.movement)
        return xp.stack(xp.broadcast_arrays(*found), axis=-2)

    def _within_stretch(self, time: Values) -> tuple[Array, Array]:
        """1 for the stretch that holds this time, and by cell the share alive of those that began it."""
        seasons = self.seasons
        assert seasons.lengths is not None
        xp = namespace(time, seasons.lengths, self.z)
        time = xp.asarray(time)
        ends = xp.cumsum(seasons.lengths, axis=-1)[..., np.array(seasons.moves_after, dtype=int)]
        moves_made = ((time > ends - SAME_MOMENT) & (ends < 1 - SAME_MOMENT)).sum(axis=-1, keepdims=True)
        inside = 1.0 * (moves_made == np.arange(len(self._in_stretch)))
        lived = seasons.lived_by(time) * (inside @ self._in_stretch)
        return inside, xp.exp(-_weighted(lived, seasons.apart(self.z_within_year)))


def _weighted(weights: Array, rows: Array) -> Array:
    return namespace(weights, rows).einsum("...r,...rc->...c", weights, rows)
