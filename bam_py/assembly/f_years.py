"""The years in which a fleet has an F, and those of them in which it is solved from the catch."""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.interim_catches import years_of_same_f
from bam_py.errors import Problems
from bam_py.formulas.lognormal import log_sd
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import TimeSeries
from bam_py.spec.series_schema import Fleet, Index
from bam_py.spec.validation import place
from bam_py.wording import years_in_words

LOOSEST = 0.3  # as a first guess at the uncertainty of an ln F


class FYears(NamedTuple):
    parameters: dict[int, float]  # by year: a first guess at the uncertainty of its ln F
    solved: list[int]


def effort_indices(assessment: Assessment, name: str) -> dict[str, Index]:
    indices = assessment.settings.index
    return {key: index for key, index in indices.items() if index.units == "effort" and index.fleet == name}


def f_years(assessment: Assessment, name: str) -> FYears:
    """Those with a catch or a fitted zero, of the fleet or of discards that share its F, or with effort."""
    spec = assessment.settings
    fleet = spec.fleet[name]
    own = assessment.data.removals[name]
    evidence: list[tuple[Fleet | Index, TimeSeries, np.ndarray]] = []
    for other, series in spec.fleet.items():
        # A share of the catch says nothing of its size, and a mean over years little of any one year's.
        if name == other or (name == series.f_of and not series.as_share):
            rows = assessment.data.removals[other]
            caught = rows.values >= 0 if series.fit_zeros else rows.values > 0
            if series.pooled and name != other:
                caught = caught & ~np.isin(rows.years, list(series.pooled))
            evidence.append((series, rows, caught))
    for key, index in effort_indices(assessment, name).items():
        effort = assessment.data.indices[key]
        closed = np.isnan(effort.values) & np.isin(effort.years, own.years[own.values == 0])
        evidence.append((index, effort, ~closed))
    typical = dict[int, float]()
    for stated, rows, used in evidence:
        sds = np.fmin(log_sd(rows.cv[used] / stated.weight), LOOSEST)
        own_sds = dict(zip(rows.years[used].tolist(), sds.tolist(), strict=True))
        typical |= own_sds | {
            year: min(typical[year], own_sds[year]) for year in typical.keys() & own_sds.keys()
        }
    years = sorted(typical)
    solved = []
    if fleet.solve_f:
        later = years[_years_behind_early_f(assessment, name, years) :]
        # An F that an interim year repeats must be a parameter.
        repeated = years_of_same_f(assessment, name).values()
        solved = [
            year for year in own.years[own.values > 0].tolist() if year in later and year not in repeated
        ]
    return FYears({year: typical[year] for year in years if year not in solved}, solved)


def _years_behind_early_f(assessment: Assessment, name: str, years: list[int]) -> int:
    """How many of a fleet's first Fs must be known before the stock's first year can be worked out."""
    spec = assessment.settings
    initial = spec.initial
    fleet = spec.fleet[name]
    before = fleet.before_data
    count = (before.mean_of_first or len(years)) if before else 0
    if initial.rule in ("equilibrium_f", "early_f"):
        first = before.from_year if before else min(years, default=None)
        at_start = fleet.kind == "landings" and spec.years[0] in (first, *years[:1])
        if (
            name in initial.fleets if initial.fleets else at_start
        ) or name in initial.borrowed_shares.values():
            count = max(count, initial.early_years)
    return count


def check_f_years(assessment: Assessment) -> None:
    """A year without an F is a year without fishing, which only a zero may say."""
    problems = Problems()
    for name, fleet in assessment.settings.fleet.items():
        if fleet.f_of is not None:
            continue
        own = assessment.data.removals[name]
        efforts = [assessment.data.indices[key] for key in effort_indices(assessment, name)]
        if not (efforts or fleet.pooled or np.isnan(own.values).any()):
            continue
        wanted = {*own.years.tolist(), *(year for years in fleet.pooled.values() for year in years)}
        if efforts:
            wanted |= {year for effort in efforts for year in effort.years.tolist()}
            wanted = set(range(min(wanted), max(wanted) + 1))
        years = f_years(assessment, name)
        closed = own.years[own.values == 0].tolist()
        if missing := wanted - {*years.parameters, *years.solved, *closed}:
            problems.add(
                place(assessment.path, f"fleet.{name}"),
                f"has neither a catch nor an index of effort to give its F in {years_in_words(missing)}. "
                "Give one of them for each year, or a catch of 0 if it did not fish",
            )
    problems.raise_any()
