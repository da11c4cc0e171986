import numpy as np
from pytest import approx

from bam_py.model.selectivity import selectivity_table


def test_a_curve_is_divided_by_its_value_at_the_peak_that_is_forced(small, solve):
    solution = solve(small)
    inputs, usual = solution.layout.inputs, solution.prediction.selectivity
    peaks = np.zeros_like(usual.contenders)
    peaks[:, 1] = 1
    forced = selectivity_table(solution.values, inputs.selectivity, inputs.biology.ages, peaks)
    (dome,) = np.flatnonzero(inputs.selectivity.rescaled)
    assert forced.curves[dome] == approx(usual.contenders[dome] / usual.contenders[dome, 1])
