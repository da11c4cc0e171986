import numpy as np
import pytest
from scipy import special, stats

from bam_py.formulas.compositions import LIKELIHOODS, Sample, log_rising_factorial

SHARES = np.array([0.5, 0.3, 0.15, 0.05])


def cost(name, observed, predicted, size, dispersion=0.0):
    observed = np.array([observed])
    sample = Sample(observed, np.array([[size]]), np.ones_like(observed), 0.0)
    return LIKELIHOODS[name].cost(sample, np.array([predicted]), np.array([[dispersion]]))[0]


def test_the_rising_factorial_matches_scipy():
    x, n = np.meshgrid(np.geomspace(1e-14, 1e3, 60), np.r_[0, np.geomspace(1e-6, 1e3, 30)])
    np.testing.assert_allclose(
        log_rising_factorial(x, n), special.gammaln(x + n) - special.gammaln(x), rtol=1e-12, atol=5e-12
    )


def test_the_rising_factorial_keeps_its_digits_where_a_difference_would_not():
    assert log_rising_factorial(np.float64(1e12), np.float64(3)) == pytest.approx(
        np.log([1e12, 1e12 + 1, 1e12 + 2]).sum(), abs=1e-12
    )


@pytest.mark.parametrize("log_theta", [-2.0, 0.0, 3.0])
def test_the_dirichlet_multinomial_matches_scipy_up_to_its_constant(log_theta):
    counts = np.array([22, 0, 15, 3])
    arrangements = special.gammaln(41) - special.gammaln(counts + 1).sum()
    expected = arrangements - stats.dirichlet_multinomial.logpmf(counts, 40 * np.exp(log_theta) * SHARES, 40)
    assert cost("dirichlet_multinomial", counts / 40, SHARES, 40, log_theta) == pytest.approx(
        expected, abs=1e-9
    )


def test_the_multinomial_matches_scipy_relative_to_a_perfect_fit():
    counts = np.array([22, 5, 10, 3])
    expected = stats.multinomial.logpmf(counts, 40, counts / 40) - stats.multinomial.logpmf(
        counts, 40, SHARES
    )
    ours = cost("multinomial", counts / 40, SHARES, 40)
    assert ours == pytest.approx(40 * special.rel_entr(counts / 40 + 1e-5, SHARES + 1e-5).sum(), abs=1e-12)
    assert ours == pytest.approx(expected, abs=40 * 4 * 1e-5)  # the most that the constant can add


def test_the_robust_multinomial_is_normal_near_the_data_and_bounded_far_from_it():
    observed = np.array([0.45, 0.35, 0.12, 0.08])
    sd = np.sqrt((observed * (1 - observed) + 0.1 / 4) / 40)
    normal = -stats.norm.logpdf(SHARES, observed, sd).sum() + 4 * 0.5 * np.log(40 / (2 * np.pi))
    assert cost("robust_multinomial", observed, SHARES, 40) == pytest.approx(normal, abs=1e-4)
    perfect, far = (cost("robust_multinomial", observed, predicted, 1e6) for predicted in (observed, SHARES))
    assert far - perfect == pytest.approx(4 * np.log(1e5), abs=1e-3)


def test_the_logistic_normal_is_a_normal_density_of_log_ratios():
    observed = np.array([0.45, 0.35, 0.12, 0.08])
    ratios = np.log((observed + 1e-4) / (SHARES + 1e-4))

    def expected(sd):
        return -stats.multivariate_normal.logpdf(ratios[:-1] - ratios[-1], cov=sd**2 * (np.eye(3) + 1))

    first, second = (cost("logistic_normal", observed, SHARES, 40, np.log(sd)) for sd in (0.2, 0.7))
    assert first - second == pytest.approx(expected(0.2) - expected(0.7))


@pytest.mark.parametrize(
    ("name", "dispersion"), [("dirichlet_multinomial", -1.0), ("multinomial", 0.0), ("logistic_normal", -2.5)]
)
def test_simulated_variance_agrees_with_the_stated_one(name, dispersion):
    family, random = LIKELIHOODS[name], np.random.default_rng(1)
    draws = np.array([family.draw(random, SHARES, 50, dispersion) for _ in range(8000)])
    np.testing.assert_allclose(draws.sum(axis=1), 1)
    np.testing.assert_allclose(draws.mean(axis=0), SHARES, atol=0.005)
    np.testing.assert_allclose(draws.var(axis=0), family.variance(SHARES, 50, dispersion), rtol=0.08)
    if name != "logistic_normal":
        np.testing.assert_allclose(50 * draws, np.round(50 * draws), atol=1e-9)
        np.testing.assert_allclose(
            SHARES * (1 - SHARES) / draws.var(axis=0), family.effective_size(50, dispersion), rtol=0.08
        )
