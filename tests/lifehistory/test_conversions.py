import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bam_py import InputError
from bam_py import lifehistory as lh

COLUMNS = {"length": "tl_mm", "weight": "weight_g"}


def test_the_corrected_curve_gives_mean_weight_and_the_interval_holds_95_percent():
    random = np.random.default_rng(0)
    length = random.uniform(200, 800, 20_000)
    at_500 = 1e-5 * 500**3 * random.lognormal(0, 0.5, len(length))
    fish = pd.DataFrame({"length": length, "weight": at_500 * (length / 500) ** 3})
    (mean,) = lh.length_weight(fish, predict=[500]).predictions.itertuples()
    (median,) = lh.length_weight(fish, predict=[500], bias_correction=False).predictions.itertuples()
    assert (mean.y, median.y) == approx((at_500.mean(), np.median(at_500)), rel=0.01)
    assert np.mean((mean.fish_lower < at_500) & (at_500 < mean.fish_upper)) == approx(0.95, abs=0.005)


def test_the_block_gives_the_same_weight_from_any_units(fish):
    imperial = pd.DataFrame(
        {"TL (in)": fish["tl_mm"] / 25.4, "gutted lbs": fish["weight_g"] / 453.59237 / 1.11}
    )
    metric = tomllib.loads(lh.length_weight(fish, **COLUMNS).model_block)["weight"]
    result = lh.length_weight(imperial, length="TL (in)", weight="gutted lbs", weight_factor=1.11)
    assert metric["unit"] == "g"
    expected = {"a": approx(metric["a"] / 1000, rel=1e-6, abs=0), "b": approx(metric["b"]), "unit": "kg"}
    assert tomllib.loads(result.model_block)["weight"] == expected
    assert result.units.set_index(["weight_unit", "length_unit"])["a"]["g", "mm"] == approx(metric["a"])


def test_unknown_or_unlikely_units_are_pointed_out(fish):
    plain = pd.DataFrame({"length": fish["tl_mm"] / 10, "weight": fish["weight_g"]})
    assert lh.length_weight(plain).model_block == ""
    assert "condition factor" in str(lh.length_weight(plain, weight_unit="g"))
    assert lh.length_weight(plain, weight_unit="g", length_unit="cm").notes == []


def test_lengths_with_log_errors_follow_a_power_curve(fish):
    result = lh.length_length(fish, x="fl_mm", y="tl_mm", error="log", bias_correction=False, predict=[5000])
    b, log_a = np.polyfit(np.log(fish["fl_mm"]), np.log(fish["tl_mm"]), 1)
    assert (result.summary["a"], result.summary["b"]) == approx((np.exp(log_a), b))
    assert any("outside the range" in note for note in result.notes)


def test_each_group_is_screened_about_its_own_curve(fish):
    fish.loc[:9, "sex"] = "ripe"
    fish.loc[:9, "weight_g"] *= 2
    fish.loc[10, "sex"] = "unsure"
    apart = lh.length_weight(fish, **COLUMNS, group="sex", screen_outliers=True)
    assert list(apart.fits["group"]) == ["all", "female", "male", "ripe"]
    assert apart.dropped.query("line <= 11").empty and "'unsure' has too few fish" in str(apart)
    assert apart.fits["n"][0] == apart.fits["n"][1:].sum() + 1
    assert len(lh.length_weight(fish, **COLUMNS, screen_outliers=True).dropped.query("line <= 10")) == 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": "additive", "bias_correction": False}, "only to log errors"),
        ({"weight_factor": 0}, "above 0"),
        ({"predict": [-5]}, "above 0"),
        ({"weight_unit": "stone"}, "Choose from: g, kg"),
        ({"where": "fish=sim001,sim002"}, "2 usable points"),
    ],
)
def test_bad_requests(fish, options, message):
    with pytest.raises(InputError, match=message):
        lh.length_weight(fish, **COLUMNS, **options)
