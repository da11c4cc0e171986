"""Minimises the marginal likelihood, and gives the joint covariance of fixed and random effects."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.errors import InputError
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.convergence import Estimate
from bam_py.estimation.curvature import Curvature, curvature
from bam_py.estimation.estimate import Minimum, box_of, conclude, estimate, guide, informed_objective
from bam_py.estimation.kinks import settle_ties
from bam_py.estimation.laplace.effects import random_slots, variance_slots
from bam_py.estimation.laplace.integral import added_curvature
from bam_py.estimation.laplace.marginal import MarginalObjective
from bam_py.estimation.optimiser import InverseHessian, Point, minimise
from bam_py.progress import Progress, silent

ROUGH_GOAL, GOAL = 0.03, 1e-6  # a piece that has the wrong peaks is not worth a polish
MOST_PIECES, MOST_EVALUATIONS = 12, 500


def estimate_marginal(
    layout: Layout, inverse: np.ndarray | None = None, progress: Progress = silent
) -> Estimate:
    """Like `estimate`. The covariance inverts the joint Hessian, with ½ ln |H|'s added for the fixed effects.

    So the fixed effects get the inverse of the marginal Hessian, V, and the random effects get
    H⁻¹ + (dû/dθ) V (dû/dθ)ᵀ.
    """
    if not len(random_slots(layout)):
        cause = "has no random effects to integrate out: no deviations in recruitment, q or selectivity"
        raise InputError(layout.assessment.path, cause)
    table = layout.parameters
    # The joint mode is a good start, but only with the variances held: it would shrink them to nothing.
    held = table.holding({table.names[slot]: table.start[slot] for slot in variance_slots(layout)})
    start = estimate(layout.with_parameters(held), inverse, progress)
    joint, x = informed_objective(layout.with_parameters(replace(table, start=start.values)))
    search = _Search(joint, start.values, progress)
    progress("Integrating out the random effects")
    if search.marginal.integral(x[search.is_fixed]) is None:
        convergence = replace(
            start.convergence, objective=np.nan, max_gradient=np.inf, positive_definite=False
        )
        return start._replace(convergence=convergence, covariance=None)
    rough = guide(Minimum(joint, Point(x, *joint(x))), curvature(joint, x))
    result = conclude(search.descend(x, rough), search.descend, search.measure)
    convergence = replace(result.convergence, evaluations=search.marginal.evaluations)
    if not search.settled:
        # The gradient was that of a piece on which the result does not lie.
        convergence = replace(convergence, max_gradient=np.inf)
    return result._replace(convergence=convergence)


class _TooManyEvaluations(Exception):
    pass


class _Search:
    """Moves on the marginal objective, but takes and gives points of fixed and random effects together."""

    def __init__(self, joint: CompiledObjective, values: np.ndarray, progress: Progress) -> None:
        self.marginal, self.progress = MarginalObjective(joint, values, progress), progress
        self.free, self.is_fixed = joint.free, np.isin(joint.free, self.marginal.free)
        self.settled = False

    def descend(self, x: np.ndarray, inverse: np.ndarray) -> Minimum:
        self.x = x[self.is_fixed]
        with suppress(_TooManyEvaluations):
            self._follow_peaks(InverseHessian(inverse[np.ix_(self.is_fixed, self.is_fixed)]))
        self.settled = not self.marginal.overtaken(self.x)
        at = self.marginal.latest(self.x)
        joint = self.marginal.whole.restricted(at.values, self.free)
        return Minimum(joint, Point(at.values[self.free], at.value, at.gradient[self.free]))

    def _follow_peaks(self, metric: InverseHessian) -> None:
        """Minimise one smooth piece. If peaks have moved by then, follow them or settle their kinks."""

        def down(objective: CompiledObjective, x: np.ndarray, goal: float = GOAL) -> Point:
            if objective.evaluations > MOST_EVALUATIONS:
                raise _TooManyEvaluations
            return minimise(objective, x, box_of(objective), metric, goal)

        moved: set[int] = set()
        for _ in range(MOST_PIECES):
            point = down(self.marginal, self.x, ROUGH_GOAL)
            if not self.marginal.overtaken(point.x):
                point = down(self.marginal, point.x)
            self.x, ties = point.x, self.marginal.overtaken(point.x)
            if not ties:
                return
            found = None
            # Settling many kinks at once is slow, and most peaks that have moved do not move back.
            if len(ties) == 1 or all(tie.choice in moved for tie in ties):
                found = settle_ties(self.marginal, point, self.marginal.blended(besides=ties) + ties, down)
            if found is None:
                moved |= {tie.choice for tie in ties}
                self.marginal = self.marginal.following(ties)
            else:
                self.marginal, self.x = self.marginal.with_peaks(found[0].peaks), found[1].x

    def measure(self, found: Minimum) -> Curvature:
        shape, moving = curvature(found.objective_function, found.point.x), self.is_fixed & found.inside
        marginal, block = self.marginal, np.ix_(moving, moving)
        at, rough = marginal.latest(found.point.x[self.is_fixed]), guide(found, shape)[block]
        shape.hessian[block] += added_curvature(
            marginal.joint, at, marginal.random, self.free[moving], rough, self.progress
        )
        return shape
