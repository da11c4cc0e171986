import zipfile
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from bam_py.errors import InputError
from bam_py.io.tables import workbook
from bam_py.io.tables.reader import read_table

ROWS = [["year", "catch"], [1999, 1.234], [2000, 5]]


@pytest.fixture
def book(tmp_path):
    """Saves sheets, then edits the markup to what other programs write."""

    def save(edits=(), **sheets):
        path, made = tmp_path / "book.xlsx", Workbook()
        made.remove(made.active)
        for title, rows in sheets.items():
            sheet = made.create_sheet(title)
            for row in rows:
                sheet.append(row)
        made.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {
                name: archive.read(name).decode().replace("<v />", "<v></v>") for name in archive.namelist()
            }
        for old, new in edits:
            assert any(old in part for part in parts.values())
            parts = {name: part.replace(old, new) for name, part in parts.items()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        return path

    return save


def test_title_margin_gaps_and_types(book):
    rows = [
        ["# Simulated data"],
        [None, "Landings"],
        [],
        [None, " Year", "Catch", "Day", "Area", 1],
        [None, 1999, 1.234, date(1999, 2, 1), "1,2", "0,5"],
        [],
        [None, "2000", "NA", None, 7.0, "1,250"],
    ]
    table = read_table(book(data=rows))
    assert (table.columns, table.lines) == (["Year", "Catch", "Day", "Area", "1"], [5, 7])
    assert_array_equal(table.integers("year"), [1999, 2000])
    assert_array_equal(table.numbers("catch"), [1.234, np.nan])
    assert_array_equal(table.numbers("1"), [0.5, 1.25])
    assert table.dates("day").astype(str).tolist() == ["1999-02-01", "NaT"]
    assert table.text("area") == ["1,2", "7"]


def test_true_numbers_do_not_settle_one_typed_as_text(book):
    with pytest.raises(InputError, match=r"row 4.*could be 1234 or 1\.234"):
        read_table(book(data=[*ROWS[:2], [2000, 500.5], [2001, "1,234"]])).numbers("catch")


def test_choice_of_sheet(book):
    path = book(notes=[["Read me"], ["first"]], landings=ROWS, ages=[["year", "age"], [1999, 3]])
    assert read_table(path, required=["catch"]).place(0) == f"{path}, sheet 'landings', row 2"
    assert read_table(path, sheet="AGES").columns == ["year", "age"]
    with pytest.raises(InputError, match="any of the sheets 'landings', 'ages'"):
        read_table(path, required=["year"])
    with pytest.raises(InputError, match="Did you mean 'ages'"):
        read_table(path, sheet="age")


@pytest.mark.parametrize(
    ("cell", "edits", "message"),
    [
        ("=B3*2", [], "formula has no saved value"),
        ("=B3*2", [("<v></v>", "<v>0</v>")], "formula has no saved value"),
        ("#DIV/0!", [], "spreadsheet error #DIV/0!"),
        (date(2024, 5, 1), [], "is a date, not a number"),
        (None, [("</sheetData>", '</sheetData><mergeCells><mergeCell ref="B3:B4"/></mergeCells>')], "merged"),
    ],
)
def test_cells_without_a_usable_value(book, cell, edits, message):
    table = read_table(book(edits, data=[*ROWS, [2001, cell]]))
    assert_array_equal(table.integers("year"), [1999, 2000, 2001])
    with pytest.raises(InputError, match=f"row 4, column 'catch': .*{message}"):
        table.numbers("catch")


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ([("<v></v>", "<v>0</v>"), (' fullCalcOnLoad="1"', "")], 0),
        ([('<c r="B4"', '<c r="B4" t="str"')], np.nan),
    ],
)
def test_calculated_formulas(book, edits, expected):
    assert_array_equal(
        read_table(book(edits, data=[*ROWS, [2001, "=C1"]])).numbers("catch"), [1.234, 5, expected]
    )


def test_a_wrong_recorded_size_loses_no_rows(book):
    assert len(read_table(book([('ref="A1:B3"', 'ref="A1:B2"')], data=ROWS))) == 2


def test_files_that_are_no_workbook(book, saved, monkeypatch):
    path = book(data=ROWS)
    with pytest.raises(InputError, match="damaged"):
        read_table(saved(path.read_bytes()[:2000], "cut.xlsx"))
    with pytest.raises(InputError, match=r"old \.xls"):
        read_table(saved(b"\xd0\xcf\x11\xe0\xa1\xb1", "old.xls"))
    monkeypatch.setattr(workbook, "MOST_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more than"):
        read_table(path)
