"""The advice table: each year's OFL and ABC, on one basis, in total and by sector."""

from collections import defaultdict
from itertools import product
from typing import get_args

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS, bycatch_fleets, has_role
from bam_py.management.reference_points import reference_name
from bam_py.model.state import NO_F
from bam_py.projections.results.by_place import caught_by, divisions
from bam_py.projections.results.tables import Row
from bam_py.projections.scenarios.schema import REBUILD, Rule, Units
from bam_py.projections.scenarios.wording import rule_in_words, unit_name
from bam_py.projections.stepping.batches import ProjectedYear
from bam_py.projections.stepping.stepper import Step, Stepper, joined

BASE_RUN = "base run"
REPLICATES = "median of replicates"
AS_REPORTED = "_as_reported"  # the ending of a column's name
REPORTED_COLUMNS = ("ofl", "abc", "ofl_numbers", "abc_numbers")
# By the ending of a column's name.
_QUANTITIES = {
    "": (LANDINGS, "weight"),
    "_numbers": (LANDINGS, "numbers"),
    "_discards": (DISCARDS, "weight"),
    "_discards_numbers": (DISCARDS, "numbers"),
}
_OF_BYCATCH = {"_bycatch": (BYCATCH, "weight"), "_bycatch_numbers": (BYCATCH, "numbers")}


def basis_of(rule: Rule, replicates: int) -> str:
    """A catch that the replicates set is compared with their OFL, and any other with the base run's."""
    return REPLICATES if replicates and (rule.needs_replicates or rule.total == REBUILD) else BASE_RUN


def fleet_catches(stepper: Stepper, fished: list[ProjectedYear], basis: str) -> dict[str, np.ndarray]:
    """[fleet], by units. Medians would not add up, so the median total is divided by the mean shares.

    A key such as "weight by area" has each fleet's parts, [area, fleet].
    """
    found = {}
    for units in get_args(Units):
        caught = joined(fished, lambda one: one.by_fleet(units))  # noqa: B023
        found[units] = caught[:, 0].copy()
        if basis == REPLICATES:
            replicates = caught[:, 1:][:, ~np.isnan(caught[:, 1:]).any(axis=0)]
            for role in (LANDINGS, DISCARDS, BYCATCH):
                kind = has_role(stepper.plan.spec, role)
                means = replicates[kind].mean(axis=1)
                found[units][kind] = np.median(replicates[kind].sum(axis=0)) * means / (means.sum() or 1.0)
    return with_places(stepper, fished, basis, found)


def with_places(
    stepper: Stepper, fished: list[ProjectedYear], basis: str, catches: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Adds each fleet's parts of these `catches`, in any areas and seasons."""
    found = dict(catches)
    for units, division in product(get_args(Units), divisions(stepper.plan.spec)):
        parts = joined(fished, lambda one: caught_by(division, one, units))  # noqa: B023
        parts = np.nansum(parts[..., 1:], axis=-1) if basis == REPLICATES else parts[..., 0]
        found[f"{units} by {division}"] = catches[units] * parts / np.maximum(parts.sum(axis=0), NO_F)
    return found


def advised_catches(stepper: Stepper, step: Step) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each fleet's catch at the OFL, and at the ABC, which is before any implementation error."""
    basis = basis_of(step.rule, stepper.replicates)
    if basis == BASE_RUN and stepper.replicates:
        stepper, step = stepper.base_run(step)
    ofl, abc = (
        fleet_catches(stepper, fished, basis)
        for fished in (stepper.overfishing_limit(step), stepper.advised(step))
    )
    if is_median_ofl(step, abc[step.rule.units_of()][stepper.is_landed].sum()):
        return abc, abc
    return ofl, abc


def is_median_ofl(step: Step, abc: float) -> bool:
    """At P* = 0.5 the ABC is, though of an even count it is the upper of the middle two."""
    rule = step.rule
    if not rule.needs_replicates or rule.p_star != 0.5 or rule.constant or rule.max_change is not None:
        return False
    assert step.aim.total is not None
    limit = step.aim.total.amount[0]
    # A limit of 0 leaves dead discards that exceed the OFL, and one that cannot be landed is not the ABC.
    return bool(limit > 0 and np.isclose(abc, limit, atol=0))


def advice_rows(
    stepper: Stepper, step: Step, ofl: dict[str, np.ndarray], abc: dict[str, np.ndarray]
) -> list[Row]:
    plan = stepper.plan
    rule = step.rule
    rows = []
    about = {
        "units": plan.spec.weight.catch_unit,
        "numbers_units": unit_name(plan.spec, "numbers"),
        "basis": basis_of(rule, stepper.replicates),
        "reference": reference_name(plan.spec),
        "rule": rule_in_words(rule, plan, bool(stepper.replicates)),
    }
    quantities = _QUANTITIES | (_OF_BYCATCH if bycatch_fleets(plan.spec) else {})
    for sector in plan.sectors.groups:
        row: Row = {"year": step.year, "sector": sector}
        for ending, (kind, units) in quantities.items():
            counted = plan.sectors.mask(plan.sectors.fleets(sector, kind))
            row |= {f"ofl{ending}": ofl[units][counted].sum(), f"abc{ending}": abc[units][counted].sum()}
        rows.append(row | {"buffer": buffer_of(row, rule)} | about)
    return rows


def with_reported_catches(
    rows: list[Row], stepper: Stepper, step: Step, ofl: dict[str, np.ndarray], abc: dict[str, np.ndarray]
) -> list[Row]:
    """If any fleet's reports are biased, the same landings as those would show them."""
    if (multipliers := stepper.stocks.catch_multipliers) is None:
        return rows
    biased = ({units: whole[units] * multipliers for units in get_args(Units)} for whole in (ofl, abc))
    return [
        row | {column + AS_REPORTED: reported[column] for column in REPORTED_COLUMNS}
        for row, reported in zip(rows, advice_rows(stepper, step, *biased), strict=True)
    ]


def reported_landings(stepper: Stepper, fished: list[ProjectedYear], units: Units) -> np.ndarray:
    """[replicate]: the total as the reports would show it, with the base run's multipliers."""
    multipliers = stepper.stocks.catch_multipliers
    counted = stepper.is_landed * (1.0 if multipliers is None else multipliers)
    return counted @ joined(fished, lambda one: one.by_fleet(units))


def advice_by_place(
    stepper: Stepper, step: Step, ofl: dict[str, np.ndarray], abc: dict[str, np.ndarray]
) -> dict[str, list[Row]]:
    """By table. Each area's or season's part of the stock's OFL and ABC."""
    tables: dict[str, list[Row]] = defaultdict(list)
    for division, parts in divisions(stepper.plan.spec).items():
        for at, names in enumerate(parts):
            own = (
                {units: whole[f"{units} by {division}"][at] for units in get_args(Units)}
                for whole in (ofl, abc)
            )
            rows = advice_rows(stepper, step, *own)
            tables[f"advice_by_{division}"] += [{"year": step.year} | names | row for row in rows]
    return tables


def buffer_of(row: Row, rule: Rule) -> float:
    ending = "" if rule.units_of() == "weight" else "_numbers"
    buffer = 1 - row[f"abc{ending}"] / row[f"ofl{ending}"] if row[f"ofl{ending}"] > 0 else np.nan
    return round(buffer, 10) + 0.0
