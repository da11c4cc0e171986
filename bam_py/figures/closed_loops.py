"""Management procedures: the true stocks' paths, and the trade-offs between procedures."""

from matplotlib.figure import Figure

from bam_py.closed_loops.result import statistic_names
from bam_py.figures.common import (
    Result,
    axis_labels,
    band,
    canvas,
    finish,
    has_discards,
    legend_below,
    level,
    opened,
)
from bam_py.figures.projections import marker_style
from bam_py.figures.studies import run_style

TRACED = 3  # replicates


def procedure_paths(result: Result) -> Figure:
    """The true stocks under each procedure: the median, the central 90% and three replicates.

    Parameters
    ----------
    result : ClosedLoop, str or Path
        The result of `closed_loop`, or its folder.

    Returns
    -------
    Figure
        A row for each procedure, with SSB and F against their reference points, and landings.
    """
    result = opened(result, "closed-loop")
    shown, procedures, paths = ("ssb_ratio", "f_ratio", "landings"), result.procedures, result.trajectories
    managed = paths[paths["year"] >= procedures["first_managed_year"].min()]
    with canvas(result, len(shown) * len(procedures), columns=len(shown), height=2.2) as (figure, panels):
        for number, procedure in enumerate(procedures.itertuples()):
            rows = paths[paths["procedure"] == procedure.procedure]
            each = result.replicates[result.replicates["procedure"] == procedure.procedure]
            traced = each[each["replicate"].isin(each["replicate"].unique()[:TRACED])]
            labels = axis_labels({**result.summary, "reference": procedure.reference})
            colour = run_style(number + 1)["color"]
            for axes, column in zip(panels[number * len(shown) :], shown, strict=False):
                band(
                    axes,
                    rows["year"],
                    rows[f"{column}_p5"],
                    rows[f"{column}_p95"],
                    colour,
                    "Percentiles 5 to 95",
                )
                for at, (_, own) in enumerate(traced.groupby("replicate")):
                    axes.plot(
                        own["year"],
                        own[column],
                        color="0.45",
                        linewidth=0.5,
                        label=None if at else "One replicate",
                    )
                axes.plot(rows["year"], rows[f"{column}_median"], color=colour, linewidth=1.8, label="Median")
                if column != "landings":
                    level(axes, 1.0)
                finish(axes, "Year", labels[column], procedure.label if column == shown[0] else "")
                # One scale for all the procedures, which a few collapsed stocks do not set.
                top = min(managed[f"{column}_p95"].max(), 3 * managed[f"{column}_median"].max())
                if top > 0:
                    axes.set_ylim(0, 1.05 * max(top, 1.0 if column != "landings" else 0.0))
                axes.locator_params(axis="x", nbins=5)
        legend_below(figure, panels[0], 3)
    return figure


def procedure_trade_offs(result: Result) -> Figure:
    """Each procedure's landings against its risks and costs. Bars span two Monte Carlo errors each way.

    Parameters
    ----------
    result : ClosedLoop, str or Path
        The result of `closed_loop`, or its folder.

    Returns
    -------
    Figure
        Short-term landings against overfishing, and long-term landings against rebuilding, the yearly change
        in catch, and dead discards or else the risk of being overfished.
    """
    result = opened(result, "closed-loop")
    names, rows = statistic_names(result), result.performance.merge(result.procedures, on="procedure")
    last = "discards_long" if has_discards(result.model.settings) else "p_overfished"
    pairs = [
        ("p_overfishing", "landings_short"),
        *((name, "landings_long") for name in ("p_rebuilt", "catch_change", last)),
    ]
    with canvas(result, len(pairs), height=2.8) as (figure, panels):
        for axes, (x, y) in zip(panels, pairs, strict=True):
            for number, (_, row) in enumerate(rows.iterrows(), start=1):
                style = marker_style(number)
                axes.errorbar(
                    row[x], row[y], 2 * row[f"{y}_se"], 2 * row[f"{x}_se"], color=style["color"], linewidth=1
                )
                axes.plot(row[x], row[y], label=row["label"], clip_on=False, **style)
            axes.set_xlim(0, 1 if x.startswith("p_") else None)
            finish(axes, names[x], names[y])
        legend_below(figure, panels[0], 2)
    return figure
