"""A growth curve as other analyses take it, from a `growth` result or from a model file."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.formulas.growth import von_bertalanffy
from bam_py.formulas.mortality import MID_YEAR
from bam_py.formulas.units import MM_IN
from bam_py.lifehistory.arguments import choose
from bam_py.lifehistory.by_sex import number_for
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.lifehistory.result import Result, summary_of
from bam_py.lifehistory.units import LengthUnit, stated_length_unit
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import SEXES

DEFAULT_CV = 0.1  # the model file's
# The keys of the age and the length that a model may state in place of each parameter.
ENDS = {"t0": ("young_age", "young_length"), "linf": ("old_age", "old_length")}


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


def fitted_growth(
    growth: Result | str | Path, length_unit: str | None, notes: list[str], sex: str | None = None
) -> FittedGrowth:
    """The curves of a `growth` result, with its doubts. `length_unit` serves if that result had none."""
    summary = summary_of(growth, "growth")
    if not summary["curve_mm"]:
        raise InputError("growth", "that growth fit did not converge")
    own = (summary.get("curves_by_sex_mm") or {}).get(sex)
    standard = GrowthCurve(*((own or summary["curve_mm"])[key] for key in ("linf", "k", "t0", "cv")))
    best = standard if own else standard._replace(**summary.get("linear_curve_mm") or {})
    if own:
        notes.append(f"Growth is that of the {sex}s.")
    elif summary["best"]["curve"] == "linear" and best == standard:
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


def model_curve(model: ModelFolder, name: str = POPULATION, sex: str | None = None) -> GrowthCurve | None:
    """The model's curve at its starting values, if it states one of von Bertalanffy's for all years."""
    name = source_of(model, name)
    section = f"growth.{name}"
    linf, k, t0, cv, young, old = (
        number_for(model, section, key, sex)
        for key in ("linf", "k", "t0", "cv", "young_length", "old_length")
    )
    young_age, old_age = (model.number(f"{section}.{key}") for key, _ in ENDS.values())
    if t0 is not None:
        young_age = t0
        young = 0.0
    if why_not_plain(model, name) or not k or young is None or young_age is None:
        return None
    if old is not None and old_age is not None and old_age > young_age:
        linf = young + (old - young) / float(von_bertalanffy(old_age, 1.0, k, young_age))
    if linf is None or not young < linf:
        return None
    t0 = young_age + math.log1p(-young / linf) / k
    return GrowthCurve(linf, k, t0 - clock_offset(model, name), cv or DEFAULT_CV)


def source_of(model: ModelFolder, name: str) -> str:
    """The curve that holds this one's parameters."""
    return model.text(f"growth.{name}.of", name)


def why_not_plain(model: ModelFolder, name: str = POPULATION) -> str:
    """Why no one curve of von Bertalanffy's stands for the model's; empty if one does."""
    section = f"growth.{source_of(model, name)}"
    if (form := model.text(f"{section}.form", "von_bertalanffy")) != "von_bertalanffy":
        return f"[{section}] is a {form} curve"
    tables = (section, *(f"{section}.{sex}" for sex in SEXES))
    keys = (f"{table}.{key}" for table in tables for key in ("linf", "k", "t0", "young_length", "old_length"))
    return next((f"{key} changes by period" for key in keys if model.is_by_period(key)), "")


def clock_offset(model: ModelFolder, name: str = POPULATION) -> float:
    """How far the curve's ages run ahead of the calendar's, as the model reads mid-year at age + `timing`."""
    timing = model.number(f"growth.{name}.timing")
    return 0.0 if timing is None else timing - MID_YEAR
