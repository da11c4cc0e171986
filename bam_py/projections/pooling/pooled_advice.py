"""One OFL and ABC from the catches of all the models."""

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS, has_role
from bam_py.projections.pooling.pool import Pool, weighted_mean
from bam_py.projections.pooling.pooled_tables import Catches, has_same_fleets, mean_row
from bam_py.projections.results.advice import (
    AS_REPORTED,
    BASE_RUN,
    REPLICATES,
    REPORTED_COLUMNS,
    advice_by_place,
    advice_rows,
    advised_catches,
    basis_of,
    buffer_of,
    is_median_ofl,
    reported_landings,
    with_places,
    with_reported_catches,
)
from bam_py.projections.results.by_place import AREA, SEASON
from bam_py.projections.results.tables import Row
from bam_py.projections.scenarios.schema import ALL, CURRENT, Rule
from bam_py.projections.stepping.batches import ProjectedYear
from bam_py.projections.stepping.stepper import Step, joined, one_catch


def pooled_advice(pool: Pool, steps: list[Step]) -> dict[str, list[Row]]:
    """By table: the weighted mean of the base runs' catches, or the median of all the replicates'."""
    pairs = list(zip(pool.steppers, steps, strict=True))
    rule = steps[0].rule
    basis = basis_of(rule, pool.replicates)
    if basis == BASE_RUN:
        weights = pool.mixture.weights
        ofl, abc = zip(*(advised_catches(*pair) for pair in pairs), strict=True)
    else:
        weights = pool.counts / pool.replicates
        ofl = _shares_of_the_median(pool, [stepper.overfishing_limit(step) for stepper, step in pairs])
        abc = _shares_of_the_median(pool, [stepper.advised(step) for stepper, step in pairs])
        landed = [
            own[rule.units_of()][one.is_landed].sum() for one, own in zip(pool.steppers, abc, strict=True)
        ]
        if is_median_ofl(steps[0], float(weighted_mean(landed, weights))):
            ofl = abc
    each = [
        {"advice": with_reported_catches(advice_rows(*pair, *catches), *pair, *catches)}
        | advice_by_place(*pair, *catches)
        for pair, *catches in zip(pairs, ofl, abc, strict=True)
    ]
    sectors = pool.plan.sectors.groups if has_same_fleets(pool) else (ALL, *pool.plan.sectors.stated)
    tables = {}
    for table in ("advice", *(f"advice_by_{division}" for division in pool.mixture.divisions)):
        by_key = [
            {(row["sector"], row.get(AREA), row.get(SEASON)): row for row in own[table]} for own in each
        ]
        rows = [mean_row([own[key] for own in by_key], weights) for key in by_key[0] if key[0] in sectors]
        tables[table] = [row | {"basis": basis, "buffer": buffer_of(row, rule)} for row in rows]
    if pool.mixture.reports_differ and _is_one_catch(rule):
        tables["advice"] = _with_one_reported_limit(pool, steps, tables["advice"])
    return tables


def _is_one_catch(rule: Rule) -> bool:
    """Whether every model lands the same amount."""
    return rule.as_catch or (rule.f is None and not rule.function and rule.total != CURRENT)


def _with_one_reported_limit(pool: Pool, steps: list[Step], rows: list[Row]) -> list[Row]:
    """One true catch is reported differently in each model, and the mean of those reports has another risk.

    So P* is applied to the OFLs as they would be reported. Any other rule has no such limit.
    """
    rule = steps[0].rule
    factors = {"ofl": np.nan, "abc": np.nan}
    if rule.p_star and not rule.constant and rule.max_change is None:
        units = rule.units_of()
        ofls = pool.joined(
            reported_landings(stepper, step.limits or [], units)
            for stepper, step in zip(pool.steppers, steps, strict=True)
        )
        ofl = np.median(ofls[1:]) if rule.needs_replicates else ofls[0]
        abc = one_catch(rule, ofls, np.nan)
        limits = {"ofl": abc if rule.p_star == 0.5 else ofl, "abc": abc}
        total = next(row for row in rows if row["sector"] == ALL)
        ending = "" if units == "weight" else "_numbers"
        factors = {
            name: limit / (total[name + ending + AS_REPORTED] or 1.0) for name, limit in limits.items()
        }
    columns = {column + AS_REPORTED: factors[column.removesuffix("_numbers")] for column in REPORTED_COLUMNS}
    return [row | {column: factor * row[column] for column, factor in columns.items()} for row in rows]


def _shares_of_the_median(pool: Pool, fished: list[list[ProjectedYear]]) -> tuple[Catches, ...]:
    """Each model's mean catches, scaled so that their mean over the models is the median total."""
    found = tuple(Catches() for _ in fished)
    for units in ("weight", "numbers"):
        caught = [joined(own, lambda one: one.by_fleet(units))[:, 1:] for own in fished]  # noqa: B023
        caught = [own[:, ~np.isnan(own).any(axis=0)] for own in caught]
        for catches, own, count in zip(found, caught, pool.counts, strict=True):
            catches[units] = own.sum(axis=1) / max(count, 1)
        for role in (LANDINGS, DISCARDS, BYCATCH):
            kinds = [has_role(stepper.plan.spec, role) for stepper in pool.steppers]
            totals = np.concatenate([own[kind].sum(axis=0) for own, kind in zip(caught, kinds, strict=True)])
            for catches, kind in zip(found, kinds, strict=True):
                catches[units][kind] *= np.median(totals) * pool.replicates / (totals.sum() or 1.0)
    return tuple(
        with_places(stepper, own, REPLICATES, catches)
        for stepper, own, catches in zip(pool.steppers, fished, found, strict=True)
    )
