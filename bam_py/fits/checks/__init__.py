"""Signs that a model and its data do not mean what was intended, in a fit that may converge all the same.

Each check takes a Solution and yields warnings that name the rows and the key at fault.
"""

from functools import partial

import numpy as np

from bam_py.estimation.convergence import Convergence
from bam_py.fits import own_functions
from bam_py.fits.checks import (
    assumed_catches,
    changing_stock,
    disagreements,
    doubtful_settings,
    estimates,
    lengths_at_age,
    mean_sizes,
    misfit,
    missing_codes,
    odd_cells,
    places,
    sampled_fish,
    sex_ratios,
    shared_data,
    size_limits,
    solved_catches,
    thresholds,
    uninformed,
    unlikely_data,
    unseen_spawners,
    unused_data,
    varying_recruitment,
    wrong_scales,
)
from bam_py.fits.solution import Solution


def cautions(solution: Solution, convergence: Convergence | None) -> tuple[list[str], list[str]]:
    """The warnings, gravest first, and the notes.

    Without a `convergence` the values may be mere starts, so residuals are not judged. Likely slips in the
    inputs come before the misfit that they cause.
    """
    seen = unused_data.PLAINLY_SEEN if convergence is None else unused_data.WELL_SEEN
    fitted = convergence is not None
    of_estimates = (
        *lengths_at_age.AFTER_FITTING,
        *sex_ratios.AFTER_FITTING,
        *changing_stock.AFTER_FITTING,
        *unseen_spawners.AFTER_FITTING,
        *places.AFTER_FITTING,
    )
    checks = [
        *((unlikely_data.tiny_cvs,) if convergence is None or not convergence.converged else ()),
        own_functions.negative_curves,
        *assumed_catches.CHECKS,
        *(shared_data.AFTER_FITTING if fitted else ()),
        *shared_data.CHECKS,
        *solved_catches.CHECKS,
        *varying_recruitment.CHECKS,
        *odd_cells.CHECKS,
        *missing_codes.CHECKS,
        *wrong_scales.CHECKS,
        *disagreements.CHECKS,
        mean_sizes.lengths_at_age_in_another_unit,
        partial(mean_sizes.mean_sizes_in_another_unit, fitted=fitted),
        *size_limits.CHECKS,
        partial(size_limits.lengths_unlike_the_limit, fitted=fitted),
        *sex_ratios.CHECKS,
        partial(sex_ratios.sexes_unlike_the_change, fitted=fitted),
        *unlikely_data.CHECKS,
        *lengths_at_age.CHECKS,
        *sampled_fish.CHECKS,
        *uninformed.CHECKS,
        *places.CHECKS,
        *changing_stock.CHECKS,
        *(of_estimates if fitted else ()),
        *doubtful_settings.CHECKS,
        *thresholds.CHECKS,
        *unused_data.CHECKS,
        partial(unused_data.year_classes_without_deviations, limit=seen),
        *(misfit.CHECKS if convergence else ()),
    ]
    lesser = [*doubtful_settings.NOTES, *unused_data.NOTES, *missing_codes.NOTES, *changing_stock.NOTES]
    lesser += places.NOTES
    lesser += [*assumed_catches.NOTES, own_functions.which_are_used]
    with np.errstate(all="ignore"):
        warnings = [text for check in checks for text in check(solution)]
        notes = [text for check in lesser for text in check(solution)]
    if convergence is not None:
        warnings = [
            *estimates.not_converged(convergence),
            *warnings,
            *estimates.on_bounds(solution, convergence),
        ]
        notes = [*estimates.notes(solution, convergence), *notes]
    return list(dict.fromkeys(warnings)), notes
