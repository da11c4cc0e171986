import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bam_py.errors import InputError
from bam_py.interop.rdat import Matrix, read_rdat
from bam_py.interop.rdat_writer import write_rdat

ADMB2R = """### A made-up file in the manner of ADMB2R
structure(list(
info = structure(list(
title = "A (small) # stock", run = "C:\\my runs"),
.Names = c("title", "run"))
, like = structure(c(
1.500000e+00, -nan(ind), 1.#INF),
.Names = c("total", "a", "b"))
, N.age = structure(c(
1, 2, 3, 4, NA, -99999),
.Dim = c(2,3),
.Dimnames = list(
c("1999", "2000"),
c("1", "2", "3")))
, t.series = structure(list(
year = c(1999, 2000), ssb = c(5.0e+00, NA)),
.Names = c("year", "ssb"), row.names = c("1999", "2000"), class = "data.frame")
### The end
), .Names = c("info", "like", "N.age", "t.series"))
"""
DATA = {
    "info": {
        "title": 'Côte "sud" \\n\n🐟"); stop("x',
        "odd name": 0.1,
        "done": True,
        "none": None,
        "empty": {},
    },
    "like": pd.Series([1.5, np.nan, -np.inf], index=["a", "b c", "d"]),
    "N.age": Matrix([[1.0, 2.0, 3], [4, 5, np.nan]], index=[1999, 2000], columns=["1", "2", "3"]),
    "t.series": pd.DataFrame({"ssb": [1e-300, 2.0], "gap": np.nan, "fleet": ["a", "NA"]}, index=[1999, 2000]),
    "cube": np.arange(12.0).reshape(2, 3, 2),
    "items": [1.0, "a"],
}


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        for name in expected:
            assert_same(found[name], expected[name])
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(found, expected, check_exact=True)
    else:
        np.testing.assert_equal(found, expected)


def test_admb2r_style(saved):
    expected = {
        "info": {"title": "A (small) # stock", "run": "C:\\my runs"},
        "like": pd.Series([1.5, np.nan, np.inf], index=["total", "a", "b"]),
        "N.age": Matrix(
            [[1, 3, np.nan], [2.0, 4.0, -99999]], index=[1999, 2000], columns=["1", "2", "3"], dtype=float
        ),
        "t.series": pd.DataFrame({"year": [1999.0, 2000], "ssb": [5, np.nan]}, index=[1999, 2000]),
    }
    assert_same(read_rdat(saved(ADMB2R)), expected)


def test_a_file_cut_anywhere_is_refused(saved):
    for end in range(len(ADMB2R) - 1):
        with pytest.raises(InputError, match=r"line \d+: "):
            read_rdat(saved(ADMB2R[:end]))
    with pytest.raises(InputError, match=r"line 10: .*cut short"):
        read_rdat(saved(ADMB2R[: ADMB2R.index("-99999")]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('list(a = 1,\nb = system("echo"))', r"line 2: 'system\(' is R code"),
        ("year,catch\n1,2\n", "line 1: this is not R data"),
        ("c(1, 2)", "not an .rdat file"),
        ("list(a = c(1 2))", "expected a comma"),
        ("list(a = c(1,,2))", "expected a value"),
        ("list(a = 1) list()", "expected the end"),
        ("list(a = 1:999999999999)", "ranges hold more"),
        ("list(a = structure(1:19000000, dim = c(1, 19000000)))", "ranges hold more"),
        ("list(a = numeric(5))", "empty vector"),
        ("list(a = structure(1:5, dim = c(2, 3)))", "2 by 3, but holds 5"),
        ('list(a = structure(1:2, names = "x"))', "1 names, but needs 2"),
        ('list(a = structure(list(x = 1:2), row.names = 1:3, class = "data.frame"))', "2 values for 3 rows"),
        pytest.param("list(" * 10_000, "nested more than", id="deep"),
    ],
)
def test_what_is_not_data(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_rdat(saved(text))


def test_a_repeated_name_keeps_both_values(saved):
    assert read_rdat(saved("list(a = 1, a.1 = 2, a = 3)")) == {"a": 1, "a.1": 2, "a.2": 3}


def test_round_trip(tmp_path):
    write_rdat(DATA, tmp_path / "a.rdat")
    assert_same(read_rdat(tmp_path / "a.rdat"), DATA)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.data())
def test_any_names_text_and_floats_come_back(tmp_path_factory, draws):
    text = st.text(st.characters(codec="utf-8", min_codepoint=1))
    leaves = st.floats().map(lambda x: x + 0.0) | text | st.lists(st.floats(), min_size=2).map(np.array)
    data = draws.draw(st.dictionaries(text, leaves | st.dictionaries(text, leaves, max_size=3), max_size=3))
    path = tmp_path_factory.getbasetemp() / "any.rdat"
    write_rdat(data, path)
    assert_same(read_rdat(path), data)


def test_r_reads_ours_and_we_read_rs(tmp_path, run_r):
    write_rdat(DATA, tmp_path / "a.rdat")
    printed = run_r(
        'x <- dget("a.rdat"); dput(x, "b.rdat")\n'
        'dput(list(d = data.frame(n = 3:1, f = factor(c("b", "a", NA))), e = character(0)), "c.rdat")\n'
        'cat(is.matrix(x$N.age), x$N.age["2000", "1"], is.data.frame(x$t.series), x$t.series["2000", "ssb"],'
        " is.numeric(x$t.series$gap), x$cube[2, 1, 2], x$info$title)"
    )
    assert printed == "TRUE 4 TRUE 2 TRUE 7 " + DATA["info"]["title"]
    assert_same(read_rdat(tmp_path / "b.rdat"), DATA)
    other = read_rdat(tmp_path / "c.rdat")
    assert_same(other["d"], pd.DataFrame({"n": [3.0, 2, 1], "f": ["b", "a", np.nan]}, index=[1, 2, 3]))
    assert len(other["e"]) == 0


def numbers(value):
    """Every number, in the order of R's unlist."""
    if isinstance(value, dict):
        return np.concatenate([[], *map(numbers, value.values())])
    return np.array([] if isinstance(value, str) else value, dtype=float).ravel(order="F")


def test_every_number_in_bams_files_is_as_r_reads_it(shared, tmp_path, run_r):
    paths = sorted((shared / "bam" / "runs").glob("*/*.rdat"))
    assert len(paths) == 11
    keep = 'rapply(dget("{}"), as.double, c("numeric", "integer", "logical", "matrix"), how = "unlist")'
    run_r(
        "\n".join(
            f'writeBin(unname({keep.format(path.as_posix())}), "{at}.bin")' for at, path in enumerate(paths)
        )
    )
    for at, path in enumerate(paths):
        # R's own reading of a decimal can be off in the last bit.
        assert_allclose(numbers(read_rdat(path)), np.fromfile(tmp_path / f"{at}.bin"), rtol=3e-16)


def test_a_real_file_survives_a_round_trip(shared, tmp_path):
    data = read_rdat(shared / "bam" / "runs" / "tilefish" / "bam.rdat")
    assert_array_equal(data["t.series"].index, data["t.series"]["year"])
    write_rdat(data, tmp_path / "a.rdat")
    assert_same(read_rdat(tmp_path / "a.rdat"), data)
