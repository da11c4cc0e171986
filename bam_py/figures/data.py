"""The data, the fits to removals and indices, and the parameters."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bam_py.figures.common import (
    Result,
    canvas,
    chosen,
    finish,
    fit_of,
    fleet_colour,
    legend_below,
    level,
    wrapped,
)
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results import plotstyle

OBSERVED: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markerfacecolor": "white",
    "color": plotstyle.INK,
    "markersize": 3.5,
    "label": "Observed",
}


def data_coverage(result: Result) -> Figure:
    """The years in which each series has data.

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
    data = fit.model.data
    rows = []
    for section, tables, marker in (
        ("fleet", data.removals, "s"),
        ("index", data.indices, "o"),
        ("composition", data.compositions, "^"),
    ):
        for name, series in getattr(spec, section).items():
            values: Any = tables[name]
            fitted = values.fitted(series.min_sample_size) if section == "composition" else values.values > 0
            rows.append((section, name, marker, values.years, fitted & (series.multiplier > 0)))
    with canvas(fit, height=1.2 + 0.24 * len(rows)) as (figure, (axes,)):
        for row, (section, name, marker, years, fitted) in enumerate(rows):
            colour = fleet_colour(spec, section, name)
            for which, face in ((fitted, colour), (~fitted, "white")):
                axes.plot(years[which], np.full(which.sum(), row), marker, color=colour, markerfacecolor=face)
        for marker, label in (("s", "Removals"), ("o", "Index"), ("^", "Composition")):
            if any(row[2] == marker for row in rows):
                axes.plot([], [], marker, color=plotstyle.GREY, label=label)
        if not all(row[4].all() for row in rows):
            axes.plot([], [], "o", color=plotstyle.GREY, markerfacecolor="white", label="Open: not fitted")
        finish(axes, "Year", "", from_zero=False)
        axes.set_yticks(range(len(rows)), [wrapped(spec.label(row[0], row[1]), 60) for row in rows])
        axes.set_ylim(len(rows) - 0.3, -0.7)
        legend_below(figure, axes, 4)
    return figure


def removal_fits(result: Result) -> Figure:
    """Observed (circles) and predicted (lines) landings and dead discards.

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
    with canvas(fit, len(spec.fleet), height=2.4) as (figure, panels):
        for axes, (name, fleet) in zip(panels, spec.fleet.items(), strict=True):
            rows = fit.removals[fit.removals["fleet"] == name]
            rows = rows[(rows["f"] > 0) | rows["observed"].notna()]
            axes.plot(rows["year"], rows["predicted"], color=fleet_colour(spec, "fleet", name))
            axes.plot(rows["year"], rows["observed"], **OBSERVED)
            weight = f"{spec.weight.catch_unit}, gutted" if fleet.gutted else spec.weight.catch_unit
            unit = weight if fleet.units == "weight" else "1000 fish"
            finish(
                axes,
                "Year",
                f"{'Landings' if fleet.kind == 'landings' else 'Dead discards'} ({unit})",
                spec.label("fleet", name),
            )
    return figure


def index_fit(result: Result, name: str) -> Figure:
    """One index, with the 95% intervals that the fit assumes, and its standardised residuals.

    Parameters
    ----------
    result : result, str or Path
        A fit or its folder. Any other result gives its base run.
    name : str
        The index's name in the model file.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    spec = fit.model.settings
    rows = fit.indices[fit.indices["index"] == chosen(name, list(spec.index), "index")]
    colour = fleet_colour(spec, "index", name)
    years = rows["year"]
    reach = np.exp(Z_95 * rows["log_sd"])
    with canvas(fit, 2, width_ratios=(3, 2)) as (figure, (left, right)):
        left.vlines(
            years, rows["observed"] / reach, rows["observed"] * reach, color=plotstyle.GREY, linewidth=0.8
        )
        left.plot(years, rows["predicted"], color=colour, label="Predicted")
        left.plot(years, rows["observed"], **OBSERVED)
        finish(left, "Year", "Index (relative units)", spec.label("index", name))
        right.vlines(years, 0, rows["residual"], color=colour, linewidth=min(6, 130 / (np.ptp(years) + 1)))
        for limit in (-Z_95, Z_95):
            level(right, limit, dashes=":")
        finish(right, "Year", "Residual (SDs)", from_zero=False)
        legend_below(figure, left)
    return figure


def parameters(result: Result) -> Figure:
    """Each single estimated parameter between its bounds, with its 95% interval and its prior's.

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
    table = fit.parameters[
        fit.parameters["estimated"] & ~fit.parameters["parameter"].str.contains("[", regex=False)
    ]
    lower, upper, estimate, se, centre, sd = (
        table[key].to_numpy(dtype=float)
        for key in ("lower_bound", "upper_bound", "estimate", "se", "prior_centre", "prior_sd")
    )
    rows = np.arange(len(table))
    bound = (table["note"] == "on a bound").to_numpy(dtype=bool)

    def scaled(values: np.ndarray) -> np.ndarray:
        return np.clip((values - lower) / (upper - lower), 0, 1)

    logged = (table["prior"] == "lognormal").to_numpy(dtype=bool)
    prior = [
        scaled(np.where(logged, centre * np.exp(z * sd * logged), centre + z * sd)) for z in (-Z_95, Z_95)
    ]
    with canvas(fit, height=1.3 + 0.16 * len(table)) as (figure, (axes,)):
        axes.hlines(
            rows,
            prior[0],
            prior[1],
            color=plotstyle.ORANGE,
            alpha=0.45,
            linewidth=7,
            label="Prior, central 95%",
        )
        axes.hlines(rows, scaled(estimate - Z_95 * se), scaled(estimate + Z_95 * se), color=plotstyle.BLUE)
        axes.plot(
            scaled(estimate)[~bound],
            rows[~bound],
            "o",
            color=plotstyle.BLUE,
            label="Estimate, with 95% interval",
        )
        if bound.any():
            axes.plot(
                scaled(estimate)[bound],
                rows[bound],
                "X",
                color=plotstyle.VERMILION,
                markersize=8,
                label="On a bound",
            )
        finish(axes, "Position between the bounds (0 lower, 1 upper)", "", from_zero=False)
        axes.set_yticks(rows, table["parameter"], fontsize=7)
        axes.set(xlim=(-0.02, 1.3), ylim=(len(rows) - 0.3, -0.7), xticks=np.linspace(0, 1, 5))
        axes.spines["bottom"].set_bounds(0, 1)
        axes.grid(False, axis="y")
        axes.hlines(rows, 0, 1, color=plotstyle.PALE, linewidth=0.6, zorder=0)
        for row, numbers in enumerate(zip(estimate, lower, upper, strict=True)):
            axes.text(1.03, row, "{:.3g}  [{:.3g}, {:.3g}]".format(*numbers), fontsize=7, va="center")
        legend_below(figure, axes)
    return figure
