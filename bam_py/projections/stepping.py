"""Takes every replicate of a scenario through a year, under that year's rule.

The replicates move in step because a P* catch limit depends on them all. The first is the deterministic run.
"""

from typing import NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.management.reference_points import MSY, reference_name
from bam_py.projections.batches import BATCH_CELLS, Batch, Fished, Start, Target
from bam_py.projections.periods import Period, periods, point_named
from bam_py.projections.plans import Plan, span
from bam_py.projections.recruits import future_recruits
from bam_py.projections.schema import CURRENT, REBUILD, Ramp, Rule
from bam_py.projections.sources import Stocks, stock_of_each_replicate


class Step(NamedTuple):
    """One year. Arrays are [replicate]."""

    fished: list[Fished]  # by batch
    target: np.ndarray | None = None
    overfishing_limit: np.ndarray | None = None

    def next_year(self) -> list[Start]:
        return [one.next_year() for one in self.fished]


class Stepper:
    def __init__(self, plan: Plan, stocks: Stocks, replicates: int, seed: int) -> None:
        self.plan, self.stocks, self.periods = plan, stocks, periods(plan, stocks)
        self.period_of = {year: period for period in self.periods for year in period.years}
        rows = stock_of_each_replicate(stocks, replicates, seed)
        recruits = future_recruits(plan, stocks.state, rows, seed)
        # Replicates are dropped after the drawing, so that the rest keep their random numbers.
        kept = self._usable_stocks()[rows]
        if not kept.all():
            recruits = recruits._replace(multipliers=recruits.multipliers[:, kept])
        self.rows, self.left_out = rows[kept], int((~kept).sum())
        self.replicates = len(self.rows) - 1
        if replicates and not self.replicates:
            raise InputError(
                plan.place, "its rules need a reference point that is undefined in every replicate"
            )
        if not replicates and any(rule.p_star for rule in plan.rules.values()):
            raise InputError(plan.place, "`p_star` is a probability, so it needs replicates")
        size = max(BATCH_CELLS // len(plan.spec.all_ages), 1)
        self.batches = [
            Batch(plan, stocks.state, self.rows, recruits, slice(first, first + size))
            for first in range(0, len(self.rows), size)
        ]

    def _usable_stocks(self) -> np.ndarray:
        """Those that have every reference point that the rules need. The base run must."""
        plan, status = self.plan, reference_name(self.plan.spec)
        usable = np.ones(len(self.stocks.state.r0), dtype=bool)
        for year, rule in plan.rules.items():
            period, needed = self.period_of[year], {}
            if name := point_named(rule, plan):
                needed[name] = ~np.isnan(period.points[name].f[: 1 if rule.from_base else None])
            if rule.p_star:
                needed[status] = ~np.isnan(period.reference.f)
            if rule.ramp:
                needed[f"SSB at {status}"] = period.reference.ssb > 0
            if rule.by:
                needed[f"the rebuilding target, SSB at {status},"] = self.period_of[rule.by].reference.ssb > 0
            for what, defined in needed.items():
                if not defined[0]:
                    raise InputError(plan.place, _undefined(what, period, plan))
                usable &= defined
        return usable

    def first_year(self) -> list[Start]:
        return [batch.first_year() for batch in self.batches]

    def step(self, starts: list[Start], f_rebuild: float = np.nan) -> Step:
        rule, period = self.plan.rules[starts[0].year], self.period_of[starts[0].year]
        if rule.f is not None:
            f = self._level(rule, period, f_rebuild)
            if rule.ramp:
                last_ssb = np.concatenate([start.past_ssb[-1] for start in starts])
                f = f * _ramp(rule.ramp, last_ssb / period.reference.ssb[self.rows])
            return Step(self._at_f(starts, period, f))
        limits = None
        if rule.p_star is None:
            target = self._level(rule, period, f_rebuild)
        else:
            at_reference = self._at_f(starts, period, period.reference.f[self.rows])
            limits = np.concatenate([one.landings(rule.units) for one in at_reference])
            # The largest catch that is overfishing in no more than P* of the replicates.
            exceeded = min(int(rule.p_star * self.replicates + 1e-9), self.replicates - 1)
            target = np.full(len(limits), np.partition(limits[1:], exceeded)[exceeded])
        fished = [
            batch.at_target(start, period, Target(target[batch.part], rule.units))
            for batch, start in zip(self.batches, starts, strict=True)
        ]
        return Step(fished, target, limits)

    def _at_f(self, starts: list[Start], period: Period, f: np.ndarray) -> list[Fished]:
        return [
            batch.at_f(start, period, f[batch.part])
            for batch, start in zip(self.batches, starts, strict=True)
        ]

    def _level(self, rule: Rule, period: Period, f_rebuild: float) -> np.ndarray:
        """The F or the landings that the rule asks of each replicate."""
        if name := point_named(rule, self.plan):
            by_stock = period.points[name].f
        elif rule.f == CURRENT:
            by_stock = self.stocks.state.current_f
        elif rule.landings == CURRENT:
            by_stock = self.stocks.current_landings[rule.units]
        else:
            stated = f_rebuild if rule.f == REBUILD else rule.f or rule.landings or 0.0
            return np.full(len(self.rows), rule.multiplier * float(stated))
        return rule.multiplier * by_stock[np.zeros_like(self.rows) if rule.from_base else self.rows]


def _ramp(ramp: Ramp, ssb_ratio: np.ndarray) -> np.ndarray:
    return np.interp(ssb_ratio, [ramp.lower, ramp.upper], [ramp.floor, 1.0])


def _undefined(what: str, period: Period, plan: Plan) -> str:
    why = "yield has no maximum" if MSY in what else "SPR does not fall that far"
    why = f"{why} at any F up to {plan.spec.reference_points.max_f:g}"
    if "SSB" in what and not np.isnan(period.reference.f[0]):
        why = "the stock would collapse at that F"
    return f"{what} is undefined with the fleets of {span(period.years)}: {why}"
