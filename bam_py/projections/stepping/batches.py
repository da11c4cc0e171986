"""One year in the life of a batch of replicates.

A batch is small enough for its arrays to stay in the processor's cache. They are [replicate, age], as the
formulas expect, but stored with the replicates adjacent, so that sums over the few ages run along long rows.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import COMPLEX_STEP, sum_of_products
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.seasons import Seasons
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model.places import shares_among, stock_wide
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.spawners import spawners_by_sex
from bam_py.model.state import NO_F, StockState
from bam_py.model.year import Rates, Year, fished_rates, one_year
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import Units
from bam_py.projections.stepping.allocation import by_fleet
from bam_py.projections.stepping.episodes import Episodes
from bam_py.projections.stepping.mixing import PerRecruit, Slope
from bam_py.projections.stepping.periods import Period
from bam_py.projections.stepping.process_errors import FutureErrors
from bam_py.projections.stepping.recruit_shares import FutureShares
from bam_py.projections.stepping.recruits import FutureRecruits

BATCH_CELLS = 40_000  # replicates × cells × seasons


class Start(NamedTuple):
    """The stock as a year opens."""

    year: int
    numbers: np.ndarray  # the first age is yet to be filled
    past_ssb: tuple[np.ndarray, ...]  # as far back as recruitment looks, the latest last
    advised: dict[
        str, np.ndarray
    ]  # last year's landings as its rule set them, by units, if a rule needs them
    series: np.ndarray | None = None  # of any errors in survival and M; see `FutureErrors`


class Fleets:
    """A period's fishery, for one batch. Rates are by season, and each fleet's own F is by cell."""

    def __init__(
        self, batch: "Batch", period: Period, fleet_f: np.ndarray, seasons: Seasons, m: np.ndarray
    ) -> None:
        self.batch = batch
        self.period = period
        self.fleet_f = fleet_f
        self.seasons = seasons
        self.m = m
        self.selectivity = seasons.of_fleets(fleet_f)
        self.bycatch_f = None if period.bycatch_f is None else batch.own(period.bycatch_f)
        self.unfished_z = self._with_bycatch(m)  # at an F of 0

    def _with_bycatch(self, m: np.ndarray) -> np.ndarray:
        m = self.seasons.natural(m)
        return m if self.bycatch_f is None else m + self.seasons.of_fleets(self.bycatch_f)

    @cached_property
    def per_recruit(self) -> PerRecruit:
        batch = self.batch
        state = batch.state
        m = self._with_bycatch(batch.own(state.m))
        seasons = self.seasons
        if seasons.movement is not None:
            seasons = seasons._replace(movement=state.movement[batch.rows])
        structure = state.structure.of_stocks(batch.rows)
        return PerRecruit(
            structure, m, batch.own(state.spawning_output), batch.spawning_time, batch.at_midyear, seasons
        )

    def rates(self, f_at_age: np.ndarray) -> Rates:
        batch = self.batch
        each = fished_rates(
            batch.at_midyear, self.unfished_z, f_at_age, batch.spawning_output, batch.spawning_time
        )
        return in_seasons(each, self.seasons)

    def bycatch(self, exposed: np.ndarray, units: Units) -> np.ndarray | float:
        """[replicate, fleet], from the year's mean numbers: in weight, or in single fish."""
        if self.bycatch_f is None:
            return 0.0
        return by_fleet(
            self.seasons, exposed, self.bycatch_f * (self.catch_weight if units == "weight" else 1.0)
        )

    @cached_property
    def peak_f(self) -> np.ndarray:
        return self.fleet_f.max(axis=2)

    @property
    def catch_weight(self) -> np.ndarray:
        return self.batch.own(self.period.catch_weight)

    @cached_property
    def fleet_weight(self) -> np.ndarray:
        return self.fleet_f * self.catch_weight

    def caught(self, counted: np.ndarray, units: Units, scales: np.ndarray | None) -> np.ndarray:
        """By season: what the `counted` fleets catch from each fish exposed to an F of 1."""
        counted = np.broadcast_to(counted, self.peak_f.shape) * (1.0 if scales is None else scales)
        if units == "weight":
            return self._total(counted, self.fleet_weight)
        return self._total(counted, self.fleet_f) / FISH_PER_CATCH_UNIT

    def at_age(self, scales: np.ndarray | None) -> np.ndarray:
        return self.selectivity if scales is None else self._total(scales, self.fleet_f)

    def _total(self, scales: np.ndarray, fleet_at_age: np.ndarray) -> np.ndarray:
        if self.seasons.fleet_shares is None:
            return np.einsum("rf,rfa->ra", np.asfortranarray(scales), fleet_at_age, order="F")
        scaled = self.seasons._replace(fleet_shares=self.seasons.fleet_shares * scales[..., None])
        return scaled.of_fleets(fleet_at_age)


class FishingPattern:
    """An F, and the rates that follow from it, which serve for as long as F stays the same."""

    def __init__(
        self,
        fleets: Fleets,
        f: np.ndarray,
        scales: np.ndarray | None = None,
        selectivity: np.ndarray | None = None,
    ) -> None:
        """`selectivity` is what the `scales` give, if that is already known."""
        self.fleets = fleets
        self.f = f
        self.scales = scales
        self.selectivity = fleets.at_age(scales) if selectivity is None else selectivity
        self.rates = fleets.rates(f[:, None] * self.selectivity)
        self._latest: tuple[np.ndarray, np.ndarray] | None = None

    def mean_numbers(self, numbers: np.ndarray) -> np.ndarray:
        """With seasons or movement they are slow to find, so the latest are kept."""
        if self.fleets.seasons.lengths is None:
            return self.rates.mean_numbers(numbers)
        if self._latest is None or self._latest[0] is not numbers:
            self._latest = numbers, self.rates.mean_numbers(numbers)
        return self._latest[1]


class ProjectedYear(NamedTuple):
    start: Start
    mortality: FishingPattern
    numbers: np.ndarray  # with the year's recruits
    capped: np.ndarray | None = None  # where a target for all landings was out of reach
    usual: np.ndarray | None = None  # if targets have changed the mix of fleets, the selectivity without them

    @property
    def year(self) -> Year:
        return one_year(self.mortality.fleets.batch.structure, self.numbers, self.mortality.rates)

    @property
    def ssb(self) -> np.ndarray:
        return self.year.ssb

    @property
    def mean_numbers(self) -> np.ndarray:
        """By season."""
        return self.mortality.mean_numbers(self.numbers)

    @property
    def by_sex(self) -> dict[str, np.ndarray]:
        """Empty unless the model has two sexes."""
        batch = self.mortality.fleets.batch
        return spawners_by_sex(self.year, *batch.mature, batch.spawning_time) if batch.mature else {}

    @property
    def recruits(self) -> np.ndarray:
        return self.year.structure.recruits_of(self.numbers)

    @property
    def recruitment_deviation(self) -> np.ndarray:
        """ln of the recruits over the stock-recruit curve."""
        batch = self.mortality.fleets.batch
        parents = self.start.past_ssb[0] if batch.lag else self.ssb
        return np.log(np.maximum(self.recruits, NO_F) / batch.curve.median_recruits(parents))

    @property
    def f_at_age(self) -> np.ndarray:
        return self.mortality.f[:, None] * self.mortality.selectivity

    @property
    def place_shares(self) -> np.ndarray:
        fleets = self.mortality.fleets
        return shares_among(self.year, fleets.seasons, fleets.batch.state.place_shares.shape[-4:-1])

    @property
    def apical_f(self) -> np.ndarray:
        """With morphs or areas, of the mean F over them, with the fish where they are in this year."""
        mortality = self.mortality
        if mortality.fleets.batch.plan.spec.has_places:
            return stock_wide(self.f_at_age, self.place_shares).max(axis=1)
        return mortality.f * mortality.fleets.seasons.over_year(mortality.selectivity).max(axis=1)

    def thinning(self) -> Slope:
        """How the mean numbers move with the F by season."""
        fleets = self.mortality.fleets
        if fleets.seasons.lengths is None:
            by_cell = self.numbers * self.mortality.rates.mean_alive_slope()
            return lambda direction: by_cell * direction

        def slope(direction: np.ndarray) -> np.ndarray:
            stepped = fleets.rates(self.f_at_age + 1j * COMPLEX_STEP * direction)
            return stepped.mean_numbers(self.numbers).imag / COMPLEX_STEP

        return slope

    @property
    def f(self) -> np.ndarray:
        """With a changed mix of fleets, the F that gives the same SPR with the usual mix."""
        if self.usual is None:
            return self.mortality.f
        life = self.mortality.fleets.per_recruit
        return life.f_that_gives(life.depletion(self.f_at_age)[0], self.usual, self.mortality.f)

    @property
    def effort(self) -> np.ndarray:
        """[replicate, fleet]: the multiple of each fleet's curve."""
        mortality = self.mortality
        scales = np.ones_like(mortality.fleets.peak_f) if mortality.scales is None else mortality.scales
        return mortality.f[:, None] * scales

    def caught(self, counted: np.ndarray, units: Units) -> np.ndarray:
        mortality = self.mortality
        each = mortality.fleets.caught(counted, units, mortality.scales)
        return mortality.f * sum_of_products(self.mean_numbers, each)

    def by_fleet(self, units: Units) -> np.ndarray:
        """[fleet, replicate]"""
        fleets = self.mortality.fleets
        exposed = self.mean_numbers
        each = fleets.fleet_weight if units == "weight" else fleets.fleet_f
        caught = (self.effort * by_fleet(fleets.seasons, exposed, each) + fleets.bycatch(exposed, units)).T
        return caught if units == "weight" else caught / FISH_PER_CATCH_UNIT

    def fleet_catching(self, units: Units) -> np.ndarray:
        """[replicate, fleet, cell]: each one's F in the year, times what a fish counts for."""
        fleets = self.mortality.fleets
        f = self.effort[..., None] * fleets.fleet_f + (0.0 if fleets.bycatch_f is None else fleets.bycatch_f)
        return f * (fleets.catch_weight if units == "weight" else 1 / FISH_PER_CATCH_UNIT)

    @property
    def peak_f(self) -> np.ndarray:
        """[fleet, replicate]"""
        fleets = self.mortality.fleets
        held = 0.0 if fleets.bycatch_f is None else fleets.bycatch_f.max(axis=2)
        return (self.effort * fleets.peak_f + held).T

    def next_year(self, advised: dict[str, np.ndarray]) -> Start:
        numbers = self.year.next_numbers()
        past_ssb = (*self.start.past_ssb[1:], self.ssb)
        start = Start(self.start.year + 1, np.asfortranarray(numbers), past_ssb, advised)
        return self.mortality.fleets.batch.with_errors(start, self.start.series)


class Batch:
    """Some replicates' stocks. Each year's arrays point to it, so it keeps none of them."""

    def __init__(
        self,
        plan: Plan,
        state: StockState,
        rows: np.ndarray,
        recruits: FutureRecruits,
        part: slice,
        process: FutureErrors | None = None,
        episodes: Episodes | None = None,
        shares: FutureShares | None = None,
    ) -> None:
        self.plan = plan
        self.state = state
        self.part = part
        self.rows = rows[part]
        self.lag = plan.spec.ages[0]
        self.at_midyear = plan.spec.reproduction_only.catch_at_midyear
        life = state.for_projections()
        self.structure = life.structure.of_stocks(self.rows)
        self.seasons = self._seasons(life.seasons)
        self.m = self.own(life.m)
        self.weight = self.own(life.weight)
        self.lives_to_settle = self.own(life.lives_to_settle)
        self.mature = (self.own(life.maturity), self.own(life.mature_weight)) if state.has_sexes else None
        self.bias = self.own(state.bias)
        self.spawning_output = self.own(life.spawning_output)
        self.spawning_time = self.own(state.spawning_time)[:, None]
        form, *parameters = state.stock_recruit(plan.spec.recruitment.form)
        self.curve = StockRecruit(form, *(self.own(np.asarray(one)) for one in parameters))
        self.levels = recruits.levels
        self.multipliers = recruits.multipliers[:, part]
        self.process = process and process.of(part)
        self.episodes = episodes and episodes.of(part)
        self.shares = shares and shares.of(part)

    def own(self, by_stock: np.ndarray) -> np.ndarray:
        return np.asfortranarray(by_stock[self.rows])

    def _seasons(self, by_stock: Seasons) -> Seasons:
        """What all the replicates share is held once."""
        own = by_stock.of_stocks(self.rows)
        arrays = {name: getattr(own, name) for name in ("m_shares", "settled", "movement")}
        shared = {
            name: one[:1].copy() for name, one in arrays.items() if one is not None and (one == one[0]).all()
        }
        return own._replace(**shared)

    def fleets(self, period: Period, fleet_f: np.ndarray, m: np.ndarray) -> Fleets:
        """`fleet_f` is by stock."""
        seasons = self.seasons
        if seasons.fleet_shares is not None:
            seasons = seasons._replace(fleet_shares=period.fleet_shares[self.rows])
        return Fleets(self, period, self.own(fleet_f), seasons, m)

    def first_year(self, landings: dict[str, np.ndarray]) -> Start:
        """`landings` are those of the model's last year, by units and stock."""
        past = self.state.ssb.take(self.state.ssb.shape[1] + np.arange(-max(self.lag, 1), 0), 1, mode="clip")
        advised = {units: self.own(by_stock) for units, by_stock in landings.items()}
        start = Start(self.plan.years[0], self.own(self.state.numbers), tuple(self.own(past).T), advised)
        return self.with_errors(start, None)

    def with_errors(self, start: Start, before: np.ndarray | None) -> Start:
        """Adds the year's process errors, which follow `before` or else those of the model's last year."""
        if self.process is None:
            return start
        series = self.process.in_year(start.year, self.process.last if before is None else before)
        numbers = start.numbers.copy(order="F")
        numbers[:, 1:] *= self.process.on_numbers(start.year, series)
        return start._replace(numbers=numbers, series=series)

    def m_in(self, start: Start) -> np.ndarray:
        times = None if self.process is None or start.series is None else self.process.on_m(start.series)
        m = self.m if times is None else self.m * times
        return m if self.episodes is None else self.episodes.on_m(start.year, m)

    def recruits_follow_fishing(self, year: int) -> bool:
        """Whether the year's fishing changes its own recruits."""
        return not self.lag and year not in self.levels

    def ssb_before_fishing(self, start: Start) -> np.ndarray:
        """The year's, were nothing caught in it."""
        rates = Rates(self.seasons.natural(self.m_in(start)), self.spawning_output, self.spawning_time)
        return one_year(self.structure, self.numbers_in(start, None), in_seasons(rates, self.seasons)).ssb

    def biomass(self, numbers: np.ndarray) -> np.ndarray:
        return (numbers * self.weight).sum(axis=1)

    def recruited(self, start: Start, mortality: FishingPattern) -> ProjectedYear:
        return ProjectedYear(start, mortality, self.numbers_in(start, mortality))

    def numbers_in(self, start: Start, mortality: FishingPattern | None) -> np.ndarray:
        """With the year's recruits. Only those of age 0 on a stock-recruit curve need the `mortality`."""
        if start.year in self.levels:
            expected = self.levels[start.year][self.rows]
        else:
            # Fish of age 0 come from this year's spawning, to which they add nothing.
            ssb = start.past_ssb[0]
            if mortality and not self.lag:
                ssb = one_year(self.structure, start.numbers, mortality.rates).ssb
            expected = self.bias * self.curve.median_recruits(ssb)
        recruits = expected * self.multipliers[start.year - self.plan.years[0]]
        structure = self.structure
        if self.shares is not None:
            structure = self.shares.in_year(start.year, structure, self.plan.spec)
        return np.asfortranarray(structure.with_recruits(start.numbers, recruits))
