"""Writes the updated copy of a model's folder, and keeps the record of what was done."""

import shutil
from collections.abc import Iterable
from functools import cached_property
from itertools import takewhile
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from bam_py.assembly.interim_catches import interim_years
from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.io.atomic import free_name, is_stray
from bam_py.io.results.folders import SUMMARY
from bam_py.io.tables.reader import read_table
from bam_py.io.text import read_text
from bam_py.io.toml import read_toml
from bam_py.spec.assessment import BAM_LINK_FILE, ESTIMATES_FILE, MODEL_FILE, Assessment
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.documents import Document, as_text, edited, value_at
from bam_py.spec.extension import Extension, Move
from bam_py.spec.named_tables import SECTION_OF_TABLE, Cells, Home, table_homes
from bam_py.spec.reading import efforts_of
from bam_py.spec.table_checks import open_table
from bam_py.spec.writing import SIMULATED_NOTE
from bam_py.studies.bridges.steps import STEPS_FILE
from bam_py.studies.ensembles.draws_file import DRAWS_FILE
from bam_py.updating.new_rows import POOLED, Merged, covariate_rows, merged, read_long, read_offer
from bam_py.updating.sources import NewData, Offer, matched, offers_in
from bam_py.updating.study_files import kind_of_file, study_files
from bam_py.updating.study_moves import MOVERS

RUNS = "runs"
POOLED_COLUMNS = ["composition", "year", "sampled_year", "weight"]


class Copy:
    """`on_file` says that the model is just what its files hold, so that they may be copied as they are."""

    def __init__(
        self, model: Assessment, on_file: bool, through: int, data: NewData | None, accept: bool
    ) -> None:
        self.model = model
        self.spec = model.settings
        self.on_file = on_file
        self.accept = accept
        self.extension = Extension(self.spec, through)
        self.years = (*self.spec.years, through)
        self.moves: list[tuple[str, Move]] = []  # each after the name of its file
        self.merges: dict[str, Merged] = {}
        self.homes = table_homes(self.spec)
        self.frames = model.tables
        # By table of samples: the series that it is one season of.
        self._wholes = {
            f"{section}.{name}": f"{section}.{series.part_of}"
            for section in ("composition", "mean_length")
            for name, series in getattr(self.spec, section).items()
            if series.part_of
        }
        self._add_later_covariates()
        self.cv_tables = self._cv_tables()
        files = {name: home.files for name, home in self.homes.items() if self._is_by_year(name)}
        files |= {name: (name,) for name in (*self.cv_tables, POOLED)}
        timeless = {name: home.files for name, home in self.homes.items() if name not in files}
        self.offers, self.notes = matched(offers_in(data), files, timeless, self._wholes)

    def _add_later_covariates(self) -> None:
        """A covariate's own file may already run past the old last year."""
        for key in map(covariate_table, self.spec.covariate) if self.on_file else ():
            rows = covariate_rows(open_table(self.model.folder, self.homes[key].files[0], ("year", "value")))
            self.frames[key] = pd.concat(
                [self.frames[key], rows[rows["year"] > self.years[1]]], ignore_index=True
            )

    def _is_by_year(self, name: str) -> bool:
        frame = self.frames[name]
        return "year" in frame and frame["year"].dtype.kind == "i"

    def _cv_tables(self) -> dict[str, str]:
        """The ensembles' own tables of CVs, by their paths in the copy, with the section that each is for."""
        found = {}
        for path in study_files(self.model.runs_folder):
            try:
                document = read_toml(path)
            except InputError:
                continue  # reported when the file is moved
            for kind, section in SECTION_OF_TABLE.items():
                file = value_at(document, f"bootstrap.{kind}_cv")
                if kind_of_file(path, document) == DRAWS_FILE and isinstance(file, str) and _is_inside(file):
                    found[f"{RUNS}/{_portable(file)}"] = section
        return found

    def write(self, folder: Path) -> None:
        for name in self.homes.keys() & self.offers.keys():
            offered = (read_offer(self.spec, name, one, self._taking(one)) for one in self.offers[name])
            if rows := [frame for frame in offered if frame is not None]:
                self.frames[name] = self._merge(name, self.frames[name], rows)
        self.merges = {name: self.merges[name] for name in self.homes if name in self.merges}
        document = self.extension.settings(self.model.document)
        for step in (self._with_pooled, self._with_ongoing):
            document = step(document)
        document = self._write_tables(document, folder)
        self.moves += [(MODEL_FILE, move) for move in self.extension.moves]
        self._write_toml(folder / MODEL_FILE, document, self.model.text, MODEL_FILE)
        for name in (BAM_LINK_FILE, ESTIMATES_FILE):
            if (self.model.folder / name).is_file():
                shutil.copyfile(self.model.folder / name, folder / name)
        self._write_studies(folder)

    def _taking(self, offer: Offer) -> list[str]:
        return [table for table, offers in self.offers.items() if any(one is offer for one in offers)]

    def _merge(
        self, name: str, old: pd.DataFrame, new: list[pd.DataFrame], year: str = "year"
    ) -> pd.DataFrame:
        lags = {fleet: self.lag_of(fleet) for fleet in self.spec.fleet} if name == "removals" else None
        self.merges[name] = merge = merged(name, old, pd.concat(new), self.years, self.accept, year, lags)
        if merge.outside:
            years = ", ".join(map(str, merge.outside))
            self.notes.append(
                f"The rows of {name} for {years} were left out, since the model does not cover them."
            )
        return merge.frame

    def last_year_of(self, table: str, series: str = "") -> int:
        frame = self.frames[table]
        return int(max(frame["year"][frame.iloc[:, 0] == series] if series else frame["year"], default=0))

    def lag_of(self, fleet: str) -> int:
        """The number of years that an `interim` rule filled in the old model, and may fill in the new."""
        return len(interim_years(self.model, self.spec.fleet[fleet].f_of or fleet))

    def last_year_fished(self, fleet: str) -> int:
        """By its own rows, or by those of its effort."""
        efforts = [self.last_year_of("indices", index) for index in efforts_of(self.spec, fleet)]
        return max([self.last_year_of("removals", fleet), *efforts])

    def offered_years(self, table: str, series: str) -> set[int]:
        offered = self.merges[table].offered
        return set(offered["year"][offered["series"] == series])

    def still_fishes(self, fleet: str) -> bool:
        """Whether its rows reach the old last year, or the old status took them to be merely late."""
        return self.last_year_fished(fleet) >= self.years[1] or self._in_current_f[fleet]

    def needs_every_year(self, fleet: str) -> bool:
        """Discards that share an F go on without rows, so need them only if they have always had them."""
        rows = self.model.data.removals[fleet]
        has_gaps = np.isnan(rows.values).any() or rows.years[-1] < self.years[1] - self.lag_of(fleet)
        return self.still_fishes(fleet) and not (self.spec.fleet[fleet].f_of and has_gaps)

    @cached_property
    def _in_current_f(self) -> dict[str, bool]:
        weights = assemble(self.model).recent.means.years
        return {name: bool(row.any()) for name, row in zip(self.spec.fleet, weights, strict=True)}

    def _with_pooled(self, document: Document) -> Document:
        if POOLED not in self.offers:
            return document
        pools = {name: one.pooled for name, one in self.spec.composition.items()}
        pools |= {f"fleet.{name}": one.pooled for name, one in self.spec.fleet.items()}
        rows = [
            (name, year, sampled, weight)
            for name, pooled in pools.items()
            for year, samples in pooled.items()
            for sampled, weight in samples.items()
        ]
        offered = list(map(self._read_pooled, self.offers[POOLED]))
        frame = self._merge(POOLED, pd.DataFrame(rows, columns=POOLED_COLUMNS), offered, "sampled_year")
        for (name, year), samples in frame.groupby(["composition", "year"], sort=False):
            key = f"{name}.pooled.{year}" if "." in str(name) else f"composition.{name}.pooled.{year}"
            weights = {
                str(sampled): int(weight) if weight.is_integer() else weight
                for sampled, weight in zip(
                    samples["sampled_year"], samples["weight"].astype(float), strict=True
                )
            }
            if weights != (before := value_at(document, key)):
                self.extension.moves = [move for move in self.extension.moves if move.key != key]
                document = edited(
                    document, {key: self.extension.note(key, before, weights, "from the table 'pooled'")}
                )
        return document

    def _read_pooled(self, offer: Offer) -> pd.DataFrame:
        """A table of fleets has the column `fleet` in place of `composition`. They are named "fleet.NAME"."""
        table = offer.read(POOLED_COLUMNS[1:])
        if table.find("composition") or not table.find("fleet"):
            return read_long(table, "composition", list(self.spec.composition), POOLED_COLUMNS[1:3], "weight")
        frame = read_long(table, "fleet", list(self.spec.fleet), POOLED_COLUMNS[1:3], "weight")
        return frame.assign(composition="fleet." + frame["fleet"])[POOLED_COLUMNS]

    def _with_ongoing(self, document: Document) -> Document:
        """Without this, a fleet whose rows were forgotten would be taken to have stopped fishing."""
        for name, fleet in self.spec.fleet.items():
            lacks_rows = max(self.last_year_fished(name), self.years[1]) < self.years[2]
            has_rule = self.spec.fleet[fleet.f_of or name].interim is not None
            if lacks_rows and self.needs_every_year(name) and not (fleet.ongoing or has_rule):
                key = f"fleet.{name}.ongoing"
                why = "so that nothing is fitted before its new rows are added"
                document = edited(document, {key: self.extension.note(key, None, True, why)})
        return document

    def _write_tables(self, document: Document, folder: Path) -> Document:
        changed = [name for name, merge in self.merges.items() if merge.changed]
        # The seasons of a series may share a file, so they leave it together.
        wholes = {self._wholes[name] for name in changed if name in self._wholes}
        changed += [name for name, whole in self._wholes.items() if whole in wholes]
        intact = [
            name
            for name, home in self.homes.items()
            if self.on_file and name not in changed and all(map(_is_inside, home.files))
        ]
        for file in {_portable(file).partition("#")[0] for name in intact for file in self.homes[name].files}:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(self.model.folder / file, folder / file)
        for name, home in self.homes.items():
            if name in intact:
                continue
            file = self._write_table(name, home, folder)
            if [file] != list(map(_portable, home.files)):
                why = "the table is written afresh, as one CSV file inside the folder"
                document = edited(
                    document,
                    {home.key: self.extension.note(home.key, value_at(document, home.key), file, why)},
                )
        return document

    def _write_table(self, name: str, home: Home, folder: Path) -> str:
        """In its own file if it can be, under the comments at its top. Gives the file's name."""
        own = _portable(home.files[0])
        reusable = len(home.files) == 1 and _is_inside(own) and own.lower().endswith(".csv")
        reusable = reusable and (name not in self._wholes or own == home.stored_as)
        text = self._table_text(self.frames[name], self.model.folder / own if reusable else None)
        path = folder / (own if reusable else home.stored_as)
        if path.exists() and path.read_bytes() != text.encode():
            path = free_name(folder / home.stored_as)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
        return path.relative_to(folder).as_posix()

    def _table_text(self, frame: pd.DataFrame, original: Path | None) -> str:
        lines = read_text(original).split("\n") if original and original.is_file() else []
        comments = list(takewhile(lambda line: line.startswith("#"), lines))
        if self.spec.simulated and not comments:
            comments = [SIMULATED_NOTE]
        return Cells(list(frame.columns), list(frame.itertuples(index=False))).text(comments)

    def _write_toml(self, path: Path, document: Document, original: str, shown: str) -> None:
        text = as_text(document, original)
        if "#" in original and "#" not in text:
            self.notes.append(
                f"{shown} could not be edited in place. Its comments are gone, so read it over."
            )
        path.write_text(text, encoding="utf-8", newline="\n")

    def _write_studies(self, folder: Path) -> None:
        source = self.model.runs_folder
        if not source.is_dir():
            return
        shutil.copytree(source, folder / RUNS, ignore=_not_definitions, copy_function=shutil.copyfile)
        for path in study_files(folder / RUNS):
            shown = f"{RUNS}/{path.name}"
            extension = Extension(self.spec, self.years[2])
            try:
                document = read_toml(source / path.name)
                kind = kind_of_file(path, document)
                if kind == STEPS_FILE:
                    path.unlink()
                    self.notes.append(f"{shown} was not copied, since its steps lead to the old model.")
                elif kind is None:
                    self.notes.append(f"{shown} is of no known kind, so it was copied as it is.")
                else:
                    self._write_toml(path, MOVERS[kind](document, extension), read_text(path), shown)
                    self.moves += [(shown, move) for move in extension.moves]
            except (InputError, AttributeError, KeyError, TypeError, ValueError):
                # The check of the finished copy names its faults.
                self.notes.append(
                    f"{shown} is not valid, so it was copied as it is. Its years have NOT moved."
                )
        for file, section in self.cv_tables.items():
            if (folder / file).is_file():
                self._extend_cvs(folder / file, file, section)

    def _extend_cvs(self, path: Path, name: str, section: str) -> None:
        """A series that is to have data in a new year takes its last CV there, unless one is given."""
        columns = (section, "year", "cv")
        known = list(getattr(self.spec, section))
        stated = read_table(self.model.runs_folder.joinpath(*Path(name).parts[1:]), required=columns)
        frame = before = read_long(stated, section, known, ["year"], "cv")
        offers: Iterable[Offer] = self.offers.get(name, ())
        if offered := [read_long(one.read(columns), section, known, ["year"], "cv") for one in offers]:
            frame = self._merge(name, frame, offered)
        table = "removals" if section == "fleet" else "indices"
        parts = []
        for series, rows in frame.groupby(section, sort=False):
            last = rows.sort_values("year").iloc[-1]
            years = range(max(last["year"], self.years[1]) + 1, self.years[2] + 1)
            parts.append(rows)
            if years and self.last_year_of(table, str(series)) >= self.years[1]:
                parts.append(pd.DataFrame({section: series, "year": years, "cv": last["cv"]}))
                why = f"no CV was given, so that of {last['year']} is carried forward"
                self.moves.append(
                    (name, Move(f"{series}, {years[0]}-{years[-1]}", None, float(last["cv"]), why, True))
                )
        frame = pd.concat(parts, ignore_index=True)
        if len(frame) > len(before) or (name in self.merges and self.merges[name].changed):
            if path.suffix.lower() == ".xlsx":
                frame.to_excel(path, index=False)
            else:
                path.write_text(self._table_text(frame, path), encoding="utf-8", newline="\n")


def _portable(file: str) -> str:
    return file.replace("\\", "/")


def _is_inside(file: str) -> bool:
    path = PureWindowsPath(file)
    return not path.anchor and ".." not in path.parts


def _not_definitions(folder: str, names: list[str]) -> list[str]:
    """Results may lie in runs/ too, and so may the copy itself while it is written."""
    paths = (Path(folder, name) for name in names)
    return [
        path.name
        for path in paths
        if is_stray(path)
        or path.name == "__pycache__"
        or (path.is_dir() and (path.is_symlink() or (path / SUMMARY).exists()))
    ]
