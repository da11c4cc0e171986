"""Projection fans and rebuilding probabilities."""

from typing import Any

from matplotlib.figure import Figure

from bam_py import plotstyle
from bam_py.figures.common import (
    Result,
    axis_labels,
    band,
    canvas,
    chosen,
    finish,
    has_discards,
    legend_below,
    level,
    opened,
    say_if_empty,
)
from bam_py.figures.studies import run_style

YEARS_OF_HISTORY = 12


def scenario_labels(result: Any) -> dict[str, str]:
    table = result.tables["scenarios"]
    return dict(zip(table["scenario"], table["label"], strict=True))


def projection(result: Result, scenario: str) -> Figure:
    """One scenario, after the last years of the assessment."""
    result = opened(result, "projections")
    rows = result.projections[
        result.projections["scenario"] == chosen(scenario, list(scenario_labels(result)), "scenario")
    ]
    points, past, name = (
        result.reference_points,
        result.base.timeseries.tail(YEARS_OF_HISTORY),
        result.summary["reference"],
    )
    points = points[(points["scenario"] == scenario) & (points["point"] == name)]
    reference = points[points["last_year"] == points["last_year"].max()].set_index("quantity")["estimate"]
    shown = [
        "ssb",
        "f",
        "recruits",
        "landings",
        *(["discards", "landings_numbers"] * has_discards(result.model.settings)),
    ]
    levels, labels = result.summary["percentiles"], axis_labels(result.summary)
    with canvas(result, len(shown), columns=len(shown) // 2, height=2.5) as (figure, panels):
        for axes, column in zip(panels, shown, strict=True):
            axes.plot(past["year"], past[column], color=plotstyle.GREY, label="Assessment")
            if result.summary["replicates"]:
                if levels:
                    low, high = f"{min(levels):g}", f"{max(levels):g}"
                    lower, upper = rows[f"{column}_p{low}"], rows[f"{column}_p{high}"]
                    band(axes, rows["year"], lower, upper, label=f"Percentiles {low} to {high}")
                axes.plot(
                    rows["year"],
                    rows[f"{column}_median"],
                    color=plotstyle.BLUE,
                    linestyle="--",
                    label="Median",
                )
            axes.plot(rows["year"], rows[column], color=plotstyle.INK, linewidth=1.2, label="Deterministic")
            level(axes, reference.get(column, float("nan")), f"At {name}, in this scenario")
            finish(axes, "Year", labels[column])
            axes.locator_params(axis="x", nbins=5)
        legend_below(figure, panels[0], 5)
    return figure


def rebuilding(result: Result) -> Figure:
    """Each scenario's probability of being rebuilt and of overfishing, or without replicates its status."""
    result = opened(result, "projections")
    names, labels = scenario_labels(result), axis_labels(result.summary)
    labels |= {
        "p_rebuilt": f"Probability that SSB is at or above SSB at {result.summary['reference']}",
        "p_overfishing": "Probability of overfishing",
    }
    shown = ("p_rebuilt", "p_overfishing") if result.summary["replicates"] else ("ssb_ratio", "f_ratio")
    with canvas(result, 2, height=3.7) as (figure, panels):
        for axes, column in zip(panels, shown, strict=True):
            for number, (scenario, rows) in enumerate(
                result.projections.groupby("scenario", sort=False), start=1
            ):
                axes.plot(rows["year"], rows[column], label=names[str(scenario)], **run_style(number))
            level(axes, 0.5 if column.startswith("p_") else 1.0)
            say_if_empty(axes, result.projections[column])
            finish(axes, "Year", labels[column])
            if column.startswith("p_"):
                axes.set_ylim(-0.02, 1.02)
        legend_below(figure, panels[0], 2)
    return figure
