"""`sensitivity`: fit a set of variations, and compare them with the base run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.layout import Layout, assemble
from bam_py.errors import InputError
from bam_py.fits.refits import base_fit, model_of, refit
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.summary import ssb_measure
from bam_py.io.results.result import BASE, RUNS
from bam_py.io.results.table_sets import NamedTable
from bam_py.management.thresholds import counted_otherwise, stated_levels
from bam_py.parallel.executors import Failure, run_tasks
from bam_py.spec.assessment import Assessment, Model
from bam_py.spec.reduction import FEWEST_YEARS
from bam_py.spec.study_files import write_definitions
from bam_py.studies.sensitivities.changes import Prepared, prepared
from bam_py.studies.sensitivities.comparison import by_aic, by_rho, peel_ends
from bam_py.studies.sensitivities.runs import RUNS_FILE, Reweight, Run, Runs, read_runs, stated
from bam_py.studies.sensitivities.searches import reweighted, solved, warned
from bam_py.studies.study import (
    Outcome,
    Study,
    check_arguments,
    check_count,
    converged,
    faults_of,
    in_order,
    note,
    own_warnings,
    stacked,
    summary_row,
)
from bam_py.summaries import SensitivitySummary
from bam_py.wording import listed

DEFAULT_PEELS = 5
LABELS = {
    "reference": "the reference F",
    "ssb_unit": "the unit of SSB",
    "catch_unit": "the unit of catch",
    "status_years": "the period of current F",
}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Study):
    """Variations of a model beside its base run.

    Runs that reweight or solve add `reweighting` and `solving` to `tables`.

    Attributes
    ----------
    fits
        Each run's fit, by its name.
    sensitivities
        The objective, reference points and status of the base and of each run. Laplace fits add their AIC,
        and peels add Mohn's rho.
    timeseries
        Each run's time series.
    likelihood
        The parts of each run's objective.
    """

    kind = "sensitivity"

    summary: SensitivitySummary

    _files: dict[str, bytes] = field(default_factory=dict)  # the runs' own tables, by their saved names

    sensitivities = NamedTable()
    timeseries = NamedTable()
    likelihood = NamedTable()

    def _write(self, folder: Path, summary: dict[str, Any]) -> None:
        """With the runs that were made in place of the model's own, so that the folder can be run again."""
        super()._write(folder, summary)
        (folder / RUNS / RUNS_FILE).unlink(missing_ok=True)
        if summary["runs"]:
            write_definitions(folder / RUNS / RUNS_FILE, "run", summary["runs"])
        for name, content in self._files.items():
            (folder / RUNS / name).write_bytes(content)


def sensitivity(
    model: Model | Fit,
    out: str | Path | None = None,
    *,
    runs: Runs | None = None,
    only: Sequence[str] | str | None = None,
    peels: int | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Sensitivities:
    """Fit variations of a model, and compare them with the base run.

    Parameters
    ----------
    model
        A model, as `fit` takes it; or a fit or its folder, which then serves as the base run.
    out
        A folder to save the result in. By default nothing is written.
    runs
        A file of runs, by default the model's runs/sensitivities.toml; or a mapping from each run's name to a
        whole model or to its changes, as in ``{"high_m": {"set": {"mortality.scale": 1.2}}}``.
    only
        The names of the runs to fit. By default, all.
    peels
        How many years to peel off each run for its Mohn's rho: by default 5 if the model has
        [process_error], and otherwise none.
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
    Sensitivities
        A run that fails is reported in it, and the rest go on.
    """
    assessment = model_of(model, settings)
    chosen, folder = read_runs(assessment, runs, only)
    most_peels = len(assessment.settings.all_years) - FEWEST_YEARS
    if peels is None:
        peels = min(DEFAULT_PEELS, most_peels) if assessment.settings.process_error else 0
    check_count("peels", peels, 0, most_peels)
    check_arguments(out, overwrite, workers, scheduler, assessment, chosen)
    # The models are made here, because a cluster may not see the tables that they read.
    ready = {name: _prepare(assessment, name, chosen, folder) for name in chosen}
    definitions, files = _portable(chosen, folder)
    tasks = {name: task for name, task in ready.items() if isinstance(task, Prepared)}
    # The searches go first, so that no worker is left alone with one at the end.
    order = sorted(tasks, key=lambda name: not (tasks[name].reweight or tasks[name].solve))
    base = base_fit(model, settings, progress)
    finished = run_tasks(
        _fit_run,
        base,
        [tasks[name] for name in order],
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        stage="Fitting the runs",
    )
    fitted = dict(zip(order, in_order(finished), strict=True))
    outcomes = {name: task if isinstance(task, Failure) else fitted[name] for name, task in ready.items()}
    every = {BASE: base, **outcomes}
    tables = _tables(base, outcomes, chosen)
    (compared, findings) = by_aic(every)
    cautions = list[str]()
    if peels and (peeled := {name: fit for name, fit in every.items() if converged(fit)}):
        ends = run_tasks(
            _peel_run,
            peels,
            list(peeled.values()),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            stage="Fitting each run's peels",
        )
        names = list(peeled)
        rho, cautions = by_rho(every, {names[k]: one for k, one in sorted(ends, key=itemgetter(0))}, peels)
        compared = compared.join(rho)
    tables["sensitivities"] = tables["sensitivities"].join(compared, on="run")
    of_runs = [text for name, fit in outcomes.items() for text in _findings(name, fit, tasks.get(name), base)]
    result = Sensitivities.of(
        base,
        tables,
        outcomes,
        faults_of({f"Run {name}": outcome for name, outcome in outcomes.items()}),
        [text for name, fit in outcomes.items() for text in _cautions(name, fit, base)] + cautions,
        runs=definitions,
        findings=[*of_runs, *findings],
    )
    result = replace(result, _files=files)
    if out is not None:
        result.save(out, overwrite)
    return result


def _prepare(
    base: Assessment, name: str, runs: Mapping[str, Run | Assessment], folder: Path
) -> Prepared | Failure:
    try:
        return prepared(base, name, runs, folder)
    except InputError as error:
        return Failure(str(error))


def _fit_run(base: Fit, task: Prepared) -> Fit:
    fit_model = partial(_fit_model, base, task.reweight)
    fit = solved(fit_model, task.model, task.solve) if task.solve else fit_model(task.model)
    return warned(fit, *task.doubts)


def _peel_run(peels: int, fit: Fit) -> pd.DataFrame:
    return peel_ends(fit, peels)


def _fit_model(base: Fit, reweight: Reweight | None, model: Assessment) -> Fit:
    layout = assemble(model)
    restarted = _new_starts(layout, solution_of(base).layout)
    fit = refit(base, layout, start=base.estimates | restarted if restarted else None)
    return reweighted(base, fit, reweight) if reweight else fit


def _new_starts(layout: Layout, base: Layout) -> dict[str, float]:
    """A run that gives a parameter another start means it, so that comes before the base estimate."""
    new = layout.parameters
    old = base.parameters
    before = old.by_name(old.start)
    return {
        name: start
        for name, start in new.by_name(new.start).items()
        if new.estimated[new.slots[name]] and not np.isnan(start) and before.get(name, start) != start
    }


def _portable(runs: Mapping[str, Run | Assessment], folder: Path) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The definitions, with the tables that they read renamed to lie beside them."""
    definitions = {name: stated(run) for name, run in runs.items() if isinstance(run, Run)}
    files = {}
    for name, definition in definitions.items():
        for key, reference in definition.get("data", {}).items():
            path = folder / reference.replace("\\", "/")
            sheet = ""
            if not path.is_file() and "#" in path.name:
                book, _, sheet = path.name.rpartition("#")
                path = path.with_name(book)
            if path.is_file():
                saved = f"{name}-{key.replace('.', '-')}{path.suffix}"
                files[saved] = path.read_bytes()
                definition["data"][key] = f"{saved}#{sheet}" if sheet else saved
    return definitions, files


def _tables(
    base: Fit, outcomes: Mapping[str, Outcome], runs: Mapping[str, Run | Assessment]
) -> dict[str, pd.DataFrame]:
    every = {BASE: base, **outcomes}
    rows = [
        {
            "run": name,
            **summary_row(outcome),
            "label": _label(name, runs.get(name)),
            "note": note(outcome, None if name == BASE else base) or np.nan,
            **_labels(outcome),
        }
        for name, outcome in every.items()
    ]
    tables = {name: stacked(name, "run", every) for name in ("timeseries", "likelihood")}
    for column in ("reference", "ssb_unit", "catch_unit"):
        tables["timeseries"][column] = tables["timeseries"]["run"].map(
            {row["run"]: row[column] for row in rows}
        )
    searches = {name: stacked(name, "run", outcomes) for name in ("reweighting", "solving")}
    optional = searches | {"timeseries_by_area": stacked("timeseries_by_area", "run", every)}
    return {"sensitivities": pd.DataFrame(rows), **tables, **{k: v for k, v in optional.items() if len(v)}}


def _labels(outcome: Outcome) -> dict[str, str | float]:
    """What a run's numbers are measured against, and in what. Any of it may differ from the base's."""
    if isinstance(outcome, Failure):
        return dict.fromkeys(LABELS, np.nan)
    summary = outcome.summary
    (first, last) = outcome.summary["recent_years"]
    years = f"{first}-{last}" if first < last else f"{last} only"
    return dict(
        zip(
            LABELS,
            (summary["reference"], summary["units"]["ssb"], summary["units"]["catch"], years),
            strict=True,
        )
    )


def _cautions(name: str, outcome: Outcome, base: Fit) -> list[str]:
    if not converged(outcome):
        return []
    own = _measures(outcome)
    usual = _measures(base)
    notes = own_warnings(outcome, base)
    if idle := _newly_uninformed(outcome, base):
        notes.append(f"No data inform: {listed(sorted(idle))}.")
    if differences := [
        f"{what} is {own[what]}, not {usual[what]}" for what in own if own[what] != usual[what]
    ]:
        notes.insert(0, f"Its numbers are not like for like with the base run's: {'; '.join(differences)}.")
    return [f"Run {name}: {text}" for text in (*_on_stated_levels(outcome, base), *notes)]


def _on_stated_levels(fit: Fit, base: Fit) -> list[str]:
    usual = stated_levels(base.model.settings)
    kept = [f"`{key}`" for key, level in stated_levels(fit.model.settings).items() if usual.get(key) == level]
    if not kept or not (times := counted_otherwise(solution_of(fit).state, solution_of(base).state)):
        return []
    return [
        f"It counts the same fish as {times} times the base run's SSB, yet keeps the same {listed(kept)}. "
        "So its status differs for that reason alone. Restate each in the run, on its own scale."
    ]


def _newly_uninformed(fit: Fit, base: Fit) -> set[str]:
    """Leaving out the parameters of a series that the run switches off on purpose."""
    spec = fit.model.settings
    off = tuple(
        f"{section}.{name}."
        for section in ("index", "composition", "mean_length")
        for name, series in getattr(spec, section).items()
        if not series.multiplier
    )
    return {name for name in fit.summary["uninformed"] if not name.startswith(off)} - {
        *base.summary["uninformed"]
    }


def _measures(fit: Fit) -> dict[str, str | float]:
    """Two runs with SSB in tonnes may still count different fish."""
    spec = fit.model.settings
    labels = _labels(fit)
    return {words: labels[column] for column, words in LABELS.items()} | {
        "the measure of SSB": ssb_measure(spec)
    }


def _label(name: str, run: Run | Assessment | None) -> str:
    if not isinstance(run, Run):
        return name
    return f"{run.label or name} (on top of {run.builds_on})" if run.builds_on else run.label or name


def _findings(name: str, outcome: Outcome, run: Prepared | None, base: Fit) -> list[str]:
    if not converged(outcome):
        return []
    found = []
    summary = outcome.summary
    if run and (goal := run.solve):
        value = outcome.tables["solving"].query("chosen")["value"].item()
        found.append(
            f"{name}: {goal.quantity} is {summary[goal.quantity]:.4g} at {goal.setting} = {value:.4g}."
        )
    if run and run.reweight:
        rounds = int(outcome.tables["reweighting"]["round"].max())
        found.append(f"{name}: the weights converged in {rounds} round{'s' * (rounds != 1)}.")
    if any(summary[key] != base.summary[key] for key in ("overfishing", "overfished")):
        found.append(f"{name} changes the status. {summary['status']}")
    return found
