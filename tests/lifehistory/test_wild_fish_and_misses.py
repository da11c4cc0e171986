"""Every fit names a wild fish by its line, and says when it misses its data. All fish are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special

from bam_py import InputError
from bam_py import lifehistory as lh
from bam_py.lifehistory.misfit import missed_mean
from tests.lifehistory import simulated
from tests.lifehistory.simulated import LENGTH, QUICK

CASES = Path(__file__).parents[1] / "data/cases"


def random(seed=0):
    return np.random.default_rng(seed)


FISH = simulated.fish(random(), 300)
ADULTS = simulated.adults(random(), 120)
OTOLITHS = simulated.otoliths(random(), 200)
STOCKS = simulated.stocks(random(), 25)
CATCH = simulated.catches(random(), 800, 0.0)
FEMALES = simulated.adults(random(), 1500).drop(columns="sex")
DAY = FEMALES["date"].dt.day_of_year
AGED_5 = int(np.argmax(FISH["age"] == 5))
OLDEST = int(FISH["age"].argmax())
BATCH = {"batch": "batch", **LENGTH, **QUICK}
SPAWNING = {"spawning": "spawning", "age": "age", "date": "date", **QUICK}
WEIGHT = {"weight": "weight_g", **LENGTH}
BOTH = {"of": "both", **QUICK}
INCREMENTS = {"month": "month", "radius": "radius", "last_ring": "last_ring"}


def changed(table, column, rows, factor=1.0, to=None):
    values = table[column].astype(float).to_numpy(copy=True)
    values[rows] = factor * values[rows] if to is None else to
    return table.assign(**{column: values})


def test_a_length_in_cm_is_named_and_can_be_left_out(cli, tmp_path):
    path = CASES / "one-wild-length/fish.csv"
    (warning,) = lh.fecundity(path, **BATCH).warnings
    assert "line 7 lies far" in warning and "exponent 4.49" in warning and "form power (" in warning
    options = (
        "--batch",
        "batch",
        "--length",
        "tl_mm",
        "--draws",
        0,
        "--screen-outliers",
        "--out",
        tmp_path / "o",
    )
    printed = cli("life-history", "fecundity", path, *options)[1]
    others = pd.read_csv(path).query("tl_mm > 100")
    exponent = np.polyfit(np.log(others["tl_mm"]), np.log(others["batch"]), 1)[0]
    assert exponent == approx(2.94, abs=0.01) and f"exponent = {exponent:.7g}" in printed
    assert "far from the curve of the other fish (line 7)" in printed and "WARNING" not in printed


@pytest.mark.parametrize(
    ("analysis", "table", "options", "column", "row", "factor"),
    [
        (lh.growth, FISH, LENGTH | QUICK, "tl_mm", AGED_5, 0.1),
        (lh.growth, FISH, LENGTH | QUICK | {"variance": "constant_cv", "group": "area"}, "tl_mm", AGED_5, 10),
        (lh.growth, FISH[:100], LENGTH | QUICK, "tl_mm", int(np.argmax(FISH["age"] == 1)), 0.1),
        (lh.growth, FISH, LENGTH | QUICK, "age", AGED_5, 10),
        (lh.growth, FISH, LENGTH | QUICK, "age", AGED_5, 0),
        (lh.length_weight, FISH, WEIGHT, "tl_mm", 3, 1 / 25.4),
        (lh.length_weight, FISH, WEIGHT, "weight_g", 3, 0.001),
        (lh.length_weight, FISH, WEIGHT | {"error": "additive"}, "tl_mm", 3, 10),
        (lh.length_weight, FISH, WEIGHT | {"group": "area"}, "weight_g", 3, 10),
        (lh.length_length, FISH, {"x": "fl_mm", "y": "tl_mm"}, "fl_mm", 3, 10),
        (lh.fecundity, ADULTS, BATCH, "batch", 3, 0.001),
        (lh.fecundity, ADULTS, BATCH | {"error": "additive"}, "tl_mm", 3, 10),
        (lh.fecundity, ADULTS, {"batch": "batch", "weight": "weight_g"} | QUICK, "weight_g", 3, 0.001),
        (lh.fecundity, FEMALES, SPAWNING | {"age": None} | LENGTH, "tl_mm", 3, 10),
        (lh.maturity, FISH, BOTH, "mature", OLDEST, 0),
        (lh.maturity, FISH, BOTH | LENGTH, "tl_mm", OLDEST, 0.1),
        (lh.longevity, STOCKS, QUICK, "m", 3, 10),
        (lh.longevity, STOCKS, QUICK | {"error": "log"}, "max_age", 3, 12),
        (lh.back_calculate, OTOLITHS, LENGTH | {"rings": "r"}, "radius", 3, 10),
        (lh.back_calculate, OTOLITHS, LENGTH | {"rings": "r"}, "r1", 3, 0.1),
        (lh.ages, OTOLITHS, INCREMENTS, "radius", 3, 10),
        (lh.precision, FISH, {"readings": "first,second"}, "second", AGED_5, 5),
        (lh.catch_curve, CATCH, {}, "age", int(np.argmax(CATCH["age"] == 5)), 10),
        (lh.mortality, CATCH, {}, "age", int(np.argmax(CATCH["age"] == 5)), 10),
        (lh.age_length_key, FISH, LENGTH | {"bin_width": 50}, "tl_mm", AGED_5, 0.1),
        (lh.compositions, FISH, LENGTH | {"trip": "trip", "key_width": 100}, "tl_mm", AGED_5, 10),
    ],
)
def test_one_wild_fish_gets_one_warning_with_its_line(analysis, table, options, column, row, factor):
    assert analysis(table, **options).warnings == []
    (warning,) = analysis(changed(table, column, row, factor), **options).warnings
    assert f"line {row + 1}" in warning


def test_a_wild_fish_is_told_with_the_estimate_of_the_others():
    others = FISH.drop(3)
    exponent = np.polyfit(np.log(others["tl_mm"]), np.log(others["weight_g"]), 1)[0]
    (warning,) = lh.length_weight(changed(FISH, "tl_mm", 3, 0.1), **WEIGHT).warnings
    assert f"the others alone give the exponent {exponent:.4g}." in warning


@pytest.mark.parametrize("factor", [0.1, 10])
def test_many_wild_fish_do_not_hide_each_other(factor):
    warning = lh.length_weight(changed(FISH, "tl_mm", slice(60), factor), **WEIGHT).warnings[-1]
    assert "lines 1, 2, 3, 4, 5, 6, 7, 8 and 52 more lie far" in warning


def test_a_wild_fish_that_changes_nothing_is_only_a_note():
    many = simulated.fish(random(), 20_000)
    result = lh.length_weight(changed(many, "weight_g", 3, 3), **WEIGHT)
    assert result.warnings == [] and result.notes[0].startswith("Line 4 lies far")


def test_a_spawner_far_out_of_season_is_named():
    days = np.append(np.repeat(np.arange(90, 151, 10), 40), 300)
    ripe = np.append(random().random(280) < 0.6 * np.exp(-(((days[:-1] - 120) / 18) ** 2)), True)
    fish = pd.DataFrame({"date": pd.Timestamp("2020-12-31") + pd.to_timedelta(days, unit="D"), "ripe": ripe})
    assert lh.fecundity(fish[:-1], spawning="ripe", date="date", draws=0).warnings == []
    with pytest.raises(InputError, match="line 281"):
        lh.fecundity(fish, spawning="ripe", date="date", draws=0)


TWO_PEAKS = 0.5 * np.exp(-(((DAY - 120) / 20) ** 2)) + 0.5 * np.exp(-(((DAY - 220) / 20) ** 2))
MORE = simulated.fish(random(), 1500)
BENT_CATCH = pd.DataFrame(
    {"age": range(1, 13), "n": random().poisson(2000 * np.exp(-np.cumsum([0.15] * 6 + [0.7] * 6)))}
)


@pytest.mark.parametrize(
    ("analysis", "table", "options", "words"),
    [
        (lh.growth, FISH, LENGTH | QUICK | {"fix": {"t0": 0.5}}, "'age' is 1 lie on average"),
        (
            lh.growth,
            MORE.assign(tl_mm=MORE["tl_mm"] * np.where(MORE["age"] > 4, 1.3, 1)),
            LENGTH | QUICK,
            "fish where 'age'",
        ),
        (
            lh.length_weight,
            FISH.assign(weight_g=FISH["weight_g"] * np.where(FISH["tl_mm"] > 620, 1.4, 1)),
            WEIGHT,
            "above it",
        ),
        (lh.length_length, FISH.assign(girth=FISH["fl_mm"] ** 1.5), {"x": "girth", "y": "tl_mm"}, "below it"),
        (
            lh.fecundity,
            ADULTS.assign(batch=ADULTS["batch"] * (ADULTS["tl_mm"] / 500) ** 3),
            BATCH | {"form": "linear"},
            "above it",
        ),
        (lh.fecundity, FEMALES.assign(spawning=random(1).random(1500) < TWO_PEAKS), SPAWNING, "May to"),
        (
            lh.fecundity,
            FEMALES.assign(
                spawning=random(1).random(1500) < np.where(FEMALES["age"].between(5, 8), 0.5, 0.1)
            ),
            SPAWNING | {"date": None, "season_days": 100},
            "where 'age' is",
        ),
        (
            lh.maturity,
            MORE.assign(mature=MORE["mature"] * ~MORE["age"].isin([5, 6])),
            BOTH,
            "'age' is 5, 0% are mature, and it gives 52%. Look for miscoded",
        ),
        (
            lh.back_calculate,
            OTOLITHS.assign(tl_mm=OTOLITHS["tl_mm"] + 40 * OTOLITHS["radius"] ** 3),
            LENGTH | {"rings": "r", "method": "fraser_lee"},
            "where 'radius'",
        ),
        (
            lh.precision,
            MORE.assign(second=abs(MORE["age"] + random(1).choice([0, 2, -2], 1500, p=[0.8, 0.1, 0.1]))),
            {"readings": "age,second"},
            "of readings agree",
        ),
        (lh.catch_curve, CATCH.clip(upper=8), {}, "If it is a plus group"),
        (lh.catch_curve, CATCH.drop(CATCH.index[CATCH["age"] == 1][20:]), {"first_age": 1}, "not fully recr"),
        (lh.catch_curve, BENT_CATCH, {"count": "n"}, "Z is 0.14 up to age 6, and 0.69 after"),
    ],
)
def test_a_curve_that_misses_says_where(analysis, table, options, words):
    (warning,) = (warning for warning in analysis(table, **options).warnings if "misses its data" in warning)
    assert words in warning


def test_a_miss_too_small_to_matter_is_not_warned_of_however_many_fish_show_it():
    many = simulated.fish(random(), 30_000)
    for step, warned in ((1.03, False), (1.3, True)):
        stepped = many.assign(weight_g=many["weight_g"] * np.where(many["tl_mm"] > 620, step, 1))
        assert bool(lh.length_weight(stepped, **WEIGHT).warnings) == warned


def test_the_test_of_a_miss_keeps_its_level_under_uneven_scatter(monkeypatch):
    monkeypatch.setattr("bam_py.lifehistory.misfit.CHANCE", 0.2)
    x = np.linspace(1, 10, 200)
    design = np.column_stack([np.ones(200), x])
    missed = []
    for errors in random().normal(0, x, (300, 200)):
        residuals = errors - design @ np.linalg.lstsq(design, errors)[0]
        missed.append(missed_mean(x, residuals, design, 1 + residuals, 0.0) is not None)
    assert 0.02 < np.mean(missed) < 0.2


def test_a_season_with_a_gap_says_which_days_and_how_many_batches_rest_on_none():
    result = lh.fecundity(FEMALES[(DAY < 130) | (DAY > 210)], **SPAWNING)
    (warning,) = result.warnings
    daily = special.expit(-1.5 + 0.1 * FEMALES["age"].mean() - ((np.arange(365) - 170) / 70) ** 2)
    said = int(warning.partition("samples. ")[2][:2]) / 100
    assert "May to" in warning and said == approx(daily[129:210].sum() / daily.sum(), abs=0.05)
    strays = FEMALES[(DAY < 130) | (DAY > 210) | (FEMALES.index % 100 == 0)]
    assert "gap in its samples" in lh.fecundity(strays, **SPAWNING).warnings[0]
    assert "before or after all the dates" in lh.fecundity(FEMALES[DAY < 190], **SPAWNING).warnings[0]
    monthly = FEMALES.assign(date=FEMALES["date"].map(lambda day: day.replace(day=15)))
    assert lh.fecundity(monthly, **SPAWNING).warnings == []


def test_dates_that_show_no_season_are_refused_with_their_gap():
    fish = pd.DataFrame({"date": pd.date_range("2022-05-01", periods=90), "ripe": [0, 1, 0] * 30})
    with pytest.raises(InputError, match="No fish was sampled from 30 July to 30 April"):
        lh.fecundity(fish, spawning="ripe", date="date")


def test_unbiased_readers_are_not_called_biased_for_the_references_own_error():
    result = lh.precision(simulated.fish(random(), 10_000), readings="first,second")
    assert (result.bias["p_holm"] < 0.05).any() and result.warnings == []
    biased = FISH.assign(second=(0.85 * FISH["second"]).round())
    assert "differ systematically" in lh.precision(biased, readings="first,second").warnings[0]


@pytest.mark.slow
def test_morphs_name_a_wild_fish_and_a_prior_in_another_unit():
    options = LENGTH | {"counts": 1, "t0": -0.5, "chains": 2, "warmup": 300, "draws": 600}
    assert f"explains line {AGED_5 + 1}," in str(lh.morphs(changed(FISH, "tl_mm", AGED_5, 0.1), **options))
    in_cm = str(lh.morphs(FISH, linf_range=(60, 90), **options))
    assert "`linf_range` cannot suit" in in_cm and "the curves miss their data" in in_cm


@pytest.mark.slow
def test_right_tables_seldom_get_a_warning():
    warned = [bool(found) for design in simulated.DESIGNS for found in simulated.warnings_of(design, 9)]
    assert np.mean(warned) < 0.03
