import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bam_py import InputError
from bam_py import lifehistory as lh


def test_worked_examples_of_calendar_and_fractional_age():
    fish = pd.DataFrame({"zones": 5, "month": [2, 2, 6, 7], "edge": [4, 2, 3, 4]})
    aged = lh.ages(fish, month="month", edge="edge", birth_month=4).fish
    assert list(aged["calendar_age"]) == [6, 5, 6, 5]
    assert list(aged["fractional_age"]) == approx([5.8333, 4.8333, 6.1667, 5.25], abs=0.00005)
    other_rules = lh.ages(fish, month="month", edge="edge", wide_edges=[4], last_month=7).fish
    assert list(other_rules["calendar_age"]) == [6, 5, 5, 6]


def test_margins_negative_ages_and_missing_edges():
    fish = pd.DataFrame(
        {"id": ["007", "008", "009", "010", "011"], "zones": [3, 3, 0, 2, 2], "month": [1, 1, 2, 3, 9]}
    ).assign(share=[0.7, 0.66, 0.1, None, None])
    result = lh.ages(fish, month="month", margin="share", birth_month=6)
    assert list(result.fish["id"]) == list(fish["id"])
    assert list(result.fish["calendar_age"].fillna(-1)) == [4, 3, 0, -1, 2]
    assert list(result.fish["negative_age"].dropna()) == [False, False, True, False]
    assert "negative fractional age, first on line 3" in str(result)
    assert list(result.dropped["reason"]) == ["share is missing, and its age depends on it"]


def test_simulated_otoliths_give_back_their_ages_and_one_ring_a_year(fish):
    result = lh.ages(fish, date="date", edge="edge", birth_month=4, radius="radius", last_ring="last_ring")
    truth = fish.dropna(subset="zones")
    assert list(result.fish["calendar_age"].dropna()) == list(truth["calendar_age"])
    assert list(result.fish["fractional_age"].dropna()) == approx(list(truth["age"]), abs=0.001)
    edges = result.edges.pivot(index="month", columns="edge", values="percent")
    month = pd.to_datetime(truth["date"]).dt.month
    assert edges.to_numpy() == approx(100 * pd.crosstab(month, truth["edge"], normalize="index").to_numpy())
    increments = result.increments.dropna(subset="zones").set_index(["zones", "month"])["mean"]
    by_hand = (truth["radius"] - truth["last_ring"]).groupby([truth["zones"], month]).mean().dropna()
    assert list(increments) == approx(list(by_hand))
    assert increments[1].idxmin() == edges["1"].idxmax() == 6


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"edge": "wide"}, {}, "types other than 1 to 4"),
        ({}, {"wide_edges": "W"}, "no fish has such an edge"),
        ({"month": 13}, {}, "row 1, column 'month': a month lies from 1 to 12"),
        ({"zones": 2.5}, {}, "whole years are needed"),
        ({"zones": 999}, {}, "code for a missing age"),
        ({"edge": 80}, {"edge": None, "margin": "edge"}, "not a share of the last zone"),
        ({}, {"birth_month": 0}, "birth_month: a month lies"),
        ({}, {"radius": "zones"}, "needs `last_ring` too"),
    ],
)
def test_bad_otoliths(changes, options, message):
    fish = pd.DataFrame([{"zones": 5, "month": 2, "edge": 4} | changes])
    with pytest.raises(InputError, match=message):
        lh.ages(fish, **({"month": "month", "edge": "edge"} | options))


def test_precision_of_three_readings_with_gaps():
    fish = pd.DataFrame([(4, 5, 6), (0, 0, 0), (2, None, 3), (7, None, None)], columns=["a", "b", "c"])
    result = lh.precision(fish, readings="a,b,c")
    ape, cv = np.mean([100 * (2 / 3) / 5, 0, 20]), np.mean([20, 0, 20 * np.sqrt(2)])
    assert list(result.precision["estimate"]) == approx([ape, cv, 100 / 3, 200 / 3])
    assert list(result.pairs["n"]) == [2, 3, 2]
    assert list(result.dropped["line"]) == [4]


def read_ages(bias=0.0):
    random = np.random.default_rng(0)
    true = np.minimum(random.geometric(0.2, 6000), 20)
    readings = np.maximum(random.normal(true * (1 + bias), 0.25 + 0.05 * true, (2, len(true))).round(), 0)
    return pd.DataFrame({"true": true, "a": readings[0], "b": readings[1]})


@pytest.mark.parametrize(("bias", "options"), [(0, {}), (-0.15, {"reference": "true", "known_age": True})])
def test_the_ageing_error_matrix_recovers_how_fish_were_misread(bias, options):
    fish = read_ages(bias)
    result = lh.precision(fish, readings="a,b", first_age=1, last_age=12, **options)
    matrix, ages = result.ageing_error.set_index("read_age"), np.arange(1, 13)
    assert result.converged
    assert list(matrix.index) == list(ages) and list(matrix.columns) == list(map(str, ages))
    assert matrix.sum().to_numpy() == approx(1, abs=1e-12) and (matrix >= 0).all(axis=None)
    assert list(result.reading_error["sd"]) == approx(0.25 + 0.05 * ages, rel=0.05)
    assert list(result.reading_error["mean_reading"]) == approx(ages * (1 + bias), abs=0.05)
    read = fish.melt("true").query("true <= 6")
    seen = pd.crosstab(read["value"].clip(1, 12), read["true"], normalize="columns").reindex(
        ages, fill_value=0
    )
    assert matrix.to_numpy()[:, :6] == approx(seen.to_numpy(), abs=0.04)


def test_perfect_readers_give_the_identity():
    ages = np.repeat(np.arange(1, 6), 20)
    result = lh.precision(pd.DataFrame({"a": ages, "b": ages}), readings="a,b", last_age=8)
    assert result.converged and result.summary["ape"] == 0
    assert result.ageing_error.set_index("read_age").to_numpy() == approx(np.eye(8), abs=1e-4)
    assert result.bias["p"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"readings": "a,A"}, "two or more columns"),
        ({"readings": "a,b", "known_age": True}, "as `reference`"),
        ({"readings": "a,b", "first_age": 9, "last_age": 3}, "ages must rise"),
    ],
)
def test_bad_readings(options, message):
    with pytest.raises(InputError, match=message):
        lh.precision(read_ages()[:50], **options)


def test_back_calculated_lengths_lead_to_the_true_curve(fish):
    result = lh.back_calculate(fish, length="tl_mm", rings="r", method="fraser_lee", where="area=offshore")
    assert list(result.means["increment"].cumsum()) == approx(list(result.means["mean"]))
    assert list(lh.growth(result.lengths).estimates["estimate"][:2]) == approx([800, 0.2], rel=0.1)


def test_impossible_rings_are_dropped_and_missing_columns_refused(fish):
    fish = fish.dropna(subset="r3").reset_index(drop=True)
    fish.loc[0, "r2"], fish.loc[1, "r6"] = 0.1, 50
    reasons = lh.back_calculate(fish, length="tl_mm", rings="r").dropped["reason"]
    assert list(reasons) == ["a ring is smaller than one before it", "a ring lies outside its radius"]
    with pytest.raises(InputError, match="with no gap"):
        lh.back_calculate(fish.drop(columns="r2"), length="tl_mm", rings="r")
