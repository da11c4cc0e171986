"""Members of a Laplace fit, such as a state-space model's, at the cost of ordinary ones.

That fit minimises L = f + ½ ln |H|. A member holds the variances, each at a draw from the fit's own errors,
and in the other parameters ½ ln |H| is all but a plane. So it minimises f plus that plane, as the base fit
has it. With nothing drawn, that gives the base fit back.
"""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.estimation.relaxed_objective import RelaxedObjective

FAR = 4.0  # standard errors
SLIGHT = 0.25  # in the objective


class LaplaceTilt(NamedTuple):
    origin: np.ndarray  # [parameter]
    slopes: np.ndarray

    @classmethod
    def of(cls, layout: Layout, values: np.ndarray, free: np.ndarray, side: np.ndarray) -> "LaplaceTilt":
        """At the minimum of L, the slope of ½ ln |H| cancels f's. A bound holds what pushes against it."""
        level = TiltedObjective(layout, values, cls(values, np.zeros(len(values))))
        gradient = level.restricted(values, free)(values[free])[1]
        slopes = np.zeros(len(values))
        slopes[free] = np.where(side[free] * gradient < 0, 0.0, -gradient)
        return cls(values, slopes)

    def is_strained(self, values: np.ndarray, free: np.ndarray, errors: np.ndarray) -> bool:
        """Whether a parameter has slid far down the plane. `errors` are the base fit's, over `free`."""
        moves = (values - self.origin)[free]
        return bool(((np.abs(moves) > FAR * errors) & (self.slopes[free] * moves < -SLIGHT)).any())


class TiltedObjective(RelaxedObjective):
    def __init__(self, layout: Layout, values: np.ndarray, tilt: LaplaceTilt) -> None:
        self.tilt = tilt
        super().__init__(layout, values)

    def with_state(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        value, gradient, state = super().with_state(x)
        slopes = self.tilt.slopes[self.free]
        return value + float(slopes @ (x - self.tilt.origin[self.free])), gradient + slopes, state


def member_objective(layout: Layout, values: np.ndarray, tilt: LaplaceTilt | None) -> RelaxedObjective:
    return RelaxedObjective(layout, values) if tilt is None else TiltedObjective(layout, values, tilt)
