"""Puts any mix of results in order, and says what each rests on."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py import figures
from bam_py.figures.common import Result, fit_of, opened
from bam_py.figures.spread import SPREAD_KINDS
from bam_py.fits.result import Fit
from bam_py.fits.summary import quantity_labels
from bam_py.loading import kind_of
from bam_py.reporting import fit_tables
from bam_py.reporting.blocks import ReportFigure, ReportSection
from bam_py.reporting.fit_sections import bands, fit_sections
from bam_py.reporting.study_sections import SECTIONS
from bam_py.studies.study import same_minimum, summary_row
from bam_py.wording import OF_BASE_RUN, listed, notes_of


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


def _rests_on(one: Given, lead: Fit) -> bool:
    base = fit_of(one.result)
    alike = all(
        base.summary.get(key) == lead.summary.get(key) for key in ("years", "reference", "simulated", "units")
    )
    keys = ("f_ratio", "ssb_ratio", "msst_ratio")
    theirs, ours = ([fit.summary[key] for key in keys] for fit in (base, lead))
    same_status = np.allclose(theirs, ours, rtol=1e-3, equal_nan=True)
    unfitted = np.isnan([base.summary["objective"], lead.summary["objective"]]).any()
    return bool(alike and same_status and (unfitted or same_minimum(base, lead)))


def outline(given: list[Given]) -> list[ReportSection]:
    lead = lead_fit(given)
    sections = [_summary(given, lead)]
    if len(fits := [one for one in given if one.kind == "fit"]) > 1:
        sections.append(_comparison(fits))
    sections += fit_sections(lead)
    for kind, (title, fill) in SECTIONS.items():
        of_kind = [one for one in given if one.kind == kind]
        for one in of_kind:
            summary = one.result.summary
            section = ReportSection(
                f"{title}: {one.label}" if len(of_kind) > 1 else title, summary["simulated"]
            )
            section.note(f"From '{one.label}', on {summary['name']}.", "source")
            for text in _cautions(one, lead):
                section.note(text, "warning")
            for text in (*summary.get("findings", ()), *notes_of(summary)):
                section.note(text)
            fill(section, one.result)
            sections.append(section)
    return sections


def _cautions(one: Given, lead: Fit) -> list[str]:
    cautions = list(one.result.summary["warnings"])
    if not _rests_on(one, lead):
        base = fit_of(one.result).summary
        simulated = " Its data are SIMULATED." if base["simulated"] else ""
        cautions.insert(
            0, f"This rests on another base run than the report's, in which: {base['status']}{simulated}"
        )
    return cautions


def _summary(given: list[Given], lead: Fit) -> ReportSection:
    summary = lead.summary
    section = ReportSection("Status", lead.summary["simulated"])
    if lead.converged is False:
        section.note("THE FIT DID NOT CONVERGE. Do not use these numbers.", "warning")
    section.note(summary["status"], "verdict")
    section.note(_uncertainty(lead))
    if (other := summary.get("penalised")) and other["converged"]:
        section.note(f"That is by the Laplace approximation. By penalised likelihood: {other['status']}")
    for one in given:
        if one.kind in SPREAD_KINDS and _rests_on(one, lead):
            spread = one.result.summary
            size = f" ({spread['kept']:,} of {spread['n']:,} members kept)" if one.kind == "ensemble" else ""
            section.note(f"From the {one.kind} '{one.label}'{size}: {spread['status']}")
    for text in summary["warnings"]:
        section.note(text, "warning")
    concerned: dict[str, list[str]] = {}
    for one in given:
        if one.result is not lead:
            for text in _concerns(one, lead):
                concerned.setdefault(text, []).append(one.label)
    for text, results in concerned.items():
        section.note(f"{listed(results)}: {text}", "warning")
    for text in notes_of(summary):
        section.note(text)
    if np.isfinite(summary["f_ratio"] + summary["ssb_ratio"]):
        name = summary["reference"]
        labels = quantity_labels(summary)
        section.picture(
            figures.phase,
            lead,
            caption=(
                "Phase plot: F and spawning stock biomass (SSB) in each year, relative to their values at "
                f"{name}. The diamond is the current status ({labels['f_ratio']}, {labels['ssb_ratio']}). "
                f"Overfishing occurs above {name}, and the stock is overfished below the minimum stock size "
                "threshold (MSST)."
            ),
            finding=summary["status"],
        )
        section.picture(
            figures.status,
            lead,
            caption=f"F relative to {name} (left) and SSB relative to SSB at {name} (right), by year."
            + bands(lead),
            finding=summary["status"],
        )
    section.table(
        "status", "Stock status, and the reference points that it rests on.", fit_tables.status(lead)
    )
    return section


def _concerns(one: Given, lead: Fit) -> list[str]:
    """What a manager should know of another result before reading on."""
    summary = one.result.summary
    concerns = ["some or all of it did not converge."] if summary.get("converged") is False else []
    said = lead.summary["warnings"]
    concerns += [text for text in summary["warnings"] if text.removeprefix(OF_BASE_RUN) not in said]
    if one.kind != "fit" and not _rests_on(one, lead):
        return [*concerns, "it rests on another base run than the one described here."]
    if summary.get("base_is_lowest") is False:
        concerns.append("it found a lower minimum than the base run.")
    if failed := summary.get("verdicts", {}).get("fail"):
        concerns.append(f"{failed} of the diagnostics fail.")
    return concerns


def _uncertainty(fit: Fit) -> str:
    rows = fit.status.set_index("quantity").dropna()
    if fit.converged is None:
        return "The model was evaluated at given values and not fitted, so there are no intervals."
    labels = {"f_ratio": f"F / {fit.summary['reference']}", "msst_ratio": "SSB / MSST"}
    ranges = [
        f"{label} {rows['lower'][key]:.2f} to {rows['upper'][key]:.2f}"
        for key, label in labels.items()
        if key in rows.index
    ]
    if not ranges:
        return "There are no intervals for status."
    limit = "They come from the fit alone, and take every fixed input as exact."
    return f"95% intervals: {', and '.join(ranges)}. {limit}"


def _comparison(fits: list[Given]) -> ReportSection:
    section = ReportSection("Fits compared", any(one.result.summary["simulated"] for one in fits))
    section.note(f"The rest of this report describes '{fits[0].label}' alone.", "source")
    results = [one.result for one in fits]
    labels = [one.label for one in fits]
    caption = "Status, SSB and recruits by year in each fit. A dot marks each fit's last year."
    section.blocks.append(ReportFigure("compare", caption, partial(figures.compare, *results, labels=labels)))
    rows = [
        {"fit": label, "name": fit.summary["name"], **summary_row(fit)}
        for label, fit in zip(labels, results, strict=True)
    ]
    table = fit_tables.runs(pd.DataFrame(rows), results, {"fit": "Fit", "name": "Model"})
    section.table("comparison", "Reference points and status of each fit, in its own last year.", table)
    for one in fits[1:]:
        for text in one.result.summary["warnings"]:
            section.note(f"{one.label}: {text}", "warning")
    return section
