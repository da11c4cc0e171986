"""On Windows, output that goes to a pipe or a file is in a code page, which lacks most symbols."""

import io
import sys

import pandas as pd
import pytest

import bam_py
from bam_py.cli import console, main


@pytest.fixture
def piped(monkeypatch):
    """Gives all that some work prints through a pipe with this code page."""

    def run(work, encoding="cp1252"):
        pipe = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", pipe)
            patch.setattr(sys, "stderr", pipe)
            work()
        return pipe.buffer.getvalue().decode(encoding)

    return run


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("cp1252", "Médregal \\u0142 \\u9c48: 1 - M, Linf, 10^6 × theta"),
        ("ascii", "M\\xe9dregal \\u0142 \\u9c48: 1 - M, Linf, 10^6 x theta"),
        ("utf-8", "Médregal ł 鱈: 1 − M, L∞, 10⁶ × θ"),
    ],
)
def test_a_command_spells_out_only_what_the_code_page_lacks(piped, small_folder, encoding, expected):
    def check():
        with pytest.raises(SystemExit):
            main(["check", str(small_folder), "--set", 'name="Médregal ł 鱈: 1 − M, L∞, 10⁶ × θ"'])

    assert expected in piped(check, encoding)


def test_a_table_stays_in_line(piped):
    table = pd.DataFrame({"parameter": ["L∞", "θ", "k"], "estimate": [1.5, 2.5, 3.5]})
    lines = piped(lambda: console.show_table(table)).splitlines()
    assert "theta" in lines[4]
    assert len({len(line) for line in lines}) == 1


def test_a_script_can_print_a_result(piped, small):
    result = bam_py.evaluate(small, settings={"name": "1 − M"})
    assert "1 - M" in piped(lambda: print(result))
