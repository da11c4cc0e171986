"""The largest F or constant catch that meets a goal with a given probability.

Every trial meets the same recruitments.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bam_py.formulas.roots import find_root
from bam_py.projections.scenarios.schema import Rule
from bam_py.projections.stepping.batches import Start
from bam_py.projections.stepping.stepper import Stepper, failures_allowed, lognormal_buffer

SOLVED = "solved"
OUT_OF_REACH = "out of reach even at F = 0"
NO_LIMIT = "met even at the largest F"
STILL_FISHED = "out of reach with the catches that the rule's targets or `max_change` keep"
HELD_DOWN = "met at any level, because `max_change` holds the catch down"
TOLERANCE = 1e-7
PILOT_TOLERANCE = 0.01
FEW, MOST_SIFTINGS = 400, 16  # replicates; rounds
FIRST_STRIDE = 0.06
LARGEST_CATCH = 1000  # times the landings at the reference F

# From a stepper, its starts and a level: [condition, replicate], 0 or more where the condition is met.
Margins = Callable[[Stepper, list[Start], float], np.ndarray]


class Found(NamedTuple):
    level: float  # to project with: the answer, or else the end of the range that was searched
    outcome: str


class Goal(NamedTuple):
    """What a rule that rebuilds, or that holds P* with a constant catch, has to meet."""

    rule: Rule
    last: int  # the year in which, or through which, it is judged
    guess: float  # at the level
    most: float

    @classmethod
    def of(cls, stepper: Stepper, rule: Rule) -> "Goal":
        last = rule.by or stepper.plan.years_of(rule)[-1]
        point = stepper.period_of[last].reference
        if rule.f is not None:
            # F_rebuild is seldom far above the reference F, and a narrow bracket saves trials.
            return cls(rule, last, max(2 * np.nan_to_num(point.multiple[0]), 0.01), stepper.plan.max_f)
        landings = point.landings if rule.units_of() == "weight" else point.landings_numbers
        guess = float(np.nan_to_num(landings[0])) or 1.0
        return cls(rule, last, guess, LARGEST_CATCH * guess)

    def judges(self, replicates: int) -> tuple[np.ndarray, int]:
        """The replicates that decide, and how many of them may fail."""
        rule = self.rule
        if not replicates or rule.sigma:
            return np.array([0]), 0
        return np.arange(1, replicates + 1), failures_allowed(rule.p_star or 1 - rule.probability, replicates)

    def room(self, ofl: np.ndarray, level: float) -> np.ndarray:
        """The margin of a constant catch."""
        rule = self.rule
        buffer = lognormal_buffer(rule.p_star, rule.sigma) if rule.p_star and rule.sigma else 1.0
        return (buffer * ofl - level) / self.guess

    def ssb_ratio(self, stepper: Stepper, after: list[Start]) -> np.ndarray:
        """In the last year, from the starts of the next."""
        ssb = np.concatenate([start.past_ssb[-1] for start in after])
        return ssb / (self.rule.target_ssb or stepper.period_of[self.last].reference.ssb[stepper.rows])


def rebuilding_margin(ssb_ratio: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(ssb_ratio, 1e-300))[None]


def solve_rule(stepper: Stepper, starts: list[Start], rule: Rule) -> Found:
    """For a rule that rebuilds, or that holds P* with a constant catch. `starts` open its first year."""
    plan = stepper.plan
    goal = Goal.of(stepper, rule)
    _, last, guess, most = goal

    def margins(some: Stepper, now: list[Start], level: float) -> np.ndarray:
        room = []
        while now[0].year <= last:
            step = some.step(now, level)
            if step.limits is not None and rule.constant:
                room.append(goal.room(some.landings(step.limits, rule.units_of()), level))
            now = some.next_year(step)
        return np.array(room) if rule.constant else rebuilding_margin(goal.ssb_ratio(some, now))

    who, allowed = goal.judges(stepper.replicates)
    search = _LevelSearch(stepper, starts, margins, who, allowed, most)
    rules = [plan.rules[year] for year in range(starts[0].year, last + 1)]
    # Sifting needs replicates that do not affect each other, and that each do worse at a higher level.
    if not plan.spec.recruitment.form.startswith("ricker") and not any(
        one.ramp or one.function or one.max_change is not None or (one.needs_replicates and one is not rule)
        for one in rules
    ):
        if len(who) > 4 * FEW:
            pilot = _LevelSearch(stepper, starts, margins, who[:FEW], allowed * FEW // len(who), most)
            guess = pilot.finish(guess, PILOT_TOLERANCE).level or guess
        guess = search.sift(guess)
    return search.finish(guess)


class _LevelSearch:
    """`who` are the replicates that can still decide the answer. `allowed` of them may fail a condition."""

    def __init__(
        self,
        stepper: Stepper,
        starts: list[Start],
        margins: Margins,
        who: np.ndarray,
        allowed: int,
        most: float,
    ) -> None:
        self.stepper, self.starts, self.margins, self.most = stepper, starts, margins, most
        self.who = who
        self.allowed = np.array([allowed])
        self.lower = 0.0

    def _trials(self) -> Callable[[float], np.ndarray]:
        some = self.stepper
        starts = self.starts
        which = np.union1d([0], self.who)
        if len(which) < len(some.rows):
            some = some.only(which)
            starts = some.taken_from(starts, which)
        return lambda level: self.margins(some, starts, level)[:, -len(self.who) :]

    def sift(self, level: float) -> float:
        """Narrows the range, and drops the replicates that do alike at both its ends. Returns its top."""
        upper = math.inf
        level = min(level, self.most)
        met_below = np.ones((1, len(self.who)), dtype=bool)
        met_above = np.zeros((1, len(self.who)), dtype=bool)
        for count in range(MOST_SIFTINGS):
            if len(self.who) <= FEW or self.lower == self.most:
                break
            met = self._trials()(level) >= 0
            if ((~met).sum(axis=1) <= self.allowed).all():
                self.lower = level
                met_below = met
            else:
                upper = level
                met_above = met
            undecided = (met_below != met_above).any(axis=0)
            if not undecided.any():
                break
            self.allowed = self.allowed - (~met_below[:, ~undecided]).sum(axis=1)
            self.who = self.who[undecided]
            met_below = met_below[:, undecided]
            met_above = met_above[:, undecided]
            # The first level is close, so the range opens outwards from it before it is halved.
            stride = 1 + FIRST_STRIDE * 2**count
            level = min(
                self.lower * stride if math.isinf(upper) else max((self.lower + upper) / 2, upper / stride),
                self.most,
            )
        return level if math.isinf(upper) else upper

    def finish(self, upper: float, tolerance: float = TOLERANCE) -> Found:
        return largest_level(self._trials(), self.allowed, self.lower, upper, self.most, tolerance)


def largest_level(
    trial: Callable[[float], np.ndarray],
    allowed: np.ndarray | int,
    lower: float,
    upper: float,
    most: float,
    tolerance: float = TOLERANCE,
) -> Found:
    """`trial` gives the margins at a level. `upper` is raised, as far as `most`, until it fails."""

    @cache
    def margin(level: float) -> float:
        """In the last replicate that has to succeed. Unlike their share, this has no steps."""
        ranked = np.sort(trial(level), axis=1)
        counts = np.broadcast_to(allowed, len(ranked))
        return min(
            (row[count] for row, count in zip(ranked, counts, strict=True) if count < len(row)),
            default=1.0,
        )

    upper = min(upper, most)
    if margin(lower) < 0:
        return Found(0.0, OUT_OF_REACH)
    while margin(upper) >= 0:
        if upper == most:
            return Found(upper, NO_LIMIT)
        lower = upper
        upper = min(3 * upper, most)
    level = float(find_root(lambda tried: np.array(margin(float(tried))), lower, upper, tolerance))
    # The root may lie a hair on the side that fails, or too near it to survive rounding.
    back = tolerance / 10
    while margin(level) < 1e-12 and level > lower:
        level = max(level * (1 - back), lower)
        back = 10 * back
    return Found(level, SOLVED)
