"""Printed tables fit the terminal, and no number is broken across lines."""

import pandas as pd
import pytest

from bam_py.cli import console
from bam_py.io.results.rounding import format_cell


@pytest.fixture
def printed(capsys, monkeypatch):
    def lines(table, width):
        monkeypatch.setattr(console, "WIDTH_WHEN_PIPED", width)
        console.show_table(table)
        shown = capsys.readouterr().out.splitlines()
        assert max(map(len, shown)) <= width
        return [line.split() for line in shown]

    return lines


def numbers_by_row(lines, names, count=1):
    return {
        name: [word for line in lines if line[:count] == name.split() for word in line[count:]]
        for name in names
    }


@pytest.mark.parametrize("width", [40, 60, 80, 100, 200])
def test_every_number_stays_whole_on_its_row(printed, width):
    runs = {"base": range(9668520, 9668532), "high_release_mortality": range(1043917, 1043929)}
    table = pd.DataFrame([[name, *row] for name, row in runs.items()]).add_prefix("landings_")
    lines = printed(table, width)
    assert numbers_by_row(lines, runs) == {name: list(map(str, row)) for name, row in runs.items()}
    assert sum(line[:1] == ["base"] for line in lines) == {40: 12, 60: 6, 80: 3, 100: 3, 200: 1}[width]


def test_each_part_repeats_the_year_and_the_sector(printed):
    table = pd.DataFrame({"Year": [2023, 2023], "Sector": ["commercial", "recreational"]})
    table = table.assign(**{f"Dead discards {k} (1000 lb)": [100.5 + k, 200.5 + k] for k in range(9)})
    assert numbers_by_row(printed(table, 80), ["2023 recreational"], 2) == {
        "2023 recreational": [str(200.5 + k) for k in range(9)]
    }


def test_long_names_are_folded_before_any_number(printed):
    table = pd.DataFrame({"a": ["x" * 150] * 2, "b": ["魚" * 70, "y"], "r0": [10439171234, 96685212345]})
    words = [word for line in printed(table, 60) for word in line]
    assert {"10439171234", "96685212345"} <= set(words)
    assert ("".join(words).count("x"), "".join(words).count("魚")) == (300, 70)


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (0.123456, 4, "0.1235"),
        (1.5, 4, "1.5"),
        (999.94, 4, "999.9"),
        (9999.7, 4, "10000"),
        (999.7, 3, "1000"),
        (-1234567.8, 4, "-1234568"),
        (2.5e13, 4, "2.5e+13"),
        (float("nan"), 4, ""),
    ],
)
def test_numbers_have_their_digits_and_large_ones_are_whole(value, digits, text):
    assert format_cell(value, digits) == text


def test_every_kind_of_missing_value_is_blank(printed):
    table = pd.DataFrame({"name": ["a", "b"], "year": pd.array([2020, None], "Int64"), "f": [None, 0.5]})
    assert numbers_by_row(printed(table, 80), "ab") == {"a": ["2020"], "b": ["0.5"]}


def test_a_table_with_no_rows_or_no_columns(printed):
    assert ["year"] in printed(pd.DataFrame({"year": []}), 80)
    console.show_table(pd.DataFrame())
