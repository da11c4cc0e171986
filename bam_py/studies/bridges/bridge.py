"""`bridge`: from one assessment to the next, refitting after each change."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.errors import InputError
from bam_py.fits.refits import base_fit, model_of, refit
from bam_py.fits.result import Fit
from bam_py.io.results.table_sets import NamedTable
from bam_py.parallel.jobs import attempt
from bam_py.spec.assessment import Model
from bam_py.spec.lost_years import loss_in_words
from bam_py.studies.bridges.differences import Differences
from bam_py.studies.bridges.steps import STEPS_FILE, BridgeStep, Steps, plan, read_steps
from bam_py.studies.study import (
    Outcome,
    Study,
    check_arguments,
    converged,
    faults_of,
    note,
    same_minimum,
    stacked,
    summary_row,
)

OLD = "Old model"
OTHER_MINIMUM = "The new model's own minimum"
OTHER_METHOD = "The new model's method of fitting"


class Bridge(Study):
    """The fits from an old model to a new one. `base` is the new fit, and `fits` is keyed by step number.

    Attributes
    ----------
    bridge
        A row for each step, with the keys of a fit's summary. The first is the old fit and the last the new.
    timeseries
        Each step's estimates by year.
    changes
        Each difference between the models, with the step that makes it.
    """

    kind = "bridge"

    bridge = NamedTable()
    timeseries = NamedTable()
    changes = NamedTable()


def bridge(
    old: Model | Fit,
    new: Model | Fit,
    out: str | Path | None = None,
    *,
    steps: Steps | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Bridge:
    """Find what differs between two models, and refit after each change in turn.

    Each step keeps the changes before it, and starts from the estimates before it.

    Parameters
    ----------
    old, new
        Each a model's folder or file, the name of a shipped model, an `Assessment`, or a fit or its folder.
        A fit is taken as it is, and a model is fitted from its own starting values.
    out
        A folder to save the result in. By default nothing is written.
    steps
        A file of steps, or the changes of each step by its label, as in ``{"Catches": ["new.removals"]}``.
        By default the new model's runs/bridge.toml, if it has one. The changes that no step names follow:
        revised data, then the new years of each kind of data, and then each setting.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Bridge
        The table of steps, their trajectories, and their fits. Check its `converged`.

    Raises
    ------
    InputError
        If a model or an argument is wrong, or if the models do not differ.
    """
    differences, planned = planned_steps(old, new, steps)
    check_arguments(out, overwrite, None, None, differences.new, [_folder(len(planned) + 1)])
    progress("Fitting the old model", 0, None)
    fits: list[Outcome] = [first := base_fit(old)]
    for done, step in enumerate(planned):
        progress("Fitting the steps", done, len(planned))
        latest = next(filter(converged, reversed(fits)), first)
        fits.append(attempt(refit, latest, step.model))
    progress("Fitting the new model", 0, None)
    last = base_fit(new)
    labels = [OLD, *(step.label for step in planned)]
    # Were the last step simply the new fit, a jump between minima would be laid to its changes.
    reached = fits[-1]
    if converged(reached) and not same_minimum(reached, last):
        labels.append(OTHER_MINIMUM if reached.summary["method"] == last.summary["method"] else OTHER_METHOD)
        fits.append(last)
    fits[-1] = last
    labels = [f"{label} ({k})" if labels.count(label) > 1 else label for k, label in enumerate(labels)]
    table = _table(labels, fits, first)
    by_label = dict(zip(labels, fits, strict=True))
    result = Bridge.of(
        last,
        {
            "bridge": table,
            "timeseries": stacked("timeseries", "step", by_label),
            "changes": changes_table(differences, planned, labels[1:]),
        },
        {_folder(number): fit for number, fit in enumerate(fits)},
        faults_of(dict(list(by_label.items())[:-1])),
        [*(loss_in_words(*loss) for loss in differences.lost.items()), *_cautions(table, len(planned))],
        findings=_findings(table),
    )
    if out is not None:
        result.save(out, overwrite)
    return result


def planned_steps(
    old: Model | Fit, new: Model | Fit, steps: Steps | None
) -> tuple[Differences, list[BridgeStep]]:
    models = model_of(old), model_of(new)
    for model in models:
        model.require_observations()
    if steps is None and (usual := models[1].runs_folder / STEPS_FILE).is_file():
        steps = usual
    differences = Differences(*models)
    if not differences.changes:
        raise InputError("bridge", "the two models have the same data and settings")
    source = steps if isinstance(steps, str | Path) else "steps"
    return differences, plan(differences, () if steps is None else read_steps(steps), source)


def changes_table(
    differences: Differences, planned: Sequence[BridgeStep], labels: Sequence[str]
) -> pd.DataFrame:
    rows = [
        (label, name, differences.changes[name].description, name in step.forced)
        for label, step in zip(labels, planned, strict=False)
        for name in step.changes
    ]
    return pd.DataFrame(rows, columns=["step", "change", "description", "brought_forward"])


def _folder(number: int) -> str:
    return f"{number:02d}"


def _table(labels: list[str], fits: list[Outcome], first: Fit) -> pd.DataFrame:
    rows = []
    then = first.summary["years"][1]
    for number, (label, fit) in enumerate(zip(labels, fits, strict=True)):
        row = {"step": label, **summary_row(fit)}
        if isinstance(fit, Fit):
            row |= {
                "last_year": fit.summary["years"][1],
                "reference": fit.summary["reference"],
                "ssb_unit": fit.summary["units"]["ssb"],
                "catch_unit": fit.summary["units"]["catch"],
                "msst_ratio_in_old_last_year": fit.timeseries.set_index("year")["msst_ratio"].get(
                    then, np.nan
                ),
            }
        rows.append(row | {"fit": f"fits/{_folder(number)}", "note": note(fit, first) or np.nan})
    return pd.DataFrame(rows)


def _cautions(table: pd.DataFrame, planned: int) -> list[str]:
    if table["step"].iloc[-1] != OTHER_MINIMUM or len(table) == planned + 1:
        return []
    reached, own = table["objective"].iloc[-2:]
    return [
        f"The steps led to an objective of {reached:.2f} in the new model, whose own fit has {own:.2f}. "
        "So it has more than one minimum, and the last row shows what the choice between them does."
    ]


def _findings(table: pd.DataFrame) -> list[str]:
    findings = []
    sound = table[table["converged"].eq(True)].set_index("step")
    for key, name in (("f_ratio", "F over its reference"), ("msst_ratio", "SSB over MSST")):
        moves = sound[key].diff().dropna()
        if len(moves) and len(sound) == len(table):
            step = moves.abs().idxmax()
            findings.append(
                f"{name} goes from {table[key].iloc[0]:.2f} to {table[key].iloc[-1]:.2f}. "
                f"The largest move is {moves[step]:+.2f}, at: {step}."
            )
    return findings
