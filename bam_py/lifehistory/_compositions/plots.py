"""The plot of compositions and of their sample sizes."""

import numpy as np
from matplotlib.figure import Figure

from bam_py.io.results import plotstyle
from bam_py.lifehistory.plot_parts import MOST_PANELS, Summary, Tables, short_legend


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
            shares = tables[name].iloc[:, 3:]
            bins, years = np.meshgrid([float(header.rstrip("+")) for header in shares], tables[name]["year"])
            area = 120 * shares.to_numpy() / shares.to_numpy().max()
            panel.scatter(years, bins, s=area, color=plotstyle.BLUE, alpha=0.6, linewidths=0)
            panel.set(title=f"{name}: area is share", ylabel="Age" if kinds[name] == "age" else "Length (mm)")
            plotstyle.whole_numbers(panel, "xy")
    return figure
