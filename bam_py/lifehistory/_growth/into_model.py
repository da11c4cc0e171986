"""A growth result written into a model, in the terms in which the model already states its curve."""

from collections.abc import Mapping
from typing import Any

from bam_py.errors import InputError
from bam_py.formulas.growth import von_bertalanffy
from bam_py.formulas.mortality import MID_YEAR
from bam_py.lifehistory import by_sex
from bam_py.lifehistory._growth.curve import ENDS, clock_offset
from bam_py.lifehistory._growth.for_model import CURVE, GrowthTarget, ModelSpread
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.lifehistory.result import Result


def require_writable(model: ModelFolder, name: str, is_by_sex: bool) -> None:
    section = f"growth.{name}"
    if other := model.text(f"{section}.of"):
        raise InputError("curve_name", f"[{section}] reads the parameters of '{other}'. Name that curve.")
    if (form := model.text(f"{section}.form", "von_bertalanffy")) != "von_bertalanffy":
        cause = f"[{section}] is a {form} curve, whose parameters are not those of von Bertalanffy's"
        raise InputError("into", f"{cause}. Remove `form` and its own parameters there first.")
    if is_by_sex:
        by_sex.require_two_sexes(model, "growth by sex")
    else:
        by_sex.refuse_own_values(model, section, "Give `sex` to fit each")


def spread_in(model: ModelFolder, name: str) -> ModelSpread | None:
    """None for the usual single CV."""
    section = f"growth.{name}"
    young = "sd" if model.states(f"{section}.sd") else "cv"
    keys = (young, f"old_{young}") if model.states(f"{section}.old_{young}") else (young,)
    if keys == ("cv",):
        return None
    ages = []
    for (age_key, _), age in zip(ENDS.values(), model.span("ages"), strict=True):
        stated = model.number(f"{section}.{age_key}")
        ages.append(age + MID_YEAR if stated is None else stated - clock_offset(model, name))
    return ModelSpread(keys, model.text(f"{section}.spread_by", "length"), ages)


def set_curve(model: ModelFolder, result: Result, target: GrowthTarget) -> None:
    name = target.name
    section = f"growth.{name}"
    if linf := model.number(f"{section}.linf"):
        model.notes += target.unit.against_growth(linf, "that this replaces")
    if offset := clock_offset(model, name):
        model.notes.append(
            f"The model has {section}.timing, so its t0 is the block's {offset:+.4g}. Read at age + timing, "
            "the curve then gives length in mid-year."
        )
    curves = result.summary.get("curves_by_sex_mm") or {None: result.summary["curve_mm"]}
    means = {sex: as_stated(model, name, curve) for sex, curve in curves.items()}
    model.stop_using_table(f"{section}.length_file")
    by_sex.set_parameters(model, section, means)
    for key in target.spread.keys if target.spread else ("cv",):
        _set_spread(
            model, section, key, {sex: curve.get("spread", curve).get(key) for sex, curve in curves.items()}
        )
    if None not in curves and model.states("sexes.change"):
        model.notes.append("In the model, a fish that changes sex takes the other sex's length at once.")
    drawn = by_sex.draws_by_sex(result.tables.get("draws"), section, dict.fromkeys(curves, CURVE))
    drawn = drawn and {sex: as_stated(model, name, curve) for sex, curve in drawn.items()}
    by_sex.set_parameter_draws(model, f"growth_{name}", section, means, drawn)


def as_stated(model: ModelFolder, name: str, curve: Mapping[str, Any]) -> dict[str, Any]:
    """On the curve's own clock, and with a length at a stated age in place of t0 or of Linf."""
    usual = {key: curve[key] for key in CURVE} | {"t0": curve["t0"] + clock_offset(model, name)}
    stated = dict(usual)
    for replaced, (age_key, length_key) in ENDS.items():
        if (age := model.number(f"growth.{name}.{age_key}")) is not None:
            del stated[replaced]
            stated[length_key] = von_bertalanffy(age, **usual)
    return stated


def _set_spread(model: ModelFolder, section: str, key: str, values: dict[str | None, float | None]) -> None:
    place = f"{section}.{key}"
    fitted = [value for value in values.values() if value is not None and value > 0]
    lower, upper = model.section(place).get("bounds", (0, float("inf")))
    if len(fitted) < len(values):
        model.notes.append(f"WARNING: {place} is left as it was, since these fish give no estimate of it.")
    elif model.is_shared(place) or not lower < min(fitted) <= max(fitted) < upper:
        model.notes.append(f"{place} is left as it was: it is shared, or its bounds exclude {fitted[0]:.3g}.")
    else:
        by_sex.set_parameters(model, section, {sex: {key: value} for sex, value in values.items()})
