"""What may be wrong with the compositions, and with the fish that they are made from."""

import numpy as np
import pandas as pd

from bam_py.lifehistory._compositions.tables import FEW_SEXED, SampleRules, UnevenRows
from bam_py.lifehistory._compositions.targets import JOINT, USUAL_KINDS, CompositionTarget
from bam_py.lifehistory._compositions.weighting import CompositionWeighting
from bam_py.lifehistory.result import on_lines
from bam_py.wording import listed

# The shares above which there is a warning.
MOST_UNAGED = 0.05
MOST_UNSEXED = 0.05
MOST_UNSAMPLED = 0.2
MOST_BEYOND_BINS = 0.25


def of_uneven_rows(uneven: UnevenRows) -> list[str]:
    few = {f"{name} {year}": size for (name, year), size in uneven.items() if size.on_few}
    others = [f"{name} {year}" for (name, year), size in uneven.items() if not size.on_few]
    notes = []
    if few:
        worst = min(few, key=lambda row: few[row].fish)
        size = few[worst]
        trips = f", and its {size.counted_trips:g} trips {size.trips:.1f}" if size.trips > 0 else ""
        notes.append(
            f"WARNING: a few fish or trips carry {listed(few)}. In {worst}, {size.carried:.0%} rests on "
            f"{on_lines(size.carriers)}, so its {size.counted_fish:g} fish are worth {size.fish:.1f}{trips}. "
            "Such a row has those effective numbers as its sample_size and fish, and is left out if they are "
            "under the minimums. Try joining regions, or a larger `key_width`."
        )
    if others:
        notes.append(
            f"The fish of {listed(others)} are weighted so unevenly that sample_size and fish are their "
            "effective numbers. samples.csv has the counts."
        )
    return notes


def cautions(
    fish: pd.DataFrame,
    samples: pd.DataFrame,
    targets: list[CompositionTarget],
    method: CompositionWeighting,
    rules: SampleRules,
    for_model: bool,
) -> list[str]:
    notes = []
    used = samples[samples["left_out"] == ""]
    of_ages = used["kind"] == "age"
    if len(rows := used[~of_ages & (used["unaged"] > MOST_UNAGED)]):
        notes.append(
            f"WARNING: up to {rows['unaged'].max():.0%} of the fish lie in length bins with none that was "
            f"aged or sexed as needed, and are missing from {where(rows)}. Try a larger `key_width`."
        )
    if len(rows := used[of_ages & (used["unaged"] > MOST_UNAGED)]):
        notes.append(
            f"WARNING: up to {rows['unaged'].max():.0%} of the fish lie in length bins with no aged fish, "
            f"and are missing from the ages of {where(rows)}. Try a larger `key_width`."
        )
    if len(rows := used[used["unsampled"] > MOST_UNSAMPLED]):
        notes.append(
            f"WARNING: up to {rows['unsampled'].max():.0%} of the landings are from regions with no sample, "
            f"in {where(rows)}. The other regions stand in for them."
        )
    if len(rows := _beside(used[used["kind"] == "length"], used[of_ages])):
        notes.append(
            f"{'WARNING: a' if for_model else 'A'} model that fits both ages and lengths uses the same fish "
            f"twice in {where(rows)}. Give `prefer_ages` to leave out those lengths."
        )
    notes += _of_sexes(samples, targets) + _of_conditional_tables(used, method, for_model)
    for target in (target for target in targets if target.name in set(samples["composition"])):
        own = fish[fish["fleet"] == target.fleet]
        if target.is_binned and method.bins:
            beyond = ~own["bin"].dropna().between(0, len(method.bins.midpoints) - 1)
            if beyond.mean() > MOST_BEYOND_BINS:
                notes.append(
                    f"WARNING: {beyond.mean():.0%} of {target.name} is beyond the bins. Check the unit."
                )
        if "age" not in target.needs:
            continue
        if young := own["n"][own["age"] < target.first_age].sum():
            fate = (
                "count as that age"
                if rules.pool_young and target.kind != "mean_length"
                else "are left out"
                if target.kind == "mean_length"
                else "are left out; `pool_young` counts them as that age"
            )
            start = "WARNING: in" if young > own["n"][own["age"].notna()].sum() / 2 else "In"
            notes.append(f"{start} {target.name}, {young:g} fish under age {target.first_age} {fate}.")
        unmeasured = own["n"][own["age"].notna() & own["length"].isna()].sum()
        if unmeasured and (method.key_width or "length" in target.needs):
            fate = "used only where no aged fish has one, unless `weight_by_length` is off"
            fate = "left out" if "length" in target.needs else fate
            note = f"{unmeasured:g} aged fish of {target.name} have no length. They are {fate}."
            many = unmeasured > MOST_UNAGED * own["n"][own["age"].notna()].sum()
            notes.append(f"WARNING: {note}" if many else note)
    if rules.min_trips is None and any(target.kind in (*USUAL_KINDS, "sex") for target in targets):
        notes.append(
            "WARNING: sample_size is the number of fish. Fish of one trip are alike, so that overstates "
            "what a sample shows. Give `trip`."
        )
    elif np.any(fish[fish["region"] != ""].groupby(["fleet", "year", "trip"])["region"].nunique() > 1):
        notes.append(
            "WARNING: some trips lie in several regions. If their numbers repeat, add the region to `trip`."
        )
    if any(target.kind in ("age", "sex_at_age", "mean_length") for target in targets):
        notes.append(
            f"Ages are weighted by lengths, in bins of {method.key_width:g} mm."
            if method.key_width
            else "Ages are not weighted by lengths, so the aged fish must be a random sample."
        )
    return notes


def where(rows: pd.DataFrame) -> str:
    return listed(rows["composition"] + " " + rows["year"].astype(str))


def _beside(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Those of `rows` whose fleet and year are among the `others` too."""
    return rows.merge(others[["fleet", "year"]].drop_duplicates())


def _of_sexes(samples: pd.DataFrame, targets: list[CompositionTarget]) -> list[str]:
    if "sex" not in samples:
        return []
    notes = []
    used = samples[samples["left_out"] == ""]
    if len(rows := used[used["kind"].isin(USUAL_KINDS) & (used["unsexed"] > 0)]):
        notes.append(
            f"Up to {rows['unsexed'].max():.0%} of the fish of {where(rows)} have no sex. Each is divided "
            "between the sexes as the sexed fish of its length or age are."
        )
    few = samples[samples["left_out"] == FEW_SEXED]
    lost = few.merge(used[["fleet", "kind", "year"]].drop_duplicates(), how="left", indicator=True)
    if len(rows := lost[lost["_merge"] == "left_only"]):
        notes.append(
            f"WARNING: under half of the fish were sexed in {where(rows)}, and no unsexed table takes those "
            "years. With `into`, give `by_sex` to add one."
        )
    with_rest = {target.fleet for target in targets if target.only_unsexed}
    of_ages = used[(used["kind"] == "age_at_length") & ~used["fleet"].isin(with_rest)]
    if len(rows := of_ages[of_ages["unsexed"] > 0]):
        start = "WARNING: up" if rows["unsexed"].max() > MOST_UNSEXED else "Up"
        notes.append(
            f"{start} to {rows['unsexed'].max():.0%} of the aged fish have no sex, and are missing from "
            f"{where(rows)}. Give `by_sex` to add a table for them."
        )
    joint = used[used["sex"] == JOINT]
    if len(rows := _beside(joint[joint["kind"] == "age_at_length"], joint[joint["kind"] == "length"])):
        notes.append(
            f"WARNING: the sex of each fish in {where(rows)} is also in the joint lengths, so it counts "
            "twice. Fit ages at length for females and for males apart."
        )
    return notes


def _of_conditional_tables(used: pd.DataFrame, method: CompositionWeighting, for_model: bool) -> list[str]:
    notes = []
    kinds = set(used["kind"])
    if "age_at_length" in kinds:
        notes.append(
            "The sample size of ages at length is the fish aged in that row. They are not weighted by "
            "region, and say nothing of which sizes were caught, so a model needs the lengths too."
        )
    binned = {"age_at_length", "sex_at_length"} & kinds
    if binned and method.bins and (method.key_width or 0) > method.bins.width:
        notes.append(
            f"Rows by length are {method.key_width:g} mm wide, so the fish must have been chosen without "
            "regard to their length within that."
        )
    if kinds & {"sex_at_age", "sex_at_length"}:
        notes.append("The sample size of a sex ratio by age or length is the sexed fish in that row.")
    if len(rows := _beside(used[used["kind"] == "mean_length"], used[used["kind"] == "length"])):
        notes.append(
            f"{'WARNING: a' if for_model else 'A'} model that fits both lengths and mean lengths uses the "
            f"same lengths twice in {where(rows)}. Ages at length avoid that."
        )
    return notes
