"""Curves by sex and by length written into a model, judged by the truth and by what the model computes."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

from bam_py import InputError
from bam_py import lifehistory as lh
from tests.lifehistory.test_into import edit, files_of, stated
from tests.lifehistory.test_into_tables_by_sex import add

CURVES = {"F": (600, 0.3, -0.6), "M": (750, 0.22, -0.3)}  # by age from 1 April
GROWTH = {"length": "tl_mm", "birth_month": 4, "draws": 20}
MATURITY = {"length": "tl_mm", "sex": "sex", "draws": 20}
LIST = "maturity = [0.1, 0.5, 0.9, 1, 1, 1, 1, 1]"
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
