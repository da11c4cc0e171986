"""`retro`: refit with the last years peeled off, and measure how the estimates are later revised."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.layout import assemble
from bam_py.errors import Problems
from bam_py.fits.refits import base_fit, model_of, refit
from bam_py.fits.result import Fit
from bam_py.io.results.result import RUNS
from bam_py.io.results.table_sets import NamedTable
from bam_py.parallel.executors import run_tasks
from bam_py.spec.assessment import Assessment, Model
from bam_py.spec.fields import Number
from bam_py.spec.reduction import FEWEST_YEARS, truncated
from bam_py.spec.study_files import StudyFile, dotted, read_study, write_definitions
from bam_py.spec.validation import place, validate
from bam_py.studies.study import (
    Outcome,
    Study,
    check_arguments,
    check_count,
    converged,
    faults_of,
    in_order,
    note,
    same_minimum,
    stacked,
    summary_row,
)
from bam_py.summaries import RetroSummary
from bam_py.wording import listed

QUANTITIES = ("ssb", "f", "recruits")
STARTS_FILE = "retro.toml"
FAR = 3.0  # standard errors
# Hurtado-Ferro et al. (2015), for the SSB of longer-lived stocks.
LOWEST_RHO = -0.15
HIGHEST_RHO = 0.20
MIXED = "Mohn's rho therefore mixes two minima, which is not a retrospective pattern."

Starts = Mapping[int, Mapping[str, float]]


class _StartsFile(StudyFile):
    start: dict[int, dict[str, Number]] = Field(default_factory=dict)


class Retrospective(Study):
    """Refits with the last years peeled off.

    Attributes
    ----------
    fits
        Each peel's fit, by its terminal year as text.
    peels
        Each peel's terminal estimates and status.
    timeseries
        Each peel's time series. The base run is peel 0.
    mohns_rho
        Mohn's rho for SSB, F and recruits, and the number of peels behind it. With areas, `tables` also
        has "mohns_rho_by_area" and "timeseries_by_area".
    """

    kind = "retro"

    summary: RetroSummary

    peels = NamedTable()
    timeseries = NamedTable()
    mohns_rho = NamedTable()

    def _write(self, folder: Path, summary: dict[str, Any]) -> None:
        super()._write(folder, summary)
        (folder / RUNS / STARTS_FILE).unlink(missing_ok=True)
        if starts := summary["starts"]:
            write_definitions(folder / RUNS / STARTS_FILE, "start", starts)


def retro(
    model: Model | Fit,
    out: str | Path | None = None,
    *,
    peels: int = 5,
    starts: Starts | str | Path | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Retrospective:
    """Refit without the last years, and give Mohn's rho for SSB, F and recruits.

    Parameters
    ----------
    model
        A model, as `fit` takes it; or a fit or its folder, which then serves as the base run.
    out
        A folder to save the result in. By default nothing is written.
    peels
        The most years to remove.
    starts
        By terminal year, other starting values than the base estimates for some parameters, or a file of
        them: by default the model's runs/retro.toml, if it has one. Such a peel is fitted both ways.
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
    Retrospective
        Its table `mohns_rho` holds the result. A warning names any peel that lies in another minimum than
        the base run's.
    """
    assessment = model_of(model, settings)
    years = assessment.settings.all_years
    check_count("peels", peels, 1, len(years) - FEWEST_YEARS)
    ends = [years[-1] - cut for cut in range(1, peels + 1)]
    starts = read_starts(assessment, starts, ends)
    check_arguments(out, overwrite, workers, scheduler, assessment, map(str, ends))
    base = base_fit(model, settings, progress)
    tasks = [*starts.items(), *((year, None) for year in ends)]
    finished = run_tasks(
        _peel, base, tasks, workers=workers, scheduler=scheduler, progress=progress, stage="Fitting the peels"
    )
    fits = list(in_order(finished))
    from_base = dict(zip(ends, fits[len(starts) :], strict=True))
    outcomes = from_base | dict(zip(starts, fits, strict=False))
    table, plain = (
        pd.DataFrame([_row(*peel, base) for peel in each.items()]) for each in (outcomes, from_base)
    )
    timeseries = stacked("timeseries", "terminal_year", {years[-1]: base} | outcomes)
    timeseries.insert(1, "peel", years[-1] - timeseries["terminal_year"])
    rho = mohns_rho(table, base.timeseries)
    plain_rho = mohns_rho(plain, base.timeseries)
    moved = {year: text for year in starts if (text := _moved(year, outcomes[year], from_base[year]))}
    # A peel that has moved far is tried as the start of the full model, to see where that leads.
    far = [year for year, fit in from_base.items() if converged(fit) and _far_from(base, fit)]
    returns = (
        run_tasks(
            _full_model_from,
            base,
            [from_base[year].estimates for year in far],  # type: ignore[union-attr]
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            stage="Checking the peels' minima",
        )
        if far
        else ()
    )
    strayed = {
        year: _strayed(year, fit, base)
        for year, fit in zip(far, in_order(returns), strict=True)
        if converged(fit) and not same_minimum(fit, base)
    }
    table["other_minimum"] = table["terminal_year"].isin([*moved, *strayed])
    findings = [_in_words(rho, peels)]
    if moved:
        findings.append(f"With every peel started from the base estimates: {_in_words(plain_rho, peels)}")
    tables = {
        "peels": table,
        "timeseries": timeseries,
        "mohns_rho": rho.assign(rho_from_base=plain_rho["rho"]),
    }
    cautions = [*moved.values(), *strayed.values()]
    if assessment.settings.area:
        by_area = stacked("timeseries_by_area", "terminal_year", {years[-1]: base} | outcomes)
        tables |= {"timeseries_by_area": by_area, "mohns_rho_by_area": mohns_rho_by_area(by_area)}
        cautions += hidden_by_the_whole(tables["mohns_rho_by_area"], rho)
    result = Retrospective.of(
        base,
        tables,
        {str(year): outcome for year, outcome in outcomes.items()},
        faults_of({f"The peel to {year}": outcome for year, outcome in outcomes.items()}),
        cautions,
        peels=int(peels),
        peels_used=dict(zip(rho["quantity"], rho["peels"].tolist(), strict=True)),
        starts={str(year): values for year, values in starts.items()},
        mohns_rho=dict(zip(rho["quantity"], rho["rho"], strict=True)),
        findings=findings,
    )
    if out is not None:
        result.save(out, overwrite)
    return result


def read_starts(
    model: Assessment, given: Starts | str | Path | None, ends: list[int]
) -> dict[int, dict[str, float]]:
    study = read_study(given, "starts", '{2019: {"recruitment.r0": 5e5}}', model.runs_folder / STARTS_FILE)
    if study is None:
        return {}
    source = study.origin
    document = study.with_braces() if study.file else {"start": study.document}
    if study.file and isinstance(document.get("start"), dict):
        document["start"] = {year: dotted(values) for year, values in document["start"].items()}
    stated = validate(_StartsFile, document, source).start
    starts = {year: stated[year] for year in ends if stated.get(year)}
    problems = Problems()
    for year, values in starts.items():
        table = assemble(truncated(model, year)).parameters
        for name, value in values.items():
            slot = table.slots.get(name)
            where = place(source, f"start.{year}.{name}")
            if slot is None or not table.estimated[slot]:
                problems.add(where, "is not a parameter that this peel estimates")
            elif not table.lower[slot] <= value <= table.upper[slot]:
                problems.add(where, f"is outside its bounds [{table.lower[slot]:g}, {table.upper[slot]:g}]")
    problems.raise_any()
    return starts


def _peel(base: Fit, task: tuple[int, dict[str, float] | None]) -> Fit:
    last_year, start = task
    return refit(base, truncated(base.model, last_year), start=start and base.estimates | start)


def _moved(year: int, stated: Outcome, from_base: Outcome) -> str:
    """Says so if a peel's stated start took it to another minimum."""
    if not (converged(stated) and converged(from_base)) or same_minimum(stated, from_base):
        return ""
    return (
        f"The peel to {year} has more than one minimum. From its stated starting values the objective is "
        f"{stated.summary['objective']:.2f}; from the base estimates, {from_base.summary['objective']:.2f}. "
        f"{MIXED}"
    )


def _far_from(base: Fit, peel: Fit) -> bool:
    """Whether a parameter that serves all years has moved by several errors, or onto a bound or off one."""
    both = base.parameters.merge(peel.parameters, on="parameter", suffixes=("", "_peel"))
    both = both[both["estimated"] & ~both["parameter"].str.endswith("]")]
    errors = np.fmin(both["se"], both["se_peel"])
    bounded = [both["parameter"].isin(fit.summary["on_bound"]) for fit in (base, peel)]
    return bool(
        (((both["estimate"] - both["estimate_peel"]).abs() > FAR * errors) | (bounded[0] != bounded[1])).any()
    )


def _full_model_from(base: Fit, estimates: dict[str, float]) -> Fit:
    return refit(base, base.model, start=base.estimates | estimates)


def _strayed(year: int, full: Fit, base: Fit) -> str:
    return (
        f"The peel to {year} lies in another minimum than the base run. Started from its estimates, the full "
        f"model ends at an objective of {full.summary['objective']:.2f}, against the base run's "
        f"{base.summary['objective']:.2f}. {MIXED} A jitter will map them."
    )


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
    """The mean over the converged peels of: terminal estimate / the full model's for that year − 1.

    A year in which the full model's value is zero, as F is in a closure, is left out for that quantity.
    """
    used = peels[peels["converged"]].set_index("terminal_year")[list(QUANTITIES)]
    revised = full.set_index("year").loc[used.index, list(QUANTITIES)]
    revisions = used / revised.where(revised > 0) - 1
    columns = {
        "rho": revisions.mean(),
        "lowest": revisions.min(),
        "highest": revisions.max(),
        "peels": revisions.count(),
    }
    return pd.DataFrame(columns).rename_axis("quantity").reset_index()


def mohns_rho_by_area(series: pd.DataFrame) -> pd.DataFrame:
    """From `timeseries_by_area` of the base run and its peels."""
    is_full = series["terminal_year"] == series["terminal_year"].max()
    last = series[~is_full & (series["year"] == series["terminal_year"])]
    parts = {
        area: mohns_rho(last[last["area"] == area], full)
        for area, full in series[is_full].groupby("area", sort=False)
    }
    return pd.concat(parts, names=["area"]).reset_index(level="area").reset_index(drop=True)


def hidden_by_the_whole(by_area: pd.DataFrame, rho: pd.DataFrame) -> list[str]:
    """Revisions of opposite signs in two areas cancel."""
    whole = rho.set_index("quantity").loc["ssb", "rho"]
    own = by_area[by_area["quantity"] == "ssb"].set_index("area")["rho"]
    large = own[~own.between(LOWEST_RHO, HIGHEST_RHO) & own.notna()]
    if large.empty or not LOWEST_RHO <= whole <= HIGHEST_RHO:
        return []
    each = listed(f"{value:+.3f} in {area}" for area, value in large.items())
    return [
        f"Mohn's rho for SSB is {whole:+.3f} for the whole stock, but {each}. Advice by area is less sure "
        "than that for the stock."
    ]


def _in_words(rho: pd.DataFrame, asked: int) -> str:
    used = rho["peels"].max()
    if not used:
        return "Mohn's rho is undefined, because no peel converged."
    over = f"the {used} of {asked} peels that converged"
    if used == asked:
        over = "1 peel" if used == 1 else f"{used} peels"
    ssb, f, recruits = (
        f"{'undefined' if np.isnan(value) else format(value, '+.3f')} for {label}"
        + ("" if count == used else f" (over the {count} in which it is above zero)")
        for label, value, count in zip(("SSB", "F", "recruits"), rho["rho"], rho["peels"], strict=True)
    )
    return f"Mohn's rho over {over} is {ssb}, {f} and {recruits}."
