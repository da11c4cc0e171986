"""Doubts about an SSB that is stated outright, and about a reference F beside the stock's collapse."""

import numpy as np

from bam_py.formulas.recruitment import HOCKEY_STICK
from bam_py.management.equilibrium import Fishery

LEAST_SHARE = 0.01  # of unfished SSB
NEAR_COLLAPSE = 1.1  # times an F


def doubt_about_ssb(stated: float, unfished: float) -> str:
    """What follows the key's name in a warning. Empty for an SSB that the stock could well have."""
    if not unfished > 0 or LEAST_SHARE * unfished <= stated <= unfished:
        return ""
    where = "above" if stated > unfished else f"under {LEAST_SHARE:.0%} of"
    return (
        f"is {stated:g}, which is {where} the unfished SSB of {unfished:.4g}. It is an SSB in the unit of "
        "the fit's own, and not a share."
    )


def doubt_about_f(name: str, fishery: Fishery, multiple: np.ndarray) -> str:
    """Of the first stock's point. Empty unless it lies at or beyond the edge that a hockey stick has."""
    if fishery.stock_recruit.form != HOCKEY_STICK or not np.ravel(multiple)[0] > 0:
        return ""
    if np.ravel(fishery.ssb(NEAR_COLLAPSE * multiple))[0] > 0:
        return ""
    return (
        f"under the hockey-stick curve, {NEAR_COLLAPSE - 1:.0%} more fishing than at {name} collapses the "
        "stock. That F leaves no room for poor recruitment or for error, and its SSB rests on the breakpoint."
    )
