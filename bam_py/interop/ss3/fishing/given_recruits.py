"""Deviations from R0, as the deviations from the curve that give the same recruits."""

import math

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.spec.deviations import RECRUITMENT


def with_given_recruits(solution: Solution, recruits: dict[int, float]) -> Solution:
    """Each year's curve depends only on earlier year classes, so they are set in turn."""
    layout = solution.layout
    for year, wanted in sorted(recruits.items()):
        if (slot := layout.parameters.slots.get(f"{RECRUITMENT}[{year}]")) is None:
            continue
        values = solution.values.copy()
        with np.errstate(all="ignore"):
            found = solution.prediction.stock.recruits[year - layout.spec.years[0]]
        values[slot] += math.log(wanted / found) if found > 0 else 0.0
        solution = Solution(layout, values)
    return solution
