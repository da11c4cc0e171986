"""A Laplace fit's objective: its random effects are integrated out afresh at each point, in each model."""

import numpy as np

from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.curvature import Curvature
from bam_py.estimation.laplace.integral import Integral
from bam_py.estimation.laplace.marginal import MarginalObjective
from bam_py.fits.uncertainty import Uncertainty

STEP = 0.01  # in a parameter's standard errors, were the other fixed effects known
ON_BOUND_STEP = 1e-3  # in typical sizes


class IntegratedObjective(MarginalObjective):
    """Every search for the mode starts from the fit's own, so that no answer depends on those before it."""

    def __init__(self, joint: CompiledObjective, values: np.ndarray) -> None:
        super().__init__(joint, values)
        self._start = self.integral_from(values[self.free], None)

    def integral(self, x: np.ndarray) -> Integral | None:
        return self.integral_from(x, self._start)

    def latest(self, x: np.ndarray) -> Integral:
        assert self._start is not None
        return self.integral(x) or self._start

    def with_state(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        if (found := self.integral(x)) is None:
            return np.nan, np.nan * x, np.nan * self.whole.with_state(self.held)[2]
        return found.value, found.gradient[self.free], self.whole.with_state(found.values)[2]

    def curvature(self, x: np.ndarray, uncertainty: Uncertainty) -> Curvature:
        """Of the fixed effects, by central differences. The fit's covariance only sets their widths."""
        fixed = np.isin(uncertainty.slots, self.free)
        steps = ON_BOUND_STEP * self.typical
        precision = np.linalg.inv(uncertainty.covariance[np.ix_(fixed, fixed)])
        inside = np.isin(self.free, uncertainty.slots)
        steps[inside] = np.minimum(STEP / np.sqrt(np.diag(precision)), STEP * self.typical[inside])
        gradients = []
        states = []
        for step in np.diag(steps):
            ends = np.clip([x - step, x + step], self.lower, self.upper)
            (_, gradient_below, state_below), (_, gradient_above, state_above) = map(self.with_state, ends)
            width = (ends[1] - ends[0]).sum()
            gradients.append((gradient_above - gradient_below) / width)
            states.append((state_above - state_below) / width)
        hessian = np.array(gradients)
        return Curvature(0.5 * (hessian + hessian.T), np.array(states))
