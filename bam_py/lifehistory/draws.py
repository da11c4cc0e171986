"""Joint draws of a fit's parameters, as tables that an ensemble reads."""

from collections.abc import Callable

import numpy as np

from bam_py.arguments.progress import Progress, silent
from bam_py.arguments.seeds import random_generator
from bam_py.errors import InputError

DRAWS = 1000
MOST_DRAWS = 100_000
MOST_FAILED_SHARE = 0.05


def generator_for(draws: int, seed: int) -> np.random.Generator:
    if isinstance(draws, bool) or not isinstance(draws, int | np.integer) or not 0 <= draws <= MOST_DRAWS:
        raise InputError("draws", f"must be a whole number from 0 to {MOST_DRAWS:,}, not {draws}")
    return random_generator(seed)


def normal_draws(random: np.random.Generator, mean: np.ndarray, covariance: np.ndarray, n: int) -> np.ndarray:
    """[draw, parameter]. The parameters' scales may differ by many powers of ten, and an SD may be 0."""
    sd = np.sqrt(np.maximum(np.diag(covariance), 0))
    unit = np.where(sd > 0, sd, 1.0)
    correlation = covariance / np.outer(unit, unit)
    standard = random.multivariate_normal(np.zeros(len(sd)), correlation, n, "ignore", method="eigh")
    return mean + sd * standard


def bootstrap(
    random: np.random.Generator,
    rows: int,
    n: int,
    refit: Callable[[np.ndarray], np.ndarray],
    progress: Progress = silent,
) -> np.ndarray:
    """[draw, parameter]: `refit` of the indices of rows drawn with replacement. It gives NaN if it fails."""
    drawn = []
    for done in range(n):
        progress("Refitting for the draws", done, n)
        drawn.append(refit(random.integers(rows, size=rows)))
    return np.array(drawn)


def usable(values: np.ndarray, why: str, notes: list[str]) -> np.ndarray:
    """The draws in which every value is finite."""
    good = np.isfinite(values).all(axis=1)
    if not good.all():
        note = f"{np.sum(~good):,} of {len(good):,} draws were left out: {why}."
        serious = np.mean(~good) > MOST_FAILED_SHARE
        notes.append(f"WARNING: {note} The others may understate the uncertainty." if serious else note)
    return values[good]
