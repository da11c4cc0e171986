"""Size at age, for NumPy or (with `xp=jax.numpy`) traced values; so nothing here checks its input."""

from types import ModuleType
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

Size = TypeVar("Size", np.ndarray, float)


def von_bertalanffy(
    age: ArrayLike,
    linf: np.ndarray | float,
    k: np.ndarray | float,
    t0: np.ndarray | float,
    xp: ModuleType = np,
) -> np.ndarray:
    """Length at age: L(t) = Linf (1 − exp(−K (t − t0))).

    Parameters
    ----------
    age : float or array
        Age in years.
    linf : float or array
        The asymptotic length.
    k : float or array
        The growth coefficient, per year.
    t0 : float or array
        The age at which length is zero.
    xp : module
        The array library: NumPy, or `jax.numpy`.

    Returns
    -------
    ndarray
        Length, in the unit of `linf`.
    """
    return linf * (1.0 - xp.exp(-k * (xp.asarray(age) - t0)))


def weight_at_length(length: Size, a: np.ndarray | float, b: np.ndarray | float) -> Size:
    """Weight at length: W = a L^b.

    Parameters
    ----------
    length : float or array
        Length, in the unit for which `a` was estimated.
    a, b : float or array
        The coefficient and the exponent.

    Returns
    -------
    float or ndarray
        Weight, in the unit for which `a` was estimated.
    """
    return cast(Size, a * length**b)
