"""Growth, weight and natural mortality."""

import math
import re
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.sizes import mid_year_length
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.interop.bam.importing.constraints import INSIDE, Constraint, rounded
from bam_py.interop.bam.importing.draft import SAME, Draft, closest, largest_gap
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.imported import Guess, our_name
from bam_py.spec.fields import POPULATION

USUAL_CV = 0.1
# For what the file lacks. Each use is listed at the top of the draft.
PLACEHOLDER_GROWTH = {"linf": 1000.0, "k": 0.2, "t0": -0.5, "cv": USUAL_CV}
PLACEHOLDER_M = 0.2


def listed(values: np.ndarray) -> float | list[float]:
    """One number if it serves for every age."""
    numbers = [rounded(value) for value in values]
    return numbers[0] if len(set(numbers)) == 1 else numbers


def varies(by_year: np.ndarray | None) -> bool:
    """Whether a complete table [year, age] changes from year to year."""
    if by_year is None or not np.isfinite(by_year).all():
        return False
    return bool((np.ptp(by_year, axis=0) > SAME * np.abs(by_year).max(axis=0)).any())


def as_typed(table: np.ndarray) -> np.ndarray:
    """A ratio of two stored tables, without their rounding if it was typed with few digits."""
    short, full = (np.vectorize(rounded)(table, digits) for digits in (5, 7))
    return short if np.allclose(short, table, rtol=2e-6, atol=0) else full


def growth_values(draft: Draft) -> dict[str, list[float]]:
    """Linf, K, t0 and CV of each curve, with the t0 that gives its lengths when it is read at mid-year."""
    values = {}
    for name, curve in draft.get("growth").items():
        linf, k, t0, cv = (getattr(curve[key], "estimate", curve[key]) for key in ("linf", "k", "t0", "cv"))
        values[name] = [linf, k, t0 + 0.5 - curve.get("timing", 0.5), cv]
    return values


def _cube_tonnes(length: np.ndarray | float) -> np.ndarray | float:
    """A fish weighs about as much as a cube of water a quarter of its length, in mm, across."""
    return (length / 4) ** 3 * 1e-9


def read_growth(run: BamRun, draft: Draft) -> None:
    _read_curves(run, draft)
    if any(draft.get(f"{key}.kind") == "length" for key in draft.keys("composition")):
        for name in [name for name, curve in draft.get("growth").items() if curve["cv"] is USUAL_CV]:
            draft.guesses[f"growth.{name}.cv"] = Guess("a usual value, since the file has none", False)


def _read_curves(run: BamRun, draft: Draft) -> None:
    curves: dict[str, dict[str, Any]] = {}
    latest_t0 = run.ages[0] + 0.5 - 10 * INSIDE
    names = [name for name in (*run.constraints, *run.part("parms")) if re.match(r"Linf(\.|$)", name)]
    for ending in sorted(dict.fromkeys(name.removeprefix("Linf") for name in names), key=bool):
        linf, k, t0 = (run.parameter(f"{name}{ending}") for name in ("Linf", "K", "t0"))
        cv = run.parameter(f"len.cv.val{ending}", f"len.cv{ending}.val", f"len.cv{ending}")
        if linf and k and t0 and min(linf.estimate, k.estimate, latest_t0 - t0.estimate) > 0:
            curves[our_name(ending[1:], [*curves, POPULATION]) if ending else POPULATION] = {
                "linf": linf.within(INSIDE),
                "k": k.within(INSIDE),
                "t0": t0.within(-100.0, latest_t0),
                "cv": cv.within(INSIDE) if cv and cv.estimate > 0 else USUAL_CV,
            }
    draft.set({"growth": curves})
    draft.stand_ins |= {f"growth.{name}": PLACEHOLDER_GROWTH for name in (POPULATION, *curves)}
    stored, ages = run.by_age("length"), np.array(run.ages)
    if POPULATION in curves:
        lengths = mid_year_length(ages, *growth_values(draft)[POPULATION][:3])
        if stored is None or largest_gap(lengths, stored) <= SAME:
            return
        at_start = mid_year_length(ages - 0.5, *growth_values(draft)[POPULATION][:3])
        if largest_gap(at_start, stored) <= SAME:
            draft.guess(f"growth.{POPULATION}.timing", 0.0, "this reproduces the lengths in a.series", True)
            return
    reason = "fitted to the mid-year lengths in a.series, and fixed"
    if stored is None or stored.min() <= 0:
        if POPULATION in curves:
            return
        draft.gaps.append("The file has neither a growth curve nor lengths, so the lengths are MADE UP.")
        if (tonnes := _stored_tonnes(run)) is None:
            draft.guess(f"growth.{POPULATION}", PLACEHOLDER_GROWTH, "a placeholder")
            return
        stored, reason = (
            np.cbrt(tonnes / _cube_tonnes(1.0)),
            "a placeholder, shaped to give the weights at age",
        )
    solved = least_squares(
        lambda x: mid_year_length(ages, *x) / stored - 1,
        [1.1 * stored.max(), 0.2, latest_t0 - 1],
        bounds=([INSIDE, INSIDE, -100.0], [np.inf, np.inf, latest_t0]),
        x_scale="jac",
        ftol=1e-14,
        xtol=1e-14,
    )
    spread = run.by_age("length.cv")
    cv = curves.get(POPULATION, {}).get("cv") or run.parameter("len.cv.val", "len.cv")
    curve: dict[str, Any] = dict(zip(("linf", "k", "t0"), map(rounded, solved.x), strict=True))
    curve["cv"] = cv.within(INSIDE) if isinstance(cv, Constraint) else USUAL_CV
    if not isinstance(cv, Constraint) and spread is not None and spread[0] > 0:
        curve["cv"] = rounded(spread[0])
    exact = run.by_age("length") is not None and np.abs(solved.fun).max() <= SAME
    draft.guess(f"growth.{POPULATION}", curve, reason, bool(exact))


def _tonnes_by_year(run: BamRun) -> np.ndarray | None:
    """[year, age], from biomass and numbers."""
    biomass, numbers, unit = run.matrix("B.age"), run.matrix("N.age"), run.output.text("units.biomass")
    if biomass is None or numbers is None or not (biomass / numbers > 0).all():
        return None
    unit = "t" if not unit.startswith("1000") else "1000 lb" if "lb" in unit else "1000 t"
    return biomass / numbers * TONNES_PER_UNIT[unit]


def _stored_tonnes(run: BamRun) -> np.ndarray | None:
    for name, unit in (("wgt.mt", "t"), ("wgt.klb", "1000 lb")):
        if (values := run.by_age(name)) is not None and values.min() > 0:
            return values * TONNES_PER_UNIT[unit]
    if (tonnes := _tonnes_by_year(run)) is not None:
        return tonnes[0]
    pounds = run.by_age("weight")
    return pounds * TONNES_PER_UNIT["lb"] if pounds is not None and pounds.min() > 0 else None


def read_weight(run: BamRun, draft: Draft) -> None:
    lengths = mid_year_length(np.array(run.ages), *growth_values(draft)[POPULATION][:3])
    a, b, stored = run.number("wgt.a", "wgtpar.a"), run.number("wgt.b", "wgtpar.b"), _stored_tonnes(run)
    choice = closest(
        ("kg", "g", "t"),
        lambda unit: largest_gap(weight_at_length(lengths, a, b) * TONNES_PER_UNIT[unit], stored),
    )
    unit, guess = choice.candidate, choice.guess(choice.candidate, "the weights at age")
    if stored is not None and not choice.exact:
        b, log_a = np.polyfit(np.log(lengths), np.log(stored / TONNES_PER_UNIT["kg"]), 1)
        a, b, unit = rounded(math.exp(log_a)), rounded(b, 9), "kg"
        exact = largest_gap(weight_at_length(lengths, a, b) * TONNES_PER_UNIT[unit], stored) <= SAME
        guess = Guess("kg, with `a` and `b` fitted to the weights at age", exact)
    elif stored is None and a > 0 and b > 0:
        likely = _cube_tonnes(lengths[-1])
        unit = min(
            ("kg", "g", "t"), key=lambda u: abs(math.log(a * lengths[-1] ** b * TONNES_PER_UNIT[u] / likely))
        )
        guess = Guess(f"{unit}, which gives fish of a likely weight", False)
    elif stored is None:
        a, b, unit = float(_cube_tonnes(1.0)), 3.0, "t"
        guess = Guess("a placeholder, as are `a` and `b`", False)
        draft.gaps.append(
            "The file has neither wgt.a and wgt.b nor weights at age, so the weights are MADE UP."
        )
    draft.set({"weight": {"a": a, "b": b, "unit": unit, "catch_unit": run.output.catch_unit()}})
    draft.guesses["weight.unit"] = guess
    draft.stand_ins["weight"] = draft.get("weight") | {"a": _cube_tonnes(1.0), "b": 3.0, "unit": "t"}
    yearly = _tonnes_by_year(run)
    if not varies(yearly):
        yearly = None if stored is None or guess.confirmed else stored[None]
    if yearly is not None:
        draft.data.tables["weight.file"] = as_typed(yearly / TONNES_PER_UNIT[unit])
        draft.guess(
            "weight.file", "weights.csv", "the stored weights, which follow no one growth curve", True
        )
        if not guess.confirmed:
            draft.set({"weight.a": None, "weight.b": None})
            del draft.guesses["weight.unit"]


def read_mortality(run: BamRun, draft: Draft) -> None:
    z, f, constant = run.matrix("Z.age"), run.matrix("F.age"), run.parameter("M.constant")
    stored, draft.stand_ins["mortality"] = run.by_age("M", "set.M"), {"at_age": PLACEHOLDER_M}
    yearly = run.matrix("M.age")
    if yearly is None and z is not None and f is not None:
        yearly = np.round(z - f, 6)
    # Z and F are each rounded, so a large F hides M's last digits.
    rounding = SAME * (1.0 if z is None else np.fmax(z, 1).max())
    if yearly is not None and (yearly > 0).all() and np.ptp(yearly, axis=0).max() > rounding:
        draft.data.tables["mortality.file"] = yearly
        draft.guess("mortality.file", "mortality.csv", "the stored M, which changes from year to year", True)
        return
    stored = yearly[0] if stored is None and yearly is not None else stored
    if stored is not None and (stored > 0).all():
        draft.set({"mortality": {"at_age": listed(stored)}})
    elif constant and constant.estimate > 0:
        draft.guess("mortality.at_age", constant.estimate, "M.constant at every age, for want of M at age")
    else:
        draft.guess("mortality.at_age", PLACEHOLDER_M, "a placeholder")
        draft.gaps.append("The file has neither M in a.series nor Z.age and F.age, so M is MADE UP.")
