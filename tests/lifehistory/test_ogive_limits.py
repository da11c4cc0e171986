"""Ogives with a ceiling or a floor. The fish are simulated; tests/reference compares the fits with R's."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit

import bam_py
from bam_py import InputError
from bam_py import lifehistory as lh
from tests.lifehistory import simulated
from tests.lifehistory.test_into import members, stated

SKIPPING = Path(__file__).parents[1] / "data/cases/ogive-misses-its-data/fish.csv"
TRUE_SHARES = [0.017, 0.167, 0.583, 0.733, 0.749, 0.75, 0.75, 0.75]


def exact_tally(share):
    age = np.arange(1, 13)
    return pd.DataFrame({"age": age, "seen": 10**6, "mature": (10**6 * share(age)).round()})


def test_a_curve_that_misses_skipped_spawning_says_so_and_a_ceiling_mends_it(cli, tmp_path):
    (warning,) = lh.maturity(SKIPPING, draws=0).warnings
    assert "108 fish where 'age' is 1, 1% are mature, and it gives 22%" in warning
    assert "level off near 0.74: set `ceiling` to estimate" in warning
    for ceiling in ("estimate", "0.75"):
        out = tmp_path / ceiling
        status, printed, _ = cli("life-history", "maturity", SKIPPING, "--ceiling", ceiling, "--out", out)
        block = tomllib.loads((out / "model_block.toml").read_text(encoding="utf-8"))
        assert status == 0 and "WARNING" not in printed
        assert block["spawning"]["maturity"] == approx(TRUE_SHARES, abs=0.03)


@pytest.mark.parametrize(
    "limits",
    [
        {"floor": "estimate", "ceiling": "estimate"},
        {"floor": 0.1, "ceiling": "Estimate"},
        {"floor": "estimate", "ceiling": 0.8},
        {"floor": "0.1", "ceiling": 0.8},
    ],
)
def test_exact_shares_give_back_their_curve(limits):
    tally = exact_tally(lambda age: 0.1 + 0.7 * expit(1.2 * (age - 5)))
    result = lh.maturity(tally, total="seen", draws=0, **limits)
    found = [result.summary[key] for key in ("floor", "ceiling", "slope", "age_50")]
    assert result.summary["link"] == "logit" and found == approx([0.1, 0.8, 1.2, 5], rel=1e-4)
    assert result.summary["values"] == approx(list(tally["mature"] / 10**6), abs=1e-5)
    drawn = [line.get_ydata()[0] for line in result.plot().axes[0].lines if ": 0." in line.get_label()]
    assert drawn == approx([0.1, 0.8], rel=1e-4)


def test_a_wrong_fixed_ceiling_misses():
    (warning,) = lh.maturity(SKIPPING, ceiling=0.5, draws=0).warnings
    assert "misses its data" in warning and "near 0.7" in warning


def test_a_ceiling_that_is_not_needed_stays_at_1():
    tally = exact_tally(lambda age: expit(2 * (age - 3)))
    free, plain = (lh.maturity(tally, total="seen", link="logit", ceiling=one) for one in ("estimate", None))
    assert free.converged and free.summary["ceiling"] == 1 and not free.warnings
    assert free.summary["values"] == approx(plain.summary["values"], abs=2e-5)
    assert free.fits["aic"][0] == approx(plain.fits["aic"][0] + 2, abs=0.01)


def test_the_ceiling_and_its_error_reach_the_model_and_the_ensemble(small_folder):
    result = lh.maturity(SKIPPING, ceiling="estimate", draws=4000, into=small_folder)
    assert stated(small_folder)["spawning"]["maturity"] == approx(TRUE_SHARES, abs=0.03)
    adults = pd.read_csv(SKIPPING).query("age >= 4")["mature"]
    oldest = result.draws["spawning.maturity[8]"]
    assert (oldest.mean(), oldest.std()) == approx((adults.mean(), adults.sem()), rel=0.08)
    band = result.predicted.query(f"link == '{result.summary['link']}'").iloc[-1]
    assert [band["lower"], band["upper"]] == approx(list(oldest.quantile([0.025, 0.975])), abs=0.005)
    assert members(small_folder)[0].settings.spawning.maturity[-1] in set(oldest)
    assert bam_py.load_model(small_folder).settings.spawning.maturity[-1] == approx(0.745, abs=0.001)


def test_a_ceiling_by_length_is_averaged_over_each_ages_lengths():
    fish = simulated.skipping(np.random.default_rng(0), 1500)
    growth = lh.growth(fish, length="tl_mm", variance="constant_cv", draws=0)
    options = {"length": "tl_mm", "of": "both", "link": "probit", "growth": growth, "last_age": 9, "draws": 0}
    fit = lh.maturity(fish, ceiling="estimate", **options).summary
    curve = growth.summary["curve_mm"]
    mean = lh.von_bertalanffy(np.arange(1, 10) + 0.5, curve["linf"], curve["k"], curve["t0"])
    linear = (fit["intercept"] + fit["slope"] * mean) / np.hypot(1, fit["slope"] * curve["cv"] * mean)
    assert fit["values"] == approx(fit["ceiling"] * stats.norm.cdf(linear), abs=1e-5)


def test_females_that_never_change_sex_are_a_floor():
    random = np.random.default_rng(0)
    age = random.integers(1, 13, 2000)
    share = 0.3 + 0.7 * expit(-2 * (np.arange(1, 13) - 4))
    fish = pd.DataFrame({"age": age, "sex": np.where(random.random(2000) < share[age - 1], "F", "M")})
    assert "set `floor` to estimate" in lh.maturity(fish, share_female=True, draws=0).warnings[0]
    assert "misses its data" in lh.maturity(fish, share_female=True, link="constant", age="age").warnings[0]
    result = lh.maturity(fish, share_female=True, floor="estimate", draws=0)
    assert not result.warnings and result.summary["values"] == approx(share, abs=0.05)


def test_a_ceiling_that_the_fish_do_not_reach_is_warned_of():
    young = exact_tally(lambda age: 0.8 * expit(age - 6)).head(7).assign(seen=60)
    young["mature"] = (young["mature"] * 60 / 10**6).round()
    result = lh.maturity(young, total="seen", link="logit", ceiling="estimate", draws=0)
    assert "ceiling is poorly determined" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ceiling": 75}, r"ceiling: give a share from 0 to 1 \(0.75 for 75%\)"),
        ({"floor": "free"}, "floor: .* the word estimate"),
        ({"ceiling": np.nan}, "ceiling: give a share"),
        ({"floor": 0.8, "ceiling": 0.7}, "floor must lie under the ceiling"),
        ({"floor": 1, "ceiling": "estimate"}, "floor must lie under the ceiling"),
        ({"floor": 0.1, "share_female": True, "link": "constant"}, "a constant share has no"),
    ],
)
def test_bad_limits(options, message):
    with pytest.raises(InputError, match=message):
        lh.maturity(SKIPPING, **options)


@pytest.mark.slow
def test_the_interval_of_an_estimated_ceiling_holds_the_truth():
    held = []
    for seed in range(200):
        fish = simulated.skipping(np.random.default_rng(seed), 600)
        at_age = lh.maturity(fish, of="both", link="logit", ceiling="estimate", last_age=8, draws=400).at_age
        truth = 0.75 * expit(1.6 * (at_age["age"] - 3))
        held.append(truth.between(at_age["lower"], at_age["upper"]))
    assert np.mean(held, axis=0) == approx(0.95, abs=0.046)  # three standard errors
