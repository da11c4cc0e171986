"""Fits to compositions: of ages, of lengths, of ages at length, and of the sexes."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.figures.common import (
    AGE,
    LENGTH,
    OBSERVED,
    SEX_COLOURS,
    Result,
    canvas,
    chosen,
    finish,
    fit_of,
    fleet_colour,
    legend_below,
    of_sex,
    say_if_empty,
)
from bam_py.figures.small_plots import FittedLine, SmallPlot, small_plots
from bam_py.figures.strata import mean_label, placed_residuals, sample_means, stratum_label
from bam_py.fits.result import Fit
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results import plotstyle
from bam_py.spec.series_schema import Composition
from bam_py.studies.weighting import mean_residuals
from bam_py.wording import years_in_words

BUBBLE_AREA = 22.0  # in square points, for a residual of 1


def _rows(fit: Fit, name: str) -> tuple[pd.DataFrame, Composition]:
    series = fit.model.settings.composition[chosen(name, list(fit.model.settings.composition), "composition")]
    return fit.compositions[fit.compositions["composition"] == name], series


def _bin_label(series: Composition) -> str:
    return LENGTH if series.kind == "length" else AGE


def _by_sex(rows: pd.DataFrame, series: Composition, colour: str) -> list[tuple[str, str, pd.DataFrame]]:
    """The label, colour and rows of each line."""
    if series.sex != "joint":
        return [("", colour, rows)]
    return [(of_sex(sex), own, rows[rows["sex"] == sex]) for sex, own in SEX_COLOURS.items()]


def composition_fits(result: Result, name: str) -> Figure:
    """Observed (circles) and predicted (lines) shares in each year, with input and effective sample sizes.

    Ages at length show as the mean age at each length, and sex ratios as the share that is male.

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
    rows, series = _rows(fit, name)
    colour = fleet_colour(fit.model.settings, "composition", name)
    title = fit.model.settings.label("composition", name)
    if series.kind in ("age", "length"):
        plots = [
            SmallPlot(_heading(series, own), _sample_sizes(own.iloc[:1]), _shares(own, series, colour))
            for _, own in rows.groupby("year")
        ]
        top = max(rows["predicted"].max(), rows["observed"].fillna(0).max())
        return small_plots(fit, plots, top, _bin_label(series), "Share of the sample", title)
    samples = sample_means(rows)
    top = 1.0 if series.kind == "sex" else samples[["observed", "predicted"]].max(axis=None)
    across = stratum_label(rows)
    if across is None:
        with canvas(fit) as (figure, (axes,)):
            _yearly_means(axes, fit, name, colour)
            axes.set_title(title)
        return figure
    plots = []
    for _, own in samples.groupby("year"):
        x, observed, predicted, sd = own[["stratum", "observed", "predicted", "sd"]].to_numpy().T
        line = FittedLine(x, observed, predicted, colour, reach=Z_95 * sd)
        plots.append(SmallPlot(_heading(series, own), _sample_sizes(own), [line]))
    return small_plots(fit, plots, top, across, mean_label(series), title)


def _shares(rows: pd.DataFrame, series: Composition, colour: str) -> list[FittedLine]:
    lines = []
    for label, own_colour, own in _by_sex(rows, series, colour):
        x, observed, predicted = own[["bin", "observed", "predicted"]].to_numpy(dtype=float).T
        folded = own["fitted"] & own["residual"].isna() & (series.compress_tails is not None)
        lines.append(FittedLine(x, observed, predicted, own_colour, label, folded=folded.to_numpy()))
    return lines


def _heading(series: Composition, rows: pd.DataFrame) -> str:
    year = int(rows["year"].iloc[0])
    return f"{year}*" if year in series.pooled else str(year)


def pools_in_words(pooled: dict[int, dict[int, float]]) -> str:
    """Such as "2000 pools 1998-2000"."""
    return "; ".join(f"{year} pools {years_in_words(pool)}" for year, pool in pooled.items())


def _sample_sizes(samples: pd.DataFrame) -> str:
    """Totals of a year's fitted samples. The logistic-normal likelihood has no effective size."""
    fitted = samples[samples["fitted"]]
    if fitted.empty:
        return "not fitted"
    sizes = {"n": fitted["sample_size"].sum(), "Neff": fitted["effective_size"].sum()}
    return ", ".join(
        f"{name} {size:.0f}" if size >= 10 else f"{name} {size:.2g}"
        for name, size in sizes.items()
        if size > 0
    )


def bubbles(axes: Axes, points: pd.DataFrame, more: str, fewer: str = "Fewer") -> None:
    """Of `residual` at `x` and `y`. Area grows with size, up to 5."""
    for sign, face, colour, label in (
        (1, plotstyle.BLUE, plotstyle.BLUE, more),
        (-1, "none", plotstyle.VERMILION, fewer),
    ):
        part = points[sign * points["residual"] > 0]
        areas = BUBBLE_AREA * np.minimum(part["residual"].abs(), 5)
        axes.scatter(
            part["x"], part["y"], areas, facecolors=face, edgecolors=colour, alpha=0.6, linewidths=0.8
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
    year_range(axes, points["x"])
    plotstyle.whole_numbers(axes, "y")
    say_if_empty(axes, points["residual"], "No year is fitted")


def residual_panels(series: Composition) -> int:
    """How many `draw_residuals` needs."""
    return 1 + (series.sex == "joint" and series.kind != "age_at_length")


def draw_residuals(
    panels: list[Axes], rows: pd.DataFrame, column: str, series: Composition, title: str
) -> None:
    """By year and bin, with a panel for each sex of a joint sample. Other kinds are as `placed_residuals`."""
    parts = _by_sex(rows, series, "") if len(panels) > 1 else [("", "", rows)]
    for axes in panels[1:]:
        axes.sharey(panels[0])
    for axes, (sex, _, own) in zip(panels, parts, strict=True):
        points = placed_residuals(own, column, series)
        more = "More males than predicted" if series.kind == "sex" else "More observed than predicted"
        bubbles(axes, points, more)
        across = LENGTH if series.kind == "age_at_length" else "Year"
        up = (stratum_label(rows) or "") if series.kind == "sex" else _bin_label(series)
        finish(axes, across, up, f"{title}: {sex.lower()}" if sex else title, from_zero=False)
        axes.locator_params(nbins=6)
        if not up:
            axes.set_yticks([])


def year_range(axes: Axes, years: pd.Series) -> None:
    margin = max(1.0, 0.04 * (years.max() - years.min()))
    axes.set_xlim(years.min() - margin, years.max() + margin)


def composition_residuals(result: Result, name: str) -> Figure:
    """Pearson residuals by year and bin; the mean age or length with 95% intervals; and all years together.

    The residuals of ages at length are by length and age, over all years.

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
    rows, series = _rows(fit, name)
    colour = fleet_colour(fit.model.settings, "composition", name)
    used = rows[rows["fitted"]] if rows["fitted"].any() else rows
    if residual_panels(series) == 1:
        page = canvas(fit, 3, columns=3, height=3.4, width_ratios=(2, 1.1, 1))
    else:
        page = canvas(fit, 4, height=3.0)
    with page as (figure, (*first, by_year, together)):
        draw_residuals(first, rows, "residual", series, fit.model.settings.label("composition", name))
        _yearly_means(by_year, fit, name, plotstyle.INK if series.sex == "joint" else colour)
        by_year.locator_params(axis="x", nbins=4)
        if series.kind in ("age", "length"):
            _all_shares(together, used, series, colour)
        else:
            _all_means(together, used, series, colour)
        legend_below(figure, first[0], 2)
    return figure


def _yearly_means(axes: Axes, fit: Fit, name: str, colour: str) -> None:
    rows, series = _rows(fit, name)
    means = mean_residuals(fit)
    means = means[means["composition"] == name]
    if means.empty:
        means = sample_means(rows, by=["year"])
    reach = Z_95 * means["sd"]
    highest = 1 if series.kind == "sex" else None
    axes.plot(means["year"], means["predicted"], color=colour, marker="_")
    axes.plot(means["year"], means["observed"], **OBSERVED)
    lower, upper = ((means["observed"] + side * reach).clip(0, highest) for side in (-1, 1))
    axes.vlines(means["year"], lower, upper, plotstyle.GREY, linewidth=0.8)
    year_range(axes, means["year"])
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0.95 * high), max(high, 1.05 * low))  # or a close fit would look a poor one
    title = "By year" if series.kind == "sex" else "Mean by year"
    title += ", of both sexes" if series.sex == "joint" else ""
    finish(axes, "Year", mean_label(series), title, from_zero=False)


def _all_shares(axes: Axes, rows: pd.DataFrame, series: Composition, colour: str) -> None:
    for label, own_colour, own in _by_sex(rows, series, colour):
        sizes = own.drop_duplicates("year")["sample_size"].fillna(1).to_numpy()
        predicted, observed = (
            sizes @ own.pivot(index="year", columns="bin", values=column) / sizes.sum()
            for column in ("predicted", "observed")
        )
        axes.plot(predicted.index, predicted, color=own_colour, label=label or None)
        (points,) = axes.plot(observed.index, observed, **OBSERVED)
        points.set(label="", markeredgecolor=own_colour if label else plotstyle.INK)
    plotstyle.legend(axes)
    finish(axes, _bin_label(series), "Share of the samples", "All years")


def _all_means(axes: Axes, rows: pd.DataFrame, series: Composition, colour: str) -> None:
    means = sample_means(rows, by=["stratum"])
    axes.plot(means["stratum"], means["predicted"], color=colour, marker="_" if len(means) == 1 else "")
    axes.plot(means["stratum"], means["observed"], **OBSERVED)
    finish(axes, stratum_label(rows) or "", mean_label(series), "All years")
    if stratum_label(rows) is None:
        axes.set_xticks([])
