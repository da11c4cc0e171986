"""One fleet's fish of one year as shares of length bins and of ages."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.spec.size_schema import LengthBins


class CompositionWeighting(NamedTuple):
    bins: LengthBins | None
    key_width: float | None  # of the length bins by which ages are weighted, if they are
    weight_exponent: float | None  # of length, if landings are in weight


class YearShares(NamedTuple):
    shares: np.ndarray  # [sex, bin or age]; one row unless the fish have a column `male`
    fish: pd.DataFrame  # those that it rests on, with each row's `weight` in it
    unsampled: float  # the share of the landings in regions with no such fish
    unaged: float = 0.0  # the share of the fish in length bins with no aged fish
    measured: pd.DataFrame | None = None  # the fish whose lengths weight the ages, likewise


def bin_numbers(lengths: np.ndarray, bins: LengthBins, width: float) -> np.ndarray:
    """Counted from the first bin, and running on past either end. A length on an edge is in the upper bin."""
    return np.floor(np.round((lengths - bins.first + bins.width / 2) / width, 9))


def length_shares(
    fish: pd.DataFrame, landings: Mapping[str, float] | None, method: CompositionWeighting
) -> YearShares | None:
    """The first bin reaches down to zero and the last is open, as in the model."""
    measured = fish.dropna(subset="bin")
    if measured.empty or method.bins is None:
        return None
    count = len(method.bins.midpoints)
    places, sexes = _by_sex(measured, measured["bin"].clip(0, count - 1), count)
    by_region = {
        str(region): np.bincount(own["place"].astype(int), own["n"], sexes * count)
        for region, own in measured.assign(place=places).groupby("region")
    }
    shares, unsampled, weights = _combined(by_region, fish, landings, method)
    return YearShares(shares.reshape(sexes, count), _evenly_weighted(measured, weights), unsampled)


def _by_sex(fish: pd.DataFrame, classes: pd.Series, count: int) -> tuple[pd.Series, int]:
    """Each fish's place among the `count` classes of each sex, and the number of sexes."""
    return (classes + count * fish["male"], 2) if "male" in fish else (classes, 1)


def _evenly_weighted(fish: pd.DataFrame, weights: Mapping[str, float]) -> pd.DataFrame:
    """Each region's weight, shared equally among its fish."""
    in_region = fish.groupby("region")["n"].transform("sum")
    return fish.assign(weight=fish["region"].map(weights) * fish["n"] / in_region)


def age_shares(
    fish: pd.DataFrame, landings: Mapping[str, float] | None, method: CompositionWeighting
) -> YearShares | None:
    """Shares of each age from 0 to the oldest.

    Weighted by lengths, a region's ages are its length bins' shares times each bin's own ages: an age-length
    key. A bin with no aged fish in that region takes those of the other regions.
    """
    aged = fish.dropna(subset="age")
    if aged.empty:
        return None
    count = int(aged["age"].max()) + 1
    places, sexes = _by_sex(aged, aged["age"], count)
    aged = aged.assign(place=places.astype(int))
    classes = sexes * count
    keyed = aged.dropna(subset="key_bin")
    common = _key(keyed, classes)
    by_region = {}
    unaged = {}
    used = []
    stands_for = {}
    for region, own in fish.groupby("region"):
        own_aged, own_keyed = (part[part["region"] == region] for part in (aged, keyed))
        if method.key_width and (len(own_keyed) or own_aged.empty):
            measured = own.groupby("key_bin")["n"].sum()
            key = _key(own_keyed, classes).reindex(measured.index).fillna(common).fillna(0.0)
            numbers = measured.to_numpy() @ key.to_numpy()
            if numbers.any():
                by_region[str(region)] = numbers
                unaged[str(region)] = 1 - numbers.sum() / measured.sum()
                used.append(own_keyed)
                lenders = keyed[(keyed["region"] == region) | ~keyed["key_bin"].isin(own_keyed["key_bin"])]
                in_bin = lenders.groupby("key_bin")["n"].transform("sum")
                stands_for[str(region)] = lenders["key_bin"].map(measured).fillna(0) * lenders["n"] / in_bin
        elif len(own_aged):
            by_region[str(region)] = np.bincount(own_aged["place"], own_aged["n"], classes)
            used.append(own_aged)
            stands_for[str(region)] = own_aged["n"]
    shares, unsampled, weights = _combined(by_region, fish, landings, method)
    rests_on = pd.concat(used)
    parts = pd.concat([weights[region] * part / part.sum() for region, part in stands_for.items()])
    rests_on["weight"] = parts.groupby(level=0).sum().reindex(rests_on.index, fill_value=0.0)
    with_lengths = fish[fish["region"].isin(list(unaged))].dropna(subset="key_bin")
    return YearShares(
        shares.reshape(sexes, count),
        rests_on,
        unsampled,
        unaged=max(sum(weights[key] * unaged[key] for key in unaged), 0),
        measured=_evenly_weighted(with_lengths, weights) if unaged.keys() == weights.keys() else None,
    )


def _key(aged: pd.DataFrame, classes: int) -> pd.DataFrame:
    """[bin, class]: the share of each age, or of each sex and age, in the fish aged in that bin."""
    bins, row = np.unique(aged["key_bin"].to_numpy(), return_inverse=True)
    tally = np.zeros((len(bins), classes))
    np.add.at(tally, (row, aged["place"].to_numpy()), aged["n"].to_numpy())
    return pd.DataFrame(tally / tally.sum(axis=1, keepdims=True), index=bins)


def _combined(
    by_region: Mapping[str, np.ndarray],
    fish: pd.DataFrame,
    landings: Mapping[str, float] | None,
    method: CompositionWeighting,
) -> tuple[np.ndarray, float, dict[str, float]]:
    """The regions' shares, weighted by their landings in numbers; the landings not covered; the weights."""
    if landings is None:
        weights = dict.fromkeys(by_region, 1.0)
        unsampled = 0.0
    else:
        weights = {region: landings[region] / _mean_weight(fish, region, method) for region in by_region}
        unsampled = sum(value for region, value in landings.items() if region not in by_region) / sum(
            landings.values()
        )
    weights = {region: weight / sum(weights.values()) for region, weight in weights.items()}
    shares = np.sum(
        [weights[region] * numbers / numbers.sum() for region, numbers in by_region.items()], axis=0
    )
    return shares, unsampled, weights


def _mean_weight(fish: pd.DataFrame, region: str, method: CompositionWeighting) -> float:
    """In any unit, since only the regions' ratios count."""
    if method.weight_exponent is None:
        return 1.0
    measured = fish[fish["region"] == region].dropna(subset="length")
    if measured.empty:
        stratum = f"{fish['fleet'].iloc[0]} {fish['year'].iloc[0]} {region}"
        raise InputError(
            "landings_unit", f"landings in weight need lengths to give numbers, and {stratum} has none"
        )
    return float(np.average(measured["length"] ** method.weight_exponent, weights=measured["n"]))
