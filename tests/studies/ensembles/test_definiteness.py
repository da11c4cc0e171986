import numpy as np
import pytest

from bam_py.studies.ensembles.definiteness import FLOOR, clearly_positive


def verdicts(lowest, size=400, trials=200):
    """A random start has no preferred direction, so a diagonal matrix is as hard as any."""
    eigenvalues, products = np.r_[lowest, np.geomspace(0.3, 3, size - 1)], []

    def times(vector):
        products.append(1)
        return eigenvalues * vector

    found = [clearly_positive(times, size, np.random.default_rng(seed)) for seed in range(trials)]
    return np.array(found), len(products) / trials


@pytest.mark.parametrize("size", [1, 2, 7, 400])
def test_positive_matrices_pass_with_few_products(size):
    found, products = verdicts(0.1, size)
    assert found.all()
    assert products < 25


@pytest.mark.parametrize("size", [1, 2, 7, 400])
@pytest.mark.parametrize("lowest", [-1.0, -0.01, 0.0, FLOOR / 2, np.nan])
def test_one_bad_direction_among_hundreds_is_caught(lowest, size):
    # The stated chance of a miss is 1 in 1,000, and there are 200 trials.
    assert verdicts(lowest, size)[0].sum() <= 1


def test_the_identity_passes():
    assert clearly_positive(lambda vector: vector, 50, np.random.default_rng(1))
