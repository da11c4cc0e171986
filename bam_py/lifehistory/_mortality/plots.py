"""Plots of natural and total mortality."""

from matplotlib.figure import Figure

from bam_py.io.results import plotstyle
from bam_py.lifehistory.plot_parts import Summary, Tables, by_group, curve_with_band, short_legend


def mortality(tables: Tables, summary: Summary, title: str) -> Figure:
    count = ("estimators" in tables) + 2 * ("at_age" in tables)
    with plotstyle.panels(count, title=title, panel_size=(4.4 if count > 1 else 6.0, 3.7)) as (figure, axes):
        if "estimators" in tables:
            estimators = tables["estimators"]
            rows = range(len(estimators))
            axes[0].hlines(rows, estimators["lower"], estimators["upper"], color=plotstyle.BLUE, linewidth=1)
            axes[0].plot(estimators["m"], rows, "o", color=plotstyle.BLUE)
            axes[0].set_yticks(rows, estimators["estimator"])
            axes[0].set(
                title="Constant M; 95% interval if known", xlabel="M per year", ylim=(len(rows) - 0.4, -0.6)
            )
            axes[0].set_xlim(left=0)
        if "at_age" in tables:
            rates, alive = axes[-2:]
            shapes = tables["at_age"].groupby("shape", sort=False)
            for index, (shape, curve) in enumerate(shapes):
                limits = (curve["lower"], curve["upper"]) if len(shapes) == 1 else (curve["m"], curve["m"])
                curve_with_band(rates, curve["age"], curve["m"], limits, index, str(shape))
                alive.plot(curve["age"], curve["survivorship"].clip(lower=1e-12), **plotstyle.line(index))
            rates.set(title="M at age", xlabel="Age", ylabel="M per year")
            rates.set_ylim(bottom=0)
            plotstyle.legend(rates)
            alive.set(title="Survivorship without fishing", xlabel="Age", ylabel="Share alive")
            plotstyle.log_scale(alive)
            for panel in (rates, alive):
                plotstyle.whole_numbers(panel)
    return figure


def catch_curve(tables: Tables, summary: Summary, title: str) -> Figure:
    z = tables["estimates"].query("method == 'regression'").set_index("group")["z"]
    with plotstyle.figure(title=title, panel_size=(6.4, 4.2)) as (figure, (axes,)):
        for index, label, catches in by_group(tables["catches"]):
            used = catches[catches["used"]]
            colour = plotstyle.colour(index)
            unused = catches[~catches["used"] & (catches["catch"] > 0)]
            axes.plot(used["age"], used["catch"], "o", color=colour)
            axes.plot(unused["age"], unused["catch"], "o", color=colour, fillstyle="none")
            axes.plot(
                used["age"], used["fitted"], **plotstyle.line(index), label=f"{label}: Z = {z[label]:.3g}"
            )
        axes.set(title="Regression on the filled points", xlabel="Age", ylabel="Catch in numbers")
        plotstyle.log_scale(axes)
        plotstyle.whole_numbers(axes)
        short_legend(axes, loc="upper right")
    return figure
