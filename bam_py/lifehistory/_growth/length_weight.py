"""`length_weight`: weight as a power of length."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.formulas.units import GRAMS_IN
from bam_py.lifehistory import usual
from bam_py.lifehistory._growth.conversions import ERRORS, Relation, conversion
from bam_py.lifehistory.arguments import Names, choose
from bam_py.lifehistory.model_folder import ModelFolder, open_model
from bam_py.lifehistory.regression import RegressionForm
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.units import convert_coefficient, length_unit_of, model_block, unit_of

USUAL_UNITS = (("g", "mm"), ("kg", "mm"), ("t", "mm"), ("g", "cm"), ("kg", "cm"), ("lb", "in"))
LARGEST_MISS = 0.05


@analysis
def length_weight(
    data: Data,
    *,
    length: str = "length",
    weight: str = "weight",
    length_unit: str | None = None,
    weight_unit: str | None = None,
    error: str = "log",
    bias_correction: bool = True,
    weight_factor: float = 1.0,
    screen_outliers: bool = False,
    group: str | None = None,
    predict: Sequence[float] = (),
    into: str | Path | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Fit weight = a × length^b.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of fish.
    length, weight : str
        The columns of length and of weight.
    length_unit : {"mm", "cm", "m", "in"}, optional
        By default from the end of the column's name, or else mm.
    weight_unit : {"g", "kg", "t", "lb"}, optional
        By default from the end of the column's name. The model block needs it.
    error : {"log", "additive"}
        Regress ln weight on ln length, or use nonlinear least squares.
    weight_factor : float
        Multiplies every weight first, as from gutted to whole weight.
    bias_correction : bool
        With log errors, a = exp(α + MSE/2), so that the curve gives the mean and not the median.
    screen_outliers : bool
        Drop fish outside their group's 99.9% prediction interval, once, and fit again.
    group : str, optional
        The column of groups to fit apart and compare. Fish with no group still count among all.
    predict : list of float
        Lengths at which to predict.
    into : str or Path, optional
        A model folder to write a and b into.
    where : str or list of str
        Conditions that rows must meet, such as "sex=female,male" or "age<50".
    sheet : str, optional
        The sheet of a workbook.
    out : str or Path, optional
        A folder to save the result in. By default nothing is saved.
    overwrite : bool
        Replace an earlier result in that folder.

    Returns
    -------
    Result
        With the tables fits, estimates, residuals, residual_means, predicted and dropped; where they apply,
        units, tests, predictions and changes.
    """
    if not 0 < weight_factor < 1e6:
        raise InputError("weight_factor", f"must be a number above 0, not {weight_factor:g}")
    form: RegressionForm = "log" if choose("error", error, ERRORS) == "log" else "power"
    model = open_model(into)
    mass_unit = unit_of(weight, weight_unit, "weight_unit", GRAMS_IN)
    if model and mass_unit is None:
        raise InputError("weight_unit", f"say which unit '{weight}' is in: {', '.join(GRAMS_IN)}")
    sample = FishTable(data, [length, weight, group], where, sheet)
    columns = sample.positive(length), weight_factor * sample.positive(weight), sample.groups(group)
    notes = sample.notes
    unit = length_unit_of(sample, length, length_unit, columns[0]).name
    notes += usual.WEIGHT_FACTOR.warnings("`weight_factor`", weight_factor)
    relation = Relation(length, weight, LARGEST_MISS)
    result = conversion(
        "length_weight", sample, columns, form, bias_correction, screen_outliers, predict, relation
    )
    a = result.summary["a"]
    b = result.summary["b"]
    result.summary |= {"x": length, "y": weight, "length_unit": unit, "weight_unit": mass_unit}
    if not result.warnings:
        notes += usual.WEIGHT_EXPONENT.warnings("b", b)
    if mass_unit is None:
        notes.append(f"The unit of '{weight}' is not known. Give `weight_unit` to get the model block.")
        return result

    given = (mass_unit, unit)
    result.tables["units"] = pd.DataFrame(
        [(*pair, convert_coefficient(a, b, given, pair), b) for pair in dict.fromkeys([given, *USUAL_UNITS])],
        columns=["weight_unit", "length_unit", "a", "b"],
    )
    fish = result.tables["residuals"]
    condition = 100 * convert_coefficient(float(np.median(fish["y"] / fish["x"] ** 3)), 3, given, ("g", "cm"))
    if not usual.CONDITION.low < condition < usual.CONDITION.high:
        cause = (
            f"in {mass_unit} and {unit}, Fulton's condition factor is {condition:.2g}; most fish are near 1. "
            f"{usual.CONDITION.question}"
        )
        if model:
            raise InputError("into", f"nothing was written: {cause}")
        notes.append(f"WARNING: {cause}")
        result.summary["unlikely_units"] = cause
    if result.converged:
        block_unit = _block_unit(mass_unit)
        entries = {"a": convert_coefficient(a, b, given, (block_unit, "mm")), "b": b, "unit": block_unit}
        result.model_block = model_block("weight", f"a * length_mm^b. From {sample.label}.", entries)
    if model and model.accepts(result):
        model.write(result, lambda: _edit(model, result))
    return result


def _edit(model: ModelFolder, result: Result) -> None:
    """In the model's own unit, which its tables of weight share."""
    fitted = result.summary
    unit = model.text("weight.unit")
    unit = unit if unit in GRAMS_IN else _block_unit(fitted["weight_unit"])
    a = convert_coefficient(
        fitted["a"], fitted["b"], (fitted["weight_unit"], fitted["length_unit"]), (unit, "mm")
    )
    model.set("weight", {"a": a, "b": fitted["b"], "unit": unit})
    if model.states("weight.file"):
        model.notes.append(f"WARNING: the population's weights still come from {model.text('weight.file')}.")
    model.set_draws("weight", None, ["weight.a", "weight.b"])


def _block_unit(unit: str) -> str:
    return "kg" if unit == "lb" else unit
