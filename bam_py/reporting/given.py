"""The results that a report is of, and which fit they rest on."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bam_py.figures.common import Result, fit_of, opened
from bam_py.fits.result import Fit
from bam_py.loading import kind_of
from bam_py.projections.pooling.mixture import COMBINATION
from bam_py.reporting.reviewers_words import RunNote, for_reviewers, run_notes
from bam_py.studies.study import same_minimum
from bam_py.wording import OF_BASE_RUN


class Given(NamedTuple):
    label: str
    kind: str
    result: Any


def gather(results: tuple[Result, ...]) -> list[Given]:
    """Each result under the name of its folder, or else of its kind."""
    given: list[Given] = []
    for source in results:
        result = opened(source)
        label = Path(source).resolve().name if isinstance(source, str | Path) else kind_of(result)
        if any(one.label == label for one in given):
            label = f"{label} {len(given) + 1}"
        given.append(Given(label, kind_of(result), result))
    return given


def lead_fit(given: list[Given]) -> Fit:
    """The first fit; if there is none, the base run of the first result."""
    return fit_of(next((one for one in given if one.kind == "fit"), given[0]).result)


def rests_on(one: Given, lead: Fit) -> bool:
    base = fit_of(one.result)
    alike = all(
        base.summary.get(key) == lead.summary.get(key) for key in ("years", "reference", "simulated", "units")
    )
    keys = ("f_ratio", "ssb_ratio", "msst_ratio")
    theirs, ours = ([fit.summary[key] for key in keys] for fit in (base, lead))
    same_status = np.allclose(theirs, ours, rtol=1e-3, equal_nan=True)
    unfitted = np.isnan([base.summary["objective"], lead.summary["objective"]]).any()
    return bool(alike and same_status and (unfitted or same_minimum(base, lead)))


def combination_in(given: list[Given], lead: Fit) -> Any:
    """The first whose first model is the report's, or None."""
    return next((one.result for one in given if one.kind == COMBINATION and rests_on(one, lead)), None)


def is_pooled(result: Any) -> bool:
    """Whether these projections are of a combination."""
    return result.summary["source"] == COMBINATION


def in_words(result: Any, text: str) -> str:
    """One of a result's warnings, notes or findings, for a reviewer."""
    base = fit_of(result)
    return for_reviewers(text, base.model.settings, base.summary)


def own_warnings(one: Given, lead: Fit) -> list[str]:
    """Those that the report's base run does not have too."""
    said = lead.summary["warnings"]
    return [text for text in one.result.summary["warnings"] if text.removeprefix(OF_BASE_RUN) not in said]


def run_labels(result: Any) -> dict[str, str]:
    """Of its sensitivity runs or its scenarios, by name. Other results have none."""
    table, column = {"sensitivity": ("sensitivities", "run"), "projections": ("scenarios", "scenario")}.get(
        kind_of(result), ("", "")
    )
    if not table:
        return {}
    rows = result.tables[table]
    return {
        name: f"{name} ({label})" if isinstance(label, str) and label != name else name
        for name, label in zip(rows[column].astype(str), rows["label"], strict=True)
    }


def notes_on_runs(result: Any, key: str) -> list[RunNote]:
    """Those of its "warnings", "notes" or "findings" that name their runs or scenarios."""
    return [note for note in run_notes(result.summary.get(key, ()), run_labels(result)) if note.names]
