"""`mortality`: the constant estimators of M side by side, and M and survivorship at age."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.errors import InputError, Problems
from bam_py.formulas import mortality as formulas
from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.mortality import ESTIMATORS, MID_YEAR, OLDEST_AGE, SHAPES, UNTIMED_SHAPES
from bam_py.lifehistory._growth.curve import GrowthCurve
from bam_py.lifehistory._mortality import checks, for_model, sizes
from bam_py.lifehistory.arguments import Names, choose, choose_several, names
from bam_py.lifehistory.by_sex import SEX_OF
from bam_py.lifehistory.intervals import Z_95
from bam_py.lifehistory.model_folder import open_model
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.units import model_block

# The formulas name their arguments with units; the user's are converted first.
_OUR_NAMES = {"linf_mm": "linf", "weight_a_grams": "weight_a"}


@analysis
def mortality(
    data: Data | None = None,
    *,
    age: str = "age",
    max_age: float | None = None,
    linf: float | None = None,
    length_unit: str | None = None,
    k: float | None = None,
    t0: float | None = None,
    growth: Result | str | Path | None = None,
    temperature: float | None = None,
    weight_a: float | None = None,
    weight_b: float | None = None,
    weight_unit: str | None = None,
    length_weight: Result | str | Path | None = None,
    longevity: Result | str | Path | None = None,
    max_age_range: tuple[float, float] | None = None,
    shape: Names | None = None,
    exponent: float | None = None,
    timing: float = MID_YEAR,
    estimator: str | None = None,
    m: float | None = None,
    reference_age: float | None = None,
    over_ages: tuple[int, int] | None = None,
    survival: float | None = None,
    first_age: int = 1,
    last_age: int | None = None,
    mean_from: Sequence[int] = (),
    of: str = "both",
    into: str | Path | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Natural mortality by every estimator, and at age by every shape, that the given life history allows.

    Parameters
    ----------
    data : str, Path or DataFrame, optional
        A table of aged fish, whose oldest gives the maximum age.
    age : str
        Its column of ages.
    max_age : float, optional
        The maximum age in years, in place of a table.
    linf, k, t0 : float, optional
        The von Bertalanffy curve.
    length_unit : {"mm", "cm", "m", "in"}, optional
        That of `linf` and `weight_a`, and of a `growth` result that states none. It has no default.
    growth : Result, str or Path, optional
        A `growth` result or its folder, in place of `linf`, `k` and `t0`. Its best curve gives length.
    temperature : float, optional
        The mean water temperature, in °C.
    weight_a, weight_b : float, optional
        Weight is `weight_a` × length^`weight_b`.
    weight_unit : {"g", "kg", "t", "lb"}, optional
        That of `weight_a`. It has no default.
    length_weight : Result, str or Path, optional
        A `length_weight` result or its folder, in place of those three.
    longevity : Result, str or Path, optional
        A `longevity` result or its folder, whose M at the maximum age is the level to scale to.
    max_age_range : (float, float), optional
        With `longevity` and `into`: the ensemble draws the maximum age uniformly from this range.
    shape : str or list of str, optional
        The shapes of M at age; by default each that has its inputs. A model block needs just one.
    exponent : float, optional
        That of the shape length_power; by default −1.
    timing : float
        The point of the year at which size is taken.
    estimator : str, optional
        The estimator whose M is the level to scale to.
    m : float, optional
        The level itself.
    reference_age : float, optional
        The age at which M equals the level.
    over_ages : (int, int), optional
        The first and last age over which M averages the level, or that `survival` applies to.
    survival : float, optional
        The share that lives through `over_ages`, in place of a level.
    first_age, last_age : int
        The ages of the table of M. The last is by default the maximum age. With `into`, the model's.
    mean_from : list of int
        The first ages of classes over which to average M; (1, 6) gives ages 1-5 and 6+.
    of : {"both", "females", "males"}
        Whose M this is, and whose growth and weight it rests on. The sexes of a model share one shape.
    into : str or Path, optional
        A model folder to write M and its draws into. It also supplies any growth and weight not given.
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
        With the tables estimators, at_age, means, dropped and changes, each where it applies.
    """
    sex = SEX_OF[choose("of", of, SEX_OF)]
    model = open_model(into)
    tables = {}
    notes = []
    summary: dict[str, Any] = {}
    if data is not None:
        if max_age is not None:
            raise InputError("max_age", "give either a table of aged fish or the maximum age, not both")
        sample = FishTable(data, [age], where, sheet)
        ages = sample.ages(age, whole=False)
        sample.settle()
        oldest = np.sort(ages[sample.kept])[::-1][:5]
        max_age = float(oldest[0])
        tables["dropped"] = sample.dropped()
        summary = sample.counts()
        checks.warn_of_oldest(sample, ages)
        notes += sample.notes
        notes.append(
            f"The maximum age is the oldest fish's. The oldest are {', '.join(f'{a:g}' for a in oldest)}."
        )
    elif where or sheet:
        raise InputError("where" if where else "sheet", "applies to a table of fish, and none is given")
    sources = [summary["source"]] if summary else []
    size = sizes.stated(linf, length_unit, k, t0, weight_a, weight_b, weight_unit)
    linear = None if growth is None else sizes.add_growth(size, growth, length_unit, sources, notes, sex)
    if length_weight is not None:
        sizes.add_weight(size, length_weight, sex)
    if model:
        first_age, last_age = model.ages(None if first_age == 1 else first_age, last_age)
        with model.only_looking():  # those that M rests on are compared again when it is written
            size |= {key: value for key, value in sizes.in_model(model, sex).items() if size[key] is None}
        for_model.require_writable(model, sex, names(shape), estimator)
    regression = None
    if longevity is not None:
        if (m, estimator, survival) != (None, None, None):
            raise InputError(
                "longevity", "it gives the level of M, so give no `m`, `estimator` or `survival`"
            )
        regression = for_model.Longevity.of(longevity, max_age, max_age_range, notes)
        m = regression.m
    elif max_age_range is not None:
        raise InputError("max_age_range", "is for the ensemble's draws from `longevity`, and none is given")
    traits = {"max_age": max_age, "k": size["k"], "linf_mm": size["linf_mm"], "temperature": temperature}

    try:
        estimators = _estimators(traits, notes)
        if estimator is not None:
            if m is not None:
                raise InputError("m", "give either a value of M or an estimator, not both")
            estimator = choose("estimator", estimator, ESTIMATORS)
        level = formulas.constant_mortality(estimator, **traits) if estimator else m
        scaling = {"m": level, "reference_age": reference_age, "over_ages": over_ages, "survival": survival}
        shapes = _shapes(shape, size, scaling, exponent, timing)
        if shapes:
            span = _ages(first_age, last_age, max_age, over_ages)
            options = {name: _options(name, shapes, timing, exponent) for name in shapes}
            log_sd = ESTIMATORS[estimator].log_sd if estimator else None
            curves = [_curve(name, span, size, scaling, options[name], log_sd, linear) for name in shapes]
            tables["at_age"] = pd.concat(curves, ignore_index=True)
    except InputError as error:
        renamed = Problems()
        for place, cause in error.problems:
            renamed.add(_OUR_NAMES.get(place, place), cause)
        raise InputError(*renamed.found[0], renamed.found[1:]) from None
    if estimators.empty and not shapes:
        raise InputError("mortality", "give at least `max_age`, `k`, `growth` or a table of aged fish")

    shown = {}
    block = ""
    if not estimators.empty:
        tables["estimators"] = estimators
        shown["Constant M per year, with 95% intervals where their error is known"] = estimators.drop(
            columns=["log_sd", "note"]
        )
    if shapes:
        shown[f"M at age, {_scaling_in_words(scaling)}"] = _wide(tables["at_age"], "m")
        shown[f"Survivorship from age {first_age}"] = _wide(tables["at_age"], "survivorship").iloc[-1:]
    if len(mean_from):
        tables["means"] = shown["Mean M over age classes"] = _class_means(tables.get("at_age"), mean_from)
    if len(shapes) == 1:
        entries = _block_entries(estimator, traits, scaling, shapes[0], options[shapes[0]])
        comment = "Growth and weight come from the model file's own blocks."
        if linear and shapes != ["constant"]:
            comment = f"Ages {span[0]} to {span[-1]}: {shapes[0]} on the linear growth curve."
            entries = {"at_age": tables["at_age"]["m"].tolist()}
        block = model_block("mortality", comment, entries)
    elif model:
        raise InputError("shape", 'name the one shape to write into the model, such as "constant"')
    elif shapes:
        notes.append("Name one `shape` to get its block for the model file.")
    summary |= {**traits, **size, **scaling, "estimator": estimator, "shapes": shapes}
    doubts = checks.of_inputs(summary, last_age if model else None)
    notes += doubts or (checks.of_curve(tables["at_age"]) if len(shapes) == 1 else [])
    title = "Natural mortality" + (f": {', '.join(dict.fromkeys(sources))}" if sources else "")
    result = Result("mortality", title, tables, summary, shown, notes, block)
    if model:
        model.write(result, lambda: for_model.set_mortality(model, result, entries, regression, sex))
    return result


def _block_entries(
    estimator: str | None,
    traits: dict[str, Any],
    scaling: dict[str, Any],
    shape: str,
    options: dict[str, Any],
) -> dict[str, Any]:
    """The keys of [mortality]. An estimator takes the place of the level that it gave."""
    needs = ESTIMATORS[estimator].needs if estimator else ()
    inputs: dict[str, Any] = {name: traits[name] for name in ("max_age", "temperature") if name in needs}
    level = {"m": None} if estimator else {}
    return {"estimator": estimator, **inputs, **scaling, **level, "shape": shape, **options}


def _estimators(traits: dict[str, Any], notes: list[str]) -> pd.DataFrame:
    rows = []
    lacking = []
    problems = Problems()
    for name, method in ESTIMATORS.items():
        missing = [f"`{_OUR_NAMES.get(trait, trait)}`" for trait in method.needs if traits[trait] is None]
        if missing:
            lacking.append(f"{name} ({', '.join(missing)})")
            continue
        with problems.gathering():
            m = formulas.constant_mortality(name, **traits)
            log_sd = method.log_sd or np.nan
            limits = {"lower": m * math.exp(-Z_95 * log_sd), "upper": m * math.exp(Z_95 * log_sd)}
            rows.append(
                {
                    "estimator": name,
                    "m": m,
                    **limits,
                    "log_sd": log_sd,
                    "source": method.source,
                    "note": method.note,
                }
            )
    problems.raise_any()
    notes += [f"{row['estimator']} {row['note']}." for row in rows if row["note"]]
    if lacking:
        notes.append(f"Left out for lack of an input: {'; '.join(lacking)}.")
    return pd.DataFrame(rows)


def _shapes(
    shape: Names | None, size: dict[str, Any], scaling: dict[str, Any], exponent: float | None, timing: float
) -> list[str]:
    """The shapes that were named, or else each one that has its inputs."""
    if shape is not None:
        return choose_several("shape", shape, SHAPES)
    scaled = any(value is not None for value in scaling.values())
    if any(size[name] is None for name in ("linf_mm", "k", "t0")):
        if exponent is not None or timing != MID_YEAR:
            raise InputError("shape", "M at age needs a growth curve: give `growth`, or linf, k and t0")
        return ["constant"] if scaled else []
    has_weight = size["weight_b" if scaled else "weight_a_grams"] is not None
    return [
        name
        for name in SHAPES
        if (scaled or name not in formulas.RELATIVE_SHAPES)
        and (has_weight or name not in formulas.WEIGHT_SHAPES)
    ]


def _options(name: str, shapes: list[str], timing: float, exponent: float | None) -> dict[str, Any]:
    """An option goes to the shapes that use it. If none does, each gets it, and refuses it."""
    timed = name not in UNTIMED_SHAPES or (timing != MID_YEAR and set(shapes) <= set(UNTIMED_SHAPES))
    powered = name == "length_power" or "length_power" not in shapes
    return {**({"exponent": exponent} if powered else {}), **({"timing": timing} if timed else {})}


def _ages(
    first: int, last: int | None, max_age: float | None, over_ages: tuple[int, int] | None
) -> np.ndarray:
    known = [age for age in (last, max_age, over_ages[-1] if over_ages else None) if age is not None]
    if not known:
        raise InputError("last_age", "M at age needs `last_age` or `max_age`")
    if not 0 <= first <= known[0] <= OLDEST_AGE:
        raise InputError(
            "first_age", f"ages must rise from 0 to at most {OLDEST_AGE}, not {first} to {known[0]:g}"
        )
    return np.arange(int(first), int(known[0]) + 1)


def _curve(
    shape: str,
    ages: np.ndarray,
    size: dict[str, Any],
    scaling: dict[str, Any],
    options: dict[str, Any],
    log_sd: float | None,
    linear: GrowthCurve | None,
) -> pd.DataFrame:
    m = formulas.mortality_at_age(
        ages, shape=shape, **size, **scaling, **options, length_mm=linear.length if linear else None
    )
    length = weight = np.full(len(ages), np.nan)
    if shape != "constant":
        growth = linear or GrowthCurve(size["linf_mm"], size["k"], size["t0"], cv=0.0)
        length = growth.length(ages + options.get("timing", 0.0))
        if size["weight_a_grams"] is not None:
            weight = weight_at_length(length, size["weight_a_grams"], size["weight_b"])
    spread = math.exp(Z_95 * (log_sd or np.nan))
    rates = {"m": m, "lower": m / spread, "upper": m * spread, "survivorship": formulas.survivorship(m)}
    return pd.DataFrame({"shape": shape, "age": ages, "length_mm": length, "weight_g": weight, **rates})


def _wide(at_age: pd.DataFrame, column: str) -> pd.DataFrame:
    wide = at_age.pivot(index="age", columns="shape", values=column)[at_age["shape"].unique()]
    return wide.rename_axis(columns=None).reset_index()


def _scaling_in_words(scaling: dict[str, Any]) -> str:
    if scaling["over_ages"] is not None:
        level = f"survival {scaling['survival']:g}" if scaling["m"] is None else f"mean M {scaling['m']:.4g}"
        return f"scaled to {level} over ages {scaling['over_ages'][0]} to {scaling['over_ages'][1]}"
    if scaling["reference_age"] is not None:
        return f"scaled to M {scaling['m']:.4g} at age {scaling['reference_age']:g}"
    return "unscaled" if scaling["m"] is None else "constant"


def _class_means(at_age: pd.DataFrame | None, starts: Sequence[int]) -> pd.DataFrame:
    if at_age is None or not set(starts) <= set(at_age["age"]):
        raise InputError("mean_from", "each class must start at one of the ages of a curve of M at age")
    classes = pd.cut(at_age["age"], [*sorted(set(starts)), np.inf], right=False)
    means = at_age.groupby(["shape", classes], observed=True, sort=False).agg(
        first_age=("age", "min"), last_age=("age", "max"), m=("m", "mean")
    )
    return means.droplevel("age").reset_index()
