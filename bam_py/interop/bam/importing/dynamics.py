"""Fishing mortality, recruitment and the initial state."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bam_py.assembly.declarations import DEVIATION
from bam_py.interop.bam.importing.constraints import INSIDE, Constraint, rounded, undeclared
from bam_py.interop.bam.importing.draft import SAME, Draft, Guess, closest, largest_gap
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.importing.selectivity import f_at_age

USUAL_SIGMA, PLACEHOLDER_F = 0.6, 0.01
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


def _recruits(run: BamRun) -> np.ndarray:
    recruits, numbers = run.by_year("recruits"), run.matrix("N.age")
    return numbers[:, 0] if np.isnan(recruits).all() and numbers is not None else recruits


def read_recruitment(run: BamRun, draft: Draft) -> None:
    """With mean recruitment for now. `choose_recruitment` settles the form."""
    log_r0, r0 = run.parameter("log.R0"), run.number("R0", "BH.R0", "Mean.R0", "Ricker.R0")
    log_recruits = np.log(_recruits(run))
    typical = float(np.nanmean(log_recruits)) if np.isfinite(log_recruits).any() else 13.0
    if log_r0 is None:
        log_r0 = undeclared("log.R0", math.log(r0) if r0 > 0 else typical, (3.0, 30.0), estimated=True)
        draft.guesses["recruitment.log_r0"] = Guess("BAM's start, bounds and prior were not found", False)
    sigma, correlation = run.parameter("rec.sigma", "R.sigma.par"), run.parameter("R.autocorr")
    settings: dict[str, Any] = {"form": "mean", "log_r0": log_r0.within(0.0, 50.0), "sigma": USUAL_SIGMA}
    if sigma and sigma.estimate > 0:
        settings["sigma"] = sigma.within(INSIDE)
    else:
        draft.guesses["recruitment.sigma"] = Guess("a usual value, since the file has none", False)
    if correlation and (correlation.estimate or correlation.estimated):
        settings["autocorrelation"] = correlation.within(-1 + 2 * INSIDE, 1 - 2 * INSIDE)

    deviations = run.by_year("log.rec.dev", "log.dev.rec", "logR.dev")
    if np.isnan(deviations).all():
        deviations = log_recruits - typical
        draft.gaps.append("The recruitment deviations were not found, so every year is given one.")
    rows = np.flatnonzero(np.nan_to_num(deviations))
    settings["deviation_years"] = []
    if len(rows) and rows[-1] - rows[0] >= 2:
        years, values = run.years[rows[0] : rows[-1] + 1], np.nan_to_num(deviations[rows[0] : rows[-1] + 1])
        draft.values |= {
            f"recruitment.deviation[{year}]": float(one) for year, one in zip(years, values, strict=True)
        }
        settings["deviation_years"] = [years[0], years[-1]]
        if bounds := deviation_settings(run, values, "parm.tvec.cons", "log.rec.dev"):
            settings["deviation"] = bounds
        if abs(values.sum()) > SAME:
            settings["sum_to_zero"] = False
    if (lag := run.number("rec.lag", default=run.ages[0])) != run.ages[0]:
        draft.gaps.append(
            f"rec.lag is {lag:g}, but our recruits come from the SSB of {run.ages[0]} years before."
        )
    draft.set({"recruitment": settings})
    draft.stand_ins["recruitment.sigma"] = USUAL_SIGMA


def choose_recruitment(run: BamRun, draft: Draft) -> None:
    base, stated = draft.get("recruitment"), run.text("rec.model").lower()
    shape, forms = run.parameter("steep", "BH.steep", "Ricker.steep"), {"mean": base}
    if shape and 0.2 < shape.estimate <= 1:
        forms["bh"] = base | {"form": "beverton_holt", "steepness": shape.within(0.2 + 2 * INSIDE, 1.0)}
    if shape and shape.estimate > 0:
        forms["ricker"] = base | {"form": "ricker", "log_compensation": shape.within(INSIDE)}
    usual = [form for label, form in forms.items() if stated.startswith(label)] or list(forms.values())
    others = [*forms.values(), *(form | {"bias_correction": False} for form in (*usual, *forms.values()))]
    choice = closest(
        usual,
        lambda form: largest_gap(draft.stock({"recruitment": form}).state.recruits, _recruits(run)),
        long_shots=others,
    )
    draft.set({"recruitment": choice.candidate})
    draft.guesses["recruitment.form"] = choice.guess(choice.candidate["form"], "the recruits")


def _initial_f(run: BamRun, draft: Draft) -> np.ndarray | None:
    stored, z = run.by_age("F.initial"), run.by_age("Z.initial")
    start, middle = run.matrix("N.age"), run.matrix("N.age.mdyr")
    if stored is None and z is None and start is not None and middle is not None:
        z = 2 * np.log(start[0] / middle[0])
    if stored is None and z is not None and np.isfinite(z).all():
        stored = np.round(z - np.array(draft.get("mortality.at_age")), 6)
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
            yield rule | {"scale": _scale(run, float(scales[row]))}


def _scale(run: BamRun, value: float) -> Constraint | float:
    """BAM's own parameter, if one has about this value."""
    known = [one for one in run.named(r"F\.?init|init.*(ratio|scale)") if abs(one.estimate / value - 1) < 0.1]
    return known[0].within(0.0) if known else rounded(value, 6)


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
