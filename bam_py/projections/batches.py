"""One year in the life of a batch of replicates.

A batch is small enough for its arrays to stay in the processor's cache. They are [replicate, age], as the
formulas expect, but stored with the replicates adjacent, so that sums over the few ages run along long rows.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bam_py.formulas.cohorts import catch_at_age, grow_older, survival
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.roots import find_root
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model.state import StockState
from bam_py.projections.allocation import allocate, by_fleet
from bam_py.projections.periods import Period
from bam_py.projections.plans import Plan
from bam_py.projections.recruits import FutureRecruits

BATCH_CELLS = 40_000  # replicates × ages
_SHARES_OF_CAP = np.geomspace(0.9, 0.01, 40)


class Start(NamedTuple):
    """The stock as a year opens."""

    year: int
    numbers: np.ndarray  # the first age is yet to be filled
    past_ssb: tuple[np.ndarray, ...]  # as far back as recruitment looks, the latest last


class Target(NamedTuple):
    landings: np.ndarray
    units: str


class Fleets:
    """A period's fishery, for one batch."""

    def __init__(self, batch: "Batch", fleet_f: np.ndarray, shares: np.ndarray | None) -> None:
        self.batch, self.shares, self.fleet_f = batch, shares, batch.own(fleet_f)
        self.selectivity = self.fleet_f.sum(axis=1)

    @cached_property
    def peak_f(self) -> np.ndarray:
        return self.fleet_f.max(axis=2)

    @cached_property
    def fleet_weight(self) -> np.ndarray:
        return self.fleet_f * self.batch.own(self.batch.state.catch_weight)

    def landed(self, units: str, scales: np.ndarray | None) -> np.ndarray:
        """[replicate, age]: the landings from each fish exposed to an F of 1."""
        counted = np.broadcast_to(self.batch.is_landed, self.peak_f.shape) * (
            1.0 if scales is None else scales
        )
        if units == "weight":
            return _by_age(counted, self.fleet_weight)
        return _by_age(counted, self.fleet_f) / FISH_PER_CATCH_UNIT


class Mortality:
    """What follows from an F. Each part is worked out when first wanted, and serves while F is the same."""

    def __init__(self, fleets: Fleets, f: np.ndarray, scales: np.ndarray | None = None) -> None:
        self.fleets, self.f, self.scales = fleets, f, scales
        self.selectivity = fleets.selectivity if scales is None else _by_age(scales, fleets.fleet_f)
        self.z = fleets.batch.m + f[:, None] * self.selectivity

    @cached_property
    def survived(self) -> np.ndarray:
        return survival(self.z)

    @cached_property
    def spawned(self) -> np.ndarray:
        """By each fish alive at the start of the year."""
        batch = self.fleets.batch
        return survival(self.z, batch.spawning_time) * batch.spawning_output

    @cached_property
    def exposed(self) -> np.ndarray:
        """The catch from each fish alive at the start of the year, per unit of F at its age."""
        return catch_at_age(1.0, 1.0, self.z)


class Fished(NamedTuple):
    start: Start
    mortality: Mortality
    numbers: np.ndarray  # with the year's recruits
    capped: np.ndarray | None = None  # where a target was out of reach

    @property
    def ssb(self) -> np.ndarray:
        return _total(self.numbers, self.mortality.spawned)

    def landings(self, units: str) -> np.ndarray:
        mortality = self.mortality
        landed = mortality.fleets.landed(units, mortality.scales)
        return mortality.f * _total(self.numbers * mortality.exposed, landed)

    def next_year(self) -> Start:
        numbers = grow_older(self.numbers * self.mortality.survived, np.zeros(len(self.numbers)))
        return Start(self.start.year + 1, np.asfortranarray(numbers), (*self.start.past_ssb[1:], self.ssb))


class Batch:
    def __init__(
        self, plan: Plan, state: StockState, rows: np.ndarray, recruits: FutureRecruits, part: slice
    ) -> None:
        self.plan, self.state, self.part, self.rows = plan, state, part, rows[part]
        self.lag, self.is_landed = plan.spec.ages[0], state.is_discard[0] == 0
        self.m, self.weight, self.bias = self.own(state.m), self.own(state.weight), self.own(state.bias)
        self.spawning_output = self.own(state.spawning_output)
        self.spawning_time = self.own(state.spawning_time)[:, None]
        form, *parameters = state.stock_recruit(plan.spec.recruitment.form)
        self.curve = StockRecruit(form, *map(self.own, parameters))
        self.level = None if recruits.level is None else self.own(recruits.level)
        self.multipliers = recruits.multipliers[:, part]
        self._fleets: tuple[Period, Fleets] | None = None
        self._mortality: Mortality | None = None

    def own(self, by_stock: np.ndarray) -> np.ndarray:
        return np.asfortranarray(by_stock[self.rows])

    def first_year(self) -> Start:
        past = self.state.ssb.take(self.state.ssb.shape[1] + np.arange(-max(self.lag, 1), 0), 1, mode="clip")
        return Start(self.plan.years[0], self.own(self.state.numbers), tuple(self.own(past).T))

    def at_f(self, start: Start, period: Period, f: np.ndarray) -> Fished:
        fleets = self._fleets_in(period)
        if fleets.shares is not None:
            return self._allocated(start, fleets, f)
        known = self._mortality
        if known is None or known.fleets is not fleets or not np.array_equal(known.f, f):
            known = self._mortality = Mortality(fleets, f)
        return self._recruited(start, known)

    def at_target(self, start: Start, period: Period, target: Target) -> Fished:
        if period.fleet_f_at_old_release is None or start.year >= self.plan.first_managed:
            return self._allocated(start, self._fleets_in(period), target)
        solved = self._allocated(start, Fleets(self, period.fleet_f_at_old_release, period.shares), target)
        return self.at_f(start, period, solved.mortality.f)._replace(capped=solved.capped)

    def _fleets_in(self, period: Period) -> Fleets:
        if self._fleets is None or self._fleets[0] is not period:
            self._fleets = period, Fleets(self, period.fleet_f, period.shares)
        return self._fleets[1]

    def _recruited(self, start: Start, mortality: Mortality) -> Fished:
        expected = self.level
        if expected is None:
            # Fish of age 0 come from this year's spawning, to which they add nothing.
            ssb = start.past_ssb[0] if self.lag else _total(start.numbers, mortality.spawned)
            expected = self.bias * self.curve.median_recruits(ssb)
        numbers = start.numbers.copy(order="F")
        numbers[:, 0] = expected * self.multipliers[start.year - self.plan.years[0]]
        return Fished(start, mortality, numbers)

    def _allocated(self, start: Start, fleets: Fleets, aim: np.ndarray | Target) -> Fished:
        def fish(scales: np.ndarray | None) -> Fished:
            if isinstance(aim, Target):
                return self._solved(start, fleets, scales, aim)
            return self._recruited(start, Mortality(fleets, aim, scales))

        def with_rates(scales: np.ndarray) -> tuple[Fished, np.ndarray]:
            fished = fish(scales)
            return fished, by_fleet(fished.numbers * fished.mortality.exposed, fleets.fleet_weight)

        if fleets.shares is None:
            return fish(None)
        return allocate(fleets.shares, self.is_landed, fleets.peak_f, with_rates)

    def _solved(self, start: Start, fleets: Fleets, scales: np.ndarray | None, target: Target) -> Fished:
        landed, most = fleets.landed(target.units, scales), np.full(len(self.rows), self.plan.max_f)

        def excess(f: np.ndarray) -> np.ndarray:
            fished = self._recruited(start, Mortality(fleets, f, scales))
            return f * _total(fished.numbers * fished.mortality.exposed, landed) - target.landings

        upper = most
        if self.lag == 0 and self.level is None and (short := excess(most) < 0).any():
            # Fishing then cuts the same year's recruits, so landings may peak below the cap.
            for share in _SHARES_OF_CAP:
                upper = np.where(short & (excess(share * most) >= 0), share * most, upper)
        f = np.where(target.landings > 0, find_root(excess, np.zeros_like(most), upper, tolerance=1e-12), 0.0)
        capped = np.isnan(f)
        return self._recruited(start, Mortality(fleets, np.where(capped, most, f), scales))._replace(
            capped=capped
        )


def _total(numbers: np.ndarray, each: np.ndarray) -> np.ndarray:
    return np.einsum("ra,ra->r", numbers, each)


def _by_age(scales: np.ndarray, fleet_at_age: np.ndarray) -> np.ndarray:
    return np.einsum("rf,rfa->ra", np.asfortranarray(scales), fleet_at_age, order="F")
