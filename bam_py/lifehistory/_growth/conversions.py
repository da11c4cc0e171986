"""Regressions that turn one measurement into another, for all fish and for each group."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory.examine import Examination, Trial, examine
from bam_py.lifehistory.intervals import normal_quantiles, residual_means
from bam_py.lifehistory.labels import POOLED, UNGROUPED, group_labels, in_natural_order
from bam_py.lifehistory.regression import SCREEN_REASON, Regression, RegressionForm, compare_groups, regress
from bam_py.lifehistory.result import Result
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.tallies import warn_of_tally

ERRORS = ("additive", "log")
FAR_OUTSIDE = 2.0  # times the range of the fish, beyond which a length to predict may be in another unit


class Relation(NamedTuple):
    """The two columns of a regression, and the relative miss of its curve that matters."""

    x: str
    y: str
    tolerance: float
    rows: str = "fish"


def fit_by_group(
    sample: FishTable,
    columns: tuple[np.ndarray, ...],
    form: RegressionForm,
    screen_outliers: bool,
    relation: Relation,
) -> tuple[pd.DataFrame, dict[str, Regression], pd.DataFrame | None]:
    """The fish that were used, the fit to all of them and to each group, and the tests between groups.

    `columns` holds x, y and the group labels. The screen is one pass, about each group's own fit.
    """
    x, y, groups = columns
    sample.settle()
    sample.ungroup_small(groups, x, fewest=3, distinct=2)
    for label in in_natural_order(groups[sample.kept]) if screen_outliers else ():
        rows = sample.kept & (groups == label)
        about = sample.kept if label == UNGROUPED else rows
        rows[rows] = regress(form, x[about], y[about], sample.table.name).outliers(x[rows], y[rows])
        sample.drop(rows, SCREEN_REASON)
    sample.settle()
    fish = sample.frame(group=groups, x=x, y=y)
    x, y, groups = (column[sample.kept] for column in columns)
    fits = {POOLED: regress(form, x, y, sample.table.name, sample.why_dropped())}
    _examine(sample, fish, form, relation)
    for label in group_labels(groups):
        fits[label] = regress(form, x[groups == label], y[groups == label], f"the group '{label}'")
    grouped = groups != UNGROUPED
    return (
        fish,
        fits,
        compare_groups(form, x[grouped], y[grouped], groups[grouped]) if len(fits) > 1 else None,
    )


def _examine(sample: FishTable, fish: pd.DataFrame, form: RegressionForm, relation: Relation) -> None:
    x = fish["x"].to_numpy()
    y = fish["y"].to_numpy()

    def refit(label: str, rows: np.ndarray) -> Trial:
        fit = regress(form, x[rows], y[rows], label)
        fitted = np.exp(fit.predict(x)) * log_bias_factor(fit.mse) if form == "log" else fit.predict(x)
        estimates = f"the exponent {fit.slope:.4g}"
        if form == "line":
            estimates = f"the intercept {fit.intercept:.4g} and slope {fit.slope:.4g}"
        return Trial(fitted, fit.residuals(x, y), fit.gradient(x), estimates, fit.converged)

    remedy = (
        "Try the other form of the curve, fit the range that you need with `where`, or look for mixed groups."
    )
    examine(
        sample,
        fish,
        Examination(relation.x, relation.y, refit, relation.tolerance, remedy, rows=relation.rows),
    )


def log_bias_factor(mse: float) -> float:
    """The mean of a lognormal error over its median."""
    return float(np.exp(mse / 2))


def conversion(
    name: str,
    sample: FishTable,
    columns: tuple[np.ndarray, ...],
    form: RegressionForm,
    bias_correction: bool,
    screen_outliers: bool,
    predict: Sequence[float],
    relation: Relation,
) -> Result:
    if form != "log" and not bias_correction:
        raise InputError("bias_correction", "applies only to log errors")
    wanted = np.atleast_1d(np.asarray(predict, dtype=float))
    if not np.all((wanted > 0) & (wanted < 1e9)):
        raise InputError("predict", "lengths must be numbers above 0")
    warn_of_tally(sample)
    fish, fits, tests = fit_by_group(sample, columns, form, screen_outliers, relation)
    notes = sample.notes

    rows = []
    estimates = []
    curves = []
    predictions = []
    for label, fit in fits.items():
        member = (fish["group"] == label).to_numpy() | (label == POOLED)
        x = fish["x"].to_numpy()[member]
        y = fish["y"].to_numpy()[member]
        factor = log_bias_factor(fit.mse) if form == "log" and bias_correction else 1.0
        parameters = _parameters(fit, factor)
        estimates += [{"group": label, **row} for row in parameters]
        quality = {"rss": fit.rss, "mse": fit.mse, "adjusted_r2": fit.adjusted_r2, "converged": fit.converged}
        a_and_b = {"a": parameters[0]["estimate"], "b": fit.slope}
        rows.append({"group": label, **a_and_b, "n": fit.n, "x_min": x.min(), "x_max": x.max(), **quality})
        curves.append(_predictions(label, fit, factor, np.linspace(x.min(), x.max(), 101)))
        predictions.append(_predictions(label, fit, factor, wanted))
        fish.loc[member, "residual"] = fit.residuals(x, y)  # a group's own fit comes last, and stays
    fish["pooled_residual"] = fits[POOLED].residuals(fish["x"].to_numpy(), fish["y"].to_numpy())
    fish["normal_quantile"] = normal_quantiles(fish["residual"])
    tables = {
        "fits": pd.DataFrame(rows),
        "estimates": pd.DataFrame(estimates),
        "residuals": fish,
        "residual_means": residual_means(fish, "pooled_residual", ["group"]),
        "predicted": pd.concat(curves, ignore_index=True),
        "dropped": sample.dropped(),
    }
    equation = "y = a + b x" if form == "line" else "y = a x^b"
    how = (
        "additive errors"
        if form != "log"
        else f"log errors, a {'' if bias_correction else 'not '}bias-corrected"
    )
    shown = {f"{equation}, {how}": tables["fits"], "Estimates, with 95% intervals": tables["estimates"]}
    if tests is not None:
        tables["tests"] = shown["Tests between groups"] = tests
    if len(wanted):
        table = pd.concat(predictions, ignore_index=True)
        tables["predictions"] = shown["Predictions, with 95% intervals for the curve and for one fish"] = (
            table
        )
        if wanted.min() < fish["x"].min() / FAR_OUTSIDE or wanted.max() > fish["x"].max() * FAR_OUTSIDE:
            notes.append(
                f"WARNING: `predict` lies far outside the range of '{relation.x}', {fish['x'].min():g} to "
                f"{fish['x'].max():g}. Is it in the same unit?"
            )
        elif wanted.min() < fish["x"].min() or wanted.max() > fish["x"].max():
            notes.append("Some predictions lie outside the range of the fish that were measured.")
    converged = all(fit.converged for fit in fits.values())
    if not converged:
        notes.append("NOT CONVERGED: do not use these estimates. Try log errors.")
    summary = {**sample.counts(), "equation": equation, "form": form, "a": rows[0]["a"], "b": rows[0]["b"]}
    title = f"{name.replace('_', '-').capitalize()}: {sample.label}"
    return Result(name, title, tables, summary, shown, notes, converged=converged)


def _parameters(fit: Regression, factor: float) -> list[dict[str, Any]]:
    if fit.form == "line":
        return fit.rows("a", "b")
    log_a, b = fit.rows("log_a", "b")
    # The interval of a is that of its logarithm, so that it cannot reach below zero.
    with np.errstate(over="ignore"):
        a = {key: factor * np.exp(log_a[key]) for key in ("estimate", "lower", "upper")}
    rows = [{**log_a, **a, "parameter": "a", "se": a["estimate"] * log_a["se"]}, b]
    return [*rows, log_a] if fit.form == "log" else rows


def _predictions(label: str, fit: Regression, factor: float, x: np.ndarray) -> pd.DataFrame:
    centre = fit.predict(x)
    curve = fit.half_width(x, one_fish=False)
    one = fit.half_width(x, one_fish=True)
    mean = {"y": centre, "lower": centre - curve, "upper": centre + curve}
    fish = {"fish_lower": centre - one, "fish_upper": centre + one}
    if fit.form == "log":
        with np.errstate(over="ignore"):
            mean = {key: factor * np.exp(value) for key, value in mean.items()}
            fish = {key: np.exp(value) for key, value in fish.items()}
    return pd.DataFrame({"group": label, "x": x, **mean, **fish})
