import inspect
import runpy
import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bam_py import lifehistory as lh
from bam_py.cli import console
from bam_py.cli.life_history import ageing, rates, reproduction, samples, sizes
from bam_py.io.results.folders import read_csv, read_summary
from bam_py.spec.age_tables import read_ageing_error
from bam_py.spec.size_schema import Growth, Weight
from bam_py.spec.stock_schema import Mortality

COMMANDS = {
    name: function
    for module in (ageing, rates, reproduction, samples, sizes)
    for name, function in vars(module).items()
    if name in lh.__all__
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_the_arguments_and_defaults_of_its_function(name):
    def defaults(function, apart):
        parameters = inspect.signature(function).parameters
        return {
            key: None if each.default == () else each.default
            for key, each in parameters.items()
            if key != apart
        }

    assert defaults(COMMANDS[name], "plot_format") == defaults(getattr(lh, name), "progress")


def test_results_go_to_a_new_folder_unless_told_to_overwrite(cli, fish_file, tmp_path):
    command = ("life-history", "catch-curve", fish_file, "--age", "calendar_age", "--plot-format", "svg")
    assert cli(*command)[0] == cli(*command, "--m", 0.1)[0] == 0
    status, _, errors = cli(*command, "--out", "results/catch-curve")
    assert status == 2 and "--overwrite" in errors
    assert cli(*command, "--m", 0.2, "--overwrite")[0] == 0
    folders = sorted((tmp_path / "results").iterdir())
    assert [read_summary(folder)["settings"]["m"] for folder in folders] == [0.2, 0.1]
    assert read_summary(folders[0])["files"] == [
        "catch_curve.svg",
        "catches.csv",
        "dropped.csv",
        "estimates.csv",
    ]
    expected = lh.catch_curve(fish_file, age="calendar_age", m=0.2).estimates
    assert list(read_csv(folders[0] / "estimates.csv")["f"]) == list(expected["f"])


def test_a_fit_that_fails_is_written_marked_and_exits_with_1(cli):
    age = np.repeat(np.arange(1, 7), 3)
    pd.DataFrame({"age": age, "length": 50 * age**1.3 + np.arange(18) % 3}).to_csv("fish.csv", index=False)
    status, printed, _ = cli("life-history", "growth", "fish.csv", "--out", "out")
    assert status == 1 and "NOT CONVERGED" in printed and "with --fix" in printed
    assert read_summary("out")["converged"] is False
    assert "did not converge" in cli("life-history", "mortality", "--growth", "out")[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("growth", "absent.csv"), "absent.csv"),
        (("growth", "absent.csv", "--fix", "t0"), "--fix: write NAME=VALUE"),
        (("morphs", "absent.csv", "--counts", "1-3"), "--counts: give whole numbers"),
        (("mortality", "--linf", 900, "--k", 0.2), "--length-unit: say which unit"),
        (("mortality",), "give at least --max-age"),
        (("compare-growth", ".", "."), "not a result folder"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, tmp_path, arguments, message):
    status, _, errors = cli("life-history", *arguments)
    assert status == 2 and message in errors
    assert not list(tmp_path.iterdir())


def test_users_text_stays_text(cli, fish, tmp_path):
    labels = {"female": r"$\bad$ [bold]", "male": "_<b>&"}
    fish.assign(sex=fish["sex"].map(labels)).to_excel("fish.xlsx", sheet_name="2024", index=False)
    arguments = (
        "--length",
        "tl_mm",
        "--weight",
        "weight_g",
        "--group",
        "sex",
        "--sheet",
        "2024",
        "--out",
        "out",
    )
    status, printed, _ = cli("life-history", "length-weight", "fish.xlsx", *arguments, "--plot-format", "svg")
    picture = (tmp_path / "out" / "length_weight.svg").read_text(encoding="utf-8")
    assert status == 0 and labels["female"] in printed
    assert labels["female"] in picture and "_&lt;b&gt;&amp;" in picture


def test_a_wide_table_is_printed_in_parts_with_whole_numbers(cli, monkeypatch):
    monkeypatch.setattr(console, "WIDTH_WHEN_PIPED", 60)
    growth = ("--linf", 900, "--length-unit", "mm", "--k", 0.2, "--t0", -0.4, "--last-age", 2)
    printed = cli("life-history", "mortality", *growth, "--m", 0.123456, "--reference-age", 1)[1]
    at_age = printed[printed.index("M at age") : printed.index("Survivorship")]
    assert at_age.count("0.12346") == 6 and max(map(len, at_age.splitlines())) <= 60


def test_the_model_accepts_the_blocks_and_the_matrix(fish, tmp_path):
    growth = lh.growth(fish, length="tl_mm")
    results = (
        growth,
        lh.length_weight(fish, length="tl_mm", weight="weight_g"),
        lh.mortality(fish, growth=growth, estimator="then_longevity", shape="charnov", over_ages=(3, 20)),
    )
    pasted = tomllib.loads("\n".join(result.model_block for result in results))
    assert Growth(**pasted["growth"]["population"]).k.start == approx(growth.estimates["estimate"][1])
    assert Weight(**pasted["weight"], catch_unit="t").b == approx(3, abs=0.05)
    assert Mortality(**pasted["mortality"]).estimator == "then_longevity"
    result = lh.precision(fish, readings="reader_1,reader_2", first_age=1, last_age=15, out="readers")
    matrix = read_ageing_error(tmp_path, "readers/ageing_error.csv", range(1, 16))
    assert matrix == approx(result.ageing_error.set_index("read_age").to_numpy())


@pytest.mark.parametrize("folder", [".", "stock"])
def test_the_shipped_fish_are_what_their_script_makes(fish_file, tmp_path, folder):
    source = fish_file.parent / folder
    runpy.run_path(str(source / "simulate.py"))["write"](tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in source.glob("*.csv")}
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(*(pd.read_csv(one, comment="#") for one in (path, source / path.name)))
