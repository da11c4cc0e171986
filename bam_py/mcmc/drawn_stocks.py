"""The stock of each posterior draw.

The sampled model holds the mean deviation at zero and the late year classes at their average, as the fit
does. So each draw is given its own errors in those, and its parameters move as the base fit's would.
"""

from typing import NamedTuple

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.assembly.layout import Layout
from bam_py.fits.recruitment_errors import (
    Responses,
    count_errors,
    drawn_errors,
    given_errors,
    with_linear_f,
    with_recruitment,
)
from bam_py.fits.result import Fit, solution_of, whole_uncertainty_of
from bam_py.fits.solution import Solution

RECRUITMENT_STREAM = 1  # after the draw's number, which sets it apart from the chains' streams


def sampled_layout(base: Fit) -> Layout:
    """Sampled deviations vary by the whole of σ, so every year takes the full bias correction."""
    layout = solution_of(base).layout
    return with_recruitment(layout, layout.inputs.recruitment.fully_corrected())


class DrawnStocks(NamedTuple):
    layout: Layout
    responses: Responses | None  # None to leave the errors out
    seed: int

    @classmethod
    def of(cls, base: Fit, seed: int) -> "DrawnStocks":
        uncertainty = whole_uncertainty_of(base) if base.converged else None
        return cls(sampled_layout(base), uncertainty.responses if uncertainty else None, seed)

    def solution(self, number: int, values: np.ndarray) -> Solution:
        """`values` is the whole parameter vector of the draw with this number."""
        sampled = Solution(self.layout, values)
        if self.responses is None:
            return sampled
        random = random_generator(self.seed, number, RECRUITMENT_STREAM)
        errors = drawn_errors(sampled, random.standard_normal(count_errors(self.layout)))
        return with_linear_f(sampled, given_errors(sampled, self.responses, errors), errors)
