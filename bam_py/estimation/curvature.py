"""The Hessian, by central differences of the exact gradient.

That is good to about eight digits, and compiling second derivatives would take longer than BAM's whole run.
"""

from typing import NamedTuple

import numpy as np

from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.session.threads import on_two_threads

STEP = 1e-4  # in typical sizes
STIFF_STEP = 1e-4  # in a parameter's standard errors, were all the others known
FLAT = 1e-7  # an eigenvalue of the Hessian scaled to a unit diagonal, below which differences cannot tell
ONE_SIDED_STEP = 3e-7
ERROR_MARGIN = 300.0
LEAST_FOR_ONE_SIDE = 1e-4


class Curvature(NamedTuple):
    hessian: np.ndarray
    state_slopes: np.ndarray  # [parameter, flattened StockState]


def curvature(objective: CompiledObjective, x: np.ndarray) -> Curvature:
    smooth = objective.smooth_at(x)

    def slopes_over(k: int, step: float) -> tuple[np.ndarray, np.ndarray]:
        ends = np.array([x, x])
        ends[:, k] = max(x[k] - step, objective.lower[k]), min(x[k] + step, objective.upper[k])
        width = ends[1, k] - ends[0, k]
        (_, gradient_below, state_below), (_, gradient_above, state_above) = map(smooth.with_state, ends)
        return (gradient_above - gradient_below) / width, (state_above - state_below) / width

    def slopes(k: int) -> tuple[np.ndarray, np.ndarray]:
        step = STEP * objective.typical[k]
        found = slopes_over(k, step)
        # Where F is solved, decades of fixed catches can magnify a slight change a thousandfold.
        length = step * np.sqrt(np.abs(found[0][k]))
        if objective.layout.inputs.fishing.solved is None or not 10 * STIFF_STEP < length < np.inf:
            return found
        return slopes_over(k, step * STIFF_STEP / length)

    rows = on_two_threads(slopes, range(len(x)))
    hessian = np.reshape([gradient for gradient, _ in rows], (len(x), len(x)))
    return Curvature(0.5 * (hessian + hessian.T), np.array([state for _, state in rows]))


def one_sided_curvature(objective: CompiledObjective, x: np.ndarray) -> Curvature:
    """Its Hessian is as measured, and so not quite symmetric."""
    smooth = objective.smooth_at(x)
    steps = ONE_SIDED_STEP * objective.typical
    ends = np.where(x + steps <= objective.upper, x + steps, x - steps)
    _, gradient, state = smooth.with_state(x)

    def slopes(k: int) -> tuple[np.ndarray, np.ndarray]:
        moved = x.copy()
        moved[k] = ends[k]
        _, moved_gradient, moved_state = smooth.with_state(moved)
        return (moved_gradient - gradient) / (ends[k] - x[k]), (moved_state - state) / (ends[k] - x[k])

    rows = on_two_threads(slopes, range(len(x)))
    measured = np.reshape([gradient for gradient, _ in rows], (len(x), len(x)))
    return Curvature(measured, np.array([state for _, state in rows]))


def quick_curvature(objective: CompiledObjective, x: np.ndarray) -> Curvature:
    """By one-sided differences, in half the gradients, where standard errors then keep about five digits.

    The Hessian's asymmetry measures its error. Unless the curvature in every direction inside the bounds is
    far above that, this is `curvature`, so no doubtful minimum is judged by it.
    """
    measured, state_slopes = one_sided_curvature(objective, x)
    inside = (x > objective.lower) & (x < objective.upper)
    scaled = _unit_diagonal(measured[np.ix_(inside, inside)])[0]
    error = np.linalg.norm(scaled - scaled.T, axis=0).max(initial=0.0)
    if not _exceeds(0.5 * (scaled + scaled.T), max(ERROR_MARGIN * error, LEAST_FOR_ONE_SIDE)):
        return curvature(objective, x)
    return Curvature(0.5 * (measured + measured.T), state_slopes)


def _exceeds(symmetric: np.ndarray, floor: float) -> bool:
    """Whether every eigenvalue is above the floor."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(symmetric - floor * np.eye(len(symmetric)))).all())
    except np.linalg.LinAlgError:
        return False


def _unit_diagonal(hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    diagonal = np.abs(np.diag(hessian))
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    return hessian * scale * scale[:, None], scale


def invert(hessian: np.ndarray) -> np.ndarray | None:
    """The inverse, or None unless the matrix is clearly positive definite."""
    if not np.isfinite(hessian).all():
        return None
    scaled, scale = _unit_diagonal(hessian)
    return np.linalg.inv(scaled) * scale * scale[:, None] if _exceeds(scaled, FLAT) else None


def positive_inverse(hessian: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """An inverse that the optimiser can use whatever the Hessian: bad directions are made gentle ones."""
    if (inverse := invert(hessian)) is not None:
        return inverse
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian * typical * typical[:, None], posinf=0, neginf=0))
    return (vectors / np.maximum(np.abs(values), 1e-4)) @ vectors.T * typical * typical[:, None]


def flattest_direction(hessian: np.ndarray) -> tuple[float, np.ndarray]:
    """The lowest curvature and its direction, both with the Hessian scaled to a unit diagonal."""
    values, vectors = np.linalg.eigh(_unit_diagonal(np.nan_to_num(hessian, posinf=0, neginf=0))[0])
    return float(values[0]), vectors[:, 0]
