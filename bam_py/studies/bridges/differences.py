"""What differs between two models, as changes that can be made to the first one at a time.

A change to data is named "revised.SERIES" or "new.SERIES", and any other by its key in the model file.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.spec.assessment import Assessment, read_spec
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.documents import Document, edited, value_at
from bam_py.spec.extension import Extension
from bam_py.spec.further_faults import NAMED_SECTIONS
from bam_py.spec.lost_years import lost_years
from bam_py.spec.named_tables import aged_series, ageing_error_table
from bam_py.spec.observations import (
    DATA_OF_SECTION,
    Observations,
)
from bam_py.spec.reading import check_observations, fleet_rules, with_uncounted_fleets
from bam_py.spec.reduction import tables_by_year
from bam_py.spec.references import DEFINITIONS, unused_definitions
from bam_py.spec.rows_by_year import SAME, Rows, differing_years, joined
from bam_py.spec.scales import matches
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_tables import EVERY_YEAR, over_years
from bam_py.spec.study_files import toml_value
from bam_py.spec.validation import validate
from bam_py.spec.yearly_tables import stated_tables
from bam_py.wording import years_in_words

NEW_REMOVALS = "new.removals"  # with the later last year, and the windows that are tied to it
MOST_CHANGES = 300
_INERT = ("format_version", "name", "simulated", "label", "ongoing")
_UNITS = (
    "units",
    "gutted",
    "kind",
    "first_age",
    "last_age",
    "age_bins",
    "length_edges",
    "unsexed_bins",
    "ages",
    "sex",
    "fish",
    "as_share",
    "observed",
)  # what the numbers of a series mean

_BINS = ("length_bins.first", "length_bins.last", "length_bins.width")
# Tables whose keys are compared one by one, if both models have them.
_WITH_OPTIONS = (
    *(f"{section}.*" for section in NAMED_SECTIONS if section != "parameters"),
    "spawning.fecundity",
    "spawning.maturity_curve",
    "sexes",
    "sexes.change",
    "fleet.*.retention",
    "fleet.*.release_mortality_curve",
)


class Change(NamedTuple):
    group: str  # the step that it belongs to by default
    description: str


class Differences:
    """`changes` is in the default order. `needs` gives those that each makes no sense without."""

    def __init__(self, old: Assessment, new: Assessment) -> None:
        self.old = old
        self.new = new
        self.changes: dict[str, Change] = {}
        self.needs: dict[str, set[str]] = {}
        self.extends = new.settings.years[1] > old.settings.years[1]
        ongoing = [f"fleet.{name}.ongoing" for name, fleet in old.settings.fleet.items() if fleet.ongoing]
        self.before = edited(old.document, dict.fromkeys(ongoing))
        self.aligned = edited(self.before, self._tied_to_the_last_year())
        self.edits: dict[str, Any] = {}  # the new value of each key that differs, whether or not it matters
        self.definitions: set[str] = set()  # curves and parameters that come and go with what uses them
        self.lost = lost_years(old.data, new.data, new.settings.years)
        self._compare_data("revised")
        if self.extends:
            through = f"through {new.settings.years[1]}, with the windows tied to the last year"
            self.changes[NEW_REMOVALS] = Change("New years of removals", through)
            self._compare_data("new")
        self._compare_settings()
        self._find_needs()
        if len(self.changes) > MOST_CHANGES:
            raise InputError(
                "bridge", f"the models differ in {len(self.changes)} ways; the limit is {MOST_CHANGES}"
            )

    def _tied_to_the_last_year(self) -> dict[str, Any]:
        """What `update` would move, less what the new model has left as it was."""
        if not self.extends:
            return {}
        extension = Extension(self.old.settings, self.new.settings.years[1])
        moved = extension.settings(self.before)
        return {
            move.key: value_at(moved, move.key)
            for move in extension.moves
            if move.old != move.new
            and _resolved(self.old.settings, move.key) != _resolved(self.new.settings, move.key)
        }

    def _compare_data(self, which: str) -> None:
        old = self.old
        new = self.new
        for section, kind in DATA_OF_SECTION.items():
            for name, rows in getattr(new.data, kind).items():
                if name not in getattr(old.data, kind) or (which, section) == ("new", "fleet"):
                    continue
                what = kind if section != "composition" else f"{new.settings.composition[name].kind} {kind}"
                what = what.replace("_", " ")
                if which == "new":
                    years = np.unique(rows.years[rows.years > old.settings.years[1]])
                else:
                    years = differing_years(*(_stated_rows(model, section, name) for model in (old, new)))
                    years = years[self._in_common(years)]
                self._add_data(which, f"{section}.{name}", what, years)
        for key in [key for key in new.data.tables if key in old.data.tables]:
            before, after = (_by_year(model, key, new.settings.all_years) for model in (old, new))
            years = np.array(new.settings.all_years)
            differs = np.ones(len(years), bool) if before.shape != after.shape else ~_same(before, after)
            is_new = years > old.settings.years[1]
            wanted = is_new if which == "new" else ~is_new & (years >= old.settings.years[0])
            if len(old.data.tables[key]) == len(new.data.tables[key]) == 1:
                wanted = np.full(len(years), which == "revised")
            what = "covariates" if key.startswith("covariate.") else "life history"
            self._add_data(which, key, what, years[differs & wanted])
        for name, matrix in new.data.ageing_error.items():
            before = old.data.ageing_error.get(name, matrix)
            if which == "revised" and (before.shape != matrix.shape or not _same(before, matrix).all()):
                self.changes[f"revised.{ageing_error_table(name)}"] = Change(
                    "Revised ageing error", "its matrix"
                )

    def _add_data(self, which: str, key: str, what: str, years: np.ndarray) -> None:
        if len(years):
            group = f"Revised {what}" if which == "revised" else f"New years of {what}"
            count = f"{len(years)} years, {years[0]} to {years[-1]}" if len(years) > 1 else f"{years[0]}"
            if which == "revised" and key in self.lost:
                count += f"; DELETES {years_in_words(self.lost[key])}"
            self.changes[f"{which}.{key}"] = Change(group, count)

    def _in_common(self, years: np.ndarray) -> np.ndarray:
        spans = (self.old.settings.years, self.new.settings.years)
        return (years >= max(span[0] for span in spans)) & (years <= min(span[1] for span in spans))

    def _compare_settings(self) -> None:
        years = self.aligned["years"]
        aligned = validate(ModelFile, self.aligned, self.old.path, (years[0], years[1]))
        idle = {*unused_definitions(self.aligned), *unused_definitions(self.new.document)}
        removed = {}
        for key in _options([self.new.document, self.aligned]):
            before = value_at(self.aligned, key)
            after = value_at(self.new.document, key)
            section, *steps = key.split(".")
            whole = section in NAMED_SECTIONS and len(steps) == 1
            if before == after or (not whole and _is_inert(key, bool(before and after))):
                continue
            self.edits[key] = after
            if whole and section in DEFINITIONS and key not in idle:
                self.definitions.add(key)
            elif whole and after is None:
                removed[key] = Change(f"Remove {key}", "removed")
            elif whole:
                self.changes[key] = Change(f"Add {key}", "added")
            elif _resolved(aligned, key) != _resolved(self.new.settings, key):
                texts = ("its default" if value is None else toml_value(value) for value in (before, after))
                self.changes[key] = Change(key, " to ".join(texts))
        # A composition goes before the index or fleet that it samples.
        self.changes |= dict(reversed(removed.items()))

    def _find_needs(self) -> None:
        def together(*names: str) -> None:
            present = {name for name in names if name in self.changes}
            for name in present:
                self.needs.setdefault(name, set()).update(present)

        for name in self.changes:
            if name.startswith("new."):
                self.needs[name] = {NEW_REMOVALS}
        for section, kind in DATA_OF_SECTION.items():
            for name in getattr(self.new.data, kind).keys() & getattr(self.old.data, kind).keys():
                key = f"{section}.{name}"
                stated = getattr(self.new.settings, section)[name]
                revised = f"revised.{key}"
                added = NEW_REMOVALS if section == "fleet" else f"new.{key}"
                units = [f"{key}.{option}" for option in _UNITS]
                if section == "fleet" and stated.units == "weight":
                    units.append("weight.catch_unit")
                if section == "index" and stated.units == "mean_weight":
                    units.append("weight.unit")
                if section == "composition" and stated.kind != "length":
                    units.append("ages")
                if section == "composition" and stated.kind != "age":
                    units += [one for one in self.changes if one.startswith(_BINS)]
                # Pooling weights are data, which come with the samples.
                is_new = added in self.changes and not (section == "fleet" and revised in self.changes)
                together(f"{key}.pooled", added if is_new else revised)
                recoded = revised in self.changes and any(one in self.changes for one in units)
                if recoded:
                    together(revised, *units)
                # An index is standardised as a whole, so its new years are on the scale of its revised ones.
                if added in self.changes and revised in self.changes and (recoded or section == "index"):
                    self.needs[added].add(revised)
        for key, stated_table in stated_tables(self.new.settings).items():
            if stated_table.kind.quantity == "weight" and "weight.unit" in self.changes:
                together("weight.unit", f"revised.{key}", f"new.{key}", "weight.a")
        for name, index in self.new.settings.index.items():
            # Without its effort, a fleet would not fish in the new years.
            if index.units == "effort":
                together(NEW_REMOVALS, f"new.index.{name}")
        for name in self.new.settings.covariate:
            # A covariate has no last value to carry on, and a revised one may be on another scale.
            key = covariate_table(name)
            together(NEW_REMOVALS, *{f"new.{key}"} & self.changes.keys())
            together(f"revised.{key}", f"covariate.{name}.baseline")
        # The shares of the recruits add up to 1, and every fleet and survey needs an area that exists.
        for section, of_series in (("morph", ()), ("area", ("*.*.area", "morph.*.areas"))):
            parts = [getattr(model.settings, section).keys() for model in (self.old, self.new)]
            patterns = (
                f"{section}.*",
                f"{section}.*.recruit_share",
                *(of_series if parts[0] != parts[1] else ()),
            )
            together(*(name for name in self.changes if any(matches(name, one) for one in patterns)))
        # When fleets are split or joined, any step between would count some fish twice, or not at all.
        old = self.old.settings.fleet.keys()
        new = self.new.settings.fleet.keys()
        if old - new:
            swapped = [f"fleet.{name}" for name in old ^ new]
            together(*swapped, *(f"revised.fleet.{name}" for name in old & new))
            if self.extends and any(
                self.old.data.removals[name].years[-1] == self.old.settings.years[1] for name in old - new
            ):
                self.needs[NEW_REMOVALS].update(set(swapped) & self.changes.keys())

    def model(self, made: Collection[str]) -> Assessment:
        """The old model with these changes. Raises an InputError if that is not a valid model."""
        if len(made) == len(self.changes):
            return self.new
        document = self._document(made)
        spec = read_spec(document, self.new.path)
        series: dict[str, Any] = {
            kind: {
                name: rows
                for name in getattr(spec, section)
                if (rows := self._rows(spec, section, name, made))
            }
            for section, kind in DATA_OF_SECTION.items()
        }
        data = Observations(
            **series,
            ageing_error={
                name: self._source("ageing_error", name, f"revised.{ageing_error_table(name)}" in made)
                for name, series in aged_series(spec).items()
                if series.ageing_error_file
            },
            tables={key: self._table(spec, key, made) for key in tables_by_year(spec)},
        )
        data = replace(data, removals=with_uncounted_fleets(spec, data))
        by_age = [*map(data.tables.__getitem__, stated_tables(spec)), *data.ageing_error.values()]
        if any(values.shape[1] != len(spec.all_ages) for values in by_age):
            raise InputError("ages", "a table by age has other ages")
        check_observations(spec, data, self.new.path)
        model = Assessment(self.new.path, spec, data, document, self.old.text, truth_on_file=False)
        assemble(model)
        return model

    def _document(self, made: Collection[str]) -> Document:
        touched = {table_of(name) for name in made}
        # A key that only spells out a default goes with any change to its table.
        edits = {
            key: value
            for key, value in self.edits.items()
            if key in made
            or (key not in self.changes and key not in self.definitions and table_of(key) in touched)
        }
        edits |= {key: self.edits[key] for key in self.definitions if self.edits[key] is not None}
        edits["simulated"] = self.old.settings.simulated or self.new.settings.simulated
        document = edited(self.aligned if NEW_REMOVALS in made else self.before, edits)
        for section in {key.partition(".")[0] for key in edits} - self.new.document.keys():
            if document.get(section) == {}:
                del document[section]
        while unused := self.definitions.intersection(unused_definitions(document)):
            document = edited(document, dict.fromkeys(unused))
        return document

    def _source(self, kind: str, name: str, revised: bool) -> np.ndarray:
        old, new = (getattr(model.data, kind).get(name) for model in (self.old, self.new))
        return new if old is None or (revised and new is not None) else old

    def _rows(self, spec: ModelFile, section: str, name: str, made: Collection[str]) -> Rows | None:
        """None for a fleet that needs no rows, and has none."""
        key = f"{section}.{name}"
        rules = fleet_rules(spec) if section == "fleet" else EVERY_YEAR
        if name in rules.unobserved:
            return None
        old, new = (_stated_rows(model, section, name) for model in (self.old, self.new))
        if old is None or new is None:
            parts = [old or new]
        else:
            revised = f"revised.{key}" in made
            (first, last) = self.old.settings.years
            later = (NEW_REMOVALS if section == "fleet" else f"new.{key}") in made
            from_new = (
                (new.years < first) | (self._in_common(new.years) & revised) | ((new.years > last) & later)
            )
            parts = [old.rows(~(self._in_common(old.years) & revised)), new.rows(from_new)]
        parts = [part.rows((part.years >= spec.years[0]) & (part.years <= spec.years[1])) for part in parts]
        parts = [part for part in parts if len(part.years)]
        if not parts and name in rules.may_lack_rows:
            return None
        if not parts:
            raise InputError(key, "has no data in the model's years")
        if section == "composition" and any(
            part.shares.shape[1] != len(spec.bins(spec.composition[name])) for part in parts
        ):
            raise InputError(key, "its table has other bins")
        if section == "composition" and any(
            part.lengths is None for part in parts if spec.composition[name].kind == "age_at_length"
        ):
            raise InputError(key, "its table has no lengths")
        rows = joined(parts, key)
        if name in rules.with_gaps:
            return over_years(rows, np.arange(rows.years[0], rows.years[-1] + 1))
        if section == "fleet" and np.any(np.diff(rows.years) > 1):
            raise InputError(key, "has a gap between its old and its new years")
        return rows

    def _table(self, spec: ModelFile, key: str, made: Collection[str]) -> np.ndarray:
        """Until its own rows come, a new year has those of the old last year."""
        sides = [model for model in (self.old, self.new) if key in model.data.tables]
        past = sides[-1] if f"revised.{key}" in made else sides[0]
        if len(past.data.tables[key]) == 1 and f"new.{key}" not in made:
            return past.data.tables[key]
        values = _by_year(past, key, spec.all_years)
        years = np.array(spec.all_years)
        if len(sides) == 2:
            later = _by_year(self.new, key, spec.all_years)
            (first, last) = self.old.settings.years
            if later.shape == values.shape:
                values[years < first] = later[years < first]
                takes_new = f"new.{key}" in made or f"new.{key}" not in self.changes
                values[years > last] = (
                    later[years > last] if takes_new else _by_year(past, key, range(last, last + 1))
                )
        return values


def table_of(name: str) -> str:
    """The table of the model file that a change belongs to, such as "index.trap" or "recruitment"."""
    steps = name.split(".")
    return ".".join(steps[: 2 if steps[0] in NAMED_SECTIONS else 1])


def _is_inert(key: str, in_both: bool) -> bool:
    """Whether a key changes no number. Tables are compared by what they hold, and not by where they lie."""
    section = key.partition(".")[0]
    option = key.rpartition(".")[2]
    has_default_file = (section, option) in (
        ("tables", "removals"),
        ("tables", "indices"),
        ("composition", "file"),
        ("mean_length", "file"),
        ("covariate", "file"),
        ("covariate", "otherwise"),
    )
    return option in _INERT or has_default_file or (option.endswith("file") and in_both)


def _options(tables: Sequence[Any], within: str = "") -> Iterator[str]:
    """The keys that are compared. A series, a curve or sexes that only one model has are compared whole."""
    for name in dict.fromkeys(name for table in tables for name in table or ()):
        key = f"{within}{name}"
        inner = [(table or {}).get(name) for table in tables]
        if within or key == "sexes":
            is_opened = any(matches(key, pattern) for pattern in _WITH_OPTIONS)
            is_opened &= all(isinstance(table, dict) for table in inner)
        else:
            # An empty table may ask for something, where no table does not.
            is_opened = all(isinstance(table, dict | None) for table in inner) and any(inner)
        yield from _options(inner, f"{key}.") if is_opened else [key]


def _stated_rows(model: Assessment, section: str, name: str) -> Any:
    """Without the blanks that stand for a fleet's years with no row."""
    rows = getattr(model.data, DATA_OF_SECTION[section]).get(name)
    return rows.rows(~np.isnan(rows.values)) if rows and section == "fleet" else rows


def _resolved(spec: ModelFile, key: str) -> Any:
    """A key's value with its default filled in and its years counted out, so that spellings do not matter."""

    def plain(value: Any) -> Any:
        return (
            {str(name): plain(item) for name, item in dict(value).items()}
            if isinstance(value, BaseModel | dict)
            else value
        )

    if key == "recruitment.deviation_years":
        return spec.deviation_years
    section, _, rest = key.partition(".")
    value = plain(getattr(spec, section))
    return value_at(value, rest) if rest else value


def _same(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    return np.isclose(before, after, rtol=SAME, atol=0, equal_nan=True).all(axis=1)


def _by_year(model: Assessment, key: str, years: range) -> np.ndarray:
    """A year that the model does not cover takes the nearest that it does."""
    values = model.data.tables[key]
    return values[np.clip(np.array(years) - model.settings.years[0], 0, len(values) - 1)]
