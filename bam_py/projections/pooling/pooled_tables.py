"""The rows of a projection's tables, over the replicates of all the models."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS, has_role
from bam_py.projections.pooling.mixture import either
from bam_py.projections.pooling.pool import Pool, weighted_mean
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
from bam_py.projections.results.by_place import AREA, SEASON, divisions, measured_by
from bam_py.projections.results.tables import Describer, Row, measured, point_columns, risk_columns
from bam_py.projections.scenarios.schema import ALL, CURRENT, Rule
from bam_py.projections.stepping.batches import ProjectedYear
from bam_py.projections.stepping.stepper import Step, joined, one_catch

Catches = dict[str, np.ndarray]  # [fleet], by units


def mean_row(rows: Sequence[Row], weights: np.ndarray) -> Row:
    """The weighted mean of each number, and every wording of each text.

    A model that lacks bycatch has none, and one that lacks a catch as reported reports its true catch.
    """
    merged: Row = {}
    for key in dict.fromkeys(key for row in rows for key in row):
        values = [row.get(key, row.get(key.removesuffix(AS_REPORTED), 0.0)) for row in rows]
        if isinstance(values[0], str):
            merged[key] = either(values)
        else:
            merged[key] = float(weighted_mean(values, weights)) if isinstance(values[0], float) else values[0]
    return merged


def pooled_year(
    pool: Pool, steps: list[Step], own: list[dict[str, list[Row]]], describer: Describer
) -> dict[str, list[Row]]:
    """One year's rows, by table. `own` has each model's `year_rows`."""
    not_pooled = pool.mixture.not_pooled
    each, by_fleet = zip(*map(measured, pool.steppers, steps), strict=True)
    totals = _joined(pool, each)
    thresholds = {
        key: np.nan
        if key in not_pooled
        else float(weighted_mean([one["projections"][0][key] for one in own], pool.mixture.weights))
        for key in ("f_ref", "ssb_ref", "msst")
    }
    tables = {
        "projections": [describer.columns(totals, risk_columns(totals)) | thresholds],
        "fleets": list(_fleet_rows(pool, by_fleet, own[0]["fleets"], describer)),
        "catch_limits": [
            row | describer.columns({"ofl": pool.limits(steps)}) for row in own[0].get("catch_limits", ())
        ],
    }
    for division in pool.mixture.divisions:
        parts = divisions(pool.plan.spec)[division]
        found = _joined(
            pool, [measured_by(division, *pair) for pair in zip(pool.steppers, steps, strict=True)]
        )
        tables[f"projections_by_{division}"] = [
            names | describer.columns({name: values[at] for name, values in found.items()})
            for at, names in enumerate(parts)
        ]
    return {name: [{"year": steps[0].year} | row for row in rows] for name, rows in tables.items()}


def _joined(pool: Pool, each: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The quantities that every model has, and any bycatch. Those that cannot be pooled are NaN."""
    found = {}
    for name in dict.fromkeys(name for one in each for name in one):
        if name.startswith(BYCATCH) or all(name in one for one in each):
            values = pool.joined(one.get(name, np.zeros_like(one["f"])) for one in each)
            found[name] = values * np.nan if name in pool.mixture.not_pooled else values
    return found


def has_same_fleets(pool: Pool) -> bool:
    """Otherwise a fleet of one name need not cover the same fishery."""
    return all(stepper.plan.sectors.roles == pool.plan.sectors.roles for stepper in pool.steppers)


def _fleet_rows(
    pool: Pool, by_fleet: Sequence[Catches], lead: list[Row], describer: Describer
) -> Iterator[Row]:
    for row in lead if has_same_fleets(pool) else ():
        places = [list(stepper.plan.spec.fleet).index(row["fleet"]) for stepper in pool.steppers]
        yield row | describer.columns(
            {
                quantity: pool.joined(own[quantity][at] for own, at in zip(by_fleet, places, strict=True))
                for quantity in by_fleet[0]
            }
        )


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


def pooled_points(pool: Pool, describer: Describer) -> Iterator[Row]:
    """For each run of years in which no model's fishery changes. The point for status comes first."""
    steppers = pool.steppers
    for periods, group in groupby(pool.plan.years, lambda year: [one.period_of[year] for one in steppers]):
        years = list(group)
        names = [[next(iter(period.points)) for period in periods]]
        names += [
            [name] * len(periods)
            for name in dict.fromkeys(name for period in periods for name in list(period.points)[1:])
            if all(name in period.points for period in periods)
        ]
        for own in names:
            each = [
                period.points[name].quantities() | ({"msst": period.msst} if own is names[0] else {})
                for period, name in zip(periods, own, strict=True)
            ]
            for quantity in each[0]:
                if quantity not in pool.mixture.not_pooled and all(quantity in one for one in each):
                    values = pool.joined(
                        one[quantity][stepper.rows] for one, stepper in zip(each, steppers, strict=True)
                    )
                    about = {"first_year": years[0], "last_year": years[-1], "point": either(own)}
                    yield about | {"quantity": quantity} | point_columns(values, describer)
