"""Fits to age and length compositions."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bam_py.figures.common import (
    Result,
    canvas,
    chosen,
    finish,
    fit_of,
    fleet_colour,
    legend_below,
    say_if_empty,
)
from bam_py.figures.data import OBSERVED
from bam_py.fits.result import Fit
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results import plotstyle
from bam_py.studies.weighting import mean_residuals

MOST_COLUMNS = 5
MARGIN, STRIP = 0.04, (1.07, 1.3)  # beside a small plot; the foot and top of its heading
GAP_ACROSS, GAP_DOWN = 1.14, 1.42  # from one small plot to the next, in their own sizes
SMALL_OBSERVED: dict[str, Any] = OBSERVED | {"markersize": 2.4, "markeredgewidth": 0.6}
BUBBLE_AREA = 22.0  # in square points, for a residual of 1


def _rows(fit: Fit, name: str) -> tuple[pd.DataFrame, str]:
    series = fit.model.settings.composition[chosen(name, list(fit.model.settings.composition), "composition")]
    return fit.compositions[fit.compositions["composition"] == name], bin_label(series.kind)


def bin_label(kind: str) -> str:
    return "Age (years)" if kind == "age" else "Length (mm)"


def _matrix(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.pivot(index="year", columns="bin", values=column)


def composition_fits(result: Result, name: str) -> Figure:
    """Observed (circles) and predicted (lines) shares in each year, with input and effective sample sizes.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.
    name : str
        The composition's name in the model file.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    rows, across = _rows(fit, name)
    observed = _matrix(rows, "observed")
    predicted = _matrix(rows, "predicted")
    years = rows.drop_duplicates("year")
    bins = observed.columns.to_numpy(dtype=float)
    top = max(rows["predicted"].max(), rows["observed"].fillna(0).max())
    columns = min(MOST_COLUMNS, math.ceil(len(years) / math.ceil(len(years) / MOST_COLUMNS)))
    down, along = np.divmod(np.arange(len(years)), columns)
    # One set of axes holds them all: hundreds of separate ones would take most of a report's time.
    x = GAP_ACROSS * along[:, None] + (bins - bins[0]) / (bins[-1] - bins[0])
    floor = -GAP_DOWN * down[:, None]
    with canvas(fit, height=1.0 + (1.3 if columns > 3 else 1.8) * (down[-1] + 1)) as (figure, (axes,)):
        colour = fleet_colour(fit.model.settings, "composition", name)
        for foot, head, fill in ((-MARGIN, STRIP[0], "none"), (*STRIP, plotstyle.PALE)):
            boxes = [
                [(left, base + foot), (right, base + foot), (right, base + head), (left, base + head)]
                for left, right, base in zip(x[:, 0] - MARGIN, x[:, -1] + MARGIN, floor[:, 0], strict=True)
            ]
            axes.add_collection(PolyCollection(boxes, facecolor=fill, edgecolor="#BBBBBB", linewidth=0.6))
        curves = np.dstack([x, floor + predicted.to_numpy() / top])
        axes.add_collection(LineCollection(list(curves), linewidth=1.3, color=colour))
        axes.plot(
            x.ravel(),
            (floor + observed.to_numpy(dtype=float) / top).ravel(),
            **SMALL_OBSERVED,
        )
        for ends, base, year in zip(x, floor[:, 0] + np.mean(STRIP), years.itertuples(), strict=True):
            axes.text(ends[0], base, str(year.year), va="center_baseline", fontsize=8.5, fontweight="bold")
            sizes = _sample_sizes(year.sample_size, year.effective_size) if year.fitted else "not fitted"
            axes.text(ends[-1], base, sizes, ha="right", va="center_baseline", fontsize=7)
        finish(
            axes,
            across,
            "Share of the sample",
            fit.model.settings.label("composition", name),
            from_zero=False,
        )
        marks = [
            tick
            for tick in MaxNLocator(4, integer=True, steps=[1, 2, 4, 5, 10]).tick_values(bins[0], bins[-1])
            if bins[0] <= tick <= bins[-1]
        ]
        places = (
            GAP_ACROSS * np.arange(columns)[:, None] + (np.array(marks) - bins[0]) / (bins[-1] - bins[0])
        ).ravel()
        axes.set_xticks(places, [f"{mark:g}" for mark in marks] * columns, fontsize=7.5)
        share = next(step for step in (1.0, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, top) if step <= top)
        heights = (np.unique(floor)[:, None] + [0, share / top]).ravel()
        axes.set_yticks(heights, ["0", f"{share:.2g}"] * (down[-1] + 1), fontsize=7.5)
        axes.set(
            xlim=(-MARGIN - 0.005, GAP_ACROSS * (columns - 1) + 1 + 2 * MARGIN),
            ylim=(floor.min() - MARGIN, STRIP[1] + 0.01),
        )
        axes.spines[:].set_visible(False)
        axes.grid(False)
    return figure


def _sample_sizes(given: float, effective: float) -> str:
    """The logistic-normal likelihood has no effective size."""
    sizes = {"n": given, "Neff": effective}
    return ", ".join(
        f"{name} {size:.0f}" if size >= 10 else f"{name} {size:.2g}"
        for name, size in sizes.items()
        if size > 0
    )


def bubbles(axes: Axes, rows: pd.DataFrame, column: str) -> None:
    """Residuals by year and bin. Area grows with size, up to 5."""
    for sign, face, colour, label in (
        (1, plotstyle.BLUE, plotstyle.BLUE, "More observed than predicted"),
        (-1, "none", plotstyle.VERMILION, "Fewer"),
    ):
        part = rows[sign * rows[column] > 0]
        areas = BUBBLE_AREA * np.minimum(part[column].abs(), 5)
        axes.scatter(
            part["year"], part["bin"], areas, facecolors=face, edgecolors=colour, alpha=0.6, linewidths=0.8
        )
        axes.plot(
            [],
            [],
            "o",
            markerfacecolor=face,
            color=colour,
            markersize=math.sqrt(2 * BUBBLE_AREA),
            alpha=0.6,
            label=f"{label} (size shown: 2 SDs)",
        )
    year_range(axes, rows["year"])
    plotstyle.whole_numbers(axes, "y")
    say_if_empty(axes, rows[column], "No year is fitted")


def year_range(axes: Axes, years: pd.Series) -> None:
    margin = max(1.0, 0.04 * (years.max() - years.min()))
    axes.set_xlim(years.min() - margin, years.max() + margin)


def composition_residuals(result: Result, name: str) -> Figure:
    """Pearson residuals by year and bin; the mean age or length with 95% intervals; and all years together.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.
    name : str
        The composition's name in the model file.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    rows, across = _rows(fit, name)
    colour = fleet_colour(fit.model.settings, "composition", name)
    used = rows[rows["fitted"]] if rows["fitted"].any() else rows
    observed = _matrix(used, "observed")
    predicted = _matrix(used, "predicted")
    bins = observed.columns.to_numpy(dtype=float)
    sizes = used.drop_duplicates("year")["sample_size"].fillna(1).to_numpy()
    with canvas(fit, 3, columns=3, height=3.4, width_ratios=(2, 1.1, 1)) as (figure, (left, middle, right)):
        bubbles(left, rows, "residual")
        finish(left, "Year", across, fit.model.settings.label("composition", name), from_zero=False)
        left.locator_params(nbins=6)
        middle.plot(predicted.index, predicted @ bins / predicted.sum(axis=1), color=colour, marker="_")
        middle.plot(observed.index, observed @ bins / observed.sum(axis=1), **OBSERVED)
        means = mean_residuals(fit)
        means = means[means["composition"] == name]
        reach = Z_95 * means["sd"]
        middle.vlines(
            means["year"], means["observed"] - reach, means["observed"] + reach, plotstyle.GREY, linewidth=0.8
        )
        year_range(middle, used["year"])
        low, high = middle.get_ylim()
        middle.set_ylim(min(low, 0.95 * high), max(high, 1.05 * low))  # or a close fit would look a poor one
        finish(middle, "Year", f"Mean {across.lower()}", "Mean by year", from_zero=False)
        middle.locator_params(axis="x", nbins=4)
        right.plot(bins, sizes @ predicted / sizes.sum(), color=colour)
        right.plot(bins, sizes @ observed / sizes.sum(), **OBSERVED)
        finish(right, across, "Share of the samples", "All years")
        legend_below(figure, left, 2)
    return figure
