"""Blocks and mirrors, from the matrices of selectivity by year and age."""

import itertools
from typing import Any

import numpy as np

from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.interop.bam.importing.biology import growth_values, listed
from bam_py.interop.bam.importing.curves import SAME_CURVE, SMALL, Found, StoredCurve
from bam_py.interop.bam.importing.draft import Draft
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.imported import Guess, by_period, our_name
from bam_py.model.year import Rates
from bam_py.spec.curve_schema import DERIVED_FORMS
from bam_py.spec.reduction import unused_definitions

MOST_BLOCKS = 12  # beyond this a series' curves vary by year, and are not searched one by one
MOST_MIXED = 40
FLAT = "all_ages"


def f_at_age(run: BamRun, bam_name: str) -> np.ndarray | None:
    """A fleet's, from its catch at age."""
    caught = run.matrix(f"{bam_name[0]}n{bam_name[1:]}", "CLD.est.mats")
    numbers = run.matrix("N.age")
    z = run.matrix("Z.age")
    if caught is None or numbers is None or z is None:
        return None
    return caught / (numbers * Rates(z).mean_alive)


class Curves:
    """The distinct curves of a run. Series that have the same values share one."""

    def __init__(self, run: BamRun) -> None:
        self.run = run
        self.values = dict[str, np.ndarray]()
        self.yearly: set[str] = set()
        self.periods: dict[str, Any] = {}  # by BAM's code, as the model file states them

    def add(self, code: str, matrix: np.ndarray, years: np.ndarray | None = None) -> bool:
        """Only the rows in `years` count. False if none of them is a curve."""
        usable = np.isfinite(matrix).all(axis=1) & (matrix.max(axis=1) > 0)
        rows = np.flatnonzero(usable if years is None else usable & years)
        matrix = np.clip(matrix, 0, 1)
        blocks = 1 + (np.abs(np.diff(matrix[rows], axis=0)).max(axis=1) > SAME_CURVE).sum()
        names: list[str | None] = [None] * len(matrix)
        for row in rows:
            same = (
                name for name, known in self.values.items() if np.abs(known - matrix[row]).max() <= SAME_CURVE
            )
            if (name := next(same, None)) is None:
                first = self.run.years[0 if row == rows[0] else row]
                name = our_name(f"{code}.{first}" if blocks > 1 else code, self.values)
                self.values[name] = matrix[row]
                if blocks > MOST_BLOCKS:
                    self.yearly.add(name)
            names[row] = name
        if len(rows):
            self.periods[code] = by_period(self.run.years, names)
        return bool(len(rows))

    def names(self, code: str) -> list[str]:
        periods = self.periods[code]
        return list(dict.fromkeys(periods.values())) if isinstance(periods, dict) else [periods]


def read_selectivity(run: BamRun, draft: Draft, full_f: dict[str, np.ndarray]) -> dict[str, Any]:
    """Gives the fleets their curves, and returns the periods of every stored matrix by its code."""
    curves = Curves(run)
    lacking = [key for key in draft.keys("fleet") if not _from_matrix(run, draft, curves, key, full_f[key])]
    for name in run.part("sel.age"):
        code = name.removeprefix("sel.m.").removeprefix("sel.v.")
        if code not in curves.periods and not code.startswith("wgted"):
            vector = run.by_age(name)
            matrix = run.matrix(name, "sel.age") if vector is None else np.tile(vector, (len(run.years), 1))
            if matrix is not None:
                curves.add(code, matrix)
    curves.add(FLAT, np.ones((len(run.years), len(run.ages))))
    for key in [key for key in lacking if not _from_catch(run, draft, curves, key, full_f[key])]:
        code = draft.code(key)
        kin = [other for other in curves.periods if other.endswith("D") == (draft.series[key][0] == "D")]
        source = next((other for other in kin if other == "D" or other[0] == code[0]), FLAT)
        reason = f"the file has no sel.m.{code}, so that of {source} stands in"
        draft.guess(f"{key}.selectivity", curves.periods[source], reason, confirmed=False)
    for name, (settings, guess) in _identified(run, draft, curves).items():
        draft.set({f"selectivity.{name}": settings})
        draft.guesses[f"selectivity.{name}"] = guess
        draft.stand_ins[f"selectivity.{name}"] = {"form": "by_age", "values": listed(curves.values[name])}
    return curves.periods


def _from_matrix(run: BamRun, draft: Draft, curves: Curves, key: str, full_f: np.ndarray) -> bool:
    code = draft.code(key)
    years = full_f > 0
    if not years.any():
        years[:] = True
    years[0] |= draft.get(f"{key}.kind") is None  # the initial state may use a fleet that starts later
    for name in (f"sel.m.{code}", f"sel.m.{draft.series[key]}"):
        if (stored := run.matrix(name, "sel.age")) is not None and curves.add(code, stored, years):
            reason = f"the blocks of {name}; equal curves are taken to be shared"
            draft.guess(f"{key}.selectivity", curves.periods[code], reason, confirmed=True)
            return True
    return False


def _from_catch(run: BamRun, draft: Draft, curves: Curves, key: str, full_f: np.ndarray) -> bool:
    code = draft.code(key)
    fished = f_at_age(run, draft.series[key])
    if fished is None:
        return False
    implied = fished / np.where(full_f > 0, full_f, np.nan)[:, None]
    if not np.nanmax(implied, initial=0.0) > 1 / np.sqrt(FISH_PER_CATCH_UNIT):
        implied = implied * FISH_PER_CATCH_UNIT  # the catch was in thousands
    if not curves.add(code, np.where(implied > 1 - 2e-6, 1.0, implied)):
        return False
    reason = f"the file has no sel.m.{code}, so the blocks come from the fleet's catch at age"
    draft.guess(f"{key}.selectivity", curves.periods[code], reason, confirmed=True)
    return True


def _identified(run: BamRun, draft: Draft, curves: Curves) -> dict[str, Found]:
    pool = run.named(r"^selpar\.|(^|\.)sel(\.|$)")
    stored = {name: StoredCurve(name, values, run.ages, pool) for name, values in curves.values.items()}
    stated = run.input_file.single_numbers()
    found = {
        name: curve.from_one_group() or curve.under_size_limit(growth_values(draft), stated)
        for name, curve in stored.items()
    }
    sources = [name for name, result in found.items() if result]
    for name, curve in stored.items():
        result = found[name]
        # A derived curve also looks like one of its sources with some ages overwritten.
        if result is None or result[0].keys() & {"at_age", "hold_from_age"}:
            result = _derived(curves, name, [other for other in sources if other != name]) or result
        if result is None and name not in curves.yearly:
            result = curve.from_any_parameters() or _mixed(curves, name, sources) or curve.solved()
        found[name] = result
    return {name: found[name] or curve.as_stored() for name, curve in stored.items()}


def _derived(curves: Curves, name: str, sources: list[str]) -> Found | None:
    def same(values: np.ndarray) -> bool:
        return bool(np.abs(values - curves.values[name]).max() <= SAME_CURVE)

    for source in sources if curves.values[name].min() < 1 else ():
        values = curves.values[source]
        if same(np.where(np.arange(len(values)) < values.argmax(), values, 1.0)):
            reason = f"{source}, held at 1 from its peak, reproduces the stored curve"
            return {"form": "flat_after_peak", "of": source}, Guess(reason, True)
    for code in curves.periods:
        blocks = curves.names(code)
        if (
            len(blocks) > 1
            and set(blocks) <= set(sources)
            and same(np.max([curves.values[one] for one in blocks], 0))
        ):
            reason = f"the highest of {code}'s curves at each age reproduces the stored curve"
            return {"form": "envelope", "of": blocks}, Guess(reason, True)
    return None


def _mixed(curves: Curves, name: str, sources: list[str]) -> Found | None:
    values = curves.values[name]
    for size in (2, 3):
        # Each share can fit one age by itself.
        enough = ((values > SMALL) & (values < 1 - SMALL)).sum() > size and len(sources) <= MOST_MIXED
        for names in itertools.combinations(sources, size) if enough else ():
            parts = np.array([curves.values[one] for one in names]).T
            shares = np.linalg.lstsq(parts, values)[0]
            if shares.min() > SAME_CURVE and np.abs(parts @ shares - values).max() <= SAME_CURVE:
                settings = {
                    "form": "mixture",
                    "of": list(names),
                    "shares": [round(share, 6) for share in (shares / shares.sum()).tolist()],
                }
                return settings, Guess("these shares of these curves reproduce the stored curve", True)
    return None


def other_selectivities(draft: Draft, periods: dict[str, Any]) -> list[Any]:
    """All that a series with no matrix of its own might follow: another's blocks, or one curve throughout."""
    curves = draft.get("selectivity")
    single = [name for name, curve in curves.items() if len(curves) <= 100 or curve["form"] in DERIVED_FORMS]
    return [*(blocks for blocks in periods.values() if isinstance(blocks, dict)), *single]


def drop_unused(run: BamRun, draft: Draft) -> None:
    """The curves that no series came to use."""
    while unused := unused_definitions(draft.resolved()[0]):
        draft.set(dict.fromkeys(unused))
