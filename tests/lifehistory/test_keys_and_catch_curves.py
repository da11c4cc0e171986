import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bam_py import InputError
from bam_py import lifehistory as lh

KEY = {"length": "tl_mm", "age": "calendar_age", "bin_width": 100, "plus_age": 10}


def test_every_layout_of_the_same_fish_gives_the_same_composition(fish):
    expected = lh.age_length_key(fish, **KEY).composition
    assert expected["proportion"].sum() == approx(1) and expected["number"].sum() == approx(len(fish))
    fish = fish.assign(tl_mm=fish["tl_mm"] // 100 * 100, calendar_age=fish["calendar_age"].clip(upper=10))
    counted = fish.groupby(["tl_mm", "calendar_age"], dropna=False).size().reset_index(name="n")
    wide = pd.crosstab(fish["tl_mm"], fish["calendar_age"].astype("Int64")).add_prefix("Age ")
    wide = wide.rename(columns={"Age 10": "Age 10+"}).assign(n=fish.groupby("tl_mm").size())
    for result in (
        lh.age_length_key(counted, **KEY, count="n"),
        lh.age_length_key(wide, length="tl_mm", age_prefix="age", count="n"),
        lh.age_length_key(fish, **KEY, lengths=counted[["tl_mm", "n"]], count="n"),
    ):
        pd.testing.assert_frame_equal(result.composition, expected)


def test_each_group_has_its_own_key(fish):
    both = lh.age_length_key(fish, **KEY, group="area").composition.query("group == 'reef'")
    alone = lh.age_length_key(fish, **KEY, where="area=reef").composition
    assert list(both["proportion"]) == approx(list(alone["proportion"]))


def test_bins_with_no_aged_fish_are_reported_not_spread():
    fish = pd.DataFrame({"length": [0.1, 0.15, 0.2, 0.29, 0.3], "age": [1, 2, 2, None, None]})
    result = lh.age_length_key(fish, bin_width=0.1)
    assert list(result.composition["proportion"]) == approx([0.2, 0.6])
    assert result.unaged_bins[["bin", "measured"]].to_numpy().tolist() == [[0.3, 1]]
    assert "WARNING: 1 of 5 fish lie in 1 bins" in str(result)


def test_a_tally_with_more_aged_than_measured_is_refused():
    with pytest.raises(InputError, match=r"row 2.*more fish were aged than measured"):
        lh.age_length_key(pd.DataFrame({"length": [1, 2], "n": 3, "a1": [3, 4]}), count="n", age_prefix="a")


def test_chapman_robson_recovers_z_from_single_fish():
    fish = pd.DataFrame({"age": 2 + np.random.default_rng(0).geometric(1 - np.exp(-0.4), 3000)})
    result = lh.catch_curve(pd.concat([fish, pd.DataFrame({"age": [1, 2]})]), m=0.15)
    robson = result.estimates.iloc[1]
    assert (robson["first_age"], robson["n"], len(result.dropped)) == (3, 3000, 2)
    assert robson["lower"] < 0.4 < robson["upper"] < 0.43
    assert list(robson[["f", "f_lower", "f_upper"]]) == approx(list(robson[["z", "lower", "upper"]] - 0.15))


def test_zero_catches_leave_the_regression_but_keep_their_place_in_age():
    catches = pd.DataFrame({"age": [2, 3, 4, 5, 6], "n": [0, 80, 40, 0, 10]})
    result = lh.catch_curve(catches, count="n", first_age=2)
    assert result.estimates["z"][0] == approx(np.log(2))
    assert result.estimates["survival"][1] == approx(200 / (130 + 200 - 1))
    assert "ages with no catch: 2, 5" in str(result)


def test_proportions_give_a_regression_only():
    result = lh.catch_curve(pd.DataFrame({"age": [1, 2, 3], "p": [4 / 7, 2 / 7, 1 / 7]}), count="p")
    assert list(result.estimates["z"]) == approx([np.log(2), np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "looks like a tally"),
        ({"count": "n", "first_age": 3}, "2 usable points"),
        ({"count": "n", "first_age": 2, "last_age": 3}, "3 or more ages"),
        ({"count": "n", "first_age": 9}, "no row can be used"),
        ({"count": "n", "m": -0.1}, "0 or more"),
    ],
)
def test_bad_catch_curves(options, message):
    with pytest.raises(InputError, match=message):
        lh.catch_curve(pd.DataFrame({"age": [1, 2, 3, 4], "n": [80, 40, 20, 10]}), **options)
