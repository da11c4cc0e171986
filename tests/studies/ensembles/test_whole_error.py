"""Members carry all of a fit's error, and say so when they do not."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomlkit
from pytest import approx
from scipy import stats

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.spread_checks import off_centre_members
from bam_py.spec.reduction import truncated, without
from bam_py.studies.ensembles.draws import draw_member, with_base_fit
from bam_py.studies.ensembles.draws_file import read_draws

CASES = Path(__file__).parents[2] / "data" / "cases"
SHORT, YOUNG = CASES / "short-series", CASES / "young-fish-unseen"
PUBLISHED = {"reproduction_only": {"leave_out": ["recruitment", "priors", "overdispersion"]}}
FREE_MEAN = {"recruitment.sum_to_zero": False, "recruitment.shifted_penalty": False}
PRIOR_STEEPNESS = {
    "recruitment.form": "beverton_holt",
    "recruitment.steepness": {"prior": {"distribution": "beta", "mean": 0.7, "sd": 0.08}},
    "reference_points.basis": "msy",
}


@pytest.fixture(scope="module")
def short():
    return bam_py.fit(SHORT)


def share_of_the_fits_error(ensemble, quantity):
    row = ensemble.base.status.set_index("quantity").loc[quantity]
    return np.log(ensemble.members.query("kept")[quantity]).std() / (row["se"] / row["estimate"])


def members(fit, count, draws=None):
    plan = with_base_fit(read_draws(assemble(fit.model), draws or {}), fit)
    return [draw_member(fit.model, plan, 1, k) for k in range(1, count + 1)]


@pytest.mark.parametrize(
    ("model", "settings", "quantity"),
    [
        (SHORT, {}, "ssb_ratio"),
        (SHORT, FREE_MEAN, "ssb_ref"),
        (SHORT, {"recruitment.sigma": {}}, "ssb_ratio"),
        pytest.param(SHORT, PRIOR_STEEPNESS, "f_ref", marks=pytest.mark.slow),
        pytest.param(SHORT, {"index.survey.q_random_walk": {"sd": 0.2}}, "f_ratio", marks=pytest.mark.slow),
        (YOUNG, {}, "ssb_current"),
        (YOUNG, {"recruitment.deviation_years": [2006, 2024]}, "ssb_current"),
    ],
    ids=["mean", "free mean", "sigma", "prior", "walk", "late classes", "unseen deviations"],
)
def test_members_spread_as_the_fit_says(model, settings, quantity):
    ensemble = bam_py.ensemble(model, settings=settings, n=120, workers=1)
    assert share_of_the_fits_error(ensemble, quantity) == approx(1.0, abs=0.22)
    assert (ensemble.summary["warnings"], ensemble.summary["left_out"]) == ([], [])


def test_what_is_left_out_by_name_is_said_in_the_advice_too(short, tmp_path):
    ensemble = bam_py.ensemble(short, tmp_path, n=40, draws=PUBLISHED, workers=1)
    assert share_of_the_fits_error(ensemble, "ssb_ratio") < 0.6
    (warning,) = ensemble.summary["warnings"]
    assert "`reproduction_only.leave_out`" in warning and "mean recruitment" in warning
    assert ensemble.summary["left_out"] == ["recruitment"]
    assert warning in bam_py.project(tmp_path, replicates=40).summary["warnings"]


@pytest.mark.parametrize("name", ["ensemble", "posterior"])
def test_advice_from_an_older_result_says_what_it_lacks(released, name):
    warnings = bam_py.project(released / name, replicates=40).summary["warnings"]
    assert any("An earlier release made these" in text for text in warnings)


def test_a_member_with_shifts_is_a_model_that_gives_its_row(tmp_path):
    ensemble = bam_py.ensemble(YOUNG, n=2, workers=1)
    bam_py.fit(ensemble.member_model(2), tmp_path)
    again = bam_py.fit(tmp_path / "model")
    assert again.summary["ssb_ratio"] == approx(ensemble.members["ssb_ratio"][1], rel=1e-4)
    drawn, recruits = ensemble.draws.iloc[1], again.timeseries.set_index("year")["recruits"]
    assert np.log(recruits.loc[2006:2021] / again.summary["r0"]).mean() == approx(
        drawn["recruitment.mean_deviation"]
    )
    mean = again.summary["r0"] * np.exp(0.18)
    assert recruits[2023] == approx(mean * np.exp(drawn["recruitment.late_deviation[2023]"]))


def test_the_mean_and_the_late_classes_have_their_textbook_distributions():
    drawn = [member.drawn for member in members(bam_py.fit(YOUNG), 1500)]
    for name, mean, sd in (("mean_deviation", 0, 0.6 / 4), ("late_deviation[2024]", -0.18, 0.6)):
        assert (
            stats.kstest([one[f"recruitment.{name}"] for one in drawn], stats.norm(mean, sd).cdf).pvalue
            > 0.01
        )


@pytest.mark.parametrize(
    ("prior", "shift", "mode"),
    [
        ({"mean": 0.7, "sd": 0.1}, 0.05, 0.75),
        ({"distribution": "lognormal", "median": 0.7, "sd": 0.1}, -0.1, 0.7 * np.exp(-0.1)),
        ({"distribution": "beta", "mean": 0.7, "sd": 0.1}, 0.1, 13 / 18 + 0.1),  # Beta(14, 6)
    ],
)
def test_a_shift_moves_the_mode_of_a_prior(short, prior, shift, mode):
    idle = {"parameters.idle": {"prior": prior, "bounds": [0.2, 0.99]}}
    fit = bam_py.fit(short, settings=idle | {"prior_shifts": {"parameters.idle": shift}})
    assert fit.estimates["parameters.idle"] == approx(mode, abs=1e-6)


def test_a_shift_of_nothing_is_refused():
    with pytest.raises(bam_py.InputError, match=r"prior_shifts': 'recruitment\.log_r0' is neither"):
        bam_py.check(SHORT, settings={"prior_shifts": {"recruitment.log_r0": 0.1}})


def test_data_are_drawn_with_the_error_that_their_weights_give_them():
    fit = bam_py.fit(SHORT, settings={"index.survey.weight": 0.5, "composition.line_age.weight": 0.25})
    share = fit.model.data.compositions["line_age"].shares[0, 2]
    for draws, cv, fish in (({}, 0.4, 15), (PUBLISHED, 0.2, 60)):
        data = [member.model.data for member in members(fit, 600, draws)]
        logs = np.log([one.indices["survey"].values for one in data])
        assert logs.std(axis=0).mean() == approx(np.sqrt(np.log1p(cv**2)), rel=0.03)
        shares = [one.compositions["line_age"].shares[0, 2] for one in data]
        assert np.var(shares) == approx(share * (1 - share) / fish, rel=0.15)


def test_members_that_are_much_surer_than_the_fit_are_warned_of(short):
    draws = {"bootstrap": {"indices": False, "compositions": False}}
    (warning,) = bam_py.ensemble(short, n=80, draws=draws, workers=1).summary["warnings"]
    assert "of the base fit's standard error, so the probabilities may be too sure" in warning


M_DRAWS = {"distribution": "lognormal", "median": 0.25, "sd": 0.1}


@pytest.mark.parametrize(
    ("settings", "draws", "said"),
    [
        ({}, {"natural_mortality": {"m": M_DRAWS}}, None),
        ({}, {"natural_mortality": {"m": {"distribution": "gamma", "mean": 0.25, "cv": 0.8}}}, None),
        ({"mortality.m": 0.17}, {"natural_mortality": {"m": M_DRAWS}}, "100% lie above the model's 0.17"),
        ({"mortality.scale": 1.2}, {"natural_mortality": {"m": M_DRAWS}}, "97% lie below the model's 0.3"),
        ({"mortality.m": 0.17}, {"settings": {"mortality.m": M_DRAWS}}, "`mortality.m`"),
        ({}, {"natural_mortality": {"multiplier": {"mean": 1.3, "sd": 0.1}}}, "above the model's 1,"),
        ({}, {"natural_mortality": {"max_age": {"mean": 40, "sd": 2}, "a": 5.4, "b": -1}}, "median of 0.135"),
        ({}, {"settings": {"growth.population.k": {"mean": 0.2, "sd": 0.02}}}, "below the model's 0.3"),
        ({}, {"settings": {"spawning.maturity[2]": {"mean": 0.6, "sd": 0.02}}}, "above the model's 0.4"),
    ],
)
def test_draws_centred_away_from_the_model_are_named(settings, draws, said, tmp_path):
    folder = Path(shutil.copytree(SHORT, tmp_path / "model"))
    (folder / "runs").mkdir()
    (folder / "runs/ensemble.toml").write_text(tomlkit.dumps(draws), encoding="utf-8")
    notes = [text for text in bam_py.check(folder, settings=settings).notes if "not centred" in text]
    assert [said in text for text in notes] == ([True] if said else [])


def test_an_ensemble_and_its_advice_warn_of_draws_that_are_off_centre():
    draws = {"natural_mortality": {"m": M_DRAWS}}
    ensemble = bam_py.ensemble(SHORT, settings={"mortality.m": 0.17}, n=3, draws=draws, workers=1)
    assert "`natural_mortality.m` are not centred" in ensemble.summary["warnings"][0]
    assert ensemble.summary["warnings"][0] in bam_py.project(ensemble, replicates=9).summary["warnings"]


@pytest.mark.parametrize(("move", "warned"), [(0.0, False), (0.1, False), (0.25, True), (-0.25, True)])
def test_members_that_lie_to_one_side_of_the_base_run_are_warned_of(short, move, warned):
    factors = np.exp(move + 0.1 * stats.norm.ppf(np.linspace(0.005, 0.995, 100)))
    rows = pd.DataFrame({key: short.summary[key] * factors for key in ("f_ratio", "msst_ratio")})
    assert bool(off_centre_members(short, rows, "members")) == warned


def test_a_members_model_can_lose_years_and_series():
    settings = {
        "index.survey.q_random_walk": {"sd": 0.1},
        "selectivity.trap.a50": {"prior": {"mean": 2, "sd": 1}},
    }
    member = bam_py.ensemble(SHORT, settings=settings, n=1, workers=1).member_model(1)
    assert {name.partition(".")[0] for name in member.settings.prior_shifts} == {
        "recruitment",
        "index",
        "selectivity",
    }
    smaller = without(truncated(member, 2020), ["index.survey", "composition.survey_age"])
    assert {name.partition(".")[0] for name in assemble(smaller).spec.prior_shifts} == {"recruitment"}
