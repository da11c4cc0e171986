"""Panels of curves, by age or by length, that differ between blocks of years."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.figures.common import AGE, LENGTH, canvas, finish, fleet_colour, series_label
from bam_py.figures.groups import by_group
from bam_py.fits.result import Fit
from bam_py.io.results import plotstyle
from bam_py.spec.schema import ModelFile

MOST_NAMED_BLOCKS = 4


def merged_spans(rows: pd.DataFrame, column: str) -> list[tuple[int, int, pd.DataFrame]]:
    """The first year, last year and rows of each span. Neighbours that agree in this column are one."""
    spans: list[tuple[int, int, pd.DataFrame]] = []
    for (first, last), block in rows.groupby(["first_year", "last_year"]):
        if spans and np.array_equal(spans[-1][2][column], block[column]):
            first = spans.pop()[0]
        spans.append((first, last, block))
    return spans


def curves_by_span(axes: Axes, rows: pd.DataFrame, across: str, column: str, colour: str) -> None:
    """The latest is solid. Many spans fade into the past, and just the first and the last are named."""
    spans = merged_spans(rows, column)
    for number, (first, last, block) in enumerate(spans):
        label = f"{first}-{last}" if first < last else str(first)
        if len(spans) <= MOST_NAMED_BLOCKS:
            style: dict[str, Any] = {"linestyle": plotstyle.DASHES[len(spans) - 1 - number], "label": label}
        else:
            style = {"alpha": 0.3 + 0.7 * number / (len(spans) - 1), "linestyle": "-"}
            style["linewidth"] = 1.6 if number == len(spans) - 1 else 0.9
            style["label"] = label if number in (0, len(spans) - 1) else None
        axes.plot(block[across], block[column], color=colour, **style)
    if len(spans) > 1:
        plotstyle.legend(axes, fontsize=7)


def own_curves(spec: ModelFile, rows: pd.DataFrame) -> pd.DataFrame:
    """Without the series that only repeat a fleet's: its mean sizes, and the discards of its retention."""
    shared = [
        f"fleet.{name}" for name, one in spec.fleet.items() if one.f_of and spec.fleet[one.f_of].retention
    ]
    shared += [f"index.{name}" for name, one in spec.index.items() if one.fleet and not one.is_abundance]
    return rows[~rows["series"].isin(shared)]


def selectivity_panels(fit: Fit, rows: pd.DataFrame, across: str) -> Figure:
    """One for each series, or for each of its sexes and morphs if they differ."""
    spec = fit.model.settings
    parts = [
        (str(key), group, own)
        for key, of_series in own_curves(spec, rows).groupby("series", sort=False)
        for group, own in by_group(spec, of_series, "selectivity").items()
    ]
    columns = 4 if len(parts) > 6 and all(group.label for _, group, _ in parts) else 3
    with canvas(fit, len(parts), columns=2 if len(parts) == 4 else columns, height=2.3) as (figure, panels):
        for axes, (key, group, own) in zip(panels, parts, strict=True):
            curves_by_span(axes, own, across, "selectivity", fleet_colour(spec, *key.split(".")))
            axes.set_ylim(top=1.05 * max(1.0, own["selectivity"].max()))
            title = group.after(series_label(spec, key))
            finish(axes, AGE if across == "age" else LENGTH, "Selectivity (0 to 1)", title)
            axes.set_yticks([0, 0.5, 1])
            if across == "age":
                axes.locator_params(axis="x", nbins=5)
    return figure
