"""The stock through time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bam_py.figures.biology import age_colours
from bam_py.figures.common import (
    AGE,
    Result,
    axis_labels,
    canvas,
    finish,
    fit_of,
    legend_below,
    level,
    reference_value,
    with_interval,
)
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results import plotstyle

NO_DEVIATION = "Assumed: no deviation is estimated"
RECRUITS = ("recruits", "recruits_lower", "recruits_upper")


def stock_at_age(result: Result) -> Figure:
    """Abundance and biomass at the start of each year, stacked by age.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    ages = fit.model.settings.all_ages
    colours = age_colours(ages)
    with canvas(fit, 2, columns=1, height=2.6) as (figure, panels):
        for axes, column, label in zip(
            panels, ("numbers", "biomass"), ("Abundance (fish)", "Biomass (t)"), strict=True
        ):
            table = fit.numbers_at_age.pivot(index="age", columns="year", values=column)
            axes.stackplot(
                table.columns,
                table.to_numpy(),
                colors=colours.to_rgba(np.array(ages)),
                step="mid",
                linewidth=0,
            )
            axes.margins(x=0)
            finish(axes, "Year", label)
        figure.colorbar(colours, ax=panels, label=AGE, ticks=MaxNLocator(integer=True), aspect=35)
    return figure


def biomass(result: Result) -> Figure:
    """Total biomass at the start of the year, and SSB at spawning time.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    labels = axis_labels(fit.summary)
    summary = fit.summary
    with canvas(fit, 2) as (figure, panels):
        for axes, column in zip(panels, ("biomass", "ssb"), strict=True):
            with_interval(axes, fit.timeseries, column)
            level(axes, summary[f"{column}_ref"], f"At {summary['reference']}")
            if column == "ssb":
                level(axes, summary["msst"], "MSST", ":")
            finish(axes, "Year", labels[column])
        legend_below(figure, panels[1], 4)
    return figure


def _has_own_recruitment(fit: Fit) -> pd.Series:
    """Whether each year's recruits were free to leave their expected value."""
    own = fit.timeseries["recruitment_deviation"].notna()
    table = fit.parameters
    own.iloc[0] |= f"initial.log_numbers[{fit.model.settings.ages[0]}]" in set(
        table["parameter"][table["estimated"]]
    )
    return own


def recruitment(result: Result) -> Figure:
    """Recruits by year, and their deviations from the stock-recruit curve.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    table = fit.timeseries
    own = _has_own_recruitment(fit)
    estimated = table.dropna(subset="recruitment_deviation")
    with canvas(fit, 1 if estimated.empty else 2) as (figure, panels):
        if not own.all():
            style: dict[str, Any] = {
                "color": plotstyle.GREY,
                "linestyle": ":",
                "marker": "o",
                "markersize": 2.5,
            }
            panels[0].plot(
                table["year"],
                table["recruits"].mask(own),
                markerfacecolor="white",
                label=NO_DEVIATION,
                **style,
            )
        if own.any():
            with_interval(
                panels[0], table.assign(**{key: table[key].where(own) for key in RECRUITS}), "recruits"
            )
            panels[0].lines[-1].set(marker="o", markersize=2.5)
        level(panels[0], fit.summary["recruits_ref"], f"At {fit.summary['reference']}")
        finish(panels[0], "Year", f"Recruits at age {fit.model.settings.ages[0]} (fish)")
        for axes in panels[1:]:
            errors = Z_95 * estimated["recruitment_deviation_se"]
            axes.errorbar(
                estimated["year"],
                estimated["recruitment_deviation"],
                errors,
                fmt="o",
                color=plotstyle.BLUE,
                markersize=3,
                elinewidth=0.7,
            )
            level(axes, 0.0, dashes="-")
            finish(axes, "Year", "Deviation (log scale)", from_zero=False)
        legend_below(figure, panels[0], 4)
    return figure


def stock_recruit(result: Result) -> Figure:
    """Recruits against the SSB that produced them, with the fitted curve.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    table = fit.timeseries
    lag = fit.model.settings.ages[0]
    stock = solution_of(fit).prediction.stock
    spawners = np.linspace(0, 1.05 * table["ssb"].max(), 200)
    curve = stock.stock_recruit.median_recruits(spawners)
    with canvas(fit, height=3.6) as (figure, (axes,)):
        if fit.model.settings.recruitment.r0_is == "mean":
            axes.plot(spawners, curve, color=plotstyle.INK, label="Mean")
        else:
            axes.plot(spawners, curve * stock.bias, color=plotstyle.INK, label="Mean (bias-corrected)")
            axes.plot(spawners, curve, color=plotstyle.GREY, linestyle="--", label="Median")
        parents = table["ssb"].shift(lag)
        own = _has_own_recruitment(fit)
        if not own.all():
            hollow: dict[str, Any] = {
                "color": plotstyle.GREY,
                "markerfacecolor": "white",
                "label": NO_DEVIATION,
            }
            axes.plot(parents[~own], table["recruits"][~own], "o", **hollow)
        points = axes.scatter(
            parents[own], table["recruits"][own], 22, c=table["year"][own], cmap="viridis", zorder=3
        )
        if own.any():
            years = MaxNLocator(integer=True, steps=[1, 2, 5, 10])
            figure.colorbar(points, ax=axes, label="Year of recruitment", ticks=years, use_gridspec=False)
        axes.set_xlim(left=0)
        finish(axes, axis_labels(fit.summary)["ssb"], f"Recruits at age {lag} (fish)")
        legend_below(figure, axes)
    return figure


def age_structure(result: Result) -> Figure:
    """Numbers at age in some years, beside the equilibrium at the reference F.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    first, last = fit.summary["years"]
    with canvas(fit, height=3.4) as (figure, (axes,)):
        for number, year in enumerate(np.unique(np.linspace(first, last, 4).round().astype(int))):
            rows = fit.numbers_at_age[fit.numbers_at_age["year"] == year]
            axes.plot(
                rows["age"],
                rows["numbers"],
                marker="o",
                markersize=3,
                label=str(year),
                color=colormaps["viridis"](0.9 - 0.3 * number),
            )
        if reference_value(fit, "recruits") > 0:
            axes.plot(
                fit.at_age["age"],
                fit.at_age["numbers_at_reference"],
                color=plotstyle.INK,
                linestyle="--",
                label=f"At {fit.summary['reference']}",
            )
        axes.set_yscale("log")
        plotstyle.log_scale(axes)
        finish(axes, AGE, "Fish (log scale)", from_zero=False)
        legend_below(figure, axes, 5)
    return figure
