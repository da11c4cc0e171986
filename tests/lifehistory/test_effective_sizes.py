"""Compositions and keys that a few fish carry. All fish are simulated, and the sizes worked by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bam_py import InputError
from bam_py import lifehistory as lh

CASE = Path(__file__).parents[1] / "data/cases/two-fish-carry-a-composition"
BY_REGION = {"region": "region", "landings": CASE / "landings.csv", "landings_unit": "numbers"}
OPTIONS = {"length": "tl_mm", "fleet": "fleet", **BY_REGION}
FISH = pd.read_csv(CASE / "fish.csv")
WORTH_FISH = 1 / (0.9**2 / 2 + 0.1**2 / 180)
WORTH_TRIPS = 1 / (0.9**2 / 1 + 0.1**2 / 6)


def sizes(result, name):
    return result.tables[name].set_index("year")[["sample_size", "fish"]]


@pytest.mark.parametrize("kind", ["age", "length"])
@pytest.mark.parametrize(("trip", "worth"), [("trip", WORTH_TRIPS), (None, WORTH_FISH)])
def test_two_fish_that_stand_for_most_of_the_landings_count_as_about_two(kind, trip, worth):
    result = lh.compositions(CASE / "fish.csv", kind=kind, trip=trip, **OPTIONS)
    rows = sizes(result, f"line_{kind}")
    assert list(rows.loc[2021]) == approx([worth, WORTH_FISH], abs=0.05)
    assert list(rows.loc[2020]) == [12 if trip else 360, 360]
    assert (
        f"carry line_{kind} 2021. " in result.warnings[0]
        and "90% rests on lines 362, 363" in result.warnings[0]
    )


@pytest.mark.parametrize("minimum", [{"min_trips": 5}, {"min_aged": 30}])
def test_such_a_year_does_not_pass_the_minimums(minimum):
    result = lh.compositions(FISH, kind="age", trip="trip", **OPTIONS, **minimum)
    assert list(result.line_age["year"]) == [2020, 2022] and "a few fish" in result.warnings[0]
    assert list(result.samples.loc[1, ["trips", "fish", "left_out"]]) == [7, 182, "a few fish carry it"]
    with pytest.raises(InputError, match="1: a few fish carry it"):
        lh.compositions(FISH, kind="age", trip="trip", where="year=2021", **OPTIONS, **minimum)


def test_two_lengths_carry_ages_that_are_borrowed_from_another_region():
    unaged = FISH.assign(age=FISH["age"].mask((FISH["year"] == 2021) & (FISH["region"] == "north")))
    result = lh.compositions(unaged, kind="age", key_width=100, **OPTIONS)
    assert sizes(result, "line_age")["fish"][2021] == approx(WORTH_FISH, abs=0.05)


def test_one_trip_that_carries_a_row_counts_as_about_one():
    fish = pd.DataFrame({"year": 2020, "length": np.arange(300, 500), "trip": [0] * 190 + [*range(1, 11)]})
    result = lh.compositions(fish, trip="trip")
    assert sizes(result, "all_length")["sample_size"][2020] == approx(1 / (0.95**2 + 10 / 200**2), abs=0.05)
    assert "its 11 trips 1.1" in result.warnings[0]


def test_many_fish_that_are_weighted_unevenly_get_their_effective_size_and_a_note():
    fish = pd.DataFrame(
        {"year": 2020, "region": ["north"] * 100 + ["south"] * 900, "trip": np.arange(1000) // 10}
    )
    result = lh.compositions(
        fish.assign(length=np.resize(np.arange(300, 500), 1000)), name="line", trip="trip", **BY_REGION
    )
    worth = 1 / (0.9**2 / 100 + 0.1**2 / 900)
    assert list(sizes(result, "line_length").loc[2020]) == approx([worth / 10, worth], abs=0.05)
    assert result.warnings == [] and "weighted so unevenly" in str(result)


def test_one_aged_fish_in_a_crowded_bin_carries_a_composition_and_a_key():
    aged = pd.DataFrame({"tl_mm": [310, *np.linspace(400, 699, 99)], "age": [1, *np.repeat([2, 3, 4], 33)]})
    fish = pd.concat([aged, pd.DataFrame({"tl_mm": np.linspace(300, 399, 98)})]).assign(year=2020)
    worth = 1 / (0.5**2 / 1 + 0.5**2 / 99)
    composition = lh.compositions(fish, length="tl_mm", kind="age", length_bins=(350, 650, 100))
    key = lh.age_length_key(fish, length="tl_mm", bin_width=100, group="year")
    for result, table in ((composition, composition.all_age), (key, key.composition)):
        assert list(table.loc[0, ["sample_size", "fish"]]) == approx([worth, worth], abs=0.05)
        assert "50%" in result.warnings[0] and "rests on line 1," in result.warnings[0]
    assert (
        list(lh.age_length_key(aged.assign(year=2020), length="tl_mm", group="year").composition["fish"])
        == [100] * 4
    )
