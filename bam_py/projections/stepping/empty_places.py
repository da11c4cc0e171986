"""Seasons and areas that movement leaves without fish, where a scenario can take no catch."""

from collections.abc import Iterator, Sequence

import numpy as np

from bam_py.assembly.fleet_roles import LANDINGS, has_role
from bam_py.errors import InputError
from bam_py.model.places import EMPTY
from bam_py.model.state import StockState
from bam_py.projections.scenarios.places import Changes, PlaceRules, fished_places
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import Closure
from bam_py.wording import listed


def meets_fish(plan: Plan, state: StockState, changes: Changes, closures: Sequence[Closure]) -> np.ndarray:
    """[fleet, season, area or 1]: where it fishes, and the base run had fish in the recent years."""
    seasons, areas = fished_places(plan.sectors, changes, closures)
    fished = seasons[:, :, None] & areas[:, None]
    if not plan.spec.area:
        return fished
    return fished & (state.place_shares[0].sum(axis=-3) > EMPTY).any(axis=(1, -1))


def refuse_empty_places(plan: Plan, state: StockState, changes: Changes, places: PlaceRules) -> None:
    """A share of the catch that has no fish to take would draw all the effort, and land nothing."""
    for cause in _faults(plan, state, changes, places) if plan.spec.movement and plan.spec.seasons else ():
        raise InputError(plan.place, f"{cause}. Fish move as a season ends; see [movement].")


def _faults(plan: Plan, state: StockState, changes: Changes, places: PlaceRules) -> Iterator[str]:
    spec = plan.spec
    assert spec.seasons is not None
    names = np.array(spec.seasons.names)
    is_open = fished_places(plan.sectors, changes, places.closures).seasons
    meets = meets_fish(plan, state, changes, places.closures)
    for row, fleet in enumerate(spec.fleet):
        change = changes.get(fleet, {})
        empty = is_open[row] & ~meets[row].any(axis=1)
        if (
            empty.any()
            and change.get("season")
            and (isinstance(change["season"], dict) or not meets[row].any())
        ):
            yield f"'{fleet}' cannot move to {listed(names[empty].tolist())}, when its areas have no fish"
        parts = plan.sectors.mask(plan.sectors.parts(change.get("allocation_of", fleet)))
        if change.get("allocation") and not meets[parts].any():
            yield f"'{fleet}' cannot have an `allocation`, since its areas have no fish while it is open"
    shares = dict(places.allocations)
    lands = meets[has_role(spec, LANDINGS) & state.fleet_f[0].any(axis=1)].any(axis=(0, 1))
    barren = [area for area, has_fish in zip(spec.area, lands, strict=True) if not has_fish]
    for area in filter(shares.get, barren):
        yield f"'{area}' cannot have an `allocation`, since it has no fish while its fleets are open"
    if shares and sum(shares.values()) < 1 - 1e-9 and spec.area.keys() - shares.keys() <= set(barren):
        yield "the other areas cannot land the rest, since they have no fish while their fleets are open"
