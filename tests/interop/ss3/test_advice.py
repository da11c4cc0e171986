"""SS3's benchmarks and forecast as reference points and scenarios, against SS3's own results."""

import shutil
import tomllib
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.interop.ss3.folder import written
from bam_py.interop.ss3.reading import open_run
from bam_py.projections.scenarios.choosing import check_scenarios
from tests.interop.ss3.test_reading import edit

TINY = Path(__file__).parent / "tiny"


@pytest.fixture
def public(shared, tmp_path):
    def imported(name):
        folder = shared / "ss3" / "runs" / name
        if not folder.is_dir():
            pytest.skip("SS3's public runs are not in the shared folder")
        run = open_run(folder, folder / "reference")
        return run, written(run, tmp_path).comparison.status.set_index("quantity")

    return imported


@pytest.mark.parametrize(
    "name",
    [
        "vermilion_snapper_gulf",  # dead fish over numbers, with bycatch that is held and counts toward MSY
        "test_Simple",  # the sum of the fleets' Fs, and a 40-10 rule
        "test_Simple_NoCPUE",  # F from survival, relative to F at the SPR target
        "alaska_skate_bsai",
        "test_BigSkate_2019",  # dead catch over biomass, with stated catches and a buffer for each year
        "anglerfish_north",  # a mean over ages and sexes, years of selectivity, and a forecast at F_MSY
    ],
)
def test_f_the_reference_points_and_the_forecast_are_ss3_s(public, tmp_path, name):
    run, status = public(name)
    assert len(status) >= 10 and status.index[-1].startswith("OFL")
    assert_allclose(status["ratio"], 1, rtol=1e-3)
    scenarios = tmp_path / "runs" / "projections.toml"
    check_scenarios(bam_py.load_model(tmp_path).settings, scenarios)
    result = bam_py.project(bam_py.evaluate(tmp_path), scenarios=scenarios, scenario="forecast", replicates=0)
    dead = result.fleets.groupby("year").weight.sum().loc[: run.forecast.last_year]
    stored = run.results.series("ForeCatch")
    assert_allclose(dead, [stored[year].value for year in dead.index], rtol=3e-3)


@pytest.fixture
def tiny(tmp_path):
    def imported(**lines):
        source = Path(shutil.copytree(TINY, tmp_path / "ss3"))
        for comment, values in lines.items():
            edit(source / "forecast.ss", comment, values)
        model = bam_py.import_(source, tmp_path / "model").model
        return model, (tmp_path / "model" / "runs" / "projections.toml").read_text(encoding="utf-8")

    return imported


def test_the_control_rule_follows_the_stated_catches_and_status_is_a_placeholder(tiny):
    model, text = tiny()
    stated = model.settings.reference_points
    assert (stated.basis, stated.spr, stated.f_measure, stated.placeholder) == ("spr", 0.4, "fleet_sum", True)
    scenarios = tomllib.loads(text)
    assert scenarios["defaults"]["interim"] == [{"years": 2013, "landings": {"Trawl": 150}}]
    ramp = {"lower": 0.1, "upper": 0.4, "of": "unfished", "year": "same", "scales": "catch"}
    assert scenarios["scenario"]["forecast"]["fishing"] == {"f": "reference", "ramp": ramp, "multiplier": 0.9}
    assert "TO CHECK" not in text


def test_a_forecast_at_the_biomass_target_makes_that_the_basis(tiny):
    assert tiny(**{"forecast option": "3"})[0].settings.reference_points.basis == "biomass"


def test_what_the_scenarios_leave_out_is_said(tiny):
    model, text = tiny(**{"implementation error": "0.2", "a fixed catch": "2014 1 1 150"})
    assert "left out: implementation error" in text and "catches are left out" in text
    assert "differs from SS3's forecast" in " ".join(model.text.replace("#", "").split())


def test_another_kind_of_msy_is_refused(tiny):
    with pytest.raises(InputError, match="MSY option 4"):
        tiny(**{"MSY option": "4"})


def test_an_f_msy_beyond_the_end_of_ss3_s_search_is_compared_where_that_stopped(public):
    _, status = public("yellowtail_snapper_pr")
    assert status.index.str.contains("stops short of FMSY").sum() == 2
    assert_allclose(status["ratio"], 1, rtol=1e-3)
