"""The fishery in each run of years that shares one, and the reference points that go with it."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from bam_py.formulas.cohorts import catch_at_age
from bam_py.management.equilibrium import Equilibrium, Fishery
from bam_py.management.reference_points import MSY, f_at_msy, f_at_spr, minimum_stock_size, reference_name
from bam_py.model.state import NO_F, StockState
from bam_py.projections.allocation import allocate, by_fleet
from bam_py.projections.plans import Changes, Plan
from bam_py.projections.recruits import recruit_level
from bam_py.projections.schema import CURRENT, REBUILD, REFERENCE, Rule
from bam_py.projections.sources import Stocks


@dataclass(frozen=True, eq=False)
class Period:
    """Arrays have the stock as their first axis."""

    years: range
    # [stock, fleet, age], at F = 1. Not rescaled to peak at 1, so changing a fleet leaves the rest alone.
    fleet_f: np.ndarray
    fleet_f_at_old_release: np.ndarray | None  # only for the convention that needs it
    shares: np.ndarray | None  # [fleet]: see `allocate`
    points: dict[str, Equilibrium]  # the one for status first, then any that the rules name
    msst: np.ndarray

    @property
    def reference(self) -> Equilibrium:
        return next(iter(self.points.values()))


def point_named(rule: Rule, plan: Plan) -> str | None:
    """The reference point whose F the rule takes, if any."""
    if rule.f == REFERENCE:
        return reference_name(plan.spec)
    return rule.f if isinstance(rule.f, str) and rule.f not in (CURRENT, REBUILD) else None


def periods(plan: Plan, stocks: Stocks) -> list[Period]:
    state, rates = stocks.state, stocks.release_mortality
    if plan.scenario.recruitment.in_reference_points:
        state = state._replace(mean_recruits=recruit_level(plan, state))
    if not plan.scenario.future_release_mortality:
        rates = rates[..., :1]

    def rates_in(year: int) -> np.ndarray:
        return rates[..., min(year - plan.spec.years[1], rates.shape[-1] - 1)]

    found = []
    for _, group in groupby(plan.years, lambda year: (plan.changes[year], rates_in(year).tobytes())):
        first, *later = group
        years, changes = range(first, first + len(later) + 1), plan.changes[first]
        unreleased = _changed_fleets(plan, state.fleet_f, changes)
        ratios = _release_ratios(plan, state, changes, rates[..., 0], rates_in(first))
        changed = state._replace(fleet_f=unreleased * ratios[..., None])
        stated = np.array([changes.get(name, {}).get("allocation", np.nan) for name in plan.spec.fleet])
        shares = None if np.isnan(stated).all() else stated
        names = [reference_name(plan.spec), *(point_named(plan.rules[year], plan) for year in years)]
        points = {name: _point(plan, changed, shares, name) for name in dict.fromkeys(names) if name}
        msst = minimum_stock_size(state, plan.spec, points[reference_name(plan.spec)].ssb)
        old = unreleased if plan.scenario.conventions.interim_at_old_release_mortality else None
        found.append(Period(years, changed.fleet_f, old, shares, points, msst))
    return found


def _changed_fleets(plan: Plan, present: np.ndarray, changes: Changes) -> np.ndarray:
    names, peak = list(plan.spec.fleet), present.max(axis=-1, keepdims=True)
    fleet_f = present.copy()
    for name, change in changes.items():
        row = names.index(name)
        if isinstance(curve := change.get("selectivity"), str):
            curve = present[:, names.index(curve)] / (peak[:, names.index(curve)] + NO_F)
        if curve is not None:
            fleet_f[:, row] = peak[:, row] * curve
        fleet_f[:, row] *= change.get("effort", 1.0)
    return fleet_f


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
    return np.where(state.is_discard > 0, pooled[:, None], 1.0)


def _point(plan: Plan, state: StockState, shares: np.ndarray | None, name: str) -> Equilibrium:
    if shares is None:
        return _solved(plan, state, name)[0]

    def fish(scales: np.ndarray) -> tuple[Equilibrium, np.ndarray]:
        point, fishery = _solved(plan, state._replace(fleet_f=state.fleet_f * scales[..., None]), name)
        z = state.m + point.f[:, None] * fishery.selectivity
        exposed = catch_at_age(fishery.numbers_per_recruit(point.f), 1.0, z)
        return point, by_fleet(exposed, state.fleet_f * state.catch_weight)

    return allocate(shares, state.is_discard[0] == 0, state.fleet_f.max(axis=-1), fish)


def _solved(plan: Plan, state: StockState, name: str) -> tuple[Equilibrium, Fishery]:
    form, stated = plan.spec.recruitment.form, plan.spec.reference_points
    # The model's `max_f` is an apical F, so the search is made on the curve that peaks at 1.
    peak = state.fleet_f.sum(axis=1).max(axis=1) + NO_F
    rescaled = Fishery(state._replace(fleet_f=state.fleet_f / peak[:, None, None]), form)
    if name == MSY:
        f = f_at_msy(rescaled, stated.max_f) / peak
    else:
        spr = stated.spr if name == reference_name(plan.spec) else float(name.removeprefix("F")) / 100
        f = f_at_spr(rescaled, spr, stated.max_f) / peak
    if grid := plan.scenario.conventions.f_grid:
        f = grid * np.round(f / grid)
    fishery = Fishery(state, form)
    return fishery.equilibrium(f, mean_recruits=name != MSY), fishery
