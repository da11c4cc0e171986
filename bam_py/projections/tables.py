"""Turns the replicates into rows of tables. Along the last axis, the deterministic run comes first."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.management.status import ratio
from bam_py.management.verdicts import is_overfished, is_overfishing, is_rebuilt, probability
from bam_py.projections.allocation import by_fleet
from bam_py.projections.batches import Fished
from bam_py.projections.stepping import Step, Stepper

Row = dict[str, Any]


class Describer:
    def __init__(self, percentiles: Sequence[float]) -> None:
        self.levels = [50, *percentiles]
        self.statistics = ["mean", "median", *(f"p{level:g}" for level in percentiles)]

    def spread(self, replicates: np.ndarray) -> dict[str, float]:
        """Of the replicates in which the quantity is defined."""
        defined = replicates[~np.isnan(replicates)]
        if not len(defined):
            return dict.fromkeys(self.statistics, np.nan)
        # Sorting is vectorised, and so is faster than the selection that it spares.
        values = [defined.mean(), *np.percentile(np.sort(defined), self.levels, overwrite_input=True)]
        return dict(zip(self.statistics, map(float, values), strict=True))

    def columns(self, quantities: Mapping[str, np.ndarray], between: Row | None = None) -> Row:
        """The deterministic values under the plain names, then `between`, then the spread of each."""
        row = {name: float(values[0]) for name, values in quantities.items()} | (between or {})
        for name, values in quantities.items():
            row |= {f"{name}_{statistic}": value for statistic, value in self.spread(values[1:]).items()}
        return row


def _share(happened: np.ndarray, among: np.ndarray) -> float:
    defined = ~np.isnan(among[1:])
    return float(happened[1:][defined].mean()) if defined.any() else np.nan


def _measured(fished: Fished) -> dict[str, np.ndarray]:
    mortality, fleets = fished.mortality, fished.mortality.fleets
    exposed = fished.numbers * mortality.exposed
    effort = mortality.f[:, None] * (1.0 if mortality.scales is None else mortality.scales)
    return {
        "f": mortality.f,
        "ssb": fished.ssb,
        "recruits": fished.numbers[:, 0],
        "biomass": (fished.numbers * fleets.batch.weight).sum(axis=1),
        "f_apical": mortality.f * mortality.selectivity.max(axis=1),
        "fleet_f": (effort * fleets.peak_f).T,
        "weight": (effort * by_fleet(exposed, fleets.fleet_weight)).T,
        "numbers": (effort * by_fleet(exposed, fleets.fleet_f)).T / FISH_PER_CATCH_UNIT,
    }


def year_rows(stepper: Stepper, step: Step, describer: Describer) -> dict[str, list[Row]]:
    """One year's rows, by table."""
    year, spec, rows = step.fished[0].start.year, stepper.plan.spec, stepper.rows
    period, rule, is_landed = stepper.period_of[year], stepper.plan.rules[year], stepper.batches[0].is_landed
    parts = [_measured(fished) for fished in step.fished]
    got = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
    totals = {
        "f": got["f"],
        "ssb": got["ssb"],
        "landings": got["weight"][is_landed].sum(axis=0),
        "landings_numbers": got["numbers"][is_landed].sum(axis=0),
        "discards": got["weight"][~is_landed].sum(axis=0),
        "discards_numbers": got["numbers"][~is_landed].sum(axis=0),
        **{name: got[name] for name in ("recruits", "biomass", "f_apical")},
        "f_ratio": ratio(got["f"], period.reference.f[rows]),
        "ssb_ratio": ratio(got["ssb"], period.reference.ssb[rows]),
        "msst_ratio": ratio(got["ssb"], period.msst[rows]),
    }
    risks = {
        "p_rebuilt": probability(is_rebuilt, totals["ssb_ratio"][1:]),
        "p_overfished": probability(is_overfished, totals["msst_ratio"][1:]),
        "p_overfishing": probability(is_overfishing, totals["f_ratio"][1:]),
    }
    tables: dict[str, list[Row]] = {
        "projections": [describer.columns(totals, risks)],
        "fleets": [
            {
                "fleet": name,
                "label": spec.label("fleet", name),
                "kind": fleet.kind,
                "gutted": fleet.gutted,
            }
            | describer.columns(
                {"f": got["fleet_f"][at], "weight": got["weight"][at], "numbers": got["numbers"][at]}
            )
            for at, (name, fleet) in enumerate(spec.fleet.items())
        ],
    }
    if step.target is not None:
        capped = np.concatenate([fished.capped for fished in step.fished])
        landed = totals["landings" if rule.units == "weight" else "landings_numbers"]
        if capped.any():
            tables["unmet_targets"] = [{"units": rule.units} | _unmet(step.target, landed, capped)]
        if step.overfishing_limit is not None:
            limit = {"units": rule.units, "p_star": rule.p_star, "catch_limit": step.target[0]}
            tables["catch_limits"] = [limit | describer.columns({"ofl": step.overfishing_limit})]
    return {name: [{"year": year} | row for row in listed] for name, listed in tables.items()}


def _unmet(target: np.ndarray, landed: np.ndarray, capped: np.ndarray) -> Row:
    shortfall = np.where(capped, target - landed, 0.0)
    missed = shortfall[1:][capped[1:]]
    return {
        "target": target[0],
        "landings": landed[0],
        "shortfall": shortfall[0],
        "p_unmet": _share(capped, target),
        "shortfall_median": np.median(missed) if len(missed) else np.nan,
    }


def reference_rows(stepper: Stepper, describer: Describer) -> list[Row]:
    listed = []
    for period in stepper.periods:
        for name, point in period.points.items():
            quantities = point._asdict() | ({"msst": period.msst} if point is period.reference else {})
            for quantity, by_stock in quantities.items():
                values = by_stock[stepper.rows[1:]]
                defined = values[~np.isnan(values)]
                listed.append(
                    {"first_year": period.years[0], "last_year": period.years[-1], "point": name}
                    | {"quantity": quantity, "estimate": float(by_stock[0])}
                    | {"sd": float((defined - defined[0]).std()) if len(defined) else np.nan}
                    | describer.spread(values)
                )
    return listed
