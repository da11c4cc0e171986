"""Tables by sex, of ages at length, of sex ratios and of mean lengths, against counts made by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bam_py import InputError
from bam_py import lifehistory as lh

# Bins of 100 mm about 350, 450 and 550.
FISH = pd.DataFrame(
    [
        ("a", 310, 1, "F"),
        ("a", 340, 1, "F"),
        ("a", 360, 2, "M"),
        ("b", 380, None, "F"),
        ("b", 420, 2, "F"),
        ("b", 510, 3, "F"),
        ("c", 540, 3, "M"),
        ("c", 720, 9, "M"),
    ],
    columns=["trip", "tl_mm", "age", "sex"],
).assign(year=2020)
OPTIONS = {"length": "tl_mm", "name": "line", "trip": "trip", "length_bins": (350, 550, 100), "plus_age": 4}


def made(kind, fish=FISH, **options):
    return lh.compositions(fish, kind=kind, **OPTIONS | options)


def rows(table, *without):
    return table.drop(columns=["year", *without]).to_numpy(dtype=float)


@pytest.fixture(scope="module")
def stock():
    """Males are longer, and commoner with age. Short fish are seldom sexed, and long ones mostly aged."""
    random = np.random.default_rng(0)
    age = random.choice([1, 2, 3, 4], 200_000, p=[0.4, 0.3, 0.2, 0.1])
    male = random.random(len(age)) < 0.15 * age
    length = random.normal(200 + 80 * age + 60 * male, 50)
    whole = pd.DataFrame({"year": 2020, "tl_mm": length, "age": age, "sex": np.where(male, "M", "F")})
    return whole, whole.assign(
        age=whole["age"].where(random.random(len(age)) < np.where(length > 400, 0.9, 0.15)),
        sex=whole["sex"].where(random.random(len(age)) < np.where(length > 350, 0.95, 0.4)),
    )


def test_a_joint_table_is_one_distribution_over_both_sexes():
    result = made("length,age", sex="sex")
    lengths = result.line_length_joint
    assert list(lengths) == ["year", "sex", "sample_size", "fish", "350", "450", "550"]
    assert list(lengths["sex"]) == ["female", "male"]
    assert rows(lengths, "sex") == approx(np.array([[3, 8, 3 / 8, 1 / 8, 1 / 8], [3, 8, 1 / 8, 0, 2 / 8]]))
    # Each of the three short fish that were aged stands for 4/3 measured ones.
    ages = np.array([[8 / 3, 1, 1, 0], [0, 4 / 3, 1, 1]]) / 8
    assert rows(result.line_age_joint, "sex")[:, 2:] == approx(ages)
    assert list(result.summary["compositions"]) == ["line_age_joint", "line_length_joint"]
    assert set(result.samples["left_out"]) == {""}


def test_the_sexes_apart_divide_the_trips_between_them():
    result = made("length", sex="sex", by_sex="apart")
    assert rows(result.line_length_female)[0] == approx([1.88, 5, 0.6, 0.2, 0.2])
    assert rows(result.line_length_male)[0] == approx([1.12, 3, 1 / 3, 0, 2 / 3])
    assert list(result.samples["fish"]) == [5, 3]


def test_unsexed_fish_take_the_sex_ratio_of_their_length_and_few_sexed_make_an_unsexed_row():
    tally = pd.DataFrame(
        [
            *((2020, 350, "F", 6), (2020, 350, "M", 2), (2020, 350, "U", 4), (2020, 550, "M", 8)),
            *((2021, 350, "F", 1), (2021, 350, "", 4), (2021, 550, "M", 5)),
            *((2022, 350, "", 9), (2022, 550, "M", 1)),
        ],
        columns=["year", "tl_mm", "sex", "fish"],
    )
    result = made("length", tally, sex="sex", count="fish", trip=None)
    own_year = np.array([[6 + 3, 0, 0], [2 + 1, 0, 8]]) / 20
    all_years = np.array([[1 + 4 * 7 / 9, 0, 0], [4 * 2 / 9, 0, 5]]) / 10
    assert rows(result.line_length_joint, "sex")[:, 2:] == approx(np.vstack([own_year, all_years]))
    assert result.line_length.to_numpy() == approx(np.array([[2022, 10, 10, 0.9, 0, 0.1]]))
    assert "Up to 40% of the fish of line_length_joint 2020, line_length_joint 2021 have no" in str(result)


def test_ages_at_length_are_counts_of_fish_in_each_bin():
    table = made("age_at_length").line_age_at_length
    assert list(table) == ["year", "length", "sample_size", "fish", "1", "2", "3", "4+"]
    expected = [[350, 3, 3, 2 / 3, 1 / 3, 0, 0], [450, 1, 1, 0, 1, 0, 0], [550, 3, 3, 0, 0, 2 / 3, 1 / 3]]
    assert rows(table) == approx(np.array(expected))
    wide = made("age_at_length", key_width=200).line_age_at_length
    assert rows(wide, "fish")[:, :5] == approx(np.array([[350, 450, 4, 0.5, 0.5], [550, 550, 3, 0, 0]]))


def test_each_aged_fish_is_in_just_one_table_of_ages_at_length():
    result = made("age_at_length", FISH.assign(sex=["", *FISH["sex"][1:]]), sex="sex")
    counts = {name: list(result.tables[name]["fish"]) for name in result.summary["compositions"]}
    assert counts == {
        "line_age_at_length_female": [1, 1, 1],
        "line_age_at_length_male": [1, 2],
        "line_age_at_length": [1],
    }


def test_sex_ratios_and_mean_lengths():
    assert rows(made("sex", sex="sex").line_sex) == approx(np.array([[3, 8, 5, 3]]))
    at_length = made("sex_at_length", sex="sex").line_sex_at_length
    assert list(at_length) == ["year", "length", "sample_size", "fish", "female", "male"]
    assert rows(at_length, "fish") == approx(np.array([[350, 4, 3, 1], [450, 1, 1, 0], [550, 3, 1, 2]]))
    at_age = made("sex_at_age", sex="sex", weight_by_length=False).line_sex_at_age
    assert rows(at_age, "sample_size", "fish") == approx(
        np.array([[1, 2, 0], [2, 1, 1], [3, 1, 1], [4, 0, 1]])
    )
    means = made("mean_length").line_mean_length
    assert list(means) == ["year", "age", "length", "fish"]
    # At age 2 the weights are 4/3 and 1. The plus group has no row.
    assert rows(means) == approx(np.array([[1, 325, 2], [2, (480 + 420) * 3 / 7, 1.96], [3, 525, 2]]))


def test_choosing_fish_by_length_biases_no_table(stock):
    whole, sample = stock
    options = {"sex": "sex", "trip": None, "length_bins": (112.5, 787.5, 25), "plus_age": 5}
    joint = made("age,length", sample, **options)
    true_ages = pd.crosstab(whole["sex"], whole["age"], normalize=True).to_numpy()
    assert rows(joint.line_age_joint, "sex")[:, 2:6] == approx(true_ages, abs=0.004)
    edges = [0, *range(125, 800, 25), 9999]
    true_lengths = [np.histogram(own, edges)[0] / len(whole) for _, own in whole.groupby("sex")["tl_mm"]]
    assert rows(joint.line_length_joint, "sex")[:, 2:] == approx(np.array(true_lengths), abs=0.001)

    ratios = made("sex_at_age", sample, **options).line_sex_at_age
    assert list(ratios["male"] / (ratios["male"] + ratios["female"])) == approx(
        [0.15, 0.3, 0.45, 0.6], abs=0.01
    )
    means = made("mean_length", sample, **options)
    assert list(means.line_mean_length_female["length"]) == approx(
        [280, 360, 440, 520], abs=3
    )  # SEs up to 0.8
    assert list(means.line_mean_length_male["length"]) == approx([340, 420, 500, 580], abs=3)
    raw = made("mean_length", sample, **options, weight_by_length=False)
    assert raw.line_mean_length_female["length"][1] > 390


@pytest.mark.parametrize(
    ("kinds", "kept", "reason"),
    [
        ("age,age_at_length", "line_age_at_length", "its ages are in line_age_at_length"),
        ("mean_length,age_at_length", "line_age_at_length", "its lengths at age are in line_age_at_length"),
        ("sex_at_age,sex_at_length", "line_sex_at_length", "its sexes are in line_sex_at_length"),
        ("length,sex", "line_length_joint", "its sexes are in line_length_joint"),
    ],
)
def test_no_fish_is_counted_twice(kinds, kept, reason):
    result = made(kinds, sex="sex" if "sex" in kinds else None)
    assert list(result.summary["compositions"]) == [kept]
    assert list(result.samples["left_out"]) == ["", reason]


def test_ages_without_lengths_keep_their_years_and_lengths_may_go_with_ages_at_length():
    fish = pd.concat([FISH, FISH.assign(year=2021, tl_mm=np.nan)])
    result = made("age,age_at_length,length", fish, prefer_ages=True)
    years = {name: set(result.tables[name]["year"]) for name in result.summary["compositions"]}
    assert years == {"line_age_at_length": {2020}, "line_age": {2021}, "line_length": {2020}}
    assert "twice" not in str(result)
    assert "same lengths twice" in str(made("length,mean_length"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "sex_at_age"}, "sex: name the column of sex"),
        ({"kind": "length", "by_sex": "joint"}, "sex: name the column of sex"),
        ({"kind": "age_at_length", "key_width": 150}, "a multiple of their width, 100 mm"),
        ({"kind": "length", "sex": "trip"}, "Say which are females"),
        ({"kind": "length", "sex": "sex", "by_sex": "both"}, "Choose from: joint, apart"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        made(**options)
