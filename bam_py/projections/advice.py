"""The advice table: each year's OFL and ABC, on one basis, in total and by sector."""

from collections.abc import Iterator

import numpy as np

from bam_py.management.reference_points import reference_name
from bam_py.projections.batches import Fished
from bam_py.projections.plans import Plan
from bam_py.projections.schema import ALL, REBUILD, Rule
from bam_py.projections.stepping import Step, Stepper, joined
from bam_py.projections.tables import Row
from bam_py.projections.targets import DISCARDS, LANDINGS
from bam_py.projections.wording import rule_in_words, unit_name
from bam_py.wording import years_in_words

BASE_RUN, REPLICATES = "base run", "median of replicates"
ROUNDING = 1e-6
# By the ending of a column's name.
_QUANTITIES = {
    "": (LANDINGS, "weight"),
    "_numbers": (LANDINGS, "numbers"),
    "_discards": (DISCARDS, "weight"),
    "_discards_numbers": (DISCARDS, "numbers"),
}


def basis_of(rule: Rule, replicates: int) -> str:
    """A catch that the replicates set is compared with their OFL, and any other with the base run's."""
    return REPLICATES if replicates and (rule.needs_replicates or rule.total == REBUILD) else BASE_RUN


def fleet_catches(stepper: Stepper, fished: list[Fished], basis: str) -> dict[str, np.ndarray]:
    """[fleet], by units. Medians would not add up, so the median total is divided by the mean shares."""
    found = {}
    for units in ("weight", "numbers"):
        caught = joined(fished, lambda one: one.by_fleet(units))  # noqa: B023
        found[units] = caught[:, 0].copy()
        if basis == REPLICATES:
            replicates = caught[:, 1:][:, ~np.isnan(caught[:, 1:]).any(axis=0)]
            for kind in (stepper.is_landed, ~stepper.is_landed):
                means = replicates[kind].mean(axis=1)
                found[units][kind] = np.median(replicates[kind].sum(axis=0)) * means / (means.sum() or 1.0)
    return found


def advised_catches(stepper: Stepper, step: Step) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each fleet's catch at the OFL, and at the ABC, which is before any implementation error."""
    rule, basis = step.rule, basis_of(step.rule, stepper.replicates)
    if basis == BASE_RUN and stepper.replicates:
        stepper, step = stepper.base_run(step)
    ofl, abc = (
        fleet_catches(stepper, fished, basis)
        for fished in (stepper.overfishing_limit(step), stepper.advised(step))
    )
    if rule.needs_replicates and rule.p_star == 0.5 and not rule.constant and rule.max_change is None:
        # The limit is then the median, though of an even count it is the upper of the middle two.
        ofl = abc
    return ofl, abc


def advice_rows(
    stepper: Stepper, step: Step, ofl: dict[str, np.ndarray], abc: dict[str, np.ndarray]
) -> list[Row]:
    plan, rule, rows = stepper.plan, step.rule, []
    about = {
        "units": plan.spec.weight.catch_unit,
        "numbers_units": unit_name(plan.spec, "numbers"),
        "basis": basis_of(rule, stepper.replicates),
        "reference": reference_name(plan.spec),
        "rule": rule_in_words(rule, plan),
    }
    for sector in plan.sectors.groups:
        row: Row = {"year": step.year, "sector": sector}
        for ending, (kind, units) in _QUANTITIES.items():
            counted = plan.sectors.mask(plan.sectors.fleets(sector, kind))
            row |= {f"ofl{ending}": ofl[units][counted].sum(), f"abc{ending}": abc[units][counted].sum()}
        ending = "" if rule.units_of() == "weight" else "_numbers"
        buffer = 1 - row[f"abc{ending}"] / row[f"ofl{ending}"] if row[f"ofl{ending}"] > 0 else np.nan
        rows.append(row | {"buffer": round(buffer, 10) + 0.0} | about)
    return rows


def advice_warnings(plan: Plan, rows: list[Row]) -> Iterator[str]:
    totals = [row for row in rows if row["sector"] == ALL]
    for ending, units in (("", "weight"), ("_numbers", "numbers")):
        ofl, abc = f"ofl{ending}", f"abc{ending}"
        if above := [row for row in totals if row[abc] > row[ofl] * (1 + ROUNDING)]:
            first = above[0]
            yield (
                f"the ABC exceeds the OFL in {years_in_words([row['year'] for row in above])} "
                f"({first[abc]:.5g} against "
                f"{first[ofl]:.5g} ({unit_name(plan.spec, units)}) in {first['year']}), so it cannot be "
                "adopted."
            )
            return
