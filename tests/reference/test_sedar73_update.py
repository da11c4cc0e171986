"""Red snapper, cut back by two years and brought up to date again."""

import pandas as pd
import pytest

import bam_py
from bam_py.spec.reduction import truncated
from bam_py.spec.writing import write_model
from tests.updating.simulated_updates import one_age_older

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def update(sedar73, tmp_path_factory):
    """The assessment as it would have stood in 2017, its study files too, and its update."""
    folder = tmp_path_factory.mktemp("update")
    old, rows = folder / "2017", folder / "rows"
    write_model(truncated(sedar73, 2017), old)
    for file in (old / "runs").glob("*.toml"):
        text = (
            file.read_text(encoding="utf-8")
            .replace("[2020, 2022]", "[2018, 2020]")
            .replace(", 2019]", ", 2017]")
        )
        file.write_text(text, encoding="utf-8")
    cvs = pd.read_csv(old / "runs/ensemble_cvs.csv", comment="#")
    cvs[cvs["year"] <= 2017].to_csv(old / "runs/ensemble_cvs.csv", index=False)
    rows.mkdir()
    for name, table in (sedar73.tables | {"ensemble_cvs": cvs}).items():
        if (table["year"] > 2017).any():
            table[table["year"] > 2017].to_csv(rows / f"{name.removeprefix('composition.')}.csv", index=False)
    (rows / "pooled.csv").write_text(
        "composition,year,sampled_year,weight\ncHL_D_length,2015,2018,2\ncHL_D_length,2015,2019,6\n"
    )
    bam_py.check(old)
    return old, bam_py.update(old, folder / "2019", 2019, data=rows)


@pytest.fixture(scope="module")
def folders(update):
    old, result = update
    assert result.ready
    return old, result.folder


@pytest.fixture(scope="module")
def updated_fit(folders, sedar73_fit):
    return bam_py.fit(folders[1], start=sedar73_fit)


def test_it_is_the_real_model(folders, sedar73, updated_fit):
    assert updated_fit.summary["objective"] == pytest.approx(21109.1025, abs=1e-4)
    assert (folders[1] / "model.toml").read_text(encoding="utf-8").count("#") == sedar73.text.count("#")
    assert updated_fit.model.settings == sedar73.settings
    for name in ("ensemble.toml", "projections.toml", "sensitivities.toml"):
        assert (folders[1] / "runs" / name).read_bytes() == (sedar73.runs_folder / name).read_bytes()


def test_its_real_rows_pass_though_the_trap_index_was_unexpected(update):
    result = update[1]
    assert result.warnings == [] and result.tests["passed"].all()
    assert sum("did not expect the new rows of index.sCT" in note for note in result.notes) == 1


def test_its_ages_a_year_too_old_do_not(update, sedar73, tmp_path):
    rows = {name: table[table["year"] > 2017] for name, table in sedar73.tables.items()}
    rows = {name: table for name, table in rows.items() if len(table)}
    rows["composition.sCT_age"] = one_age_older(rows["composition.sCT_age"])
    (warning,) = bam_py.update(update[0], tmp_path / "new", 2019, data=rows).warnings
    assert "composition.sCT_age" in warning


def test_the_bridge_starts_and_ends_at_the_two_fits(folders, sedar73_fit, updated_fit):
    old = bam_py.fit(folders[0], start=sedar73_fit)
    result = bam_py.bridge(old, updated_fit, steps={"Catches": "new.removals", "The other data": "new"})
    assert result.converged
    for row, fit in ((0, old), (-1, updated_fit)):
        for key in ("objective", "f_ratio", "msst_ratio"):
            assert result.bridge[key].iloc[row] == fit.summary[key]


def test_the_ensemble_and_projections_run_with_no_hand_edit(updated_fit):
    ensemble = bam_py.ensemble(updated_fit, n=4, workers=1)
    projections = bam_py.project(ensemble, replicates=8)
    assert list(projections.projections["year"].agg(["min", "max"])) == [2020, 2044]
