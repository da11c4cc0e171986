"""Curves by length, what they come to at age, and the fits to mean length at age."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.errors import InputError
from bam_py.figures.common import (
    AGE,
    LENGTH,
    Result,
    canvas,
    chosen,
    finish,
    fit_of,
    fleet_colour,
    legend_below,
    level,
    reach_of_95,
    table_of,
)
from bam_py.figures.compositions import bubbles
from bam_py.figures.groups import by_group
from bam_py.figures.selectivities import curves_by_span, selectivity_panels
from bam_py.figures.small_plots import FittedLine, SmallPlot, small_plots
from bam_py.fits.result import Fit
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results import plotstyle

MOST_LIMITS = 12


def _longest(fit: Fit) -> float:
    """Beyond both the data and nearly all fish."""
    bins = fit.model.settings.length_bins
    growth = fit.tables.get("growth_by_group", fit.growth)
    reached = (growth["length"] * (1 + Z_95 * growth["length_cv"])).max()
    return float(np.fmax(reached, bins.last + bins.width if bins else 0))


def within_reach(fit: Fit, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["length"] <= _longest(fit)]


def selectivity_at_length(result: Result) -> Figure:
    """Each selectivity by length, before any fish are released, by block of years.

    Parameters
    ----------
    result : result, str or Path
        A fit of a model that has such curves, or its folder. Any other result gives its base run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    rows = table_of(fit, "selectivity_at_length").dropna(subset="selectivity")
    if rows.empty:
        raise InputError("result", "has no selectivity by length, which this figure draws")
    return selectivity_panels(fit, within_reach(fit, rows), "length")


def size_limits(fit: Fit, fleet: str) -> list[float]:
    """Each minimum and maximum that its retention has had, unless they change nearly every year."""
    keys = [f"fleet.{fleet}.retention.{limit}" for limit in ("minimum", "maximum")]
    yearly = fit.tables.get("parameters_by_year", pd.DataFrame(columns=["parameter", "value"]))
    limits = set()
    for key in keys:
        values = yearly.loc[yearly["parameter"] == key, "value"].unique()
        limits |= set(values if len(values) else [fit.estimates.get(key, 0.0)])
    return (
        sorted(limit for limit in limits if 0 < limit < _longest(fit)) if len(limits) <= MOST_LIMITS else []
    )


def retention(result: Result, name: str) -> Figure:
    """What becomes of one fleet's catch: the shares kept and dying on release, by length and at age.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.
    name : str
        A fleet with a curve of retention, or whose released fish die by a curve.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    spec = fit.model.settings
    at_age = table_of(fit, "retention")
    at_age = at_age[at_age["fleet"] == chosen(name, list(at_age["fleet"].unique()), "fleet")]
    shown = [(at_age, "age", "kept", "Kept"), (at_age, "age", "released_dead", "Released and dead")]
    shown = [one for one in shown if (at_age[one[2]] > 0).any()]
    if (at_length := fit.tables.get("selectivity_at_length")) is not None:
        at_length = within_reach(
            fit, at_length[at_length["series"] == f"fleet.{spec.discards_of(name) or name}"]
        )
        by_length = {"retention": "Retention", "release_mortality": "Release mortality"}
        shown[:0] = [
            (rows, "length", column, group.after(title))
            for column, title in by_length.items()
            if at_length[column].notna().any()
            for group, rows in by_group(spec, at_length, column).items()
        ]
    colour = fleet_colour(spec, "fleet", name)
    shares = {"retention": "Share of the catch kept", "release_mortality": "Share of releases that die"}
    columns = 2 if len(shown) in (2, 4) else 3
    widths = [1.5 if across == "length" else 1 for _, across, *_ in shown] if len(shown) == columns else None
    with canvas(fit, len(shown), columns=columns, height=2.8, width_ratios=widths) as (figure, panels):
        for number, (axes, (rows, across, column, title)) in enumerate(zip(panels, shown, strict=True)):
            curves_by_span(axes, rows, across, column, colour)
            if column == "retention":
                _mark_limits(axes, size_limits(fit, name))
            if column != "released_dead":
                axes.set_ylim(top=1.05)
            title = title if number else f"{spec.label('fleet', name)}: {title.lower()}"
            finish(
                axes, AGE if across == "age" else LENGTH, shares.get(column, "F at age / fleet's F"), title
            )
    return figure


def _mark_limits(axes: Axes, limits: list[float]) -> None:
    for limit in limits:
        axes.axvline(limit, color=plotstyle.GREY, linestyle="-", linewidth=0.6, zorder=1)


def life_history_at_length(result: Result) -> Figure:
    """Weight at length, and any maturity and fecundity by length.

    Parameters
    ----------
    result : result, str or Path
        A fit of a model with curves by length, or its folder. Any other result gives its base run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    table = within_reach(fit, table_of(fit, "at_length"))
    labels = {"weight_kg": "Weight (kg)", "maturity": "Share mature", "batch_fecundity": "Batch fecundity"}
    labels = {column: label for column, label in labels.items() if column in table}
    with canvas(fit, len(labels), columns=3) as (figure, panels):
        for axes, (column, label) in zip(panels, labels.items(), strict=True):
            for group, rows in by_group(fit.model.settings, table.dropna(subset=column), column).items():
                axes.plot(rows["length"], rows[column], **group.style)
            finish(axes, LENGTH, label)
            plotstyle.legend(axes)
    return figure


def _mean_lengths(fit: Fit, name: str) -> pd.DataFrame:
    table = table_of(fit, "mean_lengths")
    return table[table["mean_length"] == chosen(name, list(fit.model.settings.mean_length), "mean length")]


def mean_length_fits(result: Result, name: str) -> Figure:
    """Observed (circles) and predicted (lines) mean length at age in each year, with 95% intervals.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.
    name : str
        The name of a [mean_length.NAME] in the model file.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    spec = fit.model.settings
    rows = _mean_lengths(fit, name)
    colour = fleet_colour(spec, "mean_length", name)
    plots = []
    for year, own in rows.groupby("year"):
        ages, observed, predicted, sd = own[["age", "observed", "predicted", "sd"]].to_numpy(dtype=float).T
        line = FittedLine(ages, observed, predicted, colour, reach=reach_of_95(spec.mean_length[name]) * sd)
        fish = own.loc[own["fitted"], "fish"].sum()
        plots.append(SmallPlot(str(year), f"n {fish:.0f}" if fish else "not fitted", [line]))
    top = rows[["observed", "predicted"]].max(axis=None)
    return small_plots(fit, plots, top, AGE, "Mean length (mm)", spec.label("mean_length", name))


def mean_length_residuals(result: Result, name: str) -> Figure:
    """Standardised residuals of mean length at age, by year and age, and against age alone.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.
    name : str
        The name of a [mean_length.NAME] in the model file.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    spec = fit.model.settings
    rows = _mean_lengths(fit, name)
    with canvas(fit, 2, height=3.2, width_ratios=(2, 1)) as (figure, (left, right)):
        bubbles(left, rows.assign(x=rows["year"], y=rows["age"]), "Longer than predicted", "Shorter")
        finish(left, "Year", AGE, spec.label("mean_length", name), from_zero=False)
        means = rows.groupby("age")["residual"].mean()
        right.plot(rows["age"], rows["residual"], ".", color=plotstyle.GREY)
        right.plot(means.index, means, color=fleet_colour(spec, "mean_length", name))
        level(right, 0.0)
        finish(right, AGE, "Residual (SDs)", "By age, with their mean", from_zero=False)
        legend_below(figure, left, 2)
    return figure
