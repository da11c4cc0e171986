"""Each composition as the model's table, with an account of its samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.lifehistory._compositions.conditional import DECIMALS, conditional_rows, conditional_sample
from bam_py.lifehistory._compositions.landings import Landings
from bam_py.lifehistory._compositions.targets import JOINT, UNSEXED, USUAL_KINDS, CompositionTarget
from bam_py.lifehistory._compositions.unsexed import LEAST_SEXED, shared_out, unsexed_share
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
from bam_py.spec.parameter import SEXES
from bam_py.spec.size_schema import LengthBins

SAMPLE_COLUMNS = (
    *("composition", "fleet", "kind", "year", "trips", "fish", "unaged", "unsampled", "left_out"),
    *("effective_trips", "effective_fish", "sex", "unsexed"),
)
FEW_SEXED = "under half of its fish were sexed"
CARRIED = "a few fish carry it"
UnevenRows = dict[tuple[str, int], EffectiveSize]  # by composition and year


class SampleRules(NamedTuple):
    min_trips: int | None  # None if trips are not known
    min_fish: dict[str, int]  # of tables with ages, and of the others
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

    Of two tables that would count the same fish twice, the earlier target takes the year.
    """
    uneven = {}
    tables = {}
    records = []
    filled: dict[tuple[str, int], list[CompositionTarget]] = {}
    for target in targets:
        parts = []
        of_fleet = fish[fish["fleet"] == target.fleet]
        is_whole = target.kind in USUAL_KINDS  # one distribution a year
        if is_whole and target.sex != UNSEXED:
            of_fleet = shared_out(of_fleet, target.kind)
        for year, own in of_fleet.groupby("year"):
            found = _sample(own, target, landings.get(target.fleet, {}).get(year), method, rules)
            if found is None:
                continue
            number = round(found.fish["n"].sum())
            trips = np.nan if rules.min_trips is None else found.fish["trip"].nunique()
            size = _effective_size(found)
            unsexed = np.nan if target.sex == UNSEXED else unsexed_share(own.dropna(subset=target.needs))
            earlier = filled.setdefault((target.fleet, year), [])
            left_out = _why_not(target, earlier, unsexed) or _too_small(target, number, trips, size, rules)
            if not left_out and rules.prefer_ages and target.kind == "length":
                left_out = "it has ages" if any(other.kind == "age" for other in earlier) else ""
            if size and not left_out:
                earlier.append(target)
                headers = _headers(target, method.bins)
                if is_whole:
                    # The ensemble draws a row's `fish` again, so that count must be honest too.
                    worth_fish = min(size.fish, number) if size.uneven else number
                    worth_trips = min(size.trips, trips) if size.uneven else trips
                    sizes = {
                        "sample_size": worth_fish if rules.min_trips is None else worth_trips,
                        "fish": worth_fish,
                    }
                    parts.append(_rows(year, sizes, found, target, headers))
                else:
                    parts.append(conditional_rows(found.fish, target, method, headers))
            if is_whole and size and size.uneven and left_out in ("", CARRIED):
                uneven[target.name, year] = size
            if is_whole and target.sex in SEXES:
                number = round(number * _part(found, target))
            effective = (size.trips, size.fish) if size else (np.nan, np.nan)
            counts = (trips, number, found.unaged, found.unsampled, left_out, *effective, target.sex, unsexed)
            is_by_sex_instead = any(one.kind == target.kind and target.repeats(one) for one in earlier)
            if not (left_out and is_by_sex_instead):
                records.append((target.name, target.fleet, target.kind, year, *counts))
        tables[target.name] = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    samples = pd.DataFrame(records, columns=SAMPLE_COLUMNS).astype({"trips": "Int64"})
    if all(target.sex == UNSEXED for target in targets):
        samples = samples.drop(columns=["sex", "unsexed"])
    return tables, samples, uneven


def _sample(
    fish: pd.DataFrame,
    target: CompositionTarget,
    landings: dict[str, float] | None,
    method: CompositionWeighting,
    rules: SampleRules,
) -> YearShares | None:
    if target.kind in USUAL_KINDS:
        found = (age_shares if target.kind == "age" else length_shares)(fish, landings, method)
    else:
        found = conditional_sample(fish, target, landings, method)
    if found and "age" in target.needs:
        found = _in_model_ages(found, target, rules.pool_young)
    if found and target.kind in USUAL_KINDS and target.sex in SEXES:
        return found if found.shares[SEXES.index(target.sex)].any() else None
    return found


def _why_not(target: CompositionTarget, earlier: list[CompositionTarget], unsexed: float) -> str:
    for other in earlier:
        if fact := target.repeats(other):
            return f"its {fact} are in {other.name}"
    return FEW_SEXED if unsexed > 1 - LEAST_SEXED and target.kind != "age_at_length" else ""


def _too_small(
    target: CompositionTarget, number: int, trips: float, size: EffectiveSize | None, rules: SampleRules
) -> str:
    fewest = rules.min_fish["age" if "age" in target.needs else "length"]
    if number < fewest:
        return "too few fish"
    if trips < (rules.min_trips or 0):
        return "too few trips"
    if size is None:
        return "none of its aged fish stands for a measured one"
    return CARRIED if size.on_few and (size.fish < fewest or size.trips < (rules.min_trips or 0)) else ""


def _part(found: YearShares, target: CompositionTarget) -> float:
    """The share of the fish that are of the table's one sex."""
    return float(np.average(found.fish["male"] == SEXES.index(target.sex), weights=found.fish["n"]))


def _rows(
    year: int, sizes: dict[str, float], found: YearShares, target: CompositionTarget, headers: list[str]
) -> pd.DataFrame:
    """The rows of the sexes apart divide the sample size between them, so that no trip counts twice."""
    shares = found.shares
    if target.sex in SEXES:
        sex = SEXES.index(target.sex)
        part = _part(found, target)
        sizes = {column: max(round(size * part, DECIMALS), 10**-DECIMALS) for column, size in sizes.items()}
        shares = shares[[sex]] / shares[sex].sum()
    sexes = {"sex": SEXES} if target.sex == JOINT else {}
    return pd.DataFrame({"year": year, **sexes, **sizes, **dict(zip(headers, shares.T, strict=True))})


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
    if target.kind == "mean_length":  # the ages that a plus group pools have no one mean length
        fish = found.fish[found.fish["age"].between(target.first_age, target.plus_age - 1)]
    else:
        fish = found.fish[found.fish["age"].between(youngest, target.oldest)]
    fish = fish.assign(age=fish["age"].clip(target.first_age, target.plus_age).astype(int))
    if target.kind != "age":
        return found._replace(fish=fish)
    ages = np.arange(found.shares.shape[1])
    counted = (ages >= youngest) & (ages <= target.oldest)
    places = np.clip(ages, target.first_age, target.plus_age) - target.first_age
    count = target.plus_age - target.first_age + 1
    shares = np.array([np.bincount(places, of_sex * counted, count) for of_sex in found.shares])
    return found._replace(shares=shares / (shares.sum() or 1.0), fish=fish)


def bins_of(target: CompositionTarget, bins: LengthBins | None) -> Sequence[float]:
    return (
        bins.midpoints if bins and target.kind == "length" else range(target.first_age, target.plus_age + 1)
    )


def _headers(target: CompositionTarget, bins: LengthBins | None) -> list[str]:
    *others, last = (f"{value:.10g}" for value in bins_of(target, bins))
    return [*others, f"{last}+" if "age" in target.needs and target.oldest > target.plus_age else last]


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
    is_binned = any(target.is_binned and target.name in filled for target in targets)
    stated = bins.model_dump(include={"first", "last", "width"}) if bins and is_binned else None
    summary = {**sample.counts(), "compositions": filled, "length_bins": stated}
    tables = {**{name: tables[name] for name in filled}, "samples": samples, "dropped": sample.dropped()}
    block = (
        model_block("length_bins", "The bins of these length compositions, in mm.", stated) if stated else ""
    )
    return Result(
        "compositions", f"Compositions: {sample.label}", tables, summary, shown, sample.notes, block
    )
