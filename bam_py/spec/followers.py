"""What becomes of the series that follow a fleet or an index, when that is taken out of the model."""

from typing import Any

from bam_py.errors import InputError
from bam_py.spec.fields import ALL_YEARS, POPULATION
from bam_py.spec.schema import AnySeries, ModelFile
from bam_py.spec.series_schema import Composition, Fleet, Index, MeanLength
from bam_py.spec.yearly_tables import stated_tables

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
        if f"fleet.{series.fleet}" in fleets and (not isinstance(series, Index) or series.units == "effort")
    }


def stated_periods(periods: dict[int, Any], spec: ModelFile, last_year: int) -> Any:
    """The periods that begin by `last_year`, as a file gives them. The first covers all earlier years."""
    (first, value), *others = periods.items()
    later = {year: item for year, item in others if year <= last_year}
    return {min(first, spec.years[0]): value} | later if later and first != ALL_YEARS else value


def standing_alone(spec: ModelFile, dropped: set[str], last_year: int) -> dict[str, dict[str, Any]]:
    """By series: the options by which it states for itself what it took from one that is dropped."""
    found = {}
    for key, series in _followers(spec).items():
        chain = _chain(spec, series)
        if key in dropped or not (gone := [name for name in chain if name in dropped]):
            continue
        if _follows_retention(spec, series):
            cause = (
                f"{key} samples only the fish that are kept or released there, and cannot stand without it. "
                f"Drop that too, or keep this with `{gone[0]}.multiplier = 0`."
            )
            raise InputError(f"series '{gone[0]}'", cause)
        found[key] = {"fish": None} if series.fish else {}
        if next(iter(chain)) in dropped:
            found[key] |= _own_options(spec, key, series, last_year)
    return found


def _chain(spec: ModelFile, series: Follower) -> dict[str, AnySeries]:
    """The series that it follows, and any that that one follows."""
    if not isinstance(series, Index) and series.index is not None:
        index = spec.index[series.index]
        return {f"index.{series.index}": index} | _chain(spec, index)
    return {} if series.fleet is None else {f"fleet.{series.fleet}": spec.fleet[series.fleet]}


def _follows_retention(spec: ModelFile, series: Follower) -> bool:
    """Whether selectivity alone does not describe its fish."""
    *indices, last = _chain(spec, series).values()
    if not isinstance(last, Fleet):
        return False
    stated = next(filter(None, (getattr(one, "fish", None) for one in (series, *indices))), None)
    if stated is not None:
        return stated != "all"
    return (spec.fleet[last.f_of] if last.f_of else last).retention is not None


def _own_options(spec: ModelFile, key: str, series: Follower, last_year: int) -> dict[str, Any]:
    curves = spec.selectivity_of(series)
    own: dict[str, Any] = {"selectivity": stated_periods(curves, spec, last_year)}
    if (ages := spec.ages_of(series)) and not isinstance(series, MeanLength):
        own["ages"] = ages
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
    by_length = any(spec.axis_of(spec.selectivity[name]) == "length" for name in curves.values())
    if measures or isinstance(weights, dict) or (by_length and spec.growth_of(series) != USUAL_GROWTH):
        own["growth"] = stated_periods(spec.growth_of(series), spec, last_year)
    return own
