"""Lays every length at age and weight at age out as the rows of two tables."""

from collections import defaultdict
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from bam_py.assembly.length_grid import lower_edges, weight_coefficients
from bam_py.assembly.varying import ParameterInYear, Variations
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model import inputs
from bam_py.model.inputs.life import LengthGrid, LengthSpread, PlusGroup
from bam_py.model.seasonal_rates import SAME_MOMENT
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import POPULATION, by_year
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.schema import AnySeries, ModelFile
from bam_py.spec.series_schema import Measured
from bam_py.spec.size_schema import CURVE_PARAMETERS, Growth
from bam_py.spec.yearly_tables import OF_MALES, of_males, stated_tables

FULLY_GROWN = 10_000.0  # years


def growth_curves(spec: ModelFile) -> list[str]:
    """Every [growth.NAME], with the population's first."""
    return sorted(spec.growth, key=lambda name: name != POPULATION)


def per_tonne(spec: ModelFile, series: Measured) -> float:
    """What a tonne of whole fish counts as in this series."""
    gutted = spec.weight.gutted_share if series.gutted else None
    return (gutted or 1.0) / TONNES_PER_UNIT[spec.weight.catch_unit]


def by_cell(spec: ModelFile, by_age: np.ndarray) -> np.ndarray:
    """The same for each group."""
    return np.tile(by_age, len(spec.groups)) if len(spec.groups) > 1 else by_age


def by_sex_and_cell(spec: ModelFile, females: np.ndarray, males: np.ndarray) -> np.ndarray:
    """Each is [..., age]. A stock that is not divided by sex takes the first."""
    females, males = np.broadcast_arrays(females, males)
    return np.concatenate([males if sex == "male" else females for sex in spec.groups], axis=-1)


def settlement_times(spec: ModelFile) -> np.ndarray | None:
    """[group, 1]: by how much each group's fish are younger than their age says."""
    times = spec.settlement_times
    return np.array([[times[group.settlement]] for group in spec.group_labels]) if times else None


def settled_before(spec: ModelFile, time: float) -> np.ndarray:
    """[cell]: 0 for the fish that have yet to settle just before this share of the year."""
    if (times := settlement_times(spec)) is None:
        return np.ones(len(spec.groups) * len(spec.all_ages))
    return 1.0 * (times + SAME_MOMENT <= time + np.array(spec.all_ages)).ravel()


def settled_by(spec: ModelFile, time: float) -> np.ndarray:
    """The same, with those that settle at that very time."""
    return settled_before(spec, max(time, 0.0) + 2 * SAME_MOMENT)


def in_areas(spec: ModelFile, areas: Collection[str]) -> np.ndarray:
    """[cell]: 1 for the fish of these areas."""
    return np.repeat([float(group.area in areas) for group in spec.group_labels], len(spec.all_ages))


def _mixed_as(spec: ModelFile) -> tuple[np.ndarray, np.ndarray] | None:
    if not spec.reproduction_only.plus_group_of_first_area:
        return None
    years = np.maximum(np.arange(len(spec.all_years)) - (spec.season_count > 1), 0)
    groups = np.arange(len(spec.groups)).reshape(-1, max(len(spec.area), 1), spec.settlements)
    return years[:, None], np.broadcast_to(groups[:, :1], groups.shape).ravel()


def size_times(spec: ModelFile) -> dict[str, float]:
    """When in the year "spawning", and each series such as "fleet.line", reads growth by its season."""
    if spec.seasons is None:
        return {}
    stated = {"spawning": spec.spawning} | {
        f"{section}.{name}": series
        for section in DATA_OF_SECTION
        for name, series in getattr(spec, section).items()
    }
    return {key: time for key, one in stated.items() if (time := spec.size_time(one)) is not None}


class _Reading(NamedTuple):
    """A growth curve, or a table of weights."""

    name: str
    time: float | None = None  # of year, if not the curve's own `timing`


class _Kind(NamedTuple):
    """What the curves that are worked out together have in common."""

    form: str
    keys: tuple[str, ...]
    spread_keys: tuple[str, str]
    spread_by: str
    birth_length: float | None
    plus_group_decay: float | None
    alone: _Reading | None  # one that has a row for each year, or is a table


class SizeRows:
    """Knows the row that holds each curve's or table's sizes in each year; see `inputs.Sizes`."""

    def __init__(self, assessment: Assessment, variations: Variations) -> None:
        self.spec = spec = assessment.settings
        self.variations = variations
        self._tables = tables = assessment.data.tables
        self._years = {name: self._years_of(name) for name in growth_curves(spec)}
        self._times = size_times(spec)
        readings = dict.fromkeys([*map(_Reading, self._years), *self._seasonal_readings()])
        self._kinds: dict[_Kind, list[_Reading]] = defaultdict(list)
        for reading in sorted(readings, key=lambda one: self._stated(one.name).length_file is not None):
            self._kinds[self._kind(reading)].append(reading)
        self._weights = {
            key: by_sex_and_cell(spec, tables[key], tables.get(of_males(key), tables[key]))
            * TONNES_PER_UNIT[spec.weight.unit]
            for key, stated in stated_tables(spec).items()
            if stated.kind.quantity == "weight" and not key.endswith(OF_MALES)
        }
        self._length_rows = [
            one for alike in self._kinds.values() for one in alike for _ in self._years[one.name]
        ]
        self._weight_rows = [
            *(self._length_rows if spec.weight.a is not None else ()),
            *(_Reading(key) for key, rows in self._weights.items() for _ in rows),
        ]
        # The [growth.NAME] behind each length row, and the curve or table behind each weight row.
        self.length_owners = [one.name for one in self._length_rows]
        self.weight_owners = [one.name for one in self._weight_rows]
        # By length row: whether it is that of a curve that is the same in every year.
        self.is_curve = np.array([self._kind(one).alone is None for one in self._length_rows], dtype=bool)

    def _seasonal_readings(self) -> list[_Reading]:
        spec = self.spec
        found = []
        for key, time in self._times.items():
            section, _, name = key.partition(".")
            curves = spec.growth_of(getattr(spec, section)[name]).values() if name else [spec.spawning.growth]
            found += [self._reading(curve, time) for curve in curves if curve in spec.growth]
        return found

    def _reading(self, name: str, time: float | None) -> _Reading:
        """A table is the same all year."""
        is_curve = time is not None and name in self._years and self._stated(name).length_file is None
        return _Reading(name, time if is_curve else None)

    def _stated(self, name: str) -> Growth:
        return self.spec.growth[self.spec.growth_source(name)]

    def _key(self, name: str, parameter: str, morph: str | None = None) -> str:
        return f"growth.{self.spec.morph_growth(name, morph)}.{parameter}"

    def _table(self, name: str) -> np.ndarray | None:
        return self._tables.get(self._key(name, "length_file"))

    def _years_of(self, name: str) -> list[int | None]:
        if (table := self._table(name)) is not None and len(table) > 1:
            return list(self.spec.all_years)
        morphs = self.spec.morph or [None]
        keys = (self._key(name, key, morph) for key in self._stated(name).parameters for morph in morphs)
        return self.variations.years_of(*keys, sexes=self.spec.groups)

    def _kind(self, reading: _Reading) -> _Kind:
        stated = self._stated(reading.name)
        alone = reading if stated.length_file or len(self._years[reading.name]) > 1 else None
        return _Kind(
            stated.form,
            tuple(stated.mean_parameters),
            stated.spread_keys,
            stated.spread_by,
            stated.birth_length,
            stated.plus_group_decay,
            alone,
        )

    def _rows(
        self, rows: list[_Reading], source: str | dict[int, str], years: np.ndarray, time: float | None
    ) -> np.ndarray:
        def of(name: str) -> np.ndarray:
            varies = len(self._years[name] if name in self._years else self._weights[name]) > 1
            return rows.index(self._reading(name, time)) + (
                years - self.spec.years[0] if varies else 0 * years
            )

        if isinstance(source, str):
            return of(source)
        if len(source) == 1:
            return of(*source.values())
        period = by_year({first: position for position, first in enumerate(source)}, years)
        return np.array([of(name) for name in source.values()])[period, np.arange(len(years))]

    def length_rows(
        self, growth: str | dict[int, str], years: np.ndarray, time: float | None = None
    ) -> np.ndarray:
        """`growth` names a [growth.NAME], or one for each period. `time` is a `ModelFile.size_time`."""
        return self._rows(self._length_rows, growth, years, time)

    def lengths_seen(self, series: AnySeries, years: np.ndarray) -> np.ndarray:
        """The rows of the fish that it catches or counts, at their size in its season."""
        return self.length_rows(self.spec.growth_of(series), years, self.spec.size_time(series))

    def spawners_lengths(self, years: np.ndarray) -> np.ndarray:
        return self.length_rows(self.spec.spawning.growth, years, self._times.get("spawning"))

    def weight_rows(self, key: str, years: np.ndarray) -> np.ndarray:
        """`key` is "population", "spawning" or a series such as "fleet.line"."""
        return self._rows(self._weight_rows, self.spec.weights_of(key), years, self._times.get(key))

    def arrays(self, grid: LengthGrid | None) -> inputs.Sizes:
        spec = self.spec
        binned = None
        chosen = np.array([[float(spec.growth[name].weight_from_bins)] for name in self.length_owners])
        if chosen.any() and (bins := spec.length_bins):
            binned = inputs.BinnedWeight(chosen, lower_edges(bins), np.array(bins.midpoints))
        weight_a = weight_b = None
        if coefficients := weight_coefficients(spec):
            weight_a, weight_b = (
                np.repeat(one, len(spec.all_ages)) if len(one) > 1 else float(one[0, 0])
                for one in coefficients
            )
        return inputs.Sizes(
            growth=tuple(self._curves(kind, readings) for kind, readings in self._kinds.items()),
            grid=grid,
            weight_a=weight_a,
            weight_b=weight_b,
            binned=binned,
            weights=np.concatenate(list(self._weights.values())) if self._weights else None,
        )

    def _has_changed(self, name: str) -> np.ndarray | None:
        """[year, 1, 1]: 1 once the curve has differed from the first year's. None if it never varies."""
        if len(self._years[name]) == 1:
            return None
        keys = [self._key(name, key) for key in self._stated(name).mean_parameters]
        changed = np.zeros(len(self._years[name]), dtype=bool)
        for sex in self.spec.groups:
            alike = self.variations.alike_years(keys, sex) or [None]
            changed |= np.array([year != alike[0] for year in alike])
        return 1.0 * np.logical_or.accumulate(changed)[:, None, None]

    def _curves(self, kind: _Kind, readings: list[_Reading]) -> inputs.GrowthCurves:
        spec = self.spec
        names = [one.name for one in readings]
        timing = [spec.growth[name].timing if time is None else time for name, time in readings]
        rows = [(name, year) for name in names for year in self._years[name]]
        stated = [self._stated(name) for name in names]

        def varying(key: str) -> inputs.Varying:
            wanted = [
                ParameterInYear(self._key(name, key, group.morph), year, sex=group.sex)
                for name, year in rows
                for group in spec.group_labels
            ]
            return self.variations.of(wanted, (len(rows), len(spec.groups), 1))

        def ages(young: Callable[[Growth], float], old: Callable[[Growth], float]) -> np.ndarray:
            pairs = [
                (young(one) if one.young_age is None else one.young_age, one.old_age or old(one))
                for one in stated
            ]
            return np.array(pairs, dtype=float).T[:, :, None, None]

        parameters = {key: varying(key) for key in kind.keys}
        young, old = kind.spread_keys
        oddities = spec.reproduction_only
        ends = ages(lambda one: spec.ages[0] + one.timing, lambda one: spec.ages[1] + one.timing)
        if oddities.spread_jumps_at_plus_group and kind.spread_by == "age":
            ends[1] = np.minimum(ends[1], spec.ages[1])
        elif oddities.spread_jumps_at_plus_group:
            ends = ages(lambda one: spec.ages[0] + one.timing, lambda one: FULLY_GROWN)
        decay = kind.plus_group_decay
        table = self._table(names[0])
        return inputs.GrowthCurves(
            form=kind.form,
            parameters=parameters,
            anchors=None if kind.keys == CURVE_PARAMETERS else ages(lambda one: 0.0, lambda one: 0.0),
            timing=np.array(timing)[:, None, None],
            settled=settlement_times(spec),
            birth_length=kind.birth_length,
            plus_group=None
            if decay is None
            else PlusGroup(
                decay,
                spec.ages[1],
                oddities.straight_plus_group,
                self._has_changed(names[0]),
                _mixed_as(spec),
            ),
            borrows_growth=oddities.growth_borrowed_from_next_year,
            yearly=len(rows) > len(names),
            may_shrink=stated[0].may_shrink,
            estimated=any(map(self.variations.is_estimated, parameters.values())),
            table=None if table is None else np.broadcast_to(table, (len(rows), table.shape[1]))[:, None],
            spread=LengthSpread(
                young=varying(young),
                old=None if old == young else varying(old),
                is_sd=young == "sd",
                by_age=kind.spread_by == "age",
                ends=None if old == young else ends,
                jumps=oddities.spread_jumps_at_plus_group,
                of_first_year=oddities.spread_of_first_year,
            ),
        )
