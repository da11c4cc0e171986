"""What an estimation found, and how far it can be trusted. Nothing here imports JAX."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bam_py.wording import listed

GRADIENT_LIMIT = 1e-4  # ADMB's


@dataclass(frozen=True)
class Convergence:
    objective: float
    max_gradient: float  # leaving out components that only push against a bound
    positive_definite: bool
    on_bound: list[str] = field(default_factory=list)
    uninformed: list[str] = field(default_factory=list)
    kinks: list[str] = field(default_factory=list)
    flat: list[str] = field(default_factory=list)  # the parameters along a direction without curvature
    evaluations: int = 0
    slow_gradient: str | None = None  # why the quick gradient could not be used, if it was not

    @property
    def converged(self) -> bool:
        return self.max_gradient < GRADIENT_LIMIT and self.positive_definite

    @property
    def failure(self) -> str:
        """Why it did not converge; empty if it did."""
        reasons = []
        if not self.max_gradient < GRADIENT_LIMIT:
            reasons.append(f"the largest gradient is {self.max_gradient:.2g}, above {GRADIENT_LIMIT:g}")
        if not self.positive_definite:
            along = f", chiefly along {listed(self.flat)}" if self.flat else ""
            reasons.append(f"the Hessian is not positive definite{along}")
        return "; ".join(reasons)


class Estimate(NamedTuple):
    values: np.ndarray  # the whole parameter vector
    convergence: Convergence
    slots: np.ndarray  # the parameters that `covariance` is over: free, informed and not on a bound
    covariance: np.ndarray | None
    state_slopes: np.ndarray  # [slot, flattened StockState]
