"""Pieces that several life-history plots share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bam_py.io.results import plotstyle
from bam_py.lifehistory.intervals import normal_quantiles
from bam_py.lifehistory.labels import POOLED, UNGROUPED, in_natural_order

Tables = dict[str, pd.DataFrame]
Summary = dict[str, Any]
MOST_IN_LEGEND = 14
MOST_PANELS = 12


def by_group(table: pd.DataFrame) -> Iterator[tuple[int, str, pd.DataFrame]]:
    """Each group's colour index, name and rows; the pooled rows only if there are no groups."""
    labels = in_natural_order(set(table["group"]) - {POOLED}) or [POOLED]
    for index, label in enumerate(sorted(labels, key=lambda label: label == UNGROUPED)):
        yield index, label, table[table["group"] == label]


def fish_points(axes: Axes, x: Any, y: Any, colour: Any, total: int) -> None:
    """One dot a fish: fainter as they crowd, and as a picture so that SVG and PDF files stay small."""
    alpha = float(np.clip(12 / np.sqrt(total), 0.06, 0.6))
    size = 12 if total < 3000 else 5
    axes.scatter(x, y, s=size, color=colour, alpha=alpha, linewidths=0, rasterized=total > 2000)


def curve_with_band(axes: Axes, x: Any, y: Any, limits: tuple[Any, Any], index: int, label: str = "") -> None:
    axes.fill_between(x, *limits, color=plotstyle.colour(index), alpha=plotstyle.BAND_ALPHA, linewidth=0)
    axes.plot(x, y, **plotstyle.line(index), label=label)


def points_with_intervals(
    axes: Axes, x: Any, y: Any, table: pd.DataFrame, index: int, label: str = ""
) -> None:
    axes.vlines(x, table["lower"], table["upper"], color=plotstyle.colour(index), linewidth=1)
    axes.plot(x, y, marker="o", linestyle="none", color=plotstyle.colour(index), label=label)


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=plotstyle.INK, linewidth=0.8, linestyle="-")


def quantile_plot(axes: Axes, residuals: pd.Series) -> None:
    """Residuals against the normal quantiles of their ranks, with the line that normal errors follow."""
    expected = normal_quantiles(residuals)
    fish_points(axes, expected, residuals, plotstyle.BLUE, len(residuals))
    axes.axline(
        (0, residuals.mean()), slope=np.nan_to_num(residuals.std()), color=plotstyle.INK, lw=0.8, ls="-"
    )
    axes.set(title="Normal Q-Q plot of residuals", xlabel="Normal quantile", ylabel="Residual")


def residuals_by_class(axes: Axes, means: pd.DataFrame, by: str) -> None:
    rows = means[means["by"] == by]
    if by == "year":
        points_with_intervals(axes, rows["class"].astype(int), rows["mean"], rows, 0)
        plotstyle.whole_numbers(axes)
    else:
        points_with_intervals(axes, range(len(rows)), rows["mean"], rows, 0)
        axes.set_xticks(range(len(rows)), rows["class"], rotation=90 if len(rows) > 5 else 0)
        axes.set_xlim(-0.6, len(rows) - 0.4)
    zero_line(axes)
    axes.set(title=f"Residuals from the curve of all fish, by {by}", ylabel="Mean, with 95% interval")


def stacked_counts(axes: Axes, counts: pd.DataFrame, by: str) -> None:
    """Bars of the column `n` at each value of `by`, with a colour for each group."""
    below = pd.Series(0.0, index=np.unique(counts[by].dropna()).astype(int))
    for index, label, own in by_group(counts):
        height = own.groupby(by)["n"].sum().reindex(below.index, fill_value=0)
        axes.bar(below.index, height, bottom=below, color=plotstyle.colour(index), label=label)
        below = below + height
    axes.set(title=f"Fish sampled, by {by}", xlabel=by.capitalize(), ylabel="Fish")
    axes.set_ylim(0, 1.25 * below.max())
    plotstyle.whole_numbers(axes, "xy")
    short_legend(axes, ncols=4, loc="upper right")


def of_group(table: pd.DataFrame, label: str) -> pd.DataFrame:
    """A group's rows; those of all fish if it has none of its own."""
    return table[table["group"] == (label if (table["group"] == label).any() else POOLED)]


def short_legend(axes: Axes, **options: Any) -> None:
    """A legend, unless it would name only the pooled fit or cover the plot."""
    labels = axes.get_legend_handles_labels()[1]
    if labels != [POOLED] and len(labels) <= MOST_IN_LEGEND:
        plotstyle.legend(axes, **options)
