"""Where a stock settles under a constant F and its recent mix of fleets."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from bam_py.formulas.arrays import Values
from bam_py.formulas.roots import find_root
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model.f_measures import OF_THE_STOCK, catch_over_stock, f_from_survival
from bam_py.model.places import area_totals, stock_by_area
from bam_py.model.spawners import spawners_by_sex
from bam_py.model.state import BY_YEAR, StockState
from bam_py.model.year import Year, year_per_recruit
from bam_py.spec.schema import ModelFile


@dataclass(frozen=True, eq=False)
class Equilibrium:
    f: np.ndarray  # as it is reported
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
    of_fleets: np.ndarray | None = None  # `multiple`, where that is not `f`

    @property
    def multiple(self) -> np.ndarray:
        """Of the state's `fleet_f`."""
        return self.f if self.of_fleets is None else self.of_fleets

    def quantities(self) -> dict[str, np.ndarray]:
        """Those that the model has, and that are reported."""
        return {
            name: value for name, value in vars(self).items() if value is not None and name != "of_fleets"
        }


class Fishery:
    """A stock, or many, with its fleets summed into landings and discards. `f` broadcasts against them.

    It is the multiple of the state's `fleet_f`, which is the reported F unless that is one of `f_measures`.
    Bycatch goes on at its own F, whatever `f` is. SPR is relative to no fishing of any kind. Its
    arrays by age are by season; see `bam_py.formulas.seasons`.
    """

    def __init__(self, state: StockState, spec: ModelFile) -> None:
        self.state = state
        self.spec = spec
        self.stock_recruit = state.stock_recruit(spec.recruitment.form)
        total = state.seasons.of_fleets
        self.selectivity = total(state.fleet_f)
        discarded = state.fleet_f * state.is_discard[..., None]
        self.discarded = total(discarded)
        self.discarded_weight = total(discarded * state.catch_weight)
        self.landed = total(state.fleet_f - discarded)
        self.landed_weight = total((state.fleet_f - discarded) * state.catch_weight)
        self.killed_tonnes = total(state.fleet_f * state.catch_weight / state.catch_unit[..., None])
        self.bycatch = total(state.bycatch_f) if state.has_bycatch else 0.0
        self.unfished_spawners = year_per_recruit(state.structure, state.rates()).ssb
        if spec.reference_points.steepness_of_reference_years:
            self.stock_recruit = self.stock_recruit._replace(unfished_spawners=self.unfished_spawners)
        self.bycatch_weight: Values = 0.0
        self.bycatch_tonnes: Values = 0.0
        if state.has_bycatch:
            weight = state.bycatch_f * state.catch_weight
            self.bycatch_weight = total(weight)
            self.bycatch_tonnes = total(weight / state.catch_unit[..., None])

    def reported_f(self, f: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """In the long run. `rows` gives the stock of each `f`, if they are not in order."""
        stated = self.spec.reference_points
        if stated.f_measure not in OF_THE_STOCK:
            return f
        own = self if rows is None else self._for_reported_f(rows)
        state = own.state
        year = own.per_recruit(f)
        if stated.f_ages is not None:
            ages = self.spec.ages[0] + state.structure.labels[1]
            chosen = 1.0 * ((ages >= stated.f_ages[0]) & (ages <= stated.f_ages[1]))
            return f_from_survival(year, state.m, chosen, stated.f_weighting == "numbers")
        if stated.f_measure == "catch_over_numbers":
            return catch_over_stock(year, f[..., None] * own.selectivity + own.bycatch, state.exploited)
        killed = f[..., None] * own.killed_tonnes + own.bycatch_tonnes
        return catch_over_stock(year, killed, state.exploited * state.weight)

    def _for_reported_f(self, rows: np.ndarray) -> "Fishery":
        """These stocks, without their large arrays by fleet and by year."""
        some = copy(self)
        large = (
            "fleet_f",
            "catch_weight",
            "projected_catch_weight",
            "bycatch_f",
            "ssb_by_sex",
            "by_area",
            *BY_YEAR,
        )
        some.state = self.state._replace(**dict.fromkeys(large, self.state.m[:, :0])).of_stocks(rows)
        for name in ("selectivity", "bycatch", "killed_tonnes", "bycatch_tonnes"):
            if np.ndim(by_stock := getattr(self, name)):
                setattr(some, name, by_stock[rows])
        return some

    def multiple_for(self, reported: float, most: float) -> np.ndarray:
        """By stock: 0 if bycatch alone gives more, and `most` if that gives less."""
        none = np.zeros_like(self.state.r0)
        if self.spec.reference_points.f_measure not in OF_THE_STOCK:
            return none + reported
        found = find_root(lambda f: self.reported_f(f + none) - reported, none, none + most)
        return np.where(self.reported_f(none) >= reported, 0.0, np.nan_to_num(found, nan=most))

    def per_recruit(self, f: np.ndarray) -> Year:
        f_at_age = f[..., None] * self.selectivity + self.bycatch
        return year_per_recruit(self.state.structure, self.state.rates(f_at_age))

    def spr(self, f: np.ndarray) -> np.ndarray:
        return self.per_recruit(f).ssb / self.unfished_spawners

    def ssb(self, f: np.ndarray) -> np.ndarray:
        """Negative beyond the F at which the stock collapses."""
        spawners = self.per_recruit(f).ssb
        return self.stock_recruit.equilibrium_recruits(spawners, self.state.bias) * spawners

    def yield_weight(self, f: np.ndarray) -> np.ndarray:
        """What MSY is the most of. Smooth in `f`, even a complex one, and negative beyond a collapse."""
        of = self.spec.reference_points.msy_of
        year = self.per_recruit(f)
        each = f[..., None] * (self.landed_weight + (of != "landings") * self.discarded_weight)
        caught = year.catch(each + (of == "all_deaths") * self.bycatch_weight).sum(axis=-1)
        return self.stock_recruit.equilibrium_recruits(year.ssb, self.state.bias) * caught

    def by_area(self, point: Equilibrium) -> dict[str, np.ndarray]:
        """[..., area]: each area's part of an equilibrium's SSB, biomass, recruits, landings and discards."""
        state = self.state
        year = self.per_recruit(point.multiple)
        shape = self.spec.kinds_and_areas
        found = stock_by_area(year, state.weight, state.lives_to_settle, *shape)
        for name, each in (("landings", self.landed_weight), ("discards", self.discarded_weight)):
            caught = year.catch(point.multiple[..., None] * each)
            found[name] = area_totals(state.seasons.over_year(caught), *shape)
        return {name: point.recruits[..., None] * per_recruit for name, per_recruit in found.items()}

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

        exploited = state.seasons.in_each(state.exploited)
        killed = caught(self.selectivity * exploited)
        killed_tonnes = caught(self.killed_tonnes * exploited)
        optional = {}
        if state.has_bycatch:
            fish = year.catch(self.bycatch)
            tonnes = year.catch(self.bycatch_tonnes)
            killed = killed + (fish * exploited).sum(axis=-1)
            killed_tonnes = killed_tonnes + (tonnes * exploited).sum(axis=-1)
            optional["bycatch"] = recruits * year.catch(self.bycatch_weight).sum(axis=-1)
            optional["bycatch_numbers"] = recruits * fish.sum(axis=-1) / FISH_PER_CATCH_UNIT
        if state.has_sexes:
            each = spawners_by_sex(year, state.maturity, state.mature_weight, state.spawning_time[..., None])
            optional["female_ssb"] = recruits * each["female_ssb"]
            optional["male_ssb"] = recruits * each["male_ssb"]
            optional["male_share"] = np.where(np.isnan(f), np.nan, each["male_share"])
        multiple = f * np.ones_like(spawners)
        if self.spec.reference_points.f_measure in OF_THE_STOCK:
            optional["of_fleets"] = multiple
        counted = numbers * state.exploited
        return Equilibrium(
            f=self.reported_f(multiple),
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
