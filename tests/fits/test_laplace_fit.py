import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, special, stats

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.laplace.effects import random_slots
from bam_py.estimation.laplace.marginal import MarginalObjective
from bam_py.fits.laplace_fit import beside_penalised, off_centre
from bam_py.fits.refits import base_fit, refit
from bam_py.fits.result import solution_of
from bam_py.fits.solution import Solution
from bam_py.spec.reduction import truncated

SIGMA = "recruitment.sigma"


@pytest.fixture(scope="module")
def laplace(small):
    return bam_py.fit(small, laplace=True, settings={SIGMA: {}})


def marginal_of(fit):
    solution = solution_of(fit)
    objective = MarginalObjective(CompiledObjective(solution.layout, solution.values), solution.values)
    return objective, solution.values[objective.free]


def importance_sample(fit, sigma, count=3000):
    """The negative log marginal with its Monte Carlo error, and Laplace's, at another sigma."""
    objective, x = marginal_of(fit)
    x[objective.free == objective.layout.parameters.slot(SIGMA)] = sigma
    at, random = objective.integral(x), objective.random
    # The deviations sum to zero, so the integral is over that plane, with a density of one dimension fewer.
    plane = linalg.null_space(np.ones((1, len(random))))
    spread = plane.T @ at.factor.solve(plane)
    proposal = stats.multivariate_t(at.values[random] @ plane, spread, df=60, seed=1)
    effects, joint = proposal.rvs(count), objective.whole.restricted(at.values, random)
    # The objective has ln σ for every deviation, and leaves out the 2π.
    log_weights = -np.array([joint(plane @ u)[0] for u in effects]) + np.log(sigma)
    log_weights -= (len(random) - 1) / 2 * np.log(2 * np.pi) + proposal.logpdf(effects)
    weights = np.exp(log_weights - log_weights.max())
    error = weights.std() / weights.mean() / np.sqrt(count)
    return np.log(count) - special.logsumexp(log_weights), error, at.value


def test_matches_importance_sampling(laplace):
    for sigma in (laplace.summary["sigma_r"], 0.3):
        sampled, error, approximated = importance_sample(laplace, sigma)
        print(f"sigma {sigma:.3f}: sampled {sampled:.4f} ± {error:.4f}, Laplace {approximated:.4f}")
        assert error < 0.015
        assert approximated == pytest.approx(sampled, abs=0.05)


def test_summary_and_tables(laplace):
    summary, parts = laplace.summary, laplace.likelihood.set_index("component")["contribution"]
    assert laplace.converged and summary["method"] == "laplace"
    assert summary["random_effects"] == 29
    assert summary["fixed_effects"] == laplace.parameters["estimated"].sum() - 29
    assert parts.sum() == pytest.approx(summary["objective"], abs=1e-8)
    assert summary["aic"] == pytest.approx(2 * parts.drop("priors").sum() + 2 * summary["fixed_effects"])
    assert summary["warnings"] == []


def test_the_model_is_integrated_as_written_and_the_penalised_status_is_beside_it(small, laplace):
    penalised = bam_py.fit(small, settings={SIGMA: {}})
    assert laplace.model.document == penalised.model.document
    assert laplace.timeseries["recruitment_deviation"].sum() == pytest.approx(0, abs=1e-8)
    assert laplace.summary["penalised"]["status"] == penalised.summary["status"]
    assert laplace.summary["ssb_ratio"] == pytest.approx(penalised.summary["ssb_ratio"], rel=0.03)
    other = replace(penalised, summary=penalised.summary | {"overfished": not laplace.summary["overfished"]})
    assert "The status depends on the method" in beside_penalised(laplace, other).summary["warnings"][0]


def test_covariance_is_the_marginal_one_plus_the_effects_own(laplace):
    objective, x = marginal_of(laplace)
    names = np.array(objective.layout.parameters.names)
    fixed, random, at = names[objective.free], names[objective.random], objective.integral(x)
    covariance = laplace.covariance.loc[fixed, fixed]
    for name in (SIGMA, "recruitment.log_r0", "selectivity.sport.a50"):
        # The marginal Hessian times a column of its inverse is a unit vector.
        column, error = covariance[name].to_numpy(), np.sqrt(covariance.loc[name, name])
        move = 1e-3 * column / error
        change = (objective(x + move)[1] - objective(x - move)[1]) / 2e-3
        assert covariance.to_numpy() @ change / np.sqrt(np.diag(covariance)) == pytest.approx(
            column / error / np.sqrt(np.diag(covariance)), abs=1e-3
        )
        moved = objective.integral(x + move).values - objective.integral(x - move).values
        assert laplace.covariance.loc[random, name].to_numpy() / error == pytest.approx(
            moved[objective.random] / 2e-3, abs=1e-5
        )
    cross, centring = laplace.covariance.loc[random, fixed].to_numpy(), np.eye(29) - 1 / 29
    expected = centring @ at.factor.solve(centring) + cross @ np.linalg.solve(covariance, cross.T)
    assert laplace.covariance.loc[random, random].to_numpy() == pytest.approx(expected, abs=1e-7)


def test_refits_of_its_folder_are_laplace_fits(laplace, tmp_path):
    laplace.save(tmp_path / "fit")
    base, error = base_fit(tmp_path / "fit"), np.sqrt(laplace.covariance.loc[SIGMA, SIGMA])
    assert base.summary["objective"] == laplace.summary["objective"]
    layout = solution_of(base).layout
    held = layout.parameters.holding({SIGMA: base.summary["sigma_r"] + 0.1 * error})
    again = refit(base, layout.with_parameters(held))
    assert again.summary["method"] == "laplace"
    assert again.summary["objective"] - base.summary["objective"] == pytest.approx(0.005, rel=0.05)


def test_projects(laplace):
    assert bam_py.project(laplace).projections["ssb"].gt(0).all()


def test_command_keeps_a_fixed_variance_and_says_so(cli, small_folder, tmp_path):
    status, printed, _ = cli("fit", small_folder, "--laplace", "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))
    assert status == 0 and summary["sigma_r"] == 0.7
    assert "By penalised likelihood" in printed
    assert "AIC" in printed and "so not estimated: recruitment.sigma" in printed


def test_a_model_without_random_effects_is_refused(small):
    with pytest.raises(bam_py.InputError, match="no random effects"):
        bam_py.fit(small, laplace=True, settings={"recruitment.deviation_years": []})


def test_deviations_far_from_zero_are_reported(laplace):
    solution = solution_of(laplace)
    free = assemble(laplace.model.with_settings({"recruitment.sum_to_zero": False}))
    raised = solution.values.copy()
    raised[random_slots(solution.layout)] += 0.6
    assert off_centre(solution) == []
    assert "standard errors from zero" in off_centre(Solution(free, raised))[0]


@pytest.mark.slow
def test_studies_of_a_laplace_fit(laplace):
    peels = bam_py.retro(laplace, peels=1, workers=1).peels
    alone = bam_py.fit(truncated(laplace.model, 2019), laplace=True)
    assert peels["objective"].iloc[-1] == pytest.approx(alone.summary["objective"], abs=1e-6)


@pytest.mark.slow
def test_recovers_the_variances_of_every_kind_of_effect(small):
    walk, curve = "index.survey.q_random_walk", "selectivity.line_late.deviations.a50"
    model = small.with_settings(
        {SIGMA: {}, "recruitment.autocorrelation": {}, walk: {}, curve: {"years": [2009, 2020]}}
    )
    truth, random, spreads = bam_py.evaluate(small).estimates, np.random.default_rng(1), {}
    names = assemble(model).parameters.names
    # The walk must stand out from the survey's CV of 0.2, or its variance may rightly be estimated as zero.
    for family, sd, size in ((f"{walk}.step", walk, 0.6), (curve, curve, 0.25)):
        drawn = {name: random.normal(0, size) for name in names if name.startswith(f"{family}[")}
        truth, spreads[f"{sd}.sd"] = truth | drawn, np.sqrt(np.mean(np.square(list(drawn.values()))))
    fit = bam_py.fit(bam_py.simulate(model, parameters=truth).model, laplace=True)
    found = fit.parameters.set_index("parameter")
    assert fit.converged
    for name, spread in (spreads | {"recruitment.autocorrelation": 0.0}).items():
        assert abs(found.loc[name, "estimate"] - spread) < 2.5 * found.loc[name, "se"] < 0.6


@pytest.mark.slow
@pytest.mark.parametrize("stock", ["sedar73", "vermilion-snapper", "scamp"])
def test_published_stocks_keep_their_status(shared, tmp_path, stock):
    model = bam_py.init(stock, tmp_path / "model", source=shared / "bam/runs" / stock / "bam.rdat")
    summary = bam_py.fit(model, laplace=True).summary
    penalised = summary["penalised"]
    assert summary["converged"] and penalised["converged"]
    assert summary["overfishing"] == (penalised["f_ratio"] > 1)
    assert summary["overfished"] == (penalised["msst_ratio"] < 1)
    assert summary["ssb_ratio"] == pytest.approx(penalised["ssb_ratio"], rel=0.2)
