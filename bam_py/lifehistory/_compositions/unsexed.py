"""Unsexed fish, divided between the sexes. Left out, they would take the small fish with them."""

import numpy as np
import pandas as pd

FEWEST_IN_CLASS = 5  # sexed fish, for a class to have a sex ratio of its own
NEAREST_FISH = 20
LEAST_SEXED = 0.5  # the share of a year's fish, under which it has no row by sex


def shared_out(fish: pd.DataFrame, kind: str) -> pd.DataFrame:
    """One fleet's fish, with each unsexed one of known age or length as a part female and a part male.

    The parts are those of the sexed fish of its class in its year, or else in all years, or else of the
    nearest in age or length. `sex` stays empty, and `male` is 0 or 1.
    """
    classes = (
        ["bin"] if kind == "length" else ["age", "key_bin"] if fish["key_bin"].notna().any() else ["age"]
    )
    fish = fish.assign(male=fish["sex"].fillna(0.0))
    in_table = fish[classes[0]].notna()
    sexed = fish[in_table & fish["sex"].notna()]
    unsexed = fish[in_table & fish["sex"].isna()]
    if sexed.empty or unsexed.empty:
        return fish
    place = unsexed[classes[0]]
    male = place.map({value: _male_near(sexed, classes[0], value) for value in place.unique()})
    for keys in (classes, ["year", *classes]):
        sums = sexed.assign(males=sexed["n"] * sexed["male"]).groupby(keys)[["males", "n"]].sum()
        sums = sums[sums["n"] >= FEWEST_IN_CLASS]
        male = unsexed.join((sums["males"] / sums["n"]).rename("own"), on=keys)["own"].fillna(male)
    parts = [unsexed.assign(n=unsexed["n"] * (1 - male)), unsexed.assign(n=unsexed["n"] * male, male=1.0)]
    whole = pd.concat([fish.drop(unsexed.index), *parts], ignore_index=True)
    return whole[whole["n"] > 0]


def _male_near(sexed: pd.DataFrame, column: str, value: float) -> float:
    distance = (sexed[column] - value).abs()
    within = sexed["n"].groupby(distance).sum().cumsum()
    near = sexed[distance <= within.index[min(np.searchsorted(within, NEAREST_FISH), len(within) - 1)]]
    return float(np.average(near["male"], weights=near["n"]))


def unsexed_share(fish: pd.DataFrame) -> float:
    return float(fish["n"][fish["sex"].isna()].sum() / (fish["n"].sum() or 1))
