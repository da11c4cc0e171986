"""Future deviations in the areas' and the morphs' shares of the recruits."""

from typing import NamedTuple

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.formulas.recruitment import autocorrelated
from bam_py.formulas.structure import Structure
from bam_py.model.places import NO_FISH
from bam_py.model.state import StockState
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.stepping.episodes import EPISODE_STREAM
from bam_py.spec.schema import ModelFile

SHARE_STREAM = EPISODE_STREAM + 1


class FutureShares(NamedTuple):
    first_year: int
    deviations: np.ndarray  # [year, replicate, area and then morph], of each `log_share`

    def of(self, which: np.ndarray | slice) -> "FutureShares":
        return self._replace(deviations=self.deviations[:, which])

    def in_year(self, year: int, structure: Structure, spec: ModelFile) -> Structure:
        """As in the model, recruits divide among the areas, and then among an area's morphs."""
        assert structure.recruit_shares is not None
        _, areas = spec.kinds_and_areas
        times = np.exp(self.deviations[year - self.first_year])
        shares = structure.recruit_shares.reshape(len(times), len(spec.each_sex), -1, areas, spec.settlements)
        usual = shares.sum(axis=(1, 4))  # [replicate, morph, area]
        by_area = usual.sum(axis=1, keepdims=True)
        of_areas = _keeping_total(times[:, None, :areas], by_area, axis=2)
        of_morphs = _keeping_total(times[:, areas:, None], usual, axis=1)
        shares = shares * (of_areas * of_morphs)[:, None, :, :, None]
        return structure._replace(recruit_shares=shares.reshape(len(times), -1))


def _keeping_total(times: np.ndarray, shares: np.ndarray, axis: int) -> np.ndarray:
    return (
        times
        * shares.sum(axis=axis, keepdims=True)
        / ((times * shares).sum(axis=axis, keepdims=True) + NO_FISH)
    )


def future_shares(plan: Plan, state: StockState, rows: np.ndarray, seed: int) -> FutureShares | None:
    """`rows` is each replicate's stock. The first has no shocks. None if the shares have no deviations."""
    if not state.share_process.size:
        return None
    sd, correlation, last = np.moveaxis(state.share_process[rows], -1, 0)
    shocks = np.zeros((len(plan.years), *sd.shape))
    for at, year in enumerate(plan.years):
        shocks[at, 1:] = random_generator(seed, SHARE_STREAM, year).standard_normal(sd[1:].shape)
    return FutureShares(plan.years[0], autocorrelated(shocks, sd, correlation, last))
