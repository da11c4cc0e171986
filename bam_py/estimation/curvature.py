"""The Hessian, by central differences of the exact gradient.

That is good to about eight digits, and compiling second derivatives would take longer than BAM's whole run.
"""

from typing import NamedTuple

import numpy as np

from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.threads import on_two_threads

STEP = 1e-4  # in typical sizes
FLAT = 1e-7  # an eigenvalue of the Hessian scaled to a unit diagonal, below which differences cannot tell


class Curvature(NamedTuple):
    hessian: np.ndarray
    state_slopes: np.ndarray  # [parameter, flattened StockState]


def curvature(objective: CompiledObjective, x: np.ndarray) -> Curvature:
    smooth, steps = objective.smooth_at(x), STEP * objective.typical
    below, above = np.maximum(x - steps, objective.lower), np.minimum(x + steps, objective.upper)

    def slopes(k: int) -> tuple[np.ndarray, np.ndarray]:
        ends, width = np.array([x, x]), above[k] - below[k]
        ends[:, k] = below[k], above[k]
        (_, gradient_below, state_below), (_, gradient_above, state_above) = map(smooth.with_state, ends)
        return (gradient_above - gradient_below) / width, (state_above - state_below) / width

    rows = on_two_threads(slopes, range(len(x)))
    hessian = np.reshape([gradient for gradient, _ in rows], (len(x), len(x)))
    return Curvature(0.5 * (hessian + hessian.T), np.array([state for _, state in rows]))


def _unit_diagonal(hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    diagonal = np.abs(np.diag(hessian))
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    return hessian * scale * scale[:, None], scale


def invert(hessian: np.ndarray) -> np.ndarray | None:
    """The inverse, or None unless the matrix is clearly positive definite."""
    if not np.isfinite(hessian).all():
        return None
    scaled, scale = _unit_diagonal(hessian)
    try:
        np.linalg.cholesky(scaled - FLAT * np.eye(len(scaled)))
    except np.linalg.LinAlgError:
        return None
    return np.linalg.inv(scaled) * scale * scale[:, None]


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
