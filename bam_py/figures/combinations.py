"""Several models, and their pooled status."""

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
    wrapped,
)
from bam_py.figures.studies import run_style
from bam_py.fits.summary import quantity_labels
from bam_py.io.results import plotstyle

RATIOS = ("f_ratio", "msst_ratio")


def combination(result: Result) -> Figure:
    """Status in each model and pooled: by year, and now.

    Parameters
    ----------
    result : result, str or Path
        The result of `combine`, or its folder.

    Returns
    -------
    matplotlib.figure.Figure
        Medians, with the 5th to 95th percentiles.
    """
    result = opened(result, "combination")
    weights = result.summary["weights"]
    names = [f"{name} ({weight:.2g})" for name, weight in weights.items()]
    by_year = result.timeseries_by_model.astype({"model": str})
    members = result.members.astype({"model": str})
    with canvas(result, 4, height=max(2.6, 1.2 + 0.22 * len(names))) as (figure, panels):
        for axes, quantity in zip(panels, RATIOS, strict=False):
            pooled = result.timeseries[result.timeseries["quantity"] == quantity]
            band(
                axes,
                pooled["year"],
                pooled["p5"],
                pooled["p95"],
                plotstyle.GREY,
                "Pooled, 5th to 95th percentile",
            )
            for number, name in enumerate(weights):
                own = by_year[(by_year["model"] == name) & (by_year["quantity"] == quantity)]
                axes.plot(own["year"], own["median"], label=names[number], **run_style(number + 1))
            axes.plot(
                pooled["year"], pooled["median"], color=plotstyle.INK, linewidth=2, label="Pooled median"
            )
            level(axes, 1.0)
            finish(axes, "Year", axis_labels(result.summary)[quantity])
        for axes, quantity in zip(panels[2:], RATIOS, strict=True):
            ranges = [
                members[quantity][members["model"] == name].quantile([0.05, 0.5, 0.95]) for name in weights
            ]
            ranges.append(result.status.set_index("quantity").loc[quantity, ["p5", "median", "p95"]])
            colours = [*(run_style(number + 1)["color"] for number in range(len(names))), plotstyle.INK]
            for row, ((low, middle, high), colour) in enumerate(zip(ranges, colours, strict=True)):
                axes.plot([low, high], [row, row], color=colour, linewidth=2)
                axes.plot(middle, row, "o", color=colour)
            level(axes, 1.0, upright=True)
            finish(axes, quantity_labels(result.summary)[quantity], "", from_zero=False)
            axes.set_yticks(range(len(ranges)), [wrapped(name, 24) for name in (*names, "Pooled")])
            axes.set_ylim(len(ranges) - 0.5, -0.5)
        legend_below(figure, panels[0], 4)
    return figure
