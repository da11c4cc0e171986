"""Status, and the curves behind the reference points."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.figures.common import (
    Result,
    axis_labels,
    canvas,
    finish,
    fit_of,
    has_discards,
    legend_below,
    level,
    opened,
    reference_value,
    say_if_empty,
    with_interval,
)
from bam_py.figures.opening import spread_of
from bam_py.figures.spread import kept_members, spread_line
from bam_py.fits.result import Fit
from bam_py.fits.summary import quantity_labels
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.io.results import plotstyle
from bam_py.loading import kind_of


def msst_share(fit: Fit) -> float:
    return fit.summary["msst"] / fit.summary["ssb_ref"] if fit.summary["ssb_ref"] > 0 else np.nan


def status(result: Result) -> Figure:
    """F and SSB over their reference values by year.

    Parameters
    ----------
    result : result, str or Path
        Any result, or its folder. An ensemble or a posterior shows its own spread.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result)
    fit = fit_of(result)
    labels = axis_labels(fit.summary)
    with canvas(fit, 2, height=3.3) as (figure, panels):
        for axes, column, title in zip(
            panels, ("f_ratio", "ssb_ratio"), ("Fishing", "Spawning stock"), strict=True
        ):
            if spread := spread_of(result):
                spread_line(axes, spread.timeseries[spread.timeseries["quantity"] == column])
            else:
                with_interval(axes, fit.timeseries, column)
            level(axes, 1.0, "Reference level")
            if column == "ssb_ratio":
                level(axes, msst_share(fit), "MSST: overfished below", ":")
            finish(axes, "Year", labels[column], title)
        legend_below(figure, panels[1], 5)
    return figure


def quadrants(axes: Axes, fit: Fit, ssb: pd.Series, f: pd.Series) -> None:
    """Frames a phase plot around these points, and shades overfishing and being overfished."""
    right, top = (1.1 * np.nanmax([1.3, *values]) for values in (ssb, f))
    axes.set(xlim=(0, right), ylim=(0, top))
    axes.axhspan(1, top, color=plotstyle.ORANGE, alpha=0.12, linewidth=0, label="Overfishing")
    if np.isfinite(threshold := msst_share(fit)):
        axes.axvspan(
            0,
            threshold,
            facecolor="none",
            edgecolor=plotstyle.VERMILION,
            alpha=0.22,
            hatch="//",
            linewidth=0,
            label="Overfished",
        )
    level(axes, 1.0)
    level(axes, 1.0, upright=True)
    axes.grid(False)
    say_if_empty(axes, ssb + f)


def phase(result: Result) -> Figure:
    """The stock's path between F and SSB, each over its reference, ending at the current status.

    Parameters
    ----------
    result : result, str or Path
        Any result, or its folder. An ensemble or a posterior adds its members.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result)
    fit = fit_of(result)
    path = fit.timeseries
    now = fit.status.set_index("quantity")
    labels = axis_labels(fit.summary)
    spread = spread_of(result)
    cloud = kept_members(spread) if spread else path.iloc[:0]
    reach = pd.concat([path, cloud[["ssb_ratio", "f_ratio"]].quantile([0.995])])
    with canvas(fit, height=4.8) as (figure, (axes,)):
        quadrants(axes, fit, reach["ssb_ratio"], reach["f_ratio"])
        if spread and len(cloud):
            axes.plot(
                cloud["ssb_ratio"],
                cloud["f_ratio"],
                ".",
                color=plotstyle.SKY,
                markersize=3,
                alpha=max(0.3, min(1, 200 / len(cloud))),
                label=f"Each of {len(cloud):,} in the {kind_of(result)}",
                rasterized=True,
            )
            now = spread.status.set_index("quantity").rename(columns={"p2.5": "lower", "p97.5": "upper"})
        axes.plot(
            path["ssb_ratio"],
            path["f_ratio"],
            color=plotstyle.GREY,
            linewidth=0.8,
            marker="o",
            markersize=2.5,
            label="Each year",
        )
        _label_ends(axes, path)
        ssb = now.loc["ssb_ratio"]
        f = now.loc["f_ratio"]
        crosshair = (
            [ssb["lower"], ssb["upper"], np.nan, ssb["estimate"], ssb["estimate"]],
            [f["estimate"], f["estimate"], np.nan, f["lower"], f["upper"]],
        )
        axes.plot(*crosshair, color=plotstyle.INK, label="95% intervals" if np.isfinite(f["lower"]) else None)
        current = quantity_labels(fit.summary)["f_ratio"].split(" / ")[0]
        axes.plot(
            ssb["estimate"],
            f["estimate"],
            "D",
            color=plotstyle.INK,
            markersize=8,
            label=f"Current status, with {current}",
        )
        finish(axes, labels["ssb_ratio"], labels["f_ratio"], from_zero=False)
        legend_below(figure, axes)
    return figure


def _label_ends(axes: Axes, path: pd.DataFrame) -> None:
    """Rings the first and last years, and leads from each to its label, in the clearest place nearby."""
    path = path.dropna(subset=["ssb_ratio", "f_ratio"])
    if path.empty:
        return
    points = path[["ssb_ratio", "f_ratio"]].to_numpy()
    size = np.array([8.0, 3.7]) * 72  # about that of the panel, in points
    places = points / [axes.get_xlim()[1], axes.get_ylim()[1]] * size
    drawn = np.linspace(places[:-1], places[1:], 20).reshape(-1, 2)
    angles = np.pi / 8 + np.arange(8) * np.pi / 4  # none lies along the intervals' lines
    offsets = 32 * np.c_[np.cos(angles), np.sin(angles)]
    for end in (0, -1):
        choices = places[end] + offsets
        clearance = np.linalg.norm(choices[:, None] - drawn, axis=2).min(axis=1)
        inside = ((choices > 14) & (choices < size - 14)).all(axis=1)
        axes.plot(*points[end], "o", color=plotstyle.BLUE, markerfacecolor="white", markersize=5.5, zorder=4)
        axes.annotate(
            str(path["year"].iloc[end]),
            tuple(points[end]),
            tuple(offsets[np.argmax(np.where(inside, clearance, -1))]),
            textcoords="offset points",
            ha="center",
            va="center",
            color=plotstyle.BLUE,
            fontweight="bold",
            zorder=5,
            arrowprops={"arrowstyle": "-", "color": plotstyle.BLUE, "linewidth": 0.8, "shrinkB": 3},
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
        )


def fishing_intensity(result: Result) -> Figure:
    """Static SPR and the exploitation rate by year.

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
    with canvas(fit, 2) as (figure, panels):
        for axes, column in zip(panels, ("spr", "exploitation"), strict=True):
            axes.plot(fit.timeseries["year"], fit.timeseries[column], color=plotstyle.BLUE)
            level(axes, reference_value(fit, column), f"At {fit.summary['reference']}")
            finish(axes, "Year", labels[column])
        legend_below(figure, panels[0])
    return figure


def _mark_fs(axes: Axes, fit: Fit) -> None:
    level(axes, fit.summary["f_ref"], fit.summary["reference"], upright=True)
    level(axes, fit.summary["f_current"], "Current F", ":", upright=True)


def per_recruit(result: Result) -> Figure:
    """Yield per recruit and SPR against F.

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
    curves = fit.equilibrium
    unit = fit.summary["units"]["catch"]
    small = "lb" if "lb" in unit else "kg"
    with canvas(fit, 2) as (figure, (left, right)):
        left.plot(
            curves["f"],
            curves["yield_per_recruit"] * TONNES_PER_UNIT[unit] / TONNES_PER_UNIT[small],
            color=plotstyle.BLUE,
        )
        right.plot(curves["f"], curves["spr"], color=plotstyle.BLUE)
        for axes, label in ((left, f"Yield per recruit ({small})"), (right, axis_labels(fit.summary)["spr"])):
            _mark_fs(axes, fit)
            finish(axes, axis_labels(fit.summary)["f"], label)
        legend_below(figure, left)
    return figure


def equilibrium(result: Result) -> Figure:
    """Equilibrium SSB and removals against F, and removals against biomass, on the stock-recruit curve.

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
    curves = fit.equilibrium
    labels = axis_labels(fit.summary)
    pairs = [("f", "ssb"), ("f", "landings"), ("biomass", "landings"), ("biomass", "discards")]
    pairs = pairs if has_discards(fit.model.settings) else pairs[:3]
    with canvas(fit, len(pairs), columns=2 if len(pairs) == 4 else 3, height=2.6) as (figure, panels):
        for axes, (across, up) in zip(panels, pairs, strict=True):
            axes.plot(curves[across], curves[up], color=plotstyle.BLUE)
            if across == "f":
                _mark_fs(axes, fit)
            finish(axes, labels[across], labels[up])
        legend_below(figure, panels[0])
    return figure
