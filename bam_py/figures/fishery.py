"""Selectivity, F and removals by fleet."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.figures.common import (
    Result,
    axis_labels,
    canvas,
    f_scale,
    finish,
    fit_of,
    fleet_colour,
    has_discards,
    legend_below,
    level,
    reference_value,
    series_label,
)
from bam_py.fits.result import Fit
from bam_py.io.results import plotstyle

MOST_NAMED_BLOCKS = 4
HATCHES = ("", "////", "....", "xxxx")  # for when the colours run out


def selectivity(result: Result) -> Figure:
    """Each fleet's and index's selectivity, by block of years.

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
    spec = fit.model.settings
    by_series = fit.selectivity.groupby("series", sort=False)
    with canvas(fit, len(by_series), columns=3, height=2.3) as (figure, panels):
        for axes, (key, rows) in zip(panels, by_series, strict=True):
            blocks = rows.groupby(["first_year", "last_year"])
            colour = fleet_colour(spec, *str(key).split("."))
            for number, ((first, last), block) in enumerate(blocks):
                if len(blocks) <= MOST_NAMED_BLOCKS:
                    style: dict[str, Any] = {
                        "linestyle": plotstyle.DASHES[len(blocks) - 1 - number],
                        "label": f"{first}-{last}",
                    }
                else:
                    named = number in (0, len(blocks) - 1)
                    style = {
                        "alpha": 0.2 + 0.8 * number / len(blocks),
                        "linewidth": 0.9,
                        "label": f"{first}-{last}" if named else None,
                    }
                axes.plot(block["age"], block["selectivity"], color=colour, **style)
            axes.set_ylim(top=1.05 * max(1.0, rows["selectivity"].max()))
            finish(axes, "Age (years)", "Selectivity (0 to 1)", series_label(spec, str(key)))
            axes.set_yticks([0, 0.5, 1])
            axes.locator_params(axis="x", nbins=5)
            if len(blocks) > 1:
                plotstyle.legend(axes, fontsize=7)
    return figure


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
    with canvas(fit, height=2.8) as (figure, (axes,)):
        for kind, (label, dashes) in lines.items():
            if kind == "landings" or has_discards(fit.model.settings):
                axes.plot(
                    fit.at_age["age"],
                    fit.at_age[f"{kind}_selectivity"],
                    color=plotstyle.INK,
                    linestyle=dashes,
                    label=label,
                )
        finish(axes, "Age (years)", "Selectivity (F at age / F)")
        legend_below(figure, axes)
    return figure


def _by_fleet(fit: Fit, column: str, kind: str | None = None) -> pd.DataFrame:
    names = [name for name, fleet in fit.model.settings.fleet.items() if kind in (None, fleet.kind)]
    return fit.removals.pivot(index="year", columns="fleet", values=column)[names]


def _fill(fit: Fit, name: str) -> dict[str, Any]:
    spec = fit.model.settings
    hatch = HATCHES[list(spec.fleet).index(name) // len(plotstyle.PALETTE) % len(HATCHES)]
    return {
        "facecolor": fleet_colour(spec, "fleet", name),
        "hatch": hatch,
        "edgecolor": "white",
        "linewidth": 0,
    }


def _stack(axes: Axes, fit: Fit, table: pd.DataFrame) -> None:
    edges = np.r_[table.index - 0.5, table.index[-1] + 0.5]
    floor = np.zeros(len(edges))
    for name in table:
        ceiling = floor + np.r_[table[name], table[name].iloc[-1]]
        axes.fill_between(edges, floor, ceiling, step="post", **_fill(fit, name))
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
    kinds = ["landings", "discards"][: 1 + has_discards(fit.model.settings)]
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
