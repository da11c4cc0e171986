"""Plots of assigned ages, reading precision, back-calculation and age-length keys."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.io.results import plotstyle
from bam_py.lifehistory.intervals import SIGNIFICANT
from bam_py.lifehistory.labels import POOLED
from bam_py.lifehistory.plot_parts import (
    MOST_PANELS,
    Summary,
    Tables,
    by_group,
    fish_points,
    of_group,
    points_with_intervals,
    short_legend,
    zero_line,
)

MONTH_INITIALS = "JFMAMJJASOND"
ZONE_COUNTS_DRAWN = 4


def ages(tables: Tables, summary: Summary, title: str) -> Figure:
    panels = {"by_age": _numbers_at_age, "edges": _edge_types, "increments": _increments}
    present = [name for name in panels if name in tables]
    with plotstyle.panels(len(present), title=title, panel_size=(4.4, 3.6)) as (figure, axes):
        for name, panel in zip(present, axes, strict=True):
            panels[name](panel, tables[name])
    return figure


def _numbers_at_age(axes: Axes, table: pd.DataFrame) -> None:
    as_counted = table["n"] - table["advanced"]
    axes.bar(table["calendar_age"], as_counted, color=plotstyle.BLUE, label="as counted")
    axes.bar(
        table["calendar_age"],
        table["advanced"],
        bottom=as_counted,
        color=plotstyle.ORANGE,
        label="advanced a year",
    )
    axes.set(title="Assigned ages", xlabel="Calendar age", ylabel="Fish")
    plotstyle.whole_numbers(axes, "xy")
    plotstyle.legend(axes)


def _edge_types(axes: Axes, table: pd.DataFrame) -> None:
    below = 0.0
    sizes = table.groupby("month")["n"].first()
    for index, (edge, rows) in enumerate(table.groupby("edge")):
        axes.bar(rows["month"], rows["percent"], bottom=below, color=plotstyle.colour(index), label=str(edge))
        below = below + rows["percent"].to_numpy()
    for month, size in sizes.items():
        axes.text(month, 101, str(size), ha="center", va="bottom", fontsize=7)
    axes.set(title="Edge types, with the number of fish", ylabel="Percent", ylim=(0, 108))
    _month_axis(axes)
    short_legend(axes, loc="center left", bbox_to_anchor=(1, 0.5), title="Edge")


def _increments(axes: Axes, table: pd.DataFrame) -> None:
    pooled = table[table["zones"].isna()]
    commonest = table.groupby("zones")["n"].sum().nlargest(ZONE_COUNTS_DRAWN)
    for index, zones in enumerate(sorted(commonest.index), 1):
        rows = table[table["zones"] == zones]
        axes.plot(
            rows["month"],
            rows["mean"],
            ".",
            ls="-",
            lw=0.8,
            color=plotstyle.colour(index),
            label=f"zones: {zones}",
        )
    points_with_intervals(axes, pooled["month"], pooled["mean"], pooled, 0, "all, with 95% interval")
    axes.set(title="Marginal increment", ylabel="Mean radius beyond the last ring")
    axes.set_ylim(0, 1.35 * axes.get_ylim()[1])
    _month_axis(axes)
    plotstyle.legend(axes, ncols=2, loc="upper left")


def _month_axis(axes: Axes) -> None:
    axes.set_xticks(range(1, 13), list(MONTH_INITIALS))
    axes.set(xlabel="Month", xlim=(0.4, 12.6))


def precision(tables: Tables, summary: Summary, title: str) -> Figure:
    readings = list(tables["bias"].groupby("reading", sort=False))[: MOST_PANELS - 1]
    with plotstyle.panels(len(readings) + 1, title=title, panel_size=(4.6, 3.8)) as (figure, axes):
        for panel, (name, bias) in zip(axes, readings, strict=False):
            pairs = tables["agreement"][tables["agreement"]["reading"] == name]
            area = 8 + 200 * pairs["n"] / pairs["n"].max()
            difference = pairs["read_age"] - pairs["reference_age"]
            panel.scatter(
                pairs["reference_age"], difference, s=area, color=plotstyle.GREY, alpha=0.3, linewidths=0
            )
            zero_line(panel)
            biased = bias["p_holm"] < SIGNIFICANT
            for index, (rows, label) in enumerate(
                ((bias[~biased], "mean, 95% interval"), (bias[biased], "biased"))
            ):
                if len(rows):
                    points_with_intervals(
                        panel, rows["reference_age"], rows["difference"], rows, index, label
                    )
            panel.set(title=f"Age bias of {name}; grey areas count fish", xlabel=summary["reference"])
            panel.set_ylabel(f"{name} − {summary['reference']}")
            panel.margins(y=0.2)
            plotstyle.whole_numbers(panel, "xy")
            plotstyle.legend(panel, ncols=2, loc="upper left")
        matrix = tables["ageing_error"].set_index("read_age")
        ends = (matrix.index[0] - 0.5, matrix.index[-1] + 0.5)
        image = axes[-1].imshow(matrix, origin="lower", extent=(*ends, *ends), vmin=0, vmax=1, aspect="auto")
        axes[-1].set(title="Ageing-error matrix", xlabel="True age", ylabel="Read age")
        axes[-1].grid(visible=False)
        plotstyle.whole_numbers(axes[-1], "xy")
        figure.colorbar(image, ax=axes[-1], label="Probability")
    return figure


def back_calculate(tables: Tables, summary: Summary, title: str) -> Figure:
    fish = tables["fish"]
    estimates = tables["estimates"]
    means = tables["means"]
    with plotstyle.figure(1, 3, title=title, panel_size=(4.6, 3.8)) as (figure, (relation, at_age, lee)):
        pooled = of_group(tables["by_capture_age"], POOLED)
        for index, (ring, rows) in enumerate(pooled.groupby("age")):
            lee.plot(
                rows["capture_age"],
                rows["mean"],
                marker=".",
                lw=0.9,
                **plotstyle.line(index),
                label=str(ring),
            )
        lee.set(title="Lee's phenomenon: lines that fall", xlabel="Age at capture")
        lee.set_ylabel(f"Mean {summary['y']} at each ring")
        plotstyle.whole_numbers(lee)
        short_legend(lee, loc="center left", bbox_to_anchor=(1, 0.5), title="Ring")
        for index, label, fit in by_group(estimates):
            own = fish if estimates["group"].nunique() == 1 else fish[fish["group"] == label]
            first, second = fit["estimate"]
            radius = np.linspace(own["radius"].min(), own["radius"].max())
            line = (
                10**first * radius**second if summary["method"] == "regression" else first + second * radius
            )
            fish_points(relation, own["radius"], own["length"], plotstyle.colour(index), len(fish))
            relation.plot(radius, line, **plotstyle.line(index), label=label)
            rings = means[means["group"] == label]
            at_age.plot(rings["age"], rings["mean"], lw=0.8, **plotstyle.line(index))
            points_with_intervals(at_age, rings["age"], rings["mean"], rings, index)
        relation.set(title="Length and radius at capture", xlabel=summary["x"], ylabel=summary["y"])
        short_legend(relation)
        at_age.set(
            title=f"Mean length with 95% interval ({summary['method']})", xlabel="Ring", ylabel=summary["y"]
        )
        at_age.set_ylim(0, 1.25 * means["mean"].abs().max())
        plotstyle.whole_numbers(at_age)
    return figure


def age_length_key(tables: Tables, summary: Summary, title: str) -> Figure:
    groups = list(by_group(tables["composition"]))
    shown = groups[: MOST_PANELS // 2]
    if len(shown) < len(groups):
        title += f" (the first {len(shown)} of {len(groups)} groups)"
    with plotstyle.figure(len(shown), 2, title=title, panel_size=(5.0, 3.5)) as (figure, axes):
        for left, right, (_, label, composition) in zip(axes[::2], axes[1::2], shown, strict=True):
            key, unaged = (tables[name][tables[name]["group"] == label] for name in ("key", "unaged_bins"))
            whose = f": {label}" if len(groups) > 1 else ""
            shade = colormaps[plotstyle.SEQUENTIAL](0.45 + 0.55 * key["proportion"].to_numpy())
            left.scatter(key["bin"], key["age"], s=70 * key["proportion"], color=shade, linewidths=0)
            if len(unaged):
                below = np.full(len(unaged), composition["age"].min() - 1)
                left.plot(unaged["bin"], below, "x", color=plotstyle.VERMILION, label="measured, none aged")
                plotstyle.legend(left, loc="upper left")
            left.set(title=f"Share of each age in each bin{whose}", xlabel=summary["x"], ylabel="Age")
            right.bar(composition["age"], composition["proportion"], color=plotstyle.SKY)
            right.vlines(
                composition["age"], composition["lower"], composition["upper"], color=plotstyle.INK, lw=1
            )
            right.set(title=f"Age composition with 95% intervals{whose}", xlabel="Age", ylabel="Proportion")
            plotstyle.whole_numbers(left, "y")
            plotstyle.whole_numbers(right)
    return figure
