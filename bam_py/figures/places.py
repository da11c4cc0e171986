"""The stock by area, the shares of its recruits, and its movement."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.figures.common import (
    AGE,
    Result,
    axis_labels,
    band,
    canvas,
    chosen,
    finish,
    fit_of,
    legend_below,
    opened,
    reference_value,
    table_of,
)
from bam_py.figures.fishery import fill_style, stack_years
from bam_py.figures.groups import by_group
from bam_py.figures.projections import YEARS_OF_HISTORY, scenario_labels
from bam_py.figures.selectivities import curves_by_span
from bam_py.fits.groups import group_axes
from bam_py.fits.result import Fit
from bam_py.io.results import plotstyle

MOST_BANDS = 4  # areas; more would hide each other
MOST_ROUTES = 24  # that have a panel
HIGHEST_BAND = 2.0  # times the highest estimate


def area_labels(summary: Mapping[str, Any]) -> dict[str, str]:
    return axis_labels(summary) | {
        "ssb_over_unfished": "SSB / its unfished SSB",
        "ssb_share": "Share of SSB",
        "f": "Apical F (per year)",
    }


def areas(result: Result) -> Figure:
    """Each area's SSB, its depletion, its recruits and the F on its fish, by year.

    Parameters
    ----------
    result : Fit, Ensemble, Posterior, str or Path
        A result of a model with areas, or its folder.

    Returns
    -------
    Figure
        With 95% intervals, if there are four areas or fewer. An ensemble or a posterior shows its medians.
    """
    result = opened(result, "fit", "ensemble", "posterior")
    base = fit_of(result)
    spec = base.model.settings
    table = table_of(result, "timeseries_by_area")
    labels = area_labels(base.summary)
    shown = ("ssb", "ssb_over_unfished", "recruits", "f")
    with canvas(result, len(shown), height=2.7) as (figure, panels):
        for axes, quantity in zip(panels, shown, strict=True):
            if "quantity" in table:
                rows = table.loc[table["quantity"] == quantity, ["area", "year", "median", "p2.5", "p97.5"]]
            else:
                rows = table[["area", "year", quantity, f"{quantity}_lower", f"{quantity}_upper"]]
            _each_area(axes, base, rows)
            if quantity == "ssb_over_unfished":
                _whole_stock(axes, base)
            finish(axes, "Year", labels[quantity])
        legend_below(figure, panels[1], min(len(spec.area) + 2, 5))
    return figure


def _each_area(axes: Axes, fit: Fit, rows: pd.DataFrame, named: bool = True) -> None:
    """`rows` has the area, the year, the value, and perhaps the two ends of its band."""
    spec = fit.model.settings
    for number, name in enumerate(spec.area):
        years, values, *ends = rows[rows["area"] == name].iloc[:, 1:].to_numpy(dtype=float).T
        axes.plot(years, values, label=spec.label("area", name) if named else None, **plotstyle.line(number))
        if ends and len(spec.area) <= MOST_BANDS:
            band(axes, years, ends[0], ends[1], plotstyle.colour(number))
    if axes.dataLim.y1 > (top := HIGHEST_BAND * rows.iloc[:, 2].max()) > 0 and named:
        axes.dataLim.y1 = top
        axes.set_ylim(0, top)


def _whole_stock(axes: Axes, fit: Fit) -> None:
    unfished = reference_value(fit, "ssb", "unfished")
    whole = fit.timeseries["ssb"] / unfished
    axes.plot(fit.timeseries["year"], whole, color=plotstyle.GREY, linewidth=1, label="Whole stock")
    if np.isfinite(target := fit.summary["ssb_ref"] / unfished):
        label = f"Whole stock at {fit.summary['reference']}"
        axes.axhline(target, color=plotstyle.GREY, linestyle="--", linewidth=1, label=label)


def projection_by_area(result: Result, scenario: str) -> Figure:
    """One scenario in each area, after the last years of the assessment.

    Parameters
    ----------
    result : Projections, str or Path
        The result of `project` for a model with areas, or its folder.
    scenario : str
        The scenario's name.

    Returns
    -------
    Figure
        SSB, depletion, landings and F in the deterministic run, with the 5th to 95th percentiles.
    """
    result = opened(result, "projections")
    table = table_of(result, "projections_by_area")
    table = table[table["scenario"] == chosen(scenario, list(scenario_labels(result)), "scenario")]
    base = result.base
    last = base.model.settings.years[1]
    past = base.tables["timeseries_by_area"].query(f"year > {last - YEARS_OF_HISTORY}")
    labels = area_labels(base.summary)
    shown = ("ssb", "ssb_over_unfished", "landings", "f")
    with canvas(result, len(shown), height=2.7) as (figure, panels):
        for axes, quantity in zip(panels, shown, strict=True):
            columns = ["area", "year", quantity, f"{quantity}_p5", f"{quantity}_p95"]
            _each_area(axes, base, pd.concat([past[columns[:3]], table.reindex(columns=columns)]))
            axes.axvline(
                last + 0.5, color=plotstyle.GREY, linestyle=":", linewidth=1, label="Projections begin"
            )
            finish(axes, "Year", labels[quantity])
        legend_below(figure, panels[0], 5)
    return figure


def recruit_shares(result: Result) -> Figure:
    """How each year's recruits divide among the areas and morphs.

    Parameters
    ----------
    result : result, str or Path
        A fit of a model with areas or morphs, or its folder. Any other result gives its base run.

    Returns
    -------
    Figure
        The shares, stacked: a panel for the areas, and one for the morphs.
    """
    fit = fit_of(result)
    spec = fit.model.settings
    table = table_of(fit, "recruit_shares")
    divisions = dict(reversed(group_axes(spec, ("morph", "area")).items()))
    with canvas(fit, len(divisions), height=2.8) as (figure, panels):
        first = 0
        for axes, (axis, names) in zip(panels, divisions.items(), strict=True):
            shares = table.groupby(["year", axis])["share"].sum().unstack()[names]
            styles = {name: fill_style(number) for number, name in enumerate(names, first)}
            stack_years(axes, shares, styles)
            for name in names:
                panels[0].fill_between([], [], [], label=spec.label(axis, name), **styles[name])
            finish(axes, "Year", "Share of the recruits", f"By {axis}")
            axes.set_ylim(0, 1)
            first += len(names)
        legend_below(figure, panels[0], 5)
    return figure


def routes(fit: Fit) -> list[tuple[str, pd.DataFrame]]:
    """The title and the rows of each route, season and group of fish whose movement differs."""
    spec = fit.model.settings
    table = table_of(fit, "movement")
    found = []
    keys = [key for key in ("from_area", "to_area", "season") if key in table]
    for (origin, to, *season), rows in table.groupby(keys, sort=False):
        title = f"{spec.label('area', str(origin))} to {spec.label('area', str(to))}"
        title += f", after {season[0]}" if season else ""
        # Fish that never take the route have no rows, so those that do must be named.
        kinds = group_axes(spec, ("sex", "morph"))
        all_move = tuple(axis for axis, names in kinds.items() if set(rows[axis]) == set(names))
        parts = by_group(spec, rows, "share", all_move)
        found += [(name.after(title), own) for name, own in parts.items()]
    return found


def movement(result: Result) -> Figure:
    """The share of an area's fish that take each route as a season ends, by age.

    Parameters
    ----------
    result : result, str or Path
        A fit of a model with movement, or its folder. Any other result gives its base run.

    Returns
    -------
    Figure
        A panel for each of the 24 busiest routes, with a line for each span of years.
    """
    fit = fit_of(result)
    every = routes(fit)
    busiest = sorted(np.argsort([-rows["share"].mean() for _, rows in every], kind="stable")[:MOST_ROUTES])
    with canvas(fit, len(busiest), columns=2 if len(busiest) in (2, 4) else 3, height=2.4) as (
        figure,
        panels,
    ):
        for axes, (title, rows) in zip(panels, (every[at] for at in busiest), strict=True):
            curves_by_span(axes, rows, "age", "share", plotstyle.BLUE)
            finish(axes, AGE, "Share that moves", title)
    return figure
