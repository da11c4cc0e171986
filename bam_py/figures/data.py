"""The data, the fits to removals and indices, and the parameters."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.figures.common import (
    OBSERVED,
    Result,
    canvas,
    chosen,
    finish,
    fit_of,
    fleet_colour,
    legend_below,
    level,
    reach_of_95,
    wrapped,
)
from bam_py.fits.descriptions import index_label, removals_label
from bam_py.fits.result import Fit
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results import plotstyle
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.series_schema import MEAN_SIZES

POOLED: dict[str, Any] = OBSERVED | {"marker": "D", "markersize": 4.5}
MARKERS = {
    "fleet": ("s", "Removals"),
    "index": ("o", "Index"),
    "composition": ("^", "Composition"),
    "mean_length": ("D", "Mean length"),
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
    rows = []
    for section, (marker, _) in MARKERS.items():
        for name, series in getattr(spec, section).items():
            years, fitted = _years_with_data(fit, section, name)
            if len(years):
                rows.append((section, name, marker, years, fitted & (series.multiplier > 0)))
    with canvas(fit, height=1.2 + 0.24 * len(rows)) as (figure, (axes,)):
        for row, (section, name, marker, years, fitted) in enumerate(rows):
            colour = fleet_colour(spec, section, name)
            for pool in getattr(getattr(spec, section)[name], "pooled", {}).values():
                axes.plot([min(pool), max(pool)], [row, row], "-", color=colour, linewidth=1)
            for which, face in ((fitted, colour), (~fitted, "white")):
                axes.plot(years[which], np.full(which.sum(), row), marker, color=colour, markerfacecolor=face)
        for marker, label in MARKERS.values():
            if any(row[2] == marker for row in rows):
                axes.plot([], [], marker, color=plotstyle.GREY, label=label)
        if any(one.pooled for one in spec.fleet.values()) or any(
            one.pooled for one in spec.composition.values()
        ):
            axes.plot([], [], "-", color=plotstyle.GREY, linewidth=1, label="Pooled years")
        if not all(row[4].all() for row in rows):
            axes.plot([], [], "o", color=plotstyle.GREY, markerfacecolor="white", label="Open: not fitted")
        finish(axes, "Year", "", from_zero=False)
        axes.set_yticks(range(len(rows)), [wrapped(spec.label(row[0], row[1]), 60) for row in rows])
        axes.set_ylim(len(rows) - 0.3, -0.7)
        legend_below(figure, axes, 6)
    return figure


def _years_with_data(fit: Fit, section: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The years, and whether any row of each is fitted."""
    data = getattr(fit.model.data, DATA_OF_SECTION[section])[name]
    if section == "composition":
        fitted = data.fitted(fit.model.settings.composition[name].min_sample_size)
    else:
        fitted = data.fitted if section == "mean_length" else data.values > 0
    # Discards that share an F have a row, without a value, in each year that their table lacks.
    years = np.unique(data.years[~np.isnan(data.values)] if section == "fleet" else data.years)
    return years, np.isin(years, data.years[fitted])


def removal_fits(result: Result) -> Figure:
    """Observed (circles) and predicted (lines) landings and discards, as each fleet's table counts them.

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
            colour = fleet_colour(spec, "fleet", name)
            pooled = rows["year"].isin(fleet.pooled)
            axes.plot(rows["year"], rows["predicted"].mask(pooled), color=colour)
            axes.plot(rows["year"], rows["observed"].mask(pooled), **OBSERVED)
            _pooled_means(axes, rows[pooled], fleet.pooled, colour)
            title = spec.label("fleet", name) + ("" if fleet.observed else " (not observed)")
            finish(axes, "Year", "{} ({})".format(*removals_label(spec, fleet)), title)
    return figure


def _pooled_means(axes: Axes, rows: pd.DataFrame, pools: dict[int, dict[int, float]], colour: str) -> None:
    """A bar across each pool's years at the predicted mean, and a diamond at the observed one."""
    for year, observed, predicted in zip(rows["year"], rows["observed"], rows["predicted"], strict=True):
        ends = [min(pools[year]), max(pools[year])]
        axes.plot(ends, [predicted, predicted], "-", color=colour, linewidth=5, alpha=0.4)
        axes.plot(np.mean(ends), observed, **POOLED)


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
    reach = np.outer([-1, 1], reach_of_95(spec.index[name]) * rows["log_sd"])
    factors = np.maximum(1 + reach, 0) if spec.index[name].errors == "normal" else np.exp(reach)
    with canvas(fit, 2, width_ratios=(3, 2)) as (figure, (left, right)):
        left.vlines(years, *(rows["observed"].to_numpy() * factors), color=plotstyle.GREY, linewidth=0.8)
        is_single = len(years) == 1
        left.plot(
            years, rows["predicted"], color=colour, label="Predicted", marker="_" * is_single, ms=16, mew=2
        )
        for axes in (left, right) if is_single else ():
            axes.set_xlim(years.iloc[0] - 3.5, years.iloc[0] + 3.5)
        left.plot(years, rows["observed"], **OBSERVED)
        label = index_label(spec, spec.index[name])
        finish(left, "Year", label, spec.label("index", name), spec.index[name].units not in MEAN_SIZES)
        right.vlines(years, 0, rows["residual"], color=colour, linewidth=min(6, 130 / (np.ptp(years) + 1)))
        for limit in (-Z_95, Z_95):
            level(right, limit, dashes=":")
        finish(right, "Year", "Residual (SDs)", from_zero=False)
        legend_below(figure, left)
    return figure


def _three_digits(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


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
            label="Prior, central 95%" if np.isfinite(centre).any() else "",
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
            axes.text(1.03, row, "{}  [{}, {}]".format(*map(_three_digits, numbers)), fontsize=7, va="center")
        legend_below(figure, axes)
    return figure
