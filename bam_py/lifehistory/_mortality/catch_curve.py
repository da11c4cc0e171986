"""`catch_curve`: total mortality from the decline of numbers with age, and F = Z − M."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.errors import InputError, Problems
from bam_py.lifehistory.intervals import Z_95, t_multiplier
from bam_py.lifehistory.regression import compare_groups, regress
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import POOLED, Data, Names, Sample, in_natural_order

FEWEST_AGES = 3
SPARSE_CATCH = 5
IGNORABLE_TRUNCATION = 0.02  # of the fully recruited fish


@analysis
def catch_curve(
    data: Data,
    *,
    age: str = "age",
    count: str | None = None,
    first_age: int | None = None,
    last_age: int | None = None,
    m: float | None = None,
    bias_correction: bool = False,
    group: str | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Z by regression of ln(catch) on age and by Chapman and Robson's estimator.

    count: the column of catch in numbers; by default each row is one fish.
    first_age, last_age: the fully recruited ages; by default from the most numerous age to the oldest.
    m: natural mortality, to give F = Z − M.
    bias_correction: subtracts (n − 1)(n − 2) / (n (T + 1)(n + T − 1)) from Chapman and Robson's Z.

    Tables: estimates, catches, dropped; with groups, tests.
    """
    problems = Problems()
    if m is not None and not 0 <= m < math.inf:
        problems.add("m", f"must be a number of 0 or more, not {m:g}")
    if first_age is not None and first_age < 0:
        problems.add("first_age", "must be 0 or more")
    if first_age is not None and last_age is not None and last_age - first_age + 1 < FEWEST_AGES:
        problems.add(
            "last_age", f"a catch curve needs {FEWEST_AGES} or more ages, not {first_age} to {last_age}"
        )
    problems.raise_any()
    sample = Sample(data, [age, count, group], where, sheet)
    ages, groups = sample.ages(age), sample.groups(group)
    numbers = sample.numbers(count) if count else np.ones(len(ages))
    sample.settle()
    rows = sample.frame(group=groups, age=ages, catch=numbers).astype({"age": int})
    total = rows.groupby("age")["catch"].sum()
    if count is None and len(total) == len(rows):
        raise InputError(
            "count", "every age has one row, so this looks like a tally. Name its column of numbers."
        )

    notes = []
    if first_age is None:
        first_age = int(total.idxmax())
        notes.append(
            f"Full recruitment is taken to be at the most numerous age, {first_age}. Set `first_age`."
        )
    last = int(total.index.max()) if last_age is None else last_age
    sample.drop(ages < first_age, f"younger than the first fully recruited age, {first_age}")
    sample.drop(ages > last, f"older than the last age, {last}")
    caught = np.where(numbers > 0, ages, np.nan)  # an age with no catch adds no point to a regression
    for label in in_natural_order(groups[sample.kept]) if group else ():
        if len(np.unique(caught[sample.kept & (groups == label) & (numbers > 0)])) < FEWEST_AGES:
            sample.drop(groups == label, f"the group '{label}' has under {FEWEST_AGES} fully recruited ages")
    sample.settle()
    labels = in_natural_order(groups[sample.kept])
    rows = rows[rows["group"].isin(labels)]
    members = {POOLED: rows, **{label: rows[rows["group"] == label] for label in labels if len(labels) > 1}}

    estimates, curves = [], []
    for label, part in members.items():
        catches = part.groupby("age")["catch"].sum().reset_index()
        catches["used"] = catches["age"].between(first_age, last) & (catches["catch"] > 0)
        x, catch = (catches.loc[catches["used"], column].to_numpy() for column in ("age", "catch"))
        line = regress("line", x, np.log(catch), f"the catch at ages {first_age} to {last}")
        z, se = -line.slope, math.sqrt(line.covariance[1, 1])
        methods = {
            "regression": _rates(z, se, t_multiplier(line.df), math.exp(-z), math.exp(-z) * se),
            "chapman_robson": _chapman_robson(x - first_age, catch, bias_correction),
        }
        about = {"first_age": first_age, "last_age": int(x.max()), "n": catch.sum()}
        estimates += [{"group": label, "method": name, **about, **rates} for name, rates in methods.items()]
        catches.loc[catches["used"], "fitted"] = np.exp(line.predict(x))
        curves.append(catches.assign(group=label)[["group", "age", "catch", "used", "fitted"]])
    table, catches = pd.DataFrame(estimates), pd.concat(curves, ignore_index=True)
    if m is not None:
        table = table.assign(m=m, f=table["z"] - m, f_lower=table["lower"] - m, f_upper=table["upper"] - m)
        notes += ["WARNING: Z is below M in some rows, so F is negative there."] * bool(
            (table["f"] < 0).any()
        )
    tables = {"estimates": table, "catches": catches, "dropped": sample.dropped()}
    shown = {
        "Total mortality per year, with 95% intervals": table.drop(
            columns=["survival_se", "m"], errors="ignore"
        )
    }
    if len(members) > 1:
        used = catches[catches["used"] & (catches["group"] != POOLED)]
        tests = compare_groups(
            "line", used["age"].to_numpy(), np.log(used["catch"].to_numpy()), used["group"].to_numpy()
        )
        tables["tests"] = shown["Tests between groups; the slope is -Z"] = tests
    notes += _cautions(catches[catches["group"] == POOLED], table, first_age, last)
    summary = {**sample.counts(), "first_age": first_age, "last_age": last, "m": m}
    return Result("catch_curve", f"Catch curve: {sample.label}", tables, summary, shown, notes)


def _rates(z: float, se: float, multiplier: float, survival: float, survival_se: float) -> dict[str, Any]:
    limits = {"lower": z - multiplier * se, "upper": z + multiplier * se}
    return {"z": z, "se": se, **limits, "survival": survival, "survival_se": survival_se}


def _chapman_robson(recoded_age: np.ndarray, catch: np.ndarray, bias_correction: bool) -> dict[str, Any]:
    """S = T / (n + T − 1), where T is the sum of the n fish's ages counted from full recruitment."""
    n, total = float(catch.sum()), float(recoded_age @ catch)
    if n < FEWEST_AGES or total < 1:
        return _rates(np.nan, np.nan, Z_95, np.nan, np.nan)
    survival = total / (n + total - 1)
    se = math.sqrt(survival * (n - 1) / ((n + total - 1) * (n + total - 2)))  # S (S − (T − 1)/(n + T − 2))
    bias = (n - 1) * (n - 2) / (n * (total + 1) * (n + total - 1)) if bias_correction else 0.0
    return _rates(-math.log(survival) - bias, se / survival, Z_95, survival, se)


def _cautions(catches: pd.DataFrame, estimates: pd.DataFrame, first: int, last: int) -> list[str]:
    used, notes = catches[catches["used"]], []
    empty = sorted(set(range(first, used["age"].max() + 1)) - set(used["age"]))
    if empty:
        notes.append(f"The regression leaves out ages with no catch: {', '.join(map(str, empty))}.")
    if estimates["z"].isna().any():
        notes.append("Chapman-Robson needs numbers of fish, not proportions, and is left empty.")
    elif (used["catch"] % 1 > 0).any():
        notes.append(
            "Chapman-Robson's interval takes each fish as aged, so for expanded numbers it is too narrow."
        )
    if estimates["z"].notna().all() and (used["catch"] < SPARSE_CATCH).sum() >= FEWEST_AGES:
        notes.append(
            f"Several ages have under {SPARSE_CATCH} fish. Such a tail pulls the regression's Z down."
        )
    older = catches["catch"][catches["age"] > last].sum()
    if older > IGNORABLE_TRUNCATION * (older + used["catch"].sum()):
        notes.append(
            f"Chapman-Robson assumes that no old fish is left out, so stopping at age {last} raises its Z."
        )
    if (estimates["z"] <= 0).any():
        notes.append(
            "WARNING: the catch does not fall with age, so these ages give no estimate of mortality."
        )
    return notes
