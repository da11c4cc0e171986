"""The unbounded, whitened coordinates in which the sampler moves.

A logit would bend the narrow ridges between F and abundance even far from any bound. This map is the
identity until it comes within about a standard error of a bound, so the fit's Hessian still describes it:

    z = centre + axes · y,    x = lower + s softplus((z − lower) / s) − s softplus((z − upper) / s)
"""

from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, namespace

SOFTNESS = 0.5  # s, in standard errors


class Coordinates(NamedTuple):
    centre: Array
    axes: Array
    lower: Array
    upper: Array
    softness: Array

    @classmethod
    def around(
        cls, centre: np.ndarray, precision: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> "Coordinates":
        """The bounds add the precision of a uniform, which is all that an uninformed parameter has."""
        covariance = np.linalg.inv(precision + np.diag(12 / (upper - lower) ** 2))
        softness = SOFTNESS * np.sqrt(np.diag(covariance))
        return cls(centre, np.linalg.cholesky(covariance), lower, upper, softness)

    def parameters(self, y: Array) -> tuple[Array, Array]:
        """x, and the log of the Jacobian |dx/dy| less a constant."""
        xp, z = namespace(y, self.axes), self.centre + self.axes @ y
        above, beyond = (z - self.lower) / self.softness, (z - self.upper) / self.softness
        lifted, lowered = xp.logaddexp(0.0, -above), xp.logaddexp(0.0, beyond)
        # dx/dz = Λ(above) − Λ(beyond), which is Λ(above) Λ(−beyond) times a constant.
        x = z + self.softness * (lifted - lowered)
        return xp.clip(x, self.lower, self.upper), -(lifted + lowered).sum()
