"""Minimises a model's objective, and judges the result by its gradient and its Hessian."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.errors import InputError
from bam_py.estimation.compiled_objective import Surface
from bam_py.estimation.convergence import GRADIENT_LIMIT, Estimate, Verdict
from bam_py.estimation.curvature import (
    FLAT,
    Curvature,
    curvature,
    flattest_direction,
    invert,
    positive_inverse,
)
from bam_py.estimation.kinks import kink_names, near_ties, settle_ties
from bam_py.estimation.optimiser import Box, InverseHessian, Point, minimise
from bam_py.estimation.starting import starting_values
from bam_py.progress import Progress, silent

GRADIENT_GOAL = 1e-7
MOST_ROUNDS = 6
NO_INFLUENCE = 1e-9  # change in the objective over a typical size


class Minimum(NamedTuple):
    """`surface` is the one that was descended: on a kink, the blend of its two sides."""

    surface: Surface
    point: Point

    @property
    def box(self) -> Box:
        return box_of(self.surface)

    @property
    def max_gradient(self) -> float:
        return self.box.max_gradient(self.point.x, self.point.gradient)

    @property
    def inside(self) -> np.ndarray:
        """Which of the free parameters are not on a bound."""
        return (self.point.x > self.surface.lower) & (self.point.x < self.surface.upper)

    def names(self, which: np.ndarray) -> list[str]:
        return [self.surface.layout.parameters.names[slot] for slot in self.surface.free[which]]


def box_of(surface: Surface) -> Box:
    return Box(surface.lower, surface.upper, surface.typical)


def descend(surface: Surface, x: np.ndarray, inverse: np.ndarray, goal: float = GRADIENT_GOAL) -> Minimum:
    """Go downhill from `x`, given a guess at the inverse Hessian, and settle any kink at the bottom."""
    box = box_of(surface)
    found = Minimum(surface, minimise(surface, x, box, InverseHessian(inverse), goal))
    if found.max_gradient > max(goal, GRADIENT_LIMIT / 10) and (ties := near_ties(surface, found.point.x)):
        # What BFGS learnt astride the kink is false on either side of it.
        metric = InverseHessian(inverse)
        settled = settle_ties(
            surface, found.point, ties, lambda blend, x: minimise(blend, x, box, metric, goal)
        )
        if settled and settled[1].value <= found.point.value + 1e-6:
            return Minimum(*settled)
    return found


def _levelled(surface: Surface, x: np.ndarray, levels: np.ndarray, metric: InverseHessian) -> np.ndarray:
    """Roughly fit the levels first, so that their early misfit cannot drag the shapes into another basin."""
    part, x = surface.restricted(surface.values(x), surface.free[levels]), x.copy()
    x[levels] = minimise(part, x[levels], box_of(part), metric, tolerance=1.0, gain=0.3).x
    return x


def _descend_from_nearby(surface: Surface, x: np.ndarray, inverse: np.ndarray) -> Minimum:
    levels = surface.layout.parameters.sets_level[surface.free]
    given_shapes = np.linalg.inv(np.linalg.inv(inverse)[np.ix_(levels, levels)])
    return descend(surface, _levelled(surface, x, levels, InverseHessian(given_shapes)), inverse)


def _descend_from_afar(surface: Surface, x: np.ndarray) -> Minimum:
    levels = surface.layout.parameters.sets_level[surface.free]
    inverse, metric = np.diag(surface.typical**2), InverseHessian(surface.typical[levels] ** 2)
    x = _levelled(surface, x, levels, metric)
    inverse[np.ix_(levels, levels)] = metric.matrix()
    # Creeping on to the goal costs less than the second Hessian that stopping short would bring.
    point = minimise(surface, x, box_of(surface), InverseHessian(inverse), GRADIENT_GOAL, gain=1e-10)
    return Minimum(surface, point)


def informed_surface(layout: Layout, progress: Progress = silent) -> tuple[Surface, np.ndarray]:
    """The surface over the parameters that affect the objective at all, and their starting values."""
    values = starting_values(layout)
    surface = Surface(layout, values, progress)
    if not np.isfinite(surface(values[surface.free])[0]):
        raise InputError(
            layout.assessment.path, "the objective is not finite at the starting values; try others"
        )
    probes = [surface(_nudged(surface, values[surface.free], sign))[1] for sign in (1, -1)]
    surface = surface.restricted(values, surface.free[np.any(np.array(probes) != 0, axis=0)])
    return surface, values[surface.free]


def _nudged(surface: Surface, x: np.ndarray, sign: int = 1) -> np.ndarray:
    """A nearby point at which no gradient is zero by accident."""
    return np.clip(
        x + sign * 0.5 * surface.typical * np.sin(1.0 + np.arange(len(x))), surface.lower, surface.upper
    )


def estimate(layout: Layout, inverse: np.ndarray | None = None, progress: Progress = silent) -> Estimate:
    """`inverse`, over the whole parameter vector, is a guess at the covariance, from a nearby fit."""
    surface, x = informed_surface(layout, progress)
    progress("Fitting")
    if inverse is None:
        found = _descend_from_afar(surface, x)
    else:
        found = _descend_from_nearby(surface, x, inverse[np.ix_(surface.free, surface.free)])
    progress("Finding the Hessian")
    return conclude(found, partial(descend, surface), lambda found: curvature(found.surface, found.point.x))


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
        earlier, found = found, descend_from(restart, guide(found, shape))
        # After a mere polish the Hessian still holds to more digits than standard errors need.
        moved = np.abs((found.point.x - earlier.point.x) / found.surface.typical).max(initial=0.0)
        if moved > 1e-4 or not np.array_equal(found.surface.peaks, earlier.surface.peaks):
            shape = measure(found)
        elif found.max_gradient > earlier.max_gradient / 2:
            break
    return _judged(found, shape)


def guide(found: Minimum, shape: Curvature) -> np.ndarray:
    """An inverse Hessian in which the parameters on a bound, where curvature may be negative, stand apart."""
    inside, typical = found.inside, found.surface.typical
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
    surface, inside, table = found.surface, found.inside, found.surface.layout.parameters
    values, hessian = surface.values(found.point.x), shape.hessian[np.ix_(inside, inside)]
    covariance, flat = invert(hessian), []
    if covariance is None:
        loadings = np.abs(flattest_direction(hessian)[1])
        flat = [
            found.names(inside)[k] for k in np.argsort(-loadings)[:6] if loadings[k] > 0.3 * loadings.max()
        ]
    everything = surface.restricted(values, np.flatnonzero(table.estimated))
    pull = everything.without_priors()(_nudged(everything, values[everything.free]))[1] * everything.typical
    verdict = Verdict(
        objective=found.point.value,
        max_gradient=found.max_gradient,
        positive_definite=covariance is not None,
        on_bound=found.names(~inside),
        uninformed=[table.names[slot] for slot in everything.free[np.abs(pull) < NO_INFLUENCE]],
        kinks=kink_names(surface),
        flat=flat,
        evaluations=surface.evaluations,
    )
    return Estimate(values, verdict, surface.free[inside], covariance, shape.state_slopes[inside])
