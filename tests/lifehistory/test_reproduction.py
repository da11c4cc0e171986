import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, special, stats

from bam_py import InputError
from bam_py import lifehistory as lh
from bam_py.formulas.sizes import batch_fecundity

FEMALES = {"sex": "sex", "draws": 0}


def block_of(result):
    return tomllib.loads(result.model_block)["spawning"]


@pytest.fixture(scope="module")
def growth(survey):
    return lh.growth(survey, length="tl_mm", capture_month=6, variance="constant_cv", draws=0)


def test_every_layout_of_the_same_fish_gives_the_same_ogive(survey):
    females = survey.query("sex == 'F'")[["age", "mature"]]
    expected = lh.maturity(survey, **FEMALES).estimates
    tally = females.groupby("age")["mature"].agg(mature="sum", seen="size", share="mean").reset_index()
    stages = females.assign(
        mature=np.where(females["mature"], np.resize(["ripe", "Spent"], len(females)), "1")
    )
    unknown = pd.DataFrame({"age": 1, "mature": ["unknown", "-9", None]})
    for table, options in (
        (females.replace({"mature": {0: "Immature", 1: "MATURE"}}), {}),
        (females.astype({"mature": bool}), {}),
        (pd.concat([stages, unknown]), {"mature_values": "ripe,spent"}),
        (females.value_counts().reset_index(name="fish"), {"count": "fish"}),
        (tally, {"total": "seen"}),
        (tally, {"mature": "share", "total": "seen"}),
    ):
        pd.testing.assert_frame_equal(lh.maturity(table, draws=0, **options).estimates, expected)


def test_the_ogive_recovers_the_truth_and_its_draws_match_its_interval(survey):
    result = lh.maturity(survey, sex="sex", last_age=6, draws=4000)
    half = result.estimates.query("link == 'logit' and parameter == 'age_50'").iloc[0]
    assert result.summary["link"] == "logit" and half["lower"] < 2.5 < half["upper"]
    assert block_of(result)["maturity"] == approx(special.expit(1.8 * (np.arange(1, 7) - 2.5)), abs=0.04)
    at_2, at_3 = (special.logit(result.draws[f"spawning.maturity[{age}]"]) for age in (2, 3))
    assert (2 - at_2 / (at_3 - at_2)).std() == approx(half["se"], rel=0.05)


def test_an_ogive_by_length_is_averaged_over_each_ages_lengths(survey, growth):
    in_cm = survey.assign(tl_cm=survey["tl_mm"] / 10)
    result = lh.maturity(in_cm, length="tl_cm", link="probit", growth=growth, last_age=4, **FEMALES)
    curve, fit = growth.summary["curve_mm"], result.summary
    mean = lh.von_bertalanffy(np.arange(1, 5) + 0.5, curve["linf"], curve["k"], curve["t0"]) / 10
    exact = stats.norm.cdf(
        (fit["intercept"] + fit["slope"] * mean) / np.hypot(1, fit["slope"] * curve["cv"] * mean)
    )
    assert block_of(result)["maturity"] == approx(exact, abs=1e-5)
    assert not lh.maturity(survey, length="tl_mm", **FEMALES).model_block


def test_males_and_unsexed_young_are_pointed_out(survey):
    assert "WARNING: the column 'sex' holds males" in str(lh.maturity(survey))
    assert "WARNING" not in str(lh.maturity(survey, of="both"))
    assert "male_maturity" in block_of(lh.maturity(survey, of="males", **FEMALES))
    unsexed = survey.assign(sex=survey["sex"].mask(survey["age"] == 1, "U"))
    assert "immature fish have no sex" in str(lh.maturity(unsexed, **FEMALES))


@pytest.mark.parametrize("mature", [[0, 0, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1], [1, 1, 0, 1, 1, 0, 0, 0]])
def test_an_ogive_that_cannot_be_used_gives_no_block(mature):
    result = lh.maturity(pd.DataFrame({"age": np.arange(len(mature)) // 2 + 1, "mature": mature}))
    assert not result.model_block and "draws" not in result.tables
    assert result.converged == (len(mature) == 8) and result.plot()
    assert ("coded in reverse" if result.converged else "NOT CONVERGED") in str(result)


def test_the_share_of_females_is_constant_unless_fish_change_sex(survey):
    constant = lh.maturity(survey, share_female=True)
    females = int(np.sum(survey["sex"] == "F"))
    assert block_of(constant) == {"proportion_female": approx(females / len(survey), abs=1e-5)}
    assert constant.summary["p_even"] == approx(stats.binomtest(females, len(survey)).pvalue)
    assert constant.draws["spawning.proportion_female"].std() == approx(0.5 / np.sqrt(len(survey)), rel=0.1)
    assert lh.maturity(survey[["sex"]], share_female=True, link="constant").model_block.endswith("0.50573\n")

    male = np.random.default_rng(0).random(len(survey)) < special.expit(survey["age"] - 5)
    changing = lh.maturity(survey.assign(sex=1 + male), share_female=True, female_values="1", male_values="2")
    assert changing.summary["age_50"] == approx(5, abs=0.25)
    assert block_of(changing)["proportion_female"][:8] == approx(special.expit(4 - np.arange(8)), abs=0.05)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"mature": [1, 2, 1, 2]}, {}, r"mature_values: 'mature' holds more than yes and no \(1, 2\)"),
        ({}, {"mature_values": "ripe"}, "no fish counts as yes"),
        ({"mature": 1}, {}, "every fish counts as yes"),
        ({"age": 3}, {}, "more than one age"),
        ({"sex": [1, 2, 1, 2]}, {"share_female": True}, "Say which are females"),
        ({"seen": 0.5}, {"count": "seen"}, "whole number of fish"),
        ({"seen": 2, "mature": 3}, {"total": "seen"}, "more than the fish in 'seen'"),
        ({}, {"age": "age", "length": "age"}, "not both"),
        ({}, {"link": "constant"}, "Choose from: logit"),
        ({}, {"draws": 10**9}, "from 0 to 100,000"),
        ({}, {"first_age": 9}, "ages must rise"),
    ],
)
def test_bad_ogives(changes, options, message):
    fish = pd.DataFrame({"age": [1, 2, 3, 4], "mature": [0, 1, 0, 1]} | changes)
    with pytest.raises(InputError, match=message):
        lh.maturity(fish, **options)


def eggs_from(entries, size):
    """As the model reads a block."""
    keys = {"intercept": 0, "coefficient": None, "exponent": 1}
    eggs = batch_fecundity(entries["form"], size, *(entries.get(key, value) for key, value in keys.items()))
    return np.where(size < entries.get("below", 0), entries.get("value_below", 0), eggs)


@pytest.mark.parametrize(
    ("form", "mean"),
    [
        ("power", lambda x: 1e-3 * x**3.2),
        ("power_intercept", lambda x: -271137 + 0.0235 * x**2.7404),
        ("linear", lambda x: -6e5 + 2000 * x),
        ("exponential", lambda x: np.exp(9 + 0.007 * x)),
    ],
)
def test_each_form_is_found_and_its_block_gives_the_mean_batch_from_any_unit(form, mean):
    random = np.random.default_rng(1)
    size, at = random.uniform(420, 950, 20_000), np.array([450.0, 600, 900])
    eggs = mean(size) * random.lognormal(-0.08, 0.4, len(size))
    fish = pd.DataFrame({"eggs": eggs, "tl_cm": size / 10, "weight_kg": size / 1000})
    for column in ({"length": "tl_cm"}, {"weight": "weight_kg"}):
        result = lh.fecundity(fish, batch="eggs", draws=0, **column)
        assert result.fits.set_index("form")["delta_aic"][form] < 4
        entries = block_of(result)["fecundity"]
        assert entries["of"] in column and eggs_from(entries, at) == approx(mean(at), rel=0.02)
        assert eggs_from(entries, np.arange(50.0, 500)).min() > 0


def test_small_fish_take_their_observed_mean_and_no_draw_gives_negative_eggs(survey):
    options = {"batch": "batch", "length": "tl_mm", "form": "linear", "error": "additive", "draws": 200}
    result = lh.fecundity(survey, below=400, **options)
    entries = block_of(result)["fecundity"]
    assert (entries["below"], entries["value_below"]) == approx(
        (400, survey.query("tl_mm < 400")["batch"].mean())
    )
    for draws in (result.draws, lh.fecundity(survey, **options).draws):
        for row in draws.rename(columns=lambda name: name.rpartition(".")[2]).to_dict("records"):
            assert eggs_from(entries | row, np.arange(50.0, 900, 5)).min() >= 0


def test_bootstrap_draws_of_batch_fecundity_keep_their_correlation(survey):
    result = lh.fecundity(survey, batch="batch", length="tl_mm", form="power", draws=400)
    coefficient, exponent = result.draws.to_numpy().T
    typical = np.exp(np.log(result.residuals["size"]).mean())
    of_mean = np.sqrt(result.fits["rss"][0]) / len(result.residuals)
    assert np.log(coefficient * typical**exponent).std() == approx(of_mean, rel=0.15)
    assert exponent.std() == approx(result.estimates["se"][1], rel=0.25)


@pytest.mark.parametrize("peak", [5, 180])
def test_batches_are_the_daily_fraction_summed_over_a_season_that_may_span_the_new_year(peak):
    def share(age, days):
        return special.expit(-2 + 0.2 * age - (days / 40) ** 2)

    days, age, ripe = (axis.ravel() for axis in np.meshgrid(np.arange(-100, 100, 5), np.arange(1, 8), [0, 1]))
    date = pd.Timestamp("2022-01-01") + pd.to_timedelta(peak - 1 + days, unit="D")
    fish = np.round(1e6 * np.where(ripe, share(age, days), 1 - share(age, days)))
    tally = pd.DataFrame({"age": age, "date": date, "ripe": ripe, "fish": fish})
    result = lh.fecundity(
        tally, spawning="ripe", age="age", date="date", count="fish", indicator_hours=12, draws=200
    )
    truth = [2 * integrate.quad(lambda day, age=age: share(age, day), -183, 183)[0] for age in range(1, 8)]
    assert block_of(result)["fecundity"]["batches"] == approx(truth, rel=1e-4)
    assert np.all(
        (result.at_age["lower"] < result.at_age["batches"])
        & (result.at_age["upper"] > result.at_age["batches"])
    )
    assert result.summary["middle_day"] == peak


def test_dates_that_show_no_season_are_refused():
    fish = pd.DataFrame({"date": pd.date_range("2022-05-01", periods=90), "ripe": [0, 1, 0] * 30})
    with pytest.raises(InputError, match=r"season_days: .* does not clearly rise and fall"):
        lh.fecundity(fish, spawning="ripe", date="date")


def test_without_dates_batches_are_the_fraction_times_the_season():
    fish = pd.DataFrame({"stage": ["hydrated"] * 2 + ["resting"] * 8 + ["virgin"] * 30})
    stages = {
        "spawning": "stage",
        "spawning_values": "hydrated",
        "mature": "stage",
        "mature_values": "hydrated,resting",
    }
    result = lh.fecundity(fish, season_days=150, indicator_hours=36, **stages)
    assert block_of(result)["fecundity"] == {"batches": approx(0.2 * 150 * 24 / 36)}
    assert result.plot()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "name the column of eggs"),
        ({"batch": "batch"}, "name the column of lengths"),
        ({"batch": "batch", "weight": "tl_mm"}, "weight_unit: say which unit"),
        ({"batch": "batch", "length": "tl_mm", "below": 40}, "must lie among the sizes"),
        ({"batch": "batch", "length": "tl_mm", "where": "tl_mm>720"}, "5 or more fish"),
        ({"batch": "batch", "length": "tl_mm", "date": "date"}, "no effect without `spawning`"),
        ({"spawning": "spawning"}, "capture dates, or give `season_days`"),
        ({"spawning": "mature", "season_days": 100}, "holds males"),
    ],
)
def test_bad_fecundity(survey, options, message):
    with pytest.raises(InputError, match=message):
        lh.fecundity(survey, **options)


def test_the_command_shows_the_progress_of_its_draws(survey, cli, tmp_path):
    survey.to_csv(tmp_path / "fish.csv", index=False)
    options = ("--batch", "batch", "--length", "tl_mm", "--draws", 20, "--out", tmp_path / "eggs")
    status, _, told = cli("life-history", "fecundity", tmp_path / "fish.csv", *options)
    assert status == 0
    assert "Fitting batch fecundity" in told and "Refitting for the draws: 10 of 20" in told
