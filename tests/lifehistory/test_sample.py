import pickle

import pandas as pd
import pytest

from bam_py import InputError
from bam_py import lifehistory as lh
from bam_py.lifehistory.sample import FishTable

ROWS = "id;Sex;Fork Length;TL\na;F;100,5;110\nb;m;;120\nc;F;-999;130\nd;M;0;140\ne;F;200;221\nf;;300;329\n"


@pytest.fixture
def table(tmp_path):
    (tmp_path / "fish.csv").write_text(ROWS, encoding="utf-16")
    return tmp_path / "fish.csv"


def test_spellings_of_one_label_are_one_group(fish):
    messy = fish.assign(area=fish["area"].where(fish.index % 5 > 0, fish["area"].str.upper()))
    clean, mended = (lh.length_length(one, x="fl_mm", y="tl_mm", group="area").fits for one in (fish, messy))
    pd.testing.assert_frame_equal(mended, clean)


def test_rows_in_other_units_are_noticed(fish):
    mixed = fish.assign(tl_mm=fish["tl_mm"].where(fish.index % 15 > 0, 10 * fish["tl_mm"]))
    for table in (fish, mixed):
        for result in (
            lh.growth(table, length="tl_mm"),
            lh.length_weight(table, length="tl_mm", weight="weight_g"),
        ):
            assert any("other units" in note for note in result.notes) == (table is mixed)


def test_every_dropped_row_has_its_line_and_reason(table):
    result = lh.length_length(table, x="fork_length", y="tl")
    assert result.dropped[["line", "reason", "id"]].to_numpy().tolist() == [
        [3, "fork_length is missing", "b"],
        [4, "fork_length is negative", "c"],
        [5, "fork_length is 0", "d"],
    ]
    assert list(result.residuals["x"]) == [100.5, 200, 300]
    assert "Used 3 of 6 rows.\n  Dropped 1: fork_length is missing (line 3)" in str(result)


@pytest.mark.parametrize(
    ("where", "lines"),
    [
        ("sex=m", [3, 5]),
        ("sex != f,M", [7]),
        ("sex=", [7]),
        ("tl=120.0", [3]),
        (["tl>=130", "TL<329"], [4, 5, 6]),
    ],
)
def test_where(table, where, lines):
    sample = FishTable(table, [], where, None)
    sample.settle()
    assert list(sample.frame()["line"]) == lines


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("sex", "not a condition"),
        ("sex=female", "no row has 'female' in the column 'sex'"),
        ("tl<long", "needs a number"),
        ("tl>500", r"no row can be used \(6: not selected by tl>500\)"),
        ("area=north", "there is no column 'area'"),
    ],
)
def test_bad_conditions(table, where, message):
    with pytest.raises(InputError, match=message):
        FishTable(table, [], where, None).settle()


def test_unreadable_cells_are_reported_together():
    fish = pd.DataFrame({"x": [1, "two", 3, 4], "y": [1, 2, "3 cm?", 1e30]})
    with pytest.raises(InputError) as caught:
        lh.length_length(fish, x="x", y="y")
    places = [problem.place for problem in caught.value.problems]
    assert places == ["table, row 2, column 'x'", "table, row 3, column 'y'", "table, row 4, column 'y'"]


def test_nothing_is_written_unless_asked_and_a_result_can_be_pickled(table, monkeypatch):
    monkeypatch.chdir(table.parent)
    result = pickle.loads(pickle.dumps(lh.length_length(table, x="fork_length", y="tl")))
    assert list(table.parent.iterdir()) == [table]
    with pytest.raises(AttributeError, match="Its tables are: fits, estimates"):
        result.estimate  # noqa: B018
