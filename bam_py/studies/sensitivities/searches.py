"""The runs that take many fits: iterative reweighting, and solving for a setting."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.fits.refits import refit
from bam_py.fits.result import Fit
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.spec.assessment import Assessment
from bam_py.spec.by_season import each_part
from bam_py.spec.partial_changes import fixed_at
from bam_py.spec.reduction import check_series
from bam_py.studies.sensitivities.runs import Reweight, Solve
from bam_py.studies.study import summary_row
from bam_py.studies.weighting import sdnr
from bam_py.wording import listed

MOST_TRIALS = 25
NARROWEST_RANGE = 1e-5  # of `between`; a quantity that still misses its target has jumped over it


def series_to_reweight(model: Assessment, rule: Reweight) -> list[str]:
    """Those named, or else every fitted composition whose likelihood does not weight itself."""
    compositions = {f"composition.{name}": series for name, series in model.settings.composition.items()}
    plain = [key for key, series in compositions.items() if not LIKELIHOODS[series.likelihood].dispersion]
    advice = 'Give `likelihood = "multinomial"` or "robust_multinomial" too'
    if rule.series is None:
        if not (fitted := [key for key in plain if compositions[key].multiplier]):
            raise InputError("reweight", f"there is no composition that does not weight itself. {advice}")
        return fitted
    keys = each_part(rule.series, model.settings)
    check_series(model.settings, keys)
    for key in keys:
        if key.startswith("fleet."):
            raise InputError(f"reweight '{key}'", "removals have a free F in each year, so no SDNR to go by")
        index = model.settings.index[key.removeprefix("index.")] if key.startswith("index.") else None
        if index and index.extra_sd and index.extra_sd.estimated:
            raise InputError(f"reweight '{key}'", "it estimates its own weight. Fix or remove its `extra_sd`")
        if key in compositions and key not in plain:
            raise InputError(f"reweight '{key}'", f"its likelihood estimates its own weight. {advice}")
    return keys


def reweighted(base: Fit, fit: Fit, rule: Reweight) -> Fit:
    """Give each series its Francis weight and refit, until every SDNR is within the tolerance of 1."""
    series = series_to_reweight(fit.model, rule)
    rounds = []
    for number in range(rule.max_rounds + 1):
        table = sdnr(fit).set_index("series")
        table["adjusted"] = table.index.isin(series) & (table["years"] >= rule.min_years)
        rounds.append(table.reset_index().assign(round=number))
        adjusted = table[table["adjusted"]]
        if adjusted.empty:
            raise InputError("reweight", f"no series has {rule.min_years} fitted years; lower `min_years`")
        unsettled = adjusted[~((adjusted["sdnr"] - 1).abs() <= rule.tolerance)]
        if unsettled.empty or number == rule.max_rounds:
            break
        weights = {f"{key}.weight": weight for key, weight in adjusted["francis_weight"].items()}
        fit = refit(base, fit.model.with_settings(weights), start=fit if fit.converged else None)
    history = pd.concat(rounds, ignore_index=True)[["round", "series", "years", "weight", "sdnr", "adjusted"]]
    fit = replace(fit, tables=fit.tables | {"reweighting": history})
    if short := [key for key in series if key not in adjusted.index]:
        fit = warned(fit, f"Not reweighted, with fewer than {rule.min_years} fitted years: {listed(short)}.")
    if unsettled.empty:
        return fit
    left = listed([f"{value:.3g} for {key}" for key, value in unsettled["sdnr"].items()])
    return _failed(
        fit, f"the weights did not converge in {number} round{'s' * (number > 1)}; the SDNR is {left}"
    )


def with_setting(model: Assessment, key: str, value: float) -> Assessment:
    return model.with_settings(fixed_at(model.document, model.settings, key, value))


def solved(fit_model: Callable[[Assessment], Fit], model: Assessment, goal: Solve) -> Fit:
    """The fit at the value of the setting which meets the target, by Brent's method; or else the nearest."""
    from scipy.optimize import brentq

    trials: dict[float, Fit] = {}

    @cache
    def miss(value: float) -> float:
        trials[value] = fit_model(with_setting(model, goal.setting, value))
        gap = trials[value].summary[goal.quantity] - goal.target
        if np.isnan(gap):
            raise InputError("solve", f"{goal.quantity} is undefined at {goal.setting} = {value:g}")
        return 0.0 if abs(gap) <= goal.tolerance else gap

    low, high = goal.between
    bracketed = miss(low) * miss(high) <= 0
    if bracketed and low < high:
        brentq(miss, low, high, xtol=NARROWEST_RANGE * (high - low), maxiter=MOST_TRIALS, disp=False)
    value = min(trials, key=lambda value: abs(miss(value)))
    history = pd.DataFrame(
        [
            {"setting": goal.setting, "value": tried, "chosen": tried == value, **summary_row(trial)}
            for tried, trial in trials.items()
        ]
    )
    fit = trials[value]
    fit = replace(fit, tables=fit.tables | {"solving": history})
    if miss(value) == 0:
        return fit
    if bracketed:
        cause = f"{goal.quantity} passes its target near {goal.setting} = {value:.5g}"
        return _failed(fit, f"{cause}, and comes no nearer than {fit.summary[goal.quantity]:.5g}")
    ends = " and ".join(f"{trials[end].summary[goal.quantity]:.4g} at {end:g}" for end in (low, high))
    return _failed(
        fit, f"no {goal.setting} was found for the target of {goal.target:g}; {goal.quantity} is {ends}"
    )


def warned(fit: Fit, *warnings: str) -> Fit:
    return replace(fit, summary=fit.summary | {"warnings": [*fit.summary["warnings"], *warnings]})


def _failed(fit: Fit, reason: str) -> Fit:
    """The fit itself may be sound, but it is not the run that was asked for."""
    warnings = [f"Did not converge: {reason}. Do not use these numbers.", *fit.summary["warnings"]]
    return replace(fit, summary=fit.summary | {"converged": False, "warnings": warnings})
