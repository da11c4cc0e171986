"""The formulas of growth, curves by length, tails and t errors, against SciPy, R and hand calculations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from bam_py.formulas.growth_forms import SizeAtAge
from bam_py.formulas.selectivity import FORMS, NO_MAXIMUM, legal_share, spline_basis, walk_basis
from bam_py.formulas.sizes import age_length_key
from bam_py.formulas.student import density_constant, residual_cost
from bam_py.formulas.tails import thin_tails

EDGES = np.array([0.0, 400, 450, 500, 550, 600, 900])
AGES = np.arange(1.0, 9)


def curve(form, young_age=0.0, old_age=0.0, **parameters):
    return SizeAtAge(form, {key: np.array(value) for key, value in parameters.items()}, young_age, old_age)


def test_a_knife_edge_divides_the_bin_that_holds_it():
    assert_allclose(legal_share(EDGES, 508.0, NO_MAXIMUM, 0.0), [0, 0, 0, 42 / 50, 1, 1], atol=1e-9)
    assert_allclose(legal_share(EDGES, 460.0, 470.0, 0.0), [0, 0, 10 / 50, 0, 0, 0], atol=1e-9)


def test_a_soft_slot_is_the_mean_of_its_logistic_edges_over_each_bin():
    def kept(length):
        return special.expit((length - 480) / 15) - special.expit((length - 590) / 15)

    expected = [integrate.quad(kept, *EDGES[at : at + 2])[0] for at in range(6)] / np.diff(EDGES)
    assert_allclose(legal_share(EDGES, 480.0, 590.0, 15.0), expected, atol=1e-9)


def test_the_double_normal_is_a_normal_curve_on_each_side_of_its_plateau():
    lengths = np.array([100.0, 350, 400, 430, 460, 560, 5000])
    found = FORMS["double_normal"].formula(lengths, *map(np.array, (400.0, 50.0, 100.0, 60.0, 0.1, 0.3)))
    one_sd = np.exp(-0.5)
    assert_allclose(found, [0.1, 0.1 + 0.9 * one_sd, 1, 1, 1, 0.3 + 0.7 * one_sd, 0.3], atol=1e-7)


def test_the_spline_is_that_of_r_and_level_beyond_its_knots(run_r):
    printed = run_r(
        "cat(sprintf('%.12f', splinefun(c(2,3,6,9), c(-2,-.4,0,-1), 'natural')(c(2,2.5,4,7.5,9))))"
    )
    basis = spline_basis(np.array([2.0, 3, 6, 9]), np.array([0, 2.5, 4, 7.5, 12]))
    assert_allclose([-2, -0.4, 0, -1] @ basis, np.array(printed.split(), dtype=float), atol=1e-11)


def test_a_random_walk_adds_its_steps_and_is_straight_between_knots():
    basis = walk_basis(np.array([2.0, 3, 7]), AGES)
    assert_allclose([1.0, -0.4] @ basis, [0, 0, 1, 0.9, 0.8, 0.7, 0.6, 0.6])


@pytest.mark.parametrize("power", [0.5, 1.0, -1.0])
def test_richards_curve_passes_through_its_two_lengths_and_solves_its_equation(power):
    growth = curve("richards", 1.5, 7.0, k=0.3, young_length=200.0, old_length=520.0, power=power)
    assert_allclose(growth.length(np.array([1.5, 7.0])), [200, 520])
    assert growth.length(500.0) == pytest.approx(growth.linf)
    slope = (growth.length(AGES + 1e-6) ** power - growth.length(AGES - 1e-6) ** power) / 2e-6
    assert_allclose(slope, 0.3 * (growth.linf**power - growth.length(AGES) ** power), rtol=1e-6)


def test_the_cessation_curve_grows_at_a_rate_that_falls_logistically_and_ends_at_linf():
    growth = curve("cessation", young_length=40.0, linf=900.0, rate=150.0, k=0.8)
    halved = np.log(np.exp(860 * 0.8 / 150) - 1) / 0.8
    gained = [
        integrate.quad(lambda age: 150 * special.expit(0.8 * (halved - age)), 0, end)[0] for end in AGES
    ]
    assert_allclose(growth.length(AGES), 40 + np.array(gained))
    assert growth.length(200.0) == pytest.approx(900)


def test_each_year_class_grows_on_from_the_size_that_it_has_reached():
    linf = np.array([600.0, 600, 500, 700, 650])
    k = np.array([0.3, 0.2, 0.25, 0.4, 0.3])
    growth = curve("von_bertalanffy", linf=linf[:, None], k=k[:, None], t0=np.full((5, 1), -0.4))
    january = linf[0] * (1 - np.exp(-k[0] * (AGES + 0.4)))
    for year, found in enumerate(growth.lengths_of_cohorts(AGES, 0.5)):
        january[0] = linf[year] * (1 - np.exp(-k[year] * 1.4))
        assert_allclose(found, january + (linf[year] - january) * (1 - np.exp(-0.5 * k[year])))
        january = np.roll(january + (linf[year] - january) * (1 - np.exp(-k[year])), 1)


def test_the_far_tails_of_length_at_age_keep_their_digits():
    edges = np.arange(0.0, 1000, 50)
    found = age_length_key(np.array([520.0]), np.array([0.05]), edges, far_tails=True)[0]
    lengths = stats.norm(520, 26)
    assert_allclose(found[:5], np.diff(lengths.cdf(edges[:6])), rtol=1e-9)
    assert_allclose(found[-5:], -np.diff(lengths.sf(np.r_[edges[-5:], np.inf])), rtol=1e-9)
    assert 0 < found[-1] < 1e-50
    assert found.sum() == pytest.approx(1, abs=1e-14)


def test_t_errors_have_the_density_of_scipy():
    residuals = np.array([-6.0, 0.0, 0.7])
    assert_allclose(
        residual_cost(residuals, np.full(3, 4.0)) + density_constant(4), -stats.t(4).logpdf(residuals)
    )
    assert_allclose(residual_cost(residuals, np.zeros(3)), residuals**2 / 2)


def test_tails_fold_inward_for_each_sex():
    observed = np.array([[0, 1, 30, 17, 2, 0, 0, 50, 0, 0]]) / 100
    predicted = np.arange(1.0, 11)[None]
    tails = thin_tails(observed, 0.02, sexes=2)
    # The males are all in one bin, and so keep theirs.
    assert_allclose(100 * tails.fold(observed), [[0, 0, 31, 19, 0, 0, 0, 50, 0, 0]])
    assert_allclose(tails.fold(predicted), [[0, 0, 6, 9, 0, 6, 7, 8, 9, 10]])
    assert_allclose(thin_tails(observed, 0.0, sexes=1).fold(predicted), [[0, 3, 3, 4, 5, 6, 7, 27, 0, 0]])


@pytest.mark.parametrize("width", [0.0, 3.0])
def test_no_fish_is_released_far_above_the_limit_even_by_rounding(width):
    edges = np.geomspace(700, 2500, 40)
    assert (legal_share(edges, 457.2, NO_MAXIMUM, width) == 1).all()
