"""The fishery in each run of years that shares one, and the reference points that go with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS, has_role
from bam_py.formulas.seasons import Seasons
from bam_py.management.equilibrium import Equilibrium, Fishery
from bam_py.management.reference_points import (
    f_of_point,
    is_per_recruit,
    minimum_stock_size,
    reference_name,
    unfished_point,
)
from bam_py.model.f_measures import OF_THE_STOCK
from bam_py.model.places import in_cells
from bam_py.model.state import NO_F, StockState
from bam_py.projections.scenarios.places import (
    Changes,
    PlaceRules,
    areas_fished,
    kinds_and_areas,
    openings,
    season_shares,
    within,
)
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import CURRENT, REBUILD, REFERENCE, Closure, Rule
from bam_py.projections.sources import Stocks
from bam_py.projections.stepping.allocation import (
    AreaShares,
    FleetShares,
    SeasonShares,
    allocate,
    by_fleet,
    spread_out,
)
from bam_py.projections.stepping.changed_curves import with_changed_curves
from bam_py.projections.stepping.closures import apical_f_of_each, with_closure
from bam_py.projections.stepping.growth_in_year import GrowthInYear, mean_times
from bam_py.projections.stepping.recruits import behind_reference_points
from bam_py.projections.stepping.size_limits import Catch, Lengths, with_limit
from bam_py.spec.fields import by_year
from bam_py.spec.schema import ModelFile


class CatchShares(NamedTuple):
    """Those that a scenario states."""

    by_fleet: FleetShares | None = None
    by_area: AreaShares | None = None
    by_season: SeasonShares | None = None


@dataclass(frozen=True, eq=False)
class Period:
    """Arrays have the stock as their first axis."""

    years: range
    # [stock, fleet, age], at F = 1. Not rescaled to peak at 1, so changing a fleet leaves the rest alone.
    fleet_f: np.ndarray
    fleet_shares: np.ndarray  # [stock, fleet, season], of that F; empty where the year is undivided
    catch_weight: np.ndarray  # [stock, fleet, age]
    bycatch_f: np.ndarray | None  # [stock, fleet, age], whatever the F
    fleet_f_at_old_release: np.ndarray | None  # only for the convention that needs it
    shares: CatchShares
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
    def unfished_ssb_by_area(self) -> np.ndarray:
        state = self.fishery.state
        unfished = Fishery(state._replace(bycatch_f=0 * state.bycatch_f), self.fishery.spec)
        return unfished.by_area(unfished_point(state, self.fishery.spec))["ssb"]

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

    found = []
    for _, group in groupby(
        plan.years, lambda year: (plan.changes[year], plan.places[year], rates_in(year).tobytes())
    ):
        first, *later = group
        found.append(_period(plan, stocks, state, range(first, first + len(later) + 1), rates_in(first)))
    return found


def _period(plan: Plan, stocks: Stocks, state: StockState, years: range, release: np.ndarray) -> Period:
    """`release` is the release mortality that the model file has for these years, [stock, fleet]."""
    changes = plan.changes[years[0]]
    places = plan.places[years[0]]
    ratios = _release_ratios(plan, state, changes, stocks.release_mortality[..., 0], release)

    def released(fleets: StockState) -> StockState:
        return fleets.with_every_f(fleets.every_f * ratios[..., None], has_role(plan.spec, BYCATCH))

    unreleased, projected = _refitted(plan, stocks, state, changes, places.closures)
    changed = judged = released(unreleased)
    counted = places._replace(closures=tuple(one for one in places.closures if one.in_reference_points))
    if counted != places:
        judged = released(_refitted(plan, stocks, state, changes, counted.closures)[0])
    with_gain = judged.every_f[0]
    if plan.scenario.release_saving == "stock":
        judged = _without_gain(plan, stocks, state, changes, counted.closures, judged)
    status = reference_name(plan.spec)
    names = [status, *(point_named(plan.rules[year], plan) for year in years)]
    shares = _shares(plan, judged, changes, counted)
    solved = {name: _point(plan, judged, shares, name) for name in dict.fromkeys(names) if name}
    return Period(
        years=years,
        fleet_f=changed.fleet_f,
        fleet_shares=changed.fleet_shares,
        catch_weight=projected.catch_weight,
        bycatch_f=changed.bycatch_f if state.has_bycatch else None,
        fleet_f_at_old_release=unreleased.fleet_f
        if plan.scenario.conventions.interim_at_old_release_mortality
        else None,
        shares=_shares(plan, changed, changes, places),
        points={name: point for name, (point, _) in solved.items()},
        msst=minimum_stock_size(state, plan.spec, solved[status][0].ssb),
        fishery=solved[status][1],
        spares_fish=not np.allclose(judged.every_f[0], with_gain),
    )


def _shares(plan: Plan, state: StockState, changes: Changes, places: PlaceRules) -> CatchShares:
    spec = plan.spec
    is_landed = has_role(spec, LANDINGS)
    leaders = plan.sectors.leaders
    own = [changes.get(name, {}) for name in spec.fleet]
    found = CatchShares()
    if any("allocation" in change for change in own):
        wholes = np.array(
            [change.get("allocation_of", name) for name, change in zip(spec.fleet, own, strict=True)]
        )
        together = 1.0 * (wholes[:, None] == wholes) if len(set(wholes)) < len(wholes) else None
        stated = np.array([change.get("allocation", np.nan) for change in own])
        found = found._replace(by_fleet=FleetShares(stated, is_landed, leaders, together))
    if allocations := dict(places.allocations):
        kinds, count = kinds_and_areas(spec)
        total = state.seasons.of_fleets(state.fleet_f)
        areas = state.seasons.in_each(in_cells(np.eye(count), kinds, state.m.shape[-1]))
        stock_f = apical_f_of_each(state, total[:, None] * areas)
        stated = np.array([allocations.get(name, np.nan) for name in spec.area])
        found = found._replace(by_area=AreaShares(stated, is_landed, kinds, stock_f))
    of_catch = np.array([isinstance(change.get("season"), dict) for change in own])[leaders]
    if of_catch.any():
        found = found._replace(by_season=SeasonShares(state.fleet_shares[0], leaders, of_catch))
    return found


def _refitted(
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


def _without_gain(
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
    before, _ = _refitted(plan, stocks, state, others, closures)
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
    kinds, areas = kinds_and_areas(spec)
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
        before = (
            Catch(fleet_f[:, row] / dead, weight[:, row] / unit[:, row])
            for row, dead in zip(rows, deaths, strict=True)
        )
        after = with_limit(
            limit,
            in_season.get(name) or stocks.lengths[limit.growth],
            plan.spec.weight.b or 3.0,
            state.numbers,
            *before,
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


def _point(plan: Plan, state: StockState, shares: CatchShares, name: str) -> tuple[Equilibrium, Fishery]:
    if not any(shares):
        return _solved(plan, state, name)

    def fish(fleet_f: np.ndarray, seasons: Seasons) -> tuple[tuple[Equilibrium, Fishery], np.ndarray]:
        own = state if seasons.fleet_shares is None else state._replace(fleet_shares=seasons.fleet_shares)

        def scaled(scales: np.ndarray) -> tuple[tuple[tuple[Equilibrium, Fishery], np.ndarray], np.ndarray]:
            point, fishery = _solved(plan, own._replace(fleet_f=fleet_f * scales[..., None]), name)
            exposed = fishery.per_recruit(point.multiple).mean_numbers
            return ((point, fishery), exposed), by_fleet(seasons, exposed, fleet_f * state.catch_weight)

        peak_f = fleet_f.max(axis=-1)
        return (
            allocate(shares.by_fleet, peak_f, scaled) if shares.by_fleet else scaled(np.ones_like(peak_f))[0]
        )

    return spread_out(
        shares.by_area, shares.by_season, state.fleet_f, state.catch_weight, state.seasons, fish
    )


def _solved(plan: Plan, state: StockState, name: str) -> tuple[Equilibrium, Fishery]:
    # The model's `max_f` is a reported F, so the search is made on the curve whose reported F is 1.
    peak = state.reported(state.seasons.of_fleets(state.fleet_f))
    peak = np.where(peak > 0, peak, state.fleet_f.sum(axis=1).max(axis=1)) + NO_F
    rescaled = Fishery(state._replace(fleet_f=state.fleet_f / peak[:, None, None]), plan.spec)
    f = f_of_point(rescaled, name) / peak
    if grid := plan.scenario.conventions.f_grid:
        f = grid * np.round(f / grid)
    fishery = Fishery(state, plan.spec)
    return fishery.equilibrium(f, mean_recruits=is_per_recruit(name)), fishery
