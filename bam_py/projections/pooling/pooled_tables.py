"""The rows of a projection's tables, over the replicates of all the models."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH
from bam_py.projections.pooling.mixture import either
from bam_py.projections.pooling.pool import Pool, weighted_mean
from bam_py.projections.results.advice import (
    AS_REPORTED,
)
from bam_py.projections.results.by_place import divisions, measured_by
from bam_py.projections.results.tables import Describer, Row, measured, point_columns, risk_columns
from bam_py.projections.stepping.stepper import Step

Catches = dict[str, np.ndarray]  # [fleet], by units


def mean_row(rows: Sequence[Row], weights: np.ndarray) -> Row:
    """The weighted mean of each number, and every wording of each text.

    A model that lacks bycatch has none, and one that lacks a catch as reported reports its true catch.
    """
    merged: Row = {}
    for key in dict.fromkeys(key for row in rows for key in row):
        values: list[Any] = [row.get(key, row.get(key.removesuffix(AS_REPORTED), 0.0)) for row in rows]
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
