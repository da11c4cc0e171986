"""The fishery in each run of years that shares one, and the reference points that go with it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS, has_role
from bam_py.management.equilibrium import Equilibrium, Fishery
from bam_py.management.reference_points import (
    f_of_point,
    is_per_recruit,
    minimum_stock_size,
    reference_name,
    unfished_point,
)
from bam_py.model.f_measures import OF_THE_STOCK
from bam_py.model.state import NO_F, StockState, reported_f
from bam_py.projections.scenarios.plans import Changes, Plan
from bam_py.projections.scenarios.schema import CURRENT, REBUILD, REFERENCE, Rule
from bam_py.projections.sources import Stocks
from bam_py.projections.stepping.allocation import allocate, by_fleet
from bam_py.projections.stepping.changed_curves import with_changed_curves
from bam_py.projections.stepping.recruits import behind_reference_points
from bam_py.projections.stepping.size_limits import Catch, with_limit


@dataclass(frozen=True, eq=False)
class Period:
    """Arrays have the stock as their first axis."""

    years: range
    # [stock, fleet, age], at F = 1. Not rescaled to peak at 1, so changing a fleet leaves the rest alone.
    fleet_f: np.ndarray
    catch_weight: np.ndarray  # [stock, fleet, age]
    bycatch_f: np.ndarray | None  # [stock, fleet, age], whatever the F
    fleet_f_at_old_release: np.ndarray | None  # only for the convention that needs it
    shares: np.ndarray | None  # [fleet]: see `allocate`
    points: dict[str, Equilibrium]  # the one for status first, then any that the rules name
    msst: np.ndarray
    fishery: Fishery  # behind the point for status
    spares_fish: bool  # whether the base run's fleets kill fewer fish than its reference points assume

    @property
    def reference(self) -> Equilibrium:
        return next(iter(self.points.values()))

    def multiple_for(self, reported: np.ndarray, rows: np.ndarray, most: float) -> np.ndarray:
        """Of `fleet_f`, for a reported F in each replicate. `rows` gives their stocks."""
        if self.fishery.spec.reference_points.f_measure not in OF_THE_STOCK:
            return reported
        stocks = Fishery(self.fishery.state.of_stocks(rows), self.fishery.spec)
        return stocks.multiple_for(reported, most)  # type: ignore[arg-type]

    @cached_property
    def unfished_ssb(self) -> np.ndarray:
        return unfished_point(self.fishery.state, self.fishery.spec).ssb


def point_named(rule: Rule, plan: Plan) -> str | None:
    """The reference point whose F the rule takes, if any."""
    if rule.f == REFERENCE:
        return reference_name(plan.spec)
    return rule.f if isinstance(rule.f, str) and rule.f not in (CURRENT, REBUILD) else None


def periods(plan: Plan, stocks: Stocks) -> list[Period]:
    state = behind_reference_points(plan, stocks.state)
    rates = stocks.release_mortality
    if not plan.scenario.future_release_mortality:
        rates = rates[..., :1]

    def rates_in(year: int) -> np.ndarray:
        return rates[..., min(year - plan.spec.years[1], rates.shape[-1] - 1)]

    is_bycatch = has_role(plan.spec, BYCATCH)
    found = []
    for _, group in groupby(plan.years, lambda year: (plan.changes[year], rates_in(year).tobytes())):
        first, *later = group
        years = range(first, first + len(later) + 1)
        changes = plan.changes[first]
        unreleased, projected = _refitted(plan, stocks, state, changes)
        ratios = _release_ratios(plan, state, changes, rates[..., 0], rates_in(first))
        changed = judged = unreleased.with_every_f(unreleased.every_f * ratios[..., None], is_bycatch)
        if plan.scenario.release_saving == "stock":
            judged = _without_gain(plan, stocks, state, changes, changed)
        stated = np.array([changes.get(name, {}).get("allocation", np.nan) for name in plan.spec.fleet])
        shares = None if np.isnan(stated).all() else stated
        names = [reference_name(plan.spec), *(point_named(plan.rules[year], plan) for year in years)]
        solved = {name: _point(plan, judged, shares, name) for name in dict.fromkeys(names) if name}
        points = {name: point for name, (point, _) in solved.items()}
        _, fishery = solved[reference_name(plan.spec)]
        msst = minimum_stock_size(state, plan.spec, points[reference_name(plan.spec)].ssb)
        old = unreleased.fleet_f if plan.scenario.conventions.interim_at_old_release_mortality else None
        bycatch_f = changed.bycatch_f if state.has_bycatch else None
        spares = not np.allclose(judged.every_f[0], changed.every_f[0])
        found.append(
            Period(
                years,
                changed.fleet_f,
                projected.catch_weight,
                bycatch_f,
                old,
                shares,
                points,
                msst,
                fishery,
                spares,
            )
        )
    return found


def _refitted(
    plan: Plan, stocks: Stocks, state: StockState, changes: Changes
) -> tuple[StockState, StockState]:
    """The changed fleets at their present release mortality: for reference points, and for projections."""
    refished = with_changed_curves(plan, stocks.encounters, state.every_f, changes)
    fleet_f = _changed_fleets(plan, refished.every_f, refished.changes, stocks.release_mortality[..., 0])

    def with_fleets(life: StockState) -> StockState:
        life = life._replace(catch_weight=life.catch_weight * refished.heavier)
        life = life.with_every_f(fleet_f, has_role(plan.spec, BYCATCH))
        return _with_size_limits(plan, stocks, life, refished.changes)

    return with_fleets(state), with_fleets(state.for_projections())


def _without_gain(
    plan: Plan, stocks: Stocks, state: StockState, changes: Changes, changed: StockState
) -> StockState:
    """As if no more of the releases survived than before. Where fewer survive, that still counts."""
    others = {
        name: {key: value for key, value in change.items() if key != "release_mortality"}
        for name, change in changes.items()
    }
    before, _ = _refitted(plan, stocks, state, others)
    every_f = np.maximum(before.every_f / np.reshape(plan.lowered_release, (-1, 1)), changed.every_f)
    return before.with_every_f(every_f, has_role(plan.spec, BYCATCH))


def _changed_fleets(plan: Plan, present: np.ndarray, changes: Changes, rates: np.ndarray) -> np.ndarray:
    """`rates` is the present release mortality, [stock, fleet]."""
    names = list(plan.spec.fleet)
    peak = present.max(axis=-1, keepdims=True)
    leaders = plan.sectors.leaders
    fleet_f = present.copy()
    effort = np.ones(len(names))
    for name, change in changes.items():
        row = names.index(name)
        # Discards that share a fleet's F share its gear and its effort too.
        moved = (leaders == row) | (np.arange(len(names)) == row)
        if isinstance(curve := change.get("selectivity"), str):
            curve = present[:, names.index(curve)] / (peak[:, names.index(curve)] + NO_F)
        if curve is not None and moved.sum() == 1:
            fleet_f[:, row] = peak[:, row] * curve
        elif curve is not None:
            met = (present[:, moved] / rates[:, moved, None]).sum(axis=1)
            fates = np.where(met[:, None] > 0, present[:, moved] / (met[:, None] + NO_F), 0.0)
            fates[:, moved[:row].sum()] += met == 0
            fleet_f[:, moved] = fates * (met.max(axis=1, keepdims=True) * curve)[:, None]
        effort[moved] *= change.get("effort", 1.0)
    return fleet_f * effort[:, None]


def _with_size_limits(plan: Plan, stocks: Stocks, state: StockState, changes: Changes) -> StockState:
    """At the present release mortality."""
    names = list(plan.spec.fleet)
    unit = state.catch_unit[..., None]
    for name, change in changes.items():
        if (limit := change.get("size_limit")) is None:
            continue
        rows = names.index(name), names.index(limit.discards)
        fleet_f = state.every_f.copy()
        weight = state.catch_weight.copy()
        deaths = 1.0, limit.release_mortality or stocks.release_mortality[:, rows[1], :1]
        before = (
            Catch(fleet_f[:, row] / dead, weight[:, row] / unit[:, row])
            for row, dead in zip(rows, deaths, strict=True)
        )
        after = with_limit(
            limit, stocks.lengths[limit.growth], plan.spec.weight.b or 3.0, state.numbers, *before
        )
        for row, dead, catch in zip(rows, deaths, after, strict=True):
            fleet_f[:, row] = catch.f * dead
            weight[:, row] = catch.weight * unit[:, row]
        state = state.with_every_f(fleet_f, has_role(plan.spec, BYCATCH))._replace(catch_weight=weight)
    return state


def _release_ratios(
    plan: Plan, state: StockState, changes: Changes, old: np.ndarray, planned: np.ndarray
) -> np.ndarray:
    """[stock, fleet]: what each fleet's F is multiplied by, because fewer or more of its releases die."""
    new = planned.copy()
    for row, name in enumerate(plan.spec.fleet):
        new[:, row] = changes.get(name, {}).get("release_mortality", new[:, row])
    weights = state.fleet_f.max(axis=-1) * state.is_discard
    if not plan.scenario.conventions.pooled_release_mortality or not weights.any():
        return new / old
    pooled = (weights * new).sum(axis=1) / (weights * old).sum(axis=1)
    return np.where(has_role(plan.spec, DISCARDS), pooled[:, None], new / old)


def _point(
    plan: Plan, state: StockState, shares: np.ndarray | None, name: str
) -> tuple[Equilibrium, Fishery]:
    if shares is None:
        return _solved(plan, state, name)

    def fish(scales: np.ndarray) -> tuple[tuple[Equilibrium, Fishery], np.ndarray]:
        point, fishery = _solved(plan, state._replace(fleet_f=state.fleet_f * scales[..., None]), name)
        exposed = fishery.per_recruit(point.multiple).mean_numbers
        return (point, fishery), by_fleet(exposed, state.fleet_f * state.catch_weight)

    return allocate(
        shares, has_role(plan.spec, LANDINGS), plan.sectors.leaders, state.fleet_f.max(axis=-1), fish
    )


def _solved(plan: Plan, state: StockState, name: str) -> tuple[Equilibrium, Fishery]:
    # The model's `max_f` is a reported F, so the search is made on the curve whose reported F is 1.
    peak = reported_f(state.fleet_f.sum(axis=1), state.f_weights)
    peak = np.where(peak > 0, peak, state.fleet_f.sum(axis=1).max(axis=1)) + NO_F
    rescaled = Fishery(state._replace(fleet_f=state.fleet_f / peak[:, None, None]), plan.spec)
    f = f_of_point(rescaled, name) / peak
    if grid := plan.scenario.conventions.f_grid:
        f = grid * np.round(f / grid)
    fishery = Fishery(state, plan.spec)
    return fishery.equilibrium(f, mean_recruits=is_per_recruit(name)), fishery
