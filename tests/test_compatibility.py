"""What was released keeps working. The files in data/released are added to, but never changed."""

import inspect
import json
import shutil
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import pytest
import typer

import bam_py
from bam_py import figures, lifehistory, loading
from bam_py.cli import build_app
from bam_py.io.results.table_sets import NamedTable

RELEASED = Path(__file__).parent / "data/released"


def result_folders():
    """The kind of each result at the top of each zip. To pin another, add a zip with a new folder in it."""
    kinds = {}
    for path in sorted(RELEASED.glob("*.zip")):
        with ZipFile(path) as archive:
            for name in archive.namelist():
                folder, _, file = name.partition("/")
                if file == "summary.json":
                    assert folder not in kinds, f"{path.name} would overwrite the released folder {folder}"
                    kinds[folder] = json.loads(archive.read(name))["kind"]
    return kinds


KINDS = result_folders()
LIFE_HISTORIES = [name for name, kind in KINDS.items() if kind.startswith(loading.LIFE_HISTORY)]
FOLDERS = [name for name in KINDS if name not in LIFE_HISTORIES]
INTERNAL = ("of", "load", "kind", "stocks", "definitions")  # attributes that only the package uses


def described(parameter):
    default = parameter.default
    shown = (
        "required"
        if default is parameter.empty
        else "a function"
        if callable(default) or inspect.ismodule(default)
        else repr(default)
    )
    return f"{parameter.name}: {shown}"


def interface(results):
    """Facts that a user's program may rely on. Those of a command or function are keyed by its name."""
    facts = {}
    for module in (bam_py, figures, lifehistory):
        for name in module.__all__:
            item, listed = getattr(module, name), []
            if inspect.isfunction(item):
                for position, parameter in enumerate(inspect.signature(item).parameters.values()):
                    place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
                    listed.append(f"{place} {described(parameter)}")
            facts[f"{module.__name__}.{name}"] = listed

    def add_commands(group, prefix):
        for name, command in group.commands.items():
            arguments = [one for one in command.params if one.param_type_name == "argument"]
            options = [one for one in command.params if one not in arguments]
            facts[f"{prefix} {name}"] = [
                *(
                    f"argument {position}: {'required' if one.required else 'optional'}"
                    for position, one in enumerate(arguments)
                ),
                *(
                    f"{flag}: {'required' if one.required else repr(one.default)}"
                    for one in options
                    for flag in one.opts
                ),
            ]
            if hasattr(command, "commands"):
                add_commands(command, f"{prefix} {name}")

    add_commands(typer.main.get_command(build_app()), "bam-py")
    for result in results:
        facts[f"the result {loading.kind_of(result)}"] = sorted(
            name for name in dir(result) if not name.startswith("_") and name not in INTERNAL
        )
    return facts


def test_the_public_interface_only_grows(released):
    pinned = {}
    for path in RELEASED.glob("interface*.json"):
        for name, facts in json.loads(path.read_text(encoding="utf-8")).items():
            pinned[name] = pinned.get(name, []) + facts
    now = interface(bam_py.load_result(released / name) for name in FOLDERS)
    assert now.keys() == pinned.keys(), "pin whatever is newly public, and remove nothing"
    for name, facts in pinned.items():
        assert set(facts) - set(now[name]) == set(), name
        assert [fact for fact in set(now[name]) - set(facts) if fact.endswith("required")] == [], name


def test_every_kind_of_result_has_a_released_folder(released):
    assert {
        loading.kind_of(bam_py.load_result(released / name)) for name in FOLDERS
    } == loading._LOADERS.keys()


@pytest.mark.parametrize("name", FOLDERS)
def test_a_released_result_opens_whole(released, name, tmp_path):
    result = bam_py.load_result(released / name)
    stored = json.loads((released / name / "summary.json").read_text(encoding="utf-8"))
    assert all(result.summary[key] == value for key, value in stored.items() if value is not None)
    for file in (released / name).glob("*.csv"):
        expected = pd.read_csv(file).drop(columns="simulated")
        assert result.tables[file.stem].shape == expected.shape
        numbers = expected.select_dtypes("number").dropna(axis="columns", how="all")
        pd.testing.assert_frame_equal(result.tables[file.stem][numbers.columns], numbers, check_dtype=False)
    for attribute, kind in vars(type(result)).items():
        if isinstance(kind, NamedTable):
            assert getattr(result, attribute) is result.tables[attribute]
    assert result.model.settings.name.startswith("Tutorial grunt")
    assert result.summary["warnings"] == stored["warnings"]  # so its checksums still hold
    result.save(tmp_path / "again")
    assert bam_py.load_result(tmp_path / "again").tables.keys() == result.tables.keys()


@pytest.mark.parametrize("name", LIFE_HISTORIES)
def test_a_released_life_history_result_opens(released, name):
    result = bam_py.load_result(released / name)
    assert result.summary["kind"] == KINDS[name]
    assert result.tables.keys() == {file.stem for file in (released / name).glob("*.csv")} != set()


@pytest.mark.parametrize("name", FOLDERS)
def test_a_newer_format_is_refused(released, name, tmp_path):
    path = Path(shutil.copytree(released / name, tmp_path / name)) / "summary.json"
    path.write_text(
        json.dumps(json.loads(path.read_text(encoding="utf-8")) | {"format_version": 999}), encoding="utf-8"
    )
    with pytest.raises(bam_py.InputError, match=r"(?i)upgrade"):
        bam_py.load_result(path.parent)


def test_a_released_model_gives_its_released_results(released):
    before, now = bam_py.load_result(released / "fit"), bam_py.fit(released / "model")
    for key in ("objective", "f_ref", "ssb_ref", "f_ratio", "ssb_ratio"):
        assert now.summary[key] == pytest.approx(before.summary[key], rel=1e-7)
    assert {key for key in before.summary if key not in now.summary} == {
        "format_version",
        "kind",
        "package_version",
        "files",
    }
    for name, table in before.tables.items():
        assert set(table) <= set(now.tables[name])


@pytest.mark.parametrize("prefix", ["", "divided-"])
def test_a_released_ensemble_projects_as_it_did(released, prefix):
    before = bam_py.load_result(released / f"{prefix}projections")
    now = bam_py.project(released / f"{prefix}ensemble", replicates=before.summary["replicates"])
    pd.testing.assert_frame_equal(
        now.projections[list(before.projections)], before.projections, check_dtype=False
    )
