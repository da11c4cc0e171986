"""Runs one scenario from its first year to its last, and says what needs a reader's attention."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bam_py.errors import InputError
from bam_py.management.reference_points import reference_name
from bam_py.projections.allocation import AllocationError
from bam_py.projections.plans import Plan, span
from bam_py.projections.rebuilding import SOLVED, Rebuilding, solve_rebuilding
from bam_py.projections.recruits import recruitment_in_words
from bam_py.projections.schema import REBUILD, Rule
from bam_py.projections.sources import Stocks
from bam_py.projections.stepping import Stepper
from bam_py.projections.tables import Describer, Row, reference_rows, year_rows


def run_scenario(
    plan: Plan, stocks: Stocks, replicates: int, seed: int, describer: Describer
) -> tuple[dict[str, list[Row]], list[str]]:
    """The scenario's rows by table, and its warnings."""
    try:
        stepper = Stepper(plan, stocks, replicates, seed)
        tables, rebuilding = _run(stepper, describer)
    except AllocationError:
        raise InputError(
            plan.place, "no mix of the fleets' Fs was found that gives these allocations"
        ) from None
    tables["reference_points"] = reference_rows(stepper, describer)
    yearly = tables["projections"]
    tables["scenarios"] = [
        {
            "label": plan.scenario.label or plan.name,
            "first_managed_year": plan.first_managed,
            "last_year": plan.years[-1],
            "year_rebuilt": _first_year(yearly, "ssb_ratio", 1.0),
            "year_rebuilt_p50": _first_year(yearly, "p_rebuilt", 0.5),
            "recruitment": recruitment_in_words(plan),
            "replicates": stepper.replicates,
            "uncertainty": stocks.uncertainty,
            "conventions": ", ".join(name for name, value in plan.scenario.conventions if value) or "none",
        }
    ]
    warnings = list(_warnings(stepper, tables))
    if (rule := plan.rebuilding) and rebuilding:
        tables["rebuilding"] = [_rebuilding_row(stepper, rule, rebuilding, yearly)]
        warnings += _rebuilding_warnings(stepper, tables["rebuilding"][0])
    named = {name: [{"scenario": plan.name} | row for row in rows] for name, rows in tables.items()}
    return named, [f"Scenario {plan.name}: {warning}" for warning in warnings]


def _run(stepper: Stepper, describer: Describer) -> tuple[dict[str, list[Row]], Rebuilding | None]:
    tables: dict[str, list[Row]] = defaultdict(list)
    starts, rebuilding = stepper.first_year(), None
    for rule in stepper.plan.rules.values():
        if rule.f == REBUILD and rebuilding is None:
            rebuilding = solve_rebuilding(stepper, starts, rule)
        step = stepper.step(starts, rebuilding.f if rebuilding else np.nan)
        for name, rows in year_rows(stepper, step, describer).items():
            tables[name] += rows
        starts = step.next_year()
    return tables, rebuilding


def _first_year(yearly: list[Row], column: str, least: float) -> float:
    return next((float(row["year"]) for row in yearly if row[column] >= least), np.nan)


def _rebuilding_row(stepper: Stepper, rule: Rule, rebuilding: Rebuilding, yearly: list[Row]) -> Row:
    reached = ("p_rebuilt", rule.probability) if stepper.replicates else ("ssb_ratio", 1.0)
    return {
        "year": rule.by,
        "probability": rule.probability if stepper.replicates else np.nan,
        "f_rebuild": rebuilding.f if rebuilding.outcome == SOLVED else np.nan,
        "outcome": rebuilding.outcome,
        "f_projected": rebuilding.f,
        "p_rebuilt": next(row["p_rebuilt"] for row in yearly if row["year"] == rule.by),
        "year_reached": _first_year(yearly, *reached),
        "uncertainty": stepper.stocks.uncertainty,
    }


def _rebuilding_warnings(stepper: Stepper, row: Row) -> Iterator[str]:
    aim = f"rebuilding by {row['year']}"
    if stepper.replicates:
        aim += f" with probability {row['probability']:g}"
    else:
        yield "with no replicates, F_rebuild is for the deterministic run, and has no probability."
    if row["outcome"] != SOLVED:
        reached = f" The probability is then {row['p_rebuilt']:.3f}." if stepper.replicates else ""
        shown = f"The tables show F = {row['f_projected']:g}."
        yield f"{aim} is {row['outcome']}, so there is no F_rebuild. {shown}{reached}"


def _warnings(stepper: Stepper, tables: dict[str, list[Row]]) -> Iterator[str]:
    plan, point = stepper.plan, f"{reference_name(stepper.plan.spec)} or the SSB at it"
    if unmet := tables.get("unmet_targets"):
        where = []
        if years := [row["year"] for row in unmet if row["shortfall"] > 0]:
            where.append(f"in the deterministic run in {span(years)}")
        if (worst := max(row["p_unmet"] for row in unmet)) > 0:
            where.append(f"in up to {100 * worst:.3g}% of the replicates in a year")
        yield f"even F = {plan.max_f:g} cannot land the target {', and '.join(where)}. See unmet_targets."
    if stepper.left_out:
        yield f"{stepper.left_out} replicates are left out: they lack a reference point that its rules need."
    undefined = {
        year: ~(period.reference.ssb[stepper.rows] > 0) for year, period in stepper.period_of.items()
    }
    if years := [year for year in undefined if undefined[year][0]]:
        yield f"{point} is undefined in the base run in {span(years)}, and so is status against it."
    if count := np.any(list(undefined.values()), axis=0)[1:].sum():
        yield f"{point} is undefined in {count} replicates, which the ratios and probabilities leave out."
    if assumed := sorted(set(plan.scenario.recruitment.all_years) - set(plan.spec.deviation_years)):
        yield f"recruitment in {span(assumed)} was not estimated from the data, but assumed by the model."
