import numpy as np
import pytest
from scipy import optimize, stats

from bam_py.combining.statistics import Mixed
from bam_py.management.verdicts import is_overfishing

LEVELS = np.array([0.025, 0.25, 0.5, 0.9])


@pytest.mark.parametrize("size", [2, 3, 10, 101])
def test_a_sample_mixed_with_itself_has_its_own_statistics(size):
    values = np.random.default_rng(size).lognormal(size=size).round(1)  # so with ties
    mixed = Mixed.of([values, values[::-1], values], np.array([0.1, 0.6, 0.3]))
    assert mixed.quantiles(LEVELS) == pytest.approx(np.quantile(values, LEVELS), rel=1e-10)
    assert mixed.sd == pytest.approx(values.std(ddof=1))
    assert mixed.probability(is_overfishing) == pytest.approx((values > 1).mean())


def test_samples_of_unequal_size_give_the_mixture_of_their_distributions():
    parts = [stats.norm(0.8, 0.1), stats.norm(1.3, 0.3)]
    weights = np.array([0.7, 0.3])
    samples = [part.ppf((np.arange(n) + 0.5) / n) for part, n in zip(parts, (2000, 30_000), strict=True)]
    mixed = Mixed.of(samples, weights)

    def below(x):
        return weights @ [part.cdf(x) for part in parts]

    expected = [optimize.brentq(lambda x, level=level: below(x) - level, 0, 3) for level in LEVELS]
    assert mixed.quantiles(LEVELS) == pytest.approx(expected, abs=1e-3)
    assert mixed.probability(is_overfishing) == pytest.approx(1 - below(1), abs=1e-3)
    within, between = mixed.variance_parts()
    assert within == pytest.approx([0.7 * 0.01, 0.3 * 0.09], rel=1e-3)
    assert between == pytest.approx([0.7 * 0.15**2, 0.3 * 0.35**2])


def test_a_median_between_two_models_does_not_depend_on_their_order():
    samples = [np.array([1.0, 2.0]), np.array([2.0]), np.array([6.0, 9.0])]
    weights = np.array([0.1, 0.4, 0.5])
    for step in (1, -1):
        assert Mixed.of(samples[::step], weights[::step]).quantiles(np.array([0.5])) == pytest.approx(4)


def test_members_without_a_value_take_their_weight_with_them():
    mixed = Mixed.of(
        [np.array([2.0, np.nan]), np.array([0.5]), np.array([np.nan])], np.array([0.4, 0.2, 0.4])
    )
    assert mixed.probability(is_overfishing) == pytest.approx(0.5)
    assert np.isnan(Mixed.of([np.array([np.nan])], np.ones(1)).quantiles(LEVELS)).all()
