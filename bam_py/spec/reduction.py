"""Takes years or series out of an Assessment, with the curves and parameters that only they used."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from bam_py.errors import InputError, Problem, Problems, did_you_mean
from bam_py.spec.assessment import Assessment, read_spec
from bam_py.spec.by_season import each_part
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.fields import is_by_period
from bam_py.spec.followers import standing_alone, stated_periods, with_dependants, without_members
from bam_py.spec.lost_years import observed_years
from bam_py.spec.observations import (
    DATA_OF_SECTION,
    CompositionRows,
    MeanLengthRows,
    Observations,
    TimeSeries,
)
from bam_py.spec.periods import periods_up_to
from bam_py.spec.reading import check_observations, efforts_of, with_uncounted_fleets
from bam_py.spec.references import tidied, unused_definitions
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Index, Pooled
from bam_py.spec.year_keys import peeled_windows, with_parameters_peeled
from bam_py.spec.yearly_tables import first_years, of_males, stated_tables
from bam_py.wording import years_in_words

__all__ = ["FEWEST_YEARS", "catchability_up_to", "check_series", "truncated", "unused_definitions", "without"]

FEWEST_YEARS = 3
# The keys of a series of discards that describe its table.
OF_OBSERVED = (
    "as_share",
    "pooled",
    "fit_zeros",
    "ongoing",
    "errors",
    "degrees_of_freedom",
    "bias_correction",
    "weight",
    "multiplier",
    "catch_multiplier",
)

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

    A fleet takes its samples and its effort along. Any other follower of a dropped series stays as it was.
    """
    spec = assessment.settings
    dropped = set(each_part(series, spec))
    check_series(spec, sorted(dropped))
    for name, fleet in spec.fleet.items():
        dropped_alone = f"fleet.{name}" in dropped and f"fleet.{fleet.f_of}" not in dropped
        if dropped_alone and _releases_by(assessment, name, spec.years[1]):
            cause = (
                f"without it, {fleet.f_of} would land the fish that it releases. To leave only its data out, "
                f"set `fleet.{name}.multiplier = 0`."
            )
            raise InputError(f"series 'fleet.{name}'", cause)
    for name, index in spec.index.items():
        dropped_alone = f"index.{name}" in dropped and f"fleet.{index.fleet}" not in dropped
        if dropped_alone and (years := years_of_effort_alone(assessment, name)):
            cause = (
                f"it sets the F of {index.fleet} in {years_in_words(years)}, when that fleet has no catch of "
                "its own. Drop the fleet too, or give it those catches."
            )
            raise InputError(f"series 'index.{name}'", cause)
    for name, sample in spec.composition.items():
        # Its samples would still hold that fleet's fish.
        if any(f"fleet.{one}" in dropped for one in spec.fleets_sampled(sample)):
            dropped.add(f"composition.{name}")
    return _reduced(assessment, {}, assessment.data, dropped)


def is_predicted(spec: ModelFile, name: str) -> bool:
    """Whether a fleet's rows can contradict the model, since landings or effort already give its F."""
    fleet = spec.fleet[name]
    if fleet.f_of is None:
        return bool(efforts_of(spec, name))
    return bool(fleet.as_share or fleet.pooled or spec.fleet[fleet.f_of].retention)


def years_of_effort_alone(assessment: Assessment, index: str) -> frozenset[int]:
    """Those in which nothing but this index tells the F of its fleet."""
    spec = assessment.settings
    stated = spec.index[index]
    if stated.units != "effort" or stated.fleet is None:
        return frozenset()
    years = observed_years(assessment.data.indices[index])
    for name, fleet in spec.fleet.items():
        if stated.fleet in (name, fleet.f_of) and not fleet.as_share:
            years -= observed_years(assessment.data.removals[name]) - fleet.pooled.keys()
    return years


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
            counts_zeros = not isinstance(rows, TimeSeries) or getattr(series, "fit_zeros", False)
            if not np.any(rows.years if counts_zeros else rows.values > 0):
                emptied.add(key)
            # Later periods of release mortality stay, as a model's future ones do: only projections use them.
            for option in ("selectivity", "growth", "released"):
                if max(periods := getattr(series, option, None) or {}, default=0) > last_year:
                    changes[f"{key}.{option}"] = stated_periods(periods, spec, last_year)
            if isinstance(series, Index) and key not in emptied:
                changes |= catchability_up_to(assessment, name, rows.years[-1])
            if getattr(series, "ongoing", False) and rows.years.max(initial=0) < last_year:
                changes[f"{key}.ongoing"] = None  # the cut falls in a gap between its rows
            if pooled := getattr(series, "pooled", None):
                changes[f"{key}.pooled"] = pooled_up_to(pooled, last_year) or None
    kept["tables"] = first_years(data.tables, last_year - spec.years[0] + 1)
    # Effort alone may drive a fleet, if the file gives its catchability.
    emptied -= {
        f"fleet.{index.fleet}"
        for name, index in spec.index.items()
        if index.units == "effort" and f"index.{name}" not in emptied
    }
    for name, fleet in spec.fleet.items():
        key = f"fleet.{name}"
        if key not in emptied and f"fleet.{fleet.f_of}" in emptied:
            cause = (
                f"a peel to {last_year} would have no landings of fleet.{fleet.f_of}, which was already "
                f"releasing the fish of {key}. Use fewer peels."
            )
            raise InputError(assessment.path, cause)
        # Without its discards, the fleet would land the fish that it released.
        if (
            key in emptied
            and f"fleet.{fleet.f_of}" not in emptied
            and _releases_by(assessment, name, last_year)
        ):
            emptied.remove(key)
            changes |= {f"{key}.{option}": None for option in OF_OBSERVED if option in fleet.model_fields_set}
            changes[f"{key}.observed"] = False
    try:
        return _reduced(assessment, changes, replace(data, **kept), emptied)
    except InputError as error:
        first, *more = (
            Problem(place, f"in the peel to {last_year}: {cause}") for place, cause in error.problems
        )
        raise InputError(*first, more) from None


def pooled_up_to(pooled: Pooled, last_year: int) -> Pooled:
    cut = {year: _up_to(years, last_year) for year, years in _up_to(pooled, last_year).items()}
    return {year: years for year, years in cut.items() if years}


def _releases_by(assessment: Assessment, name: str, last_year: int) -> bool:
    """Whether these are discards that share an F, with some fish released in a year up to `last_year`."""
    spec = assessment.settings
    fleet = spec.fleet[name]
    if fleet.f_of is not None and spec.fleet[fleet.f_of].retention is not None:
        return True
    table = assessment.data.tables.get(f"fleet.{name}.released_file")
    if table is not None:
        return bool(table[: last_year - spec.years[0] + 1].any())
    periods = list((fleet.released or {}).items())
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
    stated = value_at(assessment.document, key)
    if not is_by_period(stated) or (kept := periods_up_to(stated, last_year)) == stated:
        return {}
    return {key: kept}


def _rows_up_to(rows: TimeSeries | CompositionRows | MeanLengthRows, last_year: int) -> Any:
    if isinstance(rows, TimeSeries):
        # As when a table is read, a series ends with its last value and not with a blank.
        last_year = rows.years[(rows.years <= last_year) & ~np.isnan(rows.values)].max(initial=0)
    return rows.rows(rows.years <= last_year)


def _up_to(by_year: dict[int, Any], last_year: int) -> dict[int, Any]:
    return {year: value for year, value in by_year.items() if year <= last_year}


def _reduced(assessment: Assessment, changes: Changes, data: Observations, dropped: set[str]) -> Assessment:
    old = assessment.settings
    last_year = changes.get("years", old.years)[1]
    dropped = with_dependants(old, dropped)
    tables = dict(data.tables)
    for key, own in standing_alone(old, dropped, last_year).items():
        if "weight_file" in own:
            tables[f"{key}.weight_file"] = tables[str(old.weights_of(key))]
        if "male_weight_file" in own:
            tables[f"{key}.male_weight_file"] = tables[of_males(str(old.weights_of(key)))]
        changes = changes | {f"{key}.{option}": value for option, value in own.items()}
    changes = changes | _initial_without(old, dropped) | without_members(old, dropped)
    for name in old.reference_points.relative_f or ():
        if f"fleet.{name}" in dropped:
            changes[f"reference_points.relative_f.{name}"] = None
    if stopped := old.reference_points.without_fleets:
        kept = [name for name in stopped if f"fleet.{name}" not in dropped]
        changes["reference_points.without_fleets"] = kept or None
    document = edited(edited(assessment.document, changes), dict.fromkeys(dropped))
    # A parameter that is handed over comes with all its years.
    while (tidy := tidied(with_parameters_peeled(document), assessment.document, old)) != document:
        document = tidy
    document = _without_idle_shifts(document, assessment.document)
    spec = read_spec(document, assessment.path)
    if spec.weighs_over_lengths != old.weighs_over_lengths:
        # The last curve by length has gone, which must not make every fish lighter.
        document = edited(document, {"weight.over_lengths": True})
        spec = read_spec(document, assessment.path)
    remaining: dict[str, Any] = {
        kind: {name: rows for name, rows in getattr(data, kind).items() if f"{section}.{name}" not in dropped}
        for section, kind in DATA_OF_SECTION.items()
    }
    remaining["ageing_error"] = {
        name: matrix
        for name, matrix in data.ageing_error.items()
        if not {name, f"composition.{name}"} & dropped
    }
    data = replace(data, **remaining, tables={key: tables[key] for key in tables_by_year(spec)})
    counted = {
        name: rows for name, rows in data.removals.items() if spec.fleet[name].observed and len(rows.years)
    }
    data = replace(data, removals=with_uncounted_fleets(spec, replace(data, removals=counted)))
    check_observations(spec, data, assessment.path)
    return replace(assessment, settings=spec, data=data, document=document)


def tables_by_year(spec: ModelFile) -> list[str]:
    """The keys of `Observations.tables`."""
    return [*stated_tables(spec), *map(covariate_table, spec.covariate)]


def _without_idle_shifts(document: Document, before: Document) -> Document:
    """A parameter that has been taken out takes its entry in [prior_shifts] along."""

    def is_gone(name: str) -> bool:
        tables = accumulate(name.partition("[")[0].split("."), "{}.{}".format)
        return any(value_at(before, key) is not None and value_at(document, key) is None for key in tables)

    if shifts := document.get("prior_shifts"):
        return document | {"prior_shifts": {name: by for name, by in shifts.items() if not is_gone(name)}}
    return document


def _initial_without(spec: ModelFile, dropped: set[str]) -> Changes:
    initial = spec.initial
    changes = dict[str, Any]()
    if initial.fleets:
        changes["initial.fleets"] = [name for name in initial.fleets if f"fleet.{name}" not in dropped]
    changes |= {f"initial.fleet.{name}": None for name in initial.fleet if f"fleet.{name}" in dropped}
    if initial.fleet and all(f"fleet.{name}" in dropped for name in initial.fleet):
        changes = {"initial.rule": "unfished", "initial.fleet": None, "initial.on_curve": None}
    for name in initial.borrowed_shares:
        # Without its lender, a borrower is left for the checks to report: no other share is the obvious one.
        if f"fleet.{name}" in dropped:
            changes[f"initial.borrowed_shares.{name}"] = None
    return changes
