"""What each fleet and index counts: its units, weights at age, curves and catchability."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.interop.bam.importing.biology import tonnes_at_age
from bam_py.interop.bam.importing.constraints import INSIDE, Constraint, rounded, undeclared
from bam_py.interop.bam.importing.draft import SAME, Choice, Draft, Guess, by_period, closest, largest_gap
from bam_py.interop.bam.importing.dynamics import deviation_settings
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.bam.importing.selectivity import FLAT, other_selectivities
from bam_py.spec.series_schema import POPULATION

USUAL_STEP_VARIANCE = 0.03
LEVEL_WEIGHT = 0.01  # an index's shape says more about its curve than its level does
OTHER_UNIT = math.log(100)


def predicted_values(run: BamRun, solution: Solution, key: str) -> np.ndarray:
    """In each of the model's years."""
    placed, values = solution.layout.catch_and_indices[key], np.full(len(run.years), np.nan)
    values[placed.years - run.years[0]] = solution.prediction.catch_and_indices[placed.rows]
    return values


def _stored_weights(run: BamRun, draft: Draft, key: str) -> np.ndarray | None:
    """Of a fleet's catch, [year, age], in tonnes."""
    name = draft.series[key]
    for item in run.part("size.age.fishery"):
        if match := re.fullmatch(rf"\w*wgt\.{re.escape(draft.code(key))}\.(k?)lb", item):
            matrix = run.matrix(item, "size.age.fishery")
            return None if matrix is None else matrix * TONNES_PER_UNIT["1000 lb" if match[1] else "lb"]
    weight, numbers = (run.matrix(f"{name[0]}{unit}{name[1:]}", "CLD.est.mats") for unit in "wn")
    return None if weight is None or numbers is None else weight / numbers * TONNES_PER_UNIT["1000 lb"]


def choose_catch_weights(run: BamRun, draft: Draft) -> None:
    """A fleet's stored weights are those of a growth curve in each year, times any gutted share."""
    curves = tonnes_at_age(run, draft)
    for key in draft.keys("fleet"):
        stored, names, shares, worst = _stored_weights(run, draft, key), list[str | None](), [], 0.0
        for row in stored if stored is not None else ():
            known = np.isfinite(row) & (row > 0)
            if known.sum() < 2:
                names.append(None)
                continue
            logs = {name: np.log(row / weights)[known] for name, weights in curves.items()}
            name = min(logs, key=lambda one: max(np.ptp(logs[one]), SAME))
            names.append(name)
            shares.append(math.exp(logs[name].mean()))
            worst = max(worst, np.ptp(logs[name]))
        if not shares:
            continue
        share, periods = round(float(np.median(shares)), 6), by_period(run.years, names)
        exact = bool(worst <= SAME and np.ptp(shares) <= SAME)
        if exact and 0.5 < share < 1 - SAME:
            share = draft.get("weight.gutted_share") or share
            draft.guess("weight.gutted_share", share, "the stored catch weights over whole weights", True)
            draft.set({f"{key}.gutted": True})
        elif not exact or abs(share - 1) > SAME:
            reason = "the nearest to the stored weights of the catch, which no growth curve reproduces"
            draft.guess(f"{key}.growth", periods, reason)
            continue
        if periods != POPULATION:
            draft.guess(f"{key}.growth", periods, "this reproduces the stored weights of the catch", True)


def _stored_counts(run: BamRun, name: str) -> tuple[np.ndarray, str]:
    """BAM's predictions, or failing those the observations, which they lie near."""
    ending = "ob" if np.isnan(run.by_year(f"{name}.pr")).all() else "pr"
    return run.by_year(f"{name}.{ending}"), f"{name}.{ending}"


def choose_fleet_units(run: BamRun, draft: Draft) -> None:
    keys = draft.keys("fleet")
    solutions = {
        units: draft.stock({f"{key}.units": units for key in keys}) for units in ("numbers", "weight")
    }
    for key in keys:
        stored, label = _stored_counts(run, draft.series[key])
        fitted = np.where(run.by_year(f"{draft.series[key]}.ob") > 0, stored, np.nan)
        errors = {
            units: largest_gap(predicted_values(run, one, key), fitted) for units, one in solutions.items()
        }
        choice = closest(sorted(errors, key=errors.__getitem__), errors.__getitem__)
        draft.guess(f"{key}.units", choice.candidate, *choice.guess(choice.candidate, label))
        for units, solution in () if choice.exact else solutions.items():
            if factor := _unit_factor(predicted_values(run, solution, key) / fitted):
                name, data = key.removeprefix("fleet."), draft.data.removals
                data[name] = replace(data[name], values=data[name].values * factor)
                unit = draft.get("weight.catch_unit") if units == "weight" else "1000 fish"
                draft.guess(f"{key}.units", units, f"{units}, which reproduces {label} in other units", True)
                draft.gaps.append(
                    f"{draft.series[key]}.ob is multiplied by {factor:.7g} to put it in {unit}."
                )
                break


def _unit_factor(ratios: np.ndarray) -> float | None:
    """The change of unit that gives these ratios in every year, if there is one."""
    ratios = ratios[np.isfinite(ratios)]
    tonnes = TONNES_PER_UNIT["1000 lb"]
    factors = [unit * 1000.0**power for unit in (1.0, 1 / tonnes) for power in range(-2, 3)]
    near = (factor for factor in factors if factor != 1 and largest_gap(np.array(factor), ratios) <= SAME)
    return next(near, None) if len(ratios) > 1 else None


def read_catchability(run: BamRun, draft: Draft, key: str, periods: dict[str, Any]) -> None:
    """With a stand-in for the index's curve, which `choose_index` settles."""
    code, years = draft.code(key), draft.data.indices[key.removeprefix("index.")].years
    log_q, q = run.parameter(f"log.q.cpue.{code}", f"log.q.{code}"), run.number(f"q.{code}")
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
    code, options = draft.code(key), list[dict[str, Any]]([{}])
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


def choose_index(run: BamRun, draft: Draft, key: str, periods: dict[str, Any]) -> None:
    code, name = draft.code(key), key.removeprefix("index.")
    stored, label = _stored_counts(run, draft.series[key])
    level_known = draft.get(f"{key}.log_q").estimate != 0

    def log_ratios(index: dict[str, Any]) -> np.ndarray:
        ratios = np.log(stored / predicted_values(run, draft.stock({"index": {name: index}}), key))
        return ratios[np.isfinite(ratios)] if np.isfinite(ratios).any() else np.array([np.nan])

    right_shape = []  # at another level, as an index in other units than ours is

    def misfit(index: dict[str, Any]) -> float:
        ratios = log_ratios(index)
        if len(ratios) > 2 and np.ptp(ratios) <= SAME:
            right_shape.append(index)
        return np.ptp(ratios) + LEVEL_WEIGHT * level_known * abs(ratios.mean())

    own = [
        {"fleet": fleet.removeprefix("fleet.")} for fleet in draft.keys("fleet") if draft.code(fleet) == code
    ]
    own += [{"selectivity": periods[one]} for one in (draft.series[key], code) if one in periods]
    others = [{"selectivity": one} for one in other_selectivities(draft, periods)]
    # The cheap search is over curves alone; the weighing is tried on the best of them.
    plain = [{"units": units} | one for one in others for units in ("numbers", "weight")]
    base = {
        option: value for option, value in draft.get(key).items() if option not in ("selectivity", "units")
    }

    def long_shots() -> Iterator[dict[str, Any]]:
        best = closest((one | base for one in plain), misfit).candidate
        yield from _indices(run, draft, key, [{"selectivity": best["selectivity"]}])
        for timing in (0.0, draft.get("spawning.time")):
            yield from (one | {"timing": timing} for one in _indices(run, draft, key, own[:1]))

    usual = _indices(run, draft, key, own) if own else long_shots()
    choice = closest(usual, misfit, long_shots=long_shots() if own else ())
    if right_shape and not choice.exact:
        choice = Choice(right_shape[0], 0.0, True)
    index, guess = choice.candidate, choice.guess(f"this selectivity, in {choice.candidate['units']}", label)
    ratios = log_ratios(index)
    # A wrong curve moves the level too. BAM's own value is then the one to test the next edit with.
    allowed = 10 * SAME if choice.exact else max(np.ptp(ratios), OTHER_UNIT)
    if np.isfinite(ratios).all() and (not level_known or abs(ratios.mean()) > allowed):
        index = index | {"log_q": _levelled(run, index["log_q"], float(ratios.mean()))}
        if index["log_q"].shift or not index["log_q"].in_rdat:
            draft.guesses[f"{key}.log_q"] = Guess(f"set to give the level of {label}", False)
    draft.guess(key, index, *guess)


def _levelled(run: BamRun, log_q: Constraint, shift: float) -> Constraint:
    """BAM's own parameter, if it has one of the right value under another name."""
    known = [one for one in run.named(r"^log\.q\.") if abs(one.estimate - log_q.estimate - shift) < 10 * SAME]
    return known[0] if known else log_q.shifted(shift)
