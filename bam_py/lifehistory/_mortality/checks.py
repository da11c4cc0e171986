"""Whether the numbers that natural mortality rests on are on the right scale, and agree with each other."""

from typing import Any

import numpy as np
import pandas as pd

from bam_py.formulas.growth import weight_at_length
from bam_py.lifehistory import usual
from bam_py.lifehistory.result import on_lines
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.stray_fish import lone_oldest
from bam_py.lifehistory.usual import UsualRange

TYPICAL_MM = 300.0  # for the condition factor, where Linf is not known
LINF_MM = UsualRange(30, 5000, "Check `length_unit`.")
K_TIMES_MAXIMUM_AGE = UsualRange(0.5, 40, "Are both in years?")
M_OVER_K = UsualRange(0.08, 12, "Are both rates per year?")
AGES_OVER_MAXIMUM = UsualRange(0, 1.5, "Are both in years?")


def warn_of_oldest(sample: FishTable, ages: np.ndarray) -> None:
    fish = sample.frame(age=ages).assign(n=1)
    if len(old := lone_oldest(fish)):
        oldest = old["age"].max()
        following = fish["age"].drop(old.index).max()
        sample.warn_of_lines(
            old["line"],
            f"the maximum age, {oldest:g}, rests on {on_lines(old['line'])}, and no other fish is over "
            f"{following:g}. With that age, M would be about {oldest / following:.1f} times as high. If the "
            "age is mistyped or a code, correct it, or give `max_age` instead.",
        )


def of_inputs(values: dict[str, Any], last_in_model: int | None) -> list[str]:
    """`values` has the traits, sizes and scaling, named as in the summary."""
    max_age = values["max_age"]
    k = values["k"]
    m = values["m"]
    if values["survival"] and values["over_ages"]:
        m = -np.log(values["survival"]) / (np.ptp(values["over_ages"]) + 1)
    warnings = [
        *usual.MAXIMUM_AGE.warnings("the maximum age", max_age),
        *LINF_MM.warnings("Linf, in mm,", values["linf_mm"]),
        *usual.GROWTH_RATE.warnings("K", k),
        *usual.AGE_AT_NO_LENGTH.warnings("t0", values["t0"]),
        *usual.TEMPERATURE.warnings("`temperature`", values["temperature"]),
        *(usual.WEIGHT_EXPONENT.warnings("the exponent of weight", values["weight_b"]) or _of_weight(values)),
    ]
    if warnings:
        return warnings
    scaled_at = values["reference_age"] or (values["over_ages"] or [None])[0]
    doubts = usual.MORTALITY.warnings("the level of M", m)
    if max_age:
        doubts += K_TIMES_MAXIMUM_AGE.warnings("K times the maximum age", k and k * max_age)
        doubts += usual.M_TIMES_MAXIMUM_AGE.warnings("M times the maximum age", m and m * max_age)
        for name, age in {"the age of the scaling": scaled_at, "the model's last age": last_in_model}.items():
            doubts += AGES_OVER_MAXIMUM.warnings(f"{name}, over the maximum age,", age and age / max_age)
    if m and k:
        doubts += M_OVER_K.warnings("M over K", m / k)
    return doubts[:1]  # one slip upsets several of these


def _of_weight(values: dict[str, Any]) -> list[str]:
    if not (values["weight_a_grams"] and values["weight_b"]):
        return []
    length = (values["linf_mm"] or 2 * TYPICAL_MM) / 2
    grams = weight_at_length(np.array(length), values["weight_a_grams"], values["weight_b"])
    name = f"Fulton's condition factor at {length:.0f} mm, from `weight_a`,"
    return usual.CONDITION.warnings(name, float(100 * grams / (length / 10) ** 3))


def of_curve(at_age: pd.DataFrame) -> list[str]:
    """For the one shape that goes to the model."""
    youngest = at_age.iloc[0]
    if youngest["m"] <= 2 * usual.MORTALITY.high:
        return []
    return [
        f"WARNING: M is {youngest['m']:.3g} at age {youngest['age']}, so next to no fish would live through "
        "it. The growth curve is near zero length there: check t0, `timing` and `exponent`."
    ]
