"""Takes every replicate of a scenario through a year, under that year's rule.

The replicates move in step because a P* catch limit depends on them all. The first is the deterministic run.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.assembly.fleet_roles import DISCARDS, LANDINGS, has_role
from bam_py.errors import InputError
from bam_py.formulas.lognormal import log_sd
from bam_py.formulas.recruitment import lognormal_mean
from bam_py.management.reference_points import reference_name, why_undefined
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import ALL, CURRENT, CURRENT_F, REBUILD, Ramp, Rule, Units
from bam_py.projections.scenarios.targets import CatchTarget, Stated, YearTargets, stated_targets
from bam_py.projections.sources import IMPLEMENTATION_STREAM, Stocks, stock_of_each_replicate
from bam_py.projections.stepping.asking import answers, check_registered
from bam_py.projections.stepping.batches import BATCH_CELLS, Batch, ProjectedYear, Start
from bam_py.projections.stepping.episodes import future_episodes
from bam_py.projections.stepping.periods import Period, periods, point_named
from bam_py.projections.stepping.process_errors import future_errors
from bam_py.projections.stepping.recruit_shares import future_shares
from bam_py.projections.stepping.recruits import future_recruits
from bam_py.projections.stepping.solving import BatchSolver
from bam_py.wording import years_in_words

MOST_NUMBERS_HELD = 600_000_000


class Step(NamedTuple):
    """One year. Lists are by batch."""

    starts: list[Start]
    rule: Rule
    aim: YearTargets  # as the rule sets it
    attempted: YearTargets  # after implementation error
    fished: list[ProjectedYear]
    limits: list[ProjectedYear] | None = None  # the year at the overfishing limit, if the rule needed it

    @property
    def year(self) -> int:
        return self.starts[0].year


def joined(fished: list[ProjectedYear], measure: Callable[[ProjectedYear], np.ndarray]) -> np.ndarray:
    """A measure of each batch, with all the replicates along the last axis."""
    return np.concatenate([measure(one) for one in fished], axis=-1)


def catch_of(fished: list[ProjectedYear], fleets: np.ndarray, units: Units) -> np.ndarray:
    """[replicate]. `fleets` says of each whether it counts."""
    return joined(fished, lambda one: one.caught(fleets, units))


def failures_allowed(probability: float, replicates: int) -> int:
    """The most replicates that may fail, if no more than this share is to."""
    return min(int(probability * replicates + 1e-9), replicates - 1)


def lognormal_buffer(p_star: float, sigma: float) -> float:
    """ABC / OFL = exp(σ Φ⁻¹(P*))"""
    return float(np.exp(sigma * NormalDist().inv_cdf(p_star)))


def one_catch(rule: Rule, landings: np.ndarray, level: float) -> float:
    """For all the replicates, from what each would land at the reference F, or `as_catch` at the rule's."""
    if rule.p_star is None:
        return landings[0]
    if rule.constant:
        return level
    if rule.sigma is not None:
        return landings[0] * lognormal_buffer(rule.p_star, rule.sigma)
    # The largest catch that is overfishing in no more than P* of the replicates.
    exceeded = failures_allowed(rule.p_star, len(landings) - 1)
    return np.partition(landings[1:], exceeded)[exceeded]


class Stepper:
    def __init__(self, plan: Plan, stocks: Stocks, replicates: int, seed: int) -> None:
        check_registered(plan)
        _check_room(plan, stocks, replicates)
        self.plan = plan
        self.stocks = stocks
        self.periods = periods(plan, stocks)
        self.period_of = {year: period for period in self.periods for year in period.years}
        self.is_landed = has_role(plan.spec, LANDINGS)
        self.rows = stock_of_each_replicate(stocks, replicates, seed)
        self.recruits = future_recruits(plan, stocks.state, self.rows, seed)
        self.process = future_errors(plan.years[0], stocks.state, self.rows, seed)
        self.episodes = future_episodes(plan, stocks.state.structure, replicates, seed)
        self.shares = future_shares(plan, stocks.state, self.rows, seed)
        self.errors = _implementation_errors(plan, replicates, seed)
        # By year and name: the dead discards that a cut is measured from, as advised and then as caught.
        self.uncut: dict[tuple[int, str], np.ndarray] = {}
        # Replicates are dropped after the drawing, so that the rest keep their random numbers.
        kept = self._usable_stocks()[self.rows]
        self.left_out = int((~kept).sum())
        self._keep(np.flatnonzero(kept) if self.left_out else slice(None))
        if replicates and not self.replicates:
            raise InputError(
                plan.place, "its rules need a reference point that is undefined in every replicate"
            )
        if not replicates and any(rule.needs_replicates for rule in plan.rules.values()):
            raise InputError(plan.place, "`p_star` is a probability, so it needs replicates or a `sigma`")

    def _keep(self, which: np.ndarray | slice) -> None:
        self.rows = self.rows[which]
        self.recruits = self.recruits._replace(multipliers=self.recruits.multipliers[:, which])
        self.process = self.process and self.process.of(which)
        self.episodes = self.episodes and self.episodes.of(which)
        self.shares = self.shares and self.shares.of(which)
        self.errors = {year: errors[which] for year, errors in self.errors.items()}
        self.uncut = {key: discards[:, which] for key, discards in self.uncut.items()}
        self.replicates = len(self.rows) - 1
        size = max(BATCH_CELLS // (self.stocks.state.m.shape[-1] * self.plan.spec.season_count), 1)
        self.batches = [
            Batch(
                self.plan,
                self.stocks.state,
                self.rows,
                self.recruits,
                slice(first, first + size),
                self.process,
                self.episodes,
                self.shares,
            )
            for first in range(0, len(self.rows), size)
        ]
        self.solvers = [BatchSolver(batch) for batch in self.batches]

    def only(self, which: np.ndarray) -> "Stepper":
        """Some of the replicates, each with its own random numbers. The first stands as the base run."""
        fewer = copy(self)
        vars(fewer).pop("_alone", None)
        fewer._keep(which)
        return fewer

    @cached_property
    def _alone(self) -> "Stepper":
        return self.only(np.array([0]))

    def base_run(self, step: Step) -> tuple["Stepper", Step]:
        """The same year for the deterministic run alone, without implementation error."""
        alone = self._alone
        aim = step.aim.of(slice(1))
        starts = alone.taken_from(step.starts[:1], np.array([0]))
        return alone, Step(starts, step.rule, aim, aim, alone.fish(starts, aim))

    def taken_from(self, starts: list[Start], which: np.ndarray) -> list[Start]:
        """The starts for a stepper that `only` made."""
        numbers = np.concatenate([start.numbers for start in starts])[which]
        past_ssb = np.concatenate([start.past_ssb for start in starts], axis=1)[:, which]
        advised = {
            units: np.concatenate([start.advised[units] for start in starts])[which]
            for units in starts[0].advised
        }
        series = [start.series for start in starts if start.series is not None]
        return [
            Start(
                starts[0].year,
                np.asfortranarray(numbers[batch.part]),
                tuple(past_ssb[:, batch.part]),
                {units: landings[batch.part] for units, landings in advised.items()},
                np.concatenate(series)[which][batch.part] if series else None,
            )
            for batch in self.batches
        ]

    def _usable_stocks(self) -> np.ndarray:
        """Those that have every reference point that the rules need. The base run must."""
        plan = self.plan
        status = reference_name(self.plan.spec)
        usable = np.ones(len(self.stocks.state.r0), dtype=bool)
        for year, rule in plan.rules.items():
            period = self.period_of[year]
            needed = {}
            if name := point_named(rule, plan):
                needed[name] = ~np.isnan(period.points[name].f[: 1 if rule.from_base else None])
            if rule.p_star or (rule.function and not np.isnan(period.reference.f[0])):
                needed[status] = ~np.isnan(period.reference.f)
            if rule.ramp and rule.ramp.of == "reference":
                needed[f"SSB at {status}"] = period.reference.ssb > 0
            if rule.by and not rule.target_ssb:
                needed[f"the rebuilding target, SSB at {status},"] = self.period_of[rule.by].reference.ssb > 0
            for what, defined in needed.items():
                if not defined[0]:
                    raise InputError(plan.place, _undefined(what, period, plan))
                usable &= defined
        return usable

    def first_year(self) -> list[Start]:
        return [batch.first_year(self.stocks.last_landings) for batch in self.batches]

    def step(
        self, starts: list[Start], level: float = np.nan, rule: Rule | None = None, catch: float | None = None
    ) -> Step:
        """`level` is the F or the catch of a rule that is solved for. `rule` replaces the plan's.

        `catch` replaces `one_catch`, where other models have a say in it too.
        """
        year = starts[0].year
        rule = rule or self.plan.rules[year]
        aim, limits = self._aim(starts, rule, level)
        if rule.p_star or rule.as_catch:
            if catch is None:
                landings = self.landings(limits or self.fish(starts, aim), rule.units_of())
                catch = one_catch(rule, landings, level)
            aim = self._landing(aim, rule.units_of(), catch)
        if rule.max_change is not None:
            aim = self._within_change(starts, rule, aim)
        attempted = self._with_error(aim, rule, year) if year in self.errors else aim
        return Step(starts, rule, aim, attempted, self.fish(starts, attempted), limits)

    def _aim(
        self, starts: list[Start], rule: Rule, level: float
    ) -> tuple[YearTargets, list[ProjectedYear] | None]:
        """Before any one catch replaces it. A P* rule also has the year at the overfishing limit."""
        year = starts[0].year
        solved = answers(self.plan, rule, year, self._seen(starts, rule)) if rule.function else level
        targets = tuple(self._target(stated, rule, year, solved) for stated in stated_targets(rule))
        if rule.p_star is not None:
            return YearTargets(None, targets), self.at_reference(starts, targets)
        f = None if rule.f is None else self._f(rule, starts, solved)
        return YearTargets(f, targets, rule.saving == "landings"), None

    def _seen(self, starts: list[Start], rule: Rule) -> dict[str, np.ndarray]:
        """What a user's function is told, by replicate."""
        year = starts[0].year
        period = self.period_of[year]
        units = rule.units_of()
        opening = list(zip(self.batches, starts, strict=True))
        discards = [
            self._target(one, rule, year, np.nan) for one in stated_targets(rule) if one.kind == DISCARDS
        ]
        by_stock = {
            "f_ref": period.reference.f,
            "f_current": self.stocks.state.current_f,
            "ssb_ref": period.reference.ssb,
            "msst": period.msst,
            "unfished_ssb": period.unfished_ssb,
        }
        return {name: values[self.rows] for name, values in by_stock.items()} | {
            "ssb": np.concatenate([batch.ssb_before_fishing(start) for batch, start in opening]),
            "last_ssb": np.concatenate([start.past_ssb[-1] for start in starts]),
            "biomass": np.concatenate(
                [batch.biomass(batch.numbers_in(start, None)) for batch, start in opening]
            ),
            "last_landings": np.concatenate([start.advised[units] for start in starts]),
            "ofl": self.landings(self.at_reference(starts, tuple(discards)), units),
        }

    def own_landings(self, starts: list[Start], level: float) -> np.ndarray:
        """[replicate]: what `one_catch` takes."""
        rule = self.plan.rules[starts[0].year]
        aim, limits = self._aim(starts, rule, level)
        return self.landings(limits or self.fish(starts, aim), rule.units_of())

    def _with_error(self, aim: YearTargets, rule: Rule, year: int) -> YearTargets:
        def as_caught(target: CatchTarget) -> CatchTarget:
            if target.kind != DISCARDS or target.name not in rule.discard_cut:
                return target
            return target._replace(
                amount=(1 - rule.discard_cut[target.name]) * self.uncut[year, target.name][1]
            )

        return aim._replace(targets=tuple(map(as_caught, aim.targets))).times(self.errors[year])

    def next_year(self, step: Step) -> list[Start]:
        """The stocks as they open the next year."""
        rule = self.plan.rules.get(step.year + 1)
        if rule is None or (rule.max_change is None and not rule.function):
            return [one.next_year({}) for one in step.fished]
        units = rule.units_of()
        total = step.aim.total
        landings = (
            total.amount if total and total.units == units else self.landings(self.advised(step), units)
        )
        return [one.next_year({units: landings[one.mortality.fleets.batch.part]}) for one in step.fished]

    def fish(
        self, starts: list[Start], aim: YearTargets, period: Period | None = None
    ) -> list[ProjectedYear]:
        period = period or self.period_of[starts[0].year]
        return [
            solver.fish(start, period, aim.of(solver.batch.part))
            for solver, start in zip(self.solvers, starts, strict=True)
        ]

    def landings(self, fished: list[ProjectedYear], units: Units) -> np.ndarray:
        return catch_of(fished, self.is_landed, units)

    def advised(self, step: Step) -> list[ProjectedYear]:
        """The year without implementation error."""
        return step.fished if step.attempted is step.aim else self.fish(step.starts, step.aim)

    def overfishing_limit(self, step: Step) -> list[ProjectedYear]:
        """The year at the reference F, with the rule's targets for discards, or its mix of fleets."""
        if step.limits is not None:
            return step.limits
        if not step.rule.splits_landings:
            return self.at_reference(step.starts, step.aim.only(DISCARDS))
        f = self.period_of[step.year].reference.multiple[self.rows]
        return [
            solver.rescaled(fished, f[solver.batch.part])
            for solver, fished in zip(self.solvers, self.advised(step), strict=True)
        ]

    def at_reference(self, starts: list[Start], discards: tuple[CatchTarget, ...]) -> list[ProjectedYear]:
        """Dead discards that alone exceed the reference F are cut to what it allows, with nothing landed."""
        f = self.period_of[starts[0].year].reference.multiple[self.rows]
        return [
            solver.held_to(fished, f[solver.batch.part])
            for solver, fished in zip(self.solvers, self.fish(starts, YearTargets(f, discards)), strict=True)
        ]

    def _landing(self, aim: YearTargets, units: Units, amount: np.ndarray | float) -> YearTargets:
        """With this total of landings in place of its F or its own total."""
        total = CatchTarget(ALL, LANDINGS, units, self.is_landed, np.broadcast_to(amount, self.rows.shape))
        return YearTargets(None, (total, *aim.only(DISCARDS)))

    def _within_change(self, starts: list[Start], rule: Rule, aim: YearTargets) -> YearTargets:
        units = rule.units_of()
        cap = rule.max_change or 0.0
        last = np.concatenate([start.advised[units] for start in starts])
        if aim.total is None:
            wanted = self.landings(self.fish(starts, aim), units)
        else:
            wanted = aim.total.amount
            # One catch for all replicates stays one catch.
            is_own = (rule.total == CURRENT or rule.function) and not rule.from_base
            last = last if is_own else last[:1]
        # A closed fishery could otherwise never open.
        return self._landing(
            aim, units, np.where(last > 0, np.clip(wanted, last * (1 - cap), last * (1 + cap)), wanted)
        )

    def _each(self, by_stock: np.ndarray, rule: Rule) -> np.ndarray:
        return by_stock[np.full_like(self.rows, self.rows[0]) if rule.from_base else self.rows]

    def _f(self, rule: Rule, starts: list[Start], level: np.ndarray | float) -> np.ndarray:
        period = self.period_of[starts[0].year]
        if name := point_named(rule, self.plan):
            f = self._each(period.points[name].multiple, rule)
        elif rule.f == CURRENT:
            f = self._each(self.stocks.state.present_multiple, rule)
        elif rule.function:
            f = period.multiple_for(np.asarray(level), self.rows, self.plan.max_f)
        elif isinstance(rule.f, float) and rule.f:
            f = period.fishery.multiple_for(rule.f, self.plan.max_f)[self.rows]
        else:
            f = np.full(len(self.rows), level if rule.f == REBUILD else 0.0)
        if rule.ramp:
            ssb = np.concatenate(
                [
                    start.past_ssb[-1] if rule.ramp.year == "last" else batch.ssb_before_fishing(start)
                    for batch, start in zip(self.batches, starts, strict=True)
                ]
            )
            if rule.ramp.of != "absolute":
                ssb = (
                    ssb
                    / (period.unfished_ssb if rule.ramp.of == "unfished" else period.reference.ssb)[self.rows]
                )
            f = f * _ramp(rule.ramp, ssb)
        return rule.multiplier * f

    def _target(self, stated: Stated, rule: Rule, year: int, level: np.ndarray | float) -> CatchTarget:
        name, kind, units, given, is_cut = stated
        sectors = self.plan.sectors
        stocks = self.stocks
        fleets = sectors.mask(sectors.fleets(name, kind))
        amount: np.ndarray | float
        if isinstance(given, float):
            amount = (1 - given) * self.uncut[year, name][0] if is_cut else given
        elif isinstance(given, tuple):
            amount = given[year - self.plan.years_of(rule)[0]]
        elif isinstance(given, dict):
            amount = given[year]
        elif given == CURRENT_F:
            amount = stocks.state.present_multiple[self.rows]
        elif given == REBUILD or given is rule.function:
            amount = level
        elif (name, kind) == (ALL, LANDINGS):
            amount = self._each(stocks.current_landings[units], rule)
        else:
            amount = stocks.current_catches[units][fleets].sum()
        multiplier = rule.multiplier if kind == LANDINGS and rule.f is None else 1.0
        return CatchTarget(
            name, kind, units, fleets, np.full(len(self.rows), multiplier) * amount, given == CURRENT_F
        )


def _check_room(plan: Plan, stocks: Stocks, replicates: int) -> None:
    """All the replicates are held at once, each with some arrays by season and some by fleet."""
    spec = plan.spec
    if spec.seasons or spec.has_places:
        state = stocks.state
        each = state.m.shape[-1] * (12 * spec.season_count + 4 * len(spec.fleet)) + state.movement[0].size
        if replicates > (most := max(MOST_NUMBERS_HELD // each, 1)):
            raise InputError(
                "replicates",
                f"with this model's seasons, areas and morphs, about 5 GB of memory holds {most:,} of them. "
                f"Ask for no more than that, not {replicates:,}.",
            )


def _implementation_errors(plan: Plan, replicates: int, seed: int) -> dict[int, np.ndarray]:
    """By managed year: lognormal, with the bias as their mean. The deterministic run takes that mean."""
    stated = plan.scenario.implementation
    errors = {}
    if stated.bias != 1 or stated.cv:
        sd = log_sd(np.float64(stated.cv))
        for year in range(plan.first_managed, plan.years.stop):
            shocks = random_generator(seed, IMPLEMENTATION_STREAM, year).standard_normal(replicates)
            errors[year] = stated.bias * np.r_[1.0, np.exp(sd * shocks) / lognormal_mean(sd)]
    return errors


def _ramp(ramp: Ramp, ssb_ratio: np.ndarray) -> np.ndarray:
    share = np.interp(ssb_ratio, [ramp.lower, ramp.upper], [ramp.floor, 1.0])
    # The catch is about F times SSB, so for it to fall in a straight line F falls more slowly.
    return share * ramp.upper / np.clip(ssb_ratio, 1e-12, ramp.upper) if ramp.scales == "catch" else share


def _undefined(what: str, period: Period, plan: Plan) -> str:
    state = period.fishery.state.of_stocks(0)
    why = why_undefined(what if what in period.points else reference_name(plan.spec), state, plan.spec)
    if not period.fleet_f[0].any():
        why = "no fleet has an F to project"
    elif "SSB" in what and not np.isnan(period.reference.f[0]):
        why = "the stock would collapse at that F"
    elif any(closure.in_reference_points for closure in plan.places[period.years[0]].closures):
        why += ". To keep the F of the open fishery, give the closure `in_reference_points = false`."
    return f"{what} is undefined with the fleets of {years_in_words(period.years)}: {why}"
