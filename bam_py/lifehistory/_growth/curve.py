"""A growth curve as other analyses take it, from a `growth` result or from a model file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.formulas.growth import von_bertalanffy
from bam_py.formulas.mortality import MID_YEAR
from bam_py.formulas.units import MM_IN
from bam_py.lifehistory.arguments import choose
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.lifehistory.result import Result, summary_of
from bam_py.lifehistory.units import LengthUnit, stated_length_unit
from bam_py.spec.fields import POPULATION

DEFAULT_CV = 0.1  # the model file's


class GrowthCurve(NamedTuple):
    """In mm, with age counted as the model counts it, from 1 January. `b1` belongs to the linear form."""

    linf: float
    k: float
    t0: float
    cv: float
    b1: float = 0.0

    def length(self, age: np.ndarray) -> np.ndarray:
        return von_bertalanffy(age, self.linf + self.b1 * age, self.k, self.t0)


class FittedGrowth(NamedTuple):
    standard: GrowthCurve
    best: GrowthCurve
    source: str


def fitted_growth(growth: Result | str | Path, length_unit: str | None, notes: list[str]) -> FittedGrowth:
    """The curves of a `growth` result, with its doubts. `length_unit` serves if that result had none."""
    summary = summary_of(growth, "growth")
    if not summary["curve_mm"]:
        raise InputError("growth", "that growth fit did not converge")
    standard = GrowthCurve(**summary["curve_mm"])
    best = standard._replace(**summary.get("linear_curve_mm") or {})
    if summary["best"]["curve"] == "linear" and best == standard:
        notes.append(
            "WARNING: the linear form fitted best, but that result does not hold it. Run growth again."
        )
    settings = summary["settings"]
    to_mm = 1.0
    stated = summary.get("length_unit_stated") or stated_length_unit(
        settings["length"], settings["length_unit"]
    )
    if not stated and length_unit is not None:
        to_mm = MM_IN[choose("length_unit", length_unit, MM_IN)]
        notes.append(f"The growth result has no unit of its own, so it is taken to be in {length_unit}.")
    elif not stated:
        assumed = LengthUnit("mm", False, settings["length"], standard.linf)
        if assumed.unlikely:
            assumed.require_known()
        notes.append(assumed.assumption)
    if summary.get("age_shift"):
        notes.append("Ages are the model's: the growth curve was moved to count them from 1 January.")
    standard, best = (one._replace(linf=one.linf * to_mm, b1=one.b1 * to_mm) for one in (standard, best))
    return FittedGrowth(standard, best, summary["source"])


def model_curve(model: ModelFolder, name: str = POPULATION) -> GrowthCurve | None:
    """The model's curve at its starting values, if it states one."""
    linf, k, t0, cv = (model.number(f"growth.{name}.{key}") for key in ("linf", "k", "t0", "cv"))
    if linf is None or k is None or t0 is None:
        return None
    return GrowthCurve(linf, k, t0 - clock_offset(model, name), cv or DEFAULT_CV)


def clock_offset(model: ModelFolder, name: str = POPULATION) -> float:
    """How far the curve's ages run ahead of the calendar's, as the model reads mid-year at age + `timing`."""
    timing = model.number(f"growth.{name}.timing")
    return 0.0 if timing is None else timing - MID_YEAR
