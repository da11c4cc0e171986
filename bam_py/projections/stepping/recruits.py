"""Future recruitment: its expected level, and each replicate's departures from it."""

from typing import NamedTuple

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.formulas.recruitment import autocorrelated, lognormal_mean
from bam_py.model.state import StockState
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.sources import RESAMPLING_STREAM, SHOCK_STREAM
from bam_py.wording import years_in_words


class FutureRecruits(NamedTuple):
    level: np.ndarray | None  # [stock]; None to follow the stock-recruit curve
    multipliers: np.ndarray  # [year, replicate], on the level or on the curve's mean


def _window(plan: Plan) -> tuple[int, int] | None:
    """The years of mean recruitment behind the status reference point, if the scenario follows them."""
    reference = plan.spec.reference_points
    follows = plan.scenario.recruitment.source == "model" and reference.basis == "spr"
    return reference.recruit_years if follows else None


def _past_recruits(plan: Plan, state: StockState) -> np.ndarray:
    return state.recruits[:, np.array(plan.scenario.recruitment.all_years) - plan.spec.years[0]]


def recruit_level(plan: Plan, state: StockState) -> np.ndarray | None:
    stated = plan.scenario.recruitment
    if not stated.all_years:
        return state.mean_recruits if _window(plan) else None
    past = _past_recruits(plan, state)
    return np.exp(np.log(past).mean(axis=1)) if stated.average == "geometric" else past.mean(axis=1)


def recruitment_in_words(plan: Plan) -> str:
    stated = plan.scenario.recruitment
    form = plan.spec.recruitment.form
    if stated.all_years:
        how = "resampled from" if stated.source == "resample" else f"{stated.average} mean of"
        return f"{how} {years_in_words(sorted(stated.all_years))}"
    if window := _window(plan):
        years = years_in_words(range(window[0], window[1] + 1))
        return f"arithmetic mean of {years}, as in the reference points"
    curve = {
        "mean": "the model's mean",
        "beverton_holt": "Beverton-Holt curve",
        "ricker_power": "Ricker-power curve",
        "ricker": "Ricker curve",
    }[form]
    return curve if plan.spec.recruitment.bias_correction else f"{curve}, with no bias correction"


def future_recruits(plan: Plan, state: StockState, rows: np.ndarray, seed: int) -> FutureRecruits:
    """`rows` is each replicate's stock. The first is deterministic: it gets the multipliers' expectation."""
    level = recruit_level(plan, state)
    if level is None or plan.scenario.recruitment.source != "resample":
        return FutureRecruits(level, _lognormal(plan, state, level, rows, seed))
    past = _past_recruits(plan, state) / level[:, None]
    multipliers = np.ones((len(plan.years), len(rows)))
    for at, year in enumerate(plan.years):
        picks = random_generator(seed, RESAMPLING_STREAM, year).integers(past.shape[1], size=len(rows) - 1)
        multipliers[at, 1:] = past[rows[1:], picks]
    return FutureRecruits(level, multipliers)


def _lognormal(
    plan: Plan, state: StockState, level: np.ndarray | None, rows: np.ndarray, seed: int
) -> np.ndarray:
    """e^(ε − σ²/2), where ε is an AR(1) series that carries on from the last year class that is known.

    That is the last with a deviation, or the model's last in a member that has drawn its late year classes.
    """
    stated = plan.scenario.recruitment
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
