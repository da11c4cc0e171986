"""Runs the examples of docs/life-history.md, in order, as a reader would."""

import re
import shlex
from pathlib import Path

import pytest

from bam_py import lifehistory as lh
from bam_py.io.results.folders import read_summary

MANUAL = (Path(__file__).parents[2] / "docs" / "life-history.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


COMMANDS = [shlex.split(line)[1:] for block in blocks("sh") for line in block.splitlines()]


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def succeed(command):
        status, printed, errors = cli(*command)
        assert status == 0, (command, errors)
        return printed

    return succeed


def test_every_command_has_an_example():
    commands = {name.replace("_", "-") for name in lh.__all__} - {command[1] for command in COMMANDS}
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
