import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.fits.refits import base_fit
from bam_py.spec.reduction import truncated
from bam_py.studies import retro
from bam_py.studies.retro import mohns_rho


@pytest.fixture(scope="module")
def two_peels(small_fit):
    return bam_py.retro(small_fit, peels=2, workers=1)


def test_mohns_rho_of_a_made_up_table():
    full = pd.DataFrame(
        {"year": [1, 2, 3, 4, 5], "ssb": [9, 100, 200, 400, 7], "f": [9, 0.5, 0.2, 0.1, 7], "recruits": 10.0}
    )
    peels = pd.DataFrame(
        {
            "terminal_year": [4, 3, 2, 1],
            "ssb": [440, 160, 170, 1e6],  # +10%, −20%, +70%
            "f": [0.09, 0.1, 0.35, 1e6],  # −10%, −50%, −30%
            "recruits": [20, 10, 5, 1e6],  # +100%, 0, −50%
            "converged": [True, True, True, False],
        }
    )
    rho = mohns_rho(peels, full).set_index("quantity")
    assert rho["rho"].to_dict() == pytest.approx({"ssb": 0.2, "f": -0.3, "recruits": 1 / 6})
    assert rho.loc["ssb", ["lowest", "highest", "peels"]].tolist() == pytest.approx([-0.2, 0.7, 3])


def test_each_peel_is_the_fit_of_the_shortened_model(two_peels, small, small_fit):
    assert list(two_peels.peels.columns[:5]) == ["terminal_year", "objective", "ssb", "f", "recruits"]
    row, alone = two_peels.peels.iloc[1], bam_py.fit(truncated(small, 2018))
    assert (row["terminal_year"], row["objective"]) == (
        2018,
        pytest.approx(alone.summary["objective"], abs=1e-6),
    )
    for name in ("ssb", "f", "recruits"):
        assert row[name] == pytest.approx(alone.timeseries[name].iloc[-1], rel=1e-5)
        revisions = two_peels.peels[name].to_numpy() / small_fit.timeseries[name].to_numpy()[[-2, -3]] - 1
        assert two_peels.summary["mohns_rho"][name] == pytest.approx(revisions.mean())
    assert two_peels.timeseries.groupby("peel")["year"].max().tolist() == [2020, 2019, 2018]


def test_a_failed_peel_is_reported_and_left_out_of_rho(small_fit, two_peels, monkeypatch, cli, tmp_path):
    def failing(model, year):
        if year == 2019:
            raise ArithmeticError("made to fail")
        return truncated(model, year)

    monkeypatch.setattr(retro, "truncated", failing)
    small_fit.save(tmp_path / "fit")
    status, printed, _ = cli(
        "retro", tmp_path / "fit", "--peels", 2, "--workers", 1, "--out", tmp_path / "out"
    )
    assert status == 1
    assert "The peel to 2019: Failed: ArithmeticError: made to fail" in printed
    assert "the 1 of 2 peels that converged" in printed
    result = bam_py.load_result(tmp_path / "out")
    assert result.peels["converged"].tolist() == [False, True]
    expected = two_peels.peels["ssb"][1] / small_fit.timeseries["ssb"].iloc[-3] - 1
    assert result.summary["mohns_rho"]["ssb"] == pytest.approx(expected, rel=1e-4)


def test_the_folder_is_reloaded_and_rerun_with_its_starts(small_fit, tmp_path):
    starts = {2019: {"selectivity.survey.slope": 3.0}}
    result = bam_py.retro(small_fit, tmp_path / "out", peels=1, starts=starts, workers=1)
    loaded = bam_py.load_result(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.peels, result.peels)
    assert loaded.base.estimates == small_fit.estimates
    assert loaded.fits["2019"].model.settings.years == (1991, 2019)
    assert len(result.summary["findings"]) == 1  # both starts reach one minimum
    again = bam_py.retro(tmp_path / "out", peels=1, workers=1)
    assert again.summary["starts"] == {"2019": starts[2019]}
    np.testing.assert_allclose(again.peels["objective"], result.peels["objective"], atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"peels": 0}, "from 1 to 27"),
        ({"peels": 28}, "from 1 to 27"),
        ({"peels": 2.5}, "whole number"),
        ({"starts": {2019: {"mortality.m": 0.2}}}, "not a parameter that this peel estimates"),
        ({"starts": {2019: {"recruitment.log_r0": 99}}}, "outside its bounds"),
        ({"starts": {"last": {}}}, "whole number"),
    ],
)
def test_bad_arguments(small, arguments, message):
    with pytest.raises(InputError, match=message):
        bam_py.retro(small, **arguments)


def test_a_fit_is_taken_as_it_is_unless_its_model_has_changed(small_fit, tmp_path):
    assert base_fit(small_fit) is small_fit
    small_fit.save(tmp_path / "fit")
    assert base_fit(tmp_path / "fit", progress=lambda *_: pytest.fail("fitted again")).converged
    expected = bam_py.fit(small_fit.model, settings={"index.survey.multiplier": 3}).summary["objective"]
    assert base_fit(small_fit, {"index.survey.multiplier": 3}).summary["objective"] == pytest.approx(expected)
    file = tmp_path / "fit" / "model" / "model.toml"
    file.write_text(file.read_text().replace("timing = 0.3", "timing = 0.3\nmultiplier = 3"))
    assert base_fit(tmp_path / "fit").summary["objective"] == pytest.approx(expected)


def test_a_fixed_parameter_edited_in_a_fits_folder_is_not_passed_over(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit")
    file = tmp_path / "fit" / "model" / "model.toml"
    file.write_text(file.read_text().replace("steepness = 0.8", "steepness = 0.6"))
    expected = bam_py.fit(small_fit.model, settings={"recruitment.steepness": 0.6}).summary["ssb_ref"]
    assert expected != pytest.approx(small_fit.summary["ssb_ref"], rel=0.01)
    assert base_fit(tmp_path / "fit").summary["ssb_ref"] == pytest.approx(expected, rel=1e-5)
    with pytest.raises(InputError, match=r"fixes recruitment\.steepness at another value"):
        bam_py.project(tmp_path / "fit", replicates=0)


def test_an_evaluation_is_fitted_first(small, small_fit):
    fitted = base_fit(bam_py.evaluate(small))
    assert fitted.summary["objective"] == pytest.approx(small_fit.summary["objective"], abs=1e-6)


def test_a_closed_year_is_left_out_of_rho_for_f_and_the_count_says_so():
    full = pd.DataFrame({"year": [1, 2, 3], "ssb": 100.0, "f": [0.2, 0.0, 0.3], "recruits": 10.0})
    peels = pd.DataFrame(
        {"terminal_year": [2, 1], "ssb": 110.0, "f": [0.0, 0.1], "recruits": 10.0, "converged": True}
    )
    assert retro._in_words(mohns_rho(peels, full), 2) == (
        "Mohn's rho over 2 peels is +0.100 for SSB, -0.500 for F (over the 1 in which it is above zero) "
        "and +0.000 for recruits."
    )


def test_starts_come_from_a_named_file_and_no_shipped_model_has_any_by_default(small, tmp_path, cli):
    (tmp_path / "starts.toml").write_text("[start.2019]\nselectivity.survey.slope = 3.0\n")
    assert retro.read_starts(small, tmp_path / "starts.toml", [2019]) == {
        2019: {"selectivity.survey.slope": 3}
    }
    assert retro.read_starts(bam_py.load_model("sedar73"), None, [2018, 2017, 2016]) == {}
    status, _, error = cli("retro", "example", "--starts", tmp_path / "none.toml", "--out", tmp_path / "out")
    assert (status, "none.toml" in error) == (2, True)
