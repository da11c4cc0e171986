"""Checks a scenario's changes to fleets, areas and seasons, and lays them out year by year."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, LANDINGS
from bam_py.errors import did_you_mean
from bam_py.formulas.selectivity import FORMS
from bam_py.management.encounters import needs_encounters
from bam_py.management.status import recent_years
from bam_py.projections.scenarios.places import (
    Changes,
    PlaceRules,
    closes_nothing,
    closure_faults,
    season_shares,
    unknown,
)
from bam_py.projections.scenarios.schema import (
    Rule,
    Scenario,
    SizeLimit,
    selectivity_arguments,
)
from bam_py.projections.scenarios.sectors import Sectors
from bam_py.projections.scenarios.values import Fault, years_within
from bam_py.spec.fields import by_year
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Fleet
from bam_py.wording import years_in_words


def changes_by_year(
    scenario: Scenario,
    sectors: Sectors,
    active: dict[str, bool],
    years: range,
    first_managed: int,
    fault: Fault,
) -> dict[int, Changes]:
    spec = sectors.spec
    changes = {year: Changes() for year in years}
    for whole, name in _changed_parts(scenario, sectors, active):
        listed = scenario.fleet[whole]
        key = f"fleet.{whole}"
        if cause := _unusable(name, spec, active):
            fault(key, cause)
            continue
        for change in listed:
            stated = change.stated
            discards = spec.fleet[name].kind == "discards"
            for wrong in stated.keys() & (
                {"allocation", "size_limit"} if discards else {"release_mortality"}
            ):
                fault(key, f"`{wrong}` does not apply to a fleet of {spec.fleet[name].kind}")
            if change.allocation is not None and not discards and sectors.roles[name] == BYCATCH:
                fault(
                    key, "bycatch is no part of the yield, so it takes no `allocation`. Give it an `effort`."
                )
            if change.allocation is not None and whole != name:
                parts = _fishing_parts(whole, sectors, active)
                stated |= {"allocation": change.allocation / len(parts), "allocation_of": whole}
            for cause in unknown(change.season, "season", spec):
                fault(key, cause)
            if change.season and spec.fleet[name].f_of:
                fault(key, f"it shares the `season` of '{spec.fleet[name].f_of}', so change that fleet's")
            if change.size_limit and spec.fleet[name].retention:
                for cause in _retention_faults(change.size_limit, spec.fleet[name]):
                    fault(key, cause)
            elif change.size_limit and not discards:
                stated["size_limit"] = _completed_limit(change.size_limit, name, sectors, key, fault)
            if change.selectivity is not None and spec.fleet[name].f_of and needs_encounters(spec):
                fault(
                    key, f"it shares the `selectivity` of '{spec.fleet[name].f_of}', so change that fleet's"
                )
            elif isinstance(change.selectivity, str):
                stated["selectivity"] = _fishing_parts(change.selectivity, sectors, active)[0]
                if cause := _unusable(stated["selectivity"], spec, active):
                    fault(key, f"for its `selectivity`, {cause}")
            elif change.selectivity is not None:
                stated["selectivity"] = _selectivity_at_age(change.selectivity, spec, key, fault)
            for year in years_within(change.years or (first_managed, years[-1]), years, key, fault):
                so_far = changes[year].setdefault(name, {})
                if twice := sorted(so_far.keys() & stated.keys()):
                    fault(key, f"two changes to `{twice[0]}` overlap in {year}")
                    break
                so_far |= stated
                if {"effort", "allocation"} <= so_far.keys():
                    fault(key, "give `effort` or `allocation` for a year, not both: each sets the fleet's F")
    return changes


def _changed_parts(
    scenario: Scenario, sectors: Sectors, active: dict[str, bool]
) -> Iterator[tuple[str, str]]:
    """Each name under `fleet`, with each of the model's fleets that it stands for and that fishes."""
    for whole in scenario.fleet:
        yield from ((whole, name) for name in _fishing_parts(whole, sectors, active))


def _fishing_parts(whole: str, sectors: Sectors, active: dict[str, bool]) -> list[str]:
    """If none fishes, the first, for a message to name."""
    parts = sectors.parts(whole)
    return [one for one in parts if active.get(one)] or parts[:1]


def places_by_year(
    scenario: Scenario,
    sectors: Sectors,
    active: dict[str, bool],
    changes: dict[int, Changes],
    first_managed: int,
    fault: Fault,
) -> dict[int, PlaceRules]:
    years = range(min(changes), max(changes) + 1)
    places = dict.fromkeys(years, PlaceRules())
    fishing = np.array(list(active.values()))
    for closure in scenario.closure:
        covered = years_within(closure.years or (first_managed, years[-1]), years, "closure", fault)
        faults = list(closure_faults(closure, sectors))
        if (
            not faults
            and covered
            and all(closes_nothing(closure, sectors, changes[year], fishing) for year in covered)
        ):
            faults = ["it would have no effect, since none of its fleets fishes there or then"]
        for cause in faults:
            fault("closure", cause)
        places |= {
            year: places[year]._replace(closures=(*places[year].closures, closure)) for year in covered
        }
    for cause in unknown(scenario.area, "area", sectors.spec):
        fault("area", cause)
    for name, listed in scenario.area.items():
        for change in listed:
            for year in years_within(
                change.years or (first_managed, years[-1]), years, f"area.{name}", fault
            ):
                if name in dict(so_far := places[year].allocations):
                    fault(f"area.{name}", f"two changes to `allocation` overlap in {year}")
                    break
                places[year] = places[year]._replace(allocations=(*so_far, (name, change.allocation)))
    return places


def _retention_faults(limit: SizeLimit, fleet: Fleet) -> Iterator[str]:
    retention = fleet.retention
    assert retention is not None
    if retention.form != "legal_size" or retention.hold_from_length is not None:
        yield (
            f"a `size_limit` replaces the limits of the fleet's `retention`, and this {retention.form} curve "
            'is not one that limits alone set. It needs `form = "legal_size"`, without `hold_from_length`.'
        )
    elif idle := sorted(limit.model_fields_set - {"minimum", "maximum"}):
        yield (
            f"the fleet's `retention` gives the present limit and the fish that are released, so the "
            f"`size_limit` takes only `minimum` and `maximum`. Remove `{idle[0]}`."
        )
    elif "minimum" in retention.parameters and "minimum" not in limit.model_fields_set:
        yield "give the size limit's `minimum` too: the present one to keep it, or 0 to remove it"


def _completed_limit(limit: SizeLimit, name: str, sectors: Sectors, key: str, fault: Fault) -> SizeLimit:
    """With its fleet of discards and its growth curve named."""
    spec = sectors.spec
    curves = (spec.selectivity_of(spec.fleet[name]) or {}).values()
    if any(spec.axis_of(spec.selectivity[curve]) == "length" for curve in list(curves)[-1:]):
        fault(
            key,
            "this fleet selects by length, so a `size_limit` needs its `retention` in the model, which "
            "divides the fish that it catches into the kept and the released",
        )
        return limit
    if limit.present_minimum is None:
        fault(
            f"{key}.size_limit.present_minimum",
            "is required, but missing. Give 0 if there is no minimum now.",
        )
    growth = limit.growth or str(by_year(spec.growth_of(spec.fleet[name]), spec.years[1]))
    if not spec.growth:
        fault(key, "a size limit needs length at age, and this model has no [growth]. Change `selectivity`.")
    elif growth not in spec.growth:
        fault(key, f"the model has no growth curve '{growth}'. {did_you_mean(growth, spec.growth)}")
    # Fish cannot pass between a fleet that follows F and one that is held.
    is_held = sectors.roles[name] == BYCATCH
    known = [
        other
        for other, fleet in spec.fleet.items()
        if fleet.kind == "discards" and (sectors.roles[other] == BYCATCH) == is_held
    ]
    own = sectors.discards_of(name)
    if limit.discards in sectors.wholes:
        own = sectors.parts(limit.discards)
        limit = limit.model_copy(update={"discards": None})
    if len(own) > 1:
        own = [one for one in own if spec.seasons_of(spec.fleet[one]) == spec.seasons_of(spec.fleet[name])]
    discards = limit.discards or (own[0] if len(own) == 1 else None)
    if not known:
        fault(
            key, "a size limit turns landings into discards, and this model has no fleet of discards for them"
        )
    elif discards not in known:
        hint = did_you_mean(discards or "", known)
        fault(key, f"the size limit needs `discards`, the fleet of discards that takes its releases. {hint}")
    elif (
        spec.fleet[discards].release_mortality_curve
        or spec.fleet[spec.fleet[discards].f_of or discards].retention
    ):
        fault(
            key,
            f"'{discards}' follows curves of its own, so it cannot take the fish that this limit releases",
        )
    elif not set(spec.areas_of(spec.fleet[name]) or ()) <= set(spec.areas_of(spec.fleet[discards]) or ()):
        fault(key, f"'{discards}' is not in all the areas of '{name}', so it cannot take its releases")
    return limit.model_copy(update={"growth": growth, "discards": discards})


def _unusable(name: str, spec: ModelFile, active: dict[str, bool]) -> str | None:
    if name not in spec.fleet:
        return f"the model has no fleet '{name}'. {did_you_mean(name, spec.fleet)}"
    if {name, spec.fleet[name].f_of} & set(spec.reference_points.without_fleets):
        return f"the model's `reference_points.without_fleets` leaves out '{name}', so it has no F to project"
    if not active[name]:
        return f"'{name}' did not fish in {years_in_words(recent_years(spec))}, so it has no F to project"
    return None


def _selectivity_at_age(stated: Any, spec: ModelFile, key: str, fault: Fault) -> tuple[float, ...]:
    ages = np.array(spec.all_ages, dtype=float)
    values = stated
    if isinstance(stated, dict):
        form = FORMS[stated["form"]]
        with np.errstate(all="ignore"):
            arguments = (np.float64(stated[name]) for name in selectivity_arguments(stated["form"]))
            values = form.formula(ages, *arguments)
            values = values / values.max() if form.rescaled else values
    if len(values) != len(ages):
        fault(key, f"`selectivity` has {len(values)} values, but the model has {len(ages)} ages")
    elif not (np.isfinite(values).all() and min(values) > -1e-9 and max(values) > 1e-9):
        hint = "`effort = 0` closes a fleet."
        if isinstance(stated, dict):
            hint = (
                f"Its parameters are of age in years, from {spec.ages[0]} to {spec.ages[1]}, not of length."
            )
        fault(key, f"`selectivity` must be above 0 at some age and below it at none. {hint}")
    return tuple(np.maximum(values, 0.0).tolist()) * len(spec.groups)


def check_fleets(
    rule: Rule,
    changes: Changes,
    spec: ModelFile,
    active: dict[str, bool],
    fishing: set[str],
    key: str,
    fault: Fault,
) -> None:
    landing = [name for name in fishing if spec.fleet[name].kind == LANDINGS]
    if any(active.values()) and not fishing:
        fault("fleet", "every fleet is closed, which leaves no reference points; use `f = 0` in those years")
    elif not landing and (rule.total or rule.p_star):
        fault(key, "no fleet lands fish in some of these years, so no F can give landings")
    if not any(active.values()) and isinstance(rule.f, float) and rule.f > 0:
        fault(key, f"no fleet fished in {years_in_words(recent_years(spec))}, so F has no selectivity")
    shares = {name: change["allocation"] for name, change in changes.items() if "allocation" in change}
    total = sum(shares.values())
    if shares and rule.splits_landings:
        fault(key, "give `landings` by fleet or an `allocation` for a year, not both")
    for name in [
        name
        for name in shares
        if shares[name] and name not in fishing and "allocation_of" not in changes[name]
    ]:
        fault("fleet", f"'{name}' is closed in some of the years of its `allocation`")
    seasons = dict(zip(spec.fleet, season_shares(spec, changes), strict=True))
    for name, change in changes.items():
        if (
            (limit := change.get("size_limit"))
            and limit.discards
            and not np.allclose(seasons[name], seasons[limit.discards])
        ):
            fault(
                "fleet",
                f"the size limit of '{name}' needs the same seasons in '{limit.discards}', for its releases",
            )
    limits = [change["size_limit"] for change in changes.values() if "size_limit" in change]
    if any(
        limit.widens and sum(other.discards == limit.discards for other in limits) > 1 for limit in limits
    ):
        fault("fleet", "a looser size limit needs its own fleet of discards, to know whose fish it lands")
    if total > 1 + 1e-9:
        fault("fleet", f"the allocations add up to {total:g}, which is more than 1")
    elif shares and total < 1 - 1e-9 and not set(landing) - set(shares):
        fault("fleet", f"the allocations add up to {total:g}, and no other fleet is left to land the rest")
