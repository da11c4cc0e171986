"""One year in the life of a batch of replicates.

A batch is small enough for its arrays to stay in the processor's cache. They are [replicate, age], as the
formulas expect, but stored with the replicates adjacent, so that sums over the few ages run along long rows.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bam_py.formulas.cohorts import catch_at_age, grow_older, mean_survival, survival
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.roots import find_root
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model.state import StockState
from bam_py.projections.allocation import allocate, by_fleet
from bam_py.projections.mixing import MOST_STEPS, NEWTON_STEP, PerRecruit, linear, mix_of, solve
from bam_py.projections.periods import Period
from bam_py.projections.plans import Plan
from bam_py.projections.process_errors import FutureErrors
from bam_py.projections.recruits import FutureRecruits
from bam_py.projections.schema import Units
from bam_py.projections.targets import Aim, Target

BATCH_CELLS = 40_000  # replicates × ages
_SHARES_OF_CAP = np.geomspace(0.9, 0.01, 40)


class Start(NamedTuple):
    """The stock as a year opens."""

    year: int
    numbers: np.ndarray  # the first age is yet to be filled
    past_ssb: tuple[np.ndarray, ...]  # as far back as recruitment looks, the latest last
    advised: dict[str, np.ndarray]  # last year's landings as its rule set them, by units, for `max_change`
    series: np.ndarray | None = None  # of any errors in survival and M; see `FutureErrors`


class Fleets:
    """A period's fishery, for one batch."""

    def __init__(self, batch: "Batch", period: Period, fleet_f: np.ndarray, m: np.ndarray) -> None:
        self.batch, self.period, self.fleet_f, self.m = batch, period, batch.own(fleet_f), m
        self.selectivity = self.fleet_f.sum(axis=1)

    @cached_property
    def peak_f(self) -> np.ndarray:
        return self.fleet_f.max(axis=2)

    @cached_property
    def fleet_weight(self) -> np.ndarray:
        return self.fleet_f * self.batch.own(self.period.catch_weight)

    def caught(self, counted: np.ndarray, units: Units, scales: np.ndarray | None) -> np.ndarray:
        """[replicate, age]: what the `counted` fleets catch from each fish exposed to an F of 1."""
        counted = np.broadcast_to(counted, self.peak_f.shape) * (1.0 if scales is None else scales)
        if units == "weight":
            return _by_age(counted, self.fleet_weight)
        return _by_age(counted, self.fleet_f) / FISH_PER_CATCH_UNIT

    def at_age(self, scales: np.ndarray | None) -> np.ndarray:
        return self.selectivity if scales is None else _by_age(scales, self.fleet_f)


class Mortality:
    """What follows from an F. Each part is worked out when first wanted, and serves while F is the same."""

    def __init__(
        self,
        fleets: Fleets,
        f: np.ndarray,
        scales: np.ndarray | None = None,
        selectivity: np.ndarray | None = None,
    ) -> None:
        """`selectivity` is what the `scales` give, if that is already known."""
        self.fleets, self.f, self.scales = fleets, f, scales
        self.selectivity = fleets.at_age(scales) if selectivity is None else selectivity
        self.z = fleets.m + f[:, None] * self.selectivity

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
    capped: np.ndarray | None = None  # where a target for all landings was out of reach
    usual: np.ndarray | None = None  # if targets have changed the mix of fleets, the selectivity without them

    @property
    def ssb(self) -> np.ndarray:
        return _total(self.numbers, self.mortality.spawned)

    @property
    def f_at_age(self) -> np.ndarray:
        return self.mortality.f[:, None] * self.mortality.selectivity

    @property
    def f(self) -> np.ndarray:
        """With a changed mix of fleets, the F that gives the same SPR with the usual mix."""
        if self.usual is None:
            return self.mortality.f
        life, f_at_age = self.mortality.fleets.batch.per_recruit, self.f_at_age
        return life.f_that_gives(life.depletion(f_at_age)[0], self.usual, self.mortality.f)

    @property
    def effort(self) -> np.ndarray:
        """[replicate, fleet]: the multiple of each fleet's curve."""
        mortality = self.mortality
        scales = np.ones_like(mortality.fleets.peak_f) if mortality.scales is None else mortality.scales
        return mortality.f[:, None] * scales

    def caught(self, counted: np.ndarray, units: Units) -> np.ndarray:
        mortality = self.mortality
        each = mortality.fleets.caught(counted, units, mortality.scales)
        return mortality.f * _total(self.numbers * mortality.exposed, each)

    def by_fleet(self, units: Units) -> np.ndarray:
        """[fleet, replicate]"""
        fleets, exposed = self.mortality.fleets, self.numbers * self.mortality.exposed
        if units == "weight":
            return (self.effort * by_fleet(exposed, fleets.fleet_weight)).T
        return (self.effort * by_fleet(exposed, fleets.fleet_f)).T / FISH_PER_CATCH_UNIT

    def next_year(self, advised: dict[str, np.ndarray]) -> Start:
        numbers = grow_older(self.numbers * self.mortality.survived, np.zeros(len(self.numbers)))
        past_ssb = (*self.start.past_ssb[1:], self.ssb)
        start = Start(self.start.year + 1, np.asfortranarray(numbers), past_ssb, advised)
        return self.mortality.fleets.batch.with_errors(start, self.start.series)


class Batch:
    def __init__(
        self,
        plan: Plan,
        state: StockState,
        rows: np.ndarray,
        recruits: FutureRecruits,
        part: slice,
        process: FutureErrors | None = None,
    ) -> None:
        self.plan, self.state, self.part, self.rows = plan, state, part, rows[part]
        self.lag, self.is_landed = plan.spec.ages[0], state.is_discard[0] == 0
        life = state.for_projections()
        self.m, self.weight, self.bias = self.own(life.m), self.own(life.weight), self.own(state.bias)
        self.spawning_output = self.own(life.spawning_output)
        self.spawning_time = self.own(state.spawning_time)[:, None]
        form, *parameters = state.stock_recruit(plan.spec.recruitment.form)
        self.curve = StockRecruit(form, *map(self.own, parameters))
        self.level = None if recruits.level is None else self.own(recruits.level)
        self.multipliers = recruits.multipliers[:, part]
        self.process = process and process.of(part)
        self._fleets: Fleets | None = None
        self._answers: dict[tuple[object, ...], tuple[np.ndarray, np.ndarray]] = {}  # the F, and the unknowns
        self._mortalities: list[Mortality] = []  # the last two, since a rule's F may alternate with the OFL's

    def own(self, by_stock: np.ndarray) -> np.ndarray:
        return np.asfortranarray(by_stock[self.rows])

    @cached_property
    def per_recruit(self) -> PerRecruit:
        return PerRecruit(self.own(self.state.m), self.own(self.state.spawning_output), self.spawning_time)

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

    def _m(self, start: Start) -> np.ndarray:
        times = None if self.process is None or start.series is None else self.process.on_m(start.series)
        return self.m if times is None else self.m * times

    def fish(self, start: Start, period: Period, aim: Aim) -> Fished:
        m = self._m(start)
        if self._fleets is None or self._fleets.period is not period or self._fleets.m is not m:
            self._fleets = Fleets(self, period, period.fleet_f, m)
        old = period.fleet_f_at_old_release
        if old is not None and start.year < self.plan.first_managed and aim.total and not aim.changes_mix:
            solved = self._allocated(start, Fleets(self, period, old, m), aim)
            return self.fish(start, period, Aim(solved.f))._replace(capped=solved.capped)
        return self._allocated(start, self._fleets, aim)

    def rescaled(self, fished: Fished, f: np.ndarray) -> Fished:
        """The same changed mix of fleets, raised or lowered until it has the SPR of `f`."""
        assert fished.usual is not None
        life, fleets = self.per_recruit, fished.mortality.fleets
        closed = ~fished.f_at_age.any(axis=1, keepdims=True)
        scales = np.where(closed, 1.0, fished.effort)
        times = life.f_that_gives(life.depletion(f[:, None] * fished.usual)[0], fleets.at_age(scales), 0 * f)
        return self._recruited(fished.start, Mortality(fleets, times, scales))._replace(usual=fished.usual)

    def _recruited(self, start: Start, mortality: Mortality) -> Fished:
        return Fished(start, mortality, self._numbers(start, mortality))

    def _numbers(self, start: Start, mortality: Mortality | None) -> np.ndarray:
        """With the year's recruits. Only those of age 0 on a stock-recruit curve need the `mortality`."""
        expected = self.level
        if expected is None:
            # Fish of age 0 come from this year's spawning, to which they add nothing.
            ssb = (
                _total(start.numbers, mortality.spawned) if mortality and not self.lag else start.past_ssb[0]
            )
            expected = self.bias * self.curve.median_recruits(ssb)
        numbers = start.numbers.copy(order="F")
        numbers[:, 0] = expected * self.multipliers[start.year - self.plan.years[0]]
        return numbers

    def _allocated(self, start: Start, fleets: Fleets, aim: Aim) -> Fished:
        def fish(scales: np.ndarray | None) -> Fished:
            if aim.changes_mix:
                return self._mixed(start, fleets, scales, aim)
            if aim.f is None:
                return self._solved(start, fleets, scales, aim.targets[0])
            return self._recruited(start, self._mortality(fleets, aim.f, scales))

        def with_rates(scales: np.ndarray) -> tuple[Fished, np.ndarray]:
            fished = fish(scales)
            return fished, by_fleet(fished.numbers * fished.mortality.exposed, fleets.fleet_weight)

        if (shares := fleets.period.shares) is None:
            return fish(None)
        return allocate(shares, self.is_landed, self.plan.sectors.leaders, fleets.peak_f, with_rates)

    def _mortality(self, fleets: Fleets, f: np.ndarray, scales: np.ndarray | None) -> Mortality:
        if scales is not None:
            return Mortality(fleets, f, scales)
        for known in self._mortalities:
            if known.fleets is fleets and np.array_equal(known.f, f):
                return known
        self._mortalities = [Mortality(fleets, f), *self._mortalities[:1]]
        return self._mortalities[0]

    def _solved(self, start: Start, fleets: Fleets, scales: np.ndarray | None, target: Target) -> Fished:
        landed = fleets.caught(target.fleets, target.units, scales)
        most = np.full(len(self.rows), self.plan.max_f)
        if self.lag or self.level is not None:
            selectivity = fleets.at_age(scales)
            each = self._numbers(start, None) * landed
            f = _f_that_lands(target.amount, each, fleets.m, selectivity, self.plan.max_f)
        else:
            f = self._f_with_recruits(start, fleets, scales, target, landed)
        capped = np.isnan(f)
        return self._recruited(start, Mortality(fleets, np.where(capped, most, f), scales))._replace(
            capped=capped
        )

    def _f_with_recruits(
        self, start: Start, fleets: Fleets, scales: np.ndarray | None, target: Target, landed: np.ndarray
    ) -> np.ndarray:
        """Where fishing cuts the same year's recruits, so that landings may peak below the cap."""
        most = np.full(len(self.rows), self.plan.max_f)

        def excess(f: np.ndarray) -> np.ndarray:
            fished = self._recruited(start, Mortality(fleets, f, scales))
            return f * _total(fished.numbers * fished.mortality.exposed, landed) - target.amount

        upper = most
        if (short := excess(most) < 0).any():
            for share in _SHARES_OF_CAP:
                upper = np.where(short & (excess(share * most) >= 0), share * most, upper)
        return np.where(
            target.amount > 0, find_root(excess, np.zeros_like(most), upper, tolerance=1e-12), 0.0
        )

    def _mixed(self, start: Start, fleets: Fleets, scales: np.ndarray | None, aim: Aim) -> Fished:
        """Several targets at once. `scales` are an allocation's."""
        allocated = np.ones_like(fleets.peak_f) if scales is None else scales
        mix, usual = mix_of(aim, self.plan.sectors, fleets.peak_f * allocated), fleets.at_age(scales)
        catches = [target for target in aim.targets if not target.is_f]
        ones, by_unknown = np.ones(len(self.rows)), [one * allocated for one in mix.moved]
        f_slopes = [fleets.at_age(one) for one in by_unknown]
        sizes = [np.where(target.amount > 0, target.amount, 1.0) for target in catches]
        catch_slopes = [
            [fleets.caught(target.fleets, target.units, one) for one in by_unknown] for target in catches
        ]
        goal = (
            self.per_recruit.depletion(aim.f[:, None] * usual)[0]
            if aim.f is not None and aim.keeps_spr
            else None
        )

        held = mix.held * allocated
        held_f = fleets.at_age(held) if held.any() else 0.0
        held_catches = [fleets.caught(one.fleets, one.units, held) if held.any() else 0.0 for one in catches]

        def fished_at(unknowns: np.ndarray) -> Fished:
            f_at_age = linear(held_f, f_slopes, unknowns) if by_unknown else fleets.at_age(held)
            return self._recruited(
                start, Mortality(fleets, ones, linear(held, by_unknown, unknowns), f_at_age)
            )

        def equations(unknowns: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
            fished = fished_at(unknowns)
            mortality, exposed = fished.mortality, fished.numbers * fished.mortality.exposed
            each = [linear(*parts, unknowns) for parts in zip(held_catches, catch_slopes, strict=True)]
            excess = [
                (_total(exposed, caught) - target.amount) / size
                for target, caught, size in zip(catches, each, sizes, strict=True)
            ]
            if goal is not None:
                depletion, by_age = self.per_recruit.depletion(mortality.selectivity)
                excess.append(depletion - goal)

            def slopes() -> np.ndarray:
                thinning = (fished.numbers * mortality.survived - exposed) / mortality.z
                rows = [
                    [
                        (_total(exposed, more) + _total(thinning * caught, f_slope)) / size
                        for more, f_slope in zip(catch_slope, f_slopes, strict=True)
                    ]
                    for caught, catch_slope, size in zip(each, catch_slopes, sizes, strict=True)
                ]
                if goal is not None:
                    slope = by_age()
                    rows.append([_total(slope, f_slope) for f_slope in f_slopes])
                return np.array(rows).transpose(2, 0, 1)

            return np.array(excess).T, slopes

        unknowns = np.zeros((len(ones), len(mix.moved)))
        if aim.f is not None:
            unknowns += aim.f[:, None]
        if mix.moved:
            exact = bool(self.lag) or self.level is not None  # the slopes leave out a change in recruits
            # A rule's answer changes little from year to year, which saves a step.
            kind = tuple((target.name, target.kind, target.is_f) for target in aim.targets)
            if (
                goal is not None
                and kind in self._answers
                and aim.f is not None
                and np.array_equal(self._answers[kind][0], aim.f)
            ):
                unknowns = np.where(
                    self._answers[kind][1] < self.plan.max_f, self._answers[kind][1], unknowns
                )
            unknowns = solve(equations, unknowns, self.plan.max_f, exact)
            if goal is not None and aim.f is not None:
                self._answers[kind] = aim.f, unknowns
        fished = fished_at(unknowns)
        if aim.f is not None:
            # The rule's F is the best first guess at the F that is reported.
            f = np.where(aim.f > 0, aim.f, 1.0)
            fished = fished._replace(
                mortality=Mortality(fleets, f, fished.effort / f[:, None], fished.f_at_age / f[:, None])
            )
        return fished._replace(usual=usual)


def _f_that_lands(
    amount: np.ndarray, each: np.ndarray, m: np.ndarray, selectivity: np.ndarray, most: float
) -> np.ndarray:
    """Solves F Σ_a each_a (1 − e^−Z_a) / Z_a = amount; NaN if it takes more than `most`.

    The catch rises ever more slowly with F, so Newton's steps from 0 never overshoot.
    """
    found, active = np.zeros(len(amount)), np.arange(len(amount))
    f, z = np.zeros(len(amount)), m
    for _ in range(MOST_STEPS):
        alive = mean_survival(z)
        rate = _total(each, alive)
        slope = (
            rate + f * np.einsum("ra,ra,ra->r", each, selectivity, (1 - alive) / z - alive)
            if f.any()
            else rate
        )
        step = np.where(amount > 0, (amount - f * rate) / np.maximum(slope, 1e-200), 0.0)
        f = np.minimum(f + np.minimum(step, 2 * most), 2 * most)
        found[active] = np.where(f > most, np.nan, f)
        going = (f <= most) & (step > NEWTON_STEP * f)
        if not going.any():
            break
        if going.sum() < len(going) / 2:
            active, amount, f = active[going], amount[going], f[going]
            each, m, selectivity = each[going], m[going], selectivity[going]
        z = m + f[:, None] * selectivity
    return found


def _total(numbers: np.ndarray, each: np.ndarray) -> np.ndarray:
    return np.einsum("ra,ra->r", numbers, each)


def _by_age(scales: np.ndarray, fleet_at_age: np.ndarray) -> np.ndarray:
    return np.einsum("rf,rfa->ra", np.asfortranarray(scales), fleet_at_age, order="F")
