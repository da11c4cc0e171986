"""The mature biomass of each sex, and the share of the mature fish that are male."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.errors import InputError
from bam_py.figures.common import Result, band, canvas, finish, legend_below, level, opened, reference_value
from bam_py.figures.opening import fit_of
from bam_py.figures.projections import YEARS_OF_HISTORY, scenario_labels
from bam_py.figures.studies import run_style
from bam_py.io.results import plotstyle
from bam_py.model.spawners import BY_SEX
from bam_py.projections.results.display import SEX_HEADINGS
from bam_py.projections.results.result import Projections


def sexes(result: Result) -> Figure:
    """The mature biomass of females and of males, and the share of the mature fish that are male.

    Parameters
    ----------
    result : Fit, Ensemble, Posterior, Projections, str or Path
        A result of a model with two sexes, or its folder.

    Returns
    -------
    Figure
        By year, with 95% intervals. Projections have a line for each scenario's deterministic run.
    """
    result = opened(result, "fit", "ensemble", "posterior", "projections")
    base = fit_of(result)
    if base.model.settings.sexes is None:
        raise InputError("result", "its model has no [sexes], so there is nothing to draw by sex")
    with canvas(result, len(BY_SEX), columns=len(BY_SEX), height=3.2) as (figure, panels):
        for axes, quantity in zip(panels, BY_SEX, strict=True):
            if isinstance(result, Projections):
                _scenarios(axes, result, quantity)
            else:
                _history(axes, result.tables["timeseries"], quantity)
                level(axes, reference_value(base, quantity), f"At {base.summary['reference']}")
            if quantity == "male_share":
                unfished = reference_value(base, quantity, "unfished")
                axes.axhline(unfished, color=plotstyle.GREY, linestyle=":", linewidth=1, label="Unfished")
            finish(axes, "Year", SEX_HEADINGS[quantity])
            axes.locator_params(axis="x", nbins=4)
        legend_below(figure, panels[-1], 2 if isinstance(result, Projections) else 5)
    return figure


def _history(axes: Axes, timeseries: pd.DataFrame, quantity: str) -> None:
    if "quantity" in timeseries:
        rows = timeseries[timeseries["quantity"] == quantity]
        band(axes, rows["year"], rows["p2.5"], rows["p97.5"], label="Central 95%")
        axes.plot(rows["year"], rows["median"], color=plotstyle.BLUE, linestyle="--", label="Median")
        axes.plot(rows["year"], rows["estimate"], color=plotstyle.INK, linewidth=1.2, label="Base run")
        return
    lower = timeseries[f"{quantity}_lower"]
    if lower.notna().any():
        band(axes, timeseries["year"], lower, timeseries[f"{quantity}_upper"], label="95% interval")
    axes.plot(timeseries["year"], timeseries[quantity], color=plotstyle.BLUE, label="Estimate")


def _scenarios(axes: Axes, result: Projections, quantity: str) -> None:
    past = result.base.timeseries.tail(YEARS_OF_HISTORY)
    axes.plot(past["year"], past[quantity], color=plotstyle.GREY, label="Assessment")
    for number, (name, label) in enumerate(scenario_labels(result).items(), start=1):
        rows = result.projections[result.projections["scenario"] == name]
        axes.plot(rows["year"], rows[quantity], label=label, **run_style(number))
