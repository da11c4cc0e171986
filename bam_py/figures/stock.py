"""Life history, and the stock through time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bam_py.figures.common import (
    Result,
    axis_labels,
    band,
    canvas,
    finish,
    fit_of,
    legend_below,
    level,
    reference_value,
    table_of,
    with_interval,
)
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results import plotstyle

AGE = "Age (years)"
NO_DEVIATION = "Assumed: no deviation is estimated"
YEARLY_QUANTITIES = {
    "weight": "Weight (kg)",
    "length": "Mean length (mm)",
    "m": "M (per year)",
    "maturity": "Share mature",
    "proportion_female": "Share female",
    "fecundity": "Fecundity",
    "released": "Share released",
}
RECRUITS = ("recruits", "recruits_lower", "recruits_upper")


def growth(result: Result) -> Figure:
    """Length and weight at age on each growth curve, or just the weight if the model has no curve.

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
    if fit.growth.empty:
        with canvas(fit) as (figure, (axes,)):
            axes.plot(fit.at_age["age"], fit.at_age["weight_kg"], color=plotstyle.INK, marker="o")
            finish(axes, AGE, "Weight (kg)")
        return figure
    with canvas(fit, 2) as (figure, (left, right)):
        for number, (name, rows) in enumerate(fit.growth.groupby("curve", sort=False)):
            style: dict[str, Any] = (
                {"color": plotstyle.INK, "linestyle": "-"}
                if number == 0
                else {"color": plotstyle.colour(number - 1), "linestyle": "--"}
            )
            left.plot(
                rows["age"], rows["length"], label=fit.model.settings.label("growth", str(name)), **style
            )
            right.plot(rows["age"], rows["weight_kg"], **style)
            if number == 0:
                reach = Z_95 * rows["length_cv"] * rows["length"]
                band(
                    left,
                    rows["age"],
                    rows["length"] - reach,
                    rows["length"] + reach,
                    plotstyle.GREY,
                    "95% of the population",
                )
        if fit.model.settings.weight.file is not None:
            weights = fit.at_age["weight_kg"]
            right.plot(fit.at_age["age"], weights, "o", color=plotstyle.INK, markerfacecolor="white")
            left.plot(
                [], [], "o", color=plotstyle.INK, markerfacecolor="white", label="Population, from its table"
            )
        finish(left, AGE, "Length (mm)")
        finish(right, AGE, "Weight (kg)")
        legend_below(figure, left, 4)
    return figure


def life_history(result: Result) -> Figure:
    """Natural mortality, maturity, sex ratio and spawning output at age, as reference points use them.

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
    table = fit.at_age
    with canvas(fit, 3, columns=3) as (figure, (left, middle, right)):
        left.plot(table["age"], table["m"], color=plotstyle.INK)
        middle.plot(table["age"], table["maturity"], color=plotstyle.INK, label="Mature, of females")
        middle.plot(
            table["age"],
            table["proportion_female"],
            color=plotstyle.GREY,
            linestyle="--",
            label="Female, of all fish",
        )
        right.plot(table["age"], table["spawning_output"], color=plotstyle.INK)
        finish(left, AGE, "M (per year)", "Natural mortality")
        finish(middle, AGE, "Share", "Maturity and sex ratio")
        finish(right, AGE, f"Per fish ({fit.summary['units']['ssb']})", "Spawning output")
        legend_below(figure, middle)
    return figure


def yearly_tables(fit: Fit) -> dict[str, tuple[str, str, pd.DataFrame]]:
    """By key: each table's title, the label of its quantity, and its values [year, age].

    Tables that hold the same numbers are given once, under all their titles.
    """
    spec = fit.model.settings
    found = dict[str, tuple[str, str, pd.DataFrame]]()
    quantities = YEARLY_QUANTITIES | {
        "spawning_output": f"Spawning output per fish ({fit.summary['units']['ssb']})"
    }
    for key, rows in table_of(fit, "life_history_by_year").groupby("table", sort=False):
        section, name, *_ = (*str(key).split("."), "")
        named = section in ("fleet", "index", "composition", "growth")
        owner = spec.label(section, name) if named else "Spawners" if section == "spawning" else "Population"
        label = quantities[rows["quantity"].iloc[0]]
        values = rows.pivot(index="year", columns="age", values="value")
        twin = next(
            (other for other, (_, same, table) in found.items() if same == label and table.equals(values)),
            None,
        )
        found[twin or str(key)] = (f"{found[twin][0]}; {owner}" if twin else owner, label, values)
    return found


def life_history_by_year(result: Result) -> Figure:
    """Each table by year and age, with a line for each age, over the years that reference points use.

    Parameters
    ----------
    result : result, str or Path
        A fit of a model that has such tables, or its folder. Any other result gives its base run.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    fit = fit_of(result)
    spec = fit.model.settings
    tables = yearly_tables(fit)
    (first, last) = spec.years_used("reference_points")
    colours = _age_colours(spec.all_ages)
    with canvas(fit, len(tables), height=2.5 if len(tables) > 2 else 3.2) as (figure, panels):
        for axes, (title, label, values) in zip(panels, tables.values(), strict=True):
            axes.set_prop_cycle(color=colours.to_rgba(np.array(spec.all_ages)))
            axes.plot(values.index, values.to_numpy(), linewidth=1.1)
            axes.axvspan(
                first - 0.5,
                last + 0.5,
                color=plotstyle.PALE,
                zorder=0,
                label="Years used for reference points",
            )
            finish(axes, "Year", label, title)
        figure.colorbar(colours, ax=panels, label=AGE, ticks=MaxNLocator(integer=True), aspect=35)
        legend_below(figure, panels[0])
    return figure


def _age_colours(ages: range) -> ScalarMappable:
    return ScalarMappable(Normalize(ages[0] - 0.5, ages[-1] + 0.5), colormaps["viridis"].resampled(len(ages)))


def stock_at_age(result: Result) -> Figure:
    """Abundance and biomass at the start of each year, stacked by age.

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
    ages = fit.model.settings.all_ages
    colours = _age_colours(ages)
    with canvas(fit, 2, columns=1, height=2.6) as (figure, panels):
        for axes, column, label in zip(
            panels, ("numbers", "biomass"), ("Abundance (fish)", "Biomass (t)"), strict=True
        ):
            table = fit.numbers_at_age.pivot(index="age", columns="year", values=column)
            axes.stackplot(
                table.columns,
                table.to_numpy(),
                colors=colours.to_rgba(np.array(ages)),
                step="mid",
                linewidth=0,
            )
            axes.margins(x=0)
            finish(axes, "Year", label)
        figure.colorbar(colours, ax=panels, label=AGE, ticks=MaxNLocator(integer=True), aspect=35)
    return figure


def biomass(result: Result) -> Figure:
    """Total biomass at the start of the year, and SSB at spawning time.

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
    summary = fit.summary
    with canvas(fit, 2) as (figure, panels):
        for axes, column in zip(panels, ("biomass", "ssb"), strict=True):
            with_interval(axes, fit.timeseries, column)
            level(axes, summary[f"{column}_ref"], f"At {summary['reference']}")
            if column == "ssb":
                level(axes, summary["msst"], "MSST", ":")
            finish(axes, "Year", labels[column])
        legend_below(figure, panels[1], 4)
    return figure


def _has_own_recruitment(fit: Fit) -> pd.Series:
    """Whether each year's recruits were free to leave their expected value."""
    own = fit.timeseries["recruitment_deviation"].notna()
    table = fit.parameters
    own.iloc[0] |= f"initial.log_numbers[{fit.model.settings.ages[0]}]" in set(
        table["parameter"][table["estimated"]]
    )
    return own


def recruitment(result: Result) -> Figure:
    """Recruits by year, and their deviations from the stock-recruit curve.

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
    table = fit.timeseries
    own = _has_own_recruitment(fit)
    estimated = table.dropna(subset="recruitment_deviation")
    with canvas(fit, 1 if estimated.empty else 2) as (figure, panels):
        if not own.all():
            style: dict[str, Any] = {
                "color": plotstyle.GREY,
                "linestyle": ":",
                "marker": "o",
                "markersize": 2.5,
            }
            panels[0].plot(
                table["year"],
                table["recruits"].mask(own),
                markerfacecolor="white",
                label=NO_DEVIATION,
                **style,
            )
        if own.any():
            with_interval(
                panels[0], table.assign(**{key: table[key].where(own) for key in RECRUITS}), "recruits"
            )
            panels[0].lines[-1].set(marker="o", markersize=2.5)
        level(panels[0], fit.summary["recruits_ref"], f"At {fit.summary['reference']}")
        finish(panels[0], "Year", f"Recruits at age {fit.model.settings.ages[0]} (fish)")
        for axes in panels[1:]:
            errors = Z_95 * estimated["recruitment_deviation_se"]
            axes.errorbar(
                estimated["year"],
                estimated["recruitment_deviation"],
                errors,
                fmt="o",
                color=plotstyle.BLUE,
                markersize=3,
                elinewidth=0.7,
            )
            level(axes, 0.0, dashes="-")
            finish(axes, "Year", "Deviation (log scale)", from_zero=False)
        legend_below(figure, panels[0], 4)
    return figure


def stock_recruit(result: Result) -> Figure:
    """Recruits against the SSB that produced them, with the fitted curve.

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
    table = fit.timeseries
    lag = fit.model.settings.ages[0]
    stock = solution_of(fit).prediction.stock
    spawners = np.linspace(0, 1.05 * table["ssb"].max(), 200)
    median = stock.stock_recruit.median_recruits(spawners)
    with canvas(fit, height=3.6) as (figure, (axes,)):
        axes.plot(spawners, median * stock.bias, color=plotstyle.INK, label="Mean (bias-corrected)")
        axes.plot(spawners, median, color=plotstyle.GREY, linestyle="--", label="Median")
        parents = table["ssb"].shift(lag)
        own = _has_own_recruitment(fit)
        if not own.all():
            hollow: dict[str, Any] = {
                "color": plotstyle.GREY,
                "markerfacecolor": "white",
                "label": NO_DEVIATION,
            }
            axes.plot(parents[~own], table["recruits"][~own], "o", **hollow)
        points = axes.scatter(
            parents[own], table["recruits"][own], 22, c=table["year"][own], cmap="viridis", zorder=3
        )
        if own.any():
            years = MaxNLocator(integer=True, steps=[1, 2, 5, 10])
            figure.colorbar(points, ax=axes, label="Year of recruitment", ticks=years, use_gridspec=False)
        axes.set_xlim(left=0)
        finish(axes, axis_labels(fit.summary)["ssb"], f"Recruits at age {lag} (fish)")
        legend_below(figure, axes)
    return figure


def age_structure(result: Result) -> Figure:
    """Numbers at age in some years, beside the equilibrium at the reference F.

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
    first, last = fit.summary["years"]
    with canvas(fit, height=3.4) as (figure, (axes,)):
        for number, year in enumerate(np.unique(np.linspace(first, last, 4).round().astype(int))):
            rows = fit.numbers_at_age[fit.numbers_at_age["year"] == year]
            axes.plot(
                rows["age"],
                rows["numbers"],
                marker="o",
                markersize=3,
                label=str(year),
                color=colormaps["viridis"](0.9 - 0.3 * number),
            )
        if reference_value(fit, "recruits") > 0:
            axes.plot(
                fit.at_age["age"],
                fit.at_age["numbers_at_reference"],
                color=plotstyle.INK,
                linestyle="--",
                label=f"At {fit.summary['reference']}",
            )
        axes.set_yscale("log")
        plotstyle.log_scale(axes)
        finish(axes, AGE, "Fish (log scale)", from_zero=False)
        legend_below(figure, axes, 5)
    return figure
