"""Natural and total mortality against published tables.

Mutton snapper: SEDAR79-DW-22. Graysby: Burton et al. (2019). Red drum: SEDAR18-DW07.
Red snapper: SEDAR 73, and Nelson and Manooch (1982).
"""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bam_py import lifehistory as lh

RED_SNAPPER = {"linf": 911.36, "length_unit": "mm", "k": 0.24, "t0": -0.33, "last_age": 20}
RED_SNAPPER_WEIGHT = {"weight_a": 1.65e-8, "weight_b": 2.99, "weight_unit": "kg"}
SEDAR_73 = {**RED_SNAPPER, **RED_SNAPPER_WEIGHT, "m": 0.11, "over_ages": (4, 51)}
MUTTON = {"linf": 847, "length_unit": "mm", "k": 0.163, "t0": -1.115, "max_age": 42, "first_age": 0}
MUTTON_WEIGHT = {"weight_a": 4.59e-6, "weight_b": 3.16, "weight_unit": "g"}
GRAYSBY = {"length_unit": "mm", "t0": -0.75, "shape": "charnov"}
YEAR_AVERAGE = {"shape": "lorenzen_year_average"}
INVERSE = {"shape": "length_power", "timing": 0}
AT_AGE_3 = {"estimator": "hamel_cope_longevity", "reference_age": 3}


@pytest.fixture
def published(shared):
    return lambda name: pd.read_csv(shared / "life-history" / "published" / f"{name}.csv")


def near(expected, tolerance):
    return approx(np.asarray(expected, dtype=float), abs=tolerance, rel=0)


@pytest.mark.parametrize(
    ("estimator", "traits", "printed"),
    [
        ("hamel_cope_longevity", {"max_age": 42}, "0.129"),
        ("hamel_cope_growth", {"k": 0.163}, "0.253"),
        ("then_longevity", {"max_age": 21}, "0.30"),
        ("then_longevity", {"max_age": 21}, "0.3013"),  # the misprinted 4.889 would give 0.3007
        ("then_longevity", {"max_age": 40}, "0.17"),
        ("then_longevity", {"max_age": 51}, "0.13"),
        ("then_growth", {"k": 0.163, "linf": 84.7}, "0.253"),
        ("hoenig", {"max_age": 62}, "0.067"),
        ("hewitt_hoenig", {"max_age": 40}, "0.11"),
        ("rule_of_thumb", {"max_age": 62}, "0.048"),
        ("jensen", {"k": 0.15}, "0.225"),
        ("jensen", {"k": 0.24}, "0.360"),
        ("alverson_carney", {"max_age": 62, "k": 0.15}, "0.014"),
        ("alverson_carney", {"max_age": 62, "k": 0.24}, "0.003"),
        ("pauly", {"k": 0.15, "linf": 120.4, "temperature": 19}, "0.293"),
        ("pauly", {"k": 0.24, "linf": 106.2, "temperature": 19}, "0.412"),
    ],
)
def test_constant_estimators(estimator, traits, printed):
    m = lh.mortality(**traits, length_unit="cm").estimators.set_index("estimator")["m"][estimator]
    assert f"{m:.{len(printed) - 2}f}" == printed


def test_red_drum_constant_m(published):
    for row in published("red_drum_table241_constant_m").itertuples():
        traits = {"linf": row.linf_cm, "k": row.k, "max_age": row.tmax, "temperature": row.temp_c}
        ours = lh.mortality(**traits, length_unit="cm").estimators.set_index("estimator")["m"]
        for name in ("alverson_carney", "hoenig", "jensen", "pauly", "rule_of_thumb"):
            assert ours[name] == near(getattr(row, name), 0.0005)


def test_sedar_73_m_at_age(published):
    table = published("sedar73_table2_m_at_age")
    ours = lh.mortality(**SEDAR_73, shape="length_power", exponent=-0.96).at_age
    assert ours["m"].to_numpy() == near(table["m_model_input"], 0.0005)
    assert ours["m"].to_numpy() == near(table["m_report"], 0.005)
    assert ours["m"][:3].to_numpy() == near([0.28659, 0.20936, 0.17305], 0.000005)
    assert ours["length_mm"].to_numpy() == near(table["tl_mm"], 0.05)
    assert ours["weight_g"].to_numpy() / 453.59237 == near(table["weight_lb"], 0.05)


def test_sedar_73_needs_its_own_exponent_and_ages(published):
    printed = published("sedar73_table2_m_at_age")["m_model_input"]

    def misses(**changes):
        return (lh.mortality(**(SEDAR_73 | changes)).at_age["m"] - printed).abs()

    assert misses(shape="length_power", exponent=-0.9609).max() < 0.0005
    assert misses(shape="length_power", exponent=-0.9597).max() < 0.0005
    assert misses(shape="lorenzen_weight").max() == near(0.027, 0.0005)
    assert misses(shape="lorenzen_ocean").max() == near(0.014, 0.0005)
    assert misses(shape="length_power").max() == near(0.011, 0.0005)
    assert (misses(shape="length_power", exponent=-0.96, over_ages=(4, 50)) > 0.0005).sum() == 2


@pytest.mark.parametrize(
    ("table", "column", "recipe", "percent_alive"),
    [
        (9, "longevity", YEAR_AVERAGE | AT_AGE_3, 2.7),
        (9, "empirical_k", YEAR_AVERAGE | AT_AGE_3 | {"estimator": "hamel_cope_growth"}, 0.1),
        (9, "pauly_nls_t", YEAR_AVERAGE | AT_AGE_3 | {"estimator": "then_growth"}, 0.1),
        (9, "longevity_scaled", YEAR_AVERAGE | {"m": 5.4 / 42, "over_ages": (3, 41)}, 0.2),
        (10, "mortality_weight", {"shape": "lorenzen_weight", "timing": 0}, None),
        (10, "length_inverse", INVERSE | AT_AGE_3, 2.9),
        (10, "length_inverse_scaled", INVERSE | {"m": 0.129, "over_ages": (3, 42)}, 0.2),
        (10, "length_inverse_empirical", {"shape": "lorenzen_empirical", "timing": 0}, None),
    ],
)
def test_mutton_snapper_m_at_age(published, table, column, recipe, percent_alive):
    printed = published(f"mutton_table{table}_m_at_age")
    ours = lh.mortality(**MUTTON, **MUTTON_WEIGHT, **recipe).at_age.set_index("age")
    assert ours["m"][printed["age"]].to_numpy() == near(printed[column], 0.00055)
    if percent_alive is not None:
        assert 100 * ours["survivorship"][42] == near(percent_alive, 0.1)


def test_mutton_snapper_sizes(published):
    printed = published("mutton_table9_m_at_age")
    ours = lh.mortality(**MUTTON, **MUTTON_WEIGHT, shape="lorenzen_weight", timing=0).at_age
    assert ours["length_mm"].to_numpy() == near(printed["length_mm"], 0.5)
    assert ours["weight_g"].to_numpy() == near(printed["weight_g"], 2.1)


def test_empirical_m_at_the_asymptote():
    m = lh.mortality_at_age([500], shape="lorenzen_empirical", linf_mm=847, k=0.163, t0=0)
    assert m == near([0.282], 0.0005)


def test_graysby_north(published):
    printed = published("graysby_table3_north")
    ours = lh.mortality(**GRAYSBY, linf=349, k=0.26, max_age=21).at_age
    assert ours["m"].to_numpy() == near(printed["m_charnov"], 0.006)
    assert ours["length_mm"].to_numpy() == near(printed["predicted_tl_mm"], 1.2)
    assert 100 * ours["survivorship"][1:].to_numpy() == near(printed["survival_pct_charnov"][1:], 0.05)
    unrounded = lh.mortality(**GRAYSBY, linf=349, k=0.261, max_age=21).at_age
    assert unrounded["m"].to_numpy() == near(printed["m_charnov"], 0.005)


@pytest.mark.parametrize("table", ["graysby_table2_keys", "graysby_table3_north"])
def test_graysby_survival_at_constant_m(published, table):
    printed = published(table)
    ours = lh.mortality(m=0.30, last_age=len(printed)).at_age
    assert 100 * ours["survivorship"][1:].to_numpy() == near(printed["survival_pct_then"][1:], 0.05)


def test_graysby_keys_misprint_is_not_reproduced(published):
    printed = published("graysby_table2_keys")
    ours = lh.mortality(**GRAYSBY, linf=250, k=0.43, max_age=15).at_age
    assert ours["length_mm"].to_numpy() == near(printed["predicted_tl_mm"], 1.3)
    assert ours["m"][[0, 1, 2, 14]].to_numpy() == near([0.881, 0.658, 0.559, 0.431], 0.0005)
    assert (ours["m"] - printed["m_misprinted"]).max() == near(0.16, 0.005)


def test_pauly_in_mm_is_not_reproduced(published):
    areas = published("nelson_manooch_tables3_4").itertuples()
    for area, proper in zip(areas, [0.370, 0.364, 0.354, 0.347], strict=True):
        result = lh.mortality(linf=area.linf_mm, length_unit="mm", k=area.k, temperature=area.temp_c)
        ours = result.estimators.set_index("estimator")["m"]["pauly"]
        assert ours == near(proper, 0.0005)
        assert ours > 1.8 * area.m


@pytest.mark.parametrize("method", ["regression", "chapman_robson"])
def test_fishing_mortality_from_published_z(published, method):
    """The paper's catches are only in a figure, so these decline at exactly its Z."""
    for area in published("nelson_manooch_tables3_4").itertuples():
        age = np.arange(60)
        catches = pd.DataFrame({"age": age, "n": 1e9 * np.exp(-getattr(area, f"z_{method}") * age)})
        ours = lh.catch_curve(catches, count="n", m=area.m).estimates.set_index("method")
        assert ours["f"][method] == near(getattr(area, f"f_{method}"), 1e-6)


def test_catch_curve_of_miranda_and_bettoli():
    catches = pd.DataFrame({"age": range(3, 11), "n": [162, 110, 55, 41, 20, 14, 7, 5]})
    line, robson = lh.catch_curve(catches, count="n", first_age=3).estimates.itertuples()
    assert (line.z, line.se) == (approx(0.51122, rel=1e-4), near(0.0156, 0.00005))
    assert robson.n == 414
    assert (robson.survival, robson.z) == approx((0.579858, 0.544973), abs=5e-7)
    assert robson.survival == approx(570 / (414 + 570 - 1))
    assert (robson.survival_se, robson.se) == approx((0.015751, 0.027163), abs=5e-7)
    corrected = lh.catch_curve(catches, count="n", first_age=3, bias_correction=True).estimates
    assert corrected["z"][1] == near(0.544241, 5e-7)
