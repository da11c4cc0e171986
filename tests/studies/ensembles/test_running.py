import dataclasses
import json
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py.fits.members import Members, member_record
from bam_py.fits.spread import spread_table, summarise_members
from bam_py.fits.summary import SUMMARY_KEYS
from bam_py.studies.ensembles import ensemble as running
from bam_py.studies.ensembles import resuming, worker
from bam_py.studies.ensembles.batches import stacked_stocks
from tests.model.divided_stock import at_truth, divided

N = 12
JOURNAL = ".partial-ensemble"
NOTE = "UNFINISHED.txt"
DRAWS = """
[natural_mortality]
m = { mean = 0.25, cv = 0.1 }  # a comment

[release_mortality.released]
ranges = { 1991 = [0.3, 0.5], 2012 = [0.15, 0.35] }

[table.steepness]
file = "tables/h.csv"
"""


@pytest.fixture(scope="module")
def draws(tmp_path_factory):
    folder = tmp_path_factory.mktemp("draws")
    (folder / "tables").mkdir()
    (folder / "tables/h.csv").write_text("recruitment.steepness\n0.7\n0.8\n0.9\n")
    (folder / "mine.toml").write_text(DRAWS)
    return folder / "mine.toml"


@pytest.fixture(scope="module")
def run(small_fit, draws):
    def run(out=None, model=small_fit, **options):
        return bam_py.ensemble(model, out, **{"n": N, "draws": draws, "workers": 1} | options)

    return run


@pytest.fixture(scope="module")
def whole(run):
    return run()


@pytest.fixture
def fitted(monkeypatch):
    """The numbers of the members that this process fits."""
    numbers, fit_member = [], worker._fit_member
    monkeypatch.setattr(worker, "_fit_member", lambda plan, k: (numbers.append(k), fit_member(plan, k))[1])
    return numbers


def assert_same(one, other):
    assert one.tables.keys() == other.tables.keys()
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(
            table, other.tables[name], check_exact=True, check_dtype=False, check_index_type=False
        )
    np.testing.assert_equal(one.stocks.arrays(), other.stocks.arrays())
    assert one.summary["medians"] == other.summary["medians"]


def stop_at(count):
    def progress(stage, done=0, total=None):
        if done >= count:
            raise KeyboardInterrupt

    return progress


def test_members_depend_only_on_the_seed_and_their_number(run, whole):
    assert_same(run(workers=2), whole)
    pd.testing.assert_frame_equal(run(n=3).members, whole.members[:3], check_exact=True)
    assert not set(run(n=3, seed=2).members["f_ratio"]) & set(whole.members["f_ratio"])
    assert whole.members["f_ratio"].nunique() == N


def test_the_folder_alone_reloads_and_reruns(whole, tmp_path):
    whole.save(tmp_path / "out")
    loaded = bam_py.load_result(tmp_path / "out")
    assert_same(loaded, whole)
    assert loaded.base.summary["f_ratio"] == whole.base.summary["f_ratio"]
    assert {"member", "kept", "reason", "kink", *SUMMARY_KEYS} <= set(
        pd.read_csv(tmp_path / "out/members.csv")
    )
    assert "# a comment" in (tmp_path / "out/model/runs/ensemble.toml").read_text()
    assert_same(bam_py.ensemble(tmp_path / "out", n=N, workers=1), whole)
    np.testing.assert_equal(
        loaded.stocks.release_mortality[:, 2, -1], whole.draws["release_mortality.released.2012"].to_numpy()
    )


def test_an_interrupted_run_resumes_and_a_finished_one_extends(run, whole, tmp_path, fitted):
    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        run(out, n=8, progress=stop_at(3))
    assert sorted(entry.name for entry in out.iterdir()) == [JOURNAL, NOTE]
    with pytest.raises(bam_py.InputError, match="not a result"):
        bam_py.load_result(out)
    run(out, n=8)
    with pytest.raises(KeyboardInterrupt):
        run(out, progress=stop_at(10))
    assert bam_py.load_result(out).summary["n"] == 8
    assert_same(run(out), whole)
    assert_same(run(out), whole)
    assert fitted == list(range(1, N + 1))
    assert not {JOURNAL, NOTE} & {entry.name for entry in out.iterdir()}


def test_a_damaged_batch_is_fitted_again(run, whole, tmp_path, fitted):
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, progress=stop_at(3))
    file = tmp_path / JOURNAL / "members-2.npz"
    file.write_bytes(file.read_bytes()[:500])
    assert_same(run(tmp_path), whole)
    assert fitted[:5] == [1, 2, 3, 2, 4]


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(run, small, draws, tmp_path, fitted):
    out = tmp_path / "out"
    arguments = ["ensemble", small.folder, "-n", 120, "--draws", draws, "--out", out, "--workers", 2]
    with subprocess.Popen([sys.executable, "-m", "bam_py", *map(str, arguments)]) as process:
        while len(list(out.glob(f"{JOURNAL}/members-*"))) < 4 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert not (out / "summary.json").exists()
    resumed = run(out, small.folder, n=120)
    assert 0 < len(fitted) <= 108
    assert_same(resumed, run(n=120))


@pytest.mark.parametrize("finished", [False, True])
def test_changed_inputs_are_refused(run, small, draws, tmp_path, finished):
    out = tmp_path / "out"
    if finished:
        run(out, n=2)
    else:
        with pytest.raises(KeyboardInterrupt):
            run(out, progress=stop_at(2))
    other = shutil.copytree(draws.parent, tmp_path / "other")
    (other / "tables/h.csv").write_text("recruitment.steepness\n0.7\n0.8\n0.91\n")
    shorter = small.data.indices["line"].rows(slice(1, None))
    for options, changed in [
        ({"seed": 2}, "seed"),
        ({"draws": other / "mine.toml"}, "draws"),
        ({"settings": {"recruitment.sigma": 0.5}}, "model settings"),
        ({"model": small.with_data(indices={"line": shorter}), "n": 3}, "observations"),
    ]:
        with pytest.raises(bam_py.InputError, match=rf"other inputs \({changed}"):
            run(out, **options)
    assert_same(run(out, n=3, seed=2, overwrite=True), run(n=3, seed=2))


@pytest.mark.parametrize("finished", [True, False])
def test_a_base_fit_at_another_minimum_is_not_mixed_in(run, small, small_fit, tmp_path, finished):
    out, lower = tmp_path / "out", small_fit.summary["objective"] - 2
    if finished:
        run(out, n=2)
    else:
        with pytest.raises(KeyboardInterrupt):
            run(out, progress=stop_at(2))
    other = dataclasses.replace(small_fit, summary=small_fit.summary | {"objective": lower})
    other.save(tmp_path / "other")
    for model, n in ((other, 2), (tmp_path / "other", 3)):
        with pytest.raises(bam_py.InputError, match="another minimum"):
            run(out, model, n=n)
    assert run(out, other, n=2, overwrite=True).base.summary["objective"] == lower
    assert run(out, small, n=3).base.summary["objective"] == lower


def test_nothing_of_the_users_is_lost(run, small_fit, tmp_path):
    out = tmp_path / "out"
    run(out, n=2)
    with pytest.raises(bam_py.InputError, match="already holds 2"):
        run(out, n=1)
    (out / "notes.txt").write_text("mine")
    with pytest.raises(bam_py.InputError, match=r"notes\.txt"):
        run(out, n=3)
    small_fit.save(tmp_path / "fit")
    with pytest.raises(bam_py.InputError, match="not empty"):
        run(tmp_path / "fit")
    (out / "members.csv").write_text("".join((out / "members.csv").read_text().splitlines(True)[:2]))
    with pytest.raises(bam_py.InputError, match="disagree"):
        bam_py.load_result(out)


def test_two_runs_cannot_share_a_folder(run, tmp_path):
    def meddle(stage, done=0, total=None):
        if done == 1:
            run(tmp_path)

    with pytest.raises(bam_py.InputError, match="another run"):
        run(tmp_path, progress=meddle)


def test_a_failure_costs_one_member_and_is_retried_next_time(run, whole, tmp_path, monkeypatch):
    fit_member = worker._fit_member
    with monkeypatch.context() as patch:
        patch.setattr(running, "FEWEST_BATCHES", 2)
        patch.setattr(worker, "_fit_member", lambda plan, k: 1 / 0 if k == 5 else fit_member(plan, k))
        result = run(tmp_path)
    assert result.members.query("not kept")[["member", "reason"]].to_numpy().tolist() == [
        [5, "failed: ZeroDivisionError: division by zero"]
    ]
    assert not result.converged
    assert_same(run(tmp_path), whole)


def test_an_impossible_draw_is_rejected_with_its_reason(run):
    result = run(draws={"settings": {"recruitment.steepness": {"mean": 0.95, "sd": 0.2}}})
    impossible = result.draws["recruitment.steepness"] > 1
    assert impossible.any()
    assert (
        result.members["reason"][impossible].str.match("impossible draw: key 'recruitment.steepness'").all()
    )
    assert result.summary["kept"] == N - impossible.sum()


def test_the_command_resumes_in_its_usual_folder(cli, small_folder, tmp_path, monkeypatch, fitted):
    monkeypatch.chdir(tmp_path)
    for n in (2, 3):
        status, printed, _ = cli("ensemble", small_folder, "-n", n, "--workers", 1)
    assert (status, fitted) == (0, [1, 2, 3])
    for part in (
        "SIMULATED",
        "Drawn: removals, indices, compositions, recruitment",
        "Kept 3 of 3",
        "of overfishing",
    ):
        assert part in printed
    assert json.loads((tmp_path / "results/small-ensemble/summary.json").read_text())["kind"] == "ensemble"
    assert cli("ensemble", small_folder, "-n", 3, "--seed", 2)[0] == 2


def test_the_command_says_what_was_not_drawn(cli, small_fit, tmp_path):
    small_fit.save(tmp_path / "base")
    (tmp_path / "m.toml").write_text("[natural_mortality]\nmultiplier = { mean = 1, sd = 0.05 }")
    command = ("ensemble", tmp_path / "base", "-n", 3, "--workers", 1, "--out")
    plain = cli(*command, tmp_path / "plain")[1]
    drawn = cli(*command, tmp_path / "drawn", "--draws", tmp_path / "m.toml")[1]
    for reminder in ("take M and every other one as exact", "name it with --draws"):
        assert reminder in plain and reminder not in drawn
    assert "Kept 3 of 3 members." in drawn


def test_an_input_that_no_member_varies_has_no_error():
    table = spread_table(pd.DataFrame({"quantity": ["sigma_r"]}), [np.array(0.4)], [np.full(50, 0.4)])
    assert table["se"].item() == 0


def test_an_ensemble_with_no_member_kept_is_written_and_marked(cli, small, tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "_fit_member", lambda plan, k: 1 / 0)
    status, printed, _ = cli("ensemble", small.folder, "-n", 2, "--workers", 1, "--out", tmp_path)
    assert status == 1
    assert "Do not use these numbers" in printed
    assert bam_py.load_result(tmp_path).status["median"].isna().all()


def test_no_members_of_a_divided_stock_can_be_summarised():
    solution = at_truth(divided({"reference_points.basis": "msy"}))
    arrays = {"numbers_of_members": np.zeros(0, int)} | stacked_stocks([], member_record(solution))
    _, tables = summarise_members(Members.from_arrays(solution.layout.assessment, arrays), solution)
    assert tables["status"]["median"].isna().all()


def test_ctrl_c_says_how_to_resume(cli, small, tmp_path, monkeypatch):
    fit_member = worker._fit_member
    monkeypatch.setattr(worker, "_fit_member", lambda plan, k: stop_at(3)("", k) or fit_member(plan, k))
    status, _, errors = cli("ensemble", small.folder, "-n", 5, "--workers", 1, "--out", tmp_path)
    assert status == 130
    assert f"2 of 5 members are saved in {tmp_path}. Run the same command again to resume." in errors


@pytest.fixture
def older(released, tmp_path):
    """An ensemble of 30 members that the first release fitted."""
    return shutil.copytree(released / "ensemble", tmp_path / "older")


def test_an_older_release_is_extended_if_its_members_are_reproduced(released, older):
    stored = bam_py.load_result(older)
    again = bam_py.ensemble(released / "model", older, n=30, workers=1).summary
    assert again | {"warnings": []} == stored.summary | {"warnings": []}
    assert "leave out the errors of mean recruitment" in again["warnings"][0]
    extended = bam_py.ensemble(released / "model", older, n=32, workers=1)
    assert extended.members["f_ratio"][:30].tolist() == stored.members["f_ratio"].tolist()
    assert extended.summary["kept"] == len(extended.stocks.numbers) == 32
    assert "members were fitted by" in extended.summary["notes"][-1]
    assert "an earlier release began it" in extended.summary["warnings"][0]
    member = bam_py.load_result(older).member_model(32)
    assert member.settings.prior_shifts == {}
    assert bam_py.fit(member).summary["f_ratio"] == pytest.approx(extended.members["f_ratio"][31], rel=1e-4)


@pytest.mark.parametrize(
    ("file", "row", "column", "said"),
    [
        ("base/status.csv", 2, "estimate", "the base run's f_ratio was 1.3361 and is now 1.2146"),
        ("members.csv", 1, "ssb_ref", "member 2's ssb_ref was"),
        ("draws.csv", 0, "index.survey.recent_error", "member 1's index.survey.recent_error was"),
    ],
)
def test_an_older_release_with_other_numbers_opens_but_is_not_resumed(
    released, older, file, row, column, said
):
    table = pd.read_csv(older / file)
    table.loc[row, column] *= 1.1
    table.to_csv(older / file, index=False)
    for n in (30, 31):
        with pytest.raises(bam_py.InputError, match=rf"run with .*bam-py 0\.1\.0.*{said}"):
            bam_py.ensemble(released / "model", older, n=n, workers=1)
    assert bam_py.load_result(older).summary["n"] == 30


def test_an_older_release_with_other_settings_names_them(released, older):
    with pytest.raises(
        bam_py.InputError, match=r"other inputs \(model settings: mortality\.scale\.start, seed"
    ):
        bam_py.ensemble(released / "model", older, n=31, seed=2, settings={"mortality.scale": 1.1})


def test_an_unfinished_run_of_another_build_is_checked_and_resumed(run, whole, tmp_path, monkeypatch, fitted):
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, progress=stop_at(2))
    monkeypatch.setattr(resuming, "source_digest", lambda: "another")
    assert_same(run(tmp_path), whole)
    assert fitted[:5] == [1, 2, 1, 2, 3]
