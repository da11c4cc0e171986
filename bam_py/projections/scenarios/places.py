"""When and where a scenario's fleets fish: their seasons, closures, and the areas' shares of the landings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS
from bam_py.errors import did_you_mean
from bam_py.fits.groups import areas_fished
from bam_py.projections.scenarios.schema import ALL, Closure
from bam_py.projections.scenarios.sectors import Sectors
from bam_py.spec.schema import ModelFile

Changes = dict[str, dict[str, Any]]  # by fleet, then by key; a selectivity is a fleet's name or values at age


class PlaceRules(NamedTuple):
    """Those of one year."""

    closures: tuple[Closure, ...] = ()
    allocations: tuple[tuple[str, float], ...] = ()  # by area


class Openings(NamedTuple):
    """True where and when each fleet may fish."""

    seasons: np.ndarray  # [fleet, season]
    areas: np.ndarray  # [fleet, area or 1]


def season_shares(spec: ModelFile, changes: Changes) -> np.ndarray:
    """[fleet, season]: of each fleet's F, or of its catch where a scenario states that."""
    if (calendar := spec.seasons) is None:
        return np.ones((len(spec.fleet), 1))
    rows = []
    for name, fleet in spec.fleet.items():
        stated = changes.get(fleet.f_of or name, {}).get("season") or spec.seasons_of(fleet)
        if isinstance(stated, dict):
            rows.append(
                np.array([stated.get(season, 0.0) for season in calendar.names]) / sum(stated.values())
            )
        else:
            rows.append(calendar.shares(stated))
    return np.array(rows)


def within(shares: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    """[..., fleet, season]: the shares of the open seasons. A fleet that has none keeps its own."""
    left = shares * is_open
    total = left.sum(axis=-1, keepdims=True)
    return np.where(total > 0, left / np.where(total > 0, total, 1.0), shares)


def _bound_by(closure: Closure, sectors: Sectors) -> np.ndarray:
    """[fleet]: the directed fleets, or those named, with any that share their F."""
    roles = (LANDINGS, DISCARDS, BYCATCH) if closure.fleets else (LANDINGS, DISCARDS)
    named = sectors.mask(
        [one for name in closure.fleets or [ALL] for role in roles for one in sectors.fleets(name, role)]
    )
    return np.isin(sectors.leaders, sectors.leaders[named])


def _in_closed_areas(closure: Closure, spec: ModelFile) -> np.ndarray:
    """[fleet, area or 1]"""
    names = list(spec.area) or [""]
    return areas_fished(spec) & np.isin(names, closure.area or names)


def openings(closures: Sequence[Closure], sectors: Sectors) -> Openings:
    spec = sectors.spec
    found = Openings(np.ones((len(spec.fleet), spec.season_count), dtype=bool), areas_fished(spec))
    for closure in closures:
        closed = _in_closed_areas(closure, spec) & _bound_by(closure, sectors)[:, None]
        if closure.season and spec.seasons:
            found.seasons[np.outer(closed.any(axis=1), np.isin(spec.seasons.names, closure.season))] = False
        else:
            found.areas[closed] = False
    return found


def fished_places(sectors: Sectors, changes: Changes, closures: Sequence[Closure]) -> Openings:
    """Where and when each fleet does fish. One that is closed has neither."""
    seasons, areas = openings(closures, sectors)
    seasons &= season_shares(sectors.spec, changes) > 0
    return Openings(seasons & areas.any(axis=1, keepdims=True), areas & seasons.any(axis=1, keepdims=True))


def unknown(names: Sequence[str] | Mapping[str, Any] | None, kind: str, spec: ModelFile) -> Iterator[str]:
    """`kind` is "season" or "area"."""
    known = list(spec.area) if kind == "area" else list(spec.seasons.names if spec.seasons else ())
    for name in names or ():
        if name not in known:
            yield (
                f"the model has no {kind} '{name}'. {did_you_mean(name, known)}"
                if known
                else f"the model has no {kind}s"
            )


def closure_faults(closure: Closure, sectors: Sectors) -> Iterator[str]:
    spec = sectors.spec
    faults = [*unknown(closure.season, "season", spec), *unknown(closure.area, "area", spec)]
    faults += [
        f"there is no fleet or sector '{name}'. {did_you_mean(name, sectors.names)}"
        for name in closure.fleets or ()
        if name not in sectors.names
    ]
    yield from faults
    if faults or not (closure.season and closure.area):
        return
    closed = _in_closed_areas(closure, spec)
    straddles = _bound_by(closure, sectors) & closed.any(axis=1) & (closed != areas_fished(spec)).any(axis=1)
    for name in np.array(list(spec.fleet))[straddles]:
        yield (
            f"'{name}' has the same seasons in all its areas, so it cannot close for a season in just some "
            "of them. Close all its areas, name the `fleets` that close, or model a fleet for each area."
        )


def closes_nothing(closure: Closure, sectors: Sectors, changes: Changes, fishing: np.ndarray) -> bool:
    """`fishing` says of each fleet whether it has an F."""
    before, after = (fished_places(sectors, changes, closures) for closures in ((), (closure,)))
    return all(np.array_equal(old[fishing], new[fishing]) for old, new in zip(before, after, strict=True))


def allocation_faults(
    rules: PlaceRules, sectors: Sectors, changes: Changes, landing: list[str]
) -> Iterator[str]:
    """`landing` are the fleets of landings that have an F."""
    if not (shares := dict(rules.allocations)):
        return
    is_fished = fished_places(sectors, changes, rules.closures).areas[sectors.mask(landing)].any(axis=0)
    fished = set(np.array(list(sectors.spec.area))[is_fished])
    total = sum(shares.values())
    for name in shares.keys() - fished:
        if shares[name]:
            yield f"no fleet lands fish in '{name}' in some of these years, so it cannot have an `allocation`"
    if total > 1 + 1e-9:
        yield f"the allocations add up to {total:g}, which is more than 1"
    elif total < 1 - 1e-9 and not fished - shares.keys():
        yield f"the allocations add up to {total:g}, and no other area is left to land the rest"
    if any("allocation" in change for change in changes.values()):
        yield "give an `allocation` by area or by fleet for a year, not both: each sets the fleets' F"
