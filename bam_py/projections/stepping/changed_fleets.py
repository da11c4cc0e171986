"""The fleets' F and weights, as a scenario's changes and closures leave them."""

from collections.abc import Sequence

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, has_role
from bam_py.fits.groups import areas_fished
from bam_py.model.places import in_cells
from bam_py.model.state import NO_F, StockState
from bam_py.projections.scenarios.places import (
    Changes,
    openings,
    season_shares,
    within,
)
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import Closure
from bam_py.projections.sources import Stocks
from bam_py.projections.stepping.changed_curves import with_changed_curves
from bam_py.projections.stepping.closures import with_closure
from bam_py.projections.stepping.growth_in_year import GrowthInYear, mean_times
from bam_py.projections.stepping.size_limits import Catch, Lengths, with_limit
from bam_py.spec.fields import by_year
from bam_py.spec.schema import ModelFile


def refitted(
    plan: Plan, stocks: Stocks, state: StockState, changes: Changes, closures: Sequence[Closure]
) -> tuple[StockState, StockState]:
    """The changed fleets at their present release mortality: for reference points, and for projections."""
    spec = plan.spec
    grown = None
    lengths = {}
    if spec.seasons:
        stated = season_shares(spec, changes)
        is_moved = np.array(["season" in changes.get(name, {}) for name in spec.fleet])[plan.sectors.leaders]
        state = state._replace(fleet_shares=np.where(is_moved[:, None], stated, state.fleet_shares))
        before = mean_times(spec, season_shares(spec, {}))
        after = mean_times(spec, within(stated, openings(closures, plan.sectors).seasons))
        if stocks.growth_in_year:
            moves = ~np.isclose(before, after)
            grown = (
                stocks.growth_in_year.change(before, np.where(moves, after, before)) if moves.any() else None
            )
            lengths = _lengths_in_season(plan, stocks.growth_in_year, changes, after, moves)
    refished = with_changed_curves(plan, stocks.encounters, state.every_f, changes, grown)
    fleet_f = _changed_fleets(plan, refished.every_f, refished.changes, stocks.release_mortality[..., 0])

    def with_fleets(life: StockState) -> StockState:
        life = life._replace(
            catch_weight=life.catch_weight * refished.heavier * (grown.weights if grown else 1.0)
        )
        life = life.with_every_f(fleet_f, has_role(spec, BYCATCH))
        life = _with_size_limits(plan, stocks, life, refished.changes, lengths)
        for closure in closures:
            life = with_closure(life, closure, plan.sectors)
        return life

    return with_fleets(state), with_fleets(state.for_projections())


def _lengths_in_season(
    plan: Plan, growth: GrowthInYear, changes: Changes, times: np.ndarray, moves: np.ndarray
) -> dict[str, Lengths]:
    """By fleet, for the size limits of those that have a season and see fish grow on their own curve."""
    found = {}
    for row, (name, fleet) in enumerate(plan.spec.fleet.items()):
        limit = changes.get(name, {}).get("size_limit")
        is_own = limit and limit.growth == by_year(plan.spec.growth_of(fleet), plan.spec.years[1])
        if is_own and growth.grows[row] and (fleet.season or moves[row]):
            sizes = growth.at(np.full_like(times, times[row]))
            found[name] = Lengths(sizes.lengths[row], sizes.length_cv[row])
    return found


def without_gain(
    plan: Plan,
    stocks: Stocks,
    state: StockState,
    changes: Changes,
    closures: Sequence[Closure],
    changed: StockState,
) -> StockState:
    """As if no more of the releases survived than before. Where fewer survive, that still counts."""
    others = {
        name: {key: value for key, value in change.items() if key != "release_mortality"}
        for name, change in changes.items()
    }
    before, _ = refitted(plan, stocks, state, others, closures)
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
        if curve is not None and plan.spec.area:
            curve = _in_own_areas(plan.spec, row, np.asarray(curve))
        if curve is not None and moved.sum() == 1:
            fleet_f[:, row] = peak[:, row] * curve
        elif curve is not None:
            met = (present[:, moved] / rates[:, moved, None]).sum(axis=1)
            fates = np.where(met[:, None] > 0, present[:, moved] / (met[:, None] + NO_F), 0.0)
            fates[:, moved[:row].sum()] += met == 0
            fleet_f[:, moved] = fates * (met.max(axis=1, keepdims=True) * curve)[:, None]
        effort[moved] *= change.get("effort", 1.0)
    return fleet_f * effort[:, None]


def _in_own_areas(spec: ModelFile, fleet: int, curve: np.ndarray) -> np.ndarray:
    """A curve by cell, which may be another area's, as this fleet would have it."""
    kinds, areas = spec.kinds_and_areas
    anywhere = curve.reshape(*curve.shape[:-1], kinds, areas, -1).max(axis=-2, keepdims=True)
    return (anywhere * areas_fished(spec)[fleet, :, None]).reshape(curve.shape)


def _with_size_limits(
    plan: Plan, stocks: Stocks, state: StockState, changes: Changes, in_season: dict[str, Lengths]
) -> StockState:
    """At the present release mortality. `in_season` has some fleets' own lengths."""
    names = list(plan.spec.fleet)
    unit = state.catch_unit[..., None]
    for name, change in changes.items():
        if (limit := change.get("size_limit")) is None:
            continue
        rows = names.index(name), names.index(limit.discards)
        fleet_f = state.every_f.copy()
        weight = state.catch_weight.copy()
        deaths = 1.0, limit.release_mortality or stocks.release_mortality[:, rows[1], :1]
        # The fleet of discards may also hold releases of other areas, which this limit leaves alone.
        own = in_cells(areas_fished(plan.spec)[rows[0]], plan.spec.kinds_and_areas[0], weight.shape[-1])
        before = (
            Catch(fleet_f[:, row] / dead, weight[:, row] / unit[:, row])
            for row, dead in zip(rows, deaths, strict=True)
        )
        after = with_limit(
            limit,
            in_season.get(name) or stocks.lengths[limit.growth],
            plan.spec.weight.b or 3.0,
            state.numbers_met(rows[0]) * own,
            *before,
        )
        for row, dead, catch in zip(rows, deaths, after, strict=True):
            fleet_f[:, row] = np.where(own, catch.f * dead, fleet_f[:, row])
            weight[:, row] = np.where(own, catch.weight * unit[:, row], weight[:, row])
        state = state.with_every_f(fleet_f, has_role(plan.spec, BYCATCH))._replace(catch_weight=weight)
    return state


def release_ratios(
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
