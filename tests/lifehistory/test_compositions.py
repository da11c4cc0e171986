import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bam_py import InputError
from bam_py import lifehistory as lh

# Bins of 100 mm about 350, 450 and 550. North: 1 short and 3 long fish. South: 4 short and 2 long.
FISH = pd.DataFrame(
    [
        *(("north", "a", 350, 1), ("north", "a", 550, 3), ("north", "b", 560, 9), ("north", "b", 570, None)),
        *(
            ("south", "c", 310, 1),
            ("south", "c", 320, 2),
            ("south", "d", 330, None),
            ("south", "d", 399, None),
        ),
        *(("south", "e", 500, None), ("south", "e", 580, None)),
    ],
    columns=["region", "trip", "tl_mm", "age"],
).assign(year=2020, fleet="line")
LANDINGS = pd.DataFrame({"year": 2020, "region": ["North", "South"], "landings": [100, 300]})
OPTIONS = {"length": "tl_mm", "fleet": "fleet", "trip": "trip", "length_bins": (350, 550, 100), "plus_age": 4}
BY_REGION = {"region": "region", "landings": LANDINGS, "landings_unit": "numbers"}


def row(result, name):
    return result.tables[name].iloc[0].to_numpy()


def test_ages_are_weighted_by_lengths_and_trips_are_counted_for_each_kind():
    result = lh.compositions(FISH, **OPTIONS)
    assert list(result.line_age) == ["year", "sample_size", "fish", "1", "2", "3", "4+"]
    assert row(result, "line_length") == approx([2020, 5, 10, 0.5, 0, 0.5])
    assert row(result, "line_age") == approx([2020, 3, 5, 1 / 3, 1 / 6, 1 / 4, 1 / 4])
    assert row(lh.compositions(FISH, **OPTIONS, weight_by_length=False), "line_age")[3:] == approx(
        [0.4, 0.2, 0.2, 0.2]
    )


def test_the_keys_bins_may_be_wider_than_the_tables():
    result = lh.compositions(FISH, **OPTIONS, key_width=300)
    assert row(result, "line_age")[3:] == approx([0.4, 0.2, 0.2, 0.2])
    assert row(result, "line_length")[3:] == approx([0.5, 0, 0.5])


def test_regions_are_weighted_by_their_landings():
    result = lh.compositions(FISH, **OPTIONS, **BY_REGION)
    north, south = np.array([1 / 4, 0, 3 / 4]), np.array([2 / 3, 0, 1 / 3])
    assert row(result, "line_length")[3:] == approx(0.25 * north + 0.75 * south)
    # No long fish was aged in the south, so those take the ages of the north's.
    ages = 0.25 * np.array([1 / 4, 0, 3 / 8, 3 / 8]) + 0.75 * np.array([1 / 3, 1 / 3, 1 / 6, 1 / 6])
    assert row(result, "line_age")[3:] == approx(ages)

    mean_weight = (FISH["tl_mm"] ** 3.0).groupby(FISH["region"]).mean().to_numpy()
    in_weight = {
        "landings": LANDINGS.assign(landings=LANDINGS["landings"] * mean_weight),
        "landings_unit": "weight",
    }
    assert row(lh.compositions(FISH, **OPTIONS, **BY_REGION | in_weight), "line_age")[3:] == approx(ages)


def test_weighting_removes_the_bias_of_choosing_regions_and_long_fish():
    random, parts = np.random.default_rng(0), []
    at_age = {"north": np.array([1, 2, 4, 3]) / 10, "south": np.array([5, 3, 1, 1]) / 10}
    for region, n in (("north", 30_000), ("south", 10_000)):
        age = random.choice([1, 2, 3, 4], n, p=at_age[region])
        length = random.normal(200 + 100 * age, 50)
        aged = random.random(n) < np.where(length > 450, 0.9, 0.2)
        parts.append(
            pd.DataFrame(
                {"region": region, "year": 2020, "length": length, "age": np.where(aged, age, np.nan)}
            )
        )
    fish, truth = pd.concat(parts), 0.25 * at_age["north"] + 0.75 * at_age["south"]
    options = {"length_bins": (225, 725, 50), "kind": "age"}
    assert row(lh.compositions(fish, **options, **BY_REGION), "all_age")[3:] == approx(truth, abs=0.01)
    for partial in ({}, BY_REGION | {"weight_by_length": False}):
        assert row(lh.compositions(fish, **options, **partial), "all_age")[3] < truth[0] - 0.1


def test_the_end_bins_are_open_and_any_unit_or_tally_gives_the_same_table():
    fish = pd.DataFrame({"date": "2020-03-01", "tl_cm": [5, 39.99, 40, 40, 200]})
    options = {"length": "tl_cm", "year": "date", "name": "trap", "length_bins": (350, 550, 100)}
    tally = fish.value_counts().reset_index(name="measured")
    for result in (lh.compositions(fish, **options), lh.compositions(tally, count="measured", **options)):
        assert row(result, "trap_length") == approx([2020, 5, 5, 0.4, 0.4, 0.2])
        assert "WARNING: sample_size is the number of fish" in str(result)


def test_small_samples_and_lengths_that_repeat_ages_are_left_out_with_their_reason():
    fish = pd.concat(
        [FISH, FISH[2:].assign(year=2021), FISH.assign(year=2022, trip="a"), FISH.assign(year=2023, age=None)]
    )
    assert "uses the same fish twice in line_length 2020" in str(lh.compositions(fish, **OPTIONS))
    result = lh.compositions(fish, **OPTIONS, min_trips=2, min_aged=4, prefer_ages=True)
    assert (list(result.line_age["year"]), list(result.line_length["year"])) == ([2020], [2021, 2023])
    assert list(result.samples["left_out"]) == [
        "",
        "too few fish",
        "too few trips",
        "it has ages",
        "",
        "too few trips",
        "",
    ]
    assert len(result.plot().axes) == 4


def test_young_fish_are_left_out_after_the_weighting_or_pooled():
    assert row(lh.compositions(FISH, **OPTIONS, first_age=2), "line_age")[2:] == approx(
        [3, 1 / 4, 3 / 8, 3 / 8]
    )
    pooled = lh.compositions(FISH, **OPTIONS, first_age=2, pool_young=True)
    assert row(pooled, "line_age")[2:] == approx([5, 1 / 2, 1 / 4, 1 / 4])


def test_fish_and_landings_that_no_sample_stands_for_are_pointed_out():
    fish = FISH.assign(age=FISH["age"].mask(FISH["tl_mm"] > 500))
    landings = pd.concat([LANDINGS, pd.DataFrame({"year": [2020], "region": "east", "landings": 400})])
    result = lh.compositions(fish, **OPTIONS, **BY_REGION | {"landings": landings})
    assert list(result.samples.loc[0, ["unaged", "unsampled"]]) == approx([0.25 * 3 / 4 + 0.75 / 3, 0.5])
    assert "44% of the fish lie in length bins with no aged" in str(result) and "50% of the landings" in str(
        result
    )


@pytest.mark.parametrize(("column", "code"), [("age", 99), ("tl_mm", 9999)])
def test_a_code_for_a_missing_value_is_pointed_out(column, code):
    coded = FISH.assign(**{column: FISH[column].mask(FISH.index == 3, code)})
    assert "jumps" not in str(lh.compositions(FISH, **OPTIONS))
    assert f"to {code}. If that is a code" in str(lh.compositions(coded, **OPTIONS))


def test_a_fleets_name_cannot_lead_out_of_the_folder(tmp_path):
    lh.compositions(FISH.assign(fleet="../=line"), **OPTIONS, out=tmp_path / "out")
    assert {path.name for path in tmp_path.rglob("*line*")} == {"_line_age.csv", "_line_length.csv"}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"age": 1.5}, {}, "whole years are needed"),
        ({"year": 20}, {}, "four digits"),
        ({"tl_mm": 55}, {"length": None, "kind": "length"}, "length: name the column"),
        ({"length": 55}, {"length": "length"}, "may well be in cm"),
        ({}, {"region": "region"}, "needs all of"),
        ({"year": 2019}, BY_REGION, "no row: line 2019 north, line 2019 south"),
        ({}, BY_REGION | {"landings": pd.concat([LANDINGS] * 2)}, "an earlier row has the same"),
        ({}, BY_REGION | {"fleet": "trip"}, "needs a column 'fleet'"),
        ({}, {"min_trips": 6}, "no year of any fleet"),
        ({}, {"length_bins": (350, 560, 100)}, "whole number of widths"),
        ({}, {"plus_age": 10**9}, "ages must rise"),
    ],
)
def test_bad_samples(changes, options, message):
    with pytest.raises(InputError, match=message):
        lh.compositions(FISH.assign(**changes), **OPTIONS | options)
