"""Where a stock settles under a constant F and its recent mix of fleets."""

from typing import NamedTuple

import numpy as np

from bam_py.formulas.cohorts import catch_at_age, numbers_per_recruit, spawners_per_recruit, spawning_biomass
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model.state import StockState


class Equilibrium(NamedTuple):
    f: np.ndarray
    spr: np.ndarray
    recruits: np.ndarray
    ssb: np.ndarray
    biomass: np.ndarray  # tonnes
    landings: np.ndarray  # in the model's catch unit
    landings_numbers: np.ndarray  # 1000 fish
    discards: np.ndarray
    discards_numbers: np.ndarray
    yield_per_recruit: np.ndarray
    exploitation: np.ndarray  # the share of the fish that fishing kills in a year
    exploitation_weight: np.ndarray


class Fishery:
    """A stock, or many, with its fleets summed into landings and discards. `f` broadcasts against them."""

    def __init__(self, state: StockState, recruitment_form: str) -> None:
        self.state, self.stock_recruit = state, state.stock_recruit(recruitment_form)
        self.selectivity = state.fleet_f.sum(axis=-2)
        discarded = state.fleet_f * state.is_discard[..., None]
        self.discarded = discarded.sum(axis=-2)
        self.discarded_weight = (discarded * state.catch_weight).sum(axis=-2)
        self.landed = (state.fleet_f - discarded).sum(axis=-2)
        self.landed_weight = ((state.fleet_f - discarded) * state.catch_weight).sum(axis=-2)
        self.killed_tonnes = (state.fleet_f * state.catch_weight / state.catch_unit[..., None]).sum(axis=-2)
        self.unfished_spawners = self._spawners(state.m)

    def _z(self, f: np.ndarray) -> np.ndarray:
        return self.state.m + f[..., None] * self.selectivity

    def _spawners(self, z: np.ndarray) -> np.ndarray:
        return spawners_per_recruit(z, self.state.spawning_output, self.state.spawning_time[..., None])

    def numbers_per_recruit(self, f: np.ndarray) -> np.ndarray:
        return numbers_per_recruit(self._z(f))

    def spr(self, f: np.ndarray) -> np.ndarray:
        return self._spawners(self._z(f)) / self.unfished_spawners

    def landings(self, f: np.ndarray) -> np.ndarray:
        """Smooth in `f`, even a complex one, and so negative beyond the F at which the stock collapses."""
        z = self._z(f)
        numbers = numbers_per_recruit(z)
        spawners = spawning_biomass(
            numbers, z, self.state.spawning_output, self.state.spawning_time[..., None]
        )
        per_recruit = catch_at_age(numbers, f[..., None] * self.landed_weight, z).sum(axis=-1)
        return self.stock_recruit.equilibrium_recruits(spawners, self.state.bias) * per_recruit

    def equilibrium(self, f: np.ndarray, mean_recruits: bool = False) -> Equilibrium:
        """With `mean_recruits`, any window of estimated recruits stands in for the stock-recruit curve."""
        state, z = self.state, self._z(f)
        numbers = numbers_per_recruit(z)
        spawners = spawning_biomass(numbers, z, state.spawning_output, state.spawning_time[..., None])
        recruits = np.maximum(self.stock_recruit.equilibrium_recruits(spawners, state.bias), 0.0)
        if mean_recruits:
            recruits = np.where(state.mean_recruits > 0, state.mean_recruits, recruits)
        recruits = np.where(np.isnan(f), np.nan, recruits)
        exposed = catch_at_age(numbers, f[..., None], z)

        def caught(by_age: np.ndarray) -> np.ndarray:
            return (exposed * by_age).sum(axis=-1)

        counted = numbers * state.exploited
        return Equilibrium(
            f=f * np.ones_like(spawners),
            spr=spawners / self.unfished_spawners,
            recruits=recruits,
            ssb=recruits * spawners,
            biomass=recruits * (numbers * state.weight).sum(axis=-1),
            landings=recruits * caught(self.landed_weight),
            landings_numbers=recruits * caught(self.landed) / FISH_PER_CATCH_UNIT,
            discards=recruits * caught(self.discarded_weight),
            discards_numbers=recruits * caught(self.discarded) / FISH_PER_CATCH_UNIT,
            yield_per_recruit=caught(self.landed_weight),
            exploitation=caught(self.selectivity * state.exploited) / counted.sum(axis=-1),
            exploitation_weight=caught(self.killed_tonnes * state.exploited)
            / (counted * state.weight).sum(axis=-1),
        )
