from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import bam_py
from bam_py.fits.result import solution_of, uncertainty_of
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import Z_95
from bam_py.studies.diagnostics import statistics
from bam_py.studies.diagnostics.verdicts import Evidence, judged


@pytest.mark.parametrize("signs", ["+++----++-", "+-+-+-+-+-", "++++++---", "-+++++++"])
def test_the_runs_test_matches_counting_every_order(signs):
    def runs(above):
        return 1 + np.count_nonzero(np.diff(above))

    above, places = np.array([sign == "+" for sign in signs]), np.arange(len(signs))
    orders = np.array([runs(np.isin(places, chosen)) for chosen in combinations(places, above.sum())])
    assert statistics.runs_test(above - 0.5) == (runs(above), pytest.approx(np.mean(orders <= runs(above))))


def test_residuals_of_one_sign_are_judged_as_tosses_of_a_coin():
    assert statistics.runs_test(np.ones(8)) == (1, pytest.approx(stats.binomtest(8, 8).pvalue))
    assert statistics.runs_test(np.zeros(8)) == (0, 1.0)


def test_p_values_match_scipy():
    z = np.array([0.3, -2.9, 1.1, 1.7, -0.2])
    assert statistics.squares_p(z) == pytest.approx(stats.chi2.sf(z @ z, 5))
    halves = np.array([0.5, 0.5, 0.5, 0])
    assert statistics.weighted_squares_p(4.0, halves) == pytest.approx(stats.chi2.sf(8.0, 3))
    assert statistics.spread_p(1.4, 20) == pytest.approx(stats.chi.sf(1.4 * np.sqrt(19), 19))
    assert statistics.largest_p(z) == pytest.approx(1 - stats.halfnorm.cdf(2.9) ** 5)
    assert statistics.largest_p(np.zeros(3)) == 1
    assert statistics.normal_p(-Z_95) == pytest.approx(0.05)


def test_mase_of_a_made_up_table():
    errors, naive = np.array([0.03, -0.09]), np.array([-0.02, 0.06])
    assert statistics.mase(errors, naive) == pytest.approx(1.5)
    assert statistics.mase(errors, naive, floor=0.1) == pytest.approx(0.6)
    assert np.isnan(statistics.mase(errors, 0 * naive))


@pytest.mark.parametrize("stored", [False, True])
def test_error_directions_give_the_fits_own_standard_errors(small_fit, stored, tmp_path):
    small_fit.save(tmp_path)
    fit = bam_py.load_result(tmp_path) if stored else small_fit
    directions = statistics.error_directions(fit, lambda state: state.ssb)
    of_mean = statistics.recruitment_variance(small_fit, lambda solution: solution.state.ssb) ** 0.5
    np.testing.assert_allclose(
        np.linalg.norm([*directions, of_mean], axis=0), small_fit.timeseries["ssb_se"], rtol=1e-3
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        pytest.param(
            {"extra_sd": 0.2, "bias_correction": True, "q_density": {"exponent": {}}}, marks=pytest.mark.slow
        ),
    ],
)
def test_the_variance_of_a_log_index_matches_differences_of_its_prediction(small, settings):
    fit = bam_py.fit(small, settings={f"index.survey.{key}": value for key, value in settings.items()})
    solution, uncertainty = solution_of(fit), uncertainty_of(fit)

    def log_index(move):
        return np.log(Solution(solution.layout, solution.values + move).prediction.catch_and_indices[-2])

    steps = 1e-6 * np.eye(len(solution.values))[uncertainty.slots]
    slopes = np.array([(log_index(step) - log_index(-step)) / 2e-6 for step in steps])
    expected = slopes @ uncertainty.covariance @ slopes
    assert statistics.log_index_variance(fit, len(fit.indices) - 2) == pytest.approx(expected, rel=1e-6)


def test_verdicts_allow_for_the_number_of_tests():
    def verdicts(*ps):
        return [row.verdict for row in judged("x", [Evidence("s", 1.0, "Found", p, "bad") for p in ps])]

    assert verdicts(0.06) + verdicts(0.02) + verdicts(0.002) == ["pass", "warn", "fail"]
    assert verdicts(0.02, 0.002, 0.001) == ["pass", "warn", "fail"]
    assert verdicts(np.nan) == ["warn"]
    assert judged("x", [Evidence("s", 1.0, "Found", 0.0, "bad", "tiny")])[0].verdict == "pass"
