"""`longevity`: the regression of natural mortality on maximum age among related stocks."""

from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory import usual
from bam_py.lifehistory._growth.conversions import ERRORS, Relation, conversion
from bam_py.lifehistory.arguments import Names, choose
from bam_py.lifehistory.draws import DRAWS, bootstrap, generator_for, usable
from bam_py.lifehistory.regression import RegressionForm, regress
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, FishTable

FEWEST_STOCKS = 5
LARGEST_MISS = 0.2


@analysis
def longevity(
    data: Data,
    *,
    m: str = "m",
    max_age: str = "max_age",
    error: str = "additive",
    scatter: bool = False,
    draws: int = DRAWS,
    seed: int = 1,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Fit M = a × max_age^b to other stocks' estimates, and bootstrap a and b together.

    Parameters
    ----------
    data : str, Path or DataFrame
        A table with a row for each stock.
    m, max_age : str
        The columns of natural mortality per year and of maximum age in years.
    error : {"additive", "log"}
        Use nonlinear least squares, or regress ln M on ln maximum age, which gives the median M.
    scatter : bool
        Multiply each draw of a by one stock's ratio of observed to fitted M. The draws then describe the
        M of one more stock, and not just the curve.
    draws : int
        How many joint draws to make for an ensemble, up to 100,000; 0 makes none.
    seed : int
        The same seed gives the same draws.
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
        For the `longevity` of `mortality`. It has the tables fits, estimates, residuals, predicted, dropped
        and draws, which an ensemble reads as `coefficients`.
    """
    form: RegressionForm = "log" if choose("error", error, ERRORS) == "log" else "power"
    random = generator_for(draws, seed)
    sample = FishTable(data, [m, max_age], where, sheet)
    rates = sample.positive(m)
    ages = sample.positive(max_age)
    sample.settle()
    if sample.kept.sum() < FEWEST_STOCKS:
        cause = f"a longevity regression needs {FEWEST_STOCKS} or more stocks{sample.why_dropped()}"
        raise InputError(sample.table.name, cause)
    result = conversion(
        "longevity",
        sample,
        (ages, rates, sample.groups(None)),
        form,
        form != "log",
        False,
        (),
        Relation(max_age, m, LARGEST_MISS, "stocks"),
    )
    del result.tables["residual_means"]
    x = ages[sample.kept]
    y = rates[sample.kept]
    result.summary |= {"x": max_age, "y": m, "youngest": x.min(), "oldest": x.max()}
    product = float(np.median(x * y))
    result.notes += usual.M_TIMES_MAXIMUM_AGE.warnings(f"the median of '{m}' times '{max_age}'", product)
    if result.summary["b"] >= 0:
        result.notes.append("WARNING: M does not fall with maximum age in these stocks. Check the columns.")

    def refit(rows: np.ndarray) -> np.ndarray:
        fit = regress(form, x[rows], y[rows], "a draw") if np.ptp(x[rows]) else None
        return np.array([np.exp(fit.intercept), fit.slope] if fit and fit.converged else [np.nan] * 2)

    if draws and result.converged:
        with np.errstate(over="ignore"):
            drawn = usable(bootstrap(random, len(x), draws, refit), "their fits failed", result.notes)
        if scatter:
            drawn[:, 0] *= random.choice(y / (result.summary["a"] * x ** result.summary["b"]), len(drawn))
        else:
            result.notes.append(
                "The draws carry the error of the curve alone. Give `scatter` to add how far one stock may "
                "lie from it."
            )
        result.tables["draws"] = pd.DataFrame(drawn, columns=["a", "b"])
    return result
