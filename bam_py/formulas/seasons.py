"""How a year is divided into seasons, and how fish move between areas as they end.

Seasons share the last axis as groups do. An array of rates, or of mean numbers, holds all the cells of the
first season and then those of the next; call that "by season". Catch is then a product and a sum over the
last axis, as it is in a year of one season. Numbers at any one moment are by cell alone.
"""

from typing import Annotated, NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, namespace


class Seasons(NamedTuple):
    """Without `lengths` the year is undivided and no fish move. Its arrays may have leading axes."""

    lengths: Annotated[Array, "season"] | None = None  # shares of the year
    fleet_shares: Annotated[Array, "fleet season"] | None = None  # of each fleet's F
    m_shares: Annotated[Array, "season cell"] | None = None  # of the year's M
    settled: Annotated[Array, "season cell"] | None = None  # 0 for recruits that have yet to arrive
    # [move, sex and morph, to area, from area, settlement and age]; the shares from an area sum to 1.
    movement: Array | None = None
    moves_after: tuple[int, ...] = ()  # the season that ends with each move

    @property
    def how_many(self) -> int:
        return 1 if self.lengths is None else self.lengths.shape[-1]

    def of_stocks(self, rows: np.ndarray | int) -> "Seasons":
        """Where the arrays have a first axis of stocks: just these."""
        arrays = {name: one for name, one in self._asdict().items() if isinstance(one, np.ndarray)}
        return self._replace(**{name: one[rows] for name, one in arrays.items()})

    def in_year(self, year: int) -> "Seasons":
        """Where movement has a first axis of years, or of one for all."""
        if self.movement is None:
            return self
        return self._replace(movement=self.movement[year if len(self.movement) > 1 else 0])

    def apart(self, by_season: Array) -> Array:
        """[..., season, cell]"""
        return by_season.reshape(*by_season.shape[:-1], self.how_many, by_season.shape[-1] // self.how_many)

    def over_year(self, by_season: Array) -> Array:
        """By cell: summed over the seasons."""
        return by_season if self.lengths is None else self.apart(by_season).sum(axis=-2)

    def in_each(self, by_cell: Array) -> Array:
        """By season: the same in each."""
        return by_cell if self.lengths is None else namespace(by_cell).tile(by_cell, self.how_many)

    def natural(self, m: Array) -> Array:
        """By season, from the year's M by cell."""
        return m if self.m_shares is None else together(m[..., None, :] * self.m_shares)

    def of_fleets(self, by_fleet: Array, axis: int = -2) -> Array:
        """By season: the total of the fleets' F by cell, or of whatever is in proportion to it."""
        if self.fleet_shares is None:
            return by_fleet.sum(axis=axis)
        xp = namespace(by_fleet, self.fleet_shares)
        apart = xp.swapaxes(self.fleet_shares, -1, -2) @ xp.moveaxis(by_fleet, axis, -2)
        return together(apart if self.settled is None else apart * self.settled)

    def of_each_fleet(self, by_fleet: Array) -> Array:
        """[..., fleet, by season]: the parts that `of_fleets` adds up."""
        if self.fleet_shares is None:
            return by_fleet
        apart = self.fleet_shares[..., None] * by_fleet[..., None, :]
        return together(apart if self.settled is None else apart * self.settled[..., None, :, :])

    def met(self, mean_numbers: Array, shares: Array) -> Array:
        """[..., row, cell]: the mean numbers that each row of `shares` [row, season] meets."""
        apart = self.apart(mean_numbers)
        return shares @ (apart if self.settled is None else apart * self.settled)

    def lived_by(self, time: Array) -> Array:
        """[..., season]: the share of each that has passed. The first reaches back before the year."""
        assert self.lengths is not None
        xp = namespace(self.lengths, time)
        lived = (time - xp.cumsum(self.lengths, axis=-1)) / self.lengths + 1
        return xp.clip(lived, np.r_[-np.inf, np.zeros(self.how_many - 1)], 1.0)


UNDIVIDED = Seasons()


def together(apart: Array) -> Array:
    """By season, from [..., season, cell]."""
    return apart.reshape(*apart.shape[:-2], apart.shape[-2] * apart.shape[-1])


def moved(numbers: Array, shares: Array) -> Array:
    """By cell, after one move of `Seasons.movement`."""
    *_, kinds, _, areas, within = shares.shape
    by_area = numbers.reshape(*numbers.shape[:-1], kinds, areas, within)
    arrived = namespace(numbers, shares).einsum("...ktfw,...kfw->...ktw", shares, by_area)
    return arrived.reshape(*arrived.shape[:-3], numbers.shape[-1])


def after_each_move(numbers: Array, survived: Array, movement: Array) -> list[Array]:
    """The numbers at first and after each move. `survived` is [..., stretch, cell]: between the moves."""
    found = [numbers]
    for move in range(movement.shape[-5]):
        found.append(moved(found[-1] * survived[..., move, :], movement[..., move, :, :, :, :]))
    return found


def surviving(numbers: Array, survived: Array, movement: Array | None) -> Array:
    """Those alive as the year ends, where they then are. Without movement, `survived` is by cell."""
    if movement is None:
        return numbers * survived
    return after_each_move(numbers, survived, movement)[-1] * survived[..., -1, :]
