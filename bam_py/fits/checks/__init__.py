"""Signs that a model and its data do not mean what was intended, in a fit that may converge all the same.

Each check takes a Solution and yields warnings that name the rows and the key at fault.
"""

from functools import partial

import numpy as np

from bam_py.estimation.convergence import Convergence
from bam_py.fits.checks import (
    disagreements,
    doubtful_settings,
    estimates,
    misfit,
    missing_codes,
    odd_cells,
    unlikely_data,
    unused_data,
    wrong_scales,
)
from bam_py.fits.solution import Solution


def model_warnings(solution: Solution, convergence: Convergence | None) -> list[str]:
    """Without a `convergence` the values may be mere starts, so residuals are not judged."""
    checks = [*unlikely_data.CHECKS, *unused_data.CHECKS, *doubtful_settings.CHECKS]
    checks += [*disagreements.CHECKS, *odd_cells.CHECKS, *missing_codes.CHECKS, *wrong_scales.CHECKS]
    seen = unused_data.PLAINLY_SEEN if convergence is None else unused_data.WELL_SEEN
    checks.append(partial(unused_data.year_classes_without_deviations, limit=seen))
    if convergence is not None:
        checks += misfit.CHECKS
    if convergence is None or not convergence.converged:
        checks.insert(0, unlikely_data.tiny_cvs)
    with np.errstate(all="ignore"):
        return [text for check in checks for text in check(solution)]


def cautions(solution: Solution, convergence: Convergence | None) -> tuple[list[str], list[str]]:
    """The warnings, gravest first, and the notes."""
    if convergence is None:
        return model_warnings(solution, None), []
    warnings = [*estimates.not_converged(convergence), *model_warnings(solution, convergence)]
    warnings += estimates.on_bounds(solution, convergence)
    return warnings, list(estimates.notes(solution, convergence))
