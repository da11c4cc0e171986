"""The bootstrap of mean lengths, which gives their residuals random signs (a wild bootstrap).

Their scatter informs the CV of length at age. So adding new errors to the observed ones, as for an index,
would raise the members' CVs. The part of the residuals that growth could explain stays as it is, so that
mean lengths pull on growth in the members as they do in the base fit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bam_py.fits.drawing import plus_errors
from bam_py.fits.solution import Solution
from bam_py.spec.observations import MeanLengthRows

STEP = 1e-5  # of a parameter, relative to its size
NEGLIGIBLE = 1e-6  # a singular value, relative to the largest


class LengthErrors(NamedTuple):
    """In mm, for each fitted row."""

    unexplained: np.ndarray  # the part of its residual that growth could not explain
    absorbed: np.ndarray  # the SD of the part that growth could, which is drawn afresh

    def drawn(self, rows: MeanLengthRows, random: np.random.Generator) -> MeanLengthRows:
        flipped = random.random(len(self.unexplained)) < 0.5
        errors = self.absorbed * random.standard_normal(len(flipped)) - 2 * flipped * self.unexplained
        lengths = rows.lengths.copy()
        lengths[rows.fitted] = plus_errors(lengths[rows.fitted], errors)
        return replace(rows, lengths=lengths)


def length_errors(solution: Solution, name: str) -> LengthErrors:
    rows = solution.layout.assessment.data.mean_lengths[name]
    predicted, sd = (column[rows.fitted] for column in solution.predicted_mean_lengths(name))
    residuals = rows.lengths[rows.fitted] - predicted
    scale = sd
    if freedom := solution.layout.spec.mean_length[name].degrees_of_freedom:
        # Student's t fits as least squares would with these SDs.
        scale = np.sqrt((freedom * sd**2 + residuals**2) / (freedom + 1))
    slopes = _slopes_on_growth(solution, name)[rows.fitted] / scale[:, None]
    directions, sizes, _ = np.linalg.svd(slopes, full_matrices=False)
    directions = directions[:, sizes > NEGLIGIBLE * sizes.max(initial=0.0)]
    explained = scale * (directions @ (directions.T @ (residuals / scale)))
    leverage = (directions**2).sum(axis=1)
    return LengthErrors(residuals - explained, sd * np.sqrt(leverage))


def _slopes_on_growth(solution: Solution, name: str) -> np.ndarray:
    """[row, parameter]: how each mean length moves with each estimated parameter of growth."""
    table = solution.layout.parameters
    predicted = solution.predicted_mean_lengths(name)[0]
    slopes = np.zeros((len(predicted), 0))
    for slot in np.flatnonzero(table.estimated & np.char.startswith(table.names, "growth.")):
        values = solution.values.copy()
        values[slot] += STEP * max(abs(values[slot]), 1.0)
        moved = Solution(solution.layout, values).predicted_mean_lengths(name)[0]
        slopes = np.column_stack([slopes, moved - predicted])
    return slopes
