"""A model at one set of parameter values, with all that follows from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.management.areas import ByArea, points_by_area
from bam_py.management.equilibrium import Equilibrium
from bam_py.management.history import current_exploitation, yearly_fishing
from bam_py.management.reference_points import all_reference_points, reference_point
from bam_py.management.status import ratio, status
from bam_py.model.objective import observation_median, observation_sd, terms
from bam_py.model.prediction import Prediction, predict
from bam_py.model.state import StockState, stock_state


@dataclass(frozen=True, eq=False)
class Solution:
    layout: Layout
    values: np.ndarray

    @cached_property
    def prediction(self) -> Prediction:
        return predict(self.values, self.layout.inputs)

    @cached_property
    def state(self) -> StockState:
        return stock_state(self.values, self.layout.inputs, self.prediction)

    @cached_property
    def components(self) -> dict[str, float]:
        """The parts of the objective, each before its multiplier."""
        each = terms(self.values, self.layout.inputs, self.prediction)
        return {name: part.value(each) for name, part in self.layout.components.items()}

    @property
    def objective(self) -> float:
        return sum(self.layout.components[name].multiplier * value for name, value in self.components.items())

    @cached_property
    def points(self) -> dict[str, Equilibrium]:
        return all_reference_points(self.state, self.layout.spec)

    @cached_property
    def points_by_area(self) -> dict[str, ByArea]:
        return points_by_area(self.state, self.layout.spec, self.points)

    @cached_property
    def fishing(self) -> dict[str, np.ndarray]:
        return yearly_fishing(self.layout.inputs, self.prediction)

    @property
    def last_catch_multipliers(self) -> dict[str, float]:
        """Reported catch over true catch in the last year, by fleet."""
        by_year = self.prediction.catch_multipliers
        fleets = self.layout.spec.fleet
        if by_year is None:
            return dict.fromkeys(fleets, 1.0)
        return dict(zip(fleets, by_year[:, -1].tolist(), strict=True))

    @cached_property
    def status(self) -> dict[str, np.ndarray]:
        point = reference_point(self.state, self.layout.spec)
        current = current_exploitation(self.layout.recent, self.fishing["exploitation"])
        return status(self.state, self.layout.spec, point) | {
            "exploitation_ratio": ratio(current, point.exploitation)
        }

    def log_sd(self, key: str) -> np.ndarray:
        """Of each value of a series such as "index.trap", with any extra SD. NaN where it has no CV."""
        placed = self.layout.catch_and_indices[key]
        in_model = observation_sd(self.values, self.layout.inputs.catch_and_indices)[placed.rows]
        return np.where(placed.fitted, in_model, placed.sd)

    def median(self, key: str) -> np.ndarray:
        """Of each value of a series: its prediction, less any bias correction."""
        data, predicted = self.layout.inputs.catch_and_indices, self.prediction.catch_and_indices
        medians = observation_median(data, predicted, observation_sd(self.values, data))
        return medians[self.layout.catch_and_indices[key].rows]

    def predicted_composition(self, name: str) -> np.ndarray:
        """[row, bin], before any tails are folded."""
        placed = self.layout.compositions[name]
        return self.prediction.compositions[placed.group][placed.rows, : len(placed.bins)]

    def predicted_mean_lengths(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Each row's mean length, and the SD of a mean of its fish: NaN where it is not fitted."""
        rows = self.layout.mean_lengths[name]
        data = self.layout.inputs.mean_lengths
        assert data is not None and self.prediction.mean_lengths is not None
        mean, sd = self.prediction.mean_lengths[:, rows]
        fitted = self.layout.assessment.data.mean_lengths[name].fitted
        return mean, np.where(fitted, sd / np.sqrt(data.fish[rows]), np.nan)
