"""Student's t errors, beside normal ones. Degrees of freedom of 0 stand for the normal."""

import math

from bam_py.formulas.arrays import Array, namespace


def residual_cost(residual: Array, freedom: Array | None) -> Array:
    """½ r², or ½ (ν + 1) ln(1 + r² / ν)."""
    if freedom is None:
        return 0.5 * residual**2
    xp = namespace(residual, freedom)
    heavy_tailed = 0.5 * (freedom + 1) * xp.log1p(residual**2 / xp.maximum(freedom, 1.0))
    return xp.where(freedom > 0, heavy_tailed, 0.5 * residual**2)


def density_constant(freedom: float) -> float:
    """What makes `residual_cost` the negative log of a t density."""
    return math.lgamma(freedom / 2) - math.lgamma((freedom + 1) / 2) + 0.5 * math.log(freedom * math.pi)
