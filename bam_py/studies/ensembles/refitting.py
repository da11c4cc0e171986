"""Refits one member from the base fit, and screens it."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.assembly.parameter_table import ZERO
from bam_py.estimation.convergence import GRADIENT_LIMIT, Convergence
from bam_py.estimation.curvature import curvature, invert, one_sided_curvature
from bam_py.estimation.estimate import Minimum, descend, estimate, guide
from bam_py.estimation.kinks import kink_names
from bam_py.estimation.optimiser import Function, Point
from bam_py.estimation.relaxed_objective import RelaxedObjective
from bam_py.fits.laplace_fit import LAPLACE
from bam_py.fits.result import Fit, solution_of, uncertainty_of
from bam_py.studies.ensembles.approach import BaseHessian, Relaxation, descend_roughly, extrapolate
from bam_py.studies.ensembles.definiteness import clearly_positive
from bam_py.studies.ensembles.marginal_members import LaplaceTilt, member_objective
from bam_py.studies.ensembles.schema import Screening
from bam_py.wording import listed

GRADIENT_GOAL = 0.99 * GRADIENT_LIMIT
STEP = 1e-5  # of the gradient's differences, in the base fit's standard errors


@dataclass(frozen=True, eq=False)
class MemberStart:
    """What the base fit tells each member."""

    values: np.ndarray
    observed: np.ndarray  # its catches and indices
    free: np.ndarray  # the slots that are estimated and that affect the objective
    side: np.ndarray  # of each slot: -1 or 1 if it is on its lower or upper bound
    shape: BaseHessian  # over `free`
    relaxation: Relaxation
    screening: Screening
    tilt: LaplaceTilt | None = None  # of a Laplace fit

    @classmethod
    def of(cls, base: Fit, held: Collection[str] = (), screening: Screening | None = None) -> "MemberStart":
        """`held` names parameters that the base fit estimates, but the members do not."""
        solution = solution_of(base)
        uncertainty = uncertainty_of(base)
        assert uncertainty is not None
        layout = solution.layout
        values = solution.values
        side = _sides(layout, values)
        free = np.union1d(uncertainty.slots, np.flatnonzero(side))
        free = np.setdiff1d(free, np.array([layout.parameters.slot(name) for name in held], dtype=int))
        tilt = LaplaceTilt.of(layout, values, free, side) if base.summary["method"] == LAPLACE else None
        objective = member_objective(layout, values, tilt).restricted(values, free)
        x = values[free]
        measured = curvature(objective, x)
        # A parameter may leave its bound in a member, so its correlations are kept if they are sound.
        if (covariance := invert(measured.hessian)) is None:
            covariance = guide(Minimum(objective, Point(x, *objective(x))), measured)
        shape = BaseHessian(np.linalg.inv(covariance), covariance)
        relaxation = Relaxation.of(objective, x, shape, measured.state_slopes.T)
        observed = layout.inputs.catch_and_indices.observed
        return cls(values, observed, free, side, shape, relaxation, screening or Screening(), tilt)


class MemberFit(NamedTuple):
    values: np.ndarray
    convergence: Convergence  # `on_bound` holds only those that reject the member
    retried: bool

    @property
    def reason(self) -> str:
        """Why it is rejected; empty if it is kept."""
        convergence = self.convergence
        if not convergence.converged:
            return f"not converged: {convergence.failure}"
        return f"on a bound: {listed(convergence.on_bound)}" if convergence.on_bound else ""


def refit(layout: Layout, start: MemberStart, random: np.random.Generator) -> MemberFit:
    found = _quickest_refit(layout, start, random)
    if start.tilt is None or not found.convergence.converged:
        return found
    # Where the data say little, a plane can push a parameter further than ½ ln |H| would.
    errors = np.sqrt(np.diag(start.shape.covariance))
    if found.convergence.on_bound or start.tilt.is_strained(found.values, start.free, errors):
        return _careful_refit(layout, _first_guess(layout, start), start)
    return found


def _quickest_refit(layout: Layout, start: MemberStart, random: np.random.Generator) -> MemberFit:
    """A quick descent and test of the Hessian; if they fail, a slower pair, and then all that `fit` does."""
    values = _first_guess(layout, start)
    objective = member_objective(layout, values, start.tilt).restricted(values, start.free)

    def accepted(found: Minimum, retried: bool) -> MemberFit:
        values = objective.values(found.point.x)
        convergence = Convergence(
            found.point.value,
            found.max_gradient,
            positive_definite=True,
            on_bound=_newly_on_bound(layout, values, start),
            kinks=kink_names(found.objective_function),
            evaluations=objective.evaluations,
        )
        return MemberFit(values, convergence, retried)

    rough = descend_roughly(objective, values[start.free], start.relaxation)
    proposed = extrapolate(objective, rough, start.relaxation, 0.7 * GRADIENT_GOAL)
    # The extrapolation may have found a saddle, which a descent would not.
    for x in (rough,) if proposed is None else (proposed, rough):
        found = descend(objective, x, start.shape.covariance, GRADIENT_GOAL)
        values = objective.values(found.point.x)
        if found.max_gradient < GRADIENT_LIMIT and is_minimum(found, start, random):
            return accepted(found, retried=False)
    if polished := _by_own_hessian(objective, found, random):
        return accepted(polished, retried=True)
    return _careful_refit(layout, values, start)


def _by_own_hessian(
    objective: RelaxedObjective, near: Minimum, random: np.random.Generator
) -> Minimum | None:
    """For a member whose Hessian is far from the base fit's. A rough one can guide both descent and test."""
    measured = one_sided_curvature(near.objective_function, near.point.x)
    if not np.isfinite(measured.hessian).all():
        return None
    measured = measured._replace(hessian=0.5 * (measured.hessian + measured.hessian.T))
    if invert(measured.hessian[np.ix_(near.inside, near.inside)]) is None:
        return None
    covariance = guide(near, measured)
    if (hessian := invert(covariance)) is None:
        return None
    found = descend(objective, near.point.x, covariance)
    smooth = found.objective_function.smooth_at(found.point.x)
    sound = found.max_gradient < GRADIENT_LIMIT and np.array_equal(found.inside, near.inside)
    return found if sound and _is_positive(found, smooth, BaseHessian(hessian, covariance), random) else None


def _first_guess(layout: Layout, start: MemberStart) -> np.ndarray:
    """The base estimates, with each F moved as far as its catch has. A shared F follows the landings."""
    table = layout.parameters
    fishing = layout.inputs.fishing
    values = start.values.copy()
    slots = np.where(fishing.own_f[:, None] > 0, fishing.log_f, ZERO).ravel()
    before = start.observed[layout.inputs.rows.catches]
    now = layout.inputs.catch_and_indices.observed[layout.inputs.rows.catches]
    rows = np.flatnonzero((slots != ZERO) & (before > 0) & (now > 0))
    values[slots[rows]] += np.log(now[rows] / before[rows])
    return np.where(table.estimated, np.clip(values, table.lower, table.upper), table.start)


def is_minimum(found: Minimum, start: MemberStart, random: np.random.Generator) -> bool:
    """Whether the Hessian of the parameters inside their bounds is clearly positive definite.

    Relative to the base fit's it is close to the identity, so a few products with it are enough. The relaxed
    Hessian is closer still, and the real one exceeds it. So that is tried first, against a floor that is
    raised by as much as the base fit's real Hessian exceeds its relaxed one.
    """
    x = found.point.x
    relaxation = start.relaxation
    smooth = found.objective_function.smooth_at(found.point.x)
    assert isinstance(smooth, RelaxedObjective)
    forces = smooth.stiffness(relaxation.least_sd) * smooth.with_state(x)[2]
    relaxed = smooth.relaxed(relaxation.least_sd, forces)
    return _is_positive(found, relaxed, relaxation.shape, random, relaxation.stiffening) or _is_positive(
        found, smooth, start.shape, random
    )


def _is_positive(
    found: Minimum, function: Function, shape: BaseHessian, random: np.random.Generator, divisor: float = 1.0
) -> bool:
    root = shape.root(found.inside)

    def times(vector: np.ndarray) -> np.ndarray:
        gradient = function(found.point.x + STEP * (root @ vector))[1]
        return (gradient - found.point.gradient) @ root / (STEP * divisor)

    return clearly_positive(times, root.shape[1], random)


def _careful_refit(layout: Layout, values: np.ndarray, start: MemberStart) -> MemberFit:
    table = layout.parameters
    inverse = np.diag(table.typical**2)
    inverse[np.ix_(start.free, start.free)] = start.shape.covariance
    started = layout.with_parameters(table.starting_from(table.by_name(values)))
    if start.tilt is None:
        found = estimate(started, inverse)
    else:
        from bam_py.estimation.laplace.estimate import estimate_marginal  # SciPy is slow to import

        found = estimate_marginal(started, inverse)
    convergence = replace(found.convergence, on_bound=_newly_on_bound(layout, found.values, start))
    return MemberFit(found.values, convergence, retried=True)


def _sides(layout: Layout, values: np.ndarray) -> np.ndarray:
    table = layout.parameters
    return table.estimated * (1 * (values >= table.upper) - 1 * (values <= table.lower))


def _newly_on_bound(layout: Layout, values: np.ndarray, start: MemberStart) -> list[str]:
    table = layout.parameters
    side = _sides(layout, values)
    slots = np.flatnonzero((side != 0) & (side != start.side)).tolist()
    names = [table.names[slot] for slot in slots if not table.at_natural_limit(slot, values[slot])]
    return [name for name in names if not start.screening.allows(name)]
