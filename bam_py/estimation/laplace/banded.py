"""A symmetric matrix that is banded but for a dense border, known only by a few of its products with vectors.

If no entry of the band lies `width` or more from the diagonal, every `width`-th column can share one
product: it has one colour. Cut into square blocks of that width, the band is tridiagonal, with blocks Dₖ on
the diagonal and strictly upper triangular blocks Eₖ below it. The products are then

    Pₖ = Dₖ + Eₖ₋₁ + Eₖᵀ

and since Dₖ is symmetric, Pₖ − Pₖᵀ gives each Eₖ from the one before. Each column of the border has a colour
of its own. A dense matrix is a band of one block. The work grows linearly with the length of the band.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack


@dataclass(frozen=True)
class Pattern:
    """The band's rows come first, and then the border's."""

    length: int
    width: int
    border: int = 0

    @property
    def blocks(self) -> int:
        return -(-self.length // self.width)

    @cached_property
    def seeds(self) -> np.ndarray:
        """[colour, row]: the vectors to multiply the matrix by."""
        colours = np.r_[np.arange(self.length) % self.width, self.width + np.arange(self.border)]
        return 1.0 * (colours == np.arange(self.width + self.border)[:, None])

    @cached_property
    def diagonals(self) -> tuple[slice, np.ndarray, np.ndarray]:
        """Picks [block, column, distance below the diagonal] from [block, rows of D then of E, column]."""
        column, distance = np.indices((self.width, self.width))
        return slice(None), column + distance, column

    def in_blocks(self, rows: np.ndarray) -> np.ndarray:
        """[row, column] as [block, row, column], with rows of zeros to fill the last block."""
        filled = np.zeros((self.blocks * self.width, rows.shape[1]))
        filled[: self.length] = rows
        return filled.reshape(self.blocks, self.width, rows.shape[1])


@dataclass(frozen=True, eq=False)
class Factor:
    """Of the matrix [[B, C], [Cᵀ, D]], where B is the band."""

    pattern: Pattern
    band: np.ndarray  # B's Cholesky factor, as LAPACK stores it
    coupling: np.ndarray  # B⁻¹ C
    corner_inverse: np.ndarray  # (D − Cᵀ B⁻¹ C)⁻¹
    half_log_determinant: float

    def solve(self, right: np.ndarray) -> np.ndarray:
        """The inverse times a vector, or times a matrix."""
        length = self.pattern.length
        upper = lapack.dpbtrs(self.band, right[:length], lower=1)[0]
        if not self.pattern.border:
            return upper
        lower = self.corner_inverse @ (right[length:] - self.coupling.T @ right[:length])
        return np.concatenate([upper - self.coupling @ lower, lower])

    def trace_weights(self) -> np.ndarray:
        """W, [colour, row], such that tr(inverse × M) = Σ W × (M's products), for any M of this pattern."""
        pattern, length, width = self.pattern, self.pattern.length, self.pattern.width
        on, below = self._band_inverse()
        weights, edge = np.zeros_like(pattern.seeds), -self.coupling @ self.corner_inverse
        if pattern.border:
            left, right = pattern.in_blocks(-edge), pattern.in_blocks(self.coupling).mT
            on, below = on + left @ right, below + left[1:] @ right[:-1]
            weights[width:] = np.concatenate([2 * edge, self.corner_inverse]).T
        # Each Eₖ is a sum over earlier products, so each product's weight is a sum over later blocks.
        later = np.cumsum(np.triu(2 * below - on[1:] - on[:-1], 1)[::-1], axis=0)[::-1]
        on[:-1] -= later - later.mT
        weights[:width, :length] = on.reshape(-1, width)[:length].T
        return weights

    def _band_inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """The blocks of B⁻¹ on the diagonal and just below it, by Takahashi's recursion."""
        pattern, width = self.pattern, self.pattern.width
        stacked = np.zeros((pattern.blocks, 2 * width, width))
        stacked[pattern.diagonals] = pattern.in_blocks(self.band.T)
        filling = np.arange(pattern.length - (pattern.blocks - 1) * width, width)
        stacked[-1, filling, filling] = 1.0
        inverses = np.linalg.inv(stacked[:, :width])
        on, gains = inverses.mT @ inverses, -stacked[:-1, width:] @ inverses[:-1]
        below = np.empty_like(gains)
        for block in range(len(gains) - 1, -1, -1):
            below[block] = on[block + 1] @ gains[block]
            on[block] += gains[block].T @ below[block]
        return on, below


def factorise(pattern: Pattern, products: np.ndarray) -> Factor | None:
    """From the matrix times each of the pattern's seeds. None unless it is positive definite."""
    if not np.isfinite(products).all():
        return None
    length, width = pattern.length, pattern.width
    blocks = pattern.in_blocks(products[:width, :length].T)
    below = np.cumsum(np.triu(blocks.mT - blocks, 1), axis=0)
    # Only the lower triangle of each D is read, to which the E before it adds nothing.
    stacked = np.concatenate([blocks - below.mT, below], axis=1)
    diagonals = stacked[pattern.diagonals].reshape(-1, width)[:length]
    # The sums leave rounding error where the band runs past the matrix's last row.
    diagonals[-width:] *= np.tri(width)[::-1]
    band, failed = lapack.dpbtrf(diagonals.T, lower=1)
    if failed:
        return None
    volume = float(np.log(band[0]).sum())
    if not pattern.border:
        return Factor(pattern, band, np.zeros((length, 0)), np.zeros((0, 0)), volume)
    edge = products[width:, :length]
    coupling = lapack.dpbtrs(band, edge.T, lower=1)[0]
    corner = products[width:, length:] - edge @ coupling
    root, failed = lapack.dpotrf(corner, lower=1)
    if failed:
        return None
    return Factor(pattern, band, coupling, np.linalg.inv(corner), volume + float(np.log(np.diag(root)).sum()))
