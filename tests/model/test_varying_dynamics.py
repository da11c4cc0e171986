"""Two sexes, and a stock-recruit curve, sex ratio and sex change that vary by year, against plain loops."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.estimation.starting import starting_values
from bam_py.fits.checks.varying_recruitment import impossible_steepness, reference_points_in_another_regime
from bam_py.fits.new_deviations import with_new_recruitment
from bam_py.fits.process_errors import implied_effects, process_errors, with_errors
from bam_py.fits.solution import Solution
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI
from bam_py.model.state import StockState
from bam_py.projections.stepping.process_errors import future_errors
from tests.model.test_solved_f import NO_LAG, solving, with_its_own_catches

WARMTH = np.sin(np.arange(30))
SEXES = {
    "sexes": {"female_share": 0.8, "change": {"to": "male", "a50": 5.0, "slope": 0.9}},
    "mortality.male.m": {"times": 1.3},
    "composition": None,
}
VARYING = SEXES | {
    "sexes": {
        "female_share": {"1991": 0.8, "2003": 0.6},
        "change": {"to": "male", "a50": {"1991": 5.0, "2008": 3.5}, "slope": 0.9},
    },
    "recruitment.log_r0": {"1991": 13.5, "2006": {"plus": -0.4}, "covariates": {"warmth": 0.3}},
    "recruitment.steepness": {"1991": 0.8, "2012": 0.6},
    "covariate.warmth": {"baseline": -0.5},
}
PROCESS = {"sigma": 0.2, "age_correlation": 0.5, "year_correlation": 0.3}


@pytest.fixture(scope="module")
def varying(small):
    warmth = pd.DataFrame({"year": range(1991, 2021), "value": WARMTH})
    return bam_py.load_model(small, VARYING, tables={"covariate.warmth.file": warmth})


def unchanged(age, year):
    return special.expit(0.9 * ((5.0 if year < 2008 else 3.5) - age))


def curve(ssb, year, unfished_spawners):
    r0 = math.exp(13.5 - 0.4 * (year >= 2006) + 0.3 * (WARMTH[year - 1991] + 0.5))
    h = 0.8 if year < 2012 else 0.6
    return 4 * h * r0 * ssb / (r0 * unfished_spawners * (1 - h) + (5 * h - 1) * ssb)


@pytest.mark.parametrize("lag", [0, 1])
def test_each_year_takes_its_own_curve_shares_and_sex_change(varying, solve, lag):
    solution = solve(varying.with_settings({} if lag else NO_LAG))
    stock = solution.prediction.stock
    numbers = stock.numbers.reshape(31, 2, 8)
    z = stock.z.reshape(30, 2, 8)
    for at, year in enumerate(range(1991, 2020)):
        following = np.zeros((2, 8))
        for position in range(8):
            females, males = numbers[at, :, position] * np.exp(-z[at, :, position])
            stay = unchanged(position + lag + 1, year) / unchanged(position + lag, year)
            following[:, min(position + 1, 7)] += females * stay, males + females * (1 - stay)
        recruits = curve(stock.ssb[at + 1 - lag], year + 1, solution.state.unfished_spawners)
        female = (0.8 if year + 1 < 2003 else 0.6) * unchanged(lag, year + 1)
        following[:, 0] = recruits * math.exp(stock.deviations[at + 1]) * np.array([female, 1 - female])
        assert_allclose(numbers[at + 1], following, rtol=1e-10)


def test_equilibria_keep_periods_and_leave_out_covariates(varying, solve):
    solution = solve(varying.with_settings({"recruitment.form": "mean", "recruitment.steepness": None}))
    assert solution.state.r0 == pytest.approx(math.exp(13.1))
    first = solution.prediction.stock.numbers[0].reshape(2, 8)
    mean = math.exp(13.5 + 0.7**2 / 2)
    assert first[:, 0].sum() == pytest.approx(mean * math.exp(0.3 * 0.5))
    z = (solution.prediction.life.m[0] + solution.prediction.stock.initial_f).reshape(2, 8)
    female = 0.8 * unchanged(1, 1991)
    assert first[:, 1].sum() == pytest.approx(mean * np.exp(-z[:, 0]) @ [female, 1 - female])
    early = solve(varying.with_settings({"life_history_years.reference_points": [2004, 2007]})).state
    assert (early.r0, early.shape) == pytest.approx(((math.exp(13.5) + math.exp(13.1)) / 2, 0.8))


def test_solved_fs_come_back_while_all_that_varies(varying, solve):
    known = solve(varying.with_settings(NO_LAG | {"initial": {"rule": "free", "numbers": 2e4}}))
    solved = solve(solving(with_its_own_catches(known)))
    assert_allclose(solved.prediction.stock.f, known.prediction.stock.f, rtol=2e-5)


def test_a_period_without_a_start_begins_at_the_other(small):
    layout = assemble(small.with_settings({"recruitment.log_r0": {"1991": 13.5, "2006": {}}}))
    assert starting_values(layout)[layout.parameters.slot("recruitment.log_r0.2006")] == pytest.approx(
        13.5, abs=0.5
    )


def test_reference_points_in_another_regime_are_named(small, solve):
    def warnings(shift):
        model = small.with_settings({"recruitment.log_r0": {"1991": 13.5, "2006": {"plus": shift}}})
        return list(reference_points_in_another_regime(solve(model)))

    assert not warnings(-0.1)
    assert "0.67 times" in warnings(math.log(0.5))[0]


def test_a_steepness_that_strays_is_named(varying, solve):
    assert not list(impossible_steepness(solve(varying)))
    strays = varying.with_settings({"recruitment.steepness": {"1991": 0.8, "2019": {"plus": 0.3}}})
    assert "is 1.10 in 2019" in next(impossible_steepness(solve(strays)))


@pytest.mark.parametrize(
    "initial",
    [
        {"rule": "free", "numbers": (4e5 * np.exp(-0.5 * np.arange(1, 9))).tolist(), "penalty": {"sd": 0.5}},
        {"age_deviations": {"deviation": {"start": 0.3}}},
    ],
)
def test_two_like_sexes_start_as_one_does(small, solve, initial):
    one = small.with_settings({"initial": initial})
    two = solve(one.with_settings({"sexes": {}}))
    assert two.objective == pytest.approx(solve(one).objective, rel=1e-10)


def test_free_numbers_divide_between_the_sexes_as_they_would_settle(small, solve):
    stated = {"sexes": {"female_share": 0.8}, "initial": {"rule": "free", "numbers": 1000.0}}
    stock = solve(small.with_settings(SEXES | stated)).prediction.stock
    females, males = stock.numbers[0].reshape(2, 8)
    z = stock.z[0].reshape(2, 8)
    assert_allclose(females + males, 1000.0)
    assert females[3] / males[3] == pytest.approx(4 * math.exp(z[1, :3].sum() - z[0, :3].sum()))


def state_space(solve, model, process, errors=None):
    changed = model.with_settings({"process_error": process})
    solution = solve(changed, implied_effects(solve(model), changed.settings))
    values = solution.values if errors is None else with_errors(solution.layout, solution.values, errors)
    return Solution(solution.layout, values)


@pytest.mark.parametrize("settings", [{}, NO_LAG, {"recruitment.deviation_years": [2000, 2020]}])
def test_states_of_two_sexes_follow_the_ordinary_model_and_give_back_their_errors(varying, solve, settings):
    model = varying.with_settings(settings)
    still = state_space(solve, model, {}).prediction.stock
    assert_allclose(still.survival_errors, 0, atol=1e-12)
    assert_allclose(still.numbers, solve(model).prediction.stock.numbers, rtol=1e-11)
    errors = np.random.default_rng(1).normal(0, 0.3, (len(still.survival_errors), 15))
    table = process_errors(state_space(solve, model, {}, errors))
    assert_allclose(table["error"], errors.ravel(), atol=1e-11)
    assert table["sex"][:15].tolist() == ["both"] + ["female"] * 7 + ["male"] * 7


def test_each_sexs_errors_have_their_own_density(varying, solve):
    errors = np.random.default_rng(2).normal(0, 0.3, (29, 15))
    solution = state_space(solve, varying, PROCESS, errors)
    covariance = 0.04 * np.kron(linalg.toeplitz(0.3 ** np.arange(29)), linalg.toeplitz(0.5 ** np.arange(7)))
    density = stats.multivariate_normal(np.full(29 * 7, -0.02), covariance)
    expected = -density.logpdf(errors[:, 1:8].ravel()) - density.logpdf(errors[:, 8:].ravel())
    assert solution.components["process_error"] + 29 * 14 * HALF_LOG_TWO_PI == pytest.approx(expected)


def assert_correlated_within_a_sex(errors):
    """[draw, older cell]"""
    correlations = np.corrcoef(errors.T)
    assert errors.std(axis=0).mean() == pytest.approx(0.2, rel=0.06)
    assert [correlations[0, 1], correlations[12, 13], correlations[6, 7]] == pytest.approx(
        [0.5, 0.5, 0], abs=0.08
    )


def test_simulated_and_projected_errors_are_correlated_within_a_sex(small, solve):
    solution = state_space(solve, small.with_settings(SEXES), PROCESS)
    random = np.random.default_rng(3)
    drawn = [with_new_recruitment(solution, random).prediction.stock.survival_errors for _ in range(60)]
    assert_correlated_within_a_sex(np.concatenate(drawn))

    state = StockState(*(np.asarray(field)[None] for field in solution.state))
    future = future_errors(2021, state, np.zeros(3000, dtype=int), 1)
    times = future.on_numbers(2021, future.in_year(2021, future.last))
    assert (times[:, 7] == 1).all()  # the males' recruits
    assert_correlated_within_a_sex(np.log(np.delete(times, 7, axis=1)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"recruitment.log_r0": {"deviations": {}}}, "own deviations over again"),
        ({"recruitment.log_r0": {"1991": {}, "2000": {"times": 0.5}}}, "multiply a logarithm"),
        ({"process_error": {}, "sexes": {"female_share": 1.0}}, "no males aged 2-8"),
        (
            SEXES
            | {
                "process_error": {},
                "sexes": {"female_share": 1, "change": SEXES["sexes"]["change"] | {"from_age": 3}},
            },
            "no males aged 2-3",
        ),
    ],
)
def test_faults_are_named(small, settings, message):
    with pytest.raises(InputError, match=message):
        small.with_settings(settings)
