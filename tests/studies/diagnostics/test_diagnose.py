from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bam_py
from bam_py.studies.diagnostics.diagnose import DIAGNOSTICS


@pytest.fixture(scope="module")
def result(sound_fit):
    only = [name for name in DIAGNOSTICS if name != "retro"]
    return bam_py.diagnose(sound_fit, only=only, peels=2, replicates=2, workers=1)


def test_a_saved_result_loads_as_it_was(result, tmp_path):
    result.save(tmp_path / "out")
    loaded = bam_py.load_result(tmp_path / "out")
    assert loaded.summary["kind"] == "diagnostics"
    assert loaded.summary["seed"] == 1
    assert list(loaded.diagnostics) == ["diagnostic", "series", "value", "verdict", "reason"]
    assert loaded.base.estimates == pytest.approx(result.base.estimates)
    assert loaded.tables.keys() == result.tables.keys()
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_dtype=False, obj=name)
    again = bam_py.diagnose(tmp_path / "out" / "base", only="osa")
    np.testing.assert_allclose(
        again.composition_residuals["osa"], result.composition_residuals["osa"], atol=1e-8
    )
    with pytest.raises(AttributeError, match="no 'mohns_rho'"):
        _ = loaded.mohns_rho


def test_index_statistics_from_the_raw_numbers(result):
    rows = result.base.indices.query("`index` == 'survey'")
    errors, row = np.log(rows["observed"] / rows["predicted"]), result.residual_statistics.iloc[0]
    assert row["series"] == "index.survey"
    assert row["rmse"] == pytest.approx(np.sqrt((errors**2).mean()))
    assert row["sdnr"] == pytest.approx(stats.tstd(errors) / np.sqrt(np.log(1 + 0.2**2)))


def test_effective_sizes_recover_the_size_that_was_simulated(result):
    sizes = result.effective_sizes.query("composition == 'line_age'")
    theta = np.exp(result.base.estimates["composition.line_age.log_theta"])
    np.testing.assert_allclose(sizes["assumed"], (1 + 150 * theta) / (1 + theta))
    assert stats.hmean(sizes["mcallister_ianelli"]) == pytest.approx(sizes["assumed"].mean(), rel=0.25)
    cells = result.composition_residuals.query("composition == 'line_age'")
    observed, predicted = (cells[key].to_numpy().reshape(30, 8) for key in ("observed", "predicted"))
    ages = np.arange(1, 9)
    variance = predicted @ ages**2 - (predicted @ ages) ** 2
    weight = 1 / np.var((observed - predicted) @ ages / np.sqrt(variance / 150), ddof=1)  # TA1.8
    np.testing.assert_allclose(sizes["francis"], 150 * weight)


def test_one_step_residuals_line_up_with_their_cells(result):
    cells = result.composition_residuals
    assert (
        cells["osa"].isna() == (cells["bin"] == cells.groupby("composition")["bin"].transform("max"))
    ).all()
    first = cells.query("composition == 'survey_age' and bin == 1")
    assert np.corrcoef(first["osa"], first["pearson"])[0, 1] > 0.97


def test_a_series_with_no_weight_has_residuals_but_no_verdict(sound_fit):
    result = bam_py.diagnose(sound_fit, only="sdnr", settings={"index.line.multiplier": 0})
    assert "index.line" in set(result.residuals["series"])
    assert set(result.diagnostics["series"]) >= {"index.survey", "fleet.line"}
    assert "index.line" not in set(result.diagnostics["series"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"only": ["hindcasts", "x"]}, "(?s)Did you mean 'hindcast'.*'x' is not"),
        ({"only": []}, "names no diagnostic"),
        ({"peels": 0}, "peels"),
        ({"peels": 40}, "peels"),
        ({"replicates": 1}, "replicates"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_refused_before_any_fitting(small, arguments, message):
    stages = []
    with pytest.raises(bam_py.InputError, match=message):
        bam_py.diagnose(small, progress=lambda stage, *_: stages.append(stage), **arguments)
    assert not stages


def test_the_command(cli, small_folder, tmp_path):
    status, printed, _ = cli(
        "diagnose", small_folder, "--out", tmp_path / "a", "--only", "sdnr,runs", "--only", "osa"
    )
    assert status == 0
    assert "(simulated data)" in printed
    table = pd.read_csv(tmp_path / "a" / "diagnostics.csv")
    assert list(table["diagnostic"].unique()) == ["convergence", "sdnr", "runs", "osa"]
    assert cli("diagnose", small_folder, "--out", tmp_path / "a")[0] == 2
    helped = cli("diagnose", "--help")[1]
    assert all(name in helped for name in DIAGNOSTICS)


def test_the_summary_fits_100_columns(cli, result, monkeypatch, tmp_path):
    series = "composition." + "general_recreational_" * 6 + "ages"
    table = result.diagnostics.assign(series=series, reason=result.diagnostics["reason"] + f" See {series}.")
    table["verdict"] = np.resize(["fail", "warn", "pass"], len(table))
    long = "The ages of the general recreational fleet are missed year after year. " * 4
    summary = result.summary | {"name": long, "findings": [long, series], "warnings": [long]}
    alarming = SimpleNamespace(diagnostics=table, summary=summary, converged=True)
    monkeypatch.setattr(bam_py, "diagnose", lambda *_, **__: alarming)
    monkeypatch.chdir(tmp_path)
    status, printed, warned = cli("diagnose", "example")
    assert status == 0 and max(map(len, (printed + warned).splitlines())) <= 100
    alarms = (table["verdict"] != "pass").sum()
    assert "".join(printed.split()).count(series) == 2 * alarms + 1


def test_a_base_that_did_not_converge_is_written_and_marked(cli, small_folder, tmp_path):
    series = [
        "index.survey",
        "index.line",
        "composition.line_age",
        "composition.survey_age",
        "composition.sport_length",
    ]
    only_catches = [f"--set={name}.multiplier=0" for name in series]
    options = ["--only", "leave_one_out,self_test", "--replicates", 2, "--workers", 1]
    assert cli("diagnose", small_folder, "--out", tmp_path / "a", *only_catches, *options)[0] == 1
    result = bam_py.load_result(tmp_path / "a")
    assert not result.converged
    verdicts = result.diagnostics.set_index("series")["verdict"]
    assert verdicts.to_dict() == {"base": "fail", "parameters": "warn", "convergence": "fail"}


@pytest.mark.slow
def test_workers_change_nothing(result, sound_fit):
    parallel = bam_py.diagnose(
        sound_fit, only=result.summary["diagnostics"], peels=2, replicates=2, workers=2
    )
    pd.testing.assert_frame_equal(parallel.diagnostics, result.diagnostics, atol=1e-6)


@pytest.mark.slow
def test_a_model_with_no_compositions_and_no_deviations(sound_fit):
    from bam_py.spec.reduction import without

    curves = {
        name: value
        for name, value in sound_fit.estimates.items()
        if name.startswith(("selectivity.", "growth."))
    }
    model = without(sound_fit.model, [f"composition.{name}" for name in sound_fit.model.settings.composition])
    model = model.with_settings(curves | {"recruitment.deviation_years": []})
    only = [name for name in DIAGNOSTICS if name != "retro"]
    result = bam_py.diagnose(model, only=only, peels=2, replicates=2, workers=1)
    assert result.summary["findings"][-1] == "The model has no data to test with: osa, effective_size."
    row = result.diagnostics.query("diagnostic == 'aspm'").iloc[0]
    assert (row["series"], row["value"]) == ("without deviations", pytest.approx(0, abs=1e-5))
