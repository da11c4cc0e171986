"""A scenario's new selectivity, size limit or release mortality, put in place of the model's own curve."""

from typing import Any, NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.management.encounters import RELEASE_MORTALITY, SELECTIVITY, Encounters, FleetCurves
from bam_py.model.state import NO_F
from bam_py.projections.scenarios.places import Changes
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.stepping.growth_in_year import FleetSizes


class Refished(NamedTuple):
    every_f: np.ndarray  # [stock, fleet, cell]
    heavier: np.ndarray | float  # what multiplies the weight of each fleet's dead fish
    changes: Changes  # those that are still to be made


def with_changed_curves(
    plan: Plan,
    encounters: Encounters | None,
    every_f: np.ndarray,
    changes: Changes,
    grown: FleetSizes | None = None,
) -> Refished:
    """Each fleet keeps its F, and so its encounters. A release mortality that was a curve becomes 1.

    `grown` multiplies the sizes that the fleets meet, if they fish at other times of year.
    """
    if encounters is None or not (changes or grown):
        return Refished(every_f, 1.0, changes)
    later = encounters
    if grown:
        later = encounters._replace(
            lengths=encounters.lengths * grown.lengths, length_cv=encounters.length_cv * grown.length_cv
        )
    fleets = plan.spec.fleet
    names = list(fleets)
    every_f = every_f.copy()
    heavier = np.ones_like(every_f)
    left = {name: dict(change) for name, change in changes.items()}
    leaders = plan.sectors.leaders
    for leader in np.unique(leaders):
        rows = np.flatnonzero(leaders == leader).tolist()
        own = left.get(names[leader], {})
        old = [encounters.curves(row) for row in rows]
        new = [later.curves(row) for row in rows] if grown and (grown.lengths[rows] != 1).any() else old
        if fleets[names[leader]].retention and (limit := own.pop("size_limit", None)):
            new = [curves.with_limits(*limit.new) for curves in new]
        if (stated := own.pop("selectivity", None)) is not None:
            selectivity = _selectivity(stated, encounters, leader, names)
            new = [curves.with_curve(SELECTIVITY, *selectivity) for curves in new]
        new = [
            curves.with_curve(RELEASE_MORTALITY, 1.0, 1.0)
            if fleets[names[row]].release_mortality_curve and "release_mortality" in left.get(names[row], {})
            else curves
            for row, curves in zip(rows, new, strict=True)
        ]
        if all(one is other for one, other in zip(new, old, strict=True)):
            continue
        dead_before, _ = _dead(old)
        dead, heaviness = _dead(new)
        f = every_f[:, rows].sum(axis=(1, 2)) / (dead_before.sum(axis=(1, 2)) + NO_F)
        if not np.allclose(every_f[:, rows], f[:, None, None] * dead_before, rtol=1e-3, atol=1e-6):
            raise InputError(
                plan.place,
                f"a change to the curves of '{names[leader]}' starts from the last year's, but they vary "
                "over the model's `reference_points.selectivity_years`. Remove that key.",
            )
        every_f[:, rows] = f[:, None, None] * dead
        heavier[:, rows] = heaviness / encounters.heaviness[:, rows]
    return Refished(every_f, heavier, left)


def _dead(curves: list[FleetCurves]) -> np.ndarray:
    """[2, stock, fleet, cell]"""
    return np.stack([one.dead() for one in curves], axis=2)


def _selectivity(
    stated: Any, encounters: Encounters, fleet: int, names: list[str]
) -> tuple[np.ndarray, np.ndarray | float]:
    """By age and by length, times the present peak of the fleet's own."""
    own = encounters.curves(fleet)
    peak = own.met().max(axis=1, keepdims=True)
    if not isinstance(stated, str):
        return peak * stated, 1.0
    other = encounters.curves(names.index(stated))
    by_age = other.by_age[SELECTIVITY]
    by_length = other.by_length[SELECTIVITY]
    copied = own.with_curve(SELECTIVITY, by_age, by_length).met()
    return by_age * peak / (copied.max(axis=1, keepdims=True) + NO_F), by_length
