"""The summary that opens a report: status, catch advice, what drives them, and what casts doubt on them."""

import pandas as pd

from bam_py import figures
from bam_py.figures.spread import SPREAD_KINDS
from bam_py.fits.result import Fit
from bam_py.fits.summary import quantity_labels
from bam_py.reporting import fit_tables
from bam_py.reporting.blocks import Block, ReportSection
from bam_py.reporting.combination_sections import pooled_status, pooled_variance
from bam_py.reporting.given import Given, combination_in, in_words, rests_on
from bam_py.reporting.summary_advice import catch_advice
from bam_py.reporting.summary_caveats import caveats
from bam_py.reporting.summary_drivers import what_drives_them

SUMMARY = "summary"
MOST_PAGES = 4
NOT_CONVERGED = "THE FIT DID NOT CONVERGE. Do not use these numbers."
MOST_SPREADS = 2
QUANTITIES = (
    *("f_ratio", "msst_ratio", "ssb_ratio", "f_current", "f_ref"),
    *("ssb_current", "msst", "ssb_ref", "landings_ref", "discards_ref"),
)


def summary_section(given: list[Given], lead: Fit, pictures: list[Block]) -> ReportSection:
    """`pictures` are those of status, which it shares with the section on status."""
    summary = lead.summary
    section = ReportSection("Summary", summary["simulated"], name=SUMMARY, most_pages=MOST_PAGES)
    if combination := combination_in(given, lead):
        pooled_status(section, combination)
        catch_advice(section, given, lead)
        caveats(section, given, lead)
        section.heading("What drives status and the advice")
        pooled_variance(section, combination)
        return section
    if lead.converged is False:
        section.note(NOT_CONVERGED, "warning")
    section.note(in_words(lead, summary["status"]), "verdict")
    section.note(_uncertainty(lead))
    if (other := summary.get("penalised")) and other["converged"]:
        penalised = in_words(lead, other["status"])
        section.note(f"That is by the Laplace approximation. By penalised likelihood: {penalised}")
    spreads = [one for one in given if one.kind in SPREAD_KINDS and rests_on(one, lead)][:MOST_SPREADS]
    for one in spreads:
        spread = one.result.summary
        size = f" ({spread['kept']:,} of {spread['n']:,} members kept)" if one.kind == "ensemble" else ""
        section.note(f"From the {one.kind} '{one.label}'{size}: {spread['status']}")
    _quantities(section, lead, spreads[0] if spreads else None)
    catch_advice(section, given, lead)
    caveats(section, given, lead)
    what_drives_them(section, given, lead)
    section.heading("The stock over time")
    section.blocks += pictures[:1]
    caption = "Estimated catches by weight (left) and recruits (right), by year."
    section.picture(figures.catches_and_recruits, lead, caption=caption, optional=bool(pictures))
    section.blocks += pictures[1:]
    return section


def _uncertainty(fit: Fit) -> str:
    rows = fit.status.set_index("quantity").dropna()
    if fit.converged is None:
        return "The model was evaluated at given values and not fitted, so there are no intervals."
    labels = {"f_ratio": f"F / {fit.summary['reference']}", "msst_ratio": "SSB / MSST"}
    shown = {key: label for key, label in labels.items() if key in rows.index}
    if not shown:
        return "There are no intervals for status."
    ranges = [f"{label} {rows['lower'][key]:.2f} to {rows['upper'][key]:.2f}" for key, label in shown.items()]
    verdicts = {"f_ratio": "overfishing is occurring", "msst_ratio": "the stock is overfished"}
    unsettled = [verdicts[key] for key in shown if rows["lower"][key] < 1 < rows["upper"][key]]
    doubt = f" So the fit does not settle whether {', or whether '.join(unsettled)}." if unsettled else ""
    limit = "The intervals come from the fit alone, and take every fixed input as exact."
    return f"95% intervals: {', and '.join(ranges)}.{doubt} {limit}"


def _quantities(section: ReportSection, lead: Fit, spread: Given | None) -> None:
    summary = lead.summary
    keys = [key for key in QUANTITIES if key != "discards_ref" or summary[key] > 0]
    rows = lead.status.set_index("quantity").loc[keys]
    headings = {"quantity": "Quantity", "estimate": "Estimate", "lower": "95% lower", "upper": "95% upper"}
    caption = (
        f"Management quantities. Overfishing is a fishing mortality (F) above {summary['reference']}. "
        "The stock is overfished when spawning stock biomass (SSB) is below the minimum stock size "
        "threshold (MSST)."
    )
    if spread is not None:
        percentiles: pd.DataFrame = spread.result.status.set_index("quantity")
        rows = rows.join(percentiles[["median", "p5", "p95"]])
        headings |= {"median": "Median", "p5": "5%", "p95": "95%"}
        caption += f" The median and the last two percentiles are those of the {spread.kind}."
    rows = rows.rename(index=quantity_labels(summary)).reset_index()
    section.table("management_quantities", caption, fit_tables.headed(rows, headings))
