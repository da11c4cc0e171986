"""Reads an ensemble's draws and their tables, checks them against the model, and writes them out again."""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.io.tables.reader import Table, read_table
from bam_py.io.text import read_bytes, read_text
from bam_py.model.biology import life_history
from bam_py.spec.assessment import Assessment
from bam_py.spec.by_season import each_part, fleets_in
from bam_py.spec.documents import as_text, edited, value_at
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.partial_changes import morphs_left_alone, sexes_left_alone
from bam_py.spec.study_files import FORMAT_VERSION, StudyDocument, read_study
from bam_py.spec.table_checks import flag, flag_repeats
from bam_py.spec.validation import place, validate
from bam_py.studies.ensembles.bootstrap import Columns, DataErrors, stated_sd
from bam_py.studies.ensembles.draws import (
    COEFFICIENTS,
    EQUILIBRIUM_OUTPUT,
    Draws,
    declared_changes,
    draw_values,
    drawn_settings,
    free_keys,
)
from bam_py.studies.ensembles.schema import DrawsFile, is_under

DRAWS_FILE = "ensemble.toml"

DrawsSource = str | Path | Mapping[str, Any] | None


def read_draws(layout: Layout, source: DrawsSource) -> Draws:
    """From a file or a mapping. By default from the model's runs/, or failing that a plain bootstrap."""
    usual = layout.assessment.runs_folder / DRAWS_FILE
    study = read_study(source, "draws", '{"bootstrap": {"indices": False}}', usual) or StudyDocument(
        "draws", {}
    )
    stated = _for_each_season(validate(DrawsFile, study.document, study.origin, layout.spec.years), layout)
    reader = _Reader(layout, stated, study.origin, study.folder)
    reader.check_sections()
    draws = Draws(
        reader.stated,
        DataErrors(reader.log_sds()),
        reader.tables(),
        reader.base_m(),
        study.document,
        read_text(study.file) if study.file else "",
        reader.files,
        tuple(
            name
            for name in layout.spec.mean_length
            if stated.bootstrap.mean_lengths and f"mean_length.{name}" not in stated.bootstrap.leave
        ),
    )
    reader.check_keys(draws)
    if not draws.in_words:
        reader.fault("", "nothing is drawn, so every member would be the base fit")
    reader.problems.raise_any()
    reader.try_middle(draws)
    reader.problems.raise_any()
    reader.check_equilibrium_output(draws)
    reader.problems.raise_any()
    return draws


def _for_each_season(stated: DrawsFile, layout: Layout) -> DrawsFile:
    """A series that is by season may be named as a whole. Its seasons then share one draw."""
    spec = layout.spec
    if spec.seasons is None:
        return stated

    def scaled(name: str, first: int, last: int) -> list[str]:
        rows = {part: layout.assessment.data.removals.get(part) for part in fleets_in(name, spec)}
        caught = [
            part
            for part, own in rows.items()
            if own and (own.values[(own.years >= first) & (own.years <= last)] > 0).any()
        ]
        return caught or list(rows)

    scales = {
        group: scale.model_copy(
            update={"fleets": tuple(part for name in scale.fleets for part in scaled(name, *scale.years))}
        )
        for group, scale in stated.removals_scale.items()
    }
    bootstrap = stated.bootstrap.model_copy(update={"leave": tuple(each_part(stated.bootstrap.leave, spec))})
    return stated.model_copy(update={"removals_scale": scales, "bootstrap": bootstrap})


def write_draws(draws: Draws, folder: Path) -> None:
    """As `ensemble.toml` with its tables beside it, in the place of any that the model had."""
    folder.mkdir(parents=True, exist_ok=True)
    names = {}
    for key, content in draws.files.items():
        stated = Path(value_at(draws.document, key))
        file = folder / stated.name
        if file.exists() and file.read_bytes() != content:
            file = folder / f"ensemble.{key}{stated.suffix}"
        file.write_bytes(content)
        names[key] = file.name
    document = edited(draws.document, {"format_version": FORMAT_VERSION, **names})
    (folder / DRAWS_FILE).write_text(as_text(document, draws.text), encoding="utf-8", newline="\n")


class _Reader:
    def __init__(self, layout: Layout, stated: DrawsFile, source: str, folder: Path) -> None:
        self.layout = layout
        self.stated = stated
        self.source = source
        self.folder = folder
        self.model: Assessment = layout.assessment
        self.problems = Problems()
        self.files: dict[str, bytes] = {}

    def fault(self, key: str, cause: str) -> None:
        self.problems.add(place(self.source, key), cause)

    def table(self, key: str, file: str, *required: str) -> Table:
        self.files[key] = read_bytes(self.folder / file)
        return read_table(self.folder / file, required=required)

    def check_sections(self) -> None:
        stated = self.stated
        spec = self.model.settings
        series = [f"{section}.{name}" for section in DATA_OF_SECTION for name in getattr(spec, section)]
        for key in stated.bootstrap.leave:
            if key not in series:
                self.fault("bootstrap.leave", f"there is no series '{key}'. {did_you_mean(key, series)}")
        names = self.layout.parameters.names
        for key in stated.screening.allow_on_bound:
            if key not in type(spec).model_fields and not any(is_under(name, key) for name in names):
                hint = did_you_mean(key, names)
                self.fault("screening.allow_on_bound", f"no parameter is '{key}' or lies under it. {hint}")
        for group, scale in stated.removals_scale.items():
            key = f"removals_scale.{group}"
            (first, last) = scale.years
            for name in scale.fleets:
                if (data := self.model.data.removals.get(name)) is None:
                    self.fault(key, f"there is no fleet '{name}'. {did_you_mean(name, spec.fleet)}")
                elif spec.fleet[name].as_share or not spec.fleet[name].observed:
                    leader = spec.fleet[name].f_of
                    self.fault(
                        key, f"{name} has no catch to scale; its discards follow the catch of {leader}"
                    )
                elif not np.any(data.values[(data.years >= first) & (data.years <= last)] > 0):
                    self.fault(key, f"{name} catches nothing from {first} to {last}")
            if scale.multiplier.quantile(0.0) <= 0:
                self.fault(key, "the multiplier could be 0 or less; give it `bounds` above 0")
        discards = {name: fleet.release_mortality for name, fleet in spec.fleet.items()}
        for name, release in stated.release_mortality.items():
            key = f"release_mortality.{name}"
            part, *others = fleets_in(name, spec)
            means = discards.get(part)
            if any(discards[other] != means for other in others):
                self.fault(key, "its seasons differ in release mortality; draw each by its own name")
            elif part in spec.fleet and spec.fleet[part].release_mortality_curve:
                curve = f"fleet.{name}.release_mortality_curve"
                self.fault(
                    key, f"its release mortality is a curve; draw a parameter of `{curve}` in [settings]"
                )
            elif not means:
                hint = did_you_mean(name, filter(discards.get, discards))
                self.fault(key, f"there is no fleet of discards '{name}'. {hint}")
            elif means.keys() != release.ranges.keys():
                periods = ", ".join(str(year or "one for all years") for year in means)
                self.fault(key, f"needs a range for each of the model's periods: {periods}")
            elif outside := [m for year, m in means.items() if np.clip(m, *release.ranges[year]) != m]:
                self.fault(key, f"the model's value, {outside[0]:g}, is outside its range")
        for key in ("batch_fecundity", "batch_number"):
            if getattr(stated, key) and spec.spawning.fecundity is None:
                self.fault(key, "the model has no [spawning.fecundity] for this to change")
        eggs = spec.spawning.fecundity
        batch = stated.batch_fecundity
        if eggs and eggs.file and batch and batch.exponent:
            self.fault("batch_fecundity.exponent", "the model's fecundity is a table, which has no exponent")

    def log_sds(self) -> Columns:
        bootstrap = self.stated.bootstrap
        sds = Columns()
        for section, kind in (("fleet", "removals"), ("index", "indices")):
            data = getattr(self.model.data, kind) if getattr(bootstrap, kind) else {}
            cvs = {name: np.nan_to_num(series.cv) for name, series in data.items()}
            if file := getattr(bootstrap, f"{kind}_cv"):
                with self.problems.gathering():
                    cvs |= self._cvs(self.table(f"bootstrap.{kind}_cv", file, section, "year", "cv"), section)
            sds |= {
                f"{section}.{name}": stated_sd(self.model, f"{section}.{name}", cv)
                for name, cv in cvs.items()
            }
        for scale in self.stated.removals_scale.values():
            for name in scale.fleets:
                if not scale.yearly_errors and f"fleet.{name}" in sds:
                    years = self.model.data.removals[name].years
                    sds[f"fleet.{name}"][(years >= scale.years[0]) & (years <= scale.years[1])] = 0.0
        return {key: sd for key, sd in sds.items() if key not in bootstrap.leave}

    def _cvs(self, table: Table, section: str) -> Columns:
        """A series that the table names must be there for all its years, lest two sets of CVs be mixed."""
        problems = Problems()
        data = getattr(self.model.data, DATA_OF_SECTION[section])
        names = table.text(section)
        years = table.integers("year")
        cvs = table.numbers("cv")
        flag(problems, table, ~(cvs >= 0), "cv", "a CV of 0 or more is needed")
        flag(problems, table, np.isnan(years), "year", "the year is missing")
        flag_repeats(problems, table, [f"{n} in {y:.0f}" for n, y in zip(names, years, strict=True)], "year")
        given = dict(zip(zip(names, years.tolist(), strict=True), cvs, strict=True))
        found = {}
        for name in dict.fromkeys(names):
            if name not in data:
                cause = f"the model has no {section} '{name}'. {did_you_mean(name, data)}"
                problems.add(table.place(names.index(name), section), cause)
                continue
            series = data[name]
            cv = np.array([given.get((name, year), np.nan) for year in series.years.tolist()])
            if len(lacking := series.years[np.isnan(cv) & (series.values > 0)]):
                problems.add(table.name, f"{name} has no CV for {', '.join(map(str, lacking))}")
            found[name] = np.nan_to_num(cv)
        problems.raise_any()
        return found

    def tables(self) -> dict[str, Columns]:
        tables = {}
        mortality = self.stated.natural_mortality
        if mortality and mortality.coefficients:
            with self.problems.gathering():
                columns = _numbers(self.table(COEFFICIENTS, mortality.coefficients, "a", "b"), ["a", "b"])
                tables[COEFFICIENTS] = {f"natural_mortality.{key}": values for key, values in columns.items()}
        for name, stated in self.stated.table.items():
            with self.problems.gathering():
                table = self.table(f"table.{name}.file", stated.file)
                tables[f"table.{name}"] = _numbers(table, table.columns)
        return tables

    def base_m(self) -> float | None:
        stated = self.stated.natural_mortality
        table = self.layout.parameters
        if stated is None:
            return None
        slots = [table.slots[key] for key in ("mortality.m", "mortality.scale") if key in table.slots]
        if table.estimated[slots].any():
            self.fault("natural_mortality", "the model estimates M, so M cannot be drawn too")
        if stated.multiplier:
            return None
        if "mortality.m" in table.slots:
            if stated.base_m:
                self.fault("natural_mortality.base_m", "would have no effect, since the model states its M")
            return float(table.start[slots].prod())
        if stated.base_m is None:
            cause = "the model states no constant M; give `base_m`, the constant that its curve is scaled to"
            self.fault("natural_mortality", cause)
        return stated.base_m

    def check_keys(self, draws: Draws) -> None:
        table = self.layout.parameters
        ages = self.model.settings.all_ages
        for name, count in Counter(free_keys(draws)).items():
            key, bracket, age = name.partition("[")
            slot = table.slots.get(name.removesuffix(".start"))
            if count > 1:
                self.fault(name, "is drawn twice")
            elif key.split(".")[0] == "reference_points":
                self.fault(name, "cannot be drawn: all members must define their reference points alike")
            elif slot is not None and table.estimated[slot]:
                self.fault(name, "is estimated, so it cannot be drawn. Fix it in the model first")
            elif bracket and not (re.fullmatch(r"[0-9]{1,3}\]", age) and int(age[:-1]) in ages):
                self.fault(name, f"the brackets must hold an age from {ages[0]} to {ages[-1]}")
            elif bracket and not _is_by_age(value_at(self.model.document, key), len(ages)):
                self.fault(name, f"the model file gives no values at age for '{key}'")
        # Not for a table, which may well hold the draws from a fit to the fish of one sex.
        for name in self.stated.settings:
            changed = (self.model.document, self.model.settings, name.partition("[")[0])
            alone = dict(sexes_left_alone(*changed))
            # The population's growth may well be that of one morph.
            alone |= {} if name.startswith("growth.") else morphs_left_alone(*changed)
            for own, doubt in alone.items():
                if not any(is_under(drawn.partition("[")[0], own) for drawn in free_keys(draws)):
                    self.fault(name, doubt)

    def try_middle(self, draws: Draws) -> None:
        """Builds the member whose every draw is the median, which shows most faults before any fitting."""
        drawn = draw_values(self.model, draws, lambda name: 0.5)
        declared = [*declared_changes(self.model, draws, drawn)]
        if self.stated.natural_mortality:
            declared += ["mortality.m", "mortality.max_age"]
        for name in free_keys(draws):
            if any(f"{name.partition('[')[0]}.".startswith(f"{key}.") for key in declared):
                self.fault(name, "is drawn twice: another section of this file already sets it")
        try:
            table = assemble(self.model.with_settings(drawn_settings(self.model, draws, drawn))).parameters
        except InputError as error:
            for problem in error.problems:
                self.fault("", f"a typical draw makes the model invalid. {problem}")
            return
        base = self.layout.parameters
        if table.names != base.names or not np.array_equal(table.estimated, base.estimated):
            self.fault("", "the draws change which parameters the model has. Draw only numbers that it fixes")

    def check_equilibrium_output(self, draws: Draws) -> None:
        """A draw that moved SSB but not the output behind its reference point would move status falsely."""
        stated = self.layout.inputs.biology.equilibrium_output
        if stated is None or any(key.startswith(EQUILIBRIUM_OUTPUT) for key in free_keys(draws)):
            return
        before = life_history(self.layout.parameters.start, self.layout.inputs.biology).spawning_output
        for chance in (lambda name: 0.3, lambda name: 0.7):
            drawn = draw_values(self.model, draws, chance)
            with suppress(InputError):  # such a member is rejected
                member = assemble(self.model.with_settings(drawn_settings(self.model, draws, drawn)))
                after = life_history(member.parameters.start, member.inputs.biology).spawning_output
                level = np.max(member.spec.spawning.equilibrium_output or 0.0) / stated.max()
                if not np.allclose(after, level * before, rtol=1e-9, atol=0):
                    cause = f"the draws change spawning output at age, but not `{EQUILIBRIUM_OUTPUT}`"
                    self.fault("", f"{cause}, which sets the reference points. Draw that too, or remove it")


def _is_by_age(value: Any, ages: int) -> bool:
    values = value if isinstance(value, list) else [value]
    return len(values) in (1, ages) and all(isinstance(item, int | float) for item in values)


def _numbers(table: Table, names: list[str]) -> Columns:
    problems = Problems()
    columns = {name: table.numbers(name) for name in names}
    if not len(table):
        problems.add(table.name, "has no rows to draw from")
    for name, values in columns.items():
        flag(problems, table, np.isnan(values), name, "the value is missing")
    problems.raise_any()
    return columns
