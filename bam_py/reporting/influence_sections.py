"""What an analysis of influence adds to the report."""

from bam_py import figures
from bam_py.influences.result import Influence, answer_labels, leaders
from bam_py.reporting.blocks import TRACE, ReportSection

MOST_ROWS = 20
_ROUGH = "Those that are not linear may be out by more than a tenth, and need a sensitivity run."


def influence_section(section: ReportSection, result: Influence) -> None:
    for name, draw, what in (
        (
            "inputs",
            figures.input_influence,
            "The fixed inputs with the largest elasticities: the change in each result, in percent, if the "
            "input were 1% higher and the model were fitted again. Those that are not linear do not hold "
            "over a change of 10%.",
        ),
        ("series", figures.series_influence, f"The change, in percent, without each series. {_ROUGH}"),
        (
            "observations",
            figures.observation_influence,
            "The observations that matter most: the change, in percent, without each. A catch is filled in "
            f"from the years either side. {_ROUGH}",
        ),
    ):
        if len(table := leaders(result, name, MOST_ROWS, in_words=True)):
            section.picture(draw, result, caption=what)
            section.table(f"influence_of_{name}", what, table, negligible=TRACE)
    if result.summary["sd"]:
        _intervals(section, result)


def _intervals(section: ReportSection, result: Influence) -> None:
    labels = answer_labels(result.summary)
    headings = {"quantity": "Quantity", "estimate": "Estimate", "lower": "Lower", "upper": "Upper"}
    headings |= {"lower_of_fit": "Lower, fit alone", "upper_of_fit": "Upper, fit alone"}
    section.table(
        "influence_intervals",
        "95% intervals that include the stated SDs of fixed inputs, beside those that take them as exact.",
        result.intervals.replace({"quantity": labels})[list(headings)].rename(columns=headings),
    )
    headings = {"source": "Source", "sd": "SD", **labels}
    section.table(
        "influence_shares",
        "The share of each result's variance that comes from the fit, and from each stated SD.",
        result.variance_shares[list(headings)].rename(columns=headings),
    )
