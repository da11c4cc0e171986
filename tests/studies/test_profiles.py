from dataclasses import replace

import numpy as np
import pytest

import bam_py
from bam_py import InputError
from bam_py.studies import profile


def test_the_default_profile_agrees_with_the_standard_error(cli, small_fit, tmp_path):
    small_fit.save(tmp_path / "fit")
    status, printed, _ = cli(
        "profile", tmp_path / "fit", "--points", 5, "--workers", 1, "--out", tmp_path / "out"
    )
    assert status == 0 and "The 95% interval is" in printed
    result = bam_py.load_result(tmp_path / "out")
    estimate, error = small_fit.parameters.set_index("parameter").loc[
        "recruitment.log_r0", ["estimate", "se"]
    ]
    np.testing.assert_allclose(result.profile["value"], estimate + error * np.array([-3, -1.5, 0, 1.5, 3]))
    assert result.profile["difference"][2] == pytest.approx(0, abs=1e-6)
    assert np.diff(result.summary["interval"])[0] == pytest.approx(2 * 1.96 * error, rel=0.05)
    by_value = result.components.groupby("value")["contribution"].sum()
    np.testing.assert_allclose(by_value, result.profile["objective"], atol=1e-8)
    assert (result.components.groupby("component")["change"].min() == 0).all()
    assert result.summary["base_is_lowest"] and not result.fits


@pytest.mark.parametrize(
    ("name", "value"), [("mortality.scale", 1.2), ("mortality.m", 0.3), ("recruitment.steepness", 1.0)]
)
def test_a_point_on_a_fixed_parameter_is_the_fit_with_that_setting(small, small_fit, name, value):
    result = bam_py.profile(small_fit, parameter=name, values=[value], workers=1)
    alone = bam_py.fit(small, settings={name: value}).summary
    for key in ("objective", "f_ref", "ssb_ratio"):
        assert result.profile[key][0] == pytest.approx(alone[key], rel=1e-6)
    assert not result.fits and result.summary["base_is_lowest"] is None


def test_a_centred_recruitment_deviation_is_really_held(small_fit):
    row = small_fit.timeseries.set_index("year").loc[2010]
    value = row["recruitment_deviation"] + 0.5 * row["recruitment_deviation_se"]
    result = bam_py.profile(small_fit, parameter="recruitment.deviation[2010]", values=[value], workers=1)
    assert result.converged
    assert result.timeseries.set_index("year").loc[2010, "recruitment_deviation"] == pytest.approx(
        value, abs=1e-5
    )
    assert result.profile["difference"][0] == pytest.approx(0.5 * 0.5**2, rel=0.05)


def test_a_point_that_stopped_high_is_fitted_again_from_its_neighbour(small_fit, monkeypatch):
    fit_point = profile._fit_point

    def stuck(shared, task):
        fit = fit_point(shared, task)
        return replace(fit, summary=fit.summary | {"objective": 1e6}) if task == (1.1, None) else fit

    monkeypatch.setattr(profile, "_fit_point", stuck)
    result = bam_py.profile(small_fit, parameter="mortality.scale", between=(1, 1.2), points=3, workers=1)
    assert result.profile["value"].tolist() == [1, 1.1, 1.2]
    assert result.profile["difference"].abs().max() < 100


def test_an_end_that_was_not_reached_is_left_open(small_fit):
    estimate = small_fit.estimates["recruitment.log_r0"]
    result = bam_py.profile(small_fit, values=[estimate - 1e-3, estimate + 1e-3], workers=1)
    assert result.summary["interval"] == [None, None]
    assert "or less to" in result.summary["findings"][0]


def test_points_that_all_fail_still_give_a_folder(cli, small_fit, tmp_path, monkeypatch):
    monkeypatch.setattr(profile, "_fit_point", lambda shared, task: 1 / 0)
    small_fit.save(tmp_path / "fit")
    status, printed, _ = cli(
        "profile", tmp_path / "fit", "--values", "12,13", "--workers", 1, "--out", tmp_path / "out"
    )
    assert status == 1 and "At 12: Failed: ZeroDivisionError" in printed
    assert not bam_py.load_result(tmp_path / "out").profile["converged"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameter": "mortality.scal"}, "Did you mean 'mortality.scale'"),
        ({"values": [99]}, "outside the bounds"),
        ({"parameter": "mortality.scale", "between": (-1, 1)}, "must be above 0"),
        ({"values": ["high"]}, "list of numbers"),
        ({"values": "12"}, "list of numbers"),
        ({"values": []}, "finite numbers"),
        ({"values": [np.nan]}, "finite numbers"),
        ({"between": (12, 12)}, "two different"),
        ({"between": (12, 13), "values": [12]}, "not both"),
        ({"points": 1}, "from 2"),
    ],
)
def test_bad_arguments(small, arguments, message):
    with pytest.raises(InputError, match=message):
        bam_py.profile(small, **arguments)
