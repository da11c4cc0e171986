"""A scenario in words."""

import numpy as np

from bam_py.assembly.fleet_roles import DISCARDS, LANDINGS
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import (
    ALL,
    CURRENT,
    CURRENT_F,
    REBUILD,
    Closure,
    FleetChange,
    Rule,
    SizeLimit,
)
from bam_py.projections.scenarios.targets import Stated, stated_targets
from bam_py.projections.stepping.periods import point_named
from bam_py.session.user_code import UserCode
from bam_py.spec.schema import ModelFile
from bam_py.wording import listed, years_in_words


def unit_name(spec: ModelFile, units: str) -> str:
    return spec.weight.catch_unit if units == "weight" else "1000 fish"


def _function_in_words(function: UserCode) -> str:
    """Two functions may share a name."""
    return f"the function {function.name} ({function.record['digest'][:8]})"


def _target_in_words(target: Stated, spec: ModelFile) -> str:
    name, kind, units, amount, is_cut = target
    what = "dead discards" if kind == DISCARDS else "landings"
    what = what if name == ALL else f"{name} {what}"
    if is_cut:
        return f"{what} cut by {amount:.1%} in {units}".replace(".0%", "%")
    if isinstance(amount, UserCode):
        return f"{what} ({unit_name(spec, units)}) from {_function_in_words(amount)}"
    if isinstance(amount, str):
        return {
            CURRENT: f"current {what} in {units}",
            CURRENT_F: f"{what} at current F",
            REBUILD: f"the constant catch in {units}",
        }[amount]
    values = amount.values() if isinstance(amount, dict) else np.atleast_1d(amount)
    return f"{what} of {', '.join(f'{value:.10g}' for value in values)} ({unit_name(spec, units)})"


def rule_in_words(rule: Rule, plan: Plan, has_replicates: bool = True) -> str:
    share = "" if rule.multiplier == 1 else f"{100 * rule.multiplier:g}% of "
    parts = [
        (share if target.kind == LANDINGS and rule.f is None else "") + _target_in_words(target, plan.spec)
        for target in stated_targets(rule)
    ]
    if rule.p_star is not None:
        source = f"lognormal, sigma = {rule.sigma:g}" if rule.sigma else "a quantile of the replicates' OFL"
        parts.insert(
            0, f"{'a constant catch within ' if rule.constant else ''}P* = {rule.p_star:g} ({source})"
        )
    if isinstance(rule.f, UserCode):
        parts.insert(0, f"{share}the F from {_function_in_words(rule.f)}")
    elif rule.f is not None:
        named = {CURRENT: "current F", REBUILD: "the F"}.get(str(rule.f)) or point_named(rule, plan)
        parts.insert(0, share + (named or f"F = {rule.f:g}"))
    if rule.rebuilds:
        how = f"with probability {rule.probability:g}" if has_replicates else "in the deterministic run"
        target = f" to an SSB of {rule.target_ssb:g}" if rule.target_ssb else ""
        parts[0] += f" that rebuilds{target} by {rule.by} {how}"
    if rule.as_catch:
        parts[0] = f"the base run's catch at {parts[0]}"
    elif rule.from_base:
        parts[0] += " of the base run"
    if ramp := rule.ramp:
        floor = f", to {100 * ramp.floor:g}% of that F" if ramp.floor else ""
        when = " in the same year" if ramp.year == "same" else ""
        what = "its catch " if ramp.scales == "catch" else ""
        ends = f"{ramp.upper:g} to {ramp.lower:g}"
        ssb = f"an SSB of {ends}" if ramp.of == "absolute" else f"{ends} of the {ramp.of} SSB"
        parts.append(f"{what}scaled down from {ssb}{when}{floor}")
    if rule.f is not None and rule.changes_mix:
        parts.append(
            "other fleets make up the SPR" if rule.saving == "landings" else "other fleets at that F"
        )
    if rule.max_change is not None:
        parts.append(f"landings change by at most {100 * rule.max_change:g}% a year")
    return ", ".join(parts)


def rules_in_words(plan: Plan, rules: tuple[Rule, ...], has_replicates: bool = True) -> str:
    each = [
        f"{years_in_words(plan.years_of(rule))}: {rule_in_words(rule, plan, has_replicates)}"
        for rule in rules
    ]
    return "; ".join(each) or "none"


def limit_in_words(low: float, high: float) -> str:
    if np.isinf(high):
        return f"a minimum of {low:g} mm" if low else "no size limit"
    return f"a slot of {low:g}-{high:g} mm" if low else f"a maximum of {high:g} mm"


def _change_in_words(change: FleetChange) -> str:
    parts = []
    for key, value in change.stated.items():
        if isinstance(value, SizeLimit):
            present = (
                "" if value.present_minimum is None else f" in place of {limit_in_words(*value.present)}"
            )
            parts.append(limit_in_words(*value.new) + present)
        elif key == "season" and isinstance(value, dict):
            parts.append(f"its catch {listed([f'{share:.3g} in {name}' for name, share in value.items()])}")
        elif key == "season":
            parts.append(f"fishes in {listed(value)}")
        elif key == "selectivity":
            parts.append(f"the selectivity of {value}" if isinstance(value, str) else "a new selectivity")
        else:
            parts.append(f"effort × {value:g}" if key == "effort" else f"{key.replace('_', ' ')} {value:g}")
    return ", ".join(parts) + _in_years(change.years)


def _in_years(span: tuple[int, int] | None) -> str:
    return f" in {years_in_words(range(span[0], span[1] + 1))}" if span else ""


def closure_in_words(closure: Closure) -> str:
    what = " in ".join(listed(names) for names in (closure.season, closure.area) if names)
    whom = f" to {listed(closure.fleets)}" if closure.fleets else ""
    effort = (
        f"{closure.effort_moves:.0%} of that effort moves" if closure.effort_moves else "that effort is lost"
    )
    return f"{what} closed{whom}{_in_years(closure.years)}, and {effort}"


def changes_in_words(plan: Plan) -> str:
    each = [
        f"{name}: {_change_in_words(change)}"
        for name, changes in plan.scenario.fleet.items()
        for change in changes
    ]
    each += [
        f"{name}: allocation {change.allocation:g}{_in_years(change.years)}"
        for name, changes in plan.scenario.area.items()
        for change in changes
    ]
    each += map(closure_in_words, plan.scenario.closure)
    if plan.scenario.release_saving == "stock":
        each.append("any gain in the survival of releases is left to the stock")
    return "; ".join(each) or "none"


def mortality_in_words(plan: Plan) -> str:
    each = []
    for change in plan.scenario.mortality:
        ages = f" at ages {change.ages[0]}-{change.ages[1]}" if change.ages else ""
        years = years_in_words(range(change.years[0], change.years[1] + 1)) if change.years else "all years"
        chance = "" if change.probability == 1 else f", with probability {change.probability:g} in each"
        areas = f" in {listed(change.area)}" if change.area else ""
        each.append(f"M × {change.multiplier:g}{ages}{areas} in {years}{chance}")
    return "; ".join(each) or "the model's"


def implementation_in_words(plan: Plan) -> str:
    stated = plan.scenario.implementation
    return "exact" if stated.bias == 1 and not stated.cv else f"× {stated.bias:g}, with a CV of {stated.cv:g}"
