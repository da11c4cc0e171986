"""The figures of `bridge`."""

import numpy as np
from matplotlib.figure import Figure

from bam_py.figures.common import Result, canvas, finish, legend_below, level, opened, wrapped
from bam_py.figures.studies import overlay_fits, shared_labels
from bam_py.io.results import plotstyle


def bridge_trajectories(result: Result) -> Figure:
    """Status, SSB and recruits by year at each step of a bridge.

    Parameters
    ----------
    result : result, str or Path
        The result of `bridge`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "bridge")
    steps = list(result.bridge["step"])
    fits = {f"{int(number)}. {steps[int(number)]}": fit for number, fit in result.fits.items()}
    return overlay_fits(fits, dot=True)


def waterfall(result: Result) -> Figure:
    """How far each step of a bridge moved the two status ratios.

    Parameters
    ----------
    result : result, str or Path
        The result of `bridge`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    result = opened(result, "bridge")
    table = result.bridge
    labels = shared_labels(list(result.fits.values()))
    good = table["converged"].eq(True)
    rows = np.arange(len(table) + 1)
    names = [
        f"{number}. {step}" if good[number] else f"{number}. (NOT CONVERGED) {step}"
        for number, step in enumerate(table["step"])
    ]
    with canvas(result, 2, height=1.3 + 0.34 * len(rows), sharey=True) as (figure, panels):
        for axes, column in zip(panels, ("f_ratio", "msst_ratio"), strict=True):
            # What a step that did not converge changed shows in the next that did.
            values = table[column].where(good | table.index.isin([0, len(table) - 1])).ffill().to_numpy()
            moves = np.diff(values)
            ends = values[[0, -1]]
            axes.barh(rows[[0, -1]], ends, 0.6, color=plotstyle.GREY, label="Status")
            for chosen, colour, label in (
                (moves >= 0, plotstyle.BLUE, "Rise"),
                (moves < 0, plotstyle.ORANGE, "Fall"),
            ):
                axes.barh(rows[1:-1][chosen], moves[chosen], 0.6, values[:-1][chosen], color=colour)
                axes.fill_between([], [], [], color=colour, label=label)
            axes.vlines(values, rows[:-1] - 0.3, rows[1:] + 0.3, color=plotstyle.INK, linewidth=0.6)
            texts = [
                f"{ends[0]:.2f}",
                *(f"{move:+.2f}" if good[k + 1] else "" for k, move in enumerate(moves)),
                f"{ends[1]:.2f}",
            ]
            for row, right, text in zip(
                rows, np.fmax(np.r_[values, ends[1]], np.r_[ends[0], values]), texts, strict=True
            ):
                if np.isfinite(right) and "nan" not in text:
                    axes.text(right, float(row), f" {text}", va="center", fontsize=8)
            level(axes, 1.0, "Threshold", upright=True)
            finish(axes, labels[column], "", from_zero=False)
            axes.set_xlim(0, 1.2 * np.nanmax([1.0, *values]))
            axes.grid(False, axis="y")
        panels[0].set_yticks(rows, [wrapped(name, 40) for name in (*names, "New model")], fontsize=8)
        panels[0].set_ylim(len(rows) - 0.4, -0.6)
        legend_below(figure, panels[0], 4)
    return figure
