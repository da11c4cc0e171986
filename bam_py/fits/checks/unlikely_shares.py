"""Whether sampling alone could put an observed share so far from the expected one."""

import numpy as np

from bam_py.fits.checks.rows import Samples
from bam_py.fits.solution import Solution
from bam_py.formulas.arrays import Values
from bam_py.formulas.compositions import LIKELIHOODS

RARE_DEVIANCE = 20.0  # one in 100,000, since a model has hundreds of rows
STRAYS = 0.005  # the share of fish that may be anywhere, through errors of measuring and typing


def effective_sizes(solution: Solution, sample: Samples) -> np.ndarray:
    """[row]. A likelihood that has none keeps the stated sizes."""
    dispersion = solution.values[solution.layout.compositions[sample.key.partition(".")[2]].dispersion]
    size = sample.size * sample.stated.weight
    effective = LIKELIHOODS[sample.stated.likelihood].effective_size(size, dispersion)
    return np.where(np.isnan(effective), size, effective)


def beyond_chance(observed: Values, expected: Values, size: Values) -> np.ndarray:
    """By the binomial deviance."""
    seen, due = (np.clip(share, STRAYS, 1 - STRAYS) for share in (observed, expected))
    return (
        2 * size * (seen * np.log(seen / due) + (1 - seen) * np.log((1 - seen) / (1 - due))) > RARE_DEVIANCE
    )
