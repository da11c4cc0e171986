"""Minimises a model's objective, and judges the result by its gradient and its Hessian."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.layout import Layout
from bam_py.errors import InputError
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.convergence import GRADIENT_LIMIT, Convergence, Estimate
from bam_py.estimation.curvature import (
    FLAT,
    Curvature,
    curvature,
    flattest_direction,
    invert,
    positive_inverse,
    quick_curvature,
)
from bam_py.estimation.kinks import kink_names, near_ties, settle_ties
from bam_py.estimation.optimiser import Box, InverseHessian, Point, minimise
from bam_py.estimation.starting import starting_values
from bam_py.estimation.stored_code import storing_meanwhile

GRADIENT_GOAL = 1e-7
BLEND_GOAL = 1e-6  # any looser, and the last changes to a blend would not move its minimum
MOST_ROUNDS = 6
NO_INFLUENCE = 1e-9  # change in the objective over a typical size


class Minimum(NamedTuple):
    """`objective_function` is the one that was descended: on a kink, the blend of its two sides."""

    objective_function: CompiledObjective
    point: Point

    @property
    def box(self) -> Box:
        return box_of(self.objective_function)

    @property
    def max_gradient(self) -> float:
        return self.box.max_gradient(self.point.x, self.point.gradient)

    @property
    def inside(self) -> np.ndarray:
        """Which of the free parameters are not on a bound."""
        return (self.point.x > self.objective_function.lower) & (self.point.x < self.objective_function.upper)

    def names(self, which: np.ndarray) -> list[str]:
        return [
            self.objective_function.layout.parameters.names[slot]
            for slot in self.objective_function.free[which]
        ]


def box_of(objective_function: CompiledObjective) -> Box:
    return Box(objective_function.lower, objective_function.upper, objective_function.typical)


def descend(
    objective_function: CompiledObjective, x: np.ndarray, inverse: np.ndarray, goal: float = GRADIENT_GOAL
) -> Minimum:
    """Go downhill from `x`, given a guess at the inverse Hessian, even to a minimum on a kink."""
    box = box_of(objective_function)
    found = Minimum(objective_function, minimise(objective_function, x, box, InverseHessian(inverse), goal))
    if found.max_gradient > max(goal, GRADIENT_LIMIT / 10) and (
        ties := near_ties(objective_function, found.point.x)
    ):
        # What BFGS learnt astride the kink is false on either side of it.
        metric = InverseHessian(inverse)
        closely = min(goal, BLEND_GOAL)
        on_kink = settle_ties(
            objective_function, found.point, ties, lambda blend, x: minimise(blend, x, box, metric, closely)
        )
        if on_kink and on_kink[1].value <= found.point.value + 1e-6:
            return Minimum(*on_kink)
    return found


def _fit_scale_parameters(
    objective_function: CompiledObjective, x: np.ndarray, scale: np.ndarray, metric: InverseHessian
) -> np.ndarray:
    """Roughly fit R0, F and q first, so that their early misfit cannot drag the rest into another basin."""
    part = objective_function.restricted(objective_function.values(x), objective_function.free[scale])
    x = x.copy()
    x[scale] = minimise(part, x[scale], box_of(part), metric, tolerance=1.0, gain=0.3).x
    return x


def _descend_from_nearby(
    objective_function: CompiledObjective, x: np.ndarray, inverse: np.ndarray, goal: float
) -> Minimum:
    scale = objective_function.layout.parameters.sets_scale[objective_function.free]
    given_the_rest = np.linalg.inv(np.linalg.inv(inverse)[np.ix_(scale, scale)])
    return descend(
        objective_function,
        _fit_scale_parameters(objective_function, x, scale, InverseHessian(given_the_rest)),
        inverse,
        goal,
    )


def _descend_from_afar(objective_function: CompiledObjective, x: np.ndarray, goal: float) -> Minimum:
    scale = objective_function.layout.parameters.sets_scale[objective_function.free]
    inverse = np.diag(objective_function.typical**2)
    metric = InverseHessian(objective_function.typical[scale] ** 2)
    x = _fit_scale_parameters(objective_function, x, scale, metric)
    inverse[np.ix_(scale, scale)] = metric.matrix()
    # Creeping on to the goal costs less than the second Hessian that stopping short would bring.
    point = minimise(
        objective_function, x, box_of(objective_function), InverseHessian(inverse), goal, gain=1e-10
    )
    return Minimum(objective_function, point)


def informed_objective(layout: Layout, progress: Progress = silent) -> tuple[CompiledObjective, np.ndarray]:
    """The objective over the parameters that affect the objective at all, and their starting values."""
    values = starting_values(layout)
    objective_function = CompiledObjective(layout, values, progress)
    if not np.isfinite(objective_function(values[objective_function.free])[0]):
        raise InputError(
            layout.assessment.path, "the objective is not finite at the starting values; try others"
        )
    probes = [
        objective_function(objective_function.nudged(values[objective_function.free], sign))[1]
        for sign in (1, -1)
    ]
    objective_function = objective_function.restricted(
        values, objective_function.free[np.any(np.array(probes) != 0, axis=0)]
    )
    return objective_function, values[objective_function.free]


def first_descent(
    objective_function: CompiledObjective,
    x: np.ndarray,
    inverse: np.ndarray | None,
    goal: float = GRADIENT_GOAL,
) -> Minimum:
    """`inverse`, over the whole parameter vector, is a guess at the covariance, from a nearby fit."""
    if inverse is None:
        return _descend_from_afar(objective_function, x, goal)
    free = objective_function.free
    return _descend_from_nearby(objective_function, x, inverse[np.ix_(free, free)], goal)


@storing_meanwhile()
def estimate(layout: Layout, inverse: np.ndarray | None = None, progress: Progress = silent) -> Estimate:
    """`inverse` is as for `first_descent`."""
    objective_function, x = informed_objective(layout, progress)
    progress("Fitting")
    found = first_descent(objective_function, x, inverse)
    progress("Finding the Hessian")
    # A study refits many times, and most of a refit's gradients are for its Hessian.
    measure = curvature if inverse is None else quick_curvature
    return conclude(
        found,
        partial(descend, objective_function),
        lambda found: measure(found.objective_function, found.point.x),
    )


def conclude(
    found: Minimum,
    descend_from: Callable[[np.ndarray, np.ndarray], Minimum],
    measure: Callable[[Minimum], Curvature],
) -> Estimate:
    """Measure the curvature, descend again with it for as long as that helps, and judge the result."""
    shape = measure(found)
    for _ in range(MOST_ROUNDS):
        restart = _off_saddle(found, shape) if found.max_gradient <= 10 * GRADIENT_GOAL else found.point.x
        if restart is None:
            break
        earlier = found
        found = descend_from(restart, guide(earlier, shape))
        # After a mere polish the Hessian still holds to more digits than standard errors need.
        moved = np.abs((found.point.x - earlier.point.x) / found.objective_function.typical).max(initial=0.0)
        if moved > 1e-4 or not np.array_equal(
            found.objective_function.peaks, earlier.objective_function.peaks
        ):
            shape = measure(found)
        elif found.max_gradient > earlier.max_gradient / 2:
            break
    return _judged(found, shape)


def guide(found: Minimum, shape: Curvature) -> np.ndarray:
    """An inverse Hessian in which the parameters on a bound, where curvature may be negative, stand apart."""
    inside = found.inside
    typical = found.objective_function.typical
    inverse = np.diag(1 / np.maximum(np.nan_to_num(np.abs(np.diag(shape.hessian))), typical**-2))
    inverse[np.ix_(inside, inside)] = positive_inverse(shape.hessian[np.ix_(inside, inside)], typical[inside])
    return inverse


def _off_saddle(found: Minimum, shape: Curvature) -> np.ndarray | None:
    """A point downhill from a saddle; None at a minimum, or if the Hessian is merely flat."""
    hessian = shape.hessian[np.ix_(found.inside, found.inside)]
    if invert(hessian) is not None:
        return None
    lowest, direction = flattest_direction(hessian)
    if lowest > -100 * FLAT:
        return None
    x = found.point.x.copy()
    x[found.inside] += (
        0.3
        * direction
        / np.sqrt(np.abs(np.diag(shape.hessian)[found.inside]) + found.box.typical[found.inside] ** -2)
    )
    return np.clip(x, found.box.lower, found.box.upper)


def _judged(found: Minimum, shape: Curvature) -> Estimate:
    objective_function = found.objective_function
    inside = found.inside
    table = objective_function.layout.parameters
    values = objective_function.values(found.point.x)
    hessian = shape.hessian[np.ix_(inside, inside)]
    covariance = invert(hessian)
    flat = []
    if covariance is None:
        loadings = np.abs(flattest_direction(hessian)[1])
        flat = [
            found.names(inside)[k] for k in np.argsort(-loadings)[:6] if loadings[k] > 0.3 * loadings.max()
        ]
    everything = objective_function.restricted(values, np.flatnonzero(table.estimated))
    pull = everything.without_priors()(everything.nudged(values[everything.free]))[1] * everything.typical
    convergence = Convergence(
        objective=found.point.value,
        max_gradient=found.max_gradient,
        positive_definite=covariance is not None,
        on_bound=found.names(~inside),
        uninformed=[table.names[slot] for slot in everything.free[np.abs(pull) < NO_INFLUENCE]],
        kinks=kink_names(objective_function),
        flat=flat,
        evaluations=objective_function.evaluations,
        slow_gradient=objective_function.why_no_routines,
    )
    return Estimate(
        values, convergence, objective_function.free[inside], covariance, shape.state_slopes[inside]
    )
