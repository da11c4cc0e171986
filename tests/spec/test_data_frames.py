import shutil

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError


def objective(model):
    return bam_py.evaluate(model).summary["objective"]


def test_data_frames_stand_in_for_files_that_do_not_exist(small, small_folder):
    frames = {
        name: pd.read_csv(small_folder / f"{name}.csv", comment="#") for name in ("removals", "indices")
    }
    for file in (small_folder / "compositions").iterdir():
        frames[f"composition.{file.stem}"] = pd.read_csv(file, comment="#").astype(float)
    shutil.rmtree(small_folder / "compositions")
    for name in ("removals", "indices"):
        (small_folder / f"{name}.csv").unlink()
    model = bam_py.load_model(small_folder, tables=frames)
    assert objective(model) == pytest.approx(objective(small), rel=1e-12)
    assert len(bam_py.check(model).series) == len(bam_py.check(small).series)


def test_a_models_tables_can_be_edited_and_given_back(small, tmp_path):
    assert objective(bam_py.load_model(small, tables=small.tables)) == objective(small)
    removals = small.tables["removals"]
    removals.loc[removals["fleet"] == "sport", "value"] *= 2
    model = bam_py.load_model(small, tables={"removals": removals}).with_settings({"name": "Doubled"})
    bam_py.evaluate(model).save(tmp_path / "out")
    for each in (model, bam_py.load_model(tmp_path / "out")):
        np.testing.assert_array_equal(
            each.data.removals["sport"].values, 2 * small.data.removals["sport"].values
        )
        assert each.truth_file is None


def test_a_table_by_year_can_be_a_data_frame(small):
    frame = pd.DataFrame(
        0.3, index=pd.Index(small.settings.all_years, name="year"), columns=small.settings.all_ages
    )
    model = bam_py.load_model(small, {"mortality": {"file": "m.csv"}}, tables={"mortality.file": frame})
    assert (model.data.tables["mortality.file"] == 0.3).all()
    with pytest.raises(InputError, match=r"other\.csv"):
        model.with_settings({"mortality.file": "other.csv"})


def test_a_data_frame_is_checked_as_a_file_is(small):
    indices = small.tables["indices"]
    with pytest.raises(InputError, match="table 'indices', row 3, column 'value': is negative"):
        bam_py.load_model(
            small, tables={"indices": indices.assign(value=indices["value"].mask(indices.index == 2, -1))}
        )
    with pytest.raises(InputError, match="no column 'cv'"):
        bam_py.load_model(small, tables={"indices": indices.drop(columns="cv")})
    with pytest.raises(InputError, match="Did you mean 'indices'"):
        bam_py.load_model(small, tables={"indexes": indices})
    with pytest.raises(InputError, match="DataFrame is needed"):
        bam_py.load_model(small, tables={"indices": "indices.csv"})
