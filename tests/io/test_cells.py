"""Numbers and dates, as they are spelled."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bam_py.errors import InputError
from bam_py.io.tables.reader import read_table

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)


@pytest.fixture
def column(saved):
    def table(cells, separator=",", other="1"):
        return read_table(
            saved(f"y{separator}x\n" + "".join(f'"{other}"{separator}"{cell}"\n' for cell in cells))
        )

    return table


@pytest.mark.parametrize(
    ("cells", "separator", "other", "expected"),
    [
        (["1.234", "2.500"], ",", "1", [1.234, 2.5]),
        (["1.234"], "\t", "1", [1.234]),
        (["1.234"], ";", "0.5", [1.234]),
        (["1.234"], ";", "0,5", [1234]),
        (["1.234"], ";", "01.02.2024", None),
        (["1.234"], ",", "0,5", None),
        (["1.234", "1.234.567"], ";", "1", [1234, 1234567]),
        (["1.234", "0,5"], ";", "1", None),
        (["1,234"], ";", "1", [1.234]),
        (["1,234"], ",", "0.5", [1234]),
        (["1,234"], ",", "0,5", [1.234]),
        (["1,234"], ",", "1", None),
        (["1,234"], "\t", "1", None),
        (["1,234", "987"], ",", "1", [1234, 987]),
        (["1,234", "0,5"], ",", "1", [1.234, 0.5]),
        (["1,234", "850.5"], ",", "1", [1234, 850.5]),
        (["1,234", "0.8", "1.5"], ",", "1", None),
        (["-99,999", "0.8"], ",", "1", [np.nan, 0.8]),
        (
            ["−1.5", "+2", ".5", "5.", "1E-3", "n/a", "NaN", "-99999.0"],
            ",",
            "1",
            [-1.5, 2, 0.5, 5, 1e-3, *[np.nan] * 3],
        ),
    ],
)
def test_decimal_marks_are_settled_by_evidence_or_refused(column, cells, separator, other, expected):
    table = column(cells, separator, other)
    if expected is None:
        with pytest.raises(InputError, match=r"line 2, column 'x': '1[.,]234' could be 1234 or 1\.234"):
            table.numbers("x")
    else:
        assert_array_equal(table.numbers("x"), expected)


@pytest.mark.parametrize(
    "cell",
    [
        "inf",
        "1e999",
        "1_000",
        "1,23,4",
        "1 2",
        "١٢",
        "-",
        "<5",
        "(5)",
        "0x1A",
        "1.2.3",
        "TRUE",
        "0,5",
        "5%",
        "#N/A",
    ],
)
def test_cells_that_are_not_numbers(column, cell):
    with pytest.raises(InputError, match="line 4, column 'x'") as caught:
        column(["1.5", "2.5", cell]).numbers("x")
    assert len(caught.value.problems) == 1


@seeded
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False).filter(lambda x: x != -99999), min_size=1))
def test_floats_read_back_exactly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    for separator, mark in (",.", "\t.", ";,"):
        rows = "".join(f"1{separator}{value!r}\n".replace(".", mark) for value in values)
        path.write_text(f"y{separator}x\n{rows}", encoding="ascii")
        assert read_table(path).numbers("x").tolist() == values


@seeded
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1),
    st.integers(0, 4),
    st.sampled_from([",,.", ";.,", "\t ,"]),
)
def test_grouped_numbers_are_read_rightly_or_refused(tmp_path_factory, counts, decimals, style):
    separator, group, mark = style
    values = [count / 10**decimals for count in counts]
    cells = [f"{value:,.{decimals}f}".translate({ord(","): group, ord("."): mark}) for value in values]
    path = tmp_path_factory.getbasetemp() / "grouped.csv"
    path.write_text(
        f"y{separator}x\n" + "".join(f'1{separator}"{cell}"\n' for cell in cells), encoding="ascii"
    )
    try:
        found = read_table(path).numbers("x")
    except InputError as error:
        assert all("could be" in problem.cause for problem in error.problems)
    else:
        assert_array_equal(found, [np.nan if value == -99999 else value for value in values])


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2004-02-13",
            "2004/2/13",
            "2004.02.13",
            "20040213",
            "2004-02-13T23:59:00+05:00",
            "2004-02-13 08:00",
        ),
        *(
            "13/02/2004",
            "2/13/2004",
            "2/13/04 1:30 PM",
            "13.2.2004",
            "13-02-2004",
            "13-Feb-04",
            "13 February 2004",
        ),
        *("Feb 13, 2004", "Friday, February 13th, 2004", "13FEB2004", "13FEB2004:00:00:00", "2004-Feb-13"),
    ],
)
def test_spellings_of_a_date(column, cell):
    assert column([cell, "NA"]).dates("x").astype(str).tolist() == ["2004-02-13", "NaT"]


@pytest.mark.parametrize(
    ("cells", "order", "expected"),
    [
        (["01/02/2024", "13/02/2024"], None, "2024-02-01"),
        (["01/02/2024", "02/13/2024"], None, "2024-01-02"),
        (["01/02/2024"], "dmy", "2024-02-01"),
        (["01/02/2024"], "mdy", "2024-01-02"),
        (["01.02.2024"], None, "2024-02-01"),
        (["03/03/95"], None, "1995-03-03"),
    ],
)
def test_day_or_month_first(column, cells, order, expected):
    assert str(column(cells).dates("x", order=order)[0]) == expected


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [
        (["01/02/2024", "2024-02-13"], None, r"'01/02/2024' could be 2024-02-01 \(day first\) or 2024-01-02"),
        (["13/02/2024", "02/13/2024"], None, "both the day first"),
        (["02/13/2024"], "dmy", "not a date with the day first"),
        (["2023-02-29"], None, "not a date"),
        (["24-02-13"], None, "not a date"),
        (["March 2024"], None, "not a date"),
        (["2024"], None, "not a date"),
        (["45123"], None, "count of days"),
    ],
)
def test_doubtful_dates_are_refused(column, cells, order, message):
    with pytest.raises(InputError, match=f"line 2, column 'x': .*{message}"):
        column(cells).dates("x", order=order)
