import json
import shutil

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError


@pytest.fixture(scope="module")
def saved(small_fit, tmp_path_factory):
    small_fit.save(folder := tmp_path_factory.mktemp("results") / "fit")
    return folder


@pytest.fixture
def copy(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "copy")


def test_a_saved_fit_reloads_whole(small_fit, saved):
    loaded = bam_py.load_result(saved)
    assert small_fit.summary.items() <= loaded.summary.items()
    assert loaded.estimates == small_fit.estimates
    pd.testing.assert_frame_equal(loaded.covariance, small_fit.covariance)
    assert loaded.tables.keys() == small_fit.tables.keys()
    for name, table in small_fit.tables.items():
        numbers = table.select_dtypes("number")
        np.testing.assert_array_equal(loaded.tables[name][numbers.columns], numbers)


def test_the_folder_is_plain_json_and_csv_that_say_simulated(saved):
    summary = json.loads((saved / "summary.json").read_text(encoding="utf-8"))
    assert (summary["format_version"], summary["simulated"], summary["package_version"]) == (
        1,
        True,
        bam_py.__version__,
    )
    assert {
        "converged",
        "objective",
        "max_gradient",
        "f_ref",
        "ssb_ref",
        "f_ratio",
        "ssb_ratio",
        "sigma_r",
    } <= summary.keys()
    assert {"year", "ssb", "f", "recruits"} <= set(pd.read_csv(saved / "timeseries.csv"))
    assert all(pd.read_csv(file)["simulated"].all() for file in saved.glob("*.csv"))


def test_the_folder_alone_can_be_fitted_again_with_its_settings(small_folder, tmp_path):
    first = bam_py.fit(small_folder, tmp_path / "out", settings={"mortality.m": 0.3})
    shutil.rmtree(small_folder)
    assert bam_py.fit(tmp_path / "out").summary["objective"] == pytest.approx(
        first.summary["objective"], abs=1e-8
    )
    assert bam_py.evaluate(tmp_path / "out").summary["ssb_ratio"] == first.summary["ssb_ratio"]


def test_a_result_is_never_overwritten_by_accident(small, copy):
    before = (copy / "summary.json").read_bytes()
    with pytest.raises(InputError, match="--overwrite"):
        bam_py.evaluate(small, copy)
    assert (copy / "summary.json").read_bytes() == before
    bam_py.evaluate(small, copy, overwrite=True)
    assert bam_py.load_result(copy).converged is None


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_save_leaves_the_earlier_result(small_fit, copy, monkeypatch, failure):
    def fail(*arguments):
        raise failure

    monkeypatch.setattr(np, "save", fail)
    for out in (copy, copy.with_name("new")):
        with pytest.raises((KeyboardInterrupt, InputError)):
            small_fit.save(out, overwrite=True)
    assert [path.name for path in copy.parent.iterdir()] == ["copy"]
    assert bam_py.load_result(copy).converged


@pytest.mark.parametrize(
    "name", ["covariance.npy", "timeseries.csv", "model/estimates.csv", "model/model.toml", "summary.json"]
)
@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_bytes(b"")])
def test_a_damaged_folder_is_a_clear_error(copy, name, damage):
    damage(copy / name)
    with pytest.raises(InputError, match="copy"):
        bam_py.load_result(copy)


def test_a_newer_format_is_refused(copy):
    summary = json.loads((copy / "summary.json").read_text(encoding="utf-8"))
    (copy / "summary.json").write_text(json.dumps(summary | {"format_version": 99}), encoding="utf-8")
    with pytest.raises(InputError, match=r"(?i)upgrade"):
        bam_py.load_result(copy)


def test_evaluate_needs_every_parameter_and_no_others(small, small_fit, saved):
    assert bam_py.evaluate(small, parameters=saved).summary["objective"] == pytest.approx(
        small_fit.summary["objective"], abs=1e-8
    )
    values = small_fit.estimates
    values["initial.ff"] = values.pop("initial.f")
    with pytest.raises(InputError, match=r"(?s)Did you mean 'initial\.f'.*no value for initial\.f"):
        bam_py.evaluate(small, parameters=values)


def test_a_model_without_indices_or_compositions_still_has_every_table(small, tmp_path):
    kept = {
        name: value
        for name, value in bam_py.evaluate(small).estimates.items()
        if not name.startswith(("index", "composition"))
    }
    bam_py.evaluate(small, tmp_path / "out", parameters=kept, settings={"index": None, "composition": None})
    loaded = bam_py.load_result(tmp_path / "out")
    assert (len(loaded.indices), len(loaded.compositions), len(loaded.timeseries)) == (0, 0, 30)
