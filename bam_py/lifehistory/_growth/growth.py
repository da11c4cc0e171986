"""`growth`: von Bertalanffy curves by least squares or by size-truncated likelihood."""

import math
from collections.abc import Mapping
from itertools import product
from pathlib import Path

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.lifehistory._growth.data import drop_under_limit, screen_lengths
from bam_py.lifehistory._growth.fits import LEAST_SQUARES, Model
from bam_py.lifehistory._growth.likelihood import VARIANCES
from bam_py.lifehistory._growth.tables import growth_result
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, Names, Sample, choose, choose_several, names
from bam_py.lifehistory.size_limits import DateOrder, limits_by_date
from bam_py.lifehistory.units import length_unit_of

CURVES = ("standard", "linear")
WEIGHTINGS = ("none", "inverse")


@analysis
def growth(
    data: Data,
    *,
    length: str = "length",
    age: str = "age",
    calendar_age: str | None = None,
    length_unit: str | None = None,
    method: str | None = None,
    variance: Names | None = None,
    weighting: Names = "none",
    curve: str = "standard",
    fix: Mapping[str, float] | None = None,
    limit: str | None = None,
    size_limits: Data | None = None,
    date: Names | None = None,
    date_order: DateOrder = None,
    source: str | None = None,
    screen_outliers: bool = False,
    group: str | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Fit length at age. `length`, `age`, `calendar_age`, `limit`, `date`, `source` and `group` name columns.

    method: "least_squares", or "likelihood", which size limits or a `variance` imply.
    variance: any of constant_sd, constant_cv, cv_linear_age and cv_linear_length; by default all four.
    weighting: "none", "inverse" (1 / fish of that calendar age) or both. The model block is from the first.
    curve: "linear" adds (b0 + b1 t)(1 − exp(−K (t − t0))) and tests it against the standard curve.
    fix: values to hold, such as {"t0": -0.75}.
    limit, size_limits: each fish's minimum size, from a column, or from a table of start, limit and source.

    Tables: fits, estimates, predicted, residuals, length_at_age, dropped; if any, tests and age_tests.
    """
    if limit is not None and size_limits is not None:
        raise InputError("limit", "give either a column of limits or `size_limits`, not both")
    if size_limits is None and (date or source or date_order):
        raise InputError(
            "size_limits", "`date` and `source` serve only to look up size limits, and none is given"
        )
    truncated = limit is not None or size_limits is not None
    models = _models(method, variance, weighting, curve, truncated)
    held = _held(fix or {}, models)

    notes: list[str] = []
    unit = length_unit_of(length, length_unit, notes)
    sample = Sample(data, [length, age, calendar_age, limit, *names(date), source, group], where, sheet)
    lengths, ages = sample.positive(length), sample.ages(age, whole=False)
    classes = sample.ages(calendar_age) if calendar_age else np.floor(ages)
    groups = sample.groups(group)
    limits = np.nan_to_num(sample.numbers(limit, optional=True)) if limit else np.zeros(len(ages))
    if size_limits is not None:
        limits = limits_by_date(sample, size_limits, date, source, date_order, notes)
    sample.settle()
    if screen_outliers:
        screen_lengths(sample, lengths, classes)
    if truncated:
        drop_under_limit(sample, lengths, limits, notes)
    slots = max((set(model.slots) - set(held) for model in models), key=len)
    sample.drop_small_groups(
        groups, ages, len(slots) + 1, max(2, len(slots & {"linf", "b0", "b1", "k", "t0"}))
    )
    sample.settle()

    fish = sample.frame(group=groups, age=ages, calendar_age=classes, length=lengths, limit=limits)
    fish["calendar_age"] = fish["calendar_age"].astype(int)
    if (fish["age"] % 1 == 0).all():
        notes.append(
            "Every age is a whole number. The assessment model takes true (fractional) age, and t0 shifts "
            "with the time of year at which these fish were caught."
        )
    elif not calendar_age and (screen_outliers or any(model.weighting == "inverse" for model in models)):
        notes.append(f"Age classes are '{age}' rounded down. Give `calendar_age` to use the assigned ones.")
    return growth_result(sample, fish, models, held, unit, notes)


def _models(
    method: str | None, variance: Names | None, weighting: Names, curve: str, truncated: bool
) -> list[Model]:
    implied = "likelihood" if truncated or variance else LEAST_SQUARES
    variances = [LEAST_SQUARES]
    if choose("method", method or implied, (LEAST_SQUARES, "likelihood")) == "likelihood":
        variances = choose_several("variance", variance or "all", list(VARIANCES))
    elif implied != LEAST_SQUARES:
        raise InputError("method", "least squares takes neither size limits nor a variance; use likelihood")
    curves = CURVES[: CURVES.index(choose("curve", curve, CURVES)) + 1]
    combinations = product(choose_several("weighting", weighting, WEIGHTINGS), curves, variances)
    return [Model(form, spread, weights) for weights, form, spread in combinations]


def _held(fix: Mapping[str, float], models: list[Model]) -> dict[str, float]:
    known = names(name for model in models for name in model.slots)
    held, problems = {}, Problems()
    for given, value in fix.items():
        with problems.gathering():
            name = choose("fix", given, known)
            if not abs(value) < 1e9 or (value <= 0 and name not in ("t0", "b1")):
                needed = "a finite number" if name in ("t0", "b1") else "a number above 0"
                raise InputError("fix", f"{name} must be {needed}, not {value:g}")
            held[name] = float(value)
    if not math.isclose(held.get("linf", held.get("b0", 1)), held.get("b0", held.get("linf", 1))):
        problems.add("fix", "linf and b0 are one parameter, so they cannot be held at different values")
    problems.raise_any()
    level = held.get("linf", held.get("b0"))
    return held if level is None else {**held, "linf": level, "b0": level}
