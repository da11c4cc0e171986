"""Takes a model's observations from BAM's output file."""

import hashlib
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.assembly.catch_and_indices import release_mortality
from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.interop.bam.link import Link
from bam_py.interop.rdat import read_rdat
from bam_py.spec.observations import CompositionRows, Observations, TimeSeries
from bam_py.spec.schema import ModelFile

MISSING = -99999


def dotted(name: object) -> str:
    """Templates use dots and underscores interchangeably."""
    return str(name).strip().replace("_", ".")


def term_name(bam_name: str) -> str:
    """A series' name in `like`."""
    return "lk." + re.sub(r"^lcomp", "lenc", re.sub(r"^acomp", "agec", bam_name))


class BamOutput:
    """A parsed .rdat, with clear errors for what it lacks."""

    def __init__(self, content: dict[str, Any], path: str | Path) -> None:
        self.content, self.path = content, path
        self.by_year = self.part("t.series", pd.DataFrame)
        if "year" not in self.by_year:
            raise InputError(path, "t.series has no column 'year'")
        self.years = self.column("year").astype(int)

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
        for name in names:
            for part in (self.content.get("parms"), self.content.get("spr.brps")):
                for label, value in part.items() if isinstance(part, dict | pd.Series) else ():
                    if dotted(label) == name and isinstance(value, float) and MISSING != value < np.inf:
                        return float(value)
        return default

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
        values = self.column(f"{name}.ob")
        cv = self.column(f"cv.unwgted.{name}" if f"cv.unwgted.{name}" in self.by_year else f"cv.{name}")
        if np.isnan(values).all():
            raise InputError(self.path, f"{name}.ob has no values")
        return TimeSeries(self.years, values, cv).rows(~np.isnan(values))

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


def read_output(path: str | Path) -> BamOutput:
    return BamOutput(read_rdat(path), path)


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
    problems.raise_any()
    return data
