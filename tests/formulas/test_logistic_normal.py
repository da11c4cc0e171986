"""WHAM's logistic-normal likelihoods, against SciPy and their own samplers."""

import numpy as np
import pytest
from scipy import stats

from bam_py.formulas.compositions import LIKELIHOODS, Sample

NAMES = [f"logistic_normal_{variant}" for variant in ("miss0", "pool0", "ar1_miss0", "ar1_pool0")]
PREDICTED = np.array([0.05, 0.2, 0.3, 0.15, 0.15, 0.1, 0.05])
OBSERVED = np.array([0.0, 0.3, 0.25, 0.0, 0.25, 0.2, 0.0])
SIZE, THETA, RHO = 80.0, 0.3, 0.6


def parameters(name):
    return np.array([THETA, RHO]) if "ar1" in name else THETA


def rows(observed):
    observed = np.atleast_2d(observed)
    return Sample(observed, np.full((len(observed), 1), SIZE), np.ones_like(observed), 0.0)


@pytest.mark.parametrize("name", NAMES)
def test_density_is_that_of_the_log_ratios_with_its_jacobian(name):
    family, seen = LIKELIHOODS[name], np.array([1, 2, 4, 5])
    shares = np.array([0.25, 0.3, 0.3, 0.15]) if "pool" in name else PREDICTED[seen]
    correlation = (RHO if "ar1" in name else 0.0) ** np.abs(seen[:-1] - seen[:-1, None])
    normal = stats.multivariate_normal(
        np.log(shares[:-1] / shares[-1]), np.exp(2 * THETA) / SIZE * correlation
    )
    expected = -normal.logpdf(np.log(OBSERVED[seen[:-1]] / OBSERVED[5])) + np.log(OBSERVED[seen]).sum()
    # A row with fish in one bin, or in none, says nothing.
    sample = rows([OBSERVED, np.eye(7)[2], np.zeros(7)])
    found = family.cost(sample, np.tile(PREDICTED, (3, 1)), parameters(name)) + family.constant(sample, False)
    assert found == pytest.approx([expected, 0, 0])
    assert family.given_zeros(OBSERVED, PREDICTED)[seen] == pytest.approx(shares / shares.sum())


@pytest.mark.parametrize("name", NAMES[::3])
def test_draws_keep_their_zeros_and_have_the_stated_variances_and_residuals(name):
    family, random, dispersion = LIKELIHOODS[name], np.random.default_rng(1), parameters(name)
    expected, size, bins = family.given_zeros(OBSERVED, PREDICTED), np.array([[SIZE]]), np.arange(7.0)
    draws = np.array([family.draw(random, expected, SIZE, dispersion) for _ in range(2000)])
    assert np.all((draws > 0) == (OBSERVED > 0)) and draws.sum(axis=1) == pytest.approx(1)
    assert draws.var(axis=0) == pytest.approx(family.variance(expected[None], size, dispersion)[0], rel=0.1)
    of_mean = family.variance_of_mean(expected[None], bins, size, dispersion)[0]
    assert (draws @ bins).var() == pytest.approx(of_mean, rel=0.1)
    residuals = np.array(
        [
            family.one_step_residuals(random, Sample(one, SIZE, 1.0, 0.0), PREDICTED, dispersion)
            for one in draws
        ]
    )
    assert np.isnan(residuals[:, [0, 3, 5]]).all()
    assert residuals[:, [1, 2, 4]].mean(axis=0) == pytest.approx(0, abs=0.07)
    assert np.cov(residuals[:, [1, 2, 4]].T) == pytest.approx(np.eye(3), abs=0.1)
