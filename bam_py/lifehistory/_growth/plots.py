"""Plots of growth curves, morphs and conversions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bam_py.io.results import plotstyle
from bam_py.lifehistory.intervals import Z_95
from bam_py.lifehistory.plot_parts import (
    Summary,
    Tables,
    by_group,
    curve_with_band,
    fish_points,
    of_group,
    quantile_plot,
    residuals_by_class,
    short_legend,
    stacked_counts,
    zero_line,
)


def growth(tables: Tables, summary: Summary, title: str) -> Figure:
    fish = tables["residuals"]
    predicted = tables["predicted"]
    best = summary["best"]
    chosen = (predicted[list(best)] == pd.Series(best)).all(axis=1)
    others = predicted[~chosen].groupby(list(best))
    counts = tables["sample_counts"]
    means = tables["residual_means"]
    classes = [by for by in ("group", "year") if np.sum(means["by"] == by) > 1]
    counted = ["age", "year"] if "year" in classes else ["age"]
    layout: dict[str, Any] = {"columns": 2, "title": title, "panel_size": (5.2, 3.6)}
    with plotstyle.panels(3 + len(counted) + len(classes), **layout) as (figure, axes):
        curves, residuals, quantiles, *further = axes
        quantile_plot(quantiles, fish["quantile_residual"])
        for by in counted:
            stacked_counts(further.pop(0), counts, by)
        for by in classes:
            residuals_by_class(further.pop(0), means, by)
        for index, label, own in by_group(fish):
            fish_points(curves, own["age"], own["length"], plotstyle.colour(index), len(fish))
            fish_points(residuals, own["age"], own["quantile_residual"], plotstyle.colour(index), len(fish))
            fit = of_group(predicted[chosen], label)
            for side in (-Z_95, Z_95):
                curves.plot(
                    fit["age"], fit["length"] + side * fit["sd"], ":", color=plotstyle.colour(index), lw=1
                )
            curve_with_band(curves, fit["age"], fit["length"], (fit["lower"], fit["upper"]), index, label)
        for number, (_, fit) in enumerate(others):
            label = "" if number else "other fits"
            curves.plot(fit["age"], fit["length"], "-", color=plotstyle.GREY, lw=0.6, zorder=1.5, label=label)
        for number, limit in enumerate(np.unique(fish["limit"][fish["limit"] > 0])[:10]):
            curves.axhline(
                limit, color=plotstyle.INK, lw=0.7, linestyle="--", label="" if number else "size limits"
            )
        model = best["variance"] + (", inverse weights" if best["weighting"] == "inverse" else "")
        curves.set_title(
            f"{best['curve'].capitalize()} curve, {model}\nBand: 95% interval. Dotted: 95% of fish."
        )
        curves.set(xlabel="Age (years)", ylabel=f"Length ({summary['length_unit']})")
        curves.set_ylim(0, 1.1 * fish["length"].max())
        short_legend(curves, loc="lower right")
        zero_line(residuals)
        truncated = ", allowing for size limits" if fish["limit"].any() else ""
        residuals.set(title=f"Standardised residuals{truncated}", xlabel="Age (years)", ylabel="Residual")
    return figure


def compare_growth(tables: Tables, summary: Summary, title: str) -> Figure:
    fits = tables["fits"].dropna(subset="delta_aic")
    labels = [f"{fit.result}: {fit.curve}, {fit.variance} {fit.fixed}" for fit in fits.itertuples()]
    with plotstyle.figure(title=title, panel_size=(8, 1.2 + 0.25 * len(fits))) as (figure, (axes,)):
        axes.plot(fits["delta_aic"], range(len(fits)), "o")
        axes.set_yticks(range(len(fits)), labels)
        axes.set(xlabel="AIC above the best", ylim=(len(fits) - 0.4, -0.6))
        axes.set_xlim(right=max(2.0, axes.get_xlim()[1]))  # smaller differences mean nothing
    return figure


def morphs(tables: Tables, summary: Summary, title: str) -> Figure:
    count = summary["preferred"]
    criteria = tables["criteria"]
    fish, predicted = (tables[name].query(f"morphs == {count}") for name in ("membership", "predicted"))
    with plotstyle.figure(2, 2, title=title) as (figure, (curves, membership, scores, trace)):
        for index in range(count):
            own = fish[fish["morph"] == index + 1]
            fit = predicted[predicted["morph"] == index + 1]
            fish_points(curves, own["age"], own["length"], plotstyle.colour(index), len(fish))
            limits = (fit["lower"], fit["upper"])
            curve_with_band(curves, fit["age"], fit["length"], limits, index, f"morph {index + 1}")
            fish_points(membership, own["length"], own[f"p_{index + 1}"], plotstyle.colour(index), len(fish))
            for chain, draws in tables["draws"].groupby("chain"):
                trace.plot(
                    draws["draw"], draws[f"linf_{index + 1}"], lw=0.3, alpha=0.6, **plotstyle.line(chain - 1)
                )
        length = summary["settings"]["length"]
        curves.set(title="Median curves with 95% intervals", xlabel="Age (years)", ylabel=length)
        curves.set_ylim(bottom=0)
        plotstyle.legend(curves, loc="lower right")
        membership.set(
            title="How sure each fish's morph is", xlabel=length, ylabel="Probability", ylim=(0, 1.03)
        )
        for name, marker in {"dic": "s", "waic": "^", "loo": "o"}.items():
            above = criteria[name] - criteria[name].min()
            scores.plot(criteria["morphs"], above, marker=marker, fillstyle="none", lw=1, label=name.upper())
        scores.set(title="Information criteria", xlabel="Morphs", ylabel="Above the best")
        scores.set_xticks(criteria["morphs"])
        plotstyle.legend(scores)
        trace.set(title="Linf of each morph, coloured by chain", xlabel="Draw", ylabel="Linf")
    return figure


def length_weight(tables: Tables, summary: Summary, title: str) -> Figure:
    fish = tables["residuals"]
    predicted = tables["predicted"]
    grouped = fish["group"].nunique() > 1
    with plotstyle.panels(3 + grouped, columns=3 - grouped, title=title, panel_size=(5.0, 3.8)) as (
        figure,
        axes,
    ):
        curves, residuals = axes[:2]
        quantile_plot(axes[2], fish["residual"])
        if grouped:
            residuals_by_class(axes[3], tables["residual_means"], "group")
        for index, label, own in by_group(fish):
            fit = of_group(predicted, label)
            fish_points(curves, own["x"], own["y"], plotstyle.colour(index), len(fish))
            fish_points(residuals, own["x"], own["residual"], plotstyle.colour(index), len(fish))
            curve_with_band(curves, fit["x"], fit["y"], (fit["fish_lower"], fit["fish_upper"]), index, label)
        fitted = f"{summary['equation']}; over all rows a = {summary['a']:.5g}, b = {summary['b']:.5g}"
        factor = summary["settings"].get("weight_factor", 1)
        y = summary["y"] if factor == 1 else f"{summary['y']} × {factor:g}"
        curves.set(title=f"{fitted}\nBand: 95% prediction interval.", xlabel=summary["x"], ylabel=y)
        short_legend(curves)
        zero_line(residuals)
        scale = "ln " if summary["form"] == "log" else ""
        residuals.set(title="Residuals", xlabel=summary["x"], ylabel=f"Observed − fitted {scale}{y}")
    return figure


length_length = longevity = length_weight
