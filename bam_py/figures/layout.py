"""Places a plain grid of panels from the widths of their labels.

Matplotlib's constrained layout measures every artist several times over, which takes longer than drawing.
"""

from functools import cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

# All lengths are in points.
PER_INCH = 72
TICK = 7.0  # a tick mark, and the space before its label
GAP = 4.0
OVERHANG = 12.0  # of the last label of a horizontal axis
HEADING = 12.0  # one line of the figure's own
LINE_SPACING = 1.25
SMALLEST_PANEL = 20.0


class PanelLayout(ConstrainedLayoutEngine):
    """Anything but a plain grid, such as a figure with a colour bar, gets the constrained layout."""

    def execute(self, fig: Figure) -> None:
        cells = _cells(fig)
        if cells is None or not _place(fig, cells):
            if fig.get_suptitle():  # which has a place of its own, and so gets no room unless it is left some
                self.set(rect=(0, 0, 1, 1 - HEADING / (PER_INCH * fig.get_figheight())))
            super().execute(fig)


def _cells(figure: Figure) -> dict[tuple[int, int], Axes] | None:
    """The panels by row and column, if they are a plain grid."""
    cells = {}
    for axes in figure.axes:
        cell = axes.get_subplotspec()
        if cell is None or cell.num1 != cell.num2 or axes.get_gridspec() is not figure.axes[0].get_gridspec():
            return None
        if _reaches_outside(axes):
            return None
        cells[cell.rowspan.start, cell.colspan.start] = axes
    return cells if cells and len(cells) == len(figure.axes) else None


def _reaches_outside(axes: Axes) -> bool:
    legend = axes.get_legend()
    return bool(
        axes.child_axes
        or axes.get_aspect() != "auto"
        or axes.xaxis.majorTicks[0].label1.get_rotation()
        or (legend is not None and legend.get_bbox_to_anchor() is not axes.bbox)
    )


def _place(figure: Figure, cells: dict[tuple[int, int], Axes]) -> bool:
    """False if the labels leave no room."""
    grid = figure.axes[0].get_gridspec()
    assert grid is not None
    width, height = figure.get_size_inches() * PER_INCH
    above, below, before = np.zeros(grid.nrows), np.zeros(grid.nrows), np.zeros(grid.ncols)
    x_label_gaps = {}
    for (row, column), axes in cells.items():
        titles = [axes.get_title(side) for side in ("left", "center", "right")]
        title_lines = max(len(title.splitlines()) for title in titles)
        above[row] = max(above[row], 2 * GAP + title_lines * LINE_SPACING * axes.title.get_fontsize())  # type: ignore[operator]
        x_label_gaps[row, column] = TICK + _height(axes.xaxis.majorTicks[0].label1, "0") + GAP / 2
        below[row] = max(below[row], x_label_gaps[row, column] + _height(axes.xaxis.label) + GAP)
    legends = max((legend.get_window_extent().height for legend in figure.legends), default=0.0)
    below[-1] += legends * PER_INCH / figure.dpi + GAP * len(figure.legends)
    if heading := figure.get_suptitle():
        above[0] += HEADING * len(heading.splitlines())
    tops, heights = _spans(height, above, below, grid.get_height_ratios())
    if heights.min() < SMALLEST_PANEL:
        return False

    # The number of ticks, and so the width of their labels, depends on the height of the panel.
    y_label_gaps = np.zeros(grid.ncols)
    for (row, column), axes in cells.items():
        _move(axes, (0.0, 0.0, 1.0, heights[row] / height))
        y_label_gaps[column] = max(y_label_gaps[column], TICK + _tick_label_width(axes.yaxis) + GAP)
    for (_, column), axes in cells.items():
        before[column] = max(before[column], y_label_gaps[column] + _height(axes.yaxis.label) + GAP)
    lefts, widths = _spans(width, before, np.full(grid.ncols, OVERHANG), grid.get_width_ratios())

    for (row, column), axes in cells.items():
        bottom = height - tops[row] - heights[row]
        _move(axes, (lefts[column] / width, bottom / height, widths[column] / width, heights[row] / height))
        axes.xaxis.set_label_coords(0.5, -x_label_gaps[row, column] / heights[row])
        axes.yaxis.set_label_coords(-y_label_gaps[column] / widths[column], 0.5)
    return bool(widths.min() >= SMALLEST_PANEL)


def _spans(
    length: float, before: np.ndarray, after: np.ndarray, ratios: object
) -> tuple[np.ndarray, np.ndarray]:
    """Where each panel of a row or column starts, and its size."""
    shares = np.asarray(ratios, dtype=float)
    sizes = np.maximum((length - before.sum() - after.sum()) * shares / shares.sum(), 1.0)
    return np.cumsum(before + sizes + after) - sizes - after, sizes


def _move(axes: Axes, bounds: tuple[float, float, float, float]) -> None:
    axes.set_position(bounds)
    axes.set_in_layout(True)  # `set_position` takes it out


def _height(text: Text, content: str | None = None) -> float:
    lines = (text.get_text() if content is None else content).splitlines()
    return len(lines) * LINE_SPACING * float(text.get_fontsize()) if text.get_visible() else 0.0


def _tick_label_width(axis: Axis) -> float:
    first = axis.majorTicks[0].label1
    if not first.get_visible():
        return 0.0
    places, (low, high) = axis.get_majorticklocs(), sorted(axis.get_view_interval())
    labels = zip(places, axis.get_major_formatter().format_ticks(list(places)), strict=True)
    slack = 1e-9 * (high - low)
    lines = [
        line for place, text in labels if low - slack <= place <= high + slack for line in text.split("\n")
    ]
    return float(first.get_fontsize()) * max((sum(map(_letter_width, line)) for line in lines), default=0.0)


@cache
def _letter_width(letter: str) -> float:
    """As a share of the font's size. The bars on either side make a space count."""
    font = FontProperties(family=["DejaVu Sans"], size=100)
    between, bars = (
        text_to_path.get_text_width_height_descent(text, font, False)[0] for text in (f"|{letter}|", "||")
    )
    return (between - bars) / 100
