"""What each composition sampled, and how its rows are predicted."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.interop.bam.companions import companion
from bam_py.interop.bam.importing.biology import varies
from bam_py.interop.bam.importing.constraints import INSIDE
from bam_py.interop.bam.importing.draft import SAME, Draft, closest, largest_gap
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.importing.selectivity import other_selectivities
from bam_py.interop.imported import Guess, our_name
from bam_py.spec.age_tables import ROUNDING
from bam_py.spec.fields import POPULATION
from bam_py.spec.observations import CompositionRows

SAME_SHARE = 1e-5
Pool = dict[int, float]


def stored_predictions(run: BamRun, draft: Draft, key: str) -> np.ndarray | None:
    """[row, bin], like the observations."""
    data = draft.data.compositions[key.removeprefix("composition.")]
    table = run.table(f"{draft.series[key]}.pr", "comp.mats")
    values = table[~table.index.duplicated()].reindex(data.years).to_numpy(dtype=float)
    return values if values.shape == np.asarray(data.shares).shape and np.isfinite(values).all() else None


def _pools(run: BamRun) -> list[Pool]:
    """Those that `export` writes, and the .dat's lists of years, weighted by trips, by fish, or alike."""
    pools = [
        {int(year): share for year, share in weights.items() if share > 0 and year in map(str, run.years)}
        for weights in run.part("comp.pools").values()
        if isinstance(weights, pd.Series)
    ]
    weighted = run.input_file.weighted_years(run.years)
    for name, years in run.dat.items():
        if re.match(r"yrs\..*pool", name) and np.ndim(years) == 1:
            for word in ("nsamp", "nfish", ""):
                weights = np.array(run.dat.get(name.replace("yrs", word, 1))) if word else np.ones(len(years))
                weighted += [(years, weights)] if weights.shape == np.shape(years) else []
    for years, weights in weighted:
        pairs = zip(years.tolist(), weights.tolist(), strict=True)
        pools.append({int(year): share for year, share in pairs if share > 0 and year in run.years})
    return [pool for pool in pools if pool]


def _ageing_errors(run: BamRun) -> list[np.ndarray | None]:
    """[read age, true age]. A matrix for fewer ages leaves the older ones as they are."""
    found: list[np.ndarray | None] = []
    stored = [run.table(name, part) for part in ("age.error", "age.error.mats") for name in run.part(part)]
    for item in (*stored, run.dat.get("age.error")):
        stated = np.array(item, dtype=float)
        matrix = np.eye(len(run.ages))
        if stated.ndim == 2 and 0 < len(stated) == stated.shape[1] <= len(matrix):
            matrix[: len(stated), : len(stated)] = stated
            valid = (
                np.all(np.abs(matrix.sum(axis=0) - 1) <= ROUNDING) and 0 <= matrix.min() <= matrix.max() <= 1
            )
            if valid and not np.allclose(matrix, np.eye(len(matrix))):
                found.append(matrix)
    return [*found, None]


def _length_tables(run: BamRun, draft: Draft) -> list[np.ndarray]:
    """The tables by year and age, in the output or the input file, that could be mean lengths."""
    parts = ("size.age.fishery", "length.age.mats")
    tables = [run.matrix(name, part) for part in parts for name in run.part(part) if "len" in name]
    tables += [table for _, table in run.input_file.tables(run.years, run.ages)]
    longest = 2 * draft.get("length_bins.last")
    usable = (
        one for one in tables if one is not None and varies(one) and 1 < one.min() < one.max() < longest
    )
    return list({table.tobytes(): table for table in usable}.values())


class _Candidate(NamedTuple):
    settings: dict[str, Any]
    ageing_error: np.ndarray | None = None
    lengths: np.ndarray | None = None  # by year and age, for a [growth] section of its own


class _CompositionSearch:
    def __init__(self, run: BamRun, draft: Draft, key: str) -> None:
        self.run = run
        self.draft = draft
        self.name = key.removeprefix("composition.")
        self.base = {option: value for option, value in draft.get(key).items() if option != "fleet"}
        self.rows = draft.data.compositions[self.name]
        self.pools = _pools(run)
        self.stored = stored_predictions(run, draft, key)
        code = draft.code(key)
        self.growth = our_name(code, draft.get("growth"))
        self.cv = run.parameter(f"len.cv.{code}.val", f"len.cv.val.{code}", f"len.cv.{code}")

    def own_growth(self) -> dict[str, Any]:
        cv = self.cv.within(INSIDE) if self.cv else self.draft.get(f"growth.{POPULATION}.cv")
        return {"length_file": f"lengths/{self.growth}.csv", "cv": cv}

    def ways(self, sources: list[dict[str, Any]]) -> Iterator[_Candidate]:
        readings: list[dict[str, Any]] = [{}]
        if self.base["kind"] == "length":
            readings += [{"growth": curve} for curve in self.draft.get("growth")]
        elif "last_age" in self.base:
            readings += [{"older_ages": "drop"}]
        for weighing in ({}, {"by_weight": True}):
            for source in sources:
                for error in _ageing_errors(self.run) if self.base["kind"] == "age" else [None]:
                    for reading in readings:
                        yield _Candidate(
                            {"kind": self.base["kind"]} | source | self.base | reading | weighing, error
                        )

    def ways_by_table(self, sources: list[dict[str, Any]]) -> Iterator[_Candidate]:
        for table in _length_tables(self.run, self.draft) if self.base["kind"] == "length" else ():
            for source in sources:
                yield _Candidate(
                    {"kind": "length"} | source | self.base | {"growth": self.growth}, None, table
                )

    def rows_found(self, candidate: _Candidate) -> tuple[np.ndarray, dict[int, Pool]]:
        """Each row's distance from BAM's prediction, and the years behind those that are not their own."""
        (settings, error, lengths) = candidate
        years = np.array(self.run.years)
        every_year = CompositionRows(years, None, np.ones(len(years)), np.ones(len(years)))
        errors = {} if error is None else {self.name: error}
        data = replace(self.draft.data, compositions={self.name: every_year}, ageing_error=errors)
        changes: dict[str, Any] = {"composition": {self.name: settings}}
        if lengths is not None:
            changes[f"growth.{self.growth}"] = self.own_growth()
            data = replace(data, tables=data.tables | {f"growth.{self.growth}.length_file": lengths})
        solution = self.draft.solution(changes, data)
        by_year = solution.predicted_composition(self.name)
        if self.stored is None:
            return np.array([np.inf]), {}
        pools = [*self.pools, *({int(year): 1.0} for year in years)]
        mixed = [
            np.average(by_year[np.array(list(pool)) - years[0]], 0, list(pool.values()))
            for pool in self.pools
        ]
        distances = np.abs(self.stored[:, None] - np.vstack([*mixed, by_year])).max(axis=2)
        own = distances[np.arange(len(self.stored)), len(mixed) + self.rows.years - years[0]]
        pooled = {}
        for row, year in enumerate(self.rows.years.tolist()):
            best = int(distances[row].argmin())
            # Another single year must fit exactly, since one of so many is bound to lie near.
            if distances[row, best] > SAME_SHARE and mixed:
                best = int(distances[row, : len(mixed)].argmin())
            enough = 0.1 * own[row] if best < len(mixed) else SAME_SHARE
            if own[row] > SAME_SHARE and distances[row, best] <= enough:
                own[row] = distances[row, best]
                pooled[year] = pools[best]
        return own, pooled


def choose_composition(run: BamRun, draft: Draft, key: str, periods: dict[str, Any]) -> None:
    search = _CompositionSearch(run, draft, key)
    code = draft.code(key)
    label = f"{draft.series[key]}.pr"
    series = [other.split(".") for other in (*draft.keys("fleet"), *draft.keys("index"))]
    own = [
        {section: name} for section, name in series if draft.code(f"{section}.{name}") in (code, f"{code}.D")
    ]
    own.sort(key=lambda source: any(name.endswith("_D") for name in source.values()) != code.endswith(".D"))
    own += [{"selectivity": periods[one]} for one in (draft.series[key], code) if one in periods]
    others = [{section: name} for section, name in series]
    others += [{"selectivity": one} for one in other_selectivities(draft, periods)]

    def misfit(candidate: _Candidate) -> float:
        return search.rows_found(candidate)[0].mean()

    def long_shots() -> Iterator[_Candidate]:
        # The cheap search is over sources alone; the ways of reading are tried on the best few.
        def nearness(source: dict[str, Any]) -> float:
            return closest([next(search.ways([source]))], misfit).misfit

        yield from search.ways(sorted(others, key=nearness)[:3])

    usual = chain(search.ways(own), search.ways_by_table(own)) if own else long_shots()
    choice = closest(usual, misfit, SAME_SHARE, long_shots() if own and search.stored is not None else ())
    settings, error, lengths = choice.candidate
    distances, pooled = search.rows_found(choice.candidate)
    draft.guess(key, settings, *choice.guess("this source and way of reading it", label))
    if lengths is not None:
        draft.data.tables[f"growth.{search.growth}.length_file"] = lengths
        draft.guess(
            f"growth.{search.growth}", search.own_growth(), *choice.guess("this table of lengths", label)
        )
    if error is not None:
        draft.data.ageing_error[search.name] = error
        draft.set({f"{key}.ageing_error_file": f"ageing_error/{search.name}.csv"})
    if pooled:
        draft.set({f"{key}.pooled": pooled})
        draft.guesses[f"{key}.pooled"] = Guess(f"these rows of {label} belong to these years", choice.exact)
    if search.stored is not None and not choice.exact:
        _say_what_is_missing(search, key, search.rows.years[distances > SAME_SHARE])


def _say_what_is_missing(search: _CompositionSearch, key: str, years: np.ndarray) -> None:
    run = search.run
    draft = search.draft
    label = f"{draft.series[key]}.pr"
    dat = companion(run.path, "dat").name
    stored = run.matrix("N.age")
    rows = years - run.years[0]
    # While the stock itself is wrong in those years, nothing about the sample is to blame.
    if stored is not None and largest_gap(draft.stock().prediction.stock.numbers[rows], stored[rows]) > SAME:
        return
    if search.cv and search.base["kind"] == "length" and len(years) == len(search.rows.years):
        draft.gaps.append(
            f"{label} has a length CV of its own, but the output lacks the mean lengths that go with it. "
            f"Put BAM's input file beside it as {dat}, or give a [growth] section with a `length_file`."
        )
    elif 0 < len(years) <= 3:
        draft.gaps.append(
            f"{label} is not reproduced in {', '.join(map(str, years))}. If such a row pools several years, "
            f"only BAM's input file lists them. Put it beside this as {dat}, or give `pooled` in [{key}]."
        )
