"""Gathers a model's observations from its tables, and checks them against its settings."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.io.tables.reader import Table
from bam_py.spec.age_tables import read_ageing_error, read_composition, short_totals, with_small_fish_unsexed
from bam_py.spec.by_season import rows_of_its_season, with_parts_named
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.covariate_tables import read_covariate
from bam_py.spec.fields import by_year
from bam_py.spec.mean_length_tables import read_mean_lengths
from bam_py.spec.named_tables import Home, aged_series, ageing_error_table, table_homes
from bam_py.spec.named_tables import composition_file as composition_file
from bam_py.spec.observations import (
    DATA_OF_SECTION,
    CompositionRows,
    MeanLengthRows,
    Observations,
    TimeSeries,
)
from bam_py.spec.samples import stated_sex, strata_of
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_tables import EVERY_YEAR, FleetRules, over_years, read_series, refuse_known_series
from bam_py.spec.table_checks import open_table
from bam_py.spec.validation import place
from bam_py.spec.yearly_tables import read_yearly_tables
from bam_py.wording import years_in_words

Earlier = tuple[ModelFile, Observations]


def read_observations(
    spec: ModelFile, folder: Path, earlier: Earlier | None, frames: Mapping[str, Table]
) -> Observations:
    """Series that `earlier` already holds from the same file are kept, with any changes made to them.

    `frames` stand in for the files of the tables that they name.
    """
    problems = Problems()
    data = Observations({}, {}, {})
    reader = _ObservationReader(spec, folder, earlier, frames)
    for section in ("fleet", "index"):
        with problems.gathering():
            getattr(data, DATA_OF_SECTION[section]).update(reader.time_series(section))
    for name, series in aged_series(spec).items():
        with problems.gathering():
            if name in spec.composition:
                data.compositions[name] = reader.composition(name)
            else:
                own_name = name.removeprefix("mean_length.")
                data.mean_lengths[own_name] = reader.mean_lengths(own_name)
        if series.ageing_error_file:
            with problems.gathering():
                data.ageing_error[name] = reader.ageing_error(name)
    tables = read_yearly_tables(problems, spec, folder, reader.old_spec, reader.old.tables, frames)
    for name in spec.covariate:
        with problems.gathering():
            tables[covariate_table(name)] = reader.covariate(name)
    problems.raise_any()
    return replace(data, removals=with_uncounted_fleets(spec, data), tables=tables)


def efforts_of(spec: ModelFile, fleet: str) -> list[str]:
    """The indices of a fleet's effort."""
    return [name for name, index in spec.index.items() if index.units == "effort" and index.fleet == fleet]


def fleet_rules(spec: ModelFile) -> FleetRules:
    driven = {index.fleet or "" for index in spec.index.values() if index.units == "effort"}
    return FleetRules(
        with_gaps=driven | {name for name, fleet in spec.fleet.items() if fleet.f_of or fleet.pooled},
        shares={name for name, fleet in spec.fleet.items() if fleet.as_share},
        unobserved={name for name, fleet in spec.fleet.items() if not fleet.observed},
        may_lack_rows=driven,
    )


def with_uncounted_fleets(spec: ModelFile, data: Observations) -> dict[str, TimeSeries]:
    """A fleet without rows has blank ones, in the years of its effort or of the fleet whose F it shares."""

    def series(name: str) -> TimeSeries:
        if name in data.removals:
            return data.removals[name]
        if leader := spec.fleet[name].f_of:
            return over_years(None, series(leader).years)
        years = np.concatenate([data.indices[index].years for index in efforts_of(spec, name)])
        return over_years(None, np.arange(years.min(), years.max() + 1))

    return {name: series(name) for name in spec.fleet}


class _ObservationReader:
    def __init__(
        self, spec: ModelFile, folder: Path, earlier: Earlier | None, frames: Mapping[str, Table]
    ) -> None:
        self.spec = spec
        self.folder = folder
        self.frames = frames
        self.is_first = earlier is None
        self.old_spec, self.old = earlier or (spec, Observations({}, {}, {}))

    def _source(self, table: str) -> str | Table:
        return self.frames[table] if table in self.frames else self._homes[table].files[0]

    def _samples(self, table: str) -> str | Table:
        """Several seasons of one series may share a table."""
        source = self._source(table)
        if self.spec.seasons is None:
            return source
        section = table.partition(".")[0]
        keys = [f"{section}.{name}" for name in getattr(self.spec, section)]
        sharing = [key for key in keys if self.frames.get(key, self._homes[key].files[0]) == source]
        rows = rows_of_its_season(self.spec, table, open_table(self.folder, source, ("year",)), sharing)
        if len(sharing) > 1 and not len(rows):
            raise InputError(
                rows.name, f"has no rows for {table}. List the seasons that were sampled in `season`"
            )
        return rows

    @cached_property
    def _homes(self) -> dict[str, Home]:
        return table_homes(self.spec)

    def time_series(self, section: str) -> dict[str, TimeSeries]:
        spec = self.spec
        kind = DATA_OF_SECTION[section]
        rules = fleet_rules(spec) if section == "fleet" else EVERY_YEAR
        files = getattr(spec.tables, kind)
        old_files = getattr(self.old_spec.tables, kind)
        old = getattr(self.old, kind)
        names = [name for name in getattr(spec, section) if name not in rules.unobserved]
        found = dict(old) if set(old_files) <= set(files) else {}
        if section == "fleet":
            found = {name: series for name, series in found.items() if not np.isnan(series.values).all()}
        wanted = [name for name in names if name not in found]
        added = [file for file in files if found and file not in old_files]
        # A table of indices is read even if the model file names none, so that it is not left out unnoticed.
        unclaimed = self.is_first and not names and any((self.folder / file).is_file() for file in files)
        for file in added:
            refuse_known_series(self.folder, file, section, found.keys() & set(names))
        if wanted or added or unclaimed:
            sources = [self.frames[kind]] if kind in self.frames else files
            if spec.seasons:
                opened = (open_table(self.folder, one, (section, "year", "value", "cv")) for one in sources)
                sources = [with_parts_named(spec, section, table) for table in opened]
            others = old.keys() - set(wanted)
            found |= read_series(
                self.folder, sources, section, wanted, spec.years, others, spec.tables.largest_cv, rules
            )
        return {name: found[name] for name in names if name in found}

    def composition(self, name: str) -> CompositionRows:
        def form(spec: ModelFile) -> object:
            series = spec.composition[name]
            # One sex's table may be taken for another's, or for both.
            strata = strata_of(spec, series)._replace(sex="")
            return series.file, series.kind, spec.bins(series), strata, series.unsexed_bins

        spec = self.spec
        series = spec.composition[name]
        rows = self.old.compositions.get(name)
        allow_short = series.short_rows != "refuse"
        if (
            rows is None
            or form(self.old_spec) != form(spec)
            or not (allow_short or np.all(short_totals(rows) == 1))
        ):
            source = self._samples(f"composition.{name}")
            rows = read_composition(
                self.folder,
                source,
                series.kind,
                spec.bins(series),
                spec.years,
                allow_short,
                strata_of(spec, series),
            )
            rows = with_small_fish_unsexed(rows, series.unsexed_bins)
        if series.short_rows == "rescale" and rows.shares is not None:
            return replace(rows, shares=rows.shares / short_totals(rows))
        return rows

    def mean_lengths(self, name: str) -> MeanLengthRows:
        series = self.spec.mean_length[name]
        ages = self.spec.read_ages(series)
        if name in self.old.mean_lengths:
            before = self.old_spec.mean_length[name]
            if (before.file, self.old_spec.read_ages(before)) == (series.file, ages):
                return self.old.mean_lengths[name]
        source = self._samples(f"mean_length.{name}")
        return read_mean_lengths(self.folder, source, ages, stated_sex(self.spec, series), self.spec.years)

    def ageing_error(self, name: str) -> np.ndarray:
        def form(spec: ModelFile) -> object:
            return aged_series(spec)[name].ageing_error_file, spec.ages

        if name in self.old.ageing_error and form(self.old_spec) == form(self.spec):
            return self.old.ageing_error[name]
        return read_ageing_error(self.folder, self._source(ageing_error_table(name)), self.spec.all_ages)

    def covariate(self, name: str) -> np.ndarray:
        def form(spec: ModelFile) -> object:
            return spec.covariate[name].file, spec.covariate[name].otherwise, spec.years

        key = covariate_table(name)
        if key in self.old.tables and form(self.old_spec) == form(self.spec):
            return self.old.tables[key]
        otherwise = self.spec.covariate[name].otherwise
        return read_covariate(self.folder, self._source(key), self.spec.all_years, otherwise)


def _has_scale(spec: ModelFile, data: Observations, fleet: str) -> bool:
    """Whether anything turns a fleet's effort into an F."""
    counted = [name for name in (fleet, spec.discards_of(fleet)) if name and not spec.fleet[name].as_share]
    return any(np.any(data.removals[name].values > 0) for name in counted) or any(
        not log_q.estimated or log_q.prior is not None
        for index in efforts_of(spec, fleet)
        for _, log_q in spec.index[index].log_q_periods.values()
    )


def check_observations(spec: ModelFile, data: Observations, source: object) -> None:
    problems = Problems()

    def fault(key: str, cause: str) -> None:
        problems.add(place(source, key), cause)

    for section, kind in DATA_OF_SECTION.items():
        for name, series in getattr(spec, section).items():
            key, years = f"{section}.{name}", getattr(data, kind)[name].years
            if years[0] < spec.years[0] or years[-1] > spec.years[1]:
                fault("years", f"[{key}] has data from {years[0]} to {years[-1]}, outside these years")
            efforts = efforts_of(spec, name) if section == "fleet" else []
            start = min([years[0], *(data.indices[index].years[0] for index in efforts)])
            for option in ("selectivity", "growth", "release_mortality", "released", "log_q"):
                periods = getattr(series, option, None)
                first = min(periods) if isinstance(periods, dict) else 0
                if first > start:
                    fault(f"{key}.{option}", f"the first period starts in {first}, but the data in {start}")
    rules = fleet_rules(spec)
    for name, fleet in spec.fleet.items():
        removals = data.removals[name]
        efforts = efforts_of(spec, name)
        if fleet.fit_zeros:
            if not spec.offsets.of_series("fleet"):
                fault(f"fleet.{name}.fit_zeros", "needs `offsets.removals`, since 0 has no logarithm")
            for year in removals.years[~(removals.cv > 0) & ~np.isnan(removals.values)][:1]:
                fault(f"fleet.{name}.fit_zeros", f"needs a CV above zero in every year, and {year} has none")
        elif fleet.observed and not efforts and not np.any(removals.values > 0):
            fault(f"fleet.{name}", "catches nothing in any year")
        if efforts and not _has_scale(spec, data, name):
            fault(
                f"fleet.{name}",
                f"has effort but no catch, so nothing sets the level of its F. Give a catch in some year, "
                f"or fix `index.{efforts[0]}.log_q` or give it a prior",
            )
        blank = removals.years[np.isnan(removals.values)].tolist()
        if blank and name not in rules.with_gaps:
            fault(f"fleet.{name}", f"has no value for {years_in_words(blank)}; give 0 if nothing was caught")
        if fleet.as_share:
            for year in removals.years[(removals.values <= 0) | (removals.values >= 1)][:1]:
                fault(f"fleet.{name}.as_share", f"needs values between 0 and 1, which that of {year} is not")
        for year in sorted(fleet.pooled.keys() - set(removals.years[removals.values > 0].tolist())):
            fault(f"fleet.{name}.pooled.{year}", "the table has no value above 0 for this year")
        last_fished = max([removals.years[-1], *(data.indices[index].years[-1] for index in efforts)])
        if fleet.ongoing and last_fished < spec.years[1] and spec.fleet[fleet.f_of or name].interim is None:
            fault(
                f"fleet.{name}.ongoing",
                f"its removals end in {removals.years[-1]}, and the model in {spec.years[1]}. Add the rows, "
                "with 0 if nothing was caught; or, if the fleet has ended, delete this key",
            )
        if fleet.before_data and fleet.before_data.from_year >= removals.years[0]:
            fault(
                f"fleet.{name}.before_data.from_year",
                f"is not before the data, which start in {removals.years[0]}",
            )
    for name, index in spec.index.items():
        first = data.indices[name].years[0]
        observed = data.indices[name].years[~np.isnan(data.indices[name].values)]
        starts = list(index.log_q_periods)
        for empty in set(starts) - set(by_year({start: start for start in starts}, observed).tolist()):
            if len(starts) > 1:
                fault(f"index.{name}.log_q.{empty}", "the index has no value in this period")
        if index.q_trend and index.q_trend.until is not None and index.q_trend.until <= first:
            fault(f"index.{name}.q_trend.until", f"leaves no trend, since the index starts in {first}")
    for name, composition in spec.composition.items():
        for year in composition.pooled.keys() - set(data.compositions[name].years.tolist()):
            fault(f"composition.{name}.pooled.{year}", "the table has no row for this year")
    problems.raise_any()
