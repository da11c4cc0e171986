"""A model's tables give the same result however they are laid out, or else a fault with its line."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bam_py
from bam_py import InputError
from bam_py.spec.observations import TimeSeries
from bam_py.spec.writing import write_model

AGES = "compositions/line_age.csv"


def read(folder, name):
    return pd.read_csv(folder / name, comment="#")


def rewrite(folder, name, change, **options):
    change(read(folder, name)).to_csv(folder / name, index=False, **options)


def with_cell(row, column, value):
    def change(table):
        table = table.astype({column: object})
        table.loc[row, column] = value
        return table

    return change


def long(table):
    return table.melt(["year", "sample_size", "fish"], var_name="age")


def as_counts(table):
    return table.assign(**{age: (150 * table[age]).round().astype(int) for age in table.columns[3:]})


def objective(model):
    return bam_py.evaluate(model).summary["objective"]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("removals.csv", lambda table: table.sample(frac=1, random_state=1)),
        ("removals.csv", lambda table: table.rename(columns=lambda name: f" {name.upper()} ")),
        ("removals.csv", lambda table: table.assign(fleet=table["fleet"].str.title(), note="checked")),
        (
            "removals.csv",
            lambda table: pd.concat(
                [table, pd.DataFrame({"fleet": ["released"], "year": 1992, "value": -99999})]
            ),
        ),
        ("indices.csv", lambda table: pd.concat([table, pd.DataFrame({"index": ["survey"], "year": 1995})])),
        (AGES, lambda table: table.iloc[::-1, ::-1]),
        (AGES, lambda table: long(table.rename(columns={"8": "8+", "1": "X1", "2": "age_2"}))),
        (AGES, lambda table: table.rename(columns={"8": "8+", "1": "X1", "2": "age_2"})),
        (AGES, as_counts),
        (AGES, lambda table: table.assign(**{age: 100 * table[age] for age in table.columns[3:]})),
        (AGES, long),
        (
            AGES,
            lambda table: (
                long(as_counts(table)).query("value > 0").rename(columns={"value": "Count", "age": "bin"})
            ),
        ),
    ],
)
def test_another_layout_gives_the_same_result(small_folder, small, name, change):
    rewrite(small_folder, name, change)
    assert objective(small_folder) == pytest.approx(objective(small), abs=1e-9)


def test_semicolons_with_decimal_commas_and_a_workbook(small_folder, small):
    rewrite(small_folder, AGES, lambda table: table, sep=";", decimal=",")
    with pd.ExcelWriter(small_folder / "all data.xlsx") as book:
        for name in ("indices", "removals"):
            read(small_folder, f"{name}.csv").to_excel(book, sheet_name=name.title(), index=False)
            (small_folder / f"{name}.csv").unlink()
    tables = {"removals": "all data.xlsx#Removals", "indices": "all data.xlsx#Indices"}
    assert objective(bam_py.load_model(small_folder, {"tables": tables})) == pytest.approx(
        objective(small), abs=1e-8
    )


@pytest.mark.parametrize(
    ("name", "change", "place", "cause"),
    [
        ("removals.csv", with_cell(3, "value", -4), "line 5, column 'value'", "negative"),
        ("removals.csv", with_cell(3, "value", "lots"), "line 5, column 'value'", "number"),
        (
            "removals.csv",
            with_cell(3, "value", -99999),
            "line 5, column 'value'",
            "missing within the series",
        ),
        ("removals.csv", with_cell(3, "cv", 0), "line 5, column 'cv'", "above zero"),
        ("removals.csv", with_cell(3, "cv", 25), "line 5, column 'cv'", "percentages"),
        ("removals.csv", with_cell(3, "year", 1993), "line 5", "repeats the fleet and year of line 4"),
        ("removals.csv", with_cell(3, "year", 1894), "line 5, column 'year'", "outside the model's years"),
        ("removals.csv", with_cell(3, "fleet", "lime"), "line 5, column 'fleet'", "Did you mean 'line'"),
        ("removals.csv", lambda table: table.drop(index=[3, 4]), "line 4", "no row for 1994 to 1995"),
        (
            "removals.csv",
            lambda table: table.query("fleet != 'sport'"),
            "removals.csv",
            "no rows for the fleet 'sport'",
        ),
        ("indices.csv", with_cell(3, "value", 0), "line 5, column 'value'", "cannot be zero"),
        (AGES, with_cell(3, "2", 0.9), "line 5", "sum to"),
        (AGES, with_cell(3, "2", -0.1), "line 5, column '2'", "negative"),
        (AGES, with_cell(3, "2", np.nan), "line 5", "some bins are blank"),
        (AGES, with_cell(3, "sample_size", -1), "line 5, column 'sample_size'", "negative"),
        (AGES, lambda table: table.drop(columns="8"), "line_age.csv", "no column for age 8"),
        (AGES, lambda table: table.assign(**{"9": 0}), "line_age.csv", "has a column for age 9"),
        (
            AGES,
            lambda table: with_cell(0, "age", 12)(long(table)),
            "line 2, column 'age'",
            "not one of the model's bins",
        ),
        (
            AGES,
            lambda table: with_cell(0, "sample_size", 3)(long(table)),
            "line 2, column 'sample_size'",
            "differs",
        ),
    ],
)
def test_a_fault_is_named_with_its_line(small_folder, name, change, place, cause):
    rewrite(small_folder, name, change)
    with pytest.raises(InputError) as error:
        bam_py.check(small_folder)
    assert any(where.endswith(place) and cause in why for where, why in error.value.problems), error.value


def test_faults_in_several_tables_come_together(small_folder):
    for name, column in (("removals.csv", "value"), ("indices.csv", "cv"), (AGES, "sample_size")):
        rewrite(small_folder, name, with_cell(3, column, -1))
    with pytest.raises(InputError) as error:
        bam_py.check(small_folder)
    assert len(error.value.problems) == 3


def test_a_missing_value_code_is_never_fitted(small_folder):
    rewrite(small_folder, "indices.csv", with_cell(3, "value", -99999))
    rewrite(small_folder, AGES, with_cell(3, "sample_size", -99999))
    result = bam_py.check(small_folder)
    assert result.series.set_index("series").query("left_out > 0")["left_out"].to_dict() == {
        "index.survey": 1,
        "composition.line_age": 1,
    }
    assert "1994" in result.notes[0]


def test_ageing_error_and_yearly_maturity_are_read_checked_and_saved(small_folder, tmp_path):
    matrix = 0.8 * np.eye(8) + 0.2 * np.eye(8)[np.minimum(np.arange(8) + 1, 7)].T
    pd.DataFrame(matrix, index=pd.Index(range(1, 9), name="read_age"), columns=range(1, 9)).to_csv(
        small_folder / "error.csv"
    )
    maturity = np.linspace(0.5, 1, 30)[:, None] * np.linspace(0.2, 1, 8)
    pd.DataFrame(maturity, index=pd.Index(range(1991, 2021), name="year"), columns=range(1, 9)).to_csv(
        small_folder / "mature.csv"
    )
    changes = {
        "composition.line_age.ageing_error_file": "error.csv",
        "spawning.maturity": None,
        "spawning.maturity_file": "mature.csv",
    }
    write_model(bam_py.load_model(small_folder, changes), tmp_path / "copy")
    copy = bam_py.load_model(tmp_path / "copy")
    np.testing.assert_array_equal(copy.data.ageing_error["line_age"], matrix)
    np.testing.assert_array_equal(copy.data.maturity, maturity)

    pd.DataFrame(matrix.T, index=pd.Index(range(1, 9), name="read_age"), columns=range(1, 9)).to_csv(
        small_folder / "error.csv"
    )
    with pytest.raises(InputError, match=r"true age 1 sums to 0\.8"):
        bam_py.load_model(small_folder, changes)


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(1e-20, 1e20), min_size=30, max_size=30), st.text(max_size=20), st.floats(0.01, 2))
def test_a_written_model_reads_back_exactly(small, tmp_path_factory, values, label, m):
    series = TimeSeries(np.arange(1991, 2021), np.array(values), np.full(30, 0.05))
    model = small.with_data(removals={"line": series}).with_settings(
        {"fleet.line.label": label, "mortality.m": m}
    )
    write_model(model, folder := tmp_path_factory.mktemp("model"))
    copy = bam_py.load_model(folder)
    assert copy.settings == model.settings
    assert copy.data.removals["line"].values.tolist() == values


def test_a_blank_last_catch_does_not_leave_the_reference_points_silently(small_folder, small):
    rewrite(small_folder, "removals.csv", with_cell(29, "value", np.nan))
    values = bam_py.evaluate(small).estimates
    del values["fleet.line.log_f[2020]"]
    (warning,) = bam_py.evaluate(small_folder, parameters=values).summary["warnings"]
    assert "fleet line, which has no data for 2020" in warning


@pytest.mark.parametrize(("label", "cause"), [("6+", "last bin is 8"), ("old", "is not a number")])
def test_a_long_table_with_an_early_plus_group_or_a_word_is_refused(small_folder, label, cause):
    rewrite(
        small_folder, AGES, lambda table: long(table.drop(columns=["7", "8"]).rename(columns={"6": label}))
    )
    with pytest.raises(InputError, match=cause):
        bam_py.check(small_folder)
