"""Catch and F by season."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.figures.common import Result, axis_labels, canvas, finish, fit_of, legend_below, table_of
from bam_py.figures.fishery import fill_style, roles_in_use, stack_years
from bam_py.fits.result import Fit
from bam_py.io.results import plotstyle
from bam_py.spec.season_schema import DAYS_IN_A_YEAR


def seasons(result: Result) -> Figure:
    """Removals and F in each season, stacked by year, and how F builds up through the last year.

    Parameters
    ----------
    result : result, str or Path
        A fit of a model with seasons, or its folder. Any other result gives its base run.

    Returns
    -------
    Figure
        The figure. A season's F is all that it exerts on the stock, and not a yearly rate.
    """
    fit = fit_of(result)
    spec = fit.model.settings
    table = table_of(fit, "timeseries_by_season")
    assert spec.seasons is not None
    names = list(spec.seasons.names)
    styles = {name: fill_style(number) for number, name in enumerate(names)}
    labels = axis_labels(fit.summary) | {"f": "Apical F in each season"}
    shown = [*roles_in_use(spec), "f"]
    with canvas(fit, len(shown) + 1, columns=2 if len(shown) == 3 else 3, height=2.8) as (
        figure,
        (*panels, last),
    ):
        for axes, quantity in zip(panels, shown, strict=True):
            stack_years(axes, table.pivot(index="year", columns="season", values=quantity)[names], styles)
            finish(axes, "Year", labels[quantity])
            axes.locator_params(axis="x", nbins=4)
        _through_the_year(last, fit, styles)
        for name, length in zip(names, DAYS_IN_A_YEAR * spec.seasons.lengths, strict=True):
            panels[0].fill_between([], [], [], label=f"{name} ({length:.3g} d)", **styles[name])
        legend_below(figure, panels[0], 5)
    return figure


def _through_the_year(axes: Axes, fit: Fit, styles: dict[str, dict]) -> None:
    spec = fit.model.settings
    assert spec.seasons is not None
    table = fit.tables["timeseries_by_season"]
    days = DAYS_IN_A_YEAR * np.r_[spec.seasons.starts, 1.0]
    exerted = np.r_[0.0, table.loc[table["year"] == spec.years[1], "f"].cumsum()]
    for at, style in enumerate(styles.values()):
        axes.fill_between(days[at : at + 2], exerted[at : at + 2], **style)
    axes.plot(days, exerted, color=plotstyle.INK, linewidth=1)
    axes.set_xlim(0, DAYS_IN_A_YEAR)
    finish(axes, f"Day of {spec.years[1]}", "F so far")
