"""What each fitted series tells of its fish, and the pairs of series that may tell of the same ones."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bam_py.fits.checks.rows import compositions, series
from bam_py.fits.solution import Solution
from bam_py.spec.parameter import SEXES
from bam_py.spec.schema import AnySeries, ModelFile
from bam_py.wording import years_in_words

# Two kinds of data that hold the same information, if they are made from the same fish.
_OVERLAPS = (
    {"age", "age_at_length"},
    {"mean_length_at_age", "age_at_length"},
)


class FittedSeries(NamedTuple):
    key: str
    stated: AnySeries
    kind: str  # a composition's or a fleet's `kind`, an index's `units`, or "mean_length_at_age"
    years: frozenset[int]  # with those that are pooled into a fitted row

    @property
    def sex(self) -> str:
        return getattr(self.stated, "sex", "unsexed")

    @property
    def is_by_sex(self) -> bool:
        return self.kind == "sex" or self.sex != "unsexed"

    @property
    def shows_sex_ratio(self) -> bool:
        return self.kind == "sex" or self.sex == "joint"


def fitted_series(solution: Solution) -> list[FittedSeries]:
    spec = solution.layout.spec
    found: list[tuple[str, str, np.ndarray]] = [
        (one.key, one.stated.kind, one.years) for one in compositions(solution)
    ]
    for section, field in (("fleet", "kind"), ("index", "units")):
        found += [
            (one.key, getattr(_stated(spec, one.key), field), one.years) for one in series(solution, section)
        ]
    for name, rows in solution.layout.assessment.data.mean_lengths.items():
        if spec.mean_length[name].multiplier and rows.fitted.any():
            found.append((f"mean_length.{name}", "mean_length_at_age", rows.years[rows.fitted]))
    return [
        FittedSeries(key, _stated(spec, key), kind, _with_pooled(_stated(spec, key), years))
        for key, kind, years in found
    ]


def fitted_samples(solution: Solution) -> list[FittedSeries]:
    """Without total catches and effort, which say nothing of the fish that are left."""
    data = fitted_series(solution)
    return [one for one in data if one.kind != "effort" and not one.key.startswith("fleet.")]


def _stated(spec: ModelFile, key: str) -> AnySeries:
    section, _, name = key.partition(".")
    return getattr(spec, section)[name]


def _with_pooled(stated: AnySeries, years: np.ndarray) -> frozenset[int]:
    pools = getattr(stated, "pooled", {})
    return frozenset(each for year in years.tolist() for each in pools.get(year, [year]))


def _source(spec: ModelFile, stated: AnySeries) -> object:
    """An index that follows a fleet is made from that fleet's fish."""
    fleet, fish = spec.fish_of(stated)
    if fleet:
        return fleet, fish if spec.discards_of(fleet) else None
    return getattr(stated, "index", None) or stated.selectivity


def meet(spec: ModelFile, one: AnySeries, other: AnySeries) -> bool:
    """Whether they share an area and a season."""
    pairs = [(of(one), of(other)) for of in (spec.areas_of, spec.seasons_of)]
    return all(not (own and theirs) or set(own) & set(theirs) for own, theirs in pairs)


def fish_used_twice(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    if not any(one.kind in ("age_at_length", "sex") for one in spec.composition.values()):
        return
    samples = [one for one in fitted_series(solution) if one.key.startswith(("composition.", "mean_length."))]
    for one, other in combinations(samples, 2):
        of_sex = one.shows_sex_ratio and other.shows_sex_ratio and "sex" in (one.kind, other.kind)
        of_age = {one.kind, other.kind} in _OVERLAPS and {one.sex, other.sex} != set(SEXES)
        same = _source(spec, one.stated) == _source(spec, other.stated)
        same = same and meet(spec, one.stated, other.stated)
        if (of_age or of_sex) and same and (years := one.years & other.years):
            yield (
                f"{one.key} and {other.key} both have fish from one source in {years_in_words(years)}. If "
                f"they are the same fish, their {'ages' if of_age else 'sexes'} count twice, and intervals "
                "are too narrow. Keep one in those years, or give the other `multiplier = 0` to see its fit."
            )


CHECKS = (fish_used_twice,)
