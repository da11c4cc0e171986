"""Settlement, the ends of the growth curve and uneven bins, by hand. The stock is invented."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bam_py
from bam_py import InputError
from bam_py.fits.result import solution_of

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
        ({"settlement": {"times": [0], "ages": 8}}, "plus group"),
        ({"settlement": {"times": [0, 0.5], "log_shares": {"1": {}, "2": {}}}}, "only differences"),
        ({f"{GROWTH}.birth_length": 20}, "young_age"),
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


@pytest.mark.parametrize("may_shrink", [True, False])
@pytest.mark.parametrize("settled", [0.0, 0.25])
def test_year_classes_grow_on_from_birth_to_the_plus_group(evaluate, may_shrink, settled):
    stated = {"young_age": 1.5, "birth_length": 20, "plus_group_decay": 0.4, "may_shrink": may_shrink}
    stated |= {"young_length": {"2001": 180, "2004": 150}, "linf": {"2001": 500, "2006": 420}}
    changes = {f"{GROWTH}.{key}": value for key, value in stated.items()}
    prediction = solution_of(evaluate(changes | {"settlement.times": [settled]})).prediction

    def grown(year, age, length, years):
        """`age` counts from settlement."""
        young = 180 if year - round(age + settled) < 2004 else 150
        linf = 500 if year < 2006 else 420
        if age + years <= 1.5:
            return 20 + (young - 20) * max(age + years, 0) / 1.5
        start, years = (young, age + years - 1.5) if age < 1.5 else (length, years)
        gain = (linf - start) * -np.expm1(-0.3 * years)
        return start + (gain if may_shrink else max(gain, 0))

    lengths = [grown(2001, -settled, 20, age) for age in AGES]
    further = np.arange(17)
    lengths[-1] = np.average(
        [grown(2001, -settled, 20, 8 + more) for more in further], weights=np.exp(-0.4 * further)
    )
    for at, year in enumerate(range(2001, 2013)):
        assert_allclose(prediction.life.lengths[at], lengths, rtol=2e-5)
        middle = [grown(year, age - settled, lengths[age], 0.5) for age in AGES]
        assert_allclose(prediction.life.lengths[12 + at], middle, rtol=2e-5)
        older = [grown(year, age - settled, lengths[age], 1.0) for age in AGES]
        mixed = np.average(older[-2:], weights=prediction.stock.numbers[at, -2:])
        lengths = [20, *older[:-2], mixed if year >= 2004 else lengths[-1]]


def test_recruits_that_settle_at_age_1_are_neither_caught_nor_lost_before(evaluate):
    result = evaluate({"settlement": {"times": [0.25], "ages": 1}, "selectivity.net": {"form": "flat"}})
    stock = solution_of(result).prediction.stock
    assert not stock.f_at_age[:, 0].any()
    assert_allclose(stock.numbers[1:, 1] * np.exp(-0.4 * 0.25), stock.recruits)
    assert_allclose(curve_of(result, "mid_year")["length"][1:], length_at(AGES[1:] + 0.5 - 1.25))


def test_indices_of_depletion_and_of_pre_recruits(evaluate, tmp_path):
    rows = [(year, name, 0.5, 0.2) for name in ("left", "larvae") for year in (2005, 2010)]
    pd.DataFrame(rows, columns=["year", "index", "value", "cv"]).to_csv(tmp_path / "indices.csv", index=False)
    result = evaluate(
        {"index": {"left": {"units": "depletion"}, "larvae": {"units": "pre_recruits", "log_q": 0}}}
    )
    ssb = result.tables["timeseries"].set_index("year")["ssb"]
    # The first year is unfished, and every deviation is just its bias correction.
    expected = [*ssb[[2005, 2010]] / ssb[2001], *ssb[[2005, 2010]] * np.exp(-(0.3**2) / 2)]
    assert_allclose(result.tables["indices"]["predicted"], expected)


def test_a_biomass_target_may_be_a_share_of_the_first_year_s_unfished_ssb(evaluate):
    stated = {"biomass_share": 0.3, "share_of_virgin_ssb": True}
    result = evaluate({f"{GROWTH}.linf": {"2001": 500, "2003": 450}, "reference_points": stated})
    points = solution_of(result).points
    virgin = result.tables["timeseries"]["ssb"].iloc[0]
    assert points["FB30"].ssb == pytest.approx(0.3 * virgin) and points["unfished"].ssb < 0.9 * virgin


def test_lengths_may_leave_out_the_fish_below_their_first_bin(evaluate, tmp_path):
    (tmp_path / "lengths.csv").write_text("year,sample_size,250,350,450\n2005,50,0.5,0.3,0.2\n")
    stated = {"kind": "length", "fleet": "net", "file": "lengths.csv", "length_edges": [200, 300, 400]}
    prediction = solution_of(
        evaluate({"composition.net": stated | {"shorter_fish": "drop", "log_theta": 0}})
    ).prediction
    caught = prediction.stock.years.mean_numbers[4] @ key_of(length_at(AGES + 0.5))
    caught /= 1 + 19 ** ((180 - MIDPOINTS) / 90)
    binned = np.add.reduceat(caught, [3, 5, 7])
    assert_allclose(prediction.compositions[0][0], binned / binned.sum())


@pytest.mark.slow
def test_a_fit_recovers_a_change_in_growth_that_reaches_the_plus_group(evaluate, tmp_path):
    changes = {
        f"{GROWTH}.plus_group_decay": 0.4,
        f"{GROWTH}.may_shrink": False,
        "recruitment.deviation_years": [],
    }
    changes |= {"recruitment.log_r0": 13, "reproduction_only.hybrid_f": {"steps": 4, "largest": 3}}
    changes |= {"index.sizes": {"units": "mean_length", "fleet": "net"}}
    trend = {"years": [2001, 2012], "middle_year": 2005, "width": 1.5}

    def model(to, lengths):
        table = pd.DataFrame({"year": range(2001, 2013), "index": "sizes", "value": lengths, "cv": 0.01})
        table.to_csv(tmp_path / "indices.csv", index=False)
        linf = {"start": 500, "fixed": True, "trend": trend | {"to": to}}
        return bam_py.load_model(tmp_path, changes | {f"{GROWTH}.linf": linf})

    truth = bam_py.evaluate(model(440, 300.0), parameters={}).tables["indices"]["predicted"].to_numpy()
    fit = bam_py.fit(model({"start": 520, "bounds": [300, 700]}, truth))
    found = fit.tables["parameters"].set_index("parameter")["estimate"]
    assert fit.converged and found[f"{GROWTH}.linf.trend.to"] == pytest.approx(440, rel=1e-4)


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
