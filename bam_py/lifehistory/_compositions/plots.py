"""The plot of compositions and of their sample sizes."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bam_py.io.results import plotstyle
from bam_py.lifehistory.plot_parts import MOST_PANELS, Summary, Tables, short_legend

LENGTH = "Length (mm)"


def compositions(tables: Tables, summary: Summary, title: str) -> Figure:
    samples = tables["samples"]
    kinds = summary["compositions"]
    counted = [column for column in ("trips", "fish") if samples[column].notna().any()]
    drawn = list(kinds)[: MOST_PANELS - len(counted)]
    if len(drawn) < len(kinds):
        title += f" (the first {len(drawn)} of {len(kinds)})"
    with plotstyle.panels(len(counted) + len(drawn), columns=2, title=title, panel_size=(5.2, 3.4)) as (
        figure,
        axes,
    ):
        for column, panel in zip(counted, axes, strict=False):
            for index, (name, rows) in enumerate(samples.groupby("composition", sort=False)):
                counts = rows[column].astype(float)
                used = rows["left_out"] == ""
                panel.plot(
                    rows["year"],
                    counts,
                    marker="o",
                    lw=0.8,
                    mfc="white",
                    **plotstyle.line(index),
                    label=str(name),
                )
                panel.plot(rows["year"][used], counts[used], "o", color=plotstyle.colour(index))
            panel.set(title=f"{column.capitalize()} sampled; hollow if left out", ylabel=column.capitalize())
            panel.set_ylim(0, 1.35 * samples[column].max())
            plotstyle.whole_numbers(panel, "xy")
            short_legend(panel, ncols=2, loc="upper left")
        for name, panel in zip(drawn, axes[len(counted) :], strict=True):
            _DRAW[kinds[name]](panel, tables[name], name)
    return figure


def _shares(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The ages or lengths of the columns after `fish`, and their values."""
    shares = table.iloc[:, list(table).index("fish") + 1 :]
    return np.array([float(header.rstrip("+")) for header in shares]), shares.to_numpy(dtype=float)


def _by_year(panel: Axes, table: pd.DataFrame, name: str, axis: str) -> None:
    classes, shares = _shares(table)
    area = 120 * shares / shares.max()
    sexes = table["sex"] if "sex" in table else pd.Series("", index=table.index)
    for index, sex in enumerate(sexes.unique()):
        own = (sexes == sex).to_numpy()
        bins, years = np.meshgrid(classes, table["year"][own] + (0.3 * index - 0.15 if sex else 0))
        colour = plotstyle.colour(index) if sex else plotstyle.BLUE
        panel.scatter(years, bins, s=area[own], color=colour, alpha=0.6, linewidths=0, label=sex)
    if "sex" in table:
        short_legend(panel, ncols=2, loc="upper left")
    panel.set(title=f"{name}: area is share", ylabel=axis)
    plotstyle.whole_numbers(panel, "xy")


def _middles(table: pd.DataFrame) -> pd.Series:
    return table.filter(["length", "last_length"]).astype(float).mean(axis="columns")


def _ages_at_length(panel: Axes, table: pd.DataFrame, name: str) -> None:
    classes, shares = _shares(table)
    fish = pd.DataFrame(shares * table[["fish"]].to_numpy(dtype=float)).groupby(_middles(table)).sum()
    ages, lengths = np.meshgrid(classes, fish.index)
    area = 120 * fish.to_numpy() / fish.to_numpy().max()
    panel.scatter(ages, lengths, s=area, color=plotstyle.BLUE, alpha=0.6, linewidths=0)
    panel.set(title=f"{name}: area is fish", xlabel="Age", ylabel=LENGTH)
    plotstyle.whole_numbers(panel, "xy")


def _sex_ratio(panel: Axes, table: pd.DataFrame, name: str) -> None:
    axis = LENGTH if "length" in table else "Age" if "age" in table else "Year"
    classes = _middles(table) if axis == LENGTH else table[axis.lower()].astype(float)
    fish = table[["female", "male"]].astype(float).groupby(classes).sum()
    panel.plot(fish.index, fish["male"] / fish.sum(axis="columns"), "o", color=plotstyle.BLUE)
    panel.set(title=name, xlabel=axis, ylabel="Share male", ylim=(-0.03, 1.03))
    plotstyle.whole_numbers(panel, "x")


def _mean_lengths(panel: Axes, table: pd.DataFrame, name: str) -> None:
    ages, lengths, fish = table[["age", "length", "fish"]].to_numpy(dtype=float).T
    panel.scatter(ages, lengths, s=120 * fish / fish.max(), color=plotstyle.BLUE, alpha=0.4, linewidths=0)
    panel.set(title=f"{name}: area is fish", xlabel="Age", ylabel="Mean length (mm)")
    plotstyle.whole_numbers(panel, "x")


_DRAW: dict[str, Callable[[Axes, pd.DataFrame, str], None]] = {
    "age": partial(_by_year, axis="Age"),
    "length": partial(_by_year, axis=LENGTH),
    "age_at_length": _ages_at_length,
    "mean_length": _mean_lengths,
    **dict.fromkeys(("sex", "sex_at_age", "sex_at_length"), _sex_ratio),
}
