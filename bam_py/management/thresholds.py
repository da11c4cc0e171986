"""Doubts about an SSB that is stated outright, and about a reference F beside the stock's collapse."""

import numpy as np

from bam_py.formulas.recruitment import HOCKEY_STICK
from bam_py.management.equilibrium import Fishery
from bam_py.model.state import StockState
from bam_py.spec.schema import ModelFile

LEAST_SHARE = 0.01  # of unfished SSB
NEAR_COLLAPSE = 1.1  # times an F
OTHER_COUNT = 1.05  # times the SSB of the same fish


def doubt_about_ssb(stated: float, unfished: float) -> str:
    """What follows the key's name in a warning. Empty for an SSB that the stock could well have."""
    if not unfished > 0 or LEAST_SHARE * unfished <= stated <= unfished:
        return ""
    where = "above" if stated > unfished else f"under {LEAST_SHARE:.0%} of"
    return (
        f"is {stated:g}, which is {where} the unfished SSB of {unfished:.4g}. It is an SSB in the unit of "
        "the fit's own, and not a share."
    )


def stated_levels(spec: ModelFile) -> dict[str, float]:
    """The fixed amounts of SSB in a model file, by key."""
    breakpoint_ssb = spec.recruitment.breakpoint_ssb
    levels = {
        "reference_points.msst": spec.reference_points.msst,
        "reference_points.target_ssb": spec.reference_points.target_ssb,
        "recruitment.breakpoint_ssb": breakpoint_ssb
        and not breakpoint_ssb.estimated
        and breakpoint_ssb.start,
    }
    return {key: level for key, level in levels.items() if level}


def counted_otherwise(others: StockState, base: StockState) -> str:
    """Such as "0.8 to 1.3": the SSB that the base run's fish have in `others`, over their own.

    Maturity, fecundity, weight and the time of spawning all move it. Of many stocks, it is the middle 90%.
    Empty if that is about 1, or if the fish cannot be matched.
    """
    if others.spawning_output.shape[-1] != len(base.numbers):
        return ""

    def ssb(state: StockState) -> np.ndarray:
        alive = np.exp(-base.m * np.asarray(state.spawning_time)[..., None])
        return (alive * state.spawning_output) @ base.numbers

    ends = np.percentile(ssb(others) / ssb(base), [5, 95])
    if not (np.abs(np.log(ends)) > np.log(OTHER_COUNT)).any():
        return ""
    return " to ".join(dict.fromkeys(f"{end:.3g}" for end in ends))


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
