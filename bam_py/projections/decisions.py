"""Decision tables: the catches that each state of nature advises, taken from every state."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.fleet_roles import DISCARDS, LANDINGS, has_role, roles
from bam_py.errors import InputError
from bam_py.fits.result import Fit, solution_of
from bam_py.io.results.result import BASE
from bam_py.projections.cautions import Caution, Gravity, merged
from bam_py.projections.one_scenario import FleetCatches, naming_the_scenario, prepared, steps
from bam_py.projections.reported_limits import CatchExchange
from bam_py.projections.results.advice import advised_catches
from bam_py.projections.results.tables import Row, status_columns
from bam_py.projections.scenarios.choosing import ChosenScenarios, plans_for
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import ALL, CURRENT_F, Amount, Rule
from bam_py.projections.sources import Stocks, gather_stocks, open_source
from bam_py.projections.stepping.stepper import Stepper

MOST_REPLICATES = 1000


class State(NamedTuple):
    label: str
    fit: Fit


class _Ready(NamedTuple):
    label: str
    stocks: Stocks
    plans: list[Plan]


def as_known_catches(rule: Rule, plan: Plan, catches: Mapping[str, np.ndarray]) -> Rule:
    """A rule that takes one year's advice as it stands. `catches` is [fleet], by units.

    It fixes the total landings, and whatever else `rule` has a target for.
    """

    def amount(name: str, kind: str, units: str) -> Amount:
        if getattr(rule, kind).get(name) == CURRENT_F:
            return CURRENT_F
        return float(catches[units][plan.sectors.mask(plan.sectors.fleets(name, kind))].sum())

    landings = {name: amount(name, LANDINGS, rule.units_of(name)) for name in rule.landings}
    if rule.f is not None or rule.p_star:
        landings[ALL] = amount(ALL, LANDINGS, rule.units_of())
    discards = {
        name: amount(name, DISCARDS, rule.discard_units) for name in (*rule.discards, *rule.discard_cut)
    }
    if rule.f is not None and rule.splits_landings:
        # These fleets followed the rule's F, which is no longer there to follow.
        covered = {fleet for name in discards for fleet in plan.sectors.fleets(name, DISCARDS)}
        others = [name for name in plan.sectors.fleets(ALL, DISCARDS) if name not in covered]
        discards |= {name: amount(name, DISCARDS, rule.discard_units) for name in others}
    return Rule.model_construct(
        landings=landings, discards=discards, units=rule.units, discard_units=rule.discard_units
    )


def decision_rows(
    states: Mapping[str, State],
    chosen: ChosenScenarios,
    base_abc: list[FleetCatches],
    replicates: int,
    seed: int,
    progress: Progress,
) -> tuple[list[Row], list[Caution]]:
    """The table's rows, and its cautions. `base_abc` is the base run's advice in each scenario."""
    replicates = min(replicates, MOST_REPLICATES)
    ready: dict[str, _Ready] = {}
    rows = []
    left_out = []
    of_states: dict[str, list[Caution]] = {name: [] for name in states}
    of_scenarios: dict[str, list[Caution]] = {plan.name: [] for plan in chosen.plans}
    for name, (label, fit) in states.items():
        progress("Preparing the states of nature", len(ready), len(states))
        try:
            check_comparable(fit, states[BASE].fit)
            plans = plans_for(fit, chosen)
            ready[name] = _Ready(label, gather_stocks(open_source(fit), replicates, seed, silent), plans)
            if name != BASE:
                of_states[name] += [
                    Caution(Gravity.UNCERTAINTY, text) for text in ready[name].stocks.warnings
                ]
        except InputError as error:
            left_out.append(state_left_out(name, error.problems[0].cause))
    for at, plan in enumerate(chosen.plans):
        advice = {BASE: base_abc[at]}
        for done, (name, state) in enumerate(list(ready.items())[1:]):
            progress(f"Finding each state's advice in {plan.name}", done, len(ready) - 1)
            try:
                advice[name] = _advice(state.plans[at], state.stocks, replicates, seed)
            except InputError as error:
                text = f"state {name} advises no catch: {error.problems[0].cause}"
                of_scenarios[plan.name].append(Caution(Gravity.TARGET, text))
        pairs = count()
        for name, state in ready.items():
            for source, abc in advice.items():
                progress(
                    f"Crossing the states of nature in {plan.name}", next(pairs), len(ready) * len(advice)
                )
                about = {"scenario": plan.name, "catch_from": source, "state": name}
                labels = {"catch_from_label": ready[source].label, "state_label": state.label}
                rules = {
                    year: as_known_catches(plan.rules[year], ready[source].plans[at], abc[year])
                    for year in range(plan.first_managed, plan.years.stop)
                }
                exchange = CatchExchange.between(
                    solution_of(states[name].fit),
                    solution_of(states[source].fit),
                    state.plans[at].sectors,
                    state.stocks.current_catches,
                )
                rules = {
                    year: exchange.as_true(_for_fleets_of(state.plans[at], rule))
                    for year, rule in rules.items()
                }
                taken = replace(state.plans[at], rules=state.plans[at].rules | rules)
                is_landed = has_role(ready[source].plans[at].spec, LANDINGS)
                with naming_the_scenario(plan):
                    for row in _outcomes(prepared(taken, state.stocks, replicates, seed)):
                        catch = abc[row["year"]]["weight"][is_landed].sum()
                        rows.append(about | {"year": row["year"], "catch": catch} | row | labels)
    return rows, [*left_out, *merged(of_states, "State"), *merged(of_scenarios)]


def state_left_out(name: str, cause: str) -> Caution:
    return Caution(Gravity.TARGET, f"State {name} is left out of the decision table: {cause}")


def _for_fleets_of(plan: Plan, rule: Rule) -> Rule:
    """A state of nature may lack a fleet of discards."""
    kept = {
        name: amount
        for name, amount in rule.discards.items()
        if name in plan.sectors.names and plan.sectors.fleets(name, DISCARDS)
    }
    return rule.model_copy(update={"discards": kept})


def check_comparable(fit: Fit, base: Fit) -> None:
    own = fit.model.settings
    usual = base.model.settings
    if fit.converged is False and fit is not base:
        raise InputError("", "it did not converge.")
    if own.years[1] != usual.years[1]:
        raise InputError("", f"it ends in {own.years[1]}, and the base run in {usual.years[1]}.")
    if own.weight.catch_unit != usual.weight.catch_unit:
        raise InputError("", f"its catch is in {own.weight.catch_unit}, not in {usual.weight.catch_unit}.")
    landing = [
        {name: fleet.gutted for name, fleet in spec.fleet.items() if roles(spec)[name] == LANDINGS}
        for spec in (own, usual)
    ]
    if landing[0] != landing[1]:
        raise InputError("", "its landings are not those of the base run's fleets.")


def _advice(plan: Plan, stocks: Stocks, replicates: int, seed: int) -> FleetCatches:
    random = any(rule.needs_replicates or rule.rebuilds for rule in plan.rules.values())
    with naming_the_scenario(plan):
        stepper = prepared(plan, stocks, replicates if random else 0, seed)
        return {step.year: advised_catches(stepper, step)[1] for step, _ in steps(stepper)}


def _outcomes(stepper: Stepper) -> Iterator[Row]:
    for step, _ in steps(stepper):
        if step.year >= stepper.plan.first_managed:
            yield {"year": step.year} | status_columns(stepper, step)
