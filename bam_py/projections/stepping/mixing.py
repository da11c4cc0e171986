"""Solves several targets at once, by giving groups of fleets their own Fs.

Each target has one unknown F, which moves the fleets that no narrower target holds. A rule's `f` has one
too, for the fleets without a target: it keeps the SPR that `f` would give with the usual mix of fleets.
Arrays are [replicate, ...].
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bam_py.assembly.fleet_roles import DISCARDS, LANDINGS
from bam_py.formulas.arrays import COMPLEX_STEP, sum_of_products
from bam_py.formulas.seasons import UNDIVIDED, Seasons
from bam_py.formulas.structure import Structure
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.year import Rates, fished_rates, year_per_recruit
from bam_py.projections.scenarios.schema import ALL
from bam_py.projections.scenarios.sectors import Sectors
from bam_py.projections.scenarios.targets import YearTargets

MOST_STEPS = 60
TOLERANCE = 1e-12
NEWTON_STEP = 3e-7  # each step squares the relative error, so one this small is the last that is needed
_TINY = 1e-300

# From the unknowns [replicate, k]: each equation's excess, relative to its size, and its slopes [.., k, k].
Equations = Callable[[np.ndarray], tuple[np.ndarray, Callable[[], np.ndarray]]]
# From a direction of change in the F by season: how fast something moves along it.
Slope = Callable[[np.ndarray], np.ndarray]


class Mix(NamedTuple):
    """Each fleet's F is `held + Σ_k x_k moved[k]`, in the unknowns x. Both are [replicate, fleet]."""

    held: np.ndarray
    moved: list[np.ndarray]


def linear(constant: np.ndarray | float, slopes: list[np.ndarray], unknowns: np.ndarray) -> np.ndarray:
    """constant + Σ_k x_k slopes[k]"""
    return np.asarray(sum((unknowns[:, at, None] * slope for at, slope in enumerate(slopes)), constant))


def mix_of(aim: YearTargets, sectors: Sectors, peak_f: np.ndarray) -> Mix:
    """The unknowns are in the order of the catch targets, then the one for `f` if it keeps the SPR."""
    catches = [at for at, target in enumerate(aim.targets) if not target.is_f]
    rest = len(aim.targets)
    owner = np.full(peak_f.shape[1], rest)
    for at in sorted(range(rest), key=lambda at: -aim.targets[at].fleets.sum()):
        owner[aim.targets[at].fleets] = at
    shares = [np.ones_like(peak_f) * (owner == at) for at in range(rest + 1)]
    for row, (name, role) in enumerate(sectors.roles.items()):
        if role == DISCARDS and owner[row] == rest:
            followed = sectors.mask(sectors.landings_of(name))
            if not peak_f[:, followed].any():
                followed = sectors.mask(sectors.fleets(ALL, LANDINGS) if aim.f is None else [name])
            effort = peak_f[:, followed] + _TINY
            for at, share in enumerate(shares):
                share[:, row] = effort @ (owner[followed] == at) / effort.sum(axis=1)
    held = np.zeros_like(peak_f)
    for target, share in zip(aim.targets, shares, strict=False):
        if target.is_f:
            held += target.amount[:, None] * share
    if aim.f is not None and not aim.keeps_spr:
        held += aim.f[:, None] * shares[rest]
    return Mix(held, [shares[at] for at in catches + [rest] * (aim.f is not None and aim.keeps_spr)])


class PerRecruit(NamedTuple):
    """The life history behind the reference points. Its `m` is by season, and includes any bycatch."""

    structure: Structure
    m: np.ndarray
    spawning_output: np.ndarray
    spawning_time: np.ndarray
    at_midyear: bool = False
    seasons: Seasons = UNDIVIDED

    def _rates(self, f_at_age: np.ndarray) -> Rates:
        each = fished_rates(self.at_midyear, self.m, f_at_age, self.spawning_output, self.spawning_time)
        return in_seasons(each, self.seasons)

    def depletion(self, f_at_age: np.ndarray) -> tuple[np.ndarray, Slope]:
        """−ln(spawners per recruit), which is almost straight in F, and its slope."""
        rates = self._rates(f_at_age)
        year = year_per_recruit(self.structure, rates)
        spawners = year.ssb + _TINY

        @cache
        def by_cell() -> np.ndarray:
            # A fish that dies loses its later years, and this one if it has not yet spawned.
            lost = self.spawning_time * rates.spawned + self.structure.still_to_come(
                rates.survived, rates.spawned
            )
            return year.numbers * lost * rates.z_slope() / spawners[:, None]

        def slope(direction: np.ndarray) -> np.ndarray:
            if self.seasons.lengths is None:
                return sum_of_products(by_cell(), direction)
            stepped = self._rates(f_at_age + 1j * COMPLEX_STEP * direction)
            return -year_per_recruit(self.structure, stepped).ssb.imag / COMPLEX_STEP / spawners

        return -np.log(spawners), slope

    def f_that_gives(self, depletion: np.ndarray, selectivity: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The multiple of `selectivity` that has this depletion."""

        def equation(f: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
            found, slope = self.depletion(f * selectivity)
            return (found - depletion)[:, None], lambda: slope(selectivity)[:, None, None]

        return solve(equation, guess[:, None], 1e3 / (selectivity.max(axis=1, keepdims=True) + 1e-30))[:, 0]


def solve(
    equations: Equations, start: np.ndarray, most: np.ndarray | float, exact: bool = True
) -> np.ndarray:
    """Newton's method, where equation k rises with unknown k. One that cannot be met stops at 0 or `most`.

    `exact` says whether the slopes are.
    """
    x = np.clip(start, 0, most)
    identity = np.eye(start.shape[1])
    for _ in range(MOST_STEPS):
        excess, slopes_at = equations(x)
        stopped = np.isnan(excess) | ((x >= most) & (excess < 0)) | ((x <= 0) & (excess >= 0))
        excess = np.where(stopped, 0.0, excess)
        if not (np.abs(excess) > TOLERANCE).any():
            break
        slopes = np.where(stopped[:, :, None], identity, np.nan_to_num(slopes_at()))
        own = np.maximum(np.einsum("rkk->rk", slopes), _TINY)
        with np.errstate(all="ignore"):
            alone = -excess / own
            step = _eliminated(slopes, -excess)
        # Near an impossible target the slopes are singular, and each unknown does better by itself.
        sound = np.isfinite(step).all(axis=1) & ((step * alone).sum(axis=1) > 0)
        x, before = np.clip(x + np.where(sound[:, None], step, alone), 0, most), x
        if exact and not (np.abs(x - before) > NEWTON_STEP * x).any():
            break
    return x


def _eliminated(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Gauss-Jordan across all replicates at once. `np.linalg.solve` would raise if one were singular."""
    rows: Sequence[np.ndarray] = [
        np.vstack([matrices[:, at].T, sides[:, at]]) for at in range(sides.shape[1])
    ]
    for at in range(len(rows)):
        pivot = rows[at] / rows[at][at]
        rows = [pivot if other == at else row - row[at] * pivot for other, row in enumerate(rows)]
    return np.stack([row[-1] for row in rows], axis=1)
