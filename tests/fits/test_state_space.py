"""A state-space model through each thing that can be done with a fit. The data are simulated."""

import numpy as np
import pytest

import bam_py
from bam_py import figures
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.curvature import curvature
from bam_py.estimation.laplace.effects import integrated_f
from bam_py.estimation.laplace.marginal import MarginalObjective
from bam_py.fits.process_errors import implied_effects
from bam_py.fits.result import solution_of

PROCESS = {
    "process_error": {"sigma": {"start": 0.25}, "year_correlation": {"start": 0.4}},
    "recruitment.sigma": {"start": 0.7},
    "mortality.deviations": {"years": [2011, 2020], "sd": 0.1, "autocorrelation": 0.5},
    "composition.sport_length": None,
    "selectivity.sport": {"form": "logistic", "a50": 2.0, "slope": 2.0},
    "growth.population.cv": 0.1,
}


@pytest.fixture(scope="module")
def simulation(small, solve):
    model = small.with_settings(PROCESS)
    truth = solve(model, implied_effects(solve(small), model.settings) | {"process_error.sigma": 0.25})
    values = truth.layout.parameters.by_name(truth.values)
    return bam_py.simulate(model, parameters=values, new_recruitment=True, seed=2)


@pytest.fixture(scope="module")
def fit(simulation):
    return bam_py.fit(simulation.model)


def test_is_fitted_by_laplace_and_recovers_its_process(fit, simulation):
    summary, found = fit.summary, fit.parameters.set_index("parameter")
    assert (
        fit.converged
        and summary["method"] == "laplace"
        and summary["random_effects"] == 29 * 8 + 10 + len(integrated_f(solution_of(fit).layout))
    )
    truth = simulation.parameters.set_index("parameter")["truth"]
    for name in ("process_error.sigma", "process_error.year_correlation", "recruitment.sigma"):
        assert abs(found.loc[name, "estimate"] - truth[name]) < 2.5 * found.loc[name, "se"] < 0.5
    assert fit.likelihood["contribution"].sum() == pytest.approx(summary["objective"], abs=1e-8)


def test_the_band_holds_the_whole_hessian_and_the_gradient_is_the_objective_s(fit):
    layout, values = solution_of(fit).layout, solution_of(fit).values
    marginal = MarginalObjective(CompiledObjective(layout, values), values)
    assert marginal.pattern.width <= 2 * 12 + 2
    typical = marginal.typical
    x, direction = values[marginal.free] + 0.1 * typical, typical * np.cos(np.arange(len(typical)))
    at, (above, _), (below, _) = marginal.integral(x), *(marginal(x + h * direction) for h in (1e-4, -1e-4))
    assert at.gradient[marginal.free] @ direction == pytest.approx((above - below) / 2e-4, abs=1e-5)
    inner = marginal.whole.restricted(at.values, marginal.random)
    dense = curvature(inner, at.values[marginal.random]).hessian
    assert 2 * at.factor.half_log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-5)


def test_its_folder_opens_and_its_errors_are_drawn(fit, tmp_path):
    fit.save(tmp_path / "fit")
    loaded = bam_py.load_result(tmp_path / "fit")
    errors = loaded.tables["process_errors"].pivot(index="age", columns="year", values="standardised")
    assert errors.shape == (8, 29)
    assert solution_of(loaded).state.ssb == pytest.approx(solution_of(fit).state.ssb)
    cells, _, mortality = figures.process_deviations(loaded).axes[:3]
    assert np.ravel(cells.collections[0].get_array()).tolist() == pytest.approx(errors.to_numpy().ravel())
    assert mortality.lines[0].get_ydata()[-1] == pytest.approx(
        np.exp(fit.estimates["mortality.deviations[2020]"])
    )


@pytest.fixture(scope="module")
def ensemble(fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("state-space") / "ensemble"
    bam_py.ensemble(fit, folder, n=2, workers=1)
    return bam_py.ensemble(fit, folder, n=80, workers=1)


def test_its_ensemble_spreads_as_its_standard_errors_do(fit, ensemble):
    assert ensemble.summary["kept"] == 80 and "errors in survival" in ensemble.summary["drawn"]
    status = fit.status.set_index("quantity")
    for key in ("f_ratio", "ssb_ratio", "ssb_current"):
        moves = np.log(ensemble.members[key] / status["estimate"][key])
        error = status["se"][key] / status["estimate"][key]
        # Each is three Monte Carlo errors.
        assert moves.std() / error == pytest.approx(1, abs=0.24)
        assert moves.mean() / error == pytest.approx(0, abs=0.34)
    shifts = ensemble.member_model(1).settings.prior_shifts
    centres = [value for name, value in shifts.items() if name.startswith("process_error")]
    assert len(centres) == 29 * 7
    assert np.std(centres) == pytest.approx(ensemble.draws["process_error.sigma"][0], rel=0.2)


def test_a_member_is_the_laplace_fit_of_its_own_model(fit, ensemble):
    for row in ensemble.members.head(2).itertuples():
        whole = bam_py.fit(ensemble.member_model(row.member), start=fit).summary
        assert (row.f_ratio, row.ssb_ratio) == pytest.approx((whole["f_ratio"], whole["ssb_ratio"]), rel=0.01)


def test_a_member_that_draws_next_to_nothing_is_the_base_fit(fit):
    unchanged = {"bootstrap": {"removals": False, "indices": False, "compositions": False}}
    unchanged["natural_mortality"] = {"multiplier": {"mean": 1.0, "sd": 1e-9}}
    member = bam_py.ensemble(fit, n=1, draws=unchanged, workers=1).members
    assert member["ssb_ratio"].item() == pytest.approx(fit.summary["ssb_ratio"], rel=1e-5)


def test_runs_are_compared_by_aic_only_where_that_is_sound(fit):
    runs = {
        "rough": {"set": {"process_error.sigma": 0.35}},
        "reweighted": {"set": {"index.survey.weight": 2.0}},
        "other_data": {"scale": {"series": "fleet.line", "by": 1.1}},
    }

    result = bam_py.sensitivity(fit, runs=runs, peels=0, workers=1)
    table, findings = result.sensitivities.set_index("run"), " ".join(result.summary["findings"])
    assert table["aic_group"].tolist() == [1, 1, 2, 3]
    change = 2 * (table["objective"]["rough"] - table["objective"]["base"]) - 2
    assert table["delta_aic"]["rough"] == pytest.approx(change, abs=0.5)
    assert "AIC prefers base to rough" in findings
    assert "reweighted cannot be compared with that of base, because they differ in the CVs" in findings
    assert "other_data cannot be compared with that of base, because they differ in the obs" in findings


@pytest.mark.slow
def test_mohns_rho_of_a_run_is_that_of_its_retrospective(fit):
    table = bam_py.sensitivity(
        fit, runs={"m": {"set": {"mortality.scale": 1.1}}}, peels=1, workers=1
    ).sensitivities
    rho = bam_py.retro(fit, peels=1, workers=1).summary["mohns_rho"]
    assert table.loc[0, [f"rho_{name}" for name in rho]].tolist() == pytest.approx([*rho.values()], abs=1e-5)
    assert table["peels"].tolist() == [1, 1] and table["rho_ssb"].nunique() == 2
