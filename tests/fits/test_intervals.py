"""Intervals, and draws from a fit's covariance."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bam_py
from bam_py.arguments.progress import silent
from bam_py.assembly.layout import assemble
from bam_py.fits import covariance_draws as draws
from bam_py.fits.recruitment_errors import mean_deviation_sd
from bam_py.fits.result import solution_of, uncertainty_of
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import interval

GRUNT = Path(__file__).parent.parent / "data" / "grunt"
FRAGILE = {
    "recruitment.form": "beverton_holt",
    "recruitment.steepness": 0.35,
    "reference_points.basis": "msy",
}
R0, AGES = "recruitment.log_r0", "commercial_age"


@pytest.fixture(scope="module")
def grunt():
    return bam_py.fit(GRUNT)


def drawn(fit, count):
    return draws.covariance_draws(
        solution_of(fit), uncertainty_of(fit), count, np.random.default_rng(1), silent
    )


def test_an_interval_is_196_errors_either_way_in_the_logarithm():
    assert interval(np.array(200.0), 50.0) == approx(
        (200 / 1.632301, 200 * 1.632301), rel=1e-6
    )  # e^(1.959964/4)


def test_r0_gains_sigma_squared_over_n_and_its_parameter_does_not():
    # With free first-year numbers and a deviation in every year, nothing but the penalty ties R0 down.
    free = {"initial": {"rule": "free"}, "recruitment.deviation_years": [2010, 2024]}
    fit = bam_py.fit(GRUNT, settings=free)
    status, sd = fit.status.set_index("quantity"), 0.4 / 15**0.5
    errors, hessians = status["se"] / status["estimate"], fit.covariance.loc[R0, R0]
    assert fit.parameters.set_index("parameter").loc[R0, "se"] ** 2 == approx(hessians)
    assert errors["r0"] ** 2 == approx(hessians + sd**2, rel=0.02)
    assert min(errors[["ssb_ref", "landings_ref", "ssb_ratio", "msst_ratio"]]) > sd


@pytest.mark.parametrize("settings", [{}, FRAGILE | {"recruitment.steepness": 0.6}], ids=["mean", "curve"])
def test_the_hidden_error_is_what_a_refit_makes_of_a_true_mean_above_zero(settings, tmp_path):
    fit, mean = bam_py.fit(GRUNT, settings=settings), 0.01
    solution, deviations = (
        solution_of(fit),
        solution_of(fit).layout.parameters.family("recruitment.deviation"),
    )
    raised = solution.values + mean * np.isin(np.arange(len(solution.values)), deviations)
    uncentred = assemble(fit.model.with_settings({"recruitment.sum_to_zero": False}))
    before, after = solution, Solution(uncentred, raised)
    # The data move as the truth does, so that they keep their residuals.
    data, moves = fit.model.data, after.prediction.catch_and_indices / before.prediction.catch_and_indices
    catch, survey, ages = data.removals["commercial"], data.indices["survey"], data.compositions[AGES]
    change = after.predicted_composition(AGES) - before.predicted_composition(AGES)
    moved = fit.model.with_data(
        removals={"commercial": replace(catch, values=catch.values * moves[:15])},
        indices={"survey": replace(survey, values=survey.values * moves[15:])},
        compositions={AGES: replace(ages, shares=ages.shares + change)},
    )
    error = solution_of(bam_py.fit(moved, start=fit)).values - raised
    fit.save(tmp_path)
    stored = np.load(tmp_path / "mean_error.npy")
    assert stored == approx(error[uncertainty_of(fit).slots] / mean * 0.4 / 13**0.5, abs=0.004)
    assert error[solution.layout.parameters.slot(R0)] > 0.5 * mean


def test_autocorrelation_widens_the_error_of_the_mean(small, solve):
    n, rho = 29, 0.5
    variance = 0.49 / n * ((1 + rho) / (1 - rho) - 2 * rho * (1 - rho**n) / (n * (1 - rho) ** 2))
    solution = solve(small.with_settings({"recruitment.autocorrelation": rho}))
    assert mean_deviation_sd(solution) == approx(variance**0.5)


def test_nothing_is_added_to_deviations_that_are_free():
    free = {"recruitment.sum_to_zero": False, "recruitment.shifted_penalty": False}
    assert uncertainty_of(bam_py.fit(GRUNT, settings=free)).responses.mean is None


def test_a_saved_fit_gives_the_same_draws(grunt, tmp_path):
    grunt.save(tmp_path / "fit")
    again = bam_py.load_result(tmp_path / "fit")
    assert drawn(again, 4).members.state.r0 == approx(drawn(grunt, 4).members.state.r0)


def test_draws_of_a_sound_fit_go_through_the_model_and_have_its_errors(grunt):
    members, words, warnings = drawn(grunt, 400)
    assert (words, warnings) == ("400 draws from the fit's covariance", [])
    status = grunt.status.set_index("quantity")
    for name, values in (("r0", members.state.r0), ("ssb_current", members.state.ssb[:, -1])):
        assert np.log(values).std() == approx((status["se"] / status["estimate"])[name], rel=0.12)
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
    centre = np.log(drawn(grunt, 2).members.state.r0).mean()
    record, calls = draws.member_record, iter(range(10_000))
    monkeypatch.setattr(
        draws,
        "member_record",
        lambda at: record(at) | ({"ssb": at.state.ssb / 100} if next(calls) == 7 else {}),
    )
    members, words, warnings = drawn(grunt, 200)
    assert (len(members.numbers), warnings) == (198, [])
    assert "2 more are left out" in words
    assert np.log(members.state.r0).mean() == approx(centre)


def test_a_single_draw(grunt):
    assert len(drawn(grunt, 1).members.numbers) == 1


@pytest.mark.parametrize(
    ("down", "possible"), [(1 / 3, True), (1 / 5.9, True), (1 / 6.1, False), (np.nan, False)]
)
def test_a_pair_is_impossible_when_its_moves_fail_to_cancel_by_a_factor_of_two(down, possible):
    records = [{"ssb": np.array([1.0, 100 * move])} for move in (3, down)]
    assert draws._possible(records, {"ssb": np.array([5.0, 100])}).tolist() == [possible] * 2


def test_the_reported_covariance_is_that_of_the_centred_deviations(grunt):
    among = grunt.covariance.index.str.startswith("recruitment.deviation")
    centring = np.eye(len(among)) - np.outer(among, among) / 13
    expected = centring @ uncertainty_of(grunt).covariance @ centring
    assert grunt.covariance.to_numpy() == approx(expected, abs=1e-12)
