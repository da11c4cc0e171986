import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from bam_py.formulas.priors import PriorTerms, prior_cost, prior_terms
from bam_py.formulas.recruitment import StockRecruit, autocorrelated, lognormal_mean
from bam_py.formulas.roots import find_root
from bam_py.formulas.selectivity import FORMS
from bam_py.formulas.sizes import age_length_key
from bam_py.formulas.structure import Structure
from bam_py.model.year import Rates, one_year

AGES = np.arange(1.0, 13.0)
seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)
rates = st.lists(st.floats(0.02, 3), min_size=3, max_size=25).map(np.array)


def test_unfished_numbers_per_recruit_sum_to_the_geometric_series():
    assert Structure(6).per_recruit(np.full(6, 0.2)).sum() == pytest.approx(1 / (1 - np.exp(-0.2)), rel=1e-14)


@seeded
@given(rates)
def test_equilibrium_numbers_are_unchanged_by_a_year(z):
    numbers = Structure(len(z)).per_recruit(z)
    np.testing.assert_allclose(
        one_year(Structure(len(z)), numbers, Rates(z)).next_numbers(np.array(1.0)), numbers, rtol=1e-12
    )


@seeded
@given(rates, st.floats(0, 1))
def test_every_fish_is_caught_or_dies_or_survives(z, fished):
    ends = (
        (year := one_year(Structure(len(z)), np.ones(len(z)), Rates(z))).catch(fished * z)
        + year.catch((1 - fished) * z)
        + year.numbers_at(1.0)
    )
    np.testing.assert_allclose(ends, 1, rtol=1e-12)


def test_the_catch_is_the_integral_of_f_times_numbers():
    expected = integrate.quad(lambda t: 0.4 * 1000 * np.exp(-0.7 * t), 0, 1)[0]
    assert one_year(Structure(1), np.array([1000.0]), Rates(np.array([0.7]))).catch(0.4) == pytest.approx(
        expected
    )


def test_the_age_length_key_is_a_normal_cut_at_zero():
    edges = np.array([0.0, 100, 200, 300])
    shares = np.diff(stats.truncnorm.cdf([*edges, np.inf], -2, np.inf, 180, 90))
    np.testing.assert_allclose(
        age_length_key(np.array([180.0]), np.array([0.5]), edges)[0], shares, rtol=1e-12
    )


@pytest.mark.parametrize(("form", "shape"), [("mean", 1.0), ("beverton_holt", 0.7), ("ricker", 1.8)])
def test_equilibrium_recruits_replace_themselves(form, shape):
    curve = StockRecruit(form, np.float64(1000), np.float64(shape), np.float64(5))
    assert curve.median_recruits(np.float64(5000)) == pytest.approx(1000)
    recruits = curve.equilibrium_recruits(np.float64(2), 1.3)
    assert recruits > 0
    assert 1.3 * curve.median_recruits(2 * recruits) == pytest.approx(recruits)


def test_steepness_is_the_share_of_recruits_at_a_fifth_of_the_spawners():
    assert StockRecruit("beverton_holt", 1000.0, 0.7, 5.0).median_recruits(1000.0) == pytest.approx(700)


def test_autocorrelated_recruitment_has_the_stated_sd_correlation_and_mean():
    series = autocorrelated(np.random.default_rng(1).standard_normal((4, 200_000)), 0.8, 0.6)
    np.testing.assert_allclose(series.std(axis=1), 0.8, rtol=0.01)
    assert np.corrcoef(series[2], series[3])[0, 1] == pytest.approx(0.6, abs=0.01)
    np.testing.assert_allclose(np.exp(series).mean(axis=1), lognormal_mean(0.8), rtol=0.01)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        (
            prior_terms("normal", 0.6, 0.04),
            lambda x: -stats.norm.logpdf(x, 0.6, 0.2) - 0.5 * np.log(2 * np.pi),
        ),
        (
            prior_terms("lognormal", 0.6, 0.04),
            lambda x: -stats.norm.logpdf(np.log(x), np.log(0.6), 0.2) - 0.5 * np.log(2 * np.pi),
        ),
        (prior_terms("beta", 0.75, 0.0375), lambda x: -stats.beta.logpdf(x, 3, 1)),
        (prior_terms("beta", 0.4, 0.04), lambda x: -stats.beta.logpdf(x, 2, 3)),
        (PriorTerms(), lambda x: 0 * x),
    ],
)
def test_priors_match_scipy(terms, expected):
    x = np.array([0.1, 0.5, 0.9])
    np.testing.assert_allclose(prior_cost(terms, x), expected(x), atol=1e-12)


def test_roots_match_scipy_and_are_nan_without_a_crossing():
    targets = np.array([0.5, 1e-6, 0.999, 1.5])
    found = find_root(lambda x: np.exp(-(x**3)) - targets, 0.0, 5.0)
    expected = [optimize.brentq(lambda x, t=t: np.exp(-(x**3)) - t, 0, 5, xtol=1e-15) for t in targets[:3]]
    np.testing.assert_allclose(found[:3], expected, rtol=1e-11)
    assert np.isnan(found[3])


def test_a_root_at_either_end_is_found():
    np.testing.assert_array_equal(find_root(lambda x: x - np.array([0.0, 2.0]), 0.0, 2.0), [0, 2])


def curve(form, *parameters):
    return FORMS[form].formula(AGES, *map(np.float64, parameters))


def test_logistic_curves_are_scipys():
    np.testing.assert_allclose(curve("logistic", 3, 2), stats.logistic.cdf(AGES, 3, 0.5))
    np.testing.assert_allclose(
        curve("double_logistic", 3, 2, 4, 0.5),
        stats.logistic.cdf(AGES, 3, 0.5) * stats.logistic.sf(AGES, 7, 2),
    )


def test_joined_curves_are_one_at_their_full_age():
    rising = stats.logistic.cdf(AGES[:3], 2, 0.5)
    np.testing.assert_allclose(
        curve("logistic_exponential", 2, 2, 3, 4), [*rising, 1, *np.exp(-((AGES[4:] - 4) ** 2) / 9)]
    )
    np.testing.assert_allclose(
        curve("joined_logistic", 2, 2, 8, 1, 0.3, 4),
        [*rising, 1, *(1 - 0.7 * stats.logistic.cdf(AGES[4:], 8))],
    )


def test_the_double_gaussian_has_its_ends_plateau_and_limbs():
    top = np.log(2 / (11.88 - 7))  # a plateau from age 4 to age 7
    values = curve("double_gaussian", 4, top, np.log(3), np.log(5), np.log(0.1 / 0.9), np.log(0.3 / 0.7))
    np.testing.assert_allclose(values[[0, 3, 4, 5, 6, 11]], [0.1, 1, 1, 1, 1, 0.3], atol=1e-4)
    assert values[2] == pytest.approx(0.1 + 0.9 * (np.exp(-1 / 3) - np.exp(-3)) / (1 - np.exp(-3)), abs=1e-4)
    assert values[8] == pytest.approx(1 - 0.7 * (1 - np.exp(-4 / 5)) / (1 - np.exp(-5)), abs=1e-4)


def test_the_size_limit_curve_is_the_chance_of_being_undersized():
    length = stats.norm(mean := 600 * (1 - np.exp(-0.3 * (AGES + 0.9))), 0.4 * mean)
    np.testing.assert_allclose(curve("size_limit", 400, 600, 0.3, -0.4, 0.4), length.cdf(400) - length.cdf(0))
