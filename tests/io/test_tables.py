"""The layout of text tables, and the Table interface."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bam_py.errors import InputError, Problems
from bam_py.io.tables import layout
from bam_py.io.tables.reader import Table, read_table

CLEAN = "year,catch,cv\n1999,1234.5,0.05\n2000,,0.1\n2001,20000,0.125\n"
SAVED_AS = {
    "clean": CLEAN,
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": 'year,catch,cv\n1999,"1,234.5",0.05\n2000,NA,0.1\n2001,"20,000",0.125\n',
    "continental thousands": "year;catch;cv\n1999;1.234,5;0,05\n2000;.;0,1\n2001;20.000;0,125\n",
    "spaced thousands": "year;catch;cv\n1999;1\xa0234,5;5%\n2000;-99999,00;10 %\n2001;20'000;12,5%\n",
    "padding": CLEAN.replace(",", " , ").replace("year", " YEAR").replace("catch", "Catch"),
    "title": "Landings\n" + CLEAN,
    "title with commas": "Landings by year, whole weight, 2020\n\n" + CLEAN,
    "title from Excel": "Landings,,\nSource:,NOAA,\n,,\n" + CLEAN,
    "comments": '# Simulated data, "seed 1\n# year, catch and cv\n' + CLEAN + "# the end, really\n",
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n,,\n \n"),
    "margins": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "trailing commas": CLEAN.replace("\n", ",\n").replace("cv,", "cv"),
    "write.csv": '"","year","catch","cv"\n"1",1999,1234.5,0.05\n"2",2000,NA,0.1\n"3",2001,2e+04,0.125\n',
    "write.table": '"year" "catch" "cv"\n"1" 1999 1234.5 0.05\n"2" 2000 NA 0.1\n"3" 2001 20000 0.125\n',
    "aligned": "year   catch    cv\n1999  1234.5  0.05 \n2000  -99999   0.1\n2001   20000 0.125\n",
    "note with a line break": 'year,catch,cv,note\n1999,1234.5,0.05,"a,\nb"\n2000,,0.1,\n2001,20000,0.125,\n',
}


@pytest.mark.parametrize("required", [(), ("year", "catch")])
@pytest.mark.parametrize("form", SAVED_AS)
def test_same_as_the_clean_file(saved, form, required):
    table = read_table(saved(SAVED_AS[form]), required=required)
    assert [name.lower() for name in table.columns[:3]] == ["year", "catch", "cv"]
    assert_array_equal(table.integers("year"), [1999, 2000, 2001])
    assert_array_equal(table.numbers("catch"), [1234.5, np.nan, 20000])
    assert_array_equal(table.numbers("cv"), [0.05, 0.1, 0.125])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no table"),
        ("year,catch,Catch \n1,2,3\n", "line 1: columns 2 and 3 are both named 'Catch'"),
        ("year,catch\n1999,1,234\n2000,5\n2001,6\n", "line 2: this row has 3 cells.*needs quotes"),
        ("year,catch\n1,0,5\n2,1,5\n3,2,5\n", "line 2: this row has 3 cells"),
        ("year,catch,cv\n1999,1,234,\n2000,5,0.1\n", "line 2: this row has 4 cells"),
        ("year,catch,\n1999,1,234\n2000,5,\n", "line 2: column 3 holds '234' but has no header"),
        ("year,catch,cv\n1999,1,0.1\n2000,5,0.1\n2001,6", "line 4: this row has 2 cells"),
        ('year,catch,gear\n1999,1,"\n2000,5,"\n2001,6,x\n', "line 2: a quote"),
        ("1999,5\nyear,catch\n2000,6\n2001,7\n", "line 1: .*(above the header|no header)"),
        ("1999,5\n2000,6\n", "line 1: there is no header"),
        ("id,year,catch\na,1999,5\nb,2000,6\nTotal,,11\n", "line 4: .*totals"),
        ("id,year,catch\na,1999,5\n#b,2000,6\n", "line 3: .*commented out"),
    ],
)
@pytest.mark.parametrize("required", [(), ("year", "catch")])
def test_layouts_that_would_be_misread(saved, text, message, required):
    with pytest.raises(InputError, match=message):
        read_table(saved(text), required=required)


def test_wide_table_under_a_title(saved):
    table = read_table(saved("Ages,,,\nyear,1,2,3+\n1999,5,,\n2000,1,2,3\n"))
    assert (table.columns, table.lines) == (["year", "1", "2", "3+"], [3, 4])


def test_a_very_wide_table_in_which_every_column_consults_the_others(saved):
    table = read_table(saved(";".join(f"c{n}" for n in range(500)) + "\n" + "1.234;" * 499 + "0,5\n"))
    assert [table.numbers(name)[0] for name in table.columns] == [1234] * 499 + [0.5]


def test_the_public_fish_tables_read_as_pandas_reads_them(shared):
    paths = sorted((shared / "life-history" / "public").glob("*.csv"))
    assert paths
    for path in paths:
        table, frame = read_table(path), pd.read_csv(path)
        assert table.columns == list(frame)
        for name, column in frame.select_dtypes("number").items():
            assert_array_equal(table.numbers(name), column)


def test_one_column(saved):
    assert_array_equal(read_table(saved("Total length\n12,5\n13\n")).numbers("total_length"), [12.5, 13])


def test_hash_in_a_header_or_an_id(saved):
    assert read_table(saved("# year,catch\n1999,5\n"), required=["year", "catch"]).columns == [
        "year",
        "catch",
    ]
    assert read_table(saved("id,age\n#1,5\n#2,6\n")).text("id") == ["#1", "#2"]


def test_a_value_that_spells_a_required_name_is_no_header(saved):
    assert len(read_table(saved('"",kind,age\n1,age,5\n2,age,6\n'), required=["age"])) == 2


def test_places_count_the_files_own_lines(saved):
    path = saved('Title\n\nFleet Name,CV\n\n"a\nb",1\nNA,2\n')
    table = read_table(path)
    assert (table.name, len(table), table.lines) == (str(path), 2, [5, 7])
    assert table.place(1, "cv") == f"{path}, line 7, column 'CV'"
    assert (table.find(" fleet_name"), table.find("fleet")) == ("Fleet Name", None)
    assert table.text("fleet name") == ["a\nb", ""]


def test_unknown_columns_get_a_hint(saved):
    path = saved("Title\nyaer,cacth,cv\n1,2,3\n")
    with pytest.raises(InputError, match=r"line 2: .*'year'. Did you mean 'yaer'\?\n.*'cacth'"):
        read_table(path, required=["year", "catch"])
    with pytest.raises(InputError, match="Did you mean 'cacth'"):
        read_table(path).numbers("catch")


def test_bad_cells_come_together(saved):
    table = read_table(saved("year,n\n1999.5,1\nx,1\n2001,1\n"))
    with pytest.raises(InputError, match=r"line 2.*not a whole number.\n.*line 3.*'x' is not a number"):
        table.integers("year")
    problems = Problems()
    assert_array_equal(table.integers("year", problems), [np.nan, np.nan, 2001])
    assert len(problems.found) == 2


def test_a_flood_of_bad_cells_is_counted(saved):
    with pytest.raises(InputError) as caught:
        read_table(saved("a,b\n" + "1,x\n" * 1000)).numbers("b")
    assert "800 more" in caught.value.problems[-1].cause


@pytest.mark.parametrize(
    ("limit", "word"), [("MOST_ROWS", "rows"), ("MOST_COLUMNS", "columns"), ("MOST_CELLS", "cells")]
)
def test_limits(saved, monkeypatch, limit, word):
    monkeypatch.setattr(layout, limit, 2)
    with pytest.raises(InputError, match=f"limit of 2 {word}"):
        read_table(saved(CLEAN))


def test_frames_get_the_same_checks():
    frame = pd.DataFrame(
        {
            "Catch": [1.234, np.nan, -99999],
            "n": pd.array([1, None, 3], dtype="Int64"),
            "area": ["1,2", None, "2,3"],
            "day": pd.to_datetime(["2024-02-01 10:30", None, "2024-03-01 00:00"]),
            7: [1.0, np.inf, 2.0],
        },
        index=pd.Index([1999, 2000, 2001], name="year"),
    )
    table = Table.from_frame(frame, "landings")
    assert_array_equal(table.integers("year"), [1999, 2000, 2001])
    assert_array_equal(table.numbers("catch"), [1.234, np.nan, np.nan])
    assert_array_equal(table.numbers("n"), [1, np.nan, 3])
    assert table.text("area") == ["1,2", "", "2,3"]
    assert table.dates("day").astype(str).tolist() == ["2024-02-01", "NaT", "2024-03-01"]
    with pytest.raises(InputError, match="landings, row 2, column '7': 'inf' is not a finite"):
        table.numbers("7")
    with pytest.raises(InputError, match="both named"):
        Table.from_frame(pd.DataFrame([[1, 2]], columns=["a", "A"]))


def test_files_written_by_r(run_r, tmp_path):
    run_r(
        'd <- data.frame(year=1999:2001, catch=c(1234.5, NA, 1e5), fleet=c("a b", "c", NA))\n'
        'write.csv(d, "1.txt"); write.csv2(d, "2.txt")\n'
        'write.table(d, "3.txt"); write.table(d, "4.txt", sep="\\t")'
    )
    for number in "1234":
        table = read_table(tmp_path / f"{number}.txt")
        assert (table.columns, table.text("fleet")) == (["year", "catch", "fleet"], ["a b", "c", ""])
        assert_array_equal(table.numbers("catch"), [1234.5, np.nan, 1e5])


def test_reading_imports_nothing_slow(saved):
    code = (
        "import sys, bam_py.io.results.folders, bam_py.io.toml, bam_py.io.tables.reader as t;"
        "t.read_table(sys.argv[1]).numbers('cv');"
        "print({'pandas', 'openpyxl', 'jax', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, saved(CLEAN)], text=True).strip() == "set()"
