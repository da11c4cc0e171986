"""The Laplace approximation for any joint density, with its exact gradient and its Hessian.

With û(θ) the mode of the random effects and H the Hessian of f in them,

    L(θ) = f(θ, û) + ½ ln |H|.

If f leaves the 2π out of each effect's normal density, this is the whole of the negative log marginal. The
rows w of W, with WᵀW = H⁻¹, turn the gradient of ½ ln |H| into a sum of third derivatives ½ f‴(w, w, ·).
"""

from typing import NamedTuple

import numpy as np

from bam_py.estimation.laplace.derivatives import Joint
from bam_py.estimation.optimiser import Box, InverseHessian, minimise
from bam_py.progress import Progress, silent
from bam_py.threads import on_two_threads

INNER_GOAL = 1e-9
AT_MODE = 1e-7  # the Newton step that may be left, in standard deviations
WHITE = 1e-8  # how far W H Wᵀ may be from the identity, which is the gradient's relative error
MOST_PASSES = 5
# Steps in standard deviations: of the random effects for f″ and for f‴, and of the fixed for their change.
NEARBY, ACROSS, ALONG = 1e-4, 0.02, 2e-4


class Integral(NamedTuple):
    values: np.ndarray  # with the random effects at their mode
    value: float
    gradient: np.ndarray  # over the whole vector, and zero for the random effects
    whitening: np.ndarray  # W, [direction, random effect]
    mode_slopes: np.ndarray  # dû/dθ, [random effect, whole vector]


def integrate(
    joint: Joint, values: np.ndarray, random: np.ndarray, typical: np.ndarray, near: Integral | None = None
) -> Integral | None:
    """None if the random effects have no proper mode here. `near` is an earlier result to start from."""
    values, whitening = values.copy(), np.diag(typical)
    if near is not None:
        values[random], whitening = near.values[random], near.whitening
        followed = _with(values, random, values[random] + near.mode_slopes @ (values - near.values))
        values = followed if joint.slope(followed)[0] <= joint.slope(values)[0] else values
    values = _mode(joint, values, random, typical, whitening)
    # Differences find W more cheaply. The exact pass then shows whether it is W, and mends it if not.
    products = _bends_by_differences(joint, values, random, whitening, NEARBY)[0]
    updated = _whitened(whitening, products[:, random])
    for _ in range(MOST_PASSES):
        if updated is None:
            return None
        whitening = updated
        value, gradient = joint.slope(values)
        if not np.abs(whitening @ gradient[random]).max() < AT_MODE:
            values = _mode(joint, values, random, typical, whitening)
            value, gradient = joint.slope(values)
        products, volume_gradient = _bends(joint, values, random, whitening)
        updated = _whitened(whitening, products[:, random])
        unit = np.abs(products[:, random] @ whitening.T - np.eye(len(random))).max() < WHITE
        if updated is not None and unit and np.abs(updated @ gradient[random]).max() < AT_MODE:
            mode_slopes, gradient = -whitening.T @ products, gradient + volume_gradient
            gradient = _with(gradient + gradient[random] @ mode_slopes, random, 0.0)
            return Integral(values, value - np.log(np.diag(updated)).sum(), gradient, updated, mode_slopes)
    return None


def _whitened(directions: np.ndarray, products: np.ndarray) -> np.ndarray | None:
    """W, from H times some lower triangular directions. None unless H is positive definite."""
    hessian = products @ directions.T
    if not np.isfinite(hessian).all():
        return None
    try:
        return np.linalg.solve(np.linalg.cholesky(0.5 * (hessian + hessian.T)), directions)
    except np.linalg.LinAlgError:
        return None


def _with(vector: np.ndarray, slots: np.ndarray, part: np.ndarray | float) -> np.ndarray:
    vector = vector.copy()
    vector[slots] = part
    return vector


def _mode(
    joint: Joint, values: np.ndarray, random: np.ndarray, typical: np.ndarray, whitening: np.ndarray
) -> np.ndarray:
    def inner(effects: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = joint.slope(_with(values, random, effects))
        return value, gradient[random]

    far = np.full(len(random), np.inf)
    metric = InverseHessian(whitening.T @ whitening)
    return _with(
        values, random, minimise(inner, values[random], Box(-far, far, typical), metric, INNER_GOAL).x
    )


def _bends(
    joint: Joint, values: np.ndarray, random: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """f″ w for each direction, and the sum of ½ f‴(w, w, ·)."""
    zero = np.zeros(len(values))
    both = np.array(
        on_two_threads(lambda row: np.asarray(joint.bend(values, _with(zero, random, row))), directions)
    )
    return both[:, 0], 0.5 * both[:, 1].sum(axis=0)


def _bends_by_differences(
    joint: Joint, values: np.ndarray, random: np.ndarray, directions: np.ndarray, size: float = ACROSS
) -> tuple[np.ndarray, np.ndarray]:
    """`_bends`, less exactly but in under half the time."""

    def either_side(row: np.ndarray) -> list[np.ndarray]:
        return [joint.slope(_with(values, random, values[random] + step * row))[1] for step in (size, -size)]

    above, below = np.stack(on_two_threads(either_side, directions), axis=1)
    seconds = (above + below - 2 * joint.slope(values)[1]) / size**2
    return (above - below) / (2 * size), 0.5 * seconds.sum(axis=0)


def added_curvature(
    joint: Joint,
    at: Integral,
    random: np.ndarray,
    fixed: np.ndarray,
    covariance: np.ndarray,
    progress: Progress = silent,
) -> np.ndarray:
    """The Hessian of ½ ln |H(θ, û(θ))| in `fixed`. L's is this plus the Schur complement of f's.

    `covariance` is a guess at that of `fixed`. Stepping along its axes keeps the error small beside the
    curvature in every direction. W is not found again at each step: the terms in `changes` allow for that.
    """
    axes = np.linalg.cholesky(covariance).T
    moves = np.zeros((len(fixed), len(at.values)))
    moves[:, fixed], moves[:, random] = axes, axes @ at.mode_slopes[:, fixed].T
    products, volume_gradient = _bends_by_differences(joint, at.values, random, at.whitening)
    pull = at.whitening @ volume_gradient[random]  # which the bending of û(θ) works against
    rows, changes = np.empty_like(moves), np.empty((len(fixed), len(random) ** 2))
    for k, move in enumerate(moves):
        moved = _bends_by_differences(joint, at.values + ALONG * move, random, at.whitening)
        change = (moved[0] - products) / ALONG
        rows[k] = (moved[1] - volume_gradient) / ALONG - pull @ change
        changes[k] = (change[:, random] @ at.whitening.T).ravel()
        progress("Finding the marginal Hessian", k + 1, len(moves))
    along_axes, back = rows @ moves.T - 0.5 * changes @ changes.T, np.linalg.inv(axes)
    return back @ (0.5 * (along_axes + along_axes.T)) @ back.T
