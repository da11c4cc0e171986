"""`length_weight` and `length_length`: regressions that turn one measurement into another."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.formulas.units import GRAMS_IN
from bam_py.lifehistory.regression import SCREEN_REASON, Form, Regression, compare_groups, regress
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import POOLED, Data, Names, Sample, choose, in_natural_order
from bam_py.lifehistory.units import convert_coefficient, length_unit_of, model_block, unit_of

ERRORS = ("additive", "log")
USUAL_UNITS = (("g", "mm"), ("kg", "mm"), ("t", "mm"), ("g", "cm"), ("kg", "cm"), ("lb", "in"))
USUAL_CONDITION = (0.03, 10.0)  # 100 g/cm³; eels lie near 0.15, and most fish from 1 to 2
USUAL_EXPONENT = (2.0, 4.0)


@analysis
def length_weight(
    data: Data,
    *,
    length: str = "length",
    weight: str = "weight",
    length_unit: str | None = None,
    weight_unit: str | None = None,
    error: str = "log",
    bias_correction: bool = True,
    weight_factor: float = 1.0,
    screen_outliers: bool = False,
    group: str | None = None,
    predict: Sequence[float] = (),
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Fit W = a L^b, by regressing ln W on ln L (`error="log"`) or by nonlinear least squares ("additive").

    bias_correction: with log errors, a = exp(α + MSE/2), so that the curve gives mean, not median, weight.
    weight_factor: multiplies every weight first, as from gutted to whole weight.
    predict: lengths at which to give the weight.

    Tables: fits, estimates, residuals, predicted, dropped; where they apply, units, tests and predictions.
    """
    if not 0 < weight_factor < 1e6:
        raise InputError("weight_factor", f"must be a number above 0, not {weight_factor:g}")
    form: Form = "log" if choose("error", error, ERRORS) == "log" else "power"
    notes: list[str] = []
    unit = length_unit_of(length, length_unit, notes)
    mass_unit = unit_of(weight, weight_unit, "weight_unit", GRAMS_IN)
    sample = Sample(data, [length, weight, group], where, sheet)
    columns = sample.positive(length), weight_factor * sample.positive(weight), sample.groups(group)
    result = _conversion(
        "length_weight", sample, columns, form, bias_correction, screen_outliers, predict, notes
    )
    a, b = result.summary["a"], result.summary["b"]
    result.summary |= {"x": length, "y": weight, "length_unit": unit, "weight_unit": mass_unit}
    if not USUAL_EXPONENT[0] < b < USUAL_EXPONENT[1]:
        notes.append(f"WARNING: b is {b:.3g}; most fish are near 3. Are some rows in other units?")
    if mass_unit is None:
        notes.append(f"The unit of '{weight}' is not known. Give `weight_unit` to get the model block.")
        return result

    given = (mass_unit, unit)
    result.tables["units"] = pd.DataFrame(
        [(*pair, convert_coefficient(a, b, given, pair), b) for pair in dict.fromkeys([given, *USUAL_UNITS])],
        columns=["weight_unit", "length_unit", "a", "b"],
    )
    fish = result.tables["residuals"]
    condition = 100 * convert_coefficient(float(np.median(fish["y"] / fish["x"] ** 3)), 3, given, ("g", "cm"))
    if not USUAL_CONDITION[0] < condition < USUAL_CONDITION[1]:
        notes.append(
            f"WARNING: in {mass_unit} and {unit}, Fulton's condition factor is {condition:.2g}; most "
            "fish are near 1. Check `length_unit` and `weight_unit`."
        )
    if result.converged:
        block_unit = "kg" if mass_unit == "lb" else mass_unit
        entries = {"a": convert_coefficient(a, b, given, (block_unit, "mm")), "b": b, "unit": block_unit}
        result.model_block = model_block("weight", f"a * length_mm^b. From {sample.label}.", entries)
    return result


@analysis
def length_length(
    data: Data,
    *,
    x: str,
    y: str,
    error: str = "additive",
    bias_correction: bool = True,
    screen_outliers: bool = False,
    group: str | None = None,
    predict: Sequence[float] = (),
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Predict the column `y` from `x`: y = a + b x, or with `error="log"`, y = a x^b fitted on the log scale.

    The other arguments and the tables are those of `length_weight`.
    """
    form: Form = "log" if choose("error", error, ERRORS) == "log" else "line"
    sample = Sample(data, [x, y, group], where, sheet)
    columns = sample.positive(x), sample.positive(y), sample.groups(group)
    result = _conversion(
        "length_length", sample, columns, form, bias_correction, screen_outliers, predict, []
    )
    result.summary |= {"x": x, "y": y}
    return result


def fit_by_group(
    sample: Sample, columns: tuple[np.ndarray, ...], form: Form, screen_outliers: bool
) -> tuple[pd.DataFrame, dict[str, Regression], pd.DataFrame | None]:
    """The fish that were used, the fit to all of them and to each group, and the tests between groups.

    `columns` holds x, y and the group labels. The screen is one pass, about each group's own fit.
    """
    x, y, groups = columns
    sample.settle()
    sample.drop_small_groups(groups, x, fewest=3, distinct=2)
    for label in in_natural_order(groups[sample.kept]) if screen_outliers else ():
        rows = sample.kept & (groups == label)
        rows[rows] = regress(form, x[rows], y[rows], sample.table.name).outliers(x[rows], y[rows])
        sample.drop(rows, SCREEN_REASON)
    sample.settle()
    fish = sample.frame(group=groups, x=x, y=y)
    x, y, groups = (column[sample.kept] for column in columns)
    fits = {POOLED: regress(form, x, y, sample.table.name)}
    if len(set(groups)) == 1:
        return fish, fits, None
    for label in in_natural_order(groups):
        fits[label] = regress(form, x[groups == label], y[groups == label], f"the group '{label}'")
    return fish, fits, compare_groups(form, x, y, groups)


def log_bias_factor(mse: float) -> float:
    """The mean of a lognormal error over its median."""
    return float(np.exp(mse / 2))


def _conversion(
    name: str,
    sample: Sample,
    columns: tuple[np.ndarray, ...],
    form: Form,
    bias_correction: bool,
    screen_outliers: bool,
    predict: Sequence[float],
    notes: list[str],
) -> Result:
    if form != "log" and not bias_correction:
        raise InputError("bias_correction", "applies only to log errors")
    wanted = np.atleast_1d(np.asarray(predict, dtype=float))
    if not np.all((wanted > 0) & (wanted < 1e9)):
        raise InputError("predict", "lengths must be numbers above 0")
    fish, fits, tests = fit_by_group(sample, columns, form, screen_outliers)

    rows, estimates, curves, predictions = [], [], [], []
    for label, fit in fits.items():
        member = (fish["group"] == label).to_numpy() | (label == POOLED)
        x, y = fish["x"].to_numpy()[member], fish["y"].to_numpy()[member]
        factor = log_bias_factor(fit.mse) if form == "log" and bias_correction else 1.0
        parameters = _parameters(fit, factor)
        estimates += [{"group": label, **row} for row in parameters]
        quality = {"rss": fit.rss, "mse": fit.mse, "adjusted_r2": fit.adjusted_r2, "converged": fit.converged}
        a_and_b = {"a": parameters[0]["estimate"], "b": fit.slope}
        rows.append({"group": label, **a_and_b, "n": fit.n, "x_min": x.min(), "x_max": x.max(), **quality})
        curves.append(_predictions(label, fit, factor, np.linspace(x.min(), x.max(), 101)))
        predictions.append(_predictions(label, fit, factor, wanted))
        fish.loc[member, "residual"] = fit.residuals(x, y)  # a group's own fit comes last, and stays
    tables = {
        "fits": pd.DataFrame(rows),
        "estimates": pd.DataFrame(estimates),
        "residuals": fish,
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
        if wanted.min() < fish["x"].min() or wanted.max() > fish["x"].max():
            notes.append("Some predictions lie outside the range of the fish that were measured.")
    converged = all(fit.converged for fit in fits.values())
    notes += ["NOT CONVERGED: do not use these estimates. Try log errors."] * (not converged)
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
    return [
        {**log_a, **a, "parameter": "a", "se": a["estimate"] * log_a["se"]},
        b,
        *[log_a] * (fit.form == "log"),
    ]


def _predictions(label: str, fit: Regression, factor: float, x: np.ndarray) -> pd.DataFrame:
    centre, curve, one = fit.predict(x), fit.half_width(x, one_fish=False), fit.half_width(x, one_fish=True)
    mean = {"y": centre, "lower": centre - curve, "upper": centre + curve}
    fish = {"fish_lower": centre - one, "fish_upper": centre + one}
    if fit.form == "log":
        with np.errstate(over="ignore"):
            mean = {key: factor * np.exp(value) for key, value in mean.items()}
            fish = {key: np.exp(value) for key, value in fish.items()}
    return pd.DataFrame({"group": label, "x": x, **mean, **fish})
