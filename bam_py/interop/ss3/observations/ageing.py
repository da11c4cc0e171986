"""The bins of read ages, and SS3's definitions of ageing error as matrices."""

from typing import Any

import numpy as np

from bam_py.interop.ss3.observations.sources import Ss3Sources

EXACT = 1e-12  # the most that a matrix may differ from no error at all


def age_keys(sources: Ss3Sources, name: str, definition: int) -> dict[str, Any]:
    """For the series that has this name in `Observations.ageing_error`."""
    data = sources.run.data
    bins = data.ages.bins
    oldest = data.oldest_age
    if np.any(bins != np.round(bins)) or bins[0] < 0 or bins[-1] > oldest:
        sources.draft.refuse(str(data.path), "age bins that are not whole ages of the model")
        return {}
    ages = bins.astype(int).tolist()
    keys: dict[str, Any] = {"age_bins": ages}
    if np.all(np.diff(ages) == 1):
        keys = {"first_age": ages[0] or None, "last_age": ages[-1] if ages[-1] < oldest else None}
    matrix = _matrix(sources, definition)
    if np.abs(matrix - np.eye(oldest + 1)).max() > EXACT:
        sources.draft.data.ageing_error[name] = matrix
        keys["ageing_error_file"] = f"ageing_error/definition_{definition}.csv"
    return {key: value for key, value in keys.items() if value is not None}


def _matrix(sources: Ss3Sources, definition: int) -> np.ndarray:
    """[read age, true age]. A reading is normal, and is rounded down."""
    from scipy.special import ndtr

    data = sources.run.data
    ages = np.arange(data.oldest_age + 1)
    if definition == data.estimated_ageing_error:
        mean, sd = _from_parameters(sources, ages)
    else:
        mean, sd = data.ageing_errors[definition - 1]
    mean = np.where(mean <= -1, ages + 0.5, mean)
    below = ndtr((np.r_[-np.inf, ages[1:], np.inf][:, None] - mean) / np.maximum(sd, 1e-9))
    return np.diff(below, axis=0).round(14)


def _from_parameters(sources: Ss3Sources, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bias and the SD each run from a value at a young age to one at the oldest."""
    rows = sources.run.control.biology.ageing_error
    for row in rows:
        if row.estimated or row.varies:
            sources.draft.refuse(row.place, "ageing error that is estimated, or that varies")
    start, young_bias, old_bias, bias_bend, young_sd, old_sd, sd_bend = (row.value for row in rows)

    def between(young: float, old: float, bend: float) -> np.ndarray:
        way = -np.expm1(-bend * (ages - start)) if bend else ages - start
        return young + (old - young) * way / way[-1]

    is_young = ages < int(start)
    mean = ages + 0.5 + np.where(is_young, 0.0, between(young_bias, old_bias, bias_bend))
    return mean, np.where(
        is_young, young_sd * (ages + 0.5) / (start + 0.5), between(young_sd, old_sd, sd_bend)
    )
