"""`length_length`: one kind of length from another."""

from collections.abc import Sequence
from pathlib import Path

from bam_py.formulas.units import MM_IN
from bam_py.lifehistory._growth.conversions import ERRORS, Relation, conversion
from bam_py.lifehistory.arguments import Names, choose
from bam_py.lifehistory.regression import RegressionForm
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.units import stated_length_unit
from bam_py.lifehistory.usual import UsualRange

LARGEST_MISS = 0.02
ONE_LENGTH_OVER_ANOTHER = UsualRange(0.2, 5, "Are they in the units that their names say?")


@analysis
def length_length(
    data: Data,
    *,
    x: str,
    y: str,
    error: str = "additive",
    bias_correction: bool = True,
    screen_outliers: bool = False,
    group: str | None = None,
    predict: Sequence[float] = (),
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Predict one kind of length from another.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of fish.
    x, y : str
        The columns of the length that you have, and of the one that you want.
    error : {"additive", "log"}
        Fit y = a + b x, or y = a x^b on the log scale.
    bias_correction : bool
        With log errors, a = exp(α + MSE/2), so that the curve gives the mean and not the median.
    screen_outliers : bool
        Drop fish outside their group's 99.9% prediction interval, once, and fit again.
    group : str, optional
        The column of groups to fit apart and compare. Fish with no group still count among all.
    predict : list of float
        Lengths at which to predict.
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
        tests and predictions.
    """
    form: RegressionForm = "log" if choose("error", error, ERRORS) == "log" else "line"
    sample = FishTable(data, [x, y, group], where, sheet)
    columns = sample.positive(x), sample.positive(y), sample.groups(group)
    result = conversion(
        "length_length",
        sample,
        columns,
        form,
        bias_correction,
        screen_outliers,
        predict,
        Relation(x, y, LARGEST_MISS),
    )
    x_unit, y_unit = (stated_length_unit(column, None) for column in (x, y))
    if x_unit and y_unit:
        ratio = (result.residuals["y"] / result.residuals["x"]).median() * MM_IN[y_unit] / MM_IN[x_unit]
        result.notes += ONE_LENGTH_OVER_ANOTHER.warnings(f"'{y}' over '{x}', in one unit,", ratio)
    result.summary |= {"x": x, "y": y}
    return result
