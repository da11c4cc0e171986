from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.estimation import compiling
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.curvature import curvature, quick_curvature
from bam_py.fits.result import solution_of
from bam_py.model.objective import objective

# One model with nearly every option on, since each new structure must be compiled.
EVERYTHING = {
    "growth.population": {"linf": {"start": 600.0}, "k": {"start": 0.3}, "t0": {"start": -0.4}, "cv": {}},
    "mortality.m": {"start": 0.25, "prior": {"distribution": "lognormal", "median": 0.2, "cv": 0.3}},
    "spawning.measure": "fecundity",
    "spawning.fecundity": {"coefficient": 0.002, "exponent": 1.1, "below": 300, "value_below": 0.5},
    "recruitment": {"form": "ricker", "log_compensation": {}, "sigma": {}, "autocorrelation": {"start": 0.3}},
    "recruitment.late_penalty": {"years": 2},
    "initial.age_deviations": {},
    "initial.f.prior": {"distribution": "beta", "mean": 0.2, "sd": 0.1},
    "selectivity.line_early": {"form": "double_gaussian"},
    "selectivity.line_late": {
        "form": "joined_logistic",
        "full_age": 4,
        "deviations": {"a50": {"years": [2010, 2013], "sd": {}}},
    },
    "selectivity.old": {"form": "logistic_exponential", "full_age": 5, "hold_from_age": 7},
    "selectivity.flat": {"form": "flat_after_peak", "of": "sport"},
    "selectivity.released": {"form": "size_limit", "limit": 350, "logit_at_age": {1: {}}},
    "selectivity.survey": {"form": "envelope", "of": ["old", "released"]},
    "fleet.released.before_data": {"from_year": 1993},
    "index.line": {
        "selectivity": "flat",
        "log_q": {"start": -13.0},
        "q_random_walk": {"sd": {}},
        "q_trend": {"rate": {}},
    },
    "index.survey.q_density": {"exponent": {}},
    "composition.line_age.likelihood": "logistic_normal",
    "composition.survey_age.likelihood": "robust_multinomial",
    "composition.sport_length.likelihood": "multinomial",
}


def objective_at(solution):
    objective_function = CompiledObjective(solution.layout, solution.values)
    return objective_function, solution.values[objective_function.free]


def assert_gradient_matches_differences(solution):
    """The compiled gradient against differences of the objective as NumPy computes it."""
    objective_function, x = objective_at(solution)
    x = x + 0.3 * objective_function.typical * np.cos(np.arange(len(x)))
    value, gradient = objective_function(x)
    peaks = objective_function.smooth_at(x).peaks  # so that no difference straddles a kink

    def at(point):
        return objective(objective_function.values(point), solution.layout.inputs, peaks)

    steps = 1e-3 * np.diag(objective_function.typical)
    differences = np.array([(at(x + step) - at(x - step)) / 2e-3 for step in steps])
    assert value == pytest.approx(at(x), rel=1e-12)
    assert_allclose(gradient * objective_function.typical, differences, rtol=1e-5, atol=1e-6)


def test_the_gradient_of_the_small_stock(small, solve):
    assert_gradient_matches_differences(solve(small))


def test_the_gradient_with_every_option_on(small, solve):
    assert_gradient_matches_differences(solve(small.with_settings(EVERYTHING)))


@pytest.mark.slow
def test_the_gradient_when_only_a_later_growth_curve_is_estimated_and_keyed(small, solve):
    growth = {"linf": 600.0, "k": {"start": 0.35}, "t0": -0.4, "cv": 0.12}
    solution = solve(
        small.with_settings({"growth.caught": growth, "composition.sport_length.growth": "caught"})
    )
    assert_gradient_matches_differences(solution)


def test_the_gradient_of_red_snapper(sedar73_fit):
    assert_gradient_matches_differences(solution_of(sedar73_fit))


def test_the_hessian_matches_second_derivatives_by_autodiff(small_fit):
    solution = solution_of(small_fit)
    objective_function, x = objective_at(solution)
    second = jax.hessian(lambda values: objective(values, solution.layout.inputs))
    exact = np.asarray(compiling.compile_now(second, [solution.values])(solution.values))
    exact = exact[np.ix_(objective_function.free, objective_function.free)]
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    assert_allclose(curvature(objective_function, x).hessian / scale, exact / scale, atol=1e-8)
    assert_allclose(
        np.diag(np.linalg.inv(curvature(objective_function, x).hessian)),
        np.diag(np.linalg.inv(exact)),
        rtol=1e-6,
    )


def test_one_sided_differences_keep_the_errors_and_give_way_near_a_flat_direction(small_fit):
    solution = solution_of(small_fit)
    objective_function, x = objective_at(solution)
    quick = quick_curvature(objective_function, x)
    assert objective_function.evaluations == len(x) + 1
    central = curvature(objective_function, x)
    assert_allclose(*(np.diag(np.linalg.inv(each.hessian)) ** 0.5 for each in (quick, central)), rtol=2e-5)
    scale = np.abs(central.state_slopes).max(axis=0) + 1e-9
    assert_allclose(quick.state_slopes / scale, central.state_slopes / scale, atol=1e-5)
    flat = objective_function.with_term_weights(solution.layout.without("index.survey").inputs.term_weights)
    np.testing.assert_array_equal(quick_curvature(flat, x).hessian, curvature(flat, x).hessian)


def test_derivatives_stay_finite_with_zeros(small, solve):
    """Empty observed bins, fish observed where none are predicted, and a year without catch."""
    lengths, sport = small.data.compositions["sport_length"], small.data.removals["sport"]
    shares = np.zeros_like(lengths.shares)
    shares[:, [0, -1]] = 0.5
    model = small.with_data(
        compositions={"sport_length": replace(lengths, shares=shares)},
        removals={"sport": replace(sport, values=np.where(sport.years == 2004, 0, sport.values))},
    )
    solution = solve(
        model,
        {"growth.population.cv": 0.01, "selectivity.line_late.slope": 20, "selectivity.line_late.a50": 7.5},
    )
    assert solution.predicted_composition("sport_length")[:, 0].max() == 0
    objective_function, x = objective_at(solution)
    assert np.isfinite(
        np.r_[
            objective_function(x)[0],
            objective_function(x)[1],
            curvature(objective_function, x).hessian.ravel(),
        ]
    ).all()


def test_masking_a_row_equals_deleting_it(small, solve):
    survey, ages = small.data.indices["survey"], small.data.compositions["line_age"]
    masked = small.with_data(
        indices={"survey": replace(survey, values=np.where(survey.years == 2005, np.nan, survey.values))},
        compositions={
            "line_age": replace(ages, sample_size=np.where(ages.years == 2001, 5, ages.sample_size))
        },
    ).with_settings({"composition.line_age.min_sample_size": 10})
    deleted = small.with_data(
        indices={"survey": survey.rows(survey.years != 2005)},
        compositions={"line_age": ages.rows(ages.years != 2001)},
    )
    (value, gradient), (other_value, other_gradient) = (
        objective_function(x) for objective_function, x in map(objective_at, map(solve, (masked, deleted)))
    )
    assert value == pytest.approx(other_value, rel=1e-13)
    assert value < solve(small).objective - 100
    assert_allclose(gradient, other_gradient, rtol=1e-9, atol=1e-9)


def test_a_fit_is_the_same_on_one_thread_as_on_two(small, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    two = bam_py.fit(small)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    one = bam_py.fit(small)
    assert one.covariance.equals(two.covariance) and one.timeseries.equals(two.timeseries)
    assert one.summary["evaluations"] == two.summary["evaluations"]
