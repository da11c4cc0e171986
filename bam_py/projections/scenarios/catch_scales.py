"""Whether the catches that a rule states are on the scale of the fishery's own."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bam_py.assembly.fleet_roles import DISCARDS, LANDINGS, has_role
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model.year import one_year
from bam_py.projections.cautions import Caution, Gravity
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import ALL, Rule
from bam_py.projections.scenarios.targets import Stated, stated_targets
from bam_py.projections.scenarios.wording import unit_name
from bam_py.projections.sources import Stocks
from bam_py.projections.stepping.allocation import by_fleet
from bam_py.session.user_code import UserCode

# Each is a factor by which a stated catch differs from the usual one.
CLOSE = 1.5
NOTICEABLE = 2
UNLIKELY = 5
FAR = 10
FAR_FOR_A_PART = 100  # one fleet's landings, or any discards, swing much more than all landings do
FAR_BELOW_UNDER_MANAGEMENT = 30  # a plan may well cut the catch to a tenth

# Shares of the recent catch.
SMALL_SHARE = 0.05  # fleets below it hardly move the advice
LARGE_SHARE = 0.25


class UsualCatch(NamedTuple):
    """Of a target's fleets, in its units."""

    recent: float
    at_reference: float  # in the first projected year; 0 if there is no reference F
    in_other_units: float  # the recent catch in numbers if the target is in weight, and the other way round
    of_all_fleets: float  # landings and dead discards, recent or at the reference F, whichever is more
    recent_share: float  # of all recent landings and dead discards
    is_all_landings: bool


def catch_cautions(plan: Plan, rule: Rule, stocks: Stocks) -> Iterator[Caution]:
    """At most one for each of the rule's targets: the gravest, in its first year."""
    years = plan.years_of(rule)
    is_interim = years[0] < plan.first_managed
    for target in stated_targets(rule):
        if target.is_cut or isinstance(target.amount, str | UserCode):
            continue
        usual = _usual_catch(plan, target, stocks)
        times = rule.multiplier if target.kind == LANDINGS and rule.f is None else 1.0
        found = []
        for year, amount in zip(years, _by_year(target, years), strict=True):
            if doubt := doubt_about(times * amount, usual, is_interim):
                found.append(_caution(plan, target, is_interim, doubt, year, times * amount, usual))
        if found:
            yield min(found, key=lambda caution: caution.gravity)


def doubt_about(amount: float, usual: UsualCatch, is_interim: bool) -> str | None:
    """A key of `_DOUBTS`, or None if the amount is ordinary."""
    matters = usual.is_all_landings or usual.recent_share > SMALL_SHARE
    off = _factor(amount, usual.recent)
    if re.fullmatch(r"9{3,}\.(0|9+)", str(amount)) and off > CLOSE:
        return "code"
    if not is_interim:
        least = min(usual.recent, usual.at_reference) or max(usual.recent, usual.at_reference)
        too_small = matters and 0 < amount < least / FAR_BELOW_UNDER_MANAGEMENT
        return "scale" if too_small or amount > FAR * usual.of_all_fleets else None
    if not amount:
        return "closure" if matters else None
    is_large = usual.is_all_landings or usual.recent_share > LARGE_SHARE
    if is_large and off > UNLIKELY and _factor(amount, usual.in_other_units) < CLOSE:
        return "units"
    if off > (FAR if usual.is_all_landings else FAR_FOR_A_PART) and (
        matters or amount > usual.of_all_fleets / 2
    ):
        return "scale"
    return "change" if matters and off > NOTICEABLE else None


_DOUBTS = {
    "code": (Gravity.SLIP, 'look like a code for a missing value {}. For the recent mean, write "current".'),
    "scale": (Gravity.SLIP, "are far from the fishery's own {}. Check their unit."),
    "units": (Gravity.SLIP, "would suit the other of weight and numbers {}. Check `KEY`."),
    "closure": (Gravity.NOTE, "are 0 {}, which is taken as a closure and not as unknown."),
    "change": (
        Gravity.NOTE,
        "are more than twice, or less than half, their recent mean {}. Check their unit.",
    ),
}


def _caution(
    plan: Plan, target: Stated, is_interim: bool, doubt: str, year: int, amount: float, usual: UsualCatch
) -> Caution:
    gravity, words = _DOUBTS[doubt]
    is_discards = target.kind == DISCARDS
    whose = "" if target.name == ALL else f" of {target.name}"
    what = (
        f"the {'interim' if is_interim else 'stated'} {'dead discards' if is_discards else 'landings'}{whose}"
    )
    text = f"{what} {words.replace('KEY', 'discard_units' if is_discards else 'units')}"
    if is_discards and doubt in ("scale", "change"):
        text += " `discards` counts only the fish that die, and a share to cut goes in `discard_cut`."
    recent = f"a recent mean of {usual.recent:.5g}, in {unit_name(plan.spec, target.units)}"
    return Caution(gravity, text, f"in {year} ({amount:.10g} against {recent})")


def _factor(one: float, other: float) -> float:
    """The larger over the smaller."""
    return max(one, other) / min(one, other) if min(one, other) > 0 else np.inf


def _by_year(target: Stated, years: range) -> list[float]:
    if isinstance(target.amount, dict):
        return [target.amount[year] for year in years]
    return np.broadcast_to(np.asarray(target.amount), len(years)).tolist()


def _usual_catch(plan: Plan, target: Stated, stocks: Stocks) -> UsualCatch:
    fleets = plan.sectors.mask(plan.sectors.fleets(target.name, target.kind))
    recent = stocks.current_catches[target.units]
    at_reference = _first_catch_at_reference(stocks, target.units)
    other = stocks.current_catches["numbers" if target.units == "weight" else "weight"]
    return UsualCatch(
        recent=recent[fleets].sum(),
        at_reference=at_reference[fleets].sum(),
        in_other_units=other[fleets].sum(),
        of_all_fleets=max(recent.sum(), at_reference.sum()) or np.inf,
        recent_share=recent[fleets].sum() / recent.sum() if recent.any() else 1.0,
        is_all_landings=bool((fleets == has_role(plan.spec, LANDINGS)).all()),
    )


def _first_catch_at_reference(stocks: Stocks, units: str) -> np.ndarray:
    """[fleet]"""
    state = stocks.state.of_stocks([0])
    f = np.nan_to_num(stocks.fitted_multiple) * state.fleet_f
    year = one_year(state.structure, state.numbers, state.rates(state.seasons.of_fleets(f)))
    each = state.catch_weight if units == "weight" else 1 / FISH_PER_CATCH_UNIT
    return by_fleet(state.seasons, year.mean_numbers, f * each)[0]
