"""Runs the examples of the life-history page and of its guide, in order, as a reader would."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import bam_py
from bam_py import lifehistory as lh
from bam_py.io.results.folders import read_summary

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "reference/life-history.md").read_text(encoding="utf-8")
GUIDE = (DOCS / "guides/from-fish-to-model.md").read_text(encoding="utf-8")


def blocks(language, page=MANUAL):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def commands_of(page):
    return [shlex.split(line)[1:] for block in blocks("sh", page) for line in block.splitlines()]


COMMANDS = commands_of(MANUAL)


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def succeed(command):
        status, printed, errors = cli(*command)
        assert status == 0, (command, errors)
        return printed

    return succeed


def test_every_command_has_an_example():
    shown = {command[1] for command in COMMANDS + commands_of(GUIDE)}
    commands = {name.replace("_", "-") for name in lh.__all__} - shown
    assert commands == {
        "Result",
        "von-bertalanffy",
        "weight-at-length",
        "constant-mortality",
        "mortality-at-age",
    }


@pytest.mark.slow
def test_the_examples_run_and_print_the_blocks_shown(run, tmp_path):
    printed = "".join(run(command) for command in COMMANDS if command[1] != "morphs")
    for block in blocks("toml"):
        assert block in printed
    for folder in (tmp_path / "results").iterdir():
        assert any(name.endswith(".png") for name in read_summary(folder)["files"])
    for block in blocks("python"):
        exec(block, {})


@pytest.mark.slow
def test_the_morph_examples_find_two(run):
    run(COMMANDS[0])
    for command in COMMANDS:
        if command[1] == "morphs":
            assert "Preferred: 2" in run(command)


@pytest.mark.slow
def test_the_guide_recovers_the_simulated_truth(run):
    printed = "".join(map(run, commands_of(GUIDE)))
    for block in blocks("text", GUIDE):
        assert block.strip() in printed
    truth = pd.read_csv("fish/stock/true-status.csv", comment="#").set_index("quantity")["value"]
    fit, ensemble = bam_py.load_result("base"), bam_py.load_result("ensemble")
    rows = re.findall(r"^\| .+ \| ([\d.]+) \| ([\d.]+) \| ([\d.]+) to ([\d.]+) \|$", GUIDE, re.MULTILINE)
    for (key, true), shown in zip(truth.items(), rows, strict=True):
        lower, upper = ensemble.members.query("kept")[key].quantile([0.05, 0.95])
        assert fit.summary[key] == approx(true, rel=0.1) and lower < true < upper
        assert list(map(float, shown)) == approx([true, fit.summary[key], lower, upper], rel=0.03)
    drawn = ["growth.population.k", "spawning.maturity[2]", "spawning.proportion_female"]
    drawn += ["spawning.fecundity.exponent", "spawning.fecundity.batches[5]", "natural_mortality.multiplier"]
    assert (ensemble.draws[drawn].std() > 0).all()
