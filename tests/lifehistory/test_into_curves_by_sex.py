"""Curves by sex and by length written into a model, judged by the truth and by what the model computes."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit
from scipy.stats import norm

import bam_py
from bam_py import InputError
from bam_py import lifehistory as lh
from tests.lifehistory.test_into import edit, files_of, members, stated
from tests.lifehistory.test_into_tables_by_sex import add

CURVES = {"F": (600, 0.3, -0.6), "M": (750, 0.22, -0.3)}  # by age from 1 April
GROWTH = {"length": "tl_mm", "birth_month": 4, "draws": 20}
MATURITY = {"length": "tl_mm", "sex": "sex", "draws": 20}
LIST = "maturity = [0.1, 0.5, 0.9, 1, 1, 1, 1, 1]"
AGES = np.arange(1, 9)
LORENZEN = {"shape": "length_power", "over_ages": (2, 8)}


@pytest.fixture(scope="module")
def sexed():
    """The CV of length falls from 0.12 at age 0 by 0.006 a year. `changed` is for a protogynous stock."""
    random = np.random.default_rng(1)
    age = random.uniform(0.5, 10, 8000)
    is_male = random.random(len(age)) < 0.4
    mean = np.where(is_male, lh.von_bertalanffy(age, *CURVES["M"]), lh.von_bertalanffy(age, *CURVES["F"]))
    length = mean * random.normal(1, 0.12 - 0.006 * age)
    weight = np.where(is_male, 2e-5 * length**2.9, 1e-5 * length**3.05) * random.lognormal(0, 0.02, len(age))
    return pd.DataFrame(
        {
            "age": age,
            "tl_mm": length,
            "weight_g": weight,
            "sex": np.where(is_male, "M", "F"),
            "mature": random.random(len(age)) < expit(0.03 * (length - np.where(is_male, 300, 380))),
            "changed": np.where(random.random(len(age)) < expit(1.1 * (age - 5)), "M", "F"),
        }
    )


@pytest.fixture
def model(small_folder):
    add(small_folder, "[sexes]")
    edit(small_folder, "cv = { start = 0.1 }", "cv = 0.1")
    return small_folder


def refused(folder, message, analysis, *fish, **options):
    before = files_of(folder)
    with pytest.raises(InputError, match=message):
        analysis(*fish, **options, into=folder)
    assert files_of(folder) == before


@pytest.fixture
def life(solve):
    return lambda model: solve(bam_py.load_model(model)).prediction.life


def by_sex(cells):
    return np.reshape(cells, (2, len(AGES)))


def true_lengths():
    """In mid-year, a quarter of a year after the birthday."""
    return np.array([lh.von_bertalanffy(AGES + 0.25, *curve) for curve in CURVES.values()])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("k = 0.3", "k = 0.3"),
        ("k = 0.3", "k = 0.3\ntiming = 0.1\nmale.linf = { times = 1.1 }\nfemale.k = { plus = 0.1 }"),
        ("t0 = -0.4", "young_age = 1\nyoung_length = 200\ntiming = 0"),
        ("linf = 600.0", "old_age = 7\nold_length = 500"),
    ],
)
def test_the_model_and_its_ensemble_get_each_sexs_growth(sexed, model, life, old, new):
    edit(model, old, new)
    result = lh.growth(sexed, **GROWTH, sex="sex", into=model)
    estimates = result.estimates.groupby("group")["estimate"]
    fitted = np.array(
        [lh.von_bertalanffy(AGES + 0.25, *estimates.get_group(sex)) for sex in ("female", "male")]
    )
    assert by_sex(life(model).lengths[0]) == approx(fitted, rel=1e-5)
    assert fitted == approx(true_lengths(), rel=0.015)
    for member in members(model, 2):
        drawn = by_sex(life(member).lengths[0])
        assert drawn == approx(fitted, rel=0.03) and np.all(np.abs(drawn / fitted - 1).max(axis=1) > 1e-4)

    shown = lh.mortality(m=0.3, **LORENZEN, of="males", into=model)
    assert list(shown.at_age["length_mm"]) == approx(fitted[1], rel=1e-5)


@pytest.mark.parametrize(
    ("spread", "variance"),
    [
        ('cv = 0.1\nold_cv = 0.1\nspread_by = "age"', "cv_linear_age"),
        ("cv = 0.1\nold_cv = 0.1\ntiming = 0.2", "cv_linear_length"),
        ("sd = 30", "constant_sd"),
        ("sd = 30\nold_sd = 60", "constant_cv"),
    ],
)
def test_the_spread_goes_in_as_the_model_states_it(sexed, model, life, spread, variance):
    edit(model, "cv = 0.1\n", f"{spread}\n")
    result = lh.growth(
        sexed.assign(age=sexed["age"] - 0.25),
        length="tl_mm",
        birth_month=7,
        sex="sex",
        variance=variance,
        into=model,
    )
    curves = result.predicted[result.predicted["age"].isin(AGES)].groupby("group")["sd"]
    found = life(model)
    sd = by_sex(found.lengths[0] * found.length_cv[0])
    assert sd == approx(np.array([curves.get_group("female"), curves.get_group("male")]), rel=1e-5)
    if variance == "cv_linear_age":
        assert by_sex(found.length_cv[0]) == approx(np.tile(0.12 - 0.006 * (AGES + 0.25), (2, 1)), rel=0.06)


def test_deviations_in_growth_survive_the_result_and_its_draws(sexed, model):
    varying = {"fixed": True, "deviations": {"years": [2000, 2010]}}
    edit(model, "k = 0.3", "k = { start = 0.3, fixed = true, deviations = { years = [2000, 2010] } }")
    k = lh.growth(sexed, **GROWTH, sex="sex", into=model).summary["curves_by_sex_mm"]["female"]["k"]
    assert stated(model)["growth"]["population"]["k"] == {"start": approx(k), **varying}
    drawn = members(model)[0].settings.growth["population"].k
    assert drawn.deviations and 0 < abs(drawn.start - k) < 0.03


def test_the_model_gets_each_sexs_weight(sexed, model, life):
    options = {"length": "tl_mm", "weight": "weight_g"}
    lh.length_weight(sexed, **options, sex="sex", into=model)
    length = lh.von_bertalanffy(AGES + 0.5, 600, 0.3, -0.4)
    tonnes = np.array([1e-5 * length**3.05, 2e-5 * length**2.9]) / 1e6
    assert by_sex(life(model).population_weight) == approx(tonnes, rel=0.003, abs=0)
    refused(model, "weight.male gives the males", lh.length_weight, sexed, **options)


def test_the_model_gets_each_sexs_maturity_by_length(sexed, model, life):
    edit(model, "width = 50", "width = 50\nparts = 10")
    lh.maturity(sexed, **MATURITY, into=model)
    fits = [
        lh.maturity(sexed, **MATURITY, as_curve=True, ceiling=0.999, into=model).summary,
        lh.maturity(sexed, **MATURITY, of="males", into=model).summary,
    ]
    assert "maturity" not in stated(model)["spawning"]
    lengths = np.outer(
        lh.von_bertalanffy(AGES + 0.5, 600, 0.3, -0.4), norm.ppf(np.arange(0.5, 2000) / 2000, 1, 0.1)
    )
    expected = np.array([expit(fit["intercept"] + fit["slope"] * lengths).mean(axis=1) for fit in fits])
    expected[0] *= 0.999
    assert by_sex(life(model).maturity) == approx(expected, abs=3e-4)
    drawn = np.abs(by_sex(life(members(model)[0]).maturity) - by_sex(life(model).maturity)).max(axis=1)
    assert np.all((drawn > 1e-4) & (drawn < 0.08))


def test_a_ceiling_that_is_drawn_for_the_females_is_not_the_males(sexed, model):
    skips = (sexed["sex"] == "F") & (np.random.default_rng(3).random(len(sexed)) < 0.2)
    fish = sexed.assign(mature=sexed["mature"] & ~skips)
    lh.maturity(fish, **MATURITY, as_curve=True, ceiling="estimate", into=model)
    lh.maturity(fish, **MATURITY, of="males", into=model)
    curves = [member.settings.spawning.maturity_curve for member in members(model, 3)]
    ceilings = {curve.parameters["highest"].start for curve in curves}
    assert len(ceilings) > 1 and list(ceilings) == approx([0.8] * len(ceilings), abs=0.04)
    assert {curve.male["highest"].start for curve in curves} == {1}


def test_a_curve_by_age_is_on_the_models_clock(sexed, small_folder, life):
    edit(small_folder, LIST, "maturity_curve = { l50 = 400, slope = 0.02 }")
    fit = lh.maturity(sexed, sex="sex", birth_month=10, into=small_folder).summary
    at_spawning = AGES + 0.4 - 0.75
    assert np.ravel(life(small_folder).maturity) == approx(
        expit(fit["intercept"] + fit["slope"] * at_spawning), rel=1e-5
    )


@pytest.fixture
def female_at_age(solve):
    """Below the plus group, in the first year. The sexes of this stock die and are caught alike."""

    def shares(model):
        numbers = by_sex(solve(bam_py.load_model(model)).prediction.stock.numbers[0])
        return (numbers[0] / numbers.sum(axis=0))[:-1]

    return shares


@pytest.mark.parametrize(
    ("options", "floor", "ceiling", "form"),
    [
        ({}, 0, 1, None),
        ({"ceiling": 0.995}, 0, 0.995, None),
        ({"floor": 0.005}, 0.005, 1, "by_age"),
        ({"female_values": "M", "male_values": "F", "floor": 0.005}, 0.005, 1, None),
        ({"female_values": "M", "male_values": "F", "ceiling": 0.995}, 0, 0.995, "by_age"),
    ],
)
def test_the_models_sex_ratio_at_age_is_the_ogive(sexed, model, female_at_age, options, floor, ceiling, form):
    options = {"share_female": True, "sex": "changed", "birth_month": 10, "draws": 20, **options}
    fit = lh.maturity(sexed, **options, as_curve=True, into=model).summary
    expected = floor + (ceiling - floor) * expit(fit["intercept"] + fit["slope"] * (AGES[:-1] + 0.4 - 0.75))
    assert stated(model)["sexes"]["change"].get("form") == form
    assert female_at_age(model) == approx(expected, abs=1e-5)
    assert 1e-4 < np.abs(female_at_age(members(model)[0]) - expected).max() < 0.04


def test_sex_change_by_length_is_averaged_over_each_ages_lengths(sexed, model, female_at_age):
    changed = np.random.default_rng(2).random(len(sexed)) < expit(0.02 * (sexed["tl_mm"] - 450))
    fish = sexed.assign(sex=np.where(changed, "M", "F"))
    fit = lh.maturity(fish, length="tl_mm", share_female=True, as_curve=True, into=model).summary
    lengths = np.outer(
        lh.von_bertalanffy(AGES[:-1] + 0.4, 600, 0.3, -0.4), norm.ppf(np.arange(0.5, 2000) / 2000, 1, 0.1)
    )
    assert female_at_age(model) == approx(
        expit(fit["intercept"] + fit["slope"] * lengths).mean(axis=1), abs=2e-4
    )


@pytest.mark.parametrize("order", [("males", "females"), ("females", "males")])
def test_each_sex_gets_the_m_that_was_shown_for_it(model, life, order):
    edit(model, "k = 0.3", "k = 0.3\nmale.k = 0.2")
    before = by_sex(life(model).m)
    shown = {}
    for sex, m in zip(order, (0.4, 0.15), strict=True):
        shown[sex] = list(lh.mortality(m=m, **LORENZEN, of=sex, into=model).at_age["m"])
        expected = [
            shown.get(one, earlier) for one, earlier in zip(("females", "males"), before, strict=True)
        ]
        assert by_sex(life(model).m) == approx(np.array(expected))


def test_eggs_are_those_of_the_females_size(survey, model, life):
    edit(model, "k = 0.3", "k = 0.3\nfemale.linf = 700")
    options = {"batch": "batch", "length": "tl_mm", "form": "power", "error": "additive", "draws": 0}
    result = lh.fecundity(survey, **options, spawning="spawning", date="date", into=model)
    assert "Values at age are for the mean length" in str(result)
    coefficient, exponent = result.estimates["estimate"]
    eggs = coefficient * lh.von_bertalanffy(AGES + 0.5, 700, 0.3, -0.4) ** exponent
    expected = np.array([0.1, 0.5, 0.9, 1, 1, 1, 1, 1]) * result.at_age["batches"].to_numpy() * eggs
    assert by_sex(life(model).spawning_output) == approx(np.array([expected, 0 * expected]), rel=1e-4)


def test_offsets_stay_offsets_and_estimated_values_get_fixed_ones(sexed, model):
    edit(
        model,
        "k = 0.3",
        "k = { start = 0.3 }\nmale.linf = { plus = { start = 0 } }\nmale.cv = { log_times = 0.3 }",
    )
    female, male = lh.growth(sexed, **GROWTH, sex="sex", into=model).summary["curves_by_sex_mm"].values()
    assert stated(model)["growth"]["population"]["male"] == {
        "linf": {"plus": {"start": approx(male["linf"] - female["linf"])}},
        "k": {"times": approx(male["k"] / female["k"])},
        "t0": approx(male["t0"]),
        "cv": {"log_times": approx(np.log(male["cv"] / female["cv"]))},
    }
    assert not (model / "runs").exists()


def test_where_the_females_have_the_table_the_usual_values_are_the_males(sexed, model):
    edit(model, "k = 0.3", "k = 0.3\nfemale.linf = 500")
    lh.growth(sexed, **GROWTH, sex="sex", into=model)
    growth = stated(model)["growth"]["population"]
    assert "male" not in growth
    assert [growth["linf"], growth["female"]["linf"]] == approx([750, 600], rel=0.02)


def test_small_fish_that_cannot_be_sexed_are_pointed_out(sexed):
    assert not lh.growth(
        sexed.assign(sex=sexed["sex"].mask(sexed["age"] % 0.1 < 0.03)), **GROWTH, sex="sex"
    ).warnings
    hidden = sexed.assign(sex=sexed["sex"].mask(sexed["tl_mm"] < 280))
    assert "unsexed fish are shorter for their age" in str(lh.growth(hidden, **GROWTH, sex="sex"))


@pytest.mark.parametrize(
    ("new", "options", "message"),
    [
        ("k = 0.3\nmale.linf = 700", {}, "growth.population.male gives the males values of their own"),
        ('k = 0.3\nform = "richards"\npower = 1.2', {}, "is a richards curve"),
        ("k = { 1991 = 0.3, 2005 = 0.25 }", {}, "k: has a value for each period"),
        ("k = 0.3\nmale.k = { 1991 = 0.3, 2005 = 0.25 }", {"sex": "sex"}, "male.k: has a value for each"),
        ("k = 0.3", {"sex": "sex", "where": "sex=F"}, "too few males"),
        ("k = 0.3", {"sex": "sex", "group": "changed"}, "either `sex` or `group`"),
    ],
)
def test_growth_that_cannot_go_in_is_refused_by_name(sexed, model, new, options, message):
    edit(model, "k = 0.3", new)
    refused(model, message, lh.growth, sexed[:600], **GROWTH, **options)


def test_a_model_of_one_sex_takes_nothing_by_sex(sexed, small_folder):
    message = r"one sex. Add \[sexes\]"
    refused(small_folder, message, lh.growth, sexed, **GROWTH, sex="sex")
    refused(small_folder, message, lh.length_weight, sexed, length="tl_mm", weight="weight_g", sex="sex")
    refused(small_folder, message, lh.maturity, sexed, share_female=True, as_curve=True)
    refused(small_folder, message, lh.mortality, m=0.3, **LORENZEN, of="males")


def test_blocks_by_sex_hold_the_truth(sexed):
    fish = sexed.assign(tl_cm=sexed["tl_mm"] / 10)

    written = lh.maturity(fish, length="tl_cm", sex="sex", as_curve=True).model_block
    block = tomllib.loads(written)["spawning"]["maturity_curve"]
    assert block == {"l50": approx(380, abs=6), "slope": approx(0.03, rel=0.12)}
    growth = lh.growth(fish, **GROWTH, sex="sex")
    for sex, curve in (("females", CURVES["F"]), ("males", CURVES["M"])):
        found = lh.mortality(growth=growth, max_age=20, of=sex).summary
        assert [found["linf_mm"], found["k"], found["t0"] - 0.25] == approx(curve, rel=0.03, abs=0.06)


def test_maturity_that_would_lose_a_value_is_refused(sexed, model):
    refused(
        model, "Write the females' curve first", lh.maturity, sexed, **MATURITY, of="males", as_curve=True
    )
    refused(model, "its link must be logit", lh.maturity, sexed, **MATURITY, link="probit", as_curve=True)
    edit(model, LIST, f"{LIST}\nmale_{LIST}")
    refused(model, "male_maturity is by age", lh.maturity, sexed, **MATURITY, as_curve=True)
    edit(model, f"{LIST}\nmale_{LIST}", "maturity_curve = { l50 = 400, slope = 0.02, male = { l50 = 300 } }")
    refused(model, "gives the males values of their own", lh.maturity, sexed, **MATURITY, of="both")
    refused(model, "male of .* would be lost", lh.maturity, sexed, sex="sex", birth_month=4)


def test_a_sex_ratio_is_not_taken_for_a_change_of_sex_unasked(sexed, model):
    options = {"share_female": True, "birth_month": 4, "draws": 20}
    refused(model, "If these fish change sex, give `as_curve`", lh.maturity, sexed, **options, sex="changed")
    lh.maturity(sexed, **options, into=model)
    assert stated(model)["sexes"] == {"female_share": approx(np.mean(sexed["sex"] == "F"))}
    add(model, '[sexes.change]\nto = "male"\nform = "yearly_normal"\nmean_age = { start = 5 }\nsd = 2')
    refused(model, "is constant", lh.maturity, sexed, **options)
    refused(model, "mean_age of .* would be lost", lh.maturity, sexed, **options, sex="changed")
    reverse = {"sex": "changed", "female_values": "M", "male_values": "F"}
    refused(model, "these fish become female", lh.maturity, sexed, **options, **reverse)


def test_m_for_both_sexes_keeps_or_refuses_that_of_one(model):
    edit(model, "m = 0.25", "m = 0.25\nmale.scale = { times = 1.2 }")
    assert "mortality.male still" in str(lh.mortality(m=0.3, shape="constant", into=model))
    assert stated(model)["mortality"] == {"m": 0.3, "shape": "constant", "male": {"scale": {"times": 1.2}}}
    refused(
        model, "differs from the model's in shape, over_ages", lh.mortality, m=0.2, **LORENZEN, of="males"
    )
    lh.mortality(m=0.4, shape="constant", of="males", into=model)
    refused(model, "mortality.male.m gives that sex", lh.mortality, m=0.2, shape="constant")


def test_growth_of_another_form_is_not_read_as_von_bertalanffys(sexed, model):
    edit(model, "k = 0.3", 'k = 0.3\nform = "richards"\npower = 1.2')
    refused(model, "richards curve, so lengths cannot", lh.maturity, sexed, **MATURITY)
    refused(model, "richards curve, so the M", lh.mortality, m=0.2, **LORENZEN)
