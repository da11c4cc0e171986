"""Runs one scenario from its first year to its last, and says what needs a reader's attention."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.management.reference_points import reference_name
from bam_py.management.verdicts import is_rebuilt
from bam_py.projections.advice import advice_rows, advice_warnings, advised_catches
from bam_py.projections.allocation import AllocationError
from bam_py.projections.plans import Plan
from bam_py.projections.rebuilding import HORIZONS, rebuilding_times
from bam_py.projections.recruits import recruitment_in_words
from bam_py.projections.schema import ALL, Rule
from bam_py.projections.searches import SOLVED, Found, solve_rule
from bam_py.projections.sources import Stocks
from bam_py.projections.stepping import Step, Stepper, joined
from bam_py.projections.tables import Describer, Row, reference_rows, year_rows
from bam_py.projections.targets import DISCARDS, LANDINGS
from bam_py.projections.wording import (
    changes_in_words,
    explanations,
    implementation_in_words,
    rules_in_words,
    unit_name,
)
from bam_py.wording import years_in_words

FleetCatches = dict[int, dict[str, np.ndarray]]  # [fleet], by year and units


class Outcome(NamedTuple):
    tables: dict[str, list[Row]]
    warnings: list[str]
    explanations: list[str]
    abc: FleetCatches


@contextmanager
def naming_the_scenario(plan: Plan) -> Iterator[None]:
    try:
        yield
    except AllocationError:
        raise InputError(
            plan.place, "no mix of the fleets' Fs was found that gives these allocations"
        ) from None


def prepared(
    plan: Plan, stocks: Stocks, replicates: int, seed: int, only: np.ndarray | None = None
) -> Stepper:
    """A cut in discards is measured from the same scenario without it, so that is run first."""

    def stepper_for(plan: Plan) -> Stepper:
        every = Stepper(plan, stocks, replicates, seed)
        return every if only is None else every.only(only)

    stepper = stepper_for(plan)
    cuts = {year: rule for year, rule in plan.rules.items() if rule.discard_cut}
    if cuts:
        uncut = {id(rule): rule.model_copy(update={"discard_cut": {}}) for rule in cuts.values()}
        rules = {year: uncut.get(id(rule), rule) for year, rule in plan.rules.items()}
        for step, _ in steps(stepper_for(replace(plan, rules=rules))):
            for name in cuts[step.year].discard_cut if step.year in cuts else ():
                counted, units = (
                    plan.sectors.mask(plan.sectors.fleets(name, DISCARDS)),
                    step.rule.discard_units,
                )
                stepper.uncut[step.year, name] = joined(step.fished, lambda one: one.caught(counted, units))  # noqa: B023
    return stepper


def steps(stepper: Stepper) -> Iterator[tuple[Step, Found | None]]:
    """Each year in turn, with the answer to its rule's search, if it has one."""
    starts, found = stepper.first_year(), dict[int, Found]()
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
    rebuilding, warnings = None, []
    with naming_the_scenario(plan):
        stepper = prepared(plan, stocks, replicates, seed)
        for step, found in steps(stepper):
            rows = year_rows(stepper, step, describer)
            rebuilding = found if step.rule.rebuilds else rebuilding
            if step.year >= plan.first_managed or step.rule.p_star:
                ofl, abc[step.year] = advised_catches(stepper, step)
                advice = advice_rows(stepper, step, ofl, abc[step.year])
                tables["advice"] += advice if step.year >= plan.first_managed else []
                for row in rows.get("catch_limits", ()):
                    on_basis = advice[0]["ofl" if row["units"] == "weight" else "ofl_numbers"]
                    row |= {
                        "basis": advice[0]["basis"],
                        "ofl_on_basis": on_basis,
                        "buffer": advice[0]["buffer"],
                    }
            if found and step.rule.constant and found.outcome != SOLVED:
                warnings.append(f"no constant catch holds P* = {step.rule.p_star:g}: it is {found.outcome}.")
            wanted = plan.scenario.rebuilding_times
            if step.year == plan.first_managed and (
                plan.rebuilding is not None if wanted is None else wanted
            ):
                tables["rebuilding_times"] = [rebuilding_times(stepper, step.starts, replicates, seed)]
            for name, listed in rows.items():
                tables[name] += listed
    tables["reference_points"] = reference_rows(stepper, describer)
    tables["scenarios"] = [_scenario_row(stepper, tables["projections"])]
    warnings += [*advice_warnings(plan, tables["advice"]), *_warnings(stepper, tables)]
    notes = list(explanations(stepper, *stocks.fitted_reference))
    if (rule := plan.rebuilding) and rebuilding:
        tables["rebuilding"] = [_rebuilding_row(stepper, rule, rebuilding, tables["projections"])]
        solved = "F_rebuild" if rule.f else "the rebuilding catch"
        if not stepper.replicates:
            warnings.insert(
                0, f"with no replicates, {solved} is for the deterministic run, and has no probability."
            )
        warnings += _rebuilding_warnings(stepper, rule, tables["rebuilding"][0])
    for times in tables.get("rebuilding_times", ()):
        notes += _on_rebuilding_times(plan, times)
    return Outcome(
        {name: [{"scenario": plan.name} | row for row in rows] for name, rows in tables.items()},
        [f"Scenario {plan.name}: {warning}" for warning in dict.fromkeys(warnings)],
        notes,
        abc,
    )


def _year_rebuilt(yearly: list[Row], probability: float | None) -> float:
    """The first in which the deterministic run is rebuilt, or this share of the replicates."""
    for row in yearly:
        if is_rebuilt(row["ssb_ratio"]) if probability is None else row["p_rebuilt"] >= probability:
            return float(row["year"])
    return np.nan


def _scenario_row(stepper: Stepper, yearly: list[Row]) -> Row:
    plan, scenario = stepper.plan, stepper.plan.scenario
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
        "fishing": rules_in_words(plan, scenario.fishing),
        "interim": rules_in_words(plan, scenario.interim),
        "interim_landings": np.mean(interim) if interim else np.nan,
        "fleet_changes": changes_in_words(plan),
        "implementation": implementation_in_words(plan),
    }


def _rebuilding_row(stepper: Stepper, rule: Rule, found: Found, yearly: list[Row]) -> Row:
    answer, due = (
        found.level if found.outcome == SOLVED else np.nan,
        yearly[(rule.by or 0) - yearly[0]["year"]],
    )
    return {
        "year": rule.by,
        "probability": rule.probability if stepper.replicates else np.nan,
        "f_rebuild": answer if rule.f else np.nan,
        "outcome": found.outcome,
        "f_projected": found.level if rule.f else np.nan,
        "p_rebuilt": due["p_rebuilt"],
        "year_reached": _year_rebuilt(yearly, rule.probability if stepper.replicates else None),
        "uncertainty": stepper.stocks.uncertainty,
        "catch_rebuild": np.nan if rule.f else answer,
        "units": unit_name(stepper.plan.spec, rule.units_of()),
        "reference": reference_name(stepper.plan.spec),
        "ssb_ref": due["ssb_ref"],
    }


def _rebuilding_warnings(stepper: Stepper, rule: Rule, row: Row) -> Iterator[str]:
    if row["outcome"] == SOLVED:
        return
    aim = f"rebuilding to SSB at {row['reference']} by {row['year']}"
    reached = ""
    if stepper.replicates:
        aim += f" with probability {row['probability']:g}"
        reached = f" The probability is then {row['p_rebuilt']:.3f}."
    if rule.f:
        yield (
            f"{aim} is {row['outcome']}, so there is no F_rebuild. The tables show F = "
            f"{row['f_projected']:g}.{reached}"
        )
    else:
        yield f"{aim} is {row['outcome']}, so there is no rebuilding catch. The tables show that F.{reached}"


def _on_rebuilding_times(plan: Plan, times: Row) -> Iterator[str]:
    allowed = [year for name, year in times.items() if name.startswith("year_t_max") and not np.isnan(year)]
    if np.isnan(times["t_min"]):
        yield f"The stock does not rebuild within {HORIZONS[-1]} years even at F = 0, so there is no T_min."
    elif (rule := plan.rebuilding) and (rule.by or 0) > max(allowed):
        yield (
            f"For a plan that starts in {plan.first_managed}, T_min is {times['t_min']:.0f} years, so T_max "
            "ends in "
            f"{max(allowed):.0f} at the latest. The rule's {rule.by} is later, as only an earlier plan "
            "could allow."
        )


def _unmet_in_words(plan: Plan, unmet: list[Row]) -> Iterator[str]:
    for sector, kind in dict.fromkeys((row["sector"], row["kind"]) for row in unmet):
        rows, where = [row for row in unmet if (row["sector"], row["kind"]) == (sector, kind)], []
        if years := [row["year"] for row in rows if row["shortfall"]]:
            where.append(f"in the deterministic run in {years_in_words(years)}")
        if (worst := max(row["p_unmet"] for row in rows)) > 0:
            where.append(f"in up to {100 * worst:.3g}% of the replicates in a year")
        if kind == "f":
            what = "the catch targets do not leave the rule's F within reach"
        elif (sector, kind) == (ALL, LANDINGS) and not plan.rules[rows[0]["year"]].changes_mix:
            what = f"even F = {plan.max_f:g} cannot land the target"
        else:
            what = f"no F from 0 to {plan.max_f:g} meets the target for {sector} {kind} along with the others"
        yield f"{what} {', and '.join(where)}. See unmet_targets."


def _warnings(stepper: Stepper, tables: dict[str, list[Row]]) -> Iterator[str]:
    plan, point = stepper.plan, f"{reference_name(stepper.plan.spec)} or the SSB at it"
    yield from _limit_warnings(stepper)
    yield from _unmet_in_words(plan, tables.get("unmet_targets", []))
    if stepper.left_out:
        yield f"{stepper.left_out} replicates are left out: they lack a reference point that its rules need."
    undefined = {
        year: ~(period.reference.ssb[stepper.rows] > 0) for year, period in stepper.period_of.items()
    }
    if years := [year for year in undefined if undefined[year][0]]:
        yield f"{point} is undefined in the base run in {years_in_words(years)}, and so is status against it."
    if count := np.any(list(undefined.values()), axis=0)[1:].sum():
        yield f"{point} is undefined in {count} replicates, which the ratios and probabilities leave out."
    if assumed := sorted(set(plan.scenario.recruitment.all_years) - set(plan.spec.deviation_years)):
        when = years_in_words(assumed)
        yield f"recruitment in {when} was not estimated from the data, but assumed by the model."
    first = plan.spec.recruitment.recent_mean_from
    if first is not None and stepper.recruits.level is None:
        yield (
            f"the model's last recruits are the mean from {first} on, but the projection returns at once to "
            "the "
            'stock-recruit curve. To carry that mean on, give `recruitment = { source = "mean", years = '
            f"[{first}, {plan.spec.deviation_years[-1]}] }}`."
        )


def _limit_warnings(stepper: Stepper) -> Iterator[str]:
    plan, stocks = stepper.plan, stepper.stocks
    for changes in plan.changes.values():
        for name, change in changes.items():
            if (limit := change.get("size_limit")) is None:
                continue
            lengths, rate = stocks.lengths[limit.growth].mean, stocks.release_mortality[0, :, 0]
            if any(
                0 < end < lengths.max() / 6 or lengths.max() * 2 < end < np.inf
                for end in (*limit.new, *limit.present)
            ):
                yield (
                    f"a size limit of {name} is far from the mean lengths at age, which are "
                    f"{lengths.min():.0f} to "
                    f"{lengths.max():.0f} mm. Limits are in mm, and not in inches or cm."
                )
            if limit.release_mortality is None and rate[list(plan.spec.fleet).index(limit.discards)] == 1:
                yield (
                    f"every fish that {name} releases dies, since {limit.discards} has a release mortality "
                    "of 1. "
                    "If that only marks a table of dead fish, give the size limit its own "
                    "`release_mortality`."
                )
