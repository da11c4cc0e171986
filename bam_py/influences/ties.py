"""A minimum on a kink stays there under a small change: the two ages go on tying for their curve's peak."""

import numpy as np

from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.kinks import near_ties

STEP = 1e-6  # in typical sizes


class HeldTies:
    """`blend` is the objective whose gradient is zero at `x`, which the fit found but did not keep."""

    def __init__(
        self, objective: CompiledObjective, x: np.ndarray, inside: np.ndarray, kinks: list[str]
    ) -> None:
        self.ties = [tie for tie in near_ties(objective, x) if objective.choices[tie.choice] in kinks]
        self.at_estimates = np.zeros(len(self.ties))
        self.at_estimates = self.gaps(objective, x)
        self.shares = np.ones(len(self.ties))  # of each tie's first age
        self.normals = np.zeros((len(self.ties), len(x)))  # the gaps' slopes
        self.scales = np.ones(len(self.ties))  # the shift in the gradient along a normal, per unit of share
        if self.ties:
            self._find_blend(objective, x, inside)
        self.blend = self._blended(objective, self.shares)
        self.piece = self.blend.smooth_at(x).peaks

    def _blended(self, objective: CompiledObjective, shares: np.ndarray) -> CompiledObjective:
        peaks = np.zeros_like(objective.peaks)
        for tie, share in zip(self.ties, shares, strict=True):
            peaks[tie.choice, [tie.first, tie.second]] = share, 1 - share
        return objective.with_peaks(peaks)

    def _find_blend(self, objective: CompiledObjective, x: np.ndarray, inside: np.ndarray) -> None:
        steps = np.diag(STEP * objective.typical)
        self.normals = np.array([self.gaps(objective, x + step) / step.sum() for step in steps]).T
        typical = objective.typical * inside
        gradient = self._blended(objective, self.shares)(x)[1]
        others = [self._blended(objective, self.shares - one)(x)[1] for one in np.eye(len(self.ties))]
        shifts = (gradient - np.array(others)) * typical
        self.shares = self.shares - np.linalg.lstsq(shifts.T, gradient * typical, rcond=None)[0]
        normals = self.normals * typical
        self.scales = (shifts * normals).sum(axis=1) / (normals**2).sum(axis=1)

    def gaps(self, objective: CompiledObjective, x: np.ndarray) -> np.ndarray:
        if not self.ties:
            return np.zeros(0)
        contenders = objective.contenders(x)
        return np.array([tie.gap(contenders) for tie in self.ties]) - self.at_estimates

    def off_kinks(self, forces: np.ndarray) -> float:
        """Infinite if no blend could supply the `forces` that hold the ties, and otherwise 0."""
        shares = self.shares - forces / self.scales if len(forces) else self.shares
        return 0.0 if ((shares >= 0) & (shares <= 1)).all() else np.inf
