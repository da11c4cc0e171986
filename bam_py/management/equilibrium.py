"""Where a stock settles under a constant F and its recent mix of fleets."""

from dataclasses import dataclass

import numpy as np

from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model.spawners import spawners_by_sex
from bam_py.model.state import StockState
from bam_py.model.year import Year, year_per_recruit


@dataclass(frozen=True, eq=False)
class Equilibrium:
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
    # Only in a model with fleets of bycatch, whose dead fish are in neither landings nor discards.
    bycatch: np.ndarray | None = None
    bycatch_numbers: np.ndarray | None = None
    # Only in a model with two sexes.
    female_ssb: np.ndarray | None = None
    male_ssb: np.ndarray | None = None
    male_share: np.ndarray | None = None

    def quantities(self) -> dict[str, np.ndarray]:
        """Those that the model has."""
        return {name: value for name, value in vars(self).items() if value is not None}


class Fishery:
    """A stock, or many, with its fleets summed into landings and discards. `f` broadcasts against them.

    Bycatch goes on at its own F, whatever `f` is. SPR is relative to no fishing of any kind.
    """

    def __init__(self, state: StockState, recruitment_form: str) -> None:
        self.state = state
        self.stock_recruit = state.stock_recruit(recruitment_form)
        self.selectivity = state.fleet_f.sum(axis=-2)
        discarded = state.fleet_f * state.is_discard[..., None]
        self.discarded = discarded.sum(axis=-2)
        self.discarded_weight = (discarded * state.catch_weight).sum(axis=-2)
        self.landed = (state.fleet_f - discarded).sum(axis=-2)
        self.landed_weight = ((state.fleet_f - discarded) * state.catch_weight).sum(axis=-2)
        self.killed_tonnes = (state.fleet_f * state.catch_weight / state.catch_unit[..., None]).sum(axis=-2)
        self.bycatch = state.bycatch_f.sum(axis=-2) if state.has_bycatch else 0.0
        self.unfished_spawners = year_per_recruit(state.structure, state.rates()).ssb

    def per_recruit(self, f: np.ndarray) -> Year:
        f_at_age = f[..., None] * self.selectivity + self.bycatch
        return year_per_recruit(self.state.structure, self.state.rates(f_at_age))

    def spr(self, f: np.ndarray) -> np.ndarray:
        return self.per_recruit(f).ssb / self.unfished_spawners

    def landings(self, f: np.ndarray) -> np.ndarray:
        """Smooth in `f`, even a complex one, and so negative beyond the F at which the stock collapses."""
        year = self.per_recruit(f)
        landed = year.catch(f[..., None] * self.landed_weight).sum(axis=-1)
        return self.stock_recruit.equilibrium_recruits(year.ssb, self.state.bias) * landed

    def equilibrium(self, f: np.ndarray, mean_recruits: bool = False) -> Equilibrium:
        """With `mean_recruits`, any window of estimated recruits stands in for the stock-recruit curve."""
        state = self.state
        year = self.per_recruit(f)
        numbers = year.numbers
        spawners = year.ssb
        recruits = np.maximum(self.stock_recruit.equilibrium_recruits(spawners, state.bias), 0.0)
        if mean_recruits:
            recruits = np.where(state.mean_recruits > 0, state.mean_recruits, recruits)
        recruits = np.where(np.isnan(f), np.nan, recruits)
        exposed = year.catch(f[..., None])

        def caught(by_age: np.ndarray) -> np.ndarray:
            return (exposed * by_age).sum(axis=-1)

        killed = caught(self.selectivity * state.exploited)
        killed_tonnes = caught(self.killed_tonnes * state.exploited)
        optional = {}
        if state.has_bycatch:
            fish = year.catch(self.bycatch)
            weight = state.bycatch_f * state.catch_weight
            tonnes = year.catch((weight / state.catch_unit[..., None]).sum(axis=-2))
            killed = killed + (fish * state.exploited).sum(axis=-1)
            killed_tonnes = killed_tonnes + (tonnes * state.exploited).sum(axis=-1)
            optional["bycatch"] = recruits * year.catch(weight.sum(axis=-2)).sum(axis=-1)
            optional["bycatch_numbers"] = recruits * fish.sum(axis=-1) / FISH_PER_CATCH_UNIT
        if state.has_sexes:
            each = spawners_by_sex(year, state.maturity, state.mature_weight, state.spawning_time[..., None])
            optional["female_ssb"] = recruits * each["female_ssb"]
            optional["male_ssb"] = recruits * each["male_ssb"]
            optional["male_share"] = np.where(np.isnan(f), np.nan, each["male_share"])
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
            exploitation=killed / counted.sum(axis=-1),
            exploitation_weight=killed_tonnes / (counted * state.weight).sum(axis=-1),
            **optional,
        )
