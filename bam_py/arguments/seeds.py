"""Random numbers that depend only on a seed and on what they are for."""

import numpy as np

from bam_py.errors import InputError


def random_generator(seed: int, *stream: int) -> np.random.Generator:
    """Each `stream`, such as an ensemble member's number, is independent of the others."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError("seed", f"must be a whole number, 0 or more, not {seed!r}")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))
