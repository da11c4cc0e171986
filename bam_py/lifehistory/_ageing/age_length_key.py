"""`age_length_key`: the age composition of the fish measured, from those that were aged."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from bam_py.errors import InputError, Problems
from bam_py.lifehistory._ageing.back_calculate import numbered_columns
from bam_py.lifehistory.arguments import Names
from bam_py.lifehistory.effective_size import EffectiveSize
from bam_py.lifehistory.intervals import Z_95
from bam_py.lifehistory.labels import in_natural_order
from bam_py.lifehistory.result import Result, analysis, on_lines
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.stray_fish import (
    warn_of_lengths_at_age,
    warn_of_samples_in_other_units,
    warn_of_wide_bins,
)
from bam_py.lifehistory.tallies import fish_in_rows
from bam_py.lifehistory.usual import UsualRange
from bam_py.wording import listed

MOST_BINS = 2000
MOST_UNAGED = 0.05  # the share of a group's fish that may get no age with only a note
MEASURED_OVER_AGED = UsualRange(0.42, 2.4, "Are the two tables in the same unit?")


@analysis
def age_length_key(
    data: Data,
    *,
    length: str = "length",
    age: str | None = None,
    age_prefix: str | None = None,
    count: str | None = None,
    bin_width: float | None = None,
    plus_age: int | None = None,
    lengths: Data | None = None,
    group: str | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """The age composition of the fish measured, from those that were aged.

    The proportion at age is Σ l_j q_ja over length bins j, with Quinn and Deriso's variance.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of fish.
    length : str
        The column of lengths.
    age : str, optional
        The column of whole ages (by default "age"), empty for a fish that was only measured.
    age_prefix : str, optional
        For a tallied key, how the columns of fish aged begin: "age_" for age_3, age_4 and so on.
    count : str, optional
        The column that says how many measured fish each row stands for.
    bin_width : float, optional
        Bins start at multiples of this. By default each distinct length is a bin.
    plus_age : int, optional
        Older fish count as this age.
    lengths : str, Path or DataFrame, optional
        Another table, with the same column names, to whose fish the key is applied instead.
    group : str, optional
        The column of groups that each get their own key. If they are years, a model can read the result.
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
        With the tables composition, key, bins, unaged_bins and dropped.
    """
    problems = Problems()
    if age is not None and age_prefix is not None:
        problems.add("age_prefix", "name either one column of ages or the start of several, not both")
    if age_prefix is not None and count is None and lengths is None:
        problems.add(
            "count", "a tallied key needs the column of fish measured, or another table of `lengths`"
        )
    if bin_width is not None and not 1e-6 < bin_width < np.inf:
        problems.add("bin_width", "must be a number above 0")
    if plus_age is not None and plus_age < 1:
        problems.add("plus_age", "must be at least 1")
    problems.raise_any()

    age = age or "age"
    sample = FishTable(data, [length, None if age_prefix is not None else age, group], where, sheet)
    notes = sample.notes
    if lengths is None:
        measured = _measured(sample, length, count, group, bin_width)
        rows = measured
    else:
        own_count = count if count and age_prefix is None and sample.table.find(count) else None
        rows = _measured(sample, length, own_count, group, bin_width, tallied=age_prefix is not None)
    if age_prefix is None:
        rows = rows.assign(age=sample.ages(age, optional=True))
        if lengths is not None:
            sample.drop(rows["age"].isna().to_numpy(), f"{age} is missing")
        sample.settle()
        aged = rows[sample.kept].dropna()
        warn_of_lengths_at_age(sample, aged)
    else:
        aged = _tallied(sample, rows, age_prefix, counted=lengths is None)
        oldest, header = max(numbered_columns(sample.table, age_prefix, "age_prefix").items())
        if header.endswith("+"):
            plus_age = min(oldest, plus_age or oldest)
    tables = {"dropped": sample.dropped()}
    if lengths is None:
        measured = rows[sample.kept]
    else:
        other = FishTable(lengths, [length, count, group], where, None)
        measured = _measured(other, length, count, group, bin_width)
        other.settle()
        measured = measured[other.kept]
        tables["dropped_lengths"] = other.dropped()
        reasons = tables["dropped_lengths"].groupby("reason", sort=False)["line"]
        notes += [
            f"Dropped {len(lines):,} rows of {other.label}: {reason} ({on_lines(lines)})."
            for reason, lines in reasons
        ]
        notes += [f"{note} That is in {other.label}." for note in other.notes]
        ratio = measured["length"].median() / aged["length"].median() if len(aged) else None
        notes += MEASURED_OVER_AGED.warnings("the median of `lengths`, over that of the aged fish,", ratio)
    warn_of_samples_in_other_units(sample, rows[sample.kept].assign(all=""), "all", ["group"])
    aged = aged[aged["n"] > 0].assign(age=lambda table: table["age"].clip(upper=plus_age).astype(int))
    measured = measured[measured["n"] > 0]
    if aged.empty or measured.empty:
        raise InputError(
            sample.table.name, f"no fish was {'aged' if aged.empty else 'measured'}{sample.why_dropped()}"
        )
    if measured["bin"].nunique() > MOST_BINS:
        raise InputError("bin_width", f"there are over {MOST_BINS:,} length bins; choose wider ones")

    if bin_width is not None:
        warn_of_wide_bins(sample, measured["length"], measured["bin"], "bin_width")
    sizes = _effective_sizes(aged, measured)
    notes += _carried_by_few(sizes)

    ages = np.arange(aged["age"].min(), aged["age"].max() + 1)
    keys = [
        _apply_key(label, aged[aged["group"] == label], measured[measured["group"] == label], ages)
        for label in in_natural_order(measured["group"])
    ]
    tables |= {name: pd.concat([key[name] for key in keys], ignore_index=True) for name in keys[0]}
    bins = tables["bins"]
    tables["unaged_bins"] = unaged = bins[bins["aged"] == 0].reset_index(drop=True)
    shown = {"Age composition, with 95% intervals": tables["composition"]}
    tables["composition"] = _for_later_use(tables["composition"], plus_age, sizes, notes)
    if len(unaged):
        shown["Length bins with fish measured but none aged"] = unaged.head(30)
        shares = unaged.groupby("group")["measured"].sum() / bins.groupby("group")["measured"].sum()
        start = "WARNING: " if shares.max() > MOST_UNAGED else ""
        notes.append(
            f"{start}{unaged['measured'].sum():g} of "
            f"{bins['measured'].sum():g} fish lie in {len(unaged)} bins with no aged fish. They get no age, "
            "so the proportions add up to less than 1. Try a larger `bin_width`."
        )
    if lone := int(np.sum((bins["aged"] == 1) & (bins["measured"] > 1))):
        notes.append(
            f"{lone} bins rest on one aged fish. Their ageing variance cannot be estimated, and counts as 0."
        )
    totals = {
        "measured": bins["measured"].sum(),
        "aged": aged["n"].sum(),
        "unassigned": unaged["measured"].sum(),
    }
    summary = {**sample.counts(), **totals, "x": length}
    return Result("age_length_key", f"Age-length key: {sample.label}", tables, summary, shown, notes)


def _effective_sizes(aged: pd.DataFrame, measured: pd.DataFrame) -> dict[str, EffectiveSize]:
    """Each aged fish stands for its part of the fish measured in its bin."""
    strata = ["group", "bin"]
    aged = aged.reset_index(drop=True).join(measured.groupby(strata)["n"].sum().rename("measured"), on=strata)
    weight = aged["measured"].fillna(0) * aged["n"] / aged.groupby(strata)["n"].transform("sum")
    groups = aged.assign(weight=weight, trip=np.nan).groupby("group")
    return {str(label): EffectiveSize.of(own) for label, own in groups if own["weight"].any()}


def _carried_by_few(sizes: dict[str, EffectiveSize]) -> list[str]:
    few = {label: size for label, size in sizes.items() if size.on_few}
    if not few:
        return []
    label = min(few, key=lambda label: few[label].fish)
    size = few[label]
    worst = f"In {label}, " if len(few) > 1 else ""
    whose = "" if len(sizes) == 1 else f" of {listed(few)}"
    return [
        f"WARNING: a few aged fish carry the composition{whose}. {worst}"
        f"{size.carried:.0%} of it rests on {on_lines(size.carriers)}, so its {size.counted_fish:g} aged "
        f"fish are worth {size.fish:.1f}, and its intervals may be too narrow. Try a larger `bin_width`."
    ]


def _for_later_use(
    composition: pd.DataFrame, plus_age: int | None, sizes: dict[str, EffectiveSize], notes: list[str]
) -> pd.DataFrame:
    """With what a catch curve needs to know, and, if the groups are years, the columns that a model reads."""
    table = composition.assign(plus_group=composition["age"] == plus_age)
    if not table["group"].str.fullmatch(r"[12][0-9]{3}(\.0*)?").all():
        return table
    notes.append(
        "A model can read composition.csv as it is, with the fish aged as its sample size, or their "
        "effective number if that is under a third of them. To count trips instead, use compositions."
    )
    aged = table.groupby("group")["aged"].transform("sum")
    uneven = {label: size.fish for label, size in sizes.items() if size.uneven}
    aged = table["group"].map(uneven).astype(float).fillna(aged)
    ages = table["age"].astype(str)
    year = table["group"].astype(float).astype(int)
    return table.assign(
        year=year, sample_size=aged, fish=aged, bin=ages.mask(table["plus_group"], ages + "+")
    )


def _measured(
    sample: FishTable,
    length: str,
    count: str | None,
    group: str | None,
    width: float | None,
    tallied: bool = False,
) -> pd.DataFrame:
    """Every row as its line, group and length, the lower edge of its bin, and its number of fish."""
    lengths = sample.lengths(length)
    # Without the rounding, 0.3 / 0.1 would fall just short of its bin.
    bins = lengths if width is None else np.round(np.floor(np.round(lengths / width, 9)) * width, 9)
    numbers = 1.0 if tallied else fish_in_rows(sample, count)
    groups = sample.groups(group, required=True)
    return pd.DataFrame({"line": sample.lines, "group": groups, "length": lengths, "bin": bins, "n": numbers})


def _tallied(sample: FishTable, rows: pd.DataFrame, prefix: str, counted: bool) -> pd.DataFrame:
    columns = numbered_columns(sample.table, prefix, "age_prefix")
    if not columns:
        raise InputError("age_prefix", f"{sample.table.name} has no column named '{prefix}' and then an age")
    tallies = {
        age: np.nan_to_num(sample.amounts(name, whole=True, optional=True)) for age, name in columns.items()
    }
    if counted:
        too_many = sum(tallies.values()) > rows["n"].to_numpy()
        cause = "more fish were aged than measured in this row. The count must include the aged fish."
        sample.refuse(too_many, next(iter(columns.values())), cause)
    sample.settle()
    return pd.concat([rows.assign(age=age, n=tally)[sample.kept] for age, tally in tallies.items()])


def _apply_key(
    label: str, aged: pd.DataFrame, measured: pd.DataFrame, ages: np.ndarray
) -> dict[str, pd.DataFrame]:
    """var(p_a) = Σ_j [l_j² q_ja (1 − q_ja) / (n_j − 1) + l_j (q_ja − p_a)² / N]."""
    edges = np.union1d(measured["bin"], aged["bin"])
    in_bin = np.bincount(np.searchsorted(edges, measured["bin"]), measured["n"], len(edges))
    tally = np.zeros((len(edges), len(ages)))
    np.add.at(
        tally, (np.searchsorted(edges, aged["bin"]), aged["age"].to_numpy() - ages[0]), aged["n"].to_numpy()
    )
    total = in_bin.sum()
    read = tally.sum(axis=1, keepdims=True)
    share = in_bin / total
    q = tally / np.where(read > 0, read, 1)
    p = np.minimum(share @ q, 1.0)
    se = np.sqrt(share**2 @ (q * (1 - q) / np.maximum(read - 1, 1)) + share @ (q - p) ** 2 / total)
    # On the logit scale the interval stays between 0 and 1.
    half = Z_95 * np.divide(se, p * (1 - p), out=np.full(len(p), np.nan), where=(p > 0) & (p < 1))
    limits = {"lower": expit(logit(p) - half), "upper": expit(logit(p) + half)}
    row, column = np.nonzero(tally)
    return {
        "composition": pd.DataFrame(
            {
                "group": label,
                "age": ages,
                "aged": tally.sum(axis=0),
                "number": total * p,
                "proportion": p,
                "se": se,
                **limits,
            }
        ),
        "key": pd.DataFrame(
            {
                "group": label,
                "bin": edges[row],
                "age": ages[column],
                "aged": tally[row, column],
                "proportion": q[row, column],
            }
        ),
        "bins": pd.DataFrame({"group": label, "bin": edges, "measured": in_bin, "aged": read[:, 0]}),
    }
