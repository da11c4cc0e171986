"""The spread of an ensemble or a posterior."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.figures.common import (
    Result,
    axis_labels,
    band,
    canvas,
    finish,
    legend_below,
    level,
    opened,
    say_if_empty,
    table_of,
    wrapped,
)
from bam_py.fits.result import solution_of
from bam_py.fits.summary import quantity_labels
from bam_py.io.results import plotstyle
from bam_py.loading import kind_of

SPREAD_KINDS = ("ensemble", "posterior")
RATIOS = ("f_ratio", "ssb_ratio")
MOST_DRIVERS = 10


def kept_members(result: Any) -> pd.DataFrame:
    return result.draws if kind_of(result) == "posterior" else result.members[result.members["kept"]]


def spread_line(axes: Axes, rows: pd.DataFrame) -> None:
    band(axes, rows["year"], rows["p5"], rows["p95"], label="5th to 95th percentile")
    axes.plot(rows["year"], rows["median"], color=plotstyle.BLUE, linestyle="--", label="Median")
    axes.plot(rows["year"], rows["estimate"], color=plotstyle.INK, linewidth=1.2, label="Base run")
    say_if_empty(axes, rows["median"])


def spread_by_year(result: Result) -> Figure:
    """Abundance, recruits, SSB and fishing intensity by year.

    Parameters
    ----------
    result : result, str or Path
        An ensemble or a posterior, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "ensemble", "posterior")
    labels = axis_labels(result.summary)
    table = result.timeseries
    base = result.base.timeseries
    older = result.stocks.fishing["abundance"] - result.stocks.state.recruits
    labels["older"] = f"Abundance at ages {result.model.settings.ages[0] + 1}+ (fish)"
    percentiles = pd.DataFrame(older).quantile([0.05, 0.5, 0.95]).T.set_axis(["p5", "median", "p95"], axis=1)
    table = pd.concat(
        [
            table,
            percentiles.assign(
                quantity="older", year=base["year"], estimate=base["abundance"] - base["recruits"]
            ),
        ]
    )
    shown = ("abundance", "older", "recruits", "ssb", "exploitation_ratio", "spr")
    with canvas(result, len(shown), height=2.5) as (figure, panels):
        for axes, quantity in zip(panels, shown, strict=True):
            spread_line(axes, table[table["quantity"] == quantity])
            if quantity.endswith("ratio"):
                level(axes, 1.0)
            finish(axes, "Year", labels[quantity])
        legend_below(figure, panels[0])
    return figure


def densities(result: Result) -> Figure:
    """Distributions of status, reference points and recruitment, without the outer 0.5% at each end.

    Parameters
    ----------
    result : result, str or Path
        An ensemble or a posterior, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "ensemble", "posterior")
    labels = quantity_labels(result.summary)
    members = kept_members(result)
    state = result.stocks.state
    base = solution_of(result.base).state
    keys = (
        *RATIOS,
        "msst_ratio",
        "f_ref",
        "ssb_ref",
        "biomass_ref",
        "landings_ref",
        "exploitation_ref",
        "r0",
        "sigma_r",
    )
    shown = {labels[key]: (members[key].to_numpy(dtype=float), result.base.summary[key]) for key in keys}
    shown["R0 with the bias correction (fish)"] = (state.r0 * state.bias, base.r0 * base.bias)
    shown[f"Unfished SSB per recruit ({result.summary['units']['ssb']})"] = (
        state.unfished_spawners,
        base.unfished_spawners,
    )
    defined = {label: (values[np.isfinite(values)], estimate) for label, (values, estimate) in shown.items()}
    varied = {
        label: pair
        for label, pair in defined.items()
        if len(pair[0]) and np.ptp(pair[0]) > 1e-9 * abs(pair[0][0])
    }
    with canvas(result, max(len(varied), 1), columns=3, height=2.0) as (figure, panels):
        for axes, (label, (values, estimate)) in zip(panels, varied.items(), strict=False):
            bins = int(np.clip(np.sqrt(len(values)), 5, 40))
            weights = np.full(len(values), 100 / len(values))
            ends = tuple(np.quantile(values, [0.005, 0.995]))
            axes.hist(values, bins, range=ends, weights=weights, color=plotstyle.SKY)
            axes.axvline(estimate, color=plotstyle.INK, label="Base run")
            axes.axvline(np.median(values), color=plotstyle.BLUE, linestyle="--", label="Median")
            finish(axes, wrapped(label, 36), "Share (%)")
        say_if_empty(panels[0], [1.0] * len(varied), "Too few members to show")
        legend_below(figure, panels[0])
    return figure


def settling(result: Result) -> Figure:
    """How the standard errors converge as the ensemble grows.

    Parameters
    ----------
    result : result, str or Path
        The result of `ensemble`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "ensemble")
    labels = quantity_labels(result.summary)
    by_quantity = table_of(result, "settling").groupby("quantity", sort=False)
    with canvas(result, len(by_quantity), columns=3, height=2.2) as (figure, panels):
        for axes, (quantity, rows) in zip(panels, by_quantity, strict=True):
            band(axes, rows["size"], rows["se"] - 2 * rows["se_error"], rows["se"] + 2 * rows["se_error"])
            axes.plot(rows["size"], rows["se"], color=plotstyle.BLUE)
            finish(axes, "Members run", "Standard error", labels[str(quantity)])
    return figure


def drivers(result: Result) -> Figure:
    """The draws that status is most strongly correlated with.

    Parameters
    ----------
    result : result, str or Path
        The result of `ensemble`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "ensemble")
    labels = quantity_labels(result.summary)
    table = table_of(result, "drivers").dropna(subset="rank_correlation")
    with canvas(result, 2, columns=1, height=2.7) as (figure, panels):
        for axes, quantity in zip(panels, RATIOS, strict=True):
            rows = table[table["quantity"] == quantity]
            rows = rows.loc[rows["rank_correlation"].abs().sort_values().index[-MOST_DRIVERS:]]
            axes.barh(range(len(rows)), rows["rank_correlation"], color=plotstyle.BLUE)
            finish(axes, "Rank correlation (−1 to 1)", "", labels[quantity], from_zero=False)
            axes.set_yticks(range(len(rows)), [wrapped(name, 60) for name in rows["draw"]], fontsize=8)
            axes.set_xlim(-1, 1)
            say_if_empty(axes, rows["rank_correlation"])
    return figure


def traces(result: Result) -> Figure:
    """Each chain's draws of the two status ratios.

    Parameters
    ----------
    result : result, str or Path
        The result of `sample`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "posterior")
    labels = quantity_labels(result.summary)
    with canvas(result, 2, columns=1, height=2.2) as (figure, panels):
        for axes, quantity in zip(panels, RATIOS, strict=True):
            for number, (chain, rows) in enumerate(result.draws.groupby("chain")):
                axes.plot(
                    rows["draw"],
                    rows[quantity],
                    linewidth=0.5,
                    alpha=0.8,
                    label=f"Chain {chain}",
                    color=plotstyle.colour(number),
                )
            diverged = result.draws[result.draws["diverging"]]
            if len(diverged):
                axes.plot(diverged["draw"], diverged[quantity], "x", color=plotstyle.INK, label="Divergence")
            finish(axes, "Draw", labels[quantity], from_zero=False)
        legend_below(figure, panels[0], 5)
    return figure
