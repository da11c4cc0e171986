"""BFGS within bounds, which can start from a known inverse Hessian.

SciPy's bounded methods cannot take one, and it is what makes a refit cost dozens of evaluations rather than
a thousand. The weak Wolfe line search also carries BFGS down to a minimum that lies on a kink.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]

DECREASE, CURVATURE = 1e-4, 0.9  # the Wolfe conditions' constants
ROUNDING = 1e-13  # of the objective, relative to its size
MOST_TRIALS = 30
STEPS_PER_PARAMETER = 10
LONGEST_STEP = 10.0  # in typical sizes; long early steps can land in another basin
PATIENCE = 12  # steps that may pass without a gain in the objective or a halving of the gradient


class Box(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    typical: np.ndarray

    def blocks(self, x: np.ndarray, direction: np.ndarray) -> np.ndarray:
        return ((x <= self.lower) & (direction < 0)) | ((x >= self.upper) & (direction > 0))

    def touches(self, x: np.ndarray) -> bool:
        return bool(np.count_nonzero(x <= self.lower) or np.count_nonzero(x >= self.upper))

    def max_gradient(self, x: np.ndarray, gradient: np.ndarray) -> float:
        """The largest component, leaving out those that only push against a bound."""
        if self.touches(x):
            gradient = np.where(self.blocks(x, -gradient), 0.0, gradient)
        return float(np.abs(gradient).max(initial=0.0))


class Point(NamedTuple):
    x: np.ndarray
    value: float
    gradient: np.ndarray


class InverseHessian:
    """A diagonal or full matrix plus BFGS updates, which are kept apart while that is cheaper."""

    MOST_UPDATES = 96

    def __init__(self, initial: np.ndarray) -> None:
        self.base, self.updates = initial, 0
        self.steps, self.partners = np.empty((2, self.MOST_UPDATES, len(initial)))

    def times(self, vector: np.ndarray) -> np.ndarray:
        steps, partners = self.steps[: self.updates], self.partners[: self.updates]
        product = self.base * vector if self.base.ndim == 1 else self.base @ vector
        return product + (partners @ vector) @ steps + (steps @ vector) @ partners

    def rows(self, which: np.ndarray) -> np.ndarray:
        steps, partners = self.steps[: self.updates], self.partners[: self.updates]
        if self.base.ndim == 1:
            base = self.base * (which[:, None] == np.arange(len(self.base)))
        else:
            base = self.base[which]
        return base + steps[:, which].T @ partners + partners[:, which].T @ steps

    def matrix(self) -> np.ndarray:
        return self.rows(np.arange(len(self.base)))

    def update(self, step: np.ndarray, change: np.ndarray, times_change: np.ndarray) -> np.ndarray:
        """Learn that the gradient changed by `change` over `step`. Adds step·partnerᵀ and its transpose."""
        if self.updates == self.MOST_UPDATES:
            self.base, self.updates = self.matrix(), 0
        rho = 1 / (step @ change)
        partner = 0.5 * rho * (1 + rho * (change @ times_change)) * step - rho * times_change
        self.steps[self.updates], self.partners[self.updates] = step, partner
        self.updates += 1
        return partner


def minimise(
    function: Function, x: np.ndarray, box: Box, inverse: InverseHessian, tolerance: float, gain: float = 1e-6
) -> Point:
    """Descend until the gradient is below `tolerance` or progress stops. Judge the result by its gradient."""
    point = Point(x, *function(x))
    if not _finite(point):
        return point
    scaled = inverse.times(point.gradient)
    marked_value, marked_gradient, idle = np.inf, np.inf, 0
    for _ in range(200 + STEPS_PER_PARAMETER * len(x)):
        gradient = box.max_gradient(point.x, point.gradient)
        if point.value < marked_value - gain or gradient < marked_gradient / 2:
            marked_value, marked_gradient, idle = point.value, gradient, 0
        idle += 1
        if gradient <= tolerance or idle > PATIENCE:
            break
        following = _line_search(function, point, _direction(point, scaled, box, inverse), box)
        if following is None:
            break
        step, change = following.x - point.x, following.gradient - point.gradient
        previous, scaled = scaled, inverse.times(following.gradient)
        if step @ change > -1e-6 * (step @ point.gradient) > 0:
            partner = inverse.update(step, change, scaled - previous)
            scaled = scaled + step * (partner @ following.gradient) + partner * (step @ following.gradient)
        point = following
    return point


def _finite(point: Point) -> bool:
    return bool(np.isfinite(point.value + point.gradient.sum()))


def _direction(point: Point, scaled: np.ndarray, box: Box, inverse: InverseHessian) -> np.ndarray:
    """The quasi-Newton step, with the parameters that press on a bound held there."""
    if not box.touches(point.x):
        return -scaled
    direction, held = -scaled, box.blocks(point.x, -point.gradient)
    while True:
        if held.any():
            which = np.flatnonzero(held)
            rows = inverse.rows(which)
            direction = np.linalg.lstsq(rows[:, which], scaled[which], rcond=None)[0] @ rows - scaled
            direction[which] = 0.0
        blocked = box.blocks(point.x, direction)
        if not blocked.any():
            return direction
        held = held | blocked


def _line_search(function: Function, start: Point, direction: np.ndarray, box: Box) -> Point | None:
    slope = direction @ start.gradient
    if not slope < 0:
        return None
    wall = np.where(direction > 0, box.upper, box.lower)
    room = np.divide(wall - start.x, direction, out=np.full(len(wall), np.inf), where=direction != 0)
    longest = min(room.min(), LONGEST_STEP / np.abs(direction / box.typical).max())
    noise = ROUNDING * max(abs(start.value), 1e3)
    length, too_short, too_long, best = min(1.0, longest), 0.0, np.inf, None
    for _ in range(MOST_TRIALS):
        x = np.where(room <= length, wall, start.x + length * direction)
        trial = Point(x, *function(x))
        if not _finite(trial):
            too_long, length = length, too_short + 0.25 * (length - too_short)
            continue
        rise, new_slope = trial.value - start.value, direction @ trial.gradient
        # Near the minimum the gain is lost in rounding, and only the slope can show an overshoot.
        if abs(rise) <= noise:
            rise = 0.5 * length * (slope + new_slope)
        if rise > DECREASE * length * slope:
            too_long = length
            vertex = -0.5 * slope * length**2 / (rise - slope * length)
            length = 0.5 * (too_short + length) if too_short else min(max(vertex, 0.1 * length), 0.5 * length)
        elif new_slope < CURVATURE * slope and length < longest:
            best, too_short = trial, length
            length = min(3 * length, longest) if np.isinf(too_long) else 0.5 * (length + too_long)
        else:
            return trial
    return best
