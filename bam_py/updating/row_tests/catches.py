"""A new catch or effort only sets F, so no model contradicts it. It is judged by how far that F moves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bam_py.assembly.interim_catches import interim_years
from bam_py.fits.solution import Solution
from bam_py.management.history import removals
from bam_py.spec.assessment import Assessment
from bam_py.spec.reading import efforts_of
from bam_py.spec.reduction import is_predicted
from bam_py.updating.row_tests.deviance import FittedRows, fitted_rows, residuals
from bam_py.updating.row_tests.forecast import Forecast

YEARS_OF_STEPS = 15
FEWEST_STEPS = 4
CLOSURE = 8.0  # times the median change in ln F. A past closure must not excuse any catch whatever
# Pounds for kilograms are 2.2 times too many. A catch limit may well halve a catch, but seldom doubles it.
LEAST_RISE = 1.8
LEAST_FALL = 6.0
NOTABLE_SHARE = 0.05  # of all the weight killed
MISSED_SDS = 5.0
MISSED_FACTOR = 1.2


class CatchTest(NamedTuple):
    rows: FittedRows
    at_last_f: np.ndarray  # the dead catch of each new year, had F stayed at its last old value
    log_sd: np.ndarray  # of that prediction; NaN if the fleet has too few years to say how F varies
    p: float  # of the largest change in F from one year to the next
    doubt: str  # if that change is large enough to be a slip and to matter
    is_missed: bool  # whether the fit could not take the catch


def what_sets_f(rows: FittedRows) -> str:
    return "catch" if rows.section == "fleet" else "effort"


def judged_catches(forecast: Forecast, old: Assessment) -> list[CatchTest]:
    """For each catch or effort that sets an F both in the new years and before them."""
    layout = forecast.layout
    spec = layout.spec
    fleets = {f"fleet.{name}": name for name in spec.fleet if not is_predicted(spec, name)}
    fleets |= {f"index.{index}": name for name in spec.fleet for index in efforts_of(spec, name)}
    found = []
    for key, name in fleets.items():
        last_old_year = old.settings.years[1] - len(interim_years(old, name))
        every = fitted_rows(layout, key)
        observed = layout.catch_and_indices[key].observed[every.positions(layout)]
        every = every._replace(years=every.years[observed > 0])
        if len(every.years) and every.years[0] <= last_old_year < every.years[-1]:
            found.append(_judged(forecast, every, list(spec.fleet).index(name), last_old_year))
    return found


def _at_steady_f(solution: Solution, fleet: int, columns: np.ndarray, log_f: float) -> Solution:
    """With this ln F in these years, whether it was a parameter there or was solved from the catch."""
    layout = solution.layout
    owners = np.array([one.f_of or name for name, one in layout.spec.fleet.items()])
    fishing = layout.inputs.fishing
    steady = np.outer(owners == owners[fleet], np.isin(range(len(layout.spec.all_years)), columns))
    fishing = fishing._replace(log_f=np.where(steady, len(solution.values), fishing.log_f))
    if solved := fishing.solved:
        fishing = fishing._replace(solved=solved._replace(years=solved.years * ~steady[solved.fleets]))
    return Solution(
        replace(layout, inputs=layout.inputs._replace(fishing=fishing)), np.r_[solution.values, log_f]
    )


def _judged(forecast: Forecast, every: FittedRows, fleet: int, last_old_year: int) -> CatchTest:
    from scipy.special import stdtr

    solution = forecast.solution
    layout = solution.layout
    columns = every.years - layout.spec.years[0]
    log_f = np.log(solution.prediction.stock.f[fleet, columns])
    old_count = int((every.years <= last_old_year).sum())
    rows = every._replace(years=every.years[old_count:])
    at = rows.positions(layout)
    covariance = forecast.covariance_of_log_f(fleet, columns[old_count - 1 :])
    variances = np.diag(covariance)

    past = np.diff(log_f[:old_count])[-YEARS_OF_STEPS:]
    if len(past):
        past = past[np.abs(past) <= CLOSURE * np.median(np.abs(past))]
    step_variance = np.mean(past**2) if len(past) >= FEWEST_STEPS else np.nan
    at_last_f = _at_steady_f(solution, fleet, columns[old_count:], log_f[old_count - 1]).median(rows.key)[at]
    # The new Fs are uncertain too, most of all for a fleet that catches year classes yet to be seen.
    drift = step_variance * np.arange(1, len(at) + 1)
    log_sd = np.sqrt(drift + variances[1:] + variances[0] - 2 * covariance[0, 1:])

    steps = np.diff(log_f)[old_count - 1 :]
    worst = int(np.argmax(np.maximum(steps / np.log(LEAST_RISE), -steps / np.log(LEAST_FALL))))
    step_sd = np.sqrt(step_variance + variances[worst : worst + 2].sum() - 2 * covariance[worst, worst + 1])
    p = float(np.minimum(2 * len(at) * stdtr(len(past), -abs(steps[worst]) / step_sd), 1))
    column = columns[old_count + worst]
    killed = removals(layout.inputs, solution.prediction).weight.sum(axis=2)[:, column - 1 : column + 1]
    doubt = ""
    is_large = not -np.log(LEAST_FALL) < steps[worst] < np.log(LEAST_RISE)
    if is_large and np.nanmax(killed[fleet] / killed.sum(axis=0)) > NOTABLE_SHARE:
        doubt = (
            f"the {what_sets_f(rows)} of {rows.key} in {rows.years[worst]} takes {np.exp(steps[worst]):.2g} "
            f"times the F of the year before, where it has typically changed by "
            f"{np.expm1(step_variance**0.5):.0%} a year"
        )
    z = np.abs(residuals(solution, rows))
    missed = (z > MISSED_SDS) & (z * solution.log_sd(rows.key)[at] > np.log(MISSED_FACTOR))
    return CatchTest(rows, at_last_f, log_sd, p, doubt, bool(missed.any()))
