"""`growth`: von Bertalanffy curves by least squares or by size-truncated likelihood."""

import math
import re
from collections.abc import Mapping
from itertools import product
from pathlib import Path

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.lifehistory._growth import for_model, into_model
from bam_py.lifehistory._growth.checks import warn_of_held
from bam_py.lifehistory._growth.data import drop_under_limit, screen_lengths
from bam_py.lifehistory._growth.fits import LEAST_SQUARES, GrowthModel
from bam_py.lifehistory._growth.likelihood import VARIANCES
from bam_py.lifehistory._growth.tables import growth_result
from bam_py.lifehistory._reproduction import codes
from bam_py.lifehistory.arguments import Month, Names, choose, choose_several, names
from bam_py.lifehistory.draws import DRAWS, generator_for
from bam_py.lifehistory.model_folder import open_model
from bam_py.lifehistory.result import Result, analysis, on_lines
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.size_limits import DateOrder, limits_by_date
from bam_py.lifehistory.tallies import warn_of_tally
from bam_py.lifehistory.units import length_unit_of
from bam_py.spec.fields import POPULATION

CURVES = ("standard", "linear")
WEIGHTINGS = ("none", "inverse")
MOST_FISH = 5_000_000
LIMIT_CODES = (999, 9999, 99999)
FURTHEST_FROM_CLASS = 2  # years


@analysis
def growth(
    data: Data,
    *,
    length: str = "length",
    age: str = "age",
    calendar_age: str | None = None,
    length_unit: str | None = None,
    count: str | None = None,
    birth_month: Month | None = None,
    capture_month: Month | None = None,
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
    sex: str | None = None,
    female_values: Names | None = None,
    male_values: Names | None = None,
    year: str | None = None,
    curve_name: str = POPULATION,
    draws: int = DRAWS,
    seed: int = 1,
    into: str | Path | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Fit von Bertalanffy curves of length at age.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of fish.
    length, age : str
        The columns of length and of age, which may be fractional.
    calendar_age : str, optional
        The column of age classes, for inverse weights and the screen. By default `age` rounded down.
    length_unit : {"mm", "cm", "m", "in"}, optional
        By default from the end of the column's name, or else mm.
    count : str, optional
        The column that says how many fish each row stands for.
    birth_month : int or str, optional
        The month from which fractional ages are counted. It converts t0 for the model, whose ages are
        counted from 1 January. By default from the column `birth_month` that `ages` writes.
    capture_month : int or str, optional
        For whole ages instead: the month in which the fish were typically caught. By default the mean
        of the column `capture_month`.
    method : {"least_squares", "likelihood"}, optional
        By default least squares, unless size limits or a `variance` are given.
    variance : str or list of str, optional
        Any of constant_sd, constant_cv, cv_linear_age and cv_linear_length; by default all four.
    weighting : str or list of str
        "none", "inverse" (1 / fish of that calendar age) or both. The model block is from the first.
    curve : {"standard", "linear"}
        "linear" adds (b0 + b1 t)(1 − exp(−K (t − t0))) and tests it against the standard curve.
    fix : dict of str to float, optional
        Values to hold, such as {"t0": -0.75}.
    limit : str, optional
        The column of each fish's minimum size limit.
    size_limits : str, Path or DataFrame, optional
        Instead, a table with the columns start, limit and optionally source.
    date : str or list of str, optional
        The column of capture dates, or those of year, month and day, to look up size limits.
    date_order : {"dmy", "mdy"}, optional
        The order of dates such as 01/02/2024.
    source : str, optional
        The column of fisheries or surveys, as `size_limits` names them.
    screen_outliers : bool
        Within each group and age class, drop lengths beyond 8 SD, then beyond 4.
    group : str, optional
        The column of groups to fit apart and compare. Fish with no group still count among all.
    sex : str, optional
        In its place, the column of sex. The sexes are then the groups, and the block has a curve for each.
    female_values, male_values : str or list of str, optional
        The labels of each sex; by default F or female, and M or male. Other fish count as unsexed.
    year : str, optional
        The column of years or dates, for residuals and sample counts by year.
    curve_name : str
        Which `[growth.NAME]` of the model the block and the draws are for.
    draws : int
        How many joint draws to make for an ensemble, up to 100,000; 0 makes none.
    seed : int
        The same seed gives the same draws.
    into : str or Path, optional
        A model folder to write the curve and its draws into.
    where : str or list of str
        Conditions that rows must meet, such as "sex=female,male" or "age<50".
    sheet : str, optional
        The sheet of a workbook.
    out : str or Path, optional
        A folder to save the result in. By default nothing is saved.
    overwrite : bool
        Replace an earlier result in that folder.

    Returns
    -------
    Result
        With the tables fits, estimates, correlations, predicted, residuals, residual_means, length_at_age,
        sample_counts and dropped; where they apply, draws, tests, age_tests and changes.
    """
    if limit is not None and size_limits is not None:
        raise InputError("limit", "give either a column of limits or `size_limits`, not both")
    if size_limits is None and (date or source or (date_order and not year)):
        raise InputError(
            "size_limits", "`date` and `source` serve only to look up size limits, and none is given"
        )
    truncated = limit is not None or size_limits is not None
    models = _models(method, variance, weighting, curve, truncated)
    held = _held(fix or {}, models)
    random = generator_for(draws, seed)
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", curve_name):
        raise InputError("curve_name", "a name in the model file has only letters, digits, _ and -")
    if count is not None and screen_outliers:
        raise InputError("screen_outliers", "needs a row for each fish, so it cannot be used with `count`")
    codes.check_sex_options(sex, female_values, male_values, group)
    if model := open_model(into):
        into_model.require_writable(model, curve_name, is_by_sex=sex is not None)

    columns = [length, age, calendar_age, count, limit, *names(date), source, group, sex, year]
    sample = FishTable(data, columns, where, sheet)
    notes = sample.notes
    lengths = sample.positive(length)
    ages = sample.ages(age, whole=False)
    classes = sample.ages(calendar_age) if calendar_age else np.floor(ages)
    numbers = _numbers(sample, count)
    groups = codes.sexes_as_groups(sample, sex, female_values, male_values) if sex else sample.groups(group)
    years = {"year": sample.years(year, date_order, optional=True)} if year else {}
    limits = _limits(sample, limit) if limit else np.zeros(len(ages))
    if size_limits is not None:
        limits = limits_by_date(sample, size_limits, date, source, date_order, notes)
    sample.settle()
    if screen_outliers:
        screen_lengths(sample, lengths, classes, groups)
    if truncated:
        drop_under_limit(sample, lengths, limits, notes)
    slots = max((set(one.slots) - set(held) for one in models), key=len)
    sample.ungroup_small(groups, ages, len(slots) + 1, max(2, len(slots & {"linf", "b0", "b1", "k", "t0"})))
    sample.settle()
    if sex:
        codes.require_both_sexes(sample, groups)

    fish = sample.frame(group=groups, **years, age=ages, calendar_age=classes, length=lengths, limit=limits)
    fish = fish.loc[fish.index.repeat(numbers[sample.kept].astype(int))].reset_index(drop=True)
    fish = fish.astype({"calendar_age": int, **dict.fromkeys(years, "Int64")})
    unit = length_unit_of(sample, length, length_unit, lengths)
    shift = for_model.age_shift(sample, ages[sample.kept], birth_month, capture_month)
    spread = into_model.spread_in(model, curve_name) if model else None
    target = for_model.GrowthTarget(curve_name, unit, shift, spread, is_by_sex=sex is not None)
    if model:
        model.check_fish_ages(ages[sample.kept])
        for_model.require_convertible(target, ages[sample.kept])
    notes += warn_of_held(held, fish["length"])
    if len(lines := fish["line"][(fish["age"] - fish["calendar_age"]).abs() > FURTHEST_FROM_CLASS]):
        sample.warn_of_lines(
            lines,
            f"'{age}' and '{calendar_age}' are over {FURTHEST_FROM_CLASS} years apart on {on_lines(lines)}.",
        )
    by_class = screen_outliers or any(one.weighting == "inverse" for one in models)
    if by_class and not calendar_age and (fish["age"] % 1).any():
        notes.append(f"Age classes are '{age}' rounded down. Give `calendar_age` to use the assigned ones.")
    result = growth_result(sample, fish, models, held, target, random, draws, age)
    if model and model.accepts(result):
        model.write(result, lambda: into_model.set_curve(model, result, target))
    return result


def _limits(sample: FishTable, column: str) -> np.ndarray:
    stated = sample.table.numbers(column, sample.problems)
    sample.drop(np.isin(stated, LIMIT_CODES), f"{column} is a code for an unknown limit")
    if len(lines := sample.lines[sample.kept & (stated < 0)]):
        sample.notes.append(f"'{column}' is negative on {on_lines(lines)}, which is taken as no limit.")
    return np.nan_to_num(sample.measurements(column, optional=True))


def _numbers(sample: FishTable, count: str | None) -> np.ndarray:
    if count is None:
        warn_of_tally(sample, "If it is one, give `count`.")
        return np.ones(len(sample.kept))
    numbers = sample.amounts(count, whole=True)
    sample.drop(numbers == 0, f"{count} is 0")
    if numbers[sample.kept].sum() > MOST_FISH:
        raise InputError(
            "count", f"'{count}' adds up to over {MOST_FISH:,} fish. It must count fish measured."
        )
    return numbers


def _models(
    method: str | None, variance: Names | None, weighting: Names, curve: str, truncated: bool
) -> list[GrowthModel]:
    implied = "likelihood" if truncated or variance else LEAST_SQUARES
    variances = [LEAST_SQUARES]
    if choose("method", method or implied, (LEAST_SQUARES, "likelihood")) == "likelihood":
        variances = choose_several("variance", variance or "all", list(VARIANCES))
    elif implied != LEAST_SQUARES:
        raise InputError("method", "least squares takes neither size limits nor a variance; use likelihood")
    curves = CURVES[: CURVES.index(choose("curve", curve, CURVES)) + 1]
    combinations = product(choose_several("weighting", weighting, WEIGHTINGS), curves, variances)
    return [GrowthModel(form, spread, weights) for weights, form, spread in combinations]


def _held(fix: Mapping[str, float], models: list[GrowthModel]) -> dict[str, float]:
    known = names(name for model in models for name in model.slots)
    held = {}
    problems = Problems()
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
