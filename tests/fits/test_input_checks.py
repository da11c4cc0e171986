"""Inputs that disagree with each other, or that hide a missing value. All the stocks are simulated."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.fits.checks.unlikely_data import padded_plus_group
from bam_py.spec.reduction import truncated, without

CASES = Path(__file__).parent.parent / "data" / "cases"


def notes(model, settings=None, **tables):
    return bam_py.check(bam_py.load_model(model, settings, tables=tables)).notes


def test_one_zero_in_the_last_row_of_spawners_weights():
    stock = CASES / "zero-weight-in-last-year/stock"
    right, wrong = (
        bam_py.fit(stock, settings={"spawning.weight_file": file}).summary
        for file in ("filled.csv", "gap.csv")
    )
    assert (right["f_ratio"], right["msst_ratio"]) == pytest.approx((1.28, 0.87), abs=0.005)
    (warning,) = set(wrong["warnings"]) - set(right["warnings"])
    assert warning.startswith("`spawning.weight_file` (row 2024) has 0 at age 8")
    assert "Reference points rest on that row" in warning and "gap.csv" in warning
    filled = pd.read_csv(stock / "filled.csv")["8"].iloc[-1]
    assert float(warning.partition("about ")[2].partition(". ")[0]) == pytest.approx(filled, rel=0.15)


@pytest.mark.parametrize(
    ("name", "key", "words"),
    [
        ("removals", "fleet.sport", "now catches nothing then"),
        ("indices", "index.survey", "loses those observations"),
        ("composition.line_age", "composition.line_age", "loses those observations"),
    ],
)
@pytest.mark.parametrize("way", ["setting", "frame", "frame for a file"])
def test_a_shorter_table_in_place_of_a_series(small, tmp_path, way, name, key, words):
    table = small.tables[name]
    own = table.iloc[:, 0] == key.partition(".")[2] if name != key else table["year"] > 0
    first, second = table["year"][own].iloc[:2]
    shorter = table[~own | (table["year"] > second)]
    if way == "setting":
        shorter.to_csv(tmp_path / "revised.csv", index=False)
        found = notes(
            small, {f"{name}.file" if name == key else f"tables.{name}": str(tmp_path / "revised.csv")}
        )
    else:
        found = notes(small if way == "frame" else small.folder, **{name: shorter})
    (warning,) = found
    assert f"The new table of {key} lacks {first}" in warning and str(second) in warning and words in warning


def test_lost_years_are_forgotten_once_they_are_back_or_beside_the_point(small):
    table = small.tables["indices"]
    shorter = bam_py.load_model(small, tables={"indices": table.query("index != 'survey' or year < 2019")})
    assert len(notes(shorter, {"mortality.scale": 1.1})) == 1
    assert notes(shorter, indices=table) == []
    assert notes(truncated(shorter, 2018)) == []
    assert not any("lacks" in note for note in notes(without(shorter, ["index.survey"])))


def test_a_catch_of_zero_is_the_way_to_mean_it(small):
    table = small.tables["removals"]
    table.loc[(table["fleet"] == "released") & (table["year"] < 1995), "value"] = 0.0
    assert notes(small, removals=table) == []


def test_a_table_by_year_that_is_too_short_is_refused_with_its_years(small):
    table = pd.DataFrame({"year": range(2005, 2021)} | dict.fromkeys("12345678", 0.2))
    with pytest.raises(InputError, match="no row for year 1991-2004"):
        notes(small, {"mortality": {"file": "m.csv"}}, **{"mortality.file": table})


def test_samples_of_a_fleet_whose_file_has_lost_its_early_catches(small_folder):
    table = pd.read_csv(small_folder / "removals.csv", comment="#")
    table.query("fleet != 'line' or year > 2005").to_csv(small_folder / "removals.csv", index=False)
    (warning,) = notes(small_folder)
    assert "fleet.line has no catch in 199" in warning and "composition.line_age has samples" in warning
    assert notes(small_folder, {"fleet.line.before_data": {"from_year": 1991}}) == []


def test_a_zero_between_ordinary_catches(small):
    table = small.tables["removals"]
    table.loc[(table["fleet"] == "released") & (table["year"] == 2005), "value"] = 0.0
    (note,) = notes(small, removals=table)
    assert note.startswith("Note: fleet.released (row 2005) has a catch of 0")


def test_a_true_value_of_99_is_no_code(small):
    rows = small.data.indices["survey"]
    values = np.round(99 * rows.values / rows.values[5])
    assert notes(small.with_data(indices={"survey": replace(rows, values=values)})) == []


def test_sample_sizes_and_fish_in_each_others_columns(small):
    table = small.tables["composition.line_age"]
    assert notes(small, **{"composition.line_age": table.assign(sample_size=30, fish=600)}) == []
    (warning,) = notes(small, **{"composition.line_age": table.assign(sample_size=600, fish=30)})
    assert "not swapped" in warning


def test_a_second_growth_curve_in_cm(small):
    curve = {"growth.released": {"linf": 60.0, "k": 2.0, "t0": 0.0}, "fleet.released.growth": "released"}
    assert sum("by `growth.released`, and 558" in note for note in notes(small, curve)) == 1


def test_each_row_that_is_not_fitted_is_named_with_its_reason(small):
    rows = small.data.compositions["line_age"]
    sizes = np.r_[np.nan, 0, 4, rows.sample_size[3:]]
    shares = rows.shares * (np.arange(len(sizes)) != 3)[:, None]
    model = small.with_data(compositions={"line_age": replace(rows, sample_size=sizes, shares=shares)})
    (note,) = notes(model, {"composition.line_age.min_sample_size": 5})
    reasons = ("no sample size", "a sample size of 0", "below `min_sample_size`", "no fish in any bin")
    for year, reason in zip(rows.years, reasons, strict=False):
        assert f"composition.line_age in {year} ({reason})" in note


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        (
            "removals",
            lambda t: t.pivot(index="year", columns="fleet", values="value").reset_index(),
            "a row for each",
        ),
        ("composition.line_age", lambda t: t.set_index("year").T.reset_index(names="age"), "Transpose it"),
        (
            "indices",
            lambda t: t.assign(value=t["value"].where(t["index"] != "line")),
            "no values in the rows",
        ),
        ("indices", lambda t: t.assign(value=-999), "code for a missing value, leave it blank"),
        ("removals", lambda t: t.assign(value=-9), "code for a missing value, give an estimate"),
    ],
)
def test_a_refusal_of_a_table_names_the_cause(small_folder, small, name, change, cause):
    table = change(small.tables[name])
    with pytest.raises(InputError, match=cause):
        notes(small, **{name: table})
    table.to_csv(small_folder / f"{name.replace('composition.', 'compositions/')}.csv", index=False)
    with pytest.raises(InputError, match=cause):
        notes(small_folder)


STEEP = [[20, 80, 0, 0, 0, 0, 0, 0]] * 7 + [[25, 72, 3, 0, 0, 0, 0, 0]] * 4
DEPLETED = [[10, 30, 35, 25, 0, 0, 0, 0], [20, 50, 30, 0, 0, 0, 0, 0], [10, 30, 30, 20, 10, 0, 0, 0]] * 3
DEPLETED += [[10, 25, 25, 20, 10, 5, 3, 2]] * 2
WHOLE = [10, 25, 25, 15, 10, 7, 4, 4]
PADDED = [10, 25, 25, 40, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("counts", "warned"),
    [
        pytest.param(STEEP, False, id="discards of young fish"),
        pytest.param(DEPLETED, False, id="a survey that meets few old fish"),
        pytest.param([PADDED] * 11, True, id="padded throughout"),
        pytest.param([PADDED] * 3 + [WHOLE] * 8, True, id="padded at first"),
        pytest.param([WHOLE, WHOLE, PADDED] * 3 + [WHOLE] * 2, True, id="padded now and then"),
    ],
)
@pytest.mark.parametrize("fall_slope", [0.001, 6.0], ids=["flat", "a dome that fits the padding"])
def test_a_padded_plus_group_is_told_from_a_natural_end(small, solve, counts, warned, fall_slope):
    table = pd.DataFrame(counts, columns=list("12345678")).assign(year=range(2010, 2021), sample_size=100)
    model = bam_py.load_model(
        small, {"composition.line_age.fleet": "sport"}, tables={"composition.line_age": table}
    )
    solution = solve(model, {"selectivity.sport.fall_slope": fall_slope})
    assert any("composition.line_age" in text for text in padded_plus_group(solution)) == warned
