"""Several fits laid over each other: bridges, sensitivities, peels, jitters and profiles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bam_py.errors import InputError
from bam_py.figures.common import (
    Result,
    axis_labels,
    band,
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
from bam_py.fits.result import Fit
from bam_py.fits.summary import quantity_labels
from bam_py.io.results import plotstyle
from bam_py.io.results.result import BASE

STATUS = ("f_ratio", "ssb_ratio")
TRAJECTORIES = (*STATUS, "ssb", "recruits")
NEUTRAL_LABELS = {
    "f_ratio": "Current F / reference F",
    "ssb_ratio": "Last SSB / reference SSB",
    "msst_ratio": "Last SSB / MSST",
    "f_ref": "Reference F (per year)",
    "ssb_ref": "Reference SSB",
    "msst": "MSST",
    "landings_ref": "Landings at reference F",
    "f_current": "Current F (per year)",
    "ssb_current": "Last SSB",
}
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
                axes.plot(
                    rows["year"], rows[column], label=f"{name} (NOT CONVERGED)" if failed else name, **style
                )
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
    """Fits laid over each other, as when bridging from an old assessment to a new one.

    Parameters
    ----------
    *results : result, str or Path
        Fits or their folders. Any other result gives its base run.
    labels : sequence of str, optional
        A label for each; by default the models' names.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fits = [fit_of(result) for result in results]
    names = list(labels or (fit.summary["name"] for fit in fits))
    if not fits or len(names) != len(fits):
        raise InputError("compare", "needs at least one fit, and a label for each if any is given")
    names = (
        names if len(set(names)) == len(names) else [f"{k}. {name}" for k, name in enumerate(names, start=1)]
    )
    return overlay_fits(dict(zip(names, fits, strict=True)), dot=True)


def overlay_fits(fits: Mapping[str, Fit], dot: bool = False) -> Figure:
    """Status, SSB and recruits. Fits may differ in their reference point, and in the unit of SSB."""
    summaries = [fit.summary for fit in fits.values()]
    names = list(fits)
    labels = axis_labels(summaries[0])
    columns = TRAJECTORIES
    if len({summary["reference"] for summary in summaries}) > 1:
        labels |= {"f_ratio": "F / its reference F", "ssb_ratio": "SSB / its reference SSB"}
        names = [f"{name} ({summary['reference']})" for name, summary in zip(names, summaries, strict=True)]
    if len({summary["units"]["ssb"] for summary in summaries}) > 1:
        columns = (*STATUS, "biomass", "recruits")  # SSB in eggs and in tonnes cannot share an axis
    runs = {
        name: fit.timeseries.assign(converged=fit.converged)
        for name, fit in zip(names, fits.values(), strict=True)
    }
    return overlay(list(fits.values()), runs, labels, columns, dot)


def _run_labels(result: Any) -> dict[str, str]:
    rows = result.sensitivities
    return {
        run: f"{run}: {label}" if isinstance(label, str) and label != run else run
        for run, label in zip(rows["run"], rows["label"], strict=True)
    }


def sensitivities(result: Result, runs: Sequence[str] | None = None) -> Figure:
    """Status, SSB and recruits by year, in the base run and in sensitivity runs.

    Parameters
    ----------
    result : result, str or Path
        The result of `sensitivity`, or its folder.
    runs : sequence of str, optional
        The runs to draw beside the base run; by default all.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "sensitivity")
    labels = _run_labels(result)
    fits = {BASE: result.base} | result.fits
    names = list(fits) if runs is None else [BASE, *(chosen(run, list(fits), "run") for run in runs)]
    return overlay_fits({labels[run]: fits[run] for run in names})


def shared_labels(fits: Sequence[Fit]) -> dict[str, str]:
    """What to call the summary's numbers when the fits may differ in reference point, years or units."""
    each = [quantity_labels(fit.summary) for fit in fits]
    return {
        key: label if all(other[key] == label for other in each) else NEUTRAL_LABELS.get(key, label)
        for key, label in each[0].items()
    }


def sensitivity_status(result: Result) -> Figure:
    """Current status in each sensitivity run.

    Parameters
    ----------
    result : result, str or Path
        The result of `sensitivity`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "sensitivity")
    table = result.sensitivities
    labels = shared_labels([result.base, *result.fits.values()])
    names = _run_labels(result)
    for run, fit in result.fits.items():
        if fit.summary["reference"] != result.summary["reference"]:
            names[run] = f"({fit.summary['reference']}) {names[run]}"
    rows = pd.Series(range(len(table)))
    good = table["converged"].eq(True)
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
        panels[0].set_yticks(rows, [wrapped(label, 50) for label in names.values()], fontsize=8)
        panels[0].set_ylim(len(table) - 0.4, -0.6)
        legend_below(figure, panels[0])
    return figure


def retrospective(result: Result) -> Figure:
    """F, recruits and SSB as each peel estimates them, with 95% intervals and Mohn's rho.

    Parameters
    ----------
    result : result, str or Path
        The result of `retro` or `diagnose`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "retro", "diagnostics")
    table = table_of(result, "retro_timeseries" if "retro_timeseries" in result.tables else "timeseries")
    # The peels part only near their ends.
    table = table[table["year"] > table["terminal_year"].min() - 25]
    runs = {f"To {year}": rows for year, rows in table.groupby("terminal_year", sort=False)}
    columns = ("f", "recruits", "ssb", "ssb_ratio")
    figure = overlay(result, runs, axis_labels(result.summary), columns, dot=True)
    rho = result.tables["mohns_rho"].set_index("quantity")
    (full, *peels) = runs.values()
    with plotstyle.style():
        for axes, column in zip(figure.axes, columns, strict=True):
            lower = f"{column}_lower"
            upper = f"{column}_upper"
            band(axes, full["year"], full[lower], full[upper], plotstyle.GREY)
            ends = pd.concat([rows.tail(1) for rows in peels] or [full.iloc[:0]])
            colours = [run_style(number)["color"] for number in range(1, len(ends) + 1)]
            axes.vlines(ends["year"], ends[lower], ends[upper], colors=colours, linewidth=1)
            # A very wide interval runs off the top, rather than flatten the estimates.
            highest = np.nan_to_num(pd.concat([full[upper], ends[upper]]).max())
            top = axes.get_ylim()[1]
            axes.set_ylim(0, np.clip(1.03 * highest, top, 2 * top))
            if column in rho.index:
                mean, low, high = rho.loc[column, ["rho", "lowest", "highest"]]
                axes.set_title(f"Mohn's rho {mean:+.2f} (peels {low:+.2f} to {high:+.2f})", y=1.0)
    return figure


def jitter(result: Result) -> Figure:
    """Where each start ended, and the SSB at each minimum found.

    Parameters
    ----------
    result : result, str or Path
        The result of `jitter`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "jitter")
    starts = result.starts
    good = result.starts["converged"].eq(True)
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
    """The objective and the components that change most along a profile, and status along it.

    Parameters
    ----------
    result : result, str or Path
        The result of `profile`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "profile")
    table = result.profile
    name = wrapped(result.summary["parameter"])
    labels = quantity_labels(result.summary)
    parts = table_of(result, "components").pivot(index="value", columns="component", values="contribution")
    parts -= parts.min()
    failed = ~table["converged"].eq(True)
    total = table["objective"] - table["objective"].min()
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
