"""The section on the base run's status, with all its warnings and notes."""

import numpy as np

from bam_py import figures
from bam_py.fits.result import Fit
from bam_py.fits.summary import quantity_labels
from bam_py.reporting import fit_tables
from bam_py.reporting.blocks import Block, ReportSection
from bam_py.reporting.fit_sections import bands
from bam_py.reporting.given import in_words


def status_figures(fit: Fit) -> list[Block]:
    """Status by year, and the phase plot. The summary shows them if it has room."""
    summary = fit.summary
    if not np.isfinite(summary["f_ratio"] + summary["ssb_ratio"]):
        return []
    section = ReportSection("", summary["simulated"])
    name = summary["reference"]
    labels = quantity_labels(summary)
    finding = in_words(fit, summary["status"])
    caption = f"F relative to {name} (left) and SSB relative to SSB at {name} (right), by year.{bands(fit)}"
    section.picture(figures.status, fit, caption=caption, finding=finding)
    caption = (
        "Phase plot: F and spawning stock biomass (SSB) in each year, relative to their values at "
        f"{name}. The diamond is the current status ({labels['f_ratio']}, {labels['ssb_ratio']}). "
        f"Overfishing occurs above {name}, and the stock is overfished below the minimum stock size "
        "threshold (MSST)."
    )
    section.picture(figures.phase, fit, caption=caption, finding=finding, optional=True)
    return section.blocks


def status_section(fit: Fit, pictures: list[Block]) -> ReportSection:
    summary = fit.summary
    section = ReportSection("Status of the base run", summary["simulated"], name="status")
    section.note(in_words(fit, summary["status"]), "verdict")
    for text in summary["warnings"]:
        section.note(in_words(fit, text), "warning")
    for text in summary.get("notes", ()):
        section.note(in_words(fit, text))
    section.blocks += pictures
    section.table(
        "status", "Stock status, and the reference points that it rests on.", fit_tables.status(fit)
    )
    return section
