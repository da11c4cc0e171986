"""Several fits laid over each other: bridges, sensitivities, peels, jitters and profiles."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bam_py import plotstyle
from bam_py.errors import InputError
from bam_py.figures.common import (
    Result,
    axis_labels,
    canvas,
    chosen,
    finish,
    fit_of,
    legend_below,
    level,
    opened,
    say_if_empty,
    series_label,
    table_of,
    wrapped,
)
from bam_py.fits.summary import quantity_labels

STATUS = ("f_ratio", "ssb_ratio")
TRAJECTORIES = (*STATUS, "ssb", "recruits")
MOST_COMPONENTS = 7
PROFILE_LIMIT = 1.92  # half the 95th percentile of chi-square on one degree of freedom


def overlay(
    results: Any,
    runs: Mapping[str, pd.DataFrame],
    labels: Mapping[str, str],
    columns: Sequence[str] = TRAJECTORIES,
    dot: bool = False,
) -> Figure:
    """The first run is drawn in black, as the one to compare with. `dot` marks each run's last year."""
    with canvas(results, len(columns), height=2.9 if len(columns) > 2 else 3.6) as (figure, panels):
        for axes, column in zip(panels, columns, strict=True):
            for number, (name, rows) in enumerate(runs.items()):
                style = run_style(number)
                failed = "converged" in rows and rows["converged"].eq(False).any()
                axes.plot(rows["year"], rows[column], label=name + " (NOT CONVERGED)" * bool(failed), **style)
                if dot:
                    axes.plot(rows["year"].iloc[-1], rows[column].iloc[-1], "o", color=style["color"])
            if column.endswith("ratio"):
                level(axes, 1.0)
            say_if_empty(axes, pd.concat([rows[column] for rows in runs.values()]))
            finish(axes, "Year", labels[column])
        legend_below(figure, panels[0])
    return figure


def run_style(number: int) -> dict[str, Any]:
    if number == 0:
        return {"color": plotstyle.INK, "linewidth": 2.0}
    colours = len(plotstyle.PALETTE) - 1
    dashes = plotstyle.DASHES[(number - 1) // colours % len(plotstyle.DASHES)]
    return {"color": plotstyle.colour((number - 1) % colours), "linestyle": dashes, "linewidth": 1.2}


def compare(*results: Result, labels: Sequence[str] | None = None) -> Figure:
    """Fits laid over each other, as when bridging from an old assessment to a new one."""
    fits = [fit_of(result) for result in results]
    names = list(labels or (fit.summary["name"] for fit in fits))
    if not fits or len(names) != len(fits):
        raise InputError("compare", "needs at least one fit, and a label for each if any is given")
    names = (
        names if len(set(names)) == len(names) else [f"{k}. {name}" for k, name in enumerate(names, start=1)]
    )
    texts, columns = axis_labels(fits[0].summary), TRAJECTORIES
    if len({fit.summary["reference"] for fit in fits}) > 1:
        texts |= {"f_ratio": "F / its reference", "ssb_ratio": "SSB / its reference"}
        names = [f"{name} ({fit.summary['reference']})" for name, fit in zip(names, fits, strict=True)]
    if len({fit.summary["units"]["ssb"] for fit in fits}) > 1:
        columns = (*STATUS, "biomass", "recruits")  # SSB in eggs and in tonnes cannot share an axis
    runs = {
        name: fit.timeseries.assign(converged=fit.converged) for name, fit in zip(names, fits, strict=True)
    }
    return overlay(fits, runs, texts, columns, dot=True)


def _run_labels(result: Any) -> dict[str, str]:
    rows = result.sensitivities
    return {
        run: f"{run}: {label}" if isinstance(label, str) and label != run else run
        for run, label in zip(rows["run"], rows["label"], strict=True)
    }


def sensitivities(result: Result, runs: Sequence[str] | None = None) -> Figure:
    """Status by year in the base run and in the named sensitivity runs, by default all."""
    result = opened(result, "sensitivity")
    labels, by_run = _run_labels(result), dict(iter(result.timeseries.groupby("run", sort=False)))
    names = (
        list(by_run)
        if runs is None
        else [next(iter(by_run)), *(chosen(run, list(by_run), "run") for run in runs)]
    )
    return overlay(result, {labels[run]: by_run[run] for run in names}, axis_labels(result.summary), STATUS)


def sensitivity_status(result: Result) -> Figure:
    """Current status in each sensitivity run."""
    result = opened(result, "sensitivity")
    table, labels = result.sensitivities, quantity_labels(result.summary)
    rows, good = pd.Series(range(len(table))), table["converged"].eq(True)
    with canvas(result, 2, height=1.3 + 0.3 * len(table), sharey=True) as (figure, panels):
        for axes, column in zip(panels, ("f_ratio", "msst_ratio"), strict=True):
            axes.plot(table[column][good], rows[good], "o", color=plotstyle.BLUE, markersize=6)
            if not good.all():
                axes.plot(
                    table[column][~good],
                    rows[~good],
                    "x",
                    color=plotstyle.VERMILION,
                    label="Failed, or not converged",
                )
            level(axes, 1.0, "Threshold", upright=True)
            level(axes, table[column].iloc[0], "Base run", ":", upright=True)
            finish(axes, labels[column], "", from_zero=False)
            axes.set_xlim(left=0)
        panels[0].set_yticks(rows, [wrapped(label, 50) for label in _run_labels(result).values()], fontsize=8)
        panels[0].set_ylim(len(table) - 0.4, -0.6)
        legend_below(figure, panels[0])
    return figure


def retrospective(result: Result) -> Figure:
    """F, recruits and SSB as each peel estimates them, with Mohn's rho. A diagnosis has peels too."""
    result = opened(result, "retro", "diagnostics")
    table = table_of(result, "retro_timeseries" if "retro_timeseries" in result.tables else "timeseries")
    # The peels part only near their ends.
    table = table[table["year"] > table["terminal_year"].min() - 25]
    runs = {f"To {year}": rows for year, rows in table.groupby("terminal_year", sort=False)}
    columns = ("f", "recruits", "ssb", "ssb_ratio")
    figure, rho = (
        overlay(result, runs, axis_labels(result.summary), columns, dot=True),
        result.tables["mohns_rho"],
    )
    with plotstyle.style():
        for quantity, value in zip(rho["quantity"], rho["rho"], strict=True):
            figure.axes[columns.index(quantity)].set_title(f"Mohn's rho {value:+.2f}")
    return figure


def jitter(result: Result) -> Figure:
    """Where each start ended, and the SSB at each minimum found."""
    result = opened(result, "jitter")
    starts, good = result.starts, result.starts["converged"].eq(True)
    change = starts["objective"] - result.base.summary["objective"]
    with canvas(result, 2, height=3.4) as (figure, (left, right)):
        left.plot(starts["start"][good], change[good].round(6), "o", color=plotstyle.BLUE)
        left.plot(starts["start"][~good], change[~good], "x", color=plotstyle.VERMILION)
        level(left, 0.0)
        finish(left, "Start (× did not converge)", "Objective less the base run's", from_zero=False)
        plotstyle.whole_numbers(left)
        right.plot(
            result.base.timeseries["year"], result.base.timeseries["ssb"], label="Base run", **run_style(0)
        )
        others = result.minima[~result.minima["is_base"].astype(bool)].head(MOST_COMPONENTS - 1)
        for number, minimum in enumerate(others.itertuples(), start=1):
            rows = result.timeseries[result.timeseries["minimum"] == minimum.minimum]
            right.plot(
                rows["year"],
                rows["ssb"],
                label=f"Minimum {minimum.minimum} ({minimum.difference:+.2f})",
                **run_style(number),
            )
        finish(right, "Year", axis_labels(result.summary)["ssb"])
        legend_below(figure, right, 4)
    return figure


def profile(result: Result) -> Figure:
    """The objective and the components that change most along a profile, and status along it."""
    result = opened(result, "profile")
    table, name, labels = (
        result.profile,
        wrapped(result.summary["parameter"]),
        quantity_labels(result.summary),
    )
    parts = table_of(result, "components").pivot(index="value", columns="component", values="contribution")
    parts -= parts.min()
    failed, total = ~table["converged"].eq(True), table["objective"] - table["objective"].min()
    with canvas(result, 3, columns=3, height=3.8, width_ratios=(2, 1, 1)) as (figure, (left, *others)):
        left.plot(table["value"], total, marker="o", label="Total", **run_style(0))
        for number, component in enumerate(parts.max().nlargest(MOST_COMPONENTS).index, start=1):
            left.plot(
                parts.index,
                parts[component],
                label=series_label(result.model.settings, component),
                **run_style(number),
            )
        if failed.any():
            left.plot(
                table["value"][failed],
                total[failed],
                "x",
                color=plotstyle.VERMILION,
                markersize=9,
                label="Not converged",
            )
        level(left, PROFILE_LIMIT, "95% limit")
        level(left, result.summary["base_value"], "Base run", ":", upright=True)
        finish(left, name, "Objective above its lowest")
        for axes, column in zip(others, STATUS, strict=True):
            axes.plot(table["value"], table[column], marker="o", color=plotstyle.INK)
            level(axes, 1.0)
            finish(axes, wrapped(name, 26), labels[column])
        legend_below(figure, left)
    return figure
