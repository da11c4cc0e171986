"""Takes a model's observations from BAM's output file."""

import hashlib
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.assembly.fishing import release_mortality
from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.interop.bam.companions import companion
from bam_py.interop.bam.link import Link
from bam_py.interop.bam.unlabelled_data import UnlabelledData
from bam_py.interop.rdat import read_rdat
from bam_py.spec.observations import CompositionRows, Observations, TimeSeries
from bam_py.spec.schema import ModelFile
from bam_py.spec.yearly_tables import stated_tables

MISSING = -99999
_MULTIPLES = {"billion": 1e9, "million": 1e6, "thousand": 1e3, "1000": 1e3}


def dotted(name: object) -> str:
    """Templates use dots and underscores interchangeably."""
    return str(name).strip().replace("_", ".")


def term_name(bam_name: str) -> str:
    """A series' name in `like`."""
    name = re.sub(r"^lcomp", "lenc", re.sub(r"^acomp", "agec", bam_name))
    return "lk." + re.sub(r"^U\.RW\.(.+)", r"U.\1.RWq", name)


class BamOutput:
    """A parsed .rdat, with clear errors for what it lacks."""

    def __init__(self, content: dict[str, Any], path: str | Path, dat: Path | None = None) -> None:
        """`dat` is the run's input file, if it does not lie beside the output."""
        self.content, self.path, self.dat_path = dict(content), path, dat or companion(path, "dat")
        self.by_year = self.part("t.series", pd.DataFrame)
        if "year" not in self.by_year:
            raise InputError(path, "t.series has no column 'year'")
        self.years = self.column("year").astype(int)
        self.undated: list[str] = []  # indices that cannot be used for want of their years
        self._rename_discards()
        self._date_further_indices()
        self.content["t.series"] = self.by_year

    def _rename_discards(self) -> None:
        """Some templates store a discard fleet's series as landings. Its likelihood term gives it away."""
        terms = self.like() if isinstance(self.content.get("like"), dict | pd.Series) else {}
        for code in [name.removeprefix("lk.D.") for name in terms if name.startswith("lk.D.")]:
            if f"lk.L.{code}" not in terms and f"D.{code}.ob" not in self.by_year:
                names = ("{}.{}.ob", "{}.{}.pr", "cv.{}.{}")
                self.by_year = self.by_year.rename(
                    columns={name.format("L", code): name.format("D", code) for name in names}
                )

    def _date_further_indices(self) -> None:
        """U.series holds indices with gaps, whose years only the input file lists."""
        table = self.content.get("U.series")
        if not isinstance(table, pd.DataFrame) or not len(self.years):
            return
        table = table.apply(pd.to_numeric, errors="coerce")
        for name in [str(column)[:-3] for column in table if re.fullmatch(r"U\..+\.ob", str(column))]:
            values, span = table[f"{name}.ob"].dropna(), range(self.years.min(), self.years.max() + 1)
            years = self.input_file.years_of(values.to_numpy(dtype=float), span)
            if years is None:
                self.undated.append(name)
                continue
            own = [f"{name}.ob", f"{name}.pr", f"cv.{name}", f"cv.unwgted.{name}"]
            dated = table.loc[values.index].filter(own).set_axis(years).reindex(self.years)
            self.by_year = self.by_year.assign(
                **{str(key): column.to_numpy() for key, column in dated.items()}
            )

    @cached_property
    def input_file(self) -> UnlabelledData:
        return UnlabelledData(self.dat_path)

    @cached_property
    def scalars(self) -> dict[str, float]:
        """The numbers in parms and spr.brps, in their usual spelling."""
        parts = (self.content.get(name) for name in ("spr.brps", "parms"))
        return {
            dotted(name): float(value)
            for part in parts
            if isinstance(part, dict | pd.Series)
            for name, value in part.items()
            if isinstance(value, float) and np.isfinite(value) and value != MISSING
        }

    def text(self, name: str) -> str:
        """From the file's header."""
        info = self.content.get("info")
        value = info.get(name) if isinstance(info, dict | pd.Series) else None
        return value if isinstance(value, str) else ""

    def fish_per_unit(self) -> float:
        """Of its numbers at age."""
        stated = self.text("units.naa").lower()
        return next((size for word, size in _MULTIPLES.items() if word in stated), 1.0)

    def catch_unit(self) -> str:
        if not any(re.fullmatch(r"(msy|L\..+)\.mt", name) for name in self.scalars):
            return "1000 lb"
        return "1000 t" if re.match(r"1000s? (mt|metric)", self.text("units.landings")) else "t"

    def part(self, name: str, kind: type) -> Any:
        if not isinstance(self.content.get(name), kind):
            raise InputError(self.path, f"has no '{name}', so it is not the output of a BAM assessment")
        return self.content[name]

    def numbers(self, part: str) -> dict[str, float]:
        """A part that is a list or vector of single numbers, such as `like`."""
        items = self.content.get(part)
        items = items if isinstance(items, pd.Series) else self.part(part, dict)
        return {name: float(value) for name, value in items.items() if isinstance(value, float)}

    def number(self, *names: str, default: float = np.nan) -> float:
        """The first of these that parms or spr.brps has."""
        return next((self.scalars[name] for name in names if name in self.scalars), default)

    def like(self) -> dict[str, float]:
        """The likelihood's terms and weights, in their usual spelling."""
        named = {dotted(name): value for name, value in self.numbers("like").items()}
        return {
            term_name(name[3:]) if name.startswith("lk.") else name: value for name, value in named.items()
        }

    def sha256(self) -> str:
        return hashlib.sha256(Path(self.path).read_bytes()).hexdigest()

    def require_years(self, spec: ModelFile) -> None:
        parms = self.numbers("parms")
        first, last = parms.get("styr", np.nan), parms.get("endyr", np.nan)
        if (first, last) != spec.years:
            ours = f"{spec.name} covers {spec.years[0]} to {spec.years[1]}"
            raise InputError(self.path, f"covers {first:g} to {last:g}, but {ours}. Is it the right file?")

    def ageing_error(self, ages: range) -> np.ndarray:
        """[read age, true age]"""
        if "age.error.mats" in self.content:
            matrix = np.asarray(self.part("age.error.mats", dict).get("age.error"))
        else:
            matrix = np.asarray(self.part("age.error", dict).get("error.mat"))
        if matrix.shape != (len(ages), len(ages)) or matrix.dtype.kind != "f":
            raise InputError(self.path, f"age.error has no 'error.mat' for {len(ages)} ages")
        return matrix

    def column(self, name: str) -> np.ndarray:
        """Of t.series, with NaN for BAM's missing-value code."""
        if name not in self.by_year:
            raise InputError(
                self.path, f"t.series has no '{name}'. {did_you_mean(name, self.by_year.columns)}"
            )
        values = pd.to_numeric(self.by_year[name], errors="coerce").to_numpy(dtype=float)
        return np.where(values == MISSING, np.nan, values)

    def series(self, name: str) -> TimeSeries:
        """`name` is like "L.cHL". The CV is the one before any weighting."""
        if name in self.undated:
            raise self._needs_input_file(f"the years of {name}")
        values = self.column(f"{name}.ob")
        cv = self.column(f"cv.unwgted.{name}" if f"cv.unwgted.{name}" in self.by_year else f"cv.{name}")
        if np.isnan(values).all():
            raise InputError(self.path, f"{name}.ob has no values")
        return TimeSeries(self.years, values, cv).rows(~np.isnan(values))

    def yearly_table(self, heading: str, spec: ModelFile) -> np.ndarray:
        """From the input file: the one table by year and age whose comment has these words."""
        tables = self.input_file.tables(spec.all_years, spec.all_ages)
        found = [table for comment, table in tables if heading.lower() in comment.lower()]
        if len(found) != 1:
            raise self._needs_input_file(f"one table by year and age under a comment with '{heading}'")
        return found[0]

    def _needs_input_file(self, what: str) -> InputError:
        if self.dat_path.is_file():
            return InputError(self.dat_path, f"does not have {what}. Is it this run's input file?")
        cause = f"lacks what only BAM's input file has. Put that file beside it, as {self.dat_path.name}"
        return InputError(self.path, cause)

    def composition(self, name: str) -> tuple[CompositionRows, list[str]]:
        """`name` is like "acomp.cHL". Also gives the bins' labels."""
        matrices = self.part("comp.mats", dict)
        matrix = matrices.get(f"{name}.ob")
        if not isinstance(matrix, pd.DataFrame) or not np.isin(matrix.index, self.years).all():
            raise InputError(
                self.path, f"comp.mats has no '{name}.ob' by year. {did_you_mean(f'{name}.ob', matrices)}"
            )
        years = matrix.index.to_numpy(dtype=int)
        rows = np.searchsorted(self.years, years)
        fish = (
            self.column(f"{name}.nfish")[rows]
            if f"{name}.nfish" in self.by_year
            else np.full(len(rows), np.nan)
        )
        return CompositionRows(
            years, matrix.to_numpy(dtype=float), self.column(f"{name}.n")[rows], fish
        ), list(matrix.columns)


def read_output(path: str | Path, dat: Path | None = None) -> BamOutput:
    return BamOutput(read_rdat(path), path, dat)


def observations_from_bam(output: BamOutput, spec: ModelFile, link: Link) -> Observations:
    output.require_years(spec)
    data, problems = Observations({}, {}, {}), Problems()
    for name, fleet in spec.fleet.items():
        with problems.gathering():
            dead = output.series(link.bam_name(spec, "fleet", name))
            data.removals[name] = TimeSeries(
                dead.years, dead.values / release_mortality(fleet, dead.years), dead.cv
            )
    for name in spec.index:
        with problems.gathering():
            data.indices[name] = output.series(link.bam_name(spec, "index", name))
    for name, series in spec.composition.items():
        with problems.gathering():
            bam_name = link.bam_name(spec, "composition", name)
            data.compositions[name], labels = output.composition(bam_name)
            if not np.array_equal(pd.to_numeric(labels, errors="coerce"), spec.bins(series)):
                problems.add(output.path, f"the bins of {bam_name}.ob are not those of [composition.{name}]")
            if series.ageing_error_file:
                data.ageing_error[name] = output.ageing_error(spec.all_ages)
    for key in filter(link.tables.get, stated_tables(spec)):
        with problems.gathering():
            data.tables[key] = output.yearly_table(link.tables[key], spec)
    problems.found = list(dict.fromkeys(problems.found))
    problems.raise_any()
    return data
