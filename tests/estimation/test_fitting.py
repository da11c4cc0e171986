import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.convergence import Convergence
from bam_py.estimation.optimiser import Box, InverseHessian, minimise
from bam_py.fits.recruitment_errors import given_errors
from bam_py.fits.result import solution_of, uncertainty_of
from bam_py.fits.solution import Solution
from bam_py.model.objective import objective


@pytest.mark.parametrize("upper", [5.0, 0.6])
def test_the_optimiser_agrees_with_scipy_within_bounds(upper):
    box, start = Box(np.full(6, -2.0), np.array([5, upper, 5, upper, 5, 5]), np.ones(6)), np.full(6, 0.2)
    found = minimise(
        lambda x: (optimize.rosen(x), optimize.rosen_der(x)), start, box, InverseHessian(np.ones(6)), 1e-9
    )
    expected = optimize.minimize(
        optimize.rosen, start, jac=optimize.rosen_der, bounds=np.c_[box.lower, box.upper], tol=1e-15
    )
    assert_allclose(found.x, expected.x, atol=1e-6)
    assert box.max_gradient(found.x, found.gradient) < 1e-9


def test_the_optimiser_backs_away_from_an_undefined_region():
    def function(x):
        return (np.nan, x * np.nan) if x[0] <= 0 else (x[0] - 0.01 * np.log(x[0]), 1 - 0.01 / x)

    box = Box(np.array([-9.0]), np.array([9.0]), np.ones(1))
    assert minimise(function, np.array([2.0]), box, InverseHessian(np.ones(1)), 1e-9).x[0] == pytest.approx(
        0.01
    )


def test_a_fit_from_default_starts_recovers_the_truth(small_fit):
    assert small_fit.converged
    assert small_fit.summary["warnings"] == []
    truth = small_fit.tables["truth"].set_index("quantity")
    ssb = truth[truth.index.str.startswith("ssb[")]
    assert np.abs(np.log(ssb["estimate"] / ssb["truth"])).max() < 0.25


def test_the_minimum_does_not_depend_on_the_start(small, small_fit):
    elsewhere = bam_py.fit(small, start={"recruitment.log_r0": 16.0, "selectivity.sport.a50": 4.0})
    assert elsewhere.summary["objective"] == pytest.approx(small_fit.summary["objective"], abs=1e-8)
    warm = bam_py.fit(small, settings={"mortality.m": 0.26}, start=small_fit)
    cold = bam_py.fit(small, settings={"mortality.m": 0.26})
    assert warm.summary["ssb_ratio"] == pytest.approx(cold.summary["ssb_ratio"], rel=1e-7)
    assert warm.summary["evaluations"] < cold.summary["evaluations"]


def test_m_can_be_estimated_under_a_prior(small):
    prior = {"distribution": "lognormal", "median": 0.35, "cv": 0.5}
    m = (
        bam_py.fit(small, settings={"mortality.m": {"start": 0.35, "prior": prior}})
        .parameters.set_index("parameter")
        .loc["mortality.m"]
    )
    assert abs(m["estimate"] - 0.25) < 2 * m["se"] < 0.15


def test_a_parameter_on_a_bound_is_named(small):
    fit = bam_py.fit(small, settings={"selectivity.line_late.a50": {"bounds": [1, 3]}})
    assert fit.converged
    assert fit.summary["on_bound"] == ["selectivity.line_late.a50"]
    row = fit.parameters.set_index("parameter").loc["selectivity.line_late.a50"]
    assert (row["estimate"], row["note"], np.isnan(row["se"])) == (3, "on a bound", True)


def test_parameters_that_no_data_inform_are_named_and_do_not_spoil_the_fit(small):
    fit = bam_py.fit(small, settings={"index.line.multiplier": 0, "composition.survey_age.multiplier": 0})
    assert fit.converged
    assert fit.summary["uninformed"] == ["composition.survey_age.log_theta", "index.line.log_q"]


def test_confounded_parameters_fail_convergence_and_are_named(small):
    """With nothing but catches, every stock size fits equally well."""
    blind = {
        f"{key}.multiplier": 0
        for key in (
            "index.survey",
            "index.line",
            *(f"composition.{name}" for name in small.settings.composition),
        )
    }
    fit = bam_py.fit(small, settings=blind)
    assert fit.converged is False
    assert fit.summary["flat"]
    assert "not positive definite" in fit.summary["warnings"][0]
    assert fit.covariance is None
    assert fit.timeseries["ssb_se"].isna().all()


def test_a_large_gradient_is_not_convergence():
    assert "gradient" in Convergence(1.0, 0.01, True).failure
    assert not Convergence(1.0, np.nan, True).converged


def test_a_minimum_on_a_kink_is_found_and_named(sedar73, sedar73_fit):
    fit = bam_py.fit(sedar73, settings={"mortality.m": 0.2}, start=sedar73_fit)
    assert fit.converged
    assert fit.summary["kinks"] == ["selectivity.rHB_1950"]
    solution = solution_of(fit)
    assert solution.objective == pytest.approx(fit.summary["objective"], abs=1e-6)

    # The plain gradient is far from zero there, yet no small step of the curve's parameters goes downhill.
    table = solution.layout.parameters
    slots = [table.slot(f"selectivity.rHB_1950.{key}") for key in ("a50", "slope", "offset", "fall_slope")]
    objective_function = CompiledObjective(assemble(fit.model), solution.values).restricted(
        solution.values, np.array(slots)
    )
    assert np.abs(objective_function(solution.values[slots] + [1e-6, 0, 0, 0])[1]).max() > 0.01
    for step in 1e-4 * np.random.default_rng(1).standard_normal((40, 4)):
        assert (
            objective(objective_function.values(solution.values[slots] + step), solution.layout.inputs)
            > solution.objective
        )


def test_delta_method_errors_match_draws_from_the_covariance(small_fit):
    solution, covariance = solution_of(small_fit), small_fit.covariance
    slots = [solution.layout.parameters.slot(name) for name in covariance.index]
    # Stepping along each of the covariance's axes gives the same sum of squares as many small draws.
    variances, axes = np.linalg.eigh(covariance.to_numpy())
    changes, steps = [], np.zeros((len(slots), len(solution.values)))
    steps[:, slots] = 1e-4 * (axes * np.sqrt(np.abs(variances))).T
    mean = 1e-4 * np.array([0.7 / 29**0.5])
    solutions = [Solution(solution.layout, solution.values + step) for step in steps]
    for moved in [*solutions, given_errors(solution, uncertainty_of(small_fit).responses, mean)]:
        changes.append(
            np.r_[moved.status["ssb_ratio"], moved.status["f_ratio"], moved.points["FMSY"].f, moved.state.ssb]
        )
    at_fit = np.r_[
        solution.status["ssb_ratio"],
        solution.status["f_ratio"],
        solution.points["FMSY"].f,
        solution.state.ssb,
    ]
    status, points = (
        small_fit.status.set_index("quantity")["se"],
        small_fit.reference_points.set_index(["point", "quantity"])["se"],
    )
    reported = np.r_[
        status["ssb_ratio"], status["f_ratio"], points["FMSY", "f"], small_fit.timeseries["ssb_se"]
    ]
    assert_allclose(reported, np.linalg.norm(changes - at_fit, axis=0) / 1e-4, rtol=1e-3)
