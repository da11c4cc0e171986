"""The catches and the recruits, side by side, for a summary."""

from matplotlib.figure import Figure

from bam_py.figures.common import (
    Result,
    axis_labels,
    canvas,
    finish,
    fit_of,
    legend_below,
    level,
    with_interval,
)
from bam_py.figures.fishery import fleets_with_role, roles_in_use
from bam_py.io.results import plotstyle


def catches_and_recruits(result: Result) -> Figure:
    """Estimated landings, dead discards and any bycatch in weight, and recruits, by year.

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
    spec = fit.model.settings
    labels = axis_labels(fit.summary)
    with canvas(fit, 2) as (figure, (left, right)):
        below = 0.0
        for number, role in enumerate(roles_in_use(spec)):
            rows = fit.removals[fit.removals["fleet"].isin(fleets_with_role(spec, role))]
            weight = rows.groupby("year")["weight"].sum().reindex(spec.all_years, fill_value=0.0)
            label = labels[role].partition(" (")[0]
            left.bar(weight.index, weight, bottom=below, color=plotstyle.colour(number), label=label)
            below = below + weight
        finish(left, "Year", f"Dead catch ({fit.summary['units']['catch']})")
        with_interval(right, fit.timeseries, "recruits")
        level(right, fit.summary["recruits_ref"])
        title = f"Recruits, and their mean at {fit.summary['reference']} (dashed)"
        finish(right, "Year", f"Recruits at age {spec.ages[0]} (fish)", title)
        left.set_title("Catches", y=1.0)
        legend_below(figure, left)
    return figure
