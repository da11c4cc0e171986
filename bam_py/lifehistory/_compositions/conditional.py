"""Tables with a row for each length or age of a year: ages at length, sex ratios and mean lengths."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory._compositions.targets import JOINT, CompositionTarget
from bam_py.lifehistory._compositions.weighting import CompositionWeighting, YearShares, age_shares
from bam_py.spec.parameter import SEXES

DECIMALS = 2  # of numbers of fish that weighting has made fractional


def conditional_sample(
    fish: pd.DataFrame,
    target: CompositionTarget,
    landings: Mapping[str, float] | None,
    method: CompositionWeighting,
) -> YearShares | None:
    """One year's fish that the table rests on, each with its `weight`.

    Choosing fish by their length does not bias a row of one length. It does bias a row of one age, so there
    each fish stands for the measured fish of its bin.
    """
    usable = fish[list(target.needs)].notna().all(axis="columns")
    if target.sex in (JOINT, *SEXES):
        usable &= fish["sex"].notna()
    elif target.only_unsexed:
        usable &= fish["sex"].isna()
    if target.is_binned:
        own = fish[usable].assign(weight=fish["n"][usable])
        found = YearShares(np.zeros(0), own, unsampled=0.0) if len(own) else None
    elif found := age_shares(fish.assign(age=np.where(usable, 0.0, np.nan)), landings, method):
        found = found._replace(fish=found.fish.assign(age=fish["age"]))
    if found and target.sex in SEXES:
        found = found._replace(fish=found.fish[found.fish["sex"] == SEXES.index(target.sex)])
    return found if found and len(found.fish) else None


def conditional_rows(
    fish: pd.DataFrame, target: CompositionTarget, method: CompositionWeighting, ages: list[str]
) -> pd.DataFrame:
    """`fish` are those of `conditional_sample`, in the table's ages, whose headers are `ages`."""
    fish = fish[fish["weight"] > 0]
    if target.kind == "mean_length":
        rows = _weighted_means(fish, ["year", "age"], ["length"])
        return rows.assign(fish=rows["fish"].round(DECIMALS)).convert_dtypes()
    by = ["age"] if target.kind == "sex_at_age" else []
    if target.is_binned:
        lengths = _length_rows(fish, method)
        fish = fish.assign(**lengths)
        by = list(lengths)
    by = ["year", *by]
    if target.kind == "age_at_length":
        return _ages_at_length(fish, target, by, ages)
    return _sex_ratios(fish, by)


def _sex_ratios(fish: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The sexes often school apart by size, so a ratio over all sizes is worth only its trips."""
    rows = _weighted_means(fish.assign(female=1 - fish["sex"], male=fish["sex"]), by, list(SEXES))
    number = rows["fish"]
    trips = fish["trip"].nunique() if by == ["year"] else 0
    sizes = {"sample_size": number.clip(upper=trips or np.inf), "fish": number}
    counts = pd.DataFrame(sizes | {sex: rows[sex] * number for sex in SEXES})
    return rows[by].join(counts.round(DECIMALS)).convert_dtypes()


def _length_rows(fish: pd.DataFrame, method: CompositionWeighting) -> dict[str, np.ndarray]:
    """The first and last midpoint of each fish's row. The end bins are open, as in the model."""
    assert method.bins is not None
    midpoints = np.round(method.bins.midpoints, 6)
    wide = (method.key_width or method.bins.width) / method.bins.width
    if not np.isclose(wide, max(round(wide), 1)):
        cause = (
            f"a table by length joins whole bins, so give a multiple of their width, {method.bins.width:g} mm"
        )
        raise InputError("key_width", cause)
    joined = round(wide)
    first = fish["bin"].clip(0, len(midpoints) - 1).to_numpy(dtype=int) // joined * joined
    last = np.minimum(first + joined, len(midpoints)) - 1
    return {"length": midpoints[first], **({"last_length": midpoints[last]} if joined > 1 else {})}


def _ages_at_length(
    fish: pd.DataFrame, target: CompositionTarget, by: list[str], ages: list[str]
) -> pd.DataFrame:
    """Given its length, a fish's age says little about those of its trip, so the sample size is fish."""
    samples = fish.groupby(by)
    number = samples["n"].sum()
    tally = np.zeros((len(number), len(SEXES) if target.sex == JOINT else 1, len(ages)))
    sex = fish["sex"].to_numpy(dtype=int) if target.sex == JOINT else 0
    np.add.at(tally, (samples.ngroup(), sex, fish["age"].to_numpy() - target.first_age), fish["n"])
    shares = tally / tally.sum(axis=(1, 2), keepdims=True)
    rows = number.repeat(tally.shape[1]).reset_index(name="sample_size").convert_dtypes()
    if target.sex == JOINT:
        rows.insert(len(by), "sex", SEXES * len(number))
    rows["fish"] = rows["sample_size"]
    return rows.join(pd.DataFrame(shares.reshape(len(rows), len(ages)), columns=ages))


def _weighted_means(fish: pd.DataFrame, by: list[str], columns: list[str]) -> pd.DataFrame:
    """With Kish's effective number of `fish`, which is their count if they weigh the same."""
    weight = fish["weight"]
    terms = fish[columns].mul(weight, axis="index").assign(weight=weight, square=weight**2 / fish["n"])
    sums = terms.groupby([fish[key] for key in by]).sum()
    means = sums[columns].div(sums["weight"], axis="index")
    return means.assign(fish=sums["weight"] ** 2 / sums["square"]).reset_index()
