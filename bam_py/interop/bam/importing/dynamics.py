"""Fishing mortality and the initial state."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bam_py.assembly.declarations import DEVIATION
from bam_py.interop.bam.importing.constraints import rounded
from bam_py.interop.bam.importing.draft import SAME, Draft, closest, largest_gap
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.importing.selectivity import f_at_age

PLACEHOLDER_F = 0.01
USUAL_LOG_F = (-25.0, 3.0)
MOST_FLEETS_SEARCHED = 12


def full_f(run: BamRun, draft: Draft, key: str) -> np.ndarray:
    """By year; NaN where the file does not give it."""
    name, code = draft.series[key], draft.code(key)
    f, mean = run.by_year(f"F.{code}", f"F.{name}"), run.parameter(f"log.avg.F.{name}", f"log.avg.F.{code}")
    if np.isnan(f).all() and mean:
        f = np.exp(mean.estimate + run.by_year(f"log.F.dev.{code}", f"log.F.dev.{name}"))
    if np.isnan(f).all() and (at_age := f_at_age(run, name)) is not None:
        curves = run.matrix(f"sel.m.{code}", "sel.age")
        f = at_age.max(axis=1) / (1.0 if curves is None else curves.max(axis=1))
    return f


def read_fishing(run: BamRun, draft: Draft, key: str, f: np.ndarray) -> None:
    data = draft.data.removals[key.removeprefix("fleet.")]
    caught = data.years[data.values > 0]
    own = f[caught - run.years[0]]
    if not (own > 0).all():
        draft.gaps.append(
            f"F of {draft.series[key]} was not found. Its values in estimates.csv are placeholders."
        )
    log_f = np.log(np.where(own > 0, own, PLACEHOLDER_F))
    draft.values |= {f"{key}.log_f[{year}]": float(value) for year, value in zip(caught, log_f, strict=True)}
    if not USUAL_LOG_F[0] <= log_f.min() <= log_f.max() <= USUAL_LOG_F[1]:
        draft.set({f"{key}.log_f": _wide_enough(log_f, *USUAL_LOG_F)})
    before = np.flatnonzero(f[: data.years[0] - run.years[0]] > 0)
    if len(before):
        choice = closest(
            (min(3, len(log_f)), *range(len(log_f), 0, -1)),
            lambda count: largest_gap(np.exp(log_f[:count].mean()), f[before]),
        )
        settings = {"from_year": run.years[before[0]]}
        settings |= {"mean_of_first": choice.candidate} if choice.candidate < len(log_f) else {}
        guess = choice.guess(f"the geometric mean F of {choice.candidate} years", "F before the data")
        draft.guess(f"{key}.before_data", settings, *guess)


def choose_removing_fleets(run: BamRun, draft: Draft) -> None:
    """A template may fit a fleet's catch and yet leave its F out of the total."""
    stored = run.matrix("F.age")

    def misfit(changes: dict[str, Any]) -> float:
        return largest_gap(draft.stock(changes).prediction.stock.f_at_age, stored, relative=False)

    choice = closest([{}], misfit, long_shots=({f"{key}.removes_fish": False} for key in draft.keys("fleet")))
    for key in choice.candidate if choice.exact else ():
        draft.guess(key, False, "F.age is the sum of the other fleets' F", True)
        draft.gaps.append(
            f"BAM's total F leaves out {draft.series[key.rpartition('.')[0]]}, whose catch so removes no "
            f"fish. That looks like an error in the template. The draft reproduces it with `{key} = false`."
        )
    if not choice.exact and stored is not None:
        draft.gaps.append("F.age is not the sum of the F of the fleets that were found.")


def _wide_enough(values: np.ndarray, lower: float, upper: float) -> dict[str, list[float]]:
    return {"bounds": [min(lower, float(np.floor(values.min()))), max(upper, float(np.ceil(values.max())))]}


def deviation_settings(
    run: BamRun, values: np.ndarray, part: str, name: str
) -> dict[str, list[float]] | None:
    """BAM's bounds for a series of deviations, unless they are our usual ones."""
    stated = run.table(part).get(name)
    lower, upper = stated.iloc[:2] if stated is not None and len(stated) >= 2 else DEVIATION[1:]
    settings = _wide_enough(values, *((lower, upper) if lower < 0 < upper else DEVIATION[1:]))
    return None if settings["bounds"] == list(DEVIATION[1:]) else settings


def _initial_f(run: BamRun, draft: Draft) -> np.ndarray | None:
    stored, z = run.by_age("F.initial"), run.by_age("Z.initial")
    start, middle = run.matrix("N.age"), run.matrix("N.age.mdyr")
    if stored is None and z is None and start is not None and middle is not None:
        z = 2 * np.log(start[0] / middle[0])
    if stored is None and z is not None and np.isfinite(z).all():
        stored = np.round(z - draft.stock().prediction.life.m[0], 6)
    return stored


def _initial_rules(run: BamRun, draft: Draft, stored: np.ndarray | None) -> Iterator[dict[str, Any]]:
    """The usual rules, then those whose mix of fleets best gives the shape of BAM's initial F."""
    stated, names = run.parameter("F.init"), list(draft.get("fleet"))
    landing = [name for name in names if draft.get(f"fleet.{name}.kind") is None]
    usual = {"rule": "equilibrium_f", "f": stated.within(0.0)} if stated else {"rule": "early_f"}
    yield from ({"rule": "unfished"},) if stored is not None and np.abs(stored).max() < 1e-5 else ()
    yield from (
        usual | {"fleets": landing},
        usual,
        {"rule": "early_f", "fleets": landing},
        {"rule": "unfished"},
    )
    discarding = {name: name.removesuffix("_D") for name in names if name.removesuffix("_D") in landing}
    if stated and (borrowed := {name: own for name, own in discarding.items() if name != own}):
        yield usual | {"fleets": landing, "borrowed_shares": borrowed}
    if stored is None or not stored.any():
        return
    mixes = [(name,) for name in names]
    for size in range(2, len(names) + 1 if len(names) <= MOST_FLEETS_SEARCHED else 0):
        mixes += itertools.combinations(names, size)
    for years in (3, 1, 2, 4, 5):
        early = {"rule": "early_f"} | ({} if years == 3 else {"early_years": years})
        own = {
            name: draft.stock({"initial": early | {"fleets": [name]}}).prediction.stock.initial_f
            for name in names
        }
        shapes = np.array([sum(own[name] for name in mix) for mix in mixes])
        scales = shapes @ stored / (shapes**2).sum(axis=1)
        errors = np.abs(shapes * scales[:, None] - stored).max(axis=1) / stored.max()
        row = int(np.nanargmin(np.maximum(errors, SAME / 10)))
        rule = early | {"fleets": list(mixes[row])}
        yield rule
        if stated:
            yield rule | usual
        if scales[row] > 0:
            yield from _scaled_rules(run, draft, rule, float(scales[row]), stored)


def _scaled_rules(
    run: BamRun, draft: Draft, rule: dict[str, Any], scale: float, stored: np.ndarray
) -> Iterator[dict[str, Any]]:
    """With BAM's own parameter if one has about the right value, so that it is estimated if BAM's was."""
    shared = rule | {"rule": "equilibrium_f"}
    f = float(stored.sum() / draft.stock({"initial": shared | {"f": 1.0}}).prediction.stock.initial_f.sum())
    for settings, key, value in ((rule, "scale", scale), (shared, "f", f)):
        for one in run.named(r"F\.?init|init.*(ratio|scale)"):
            if abs(one.estimate / value - 1) <= SAME:
                yield settings | {key: one.within(0.0)}
            elif abs(one.estimate / value - 1) < 0.1 and one.estimated:
                rescaled = replace(one, estimate=rounded(value), in_rdat=False, par_name=None)
                yield settings | {key: rescaled.within(0.0)}
    yield rule | {"scale": rounded(scale, 6)}


def choose_initial_state(run: BamRun, draft: Draft) -> None:
    stored = _initial_f(run, draft)

    def misfit(initial: dict[str, Any]) -> float:
        ours = draft.stock({"initial": initial}).prediction.stock.initial_f
        return largest_gap(ours, stored, relative=False) / max(0.0 if stored is None else stored.max(), 0.05)

    choice = closest(_initial_rules(run, draft, stored), misfit)
    draft.set({"initial": choice.candidate})
    draft.guesses["initial.rule"] = choice.guess("this rule and these fleets", "the initial F at age")
    departures = run.by_age("log.Nage.dev", "log.Nage.init.dev")
    if departures is not None and departures[1:].any():
        key = "initial.age_deviations"
        draft.set({f"{key}.weight": max(run.number("w.Nage.init", "set.w.Nage.init", default=1.0), 0.0)})
        draft.set({f"{key}.deviation": deviation_settings(run, departures, "parm.avec.cons", "log.Nage.dev")})
        draft.values |= {
            f"{key}.deviation[{age}]": float(one)
            for age, one in zip(run.ages[1:], departures[1:], strict=True)
        }
