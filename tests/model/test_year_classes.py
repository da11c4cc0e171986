"""Early and free recruitment deviations, R0 as the mean, and the bias ramp."""

import math
import re
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.fits.bias_ramp import fitted_ramp
from bam_py.fits.covariance_draws import covariance_draws
from bam_py.fits.laplace_fit import random_effects_layout
from bam_py.fits.new_deviations import with_new_recruitment
from bam_py.fits.recruitment_errors import Responses, given_errors, mean_deviation_sd
from bam_py.fits.result import solution_of, uncertainty_of
from bam_py.formulas.recruitment import ramp_shape
from bam_py.mcmc.drawn_stocks import DrawnStocks
from bam_py.model.objective import terms
from bam_py.studies.ensembles.prior_draws import PriorDraws

SIGMA = 0.7
CLASSES = range(1986, 2021)
RAMP = {"rise": [1986.5, 1993.5], "fall": [2016.25, 2020.25], "height": 0.8}
MEAN = {
    "recruitment.r0_is": "mean",
    "recruitment.deviation_years": [1991, 2020],
    "recruitment.early_from": 1986,
}
RAMPED = MEAN | {"recruitment.bias_ramp": RAMP}
FREE = {"recruitment.sum_to_zero": False}
STATED = dict(zip(CLASSES, np.random.default_rng(4).normal(0.1, 0.5, len(CLASSES)).tolist(), strict=True))
VALUES = {f"recruitment.deviation[{year}]": value for year, value in STATED.items()}


def ramp(year):
    if year <= 1986.5:
        return 0.0
    if year <= 1993.5:
        return 0.8 * (year - 1986.5) / 7
    return 0.8 if year <= 2016.25 else 0.8 * (2020.25 - year) / 4


def curve(state, ssb):
    return 3.2 * state.r0 * ssb / (0.2 * state.r0 * state.unfished_spawners + 3 * ssb)


@pytest.mark.parametrize(
    ("settings", "centred"),
    [
        (FREE, ()),
        ({}, range(1991, 2021)),
        ({"recruitment.sum_to_zero_years": [1989, 2016]}, range(1989, 2017)),
    ],
)
def test_year_classes_and_their_penalty_against_a_loop(small, solve, settings, centred):
    rho = 0.4
    model = small.with_settings(RAMPED | settings | {"initial": {}, "recruitment.autocorrelation": rho})
    solution = solve(model, VALUES)
    state = solution.state
    mean = np.mean([STATED[year] for year in centred]) if centred else 0.0
    errors = {year: STATED[year] - mean * (year in centred) for year in CLASSES}
    times = {year: math.exp(errors[year] - ramp(year) * SIGMA**2 / 2) for year in CLASSES}

    unfished = [state.r0 * math.exp(-state.m[:age].sum()) for age in range(8)]
    unfished[-1] /= 1 - math.exp(-state.m[-1])
    first = [unfished[age] * times.get(1991 - age, 1.0) for age in range(8)]
    assert_allclose(solution.prediction.stock.numbers[0], first)
    assert_allclose(state.recruits[1:], curve(state, state.ssb[:-1]) * [times[year] for year in CLASSES[6:]])
    assert state.numbers[0] == pytest.approx(curve(state, state.ssb[-1]))
    assert solution.points["unfished"].recruits == pytest.approx(state.r0)

    cost = errors[1986] ** 2 / (2 * SIGMA**2) + sum(ramp(year) for year in CLASSES) * math.log(SIGMA)
    for year in CLASSES[1:]:
        cost += (errors[year] - rho * errors[year - 1]) ** 2 / (2 * SIGMA**2 * (1 - rho**2))
        cost += 0.5 * math.log(1 - rho**2)
    assert solution.components["recruitment"] == pytest.approx(cost)


def test_only_the_centred_years_are_pinned_and_end_penalties_are_on_the_deviations(small, solve):
    stated = {"recruitment.sum_to_zero_years": [1989, 2016], "recruitment.late_penalty": {"years": 2}}
    solution = solve(small.with_settings(RAMPED | stated), VALUES)
    each = terms(solution.values, solution.layout.inputs, solution.prediction)
    assert each.sum_to_zero == pytest.approx(sum(STATED[year] for year in range(1989, 2017)) ** 2)
    assert each.end_penalties[1] == pytest.approx(STATED[2019] ** 2 + STATED[2020] ** 2)


def test_a_mean_r0_is_the_median_one_times_the_bias_correction(small, solve):
    flat = FREE | {"recruitment.form": "mean", "recruitment.steepness": None}
    median = solve(small.with_settings(flat | {"recruitment.shifted_penalty": False}))
    log_r0 = math.log(median.state.r0) + SIGMA**2 / 2
    mean = solve(small.with_settings(flat | {"recruitment.r0_is": "mean"}), {"recruitment.log_r0": log_r0})
    assert mean.objective == pytest.approx(median.objective)
    for name in ("ssb_ref", "landings_ref", "ssb_ratio", "f_ratio"):
        assert mean.status[name] == pytest.approx(median.status[name])


def test_the_error_of_the_mean_moves_only_the_years_that_sum_to_zero(small, solve):
    solution = solve(small.with_settings(RAMPED | {"recruitment.sum_to_zero_years": [1989, 2013]}), VALUES)
    assert mean_deviation_sd(solution) == pytest.approx(SIGMA / 5)
    moved = given_errors(solution, Responses(), np.array([0.1]))
    assert_allclose(moved.state.deviations - solution.state.deviations, [0.1] * 23 + [0] * 7, atol=1e-12)
    first, then = (one.prediction.stock.numbers[0] for one in (solution, moved))
    assert_allclose(np.log(then / first), [0.1] * 3 + [0] * 5, atol=1e-12)


def test_simulated_year_classes_average_the_curve_whatever_the_ramp(small, solve):
    solution = solve(small.with_settings(RAMPED | FREE))
    random = np.random.default_rng(1)
    drawn = np.array([with_new_recruitment(solution, random).state.deviations for _ in range(400)])
    assert np.exp(drawn[:, -2:]).mean() == pytest.approx(1.0, abs=0.08)
    assert np.exp(drawn).mean() == pytest.approx(1.0, abs=0.02)


@pytest.mark.parametrize(("rise", "fall"), [((1975, 1990), (2012, 2019)), (None, (2015, 2023)), (None, None)])
def test_a_known_ramp_is_found(rise, fall):
    years = np.arange(1970, 2021)
    found = fitted_ramp(years, 0.85 * ramp_shape(years, rise, fall))
    assert (found.rise, found.fall, found.height) == (rise, fall, 0.85)


@pytest.fixture(scope="module")
def blind(small):
    """No samples or indices after 2016, so nothing is known of the last year classes."""
    data = small.data
    return small.with_settings(MEAN | FREE).with_data(
        **{
            kind: {name: rows.rows(rows.years <= 2016) for name, rows in getattr(data, kind).items()}
            for kind in ("indices", "compositions")
        }
    )


@pytest.fixture(scope="module")
def ramped_fit(blind):
    unramped = bam_py.fit(blind)
    (warning,) = [text for text in unramped.summary["warnings"] if "bias_ramp" in text]
    assert "too large" in warning
    suggested = tomllib.loads(re.search("`(bias_ramp.*?)`", warning)[1])["bias_ramp"]
    return bam_py.fit(blind, settings={"recruitment.bias_ramp": suggested}, start=unramped)


def test_the_suggested_ramp_puts_unseen_year_classes_at_the_mean(ramped_fit):
    assert ramped_fit.converged
    assert not [text for text in ramped_fit.summary["warnings"] if "bias_ramp" in text]
    assert [text for text in ramped_fit.summary["notes"] if "bias_ramp" in text]
    assert_allclose(solution_of(ramped_fit).state.deviations[-2:], 0.0, atol=0.01)


def test_draws_of_an_unseen_year_class_average_the_curve(ramped_fit):
    solution = solution_of(ramped_fit)
    random = np.random.default_rng(1)
    draws = covariance_draws(solution, uncertainty_of(ramped_fit), 600, random, lambda *_: None)
    height = solution.layout.spec.recruitment.bias_ramp.height
    assert draws.members.state.deviations[:, -1].mean() == pytest.approx(-height * SIGMA**2 / 2, abs=0.01)

    priors = PriorDraws.of(ramped_fit, True, False, ())
    centres = [priors.draw(lambda _: random, {})[1]["recruitment.deviation[2020]"] for _ in range(3000)]
    assert np.exp(centres).mean() == pytest.approx(1.0, abs=0.04)

    sampled = DrawnStocks.of(ramped_fit, 1).solution(1, solution.values)
    assert sampled.state.deviations[-1] == pytest.approx(-(SIGMA**2) / 2, abs=0.01)


def test_a_laplace_fit_sets_the_ramp_aside(small):
    layout = random_effects_layout(assemble(small.with_settings(RAMPED)))
    assert (layout.inputs.recruitment.corrected == 1).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"recruitment.bias_ramp": RAMP}, "needs `r0_is"),
        (MEAN | {"recruitment.bias_correction": True}, "own bias correction"),
        (MEAN | {"recruitment.early_from": 1983}, "from 1984 to 1990"),
        ({"recruitment.early_from": 1988}, "to start in 1991"),
        (MEAN | {"initial.age_deviations": {}}, "twice"),
        (MEAN | {"recruitment.sum_to_zero_years": [1980, 2010]}, "1986 to 2020"),
        (MEAN | FREE | {"recruitment.sum_to_zero_years": [1995, 2010]}, "no effect"),
        (MEAN | {"recruitment.bias_ramp": {"fall": [3, 5], "height": 1}}, "ends before"),
        (RAMPED | {"process_error": {"ages": "recruits"}}, "for penalised fits"),
        (MEAN | {"process_error": {}}, "beside errors in survival"),
    ],
)
def test_faults_are_named(small, settings, message):
    with pytest.raises(InputError, match=message):
        small.with_settings(settings)
