"""Pieces that several life-history plots share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bam_py import plotstyle
from bam_py.lifehistory.sample import POOLED, in_natural_order

Tables = dict[str, pd.DataFrame]
Summary = dict[str, Any]
MOST_IN_LEGEND = 14
MOST_PANELS = 12


def by_group(table: pd.DataFrame) -> Iterator[tuple[int, str, pd.DataFrame]]:
    """Each group's colour index, name and rows; the pooled rows only if there are no groups."""
    labels = in_natural_order(set(table["group"]) - {POOLED}) or [POOLED]
    for index, label in enumerate(labels):
        yield index, label, table[table["group"] == label]


def fish_points(axes: Axes, x: Any, y: Any, colour: Any, total: int) -> None:
    """One dot a fish: fainter as they crowd, and as a picture so that SVG and PDF files stay small."""
    alpha, size = float(np.clip(12 / np.sqrt(total), 0.06, 0.6)), 12 if total < 3000 else 5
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


def short_legend(axes: Axes, **options: Any) -> None:
    """A legend, unless it would name only the pooled fit or cover the plot."""
    labels = axes.get_legend_handles_labels()[1]
    if labels != [POOLED] and len(labels) <= MOST_IN_LEGEND:
        plotstyle.legend(axes, **options)
