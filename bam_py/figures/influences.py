"""The figures of `influence`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bam_py.errors import InputError
from bam_py.figures.common import Result, canvas, finish, legend_below, opened, wrapped
from bam_py.influences.answers import HEADLINE
from bam_py.influences.result import Influence, answer_labels, is_not_linear, largest, row_names
from bam_py.io.results import plotstyle

MOST_BARS = 15
LINEAR: dict[str, Any] = {"label": "Linear", "color": plotstyle.BLUE}
NOT_LINEAR: dict[str, Any] = {
    "label": "Not linear",
    "facecolor": "white",
    "edgecolor": plotstyle.ORANGE,
    "hatch": "////",
}
OUTLIER = 3.0  # times the longest sound bar, beyond which a bar that is not linear is cut short


def input_influence(result: Result) -> Figure:
    """The fixed inputs with the largest elasticities.

    Parameters
    ----------
    result : result, str or Path
        The result of `influence`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    return _bars(opened(result, "influence"), "inputs", "Change for a 1% rise (%)", 1.0)


def series_influence(result: Result) -> Figure:
    """How far status and the OFL would move without each series.

    Parameters
    ----------
    result : result, str or Path
        The result of `influence`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    return _bars(opened(result, "influence"), "series", "Change without it (%)", 100.0)


def observation_influence(result: Result) -> Figure:
    """The observations without which status and the OFL would move most.

    Parameters
    ----------
    result : result, str or Path
        The result of `influence`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    return _bars(opened(result, "influence"), "observations", "Change without it (%)", 100.0)


def _bars(result: Influence, name: str, axis: str, per: float) -> Figure:
    table = largest(result.tables[name], MOST_BARS)
    if table.empty:
        raise InputError("result", f"has no effects in its table '{name}', which this figure draws")
    labels = answer_labels(result.summary)
    rows = np.arange(len(table))
    rough = is_not_linear(table).to_numpy()
    reach = _reach(per * table[list(HEADLINE)], rough)
    with canvas(result, 3, columns=3, height=1.5 + 0.25 * len(rows), sharey=True) as (figure, panels):
        for axes, quantity in zip(panels, HEADLINE, strict=True):
            values = per * table[quantity].to_numpy()
            shown = np.clip(values, -reach, reach)
            for chosen, style in ((~rough, LINEAR), (rough, NOT_LINEAR)):
                if chosen.any():
                    axes.barh(rows[chosen], shown[chosen], 0.7, **style)
            for row in rows[np.abs(values) > reach]:
                side = "right" if values[row] > 0 else "left"
                axes.text(0, float(row), f" {values[row]:+.3g} ", ha=side, va="center", fontsize=8)
            axes.axvline(0, color=plotstyle.INK, linewidth=0.8)
            axes.set_xlim(-1.05 * reach, 1.05 * reach)
            finish(axes, axis, "", labels[quantity], from_zero=False)
            axes.grid(False, axis="y")
        panels[0].set_yticks(
            rows, [wrapped(text, 44) for text in row_names(table, result.model.settings)], fontsize=8
        )
        panels[0].set_ylim(len(rows) - 0.4, -0.6)
        legend_below(figure, panels[0], 2)
    return figure


def _reach(values: pd.DataFrame, rough: np.ndarray) -> float:
    """An exponent's elasticity can dwarf all the rest."""
    sizes = values.abs().max(axis=1).to_numpy()
    return float(min(sizes.max(), OUTLIER * (sizes[~rough].max(initial=0.0) or np.inf))) or 1.0
