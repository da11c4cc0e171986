"""Errors in survival and in M, and the bias correction of observations."""

import numpy as np
import pytest
from scipy import linalg, stats

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.estimation.starting import starting_values
from bam_py.fits.data_tables import indices
from bam_py.fits.laplace_fit import off_centre
from bam_py.fits.process_errors import implied_effects, process_errors, with_errors
from bam_py.fits.simulate import simulated_model, with_new_recruitment
from bam_py.fits.solution import Solution
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI
from bam_py.spec.reduction import truncated

CORRELATED = {"sigma": 0.2, "age_correlation": 0.5, "year_correlation": 0.3}


def state_space(solve, model, process, errors=None):
    """The model with these errors, [state year, age], or else with those of its true recruitment."""
    plain = solve(model)
    model = model.with_settings({"process_error": process})
    solution = solve(model, implied_effects(plain, model.settings))
    if errors is None:
        return solution
    return Solution(solution.layout, with_errors(solution.layout, solution.values, errors))


def from_age(small, first):
    """The small stock with other names for its ages, and so another lag from spawning to recruitment."""
    settings = {
        "ages": [first, first + 7],
        "mortality.over_ages": [2, 7],
        "spawning.maturity": [0, 0.5, 0.9, 1, 1, 1, 1, 1],
        "composition": None,
    }
    return small.with_settings(settings)


@pytest.mark.parametrize(("first_age", "first_year"), [(0, 1992), (1, 1991), (1, 2000), (3, 1992), (3, 1994)])
def test_states_give_back_the_errors_that_were_stepped_through(small, solve, first_age, first_year):
    model = from_age(small, first_age).with_settings({"recruitment.deviation_years": [first_year, 2020]})
    errors = np.random.default_rng(1).normal(0, 0.3, (2021 - max(first_year, 1992), 8))
    solution = state_space(solve, model, {}, errors)
    stock = solution.prediction.stock
    assert process_errors(solution)["error"].to_numpy() == pytest.approx(errors.ravel(), abs=1e-12)
    survivors = stock.numbers[-3] * np.exp(-stock.z[-2])
    assert stock.numbers[-2, 3] == pytest.approx(survivors[2] * np.exp(errors[-1, 3]))
    assert stock.numbers[-2, 7] == pytest.approx(survivors[6:].sum() * np.exp(errors[-1, 7]))


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_without_errors_in_survival_it_is_the_ordinary_model(small, solve, first_age):
    model = from_age(small, first_age)
    plain, solution = solve(model), state_space(solve, model, {})
    assert solution.prediction.stock.survival_errors == pytest.approx(0, abs=1e-12)
    assert solution.prediction.stock.numbers == pytest.approx(plain.prediction.stock.numbers, rel=1e-12)
    assert solution.state.deviations == pytest.approx(plain.state.deviations, abs=1e-12)
    assert np.hstack([*solution.status.values()]) == pytest.approx(np.hstack([*plain.status.values()]))


def covariance(coupled, years):
    def series(rho, count):
        return linalg.toeplitz(rho ** np.arange(count))

    sds = np.r_[0.7, np.full(7, 0.2)]
    if coupled:
        return np.kron(series(0.3, years), series(0.5, 8) * np.outer(sds, sds))
    recruits, older = (
        linalg.block_diag(0.7**2, np.zeros((7, 7))),
        linalg.block_diag(0, 0.2**2 * series(0.5, 7)),
    )
    return np.kron(series(-0.4, years), recruits) + np.kron(series(0.3, years), older)


def correlated(small, solve, coupled, errors=None, **options):
    model = small if coupled else small.with_settings({"recruitment.autocorrelation": -0.4})
    return state_space(solve, model, CORRELATED | {"coupled": coupled} | options, errors)


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("corrected", [False, True])
def test_density_is_multivariate_normal(small, solve, coupled, corrected):
    errors = np.random.default_rng(1).normal(0, 0.3, (29, 8))
    parts = correlated(small, solve, coupled, errors, bias_correction=corrected).components
    mean = np.tile(np.r_[0, np.full(7, -0.02 if corrected else 0.0)], 29)
    expected = -stats.multivariate_normal(mean, covariance(coupled, 29)).logpdf(errors.ravel())
    assert parts["recruitment"] + parts["process_error"] + errors.size * HALF_LOG_TWO_PI == pytest.approx(
        expected
    )


@pytest.mark.parametrize("coupled", [False, True])
def test_new_errors_have_that_density(small, solve, coupled):
    solution, random = correlated(small, solve, coupled), np.random.default_rng(1)
    draws = [process_errors(with_new_recruitment(solution, random))["error"] for _ in range(40)]
    centred = np.array(draws) - np.tile(np.r_[0, np.full(7, -0.02)], 29)
    white = linalg.solve_triangular(np.linalg.cholesky(covariance(coupled, 29)), centred.T, lower=True)
    white = white.reshape(29, 8, -1)
    assert white.mean() == pytest.approx(0, abs=0.03)
    assert white.std(axis=(0, 2)) == pytest.approx(1, abs=0.07)
    assert (white[1:] * white[:-1]).mean() == pytest.approx(0, abs=0.03)
    assert (white[:, 1:] * white[:, :-1]).mean(axis=(0, 2)) == pytest.approx(0, abs=0.1)


def test_survival_that_is_steadily_off_is_reported(small, solve):
    errors = np.zeros((29, 8))
    assert off_centre(state_space(solve, small, {"sigma": 0.2}, errors)) == []
    errors[:, 1:] = -0.12
    assert "averages 0.90 times" in off_centre(state_space(solve, small, {"sigma": 0.2}, errors))[0]


def test_states_start_from_the_dynamics_or_from_the_nearest_year(small):
    layout = assemble(small.with_settings({"process_error": {}}))
    start = Solution(layout, starting_values(layout))
    assert process_errors(start)["error"].to_numpy() == pytest.approx(0, abs=1e-12)
    known = {
        name: value for name, value in layout.parameters.by_name(start.values).items() if "2020" not in name
    }
    states = starting_values(layout.with_parameters(layout.parameters.starting_from(known)))
    assert states[layout.inputs.process.states[-1]] == pytest.approx(
        start.values[layout.inputs.process.states[-2]]
    )


def test_a_peel_takes_its_states_and_deviations_along(small):
    model = small.with_settings({"process_error": {}, "mortality.deviations": {"years": [2010, 2020]}})
    names = assemble(truncated(model, 2017)).parameters.names
    assert {"process_error.log_numbers.8[2017]", "mortality.deviations[2017]"} <= set(names)
    assert not [name for name in names if "[2018]" in name]


def test_deviations_in_m_act_in_their_year_and_not_on_reference_points(small, solve):
    stated = {"years": [2018, 2020], "sd": 0.3, "autocorrelation": 0.5}
    deviations = {f"mortality.deviations[{2018 + k}]": value for k, value in enumerate([0.2, -0.1, 0.4])}
    plain, solution = (
        solve(small),
        solve(small.with_settings({"mortality.deviations": stated, "constants": "full"}), deviations),
    )
    before, after = plain.prediction.stock, solution.prediction.stock
    m = plain.prediction.life.m * np.exp(np.r_[np.zeros(27), 0.2, -0.1, 0.4])[:, None]
    assert after.z == pytest.approx(before.f_at_age + m)
    assert solution.status["f_ref"] == pytest.approx(plain.status["f_ref"])
    density = stats.multivariate_normal(cov=0.09 * linalg.toeplitz([1, 0.5, 0.25]))
    assert solution.components["mortality.deviations"] == pytest.approx(-density.logpdf([0.2, -0.1, 0.4]))


def test_with_the_bias_correction_the_prediction_is_the_mean(small, solve):
    model = small.with_settings({"index.survey.bias_correction": True, "index.survey.weight": 0.25})
    solution, random = solve(model), np.random.default_rng(1)
    table = indices(solution).query("index == 'survey'")
    by_hand = np.log(table["observed"] / table["predicted"]) / table["log_sd"] + table["log_sd"] / 2
    assert table["residual"].to_numpy() == pytest.approx(by_hand)
    assert solution.components["index.survey"] == pytest.approx(0.5 * (by_hand**2).sum())
    draws = [simulated_model(solution, random).data.indices["survey"].values for _ in range(60)]
    assert np.mean(draws / table["predicted"].to_numpy()) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"recruitment.sum_to_zero": True}, "recruitment.sum_to_zero.*cannot go with"),
        ({"recruitment.shifted_penalty": True}, "recruitment.shifted_penalty.*cannot go with"),
        ({"recruitment.sigma": None, "recruitment.cv": 0.5}, "recruitment.cv.*cannot go with"),
        ({"recruitment.multiplier": 0}, "recruitment.multiplier.*cannot go with"),
        ({"recruitment.deviation": 0}, "cannot be fixed"),
        ({"recruitment.deviation_years": [1992, 2018]}, "must end in 2020"),
        ({"recruitment.deviation_years": []}, "needs recruitment deviations"),
        ({"process_error": {"coupled": True}}, "would have no effect"),
        ({"process_error": {"ages": "recruits", "sigma": 0.2}}, "would have no effect"),
        ({"process_error": {"age_correlation": 1.0}}, "not possible"),
        ({"process_error": CORRELATED | {"coupled": True}, "recruitment.autocorrelation": {}}, "are coupled"),
        ({"mortality.deviations.years": [1980, 2000]}, "outside the model's years"),
        ({"composition.line_age.correlation": 0.3}, "would have no effect"),
    ],
)
def test_what_cannot_go_together_is_refused(small, settings, message):
    with pytest.raises(bam_py.InputError, match=message):
        assemble(small.with_settings({"process_error": {}} | settings))
