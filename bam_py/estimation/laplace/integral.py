"""The Laplace approximation for any joint density, with its gradient and its Hessian.

With û(θ) the mode of the random effects and H the Hessian of f in them,

    L(θ) = f(θ, û) + ½ ln |H|.

The 2π of the integral is left to the caller. H comes from its products with a few seeds s, and the change in
½ ln |H| is ½ tr(H⁻¹ dH) = ½ Σ f‴(s, w, ·), with a weight vector w for each seed; see `banded`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bam_py.estimation.laplace.banded import Factor, Pattern, factorise
from bam_py.estimation.optimiser import DECREASE, Function

AT_MODE = 1e-8  # the Newton step that may be left, in standard deviations
LOST_IN_ROUNDING = 1e-4  # a step so short that f may not show its gain
SLOW = 0.15  # a step this long beside the last calls for a new Hessian
LONGEST_STEP = 2.0  # in any one effect, all of which are logarithms
MOST_STEPS, MOST_HALVINGS, MOST_DAMPINGS = 200, 30, 12
CROSS_STEP = 1e-5  # in any one effect, for the difference that gives f's cross derivatives
# Curvature that is no more than this share of the whole changes no standard error by over half that share.
CURVATURE_TOLERANCE = 1e-2
PROBES_TO_PASS, STEPS_AFTER_PROBE = 2, 12


class Joint(NamedTuple):
    """A negative log density f of fixed and random effects, which lie in one vector."""

    slope: Function  # the value and the gradient
    products: Callable[[np.ndarray], np.ndarray]  # H times each seed, [colour, effect]
    trace_gradient: Callable[[np.ndarray, np.ndarray], np.ndarray]  # Σ f‴(s, w, ·), given the weights
    random: np.ndarray  # the effects' places in the vector, in the pattern's order
    pattern: Pattern


class Integral(NamedTuple):
    values: np.ndarray  # with the random effects at their mode
    value: float
    gradient: np.ndarray  # over the whole vector, and zero for the random effects
    added_gradient: np.ndarray  # the part of it that is not f's
    factor: Factor  # of H


def find_pattern(slope: Function, values: np.ndarray, random: np.ndarray, border: int) -> Pattern:
    """The narrowest band that holds H, seen by moving each effect in turn. The last `border` lie outside it.

    No entry of H may be zero by accident at `values`.
    """
    band = random[: len(random) - border]
    still, reach = slope(values)[1][band], 0
    for position, slot in enumerate(band):
        if reach < len(band) - 1 - position:
            moved = slope(_moved(values, slot, 0.1))[1][band]
            reach = max(reach, int(np.flatnonzero(moved != still).max(initial=0)) - position)
    return Pattern(len(band), reach + 1, border)


def integrate(joint: Joint, values: np.ndarray, near: Integral | None = None) -> Integral | None:
    """None if the random effects have no proper mode here. `near` is an earlier result to start from."""
    values, random = values.copy(), joint.random
    if near is not None:
        values[random] = near.values[random]
    if (found := _mode(joint, values, None if near is None else near.factor)) is None:
        return None
    values, value, gradient, factor = found
    added = 0.5 * joint.trace_gradient(values, factor.trace_weights())
    # The mode moves with θ, and takes ½ ln |H| along. The same step removes any error left in the mode.
    pull = factor.solve(gradient[random] + added[random])
    value += factor.half_log_determinant - float(pull @ gradient[random])
    if (size := np.abs(pull).max()) > 0:
        step = CROSS_STEP * pull / size
        above, below = (joint.slope(_moved(values, random, move))[1] for move in (step, -step))
        added -= (above - below) * size / (2 * CROSS_STEP)
    gradient = gradient + added
    gradient[random] = added[random] = 0.0
    return Integral(values, value, gradient, added, factor)


def _moved(values: np.ndarray, slots: np.ndarray, step: np.ndarray | float) -> np.ndarray:
    values = values.copy()
    values[slots] += step
    return values


def _mode(
    joint: Joint, values: np.ndarray, factor: Factor | None
) -> tuple[np.ndarray, float, np.ndarray, Factor] | None:
    """Newton's method, which keeps an old Hessian for as long as it serves. The last is the mode's own."""
    value, gradient = joint.slope(values)
    if not np.isfinite(value):
        return None
    fresh, damped, last_size = False, False, np.inf
    for _ in range(MOST_STEPS):
        if factor is None:
            factor, damped = _positive_factor(joint.pattern, joint.products(values))
            if factor is None:
                return None
            fresh = True
        step = -factor.solve(gradient[joint.random])
        size = np.sqrt(abs(step @ gradient[joint.random]))
        if fresh and size < 3 * AT_MODE:
            return None if damped else (values, value, gradient, factor)
        if not fresh and not AT_MODE < size < SLOW * last_size:
            factor = None
            continue
        length = min(1.0, LONGEST_STEP / np.abs(step).max())
        for _ in range(MOST_HALVINGS):
            trial = _moved(values, joint.random, length * step)
            trial_value, trial_gradient = joint.slope(trial)
            gained = trial_value < value - DECREASE * length * size**2
            if np.isfinite(trial_gradient.sum()) and (gained or size < LOST_IN_ROUNDING):
                break
            length /= 2
        else:
            return None
        values, value, gradient, fresh, last_size = trial, trial_value, trial_gradient, False, size
    return None


def _positive_factor(pattern: Pattern, products: np.ndarray) -> tuple[Factor | None, bool]:
    """Of H, or else of H with enough added to its diagonal; and whether anything was added."""
    for damping in (0.0, *0.1 * 4.0 ** np.arange(MOST_DAMPINGS)):
        if (factor := factorise(pattern, products + damping * pattern.seeds)) is not None:
            return factor, damping > 0
    return None, True


def symmetric_from_products(
    times: Callable[[np.ndarray], np.ndarray], size: int, tolerance: float = CURVATURE_TOLERANCE
) -> np.ndarray:
    """A symmetric matrix of few large eigenvalues, from no more products with unit vectors than it takes.

    Lanczos steps follow a random probe. They end when further probes put the Frobenius norm of what is still
    unknown below `tolerance`, or when every direction has been tried.
    """
    random = np.random.default_rng(0)
    basis, images = np.zeros((2, size, size))
    known = passed = steps_left = 0

    def unexplored(vector: np.ndarray) -> np.ndarray:
        for _ in range(2):  # once leaves too much rounding error
            vector = vector - (basis[:known] @ vector) @ basis[:known]
        return vector

    rest = np.zeros(size)
    while known < size and passed < PROBES_TO_PASS:
        direction = rest if steps_left else unexplored(random.standard_normal(size))
        basis[known] = direction / np.linalg.norm(direction)
        images[known] = times(basis[known])
        if not np.isfinite(images[known]).all():
            return np.full((size, size), np.nan)
        known += 1
        rest = unexplored(images[known - 1])
        left = np.linalg.norm(rest)
        if steps_left:
            steps_left = steps_left - 1 if left > tolerance / 10 else 0
        elif left * np.sqrt(size - known) < tolerance:
            passed += 1
        else:
            passed, steps_left = 0, STEPS_AFTER_PROBE
    basis, images = basis[:known], images[:known]
    half = basis.T @ (images - 0.5 * (images @ basis.T) @ basis)
    return half + half.T
