"""The statistics behind the verdicts. Each p-value is small when the model fits worse than it claims to."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from bam_py.assembly.parameter_table import ZERO
from bam_py.fits.result import Fit, solution_of, uncertainty_of
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import STEP, along_recruitment_errors, moved_states
from bam_py.model.inputs import Terms
from bam_py.model.state import StockState, unflatten_state

# ss3diags's floor, which keeps an index that hardly changes from demanding a perfect forecast.
LEAST_NAIVE_ERROR = 0.1


def normal_p(z: float) -> float:
    """Two-sided."""
    return float(2 * special.ndtr(-abs(z)))


def squares_p(z: np.ndarray) -> float:
    """Of so large a sum of squares from independent standard normal values."""
    return float(special.chdtrc(len(z), z @ z))


def weighted_squares_p(total: float, weights: np.ndarray) -> float:
    """Of so large a sum of such squares, each times its weight, by Satterthwaite's approximation."""
    if total <= 0 or not weights.any():
        return 1.0
    scale = (weights @ weights) / weights.sum()
    return float(special.chdtrc(weights.sum() / scale, total / scale))


def spread_p(sd: float, count: int) -> float:
    """Of so large a sample SD from `count` standard normal values."""
    return float(special.chdtrc(count - 1, (count - 1) * sd**2))


def largest_p(z: np.ndarray) -> float:
    """Of so large a value, either way, among independent standard normal ones."""
    one = normal_p(np.abs(z).max())
    return -math.expm1(len(z) * math.log1p(-one)) if one < 1 else 1.0


def rmse(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def runs_test(residuals: np.ndarray) -> tuple[int, float]:
    """The runs of one sign, and the exact chance of so few given the count of each sign (Wald-Wolfowitz)."""
    signs = residuals[residuals != 0] > 0
    above = int(signs.sum())
    below = int((~signs).sum())
    if not above or not below:
        # The counts then fix the runs, so the question is the chance that all have one sign.
        return min(len(signs), 1), min(2.0 ** (1 - len(signs)), 1.0)

    def orders(first: int, second: int) -> int:
        return math.comb(above - 1, first - 1) * math.comb(below - 1, second - 1)

    runs = 1 + int((signs[1:] != signs[:-1]).sum())
    ways = sum(orders(k // 2, k - k // 2) + orders(k - k // 2, k // 2) for k in range(2, runs + 1))
    return runs, ways / math.comb(above + below, above)


def mase(errors: np.ndarray, naive_errors: np.ndarray, floor: float = 0.0) -> float:
    """The mean absolute error of forecasts, over that of repeating the last observation."""
    scale = max(float(np.abs(naive_errors).mean()), floor)
    return float(np.abs(errors).mean()) / scale if scale else math.nan


def recruitment_variance(fit: Fit, measure: Callable[[Solution], np.ndarray]) -> np.ndarray:
    """The part of `measure`'s variance that comes from mean recruitment and the late year classes."""
    solution = solution_of(fit)
    uncertainty = uncertainty_of(fit)
    centre = measure(solution)
    moved = [] if uncertainty is None else along_recruitment_errors(solution, uncertainty)
    return sum((((measure(one) - centre) / STEP) ** 2 for one in moved), np.zeros_like(centre))


def error_directions(fit: Fit, measure: Callable[[StockState], np.ndarray]) -> np.ndarray:
    """[direction, ...]: how `measure` moves with each independent unit of error in the estimates.

    Products summed down the first axis are covariances, by the delta method. NaN without a Hessian.
    """
    solution = solution_of(fit)
    uncertainty = uncertainty_of(fit)
    centre = measure(solution.state)
    if uncertainty is None:
        return np.full((1, *centre.shape), np.nan)
    moved = [measure(unflatten_state(flat, solution.state)) for flat in moved_states(solution, uncertainty)]
    return (np.reshape(moved, (len(moved), *centre.shape)) - centre) / STEP


def log_index_variance(fit: Fit, row: int) -> float:
    """Of the prediction of this row of the indices, by the delta method.

    Where a value is observed to be 1/e of its prediction, with an SD of 1, the gradient of its term is that
    of its log prediction. So one gradient does the work of a prediction for each parameter.
    """
    from bam_py.estimation.compiled_objective import CompiledObjective

    solution = solution_of(fit)
    uncertainty = uncertainty_of(fit)
    if uncertainty is None:
        return math.nan
    inputs = solution.layout.inputs
    predicted = solution.prediction.catch_and_indices
    data = inputs.catch_and_indices
    own = np.arange(len(predicted)) == inputs.rows.indices.start + row
    changes = {
        "observed": predicted / math.e,
        "sd": 1.0,
        "offset": 0.0,
        "extra_sd": ZERO,
        "bias_correction": 0.0,
        "freedom": 0.0,
        "normal": 0.0,
    }
    data = data._replace(
        **{
            field: np.where(own, value, getattr(data, field))
            for field, value in changes.items()
            if getattr(data, field) is not None
        }
    )
    weights = inputs.term_weights
    weights = Terms._make(None if block is None else np.zeros_like(block) for block in weights)
    inputs = inputs._replace(
        catch_and_indices=data, term_weights=weights._replace(catch_and_indices=1.0 * own)
    )
    term = CompiledObjective(replace(solution.layout, inputs=inputs), solution.values)
    slopes = term.restricted(solution.values, uncertainty.slots)(solution.values[uncertainty.slots])[1]
    return float(slopes @ uncertainty.covariance @ slopes)
