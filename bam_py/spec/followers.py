"""What becomes of the series that follow a fleet or an index, when that is taken out of the model."""

from typing import Any

from bam_py.errors import InputError
from bam_py.spec.fields import ALL_YEARS, POPULATION
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Composition, Index, MeanLength
from bam_py.spec.yearly_tables import of_males, stated_tables

Follower = Index | Composition | MeanLength
USUAL_GROWTH = {ALL_YEARS: POPULATION}


def _followers(spec: ModelFile) -> dict[str, Follower]:
    sections = ("index", "composition", "mean_length")
    return {f"{one}.{name}": series for one in sections for name, series in getattr(spec, one).items()}


def with_dependants(spec: ModelFile, dropped: set[str]) -> set[str]:
    """A fleet takes along its discards, its effort, and the samples of its catch."""
    fleets = dropped | {f"fleet.{name}" for name, one in spec.fleet.items() if f"fleet.{one.f_of}" in dropped}
    return fleets | {
        key
        for key, series in _followers(spec).items()
        if all(f"fleet.{name}" in fleets for name in spec.fleets_sampled(series) or [str(series.fleet)])
        and (not isinstance(series, Index) or series.units == "effort")
    }


def without_members(spec: ModelFile, dropped: set[str]) -> dict[str, Any]:
    """The changes to the platforms and the samples of several fleets that stay, as these series go."""
    changes: dict[str, Any] = {}
    for name, platform in spec.platform.items():
        indices = [one for one in platform.indices if f"index.{one}" not in dropped]
        if len(indices) < 2:
            changes[f"platform.{name}"] = None
        elif len(indices) < len(platform.indices):
            changes[f"platform.{name}.indices"] = indices
    for name, series in spec.composition.items():
        key = f"composition.{name}"
        fleets = [one for one in spec.fleets_sampled(series) if f"fleet.{one}" not in dropped]
        if key not in dropped and len(fleets) < len(spec.fleets_sampled(series)):
            changes |= {f"{key}.fleet": fleets[0], f"{key}.together_with": fleets[1:] or None}
            kinds = [spec.fleet[one].kind for one in fleets]
            if series.discards and not (fleets[1:] and "discards" in kinds):
                changes[f"{key}.discards"] = None
    return changes


def stated_periods(periods: dict[int, Any], spec: ModelFile, last_year: int) -> Any:
    """The periods that begin by `last_year`, as a file gives them. The first covers all earlier years."""
    (first, value), *others = periods.items()
    later = {year: item for year, item in others if year <= last_year}
    return {min(first, spec.years[0]): value} | later if later and first != ALL_YEARS else value


def standing_alone(spec: ModelFile, dropped: set[str], last_year: int) -> dict[str, dict[str, Any]]:
    """By series: the options by which it states for itself what it took from one that is dropped."""
    found = {}
    for key, series in _followers(spec).items():
        chain = [] if spec.fleets_sampled(series) else _chain(spec, series)
        if key in dropped or not (gone := [name for name in chain if name in dropped]):
            continue
        fleet, fish = spec.fish_of(series)
        is_divided = fleet is not None and spec.discards_of(fleet) is not None and fish != "all"
        if is_divided or (isinstance(series, MeanLength) and spec.ages_of(series)):
            which = f"the fish that are {fish}" if is_divided else "the ages that are counted"
            cause = (
                f"{key} samples only {which} there, and cannot stand without it. "
                f"Drop that too, or keep this with `{gone[0]}.multiplier = 0`."
            )
            raise InputError(f"series '{gone[0]}'", cause)
        found[key] = {"fish": None} if series.fish else {}
        if chain[0] in dropped:
            found[key] |= _own_options(spec, key, series, last_year)
    return found


def _chain(spec: ModelFile, series: Follower) -> list[str]:
    """The series that it follows, and any that that one follows."""
    if not isinstance(series, Index) and series.index is not None:
        return [f"index.{series.index}", *_chain(spec, spec.index[series.index])]
    return [] if series.fleet is None else [f"fleet.{series.fleet}"]


def _own_options(spec: ModelFile, key: str, series: Follower, last_year: int) -> dict[str, Any]:
    curves = spec.selectivity_of(series)
    if not curves:
        cause = (
            f"{key} samples its fish, and has no curve of its own. Drop that too, or set `multiplier = 0`."
        )
        raise InputError(f"series '{_chain(spec, series)[0]}'", cause)
    own: dict[str, Any] = {"selectivity": stated_periods(curves, spec, last_year)}
    if ages := spec.ages_of(series):
        own["ages"] = ages
    for option, names in (("season", spec.seasons_of(series)), ("area", spec.areas_of(series))):
        own |= {option: list(names)} if names else {}
    if isinstance(series, Index):
        own["fleet"] = None
        measures = series.units == "mean_length"
    else:
        index = spec.index[str(series.index)]
        own |= {"index": None, "timing": index.timing}
        if index.sex != "unsexed":
            own["sex"] = index.sex
        measures = isinstance(series, MeanLength) or series.kind != "age"
    weights = spec.weights_of(key) if key in spec.weighed else None
    if isinstance(weights, str):
        own["weight_file"] = stated_tables(spec)[weights].file
        if males := stated_tables(spec).get(of_males(weights)):
            own["male_weight_file"] = males.file
    by_length = any(spec.axis_of(spec.selectivity[name]) == "length" for name in curves.values())
    if measures or isinstance(weights, dict) or (by_length and spec.growth_of(series) != USUAL_GROWTH):
        own["growth"] = stated_periods(spec.growth_of(series), spec, last_year)
    return own
