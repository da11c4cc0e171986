"""Future errors in survival and in M, which carry on from those of the model's last year.

Each replicate carries standard normal AR(1) series, as the columns of one array: that of recruitment, to
which survival may be coupled, then one for each older age of each sex, and last that of M. Their shocks are
drawn a year at a time, since every year's would not fit in memory.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.formulas.process_error import MortalityProcess, SurvivalProcess
from bam_py.formulas.recruitment import innovation_sd
from bam_py.model.state import StockState
from bam_py.projections.sources import PROCESS_STREAM, SHOCK_STREAM

MOST_KEPT_SHOCKS = 10_000_000


class FutureErrors(NamedTuple):
    """Of some replicates. Each array has a row for each."""

    first_year: int
    sexes: int
    shocks: Callable[[int], np.ndarray]  # of a year, for all the replicates
    replicates: np.ndarray  # their numbers; 0 is the deterministic run, which has no shocks
    last: np.ndarray  # the series in the model's last year
    correlations: np.ndarray  # of each series, from year to year
    survival: np.ndarray  # the fields of a SurvivalProcess, if there is one
    m_sd: np.ndarray  # no columns, if M does not vary

    def of(self, which: np.ndarray | slice) -> "FutureErrors":
        return FutureErrors(self.first_year, self.sexes, self.shocks, *(rows[which] for rows in self[3:]))

    def in_year(self, year: int, before: np.ndarray) -> np.ndarray:
        """The series, given the year before."""
        shocks = self.shocks(year)[self.replicates]
        return self.correlations * before + innovation_sd(1.0, self.correlations) * shocks

    def on_numbers(self, year: int, series: np.ndarray) -> np.ndarray | float:
        """What multiplies the survivors in each cell but the first, as the year opens."""
        if not self.survival.shape[1]:
            return 1.0
        process = SurvivalProcess(*self.survival.T[:, :, None, None])
        errors = process.joined(series[:, 1:-1].reshape(len(series), self.sexes, -1), series[:, :1])
        # With the bias correction, the deterministic run is given the mean of the shocks that it leaves out.
        unknown = 1 - process.year_correlation ** (2 * (year - self.first_year + 1))
        errors = errors - (self.replicates == 0)[:, None, None] * process.mean * unknown
        return np.exp(np.pad(errors, ((0, 0), (0, 0), (1, 0))).reshape(len(series), -1)[:, 1:])

    def on_m(self, series: np.ndarray) -> np.ndarray | None:
        return np.exp(self.m_sd * series[:, -1:]) if self.m_sd.shape[1] else None


def future_errors(first_year: int, state: StockState, rows: np.ndarray, seed: int) -> FutureErrors | None:
    """`rows` is each replicate's stock. None if the model has no such errors."""
    if not state.survival_process.size and not state.m_process.size:
        return None
    count = len(rows)
    structure = state.structure
    columns = structure.groups * (structure.ages - 1) + 2
    last, correlations = np.zeros((2, len(state.m), columns))
    if state.survival_process.size:
        process = SurvivalProcess(*state.survival_process.T[:, :, None, None])
        last[:, 0] = state.deviations[:, -1] / state.sigma
        parts = process.separated(structure.older_by_group(state.survival_errors), last[:, :1])
        last[:, 1:-1] = parts.reshape(len(last), -1)
        correlations[:, :-1] = process.year_correlation[:, 0]
    m_sd = np.zeros((len(state.m), 0))
    if state.m_process.size:
        m = MortalityProcess(*state.m_process.T)
        last[:, -1] = m.last / m.sd
        correlations[:, -1] = m.autocorrelation
        m_sd = m.sd[:, None]

    @lru_cache(max(MOST_KEPT_SHOCKS // (count * columns), 1))
    def shocks(year: int) -> np.ndarray:
        drawn = np.zeros((count, columns))
        drawn[1:, 0] = random_generator(seed, SHOCK_STREAM, year).standard_normal(count - 1)
        drawn[1:, 1:] = random_generator(seed, PROCESS_STREAM, year).standard_normal((count - 1, columns - 1))
        return drawn

    by_stock = (last, correlations, state.survival_process, m_sd)
    return FutureErrors(
        first_year, structure.groups, shocks, np.arange(count), *(array[rows] for array in by_stock)
    )
