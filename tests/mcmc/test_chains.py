"""The sampler, on a bounded density whose margins SciPy knows."""

import sys

import cloudpickle
import numpy as np
import pytest
from scipy import stats

from bam_py.formulas.arrays import namespace
from bam_py.mcmc.chains import run_chains
from bam_py.mcmc.coordinates import Coordinates
from bam_py.mcmc.diagnostics import mixing
from bam_py.mcmc.nuts import TargetDensity, Tuning

LOWER, UPPER = np.array([0.0, 2.0, 0.0, -1.0]), np.array([1.0, 5.0, 3.0, 9.0])
# Skewed; flat; steepest at its mode on a bound; cut off by a bound near its mode.
MARGINS = [stats.beta(2, 5), stats.uniform(2, 3), stats.truncexpon(12, scale=0.25), stats.truncnorm(-1, 9)]
COORDINATES = Coordinates.around(
    np.array([0.2, 3.0, 0.0, 0.0]), np.diag([30.0, 0.0, 100.0, 1.0]), LOWER, UPPER
)
TUNING = Tuning(300, 0.9, 10)


def cost(x):
    xp = namespace(x)
    return -xp.log(x[0]) - 4 * xp.log(1 - x[0]) + 4 * x[2] + 0.5 * x[3] ** 2


DENSITY = TargetDensity("four known margins", cost, (), COORDINATES)


def test_draws_follow_the_bounded_density():
    x = run_chains(DENSITY, TUNING, chains=2, draws=3000, seed=1, workers=1)["x"]
    assert ((x >= LOWER) & (x <= UPPER)).all()
    for draws, margin in zip(np.moveaxis(x, -1, 0), MARGINS, strict=True):
        assert mixing(draws)[0] < 1.01
        assert stats.kstest(draws[:, ::5].ravel(), margin.cdf).pvalue > 0.001


def test_the_jacobian_is_that_of_the_map():
    def gap(y):
        ends = [(COORDINATES.parameters(y + move)[0], COORDINATES.parameters(y - move)[0]) for move in moves]
        slopes = np.array([(above - below) / 2e-6 for above, below in ends])
        return np.linalg.slogdet(slopes)[1] - COORDINATES.parameters(y)[1]

    moves = 1e-6 * np.eye(4)
    gaps = [gap(y) for y in 1.5 * np.random.default_rng(1).standard_normal((10, 4))]
    assert np.ptp(gaps) < 1e-5


def test_chains_differ_and_follow_the_seed():
    first, again, other = (
        run_chains(DENSITY, TUNING, chains=2, draws=10, seed=seed, workers=1)["x"] for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other) and not np.allclose(first[0], first[1])


@pytest.mark.slow
def test_workers_do_not_change_the_draws():
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    here, apart = (run_chains(DENSITY, TUNING, chains=2, draws=150, seed=1, workers=n) for n in (1, 2))
    assert np.array_equal(here["x"], apart["x"])
