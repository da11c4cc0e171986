"""Which years, and which mean, give each fleet's recent F. The catches decide it, so it is fixed in a fit.

A geometric mean is the custom, but one closed year takes it to zero, and a nearly closed one almost as far.
So such a fleet takes the arithmetic mean, and a fleet whose data are late takes the years that it has.
A fleet whose catch comes by season is judged whole, since a shift between seasons is no less fishing.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.assembly.fleet_roles import BYCATCH, has_role, whole_fleets
from bam_py.errors import InputError
from bam_py.model.inputs import Fishing, RecentMeans
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import TimeSeries
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import place
from bam_py.wording import years_in_words

NEARLY_CLOSED = 0.1  # of the fleet's largest catch, both in the recent years and before them
LATEST = 2  # a series that stops more years short than this, and before the recent years, has ended
JUST_ENDED = 3  # years before the recent ones


class Assumption(NamedTuple):
    """Something that status rests on, where the catches could be read another way."""

    clause: str  # follows "Status takes"
    advice: str


class RecentFishing(NamedTuple):
    means: RecentMeans
    complete_years: np.ndarray  # [year]: the weights of a mean over the recent years that no fleet lacks
    assumptions: list[Assumption]


class _Fleet(NamedTuple):
    years: np.ndarray  # [year]: whether each is in its mean
    arithmetic: bool = False
    usual: bool = True  # it fished in all the recent years, or in none
    assumption: Assumption | None = None
    lacking: np.ndarray | bool = False


def recent_fishing(assessment: Assessment, fishing: Fishing) -> RecentFishing:
    spec = assessment.settings
    stated = assessment.settings.reference_points
    years = np.array(spec.all_years)
    fished = (fishing.fished > 0) & ~_zero_catches(assessment)
    recent = years > years[-1] - stated.recent_years
    directed = ~has_role(spec, BYCATCH)
    # BAM's rule has no answer for a year without any fishing.
    strict = stated.recent_mean == "geometric" and bool(fished[directed][:, recent].any(axis=0).all())
    wholes = whole_fleets(spec, [name for name in spec.fleet if not _left_out(assessment, name)])
    fleets = _fleets(assessment, wholes, fished, recent, strict)
    assumptions = list(dict.fromkeys(fleet.assumption for fleet in fleets if fleet.assumption))
    in_f = list(compress(fleets, directed))
    lacking = np.any([recent & fleet.lacking for fleet in in_f], axis=0)
    complete = recent & ~lacking if (recent & ~lacking).any() else recent
    usual = strict or (all(fleet.usual for fleet in in_f) and stated.recent_mean != "arithmetic")
    closed = not any(fleet.years.any() for fleet in in_f)
    if closed:
        kept = fished & ~np.array([[_left_out(assessment, name)] for name in spec.fleet])
        last_open = np.isin(years, years[kept[directed].any(axis=0)][-stated.recent_years :])
        fleets = [
            _Fleet(last_open & row.any(), arithmetic=True) if is_directed else fleet
            for fleet, row, is_directed in zip(fleets, kept, directed, strict=True)
        ]
        assumptions = [
            Assumption(
                f"the mix of fleets from the last years of fishing, {years_in_words(years[last_open])}, "
                "since "
                f"there was none in {years_in_words(years[recent])}",
                "If catches are missing, add them.",
            ),
            *dict.fromkeys(fleet.assumption for fleet in fleets if fleet.assumption),
        ]
    chosen = np.array([fleet.years for fleet in fleets])
    means = RecentMeans(
        years=chosen / np.maximum(chosen.sum(axis=1, keepdims=True), 1),
        arithmetic=np.array([float(fleet.arithmetic) for fleet in fleets]),
        from_years=float(usual and not closed),
        from_fleets=float(not usual and not closed),
        wholes=1.0 * wholes if (wholes.sum(axis=1) > 1).any() else None,
    )
    if stated.states_mix:
        # Only late data still matter, since the recent years then give nothing but current F.
        assumptions = [fleet.assumption for fleet in fleets if fleet.assumption and np.any(fleet.lacking)]
    return RecentFishing(_as_stated(assessment, means, fished), complete / complete.sum(), assumptions)


def mean_of_span(assessment: Assessment, key: str) -> np.ndarray | None:
    """[year]: the weights of a mean over the years that a key of [reference_points] gives, if it does."""
    years = np.array(assessment.settings.all_years)
    if (span := getattr(assessment.settings.reference_points, key)) is None:
        return None
    if span[0] < years[0] or span[1] > years[-1]:
        cause = f"must lie within the model's years, {years_in_words(years)}"
        raise InputError(place(assessment.path, f"reference_points.{key}"), cause)
    return ((years >= span[0]) & (years <= span[1])) / (span[1] - span[0] + 1)


def _as_stated(assessment: Assessment, means: RecentMeans, fished: np.ndarray) -> RecentMeans:
    """With any `mix_years`, `relative_f` and `bycatch_years`."""
    spec = assessment.settings
    stated = spec.reference_points
    held = has_role(spec, BYCATCH)
    for key, rows in (("mix_years", ~held), ("bycatch_years", held)):
        if (weights := mean_of_span(assessment, key)) is not None:
            if not (fished[rows] @ weights).any():
                what = "fleet with `bycatch = true`" if key == "bycatch_years" else "directed fleet"
                raise InputError(place(assessment.path, f"reference_points.{key}"), f"no {what} fished then")
            means = means._replace(
                years=np.where(rows[:, None], weights, means.years),
                arithmetic=np.where(rows, 1.0, means.arithmetic),
            )
    if stated.relative_f is not None:
        own = [
            name
            for name, is_held in zip(spec.fleet, held, strict=True)
            if not (is_held or spec.fleet[name].f_of)
        ]
        if wrong := sorted(stated.relative_f.keys() ^ set(own)):
            cause = (
                f"needs every directed fleet with an F of its own, and no other: see '{wrong[0]}'. "
                "Give 0 for one that is not to fish"
            )
            raise InputError(place(assessment.path, "reference_points.relative_f"), cause)
        given = [stated.relative_f.get(fleet.f_of or name, 0.0) for name, fleet in spec.fleet.items()]
        means = means._replace(years=means.years * held[:, None], given=np.array(given))
    return means._replace(
        states_mix=stated.states_mix, selectivity_years=mean_of_span(assessment, "selectivity_years")
    )


def _zero_catches(assessment: Assessment) -> np.ndarray:
    """[fleet, year]: given as 0 by every series that shares the F. With `fit_zeros` they still have one."""
    fleets = assessment.settings.fleet
    years = assessment.settings.all_years
    owners = np.array([fleet.f_of or name for name, fleet in fleets.items()])
    tables = [assessment.data.removals[name] for name in fleets]
    zero = np.array([np.equal.outer(years, rows.years[rows.values == 0]).any(axis=1) for rows in tables])
    return np.array([zero[owners == owner].all(axis=0) for owner in owners])


def _left_out(assessment: Assessment, name: str) -> bool:
    spec = assessment.settings
    return bool({name, spec.fleet[name].f_of} & set(spec.reference_points.without_fleets))


def _fleets(
    assessment: Assessment, wholes: np.ndarray, fished: np.ndarray, recent: np.ndarray, strict: bool
) -> list[_Fleet]:
    """Fleets that share an F are judged as one, and so are the seasons of a fleet."""
    spec = assessment.settings
    owners = [fleet.f_of or name for name, fleet in spec.fleet.items()]
    tables = [assessment.data.removals[name] for name in owners]
    alone = [
        _stopped(name, own, recent)
        if _left_out(assessment, name)
        else _fleet(spec, name, rows, own, recent, strict)
        for name, rows, own in zip(owners, tables, fished, strict=True)
    ]
    found = list(alone)
    for row in np.flatnonzero(wholes.sum(axis=1) > 1):
        parts = wholes[row]
        if any(np.any(part.lacking) for part in compress(alone, parts)):
            # Its seasons then have different years, and only arithmetic means add up.
            found[row] = alone[row]._replace(arithmetic=True)
        elif fished[row, recent].any():
            name = str(spec.fleet[owners[row]].part_of)
            rows = _added(list(compress(tables, parts)))
            found[row] = _fleet(spec, name, rows, fished[parts].any(axis=0), recent, strict)
    return found


def _added(parts: list[TimeSeries]) -> TimeSeries:
    """By year: the total of the catches that are known, with no CV."""
    each = pd.concat([pd.Series(rows.values, rows.years) for rows in parts])
    total = each.groupby(level=0).sum(min_count=1)
    return TimeSeries(total.index.to_numpy(), total.to_numpy(), np.full(len(total), np.nan))


def _stopped(name: str, fished: np.ndarray, recent: np.ndarray) -> _Fleet:
    clause = f"fleet {name} to have stopped for good, and leaves out its F"
    said = Assumption(clause, "") if fished[recent].any() else None
    return _Fleet(np.zeros_like(recent), usual=said is None, assumption=said)


def _fleet(
    spec: ModelFile, name: str, rows: TimeSeries, fished: np.ndarray, recent: np.ndarray, strict: bool
) -> _Fleet:
    years = np.array(spec.all_years)
    none = np.zeros_like(recent)
    last_row = max(rows.years.max(initial=0), years[fished].max(initial=0))
    used = recent
    lacking = years > last_row
    parts = []
    stops_short = lacking.any() and fished[~lacking][-1]
    if late := stops_short and not strict and (lacking.sum() <= LATEST or (recent & ~lacking).any()):
        used = recent & ~lacking if (recent & ~lacking).any() else years == last_row
        parts.append(
            f"fleet {name}, which has no data for {years_in_words(years[lacking])}, to go on fishing as in "
            f"{years_in_words(years[used])}"
        )
    if not fished[used].any():
        if years[fished].max(initial=0) < years[recent][0] - JUST_ENDED:
            return _Fleet(none)
        clause = f"fleet {name}, which last fished in {years[fished][-1]}, to have stopped"
        return _Fleet(none, assumption=Assumption(clause, _STOPPED))

    catch = np.zeros(len(years))
    catch[rows.years - years[0]] = np.nan_to_num(rows.values)
    # An F that follows effort needs no catch, and a year without one is no closure.
    counted = np.isin(years, rows.years[rows.values >= 0])
    earlier = catch[: used.argmax()]
    usual_catch = min(catch[used].max(), earlier.max() if earlier.any() else np.inf)
    idle = used & ~fished
    slight = used & fished & counted & (catch < NEARLY_CLOSED * usual_catch)
    gaps = " and ".join(
        f"{words} in {years_in_words(years[which])}"
        for words, which in (("caught nothing", idle), ("was nearly closed", slight))
        if which.any()
    )
    if strict:
        clause = f"the geometric mean of F, though fleet {name} {gaps}"
        return _Fleet(none if idle.any() else used, assumption=Assumption(clause, _STRICT) if gaps else None)
    if gaps:
        whose = "its F" if late else f"the F of fleet {name}"
        parts.append(f"the arithmetic mean of {whose} over {used.sum()} years, since it {gaps}")
    advice = _LATE.format(name=name) if late else _UNEVEN
    return _Fleet(
        used,
        arithmetic=bool(gaps) or spec.reference_points.recent_mean == "arithmetic",
        usual=not parts,
        assumption=Assumption(", and ".join(parts), advice) if parts else None,
        lacking=lacking & late,
    )


_LATE = (
    "The model takes nothing for it in the missing years, which overstates SSB. Add its catch, or give it an "
    '`interim` rule. If it has stopped, give 0, or set `reference_points.without_fleets = ["{name}"]`.'
)
_STOPPED = (
    "It has no part in reference points or projections. If it will fish again, add its missing catches or "
    "lengthen `reference_points.recent_years`."
)
_UNEVEN = "If those years are not typical of the fishery to come, change `reference_points.recent_years`."
_STRICT = "That misstates its share of F. Remove `reference_points.recent_mean` unless you are matching BAM."
