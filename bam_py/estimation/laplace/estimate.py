"""Minimises the marginal likelihood, and gives the joint covariance of fixed and random effects."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.layout import Layout
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.convergence import Estimate
from bam_py.estimation.curvature import Curvature, curvature, positive_inverse
from bam_py.estimation.estimate import Minimum, box_of, conclude, estimate, first_descent, informed_objective
from bam_py.estimation.kinks import settle_ties
from bam_py.estimation.laplace.effects import held_at_first, random_slots
from bam_py.estimation.laplace.integral import CURVATURE_TOLERANCE, Integral, symmetric_from_products
from bam_py.estimation.laplace.marginal import MarginalObjective
from bam_py.estimation.optimiser import InverseHessian, Point, minimise
from bam_py.estimation.stored_code import storing_meanwhile

START_GOAL = 0.1
ROUGH_GOAL, GOAL = 0.03, 1e-6  # a piece that has the wrong peaks is not worth a polish
MOST_PIECES = 12
MOST_EVALUATIONS = 500
GUIDE_STEP = 1e-5  # in typical sizes, for one-sided differences of f's gradient
STEP = 1e-3  # in standard errors, for differences of the marginal gradient
ROUGH_TOLERANCE = 0.5  # of the curvature that guides the first descent
SAME_HESSIAN = 1e-3  # how far the banded Hessian may be from that of differences


@storing_meanwhile()
def estimate_marginal(
    layout: Layout, inverse: np.ndarray | None = None, progress: Progress = silent
) -> Estimate:
    """Like `estimate`. The covariance inverts the joint Hessian, with ½ ln |H|'s added for the fixed effects.

    So the fixed effects get the inverse of the marginal Hessian, V, and the random effects get
    H⁻¹ + (dû/dθ) V (dû/dθ)ᵀ.
    """
    if not len(random_slots(layout)):
        return estimate(layout, inverse, progress)
    joint, x = informed_objective(layout, progress)
    progress("Fitting")
    # The joint mode is a good start, but only with the variances held.
    others = ~np.isin(joint.free, held_at_first(layout))
    part = joint.restricted(joint.values(x), joint.free[others])
    x[others] = first_descent(part, x[others], inverse, START_GOAL).point.x
    search = _MarginalSearch(joint, joint.values(x), progress)
    progress("Integrating out the random effects")
    if (at := search.marginal.integral(x[search.is_fixed])) is None:
        return _without_a_mode(layout, inverse, progress)
    result = conclude(search.descend(x, search.first_guide(joint, at)), search.descend, search.measure)
    convergence = replace(result.convergence, evaluations=search.marginal.evaluations)
    if not search.sound:
        convergence = replace(convergence, max_gradient=np.inf)
    return result._replace(convergence=convergence)


def _without_a_mode(layout: Layout, inverse: np.ndarray | None, progress: Progress) -> Estimate:
    """A failed fit, whose values are the penalised estimates with the variances held."""
    table = layout.parameters
    held = table.holding({table.names[slot]: table.start[slot] for slot in held_at_first(layout)})
    start = estimate(layout.with_parameters(held), inverse, progress)
    convergence = replace(start.convergence, objective=np.nan, max_gradient=np.inf, positive_definite=False)
    return start._replace(convergence=convergence, covariance=None)


class _TooManyEvaluations(Exception):
    pass


class _MarginalSearch:
    """Moves on the marginal objective, but takes and gives points of fixed and random effects together."""

    def __init__(self, joint: CompiledObjective, values: np.ndarray, progress: Progress) -> None:
        self.marginal = MarginalObjective(joint, values, progress)
        self.progress = progress
        self.free = joint.free
        self.is_fixed = np.isin(joint.free, self.marginal.free)
        self.random = np.searchsorted(self.free, self.marginal.random)
        self.settled = self.banded = False

    @property
    def sound(self) -> bool:
        """Whether the gradient was that of the piece on which the result lies, and had the whole Hessian."""
        return self.settled and self.banded

    def first_guide(self, joint: CompiledObjective, at: Integral) -> np.ndarray:
        """A rough inverse Hessian of the fixed effects, which needs only their own columns of f's."""
        smooth = self.marginal.whole.restricted(at.values, self.free)
        x = at.values[self.free]
        hessian = np.zeros((len(x), len(x)))
        gradient = smooth(x)[1]
        for k in np.flatnonzero(self.is_fixed):
            step = GUIDE_STEP * joint.typical[k] * (1 if x[k] < joint.upper[k] else -1)
            hessian[:, k] = (smooth(x + step * (np.arange(len(x)) == k))[1] - gradient) / step
        moving = self.is_fixed & (x > joint.lower) & (x < joint.upper)
        inverse = np.diag(1 / np.maximum(np.nan_to_num(np.abs(np.diag(hessian))), joint.typical**-2))
        profiled = self._profiled(hessian, at, moving)
        added = np.nan_to_num(self._added_curvature(profiled, at, moving, ROUGH_TOLERANCE))
        inverse[np.ix_(moving, moving)] = positive_inverse(profiled + added, joint.typical[moving])
        return inverse

    def descend(self, x: np.ndarray, inverse: np.ndarray) -> Minimum:
        self.x = x[self.is_fixed]
        self.most_evaluations = self.marginal.evaluations + MOST_EVALUATIONS
        with suppress(_TooManyEvaluations):
            self._follow_peaks(InverseHessian(inverse[np.ix_(self.is_fixed, self.is_fixed)]))
        self.settled = not self.marginal.overtaken(self.x)
        at = self.marginal.latest(self.x)
        joint = self.marginal.whole.restricted(at.values, self.free)
        return Minimum(joint, Point(at.values[self.free], at.value, at.gradient[self.free]))

    def _follow_peaks(self, metric: InverseHessian) -> None:
        """Minimise one smooth piece. If peaks have moved by then, follow them or settle their kinks."""

        def down(objective: CompiledObjective, x: np.ndarray, goal: float = GOAL) -> Point:
            if objective.evaluations > self.most_evaluations:
                raise _TooManyEvaluations
            return minimise(objective, x, box_of(objective), metric, goal)

        moved: set[int] = set()
        for _ in range(MOST_PIECES):
            point = down(self.marginal, self.x, ROUGH_GOAL)
            if not self.marginal.overtaken(point.x):
                point = down(self.marginal, point.x)
            self.x = point.x
            ties = self.marginal.overtaken(point.x)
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
                self.marginal = self.marginal.with_peaks(found[0].peaks)
                self.x = found[1].x

    def measure(self, found: Minimum) -> Curvature:
        shape = curvature(found.objective_function, found.point.x)
        moving = self.is_fixed & found.inside
        at = self.marginal.latest(found.point.x[self.is_fixed])
        probe = np.cos(np.arange(len(self.random)))
        returned = at.factor.solve(shape.hessian[np.ix_(self.random, self.random)] @ probe)
        self.banded = bool(np.abs(returned - probe).max() < SAME_HESSIAN)
        profiled = self._profiled(shape.hessian, at, moving)
        self.progress("Finding the marginal Hessian")
        shape.hessian[np.ix_(moving, moving)] += self._added_curvature(
            profiled, at, moving, CURVATURE_TOLERANCE
        )
        return shape

    def _profiled(self, hessian: np.ndarray, at: Integral, moving: np.ndarray) -> np.ndarray:
        """The Hessian of f(θ, û(θ)) in the fixed effects `moving`, from f's in all the parameters."""
        cross = hessian[np.ix_(self.random, moving)]
        profiled = hessian[np.ix_(moving, moving)] - cross.T @ at.factor.solve(cross)
        return 0.5 * (profiled + profiled.T)

    def _added_curvature(
        self, profiled: np.ndarray, at: Integral, moving: np.ndarray, tolerance: float
    ) -> np.ndarray:
        """What the Hessian of L has besides. Beside f's it is slight in most directions, such as each F's."""
        marginal = self.marginal
        slots = self.free[moving]
        axes = np.linalg.cholesky(positive_inverse(profiled, marginal.layout.parameters.typical[slots]))

        def times(direction: np.ndarray) -> np.ndarray:
            for step in (STEP, -STEP):
                values = at.values.copy()
                values[slots] += step * axes @ direction
                if (moved := marginal.integral_from(values[marginal.free], at)) is not None:
                    return (moved.added_gradient - at.added_gradient)[slots] @ axes / step
            return np.full(len(slots), np.nan)

        back = np.linalg.inv(axes)
        return back.T @ symmetric_from_products(times, len(slots), tolerance) @ back
