"""The stock-recruit curve, its deviations, and the years outside them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bam_py.formulas.arrays import logistic
from bam_py.interop.bam.importing.constraints import INSIDE, Constraint, rounded, undeclared
from bam_py.interop.bam.importing.draft import SAME, Draft, closest, largest_gap
from bam_py.interop.bam.importing.dynamics import deviation_settings
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.imported import Guess

USUAL_SIGMA = 0.6
SAME_MEAN = 1e-6


def _recruits(run: BamRun) -> np.ndarray:
    recruits, numbers = run.by_year("recruits"), run.matrix("N.age")
    return numbers[:, 0] if np.isnan(recruits).all() and numbers is not None else recruits


def read_recruitment(run: BamRun, draft: Draft) -> None:
    """With mean recruitment for now. `choose_recruitment` settles the form."""
    log_r0, r0 = run.parameter("log.R0"), run.number("R0", "BH.R0", "Mean.R0", "Ricker.R0")
    log_recruits = np.log(_recruits(run))
    typical = float(np.nanmean(log_recruits)) if np.isfinite(log_recruits).any() else 13.0
    if log_r0 is None:
        log_r0 = undeclared(
            "log.R0", math.log(r0 * run.fish_per_unit) if r0 > 0 else typical, (3.0, 30.0), estimated=True
        )
        draft.guesses["recruitment.log_r0"] = Guess("BAM's start, bounds and prior were not found", False)
    sigma, correlation = run.parameter("rec.sigma", "R.sigma.par"), run.parameter("R.autocorr")
    settings: dict[str, Any] = {"form": "mean", "log_r0": log_r0.within(0.0, 50.0), "sigma": USUAL_SIGMA}
    if sigma and sigma.estimate > 0:
        settings["sigma"] = sigma.within(INSIDE)
    else:
        draft.guesses["recruitment.sigma"] = Guess("a usual value, since the file has none", False)
    if correlation and (correlation.estimate or correlation.estimated):
        settings["autocorrelation"] = correlation.within(-1 + 2 * INSIDE, 1 - 2 * INSIDE)

    deviations = run.by_year("log.rec.dev", "log.dev.rec", "logR.dev")
    if np.isnan(deviations).all():
        deviations = log_recruits - typical
        draft.gaps.append("The recruitment deviations were not found, so every year is given one.")
    rows = np.flatnonzero(np.nan_to_num(deviations))
    settings["deviation_years"] = []
    if len(rows) and rows[-1] - rows[0] >= 2:
        years, values = run.years[rows[0] : rows[-1] + 1], np.nan_to_num(deviations[rows[0] : rows[-1] + 1])
        draft.values |= {
            f"recruitment.deviation[{year}]": float(one) for year, one in zip(years, values, strict=True)
        }
        settings["deviation_years"] = [years[0], years[-1]]
        if bounds := deviation_settings(run, values, "parm.tvec.cons", "log.rec.dev"):
            settings["deviation"] = bounds
        if abs(values.sum()) > SAME:
            settings["sum_to_zero"] = False
        if run.number("BH.biascorr", "Mean.biascorr", "Ricker.biascorr", "biascorr") == 1:
            settings["bias_correction"] = False
            draft.guesses["recruitment.bias_correction"] = Guess("BAM stored a correction of 1", True)
    draft.set({"recruitment": settings})
    draft.stand_ins["recruitment.sigma"] = USUAL_SIGMA


def choose_recruitment(run: BamRun, draft: Draft) -> None:
    base, stated = draft.get("recruitment"), run.output.text("rec.model").lower()
    shape, forms = run.parameter("steep", "BH.steep", "Ricker.steep"), {"mean": base}
    if shape and 0.2 < shape.estimate <= 1:
        forms["bh"] = base | {"form": "beverton_holt", "steepness": shape.within(0.2 + 2 * INSIDE, 1.0)}
    if shape and shape.estimate > 0:
        forms["ricker"] = base | {"form": "ricker", "log_compensation": shape.within(INSIDE)}
    usual = [form for label, form in forms.items() if stated.startswith(label)] or list(forms.values())
    others = [*forms.values(), *(form | {"bias_correction": False} for form in (*usual, *forms.values()))]
    ends = list(_years_without_deviations(run, base))
    choice = closest(
        (form | end for end in ends for form in usual),
        lambda form: largest_gap(draft.stock({"recruitment": form}).state.recruits, _recruits(run)),
        long_shots=(form | end for end in ends for form in others),
    )
    draft.set({"recruitment": choice.candidate})
    draft.guesses["recruitment.form"] = choice.guess(choice.candidate["form"], "the recruits")
    for key, what in (("recent_mean_from", "the mean from this year on"), ("early_level", "earlyrec.mult")):
        if key in choice.candidate:
            draft.guesses[f"recruitment.{key}"] = choice.guess(what, "the recruits")
    lag = run.number("rec.lag", default=run.ages[0])
    if lag != run.ages[0] and not choice.exact:
        draft.gaps.append(
            f"rec.lag is {lag:g}, but our recruits come from the SSB of {run.ages[0]} years before."
        )


def _years_without_deviations(run: BamRun, base: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The usual rule first: a file may store an early level that its template does not use."""
    early, late = list[dict[str, Any]]([{}]), list[dict[str, Any]]([{}])
    if base["deviation_years"]:
        first, last = base["deviation_years"]
        if first > run.years[0] and (level := _early_level(run)):
            early.append({"early_level": level})
        recruits = _recruits(run)[: last - run.years[0] + 2]
        if last < run.years[-1]:
            means = np.cumsum(recruits[-2::-1]) / np.arange(1, len(recruits))
            errors = np.abs(means / recruits[-1] - 1)
            late += [{"recent_mean_from": last - int(back)} for back in np.flatnonzero(errors <= SAME_MEAN)]
    return (one | other for other in late for one in early)


def _early_level(run: BamRun) -> Constraint | float | None:
    """BAM estimates its logit, as a share of some ceiling."""
    level, logit = run.number("earlyrec.mult"), run.constraints.get("logistic.earlyrec.mult")
    if not level > 0:
        return None
    if exported := run.constraints.get("earlyrec.mult"):
        return exported
    if logit is None or not logit.estimated:
        return rounded(level)
    ceiling = level / logistic(np.array(logit.estimate))
    start, lower, upper = (
        rounded(float(ceiling * logistic(np.array(value))), 5)
        for value in (logit.start, logit.lower, logit.upper)
    )
    return Constraint(logit.name, level, start, min(lower, level), max(upper, level), estimated=True)
