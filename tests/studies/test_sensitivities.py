import re
import shutil

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.fits.summary import SUMMARY_KEYS
from bam_py.io.shipped import shipped_folder
from bam_py.spec.writing import write_model
from bam_py.studies.sensitivities.changes import changed_model
from bam_py.studies.sensitivities.runs import read_runs
from bam_py.studies.weighting import sdnr

RUNS = """
format_version = 1

[run.high_m]
label = "=M, higher"
set.mortality.scale = 1.3

[run.typo]
set.mortality.scael = 1.3

[run.half]
scale = { series = "fleet.released", by = 0.5, years = [2010, 2020] }

[run.revised]
data.index.survey = "revised.csv"
"""


def write_runs(folder, text):
    (folder / "runs").mkdir(exist_ok=True)
    (folder / "runs" / "sensitivities.toml").write_text(text, encoding="utf-8")


def model_of_run(folder, text):
    write_runs(folder, f"[run.a]\n{text}")
    base = bam_py.load_model(folder)
    runs, tables = read_runs(base, None, None)
    return changed_model(base, runs["a"], tables)


def one_run(fit, **run):
    return bam_py.sensitivity(fit, runs={"a": run}, workers=1)


def test_the_command_shows_msst_and_says_when_it_uses_a_results_own_runs(cli, small_fit, tmp_path):
    small_fit.save(tmp_path / "base")
    write_runs(tmp_path / "base" / "model", "[run.high_m]\nset.mortality.scale = 1.2")
    printed = cli("sensitivity", tmp_path / "base", "--out", tmp_path / "out", "--workers", 1)[1]
    headings, base = (re.search(rf"^ {row} .*", printed, re.MULTILINE)[0].split() for row in ("run", "base"))
    shown = dict(zip(headings, base, strict=True))
    assert float(shown["msst_ratio"]) == pytest.approx(small_fit.summary["msst_ratio"], rel=1e-3)
    assert "name it with --runs" in printed


def test_a_set_of_runs_from_the_command_line(cli, small, small_folder, tmp_path):
    write_runs(small_folder, RUNS)
    index = pd.read_csv(small_folder / "indices.csv", comment="#")
    index.assign(value=index["value"] * 1.02 ** (index["year"] - 2000)).to_csv(
        small_folder / "runs" / "revised.csv", index=False
    )
    status, printed, _ = cli("sensitivity", small_folder, "--out", tmp_path / "out", "--workers", 2)
    assert status == 1
    assert re.search(r"Run typo: Failed: .*mortality.scael.*Did you mean 'scale'", printed)
    assert "SIMULATED" in printed
    table = pd.read_csv(tmp_path / "out" / "sensitivities.csv")
    assert list(table.columns[: 1 + len(SUMMARY_KEYS)]) == ["run", *SUMMARY_KEYS]
    assert table["run"].tolist() == ["base", "high_m", "typo", "half", "revised"]
    assert table["converged"].tolist() == [True, True, False, True, True]
    assert not table["label"][1].startswith("=")
    alone = bam_py.fit(small, settings={"mortality.scale": 1.3})
    assert table.loc[1, "ssb_ratio"] == pytest.approx(alone.summary["ssb_ratio"], rel=1e-6)
    assert table.loc[4, "ssb_current"] > 1.05 * table.loc[0, "ssb_current"]

    shutil.rmtree(small_folder)
    loaded = bam_py.load_result(tmp_path / "out")
    assert list(loaded.fits) == ["high_m", "half", "revised"]
    assert loaded.timeseries.groupby("run", sort=False).size().tolist() == [30] * 4
    dead = loaded.fits["half"].removals["observed"] / loaded.base.removals["observed"]
    changed = loaded.base.removals[dead == 0.5]
    assert set(dead.dropna()) == {0.5, 1.0}
    assert (set(changed["fleet"]), changed["year"].tolist()) == ({"released"}, list(range(2010, 2021)))
    status, _, _ = cli(
        "sensitivity", tmp_path / "out", "--only", "revised,half", "--workers", 1, "--out", tmp_path / "again"
    )
    again = pd.read_csv(tmp_path / "again" / "sensitivities.csv")
    assert status == 0
    np.testing.assert_allclose(again["objective"], table["objective"][[0, 4, 3]], atol=1e-6)


def test_runs_in_python_may_be_changes_or_models_and_are_saved_for_a_rerun(small, small_fit, tmp_path):
    changes = {"mortality.m": np.float64(0.3), "recruitment.sigma": {"start": 0.5}, "fleet.line.label": None}
    runs = {"changes": {"set": changes}, "whole": small.with_settings(changes)}
    result = bam_py.sensitivity(small_fit, tmp_path / "out", runs=runs, workers=1)
    base, first, second = result.sensitivities["objective"]
    assert first == second != base
    assert read_runs(bam_py.load_model(tmp_path / "out"), None, None)[0].keys() == {"changes"}
    again = bam_py.sensitivity(tmp_path / "out", workers=1)
    assert again.fits["changes"].model.settings == result.fits["changes"].model.settings


def test_a_table_in_braces_replaces_and_a_dotted_key_edits(small_folder):
    periods = model_of_run(small_folder, "set.fleet.released.release_mortality = { 1991 = 0.3 }")
    assert periods.settings.fleet["released"].release_mortality == {1991: 0.3}
    for text in (
        "set.fleet.released.release_mortality.1991 = 0.3",
        "set = { fleet.released.release_mortality.1991 = 0.3 }",
        "[run.a.set.fleet.released]\nrelease_mortality.1991 = 0.3",
    ):
        assert model_of_run(small_folder, text).settings.fleet["released"].release_mortality == {
            1991: 0.3,
            2012: 0.25,
        }


def test_m_is_reshaped_by_the_life_history_formulas(small_folder):
    model = model_of_run(
        small_folder,
        'set.mortality = { m = 0.3, shape = "length_power", exponent = -1.5, reference_age = 4 }',
    )
    length = 1 - np.exp(-0.3 * (np.arange(1, 9) + 0.5 + 0.4))
    shape = assemble(model).inputs.biology.mortality[0]
    np.testing.assert_allclose(shape / shape[3], (length / length[3]) ** -1.5)


def test_a_curve_that_a_run_stops_using_goes(small_folder):
    assert (
        "line_late"
        not in model_of_run(small_folder, 'set.fleet.line.selectivity = "line_early"').settings.selectivity
    )


def test_a_new_start_is_not_overridden_by_the_base_estimate(small_fit):
    # Nothing informs this parameter, so it stays wherever it starts.
    result = one_run(small_fit, set={"index.line.multiplier": 0, "index.line.log_q": {"start": -3.0}})
    assert result.fits["a"].estimates["index.line.log_q"] == -3.0


def test_the_commented_runs_s1_and_s2_work_once_they_have_data(tmp_path):
    write_model(bam_py.load_model("example"), tmp_path)
    shipped = (shipped_folder("runs") / "sedar73" / "sensitivities.toml").read_text(encoding="utf-8")
    write_runs(tmp_path, re.sub(r"(?m)^# (?=\[run|label|set\.|data\.)", "", shipped))
    lengths = pd.read_csv(tmp_path / "compositions" / "rGN_D_length.csv", comment="#")
    more = pd.concat([lengths, lengths.assign(year=[2017, 2018, 2019])])
    more.to_csv(tmp_path / "runs" / "rGN_D_length_with_MyFishCount.csv", index=False)
    shutil.copy(tmp_path / "compositions" / "sCT_age.csv", tmp_path / "runs" / "sRTD_age.csv")
    (tmp_path / "runs" / "sRTD.csv").write_text("index,year,value,cv\nsRTD,2017,1,0.2\nsRTD,2018,2,0.2\n")
    base = bam_py.load_model(tmp_path)
    runs, folder = read_runs(base, None, None)
    assert list(runs) == [*(f"S{number}" for number in range(1, 15)), "correlated", "correlated_unweighted"]
    s1, s2 = (assemble(changed_model(base, runs[name], folder)) for name in ("S1", "S2"))
    assert len(s1.compositions["rGN_D_length"].rows) == 6
    assert s2.catch_and_indices["index.sRTD"].observed.tolist() == [1, 2]
    assert {"index.sRTD.log_q", "selectivity.sRTD.a50", "composition.sRTD_age.log_theta"} < set(
        s2.parameters.names
    )


def test_the_examples_runs_make_valid_models():
    base = bam_py.load_model("example")
    runs, folder = read_runs(base, None, None)
    assert len([assemble(changed_model(base, run, folder)) for run in runs.values()]) == 4


def test_reweighting_brings_each_sdnr_to_one(small_fit):
    series = ["index.survey", "composition.line_age", "composition.survey_age", "composition.sport_length"]
    rule = {"series": series, "tolerance": 0.005, "min_years": 15}
    result = one_run(small_fit, likelihood="multinomial", reweight=rule)
    assert result.converged
    final = sdnr(result.fits["a"]).set_index("series")
    assert final["sdnr"][series[:3]].tolist() == pytest.approx([1, 1, 1], abs=0.005)
    assert final["weight"][["index.line", "composition.sport_length"]].tolist() == [1, 1]
    assert "fewer than 15 fitted years: composition.sport_length" in result.sensitivities["note"][1]
    rounds = result.tables["reweighting"].query("series == 'composition.line_age'")
    assert rounds["weight"].iloc[1] == pytest.approx(1 / rounds["sdnr"].iloc[0] ** 2)


def test_reweighting_that_does_not_converge_says_so(small_fit):
    result = one_run(small_fit, likelihood="multinomial", reweight={"max_rounds": 1, "tolerance": 1e-9})
    assert not result.converged and not result.fits["a"].converged
    assert "did not converge in 1 round; the SDNR is" in result.summary["warnings"][0]


def test_solving_finds_the_value_that_meets_the_target(small, small_fit):
    target = bam_py.fit(small, settings={"mortality.scale": 1.234}).summary["f_ratio"]
    goal = {
        "setting": "mortality.scale",
        "between": [1, 1.5],
        "quantity": "f_ratio",
        "target": target,
        "tolerance": 1e-5,
    }
    result = one_run(small_fit, solve=goal)
    assert result.fits["a"].model.settings.mortality.scale.start == pytest.approx(1.234, abs=1e-4)
    assert "at mortality.scale = 1.234" in result.summary["findings"][0]


def test_a_target_out_of_reach_is_not_passed_off_as_met(small_fit):
    result = one_run(small_fit, solve={"setting": "mortality.scale", "between": [1, 1.1], "target": 50})
    assert result.sensitivities["converged"].tolist() == [True, False]
    assert re.search(r"no mortality.scale was found .* at 1 and .* at 1.1", result.summary["warnings"][0])


def test_a_target_that_is_jumped_over_is_not_passed_off_as_met(small, small_fit, monkeypatch):
    monkeypatch.setattr("bam_py.studies.sensitivities.searches.MOST_TRIALS", 3)
    goal = {"setting": "mortality.m", "between": [0.2, 0.3], "tolerance": 1e-9}
    result = one_run(
        small_fit, set={"mortality.decimals": 1}, solve=goal | {"target": small_fit.summary["ssb_ratio"]}
    )
    assert not result.converged
    assert "passes its target near mortality.m" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("run", "reason"),
    [
        ({"drop": "index.trap"}, "is not in the model"),
        ({"scale": {"series": "composition.line_age", "by": 2}}, "proportions cannot be scaled"),
        ({"scale": {"series": "index.line", "by": 0}}, "cannot be zero"),
        ({"scale": {"series": "fleet.line", "by": 0}}, "catches nothing"),
        ({"scale": {"series": "fleet.line", "by": 2, "years": [1900, 1950]}}, "no values from 1900 to 1950"),
        ({"data": {"index.survey": "absent.csv"}}, "absent.csv"),
        ({"data": {"survey": "absent.csv"}}, "is not in the model"),
        ({"unset": "mortality.decimals"}, "no 'decimals' to remove"),
        ({"reweight": True}, "no composition that does not weight itself"),
        ({"reweight": {"series": "composition.line_age"}}, "estimates its own weight"),
        ({"reweight": {"series": "fleet.line"}}, "no SDNR"),
        ({"solve": {"setting": "mortality.x", "between": [1, 2]}}, "unknown key"),
    ],
)
def test_a_run_that_cannot_be_made_fails_with_its_reason(small_fit, run, reason):
    result = one_run(small_fit, **run)
    assert not result.converged and not result.fits
    assert reason in result.sensitivities["note"][1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[run.a]\nsett.x = 1\n[run.b]\nlikelihood = 'normal'", r"(?s)Did you mean 'set'.*not a likelihood"),
        ("[run.a]\nlabel = 'x'", "changes nothing"),
        ("[run.Base]\ndrop = 'x'\n[run.aux]\ndrop = 'x'", r"(?s)Base.*reserved.*aux.*reserved"),
        ("[run.a]\ndrop = 'x'\n[run.A]\ndrop = 'x'", "only in letter case"),
        ("[run.'../a']\ndrop = 'x'", "a name has"),
        ("format_version = 2\n[run.a]\ndrop = 'x'", "Upgrade"),
        ("run = 3", "should be a table"),
        ("[run.a]\nset = 3", "should be a table"),
        ("", "required"),
    ],
)
def test_a_faulty_file_is_refused_before_any_fit(cli, small_folder, tmp_path, text, message):
    write_runs(small_folder, text)
    status, _, errors = cli("sensitivity", small_folder, "--out", tmp_path / "out")
    assert status == 2 and "Fitting" not in errors
    assert re.search(message, errors)


def test_a_missing_file_or_run_is_named(small, small_folder):
    with pytest.raises(InputError, match=r"sensitivities.toml: there is no such file"):
        bam_py.sensitivity(small)
    write_runs(small_folder, RUNS)
    with pytest.raises(InputError, match=r"no run 'high'. Did you mean 'high_m'"):
        bam_py.sensitivity(small_folder, only="high")


def test_each_run_carries_its_own_reference_units_and_warnings(small_fit):
    runs = {
        "f35": {"set": {"reference_points.spr": 0.35, "reference_points.basis": "spr"}},
        "both_sexes": {"set": {"spawning.measure": "mature_biomass", "reference_points.recent_years": 2}},
        "bounded": {"set": {"recruitment.log_r0": {"start": 11, "bounds": [10, 11.5]}}},
    }
    result = bam_py.sensitivity(small_fit, runs=runs, workers=1)
    table, base = result.sensitivities.set_index("run"), small_fit.summary["reference"]
    assert table["reference"].tolist() == [base, "F35", base, base]
    assert table["status_years"].tolist() == ["2018-2020", "2018-2020", "2019-2020", "2018-2020"]
    assert set(result.timeseries.query("run == 'f35'")["reference"]) == {"F35"}
    warnings = " ".join(result.summary["warnings"])
    assert (
        f"Run f35: Its numbers are not like for like with the base run's: the reference F is F35, not {base}."
        in warnings
    )
    assert "the measure of SSB is mature biomass, not female biomass" in warnings
    assert "Run bounded: On a bound" in warnings
    assert result.converged
