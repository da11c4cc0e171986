"""Settlement, the ends of the growth curve and uneven bins, by hand. The stock is invented."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bam_py
from bam_py import InputError

MODEL = """
name = "Invented"
simulated = true
years = [2001, 2012]
ages = [0, 8]
growth.population = { linf = 500, k = 0.3, young_age = 0, young_length = 30, timing = 0, cv = 0.12 }
growth.mid_year = { of = "population", timing = 0.5 }
weight = { a = 1e-8, b = 3.0, unit = "kg", catch_unit = "t" }
length_bins = { edges = [100, 200, 250, 400], population = { first = 75, last = 575, width = 50 } }
mortality.m = 0.4
spawning.maturity_curve = { l50 = 250, slope = 0.04 }
recruitment = { form = "beverton_holt", steepness = 0.7, log_r0 = 13, sigma = 0.3, r0_is = "mean" }
initial.rule = "unfished"
selectivity.net = { form = "logistic_95", l50 = 180, to_95 = 90 }
fleet.net = { units = "weight", selectivity = "net", growth = "mid_year", solve_f = true }
"""
AGES = np.arange(9)
EDGES = np.arange(50.0, 601, 50)
MIDPOINTS = EDGES[:-1] + 25
TONNES = 1e-11 * MIDPOINTS**3
UNFISHED = np.exp(13)
GROWTH = "growth.population"
SETTLED = {"settlement": {"times": [0.0, 0.25, 0.75], "shares": [0.2, 0.5, 0.3]}}


@pytest.fixture
def evaluate(tmp_path):
    (tmp_path / "model.toml").write_text(MODEL)
    catches = pd.DataFrame({"year": range(2001, 2013), "fleet": "net", "value": 15.0, "cv": 0.05})
    catches.to_csv(tmp_path / "removals.csv", index=False)
    deviations = {f"recruitment.deviation[{year}]": 0.0 for year in range(2001, 2013)}
    return lambda settings=None: bam_py.evaluate(bam_py.load_model(tmp_path, settings), parameters=deviations)


def length_at(age):
    return 500 - 470 * np.exp(-0.3 * age)


def key_of(lengths):
    """The first and the last bin take the tails."""
    return np.diff(
        stats.norm.cdf(np.r_[-np.inf, EDGES[1:-1], np.inf], lengths[:, None], 0.12 * lengths[:, None])
    )


def curve_of(result, name="population"):
    return result.tables["growth"].query("curve == @name")


def test_each_settlement_grows_and_is_fished_by_its_own_age(evaluate):
    result = evaluate(SETTLED)
    by_year = result.tables["timeseries"].set_index("year")
    f = result.tables["removals"].set_index("year").loc[2001, "f"]
    selected = 1 / (1 + 19 ** ((180 - MIDPOINTS) / 90))
    mature = 1 / (1 + np.exp(0.04 * (250 - MIDPOINTS)))
    ssb, catch, next_ssb = 0, 0, 0
    for time, share in zip(*SETTLED["settlement"].values(), strict=True):
        numbers = by_year.loc[2001, "recruits"] * share * np.exp(-0.4 * (AGES - time))
        numbers[1:] *= UNFISHED / by_year.loc[2001, "recruits"]
        numbers[-1] /= 1 - np.exp(-0.4)
        output = 0.5 * key_of(length_at(np.maximum(AGES - time, 0))) @ (mature * TONNES) * (AGES > 0)
        key = key_of(length_at(np.maximum(AGES + 0.5 - time, 0)))
        z = 0.4 + f * key @ selected
        ssb += numbers @ output
        catch += (numbers * -np.expm1(-z) / z) @ (f * key @ (selected * TONNES))
        survivors = numbers * np.exp(-z)
        next_ssb += survivors[:-1] @ output[1:] + survivors[-1] * output[-1]
    assert_allclose([ssb, next_ssb, catch], [*by_year.loc[2001:2002, "ssb"], 15.0], rtol=1e-7)


@pytest.mark.parametrize(
    "sexes", [{}, {"sexes": {"female_share": 1, "change": {"to": "male", "a50": 4, "slope": 1}}}]
)
def test_settlements_on_1_january_change_nothing(evaluate, sexes):
    plain, split = evaluate(sexes), evaluate(sexes | {"settlement": {"times": [0, 0], "shares": [0.3, 0.7]}})
    assert plain.tables.keys() == split.tables.keys()
    for name in plain.tables.keys() - {"parameters"}:
        pd.testing.assert_frame_equal(plain.tables[name], split.tables[name], rtol=1e-7, obj=name)


def test_a_projection_with_settlements_settles_at_its_reference_point(evaluate):
    result = evaluate(SETTLED)
    scenarios = {"defaults": {"last_year": 2110}, "scenario": {"held": {"fishing": {"f": "F30"}}}}
    last = bam_py.project(result, scenarios=scenarios, replicates=0).projections.query("year == 2110")
    point = result.tables["reference_points"].set_index(["point", "quantity"])["estimate"]["F30"]
    found = last.iloc[0]
    assert_allclose([found["ssb"], found["recruits"]], [point["ssb"], point["recruits"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"settlement.times": [1, 4, 7]}, "settlement.times"),
        ({"settlement": {"times": [0, 0.5], "shares": [30, 70]}}, "add up to 1"),
        (SETTLED | {"mortality": {"m": 0.3, "shape": "length_power", "reference_age": 4}}, "a shape of M"),
        (SETTLED | {f"{GROWTH}.k": {"2001": 0.3, "2005": 0.2}}, "growth that varies"),
        ({f"{GROWTH}.birth_length": 20}, "young_age"),
        ({f"{GROWTH}.plus_group_decay": 0.3, f"{GROWTH}.k": {"2001": 0.3, "2005": 0.2}}, "varies over time"),
        ({"length_bins": {"edges": [100, 300, 200]}}, "rising order"),
        ({"length_bins.width": 20}, "either `edges`"),
        ({"spawning.first_mature_age": 30}, "first_mature_age"),
        ({"spawning.maturity_curve": {"form": "by_length", "knots": [100, 200], "values": [1]}}, "2 `knots`"),
    ],
)
def test_what_cannot_be_meant_is_refused(evaluate, settings, words):
    with pytest.raises(InputError, match=words):
        evaluate(settings)


def test_length_rises_in_a_straight_line_from_birth(evaluate):
    result = evaluate({f"{GROWTH}.young_age": 2, f"{GROWTH}.young_length": 220, f"{GROWTH}.birth_length": 20})
    expected = [70, 170, 500 - 280 * np.exp(-0.15)]
    assert_allclose(curve_of(result, "mid_year")["length"][:3], expected)


def test_the_plus_group_has_the_mean_length_of_its_ages(evaluate):
    result = evaluate({f"{GROWTH}.plus_group_decay": 0.4})
    further = np.arange(17)
    for name, timing in (("population", 0), ("mid_year", 0.5)):
        oldest = np.average(length_at(8 + further + timing), weights=np.exp(-0.4 * further))
        assert_allclose(curve_of(result, name)["length"], [*length_at(AGES[:-1] + timing), oldest])


def test_maturity_from_a_table_and_eggs_for_each_gram(evaluate):
    result = evaluate(
        {
            "spawning.maturity_curve": {"form": "by_length", "knots": [200, 300], "values": [0, 0.9]},
            "spawning.first_mature_age": 3,
            "spawning.measure": "fecundity",
            "spawning.fecundity": {"form": "relative", "of": "weight", "intercept": 200, "coefficient": 0.1},
        }
    )
    grams = 1e6 * TONNES
    eggs = np.clip((MIDPOINTS - 200) / 100, 0, 1) * 0.9 * grams * (200 + 0.1 * grams)
    assert_allclose(result.at_age["spawning_output"], 0.5 * key_of(length_at(AGES)) @ eggs * (AGES >= 3))


def test_males_may_have_their_own_table_of_weights(evaluate, tmp_path):
    for name, heaviest in (("females", 1.0), ("males", 1.5)):
        table = pd.DataFrame([["all", *np.linspace(0.01, heaviest, 9)]], columns=["year", *AGES])
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    tables = {"weight.file": "females.csv", "weight.male_file": "males.csv"}
    by_sex = evaluate(tables | {"sexes": {}}).tables["at_age_by_group"].query("age == 8")
    assert_allclose(by_sex["weight_kg"], [1.0, 1.5])
    with pytest.raises(InputError, match="two sexes"):
        evaluate(tables)
    with pytest.raises(InputError, match="females' table"):
        evaluate({"weight.male_file": "males.csv", "sexes": {}})
