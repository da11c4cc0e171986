"""The parameters of a curve by age or by length, with their default starts and bounds."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from bam_py.formulas.selectivity import FORMS, NO_MAXIMUM, UNPINNED, Default
from bam_py.session.user_code import is_user_code
from bam_py.spec.curve_schema import KNOTTED_FORMS, LEVELS, PINNED, Selectivity
from bam_py.spec.parameter import ESTIMATED, Parameter, Prior, fixed
from bam_py.spec.schema import ModelFile

BY_LENGTH = {"a50": "l50", "fall_a50": "fall_l50", "full_age": "full_length"}
# A form's defaults are for ages. By length, the largest bin of the data stands for this age.
EQUIVALENT_AGE = 20.0
_POSITIONS = ("a50", "fall_a50", "peak")
_DISTANCES = ("offset", "width", "fall_width", "rise_sd", "fall_sd", "plateau", "to_95")
_RATES = ("slope", "fall_slope")
_LOG_SQUARES = ("log_rise_width", "log_fall_width")
END_SLOPES = ("first_slope", "last_slope")
_LOG_SELECTIVITY = Default(0.0, -15.0, 15.0)


class CurveParameter(NamedTuple):
    default: Default | None  # None for a constant, which must be stated
    unstated: Parameter = ESTIMATED  # what it is when the file leaves it out
    typical: float | None = None


def knots_of(spec: ModelFile, curve: Selectivity) -> tuple[float, ...]:
    return curve.knots or tuple(spec.all_ages)


def form_parameters(spec: ModelFile, curve: Selectivity) -> dict[str, CurveParameter]:
    """Those of its formula, in the formula's order."""
    if is_user_code(curve.form):
        stated = sorted(curve.parameters.keys() - {*LEVELS, "logit_highest"})
        return {key: CurveParameter(_around(curve.parameters[key])) for key in stated}
    if curve.form in KNOTTED_FORMS:
        return _at_knots(spec, curve)
    if curve.axis == "age":
        return _by_age(curve.form, spec.ages) if curve.form in (*FORMS, PINNED) else {}
    assert spec.length_bins is not None
    last = spec.length_bins.last
    unit = last / EQUIVALENT_AGE
    if curve.form == "by_length":
        return {}
    if curve.form == "legal_size":
        return {
            "minimum": CurveParameter(Default(0.4 * last, 0.0, 2 * last), fixed(0.0), 0.2 * unit),
            "maximum": CurveParameter(Default(0.8 * last, 0.0, 2 * last), fixed(NO_MAXIMUM), 0.2 * unit),
            "width": CurveParameter(Default(0.3 * unit, 0.01 * unit, last), fixed(0.0), 0.1 * unit),
        }
    stand_in = _by_age(curve.form, (spec.length_bins.first / unit, EQUIVALENT_AGE))
    return {BY_LENGTH.get(key, key): _in_mm(key, one, unit) for key, one in stand_in.items()}


@cache
def _by_age(name: str, ages: tuple[float, float]) -> dict[str, CurveParameter]:
    if name == PINNED:
        own = _by_age("double_gaussian", ages)
        free = {key: own[key]._replace(unstated=fixed(UNPINNED)) for key in ("logit_first", "logit_last")}
        return own | free | {"height": CurveParameter(Default(1.0, 0.001, 10.0), fixed(1.0), 0.05)}
    form = FORMS[name]
    own = {
        key: CurveParameter(default, fixed(0.0) if key in form.idle else ESTIMATED)
        for key, default in form.parameters(*ages).items()
    }
    return own | dict.fromkeys(form.constants, CurveParameter(None))


def level_parameters(curve: Selectivity) -> dict[str, CurveParameter]:
    """Both, if the curve states either for any sex."""
    stated = set(curve.parameters)
    if curve.female or curve.male:
        stated |= {*curve.of_sex("female"), *curve.of_sex("male")}
    if stated.isdisjoint([*LEVELS, "logit_highest"]):
        return {}
    levels = {
        key: CurveParameter(Default(0.2 + 0.6 * usual, 0.0, 1.0), fixed(usual), 0.05)
        for key, usual in LEVELS.items()
    }
    if "logit_highest" in curve.parameters:
        return {"lowest": levels["lowest"], "logit_highest": CurveParameter(Default(2.0, -20.0, 20.0))}
    return levels


def tilt_parameters(curve: Selectivity) -> dict[str, Parameter]:
    return (
        {f"tilt.{key}": getattr(curve.tilt, key) for key in ("first", "middle", "last")} if curve.tilt else {}
    )


def _around(stated: Parameter) -> Default:
    """Of a user's function, whose parameters must state their own bounds if they are estimated."""
    lower, upper = stated.bounds or (-math.inf, math.inf)
    return Default(0.5 * (lower + upper) if stated.bounds else 0.0, lower, upper)


def _in_mm(key: str, by_age: CurveParameter, unit: float) -> CurveParameter:
    if by_age.default is None:
        return by_age
    start, lower, upper = by_age.default
    if key in _POSITIONS:
        return CurveParameter(Default(start * unit, 0.0, upper * unit), by_age.unstated, 0.2 * unit)
    if key in _DISTANCES:
        return CurveParameter(Default(start * unit, lower * unit, upper * unit), by_age.unstated, 0.2 * unit)
    if key in _RATES:
        return CurveParameter(Default(0.5 * start / unit, lower / unit, upper / unit), typical=0.1 / unit)
    if key in _LOG_SQUARES:
        return CurveParameter(Default(*(value + 2 * math.log(unit) for value in by_age.default)))
    return by_age


def _at_knots(spec: ModelFile, curve: Selectivity) -> dict[str, CurveParameter]:
    count = len(knots_of(spec, curve))
    if curve.form == "random_walk":
        step = Parameter(prior=Prior(mean=0.0, sd=curve.step_sd)) if curve.step_sd else ESTIMATED
        # A level start would tie every age for the peak.
        rising = Default(0.01, *_LOG_SELECTIVITY[1:])
        return {f"step_{number}": CurveParameter(rising, step) for number in range(1, count)}
    middle = count // 2 + 1
    knots = {
        f"knot_{number}": CurveParameter(_LOG_SELECTIVITY._replace(start=-0.1 * abs(number - middle)))
        for number in range(1, count + 1)
    }
    # The curve is scaled to peak at 1, so adding a number to every knot would change nothing.
    if all(curve.parameters.get(key, ESTIMATED).estimated for key in knots):
        knots[f"knot_{middle}"] = CurveParameter(_LOG_SELECTIVITY, fixed(0.0))
    slope = CurveParameter(Default(0.0, -10.0, 10.0), typical=1 / np.ptp(knots_of(spec, curve)))
    return knots | {key: slope for key in END_SLOPES if key in curve.parameters}
