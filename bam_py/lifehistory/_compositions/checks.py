"""What may be wrong with the compositions, and with the fish that they are made from."""

import numpy as np
import pandas as pd

from bam_py.lifehistory._compositions.for_model import CompositionTarget
from bam_py.lifehistory._compositions.tables import SampleRules, UnevenRows
from bam_py.lifehistory._compositions.weighting import CompositionWeighting
from bam_py.lifehistory.result import on_lines
from bam_py.wording import listed

# The shares above which there is a warning.
MOST_UNAGED = 0.05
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

    def where(rows: pd.DataFrame) -> str:
        return listed(rows["composition"] + " " + rows["year"].astype(str))

    if len(rows := used[used["unaged"] > MOST_UNAGED]):
        notes.append(
            f"WARNING: up to {rows['unaged'].max():.0%} of the fish lie in length bins with no aged fish, "
            f"and are missing from the ages of {where(rows)}. Try a larger `key_width`."
        )
    if len(rows := used[used["unsampled"] > MOST_UNSAMPLED]):
        notes.append(
            f"WARNING: up to {rows['unsampled'].max():.0%} of the landings are from regions with no sample, "
            f"in {where(rows)}. The other regions stand in for them."
        )
    if len(rows := used[used.duplicated(["fleet", "year"])]):
        notes.append(
            f"{'WARNING: a' if for_model else 'A'} model that fits both ages and lengths uses the same fish "
            f"twice in {where(rows)}. Give `prefer_ages` to leave out those lengths."
        )
    for target in targets:
        own = fish[fish["fleet"] == target.fleet]
        if target.kind == "length" and method.bins:
            beyond = ~own["bin"].dropna().between(0, len(method.bins.midpoints) - 1)
            if beyond.mean() > MOST_BEYOND_BINS:
                notes.append(
                    f"WARNING: {beyond.mean():.0%} of {target.name} is beyond the bins. Check the unit."
                )
            continue
        if young := own["n"][own["age"] < target.first_age].sum():
            fate = (
                "count as that age"
                if rules.pool_young
                else "are left out; `pool_young` counts them as that age"
            )
            start = "WARNING: in" if young > own["n"][own["age"].notna()].sum() / 2 else "In"
            notes.append(f"{start} {target.name}, {young:g} fish under age {target.first_age} {fate}.")
        unmeasured = own["n"][own["age"].notna() & own["length"].isna()].sum()
        if method.key_width and unmeasured:
            note = (
                f"{unmeasured:g} aged fish of {target.name} have no length. They are used only where no aged "
                "fish has one, unless `weight_by_length` is off."
            )
            many = unmeasured > MOST_UNAGED * own["n"][own["age"].notna()].sum()
            notes.append(f"WARNING: {note}" if many else note)
    if rules.min_trips is None:
        notes.append(
            "WARNING: sample_size is the number of fish. Fish of one trip are alike, so that overstates "
            "what a sample shows. Give `trip`."
        )
    elif np.any(fish[fish["region"] != ""].groupby(["fleet", "year", "trip"])["region"].nunique() > 1):
        notes.append(
            "WARNING: some trips lie in several regions. If their numbers repeat, add the region to `trip`."
        )
    if any(target.kind == "age" for target in targets):
        notes.append(
            f"Ages are weighted by lengths, in bins of {method.key_width:g} mm."
            if method.key_width
            else "Ages are not weighted by lengths, so the aged fish must be a random sample."
        )
    return notes
