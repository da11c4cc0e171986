import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

from bam_py import InputError
from bam_py import lifehistory as lh
from bam_py.lifehistory._growth.likelihood import VARIANCES, GrowthLikelihood, LengthsAtAge

TRUTH = np.array([800, 0.2, -0.5])


def curve_of(result):
    return result.estimates["estimate"][:3].to_numpy()


def block_of(result):
    return tomllib.loads(result.model_block)["growth"]["population"]


def test_the_truncated_fit_removes_the_bias_of_least_squares(simulate):
    samples = [simulate(3000, seed, limit=450, limited=1) for seed in range(12)]
    squares = np.array([curve_of(lh.growth(fish)) for fish in samples])
    truncated = np.array(
        [curve_of(lh.growth(fish, limit="limit", variance="constant_cv")) for fish in samples]
    )
    assert np.all(stats.ttest_1samp(squares, TRUTH).pvalue < 0.001)
    assert np.all(stats.ttest_1samp(truncated, TRUTH).pvalue > 0.05)
    assert np.all(np.abs(truncated.mean(axis=0) - TRUTH) < np.abs(squares.mean(axis=0) - TRUTH) / 5)


@pytest.mark.slow
@pytest.mark.parametrize("weighting", ["none", "inverse"])
def test_intervals_cover_the_truth(simulate, weighting):
    covered = []
    for seed in range(200):
        result = lh.growth(
            simulate(1000, seed, limit=400), limit="limit", variance="constant_cv", weighting=weighting
        )
        lower, upper = result.estimates[["lower", "upper"]][:3].to_numpy().T
        covered.append((lower < TRUTH) & (upper > TRUTH))
    assert np.mean(covered, axis=0) == approx(0.95, abs=0.04)


@pytest.mark.parametrize("variance", VARIANCES)
def test_likelihood_and_gradient_match_scipy_and_survive_pooling(simulate, variance):
    table = simulate(200, limit=400)
    weight = np.random.default_rng(1).uniform(0.5, 2, len(table))
    fish = LengthsAtAge(*table[["age", "length", "limit"]].to_numpy().T, weight)
    values = np.array([750, 3, 0.22, -0.4, *((60, 1) if variance == "constant_sd" else (0.15, 0.07))])

    def direct(at):
        linf, b1, k, t0, v1, v2 = at
        mean, young, old = ((linf + b1 * age) * (1 - np.exp(-k * (age - t0))) for age in (fish.age, 1, 30))
        sd = {
            "constant_sd": v1,
            "constant_cv": v1 * mean,
            "cv_linear_age": (v1 + (v2 - v1) * (fish.age - 1) / 29) * mean,
            "cv_linear_length": (v1 + (v2 - v1) * (mean - young) / (old - young)) * mean,
        }[variance]
        lowest = np.where(fish.limit > 0, (fish.limit - mean) / sd, -np.inf)
        return -weight @ stats.truncnorm.logpdf(fish.length, lowest, np.inf, mean, sd)

    for rows in (fish, fish.pooled()):
        nll, gradient = GrowthLikelihood(variance, (1, 30)).total(rows, values)
        assert nll == approx(direct(values), rel=1e-12)
        assert gradient == approx(
            optimize.approx_fprime(values, direct, 1e-7 * np.abs(values)), rel=1e-3, abs=1e-6
        )


@pytest.mark.parametrize(
    ("youngest", "curve"),
    [(5, (800, 0.2, -0.5)), (8, (120, 0.08, -2)), (1, (0.09, 1.1, 0.2)), (3, (3000, 0.05, -6))],
)
def test_starting_values_are_found_without_young_fish_and_at_any_scale(simulate, youngest, curve):
    fish = simulate(3000, youngest=youngest, curve=curve)
    expected, _ = optimize.curve_fit(
        lh.von_bertalanffy, fish["age"], fish["length"], curve, xtol=1e-12, ftol=1e-12
    )
    assert curve_of(lh.growth(fish)) == approx(expected, rel=1e-3)
    assert lh.growth(fish, method="likelihood").converged


def test_fish_that_show_no_asymptote_do_not_converge_until_it_is_held():
    age = np.repeat(np.arange(1, 7), 10)
    fish = pd.DataFrame({"age": age, "length": 50 * age**1.2 + np.random.default_rng(0).normal(0, 5, 60)})
    for options in ({}, {"variance": "constant_sd"}):
        result = lh.growth(fish, **options)
        assert not result.converged and not result.model_block
        assert any(note.startswith("NOT CONVERGED") for note in result.notes)
        assert lh.growth(fish, fix={"linf": 900}, **options).converged


def test_held_parameters_stay_and_are_not_counted(simulate):
    result = lh.growth(simulate(), variance="constant_cv,cv_linear_age", fix={"t0": -0.75, "cv_old": 0.05})
    held = result.estimates.query("fixed")
    assert list(zip(held["parameter"], held["estimate"], strict=True)) == [
        ("t0", -0.75),
        ("t0", -0.75),
        ("cv_old", 0.05),
    ]
    assert held["se"].isna().all()
    assert list(result.fits["parameters"]) == [3, 3]


def test_the_screen_finds_an_outlier_that_a_wilder_one_hid(simulate):
    fish = simulate().reset_index(drop=True)
    wild, hidden = fish.index[fish["age"] == 2][:2]
    fish.loc[[wild, hidden], "length"] = [9000, 600]
    lone = pd.DataFrame({"age": 40, "length": [800] * 16 + [5000]})  # 17 fish cannot reach 4 SD
    dropped = lh.growth(pd.concat([fish, lone]), screen_outliers=True).dropped
    assert dict(zip(dropped["line"], dropped["reason"].str[:9], strict=True)) == {
        wild + 1: "over 8 SD",
        hidden + 1: "over 4 SD",
    }


def test_the_block_is_in_mm_with_one_cv(simulate):
    fish = simulate(4000, limit=400)
    result = lh.growth(fish, limit="limit", variance="cv_linear_age")
    in_mm = block_of(result)
    assert [in_mm["linf"], in_mm["k"], in_mm["t0"]] == approx(curve_of(result))
    assert in_mm["cv"] == approx(0.1, abs=0.003)
    in_cm = fish.assign(tl_cm=fish["length"] / 10, limit=fish["limit"] / 10)
    assert block_of(lh.growth(in_cm, length="tl_cm", limit="limit", variance="cv_linear_age")) == approx(
        in_mm, rel=1e-5
    )
    with pytest.raises(InputError, match="it is mm, but the column is named 'tl_cm'"):
        lh.growth(in_cm, length="tl_cm", length_unit="mm")


def test_quantile_residuals_are_standard_normal_above_a_limit(simulate):
    residuals = lh.growth(
        simulate(5000, limit=500, limited=0.95), limit="limit", variance="constant_cv"
    ).residuals
    assert stats.kstest(residuals["quantile_residual"], "norm").pvalue > 0.05
    assert residuals["standardised"].mean() > 0.15


@pytest.mark.parametrize(
    ("options", "test"),
    [({}, "F"), ({"variance": "constant_cv"}, "likelihood ratio"), ({"weighting": "inverse"}, "Wald")],
)
def test_groups_differ_only_when_they_do(simulate, options, test):
    for curve, differ in (((800, 0.2, -0.5), False), ((740, 0.2, -0.5), True)):
        fish = pd.concat([simulate(seed=1).assign(sex="f"), simulate(seed=2, curve=curve).assign(sex="m")])
        (row,) = lh.growth(fish, group="sex", **options).tests.itertuples()
        assert row.test == test
        assert row.p < 1e-6 if differ else row.p > 0.01


def test_aic_is_ranked_within_each_weighting_and_refused_across(simulate):
    fish = simulate()
    both = lh.growth(fish, variance="constant_sd,constant_cv", weighting="all").fits.groupby("weighting")
    assert list(both["delta_aic"].min()) == [0, 0]
    assert list(both["akaike_weight"].sum()) == approx([1, 1])

    plain = lh.growth(fish)
    ranked = lh.compare_growth([plain, lh.growth(fish[::-1], variance="constant_cv")]).fits
    assert list(ranked["variance"]) == ["constant_cv", "least_squares"]
    with pytest.raises(InputError, match="weighted and unweighted fits cannot be compared"):
        lh.compare_growth([plain, lh.growth(fish, weighting="inverse")])
    with pytest.raises(InputError, match="different fish or weights"):
        lh.compare_growth([plain, lh.growth(fish, where="age<12")])
    regrouped = lh.growth(fish.assign(band=fish["age"] // 2), calendar_age="band", weighting="inverse")
    with pytest.raises(InputError, match="different fish or weights"):
        lh.compare_growth([regrouped, lh.growth(fish, weighting="inverse")])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "least_squares", "limit": "limit"}, "takes neither size limits"),
        ({"variance": "constant"}, "Choose from: constant_sd"),
        ({"fix": {"cv": 0.1}}, "'cv' is not known. Choose from: linf, k, t0"),
        ({"fix": {"k": -1}}, "k must be a number above 0"),
        ({"fix": {"t0": np.nan}}, "t0 must be a finite number"),
        ({"fix": {"t0": 2}, "variance": "constant_cv"}, "needs a positive mean length"),
        ({"where": "age<3"}, "2 different ages are too few for 3 parameters"),
        ({"date": "age"}, "serve only to look up size limits"),
        ({"length": "lenght"}, "Did you mean 'length'"),
    ],
)
def test_bad_requests(simulate, options, message):
    with pytest.raises(InputError, match=message):
        lh.growth(simulate(100), **options)
