"""Puts any mix of results in order, and says what each rests on."""

from functools import partial

import pandas as pd

from bam_py import figures
from bam_py.figures.common import fit_of
from bam_py.fits.result import Fit
from bam_py.reporting import fit_tables
from bam_py.reporting.blocks import ReportFigure, ReportSection
from bam_py.reporting.fit_sections import fit_sections
from bam_py.reporting.given import Given, in_words, lead_fit, own_warnings, rests_on, run_labels
from bam_py.reporting.given import gather as gather
from bam_py.reporting.methods.section import methods_section
from bam_py.reporting.reviewers_words import run_notes
from bam_py.reporting.status_section import status_figures, status_section
from bam_py.reporting.study_sections import SECTIONS
from bam_py.reporting.summary_section import summary_section
from bam_py.studies.study import summary_row


def outline(given: list[Given]) -> list[ReportSection]:
    """Every section that these results allow, in the usual order."""
    lead = lead_fit(given)
    pictures = status_figures(lead)
    sections = [summary_section(given, lead, pictures), methods_section(given, lead)]
    sections += [*fit_sections(lead), status_section(lead, pictures)]
    if len(fits := [one for one in given if one.kind == "fit"]) > 1:
        sections.append(_comparison(fits))
    for kind, (title, fill) in SECTIONS.items():
        of_kind = [one for one in given if one.kind == kind]
        for one in of_kind:
            summary = one.result.summary
            own_title = f"{title}: {one.label}" if len(of_kind) > 1 else title
            section = ReportSection(own_title, summary["simulated"], name=kind)
            section.note(f"From '{one.label}', on {summary['name']}.", "source")
            _opening_notes(section, one, lead)
            fill(section, one.result)
            sections.append(section)
    return sections


def _opening_notes(section: ReportSection, one: Given, lead: Fit) -> None:
    """What the result says of itself as a whole. What it says of a run or a scenario sits with that."""
    summary = one.result.summary
    if not rests_on(one, lead):
        base = fit_of(one.result).summary
        simulated = " Its data are SIMULATED." if base["simulated"] else ""
        other = f"This rests on another base run than the report's, in which: {base['status']}{simulated}"
        section.note(in_words(one.result, other), "warning")
    names = run_labels(one.result)
    for note in run_notes(own_warnings(one, lead), names):
        if not note.names:
            section.note(in_words(one.result, note.text), "warning")
    for note in run_notes([*summary.get("findings", ()), *summary.get("notes", ())], names):
        if not note.names:
            section.note(in_words(one.result, note.text))


def _comparison(fits: list[Given]) -> ReportSection:
    simulated = any(one.result.summary["simulated"] for one in fits)
    section = ReportSection("Fits compared", simulated, name="comparison")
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
            section.note(f"{one.label}: {in_words(one.result, text)}", "warning")
    return section
