"""The fishery in each run of years that shares one, and the reference points that go with it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, LANDINGS, has_role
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
)
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import CURRENT, REBUILD, REFERENCE, Rule
from bam_py.projections.sources import Stocks
from bam_py.projections.stepping.allocation import (
    AreaShares,
    FleetShares,
    SeasonShares,
    allocate,
    by_fleet,
    spread_out,
)
from bam_py.projections.stepping.changed_fleets import refitted, release_ratios, without_gain
from bam_py.projections.stepping.closures import apical_f_of_each
from bam_py.projections.stepping.empty_places import refuse_empty_places
from bam_py.projections.stepping.recruits import behind_reference_points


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
    refuse_empty_places(plan, state, changes, places)
    ratios = release_ratios(plan, state, changes, stocks.release_mortality[..., 0], release)

    def released(fleets: StockState) -> StockState:
        return fleets.with_every_f(fleets.every_f * ratios[..., None], has_role(plan.spec, BYCATCH))

    unreleased, projected = refitted(plan, stocks, state, changes, places.closures)
    changed = judged = released(unreleased)
    counted = places._replace(closures=tuple(one for one in places.closures if one.in_reference_points))
    if counted != places:
        judged = released(refitted(plan, stocks, state, changes, counted.closures)[0])
    with_gain = judged.every_f[0]
    if plan.scenario.release_saving == "stock":
        judged = without_gain(plan, stocks, state, changes, counted.closures, judged)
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
        kinds, count = spec.kinds_and_areas
        total = state.seasons.of_fleets(state.fleet_f)
        areas = state.seasons.in_each(in_cells(np.eye(count), kinds, state.m.shape[-1]))
        stock_f = apical_f_of_each(state, total[:, None] * areas)
        stated = np.array([allocations.get(name, np.nan) for name in spec.area])
        found = found._replace(by_area=AreaShares(stated, is_landed, kinds, stock_f))
    of_catch = np.array([isinstance(change.get("season"), dict) for change in own])[leaders]
    if of_catch.any():
        found = found._replace(by_season=SeasonShares(state.fleet_shares[0], leaders, of_catch))
    return found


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
