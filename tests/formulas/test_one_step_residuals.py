import os
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

from bam_py.formulas.compositions import LIKELIHOODS, MULTINOMIAL_OFFSET, Sample, whole_counts
from bam_py.studies.diagnostics.residuals import Midpoints

SHARES = np.array([0.02, 0.4, 0.3, 0.18, 0.09, 0.01])
COUNTS = np.array([0, 19, 8, 11, 2, 0])


def residuals(name, random, observed, size, dispersion=0.0, predicted=SHARES):
    row = Sample(observed, size, 1.0, 0.0)
    return LIKELIHOODS[name].one_step_residuals(random, row, predicted, dispersion)


def parameters(name, dispersion):
    return np.array([dispersion, 0.6]) if LIKELIHOODS[name].correlation else dispersion


def drawn(name, rows, size, dispersion, assumed_size=None):
    random = np.random.default_rng(1)
    samples = (LIKELIHOODS[name].draw(random, SHARES, size, dispersion) for _ in range(rows))
    return np.array([residuals(name, random, one, assumed_size or size, dispersion) for one in samples])


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_residuals_of_a_likelihoods_own_draws_are_independent_and_standard_normal(name):
    z = drawn(name, 600, 30, parameters(name, -0.7))
    assert z.shape == (600, 5)
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(z.T) - np.eye(5)).max() < 4 / np.sqrt(600)
    assert np.abs(z.std(axis=0) - 1).max() < 0.12


def test_an_overstated_sample_size_widens_them():
    assert drawn("multinomial", 100, 100, 0.0, assumed_size=400).std() == pytest.approx(2, rel=0.12)


def test_the_dirichlet_multinomial_matches_conditioning_scipys_joint_density():
    shares, counts, alpha = np.array([0.2, 0.5, 0.3]), np.array([4, 1, 7]), 12 * np.exp(-0.5)
    joint = np.zeros((13, 13))
    for a in range(13):
        for b in range(13 - a):
            joint[a, b] = stats.dirichlet_multinomial.pmf([a, b, 12 - a - b], alpha * shares, 12)
    first, second = joint.sum(axis=1), joint[4] / joint[4].sum()
    expected = stats.norm.ppf([first[:4].sum() + first[4] / 2, second[0] + second[1] / 2])
    found = residuals("dirichlet_multinomial", Midpoints(), counts / 12, 12, -0.5, shares)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_the_multinomial_matches_r():
    if not shutil.which("Rscript"):
        (pytest.fail if os.environ.get("BAM_PY_REQUIRE_ALL") else pytest.skip)("Rscript is not installed")
    script = (
        f"x=c{tuple(COUNTS.tolist())};p=c{tuple(SHARES.tolist())}+{MULTINOMIAL_OFFSET};"
        "n=rev(cumsum(rev(x)));q=p/rev(cumsum(rev(p)));"
        "cat(format(qnorm(pbinom(x-1,n,q)+dbinom(x,n,q)/2)[1:5],digits=15))"
    )
    printed = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True).stdout
    found = residuals("multinomial", Midpoints(), COUNTS / 40, 40)
    np.testing.assert_allclose(found, np.array(printed.split(), dtype=float), atol=1e-9)


def test_logistic_normal_residuals_hold_all_of_its_density():
    sample = Sample(COUNTS[None] / 40, np.ones((1, 1)), np.ones((1, 6)), 0.0)
    cost = LIKELIHOODS["logistic_normal"].cost(sample, SHARES[None], np.array([[0.3]]))[0]
    z = residuals("logistic_normal", None, COUNTS / 40, 40, 0.3)
    assert 5 * 0.3 + z @ z / 2 == pytest.approx(cost)


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_fish_in_a_bin_that_should_be_empty_give_a_large_finite_residual(name):
    observed, predicted = np.array([0.5, 0.0, 0.5, 0.0]), np.array([0.0, 0.6, 0.4, 0.0])
    z = residuals(name, np.random.default_rng(1), observed, 2000, parameters(name, 0.0), predicted)
    # Where zeros are dropped or pooled, two bins with fish leave a single log ratio.
    assert np.isfinite(z).tolist() == [True, *[not name.endswith(("miss0", "pool0"))] * 2]
    assert z[0] > 6


def test_rounding_keeps_the_total_and_each_mean_and_leaves_whole_counts_alone():
    random = np.random.default_rng(1)
    rounded = np.array([whole_counts(random, SHARES, 12.6) for _ in range(3000)])
    assert (rounded.sum(axis=1) == 13).all()
    assert np.abs(rounded - 13 * SHARES).max() < 1
    np.testing.assert_allclose(rounded.mean(axis=0), 13 * SHARES, atol=0.03)
    printed = np.round(np.array([1, 0, 5, 1]) / 7, 4)
    assert all(whole_counts(random, printed, 7).tolist() == [1, 0, 5, 1] for _ in range(200))


def test_fractional_counts_with_the_right_variance_are_only_a_little_too_wide():
    """Shares from many fish, whose sample size is an effective one."""
    random = np.random.default_rng(1)
    z = np.array([residuals("multinomial", random, one, 20) for one in random.dirichlet(19 * SHARES, 600)])
    assert 1.0 < z.std() < 1.1
    assert abs(z.mean()) < 0.06
