"""A scenario's changes to natural mortality: in stated years, or in episodes at random."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.assembly.sizes import in_areas
from bam_py.formulas.structure import Structure
from bam_py.projections.scenarios.futures import MortalityChange, holds_in
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.sources import PROCESS_STREAM

EPISODE_STREAM = PROCESS_STREAM + 1


class _Change(NamedTuple):
    stated: MortalityChange
    multipliers: np.ndarray  # [cell]
    stream: int  # its place among the changes that are random


class Episodes(NamedTuple):
    """Of some replicates."""

    changes: dict[int, list[_Change]]  # by year
    chances: Callable[[int, int], np.ndarray]  # uniform, of a year and a stream, for all the replicates
    replicates: np.ndarray  # their numbers; 0 is the deterministic run

    def of(self, which: np.ndarray | slice) -> "Episodes":
        return self._replace(replicates=self.replicates[which])

    def on_m(self, year: int, m: np.ndarray) -> np.ndarray:
        """[replicate, cell]. In a year without a change it is `m` itself."""
        for stated, multipliers, stream in self.changes[year]:
            changed = m * multipliers
            if (chance := stated.probability) < 1:
                changed = np.where(self.chances(year, stream)[self.replicates, None] < chance, changed, m)
                # The deterministic run has the mean survival.
                calm = m[self.replicates == 0]
                survival = (1 - chance) * np.exp(-calm) + chance * np.exp(-calm * multipliers)
                changed[self.replicates == 0] = -np.log(survival)
            m = np.asfortranarray(changed)
        return m


def future_episodes(plan: Plan, structure: Structure, replicates: int, seed: int) -> Episodes | None:
    """None if the scenario leaves M as it is."""
    if not plan.scenario.mortality:
        return None
    ages = plan.spec.ages[0] + structure.labels[1]
    changes = list[_Change]()
    for stated in plan.scenario.mortality:
        youngest, oldest = stated.ages or plan.spec.ages
        struck = (
            (ages >= youngest)
            & (ages <= oldest)
            & (in_areas(plan.spec, stated.area) > 0 if stated.area else True)
        )
        multipliers = np.where(struck, stated.multiplier, 1.0)
        changes.append(_Change(stated, multipliers, sum(one.stated.probability < 1 for one in changes)))

    @lru_cache(len(changes))
    def chances(year: int, stream: int) -> np.ndarray:
        return np.r_[1.0, random_generator(seed, EPISODE_STREAM, year, stream).random(replicates)]

    by_year = {
        year: [one for one in changes if holds_in(one.stated, year, plan.stated_last_year)]
        for year in plan.years
    }
    return Episodes(by_year, chances, np.arange(replicates + 1))
