"""Last year's model, carried through the new years by their catches alone, and refitted with more rows.

It is the updated model with no weight on its new rows, so that every refit shares one compilation. Whatever
sets a variance stays at last year's estimate, or it would grow to excuse the rows. With the variances held,
random effects can be estimated like any other parameter, so this serves Laplace and state-space fits too.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bam_py.arguments.progress import Progress
from bam_py.assembly.layout import Layout, assemble
from bam_py.assembly.parameter_table import ZERO
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.curvature import curvature
from bam_py.estimation.estimate import Minimum, descend, first_descent, guide, informed_objective
from bam_py.estimation.laplace.effects import variance_slots
from bam_py.fits.fit import warm_start
from bam_py.fits.result import Fit
from bam_py.fits.solution import Solution
from bam_py.spec.assessment import Assessment
from bam_py.updating.row_tests.deviance import FittedRows, perfect_cost

STEP = 1e-5  # in typical sizes
GOAL = 1e-3  # for the gradient; the tests need the objective to a hundredth or so


class ForecastFit(NamedTuple):
    solution: Solution
    rise: float  # twice that of the objective over the forecast's, less what a perfect fit would add


def open_to_new_recruits(model: Assessment) -> Assessment:
    """The model with a deviation for every late year class.

    New samples may well show a year class that the model holds at the average, and be right.
    """
    spec = model.settings
    changes: dict[str, Any] = {}
    if spec.deviation_years and spec.deviation_years[-1] < spec.years[1]:
        changes["recruitment.deviation_years"] = [spec.deviation_years[0], spec.years[1]]
    for key in ("recent_mean_from", "late_penalty"):
        if getattr(spec.recruitment, key) is not None:
            changes[f"recruitment.{key}"] = None
    return model.with_settings(changes)


class Forecast:
    """`solution` is the fit without the rows `hidden`, and `covariance` that of its parameters `slots`."""

    def __init__(self, layout: Layout, old: Fit, hidden: Sequence[FittedRows], progress: Progress) -> None:
        started, inverse = warm_start(layout, old)
        self.layout = _with_variances_held(started)
        self.hidden = hidden
        self._whole, x = informed_objective(self.layout, progress)
        blind = self._weighted(self._whole, {})
        found = first_descent(blind, x, inverse, GOAL)
        self._guide = guide(found, curvature(found.objective_function, found.point.x))
        self._found = descend(blind, found.point.x, self._guide, GOAL)
        self.solution = self._solution(self.layout, self._found)
        self.slots = blind.free[found.inside]
        self.covariance = self._guide[np.ix_(found.inside, found.inside)]

    def covariance_of(self, measure: Callable[[Solution], np.ndarray]) -> np.ndarray:
        """By the delta method. It includes the year classes yet to be seen."""
        values = self.solution.values
        middle = measure(self.solution)
        slopes = np.zeros((len(middle), len(self.slots)))
        for column, slot in enumerate(self.slots):
            step = STEP * self.layout.parameters.typical[slot]
            moved = Solution(self.layout, values + step * (np.arange(len(values)) == slot))
            slopes[:, column] = (measure(moved) - middle) / step
        return slopes @ self.covariance @ slopes.T

    def covariance_of_log_f(self, fleet: int, columns: np.ndarray) -> np.ndarray:
        """Among these of a fleet's years."""
        slots = self.layout.inputs.fishing.log_f[fleet, columns]
        if ZERO in slots:  # solved from the catch
            return self.covariance_of(lambda one: np.log(one.prediction.stock.f[fleet, columns]))
        chosen = 1.0 * (slots[:, None] == self.slots)
        return chosen @ self.covariance @ chosen.T

    def with_new_rows(self, weights: Mapping[str, float]) -> ForecastFit:
        """The hidden rows of these series count too, with these weights in place of their multipliers."""
        found = descend(self._weighted(self._whole, weights), self._found.point.x, self._guide, GOAL)
        perfect = sum(
            weights[rows.key] * perfect_cost(self.solution, rows)
            for rows in self.hidden
            if rows.key in weights
        )
        rise = 2 * (found.point.value - perfect - self._found.point.value)
        return ForecastFit(self._solution(self.layout, found), rise)

    def before_revision(self, restored: Assessment, rows: FittedRows) -> ForecastFit:
        """`restored` is this model with last year's values in `rows`."""
        layout = assemble(restored).with_parameters(self.layout.parameters)
        values = self.solution.values
        whole = CompiledObjective(layout, values).restricted(values, self._whole.free)
        found = descend(self._weighted(whole, {}), self._found.point.x, self._guide, GOAL)
        solution = self._solution(layout, found)
        perfect = perfect_cost(solution, rows) - perfect_cost(self.solution, rows)
        constant = layout.inputs.constant - self.layout.inputs.constant
        change = found.point.value - self._found.point.value - constant
        return ForecastFit(solution, 2 * (change - layout.components[rows.key].multiplier * perfect))

    def _weighted(self, objective: CompiledObjective, weights: Mapping[str, float]) -> CompiledObjective:
        layout = objective.layout
        changed = layout.inputs.term_weights
        for rows in self.hidden:
            block = layout.components[rows.key].block
            changed = changed.with_block(block, rows.term_positions(layout), weights.get(rows.key, 0.0))
        return objective.with_term_weights(changed)

    @staticmethod
    def _solution(layout: Layout, found: Minimum) -> Solution:
        return Solution(layout, found.objective_function.values(found.point.x))


def _with_variances_held(layout: Layout) -> Layout:
    table = layout.parameters
    slots = [variance_slots(layout), *(group.dispersion.ravel() for group in layout.inputs.compositions)]
    if (extra_sd := layout.inputs.catch_and_indices.extra_sd) is not None:
        slots.append(extra_sd)
    if platforms := layout.inputs.platforms:
        slots.append(platforms.correlation)
    held = {table.names[slot]: table.start[slot] for slot in np.concatenate(slots) if table.estimated[slot]}
    return layout.with_parameters(table.holding(held))
