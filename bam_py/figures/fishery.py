"""Selectivity, F and removals by fleet."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS, roles
from bam_py.figures.common import (
    AGE,
    Result,
    axis_labels,
    canvas,
    f_scale,
    finish,
    fit_of,
    has_discards,
    legend_below,
    level,
    reference_value,
)
from bam_py.figures.groups import GroupName, by_group
from bam_py.figures.selectivities import selectivity_panels
from bam_py.fits.result import Fit
from bam_py.io.results import plotstyle
from bam_py.spec.schema import ModelFile

HATCHES = ("", "////", "....", "xxxx")  # for when the colours run out
MOST_GROUPS = 8  # that have a panel of their own


def selectivity(result: Result) -> Figure:
    """Each fleet's and index's selectivity at age, before any fish are released, by block of years.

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
    return selectivity_panels(fit, fit.tables.get("selectivity_by_group", fit.selectivity), "age")


def average_selectivity(result: Result) -> Figure:
    """The selectivity behind the reference points: the fleets' last curves, weighted by their recent F.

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
    lines = {
        "total": ("All removals", "-"),
        "landings": ("Landings", "--"),
        "discards": ("Dead discards", ":"),
    }
    spec = fit.model.settings
    parts = by_group(spec, fit.tables.get("at_age_by_group", fit.at_age), "total_selectivity")
    if any(group.place for group in parts):
        parts = {GroupName(place="Whole stock"): fit.at_age} | (parts if len(parts) <= MOST_GROUPS else {})
    with canvas(fit, len(parts), columns=2 if len(parts) in (2, 4) else 3, height=2.8, sharey=True) as (
        figure,
        panels,
    ):
        for axes, rows in zip(panels, parts.values(), strict=True):
            for kind, (label, dashes) in lines.items():
                if kind == "landings" or has_discards(fit.model.settings):
                    values = rows[f"{kind}_selectivity"]
                    axes.plot(rows["age"], values, color=plotstyle.INK, linestyle=dashes, label=label)
        for axes, group in zip(panels, parts, strict=True):
            finish(axes, AGE, "Selectivity (F at age / F)", group.label)
        legend_below(figure, panels[0])
    return figure


def roles_in_use(spec: ModelFile) -> list[str]:
    """Landings, and any dead discards and bycatch."""
    return [role for role in (LANDINGS, DISCARDS, BYCATCH) if role in (LANDINGS, *roles(spec).values())]


def fleets_with_role(spec: ModelFile, role: str | None) -> list[str]:
    """All of them, for None."""
    return [name for name, own in roles(spec).items() if role in (None, own)]


def _by_fleet(fit: Fit, column: str, role: str | None = None) -> pd.DataFrame:
    names = fleets_with_role(fit.model.settings, role)
    return fit.removals.pivot(index="year", columns="fleet", values=column)[names]


def fill_style(number: int) -> dict[str, Any]:
    hatch = HATCHES[number // len(plotstyle.PALETTE) % len(HATCHES)]
    return {"facecolor": plotstyle.colour(number), "hatch": hatch, "edgecolor": "white", "linewidth": 0}


def _fill(fit: Fit, name: str) -> dict[str, Any]:
    return fill_style(list(fit.model.settings.fleet).index(name))


def _stack(axes: Axes, fit: Fit, table: pd.DataFrame) -> None:
    stack_years(axes, table, {name: _fill(fit, name) for name in table})


def stack_years(axes: Axes, table: pd.DataFrame, styles: dict[Any, dict[str, Any]]) -> None:
    """`table` has a row for each year, and a column for each of `styles`."""
    edges = np.r_[table.index - 0.5, table.index[-1] + 0.5]
    floor = np.zeros(len(edges))
    for name in table:
        ceiling = floor + np.r_[table[name], table[name].iloc[-1]]
        axes.fill_between(edges, floor, ceiling, step="post", **styles[name])
        floor = ceiling
    axes.margins(x=0)


def _name_fleets(figure: Figure, axes: Axes, fit: Fit) -> None:
    for name in fit.model.settings.fleet:
        axes.fill_between([], [], [], label=fit.model.settings.label("fleet", name), **_fill(fit, name))
    legend_below(figure, axes)


def f_by_fleet(result: Result) -> Figure:
    """Each fleet's fully selected F, stacked. The line is the F that status uses.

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
    with canvas(fit, height=3.9) as (figure, (axes,)):
        _stack(axes, fit, _by_fleet(fit, "f"))
        axes.plot(
            fit.timeseries["year"],
            fit.timeseries["f"],
            color=plotstyle.INK,
            linewidth=1,
            marker=".",
            label=f"F of the stock: {f_scale(fit.summary)}",
        )
        level(axes, fit.summary["f_ref"], fit.summary["reference"])
        finish(axes, "Year", "F (per year)")
        _name_fleets(figure, axes, fit)
    return figure


def removals_by_fleet(result: Result) -> Figure:
    """Landings and dead discards by fleet, in numbers and in weight, and each fleet's share of the fish.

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
    kinds = roles_in_use(fit.model.settings)
    with canvas(fit, 3 * len(kinds), columns=len(kinds), height=2.4) as (figure, panels):
        for column, kind in enumerate(kinds):
            by_numbers, by_weight, shares = panels[column :: len(kinds)]
            for axes, measure, quantity in (
                (by_numbers, "numbers", f"{kind}_numbers"),
                (by_weight, "weight", kind),
            ):
                _stack(axes, fit, _by_fleet(fit, measure, kind))
                level(axes, reference_value(fit, quantity), f"At {fit.summary['reference']}")
                finish(axes, "Year", labels[quantity])
            numbers = _by_fleet(fit, "numbers", kind)
            _stack(shares, fit, numbers.div(numbers.sum(axis=1), axis=0).fillna(0.0))
            finish(shares, "Year", f"Share of {kind} (by number)")
        _name_fleets(figure, panels[0], fit)
    return figure
