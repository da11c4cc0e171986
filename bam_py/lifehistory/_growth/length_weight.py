"""`length_weight`: weight as a power of length."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.formulas.units import GRAMS_IN
from bam_py.lifehistory import by_sex, usual
from bam_py.lifehistory._growth.conversions import ERRORS, Relation, conversion
from bam_py.lifehistory._reproduction import codes
from bam_py.lifehistory.arguments import Names, choose
from bam_py.lifehistory.model_folder import ModelFolder, open_model
from bam_py.lifehistory.regression import RegressionForm
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.units import convert_coefficient, length_unit_of, model_block, unit_of
from bam_py.spec.parameter import SEXES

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
    sex: str | None = None,
    female_values: Names | None = None,
    male_values: Names | None = None,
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
    sex : str, optional
        In its place, the column of sex. The sexes are then the groups, and the block has a and b of each.
    female_values, male_values : str or list of str, optional
        The labels of each sex; by default F or female, and M or male. Other fish count as unsexed.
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
    codes.check_sex_options(sex, female_values, male_values, group)
    model = open_model(into)
    if model and sex:
        by_sex.require_two_sexes(model, "weights by sex")
    elif model:
        by_sex.refuse_own_values(model, "weight", "Give `sex` to fit each")
    mass_unit = unit_of(weight, weight_unit, "weight_unit", GRAMS_IN)
    if model and mass_unit is None:
        raise InputError("weight_unit", f"say which unit '{weight}' is in: {', '.join(GRAMS_IN)}")
    sample = FishTable(data, [length, weight, group, sex], where, sheet)
    lengths = sample.positive(length)
    weights = weight_factor * sample.positive(weight)
    groups = codes.sexes_as_groups(sample, sex, female_values, male_values) if sex else sample.groups(group)
    columns = (lengths, weights, groups)
    notes = sample.notes
    unit = length_unit_of(sample, length, length_unit, lengths).name
    notes += usual.WEIGHT_FACTOR.warnings("`weight_factor`", weight_factor)
    relation = Relation(length, weight, LARGEST_MISS)
    result = conversion(
        "length_weight", sample, columns, form, bias_correction, screen_outliers, predict, relation
    )
    a = result.summary["a"]
    b = result.summary["b"]
    result.summary |= {"x": length, "y": weight, "length_unit": unit, "weight_unit": mass_unit}
    if sex:
        codes.require_both_sexes(sample, groups)
        result.summary["by_sex"] = (
            result.tables["fits"].set_index("group").loc[list(SEXES), ["a", "b"]].to_dict("index")
        )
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
        entries = {**by_sex.block_entries(_curves(result, block_unit)), "unit": block_unit}
        result.model_block = model_block("weight", f"a * length_mm^b. From {sample.label}.", entries)
    if model and model.accepts(result):
        model.write(result, lambda: _edit(model, result))
    return result


def _edit(model: ModelFolder, result: Result) -> None:
    """In the model's own unit, which its tables of weight share."""
    unit = model.text("weight.unit")
    unit = unit if unit in GRAMS_IN else _block_unit(result.summary["weight_unit"])
    entries = by_sex.model_entries(model, "weight", _curves(result, unit))
    for key, value in entries.items():
        model.model.set(key, value)
    model.set("weight", {"unit": unit})
    if model.states("weight.file"):
        model.notes.append(f"WARNING: the population's weights still come from {model.text('weight.file')}.")
    model.set_draws("weight", None, entries)


def _curves(result: Result, unit: str) -> by_sex.BySex:
    """In mm and that unit of weight."""
    fitted = result.summary
    given = (fitted["weight_unit"], fitted["length_unit"])
    return {
        sex: {"a": convert_coefficient(own["a"], own["b"], given, (unit, "mm")), "b": own["b"]}
        for sex, own in fitted.get("by_sex", {None: fitted}).items()
    }


def _block_unit(unit: str) -> str:
    return "kg" if unit == "lb" else unit
