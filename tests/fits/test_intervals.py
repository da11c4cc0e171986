"""Intervals, and draws from a fit's covariance."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bam_py
from bam_py.fits import covariance_draws as draws
from bam_py.fits.mean_recruitment import curve_error
from bam_py.fits.result import solution_of, uncertainty_of
from bam_py.fits.uncertainty import interval
from bam_py.progress import silent

GRUNT = Path(__file__).parent.parent / "data" / "grunt"
FRAGILE = {
    "recruitment.form": "beverton_holt",
    "recruitment.steepness": 0.35,
    "reference_points.basis": "msy",
}
FLAT = {"recruitment.form": "mean", "recruitment.steepness": None}


@pytest.fixture(scope="module")
def grunt():
    return bam_py.fit(GRUNT)


def error_of(solution):
    return curve_error(solution, np.flatnonzero(solution.layout.parameters.estimated))


def drawn(fit, count):
    return draws.covariance_draws(
        solution_of(fit), uncertainty_of(fit), count, np.random.default_rng(1), silent
    )


def test_an_interval_is_196_errors_either_way_in_the_logarithm():
    assert interval(np.array(200.0), 50.0) == approx(
        (200 / 1.632301, 200 * 1.632301), rel=1e-6
    )  # e^(1.959964/4)


def test_r0_gains_sigma_squared_over_n_and_its_parameter_does_not(grunt):
    parameters, status = grunt.parameters.set_index("parameter"), grunt.status.set_index("quantity")
    hessians = parameters.loc["recruitment.log_r0", "se"] ** 2
    assert hessians == approx(grunt.covariance.loc["recruitment.log_r0", "recruitment.log_r0"])
    assert (status["se"] / status["estimate"])["r0"] ** 2 == approx(hessians + 0.4**2 / 13, rel=1e-3)
    for name in ("ssb_ref", "landings_ref", "ssb_ratio", "msst_ratio"):
        assert status.loc[name, "se"] / status.loc[name, "estimate"] > 0.4 / 13**0.5


def test_a_window_of_recruits_gains_nothing_since_it_does_not_use_the_curve(grunt):
    windowed = bam_py.fit(GRUNT, settings={"reference_points.recruit_years": [2011, 2023]}, start=grunt)
    row = windowed.status.set_index("quantity").loc["ssb_ref"]
    assert row["se"] / row["estimate"] < 0.4 / 13**0.5


def test_autocorrelation_widens_the_error_of_the_mean(small, solve):
    model = small.with_settings(FLAT | {"recruitment.autocorrelation": 0.5})
    n, rho = 29, 0.5
    variance = 0.49 / n * ((1 + rho) / (1 - rho) - 2 * rho * (1 - rho**n) / (n * (1 - rho) ** 2))
    assert error_of(solve(model)).log_r0 == approx(variance**0.5, rel=1e-5)


def test_a_depleted_stock_says_less_about_r0_by_the_curves_elasticity(small, solve):
    solution = solve(small)
    depletion = solution.state.ssb[:-1] / (solution.state.r0 * solution.state.unfished_spawners)
    elasticity = (3 * depletion / (0.2 + 3 * depletion)).mean()  # of Beverton-Holt with h = 0.8
    error = error_of(solution)
    assert (error.log_r0, error.shape) == approx((0.7 / 29**0.5 / elasticity, 0), rel=1e-4)
    assert error.deviations[1:].mean() == approx(-0.7 / 29**0.5)


def test_an_estimated_steepness_shares_the_error_unless_its_prior_holds_it(small, solve):
    def error(sd):
        steepness = {"start": 0.8, "prior": {"mean": 0.8, "sd": sd}}
        return error_of(solve(small.with_settings({"recruitment.steepness": steepness})))

    assert (error(1e-5).log_r0, error(1e-5).shape) == approx((error_of(solve(small)).log_r0, 0), abs=1e-5)
    assert error(10).shape > 0.01
    assert error(10).deviations[1:].mean() == approx(-0.7 / 29**0.5)


@pytest.mark.parametrize(
    "change",
    [{"recruitment.sum_to_zero": False}, {"recruitment.deviation_years": []}, {"recruitment.log_r0": 13}],
)
def test_nothing_is_added_where_nothing_is_hidden(small, solve, change):
    assert error_of(solve(small.with_settings(change))) == (0, 0, 0)


def test_draws_of_a_sound_fit_go_through_the_model_and_have_its_errors(grunt):
    members, words, warnings = drawn(grunt, 400)
    assert (words, warnings) == ("400 draws from the fit's covariance", [])
    status = grunt.status.set_index("quantity")
    for name, values in (("r0", members.state.r0), ("ssb_current", members.state.ssb[:, -1])):
        assert np.log(values).std() == approx((status["se"] / status["estimate"])[name], rel=0.12)
    # Only the curve is uncertain, so each year's recruits are still R0 times its deviation.
    expected = members.state.r0[:, None] * np.exp(members.state.deviations)
    assert members.state.recruits[:, 1:-1] == approx(expected[:, 1:-1], rel=1e-5)


def test_draws_that_would_collapse_take_the_delta_methods_stock_size():
    fit = bam_py.fit(GRUNT, settings=FRAGILE)
    members, words, (warning,) = drawn(fit, 400)
    assert "delta method" in words and "collapses" in warning
    last = fit.timeseries.iloc[-1]
    assert np.percentile(members.state.ssb[:, -1], [2.5, 97.5]) == approx(
        [last.ssb_lower, last.ssb_upper], rel=0.06
    )
    result = bam_py.project(
        fit, scenarios={"closed": {"fishing": {"f": 0}, "last_year": 2025}}, replicates=400
    )
    # A 60-member ensemble gives 232 and 297.
    assert result.projections[["ssb_p5", "ssb_median"]].iloc[0].tolist() == approx([232, 297], rel=0.08)
    assert any("covariance" in text for text in result.summary["warnings"])


def test_a_rare_impossible_draw_is_left_out_with_its_opposite(grunt, monkeypatch):
    record, calls = draws.member_record, iter(range(10_000))
    monkeypatch.setattr(
        draws,
        "member_record",
        lambda at: record(at) | ({"ssb": at.state.ssb / 100} if next(calls) == 7 else {}),
    )
    members, words, warnings = drawn(grunt, 200)
    assert (len(members.numbers), warnings) == (198, [])
    assert "2 more are left out" in words
    assert np.log(members.state.r0).mean() == approx(np.log(grunt.summary["r0"]))


def test_a_single_draw(grunt):
    assert len(drawn(grunt, 1).members.numbers) == 1
