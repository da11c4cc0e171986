"""A page of small plots, one for each year, of observations beside their predictions."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bam_py.figures.common import OBSERVED, canvas, finish, legend_below
from bam_py.fits.result import Fit
from bam_py.io.results import plotstyle

MOST_COLUMNS = 5
MARGIN = 0.04  # beside a small plot
STRIP = (1.07, 1.3)  # the foot and top of its heading
GAP_ACROSS = 1.14  # from one small plot to the next, in their own sizes
GAP_DOWN = 1.42
SMALL_OBSERVED: dict[str, Any] = OBSERVED | {"markersize": 2.4, "markeredgewidth": 0.6, "label": None}
ROUND_SHARES = (1.0, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01)


class FittedLine(NamedTuple):
    x: np.ndarray
    observed: np.ndarray
    predicted: np.ndarray
    colour: str
    label: str = ""  # for one of several, whose observations then take its colour too
    reach: np.ndarray | None = None  # of the bars on either side of each observation
    folded: np.ndarray | None = None  # the points that are fitted only as part of a tail


class SmallPlot(NamedTuple):
    heading: str
    note: str
    lines: list[FittedLine]


def small_plots(fit: Fit, plots: Sequence[SmallPlot], top: float, x: str, y: str, title: str) -> Figure:
    """Each runs from 0 to `top`. They share one set of axes: hundreds would take most of a report's time."""
    columns = min(MOST_COLUMNS, math.ceil(len(plots) / math.ceil(len(plots) / MOST_COLUMNS)))
    down, along = np.divmod(np.arange(len(plots)), columns)
    corners = np.c_[GAP_ACROSS * along, -GAP_DOWN * down]
    places = np.concatenate([line.x for plot in plots for line in plot.lines])
    low = places.min() - 0.5 * (np.ptp(places) == 0)
    span = np.ptp(places) or 1.0
    with canvas(fit, height=1.0 + (1.3 if columns > 3 else 1.8) * (down[-1] + 1)) as (figure, (axes,)):
        _frames(axes, plots, corners)
        placed = [
            line._replace(
                x=left + (line.x - low) / span,
                observed=floor + line.observed / top,
                predicted=floor + line.predicted / top,
            )
            for plot, (left, floor) in zip(plots, corners, strict=True)
            for line in plot.lines
        ]
        floors = np.repeat(corners[:, 1], [len(plot.lines) for plot in plots])
        _bars(axes, placed, floors, top)
        _lines(axes, placed)
        finish(axes, x, y, title, from_zero=False)
        marks = MaxNLocator(4, integer=True, steps=[1, 2, 4, 5, 10]).tick_values(low, low + span)
        marks = [mark for mark in marks if low <= mark <= low + span]
        ticks = GAP_ACROSS * np.arange(columns)[:, None] + (np.array(marks) - low) / span
        axes.set_xticks(ticks.ravel(), [f"{mark:g}" for mark in marks] * columns, fontsize=7.5)
        levels = _levels(top)
        heights = np.unique(corners[:, 1])[:, None] + np.array(levels) / top
        axes.set_yticks(heights.ravel(), [f"{level:.3g}" for level in levels] * len(heights), fontsize=7.5)
        axes.set(
            xlim=(-MARGIN - 0.005, GAP_ACROSS * (columns - 1) + 1 + 2 * MARGIN),
            ylim=(corners[:, 1].min() - MARGIN - 0.01, STRIP[1] + 0.01),
        )
        axes.spines[:].set_visible(False)
        axes.grid(False)
        legend_below(figure, axes)
    return figure


def _levels(top: float) -> list[float]:
    if top <= 1:
        return [0, next((step for step in ROUND_SHARES if step <= top), top)]
    return [level for level in MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, top) if level <= top]


def _frames(axes: Axes, plots: Sequence[SmallPlot], corners: np.ndarray) -> None:
    for foot, head, fill in ((-MARGIN, STRIP[0], "none"), (*STRIP, plotstyle.PALE)):
        box = np.array([(-MARGIN, foot), (1 + MARGIN, foot), (1 + MARGIN, head), (-MARGIN, head)])
        boxes = list(corners[:, None] + box)
        axes.add_collection(PolyCollection(boxes, facecolor=fill, edgecolor="#BBBBBB", linewidth=0.6))
    for plot, (left, floor) in zip(plots, corners, strict=True):
        middle = floor + np.mean(STRIP)
        axes.text(left, middle, plot.heading, va="center_baseline", fontsize=8.5, fontweight="bold")
        axes.text(left + 1, middle, plot.note, ha="right", va="center_baseline", fontsize=7)


def _bars(axes: Axes, lines: list[FittedLine], floors: np.ndarray, top: float) -> None:
    bars = [
        [(x, max(seen - reach, floor)), (x, min(seen + reach, floor + 1))]
        for line, floor in zip(lines, floors, strict=True)
        if line.reach is not None
        for x, seen, reach in zip(line.x, line.observed, line.reach / top, strict=True)
        if np.isfinite(seen + reach)
    ]
    if bars:
        axes.add_collection(LineCollection(bars, linewidth=0.6, color=plotstyle.GREY))


def _lines(axes: Axes, lines: list[FittedLine]) -> None:
    for label, colour in dict.fromkeys((line.label, line.colour) for line in lines):
        alike = [line for line in lines if line.label == label]
        curves = [np.c_[line.x, line.predicted] for line in alike]
        axes.add_collection(LineCollection(curves, linewidth=1.3, color=colour, label=label or None))
        if lone := [curve[0] for curve in curves if len(curve) == 1]:
            axes.plot(*np.transpose(lone), linestyle="none", marker="_", markersize=8, color=colour)
        points = np.concatenate([np.c_[line.x, line.observed] for line in alike])
        folded = np.concatenate(
            [np.zeros(len(line.x), dtype=bool) if line.folded is None else line.folded for line in alike]
        )
        axes.plot(*points[~folded].T, **SMALL_OBSERVED, markeredgecolor=colour if label else plotstyle.INK)
        if folded.any():
            axes.plot(*points[folded].T, "x", color=plotstyle.INK, markersize=3.2, markeredgewidth=0.5)
