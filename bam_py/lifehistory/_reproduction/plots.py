"""Plots of ogives and of fecundity."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.io.results import plotstyle
from bam_py.lifehistory.labels import POOLED
from bam_py.lifehistory.plot_parts import (
    Summary,
    Tables,
    by_group,
    curve_with_band,
    fish_points,
    of_group,
    points_with_intervals,
    quantile_plot,
    short_legend,
    zero_line,
)


def maturity(tables: Tables, summary: Summary, title: str) -> Figure:
    what = "Share female" if summary["key"] == "proportion_female" else "Share mature"
    curves = tables["predicted"].merge(tables["fits"][["group", "link", "chosen"]])
    with plotstyle.panels(2 + ("at_age" in tables), title=title, panel_size=(4.6, 3.7)) as (figure, axes):
        ogive, counts = axes[:2]
        for index, label, seen in by_group(tables["observed"]):
            curve = of_group(curves[curves["chosen"]], label)
            name = f"{label}: {curve['link'].iloc[0]}" if label != POOLED else curve["link"].iloc[0]
            curve_with_band(ogive, curve["x"], curve["share"], (curve["lower"], curve["upper"]), index, name)
            points_with_intervals(ogive, seen["x"], seen["share"], seen, index)
            counts.plot(seen["x"], seen["n"], marker="o", lw=0.8, **plotstyle.line(index), label=label)
        if curves["group"].nunique() == 1:
            for index, (link, curve) in enumerate(curves[~curves["chosen"]].groupby("link"), 1):
                ogive.plot(curve["x"], curve["share"], lw=0.8, **plotstyle.line(index), label=str(link))
        for name in ("floor", "ceiling"):
            if 0 < summary.get(name, 0) < 1:
                label = f"{name}: {summary[name]:.2f}"
                ogive.axhline(summary[name], color=plotstyle.INK, lw=0.8, linestyle=":", label=label)
        x = summary["x"] or ""
        ogive.set(title="Observed and fitted, with 95% intervals", xlabel=x, ylabel=what, ylim=(-0.02, 1.02))
        short_legend(ogive)
        counts.set(title="Fish in each class", xlabel=x, ylabel="Fish")
        counts.set_ylim(bottom=0)
        if "at_age" in tables:
            _at_age(axes[2], tables["at_age"], summary["key"], what)
            axes[2].set_ylim(-0.02, 1.02)
    return figure


def fecundity(tables: Tables, summary: Summary, title: str) -> Figure:
    spawning = [name for name in ("spawning_observed", "spawning_by_day", "at_age") if name in tables]
    count = 3 * ("fits" in tables) + len(spawning)
    with plotstyle.panels(count, title=title, panel_size=(4.6, 3.7)) as (figure, axes):
        if "fits" in tables:
            _batch_size(axes, tables, summary)
        for name, panel in zip(spawning, axes[count - len(spawning) :], strict=True):
            table = tables[name]
            if name == "at_age":
                _at_age(panel, table, "batches", "Batches a year")
                continue
            by_day = name == "spawning_by_day"
            x = table["days_from_middle" if by_day else "x"]
            points_with_intervals(panel, x, table["share"], table, 0, "observed, with 95% interval")
            panel.plot(x, table["fitted"], marker="_", **plotstyle.line(1), label="fitted to the same fish")
            label = f"Days from day {summary['middle_day']} of the year" if by_day else summary["spawning_x"]
            panel.set(title="Share with the sign of spawning", xlabel=label or "", ylabel="Share")
            panel.set_ylim(0, 1.2 * table["upper"].max())
            plotstyle.legend(panel, ncols=2, loc="upper left")
    return figure


def _batch_size(axes: list[Axes], tables: Tables, summary: Summary) -> None:
    relation, residuals, quantiles = axes[:3]
    fish = tables["residuals"]
    curves = tables["predicted"].merge(tables["fits"][["group", "form", "chosen"]])
    for index, label, own in by_group(fish):
        curve = of_group(curves[curves["chosen"]], label)
        name = f"{label}: {curve['form'].iloc[0]}" if label != POOLED else curve["form"].iloc[0]
        fish_points(relation, own["size"], own["eggs"], plotstyle.colour(index), len(fish))
        fish_points(residuals, own["size"], own["residual"], plotstyle.colour(index), len(fish))
        relation.plot(curve["size"], curve["eggs"], **plotstyle.line(index), label=name)
    if curves["group"].nunique() == 1:
        for index, (form, curve) in enumerate(curves[~curves["chosen"]].groupby("form"), 1):
            relation.plot(curve["size"], curve["eggs"], lw=0.8, **plotstyle.line(index), label=str(form))
    relation.set(title="Mean batch fecundity", xlabel=summary["x"], ylabel=summary["y"])
    relation.set_ylim(0, 1.1 * fish["eggs"].max())
    short_legend(relation, loc="upper left")
    zero_line(residuals)
    residuals.set(title=f"Residuals, with {summary['error']} errors", xlabel=summary["x"], ylabel="Residual")
    quantile_plot(quantiles, fish["residual"])


def _at_age(axes: Axes, table: pd.DataFrame, column: str, label: str) -> None:
    curve_with_band(axes, table["age"], table[column], (table["lower"], table["upper"]), 0)
    axes.plot(table["age"], table[column], "o", color=plotstyle.BLUE)
    axes.set(title="For the model, with 95% intervals", xlabel="Age", ylabel=label)
    axes.set_ylim(bottom=0)
    plotstyle.whole_numbers(axes)
