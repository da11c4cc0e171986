"""Two errors in recruitment that a fit assumes away, so that its Hessian does not show them.

Deviations that sum to zero take their mean to be exactly zero, though over n years it has an SD of σ/√n. The
other parameters absorb it, chiefly R0: the history is fitted about as well, but reference points are off.
The late year classes, after the last deviation, are taken to be average, though each has an SD of σ.

Both are numbers that the model is given, as `RecruitmentInputs.shifts`. A vector of `errors` holds the mean
deviation first, and then the logarithm of each late year class over its expected size.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.fits.solution import Solution
from bam_py.formulas.recruitment import autocorrelated, lognormal_mean, mean_correlation
from bam_py.model.inputs import RecruitmentInputs
from bam_py.spec.deviations import RECRUITMENT, centred_years

_STEP = 1e-4
_FINE_STEP = 1e-7  # where F is solved, since fixed catches can magnify a change a thousandfold


class Responses(NamedTuple):
    """How a refit would move the estimates, for each unit of error. Older fits' folders may lack either."""

    mean: np.ndarray | None = None  # [parameter]
    late: np.ndarray | None = None  # [late year, parameter]

    def to(self, errors: np.ndarray) -> np.ndarray | float:
        to_mean = 0.0 if self.mean is None else errors[0] * self.mean
        return to_mean if self.late is None else to_mean + errors[1:] @ self.late


def holds_mean_at_zero(layout: Layout) -> bool:
    table = layout.parameters
    return layout.spec.recruitment.sum_to_zero and bool(table.estimated[table.family(RECRUITMENT)].any())


def count_errors(layout: Layout) -> int:
    return 1 + len(layout.spec.late_years)


def mean_deviation_sd(solution: Solution) -> float:
    """σ/√n, or more for deviations that are autocorrelated. It is 0 where the fit estimates their mean."""
    if not holds_mean_at_zero(solution.layout):
        return 0.0
    stock = solution.prediction.stock
    share = mean_correlation(stock.autocorrelation, len(centred_years(solution.layout.spec)))
    return float(stock.sigma * np.sqrt(share))


def independent_errors(solution: Solution) -> np.ndarray:
    """[direction, error]: one SD along each independent direction of error."""
    stock = solution.prediction.stock
    errors = np.zeros((count_errors(solution.layout),) * 2)
    errors[0, 0] = mean_deviation_sd(solution)
    errors[1:, 1:] = autocorrelated(np.eye(len(errors) - 1), stock.sigma, stock.autocorrelation).T
    return errors[errors.any(axis=1)]


def late_year_classes(shocks: np.ndarray, sigma: float, autocorrelation: float, last: float) -> np.ndarray:
    """Their errors, from standard normal `shocks`. `last` is the last deviation, less the deviations' mean.

    As in projections, the multipliers e^error average 1, and carry on the series of deviations.
    """
    return autocorrelated(shocks, sigma, autocorrelation, last) - np.log(lognormal_mean(sigma))


def last_deviation(solution: Solution) -> float:
    """ln of the last estimated year class over its expected size, plus σ²/2, so that its mean is zero."""
    spec = solution.layout.spec
    stock = solution.prediction.stock
    deviation = stock.deviations[spec.deviation_years[-1] - spec.years[0]]
    return float(deviation + np.log(lognormal_mean(stock.sigma) / stock.bias))


def last_is_centred(layout: Layout) -> bool:
    """Whether the last deviation is among those that sum to zero, and so shares the error in their mean."""
    return any(year in centred_years(layout.spec) for year in layout.spec.deviation_years[-1:])


def drawn_errors(solution: Solution, shocks: np.ndarray) -> np.ndarray:
    """From one standard normal shock for each error."""
    errors = shocks * mean_deviation_sd(solution)
    if solution.layout.spec.late_years:
        stock = solution.prediction.stock
        last = last_deviation(solution) + errors[0] * last_is_centred(solution.layout)
        errors[1:] = late_year_classes(shocks[1:], float(stock.sigma), float(stock.autocorrelation), last)
    return errors


def _given(layout: Layout, errors: np.ndarray) -> Layout:
    recruitment = layout.inputs.recruitment
    series = recruitment.series
    shifts = series.shifts + errors[0] * series.centred
    shifts[len(shifts) - len(layout.spec.late_years) :] += errors[1:]
    before, shifts = np.split(shifts, [len(shifts) - len(recruitment.shifts)])
    early = recruitment.early and recruitment.early._replace(shifts=before)
    return with_recruitment(layout, recruitment._replace(shifts=shifts, early=early))


def with_recruitment(layout: Layout, recruitment: RecruitmentInputs) -> Layout:
    return replace(layout, inputs=layout.inputs._replace(recruitment=recruitment))


def given_errors(solution: Solution, responses: Responses, errors: np.ndarray) -> Solution:
    """The stock that the same data would show, to first order, had the model been given these errors."""
    table = solution.layout.parameters
    values = solution.values + responses.to(errors)
    values = np.where(table.estimated, np.clip(values, table.lower, table.upper), values)
    return Solution(_given(solution.layout, errors), values)


def with_linear_f(centre: Solution, drawn: Solution, errors: np.ndarray) -> Solution:
    """`drawn`, which was given `errors`, with each solved ln F moved from `centre` in a straight line.

    That is how a parameter moves. Solved afresh, F would leave every extra fish of a lognormal draw uncaught,
    and a stock that has been fished hard could collapse.
    """
    inputs = drawn.layout.inputs
    if inputs.fishing.solved is None:
        return drawn
    nearby = Solution(centre.layout, centre.values + _FINE_STEP * (drawn.values - centre.values))
    near = given_errors(nearby, Responses(), _FINE_STEP * errors).prediction.stock.log_f
    at_centre = centre.prediction.stock.log_f
    solved = inputs.fishing.solved._replace(given=at_centre + (near - at_centre) / _FINE_STEP)
    inputs = inputs._replace(fishing=inputs.fishing._replace(solved=solved))
    return Solution(replace(drawn.layout, inputs=inputs), drawn.values)


def find_responses(
    solution: Solution, slots: np.ndarray, covariance: np.ndarray, known: Responses
) -> Responses:
    """Those that the model has and that are not `known`. Each is −covariance × the gradient's slope."""
    layout = solution.layout
    step = _STEP if layout.inputs.fishing.solved is None else _FINE_STEP
    units = np.eye(count_errors(layout))

    def gradient(errors: np.ndarray) -> np.ndarray:
        from bam_py.estimation.compiled_objective import CompiledObjective

        objective = CompiledObjective(_given(layout, errors), solution.values)
        x = solution.values[slots]
        return objective.restricted(solution.values, slots).smooth_at(x)(x)[1]

    def response(unit: np.ndarray) -> np.ndarray:
        moves = np.zeros(len(solution.values))
        moves[slots] = -covariance @ (gradient(step * unit) - gradient(-step * unit)) / (2 * step)
        return moves

    if known.mean is None and holds_mean_at_zero(layout):
        known = known._replace(mean=response(units[0]))
    if known.late is None and layout.spec.late_years:
        known = known._replace(late=np.array([response(unit) for unit in units[1:]]))
    return known
