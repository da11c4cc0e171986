"""Banded matrices from coloured products, against NumPy's dense algebra."""

import numpy as np
import pytest

from bam_py.estimation.laplace.banded import Pattern, factorise
from bam_py.estimation.laplace.integral import symmetric_from_products

PATTERNS = [
    Pattern(23, 5),
    Pattern(20, 5, 3),
    Pattern(22, 4, 2),
    Pattern(6, 6),
    Pattern(7, 6, 1),
    Pattern(9, 1),
]


def random_matrix(pattern, seed):
    size = pattern.length + pattern.border
    row, column = np.indices((size, size))
    inside = (abs(row - column) < pattern.width) | (np.maximum(row, column) >= pattern.length)
    entries = np.random.default_rng(seed).normal(size=(size, size))
    return inside * (entries + entries.T)


@pytest.mark.parametrize("pattern", PATTERNS, ids=str)
def test_matches_dense_algebra(pattern):
    matrix, other = random_matrix(pattern, 1), random_matrix(pattern, 2)
    lowest, identity = np.linalg.eigvalsh(matrix)[0], np.eye(len(matrix))
    assert factorise(pattern, pattern.seeds @ (matrix - (lowest + 0.01) * identity)) is None
    matrix += (1 - lowest) * identity
    factor = factorise(pattern, pattern.seeds @ matrix)
    assert 2 * factor.half_log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-11)
    assert factor.solve(other) == pytest.approx(np.linalg.solve(matrix, other), abs=1e-12)
    assert factor.solve(other[0]) == pytest.approx(np.linalg.solve(matrix, other[0]), abs=1e-12)
    trace = (factor.trace_weights() * (pattern.seeds @ other)).sum()
    assert trace == pytest.approx(np.trace(np.linalg.solve(matrix, other)), abs=1e-11)


@pytest.mark.parametrize(("decay", "most_products"), [(0.6, 45), (1.0, 200)])
def test_a_matrix_is_found_from_as_few_products_as_its_rank_allows(decay, most_products):
    axes = np.linalg.qr(np.random.default_rng(1).normal(size=(200, 200)))[0]
    matrix, asked = (axes * (-decay) ** np.arange(200)) @ axes.T, []
    found = symmetric_from_products(lambda vector: asked.append(1) or matrix @ vector, 200, 1e-3)
    assert np.linalg.norm(found - matrix) < 1e-3
    assert len(asked) <= most_products
