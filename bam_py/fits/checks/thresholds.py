"""Levels of SSB that the model file states outright, and what a hockey-stick curve leaves in doubt."""

from collections.abc import Iterator

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.formulas.recruitment import CORNER, HOCKEY_STICK
from bam_py.management.equilibrium import Fishery
from bam_py.management.reference_points import FMAX, reference_name, reference_point, unfished_point
from bam_py.management.thresholds import doubt_about_f, doubt_about_ssb

AT_THE_CORNER = 5 * CORNER
LOW_SPR = 0.2


def stated_levels_of_ssb(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    stated = spec.reference_points
    levels = {"reference_points.msst": stated.msst, "reference_points.target_ssb": stated.target_ssb}
    if spec.recruitment.breakpoint_ssb:
        levels["recruitment.breakpoint_ssb"] = _breakpoint(solution)
    if not any(levels.values()):
        return
    # A breakpoint that is too high would leave no unfished stock to compare it with.
    unfished = (
        unfished_point(solution.state, spec).ssb or solution.state.r0 * solution.state.unfished_spawners
    )
    doubts = {key: doubt_about_ssb(level, float(unfished)) for key, level in levels.items() if level}
    yield from (f"`{key}` {doubt}" for key, doubt in doubts.items() if doubt)
    reference = solution.status["ssb_ref"]
    if stated.msst and not doubts["reference_points.msst"] and stated.msst > reference * (1 + 1e-9):
        yield (
            f"`reference_points.msst` is {stated.msst:g}, above the SSB of {reference:.4g} at "
            f"{reference_name(spec)}, so the stock can count as rebuilt and as overfished at once."
        )


def _breakpoint(solution: Solution) -> float:
    state = solution.state
    return float(state.shape * state.r0 * state.unfished_spawners)


def hockey_stick_in_doubt(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    if spec.recruitment.form != HOCKEY_STICK:
        return
    multiple = reference_point(solution.state, spec).multiple
    if doubt := doubt_about_f(reference_name(spec), Fishery(solution.state, spec), multiple):
        yield doubt[0].upper() + doubt[1:]
    if spec.recruitment.breakpoint_ssb and spec.reference_points.steepness_of_reference_years:
        yield "In reference points, `steepness_of_reference_years` moves `breakpoint_ssb` with unfished SSB."
    stated = spec.recruitment.breakpoint or spec.recruitment.breakpoint_ssb
    if stated is None or not stated.estimated:
        return
    parents = solution.state.ssb[: len(spec.all_years) - spec.ages[0]] / _breakpoint(solution)
    if parents.min() > 1 - AT_THE_CORNER or parents.max() < 1 + AT_THE_CORNER:
        side = "below" if parents.max() > 1 + AT_THE_CORNER else "above"
        yield (
            f"No year's SSB lies {side} the hockey stick's breakpoint of {_breakpoint(solution):.4g}, so the "
            "data cannot place it. Fix it at a stated value, such as the lowest SSB."
        )
    elif np.abs(parents - 1).min() < AT_THE_CORNER:
        yield (
            "The hockey stick's breakpoint sits on one year's SSB, where the likelihood has a corner, so its "
            "standard error is too small. Use a profile for its interval."
        )


def fmax_leaves_few_spawners(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    if spec.reference_points.basis == "fmax" and (spr := reference_point(solution.state, spec).spr) < LOW_SPR:
        yield (
            f"{FMAX} takes no account of spawning, and here leaves an SPR of only {spr:.0%}. Status against "
            "it may hide overfishing of the spawners."
        )


CHECKS = (stated_levels_of_ssb, hockey_stick_in_doubt, fmax_leaves_few_spawners)
