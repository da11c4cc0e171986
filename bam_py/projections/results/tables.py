"""Turns the replicates into rows of tables. Along the last axis, the deterministic run comes first."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS, has_role
from bam_py.management.reference_points import reference_name
from bam_py.management.status import ratio
from bam_py.management.verdicts import is_overfished, is_overfishing, is_rebuilt, probability
from bam_py.projections.results.by_place import divisions, measured_by
from bam_py.projections.scenarios.schema import ALL
from bam_py.projections.stepping.stepper import Step, Stepper, joined

Row = dict[str, Any]
UNMET = 1e-7  # the relative miss beyond which a target was not met


class Describer:
    def __init__(self, percentiles: Sequence[float]) -> None:
        self.levels = [50, *percentiles]
        self.statistics = ["mean", "median", *(f"p{level:g}" for level in percentiles)]

    def spread(self, replicates: np.ndarray) -> dict[str, float]:
        """Of the replicates in which the quantity is defined."""
        defined = replicates[~np.isnan(replicates)]
        if not len(defined):
            return dict.fromkeys(self.statistics, np.nan)
        # A sort is vectorised, and so several times faster than the selection in `np.percentile`.
        ranked = np.sort(defined)
        places = np.array(self.levels) / 100 * (len(defined) - 1)
        below = ranked[np.floor(places).astype(int)]
        above = ranked[np.ceil(places).astype(int)]
        values = [defined.mean(), *(below + places % 1 * (above - below))]
        return dict(zip(self.statistics, map(float, values), strict=True))

    def columns(self, quantities: Mapping[str, np.ndarray], between: Row | None = None) -> Row:
        """The deterministic values under the plain names, then `between`, then the spread of each."""
        row = {name: float(values[0]) for name, values in quantities.items()} | (between or {})
        for name, values in quantities.items():
            row |= {f"{name}_{statistic}": value for statistic, value in self.spread(values[1:]).items()}
        return row


def _totals(stepper: Stepper, step: Step, by_fleet: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    period = stepper.period_of[step.year]
    rows = stepper.rows
    f = period.fishery.reported_f(joined(step.fished, lambda one: one.f), rows)
    ssb = joined(step.fished, lambda one: one.ssb)
    by_sex = [one.by_sex for one in step.fished]
    rule = stepper.plan.rebuilding
    catches = {}
    for role in (LANDINGS, DISCARDS) if period.bycatch_f is None else (LANDINGS, DISCARDS, BYCATCH):
        fleets = has_role(stepper.plan.spec, role)
        catches[role] = by_fleet["weight"][fleets].sum(axis=0)
        catches[f"{role}_numbers"] = by_fleet["numbers"][fleets].sum(axis=0)
    return {
        "f": f,
        "ssb": ssb,
        **catches,
        "recruits": joined(step.fished, lambda one: one.recruits),
        "biomass": joined(step.fished, lambda one: one.mortality.fleets.batch.biomass(one.numbers)),
        "f_apical": joined(step.fished, lambda one: one.apical_f),
        "f_ratio": ratio(f, period.reference.f[rows]),
        "ssb_ratio": ratio(ssb, period.reference.ssb[rows]),
        "msst_ratio": ratio(ssb, period.msst[rows]),
        **({"target_ratio": ssb / rule.target_ssb} if rule and rule.target_ssb else {}),
        **{name: np.concatenate([batch[name] for batch in by_sex]) for name in by_sex[0]},
    }


def measured(stepper: Stepper, step: Step) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The year's totals [replicate], and each fleet's F and catch [fleet, replicate]."""
    by_fleet = {
        "f": joined(step.fished, lambda one: one.peak_f),
        "weight": joined(step.fished, lambda one: one.by_fleet("weight")),
        "numbers": joined(step.fished, lambda one: one.by_fleet("numbers")),
    }
    return _totals(stepper, step, by_fleet), by_fleet


def risk_columns(totals: Mapping[str, np.ndarray]) -> Row:
    risks = {
        "p_rebuilt": probability(is_rebuilt, totals["ssb_ratio"][1:]),
        "p_overfished": probability(is_overfished, totals["msst_ratio"][1:]),
        "p_overfishing": probability(is_overfishing, totals["f_ratio"][1:]),
    }
    if "target_ratio" in totals:
        risks["p_at_target"] = probability(is_rebuilt, totals["target_ratio"][1:])
    return risks


def _thresholds(stepper: Stepper, year: int) -> Row:
    """The base run's. Each replicate is judged by its own."""
    period = stepper.period_of[year]
    return {
        "f_ref": float(period.reference.f[0]),
        "ssb_ref": float(period.reference.ssb[0]),
        "msst": float(period.msst[0]),
    }


def status_columns(stepper: Stepper, step: Step) -> Row:
    """The deterministic values and the risks, without the replicates' spread."""
    totals, by_fleet = measured(stepper, step)
    taken = not any(row["shortfall"] for row in unmet_rows(step, by_fleet))
    shown = ("landings", "discards", "f", "ssb", "f_ratio", "ssb_ratio", "msst_ratio")
    return (
        {name: float(totals[name][0]) for name in shown}
        | risk_columns(totals)
        | _thresholds(stepper, step.year)
        | {"reference": reference_name(stepper.plan.spec), "catch_taken": taken}
    )


def year_rows(stepper: Stepper, step: Step, describer: Describer) -> dict[str, list[Row]]:
    """One year's rows, by table."""
    spec = stepper.plan.spec
    rule = step.rule
    (totals, by_fleet) = measured(stepper, step)
    tables: dict[str, list[Row]] = {
        "projections": [describer.columns(totals, risk_columns(totals)) | _thresholds(stepper, step.year)],
        "fleets": [
            {"fleet": name, "label": spec.label("fleet", name), "kind": fleet.kind, "gutted": fleet.gutted}
            | describer.columns({quantity: values[at] for quantity, values in by_fleet.items()})
            for at, (name, fleet) in enumerate(spec.fleet.items())
        ],
        "unmet_targets": list(unmet_rows(step, by_fleet)),
    }
    for division, parts in divisions(spec).items():
        quantities = measured_by(division, stepper, step)
        tables[f"projections_by_{division}"] = [
            names | describer.columns({name: values[at] for name, values in quantities.items()})
            for at, names in enumerate(parts)
        ]
    if step.limits is not None and step.aim.total:
        limit = {"units": rule.units_of(), "p_star": rule.p_star, "catch_limit": step.aim.total.amount[0]}
        tables["catch_limits"] = [
            limit | describer.columns({"ofl": stepper.landings(step.limits, rule.units_of())})
        ]
    return {name: [{"year": step.year} | row for row in listed] for name, listed in tables.items()}


def unmet_rows(step: Step, by_fleet: Mapping[str, np.ndarray]) -> Iterator[Row]:
    aim = step.attempted
    asked: list[tuple[str, str, str, np.ndarray, np.ndarray]] = [
        (
            target.name,
            target.kind,
            target.units,
            target.amount,
            by_fleet[target.units][target.fleets].sum(axis=0),
        )
        for target in aim.targets
        if not target.is_f
    ]
    if aim.f is not None and aim.changes_mix and aim.keeps_spr:
        asked.append((ALL, "f", "per year", aim.f, joined(step.fished, lambda one: one.f)))
    for sector, kind, units, target, reached in asked:
        if aim.changes_mix:
            missed = np.abs(reached - target) > UNMET * target + 1e-12
        else:
            missed = np.concatenate([np.asarray(one.capped) for one in step.fished])
        if missed.any():
            shortfall = np.where(missed, target - reached, 0.0)
            defined = ~np.isnan(target[1:])
            yield {
                "units": units,
                "target": target[0],
                "landings": reached[0] if kind == LANDINGS else np.nan,
                "shortfall": shortfall[0],
                "p_unmet": float(missed[1:][defined].mean()) if defined.any() else np.nan,
                "shortfall_median": np.median(shortfall[1:][missed[1:]]) if missed[1:].any() else np.nan,
                "sector": sector,
                "kind": kind,
                "reached": reached[0],
            }


def point_columns(values: np.ndarray, describer: Describer) -> Row:
    replicates = values[1:]
    defined = replicates[~np.isnan(replicates)]
    sd = float((defined - defined[0]).std()) if len(defined) else np.nan
    return {"estimate": float(values[0]), "sd": sd} | describer.spread(replicates)


def reference_rows_by_area(stepper: Stepper, describer: Describer) -> Iterator[Row]:
    """Each area's part of the point for status."""
    for period in stepper.periods:
        about = {
            "first_year": period.years[0],
            "last_year": period.years[-1],
            "point": next(iter(period.points)),
        }
        for quantity, by_stock in period.fishery.by_area(period.reference).items():
            for names, values in zip(
                divisions(stepper.plan.spec)["area"], by_stock[stepper.rows].T, strict=True
            ):
                yield about | names | {"quantity": quantity} | point_columns(values, describer)


def reference_rows(stepper: Stepper, describer: Describer) -> list[Row]:
    listed = []
    for period in stepper.periods:
        for name, point in period.points.items():
            quantities = point.quantities() | ({"msst": period.msst} if point is period.reference else {})
            for quantity, by_stock in quantities.items():
                listed.append(
                    {"first_year": period.years[0], "last_year": period.years[-1], "point": name}
                    | {"quantity": quantity}
                    | point_columns(by_stock[stepper.rows], describer)
                )
    return listed
