"""Growth, weight, natural mortality and spawning output."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from bam_py.errors import InputError
from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.sizes import mid_year_length
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.interop.bam.importing.constraints import INSIDE, Constraint, rounded
from bam_py.interop.bam.importing.draft import SAME, Draft, Guess, closest, largest_gap, our_name
from bam_py.interop.bam.importing.run import BamRun
from bam_py.spec.series_schema import POPULATION

USUAL_CV = 0.1
# For what the file lacks. Each use is listed at the top of the draft.
PLACEHOLDER_GROWTH = {"linf": 1000.0, "k": 0.2, "t0": -0.5, "cv": USUAL_CV}
PLACEHOLDER_M = 0.2


def listed(values: np.ndarray) -> float | list[float]:
    """One number if it serves for every age."""
    numbers = [rounded(value) for value in values]
    return numbers[0] if len(set(numbers)) == 1 else numbers


def growth_values(draft: Draft) -> dict[str, list[float]]:
    """Linf, K, t0 and CV of each curve."""
    return {
        name: [getattr(curve[key], "estimate", curve[key]) for key in ("linf", "k", "t0", "cv")]
        for name, curve in draft.get("growth").items()
    }


def tonnes_at_age(run: BamRun, draft: Draft) -> dict[str, np.ndarray]:
    """On each growth curve."""
    weight = draft.get("weight")
    return {
        name: weight_at_length(mid_year_length(np.array(run.ages), *values[:3]), weight["a"], weight["b"])
        * TONNES_PER_UNIT[weight["unit"]]
        for name, values in growth_values(draft).items()
    }


def _cube_tonnes(length: np.ndarray | float) -> np.ndarray | float:
    """A fish weighs about as much as a cube of water a quarter of its length, in mm, across."""
    return (length / 4) ** 3 * 1e-9


def read_growth(run: BamRun, draft: Draft) -> None:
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
    cv = curves.get(POPULATION, {}).get("cv") or run.parameter("len.cv.val")
    curve: dict[str, Any] = dict(zip(("linf", "k", "t0"), map(rounded, solved.x), strict=True))
    curve["cv"] = cv.within(INSIDE) if isinstance(cv, Constraint) else USUAL_CV
    if not isinstance(cv, Constraint) and spread is not None and spread[0] > 0:
        curve["cv"] = rounded(spread[0])
    exact = run.by_age("length") is not None and np.abs(solved.fun).max() <= SAME
    draft.guess(f"growth.{POPULATION}", curve, reason, bool(exact))


def _stored_tonnes(run: BamRun) -> np.ndarray | None:
    for name, unit in (("wgt.mt", "t"), ("wgt.klb", "1000 lb")):
        if (values := run.by_age(name)) is not None and values.min() > 0:
            return values * TONNES_PER_UNIT[unit]
    biomass, numbers = run.matrix("B.age"), run.matrix("N.age")
    tonnes = None if biomass is None or numbers is None else biomass[0] / numbers[0]
    if tonnes is not None and (tonnes > 0).all():
        return tonnes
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
    draft.set({"weight": {"a": a, "b": b, "unit": unit, "catch_unit": "1000 lb"}})
    draft.guesses["weight.unit"] = guess
    draft.stand_ins["weight"] = draft.get("weight") | {"a": _cube_tonnes(1.0), "b": 3.0, "unit": "t"}


def read_mortality(run: BamRun, draft: Draft) -> None:
    z, f, constant = run.matrix("Z.age"), run.matrix("F.age"), run.parameter("M.constant")
    stored, draft.stand_ins["mortality.at_age"] = run.by_age("M", "set.M"), PLACEHOLDER_M
    if stored is None and z is not None and f is not None:
        stored = np.round(z[0] - f[0], 6)
    if stored is not None and (stored > 0).all():
        draft.set({"mortality": {"at_age": listed(stored)}})
        if z is not None and f is not None:
            other = np.array(run.years)[(np.abs(z - f - stored) > SAME * np.fmax(z, 1)).any(axis=1)]
            if len(other):
                draft.gaps.append(
                    f"Z.age - F.age is not the M at age in {len(other)} of the years, first in {other[0]}. "
                    "A model file has one M at age for all years."
                )
    elif constant and constant.estimate > 0:
        draft.guess("mortality.at_age", constant.estimate, "M.constant at every age, for want of M at age")
    else:
        draft.guess("mortality.at_age", PLACEHOLDER_M, "a placeholder")
        draft.gaps.append("The file has neither M in a.series nor Z.age and F.age, so M is MADE UP.")


def _shares(run: BamRun, *names: str) -> np.ndarray | None:
    values = run.by_age(*names)
    return None if values is None else np.clip(values, 0, 1)


def read_maturity(run: BamRun, draft: Draft) -> None:
    """Enough of [spawning] to make a model. `choose_spawning_measure` finishes it."""
    time = run.number("spawn.time", "spawn.time.frac")
    draft.set({"spawning.time": time})
    if not 0 <= time <= 1:
        z, start, spawning = (run.matrix(name) for name in ("Z.age", "N.age", "N.age.spawn"))
        if z is not None and start is not None and spawning is not None:
            time = np.nanmedian(np.log(start / spawning) / z)
        known = bool(0 <= time <= 1)
        reason = "from N.age.spawn" if known else "mid-year, since the file does not say"
        draft.guess("spawning.time", round(float(time), 5) if known else 0.5, reason, known)
    female = _shares(run, "prop.female", "prop.female.endyr", "obs.prop.f")
    mature = _shares(run, "mat.female", "mat.fem.endyr", "mat.female.endyr", "obs.maturity.f")
    draft.set({"spawning.proportion_female": 0.5 if female is None or not female.any() else listed(female)})
    if female is None or not female.any():
        draft.guesses["spawning.proportion_female"] = Guess("half, since the file gives no sex ratio", False)
    if mature is None or not (mature * draft.get("spawning.proportion_female"))[run.ages[0] == 0 :].any():
        mature = np.ones(len(run.ages))
        draft.guesses["spawning.maturity"] = Guess("all are mature, since the file gives no maturity", False)
    if run.ages[0] == 0 and mature[0]:
        mature[0] = 0.0
        draft.gaps.append("Age 0 is made immature, because its recruits come from the same year's spawning.")
    yearly = np.array(run.dat.get("obs.maturity.f", ()))
    if yearly.shape == (len(run.years), len(run.ages)) and np.ptp(yearly, axis=0).any():
        draft.data = replace(
            draft.data,
            tables=draft.data.tables
            | {"spawning.maturity_file": np.clip(yearly, 0, 1) * (np.array(run.ages) > 0)},
        )
        draft.set({"spawning.maturity_file": "maturity.csv"})
    else:
        draft.set({"spawning.maturity": listed(mature)})


def _fecundities(run: BamRun) -> Iterator[dict[str, Any]]:
    """The formulas that the file's coefficients might belong to."""
    a, b = (run.number(f"fecpar.{key}", f"batchfecpar.{key}") for key in "ab")
    if math.isfinite(a + b):
        batches = run.by_age("batch.per.yr", "fecpar.batches")
        linear = {"intercept": a, "coefficient": b}
        linear["batches"] = run.number("nbatch", default=1.0) if batches is None else listed(batches)  # type: ignore[assignment]
        power = linear | {"exponent": run.number("fecpar.c", default=1.0)}
        if run.number("fecpar.thresh") > 0:
            power |= {"below": run.number("fecpar.thresh"), "value_below": run.number("fecpar.min")}
        yield power
        yield {"form": "exponential"} | linear
        yield {"form": "exponential", "of": "weight"} | linear


def choose_spawning_measure(run: BamRun, draft: Draft) -> None:
    base, stored = draft.get("spawning"), run.by_age("reprod", "reprod.endyr")
    unit = run.text("units.ssb")[:100] or "BAM's unit"
    males = _shares(run, "mat.male", "obs.maturity.m")
    if run.ages[0] == 0:  # it cannot spawn in our model
        stored, males = (None if values is None else np.r_[0.0, values[1:]] for values in (stored, males))

    def output(spawning: dict[str, Any]) -> np.ndarray:
        return draft.stock({"spawning": spawning}).prediction.life.spawning_output[-1]

    def candidates() -> Iterator[dict[str, Any]]:
        for curve in draft.get("growth"):
            on_curve = base | ({} if curve == POPULATION else {"growth": curve})
            yield {"measure": "female_biomass"} | on_curve
            if males is not None:
                yield {"measure": "mature_biomass"} | on_curve | {"male_maturity": listed(males)}
            yield {"measure": "mature_biomass"} | on_curve
        for formula in _fecundities(run) if stored is not None else ():
            eggs = {"measure": "fecundity"} | base | {"fecundity": formula | {"unit": unit}}
            try:
                divisor = rounded(output(eggs).sum() / stored.sum(), 4)  # type: ignore[union-attr]
            except InputError:
                continue
            yield eggs | {"fecundity": formula | {"divisor": divisor, "unit": unit}}

    def misfit(spawning: dict[str, Any]) -> float:
        if stored is None:
            return largest_gap(draft.stock({"spawning": spawning}).state.ssb, run.by_year("SSB"))
        return largest_gap(output(spawning) / stored.max(), stored / stored.max(), relative=False)

    choice = closest(candidates(), misfit, SAME / 10)
    spawning = choice.candidate
    guess = choice.guess(
        spawning["measure"].replace("_", " "), "SSB" if stored is None else "a.series$reprod"
    )
    if stored is not None and stored.max() > 0 and not choice.exact:
        spawners = np.array(base["proportion_female"]) * np.ones(len(run.ages))
        spawners = spawners * (base["maturity"] if draft.data.maturity is None else draft.data.maturity[-1])
        if draft.data.maturity is None and np.any((spawners == 0) & (stored > 0)):
            base, spawners = (
                base | {"proportion_female": 1.0, "maturity": listed(1.0 * (stored > 0))},
                np.sign(stored),
            )
        each = np.divide(np.maximum(stored, 0), spawners, out=np.zeros(len(stored)), where=spawners > 0)
        eggs = {"coefficient": 1.0, "exponent": 0.0, "batches": listed(each), "unit": unit}
        spawning = {"measure": "fecundity"} | base | {"fecundity": eggs}
        reason = (
            "no formula was found, so `batches` holds each mature female's whole output, as BAM stored it"
        )
        guess = Guess(reason, True)
    draft.set({"spawning": spawning})
    draft.guesses["spawning.measure"] = guess
