"""The only definitions of overfishing, overfished and rebuilt.

Each takes a ratio, or an array of them, and is False where the ratio is undefined (NaN).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

Verdict = Callable[[ArrayLike], np.ndarray]

# Fishing at exactly the reference F, to within the solvers' precision, is not overfishing.
SOLVER_PRECISION = 1e-9


def is_overfishing(f_ratio: ArrayLike) -> np.ndarray:
    """F is above the reference F, which is the MFMT."""
    return np.asarray(f_ratio) > 1 + SOLVER_PRECISION


def is_overfished(msst_ratio: ArrayLike) -> np.ndarray:
    """SSB is below MSST. A stock between MSST and reference SSB is neither overfished nor rebuilt."""
    return np.asarray(msst_ratio) < 1


def is_rebuilt(ssb_ratio: ArrayLike) -> np.ndarray:
    """SSB has reached SSB at the reference F."""
    return np.asarray(ssb_ratio) >= 1


def flag(verdict: Verdict, ratio: float) -> bool | None:
    """The verdict on one stock, or None if its ratio is undefined."""
    return None if np.isnan(ratio) else bool(verdict(ratio))


def probability(verdict: Verdict, ratios: np.ndarray) -> float:
    """How often the verdict holds, among the stocks whose ratio is defined."""
    defined = ratios[~np.isnan(ratios)]
    return float(verdict(defined).mean()) if len(defined) else np.nan
