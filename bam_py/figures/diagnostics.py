"""The figures of `diagnose`."""

from statistics import NormalDist

import numpy as np
from matplotlib.figure import Figure

from bam_py.figures.common import (
    OBSERVED,
    Result,
    axis_labels,
    band,
    canvas,
    chosen,
    finish,
    fleet_colour,
    legend_below,
    level,
    opened,
    series_label,
    table_of,
)
from bam_py.figures.compositions import draw_residuals, residual_panels, year_range
from bam_py.figures.studies import overlay, run_style
from bam_py.fits.descriptions import index_label
from bam_py.fits.residuals import joint_residuals
from bam_py.io.results import plotstyle


def runs_tests(result: Result) -> Figure:
    """Standardised residuals by year, of each index and of each composition's mean.

    Parameters
    ----------
    result : result, str or Path
        The result of `diagnose`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "diagnostics")
    spec = result.model.settings
    table = table_of(result, "residuals")
    statistics = result.tables["residual_statistics"].set_index("series")
    tested = table[~table["series"].str.startswith("fleet.")]
    by_series = (table if tested.empty else tested).groupby("series", sort=False)
    with canvas(result, len(by_series), columns=3, height=2.1) as (figure, panels):
        for axes, (key, rows) in zip(panels, by_series, strict=True):
            by_year = joint_residuals(rows["year"].to_numpy(), rows["residual"].to_numpy(dtype=float))
            axes.bar(*by_year, color=fleet_colour(spec, *str(key).split(".")), width=0.7)
            year_range(axes, rows["year"])
            finish(axes, "Year", "Residual (SDs)", series_label(spec, str(key)), from_zero=False)
            axes.locator_params(axis="x", nbins=5)
            found = {
                name: statistics.loc[key, column] for name, column in (("SDNR", "sdnr"), ("runs p", "runs_p"))
            }
            axes.set_xlabel(
                ", ".join(
                    ["Year", *(f"{name} {value:.2f}" for name, value in found.items() if np.isfinite(value))]
                )
            )
    return figure


def one_step_ahead(result: Result, name: str) -> Figure:
    """One composition's one-step-ahead residuals, which are independent and normal if the model is right.

    Parameters
    ----------
    result : result, str or Path
        The result of `diagnose`, or its folder.
    name : str
        The composition's name in the model file.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "diagnostics")
    table = table_of(result, "composition_residuals")
    rows = table[table["composition"] == chosen(name, list(table["composition"].unique()), "composition")]
    ordered = np.sort(rows["osa"].dropna())
    expected = [NormalDist().inv_cdf((rank + 0.5) / len(ordered)) for rank in range(len(ordered))]
    spec = result.model.settings
    series = spec.composition[name]
    widths = (*[2] * residual_panels(series), 1 if residual_panels(series) == 1 else 1.4)
    with canvas(result, len(widths), columns=3, height=3.3, width_ratios=widths) as (figure, (*left, right)):
        draw_residuals(left, rows, "osa", series, spec.label("composition", name))
        right.plot(expected, ordered, ".", color=plotstyle.BLUE)
        right.axline((0, 0), slope=1, color=plotstyle.GREY, linewidth=1)
        finish(right, "Normal quantile (SDs)", "Residual (SDs)", from_zero=False)
        legend_below(figure, left[0], 2)
    return figure


def effective_sizes(result: Result) -> Figure:
    """The effective sample sizes that the fit assumes, beside two estimates from its residuals.

    Parameters
    ----------
    result : result, str or Path
        The result of `diagnose`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "diagnostics")
    by_series = table_of(result, "effective_sizes").groupby("composition", sort=False)
    lines = {"assumed": "Assumed", "francis": "Francis", "mcallister_ianelli": "McAllister and Ianelli"}
    with canvas(result, len(by_series), columns=3, height=2.2) as (figure, panels):
        for axes, (name, rows) in zip(panels, by_series, strict=True):
            for number, (column, label) in enumerate(lines.items()):
                axes.plot(
                    rows["year"], rows[column], marker="o", markersize=2.5, label=label, **run_style(number)
                )
            year_range(axes, rows["year"])
            finish(
                axes, "Year", "Effective sample size", result.model.settings.label("composition", str(name))
            )
            axes.locator_params(axis="x", nbins=5)
        legend_below(figure, panels[0])
    return figure


def hindcast(result: Result) -> Figure:
    """Each peel's forecast of the next index value (diamonds), beside what was then observed.

    Parameters
    ----------
    result : result, str or Path
        The result of `diagnose`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "diagnostics")
    table = table_of(result, "hindcast")
    scores = table_of(result, "mase")
    ends = sorted(table["terminal_year"].unique(), reverse=True)
    with canvas(result, len(scores), columns=3, height=3.0) as (figure, panels):
        for axes, name, mase in zip(panels, scores["index"], scores["mase"], strict=True):
            rows = table[(table["index"] == name) & (table["year"] > ends[-1] - 8)]
            for number, end in enumerate(ends, start=1):
                peel = rows[rows["terminal_year"] == end]
                forecast = peel[peel["forecast"]]
                peel = peel[peel["year"] <= max([end, *forecast["year"]])]
                axes.plot(peel["year"], peel["predicted"], label=f"Data to {end}", **run_style(number))
                axes.plot(forecast["year"], forecast["predicted"], "D", color=run_style(number)["color"])
            seen = result.base.indices[
                (result.base.indices["index"] == name) & (result.base.indices["year"] > ends[-1] - 8)
            ]
            axes.plot(seen["year"], seen["observed"], **OBSERVED)
            finish(
                axes,
                "Year",
                index_label(result.model.settings, result.model.settings.index[name]),
                f"{result.model.settings.label('index', name)}: MASE {mase:.2f}",
            )
            axes.locator_params(axis="x", nbins=5)
        legend_below(figure, panels[0], 6)
    return figure


def _refits(result: Result, table: str) -> Figure:
    result = opened(result, "diagnostics")
    runs = {}
    for run, rows in table_of(result, table).groupby("run", sort=False):
        label = series_label(result.model.settings, str(run))
        runs[f"Without {label}" if str(run).startswith("index.") else label] = rows
    return overlay(result, runs, axis_labels(result.summary))


def leave_one_out(result: Result) -> Figure:
    """The fit with each index left out in turn.

    Parameters
    ----------
    result : result, str or Path
        The result of `diagnose`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    return _refits(result, "leave_one_out_timeseries")


def production_model(result: Result) -> Figure:
    """The age-structured production model, which fits no compositions, beside the full fit.

    Parameters
    ----------
    result : result, str or Path
        The result of `diagnose`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    return _refits(result, "aspm_timeseries")


def self_test(result: Result) -> Figure:
    """Refits to data simulated from the fit, beside the truth that was simulated.

    Parameters
    ----------
    result : result, str or Path
        The result of `diagnose`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "diagnostics")
    table = table_of(result, "self_test_timeseries")
    labels = axis_labels(result.summary)
    shown = [
        quantity for quantity in ("ssb", "f", "recruits", "ssb_ratio") if quantity in set(table["quantity"])
    ]
    with canvas(result, len(shown), height=2.6) as (figure, panels):
        for axes, quantity in zip(panels, shown, strict=True):
            rows = table[table["quantity"] == quantity]
            band(
                axes,
                rows["year"],
                rows["lower"],
                rows["upper"],
                label="Spread of refits to simulated data",
            )
            axes.plot(
                rows["year"], rows["median"], color=plotstyle.BLUE, linestyle="--", label="Their median"
            )
            axes.plot(rows["year"], rows["truth"], color=plotstyle.INK, linewidth=1.2, label="Truth")
            if quantity.endswith("ratio"):
                level(axes, 1.0)
            finish(axes, "Year", labels[quantity])
        legend_below(figure, panels[0])
    return figure
