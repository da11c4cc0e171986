"""Precision, keys and back-calculation against results for public alewife, snapper and bass data."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bam_py import lifehistory as lh


@pytest.fixture(scope="module")
def public(shared):
    return shared / "life-history" / "public"


@pytest.fixture(scope="module")
def alewife(public):
    return lh.precision(public / "alewife_ages.csv", readings=["otolith_age", "scale_age"])


def test_precision(alewife):
    ours = alewife.precision.set_index("statistic")
    expected = {"ape": 8.8696, "cv": 12.5435, "agreement": 58.7, "within_one_year": 80.769}
    assert list(ours["n"]) == [104] * 4  # the two fish read as 0 stay in
    assert ours["estimate"].to_dict() == {
        name: approx(value, abs=0.05) if name == "agreement" else approx(value, rel=1e-4)
        for name, value in expected.items()
    }
    assert ours["estimate"]["cv"] == approx(np.sqrt(2) * ours["estimate"]["ape"])


def test_age_bias(alewife):
    bias = alewife.bias.set_index("reference_age")
    assert list(bias["n"]) == [2, 18, 20, 13, 18, 10, 8, 7, 5, 1, 2]
    means = [0.00, 1.11, 2.20, 2.85, 3.78, 4.20, 4.62, 5.00, 4.80, 6.00, 6.00]
    assert list(bias["mean_age"]) == approx(means, abs=0.006)
    adjusted = [np.nan, 0.3313, 0.1683, 0.3308, 0.3111, 0.0535, 0.0480, 0.0007, 0.0007, np.nan, np.nan]
    assert list(bias["p_holm"]) == approx(adjusted, abs=0.00005, nan_ok=True)
    assert list(bias.loc[5, ["difference", "lower", "upper"]]) == approx(
        [-0.8, -1.3643, -0.2357], abs=0.00005
    )
    assert any("systematically" in note for note in alewife.notes)


@pytest.fixture(scope="module")
def snapper(public):
    table = public / "snapper_age_length.csv"
    return lh.age_length_key(table, length="length_cm", count="n_measured", age_prefix="age_")


def test_age_length_key_of_quinn_and_deriso(snapper):
    per_10_000 = {
        "proportion": [3, 213, 1624, 926, 1533, 1461, 1260, 133, 277, 763, 298, 332, 162, 1017],
        "se": [3, 56, 157, 158, 185, 182, 150, 50, 74, 83, 47, 50, 31, 63],
    }
    assert (snapper.summary["measured"], snapper.summary["aged"]) == (6724, 808)
    assert list(snapper.composition["age"]) == list(range(3, 17))
    for column, printed in per_10_000.items():
        assert list(10_000 * snapper.composition[column]) == approx(printed, abs=0.5)


def test_catch_curve_from_the_key(snapper):
    result = lh.catch_curve(snapper.composition, count="number", first_age=5, last_age=15)
    line, robson = result.estimates.itertuples()
    assert (line.z, robson.survival, robson.z) == approx((0.21245, 0.76199, 0.27182), rel=1e-4)
    assert line.se == approx(0.06275, rel=1e-3)
    assert any("stopping at age 15" in note for note in result.notes)


@pytest.mark.parametrize(
    ("method", "relation", "means"),
    [
        (
            "fraser_lee",
            (41.65166, 27.35597),
            (78.5663, 114.1527, 146.7669, 172.6512, 201.0405, 235.3834, 268.5969, 283.2237, 314.5000),
        ),
        (
            "regression",
            (1.721510, 0.767235),
            (66.424, 111.298, 147.323, 173.418, 201.612, 234.152, 264.022, 278.519, 305.881),
        ),
    ],
)
def test_back_calculation(public, method, relation, means):
    result = lh.back_calculate(public / "smallmouth_scales.csv", length="tl_mm", rings="r", method=method)
    assert list(result.estimates["estimate"]) == approx(relation, rel=1e-4)
    assert list(result.means["mean"]) == approx(means, rel=1e-4)
    assert list(result.means["n"]) == [181, 178, 155, 71, 64, 64, 50, 2, 2]


def test_screen_on_a_straight_line(public):
    table = public / "smallmouth_scales.csv"
    for result in (
        lh.length_length(table, x="radius", y="tl_mm", screen_outliers=True),
        lh.back_calculate(table, length="tl_mm", rings="r", method="fraser_lee", screen_outliers=True),
    ):
        assert list(result.dropped["fish"]) == [139, 156]
        assert list(result.estimates["estimate"]) == approx([41.49657, 27.27430], rel=1e-4)


def test_areas_pool_as_in_nelson_and_manooch(shared):
    """Each area's fish are given its printed mean at each ring, on scales exactly proportional to length."""
    printed = pd.read_csv(shared / "life-history" / "published" / "nelson_manooch_table2_backcalculated.csv")
    pooled = printed.query("area == 'pooled'")
    areas = printed.query("area != 'pooled'")
    fish = areas.loc[areas.index.repeat(areas["n"])].reset_index(drop=True)
    rings = fish.pivot(columns="age", values="mean_tl_mm").add_prefix("r")
    fish = rings.assign(area=fish["area"], length=1000 + fish.index, radius=1000 + fish.index)
    ours = lh.back_calculate(fish, rings="r", group="area").means.query("group == 'all'")
    ours = ours.set_index("age").loc[pooled["age"]]
    assert list(ours["n"]) == list(pooled["n"])
    assert list(ours["mean"]) == approx(list(pooled["mean_tl_mm"]), abs=0.5)
