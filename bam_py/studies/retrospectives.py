"""`retro`: refit with the last years peeled off, and measure how the estimates are later revised."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.fits.fit import Fit
from bam_py.formats.table_sets import NamedTable
from bam_py.progress import Progress, silent
from bam_py.spec.assessment import Model
from bam_py.spec.reduction import truncated
from bam_py.studies.executors import run_tasks
from bam_py.studies.refits import base_fit, model_of, refit
from bam_py.studies.study import (
    Outcome,
    Study,
    check_arguments,
    check_count,
    faults_of,
    in_order,
    note,
    stacked,
    summary_row,
)

QUANTITIES = ("ssb", "f", "recruits")
FEWEST_YEARS = 3


class Retrospective(Study):
    """`fits` is keyed by each peel's terminal year, as text. The base is peel 0 of `timeseries`."""

    kind = "retro"

    peels = NamedTable()
    timeseries = NamedTable()
    mohns_rho = NamedTable()


def retro(
    model: Model | Fit,
    out: str | Path | None = None,
    *,
    peels: int = 5,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Retrospective:
    """Refit without the last 1, 2, ... `peels` years, and give Mohn's rho for SSB, F and recruits."""
    years = model_of(model, settings).settings.all_years
    check_count("peels", peels, 1, len(years) - FEWEST_YEARS)
    check_arguments(out, overwrite, workers, scheduler)
    base = base_fit(model, settings, progress)
    ends = [years[-1] - cut for cut in range(1, peels + 1)]
    finished = run_tasks(
        _peel, base, ends, workers=workers, scheduler=scheduler, progress=progress, stage="Fitting the peels"
    )
    outcomes = dict(zip(ends, in_order(finished), strict=True))
    table = pd.DataFrame([_row(year, outcome, base) for year, outcome in outcomes.items()])
    timeseries = stacked("timeseries", "terminal_year", {years[-1]: base} | outcomes)
    timeseries.insert(1, "peel", years[-1] - timeseries["terminal_year"])
    rho = mohns_rho(table, base.timeseries)
    result = Retrospective.of(
        base,
        {"peels": table, "timeseries": timeseries, "mohns_rho": rho},
        {str(year): outcome for year, outcome in outcomes.items()},
        faults_of({f"The peel to {year}": outcome for year, outcome in outcomes.items()}),
        peels=int(peels),
        mohns_rho=dict(zip(rho["quantity"], rho["rho"], strict=True)),
        findings=[_in_words(rho, peels)],
    )
    if out is not None:
        result.save(out, overwrite)
    return result


def _peel(base: Fit, last_year: int) -> Fit:
    return refit(base, truncated(base.model, last_year))


def _row(year: int, outcome: Outcome, base: Fit) -> dict[str, Any]:
    numbers = summary_row(outcome)
    last = outcome.timeseries.iloc[-1] if isinstance(outcome, Fit) else dict.fromkeys(QUANTITIES, np.nan)
    return {
        "terminal_year": year,
        "objective": numbers["objective"],
        **{name: last[name] for name in QUANTITIES},
        "peel": base.model.settings.years[1] - year,
        **numbers,
        "note": note(outcome, base) or np.nan,
    }


def mohns_rho(peels: pd.DataFrame, full: pd.DataFrame) -> pd.DataFrame:
    """The mean, over the converged peels, of (terminal estimate − the full model's in that year) / the latter."""
    used = peels[peels["converged"]].set_index("terminal_year")[list(QUANTITIES)]
    revisions = used / full.set_index("year").loc[used.index, list(QUANTITIES)] - 1
    columns = {
        "rho": revisions.mean(),
        "lowest": revisions.min(),
        "highest": revisions.max(),
        "peels": revisions.count(),
    }
    return pd.DataFrame(columns).rename_axis("quantity").reset_index()


def _in_words(rho: pd.DataFrame, asked: int) -> str:
    used, (ssb, f, recruits) = rho["peels"].max(), rho["rho"]
    if not used:
        return "Mohn's rho is undefined, because no peel converged."
    over = (
        f"{used} peel{'s' * (asked > 1)}" if used == asked else f"the {used} of {asked} peels that converged"
    )
    return f"Mohn's rho over {over} is {ssb:+.3f} for SSB, {f:+.3f} for F and {recruits:+.3f} for recruits."
