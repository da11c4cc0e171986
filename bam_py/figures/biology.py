"""Growth and the rest of the life history, by age and by year."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bam_py.figures.common import (
    AGE,
    LENGTH,
    Result,
    band,
    canvas,
    finish,
    fit_of,
    legend_below,
    table_of,
)
from bam_py.figures.groups import by_group
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.uncertainty import Z_95
from bam_py.io.results import plotstyle

MOST_BANDS = 4
YEARLY_QUANTITIES = {
    "weight": "Weight (kg)",
    "length": "Mean length (mm)",
    "m": "M (per year)",
    "maturity": "Share mature",
    "proportion_female": "Share female",
    "fecundity": "Fecundity",
    "released": "Share released",
}


def growth(result: Result) -> Figure:
    """Length and weight at age on each growth curve, or just the weight if the model has no curve.

    Any ages at length, and any mean lengths at age, are drawn behind the curves.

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
    if fit.growth.empty:
        with canvas(fit) as (figure, (axes,)):
            axes.plot(fit.at_age["age"], fit.at_age["weight_kg"], color=plotstyle.INK, marker="o")
            finish(axes, AGE, "Weight (kg)")
        return figure
    with canvas(fit, 2, height=3.6 if fit.model.settings.needs_length_grid else 2.9) as (
        figure,
        (left, right),
    ):
        _aged_fish(left, fit)
        curves = fit.tables.get("growth_by_group", fit.growth).groupby("curve", sort=False)
        for number, (name, of_curve) in enumerate(curves):
            label = fit.model.settings.label("growth", str(name))
            parts = by_group(spec, of_curve, ["length", "length_cv", "weight_kg"])
            for group, rows in parts.items():
                style = group.style
                # With morphs, the population's label may be that of just one of them.
                if not group.label or (len(curves) > 1 and (number or not group.place)):
                    style["label"] = group.after(label)
                if number:
                    style |= {
                        "color": plotstyle.colour(number - 1 + (len(spec.morph) or 2 * bool(spec.sexes)))
                    }
                    style |= {"linestyle": ":" if group.sex == "Males" else "--"}
                left.plot(rows["age"], rows["length"], **style)
                right.plot(rows["age"], rows["weight_kg"], **style)
                if number == 0 and len(parts) <= MOST_BANDS:
                    reach = Z_95 * rows["length_cv"] * rows["length"]
                    colour = style["color"] if group.label else plotstyle.GREY
                    held = None if group.place else f"95% of {group.sex.lower() or 'the population'}"
                    band(left, rows["age"], rows["length"] - reach, rows["length"] + reach, colour, held)
        if fit.model.settings.weight.file is not None:
            weights = fit.at_age["weight_kg"]
            right.plot(fit.at_age["age"], weights, "o", color=plotstyle.INK, markerfacecolor="white")
            left.plot(
                [], [], "o", color=plotstyle.INK, markerfacecolor="white", label="Population, from its table"
            )
        finish(left, AGE, LENGTH)
        finish(right, AGE, "Weight (kg)")
        legend_below(figure, left, 6 if fit.model.settings.sexes and len(curves) == 1 else 4)
    return figure


def _aged_fish(axes: Axes, fit: Fit) -> None:
    rows = fit.compositions[
        (fit.compositions["kind"] == "age_at_length") & (fit.compositions["observed"] > 0)
    ]
    if len(rows):
        lengths = (rows["length"] + rows["last_length"]) / 2
        fish = (rows["observed"] * rows["sample_size"]).groupby([rows["bin"], lengths]).sum()
        ages, lengths = (fish.index.get_level_values(level) for level in (0, 1))
        axes.scatter(ages, lengths, 1 + 30 * fish / fish.max(), plotstyle.GREY, alpha=0.6, linewidths=0)
        axes.plot([], [], "o", color=plotstyle.GREY, alpha=0.6, markeredgewidth=0, label="Ages at length")
    if (means := fit.tables.get("mean_lengths")) is not None:
        axes.plot(means["age"], means["observed"], "+", color=plotstyle.INK, label="Mean lengths")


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
    if fit.model.settings.sexes or fit.model.settings.morph:
        return _life_history_by_group(fit)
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


def _life_history_by_group(fit: Fit) -> Figure:
    spec = fit.model.settings
    labels = {
        "m": ("M (per year)", "Natural mortality"),
        "maturity": ("Share mature", "Maturity"),
        "spawning_output": (f"Per fish ({fit.summary['units']['ssb']})", "Spawning output"),
    }
    with canvas(fit, 4, height=2.6) as (figure, (*panels, last)):
        for axes, (column, (label, title)) in zip(panels, labels.items(), strict=True):
            for group, rows in by_group(spec, fit.tables["at_age_by_group"], column).items():
                (line,) = axes.plot(rows["age"], rows[column], **group.style)
                line.set_label(group.label or ("All morphs" if spec.morph else "Both sexes"))
            finish(axes, AGE, label, title)
            plotstyle.legend(axes)
        if spec.sexes:
            _share_male(last, fit)
        else:
            last.plot(spec.all_ages, fit.at_age["proportion_female"], color=plotstyle.INK)
            finish(last, AGE, "Share female", "Sex ratio")
    return figure


def _share_male(axes: Axes, fit: Fit) -> None:
    spec = fit.model.settings
    state = solution_of(fit).state
    unfished = state.structure.by_sex(state.structure.per_recruit(state.m))
    axes.plot(spec.all_ages, unfished[1] / unfished.sum(axis=0), ":", color=plotstyle.INK, label="Unfished")
    if np.isfinite(fit.summary["f_ref"]):
        at_reference = 1 - fit.at_age["proportion_female"]
        axes.plot(
            spec.all_ages, at_reference, "--", color=plotstyle.GREY, label=f"At {fit.summary['reference']}"
        )
    table = fit.tables["numbers_at_age_by_group"]
    numbers = table[table["year"] == spec.years[1]].groupby(["age", "sex"])["numbers"].sum().unstack()
    axes.plot(
        numbers.index,
        numbers["male"] / numbers.sum(axis=1),
        linewidth=4,
        zorder=1.8,
        color=plotstyle.SKY,
        label=f"In {spec.years[1]}",
    )
    axes.set_ylim(top=1.05)
    finish(axes, AGE, "Share male", "Sex ratio, at the start of the year")
    plotstyle.legend(axes)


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
    colours = age_colours(spec.all_ages)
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


def age_colours(ages: range) -> ScalarMappable:
    return ScalarMappable(Normalize(ages[0] - 0.5, ages[-1] + 0.5), colormaps["viridis"].resampled(len(ages)))
