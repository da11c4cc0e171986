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
from bam_py.lifehistory.effective_size import EffectiveSize
from bam_py.lifehistory.result import Result
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.units import model_block
from bam_py.spec.size_schema import LengthBins

SAMPLE_COLUMNS = (
    *("composition", "fleet", "kind", "year", "trips", "fish", "unaged", "unsampled", "left_out"),
    *("effective_trips", "effective_fish"),
)
UnevenRows = dict[tuple[str, int], EffectiveSize]  # by composition and year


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
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame, UnevenRows]:
    """Each target's table, the table of every sample, and the rows whose fish are weighted very unevenly.

    A fleet's ages must come before its lengths.
    """
    uneven = {}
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
            size = _effective_size(found)
            if number < rules.min_fish[target.kind]:
                left_out = "too few fish"
            elif trips < (rules.min_trips or 0):
                left_out = "too few trips"
            elif size is None:
                left_out = "none of its aged fish stands for a measured one"
            elif size.on_few and (
                size.fish < rules.min_fish[target.kind] or size.trips < (rules.min_trips or 0)
            ):
                left_out = "a few fish carry it"
            elif rules.prefer_ages and target.kind == "length" and (target.fleet, year) in has_ages:
                left_out = "it has ages"
            else:
                left_out = ""
                # The ensemble draws a row's `fish` again, so that count must be as honest as its sample size.
                worth_fish = min(size.fish, number) if size.uneven else number
                worth_trips = min(size.trips, trips) if size.uneven else trips
                rows.append(
                    (year, worth_fish if rules.min_trips is None else worth_trips, worth_fish, *found.shares)
                )
                if target.kind == "age":
                    has_ages.add((target.fleet, year))
            if size and size.uneven and left_out in ("", "a few fish carry it"):
                uneven[target.name, year] = size
            effective = (size.trips, size.fish) if size else (np.nan, np.nan)
            counts = (trips, number, found.unaged, found.unsampled, left_out, *effective)
            records.append((target.name, target.fleet, target.kind, year, *counts))
        columns = ["year", "sample_size", "fish", *_headers(target, method.bins)]
        tables[target.name] = pd.DataFrame(rows, columns=columns)
    return tables, pd.DataFrame(records, columns=SAMPLE_COLUMNS).astype({"trips": "Int64"}), uneven


def _effective_size(found: YearShares) -> EffectiveSize | None:
    """That of the fish that it rests on; or of the lengths that weight them, if those are a few."""
    if not found.fish["weight"].any():
        return None
    size = EffectiveSize.of(found.fish)
    of_lengths = None if found.measured is None else EffectiveSize.of(found.measured)
    return of_lengths if of_lengths and of_lengths.on_few and of_lengths.fish < size.fish else size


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
        columns = ["composition", "year", "trips", "fish", "effective_fish", "left_out"]
        shown["Samples left out"] = samples[~used][columns].head(40)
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
