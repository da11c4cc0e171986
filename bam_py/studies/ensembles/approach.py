"""Takes a member to its minimum in few gradients, with what the base fit knows of the objective's shape.

This only proposes a point. The ordinary descent on the real objective then judges it, and goes on if need be.
"""

from dataclasses import dataclass, field

import numpy as np

from bam_py.estimation.curvature import invert
from bam_py.estimation.estimate import box_of
from bam_py.estimation.optimiser import InverseHessian, minimise
from bam_py.estimation.relaxed_objective import RelaxedObjective

LEAST_SDS = (0.14, 0.07, 0.035, 0.0)  # of the log catches: the first that leaves the base fit a minimum
ROUGH_GOAL = 10.0  # the gradient at which the descent hands over to the extrapolation
MOST_EXTRAPOLATIONS = 60
PATIENCE = 5
ASTRAY = 1e9  # a gradient that shows the extrapolation to have failed
DIVERGING = 1e4  # growth in the squared Newton step that shows the same
MOST_ROOTS_KEPT = 64


@dataclass(frozen=True, eq=False)
class BaseHessian:
    """A positive-definite Hessian of the base fit, and its inverse."""

    hessian: np.ndarray
    covariance: np.ndarray
    _roots: dict[bytes, np.ndarray] = field(default_factory=dict)

    def root(self, inside: np.ndarray) -> np.ndarray:
        """[parameter, one for each inside its bounds]: the axes along which this Hessian is the identity."""
        if (key := inside.tobytes()) not in self._roots:
            if len(self._roots) >= MOST_ROOTS_KEPT:
                self._roots.clear()
            root = np.zeros((len(inside), inside.sum()))
            root[inside] = np.linalg.inv(np.linalg.cholesky(self.hessian[np.ix_(inside, inside)])).T
            self._roots[key] = root
        return self._roots[key]


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The base fit under the relaxed objective; see `bam_py.estimation.relaxed_objective`."""

    least_sd: float
    forces: np.ndarray  # λ, for each catch
    shape: BaseHessian
    stiffening: float  # the most that the real Hessian exceeds the relaxed one by, as a factor
    rows: np.ndarray  # the catches that are relaxed
    stiffness: np.ndarray  # s, of those
    # In single precision, which is quicker and steers as well.
    slopes: np.ndarray  # J, of those
    real_covariance: np.ndarray

    @classmethod
    def of(
        cls, objective: RelaxedObjective, x: np.ndarray, real: BaseHessian, slopes: np.ndarray
    ) -> "Relaxation":
        """`slopes` is J at the base estimates `x`."""
        for least_sd in LEAST_SDS:
            stiffness = objective.stiffness(least_sd)
            hessian = real.hessian - slopes.T @ (stiffness[:, None] * slopes)
            if (covariance := invert(hessian)) is not None:
                break
        shape = real if covariance is None else BaseHessian(hessian, covariance)
        root = shape.root(np.ones(len(x), dtype=bool))
        rows = np.flatnonzero(stiffness)
        return cls(
            least_sd,
            stiffness * objective.with_state(x)[2],
            shape,
            float(np.linalg.eigvalsh(root.T @ real.hessian @ root).max(initial=1.0)),
            rows,
            stiffness[rows],
            slopes[rows].astype(np.float32),
            real.covariance.astype(np.float32),
        )


def descend_roughly(objective: RelaxedObjective, x: np.ndarray, base: Relaxation) -> np.ndarray:
    """Downhill on the relaxed objective, which chooses the basin."""
    relaxed = objective.relaxed(base.least_sd, base.forces)
    return minimise(relaxed, x, box_of(objective), InverseHessian(base.shape.covariance), ROUGH_GOAL).x


def extrapolate(
    objective: RelaxedObjective, x: np.ndarray, base: Relaxation, goal: float
) -> np.ndarray | None:
    """A point near `x` at which the objective's gradient should be under `goal`; None if none is found.

    Solves for x and λ together, by Newton steps with the base fit's derivatives and Anderson's acceleration.
    Unlike a descent, that is not slowed by the valley's lying a little differently in each member.
    """
    box = box_of(objective)
    stiffness = objective.stiffness(base.least_sd)
    size = len(x)
    forces = base.forces.copy()
    rows = base.rows
    single = np.float32
    # For each iterate: where its Newton step leads, and that step's two sides of an inner product.
    ends, pulls, steps = np.empty((3, MOST_EXTRAPOLATIONS, size + len(rows)))
    products = np.empty((MOST_EXTRAPOLATIONS, MOST_EXTRAPOLATIONS))
    first = 0
    held = np.zeros(size, dtype=bool)
    covariance = base.real_covariance
    shortest = np.inf
    idle = 0
    for k in range(MOST_EXTRAPOLATIONS):
        _, gradient, ratios = objective.relaxed(base.least_sd, forces).with_state(x)
        unbalanced = (stiffness * ratios - forces)[rows]
        if not np.abs(gradient).sum() + np.abs(unbalanced).sum() < ASTRAY:
            return None
        gradient = gradient + unbalanced.astype(single) @ base.slopes
        if not np.array_equal(pressing := box.blocks(x, -gradient), held):
            # Steps with other parameters on their bounds say nothing of these.
            held = pressing
            first = k
            shortest = np.inf
            try:
                covariance = _given(base.real_covariance, held)
            except np.linalg.LinAlgError:
                return None
        gradient[held] = 0.0
        step = -(covariance @ gradient.astype(single))
        force_step = unbalanced + base.stiffness * (base.slopes @ step)
        if np.abs(gradient).max(initial=0.0) < goal and np.abs(unbalanced).max(initial=0.0) < 10 * goal:
            return x
        steps[k] = np.concatenate([step, force_step])
        pulls[k] = np.concatenate([-gradient, force_step / base.stiffness])
        ends[k] = np.concatenate([x, forces[rows]]) + steps[k]
        used = slice(first, k + 1)
        products[k, used] = products[used, k] = steps[used] @ pulls[k]
        shortest, idle = (products[k, k], 0) if products[k, k] < shortest else (shortest, idle + 1)
        if idle >= PATIENCE or not 0 < products[k, k] < DIVERGING * products[0, 0]:
            return None
        blend = ends[k] + _shortest_blend(products[used, used]) @ (ends[used] - ends[k])
        x = np.clip(blend[:size], box.lower, box.upper)
        forces[rows] = blend[size:]
    return None


def _given(covariance: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The covariance when some parameters are known."""
    crossed = covariance[held].astype(float)
    given = (covariance - crossed.T @ np.linalg.solve(crossed[:, held], crossed)).astype(covariance.dtype)
    given[held] = 0.0
    return given


def _shortest_blend(products: np.ndarray) -> np.ndarray:
    """The weights, summing to 1, that make the shortest vector of some with these inner products."""
    scale = products.diagonal() ** -0.5
    weights = scale * np.linalg.solve(products * scale * scale[:, None] + 1e-6 * np.eye(len(scale)), scale)
    return weights / weights.sum()
