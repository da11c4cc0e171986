"""Minima that lie on a kink, where two ages tie for a selectivity curve's peak.

There the gradient jumps and is nowhere small. Such a point is a minimum if some blend of the two smooth
pieces has zero gradient at it. So this minimises blends, and adjusts the blend until the two ages tie.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.optimiser import Point

NEAR_TIE, TIED = 1e-3, 1e-8  # gaps, relative to the peak
MOST_SWEEPS, MOST_BLENDS = 10, 12


class Tie(NamedTuple):
    choice: int
    first: int
    second: int

    def gap(self, contenders: np.ndarray) -> float:
        return float(1 - contenders[self.choice, self.second] / contenders[self.choice, self.first])


def near_ties(objective: CompiledObjective, x: np.ndarray) -> list[Tie]:
    contenders = objective.contenders(x)
    order = np.argsort(-contenders, axis=1, kind="stable")
    ties = [
        Tie(choice, order[choice, 0], order[choice, 1])
        for choice, name in enumerate(objective.choices)
        if name
    ]
    # Curves that have both levelled off at 1 tie without making a kink.
    sloping = [
        tie
        for tie in ties
        if abs(contenders[tie.choice, tie.first] - 1) > 1e-4 and contenders[tie.choice, tie.first] > 0
    ]
    return [tie for tie in sloping if tie.gap(contenders) < NEAR_TIE]


def settle_ties(
    objective: CompiledObjective,
    point: Point,
    ties: list[Tie],
    descend: Callable[[CompiledObjective, np.ndarray], Point],
) -> tuple[CompiledObjective, Point] | None:
    """The blend and its minimum, which is one of the real objective; None if there is none nearby."""
    shares = np.full(len(ties), 0.5)

    def solve(x: np.ndarray) -> tuple[CompiledObjective, Point, np.ndarray]:
        peaks = np.zeros_like(objective.peaks)
        for tie, share in zip(ties, shares, strict=True):
            peaks[tie.choice, [tie.first, tie.second]] = share, 1 - share
        blend = objective.with_peaks(peaks)
        found = descend(blend, x)
        contenders = blend.contenders(found.x)
        return blend, found, np.array([tie.gap(contenders) for tie in ties])

    def settled(gaps: np.ndarray) -> np.ndarray:
        return (np.abs(gaps) < TIED) | ((shares == 1) & (gaps > 0)) | ((shares == 0) & (gaps < 0))

    blend, point, gaps = solve(point.x)
    for _ in range(MOST_SWEEPS):
        for k in np.flatnonzero(~settled(gaps)):
            # On a kink, weight on the first age pushes its value down: follow that slope by secants.
            move = 0.1 * np.sign(gaps[k])
            for _ in range(MOST_BLENDS):
                share, gap = shares[k], gaps[k]
                shares[k] = np.clip(share + move, 0.0, 1.0)
                blend, point, gaps = solve(point.x)
                if settled(gaps)[k] or shares[k] == share:
                    break
                slope = (gaps[k] - gap) / (shares[k] - share)
                move = -gaps[k] / slope if slope < 0 else np.sign(gaps[k])
        if settled(gaps).all():
            contenders = blend.contenders(point.x)
            overtaken = any(contenders[tie.choice].argmax() not in (tie.first, tie.second) for tie in ties)
            return None if overtaken else (blend, point)
    return None


def kink_names(objective: CompiledObjective) -> list[str]:
    """The curves whose peak this objective blends between two contenders."""
    return [objective.choices[choice] for choice in np.flatnonzero((objective.peaks > 0).sum(axis=1) > 1)]
