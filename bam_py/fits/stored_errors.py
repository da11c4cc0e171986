"""A fit's covariance, and its responses to errors in recruitment, as files in its folder."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.fits.recruitment_errors import Responses, mean_deviation_sd
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import Uncertainty
from bam_py.spec.deviations import RECRUITMENT

COVARIANCE_FILE = "covariance.npy"
# The estimates less the truth, if the true deviations average one SD. The deviations' own mean is among them.
MEAN_ERROR_FILE = "mean_error.npy"
LATE_RESPONSES_FILE = "late_year_classes.npy"


def save_uncertainty(folder: Path, solution: Solution, uncertainty: Uncertainty) -> None:
    slots = uncertainty.slots
    np.save(folder / COVARIANCE_FILE, uncertainty.covariance)
    if (mean := uncertainty.responses.mean) is not None:
        error = -mean_deviation_sd(solution) * (mean[slots] + _is_deviation(solution, slots))
        np.save(folder / MEAN_ERROR_FILE, error)
    if (late := uncertainty.responses.late) is not None:
        np.save(folder / LATE_RESPONSES_FILE, late[:, slots])


def load_uncertainty(
    folder: Path, files: Collection[str], solution: Solution, parameters: pd.DataFrame
) -> Uncertainty | None:
    """`files` are those that the summary lists, and `parameters` is the stored table."""
    if COVARIANCE_FILE not in files:
        return None
    names = parameters["parameter"][parameters["se"].notna()]
    # The covariance is in the order of the slots, however the table has since been sorted.
    slots = np.array(sorted(solution.layout.parameters.slot(name) for name in names), dtype=int)
    covariance = _read(folder / COVARIANCE_FILE, len(slots), len(slots))
    mean = late = None
    if MEAN_ERROR_FILE in files and (sd := mean_deviation_sd(solution)):
        mean = np.zeros(len(solution.values))
        mean[slots] = -_read(folder / MEAN_ERROR_FILE, len(slots)) / sd - _is_deviation(solution, slots)
    if LATE_RESPONSES_FILE in files:
        stored = _read(folder / LATE_RESPONSES_FILE, None, len(slots))
        # They no longer apply if the folder's model has been edited, and is about to be fitted again.
        if len(stored) == len(solution.layout.spec.late_years):
            late = np.zeros((len(stored), len(solution.values)))
            late[:, slots] = stored
    return Uncertainty(slots, covariance, responses=Responses(mean, late))


def _is_deviation(solution: Solution, slots: np.ndarray) -> np.ndarray:
    return np.isin(slots, solution.layout.parameters.family(RECRUITMENT))


def _read(path: Path, *shape: int | None) -> np.ndarray:
    """An axis of None may have any length."""
    try:
        array = np.load(path, allow_pickle=False)
    except (OSError, ValueError, EOFError):
        raise InputError(path, "this file is missing or damaged") from None
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, array.shape, strict=True)):
        raise InputError(path, "does not match parameters.csv; one of them has been changed")
    return array
