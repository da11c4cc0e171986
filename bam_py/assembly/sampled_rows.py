"""The rows through which fleets, indices and compositions sample the stock."""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.curves import FLAT, CurveTable
from bam_py.assembly.fishing import release_mortality
from bam_py.assembly.patterns import PatternTable
from bam_py.assembly.sizes import SizeRows, by_cell, in_areas, settled_before, settled_by
from bam_py.errors import InputError
from bam_py.formulas.mortality import MID_YEAR
from bam_py.model import inputs
from bam_py.model.patterns import OF_LENGTH, OF_WEIGHT
from bam_py.model.seasonal_rates import SAME_MOMENT
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import ALL_YEARS, by_year
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.parameter import SEXES
from bam_py.spec.schema import AnySeries, ModelFile
from bam_py.spec.series_schema import Composition, Fleet, Index
from bam_py.spec.validation import place


class _Rows(NamedTuple):
    """One series' part of `inputs.Sampling`."""

    source: np.ndarray
    curve: np.ndarray
    measure: np.ndarray
    retention: np.ndarray | None
    ages: np.ndarray | None


def released_share(assessment: Assessment, fleet: str) -> np.ndarray | None:
    """[year, age] of a landings fleet's catch, where its discards state that and no curve does."""
    spec = assessment.settings
    years = np.array(spec.all_years)
    if (name := spec.discards_of(fleet)) is None or spec.fleet[fleet].retention is not None:
        return None
    if (stated := spec.fleet[name].released) is None:
        return assessment.data.tables[f"fleet.{name}.released_file"] * np.ones((len(years), 1))
    return by_year({first: shares * np.ones(len(spec.all_ages)) for first, shares in stated.items()}, years)


def read_as(assessment: Assessment, key: str, ages: np.ndarray) -> np.ndarray:
    """[row, true age]: the chance of being read into the bin that starts at each row's age.

    A series' `first_age`, `last_age` and `age_bins` have open ends.
    """
    spec = assessment.settings
    section, name = key.split(".")
    series = getattr(spec, section)[name]
    read = np.clip(spec.all_ages, series.first_age, series.last_age or spec.ages[1])
    if series.age_bins:
        read = np.take(series.age_bins, np.searchsorted(series.age_bins[1:], read, side="right"))
    error = assessment.data.ageing_error.get(name if section == "composition" else key)
    matches = 1.0 * np.equal.outer(ages, read)
    return matches if error is None else matches @ error


def of_each_fleet(spec: ModelFile, series: Composition) -> list[Composition]:
    """A composition of several fleets, as if it sampled each one alone."""
    alone = {"together_with": None, "discards": None}
    return [series.model_copy(update=alone | {"fleet": name}) for name in spec.fleets_sampled(series)]


class SamplingRows:
    def __init__(
        self, assessment: Assessment, curves: CurveTable, sizes: SizeRows, patterns: PatternTable | None
    ) -> None:
        self.assessment = assessment
        self.spec = assessment.settings
        self.curves = curves
        self.sizes = sizes
        self.patterns = patterns
        self.timings: list[float] = []
        # The distinct sets of seasons over which mean numbers are taken. None is the whole year.
        self.spans: list[tuple[str, ...] | None] = [None]
        if self.spec.seasons:
            every = [one for section in DATA_OF_SECTION for one in getattr(self.spec, section).values()]
            self.spans = list(dict.fromkeys([None, *map(self.spec.seasons_of, every)]))
        self.parts: list[_Rows] = []

    def add(self, key: str, years: np.ndarray, observed: np.ndarray, read: np.ndarray | None = None) -> None:
        """A row for each of `years` of a series such as "index.trap".

        `observed` marks those with fish, and `read` [row, age] gives the share of each age that they count.
        """
        series = self._series(key)
        weighed = (
            series.by_weight
            if isinstance(series, Composition)
            else getattr(series, "units", "").endswith("weight")
        )
        rows = self._rows(key, years, weighed)
        if isinstance(series, Fleet) and series.f_of and series.release_mortality:
            rows = self._times(rows, "retention", release_mortality(series, years)[:, None])
        if read is not None:
            rows = self._times(rows, "ages", by_cell(self.spec, read))
        if isinstance(series, Index) and series.units == "mean_length":
            rows = rows._replace(curve=rows.curve + OF_LENGTH)
        self._check_possible(key, years, observed, rows, weighed)
        self.parts.append(rows)

    def add_fleets(self, key: str, years: np.ndarray, read: np.ndarray | None) -> np.ndarray:
        """For a composition of several fleets: each one's rows in turn, as its catch at an F of 1.

        Gives [fleet, year], the position of that F.
        """
        spec = self.spec
        series = spec.composition[key.removeprefix("composition.")]
        names = spec.fleets_sampled(series)
        has_own_sizes = series.model_fields_set & {"growth", "weight_file"}
        for name, own in zip(names, of_each_fleet(spec, series), strict=True):
            fleet = spec.fleet[name]
            is_dead = series.discards == "dead" and fleet.release_mortality_curve is not None
            dying = f"fleet.{name}.release_mortality_curve" if is_dead else FLAT
            rows = self._rows(key if has_own_sizes else f"fleet.{name}", years, series.by_weight, own, dying)
            # The F of a fleet of discards is that of the dead, unless it is shared with the landings.
            power = (series.discards == "dead") - (fleet.f_of is None)
            if fleet.release_mortality and power:
                rows = self._times(rows, "retention", release_mortality(fleet, years)[:, None] ** power)
            self.parts.append(rows if read is None else self._times(rows, "ages", by_cell(spec, read)))
        first = np.array([list(spec.fleet).index(name) for name in names]) * len(spec.all_years)
        return first[:, None] + years - spec.years[0]

    def add_denominator(self, key: str, years: np.ndarray) -> None:
        """For a mean size, the number of fish. For discards as a share, the fish that were kept."""
        series = self._series(key)
        if isinstance(series, Fleet):
            rows = self._rows(f"fleet.{series.f_of}", years, series.units == "weight")._replace(ages=None)
            # The discards' own rows count only the dead.
            self.parts.append(self._times(rows, "retention", release_mortality(series, years)[:, None]))
        else:
            self.parts.append(self._rows(key, years, weighed=False))

    def _series(self, key: str) -> AnySeries:
        section, name = key.split(".")
        return getattr(self.spec, section)[name]

    def _times(self, rows: _Rows, field: str, factor: np.ndarray) -> _Rows:
        own = getattr(rows, field)
        cells = len(self.spec.groups) * len(self.spec.all_ages)
        return rows._replace(**{field: factor * (np.ones((len(rows.source), cells)) if own is None else own)})

    def _rows(
        self, key: str, years: np.ndarray, weighed: bool, series: AnySeries | None = None, dying: str = FLAT
    ) -> _Rows:
        spec = self.spec
        series = series or self._series(key)
        positions = years - spec.years[0]
        if patterns := self.patterns:
            curve = patterns.rows(series, years, dying=dying) * patterns.moments + min(
                weighed * OF_WEIGHT, patterns.moments - 1
            )
        else:
            # An index that follows one of the stock's series has no curve, and its row goes unused.
            curves = spec.selectivity_of(series) or ({ALL_YEARS: FLAT} if spec.has_absolute_index else {})
            curve = self.curves.positions(curves, years) if curves else 0 * years
        measure = 1 + self.sizes.weight_rows(key, years) if weighed else 0 * years
        rows = _Rows(positions + len(spec.all_years) * self._moment(series), curve, measure, None, None)
        fleet, fish = spec.fish_of(series)
        if fleet and fish != "all" and (released := released_share(self.assessment, fleet)) is not None:
            shares = released[positions] if fish == "released" else 1 - released[positions]
            rows = rows._replace(retention=by_cell(spec, shares))
        if spec.area and (areas := spec.areas_of(series)):
            rows = self._times(rows, "retention", in_areas(spec, areas))
        followed = spec.followed(series)
        span = spec.ages_of(series)
        if isinstance(series, Composition) and series.axis == "age":
            # Its own range is of read ages, which its bins apply.
            span = followed.ages if followed else None
        if span:
            counted = np.array([float(span[0] <= age <= span[1]) for age in spec.all_ages])
            rows = self._times(rows, "ages", by_cell(spec, counted))
        for sex in {getattr(one, "sex", None) for one in (series, followed)} & set(SEXES):
            rows = self._times(
                rows, "ages", np.repeat([float(one == sex) for one in spec.groups], len(spec.all_ages))
            )
        if max(spec.settlement_times, default=0.0) >= 1:
            rows = self._times(rows, "retention", settled_before(spec, 1.0))
        if spec.settlement and not isinstance(series, Fleet):
            timing = spec.time_of(series)
            if timing is None:
                timing = spec.seasons.time_in(spec.seasons_of(series) or ()) if spec.seasons else MID_YEAR
            rows = self._times(rows, "ages", settled_by(spec, self._counted_at(timing)))
        return rows

    def _counted_at(self, timing: float) -> float:
        """The time by which recruits must have settled, to be in a sample that is taken at `timing`."""
        if (subseasons := self.spec.reproduction_only.subseasons) is None:
            return timing
        lengths = self.spec.seasons.lengths if self.spec.seasons else np.ones(1)
        starts = np.r_[0.0, np.cumsum(np.repeat(lengths / subseasons, subseasons))[:-1]]
        return float(starts[starts <= timing + SAME_MOMENT].max(initial=0.0))

    def _check_possible(
        self, key: str, years: np.ndarray, observed: np.ndarray, rows: _Rows, weighed: bool
    ) -> None:
        factors = {"the share released": rows.retention}
        if weighed and isinstance(source := self.spec.weights_of(key), str):
            table = by_cell(self.spec, self.assessment.data.tables[source])
            factors[f"`{source}`"] = table[np.minimum(years - self.spec.years[0], len(table) - 1)]
        for what, factor in factors.items():
            if factor is not None:
                empty = observed & ~(factor if rows.ages is None else factor * rows.ages).any(axis=1)
                if empty.any():
                    cause = (
                        f"has fish in {years[empty][0]}, but {what} leaves it none at any age in that year"
                    )
                    raise InputError(place(self.assessment.path, key), cause)

    def _moment(self, series: AnySeries) -> int:
        if (time := self.spec.time_of(series)) is None:
            return self.spans.index(self.spec.seasons_of(series)) if self.spec.seasons else 0
        if time not in self.timings:
            self.timings.append(time)
        return len(self.spans) + self.timings.index(time)

    def _by_age(self, field: str) -> np.ndarray | None:
        if all(getattr(part, field) is None for part in self.parts):
            return None
        ones = np.ones(len(self.spec.groups) * len(self.spec.all_ages))
        return np.concatenate(
            [
                np.tile(ones, (len(part.source), 1)) if getattr(part, field) is None else getattr(part, field)
                for part in self.parts
            ]
        )

    def arrays(self) -> inputs.Sampling:
        calendar = self.spec.seasons
        return inputs.Sampling(
            spans=np.array([calendar.shares(span) for span in self.spans]) if calendar else None,
            timings=np.array(self.timings, dtype=float),
            source=np.concatenate([part.source for part in self.parts]),
            curve=np.concatenate([part.curve for part in self.parts]),
            measure=np.concatenate([part.measure for part in self.parts]),
            retention=self._by_age("retention"),
            ages=self._by_age("ages"),
            patterns=self.patterns.arrays() if self.patterns else None,
        )
