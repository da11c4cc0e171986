"""`catch_curve`: total mortality from the decline of numbers with age, and F = Z − M."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.errors import Problems
from bam_py.lifehistory import usual
from bam_py.lifehistory._mortality.catch_curve_checks import SPARSE_CATCH, examine_catch_curve
from bam_py.lifehistory.arguments import Names
from bam_py.lifehistory.intervals import Z_95, t_multiplier
from bam_py.lifehistory.labels import POOLED, group_labels, in_natural_order
from bam_py.lifehistory.regression import compare_groups, regress
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.tallies import fish_in_rows, refuse_grid

FEWEST_AGES = 3
NEARLY_RECRUITED = 0.6  # of a group's catch at its peak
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
    """Total mortality Z, by regression of ln catch on age and by Chapman and Robson's estimator.

    Parameters
    ----------
    data : str, Path or DataFrame
        A table of fish, or of catch at age, such as the composition from `age_length_key`.
    age : str
        The column of whole ages.
    count : str, optional
        The column of catch in numbers. By default each row is one fish, and a tally is refused.
    first_age, last_age : int, optional
        The fully recruited ages. By default from each group's most numerous age to the oldest.
    m : float, optional
        Natural mortality, to give F = Z − M.
    bias_correction : bool
        Subtract (n − 1)(n − 2) / (n (T + 1)(n + T − 1)) from Chapman and Robson's Z, unless there is a
        plus group.
    group : str, optional
        The column of groups to fit apart and compare. Fish with no group still count among all.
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
        With the tables estimates, catches and dropped; with groups, tests.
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
    sample = FishTable(data, [age, count, group], where, sheet)
    ages = sample.ages(age)
    groups = sample.groups(group)
    numbers = fish_in_rows(sample, count)
    sample.settle()
    if count is None:
        refuse_grid(sample, ages)
    rows = sample.frame(group=groups, age=ages, catch=numbers).astype({"age": int})
    notes = sample.notes
    plus_age = _plus_age(sample, rows["age"].to_numpy())
    last = int(rows["age"].max()) if last_age is None else last_age

    # Each group has its own peak: one that recruits later would otherwise seem to die more slowly.
    members = {POOLED: rows, **{label: rows[rows["group"] == label] for label in group_labels(rows["group"])}}
    firsts = {
        label: _peak(part, plus_age) if first_age is None else first_age for label, part in members.items()
    }
    for label, part in list(members.items())[1:]:
        caught = part[
            part["age"].between(firsts[label], last) & (part["catch"] > 0) & (part["age"] != plus_age)
        ]
        if caught["age"].nunique() < FEWEST_AGES:
            sample.ungroup(groups, label, f"has under {FEWEST_AGES} fully recruited ages")
    firsts = {label: firsts[label] for label in [POOLED, *group_labels(groups[sample.kept])]}
    if first_age is None:
        notes += _peak_notes(firsts, members)
    for label in in_natural_order(groups[sample.kept]):
        first = min(firsts.get(label, firsts[POOLED]), firsts[POOLED])
        sample.drop(
            (groups == label) & (ages < first), f"younger than the first fully recruited age, {first}"
        )
    sample.drop(ages > last, f"older than the last age, {last}")
    sample.settle()

    estimates = []
    curves = []
    warned = False
    for label, first in firsts.items():
        catches = members[label].groupby("age")["catch"].sum().reset_index()
        recruited = catches["age"].between(first, last) & (catches["catch"] > 0)
        catches["used"] = recruited & (catches["age"] != plus_age)
        x, catch = (catches.loc[catches["used"], column].to_numpy() for column in ("age", "catch"))
        line = regress("line", x, np.log(catch), f"the catch at ages {first} to {last}", sample.why_dropped())
        own = members[label][members[label]["age"].isin(x)]
        warned = warned or examine_catch_curve(sample, label, own, int(members[label]["age"].max()))
        z = -line.slope
        se = math.sqrt(line.covariance[1, 1])
        counted = catches[recruited]
        in_plus_group = float(counted["catch"][counted["age"] == plus_age].sum())
        methods = {
            "regression": _rates(z, se, float(t_multiplier(line.df)), math.exp(-z), math.exp(-z) * se),
            "chapman_robson": _chapman_robson(
                counted["age"].to_numpy() - first, counted["catch"].to_numpy(), in_plus_group, bias_correction
            ),
        }
        for (name, rates), used in zip(methods.items(), (catches[catches["used"]], counted), strict=True):
            about = {"first_age": first, "last_age": int(used["age"].max()), "n": used["catch"].sum()}
            estimates.append({"group": label, "method": name, **about, **rates})
        catches.loc[catches["used"], "fitted"] = np.exp(line.predict(x))
        curves.append(catches.assign(group=label)[["group", "age", "catch", "used", "fitted"]])
    table = pd.DataFrame(estimates)
    catches = pd.concat(curves, ignore_index=True)
    if m is not None:
        table = table.assign(m=m, f=table["z"] - m, f_lower=table["lower"] - m, f_upper=table["upper"] - m)
        if doubt := usual.MORTALITY.warnings("`m`", m or None):
            notes += doubt
        elif (table["f"] < 0).any():
            notes.append("WARNING: Z is below M in some rows, so F is negative there.")
    tables = {"estimates": table, "catches": catches, "dropped": sample.dropped()}
    shown = {
        "Total mortality per year, with 95% intervals": table.drop(
            columns=["survival_se", "m"], errors="ignore"
        )
    }
    if len(firsts) > 1:
        used = catches[catches["used"] & (catches["group"] != POOLED)]
        tests = compare_groups(
            "line", used["age"].to_numpy(), np.log(used["catch"].to_numpy()), used["group"].to_numpy()
        )
        tables["tests"] = shown["Tests between groups; the slope is -Z"] = tests
    notes += _cautions(catches[catches["group"] == POOLED], table, firsts[POOLED], last)
    summary = {**sample.counts(), "first_age": firsts[POOLED], "last_age": last, "m": m}
    return Result("catch_curve", f"Catch curve: {sample.label}", tables, summary, shown, notes)


def _peak(rows: pd.DataFrame, plus_age: int | None) -> int:
    totals = rows.groupby("age")["catch"].sum()
    return int(totals.mask(totals.index == plus_age, -1).idxmax())


def _peak_notes(firsts: dict[str, int], members: dict[str, pd.DataFrame]) -> list[str]:
    note = f"Full recruitment is taken to be at the most numerous age, {firsts[POOLED]}. Set `first_age`."
    if len(set(firsts.values())) == 1:
        return [note]
    notes = [
        "Full recruitment is taken to be at each group's own most numerous age. Set `first_age` to use one."
    ]
    for label, first in firsts.items():
        catches = members[label].groupby("age")["catch"].sum()
        if first > firsts[POOLED] and catches.get(firsts[POOLED], 0) < NEARLY_RECRUITED * catches[first]:
            notes.append(
                f"WARNING: the groups peak at ages {min(firsts.values())} to {max(firsts.values())}, so the "
                f"Z of all fish together, from age {firsts[POOLED]}, may rest on fish that are not fully "
                "recruited."
            )
    return notes


def _plus_age(sample: FishTable, ages: np.ndarray) -> int | None:
    """The age that an age-length key has marked as a plus group."""
    marks = sample.recorded("plus_group")
    marked = ages[[mark.lower() == "true" for mark in marks]] if len(marks) == len(ages) else ages[:0]
    if not len(marked):
        return None
    sample.notes.append(
        f"Age {marked[0]} is a plus group. The regression leaves it out, and Chapman-Robson allows for it."
    )
    return int(marked[0])


def _rates(z: float, se: float, multiplier: float, survival: float, survival_se: float) -> dict[str, Any]:
    limits = {"lower": z - multiplier * se, "upper": z + multiplier * se}
    return {"z": z, "se": se, **limits, "survival": survival, "survival_se": survival_se}


def _chapman_robson(
    recoded_age: np.ndarray, catch: np.ndarray, in_plus_group: float, bias_correction: bool
) -> dict[str, Any]:
    """S = T / (n + T − 1), where T is the sum of the n fish's ages counted from full recruitment.

    With m of them in a plus group it is T / (n − m + T), the maximum-likelihood estimate.
    """
    n = float(catch.sum())
    total = float(recoded_age @ catch)
    if n < FEWEST_AGES or total < 1:
        return _rates(np.nan, np.nan, Z_95, np.nan, np.nan)
    if in_plus_group:
        years_seen = n - in_plus_group + total
        survival = total / years_seen
        se = math.sqrt(survival * (1 - survival) / years_seen)
        return _rates(-math.log(survival), se / survival, Z_95, survival, se)
    survival = total / (n + total - 1)
    se = math.sqrt(survival * (n - 1) / ((n + total - 1) * (n + total - 2)))  # S (S − (T − 1)/(n + T − 2))
    bias = (n - 1) * (n - 2) / (n * (total + 1) * (n + total - 1)) if bias_correction else 0.0
    return _rates(-math.log(survival) - bias, se / survival, Z_95, survival, se)


def _cautions(catches: pd.DataFrame, estimates: pd.DataFrame, first: int, last: int) -> list[str]:
    used = catches[catches["used"]]
    notes = []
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
