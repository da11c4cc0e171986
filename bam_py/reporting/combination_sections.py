"""What a combination of models adds to the report."""

from functools import lru_cache, partial

from bam_py import figures
from bam_py.combining import display
from bam_py.combining.result import Combination
from bam_py.reporting.blocks import ReportFigure, ReportSection
from bam_py.reporting.spread_sections import points_with_spread


def pooled_status(section: ReportSection, result: Combination) -> None:
    summary = result.summary
    if not result.converged:
        section.note("A MODEL'S ENSEMBLE OR POSTERIOR DID NOT CONVERGE. Do not use these numbers.", "warning")
    section.note(f"Pooled over the models below. {summary['status']}", "verdict")
    section.note(
        f"The sections on the data, the fit and its status describe the first model, "
        f"{result.stocks.lead.name}, alone."
    )
    section.table(
        "combined_models",
        f"Each model's weight, its base run's status, its probabilities and its ABC at P* = "
        f"{summary['p_star']:g}. The weights were stated, not estimated.",
        display.models_table(result),
    )
    section.table(
        "combined_status",
        "Pooled status and reference points. Overfishing is a fishing mortality (F) above its reference "
        "point. The stock is overfished when spawning stock biomass (SSB) is below the minimum stock size "
        "threshold (MSST). A quantity that the models measure differently is left out.",
        display.status_table(result),
    )


def pooled_variance(section: ReportSection, result: Combination) -> None:
    section.table(
        "combined_variance",
        "Each model's share of the pooled variance (%), by its own spread and its distance from the others.",
        display.variance_shares(result),
    )
    section.blocks.append(_picture(result))


@lru_cache(maxsize=1)
def _picture(result: Combination) -> ReportFigure:
    """The same one for the summary and for the section, so that it is shown once."""
    caption = (
        "Median status in each model, with its weight in brackets, and pooled: by year (top), and now with "
        "the 5th to 95th percentiles (bottom). Each model is judged by its own reference points."
    )
    return ReportFigure(
        "combination", caption, partial(figures.combination, result), result.summary["status"]
    )


def combination_section(section: ReportSection, result: Combination) -> None:
    pooled_status(section, result)
    pooled_variance(section, result)
    section.note(result.summary["advice"], "verdict")
    section.table(
        "combined_advice",
        "Next year's ABC, as landings: the largest catch that is overfishing with a pooled probability of "
        "no more than P*.",
        display.advice_ladder(result),
    )
    section.table(
        "combined_reference_points",
        "Each reference point that every model has, with its pooled median and percentiles.",
        points_with_spread(result, {}).rename(columns={"Base run": "Mean of base runs"}),
        keys=2,
    )
