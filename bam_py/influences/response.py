"""How a fit's minimum moves when its objective changes, from the Hessian H at that minimum.

A slight change that adds g to the gradient moves the estimates by −H⁻¹ g. Leaving data out is no slight
change: it takes their curvature K away too, so that the move is about −(H − K)⁻¹ g. The gradient at the end
of a step shows the curvature that is left along it, which corrects H⁻¹ for the next. It also bounds what is
still missed, and so tells whether the answer can be trusted.

Parameters on a bound stay there, and a minimum on a kink stays on it.
"""

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.errors import InputError
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.curvature import invert, quick_curvature
from bam_py.estimation.optimiser import InverseHessian
from bam_py.fits.laplace_fit import LAPLACE
from bam_py.fits.result import Fit, solution_of, uncertainty_of
from bam_py.influences.answers import Answers
from bam_py.influences.ties import HeldTies
from bam_py.influences.verdicts import allowed_error
from bam_py.spec.parameter import Role

if TYPE_CHECKING:
    from bam_py.influences.integrated import IntegratedObjective

STEP = 1e-5  # in standard errors, for the answers' slopes
MOST_STEPS = 12
NEARBY = 0.5  # a first step, in standard errors
NO_GAIN = 1e-9  # in the objective


class _Care(NamedTuple):
    f_steps: int  # at most, to put the Fs right before anything else moves
    share_of_f: float  # of the gain in sight, above which that is done
    close_enough: float = 0.0  # of the error that is allowed


_AT_FIRST = _Care(f_steps=20, share_of_f=0.1)  # a catch may have changed a hundredfold
_NEARBY = _Care(f_steps=4, share_of_f=0.8, close_enough=0.8)
_FAR = _Care(f_steps=4, share_of_f=0.1, close_enough=0.4)


class NewMinimum(NamedTuple):
    """A changed model at a point near its minimum."""

    state: np.ndarray  # flattened
    rest: np.ndarray  # [quantity]: what one more step would add to the answers
    doubt: np.ndarray  # [quantity]: how far off they may then be


class _Place(NamedTuple):
    x: np.ndarray
    value: float
    gradient: np.ndarray  # less whatever was left of it at the estimates
    state: np.ndarray


class Response:
    def __init__(self, fit: Fit) -> None:
        """`x` holds the estimates. In a Laplace fit they are the fixed effects, which the rest follow."""
        solution = self.solution = solution_of(fit)
        uncertainty = uncertainty_of(fit)
        assert uncertainty is not None
        self.answers = Answers(solution)
        table = solution.layout.parameters
        values = solution.values
        on_bound = table.estimated & ((values <= table.lower) | (values >= table.upper))
        free = np.union1d(uncertainty.slots, np.flatnonzero(on_bound))
        whole = CompiledObjective(solution.layout, values).restricted(values, free)
        self.is_integrated = fit.summary["method"] == LAPLACE and bool(fit.summary.get("random_effects"))
        if self.is_integrated:
            from bam_py.influences.integrated import IntegratedObjective  # SciPy is slow to import

            whole = IntegratedObjective(whole, values)
        free = whole.free
        self.x = values[free]
        self.held = on_bound[free]
        self.ties = HeldTies(whole, self.x, ~self.held, fit.summary["kinks"])
        self.objective = self.ties.blend
        self.hessian, state_slopes = (
            cast("IntegratedObjective", self.objective).curvature(self.x, uncertainty)
            if self.is_integrated
            else quick_curvature(self.objective, self.x)
        )
        inside = np.ix_(~self.held, ~self.held)
        if (covariance := invert(self.hessian[inside])) is None:
            raise InputError(
                "result", "its Hessian is not positive definite, so nothing determines its answers"
            )
        self.covariance = np.zeros_like(self.hessian)
        self.covariance[inside] = covariance
        _, self.gradient, self.state = self.objective.with_state(self.x)
        steps = STEP / np.sqrt(np.abs(np.diag(self.hessian)) + self.objective.typical**-2)
        found = self.answers.of(np.vstack([self.state, self.state + steps[:, None] * state_slopes]))
        self.base = found[0]
        self.slopes = ((found[1:] - self.base) / steps[:, None]).T  # [quantity, parameter]
        self.errors = np.sqrt(((self.slopes @ self.covariance) * self.slopes).sum(axis=1))
        self._fs = np.flatnonzero(table.has_role(Role.LOG_F)[free] & ~self.held)
        self._covariance_of_fs = np.linalg.inv(self.hessian[np.ix_(self._fs, self._fs)])
        # Were one parameter let off its bound, with the others following: its curvature, and its effect.
        following = np.eye(len(free))[self.held] - self.hessian[self.held] @ self.covariance
        self._own_curvature = (following * self.hessian[self.held]).sum(axis=1)
        self._own_slopes = self.slopes @ following.T

    def changed(self, layout: Layout) -> tuple[CompiledObjective, np.ndarray] | None:
        """Another model's objective, and the estimates within its bounds. None if its shape is another."""
        table = layout.parameters
        if table.names != self.solution.layout.parameters.names:
            return None
        objective = self.objective.of_model(
            layout, np.where(table.estimated, self.solution.values, table.start)
        )
        if objective is None:
            return None
        ends = np.where(self.x <= self.objective.lower, objective.lower, objective.upper)
        return objective, np.where(self.held, ends, self.x)

    def at_estimates(self, objective: CompiledObjective, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state there, and the step to the minimum, for a change so slight that it crosses nothing."""
        smooth = objective.with_peaks(self.ties.piece)
        _, gradient, state = smooth.with_state(x)
        step, _ = self._step(
            smooth, x, gradient - self.gradient, InverseHessian(self.covariance), bounded=False
        )
        return state, step

    def followed(
        self, objective: CompiledObjective, x: np.ndarray, most_steps: int = MOST_STEPS
    ) -> NewMinimum:
        """From `x`, in a few steps at most."""
        inverse = InverseHessian(self.covariance)
        here = self._with_catches_fitted(objective, x, _AT_FIRST)
        step, forces = self._step(objective, here.x, here.gradient, inverse)
        care = _NEARBY if abs(step @ here.gradient) < NEARBY**2 else _FAR
        doubt = np.full(len(self.base), np.inf)
        length = 1.0
        for _ in range(most_steps):
            there = self._with_catches_fitted(objective, here.x + length * step, care)
            # A step that restores a tie may have to climb.
            if not there.value < here.value + NO_GAIN + 2 * length * max(step @ here.gradient, 0.0):
                length /= 3
                continue
            moved = there.x - here.x
            change = there.gradient - here.gradient
            if moved @ change > 0:
                inverse.update(moved, change, inverse.times(change))
            here = there
            step, forces = self._step(objective, here.x, here.gradient, inverse)
            length = 1.0
            # No answer moves by more of its standard errors than the step is long.
            doubt = self.errors * np.sqrt(abs(step @ here.gradient))
            if not (doubt > care.close_enough * allowed_error(self.slopes @ (here.x + step - self.x))).any():
                break
        doubt = doubt + self._off_bounds(here.gradient + self.gradient) + self.ties.off_kinks(forces)
        # The Laplace approximation keeps to one smooth piece, whatever becomes of the curves' peaks.
        if self.is_integrated and cast("IntegratedObjective", objective).overtaken(here.x):
            doubt = doubt + np.inf
        return NewMinimum(here.state, length * self.slopes @ step, doubt)

    def _at(self, objective: CompiledObjective, x: np.ndarray) -> _Place:
        x = np.clip(x, objective.lower, objective.upper)
        value, gradient, state = objective.with_state(x)
        return _Place(x, value - self.gradient @ (x - self.x), gradient - self.gradient, state)

    def _with_catches_fitted(self, objective: CompiledObjective, x: np.ndarray, care: _Care) -> _Place:
        """Closely fitted catches make a narrow, curved valley. A step leaves it; the Fs lead back."""
        here = self._at(objective, x)
        length = 1.0
        for _ in range(care.f_steps):
            pull = here.gradient[self._fs]
            step = np.zeros(len(x))
            step[self._fs] = -self._covariance_of_fs @ pull
            if not -step @ here.gradient > care.share_of_f * (
                here.gradient @ self.covariance @ here.gradient
            ):
                break
            there = self._at(objective, here.x + length * step / max(1.0, np.abs(step).max()))
            if there.value < here.value:
                here = there
            else:
                length /= 3
        return here

    def _step(
        self,
        objective: CompiledObjective,
        x: np.ndarray,
        gradient: np.ndarray,
        inverse: InverseHessian,
        bounded: bool = True,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Newton's, keeping each tie and stopping at any bound; and the force that keeps each tie."""
        free_step = step = -inverse.times(gradient)
        normals = self.ties.normals
        wanted = -self.ties.gaps(objective, x)
        stopped = np.zeros(len(x), dtype=bool)
        forces = np.zeros(0)
        while np.isfinite(step).all():
            if len(normals):
                axes = np.array([inverse.times(normal) for normal in normals])
                forces = np.linalg.lstsq(normals @ axes.T, wanted - normals @ free_step, rcond=None)[0]
                step = free_step + forces @ axes
            room = np.clip(x + step, objective.lower, objective.upper) - x
            beyond = (np.abs(room - step) > STEP * objective.typical) & ~stopped & ~self.held
            if not (bounded and beyond.any()):
                break
            stopped |= beyond
            normals = np.vstack([normals, 1.0 * (np.flatnonzero(beyond)[:, None] == np.arange(len(x)))])
            wanted = np.r_[wanted, room[beyond]]
        return step, forces[: len(self.ties.normals)]

    def _off_bounds(self, gradient: np.ndarray) -> np.ndarray:
        """[quantity]: what the parameters that are now drawn off their bounds would add."""
        inward = np.where(self.x <= self.objective.lower, -gradient, gradient)[self.held].clip(0.0)
        width = (self.objective.upper - self.objective.lower)[self.held]
        moves = np.minimum(inward / np.maximum(self._own_curvature, np.finfo(float).eps), width)
        return np.abs(self._own_slopes) @ moves
