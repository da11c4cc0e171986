"""Shows that a matrix is positive definite from a few of its products with vectors."""

from collections.abc import Callable

import numpy as np

FLOOR = 1e-3  # the eigenvalue to stay above; well clear of the error in a difference of gradients
MISS_CHANCE = 5e-4  # a member may be tested twice
MOST_PRODUCTS = 80


def clearly_positive(
    times: Callable[[np.ndarray], np.ndarray], size: int, random: np.random.Generator
) -> bool:
    """Whether every eigenvalue is above FLOOR. False may also mean that MOST_PRODUCTS did not tell.

    Lanczos's recurrence from a random unit vector gives orthonormal polynomials p. While none has changed
    sign at FLOOR, the start's component along any eigenvector below FLOOR is at most 1 / √Σ p(FLOOR)². A
    random component is as small as δ with a chance of at most δ √(2 size / π), so this stops when that is
    below MISS_CHANCE. It takes few products when the eigenvalues are all near 1.
    """
    basis = np.empty((min(size, MOST_PRODUCTS), size))
    vector = random.standard_normal(size)
    length, value, earlier, squares = float(np.linalg.norm(vector)), 1.0, 0.0, 1.0
    for step in range(len(basis)):
        basis[step] = vector / length
        vector, known = times(basis[step]), basis[: step + 1]
        following = (basis[step] @ vector - FLOOR) * value - length * earlier
        if not following > 0:
            return False
        for _ in range(2):  # once leaves rounding error that the recurrence would magnify
            vector = vector - (known @ vector) @ known
        length = max(float(np.linalg.norm(vector)), 1e-100)
        earlier, value = value, following / length
        squares += value**2
        if squares * MISS_CHANCE**2 > 2 * size / np.pi:
            return True
    return len(basis) == size
