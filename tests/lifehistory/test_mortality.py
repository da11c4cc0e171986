import subprocess
import sys
import tomllib

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

from bam_py import InputError
from bam_py import lifehistory as lh
from bam_py.formulas.mortality import ESTIMATORS, SHAPES

CURVE = {"linf_mm": 900, "k": 0.2, "t0": -0.4, "weight_a_grams": 2e-5, "weight_b": 2.9}
STOCK = {"linf": 900, "length_unit": "mm", "k": 0.2, "t0": -0.4, "max_age": 30}
WEIGHT = {"weight_a": 2e-5, "weight_b": 2.9, "weight_unit": "g"}
AGES = np.arange(31)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_scaling_meets_its_target(shape):
    def curve(ages=AGES, **scaling):
        return lh.mortality_at_age(ages, shape=shape, **CURVE, **scaling)

    assert curve(m=0.15, reference_age=4)[4] == approx(0.15)
    assert curve(m=0.15, over_ages=(3, 30))[3:].mean() == approx(0.15)
    assert np.exp(-curve(survival=0.015, over_ages=(1, 30))[1:].sum()) == approx(0.015)
    assert curve(AGES[:5], m=0.15, over_ages=(3, 30)) == approx(curve(m=0.15, over_ages=(3, 30))[:5])


def test_shapes_without_a_published_table():
    weight = 2e-5 * lh.von_bertalanffy(AGES + 0.5, 900, 0.2, -0.4) ** 2.9
    assert lh.mortality_at_age(AGES, shape="lorenzen_ocean", **CURVE) == approx(3.69 * weight**-0.305)
    scaled = lh.mortality_at_age(AGES, shape="boudreau_dickie", **CURVE, m=1, reference_age=0)
    assert scaled == approx((weight / weight[0]) ** -0.33)
    mean = np.array(
        [integrate.quad(lambda t: 1 / lh.von_bertalanffy(t, 1, 0.2, -0.4), a, a + 1)[0] for a in AGES]
    )
    assert lh.mortality_at_age(
        AGES, shape="lorenzen_year_average", **CURVE, m=mean[3], reference_age=3
    ) == approx(mean)


def test_the_units_given_do_not_change_m():
    in_mm = lh.mortality(**STOCK, **WEIGHT, temperature=20)
    in_inches = {
        "linf": 900 / 25.4,
        "length_unit": "in",
        "weight_a": 2e-5 * 25.4**2.9 / 453.59237,
        "weight_unit": "lb",
    }
    other = lh.mortality(**(STOCK | WEIGHT | in_inches), temperature=20)
    assert list(in_mm.estimators["estimator"]) == list(ESTIMATORS)
    assert list(other.estimators["m"]) == approx(list(in_mm.estimators["m"]))
    assert list(other.at_age["m"]) == approx(list(in_mm.at_age["m"]))
    assert set(in_mm.at_age["shape"]) == {
        "lorenzen_weight",
        "lorenzen_ocean",
        "lorenzen_empirical",
        "charnov",
    }


def test_intervals_are_given_only_where_the_error_is_known():
    result = lh.mortality(**STOCK, estimator="hamel_cope_longevity", shape="charnov", reference_age=1)
    known = result.estimators.dropna().set_index("estimator")
    assert known["log_sd"].to_dict() == {"hamel_cope_longevity": 0.31, "hamel_cope_growth": 0.85}
    expected = 0.18 * np.exp([-1.959964 * 0.31, 1.959964 * 0.31])
    assert list(known.iloc[0][["lower", "upper"]]) == approx(expected)
    assert list(result.at_age.iloc[0][["lower", "upper"]]) == approx(expected)
    assert any("pauly (`temperature`)" in note for note in result.notes)


def test_means_over_age_classes():
    result = lh.mortality(**STOCK, shape="charnov", survival=0.015, over_ages=(1, 30), mean_from=(1, 6))
    young, old = result.means.itertuples()
    assert (young.first_age, young.last_age, old.first_age, old.last_age) == (1, 5, 6, 30)
    assert young.m == approx(result.at_age["m"][:5].mean())
    assert 5 * young.m + 25 * old.m == approx(-np.log(0.015))


def test_the_block_names_the_estimator_and_only_the_inputs_it_needs():
    scaling = {
        "estimator": "then_longevity",
        "shape": "length_power",
        "exponent": -0.96,
        "over_ages": [4, 30],
    }
    block = tomllib.loads(lh.mortality(**STOCK, **scaling, temperature=20).model_block)
    assert block == {"mortality": {**scaling, "max_age": 30, "timing": 0.5}}


def test_a_table_and_a_growth_result_supply_the_life_history(fish, tmp_path):
    in_cm = fish.assign(tl_cm=fish["tl_mm"] / 10)
    fit = lh.growth(in_cm, length="tl_cm", out=tmp_path / "growth")
    linf, k, t0 = fit.estimates["estimate"]
    by_hand = lh.mortality(linf=linf, length_unit="cm", k=k, t0=t0, max_age=fish["age"].max())
    for growth in (fit, tmp_path / "growth"):
        result = lh.mortality(fish, growth=growth)
        assert list(result.estimators["m"]) == approx(list(by_hand.estimators["m"]))
        assert list(result.at_age["m"]) == approx(list(by_hand.at_age["m"]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"length_unit": None}, "length_unit: say which unit"),
        ({"weight_a": 1e-5, "weight_b": 3}, "weight_unit: say which unit"),
        ({"temperature": 68}, "°F"),
        ({"temperature": -1}, "temperature: must be a number above 0"),
        ({"linf": np.nan}, "linf: must be a number above 0"),
        ({"estimator": "pauly", "reference_age": 2}, "temperature: the estimator pauly needs it"),
        ({"estimator": "jensen", "m": 0.2}, "not both"),
        ({"shape": "boudreau_dickie", **WEIGHT}, "no level of its own"),
        ({"shape": "lorenzen_weight"}, "weight_a: the shape lorenzen_weight needs it"),
        ({"shape": "charnov", "m": 0.2}, "say where the constant M applies"),
        ({"shape": "charnov", "exponent": -1}, "belongs to the shape length_power"),
        ({"shape": "constant", "m": 0.2, "timing": 0}, "timing: has no effect"),
        ({"survival": 1.5, "over_ages": (1, 30)}, "0.015 for 1.5%"),
        ({"m": 0.2, "over_ages": (9, 3)}, "the younger first"),
        ({"t0": 0.2, "first_age": 0, "timing": 0}, "no positive length at age 0"),
        ({"mean_from": [40]}, "each class must start"),
    ],
)
def test_bad_requests(changes, message):
    with pytest.raises(InputError, match=message):
        lh.mortality(**(STOCK | changes))


def test_the_formulas_and_the_commands_import_nothing_heavy():
    code = (
        "import sys, bam_py.cli.life_history, bam_py.lifehistory as lh;"
        "lh.mortality_at_age, lh.von_bertalanffy;"
        "print([name for name in ('pandas', 'scipy', 'jax', 'matplotlib') if name in sys.modules])"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )
