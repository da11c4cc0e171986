"""The stock and its catches by area and by season."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS, has_role
from bam_py.management.status import ratio
from bam_py.model.places import apical_f_by_area, area_totals, stock_by_area, stock_wide
from bam_py.projections.scenarios.schema import Units
from bam_py.projections.stepping.allocation import by_fleet_and_cell, if_all_in_season
from bam_py.projections.stepping.batches import ProjectedYear
from bam_py.projections.stepping.stepper import Step, Stepper, joined
from bam_py.spec.schema import ModelFile

AREA = "area"
SEASON = "season"
_ENDINGS: dict[Units, str] = {"weight": "", "numbers": "_numbers"}

Quantities = dict[str, np.ndarray]


def divisions(spec: ModelFile) -> dict[str, list[dict[str, str]]]:
    """Those that the model has, with the columns that name each of their parts."""
    found = {
        AREA: [{AREA: name, "label": area.label or name} for name, area in spec.area.items()],
        SEASON: [{SEASON: name} for name in (spec.seasons.names if spec.seasons else ())],
    }
    return {division: parts for division, parts in found.items() if parts}


def caught_by(division: str, fished: ProjectedYear, units: Units) -> np.ndarray:
    """[area or season, fleet, replicate]"""
    fleets = fished.mortality.fleets
    seasons = fleets.seasons
    each = fished.fleet_catching(units)
    if division == SEASON:
        return (if_all_in_season(seasons, fished.mean_numbers, each) * seasons.fleet_shares).T
    by_cell = by_fleet_and_cell(seasons, fished.mean_numbers, each)
    return area_totals(by_cell, *fleets.batch.plan.spec.kinds_and_areas).T


def measured_by(division: str, stepper: Stepper, step: Step) -> Quantities:
    """[area or season, replicate]"""
    each = [_of_batch(division, fished) for fished in step.fished]
    found = {name: np.concatenate([batch[name] for batch in each], axis=-1) for name in each[0]}
    period = stepper.period_of[step.year]
    for units, ending in _ENDINGS.items():
        caught = joined(step.fished, lambda one: caught_by(division, one, units))  # noqa: B023
        for role in (LANDINGS, DISCARDS) if period.bycatch_f is None else (LANDINGS, DISCARDS, BYCATCH):
            found[role + ending] = caught[:, has_role(stepper.plan.spec, role)].sum(axis=1)
    if division == AREA:
        found["ssb_over_unfished"] = ratio(found["ssb"], period.unfished_ssb_by_area[stepper.rows].T)
    return found


def _of_batch(division: str, fished: ProjectedYear) -> Quantities:
    batch = fished.mortality.fleets.batch
    if division == SEASON:
        return {"f": np.array(list(_f_in_each_season(fished)))}
    found = stock_by_area(fished.year, batch.weight, batch.lives_to_settle, *batch.plan.spec.kinds_and_areas)
    found["f"] = apical_f_by_area(fished.f_at_age, fished.place_shares)
    return {name: by_area.T for name, by_area in found.items()}


def _f_in_each_season(fished: ProjectedYear) -> Iterator[np.ndarray]:
    """Apical, on the whole stock: all that the season exerts, and not a yearly rate."""
    fleets = fished.mortality.fleets
    shares = fished.place_shares if fleets.batch.plan.spec.has_places else None
    for at, f in enumerate(fleets.seasons.apart(fished.f_at_age).swapaxes(0, 1)):
        yield (f if shares is None else stock_wide(f, shares[:, at : at + 1])).max(axis=1)
