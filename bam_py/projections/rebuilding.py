"""F_rebuild: the largest F that brings the stock to its reference SSB in time, with a given probability."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from bam_py.formulas.roots import find_root
from bam_py.projections.batches import Start
from bam_py.projections.schema import Rule
from bam_py.projections.stepping import Stepper

SOLVED, OUT_OF_REACH, NO_LIMIT = "solved", "out of reach even at F = 0", "met even at the largest F"
TOLERANCE = 1e-7


class Rebuilding(NamedTuple):
    f: float  # to project with: F_rebuild, or else the end of the range that was searched
    outcome: str


def solve_rebuilding(stepper: Stepper, starts: list[Start], rule: Rule) -> Rebuilding:
    """`starts` open the rule's first year. Every trial meets the same recruitments, and follows only SSB."""
    assert rule.by is not None
    last = rule.by
    goal = stepper.period_of[last].reference.ssb[stepper.rows]
    may_fail = stepper.replicates - max(math.ceil(rule.probability * stepper.replicates - 1e-9), 1)

    @cache
    def margin(f: float) -> float:
        """ln(SSB / goal) in the last replicate that has to rebuild. Unlike their share, this has no steps."""
        now = starts
        while now[0].year <= last:
            now = stepper.step(now, f).next_year()
        ratios = np.concatenate([start.past_ssb[-1] for start in now]) / goal
        deciding = np.partition(ratios[1:], may_fail)[may_fail] if stepper.replicates else ratios[0]
        return math.log(max(deciding, 1e-300))

    most = stepper.plan.max_f
    if margin(0.0) < 0:
        return Rebuilding(0.0, OUT_OF_REACH)
    # F_rebuild is seldom far above the reference F, and a narrow bracket saves trials.
    lower, upper = 0.0, min(max(2 * stepper.period_of[last].reference.f[0], 0.01), most)
    while margin(upper) >= 0:
        if upper == most:
            return Rebuilding(most, NO_LIMIT)
        lower, upper = upper, min(3 * upper, most)
    f = float(find_root(lambda trial: np.array(margin(float(trial))), lower, upper, TOLERANCE))
    # The root may lie a hair on the side that fails.
    back = TOLERANCE
    while margin(f) < 0:
        f, back = max(f * (1 - back), 0.0), 10 * back
    return Rebuilding(f, SOLVED)
