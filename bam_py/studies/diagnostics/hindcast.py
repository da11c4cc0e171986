"""Forecasts each index one year past the data, and scores that against repeating its last value."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bam_py.assembly.layout import assemble
from bam_py.fits.refits import refit
from bam_py.fits.residuals import normal_equivalent
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.solution import Solution
from bam_py.parallel.executors import Failure
from bam_py.studies.diagnostics.hindcast_model import hindcast_layout
from bam_py.studies.diagnostics.misfit import in_objective
from bam_py.studies.diagnostics.runner import Runner
from bam_py.studies.diagnostics.statistics import LEAST_NAIVE_ERROR, log_index_variance, mase, squares_p
from bam_py.studies.diagnostics.verdicts import WARN, Evidence, Findings, Row, judged
from bam_py.studies.study import note
from bam_py.wording import counted

COLUMNS = ["index", "terminal_year", "year", "observed", "predicted", "naive", "log_sd", "forecast"]
MASE_COLUMNS = ["index", "forecasts", "mae", "naive_mae", "mase", "adjusted_mase"]


def hindcast(base: Fit, peels: int, run: Runner) -> Findings:
    last = base.model.settings.years[1]
    observed = base.indices[_can_be_forecast(base)].dropna(subset="residual")
    forecastable = set(observed["year"][observed.duplicated("index")])
    cuts = [cut for cut in range(last - 1, last - 1 - peels, -1) if cut + 1 in forecastable]
    outcomes = dict(zip(cuts, run(_predictions, base, cuts, "Hindcasting"), strict=True))
    parts = [table for table in outcomes.values() if not isinstance(table, Failure)]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)
    scores = []
    evidence = []
    for name, rows in table[table["forecast"].astype(bool)].groupby("index", sort=False):
        errors, naive = (np.log(rows["observed"] / rows[key]).to_numpy() for key in ("predicted", "naive"))
        plain = mase(errors, naive)
        adjusted = mase(errors, naive, LEAST_NAIVE_ERROR)
        scores.append((name, len(rows), np.abs(errors).mean(), np.abs(naive).mean(), plain, adjusted))
        if in_objective(base, f"index.{name}"):
            freedom = base.model.settings.index[name].degrees_of_freedom
            z = normal_equivalent(errors / rows["log_sd"].to_numpy(), freedom)
            evidence.append(_evidence(name, plain, adjusted, z))
    failures = [
        Row("hindcast", f"fit to {cut}", np.nan, WARN, f"Left out of the MASE. {outcome.reason}")
        for cut, outcome in outcomes.items()
        if isinstance(outcome, Failure)
    ]
    tables = {"hindcast": table, "mase": pd.DataFrame(scores, columns=MASE_COLUMNS)}
    return Findings(tables, judged("hindcast", evidence) + failures)


def _can_be_forecast(base: Fit) -> pd.Series:
    """By row of the indices. Effort is given, as the catches are, and no model foresees a deviation."""
    indices = base.model.settings.index
    unforeseen = ("effort", "recruitment_deviations", "pre_recruits")
    names = [name for name, one in indices.items() if one.units not in unforeseen]
    return base.indices["index"].isin(names)


def _evidence(name: str, plain: float, adjusted: float, z: np.ndarray) -> Evidence:
    found = f"The MASE is {plain:.2f} over {counted(len(z), 'forecast')}"
    harmless = ""
    if plain <= 1:
        harmless = "the model beats the naive forecast"
    elif adjusted <= 1:
        harmless = f"the mean error is under {LEAST_NAIVE_ERROR:g}, in an index that hardly changes"
    else:
        found += ", worse than the naive forecast"
    meaning = "the errors are also larger than the model's own uncertainty allows"
    return Evidence(f"index.{name}", plain, found, squares_p(z), meaning, harmless)


def _predictions(base: Fit, cut: int) -> pd.DataFrame | Failure:
    """Each index as fitted up to `cut`, and forecast for the next year. `log_sd` is the forecast's."""
    fit = refit(base, hindcast_layout(base, cut))
    if not fit.converged:
        return Failure(note(fit))
    variance = _unforeseen_variance(fit)
    for row in np.flatnonzero((base.indices["year"] == cut + 1) & _can_be_forecast(base)).tolist():
        variance[row] += log_index_variance(fit, row)
    table = base.indices.assign(
        terminal_year=cut,
        predicted=fit.indices["predicted"],
        log_sd=np.sqrt(base.indices["log_sd"] ** 2 + variance),
    )
    table = table[table["residual"].notna() & _can_be_forecast(base) & (table["year"] <= cut + 1)]
    naive = table.groupby("index")["observed"].shift()
    forecast = (table["year"] > cut) & naive.notna()
    table = table.assign(
        naive=naive.where(forecast), log_sd=table["log_sd"].where(forecast), forecast=forecast
    )
    return table.loc[forecast | (table["year"] <= cut), COLUMNS]


def _log_indices(solution: Solution) -> np.ndarray:
    return np.log(solution.prediction.catch_and_indices[solution.layout.inputs.rows.indices])


def _unforeseen_variance(fit: Fit) -> np.ndarray:
    """What deviations after the cut, in recruitment or in any parameter, add to a log forecast."""
    solution = solution_of(fit)
    full = assemble(solution.layout.assessment)
    inputs = solution.layout.inputs
    stock = solution.prediction.stock
    values = solution.values.copy()
    whole = full.inputs.recruitment
    slots = whole.deviations[whole.estimated > inputs.recruitment.estimated]
    values[slots] = np.log(stock.bias)
    sds = dict.fromkeys(slots.tolist(), float(stock.sigma))
    if deviates := inputs.deviations:
        held = (full.parameters.estimated & ~solution.layout.parameters.estimated)[deviates.value]
        sds |= dict(zip(deviates.value[held].tolist(), values[deviates.sd[held]], strict=True))
    layout = replace(solution.layout, inputs=inputs._replace(recruitment=whole._replace(sum_to_zero=0.0)))
    variance = np.zeros(len(solution.prediction.q))
    for slot, sd in sds.items():
        move = sd * (np.arange(len(values)) == slot)
        above, below = (_log_indices(Solution(layout, values + sign * move)) for sign in (1, -1))
        variance += (0.5 * (above - below)) ** 2
    return variance
