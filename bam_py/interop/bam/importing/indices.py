"""What each index counts, when in the year, and with what catchability."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bam_py.interop.bam.importing.constraints import INSIDE, Constraint, rounded, undeclared
from bam_py.interop.bam.importing.draft import SAME, Choice, Draft, closest
from bam_py.interop.bam.importing.dynamics import deviation_settings
from bam_py.interop.bam.importing.fleets import predicted_values, stored_counts, unit_factor
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.importing.selectivity import FLAT, other_selectivities
from bam_py.interop.imported import Guess

USUAL_STEP_VARIANCE = 0.03
LEVEL_WEIGHT = 0.01  # an index's shape says more about its curve than its level does
MOST_Q_PERIODS = 4
MOST_SINGLE_AGES = 4
OTHER_UNIT = math.log(100)


def read_catchability(run: BamRun, draft: Draft, key: str, periods: dict[str, Any]) -> None:
    """With a stand-in for the index's curve, which `choose_index` settles."""
    code = draft.code(key)
    years = draft.data.indices[key.removeprefix("index.")].years
    log_q = run.parameter(f"log.q.cpue.{code}", f"log.q.{code}")
    q = run.number(f"q.{code}")
    log_q = log_q or undeclared(f"log.q.{code}", math.log(q) if q > 0 else 0.0, (-60.0, 40.0), estimated=True)
    draft.set({f"{key}.selectivity": periods[FLAT], f"{key}.log_q": log_q.within(-200.0, 200.0)})
    span = slice(years[0] - run.years[0], years[-1] - run.years[0])
    steps = np.nan_to_num(run.by_year(f"log.q.dev.{code}.RWq", f"q.{code}.RW.log.dev")[span])
    if steps.any():
        term = run.number(f"lk.U.{code}.RWq")
        variance = run.number(f"var.RWq.{code}", "var.RWq", "set.RWq.var", f"set.q.RW.{code}.var")
        implied = rounded((steps**2).sum() / (2 * term), 5) if term > 0 else math.nan
        if not variance > 0 or abs(implied / variance - 1) > SAME:
            variance = implied if implied > 0 else USUAL_STEP_VARIANCE
            reason = f"from lk.U.{code}.RWq" if implied > 0 else "BAM's usual SD, since the file has none"
            draft.guesses[f"{key}.q_random_walk"] = Guess(reason, implied > 0)
        draft.set({f"{key}.q_random_walk.sd": rounded(math.sqrt(variance), 9)})
        bounds = deviation_settings(run, steps, "parm.tvec.cons", f"log.q.dev.{code}.RWq")
        draft.set({f"{key}.q_random_walk.step": bounds})
        draft.values |= {
            f"{key}.q_random_walk.step[{year}]": float(step) for year, step in enumerate(steps, years[0] + 1)
        }


def _catchabilities(run: BamRun, draft: Draft, key: str) -> list[dict[str, Any]]:
    """Constant, then with whichever of a trend and density dependence the file mentions."""
    code = draft.code(key)
    options = list[dict[str, Any]]([{}])
    rate = run.parameter(f"q.trend.rate.{code}", "q.rate")
    exponent = run.parameter(f"q.density.exponent.{code}", "q.DD.beta", "q.beta")
    if rate and rate.estimate:
        multipliers = run.by_year(f"q.{code}.rate.mult")
        rising = np.flatnonzero(np.abs(np.diff(multipliers)) > 0)
        trend = {"rate": rate.within(-1 / len(run.years) + INSIDE)}
        options += [{"q_trend": trend | {"until": run.years[rising[-1] + 1]}}] if len(rising) else []
        options += [{"q_trend": trend}]
    if exponent and exponent.estimate:
        ages = [{"from_age": age} for age in run.ages[1:4]]
        options += [
            one | {"q_density": {"exponent": exponent} | age} for one in options for age in ({}, *ages)
        ]
    return options


def _indices(run: BamRun, draft: Draft, key: str, sources: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    base = {name: value for name, value in draft.get(key).items() if name not in ("selectivity", "units")}
    timing = run.number(f"timing.{draft.series[key]}")
    base |= {"timing": timing} if 0 <= timing <= 1 else {}
    weighings: list[dict[str, Any]] = [{}, *({"growth": curve} for curve in draft.get("growth"))]
    if draft.get("weight.gutted_share"):
        weighings += [one | {"gutted": True} for one in weighings]
    for options in _catchabilities(run, draft, key):
        for source in sources:
            yield source | {"units": "numbers"} | base | options
            for weighing in weighings:
                yield source | {"units": "weight"} | weighing | base | options


class _IndexSearch:
    """A candidate is the index's settings."""

    def __init__(self, run: BamRun, draft: Draft, key: str) -> None:
        self.run = run
        self.draft = draft
        self.key = key
        self.stored, self.label = stored_counts(run, draft.series[key])
        self.level_known = draft.get(f"{key}.log_q").estimate != 0
        self.base = {
            name: one for name, one in draft.get(key).items() if name not in ("selectivity", "units")
        }
        self.years = np.array(run.years)[
            np.isfinite(self.stored) & (run.by_year(f"{draft.series[key]}.ob") > 0)
        ]
        # It may be right in all but its level, as an index in other units is, or its level by period.
        self.right_shape: dict[str, Any] | None = None

    def log_ratios(self, index: dict[str, Any]) -> np.ndarray:
        """Of BAM's predictions to ours."""
        solution = self.draft.stock({"index": {self.key.removeprefix("index."): index}})
        return np.log(self.stored / predicted_values(self.run, solution, self.key))[
            self.years - self.run.years[0]
        ]

    def misfit(self, index: dict[str, Any]) -> float:
        ratios = self.log_ratios(index)
        if _periods(ratios) and self.right_shape is None:
            self.right_shape = index
        return np.ptp(ratios) + LEVEL_WEIGHT * self.level_known * abs(ratios.mean())

    def timed(self, index: dict[str, Any]) -> dict[str, Any]:
        """At the time of year that gives BAM's changes between years, which are nearly linear in it."""
        timings = [0.5, 0.25]
        changes = [np.diff(self.log_ratios(index | {"timing": timing})) for timing in timings]
        for _ in range(3):
            slopes = (changes[-1] - changes[-2]) / (timings[-1] - timings[-2])
            timing = round(float(np.clip(timings[-1] - np.median(changes[-1] / slopes), 0, 1)), 4)
            if timing in timings or math.isnan(timing):
                break
            timings.append(timing)
            changes.append(np.diff(self.log_ratios(index | {"timing": timing})))
        timing = 0.5 if math.isnan(timing) else timing
        # The stored digits fix it only to about an hour, and people type hundredths or months.
        typed = (
            one for one in (round(timing, 2), round(round(12 * timing) / 12, 6)) if abs(one - timing) < 5e-4
        )
        return index | {"timing": next(typed, timing)}

    def long_shots(self, own: list[dict[str, Any]], periods: dict[str, Any]) -> Iterator[dict[str, Any]]:
        run = self.run
        draft = self.draft
        key = self.key
        # The cheap search is over curves alone; the weighing is tried on the best of them.
        plain = (
            {"selectivity": curve, "units": units} | self.base
            for curve in other_selectivities(draft, periods)
            for units in ("numbers", "weight")
        )
        nearest = {"selectivity": closest(plain, self.misfit).candidate["selectivity"]}
        yield from _indices(run, draft, key, [nearest])
        yield {"units": "spawners"} | self.base
        one_age = [{"selectivity": periods[FLAT], "ages": [age, age]} for age in run.ages[:MOST_SINGLE_AGES]]
        for source in (*own, *one_age, nearest) if len(self.years) > 3 else ():
            for units in ("numbers", "weight"):
                if self.right_shape is None:
                    yield self.timed(source | {"units": units} | self.base)


def _periods(ratios: np.ndarray) -> list[slice]:
    """The runs of years with one ratio each, if there are few and each is long enough to show it."""
    edges = [0, *(np.flatnonzero(~(np.abs(np.diff(ratios)) <= SAME)) + 1), len(ratios)]
    runs = [slice(first, after) for first, after in pairwise(edges)]
    level = all(len(ratios[one]) > 2 and np.ptp(ratios[one]) <= SAME for one in runs)
    return runs if level and len(runs) <= MOST_Q_PERIODS else []


def choose_index(run: BamRun, draft: Draft, key: str, periods: dict[str, Any]) -> None:
    search = _IndexSearch(run, draft, key)
    code = draft.code(key)
    own = [
        {"fleet": fleet.removeprefix("fleet.")} for fleet in draft.keys("fleet") if draft.code(fleet) == code
    ]
    own += [{"selectivity": periods[one]} for one in (draft.series[key], code) if one in periods]
    usual = _indices(run, draft, key, own)
    long_shots = search.long_shots(own, periods)
    choice = (
        closest(usual, search.misfit, long_shots=long_shots) if own else closest(long_shots, search.misfit)
    )
    if search.right_shape and not choice.exact:
        choice = Choice(search.right_shape, 0.0, True)
    index = choice.candidate
    ratios = search.log_ratios(choice.candidate)
    what = "SSB" if index["units"] == "spawners" else f"this selectivity and timing, in {index['units']}"
    # A wrong curve moves the level too. BAM's own value is then the one to test the next edit with.
    allowed = 10 * SAME if choice.exact else max(np.ptp(ratios), OTHER_UNIT)
    if choice.exact and len(runs := _periods(ratios)) > 1:
        levels = {
            str(search.years[one][0]): _levelled(run, index["log_q"], float(ratios[one].mean()), number)
            for number, one in enumerate(runs)
        }
        index = index | {"log_q": levels}
        draft.guesses[f"{key}.log_q"] = Guess(f"the level of {search.label} changes in these years", True)
    elif np.isfinite(ratios).all() and (not search.level_known or abs(ratios.mean()) > allowed):
        index = index | {"log_q": (log_q := _levelled(run, index["log_q"], float(ratios.mean())))}
        if log_q.in_rdat and unit_factor(np.exp([log_q.shift] * 2)):
            draft.guesses[f"{key}.log_q"] = Guess("BAM's, moved to this model's units", choice.exact)
        elif log_q.shift or not log_q.in_rdat:
            draft.guesses[f"{key}.log_q"] = Guess(f"set to give the level of {search.label}", False)
    draft.guess(key, index, *choice.guess(what, search.label))


def _levelled(run: BamRun, log_q: Constraint, shift: float, period: int = 0) -> Constraint:
    """BAM's own parameter, if it has one of the right value under another name or in other units."""
    known = [log_q] if log_q.declared else []
    known += run.named(r"^log\.q\d*\.")
    differences = [(one, log_q.estimate + shift - one.estimate) for one in known]
    for one, difference in differences:
        if abs(difference) < 10 * SAME:
            return one
    for one, difference in differences:
        if factor := unit_factor(np.exp([difference] * 2)):
            return one.shifted(math.log(factor))
    if period:  # a parameter of its own
        log_q = replace(log_q, name=f"{log_q.name} in period {period + 1}", in_rdat=False, par_name=None)
    return log_q.shifted(shift)
