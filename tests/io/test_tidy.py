import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook
from pandas.testing import assert_frame_equal

from bam_py.errors import InputError
from bam_py.io.results import tidy
from bam_py.io.results.folders import read_csv, write_csv, write_workbook
from bam_py.io.tables.reader import read_table

NAMES = [
    "NA",
    "001",
    "=1+1",
    "-x",
    "@a",
    "+1",
    "'=b",
    "",
    " 1 ",
    "True",
    'a,"b"\r\nc',
    "Côte",
    "1e5",
    "1_2",
    "nan",
]


def round_trip(frame, folder):
    write_csv(frame, folder / "t.csv")
    return read_csv(folder / "t.csv")


@pytest.mark.parametrize("name", NAMES)
def test_text_stays_text(tmp_path, name):
    frame = pd.DataFrame({"fleet": [name, name, None], name: [-1, 2, 3], "kept": [True, False, True]})
    assert_frame_equal(round_trip(frame, tmp_path), frame)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(st.tuples(st.floats(), st.text(st.characters(codec="utf-8", min_codepoint=1))), min_size=1))
def test_any_floats_and_text_come_back(tmp_path_factory, rows):
    frame = pd.DataFrame(rows, columns=["x", "name"])
    assert_frame_equal(round_trip(frame, tmp_path_factory.getbasetemp()), frame, check_exact=True)


def test_text_that_is_nearly_a_very_long_number(tmp_path):
    frame = pd.DataFrame({"name": ["1" * 100_000 + "x"]})  # stalls a pattern that backtracks
    assert_frame_equal(round_trip(frame, tmp_path), frame)


def test_odd_shapes(tmp_path):
    for frame in (pd.DataFrame({"x": [np.nan, 1.0]}), pd.DataFrame({"x": ["a", 1.5, True], "y": [1, 2, 3]})):
        assert_frame_equal(round_trip(frame, tmp_path), frame)
    assert round_trip(pd.DataFrame(), tmp_path).shape == (0, 0)
    assert list(round_trip(pd.DataFrame(columns=["a", "b"]), tmp_path)) == ["a", "b"]
    indexed = pd.DataFrame({"ssb": [1.5]}, index=pd.Index([1999], name="year"))
    assert_frame_equal(round_trip(indexed, tmp_path), indexed.reset_index())


def test_no_cell_is_a_formula_and_the_table_reader_undoes_that(tmp_path):
    names = ["=1+1", "-x", "@a", "+b", "#1", "Côte"]
    write_csv(pd.DataFrame({"=fleet": names, "x": -1.5}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not any(row[0][0] in "=+-@" for row in csv.reader(file))
    assert read_table(tmp_path / "t.csv").text("=fleet") == names


def test_r_reads_it(tmp_path, run_r):
    frame = pd.DataFrame(
        {"fleet": ["Côte", "a,b"], "x": [np.nan, -np.inf], "kept": [True, False], "y": [1e-7, 2]}
    )
    write_csv(frame, tmp_path / "t.csv")
    code = 'd <- read.csv("t.csv"); cat(names(d), d$fleet, d$x, d$kept, is.logical(d$kept), d$y)'
    assert run_r(code) == "fleet x kept y Côte a,b NA -Inf TRUE FALSE TRUE 1e-07 2"


@pytest.mark.parametrize(
    "content", [b"", b"a,b\n1,2.5", b"a,b\n1,2\n1,2,3\n", b"a,b\n0,2,3\n1,2,3\n", b"\xff\n"]
)
def test_damaged_tables(saved, content):
    with pytest.raises(InputError, match="damaged"):
        read_csv(saved(content))


def test_workbook(tmp_path):
    frame = pd.DataFrame(
        {"=name": ["=1+1", "a\x01b", "#N/A"], "x": [0.1 + 0.2, np.nan, np.inf], "n": [1, 2, 3]}
    )
    names = ["a/b:c", "A_B_C", "x" * 40, "x" * 41, "", "History"]
    write_workbook(dict.fromkeys(names, frame), tmp_path / "t.xlsx")
    book = load_workbook(tmp_path / "t.xlsx")
    assert book.sheetnames == ["a_b_c", "A_B_C-2", "x" * 31, "x" * 29 + "-2", "table", "History-2"]
    sheet = book.worksheets[0]
    assert list(sheet.values) == [
        ("=name", "x", "n"),
        ("=1+1", 0.1 + 0.2, 1),
        ("a\ufffdb", None, 2),
        ("#N/A", "inf", 3),
    ]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}


def test_a_long_table_continues_on_another_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(tidy, "LAST_ROW", 3)
    write_workbook({"t": pd.DataFrame({"n": [1, 2, 3]})}, tmp_path / "t.xlsx")
    assert [list(sheet.values) for sheet in load_workbook(tmp_path / "t.xlsx")] == [
        [("n",), (1,), (2,)],
        [("n",), (3,)],
    ]
