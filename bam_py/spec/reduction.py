"""Takes years or series out of an Assessment, with the curves and parameters that only they used."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.spec.assessment import Assessment, read_spec
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.observations import DATA_OF_SECTION, CompositionRows, Observations, TimeSeries
from bam_py.spec.reading import check_observations
from bam_py.spec.references import tidied, unused_definitions
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Composition, Index
from bam_py.spec.year_keys import peeled_windows
from bam_py.spec.yearly_tables import first_years, stated_tables

__all__ = ["FEWEST_YEARS", "catchability_up_to", "check_series", "truncated", "unused_definitions", "without"]

FEWEST_YEARS = 3

Changes = dict[str, Any]


def check_series(spec: ModelFile, series: Iterable[str]) -> None:
    """Each must be in the model, and named like "index.trap"."""
    known = [f"{section}.{name}" for section in DATA_OF_SECTION for name in getattr(spec, section)]
    problems = Problems()
    for key in series:
        if key not in known:
            problems.add(f"series '{key}'", f"is not in the model. {did_you_mean(key, known)}")
    problems.raise_any()


def without(assessment: Assessment, series: Iterable[str]) -> Assessment:
    """Drop series named like "index.trap".

    A fleet takes its compositions along. Any other series that followed a dropped one stays as it was.
    """
    dropped = set(series)
    spec = assessment.settings
    check_series(spec, sorted(dropped))
    for name, fleet in spec.fleet.items():
        dropped_alone = f"fleet.{name}" in dropped and f"fleet.{fleet.f_of}" not in dropped
        if dropped_alone and _releases_by(assessment, name, spec.years[1]):
            cause = (
                f"without it, {fleet.f_of} would land the fish that it releases. To leave only its data out, "
                f"set `fleet.{name}.multiplier = 0`."
            )
            raise InputError(f"series 'fleet.{name}'", cause)
    return _reduced(assessment, {}, assessment.data, dropped)


def truncated(assessment: Assessment, last_year: int) -> Assessment:
    """The assessment as if it ended in `last_year`.

    Windows that ended some years before the old last year end as many before the new one. As in BAM, a
    pooled row stays while its nominal year does, and its list of years is cut.
    """
    spec = assessment.settings
    data = assessment.data
    earliest = spec.years[0] + FEWEST_YEARS - 1
    latest = spec.years[1]
    if not earliest <= last_year <= latest:
        raise InputError(assessment.path, f"a peel must end from {earliest} to {latest}, not in {last_year}")
    if last_year == latest:
        return assessment
    changes = _still_relative(peeled_windows(spec, last_year), assessment)
    kept: dict[str, Any] = {}
    emptied = set()
    for section, kind in DATA_OF_SECTION.items():
        kept[kind] = {name: _rows_up_to(rows, last_year) for name, rows in getattr(data, kind).items()}
        for name, series in getattr(spec, section).items():
            key = f"{section}.{name}"
            rows = kept[kind][name]
            counts_zeros = section == "composition" or getattr(series, "fit_zeros", False)
            if not np.any(rows.years if counts_zeros else rows.values > 0):
                emptied.add(key)
            # Later periods of release mortality stay, as a model's future ones do: only projections use them.
            for option in ("selectivity", "growth", "released"):
                if max(periods := getattr(series, option, None) or {}, default=0) > last_year:
                    changes[f"{key}.{option}"] = _stated(periods, spec, last_year)
            if isinstance(series, Index) and key not in emptied:
                changes |= catchability_up_to(assessment, name, rows.years[-1])
            if pooled := getattr(series, "pooled", None):
                cut = {year: _up_to(years, last_year) for year, years in _up_to(pooled, last_year).items()}
                changes[f"{key}.pooled"] = {year: years for year, years in cut.items() if years} or None
    kept["tables"] = first_years(data.tables, last_year - spec.years[0] + 1)
    for name, fleet in spec.fleet.items():
        # Without its discards, the fleet would land the fish that it released.
        dropped_alone = f"fleet.{name}" in emptied and f"fleet.{fleet.f_of}" not in emptied
        if dropped_alone and _releases_by(assessment, name, last_year):
            cause = (
                f"a peel to {last_year} would have no data on fleet.{name}, whose fish {fleet.f_of} was "
                "already releasing. Use fewer peels."
            )
            raise InputError(assessment.path, cause)
    return _reduced(assessment, changes, replace(data, **kept), emptied)


def _releases_by(assessment: Assessment, name: str, last_year: int) -> bool:
    """Whether these are discards that share an F, with some fish released in a year up to `last_year`."""
    spec = assessment.settings
    table = assessment.data.tables.get(f"fleet.{name}.released_file")
    if table is not None:
        return bool(table[: last_year - spec.years[0] + 1].any())
    periods = list((spec.fleet[name].released or {}).items())
    return any(any(shares) for at, (first, shares) in enumerate(periods) if not at or first <= last_year)


def _still_relative(changes: Changes, assessment: Assessment) -> Changes:
    """A year that the model file counts from the last one, as in "last-4", moves with it unaided."""
    kept = dict(changes)
    for key, value in changes.items():
        stated = value_at(assessment.document, key)
        if isinstance(stated, list) and isinstance(value, list):
            kept[key] = [old if isinstance(old, str) else new for old, new in zip(stated, value, strict=True)]
        elif isinstance(stated, str):
            del kept[key]
    return kept


def catchability_up_to(assessment: Assessment, index: str, last_year: int) -> Changes:
    """Takes out an index's periods of catchability that begin after `last_year`, but never the first."""
    key = f"index.{index}.log_q"
    starts = list(assessment.settings.index[index].log_q_periods)
    kept = [first for first in starts if first <= last_year] or starts[:1]
    if kept == starts:
        return {}
    stated = {
        int(re.split(r"\D", years)[0]): value for years, value in value_at(assessment.document, key).items()
    }
    return {key: {first: stated[first] for first in kept}}


def _rows_up_to(rows: TimeSeries | CompositionRows, last_year: int) -> Any:
    if isinstance(rows, TimeSeries):
        # As when a table is read, a series ends with its last value and not with a blank.
        last_year = rows.years[(rows.years <= last_year) & ~np.isnan(rows.values)].max(initial=0)
    return rows.rows(rows.years <= last_year)


def _up_to(by_year: dict[int, Any], last_year: int) -> dict[int, Any]:
    return {year: value for year, value in by_year.items() if year <= last_year}


def _stated(periods: dict[int, Any], spec: ModelFile, last_year: int) -> Any:
    """The periods that begin by `last_year`, as a file gives them. The first covers all earlier years."""
    (first, value), *others = periods.items()
    later = _up_to(dict(others), last_year)
    return {min(first, spec.years[0]): value} | later if later and first != ALL_YEARS else value


def _reduced(assessment: Assessment, changes: Changes, data: Observations, dropped: set[str]) -> Assessment:
    old = assessment.settings
    last_year = changes.get("years", old.years)[1]
    dropped = dropped | {
        f"fleet.{name}" for name, fleet in old.fleet.items() if f"fleet.{fleet.f_of}" in dropped
    }
    tables = dict(data.tables)
    dropped = dropped | {
        f"composition.{name}"
        for name, series in old.composition.items()
        if f"fleet.{series.fleet}" in dropped
    }
    for section in ("index", "composition"):
        for name, series in getattr(old, section).items():
            if {f"fleet.{series.fleet}", f"index.{getattr(series, 'index', None)}"} & dropped:
                own = _standing_alone(series, old, last_year)
                weights = old.weights_of(f"{section}.{name}")
                if f"{section}.{name}" in old.weighed and isinstance(weights, str):
                    own["weight_file"] = stated_tables(old)[weights].file
                    tables[f"{section}.{name}.weight_file"] = tables[weights]
                    if getattr(series, "kind", None) != "length":
                        own.pop("growth", None)
                changes = changes | {f"{section}.{name}.{option}": value for option, value in own.items()}
    changes = changes | _initial_without(old, dropped)
    if stopped := old.reference_points.without_fleets:
        kept = [name for name in stopped if f"fleet.{name}" not in dropped]
        changes["reference_points.without_fleets"] = kept or None
    document = edited(edited(assessment.document, changes), dict.fromkeys(dropped))
    document = _without_idle_shifts(tidied(document, assessment.document, old), assessment.document)
    spec = read_spec(document, assessment.path)
    remaining: dict[str, Any] = {
        kind: {name: rows for name, rows in getattr(data, kind).items() if f"{section}.{name}" not in dropped}
        for section, kind in (*DATA_OF_SECTION.items(), ("composition", "ageing_error"))
    }
    data = replace(data, **remaining, tables={key: tables[key] for key in stated_tables(spec)})
    check_observations(spec, data, assessment.path)
    return replace(assessment, settings=spec, data=data, document=document)


def _without_idle_shifts(document: Document, before: Document) -> Document:
    """A parameter that has been taken out takes its entry in [prior_shifts] along."""

    def is_gone(name: str) -> bool:
        tables = accumulate(name.partition("[")[0].split("."), "{}.{}".format)
        return any(value_at(before, key) is not None and value_at(document, key) is None for key in tables)

    if shifts := document.get("prior_shifts"):
        return document | {"prior_shifts": {name: by for name, by in shifts.items() if not is_gone(name)}}
    return document


def _standing_alone(series: Index | Composition, spec: ModelFile, last_year: int) -> Changes:
    """The options by which a series states for itself what it took from the one that it followed."""
    own: Changes = {"selectivity": _stated(spec.selectivity_of(series), spec, last_year)}
    if ages := spec.ages_of(series):
        own["ages"] = ages
    if isinstance(series, Composition) and series.index is not None:
        own |= {"index": None, "timing": spec.index[series.index].timing}
    else:
        own["fleet"] = None
    if series.units == "weight" if isinstance(series, Index) else series.kind == "length" or series.by_weight:
        own["growth"] = _stated(spec.growth_of(series), spec, last_year)
    return own


def _initial_without(spec: ModelFile, dropped: set[str]) -> Changes:
    initial = spec.initial
    changes = dict[str, Any]()
    if initial.fleets:
        changes["initial.fleets"] = [name for name in initial.fleets if f"fleet.{name}" not in dropped]
    for name in initial.borrowed_shares:
        # Without its lender, a borrower is left for the checks to report: no other share is the obvious one.
        if f"fleet.{name}" in dropped:
            changes[f"initial.borrowed_shares.{name}"] = None
    return changes
