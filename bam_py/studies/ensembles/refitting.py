"""Refits one member from the base fit, and screens it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.assembly.parameter_table import ZERO
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.convergence import GRADIENT_LIMIT, Convergence, listed
from bam_py.estimation.curvature import curvature
from bam_py.estimation.estimate import Minimum, box_of, descend, estimate, guide
from bam_py.estimation.kinks import kink_names
from bam_py.estimation.optimiser import InverseHessian, minimise
from bam_py.fits.result import Fit, solution_of, uncertainty_of
from bam_py.studies.ensembles.definiteness import clearly_positive

GRADIENT_GOAL = 0.99 * GRADIENT_LIMIT
STEP = 1e-5  # of the gradient's differences, in the base fit's standard errors
LOOSE_SD = 0.2  # of the log catches, in the first descent
LOOSE_GOAL = 10.0


@dataclass(frozen=True, eq=False)
class Start:
    """What the base fit tells each member."""

    values: np.ndarray
    observed: np.ndarray  # its counts
    free: np.ndarray  # the slots that are estimated and that affect the objective
    side: np.ndarray  # of each slot: -1 or 1 if it is on its lower or upper bound
    covariance: np.ndarray  # over `free`, with a guess for those on a bound
    root: np.ndarray  # the covariance's Cholesky factor
    loose_shift: np.ndarray  # how far the minimum moves when the catches are loosened
    loose_covariance: np.ndarray

    @classmethod
    def of(cls, base: Fit) -> "Start":
        solution, uncertainty = solution_of(base), uncertainty_of(base)
        assert uncertainty is not None
        table, side = solution.layout.parameters, _sides(solution.layout, solution.values)
        free = np.union1d(uncertainty.slots, np.flatnonzero(side))
        covariance, known = np.diag(table.typical[free] ** 2), np.searchsorted(free, uncertainty.slots)
        covariance[np.ix_(known, known)] = uncertainty.covariance
        values, x = solution.values, solution.values[free]
        CompiledObjective(solution.layout, values, lean=True)  # compiled once here, for every worker to load
        loose = descend(
            _loosened(CompiledObjective(solution.layout, values).restricted(values, free)), x, covariance
        )
        return cls(
            values,
            solution.layout.inputs.catch_and_indices.observed,
            free,
            side,
            covariance,
            np.linalg.cholesky(covariance),
            loose.point.x - x,
            guide(loose, curvature(loose.objective_function, loose.point.x)),
        )


class Refit(NamedTuple):
    values: np.ndarray
    convergence: Convergence  # `on_bound` leaves out those that the base fit has on the same bound
    retried: bool

    @property
    def reason(self) -> str:
        """Why it is rejected; empty if it is kept."""
        convergence = self.convergence
        if not convergence.converged:
            return f"not converged: {convergence.failure}"
        return f"on a bound: {listed(convergence.on_bound)}" if convergence.on_bound else ""


def refit(layout: Layout, start: Start, random: np.random.Generator) -> Refit:
    """A quick descent and a quick test of the Hessian; if either fails, all that `fit` would do."""
    values = _first_guess(layout, start)
    objective = CompiledObjective(layout, values, lean=True).restricted(values, start.free)
    found = descend(
        objective, _approach(objective, values[start.free], start), start.covariance, GRADIENT_GOAL
    )
    values = objective.values(found.point.x)
    if found.max_gradient < GRADIENT_LIMIT and is_minimum(found, start.root, random):
        convergence = Convergence(
            found.point.value,
            found.max_gradient,
            positive_definite=True,
            on_bound=_newly_on_bound(layout, values, start),
            kinks=kink_names(found.objective_function),
            evaluations=objective.evaluations,
        )
        return Refit(values, convergence, retried=False)
    return _careful_refit(layout, values, start)


def _first_guess(layout: Layout, start: Start) -> np.ndarray:
    """The base estimates, with each F moved as far as its catch has."""
    table, slots = layout.parameters, layout.inputs.fishing.log_f.ravel()
    rows, values = np.flatnonzero((slots != ZERO) & (start.observed[: len(slots)] > 0)), start.values.copy()
    values[slots[rows]] += np.log(layout.inputs.catch_and_indices.observed[rows] / start.observed[rows])
    return np.where(table.estimated, np.clip(values, table.lower, table.upper), table.start)


def _loosened(objective: CompiledObjective) -> CompiledObjective:
    inputs = objective.layout.inputs
    weights, catches = inputs.term_weights, slice(inputs.fishing.log_f.size)
    loosening = np.minimum(inputs.catch_and_indices.sd[catches] / LOOSE_SD, 1.0) ** 2
    loosened = weights.with_block(
        "catch_and_indices", catches, weights.catch_and_indices[catches] * loosening
    )
    return objective.with_term_weights(loosened)


def _approach(objective: CompiledObjective, x: np.ndarray, start: Start) -> np.ndarray:
    """A point near the minimum.

    Closely fitted catches make a narrow, curved valley. Crossing it with them loosened halves the steps.
    """
    box, metric = box_of(objective), InverseHessian(start.loose_covariance)
    x = np.clip(x + start.loose_shift, box.lower, box.upper)
    x = minimise(_loosened(objective), x, box, metric, LOOSE_GOAL).x
    return np.clip(x - start.loose_shift, box.lower, box.upper)


def is_minimum(found: Minimum, root: np.ndarray, random: np.random.Generator) -> bool:
    """Whether the Hessian of the parameters inside their bounds is clearly positive definite.

    In coordinates whitened by `root` it is close to the identity, so a few products with it are enough.
    """
    x, inside = found.point.x, found.inside
    if not inside.all():
        # Any invertible change of coordinates keeps the eigenvalues' signs.
        root = root[:, inside] * inside[:, None]
    smooth = found.objective_function.smooth_at(x)

    def times(vector: np.ndarray) -> np.ndarray:
        return (smooth(x + STEP * (root @ vector))[1] - found.point.gradient) @ root / STEP

    return clearly_positive(times, root.shape[1], random)


def _careful_refit(layout: Layout, values: np.ndarray, start: Start) -> Refit:
    table = layout.parameters
    inverse = np.diag(table.typical**2)
    inverse[np.ix_(start.free, start.free)] = start.covariance
    found = estimate(layout.with_parameters(table.starting_from(table.by_name(values))), inverse)
    convergence = replace(found.convergence, on_bound=_newly_on_bound(layout, found.values, start))
    return Refit(found.values, convergence, retried=True)


def _sides(layout: Layout, values: np.ndarray) -> np.ndarray:
    table = layout.parameters
    return table.estimated * (1 * (values >= table.upper) - 1 * (values <= table.lower))


def _newly_on_bound(layout: Layout, values: np.ndarray, start: Start) -> list[str]:
    side = _sides(layout, values)
    return [layout.parameters.names[slot] for slot in np.flatnonzero((side != 0) & (side != start.side))]
