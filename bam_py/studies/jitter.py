"""`jitter`: refit from scattered starting values, and group the minima that are found."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.arguments.seeds import random_generator
from bam_py.errors import InputError
from bam_py.fits.refits import base_fit, model_of, refit
from bam_py.fits.result import Fit, solution_of
from bam_py.io.results.table_sets import NamedTable
from bam_py.parallel.executors import run_tasks
from bam_py.spec.assessment import Model
from bam_py.studies.study import (
    Outcome,
    Study,
    beats,
    check_arguments,
    check_count,
    converged,
    faults_of,
    in_order,
    lower_minimum,
    note,
    same_minimum,
    stacked,
    summary_row,
)
from bam_py.summaries import JitterSummary

MOST_STARTS = 100_000
LOWEST_UNCONVERGED = "lowest-unconverged"
LOG_WIDTH = 2.0  # stands in for the bounds of a logarithm, which span orders of magnitude that no fit visits
_LOGARITHMS = r"\.(?:log_(?:r0|q|theta|sd)|knot_\d+|step_\d+)(?:\.\d+)?$|\["
# Their bounds allow for anything, such as males twenty times as long as females.
_DEPARTURES = r"\.(?:plus|times|log_times|covariates\.[^.]+)$"
DEPARTURE_WIDTH = 10.0  # in typical sizes


class Jitter(Study):
    """The minima that scattered starting values lead to.

    Attributes
    ----------
    fits
        A fit at each minimum but the base run's, as "minimum-1" and so on, lowest first.
    minima
        Each distinct minimum: how many starts reached it, its objective and its status.
    starts
        Each start's minimum, objective and status.
    timeseries
        The time series of each minimum.
    """

    kind = "jitter"

    summary: JitterSummary

    minima = NamedTable()
    starts = NamedTable()
    timeseries = NamedTable()


@dataclass
class _Minimum:
    fit: Fit
    starts: list[int]


def jitter(
    model: Model | Fit,
    out: str | Path | None = None,
    *,
    n: int = 20,
    spread: float = 0.1,
    seed: int = 1,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Jitter:
    """Refit from scattered starting values, to look for other minima.

    Parameters
    ----------
    model
        A model, as `fit` takes it; or a fit or its folder, which then serves as the base run.
    out
        A folder to save the result in. By default nothing is written.
    n
        The number of starts.
    spread
        The SD of each starting value about its base estimate, as a share of the width of its bounds. For a
        logarithm or a deviation, that width is taken as at most 2, and it is narrowed too for an offset
        or a covariate's slope.
    seed
        Seeds the random numbers. The result does not depend on the number of workers.
    settings
        Changes to the model file, by dotted key, as in ``{"mortality.scale": 1.2}``.
    workers
        The number of local processes: by default one for each core, and 1 means this process.
    scheduler
        The address of a Dask scheduler, to use in place of local processes.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Jitter
        Its ``summary["base_is_lowest"]`` says whether any start beat the base run.
    """
    check_count("n", n, 1, MOST_STARTS)
    if isinstance(spread, bool) or not isinstance(spread, Real) or not 0 < spread <= 1:
        raise InputError("spread", f"is a share of the bounds' width, above 0 and at most 1, not {spread!r}")
    random_generator(seed)
    check_arguments(out, overwrite, workers, scheduler, model_of(model, settings), [LOWEST_UNCONVERGED])
    base = base_fit(model, settings, progress)
    finished = run_tasks(
        _fit_start,
        (base, spread, seed),
        range(1, n + 1),
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        stage="Fitting from other starts",
    )
    # Only the first fit at each minimum is kept, so that memory does not grow with the starts.
    minima = [_Minimum(base, [])] if base.converged else []
    rows = []
    faults = []
    lowest = base
    for number, outcome in enumerate(in_order(finished), start=1):
        rows.append({"start": number, **summary_row(outcome), "note": note(outcome, base) or np.nan})
        faults += faults_of({f"Start {number}": outcome})
        if converged(outcome):
            _join(minima, number, outcome)
        elif isinstance(outcome, Fit) and beats(outcome, lowest):
            lowest = outcome
    minima.sort(key=lambda minimum: minimum.fit.summary["objective"])
    if minima and not beats(lowest, minima[0].fit):
        lowest = minima[0].fit
    numbered = dict(enumerate(minima, start=1))
    starts = pd.DataFrame(rows)
    reached = {start: number for number, minimum in numbered.items() for start in minimum.starts}
    starts.insert(1, "minimum", starts["start"].map(reached))
    fits: dict[str, Outcome] = {
        f"minimum-{k}": each.fit for k, each in numbered.items() if each.fit is not base
    }
    if lowest is not base and not lowest.converged:
        fits[LOWEST_UNCONVERGED] = lowest
    result = Jitter.of(
        base,
        {
            "minima": _minima_table(numbered, base),
            "starts": starts,
            "timeseries": stacked("timeseries", "minimum", {k: each.fit for k, each in numbered.items()}),
        },
        fits,
        faults,
        n=int(n),
        spread=float(spread),
        seed=int(seed),
        base_is_lowest=False if beats(lowest, base) else True if reached else None,
        findings=_findings(minima, lowest, base, n),
    )
    if out is not None:
        result.save(out, overwrite)
    return result


def scattered(base: Fit, spread: float, random: np.random.Generator) -> dict[str, float]:
    """Starting values from normal distributions about the estimates, truncated at the bounds."""
    from scipy.special import ndtr, ndtri

    table = base.parameters[base.parameters["estimated"]]
    centre, lower, upper = (table[key].to_numpy(float) for key in ("estimate", "lower_bound", "upper_bound"))
    widest = np.where(table["parameter"].str.contains(_LOGARITHMS), LOG_WIDTH, np.inf)
    declared = solution_of(base).layout.parameters
    typical = declared.typical[[declared.slots[name] for name in table["parameter"]]]
    widest = np.where(table["parameter"].str.contains(_DEPARTURES), DEPARTURE_WIDTH * typical, widest)
    sd = spread * np.minimum(upper - lower, widest)
    shares = random.uniform(ndtr((lower - centre) / sd), ndtr((upper - centre) / sd))
    return dict(
        zip(table["parameter"], np.clip(centre + sd * ndtri(shares), lower, upper).tolist(), strict=True)
    )


def _fit_start(shared: tuple[Fit, float, int], number: int) -> Fit:
    base, spread, seed = shared
    return refit(
        base, solution_of(base).layout, start=scattered(base, spread, random_generator(seed, number))
    )


def _join(minima: list[_Minimum], number: int, fit: Fit) -> None:
    for minimum in minima:
        if same_minimum(fit, minimum.fit):
            minimum.starts.append(number)
            return
    minima.append(_Minimum(fit, [number]))


def _minima_table(minima: Mapping[int, _Minimum], base: Fit) -> pd.DataFrame:
    columns = ["minimum", "starts", "is_base", "difference", *summary_row(base), "on_bound", "differs_most"]
    rows = [
        (
            number,
            len(each.starts),
            each.fit is base,
            each.fit.summary["objective"] - base.summary["objective"],
            *summary_row(each.fit).values(),
            ", ".join(each.fit.summary["on_bound"]) or np.nan,
            np.nan if each.fit is base else _differs_most(each.fit, base),
        )
        for number, each in minima.items()
    ]
    return pd.DataFrame(rows, columns=columns)


def _differs_most(fit: Fit, base: Fit) -> str:
    """The parameter that lies the most standard errors from its base estimate."""
    errors = base.parameters["se"].fillna(fit.parameters["se"])
    distance = ((fit.parameters["estimate"] - base.parameters["estimate"]).abs() / errors).fillna(0.0)
    return base.parameters["parameter"][distance.idxmax()]


def _findings(minima: list[_Minimum], lowest: Fit, base: Fit, n: int) -> list[str]:
    done = sum(len(minimum.starts) for minimum in minima)
    if not done and not beats(lowest, base):
        return ["No start converged, so the jitter says nothing about the base run. Try a smaller spread."]
    back = sum(len(minimum.starts) for minimum in minima if minimum.fit is base)
    others = sum(minimum.fit is not base for minimum in minima)
    tally = f"{done} of {n} starts converged: {back} to the base run"
    if others:
        tally += f" and {done - back} to {others} other {'minimum' if others == 1 else 'minima'}"
    return [f"{tally}.", lower_minimum(lowest, base) if beats(lowest, base) else "None beats the base run."]
