"""Intervals that include stated SDs of fixed inputs, beside the fit's own."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.fits.result import Fit, whole_uncertainty_of
from bam_py.fits.uncertainty import STEP, Z_95, along_recruitment_errors, interval, moved_states
from bam_py.influences.answers import QUANTITIES
from bam_py.influences.elasticities import Slope, changes_at
from bam_py.influences.fixed_inputs import ALL, FixedInput
from bam_py.influences.response import Response
from bam_py.model.state import flatten_state

THE_FIT = "the fit"
WIDE = 1.0  # an SD over its value
STEPS_TO_AN_END = 36  # of an input's range, which may lie many standard errors away
BENT = 0.2  # of an interval's half-width, on the log scale


class Intervals(NamedTuple):
    table: pd.DataFrame
    shares: pd.DataFrame
    warnings: list[str]


def checked_sds(given: Any, inputs: Sequence[FixedInput], estimated: Sequence[str]) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError("sd", 'needs SDs by key, as in {"mortality.m": 0.02}')
    keys = [one.key for one in inputs]
    problems = Problems()
    for key, sd in (given or {}).items():
        place = f"SD of '{key}'"
        if key in estimated:
            problems.add(place, "it is estimated, so the fit's intervals include it already")
        elif f"{key}[{ALL}]" in keys:
            problems.add(
                place, f"it has many values. Give the SD of '{key}[{ALL}]', a multiplier on them all"
            )
        elif key not in keys:
            problems.add(place, f"it is not a fixed input of this model. {did_you_mean(str(key), keys)}")
        elif isinstance(sd, bool) or not isinstance(sd, Real) or not 0 < float(sd) < np.inf:
            problems.add(place, f"must be a number above 0, in the input's own unit, not {sd!r}")
    problems.raise_any()
    return {key: float(sd) for key, sd in (given or {}).items()}


def intervals(
    fit: Fit, response: Response, slopes: Mapping[str, Slope], sds: Mapping[str, float]
) -> Intervals:
    """By the delta method, with the inputs independent of each other and of the data."""
    variances = {THE_FIT: _variance_of_the_fit(fit, response)}
    variances |= {key: (slopes[key].total * sd) ** 2 for key, sd in sds.items()}
    total = sum(variances.values(), np.zeros(len(QUANTITIES)))
    estimate = np.exp(response.base)
    table = pd.DataFrame({"quantity": QUANTITIES, "estimate": estimate})
    for ending, variance in (("", total), ("_of_fit", variances[THE_FIT])):
        error = table[f"se{ending}"] = estimate * np.sqrt(variance)
        table[f"lower{ending}"], table[f"upper{ending}"] = interval(estimate, error)
    rows = [(source, sds.get(source, np.nan), *(variance / total)) for source, variance in variances.items()]
    warnings = [
        text for key, sd in sds.items() if (text := _doubt(response, slopes[key], sd, np.sqrt(total)))
    ]
    return Intervals(table, pd.DataFrame(rows, columns=["source", "sd", *QUANTITIES]), warnings)


def _variance_of_the_fit(fit: Fit, response: Response) -> np.ndarray:
    """Of the answers' logarithms, with the errors in recruitment that the fit's own intervals include."""
    uncertainty = whole_uncertainty_of(fit)
    assert uncertainty is not None
    solution = response.solution
    moved = [flatten_state(one.state) for one in (solution, *along_recruitment_errors(solution, uncertainty))]
    if response.is_integrated:  # the random effects have errors of their own
        moved += list(moved_states(solution, uncertainty))
    found = response.answers.of(np.array(moved))
    variance = (((found[1:] - found[0]) / STEP) ** 2).sum(axis=0)
    return variance if response.is_integrated else variance + response.errors**2


def _doubt(response: Response, slope: Slope, sd: float, errors: np.ndarray) -> str:
    """Whether the slope holds out to each end of the input's own 95% range, as far as the intervals go."""
    key, value = slope.input[:2]
    if value and sd > WIDE * abs(value):
        return (
            f"The SD of {key}, {sd:g}, exceeds its value, {value:g}. An SD is in the input's own unit, and "
            "is not a CV. If it is right, these intervals are rough: use an ensemble."
        )
    remedy = "So these intervals are rough: draw it in an ensemble."
    for reach in (Z_95 * sd, -Z_95 * sd):
        end = value * np.exp(reach / value) if value else reach
        if (found := changes_at(response, slope, end, STEPS_TO_AN_END)) is None:
            return f"With an SD of {sd:g}, {key} reaches {end:.3g}, which the model does not take. {remedy}"
        changes, doubt = found
        missed = np.abs(changes - slope.total * reach) + doubt / 2
        if (np.isfinite(response.base) & ~(missed <= BENT * Z_95 * errors)).any():
            return f"Status or the OFL may not follow {key} in a straight line as far as {end:.3g}. {remedy}"
    return ""
