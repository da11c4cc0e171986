"""Runs one scenario from its first year to its last."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bam_py.assembly.fleet_roles import DISCARDS
from bam_py.errors import InputError
from bam_py.management.reference_points import reference_name
from bam_py.management.verdicts import is_rebuilt
from bam_py.projections.cautions import Caution, Gravity
from bam_py.projections.results.advice import (
    advice_by_place,
    advice_rows,
    advised_catches,
    with_reported_catches,
)
from bam_py.projections.results.advice_cautions import advice_cautions, risk_of_limit
from bam_py.projections.results.explanations import explanations
from bam_py.projections.results.outcome_cautions import (
    on_late_year_classes,
    outcome_cautions,
    rests_on_late_year_classes,
    stock_cautions,
)
from bam_py.projections.results.tables import (
    Describer,
    Row,
    reference_rows,
    reference_rows_by_area,
    year_rows,
)
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.scales import scale_cautions
from bam_py.projections.scenarios.schema import Rule
from bam_py.projections.scenarios.wording import (
    changes_in_words,
    implementation_in_words,
    mortality_in_words,
    rules_in_words,
    unit_name,
)
from bam_py.projections.sources import Stocks
from bam_py.projections.stepping.allocation import AllocationError
from bam_py.projections.stepping.rebuilding import rebuilding_times
from bam_py.projections.stepping.recruits import recruitment_in_words
from bam_py.projections.stepping.searches import (
    HELD_DOWN,
    NO_LIMIT,
    OUT_OF_REACH,
    SOLVED,
    STILL_FISHED,
    Found,
    solve_rule,
)
from bam_py.projections.stepping.stepper import Step, Stepper, catch_of

FleetCatches = dict[int, dict[str, np.ndarray]]  # [fleet], by year and units


class Outcome(NamedTuple):
    tables: dict[str, list[Row]]
    cautions: list[Caution]
    explanations: list[str]
    abc: FleetCatches


@contextmanager
def naming_the_scenario(plan: Plan) -> Iterator[None]:
    try:
        yield
    except AllocationError:
        raise InputError(
            plan.place,
            "no mix of the fleets' Fs was found that gives these allocations or shares of the catch",
        ) from None


def prepared(
    plan: Plan, stocks: Stocks, replicates: int, seed: int, only: np.ndarray | None = None
) -> Stepper:
    """A cut in discards is measured from the same scenario without it, so that is run first."""

    def stepper_for(plan: Plan) -> Stepper:
        every = Stepper(plan, stocks, replicates, seed)
        return every if only is None else every.only(only)

    stepper = stepper_for(plan)
    if uncut_plan := without_cuts(plan):
        uncut = stepper_for(uncut_plan)
        for step, _ in steps(uncut):
            note_uncut(stepper, uncut, step)
    return stepper


def without_cuts(plan: Plan) -> Plan | None:
    """None if it has no cut in discards."""
    uncut = {
        id(rule): rule.model_copy(update={"discard_cut": {}})
        for rule in plan.rules.values()
        if rule.discard_cut
    }
    rules = {year: uncut.get(id(rule), rule) for year, rule in plan.rules.items()}
    return replace(plan, rules=rules) if uncut else None


def note_uncut(stepper: Stepper, uncut: Stepper, step: Step) -> None:
    """Tells `stepper` the dead discards of a `step` without cuts."""
    plan = stepper.plan
    for name in plan.rules[step.year].discard_cut:
        fleets = plan.sectors.mask(plan.sectors.fleets(name, DISCARDS))
        both = (uncut.advised(step), step.fished)
        stepper.uncut[step.year, name] = np.array(
            [catch_of(fished, fleets, step.rule.discard_units) for fished in both]
        )


def steps(stepper: Stepper) -> Iterator[tuple[Step, Found | None]]:
    """Each year in turn, with the answer to its rule's search, if it has one."""
    starts = stepper.first_year()
    found = dict[int, Found]()
    for rule in stepper.plan.rules.values():
        if (rule.rebuilds or rule.constant) and id(rule) not in found:
            found[id(rule)] = solve_rule(stepper, starts, rule)
        answer = found.get(id(rule))
        step = stepper.step(starts, answer.level if answer else np.nan)
        yield step, answer
        starts = stepper.next_year(step)


def run_scenario(plan: Plan, stocks: Stocks, replicates: int, seed: int, describer: Describer) -> Outcome:
    tables: dict[str, list[Row]] = defaultdict(list)
    abc: FleetCatches = {}
    risks = {}  # of overfishing, by each year in which the replicates set a P* catch
    rebuilding = None
    assumed = []  # the years whose advice rests on late year classes
    cautions = list(scale_cautions(plan, stocks))
    with naming_the_scenario(plan):
        stepper = prepared(plan, stocks, replicates, seed)
        for step, found in steps(stepper):
            rows = year_rows(stepper, step, describer)
            rebuilding = found if step.rule.rebuilds else rebuilding
            if step.year >= plan.first_managed or step.rule.p_star:
                ofl, abc[step.year] = advised_catches(stepper, step)
                advice = advice_rows(stepper, step, ofl, abc[step.year])
                advice = with_reported_catches(advice, stepper, step, ofl, abc[step.year])
                if step.year >= plan.first_managed:
                    rows |= {"advice": advice} | advice_by_place(stepper, step, ofl, abc[step.year])
                for row in rows.get("catch_limits", ()):
                    row |= limit_basis(row, advice[0])
            if step.year >= plan.first_managed and rests_on_late_year_classes(stepper, step):
                assumed.append(step.year)
            if step.rule.needs_replicates:
                risks[step.year] = risk_of_limit(stepper, step)
            cautions += on_constant_catch(step.rule, found)
            if step.year == plan.first_managed and wants_rebuilding_times(plan):
                tables["rebuilding_times"] = [rebuilding_times(stepper, step.starts, replicates, seed)]
            for name, listed in rows.items():
                tables[name] += listed
    tables["reference_points"] = reference_rows(stepper, describer)
    if plan.spec.area:
        tables["reference_points_by_area"] = list(reference_rows_by_area(stepper, describer))
    tables["scenarios"] = [scenario_row(stepper, tables["projections"])]
    if (rule := plan.rebuilding) and rebuilding:
        tables["rebuilding"] = [rebuilding_row(stepper, rule, rebuilding, tables["projections"])]
    cautions += advice_cautions(stepper, tables["advice"], tables["projections"], risks)
    cautions += outcome_cautions(stepper, tables, stock_cautions(stepper, tables))
    cautions += on_late_year_classes(plan, assumed)
    return Outcome(
        {name: [{"scenario": plan.name} | row for row in rows] for name, rows in tables.items()},
        cautions,
        list(explanations(stepper, tables["projections"])),
        abc,
    )


def limit_basis(limit: Row, advice: Row) -> Row:
    """What a row of catch limits takes from the year's advice for all sectors."""
    on_basis = advice["ofl" if limit["units"] == "weight" else "ofl_numbers"]
    return {"basis": advice["basis"], "ofl_on_basis": on_basis, "buffer": advice["buffer"]}


def on_constant_catch(rule: Rule, found: Found | None) -> Iterator[Caution]:
    if found and rule.constant and found.outcome != SOLVED:
        text = f"no constant catch holds P* {{}}: it is {found.outcome}."
        yield Caution(Gravity.ADVICE, text, f"at {rule.p_star:g}")


def wants_rebuilding_times(plan: Plan) -> bool:
    wanted = plan.scenario.rebuilding_times
    return (plan.rebuilding is not None and not plan.rebuilding.target_ssb) if wanted is None else wanted


def _year_rebuilt(yearly: list[Row], probability: float | None) -> float:
    """The first in which the deterministic run is rebuilt, or this share of the replicates."""
    for row in yearly:
        if is_rebuilt(row["ssb_ratio"]) if probability is None else row["p_rebuilt"] >= probability:
            return float(row["year"])
    return np.nan


def scenario_row(stepper: Stepper, yearly: list[Row]) -> Row:
    plan = stepper.plan
    scenario = stepper.plan.scenario
    interim = [row["landings"] for row in yearly if row["year"] < plan.first_managed]
    return {
        "label": scenario.label or plan.name,
        "first_managed_year": plan.first_managed,
        "last_year": plan.years[-1],
        "year_rebuilt": _year_rebuilt(yearly, None),
        "year_rebuilt_p50": _year_rebuilt(yearly, 0.5),
        "recruitment": recruitment_in_words(plan),
        "replicates": stepper.replicates,
        "uncertainty": stepper.stocks.uncertainty,
        "conventions": ", ".join(name for name, value in scenario.conventions if value) or "none",
        "reference": reference_name(plan.spec),
        "fishing": rules_in_words(plan, scenario.fishing, bool(stepper.replicates)),
        "interim": rules_in_words(plan, scenario.interim, bool(stepper.replicates)),
        "interim_landings": np.mean(interim) if interim else np.nan,
        "fleet_changes": changes_in_words(plan),
        "implementation": implementation_in_words(plan),
        "mortality": mortality_in_words(plan),
    }


def _outcome(plan: Plan, rule: Rule, found: Found, yearly: list[Row]) -> str:
    """The search's, unless the rule's other keys kept F from the end of its range."""
    f = [row["f_apical"] for row in yearly if plan.rules[row["year"]] is rule]
    if found.outcome == OUT_OF_REACH and max(f) > 0:
        return STILL_FISHED
    if found.outcome == NO_LIMIT and rule.max_change is not None:
        return HELD_DOWN
    return found.outcome


def rebuilding_row(stepper: Stepper, rule: Rule, found: Found, yearly: list[Row]) -> Row:
    level = found.level
    if rule.f:
        fishery = stepper.period_of[stepper.plan.years_of(rule)[0]].fishery
        level = float(fishery.reported_f(np.array([level]), np.array([0]))[0])
    answer = level if found.outcome == SOLVED else np.nan
    if rule.target_ssb:
        yearly = [
            row
            | {"ssb_ref": rule.target_ssb, "ssb_ratio": row["target_ratio"], "p_rebuilt": row["p_at_target"]}
            for row in yearly
        ]
    due = yearly[(rule.by or 0) - yearly[0]["year"]]
    return {
        "year": rule.by,
        "probability": rule.probability if stepper.replicates else np.nan,
        "f_rebuild": answer if rule.f else np.nan,
        "outcome": _outcome(stepper.plan, rule, found, yearly),
        "f_projected": level if rule.f else np.nan,
        "p_rebuilt": due["p_rebuilt"],
        "year_reached": _year_rebuilt(yearly, rule.probability if stepper.replicates else None),
        "uncertainty": stepper.stocks.uncertainty,
        "catch_rebuild": np.nan if rule.f else answer,
        "units": unit_name(stepper.plan.spec, rule.units_of()),
        "reference": "the stated target" if rule.target_ssb else reference_name(stepper.plan.spec),
        "ssb_ref": due["ssb_ref"],
    }
