"""Takes the replicates of several models through a year together.

Each model has a run of the replicates as long as its weight, so all replicates count alike. A replicate keeps
the random numbers that it has in a projection of its model alone. In place of the deterministic run is the
weighted mean of the models' own.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bam_py.projections.one_scenario import note_uncut, without_cuts
from bam_py.projections.pooling.mixture import Mixture, naming_the_model
from bam_py.projections.pooling.pooled_stocks import PooledStocks
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import Rule
from bam_py.projections.stepping.batches import Start
from bam_py.projections.stepping.searches import Found, Goal, largest_level, rebuilding_margin
from bam_py.projections.stepping.stepper import Step, Stepper, one_catch

Starts = list[list[Start]]  # by model, and then by batch


@dataclass(frozen=True, eq=False)
class Pool:
    """Lists are by model."""

    mixture: Mixture
    steppers: list[Stepper]
    whole: Stepper  # of the first model with all the replicates, for what the models' plans share

    @classmethod
    def of(cls, pooled: PooledStocks, plans: list[Plan], replicates: int, seed: int) -> "Pool":
        """As with one model, a cut in discards is measured from the same scenario without it."""
        mixture = pooled.mixture
        ends = np.r_[0.0, np.cumsum(mixture.weights)]
        steppers = []
        for at, model in enumerate(mixture.models):
            with naming_the_model(model.name):
                every = Stepper(plans[at], pooled.stocks[at], replicates, seed)
            if not at:
                whole = every
            first, stop = np.rint(ends[at : at + 2] * every.replicates).astype(int)
            steppers.append(every.only(np.r_[0, 1 + np.arange(first, stop)]))
            steppers[-1].left_out = math.ceil(model.weight * every.left_out)
        pool = cls(mixture, steppers, whole)
        if uncut_plans := [one for plan in plans if (one := without_cuts(plan))]:
            uncut = cls.of(pooled, uncut_plans, replicates, seed)
            for steps, _ in uncut.years():
                for three in zip(steppers, uncut.steppers, steps, strict=True):
                    note_uncut(*three)
        return pool

    @property
    def plan(self) -> Plan:
        return self.whole.plan

    @property
    def counts(self) -> np.ndarray:
        """Of each model's replicates."""
        return np.array([stepper.replicates for stepper in self.steppers])

    @property
    def replicates(self) -> int:
        return int(self.counts.sum())

    def joined(self, by_model: Iterable[np.ndarray]) -> np.ndarray:
        """Along the last axis: the weighted mean of the deterministic runs, and then all the replicates."""
        arrays = list(by_model)
        mean = weighted_mean([one[..., :1] for one in arrays], self.mixture.weights)
        return np.concatenate([mean, *(one[..., 1:] for one in arrays)], axis=-1)

    def years(self) -> Iterator[tuple[list[Step], Found | None]]:
        """Each in turn, with the answer to its rule's search, if it has one."""
        starts = [stepper.first_year() for stepper in self.steppers]
        found = dict[int, Found]()
        for rule in self.plan.rules.values():
            if (rule.rebuilds or rule.constant) and id(rule) not in found:
                found[id(rule)] = self._solve(starts, rule)
            answer = found.get(id(rule))
            steps = self._step(starts, answer.level if answer else np.nan)
            yield steps, answer
            starts = self._next_year(steps)

    def limits(self, steps: list[Step]) -> np.ndarray:
        """The OFL in a year of a P* rule, in its units."""
        return self.joined(
            stepper.landings(step.limits or [], step.rule.units_of())
            for stepper, step in zip(self.steppers, steps, strict=True)
        )

    def _step(self, starts: Starts, level: float) -> list[Step]:
        rule = self.plan.rules[starts[0][0].year]
        if rule.max_change is not None and (rule.as_catch or (rule.f is None and not rule.function)):
            starts = self._from_one_last_catch(starts, rule.units_of())
        pairs = list(zip(self.steppers, starts, strict=True))
        catch = level if rule.constant else None
        if (rule.p_star or rule.as_catch) and not rule.constant:
            catch = one_catch(rule, self.joined(one.own_landings(own, level) for one, own in pairs), level)
        return [stepper.step(own, level, catch=catch) for stepper, own in pairs]

    def _next_year(self, steps: list[Step]) -> Starts:
        return [stepper.next_year(step) for stepper, step in zip(self.steppers, steps, strict=True)]

    def _from_one_last_catch(self, starts: Starts, units: str) -> Starts:
        """A cap on the change in one catch is measured from the deterministic run's last catch."""
        last = self.joined(own[0].advised[units][:1] for own in starts)
        return [
            [first._replace(advised={units: np.r_[last, first.advised[units][1:]]}), *others]
            for first, *others in starts
        ]

    def _solve(self, starts: Starts, rule: Rule) -> Found:
        """As `solve_rule` does for one model."""
        goal = Goal.of(self.whole, rule)
        who, allowed = goal.judges(self.replicates)

        def margins(level: float) -> np.ndarray:
            now = starts
            room = []
            while now[0][0].year <= goal.last:
                steps = self._step(now, level)
                if steps[0].limits is not None and rule.constant:
                    room.append(goal.room(self.limits(steps), level))
                now = self._next_year(steps)
            if rule.constant:
                return np.array(room)[:, who]
            return rebuilding_margin(self.joined(map(goal.ssb_ratio, self.steppers, now)))[:, who]

        return largest_level(margins, allowed, 0.0, goal.guess, goal.most)


def weighted_mean(values: Sequence[np.ndarray] | Sequence[float], weights: np.ndarray) -> np.ndarray:
    """Over the first axis. What is the same in every model, such as a catch limit, stays exact."""
    stacked = np.asarray(values, dtype=float)
    return stacked[0] + np.tensordot(weights, stacked - stacked[0], axes=1)
