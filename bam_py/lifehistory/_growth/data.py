"""From the analyst's rows to the fish that a growth fit uses."""

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory._growth.likelihood import LengthsAtAge
from bam_py.lifehistory.sample import FishTable

SCREEN_LIMITS = (8, 4)
SUSPECT_SHARE_UNDER_LIMIT = 0.2
FEWEST_AT_LIMIT = 10


def screen_lengths(
    sample: FishTable, length: np.ndarray, calendar_age: np.ndarray, groups: np.ndarray
) -> None:
    """Within each group and calendar age, drop |z| > 8, work z out again, then drop |z| > 4."""
    for limit in SCREEN_LIMITS:
        kept = pd.Series(length[sample.kept])
        classes = kept.groupby([groups[sample.kept], calendar_age[sample.kept]])
        far = (kept - classes.transform("mean")).abs() > limit * classes.transform("std") + 1e-9 * kept
        sample.drop_kept(far.to_numpy(), f"over {limit} SD from the mean length of its age")


def drop_under_limit(sample: FishTable, length: np.ndarray, limit: np.ndarray, notes: list[str]) -> None:
    """A fish below its own limit has no likelihood. Many such fish, or none near, suggest mixed units."""
    limited = sample.kept & (limit > 0)
    under = limited & (length < limit)
    if not limited.any():
        notes.append("No fish was caught under a size limit, so nothing is truncated.")
    elif under.sum() == limited.sum():
        raise InputError("size limits", "every fish is shorter than its limit. Are they in the same unit?")
    elif under.sum() > SUSPECT_SHARE_UNDER_LIMIT * limited.sum():
        share = under.sum() / limited.sum()
        notes.append(
            f"WARNING: {share:.0%} of fish with a limit are under it. Check its unit, dates and sources."
        )
    elif np.min(length[limited] / limit[limited]) > 2:
        notes.append("WARNING: every fish is over twice its limit. Is the limit in the unit of the lengths?")
    else:
        notes += _of_each_limit(pd.DataFrame({"limit": limit, "length": length})[limited])[:1]
    sample.drop(under, "shorter than its size limit")


def _of_each_limit(fish: pd.DataFrame) -> list[str]:
    """One limit among several may be in another unit."""
    warnings = []
    for limit, lengths in fish.groupby("limit")["length"]:
        if len(lengths) >= FEWEST_AT_LIMIT and np.mean(lengths < limit) > 0.5:
            warnings.append(
                f"WARNING: most fish with a limit of {limit:g} are under it. Check its unit and dates."
            )
        elif len(lengths) >= FEWEST_AT_LIMIT and lengths.min() > 2.4 * limit:
            warnings.append(
                f"WARNING: every fish with a limit of {limit:g} is over twice its limit. Is that one in the "
                "unit of the lengths?"
            )
    return warnings


def weighted(fish: pd.DataFrame, weighting: str) -> LengthsAtAge:
    """Inverse weights are 1 / (fish of that calendar age), so they add up to the number of age classes."""
    weight = np.ones(len(fish))
    if weighting == "inverse":
        weight /= fish.groupby("calendar_age")["age"].transform("size").to_numpy()
    return LengthsAtAge(fish["age"].to_numpy(), fish["length"].to_numpy(), fish["limit"].to_numpy(), weight)
