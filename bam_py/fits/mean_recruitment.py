"""The error in long-run recruitment that deviations summing to zero hide from the Hessian.

The constraint takes the mean deviation of n years to be exactly zero. In truth it has an SD of σ/√n, and the
stock-recruit curve absorbs it: the history is fitted just as well, but reference points are off by as much.
"""

from typing import NamedTuple

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.model.state import StockState

_STEP = 1e-6
_SHAPES = ("recruitment.steepness", "recruitment.log_compensation")


class CurveError(NamedTuple):
    """How the estimates move if the true deviations average one SD below zero."""

    log_r0: float = 0.0
    shape: float = 0.0
    deviations: np.ndarray | float = 0.0  # [year]

    def applied(self, state: StockState, errors: np.ndarray | float) -> StockState:
        """The state with its curve moved by so many SDs, and its history as it was."""
        return state._replace(
            r0=state.r0 * np.exp(errors * self.log_r0), shape=state.shape + errors * self.shape
        )


def mean_deviation_sd(solution: Solution) -> float:
    """σ/√n, or more for deviations that are autocorrelated."""
    years, state = np.array(solution.layout.spec.deviation_years), solution.state
    return float(state.sigma * np.sqrt(np.mean(state.autocorrelation ** np.abs(years - years[:, None]))))


def curve_error(solution: Solution, free: np.ndarray) -> CurveError:
    """`free` holds the slots of the parameters that have a standard error.

    With X the slopes of log recruitment in the curve's free parameters, x̄ their mean over the years, and P
    the priors' precision, a mean deviation m moves those parameters by m S x̄ / (x̄ᵀ S x̄), where
    S = (XᵀX/σ² + P)⁻¹. For a flat curve that is just m in ln R0.
    """
    spec, table, state = solution.layout.spec, solution.layout.parameters, solution.state
    shape = next((table.slots[name] for name in _SHAPES if name in table.slots), -1)
    slots = np.array([table.slots["recruitment.log_r0"], shape])
    moves = np.isin(slots, free)
    if not (
        spec.recruitment.sum_to_zero
        and moves.any()
        and np.isin(table.family("recruitment.deviation"), free).any()
    ):
        return CurveError()
    rows = np.array(spec.deviation_years) - spec.years[0]
    spawners = state.ssb[np.maximum(rows - spec.ages[0], 0)]

    def log_recruits(error: CurveError) -> np.ndarray:
        return np.log(
            error.applied(state, _STEP).stock_recruit(spec.recruitment.form).median_recruits(spawners)
        )

    centre = log_recruits(CurveError())
    slopes = np.column_stack(
        [(log_recruits(CurveError(*unit)) - centre) / _STEP for unit in np.eye(2)[moves]]
    )
    precision = [_prior_precision(solution, slot) for slot in slots[moves]]
    mean = slopes.mean(axis=0)
    along = np.linalg.pinv(slopes.T @ slopes / state.sigma**2 + np.diag(precision)) @ mean
    change, deviations = np.zeros(2), np.zeros(len(spec.all_years))
    if not mean @ along > 0:
        return CurveError()
    change[moves] = mean_deviation_sd(solution) * along / (mean @ along)
    deviations[rows] = -slopes @ change[moves]
    return CurveError(change[0], change[1], deviations)


def _prior_precision(solution: Solution, slot: int) -> float:
    prior = solution.layout.parameters.priors[slot]
    if prior is None:
        return 0.0
    scale = solution.values[slot] if prior.distribution == "lognormal" else 1.0
    return prior.multiplier / (prior.spread * scale**2)
