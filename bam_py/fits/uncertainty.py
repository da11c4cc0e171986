"""Standard errors of derived quantities, by the delta method."""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from bam_py.fits.recruitment_errors import Responses, given_errors, independent_errors
from bam_py.fits.solution import Solution
from bam_py.management.areas import ByArea, points_by_area, yearly_by_area
from bam_py.management.reference_points import all_reference_points, reference_name
from bam_py.management.status import status, yearly_status
from bam_py.model.state import flatten_state, unflatten_state

Z_95 = NormalDist().inv_cdf(0.975)
STEP = 1e-5  # in standard errors


class Uncertainty(NamedTuple):
    """The covariance of the parameters in `slots`, and how the stock's state moves with each."""

    slots: np.ndarray
    covariance: np.ndarray
    state_slopes: np.ndarray | None = None  # [slot, flattened StockState]; not kept in a result folder
    responses: Responses = Responses()  # to the errors in recruitment that the covariance leaves out


class DerivedErrors(NamedTuple):
    status: dict[str, np.ndarray]
    yearly: dict[str, np.ndarray]
    points: dict[str, dict[str, np.ndarray]]
    yearly_by_area: ByArea
    points_by_area: dict[str, ByArea]


def along_recruitment_errors(solution: Solution, uncertainty: Uncertainty) -> list[Solution]:
    """The solution moved by STEP along each independent error in mean recruitment and late year classes."""
    return [given_errors(solution, uncertainty.responses, STEP * one) for one in independent_errors(solution)]


def moved_states(solution: Solution, uncertainty: Uncertainty) -> np.ndarray:
    """[direction, flattened StockState]: moved by STEP along each independent direction of the covariance."""
    directions = STEP * np.linalg.cholesky(uncertainty.covariance).T
    if uncertainty.state_slopes is not None:
        return flatten_state(solution.state) + directions @ uncertainty.state_slopes
    moves = np.zeros((len(directions), len(solution.values)))
    moves[:, uncertainty.slots] = directions
    return np.array(
        [flatten_state(Solution(solution.layout, solution.values + move).state) for move in moves]
    )


def derived_errors(solution: Solution, uncertainty: Uncertainty | None) -> DerivedErrors:
    """Moves the state a little along each independent direction of error, and sums the squared effects.

    The directions are those of the covariance, and those of the errors in recruitment that it leaves out.
    """
    if uncertainty is None or uncertainty.state_slopes is None or not len(uncertainty.slots):
        return DerivedErrors({}, {}, {}, {}, {})
    spec = solution.layout.spec
    rows = [flatten_state(solution.state), moved_states(solution, uncertainty)]
    for moved in along_recruitment_errors(solution, uncertainty):
        # The deviations are parameters, whose errors stay the Hessian's.
        rows.append(flatten_state(moved.state._replace(deviations=solution.state.deviations)))
    states = unflatten_state(np.vstack(rows), solution.state)
    points = all_reference_points(states, spec)
    numbers = status(states, spec, points[reference_name(spec)])
    yearly = yearly_status(states, numbers) | {"recruitment_deviation": states.deviations}

    def errors(quantities: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {
            name: np.linalg.norm(moved[1:] - moved[0], axis=0) / STEP for name, moved in quantities.items()
        }

    of_areas = points_by_area(states, spec, points)
    return DerivedErrors(
        errors(numbers),
        errors(yearly),
        {name: errors(point.quantities()) for name, point in points.items()},
        errors(yearly_by_area(states, spec, of_areas)),
        {name: errors(point) for name, point in of_areas.items()},
    )


def interval(estimate: np.ndarray, error: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """95%, symmetric in the logarithm, since these quantities cannot be negative."""
    factor = np.exp(np.minimum(Z_95 * error / np.where(estimate > 0, estimate, 1.0), 300.0))
    return estimate / factor, estimate * factor


def reported_covariance(solution: Solution, uncertainty: Uncertainty) -> np.ndarray:
    """The covariance with the recruitment deviations centred, as the model uses them."""
    layout = solution.layout
    covariance = uncertainty.covariance.copy()
    series = layout.inputs.recruitment.series
    among = np.isin(uncertainty.slots, series.deviations[series.centred > 0])
    if layout.spec.recruitment.sum_to_zero and among.any():
        count = series.centred.sum()
        covariance[among] -= covariance[among].sum(axis=0) / count
        covariance[:, among] -= covariance[:, among].sum(axis=1, keepdims=True) / count
    return covariance


def correlation(covariance: Any) -> Any:
    errors = np.sqrt(np.diag(covariance))
    return covariance / np.outer(errors, errors)
