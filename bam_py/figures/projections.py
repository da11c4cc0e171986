"""Catch advice, projection fans, rebuilding probabilities, and landings against discards."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
    table_of,
)
from bam_py.figures.studies import run_style
from bam_py.io.results import plotstyle
from bam_py.projections.pooling.mixture import COMBINATION
from bam_py.projections.results.display import reference_of
from bam_py.projections.results.result import Projections
from bam_py.projections.scenarios.schema import ALL
from bam_py.wording import counted

YEARS_OF_HISTORY = 8
NEAR_TERM = 5  # years of management
MARKERS = "os^Dv<>PX"


def scenario_labels(result: Projections) -> dict[str, str]:
    table = result.tables["scenarios"]
    return dict(zip(table["scenario"], table["label"], strict=True))


def marker_style(number: int) -> dict[str, Any]:
    return {
        "color": run_style(number)["color"],
        "marker": MARKERS[(number - 1) % len(MARKERS)],
        "linestyle": "",
    }


def _rows(result: Projections, table: str, scenario: str) -> pd.DataFrame:
    rows = table_of(result, table)
    return rows[rows["scenario"] == chosen(scenario, list(scenario_labels(result)), "scenario")]


def advice(result: Result, scenario: str) -> Figure:
    """One scenario's OFL and ABC by year, in weight and in numbers, with any sectors' ABCs.

    Parameters
    ----------
    result : Projections, str or Path
        The result of `project`, or its folder.
    scenario : str
        The scenario's name.

    Returns
    -------
    Figure
        Landings in weight and in numbers, and dead discards if the model has them.
    """
    result = opened(result, "projections")
    rows = _rows(result, "advice", scenario)
    labels = axis_labels(result.summary)
    shown = {"": "landings", "_numbers": "landings_numbers"}
    if has_discards(result.model.settings):
        shown["_discards"] = "discards"
    with canvas(result, len(shown), columns=len(shown), height=3.0) as (figure, panels):
        for axes, (ending, quantity) in zip(panels, shown.items(), strict=True):
            for number, (sector, own) in enumerate(rows.groupby("sector", sort=False)):
                if sector == ALL:
                    name = f"OFL, at {own['reference'].iloc[0]}"
                    axes.plot(
                        own["year"], own[f"ofl{ending}"], "--", color=plotstyle.GREY, linewidth=3, label=name
                    )
                name = "ABC" if sector == ALL else f"ABC, {sector}"
                axes.plot(
                    own["year"],
                    own[f"abc{ending}"],
                    marker=".",
                    markersize=3,
                    label=name,
                    **run_style(number),
                )
            finish(axes, "Year", labels[quantity])
            axes.locator_params(axis="x", nbins=5)
        legend_below(figure, panels[0], 4)
    return figure


def projection(result: Result, scenario: str) -> Figure:
    """One scenario, after the last years of the assessment. Earlier years may run off the top.

    Parameters
    ----------
    result : Projections, str or Path
        The result of `project`, or its folder.
    scenario : str
        The scenario's name.

    Returns
    -------
    Figure
        SSB, F, recruits and catches, with the replicates' median and percentiles.
    """
    result = opened(result, "projections")
    rows = _rows(result, "projections", scenario)
    points = _rows(result, "reference_points", scenario)
    past = result.base.timeseries.tail(YEARS_OF_HISTORY)
    name = reference_of(result.tables, result.summary, scenario)
    points = points[points["point"] == name]
    shown = ["ssb", "f", "recruits", "landings"]
    if has_discards(result.model.settings):
        shown += ["discards", "landings_numbers"]
    # A combination's models may measure SSB, F or recruits differently.
    ratios = {"ssb": "ssb_ratio", "f": "f_ratio", "recruits": "msst_ratio"}
    shown = [ratios.get(column, column) if rows[column].isna().all() else column for column in shown]
    history = "First model" if result.summary["source"] == COMBINATION else "Assessment"
    levels = result.summary["percentiles"]
    labels = axis_labels(result.summary)
    first = result.scenarios.set_index("scenario")["first_managed_year"][scenario]
    with canvas(result, len(shown), columns=len(shown) // 2, height=2.5) as (figure, panels):
        for axes, column in zip(panels, shown, strict=True):
            axes.plot(past["year"], past[column], color=plotstyle.GREY, label=history)
            drawn = [column]
            if result.summary["replicates"]:
                drawn.append(f"{column}_median")
                if len(levels) > 1:
                    low = f"{min(levels):g}"
                    high = f"{max(levels):g}"
                    drawn.append(f"{column}_p{high}")
                    band(
                        axes,
                        rows["year"],
                        rows[f"{column}_p{low}"],
                        rows[drawn[-1]],
                        label=f"Percentiles {low} to {high}",
                    )
                axes.plot(rows["year"], rows[drawn[1]], color=plotstyle.BLUE, linestyle="--", label="Median")
            axes.plot(rows["year"], rows[column], color=plotstyle.INK, linewidth=1.2, label="Deterministic")
            reference = points[points["quantity"] == column]
            _levels_by_period(axes, reference, f"At {name}, before catch targets")
            finish(axes, "Year", labels[column])
            managed = rows[drawn][rows["year"] >= first].max(axis=None)
            in_view = [managed, rows[column].max(), reference["estimate"].max()]
            if column == "f":  # the cut from recent F is what a scenario asks of the fishery
                in_view.append(past["f"].tail(result.model.settings.reference_points.recent_years).max())
            _scale_to(axes, np.nanmax(in_view))
            axes.locator_params(axis="x", nbins=5)
        legend_below(figure, panels[0], 5)
    return figure


def _levels_by_period(axes: Axes, reference: pd.DataFrame, label: str) -> None:
    """A reference point moves with the fishery, and each year is judged by its own."""
    if len(reference) == 1:
        level(axes, reference["estimate"].iloc[0], label)
    elif reference["estimate"].notna().any():
        years = (reference[["first_year", "last_year"]].to_numpy() + np.array([-0.5, 0.5])).ravel()
        values = reference["estimate"].repeat(2)
        axes.plot(years, values, color=plotstyle.GREY, linestyle="--", linewidth=1, label=label)


def _scale_to(axes: Axes, highest: float) -> None:
    """Larger values in the past run off the top, rather than flatten the future."""
    if highest > 0:
        axes.set_ylim(0, min(axes.get_ylim()[1], 1.3 * highest))


def rebuilding(result: Result) -> Figure:
    """Each scenario's probability of being rebuilt and of overfishing, or without replicates its status.

    Parameters
    ----------
    result : Projections, str or Path
        The result of `project`, or its folder.

    Returns
    -------
    Figure
        A line for each scenario, by year.
    """
    result = opened(result, "projections")
    names = scenario_labels(result)
    references = {scenario: reference_of(result.tables, result.summary, scenario) for scenario in names}
    if len(set(references.values())) == 1:
        name = next(iter(references.values()))
    else:
        name = "the reference F"
        names = {scenario: f"Against {references[scenario]}: {label}" for scenario, label in names.items()}
    labels = axis_labels({**result.summary, "reference": name})
    labels |= {
        "p_rebuilt": f"Probability that SSB is at or above SSB at {name}",
        "p_overfishing": f"Probability that F is above {name}",
    }
    shown = ("p_rebuilt", "p_overfishing") if result.summary["replicates"] else ("ssb_ratio", "f_ratio")
    with canvas(result, 2, height=3.3 + 0.12 * len(names)) as (figure, panels):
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


def trade_off(result: Result) -> Figure:
    """Each scenario's landings against its dead discards, in the base run. Without discards, against SSB.

    Parameters
    ----------
    result : Projections, str or Path
        The result of `project`, or its folder.

    Returns
    -------
    Figure
        A point for each scenario: the mean of the first five years of management, and of the last five.
    """
    result = opened(result, "projections")
    labels = axis_labels(result.summary)
    across = "discards" if has_discards(result.model.settings) else "ssb"
    across = across if result.projections[across].notna().any() else "ssb_ratio"
    managed = result.scenarios["last_year"] - result.scenarios["first_managed_year"] + 1
    span = min(NEAR_TERM, int(managed.max()))
    with canvas(result, 2, height=3.3 + 0.12 * len(result.scenarios), sharey=True) as (figure, panels):
        for axes, part in zip(panels, (slice(NEAR_TERM), slice(-NEAR_TERM, None)), strict=True):
            for number, scenario in enumerate(result.scenarios.itertuples(), start=1):
                rows = _rows(result, "projections", scenario.scenario)
                means = (
                    rows[rows["year"] >= scenario.first_managed_year].iloc[part][[across, "landings"]].mean()
                )
                axes.plot(
                    *means,
                    label=scenario.label,
                    markersize=7,
                    alpha=0.85,
                    clip_on=False,
                    **marker_style(number),
                )
        for axes, end in zip(panels, ("First", "Last"), strict=True):
            axes.set_xlim(0, 1.05 * axes.dataLim.x1 or 1)
            finish(axes, labels[across], labels["landings"], f"{end} {counted(span, 'year')} of management")
        legend_below(figure, panels[0], 2)
    return figure
