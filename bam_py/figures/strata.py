"""Sums up compositions that have several samples a year: ages at length, and sex ratios by age or length."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bam_py.figures.common import AGE, LENGTH
from bam_py.spec.series_schema import Composition


def stratum_label(rows: pd.DataFrame) -> str | None:
    """What sets apart the samples of one year, if anything does."""
    labels = {"length": LENGTH, "age": AGE}
    return next((label for key, label in labels.items() if key in rows and rows[key].notna().any()), None)


def _strata(rows: pd.DataFrame) -> pd.Series:
    """Each row's age, or the middle of its range of lengths, or 0."""
    if stratum_label(rows) == LENGTH:
        return (rows["length"] + rows["last_length"]) / 2
    return rows["age"] if stratum_label(rows) else pd.Series(0.0, index=rows.index)


def mean_label(series: Composition) -> str:
    return {"sex": "Share male", "length": "Mean length (mm)"}.get(series.kind, "Mean age (years)")


def sample_means(rows: pd.DataFrame, by: Sequence[str] = ("year", "stratum")) -> pd.DataFrame:
    """The observed and the predicted mean bin of each sample, or of groups of them weighted by their sizes.

    `sd` is that of one sample's mean, and so is missing for a group.
    """
    rows = rows.assign(stratum=_strata(rows))
    samples = rows.groupby(["year", "stratum"])
    table = samples[["sample_size", "effective_size", "fitted"]].first()

    def mean(shares: str, power: int = 1) -> pd.Series:
        moments = (rows[shares] * rows["bin"] ** power).groupby([rows["year"], rows["stratum"]])
        return moments.sum(min_count=1) / samples[shares].sum().replace(0, np.nan)

    table["observed"] = mean("observed")
    table["predicted"] = mean("predicted")
    variance = (mean("predicted", 2) - table["predicted"] ** 2).clip(lower=0)
    table["sd"] = np.sqrt(variance / table["effective_size"])
    if len(by) == table.index.nlevels:
        return table.reset_index()
    sizes = table["sample_size"].fillna(1)
    weighed = table[["observed", "predicted"]].mul(sizes, axis=0).groupby(list(by)).sum(min_count=1)
    return weighed.div(sizes.groupby(list(by)).sum(), axis=0).assign(sd=np.nan).reset_index()


def placed_residuals(rows: pd.DataFrame, column: str, series: Composition) -> pd.DataFrame:
    """`residual` at `x` and `y`: year and bin, or for a sex ratio year and stratum.

    Ages at length are by length and age, and each residual is their sum over the root of their number.
    """
    if series.kind == "sex":
        # The females' residual is the one that every kind has, and the males' is its opposite.
        rows = rows[rows["bin"] == 0]
        return pd.DataFrame({"x": rows["year"], "y": _strata(rows), "residual": -rows[column]})
    if series.kind != "age_at_length":
        return pd.DataFrame({"x": rows["year"], "y": rows["bin"], "residual": rows[column]})
    cells = rows.assign(x=_strata(rows), y=rows["bin"]).groupby(["x", "y"])[column]
    return (cells.sum(min_count=1) / np.sqrt(cells.count())).rename("residual").reset_index()
