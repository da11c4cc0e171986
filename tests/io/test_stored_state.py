"""Whatever is opened, resumed or extended is checked, and damage never blocks --overwrite."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.io.results.folders import result_folder
from bam_py.studies.ensembles import resuming

CHANGED = "changed or removed after it was written"
LOOP = {"defaults": {"last_year": 2026}, "it": {"fishing": {"landings": 100}}}
SCENARIO = {"it": {"fishing": {"p_star": 0.3}, "last_year": 2023}}


def ensemble(fit, out, n=4, **options):
    return bam_py.ensemble(fit, out, n=n, workers=1, **{"draws": {}} | options)


def closed_loop(fit, out, n=4, **options):
    return bam_py.closed_loop(fit, out, n=n, workers=1, **{"procedures": LOOP} | options)


RUNS = pytest.mark.parametrize("run", [ensemble, closed_loop])


def edit_rows(file, edit):
    header, *rows = file.read_text(encoding="utf-8").splitlines(True)
    file.write_text("".join([header, *edit(rows)]), encoding="utf-8")


def interrupted(run, fit, out, **options):
    def stop(stage, done=0, total=None):
        if done >= 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(fit, out, progress=stop, **options)
    return next(out.glob(".partial-*"))


def assert_same(one, other):
    for name, table in one.tables.items():
        numbers = table.select_dtypes("number")
        pd.testing.assert_frame_equal(other.tables[name][numbers.columns], numbers, check_dtype=False)


@pytest.fixture
def stored(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit")
    return tmp_path / "fit"


@pytest.mark.parametrize("table", ["replicates", "assessments"])
@pytest.mark.parametrize(
    "edit",
    [lambda rows: rows[::-1], lambda rows: rows[:-1], lambda rows: [rows[0].replace("0.", "1."), *rows[1:]]],
    ids=["sorted", "short", "retyped"],
)
def test_a_closed_loop_is_not_extended_from_an_edited_table(small_fit, tmp_path, table, edit):
    known = {"defaults": {"last_year": 2026}, "it": {"fishing": {"f": "F40"}, "every": 10}}
    closed_loop(small_fit, tmp_path, n=2, procedures=known)
    edit_rows(tmp_path / f"{table}.csv", edit)
    with pytest.raises(InputError, match=rf"{table}.csv.*--overwrite"):
        closed_loop(small_fit, tmp_path, n=3, procedures=known)


def test_an_ensemble_is_not_extended_from_edited_draws(small_fit, tmp_path):
    draws = {"natural_mortality": {"m": {"mean": 0.25, "cv": 0.1}}}
    ensemble(small_fit, tmp_path, draws=draws)
    edit_rows(tmp_path / "draws.csv", lambda rows: [*rows[:-1], rows[-1].replace("0.2", "0.4")])
    with pytest.raises(InputError, match=r"cannot be extended.*draws.csv"):
        ensemble(small_fit, tmp_path, n=5, draws=draws)


@pytest.mark.parametrize(("run", "table"), [(ensemble, "timeseries"), (closed_loop, "trajectories")])
def test_a_sorted_table_that_is_made_again_does_not_stop_an_extension(small_fit, tmp_path, run, table):
    run(small_fit, tmp_path, n=2)
    edit_rows(tmp_path / f"{table}.csv", lambda rows: rows[::-1])
    run(small_fit, tmp_path)
    extended = bam_py.load_result(tmp_path)
    assert_same(run(small_fit, None), extended)
    assert CHANGED not in repr(extended)


def test_a_table_that_a_procedure_names_is_among_the_inputs(small, small_fit, tmp_path):
    def write(by):
        years = range(small.settings.years[0], small.settings.years[1] + 1)
        ages = list(small.settings.all_ages)
        weights = np.tile(by * small_fit.at_age["weight_kg"], (len(years), 1))
        pd.DataFrame(weights, pd.Index(years, name="year"), ages).to_csv(tmp_path / "weight.csv")

    changes = {"weight.file": (tmp_path / "weight.csv").as_posix()}
    procedures = {"defaults": {"last_year": 2023}, "it": {"fishing": {"f": "F40"}, "set": changes}}
    write(1.0)
    closed_loop(small_fit, tmp_path / "out", n=1, procedures=procedures)
    write(1.1)
    with pytest.raises(InputError, match=r"other inputs \(the assessment models' tables\)"):
        closed_loop(small_fit, tmp_path / "out", n=2, procedures=procedures)


def test_another_build_checks_every_members_draws(small_fit, tmp_path, monkeypatch):
    def write(values):
        (tmp_path / "h.csv").write_text("\n".join(["recruitment.steepness", *map(str, values)]))

    draws = {"table": {"h": {"file": (tmp_path / "h.csv").as_posix()}}}
    values = np.linspace(0.7, 0.9, 200)
    write(values)
    drawn = ensemble(small_fit, tmp_path / "out", n=7, draws=draws).draws["recruitment.steepness"]
    assert drawn[6] not in set(drawn[:6])
    write(np.where(values == drawn[6], 0.95, values))
    monkeypatch.setattr(resuming, "source_digest", lambda: "another")
    with pytest.raises(InputError, match=r"member 7's recruitment.steepness was .* and is now 0.95"):
        ensemble(small_fit, tmp_path / "out", n=8, draws=draws)


@RUNS
def test_damaged_inputs_of_unfinished_work_are_named_and_overwritten(small_fit, tmp_path, run):
    (interrupted(run, small_fit, tmp_path) / "inputs.json").write_text("")
    with pytest.raises(InputError, match=r"cannot be resumed.*inputs.json.*damaged.*--overwrite"):
        run(small_fit, tmp_path)
    assert_same(run(small_fit, None), run(small_fit, tmp_path, overwrite=True))


@pytest.mark.parametrize("file", ["parameters.csv", "summary.json", "covariance.npy", "model/model.toml"])
def test_a_damaged_base_fit_of_unfinished_work_is_named_and_overwritten(small_fit, tmp_path, file):
    (interrupted(ensemble, small_fit, tmp_path) / "base" / file).write_text("")
    with pytest.raises(InputError, match=rf"cannot be resumed.*{file.split('/')[-1]}.*--overwrite"):
        ensemble(small_fit, tmp_path)
    assert_same(ensemble(small_fit, None), ensemble(small_fit, tmp_path, overwrite=True))


@RUNS
def test_work_from_another_run_is_named_and_made_again(small_fit, tmp_path, run, caplog):
    ours = interrupted(run, small_fit, tmp_path / "ours")
    file = next(interrupted(run, small_fit, tmp_path / "theirs", seed=2).glob("*-2.npz"))
    shutil.copy(file, ours)
    assert_same(run(small_fit, None), run(small_fit, tmp_path / "ours"))
    assert f"{file.name} is damaged or from another run" in caplog.text


def test_unfinished_work_of_the_release_is_resumed_or_refused_by_name(released, tmp_path):
    out = shutil.copytree(released / "unfinished-ensemble", tmp_path / "ensemble")
    resumed = bam_py.ensemble(released / "fit", out, n=4, draws={}, workers=1)
    assert resumed.summary["n"] == 4
    assert "Some members were fitted by bam-py 0.2.0" in resumed.summary["notes"][-1]
    out = shutil.copytree(released / "unfinished-closed-loop", tmp_path / "loop")
    with pytest.raises(InputError, match=r"definitions of the measures.*--overwrite"):
        closed_loop(released / "fit", out, procedures={"it": {"fishing": {"landings": 100}}})
    again = closed_loop(released / "fit", out, procedures={"it": {"fishing": {"f": 0.1}}}, overwrite=True)
    assert again.summary["replicates"] == 4


def test_a_sorted_table_of_parameters_gives_the_same_advice_and_a_warning(stored):
    right = bam_py.project(stored, scenarios=SCENARIO, replicates=50)
    edit_rows(stored / "parameters.csv", sorted)
    found = bam_py.project(stored, scenarios=SCENARIO, replicates=50)
    assert_same(right, found)
    assert CHANGED not in repr(right)
    assert f"{CHANGED}: parameters.csv" in repr(found)


def test_edited_data_are_named_when_a_result_is_opened(stored):
    edit_rows(stored / "model/indices.csv", lambda rows: rows[:-1])
    assert f"{CHANGED}: model/indices.csv" in bam_py.load_result(stored).summary["warnings"][0]


def test_line_endings_comments_and_study_files_are_no_change(small_fit, stored):
    (stored / "model/runs").mkdir(exist_ok=True)
    (stored / "model/runs/projections.toml").write_text("[scenario.a]\nfishing.f = 0\n")
    for file in [*stored.rglob("*.csv"), stored / "model/model.toml"]:
        comment = b"# checked\r\n" * (file.suffix == ".toml")
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n") + comment)
    assert bam_py.load_result(stored).summary["warnings"] == small_fit.summary["warnings"]


def test_an_ensemble_says_when_its_draws_file_was_edited(small_fit, tmp_path):
    ensemble(small_fit, tmp_path, n=2)
    (tmp_path / "model/runs/ensemble.toml").write_text("[bootstrap]\nindices = false\n")
    assert "model/runs/ensemble.toml" in bam_py.load_result(tmp_path).summary["warnings"][0]


@pytest.mark.parametrize("use", [bam_py.load_result, bam_py.project])
def test_members_of_another_ensemble_are_refused(small_fit, tmp_path, use):
    ensemble(small_fit, tmp_path / "one", n=2)
    ensemble(small_fit, tmp_path / "other", n=2, seed=2)
    shutil.copy(tmp_path / "other/members.npz", tmp_path / "one")
    with pytest.raises(InputError, match=r"members.npz: .*belongs to another result. Restore .*--overwrite"):
        use(tmp_path / "one")


def less_mature(model):
    file = model / "model.toml"
    file.write_text(
        file.read_text(encoding="utf-8").replace("0.1, 0.5, 0.9", "0.0, 0.1, 0.3"), encoding="utf-8"
    )


@pytest.mark.parametrize("use", [bam_py.project, lambda folder: closed_loop(folder, None)])
def test_an_edited_state_of_nature_is_refused(small_fit, tmp_path, use):
    bam_py.sensitivity(small_fit, tmp_path, runs={"high": {"set": {"mortality.scale": 1.2}}}, workers=1)
    less_mature(tmp_path / "fits/high/model")
    with pytest.raises(InputError, match=r"high.model: has been changed since the fit"):
        use(tmp_path)


def test_an_edited_fit_is_not_exported(stored, tmp_path):
    less_mature(stored / "model")
    with pytest.raises(InputError, match="has been changed since the fit"):
        bam_py.export(stored, tmp_path / "out.rdat")


def test_an_edited_summary_is_named_and_a_study_fits_its_base_again(small_fit, stored):
    file = stored / "summary.json"
    file.write_text(json.dumps(json.loads(file.read_text(encoding="utf-8")) | {"f_ratio": 0.01}))
    assert f"{CHANGED}: summary.json" in bam_py.load_result(stored).summary["warnings"][0]
    base = bam_py.jitter(stored, n=1, workers=1).base
    assert base.summary["f_ratio"] == pytest.approx(small_fit.summary["f_ratio"])


def test_advice_from_an_edited_ensemble_says_so(small_fit, tmp_path):
    ensemble(small_fit, tmp_path, n=2)
    edit_rows(tmp_path / "members.csv", lambda rows: [row.replace("TRUE", "FALSE") for row in rows])
    assert f"{CHANGED}: members.csv" in repr(bam_py.project(tmp_path, scenarios=SCENARIO, replicates=10))


def test_a_table_that_has_lost_rows_is_refused(stored):
    edit_rows(stored / "status.csv", lambda rows: rows[:1])
    with pytest.raises(InputError, match=r"status.csv: .*lost rows or columns"):
        bam_py.load_result(stored)


@pytest.mark.parametrize("damage", ["another model", "edited data", "sorted table"])
def test_unfinished_work_is_not_resumed_on_another_base_fit(small, small_fit, tmp_path, damage):
    base = interrupted(ensemble, small, tmp_path) / "base"
    if damage == "another model":
        bam_py.fit(small, base, settings={"mortality.scale": 1.3}, overwrite=True)
    else:
        edit_rows(
            base / ("model/indices.csv" if damage == "edited data" else "timeseries.csv"),
            lambda rows: rows[::-1],
        )
    with pytest.raises(InputError, match=r"(another model|indices.csv|timeseries.csv).*--overwrite"):
        ensemble(small, tmp_path)
    ratio = ensemble(small, tmp_path, overwrite=True).base.summary["ssb_ratio"]
    assert ratio == pytest.approx(small_fit.summary["ssb_ratio"])


def test_extending_keeps_an_edited_study_file(small_folder, tmp_path):
    (small_folder / "runs").mkdir(exist_ok=True)
    (small_folder / "runs/projections.toml").write_text("[scenario.a]\nfishing.p_star = 0.4\n")
    ensemble(small_folder, tmp_path / "out", n=2)
    file = tmp_path / "out/model/runs/projections.toml"
    file.write_text(file.read_text().replace("0.4", "0.3"))
    ensemble(small_folder, tmp_path / "out", n=3)
    assert "0.3" in file.read_text()


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_file_added_to_unfinished_work_is_named(small_fit, tmp_path, overwrite):
    interrupted(ensemble, small_fit, tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"\(notes.txt\). Move them"):
        ensemble(small_fit, tmp_path, overwrite=overwrite)


def test_a_changed_covariance_is_refused(stored):
    np.save(stored / "covariance.npy", np.load(stored / "covariance.npy") / 4)
    with pytest.raises(InputError, match=r"covariance.npy: this file is damaged"):
        bam_py.project(stored)


@pytest.mark.parametrize("damage", ["emptied", "cut short", "zeroed", "removed", "without its files"])
def test_a_damaged_summary_does_not_block_overwrite_and_nothing_is_lost(small_fit, stored, damage, caplog):
    file = stored / "summary.json"
    text = file.read_text(encoding="utf-8")
    partial = json.dumps(json.loads(text) | {"files": None})
    texts = {"emptied": "", "cut short": text[:300], "zeroed": "\0" * 99, "without its files": partial}
    file.write_text(texts[damage]) if damage in texts else file.unlink()
    (stored / "mine.R").write_text("plot(1)")
    small_fit.save(stored, overwrite=True)
    assert bam_py.load_result(stored).summary["f_ratio"] == small_fit.summary["f_ratio"]
    assert (stored.with_name("fit-damaged") / "mine.R").read_text() == "plot(1)"
    assert "is now in" in caplog.text


@pytest.mark.parametrize(
    "file", ["status.csv", "model/estimates.csv", "model/removals.csv", "covariance.npy"]
)
def test_damage_is_named_with_the_way_out_which_works(small_fit, stored, file):
    (stored / file).write_text("")
    with pytest.raises(InputError, match=rf"(?s){file.split('/')[-1]}.*make it again with --overwrite\.$"):
        bam_py.load_result(stored)
    small_fit.save(stored, overwrite=True)
    assert bam_py.load_result(stored).summary["warnings"] == small_fit.summary["warnings"]


@pytest.mark.parametrize("text", [None, "?"])
def test_each_kind_of_result_is_known_without_its_summary(released, tmp_path, text):
    folders = [file.parent for file in released.glob("*/summary.json") if (file.parent / "model").exists()]
    folders.append(released / "closed-loop")
    for folder in folders:
        out = shutil.copytree(folder, tmp_path / folder.name)
        (out / "summary.json").write_text(text) if text else (out / "summary.json").unlink()
        with result_folder(out, "fit", {}, overwrite=True):
            pass
    assert len(list(tmp_path.glob("*-damaged"))) == len(folders) > 10


def test_a_users_folder_of_a_model_and_its_fit_is_not_taken_for_a_result(small_fit, tmp_path):
    small_fit.save(tmp_path / "stock/base")
    shutil.copytree(tmp_path / "stock/base/model", tmp_path / "stock/model")
    with pytest.raises(InputError, match="not a result folder"):
        small_fit.save(tmp_path / "stock", overwrite=True)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM that a process can catch")
@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_leaves_what_ctrl_c_leaves(stored, tmp_path, workers):
    out = tmp_path / "out"
    command = [
        sys.executable,
        "-m",
        "bam_py",
        "ensemble",
        stored,
        "-n",
        600,
        "--out",
        out,
        "--workers",
        workers,
    ]
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as process:
        while not list(out.glob(".partial-ensemble/members-*")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        said = " ".join(process.communicate()[1].split())
    assert process.returncode == 130
    assert "of 600 members are saved" in said
    assert [file.name for file in out.rglob(".partial-*")] == [".partial-ensemble"]
