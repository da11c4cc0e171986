"""Future recruitment: its expected level, and each replicate's departures from it."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.formulas.recruitment import autocorrelated, lognormal_mean
from bam_py.model.state import StockState
from bam_py.projections.scenarios.futures import Recruits
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.sources import RESAMPLING_STREAM, SHOCK_STREAM
from bam_py.wording import years_in_words

_CURVES = {
    "mean": "the model's mean",
    "beverton_holt": "Beverton-Holt curve",
    "ricker_power": "Ricker-power curve",
    "ricker": "Ricker curve",
    "hockey_stick": "hockey-stick curve",
}


class FutureRecruits(NamedTuple):
    levels: dict[int, np.ndarray]  # [stock], by year; a year without one follows the stock-recruit curve
    multipliers: np.ndarray  # [year, replicate], on the level or on the curve's mean


def _window(plan: Plan, stated: Recruits) -> tuple[int, int] | None:
    """The years of mean recruitment behind the status reference point, if the scenario follows them."""
    return plan.spec.reference_points.window_of_recruits if stated.source == "model" else None


def _past_recruits(plan: Plan, stated: Recruits, state: StockState) -> np.ndarray:
    return state.recruits[:, np.array(stated.past_years) - plan.spec.years[0]]


def _level(plan: Plan, stated: Recruits, state: StockState) -> np.ndarray | None:
    if not stated.past_years:
        return state.mean_recruits if _window(plan, stated) else None
    past = _past_recruits(plan, stated, state)
    return np.exp(np.log(past).mean(axis=1)) if stated.average == "geometric" else past.mean(axis=1)


def behind_reference_points(plan: Plan, state: StockState) -> StockState:
    """With the recruitment that the scenario puts `in_reference_points`, if any."""
    stated = next((one for one in plan.scenario.recruitment if one.in_reference_points), None)
    if stated is None:
        return state
    if (level := _level(plan, stated, state)) is not None:
        return state._replace(mean_recruits=stated.multiplier * level)
    # The bias correction multiplies the curve, and so can carry any other multiplier of it.
    return state._replace(mean_recruits=0 * state.mean_recruits, bias=stated.multiplier * state.bias)


def recruitment_in_words(plan: Plan) -> str:
    runs = [(stated, list(years)) for stated, years in groupby(plan.years, plan.recruitment.__getitem__)]
    if len(runs) == 1:
        return _in_words(plan, runs[0][0])
    return "; ".join(f"{years_in_words(years)}: {_in_words(plan, stated)}" for stated, years in runs)


def _in_words(plan: Plan, stated: Recruits) -> str:
    times = "" if stated.multiplier == 1 else f", times {stated.multiplier:g}"
    if stated.past_years:
        how = "resampled from" if stated.source == "resample" else f"{stated.average} mean of"
        return f"{how} {years_in_words(sorted(stated.past_years))}{times}"
    if window := _window(plan, stated):
        years = years_in_words(range(window[0], window[1] + 1))
        return f"arithmetic mean of {years}, as in the reference points{times}"
    uncorrected = "" if plan.spec.recruitment.bias_correction else ", with no bias correction"
    return _CURVES[plan.spec.recruitment.form] + uncorrected + times


def future_recruits(plan: Plan, state: StockState, rows: np.ndarray, seed: int) -> FutureRecruits:
    """`rows` is each replicate's stock. The first is deterministic: it gets the multipliers' expectation.

    A period has the recruitment that it would have if it held in every year, so all share their shocks.
    """
    found = FutureRecruits({}, np.empty((len(plan.years), len(rows))))
    kinds = {year: stated.in_any_year for year, stated in plan.recruitment.items()}
    for stated in dict.fromkeys(kinds.values()):
        level = _level(plan, stated, state)
        if level is not None and stated.source == "resample":
            multipliers = _resampled(plan, _past_recruits(plan, stated, state) / level[:, None], rows, seed)
        else:
            multipliers = _lognormal(plan, stated, state, level, rows, seed)
        for at, year in enumerate(plan.years):
            if kinds[year] == stated:
                found.multipliers[at] = plan.recruitment[year].multiplier * multipliers[at]
                if level is not None:
                    found.levels[year] = level
    return found


def _resampled(plan: Plan, past: np.ndarray, rows: np.ndarray, seed: int) -> np.ndarray:
    multipliers = np.ones((len(plan.years), len(rows)))
    for at, year in enumerate(plan.years):
        picks = random_generator(seed, RESAMPLING_STREAM, year).integers(past.shape[1], size=len(rows) - 1)
        multipliers[at, 1:] = past[rows[1:], picks]
    return multipliers


def _lognormal(
    plan: Plan, stated: Recruits, state: StockState, level: np.ndarray | None, rows: np.ndarray, seed: int
) -> np.ndarray:
    """e^(ε − σ²/2), where ε is an AR(1) series that carries on from the last year class that is known.

    That is the last with a deviation, or the model's last in a member that has drawn its late year classes.
    """
    spec = plan.spec
    sigma = state.sigma[rows] if stated.sigma is None else np.full(len(rows), stated.sigma)
    rho = state.autocorrelation[rows]
    if stated.autocorrelation is not None:
        rho = np.full(len(rows), stated.autocorrelation)

    def known(year: int) -> np.ndarray:
        at = year - spec.years[0]
        on_curve = np.exp(state.deviations[:, at]) / (1.0 if year in spec.late_years else state.bias)
        departure = on_curve if level is None else state.recruits[:, at] / level
        return np.log(departure[rows] * lognormal_mean(sigma))

    def series(years: range, previous: np.ndarray | None) -> np.ndarray:
        shocks = np.zeros((len(years), len(rows)))
        for at, year in enumerate(years):
            shocks[at, 1:] = random_generator(seed, SHOCK_STREAM, year).standard_normal(len(rows) - 1)
        return autocorrelated(shocks, sigma, rho, previous)

    previous = None
    remembered = np.zeros(len(plan.years))
    if spec.deviation_years and rho.any():
        last = spec.deviation_years[-1]
        previous = known(last)
        if spec.late_years:
            drawn = state.deviations[rows, -1] != 0
            previous = np.where(drawn, known(spec.years[1]), series(spec.late_years, previous)[-1])
            last = spec.years[1] if drawn[0] else last
        remembered = rho[0] ** (2 * (np.array(plan.years) - last))
    multipliers = np.exp(series(plan.years, previous)) / lognormal_mean(sigma)
    # The deterministic run has no shocks, so it is given the mean of those that it leaves out.
    multipliers[:, 0] *= lognormal_mean(sigma[0] * np.sqrt(1 - remembered))
    return multipliers
