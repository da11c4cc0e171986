"""Growth, morphs and conversions against published tables, and against results for public black drum data."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bam_py import lifehistory as lh
from bam_py.lifehistory._growth.conversions import log_bias_factor
from bam_py.lifehistory._growth.fits import aic
from bam_py.lifehistory._growth.likelihood import VARIANCES
from bam_py.lifehistory.units import convert_coefficient

MALES, BOTH_SEXES = ["sex=male", "age<50"], ["sex=male,female", "age<50"]


@pytest.fixture
def published(shared):
    return lambda name: pd.read_csv(shared / "life-history" / "published" / f"{name}.csv")


@pytest.fixture(scope="module")
def drum(shared):
    return shared / "life-history" / "public" / "black_drum.csv"


@pytest.mark.parametrize(
    ("where", "fix", "n", "values", "errors", "rss"),
    [
        (MALES, {}, 74, (1196.719, 0.141827, -1.5943), (9.417, 0.010048, 0.4494), 147606.5),
        (MALES, {"t0": -0.75}, 74, (1186.842, 0.161981, -0.75), (7.738, 0.005307, np.nan), 155539.0),
        (
            ["sex=female", "age<50"],
            {},
            34,
            (1226.980, 0.138501, -1.9188),
            (11.873, 0.009718, 0.3565),
            58756.6,
        ),
        (BOTH_SEXES, {}, 108, (1208.008, 0.136237, -1.9453), (7.635, 0.006839, 0.2965), 224697.5),
        ([], {}, 141, (1206.346, 0.146467, -1.5907), (6.877, 0.005573, 0.1434), 359675.9),
    ],
)
def test_least_squares(drum, where, fix, n, values, errors, rss):
    result = lh.growth(drum, length="tl_mm", where=where, fix=fix)
    assert result.converged
    assert (result.fits["n"][0], result.fits["rss"][0]) == (n, approx(rss, rel=1e-4))
    assert list(result.estimates["estimate"]) == approx(values, rel=1e-4)
    assert list(result.estimates["se"]) == approx(errors, rel=1e-3, nan_ok=True)


def test_log_likelihood_of_least_squares(drum):
    assert lh.growth(drum, length="tl_mm", where=MALES).fits["nll"][0] == approx(386.14, abs=0.005)


def test_f_test_between_sexes(drum):
    (test,) = lh.growth(drum, length="tl_mm", where=BOTH_SEXES, group="sex").tests.itertuples()
    assert (test.statistic, test.df, test.df_residual) == (approx(3.0207, rel=1e-4), 3, 102)
    assert test.p == approx(0.0332, abs=0.00005)


def test_linear_form(drum):
    result = lh.growth(drum, length="tl_mm", curve="linear")
    linear = result.estimates.query("curve == 'linear'").set_index("parameter")["estimate"]
    assert linear.to_dict() == approx(
        {"b0": 1070.881, "b1": 3.92713, "k": 0.194534, "t0": -1.23066}, rel=1e-4
    )
    assert result.fits["rss"][1] == approx(302695.0, rel=1e-4)
    (test,) = result.tests.itertuples()
    assert (test.statistic, test.df, test.df_residual) == (approx(25.790, rel=1e-4), 1, 137)


@pytest.fixture(scope="module")
def truncated(drum):
    """An invented limit of 600 mm, lifted between the spring and the autumn samples."""
    limits = pd.DataFrame({"start": ["2001-04-01", "2001-07-01"], "limit": [600, 0]})
    return lh.growth(drum, length="tl_mm", size_limits=limits, date="year,month,day", weighting="all")


@pytest.mark.parametrize(
    ("weighting", "variance", "values", "nll"),
    [
        ("none", "constant_sd", (1206.48, 0.14664, -1.5547, 50.035), 704.0673),
        ("none", "constant_cv", (1197.75, 0.15873, -1.3750, 0.05318), 704.4884),
        ("none", "cv_linear_age", (1208.81, 0.15195, -1.4293, 0.06441, 0.02898), 699.7038),
        ("none", "cv_linear_length", (1206.44, 0.14801, -1.4789, 0.10371, 0.04066), 697.4677),
        ("inverse", "constant_sd", (1207.77, 0.15671, -1.4382, 61.554), 247.1236),
        ("inverse", "constant_cv", (1199.54, 0.16915, -1.2884, 0.06451), 250.3881),
        ("inverse", "cv_linear_age", (1219.74, 0.15575, -1.3935, 0.08141, 0.03062), 247.2952),
        ("inverse", "cv_linear_length", (1219.31, 0.13877, -1.5911, 0.22689, 0.03655), 243.5796),
    ],
)
def test_size_truncated_fits(truncated, weighting, variance, values, nll):
    which = f"weighting == '{weighting}' and variance == '{variance}'"
    (fit,) = truncated.fits.query(which).itertuples()
    assert (fit.n, len(truncated.length_at_age), len(truncated.dropped)) == (133, 45, 8)
    assert fit.converged and fit.max_gradient < 1e-4
    assert (fit.nll, fit.aic) == (approx(nll, abs=0.001), approx(2 * nll + 2 * len(values), abs=0.002))
    assert list(truncated.estimates.query(which)["estimate"]) == approx(values, rel=1e-3)


def test_mutton_snapper_aic(published):
    for fit in published("mutton_table7_growth_fits").itertuples():
        parameters = 3 + len(VARIANCES[fit.variance])
        assert parameters == fit.n_par
        assert aic(fit.nll, parameters) == approx(fit.aic, abs=1 if fit.weighting == "none" else 0.002)


def test_red_snapper_curves():
    gulf = lh.von_bertalanffy([1, 2, 3, 4, 5, 10], 941, 0.17, -0.1)
    assert gulf == approx([160, 283, 385, 472, 546, 772], abs=0.5)
    atlantic = lh.von_bertalanffy([2, 3, 4, 5], 975, 0.16, 0)
    assert atlantic == approx([267, 372, 461, 537], abs=0.5)  # misprinted as 264, 369, 458 and 533


@pytest.mark.parametrize(
    ("area", "linf"), [("louisiana", 948), ("east_florida", 968), ("west_florida", 881), ("carolinas", 1020)]
)
def test_curves_through_red_snapper_mean_lengths(published, area, linf):
    means = published("nelson_manooch_table2_backcalculated").query(f"area == '{area}'")
    result = lh.growth(means.loc[means.index.repeat(means["n"])], length="mean_tl_mm")
    assert result.estimates["estimate"][0] == approx(linf, abs=0.5)


@pytest.mark.slow
def test_one_morph_against_other_samplers(drum):
    result = lh.morphs(drum, length="tl_mm", where=MALES, counts=1, linf_range=(1000, 1500), sd_max=200)
    medians = result.estimates.set_index("parameter")["median"]
    expected = {"linf": (1196.3, 1.5), "k": (0.1425, 0.002), "t0": (-1.57, 0.07), "sd": (46.2, 0.6)}
    assert medians.to_dict() == {name: approx(value, abs=slack) for name, (value, slack) in expected.items()}
    (criteria,) = result.criteria.itertuples()
    assert result.converged
    assert criteria.dic == approx(780.9, abs=1)
    assert (criteria.waic, criteria.loo_unsmoothed) == approx((780.7, 780.8), abs=0.5)


@pytest.mark.slow
def test_two_graysby_morphs_are_recovered_and_preferred(published):
    random, parts = np.random.default_rng(1), []
    for table, curve in {"graysby_table3_north": (349, 0.26), "graysby_table2_keys": (250, 0.43)}.items():
        age = np.repeat(*published(table)[["age", "n"]].to_numpy().T)
        length = random.normal(lh.von_bertalanffy(age, *curve, -0.75), 30)
        parts.append(pd.DataFrame({"age": age, "length": length, "area": table}))
    assert list(map(len, parts)) == [1014, 294]

    result = lh.morphs(pd.concat(parts), t0=-0.75, linf_range=(300, 550), group="area")
    two = (
        result.estimates.query("morphs == 2").fillna({"morph": 0}).set_index(["parameter", "morph"])["median"]
    )
    assert result.converged and result.summary["preferred"] == 2
    assert two["linf", 1] == approx(349, abs=12)
    assert two["k", 1] == approx(0.26, abs=0.03)
    assert two["linf", 2] == approx(250, abs=25)
    assert two["sd", 0] == approx(30, abs=3.5)
    assert two["share", 1] == approx(0.775, abs=0.07)
    assert (result.criteria[["dic", "waic", "loo"]].diff().iloc[1] < -50).all()
    assert result.tests["p"][0] < 1e-20


def test_length_weight_on_the_log_scale(drum):
    result = lh.length_weight(drum, length="tl_mm", weight="weight_lb")
    ours = result.estimates.set_index("parameter")["estimate"].to_dict()
    assert ours == approx({"a": 3.77553e-8, "b": 2.983443, "log_a": -17.09707}, rel=1e-4, abs=0)
    assert (result.fits["n"][0], result.fits["mse"][0]) == (39, approx(0.0098631, rel=1e-4))
    median = lh.length_weight(drum, length="tl_mm", weight="weight_lb", bias_correction=False)
    assert median.summary["a"] == approx(3.75695e-8, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("screen", "a", "b", "rss", "removed"),
    [(False, 2.68961e-8, 3.034535, 121.009, []), (True, 2.39714e-8, 3.046976, 28.414, [4])],
)
def test_length_weight_with_additive_errors(drum, screen, a, b, rss, removed):
    result = lh.length_weight(
        drum, length="tl_mm", weight="weight_lb", error="additive", screen_outliers=screen
    )
    (fit,) = result.fits.itertuples()
    assert fit.a == approx(a, rel=1e-3, abs=0)
    assert (fit.b, fit.rss) == approx((b, rss), rel=1e-4)
    assert list(result.dropped["fish"][result.dropped["reason"].str.contains("99.9%")]) == removed


def test_graysby_bias_correction():
    assert np.exp(-9.61) * log_bias_factor(0.021) == approx(6.776e-5, rel=1e-4)
    assert np.exp(-9.61) * log_bias_factor(0.021) == approx(6.75e-5, rel=0.005)
    # The northern coefficient is printed as 8.08e-6, without the correction.
    assert np.exp([-11.735, -11.725]) * log_bias_factor(0.027) == approx([8.12e-6, 8.20e-6], abs=0.01e-6)


def test_change_of_units(published):
    final = published("mutton_table1_conversions").iloc[-1]
    assert convert_coefficient(final.a, final.b, ("g", "mm"), ("kg", "cm")) == approx(6.63e-6, rel=0.002)


def test_mutton_snapper_conversions_come_back_from_their_own_predictions(published):
    for row in published("mutton_table1_conversions").itertuples():
        x = np.linspace(row.x_min, row.x_max, 12)
        if row.form == "linear":
            result = lh.length_length(pd.DataFrame({"x": x, "y": row.a + row.b * x}), x="x", y="y")
        else:
            result = lh.length_weight(
                pd.DataFrame({"length": x, "weight": row.a * x**row.b}), error="additive"
            )
        assert (result.summary["a"], result.summary["b"]) == approx((row.a, row.b), rel=1e-8)


@pytest.mark.parametrize(
    ("a", "b", "grams"), [(1.82e-5, 2.966, 1842), (1.36e-5, 3.017, 1889), (3.15e-5, 2.887, 1951)]
)
def test_red_snapper_weights(a, b, grams):
    assert lh.weight_at_length(500, a, b) == approx(grams, abs=0.5)
