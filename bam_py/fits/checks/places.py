"""Areas, morphs and seasons that the data do not reach, and what the whole stock's status hides of them."""

import re
from collections.abc import Iterator
from itertools import compress

import numpy as np

from bam_py.fits.checks.sampled_fish import FittedSeries, fitted_samples
from bam_py.fits.checks.uninformed import OF_SIZE, free_keys, remedy, subject
from bam_py.fits.checks.unseen_spawners import LAST_YEARS, MUCH, recent_observers
from bam_py.fits.groups import inhabited, totals, within_reach
from bam_py.fits.series_curves import selected
from bam_py.fits.solution import Solution
from bam_py.management.reference_points import reference_name
from bam_py.model.places import NO_FISH
from bam_py.spec.fields import POPULATION
from bam_py.spec.schema import ModelFile
from bam_py.spec.season_schema import DAYS_IN_A_YEAR
from bam_py.wording import listed, years_in_words

HARDLY_SELECTED = 0.2  # of a curve's peak
FAR_MORE_DEPLETED = 0.5  # times the whole stock's SSB over its unfished SSB
NOTABLE_AREA = 0.05  # of unfished SSB
NEARLY_EMPTY = 0.002  # of the fish that a fleet would select
HIGHEST_F = 2.0  # which takes 86% of the fish
HIGHEST_DAILY_F = 0.25
_OF_AGE = {"age", *OF_SIZE}


def _areas_of(spec: ModelFile, series: FittedSeries) -> set[str]:
    return set(spec.areas_of(series.stated) or spec.area)


def _free_under(solution: Solution, pattern: str) -> list[str]:
    return [key for key in free_keys(solution) if re.match(pattern, key)]


def area_shares_without_data(solution: Solution) -> Iterator[str]:
    """Two areas are told apart by any series that covers one of them and not the other."""
    spec = solution.layout.spec
    if not (spec.area and (keys := _free_under(solution, r"area\."))):
        return
    data = fitted_samples(solution)
    covered = {
        name: {one.key for one in data if name in _areas_of(spec, one)}
        for name, area in spec.area.items()
        if area.recruit_share != 0
    }
    alike = list(covered.values())
    if blind := [name for name, own in covered.items() if not own or alike.count(own) > 1]:
        yield (
            f"{subject(keys)}, but no fitted index or composition tells {listed(blind)} from "
            "the other areas. Catches alone cannot show how many fish an area has, so its SSB, and the "
            f"stock's, may be far off. {remedy(keys)}"
        )


def _homes(solution: Solution) -> dict[str, set[str]]:
    """By morph: the areas that ever have its fish."""
    spec = solution.layout.spec
    lived_in = list(compress(spec.group_labels, inhabited(solution)[:: len(spec.all_ages)]))
    return {name: {one.area or "" for one in lived_in if one.morph == name} for name in spec.morph}


def morphs_without_data(solution: Solution) -> Iterator[str]:
    """No data are by morph. Only sizes show a morph that lives among others."""
    spec = solution.layout.spec
    if not spec.morph:
        return
    data = fitted_samples(solution)
    homes = _homes(solution)
    curves = {name: spec.morph_growth(POPULATION, name) for name in spec.morph if POPULATION in spec.growth}
    for name, home in homes.items():
        kinds = {one.kind for one in data if home & (_areas_of(spec, one) or {""})}
        own_growth = list(curves.values()).count(curves.get(name, "")) == 1
        keys = _free_under(solution, rf"morph\.{re.escape(name)}\.log_share")
        if keys and not (own_growth and kinds & OF_SIZE):
            why = "no sizes of its fish are fitted" if own_growth else "it grows as another morph does"
            yield (
                f"{subject(keys)}, but {why}, so the data cannot tell its fish from the others. "
                f"{remedy(keys)}"
            )
        keys = _free_under(solution, rf"morph\.{re.escape(name)}\.mortality\.")
        if keys and not kinds & _OF_AGE:
            yield f"{subject(keys)}, but no ages or sizes of its fish are fitted. {remedy(keys)}"
        keys = _free_under(solution, rf"growth\.{re.escape(curves[name])}\.") if own_growth else []
        # Where no sizes at all are fitted, `growth_without_ages` says so.
        if keys and not kinds & OF_SIZE and any(one.kind in OF_SIZE for one in data):
            yield (
                f"{subject(keys)}, but no sizes are fitted in {listed(sorted(home))}, where "
                f"morph {name} lives. {remedy(keys)}"
            )


def _estimated_routes(solution: Solution) -> Iterator[tuple[list[str], list[str]]]:
    """The free parameters of each, and those of its two ends that have no samples apart from the other's."""
    spec = solution.layout.spec
    for name, route in spec.movement.items():
        if keys := _free_under(solution, rf"movement\.{re.escape(name)}\."):
            ends = {route.from_area, route.to_area}
            sampled = [_areas_of(spec, one) & ends for one in fitted_samples(solution) if one.kind in _OF_AGE]
            yield keys, sorted(end for end in ends if {end} not in sampled)


def movement_without_data(solution: Solution) -> Iterator[str]:
    for keys, lacking in _estimated_routes(solution):
        if lacking:
            yield (
                f"{subject(keys)}, but no ages or sizes are fitted for {' or '.join(lacking)} "
                "alone. Without tags, movement shows only as a year class leaves one area's samples and "
                f"enters the other's. {remedy(keys)}"
            )


def movement_from_samples_alone(solution: Solution) -> Iterator[str]:
    if keys := [key for own, lacking in _estimated_routes(solution) for key in own if not lacking]:
        yield (
            f"{subject(keys)} without tags or a prior. Movement trades against the areas' "
            "shares of the recruits and their selectivities, so profile it before giving advice by area."
        )


def _spawned(solution: Solution, numbers: np.ndarray) -> np.ndarray:
    """[..., cell], from [year, ..., cell]: shares of the spawning output of the last years."""
    output = np.moveaxis(np.moveaxis(numbers, 0, -2) * solution.prediction.life.spawning_output, -2, 0)
    total = output[-LAST_YEARS:].sum(axis=0)
    return total / total.sum(axis=-1, keepdims=True)


def spawners_where_no_data_are(solution: Solution) -> Iterator[str]:
    """Fish that move count as seen if they pass through a sampled area in a season in which it is sampled."""
    spec = solution.layout.spec
    if not (spec.has_places and (observers := recent_observers(solution))):
        return
    stock = solution.prediction.stock
    spawning = _spawned(solution, stock.years.numbers_at(spec.spawning_time))
    reach = np.array([within_reach(spec, one.stated) for one, _ in observers])
    unseen = spawning * (1 - reach.max(axis=0))
    missed = unseen.sum()
    if spec.seasons and spec.movement:
        when = np.array([_seasons_seen(spec, one) for one, _ in observers])
        by_season = _spawned(solution, stock.opening_numbers)
        missed = min(missed, (by_season * (when.T @ reach == 0)).sum(axis=1).min())
    if missed > MUCH:
        areas = [name for name, own in zip(spec.area, totals(spec, unseen, "area"), strict=True) if own > 0]
        yield (
            f"{unseen.sum():.0%} of recent SSB is in {listed(areas)}, where no recent index or composition "
            "is fitted. Only the shares of the recruits and the movement say that those fish exist, and they "
            "lower the stock's F and raise its status. Compare a fit with fewer fish there."
        )
    elif spec.morph:
        yield from _hardly_selected(solution, observers, spawning - unseen)


def _seasons_seen(spec: ModelFile, series: FittedSeries) -> np.ndarray:
    """[season]: above 0 in those in which it sees the fish."""
    assert spec.seasons is not None
    if (time := spec.time_of(series.stated)) is None:
        return spec.seasons.shares(spec.seasons_of(series.stated))
    return np.eye(spec.season_count)[int((spec.seasons.starts[1:] <= time).sum())]


def _hardly_selected(
    solution: Solution, observers: list[tuple[FittedSeries, list[int]]], spawning: np.ndarray
) -> Iterator[str]:
    """A morph may never grow to the lengths that the gear takes."""
    spec = solution.layout.spec
    by_group = solution.state.structure.by_group
    best = np.zeros(len(spec.groups))
    for one, years in observers:
        seen = within_reach(spec, one.stated) * (one.kind == "spawners")
        if spec.selectivity_of(one.stated):
            curves = selected(solution, one.stated)[np.array(years) - spec.years[0]]
            seen = within_reach(spec, one.stated) * (curves / curves.max(axis=1, keepdims=True)).max(axis=0)
        best = np.fmax(best, by_group(seen).max(axis=1))
    for name, share in zip(spec.morph, totals(spec, spawning, "morph"), strict=True):
        most = max(own for group, own in zip(spec.group_labels, best, strict=True) if group.morph == name)
        if share > MUCH and most < HARDLY_SELECTED:
            yield (
                f"{share:.0%} of recent SSB is morph {name}, which no recent index or composition selects at "
                f"more than {most:.2f} of its peak. Only its share of the recruits says that those fish "
                "exist. Compare a fit with fewer of them."
            )


def depleted_areas(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    if not spec.area:
        return
    name = reference_name(spec)
    unfished = solution.points_by_area["unfished"]["ssb"]
    target = solution.points_by_area[name]["ssb"]
    now = solution.state.by_area[0, :, -1]
    whole, whole_target = (ssb.sum() / unfished.sum() for ssb in (now, target))
    for at, area in enumerate(spec.area):
        if unfished[at] < NOTABLE_AREA * unfished.sum():
            continue
        own, own_target = (ssb[at] / unfished[at] for ssb in (now, target))
        lasting = (
            f"With the recent mix of fleets, {name} holds the stock at {whole_target:.0%} of its unfished "
            f"SSB, but area {area} at {own_target:.0%}."
        )
        will_last = own_target < FAR_MORE_DEPLETED * whole_target
        if own < FAR_MORE_DEPLETED * whole and not own > whole_target:
            yield (
                f"Area {area} has {own:.0%} of its unfished SSB in {spec.years[1]}, while the whole stock "
                f"has {whole:.0%}. Status is for the whole stock, and hides that."
                + (f" {lasting}" if will_last else "")
            )
        elif will_last:
            yield f"{lasting} A catch limit for the whole stock does not protect that area."


def _placed_fleets(solution: Solution) -> Iterator[tuple[int, str, str, np.ndarray]]:
    """Each one's row, name and place in words, and by year the share of its selected fish that are there."""
    spec = solution.layout.spec
    if not (spec.seasons or spec.area):
        return
    stock = solution.prediction.stock
    settled = 1.0 if stock.seasons.settled is None else stock.seasons.settled
    opening = stock.opening_numbers
    for row, (name, fleet) in enumerate(spec.fleet.items()):
        if fleet.f_of is None and (fleet.area or fleet.season):
            shares = spec.seasons.shares(fleet.season) if spec.seasons else np.ones(1)
            curves = selected(solution, fleet)
            there = (shares @ (opening * settled) * curves) @ within_reach(spec, fleet)
            place = " in ".join(listed(names) for names in (fleet.area, fleet.season) if names)
            yield row, name, place, there / ((shares @ opening * curves).sum(axis=1) + NO_FISH)


def _keys_of_place(spec: ModelFile, name: str) -> str:
    fleet = spec.fleet[name]
    keys = [f"`fleet.{name}.{key}`" for key in ("area", "season") if getattr(fleet, key)]
    keys += ["the shares of the recruits"] * bool(spec.area) + ["[movement]"] * bool(spec.movement)
    return listed(keys)


def fleets_without_fish(solution: Solution) -> Iterator[str]:
    """As when a fleet's season comes before the fish have moved to its area."""
    spec = solution.layout.spec
    for row, name, place, share in _placed_fleets(solution):
        fished = solution.layout.inputs.fishing.fished[row] > 0
        if fished.any() and (most := share[fished].max()) < NEARLY_EMPTY:
            yield (
                f"fleet.{name} fishes in {place}, where the model has {most:.2%} of the fish that it would "
                "select. Only an absurd F, or far too large a stock, can give its catch. Fish move as a "
                f"season ends. Check {_keys_of_place(spec, name)}."
            )


def absurd_f(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    said = " ".join(fleets_without_fish(solution))
    years = np.array(spec.all_years)
    stock = solution.prediction.stock
    for row, name, place, share in _placed_fleets(solution):
        if f"fleet.{name} " in said:
            continue
        f = stock.f[row] * solution.prediction.fleet_selectivity[row].max(axis=1)
        # Under Pope's approximation, F is the share taken.
        f = -np.log1p(-np.minimum(f, 0.99)) if len(solution.state.at_midyear) else f
        season = spec.fleet[name].season
        days = DAYS_IN_A_YEAR * (
            spec.seasons.lengths @ np.isin(spec.seasons.names, season) if spec.seasons and season else 1
        )
        worst = f.argmax()
        if f[worst] > HIGHEST_F:
            yield (
                f"The F of fleet.{name} is above {HIGHEST_F:g} in {years_in_words(years[f > HIGHEST_F])}. In "
                f"{years[worst]} it is {f[worst]:.2g} in {place}, which has {share[worst]:.0%} of the fish "
                f"that it would select, while the stock's F is {solution.state.f[worst]:.2g}. Check its "
                f"catch, {_keys_of_place(spec, name)}."
            )
        elif f[worst] / days > HIGHEST_DAILY_F:
            yield (
                f"fleet.{name} has an F of {f[worst]:.2g} in {years[worst]} in a season of {days:.2g} days, "
                f"so it takes {-np.expm1(-f[worst] / days):.0%} of the fully selected fish each day. Check "
                f"`fleet.{name}.season`, and the lengths in [seasons]."
            )


CHECKS = (
    fleets_without_fish,
    area_shares_without_data,
    morphs_without_data,
    movement_without_data,
    spawners_where_no_data_are,
)
AFTER_FITTING = (absurd_f, depleted_areas)
NOTES = (movement_from_samples_alone,)
