"""Size at age, for NumPy or (with `xp=jax.numpy`) traced values; so nothing here checks its input."""

from types import ModuleType
from typing import Any

import numpy as np


def von_bertalanffy(age: Any, linf: Any, k: Any, t0: Any, xp: ModuleType = np) -> Any:
    """L(t) = Linf (1 − exp(−K (t − t0))), in the unit of `linf`."""
    return linf * (1.0 - xp.exp(-k * (xp.asarray(age) - t0)))


def weight_at_length(length: Any, a: Any, b: Any) -> Any:
    """W = a L^b, in the units for which `a` was estimated."""
    return a * length**b
