"""Gathers a model's observations from its tables, and checks them against its settings."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from bam_py.errors import Problems
from bam_py.io.tables.reader import Table
from bam_py.spec.age_tables import read_ageing_error, read_composition, short_totals
from bam_py.spec.fields import by_year
from bam_py.spec.named_tables import composition_file as composition_file
from bam_py.spec.observations import DATA_OF_SECTION, CompositionRows, Observations
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_tables import read_series, refuse_known_series
from bam_py.spec.validation import place
from bam_py.spec.yearly_tables import read_yearly_tables

Earlier = tuple[ModelFile, Observations]


def read_observations(
    spec: ModelFile, folder: Path, earlier: Earlier | None, frames: Mapping[str, Table]
) -> Observations:
    """Series that `earlier` already holds from the same file are kept, with any changes made to them.

    `frames` stand in for the files of the tables that they name.
    """
    problems, data = Problems(), Observations({}, {}, {})
    old_spec, old = earlier or (spec, data)
    for section, kind in (("fleet", "removals"), ("index", "indices")):
        files, names = getattr(spec.tables, kind), getattr(spec, section)
        known = getattr(old, kind) if set(getattr(old_spec.tables, kind)) <= set(files) else {}
        found = dict(known)
        wanted = [name for name in names if name not in known]
        others = getattr(old, kind).keys() - set(wanted)
        added = [file for file in files if known and file not in getattr(old_spec.tables, kind)]
        # A table of indices is read even if the model file names none, so that it is not left out unnoticed.
        unclaimed = not (earlier or names) and any((folder / file).is_file() for file in files)
        with problems.gathering():
            for file in added:
                refuse_known_series(folder, file, section, known.keys() & names.keys())
            if wanted or added or unclaimed:
                found |= read_series(
                    folder,
                    [frames[kind]] if kind in frames else files,
                    section,
                    wanted,
                    spec.years,
                    others,
                    spec.tables.largest_cv,
                )
        getattr(data, kind).update({name: found[name] for name in names if name in found})

    for name, series in spec.composition.items():
        before = old_spec.composition[name] if name in old.compositions else None
        with problems.gathering():
            same = before and (before.file, old_spec.bins(before)) == (series.file, spec.bins(series))
            data.compositions[name] = _composition(
                spec,
                folder,
                name,
                old.compositions[name] if same else None,
                frames.get(f"composition.{name}"),
            )
        if series.ageing_error_file:
            with problems.gathering():
                if (
                    before
                    and name in old.ageing_error
                    and (before.ageing_error_file, old_spec.ages)
                    == (
                        series.ageing_error_file,
                        spec.ages,
                    )
                ):
                    data.ageing_error[name] = old.ageing_error[name]
                else:
                    data.ageing_error[name] = read_ageing_error(
                        folder,
                        frames.get(f"composition.{name}.ageing_error_file", series.ageing_error_file),
                        spec.all_ages,
                    )

    tables = read_yearly_tables(problems, spec, folder, old_spec, old.tables, frames)
    problems.raise_any()
    return replace(data, tables=tables)


def _composition(
    spec: ModelFile, folder: Path, name: str, rows: CompositionRows | None, frame: Table | None
) -> CompositionRows:
    """`rows` is what is already known of it."""
    series = spec.composition[name]
    allow_short = series.short_rows != "refuse"
    if rows is None or not (allow_short or np.all(short_totals(rows) == 1)):
        file = series.file or composition_file(name) if frame is None else frame
        rows = read_composition(folder, file, series.kind, spec.bins(series), spec.years, allow_short)
    if series.short_rows == "rescale" and rows.shares is not None:
        return replace(rows, shares=rows.shares / short_totals(rows))
    return rows


def check_observations(spec: ModelFile, data: Observations, source: object) -> None:
    problems = Problems()

    def fault(key: str, cause: str) -> None:
        problems.add(place(source, key), cause)

    for section, kind in DATA_OF_SECTION.items():
        for name, series in getattr(spec, section).items():
            key, years = f"{section}.{name}", getattr(data, kind)[name].years
            if years[0] < spec.years[0] or years[-1] > spec.years[1]:
                fault("years", f"[{key}] has data from {years[0]} to {years[-1]}, outside these years")
            for option in ("selectivity", "growth", "release_mortality", "released", "log_q"):
                periods = getattr(series, option, None)
                first = min(periods) if isinstance(periods, dict) else 0
                if first > years[0]:
                    fault(
                        f"{key}.{option}", f"the first period starts in {first}, but the data in {years[0]}"
                    )
    for name, fleet in spec.fleet.items():
        removals = data.removals[name]
        if fleet.fit_zeros:
            if not spec.offsets.of_series("fleet"):
                fault(f"fleet.{name}.fit_zeros", "needs `offsets.removals`, since 0 has no logarithm")
            for year in removals.years[~(removals.cv > 0)][:1]:
                fault(f"fleet.{name}.fit_zeros", f"needs a CV above zero in every year, and {year} has none")
        elif not np.any(removals.values > 0):
            fault(f"fleet.{name}", "catches nothing in any year")
        if fleet.ongoing and removals.years[-1] < spec.years[1]:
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
