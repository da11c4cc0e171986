"""Comparing growth fits: by AIC where that is valid, and by tests of nested models."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bam_py.errors import InputError
from bam_py.lifehistory._growth.fits import LEAST_SQUARES, GrowthFit
from bam_py.lifehistory._growth.likelihood import B1, V1, LengthsAtAge
from bam_py.lifehistory.intervals import akaike_weights, chi_square_test, f_test
from bam_py.lifehistory.result import Result, analysis, summary_of


def fingerprint(fish: LengthsAtAge) -> str:
    """The same for the same ages, lengths and weights, in any order."""
    rows = np.round(np.column_stack([fish.age, fish.length, fish.weight]), 9)
    return hashlib.sha256(rows[np.lexsort(rows.T)].tobytes()).hexdigest()[:16]


def aic_table(fits: pd.DataFrame) -> pd.DataFrame:
    """Adds `delta_aic` and `akaike_weight`. The fits must share their fish and their weights."""
    if fits["weighting"].nunique() > 1:
        raise InputError(
            "AIC",
            "weighted and unweighted fits cannot be compared. Inverse weights add up to the number of age "
            "classes, not of fish, so their likelihood is on another scale.",
        )
    if fits["data"].nunique() > 1:
        sizes = ", ".join(f"{n:,}" for n in fits.drop_duplicates("data")["n"])
        raise InputError(
            "AIC", f"these fits used different fish or weights ({sizes} fish) and cannot be compared"
        )
    return akaike_weights(fits)


@analysis
def compare_growth(
    results: Sequence[Result | str | Path], *, out: str | Path | None = None, overwrite: bool = False
) -> Result:
    """Rank the fits of several `growth` results by AIC.

    Parameters
    ----------
    results : list of Result, str or Path
        Two or more results, or their folders. They must have used the same fish and the same weights.
    out : str or Path, optional
        A folder to save the result in. By default nothing is saved.
    overwrite : bool
        Replace an earlier result in that folder.

    Returns
    -------
    Result
        With the table fits, the best first.
    """
    if isinstance(results, Result | str | Path) or len(results) < 2:
        raise InputError("results", "name two or more growth results")
    parts = []
    sources = []
    for number, result in enumerate(results, 1):
        summary = summary_of(result, "growth")
        name = str(number) if isinstance(result, Result) else str(result)
        parts.append(pd.DataFrame([{"result": name, **fit} for fit in summary["fits"]]))
        sources.append(summary["source"])
    table = aic_table(pd.concat(parts, ignore_index=True)).drop(columns="data")
    table = table.sort_values("delta_aic", kind="stable", ignore_index=True)
    title = f"Growth models compared: {', '.join(dict.fromkeys(sources))}"
    return Result("compare_growth", title, {"fits": table}, {}, {"Fits, the best first": table})


def nested_test(reduced: GrowthFit, full: Sequence[GrowthFit]) -> dict[str, Any]:
    """Tests `reduced` against one fit of the linear form, or against one fit for each group.

    Least squares gives an F test and likelihood a ratio test. Both assume that each fish counts once,
    so under inverse weights it is a Wald test with the robust covariance.
    """
    if reduced.model.weighting == "inverse":
        test = _wald(reduced, full)
    elif reduced.model.variance == LEAST_SQUARES:
        test = f_test(reduced.rss, reduced.df, sum(fit.rss for fit in full), sum(fit.df for fit in full))
    else:
        gain = 2 * (reduced.nll - sum(fit.nll for fit in full))
        test = chi_square_test(
            "likelihood ratio", gain, sum(len(fit.free) for fit in full) - len(reduced.free)
        )
    if not all(fit.converged for fit in (reduced, *full)):
        test |= {"statistic": np.nan, "p": np.nan}
    if len(full) == 1:
        return {"hypothesis": "b1 = 0", **reduced.model._asdict(), "curve": "linear", **test}
    shared = "curve and spread" if test["test"] == "likelihood ratio" else "curve"
    return {"hypothesis": f"same {shared} in every group", **reduced.model._asdict(), **test}


def _wald(reduced: GrowthFit, full: Sequence[GrowthFit]) -> dict[str, Any]:
    slots = np.array([B1]) if len(full) == 1 else reduced.free[reduced.free < V1]
    against_first = np.column_stack([-np.ones(len(full) - 1), np.eye(len(full) - 1)])
    contrast = np.eye(1) if len(full) == 1 else np.kron(against_first, np.eye(len(slots)))
    difference = contrast @ np.concatenate([fit.values[slots] for fit in full])
    covariance = block_diag(*(fit.robust_covariance[np.ix_(slots, slots)] for fit in full))
    try:
        statistic = float(difference @ np.linalg.solve(contrast @ covariance @ contrast.T, difference))
    except np.linalg.LinAlgError:
        statistic = np.nan
    return chi_square_test("Wald", statistic, len(difference))
