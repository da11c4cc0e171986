"""Solves many equations in one unknown at once.

SciPy can do this too, but importing its optimisers takes longer than a fit's Hessian.
"""

from collections.abc import Callable

import numpy as np

MOST_STEPS = 100


def find_root(
    function: Callable[[np.ndarray], np.ndarray],
    lower: np.ndarray | float,
    upper: np.ndarray | float,
    tolerance: float = 1e-13,
) -> np.ndarray:
    """Where `function` crosses zero between the ends, element by element; NaN where it does not.

    Regula falsi, with Anderson and Björck's rule to keep an end from sticking.
    """
    old, new = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    old, new, at_old, at_new = np.broadcast_arrays(old, new, function(old), function(new))
    bracketed = np.sign(at_old) * np.sign(at_new) <= 0
    active = bracketed & (at_new != 0)
    for _ in range(MOST_STEPS):
        if not active.any():
            break
        trial = np.where(active, new - at_new * (new - old) / np.where(active, at_new - at_old, 1.0), new)
        at_trial = function(trial)
        crossed = np.sign(at_trial) != np.sign(at_new)
        shrink = 1 - at_trial / np.where(active, at_new, 1.0)
        at_old = np.where(crossed, at_new, at_old * np.where(shrink > 0.1, shrink, 0.5))
        old = np.where(crossed, new, old)
        active = active & (at_trial != 0) & (np.abs(trial - new) > tolerance * np.abs(trial))
        new, at_new = trial, at_trial
    return np.where(bracketed, new, np.nan)
