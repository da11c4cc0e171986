"""Takes years or series out of an Assessment, with the curves and parameters that only they used."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from bam_py.errors import InputError, did_you_mean
from bam_py.spec.assessment import Assessment, read_settings
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.reading import check_observations
from bam_py.spec.series_schema import POPULATION

_DEFINITIONS = ("selectivity", "growth", "parameters")


def without(assessment: Assessment, series: Iterable[str]) -> Assessment:
    """Drop series named like "index.trap". Whatever followed a dropped one keeps its selectivity."""
    settings = assessment.settings
    known = [f"{section}.{name}" for section in DATA_OF_SECTION for name in getattr(settings, section)]
    dropped = list(dict.fromkeys(series))
    for key in dropped:
        if key not in known:
            raise InputError(f"series '{key}'", f"is not in the model. {did_you_mean(key, known)}")
    return _rebuilt(assessment, _drop(assessment, assessment.document, dropped), assessment.settings.years[1])


def truncated(assessment: Assessment, last_year: int) -> Assessment:
    """The assessment as if it ended in `last_year`.

    Windows that ended some years before the old last year end as many before the new one. As in BAM, a
    pooled row stays while its nominal year does, and its list of years is cut.
    """
    settings = assessment.settings
    if not settings.years[0] + 2 <= last_year <= settings.years[1]:
        cause = f"a peel must end from {settings.years[0] + 2} to {settings.years[1]}, not in {last_year}"
        raise InputError(assessment.path, cause)
    cut = settings.years[1] - last_year
    changes: dict[str, Any] = {"years": [settings.years[0], last_year]}
    if window := settings.recruitment.deviation_years:
        changes["recruitment.deviation_years"] = [window[0], window[1] - cut]
    if years := settings.reference_points.recruit_years:
        first = years[0] if years[0] <= years[1] - cut else max(years[0] - cut, settings.years[0])
        changes["reference_points.recruit_years"] = [first, max(years[1] - cut, first)]
    for name, curve in settings.selectivity.items():
        for parameter, deviations in curve.deviations.items():
            key, (first, last) = f"selectivity.{name}.deviations.{parameter}", deviations.years
            changes |= {key: None} if first > last_year else {f"{key}.years": [first, min(last, last_year)]}

    emptied = []
    for section, kind in DATA_OF_SECTION.items():
        for name, series in getattr(settings, section).items():
            data, key = getattr(assessment.data, kind)[name], f"{section}.{name}"
            kept = data.years <= last_year
            if not (kept if section == "composition" else data.values[kept] > 0).any():
                emptied.append(key)
            for option in ("selectivity", "growth", "release_mortality"):
                periods = getattr(series, option, None) or {}
                if max(periods, default=0) > last_year:
                    changes[f"{key}.{option}"] = _up_to(periods, last_year) or next(iter(periods.values()))
            if pooled := getattr(series, "pooled", None):
                rows = {year: _up_to(years, last_year) for year, years in _up_to(pooled, last_year).items()}
                changes[f"{key}.pooled"] = {year: years for year, years in rows.items() if years}
    return _rebuilt(assessment, _drop(assessment, edited(assessment.document, changes), emptied), last_year)


def _up_to(by_year: dict[int, Any], last_year: int) -> dict[int, Any]:
    return {year: value for year, value in by_year.items() if year <= last_year}


def _drop(assessment: Assessment, document: Document, dropped: list[str]) -> Document:
    settings = assessment.settings
    # An index may follow a fleet, and a composition that index, so indices are settled first.
    for section in ("index", "composition"):
        for name, series in getattr(settings, section).items():
            key = f"{section}.{name}"
            for link in ("index", "fleet"):
                followed = f"{link}.{value_at(document, f'{key}.{link}')}"
                if followed not in dropped:
                    continue
                if section == "composition" and link == "fleet":
                    dropped = [*dropped, key]
                    continue
                inherited = ["fleet", "selectivity"] if link == "index" else ["selectivity"]
                if section == "composition":
                    inherited.append("timing")
                if getattr(series, "kind", None) == "length" or getattr(series, "units", None) == "weight":
                    inherited.append("growth")
                own = {option: value for option, value in value_at(document, key).items() if option != link}
                taken = {option: value_at(document, f"{followed}.{option}") for option in inherited}
                if taken.pop("fleet", None):
                    taken["selectivity"] = value_at(
                        document, f"fleet.{value_at(document, f'{followed}.fleet')}.selectivity"
                    )
                document = edited(document, {key: {k: v for k, v in taken.items() if v is not None} | own})
    if settings.initial.fleets:
        kept = [name for name in settings.initial.fleets if f"fleet.{name}" not in dropped]
        document = edited(document, {"initial.fleets": kept})
    return edited(document, dict.fromkeys(dropped))


def _rebuilt(assessment: Assessment, document: Document, last_year: int) -> Assessment:
    while orphans := _mentioned(assessment.document) - _mentioned(document) - _absent(assessment, document):
        document = edited(document, dict.fromkeys(orphans))
    settings = read_settings(document, assessment.path)
    series: dict[str, Any] = {}
    for section, kind in DATA_OF_SECTION.items():
        old = getattr(assessment.data, kind)
        series[kind] = {
            name: old[name].rows(old[name].years <= last_year) for name in getattr(settings, section)
        }
    data = replace(
        assessment.data,
        **series,
        ageing_error={
            name: m for name, m in assessment.data.ageing_error.items() if name in settings.composition
        },
        maturity=None
        if assessment.data.maturity is None
        else assessment.data.maturity[: len(settings.all_years)],
    )
    check_observations(settings, data, assessment.path)
    return replace(assessment, settings=settings, data=data, document=document)


def _absent(assessment: Assessment, document: Document) -> set[str]:
    return {key for key in _mentioned(assessment.document) if value_at(document, key) is None}


def _mentioned(document: Document) -> set[str]:
    """The curves and free parameters that something in the document refers to."""
    found = {f"growth.{POPULATION}"}
    for section, content in document.items():
        for item in content.values() if section in _DEFINITIONS else [content]:
            found.update(_references(item, ""))
    return found


def _references(value: Any, option: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            # The keys of a table of periods are years, and its values are what the option refers to.
            yield from _references(
                item, option if option in ("selectivity", "growth") and key[:1].isdigit() else key
            )
    elif isinstance(value, list):
        for item in value:
            yield from _references(item, option)
    elif isinstance(value, str):
        if option in ("selectivity", "of", "growth"):
            yield f"{'growth' if option == 'growth' else 'selectivity'}.{value}"
        elif value.split(".")[0] in _DEFINITIONS:
            yield ".".join(value.split(".")[:2])


def unused_definitions(document: Document) -> list[str]:
    defined = [f"{section}.{name}" for section in _DEFINITIONS for name in document.get(section, {})]
    mentioned = _mentioned(document)
    return [key for key in defined if key not in mentioned]
