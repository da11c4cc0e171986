"""The growth and weight that M rests on, in mm and grams: as typed, from results, or from a model."""

from pathlib import Path
from typing import Any

from bam_py.errors import InputError
from bam_py.formulas.units import GRAMS_IN, MM_IN
from bam_py.lifehistory._growth.curve import GrowthCurve, fitted_growth, model_curve
from bam_py.lifehistory.arguments import choose
from bam_py.lifehistory.by_sex import number_for
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.lifehistory.result import Result, summary_of
from bam_py.lifehistory.units import convert_coefficient


def stated(
    linf: float | None,
    length_unit: str | None,
    k: float | None,
    t0: float | None,
    weight_a: float | None,
    weight_b: float | None,
    weight_unit: str | None,
) -> dict[str, Any]:
    """By the names that the formulas of M give them; None where not given."""
    size = {"linf_mm": None, "k": k, "t0": t0, "weight_a_grams": None, "weight_b": weight_b}
    if length_unit is None and (linf is not None or weight_a is not None):
        raise InputError(
            "length_unit", f"say which unit the lengths are in: {', '.join(MM_IN)}. M depends on it."
        )
    unit = choose("length_unit", length_unit or "mm", MM_IN)
    if linf is not None:
        size["linf_mm"] = linf * MM_IN[unit]
    if weight_a is not None:
        if weight_unit is None:
            raise InputError("weight_unit", f"say which unit a × length^b is in: {', '.join(GRAMS_IN)}")
        if weight_b is None or not 0 < weight_b < 10:
            raise InputError("weight_b", "give the exponent of length-weight too; it is usually near 3")
        given = (choose("weight_unit", weight_unit, GRAMS_IN), unit)
        size["weight_a_grams"] = convert_coefficient(weight_a, weight_b, given, ("g", "mm"))
    return size


def add_growth(
    size: dict[str, Any],
    growth: Result | str | Path,
    length_unit: str | None,
    sources: list[str],
    notes: list[str],
    sex: str | None,
) -> GrowthCurve | None:
    """Adds a growth result's standard curve. Returns its linear form, if that fitted best."""
    if any(size[name] is not None for name in ("linf_mm", "k", "t0")):
        raise InputError("growth", "give either a growth result or linf, k and t0, not both")
    fitted = fitted_growth(growth, length_unit, notes, sex)
    sources.append(fitted.source)
    size |= {"linf_mm": fitted.standard.linf, "k": fitted.standard.k, "t0": fitted.standard.t0}
    if fitted.best == fitted.standard:
        return None
    notes.append(
        "The linear growth curve fitted best, so M at age follows its lengths. Where a formula needs "
        "Linf or K, they are the standard curve's."
    )
    return fitted.best


def add_weight(size: dict[str, Any], length_weight: Result | str | Path, sex: str | None) -> None:
    if size["weight_b"] is not None:
        raise InputError("length_weight", "give either that result or weight_a and weight_b, not both")
    fitted = summary_of(length_weight, "length_weight")
    if not fitted["converged"] or fitted["weight_unit"] is None:
        raise InputError("length_weight", "that fit did not converge, or its unit of weight is not known")
    if "unlikely_units" in fitted:
        raise InputError("length_weight", f"that fit's units cannot be right: {fitted['unlikely_units']}")
    units = fitted["weight_unit"], fitted["length_unit"]
    fitted = fitted.get("by_sex", {}).get(sex, fitted)
    size |= {
        "weight_a_grams": convert_coefficient(fitted["a"], fitted["b"], units, ("g", "mm")),
        "weight_b": fitted["b"],
    }


def in_model(model: ModelFolder, sex: str | None = None) -> dict[str, float | None]:
    """Those of one sex, or else the usual ones."""
    curve = model_curve(model, sex=sex)
    a = number_for(model, "weight", "a", sex)
    grams = GRAMS_IN.get(model.text("weight.unit"))
    growth = {"linf_mm": curve.linf, "k": curve.k, "t0": curve.t0} if curve else {}
    return {
        **growth,
        "weight_a_grams": a * grams if a and grams else None,
        "weight_b": number_for(model, "weight", "b", sex),
    }
