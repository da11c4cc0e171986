import errno
import json
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pytest

import bam_py
from bam_py import __version__
from bam_py.errors import InputError
from bam_py.io import atomic
from bam_py.io.results.folders import (
    atomic_file,
    check_destination,
    free_name,
    new_folder,
    read_summary,
    result_folder,
)


def write(out, text="first", overwrite=False, then=lambda: None):
    with result_folder(out, "fit", {"run": text}, overwrite) as folder:
        (folder / "inputs").mkdir()
        (folder / "inputs" / f"{text}.csv").write_text(text)
        then()


def tree(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def raiser(error):
    def fail(*_):
        raise error

    return fail


def test_summary_is_strict_json_and_read_at_the_end(tmp_path):
    out = tmp_path / "new" / "résultat 1"
    summary = {"a": np.float32(0.5), "b": np.array([[1, np.nan], [np.inf, 2]]), "c": {np.int64(1): np.True_}}
    with result_folder(out, "fit", summary) as folder:
        summary["kind"], summary["late"] = "other", Path("x")
        (folder / "t.csv").touch()
        assert not out.exists()
    assert json.loads((out / "summary.json").read_bytes()) == {
        **{"format_version": 1, "kind": "fit", "package_version": __version__, "files": ["t.csv"]},
        **{"a": 0.5, "b": [[1, None], [None, 2]], "c": {"1": True}, "late": "x"},
        "checksums": {"summary.json": ANY, "t.csv": "e3b0c44298fc1c14-0"},  # the SHA-256 of no bytes
    }
    assert read_summary(out, ["ensemble", "fit"])["a"] == 0.5


def test_overwrite_replaces_an_untouched_result(tmp_path):
    write(tmp_path / "out")
    (tmp_path / "out" / "inputs" / "Thumbs.db").touch()
    with pytest.raises(InputError, match="--overwrite"):
        check_destination(tmp_path / "out")
    write(tmp_path / "out", "second", overwrite=True)
    assert set(tree(tmp_path)) == {"out", "out/summary.json", "out/inputs", "out/inputs/second.csv"}


def test_overwrite_never_deletes_the_users_files(tmp_path, monkeypatch):
    for name in ("added", "foreign", "current"):
        write(tmp_path / name)
    (tmp_path / "added" / "inputs" / "notes.txt").write_text("mine")
    (tmp_path / "foreign" / "summary.json").write_text('{"kind": "fit"}')
    monkeypatch.chdir(tmp_path / "current")
    before = tree(tmp_path)
    for out, message in [
        ("added", "inputs/notes.txt"),
        ("foreign", "not a result folder"),
        ("", "not a result folder"),
        ("current", "working in"),
        ("added/summary.json", "is a file"),
        ("added/summary.json/below", "is a file"),
    ]:
        with pytest.raises(InputError, match=message):
            write(tmp_path / out, "second", overwrite=True)
    assert tree(tmp_path) == before


@pytest.mark.parametrize("earlier", ["nothing", "empty folder", "result"])
@pytest.mark.parametrize("stop", ["writing", "full disk", "full at flush", "first move", "last move"])
def test_a_stopped_write_changes_nothing(tmp_path, monkeypatch, earlier, stop):
    out = tmp_path / "out"
    {"nothing": lambda _: None, "empty folder": Path.mkdir, "result": write}[earlier](out)
    before, move, moves = tree(tmp_path), atomic._move, []

    def interrupted_move(source, destination):
        move(source, destination)
        moves.append(source)
        if len(moves) == (2 if stop == "last move" and earlier != "nothing" else 1):
            raise KeyboardInterrupt

    full = raiser(OSError(errno.ENOSPC, "No space left on device"))
    if "move" in stop:
        monkeypatch.setattr(atomic, "_move", interrupted_move)
    if stop == "full at flush":
        monkeypatch.setattr("os.fsync", full)
    then = {"writing": raiser(KeyboardInterrupt()), "full disk": full}.get(stop, lambda: None)
    with pytest.raises(InputError if "full" in stop else KeyboardInterrupt):
        write(out, "second", True, then)
    assert tree(tmp_path) == before


def test_finished_work_is_kept_when_the_old_result_is_open_in_excel(tmp_path, monkeypatch):
    out, replace = tmp_path / "out", Path.replace
    write(out)
    locked = raiser(PermissionError(errno.EACCES, "Access is denied"))
    monkeypatch.setattr(atomic, "_WAITS", (0,))
    monkeypatch.setattr(
        Path, "replace", lambda old, new: (locked if old.name == "out" else replace)(old, new)
    )
    with pytest.raises(InputError, match=r"open in another program.*out-2"):
        write(out, "second", overwrite=True)
    assert [read_summary(tmp_path / name)["run"] for name in ("out", "out-2")] == ["first", "second"]


@pytest.mark.parametrize("exists", [False, True])
def test_two_runs_with_one_destination_both_survive(tmp_path, exists):
    out = tmp_path / "out"
    if exists:
        out.mkdir()
    with pytest.raises(InputError, match="out-2"):
        write(out, "slow", then=lambda: write(out, "quick"))
    assert [read_summary(tmp_path / name)["run"] for name in ("out", "out-2")] == ["quick", "slow"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "has no summary.json"),
        ('{"format_version": 1,\n', "line 2: .*damaged"),
        pytest.param("[" * 100_000, "damaged", id="deep"),
        ("[]", "lacks format_version"),
        ('{"format_version": 2}', "format version 2.*Upgrade"),
        ('{"format_version": 1, "kind": "retro"}', "'retro', and 'fit' or 'ensemble' is needed"),
    ],
)
def test_folders_that_cannot_be_read(tmp_path, text, message):
    if text:
        (tmp_path / "summary.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_summary(tmp_path, ["fit", "ensemble"])


def test_atomic_file(tmp_path):
    path = tmp_path / "report.html"
    with atomic_file(path) as temporary:
        temporary.write_text("first")
        assert (temporary.suffix, path.exists()) == (".html", False)
    with pytest.raises(InputError, match="--overwrite"), atomic_file(path):
        pass
    with pytest.raises(KeyboardInterrupt), atomic_file(path, overwrite=True) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert tree(tmp_path) == {"report.html": b"first"}
    with atomic_file(path, overwrite=True) as temporary:
        temporary.write_text("second")
    assert tree(tmp_path) == {"report.html": b"second"}


def test_new_folder_fills_the_working_directory_but_only_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with new_folder(".") as folder:
        (folder / "model.toml").write_text("x")
    assert tree(Path()) == {"model.toml": b"x"}
    with pytest.raises(InputError, match="not empty"), new_folder("."):
        pass


def test_free_name(tmp_path):
    for name in ("fit.v1", "fit.v1-2"):
        (tmp_path / name).mkdir()
    (tmp_path / "a.html").touch()
    assert [free_name(tmp_path / name).name for name in ("new", "fit.v1", "a.html")] == [
        "new",
        "fit.v1-3",
        "a-2.html",
    ]


def test_a_tilde_does_not_become_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="full path"):
        write("~/out")
    assert not tree(tmp_path)


def test_a_path_with_no_room_for_the_files_is_refused_before_the_work(tmp_path, monkeypatch):
    mkdir, limit = Path.mkdir, len(str(tmp_path)) + 150

    def as_on_windows(path, *arguments, **options):
        if len(str(path)) > limit:
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified")
        if "#" in path.name:  # as a share may refuse a sign that Windows allows
            raise OSError(errno.EINVAL, "The name's syntax is incorrect")
        mkdir(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", as_on_windows)
    check_destination(tmp_path / "out")
    with pytest.raises(InputError, match="too long"):
        check_destination(tmp_path / ("deep" * 25) / "out")
    with pytest.raises(InputError, match="syntax is incorrect"):
        check_destination(tmp_path / "no. #1")
    assert not tree(tmp_path)


def test_a_study_needs_room_for_the_paths_of_its_runs(small, tmp_path, monkeypatch):
    mkdir, limit = Path.mkdir, len(str(tmp_path)) + 120

    def as_on_windows(path, *arguments, **options):
        if len(str(path)) > limit:
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified")
        mkdir(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", as_on_windows)
    check_destination(tmp_path / "out")
    with pytest.raises(InputError, match="too long"):
        runs = {"m" * 60: {"set": {"mortality.scale": 1.1}}}
        bam_py.sensitivity(small, tmp_path / "out", runs=runs, progress=pytest.fail)
    assert not tree(tmp_path)


@pytest.mark.parametrize(
    "name", ["aux", "NUL.csv", "com1/out", "con .txt", "run 2.", "results /out", "run 12:30", "why?"]
)
def test_names_that_windows_reserves_or_changes_are_refused_there(tmp_path, monkeypatch, name):
    monkeypatch.setattr(atomic, "ON_WINDOWS", True)
    check_destination(tmp_path / "auxiliary/../com10")
    with pytest.raises(InputError, match="Windows"):
        check_destination(tmp_path / name)
    with pytest.raises(InputError, match="Windows"):
        check_destination(tmp_path / "out", inner=[f"model/compositions/{name}"])


@pytest.mark.parametrize("write", [check_destination, new_folder, atomic_file])
def test_a_device_is_not_taken_for_a_file_that_exists(tmp_path, monkeypatch, write):
    if not atomic.ON_WINDOWS:
        (tmp_path / "aux").touch()
    monkeypatch.setattr(atomic, "ON_WINDOWS", True)
    with pytest.raises(InputError, match="Windows reserves the name 'aux'"), write(tmp_path / "aux"):
        pass


@pytest.mark.parametrize("write", [check_destination, new_folder, atomic_file])
def test_a_drive_that_is_not_there_is_named(tmp_path, monkeypatch, write):
    if atomic.ON_WINDOWS:
        path = next(Path(f"{drive}:/results") for drive in "QRSTUV" if not Path(f"{drive}:/").exists())
    else:
        path = tmp_path / "results"
        monkeypatch.setattr(Path, "exists", lambda *_, **__: False)
    with pytest.raises(InputError) as refusal, write(path):
        pass
    assert str(refusal.value) == f"{path}: there is no drive or share {path.anchor}. Is it connected?"
