"""A scenario in words, and what a reader would otherwise ask of its results."""

from collections.abc import Iterator

import numpy as np

from bam_py.formulas.recruitment import lognormal_mean
from bam_py.management.reference_points import reference_name
from bam_py.projections.periods import point_named
from bam_py.projections.plans import Plan
from bam_py.projections.schema import ALL, CURRENT, CURRENT_F, REBUILD, FleetChange, Rule, SizeLimit
from bam_py.projections.stepping import Stepper
from bam_py.projections.targets import DISCARDS, Stated, stated_targets
from bam_py.spec.schema import ModelFile
from bam_py.wording import years_in_words

NOTICEABLE = 0.002  # a relative change in the reference F that shows in its three digits


def unit_name(spec: ModelFile, units: str) -> str:
    return spec.weight.catch_unit if units == "weight" else "1000 fish"


def _target_in_words(target: Stated, spec: ModelFile) -> str:
    name, kind, units, amount, is_cut = target
    what = "dead discards" if kind == DISCARDS else "landings"
    what = what if name == ALL else f"{name} {what}"
    if is_cut:
        return f"{what} cut by {amount:.1%} in {units}".replace(".0%", "%")
    if isinstance(amount, str):
        return {
            CURRENT: f"current {what} in {units}",
            CURRENT_F: f"{what} at current F",
            REBUILD: f"the constant catch in {units}",
        }[amount]
    values = amount.values() if isinstance(amount, dict) else np.atleast_1d(amount)
    return f"{what} of {', '.join(f'{value:g}' for value in values)} ({unit_name(spec, units)})"


def rule_in_words(rule: Rule, plan: Plan) -> str:
    parts = [_target_in_words(target, plan.spec) for target in stated_targets(rule)]
    if rule.p_star is not None:
        source = f"lognormal, sigma = {rule.sigma:g}" if rule.sigma else "a quantile of the replicates' OFL"
        parts.insert(
            0, f"{'a constant catch within ' if rule.constant else ''}P* = {rule.p_star:g} ({source})"
        )
    if rule.f is not None:
        named = {CURRENT: "current F", REBUILD: "the F"}.get(str(rule.f)) or point_named(rule, plan)
        parts.insert(0, named or f"F = {rule.f:g}")
    if rule.multiplier != 1:
        parts[0] = f"{100 * rule.multiplier:g}% of {parts[0]}"
    if rule.rebuilds:
        parts[0] += f" that rebuilds by {rule.by} with probability {rule.probability:g}"
    if rule.as_catch:
        parts[0] = f"the base run's catch at {parts[0]}"
    elif rule.from_base:
        parts[0] += " of the base run"
    if ramp := rule.ramp:
        parts.append(f"scaled down from {ramp.upper:g} to {ramp.lower:g} of the reference SSB")
    if rule.f is not None and rule.changes_mix:
        parts.append(
            "other fleets make up the SPR" if rule.saving == "landings" else "other fleets at that F"
        )
    if rule.max_change is not None:
        parts.append(f"landings change by at most {100 * rule.max_change:g}% a year")
    return ", ".join(parts)


def rules_in_words(plan: Plan, rules: tuple[Rule, ...]) -> str:
    return (
        "; ".join(f"{years_in_words(plan.years_of(rule))}: {rule_in_words(rule, plan)}" for rule in rules)
        or "none"
    )


def _limit_in_words(low: float, high: float) -> str:
    if np.isinf(high):
        return f"a minimum of {low:g} mm" if low else "no size limit"
    return f"a slot of {low:g}-{high:g} mm" if low else f"a maximum of {high:g} mm"


def _change_in_words(change: FleetChange) -> str:
    parts = []
    for key, value in change.stated.items():
        if isinstance(value, SizeLimit):
            parts.append(f"{_limit_in_words(*value.new)} in place of {_limit_in_words(*value.present)}")
        elif key == "selectivity":
            parts.append(f"the selectivity of {value}" if isinstance(value, str) else "a new selectivity")
        else:
            parts.append(f"effort × {value:g}" if key == "effort" else f"{key.replace('_', ' ')} {value:g}")
    years = f" in {years_in_words(range(change.years[0], change.years[1] + 1))}" if change.years else ""
    return ", ".join(parts) + years


def changes_in_words(plan: Plan) -> str:
    listed = [
        f"{name}: {_change_in_words(change)}"
        for name, changes in plan.scenario.fleet.items()
        for change in changes
    ]
    return "; ".join(listed) or "none"


def implementation_in_words(plan: Plan) -> str:
    stated = plan.scenario.implementation
    return "exact" if stated.bias == 1 and not stated.cv else f"× {stated.bias:g}, with a CV of {stated.cv:g}"


def explanations(stepper: Stepper, fitted_name: str, fitted_f: float) -> Iterator[str]:
    """`fitted_name` and `fitted_f` are the reference point of the fit's status."""
    plan, name = stepper.plan, reference_name(stepper.plan.spec)
    period, managed = stepper.period_of[plan.first_managed], plan.scenario.fishing
    if name != fitted_name:
        yield (
            f"The OFL, the rebuilding target, MSST and every probability rest on {name}, not on the fit's "
            f"{fitted_name}."
        )
    elif abs(period.reference.f[0] / fitted_f - 1) > NOTICEABLE:
        rates = stepper.stocks.release_mortality[0]
        causes = []
        if plan.scenario.future_release_mortality and (rates != rates[:, :1]).any():
            year = plan.spec.years[1] + int((rates != rates[:, :1]).any(axis=0).argmax())
            causes.append(f"the model file's release mortality changes from {year}")
        if plan.changes[plan.first_managed]:
            causes.append("the scenario changes the fleets")
        yield (
            f"{name} is {period.reference.f[0]:.3g} in {plan.first_managed} and {fitted_f:.3g} in the fit, "
            "because "
            f"{' and '.join(causes) or 'it is rounded to a grid'}. Both give the same "
            f"{'SPR' if name != 'FMSY' else 'kind of maximum'}, for different deaths at each age."
        )
    for other in dict.fromkeys(point_named(rule, plan) for rule in managed):
        if other not in (None, name):
            yield (
                f"The rule fishes at {other}, but the OFL and the probabilities are against {name}. "
                f'To judge it against {other}, add `reference = "{other}"`.'
            )
    exact = [
        rule
        for rule in managed
        if point_named(rule, plan) == name and rule.multiplier <= 1
        if not (rule.from_base or rule.as_catch or rule.max_change is not None)
    ]
    if exact and stepper.replicates and not stepper.errors:
        yield (
            f"At {name} or a share of it there is no chance of overfishing, because each replicate fishes "
            "at its "
            f"own {name}, as if managers knew it. For the risk of the ABC as a fixed catch, add `as_catch = "
            "true`."
        )
    if any(rule.changes_mix for rule in plan.rules.values()):
        yield (
            "Where targets change the mix of fleets, F is the one that gives the same SPR with the usual "
            "mix. The equilibrium catches in reference_points keep the usual mix."
        )
    if not plan.spec.recruitment.bias_correction and stepper.recruits.level is None:
        yield (
            "The model has no bias correction, so projected recruits average the stock-recruit curve. "
            "Lognormal recruits whose median is that curve would average "
            f"{lognormal_mean(stepper.stocks.state.sigma[0]):.2f} times as many."
        )
    state = stepper.stocks.state
    carried = [
        what
        for what, process in (("survival", state.survival_process), ("M", state.m_process))
        if process.size
    ]
    if carried:
        yield f"The model's yearly errors in {' and '.join(carried)} carry on, with their correlations."
    limits = {
        fleet: change["size_limit"]
        for changes in plan.changes.values()
        for fleet, change in changes.items()
        if "size_limit" in change
    }
    for fleet, limit in limits.items():
        yield (
            f"The size limit takes it that {fleet} now lands fish under {_limit_in_words(*limit.present)}, "
            "with full "
            f"compliance, and that their lengths follow the growth curve '{limit.growth}'. Fish that it can "
            "no "
            f"longer keep go to {limit.discards}, and the same fish are hooked at a given F."
        )
