"""Each composition as the model's table, with an account of its samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.lifehistory._compositions.for_model import CompositionTarget
from bam_py.lifehistory._compositions.landings import Landings
from bam_py.lifehistory._compositions.weighting import (
    CompositionWeighting,
    YearShares,
    age_shares,
    length_shares,
)
from bam_py.lifehistory.result import Result
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.units import model_block
from bam_py.spec.stock_schema import LengthBins
from bam_py.wording import listed

MOST_UNAGED, MOST_UNSAMPLED, MOST_BEYOND_BINS = 0.05, 0.2, 0.25  # shares above which there is a warning
SAMPLE_COLUMNS = ("composition", "fleet", "kind", "year", "trips", "fish", "unaged", "unsampled", "left_out")


class SampleRules(NamedTuple):
    min_trips: int | None  # None if trips are not known
    min_fish: dict[str, int]  # by kind
    pool_young: bool
    prefer_ages: bool


def tabulate(
    fish: pd.DataFrame,
    targets: list[CompositionTarget],
    landings: Landings,
    method: CompositionWeighting,
    rules: SampleRules,
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Each target's table, and the table of every sample. A fleet's ages must come before its lengths."""
    tables = {}
    records = []
    has_ages = set()
    for target in targets:
        rows = []
        shares_of = age_shares if target.kind == "age" else length_shares
        for year, own in fish[fish["fleet"] == target.fleet].groupby("year"):
            found = shares_of(own, landings.get(target.fleet, {}).get(year), method)
            if found is None:
                continue
            if target.kind == "age":
                found = _in_model_ages(found, target, rules.pool_young)
            number = round(found.fish["n"].sum())
            trips = np.nan if rules.min_trips is None else found.fish["trip"].nunique()
            if number < rules.min_fish[target.kind]:
                left_out = "too few fish"
            elif trips < (rules.min_trips or 0):
                left_out = "too few trips"
            elif rules.prefer_ages and target.kind == "length" and (target.fleet, year) in has_ages:
                left_out = "it has ages"
            else:
                left_out = ""
                rows.append((year, number if rules.min_trips is None else trips, number, *found.shares))
                if target.kind == "age":
                    has_ages.add((target.fleet, year))
            counts = (trips, number, found.unaged, found.unsampled, left_out)
            records.append((target.name, target.fleet, target.kind, year, *counts))
        columns = ["year", "sample_size", "fish", *_headers(target, method.bins)]
        tables[target.name] = pd.DataFrame(rows, columns=columns)
    return tables, pd.DataFrame(records, columns=SAMPLE_COLUMNS).astype({"trips": "Int64"})


def _in_model_ages(found: YearShares, target: CompositionTarget, pool_young: bool) -> YearShares:
    """After the weighting, in which every fish had its part."""
    youngest = 0 if pool_young else target.first_age
    ages = np.arange(len(found.shares))
    counted = (ages >= youngest) & (ages <= target.oldest)
    places = np.clip(ages, target.first_age, target.plus_age) - target.first_age
    shares = np.bincount(places, found.shares * counted, target.plus_age - target.first_age + 1)
    fish = found.fish[found.fish["age"].between(youngest, target.oldest)]
    return found._replace(shares=shares / (shares.sum() or 1.0), fish=fish)


def bins_of(target: CompositionTarget, bins: LengthBins | None) -> Sequence[float]:
    return (
        bins.midpoints if bins and target.kind == "length" else range(target.first_age, target.plus_age + 1)
    )


def _headers(target: CompositionTarget, bins: LengthBins | None) -> list[str]:
    *others, last = (f"{value:.10g}" for value in bins_of(target, bins))
    return [*others, f"{last}+" if target.kind == "age" and target.oldest > target.plus_age else last]


def cautions(
    fish: pd.DataFrame,
    samples: pd.DataFrame,
    targets: list[CompositionTarget],
    method: CompositionWeighting,
    rules: SampleRules,
) -> list[str]:
    notes = []
    used = samples[samples["left_out"] == ""]

    def where(rows: pd.DataFrame) -> str:
        return listed(rows["composition"] + " " + rows["year"].astype(str))

    if rules.min_trips is None:
        notes.append(
            "WARNING: sample_size is the number of fish. Fish of one trip are alike, so that overstates "
            "what a sample shows. Give `trip`."
        )
    elif np.any(fish[fish["region"] != ""].groupby(["fleet", "year", "trip"])["region"].nunique() > 1):
        notes.append(
            "WARNING: some trips lie in several regions. If their numbers repeat, add the region to `trip`."
        )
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
            f"WARNING: a model that fits both ages and lengths uses the same fish twice in {where(rows)}. "
            "Give `prefer_ages` to leave out those lengths."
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
            notes.append(f"In {target.name}, {young:g} fish under age {target.first_age} {fate}.")
        unmeasured = own["n"][own["age"].notna() & own["length"].isna()].sum()
        if method.key_width and unmeasured:
            note = (
                f"{unmeasured:g} aged fish of {target.name} have no length. They are used only where no aged "
                "fish has one, unless `weight_by_length` is off."
            )
            many = unmeasured > MOST_UNAGED * own["n"][own["age"].notna()].sum()
            notes.append(f"WARNING: {note}" if many else note)
    if any(target.kind == "age" for target in targets):
        notes.append(
            f"Ages are weighted by lengths, in bins of {method.key_width:g} mm."
            if method.key_width
            else "Ages are not weighted by lengths, so the aged fish must be a random sample."
        )
    return notes


def as_result(
    sample: FishTable,
    tables: dict[str, pd.DataFrame],
    samples: pd.DataFrame,
    targets: list[CompositionTarget],
    bins: LengthBins | None,
) -> Result:
    used = samples["left_out"] == ""
    totals = (
        samples[used]
        .groupby("composition", sort=False, as_index=False)
        .agg(
            years=("year", "size"),
            first=("year", "min"),
            last=("year", "max"),
            trips=("trips", "sum"),
            fish=("fish", "sum"),
        )
    )
    shown = {"Compositions": totals if samples["trips"].notna().any() else totals.drop(columns="trips")}
    if not used.all():
        shown["Samples left out"] = samples[~used][["composition", "year", "trips", "fish", "left_out"]].head(
            40
        )
    filled = {target.name: target.kind for target in targets if len(tables[target.name])}
    stated = bins.model_dump() if bins and "length" in filled.values() else None
    summary = {**sample.counts(), "compositions": filled, "length_bins": stated}
    tables = {**{name: tables[name] for name in filled}, "samples": samples, "dropped": sample.dropped()}
    block = (
        model_block("length_bins", "The bins of these length compositions, in mm.", stated) if stated else ""
    )
    return Result(
        "compositions", f"Compositions: {sample.label}", tables, summary, shown, sample.notes, block
    )
