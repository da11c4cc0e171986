"""Intervals and tests that the analyses share. Every interval is 95%."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

UPPER_TAIL = 0.975
Z_95 = float(special.ndtri(UPPER_TAIL))
SIGNIFICANT = 0.05


def t_multiplier(df: ArrayLike, probability: float = UPPER_TAIL) -> np.ndarray:
    return special.stdtrit(df, probability)


def two_sided_p(t: ArrayLike, df: ArrayLike) -> np.ndarray:
    return 2 * special.stdtr(df, -np.abs(t))


def estimate_row(name: str, value: float, se: float, multiplier: float = Z_95) -> dict[str, Any]:
    half = multiplier * se
    return {"parameter": name, "estimate": value, "se": se, "lower": value - half, "upper": value + half}


def f_test(rss_reduced: float, df_reduced: int, rss_full: float, df_full: int) -> dict[str, Any]:
    """F = [(RSS_r − RSS_f) / (df_r − df_f)] / (RSS_f / df_f)."""
    df = df_reduced - df_full
    testable = df > 0 and df_full > 0 and rss_full > 0
    f = max(rss_reduced - rss_full, 0.0) / df / (rss_full / df_full) if testable else np.nan
    p = float(special.fdtrc(df, df_full, f))
    return {"test": "F", "statistic": f, "df": df, "df_residual": df_full, "p": p}


def chi_square_test(name: str, statistic: float, df: int) -> dict[str, Any]:
    p = float(special.chdtrc(df, max(statistic, 0.0)))
    return {"test": name, "statistic": statistic, "df": df, "df_residual": None, "p": p}


def akaike_weights(fits: pd.DataFrame) -> pd.DataFrame:
    """Adds `delta_aic` and `akaike_weight`, among the fits that converged."""
    delta = fits["aic"].where(fits["converged"].astype(bool))
    delta -= delta.min()
    support = np.exp(-delta / 2)
    return fits.assign(delta_aic=delta, akaike_weight=support / (support.sum() or 1.0))


def holm(p_values: ArrayLike) -> np.ndarray:
    """Holm's adjustment over the values that are not missing."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(p.shape, np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1.0)
    return adjusted


def wilson_percent(successes: ArrayLike, trials: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A percentage and the ends of its Wilson interval."""
    share = np.divide(successes, trials)
    pull = np.divide(Z_95**2, trials)
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    lower, upper = ((share + pull / 2 + side * half) / (1 + pull) for side in (-1, 1))
    return 100 * share, 100 * np.clip(lower, 0, share), 100 * np.clip(upper, share, 1)


def normal_quantiles(values: ArrayLike) -> np.ndarray:
    """Where each value would lie in a standard normal sample, as in R's qqnorm."""
    ranks = pd.Series(np.asarray(values)).rank(method="first").to_numpy()
    offset = 3 / 8 if len(ranks) <= 10 else 1 / 2
    return special.ndtri((ranks - offset) / (len(ranks) + 1 - 2 * offset))


def means_by(frame: pd.DataFrame, value: str, by: Sequence[str]) -> pd.DataFrame:
    """n, mean, SD, SE, t interval and range of one column in each class."""
    table = frame.groupby(list(by), observed=True)[value].agg(["count", "mean", "std", "min", "max"])
    table = table.rename(columns={"count": "n", "std": "sd"}).reset_index()
    table["se"] = table["sd"] / np.sqrt(table["n"])
    half = t_multiplier(table["n"].to_numpy() - 1) * table["se"]
    table["lower"] = table["mean"] - half
    table["upper"] = table["mean"] + half
    return table[[*by, "n", "mean", "sd", "se", "lower", "upper", "min", "max"]]


def residual_means(fish: pd.DataFrame, residual: str, classes: Sequence[str]) -> pd.DataFrame:
    """The mean residual, with its interval, in each class of each of these columns."""
    parts = [means_by(fish, residual, [by]).rename(columns={by: "class"}).assign(by=by) for by in classes]
    table = pd.concat([part.astype({"class": str}) for part in parts], ignore_index=True)
    return table[["by", "class", "n", "mean", "sd", "se", "lower", "upper"]]


def length_at_age_tests(means: pd.DataFrame, fewest: int) -> pd.DataFrame:
    """At each age, an analysis of variance among the groups with at least `fewest` fish.

    `means` comes from `means_by` with the classes `group` and `age`. With two groups this is the
    two-sample t test with pooled variance, and `t` is signed as the first group minus the second.
    """
    rows = []
    for age, groups in means[means["n"] >= fewest].groupby("age"):
        if len(groups) < 2:
            continue
        n = groups["n"].to_numpy()
        mean = groups["mean"].to_numpy()
        within = float((n - 1) @ groups["sd"].to_numpy() ** 2)
        between = float(n @ (mean - np.average(mean, weights=n)) ** 2)
        test = f_test(within + between, n.sum() - 1, within, n.sum() - len(n))
        t = np.sign(mean[0] - mean[1]) * np.sqrt(test["statistic"]) if len(n) == 2 else np.nan
        rows.append((age, len(n), n.sum(), test["statistic"], test["df"], test["df_residual"], t, test["p"]))
    table = pd.DataFrame(rows, columns=["age", "groups", "n", "f", "df", "df_residual", "t", "p"])
    return table.assign(p_holm=holm(table["p"]))
