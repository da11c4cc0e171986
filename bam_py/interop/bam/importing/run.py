"""One run of BAM: its .rdat, and the .par and .dat beside it. What is absent reads as NaN or None."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.interop.admb import Par
from bam_py.interop.bam.admb_data import read_dat
from bam_py.interop.bam.admb_template import first_arguments
from bam_py.interop.bam.companions import companion, in_any_case
from bam_py.interop.bam.estimates import par_beside
from bam_py.interop.bam.importing.constraints import Constraint, read_constraints, undeclared
from bam_py.interop.bam.observations import MISSING, BamOutput, dotted
from bam_py.interop.bam.unlabelled_data import UnlabelledData
from bam_py.interop.rdat import read_rdat
from bam_py.spec.schema import MOST_YEARS, OLDEST_AGE


def _tidied(item: Any) -> Any:
    """With dots for underscores in names, and nothing but finite numbers and NaN in tables."""
    if isinstance(item, dict):
        return {dotted(name): _tidied(part) for name, part in item.items()}
    if isinstance(item, pd.DataFrame | pd.Series):
        table = item.to_frame().T if isinstance(item, pd.Series) else pd.DataFrame(item)
        if any(kind.kind != "f" for kind in table.dtypes):
            table = table.apply(pd.to_numeric, errors="coerce")
        values = table.to_numpy(dtype=float)
        values = np.where(np.isfinite(values) & (values != MISSING), values, np.nan)
        table = pd.DataFrame(values, index=table.index, columns=list(map(dotted, table.columns)))
        table = table.loc[:, ~table.columns.duplicated()]
        return table.iloc[0] if isinstance(item, pd.Series) else table
    return item


def _consecutive(labels: Any, least: int, most: int) -> range | None:
    values = pd.to_numeric(pd.Series(list(labels), dtype=object), errors="coerce").to_numpy(dtype=float)
    if len(values) >= 3 and least <= values[0] <= values[-1] <= most and values[0] % 1 == 0:
        return range(int(values[0]), int(values[-1]) + 1) if (np.diff(values) == 1).all() else None
    return None


class BamRun:
    def __init__(self, path: str | Path) -> None:
        self.path, self.content = Path(path), _tidied(read_rdat(path))
        self.sources, self.remarks = [self.path], list[str]()
        self.prior_counts = Counter[str]()  # how often the template adds each parameter's prior
        for part in ("parms", "like"):
            self.content[part] = self.part(part)
        by_year = self.content.get("t.series")
        if (
            isinstance(by_year, pd.DataFrame)
            and "year" not in by_year
            and _consecutive(by_year.index, 1000, 9999)
        ):
            by_year["year"] = by_year.index.astype(float)
        if isinstance(by_year, pd.DataFrame) and "year" in by_year:
            self.content["t.series"] = by_year.dropna(subset="year")
        self.input_file = self._input_file()
        self.output = BamOutput(self.content, path, self.input_file.path)
        self.content = self.output.content
        self.content["like"] = self.output.like()
        self.years, self.ages = self._years(), self._ages()
        self.content["parms"] |= {"styr": float(self.years[0]), "endyr": float(self.years[-1])}
        self.par, self.dat = self._par(), self._dat()
        self.constraints = read_constraints(self.table("parm.cons"), self.par, self.dat)
        self.fish_per_unit = self.output.fish_per_unit()
        self._count_single_fish()

    def _count_single_fish(self) -> None:
        """As our model does. Catchability follows when each index's units are known."""
        if self.fish_per_unit == 1:
            return
        for name in ("N.age", "N.age.mdyr", "N.age.spawn"):
            self.content[name] = self.table(name) * self.fish_per_unit
        for part, column in (("t.series", "recruits"), ("a.series", "Nage.eq.init")):
            if column in self.table(part):
                self.content[part][column] *= self.fish_per_unit
        for name in [name for name in self.part("CLD.est.mats") if name[1:3] == "n."]:
            self.content["CLD.est.mats"][name] = self.table(name, "CLD.est.mats") * self.fish_per_unit
        if log_r0 := self.constraints.get("log.R0"):
            self.constraints["log.R0"] = log_r0.shifted(math.log(self.fish_per_unit))

    def part(self, name: str) -> dict[str, Any]:
        item = self.content.get(name)
        return dict(item.items()) if isinstance(item, dict | pd.Series) else {}

    def table(self, name: str, within: str | None = None) -> pd.DataFrame:
        item = (self.content if within is None else self.part(within)).get(name)
        return item if isinstance(item, pd.DataFrame) else pd.DataFrame()

    def number(self, *names: str, default: float = math.nan) -> float:
        """The first of these that parms, like, spr.brps or the .dat has."""
        for name in names:
            for part in (self.content["parms"], self.content["like"], self.part("spr.brps"), self.dat):
                value = part.get(name)
                if isinstance(value, float | int) and math.isfinite(value) and value != MISSING:
                    return float(value)
        return default

    def parameter(self, *names: str) -> Constraint | None:
        """The first of these with a stated start and bounds, or else with a value."""
        for name in names:
            if name in self.constraints:
                return self.constraints[name]
        value = self.number(*names)
        return None if math.isnan(value) else undeclared(names[0], value)

    def named(self, pattern: str) -> list[Constraint]:
        return [one for name, one in self.constraints.items() if re.search(pattern, name, re.IGNORECASE)]

    def by_year(self, *names: str) -> np.ndarray:
        """The first of these columns of t.series or parm.tvec that has a value in the model's years."""
        for name in names:
            for table in (self.table("t.series"), self.table("parm.tvec")):
                if name in table:
                    column = table[name].set_axis(table.get("year", table.index))
                    values = column[~column.index.duplicated()].reindex(self.years).to_numpy(dtype=float)
                    if np.isfinite(values).any():
                        return values
        return np.full(len(self.years), np.nan)

    def by_age(self, *names: str) -> np.ndarray | None:
        """The first of these that a.series, parm.avec, sel.age or the .dat has at every age."""
        for name in names:
            for part in (self.table("a.series"), self.table("parm.avec"), self.part("sel.age"), self.dat):
                item = part.get(name)
                if isinstance(item, pd.Series | np.ndarray) and item.shape == (len(self.ages),):
                    values = pd.to_numeric(pd.Series(item), errors="coerce").to_numpy(dtype=float)
                    if np.isfinite(values).all():
                        return values
        return None

    def matrix(self, name: str, within: str | None = None) -> np.ndarray | None:
        """[year, age], with NaN for the years that it lacks."""
        table = self.table(name, within)
        if table.shape[1] != len(self.ages) or table.index.has_duplicates:
            return None
        values = table.reindex(self.years).to_numpy(dtype=float)
        return values if np.isfinite(values).all(axis=1).any() else None

    def _years(self) -> range:
        listed = _consecutive(self.output.years, 1, 9999)
        if listed is None or len(listed) > MOST_YEARS:
            raise InputError(self.path, f"t.series does not list from 3 to {MOST_YEARS} years in order")
        stated = [self.content["parms"].get(name) for name in ("styr", "endyr")]
        if all(isinstance(year, float) and year in listed for year in stated) and stated[1] - stated[0] >= 2:
            return range(int(stated[0]), int(stated[1]) + 1)
        # t.series usually has a year after the last, in which nothing is caught.
        caught = self.table("t.series").filter(regex=r"^L\..+\.ob$").notna().any(axis=1).to_numpy()
        return listed if caught[-1] else listed[:-1]

    def _ages(self) -> range:
        matrices = [self.table(name) for name in ("N.age", "Z.age", "F.age", "B.age")]
        matrices += [self.table(name, "sel.age") for name in self.part("sel.age")]
        for labels in (self.table("a.series").get("age", ()), *(matrix.columns for matrix in matrices)):
            if ages := _consecutive(labels, 0, OLDEST_AGE):
                return ages
        raise InputError(self.path, "does not say what the ages are: it has neither a.series nor N.age")

    def _par(self) -> Par | None:
        path = in_any_case(self.path.with_suffix(".par"))
        try:
            par = par_beside(self.output)
        except InputError as error:
            self.remarks.append(f"{path.name} was not used. {error}")
            return None
        if par:
            self.sources.append(path)
        elif path.is_file():
            self.remarks.append(f"{path.name} was not used: its objective is not that of {self.path.name}.")
        return par

    def _input_file(self) -> UnlabelledData:
        path = companion(self.path, "dat")
        try:
            return UnlabelledData(path)
        except InputError as error:
            self.remarks.append(f"{path.name} was not used. {error}")
            return UnlabelledData(Path())

    def _dat(self) -> dict[str, Any]:
        """Its items by name, which only the template gives."""
        dat, template = self.input_file.path, companion(self.path, "tpl")
        if not dat.is_file():
            return {}
        if not template.is_file():
            self.sources.append(dat)
            if unread := self.input_file.unread:
                count = f"{len(unread)} of its lines"
                self.remarks.append(f"{dat.name} was used without {count}. The first is {unread[0]}")
            return {}
        try:
            items = {dotted(name): value for name, value in read_dat(dat, template).items()}
        except InputError as error:
            self.remarks.append(f"{dat.name} was not used. {error}")
            return {}
        ours = {"styr": self.years[0], "endyr": self.years[-1]}
        if not all(np.array_equal(items.get(name, year), year) for name, year in ours.items()):
            self.remarks.append(f"{dat.name} was not used: its years are not those of {self.path.name}.")
            return {}
        self.sources += [dat, template]
        self.prior_counts = Counter(map(dotted, first_arguments(template, "neg_log_prior")))
        return items
