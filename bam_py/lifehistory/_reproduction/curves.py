"""Ogives that a model takes as curves: of maturity, and of sex change in a model with two sexes."""

from typing import Any

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.formulas.mortality import MID_YEAR
from bam_py.lifehistory import by_sex
from bam_py.lifehistory._growth.curve import clock_offset
from bam_py.lifehistory._reproduction.at_age import AtAge
from bam_py.lifehistory._reproduction.ogives import CONSTANT, Ogive
from bam_py.lifehistory.by_sex import FEMALE, MALE
from bam_py.lifehistory.draws import usable
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.lifehistory.result import Result
from bam_py.lifehistory.units import model_block
from bam_py.spec.curve_schema import LEVELS
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import SEXES
from bam_py.wording import listed

MATURITY = "spawning.maturity_curve"
CHANGE = "sexes.change"
MIDDLE = {"age": "a50", "length": "l50"}
DECIMALS = 5


def _logistic(ogive: Ogive, coefficients: np.ndarray, mm: float, age_offset: float) -> pd.DataFrame:
    """The fit and then each draw, in mm or in the model's ages. A model's age a is a + `age_offset` here."""
    every = np.vstack([ogive.fit.values, *coefficients])
    limits = np.array([ogive.fit.limits_of(values) for values in every])
    middle = -every[:, 0] / every[:, 1] * mm - age_offset
    return pd.DataFrame(
        {"middle": middle, "slope": every[:, 1] / mm, **dict(zip(LEVELS, limits.T, strict=True))}
    )


def _age_offset(at_age: AtAge | None) -> float:
    return 0.0 if at_age is None else float(at_age.points[0, 0] - at_age.ages[0])


def _add_draws(result: Result, section: str, drawn: pd.DataFrame, is_valid: pd.Series, why: str) -> None:
    if len(drawn):
        rows = usable(drawn.where(is_valid, axis="index").to_numpy(), why, result.notes)
        result.tables["draws"] = pd.DataFrame(rows, columns=[f"{section}.{key}" for key in drawn])


def add_maturity_curve(
    result: Result, ogive: Ogive, coefficients: np.ndarray, sex: str | None, mm: float, at_age: AtAge | None
) -> None:
    """`at_age` is that of a curve by age."""
    every = _logistic(ogive, coefficients, mm, _age_offset(at_age))
    every = every.drop(columns=[key for key, usual in LEVELS.items() if np.all(every[key] == usual)])
    every = every.rename(columns={"middle": MIDDLE[result.summary["by"]]})
    result.summary["curve"] = every.iloc[0].to_dict()
    drawn = pd.DataFrame(by_sex.block_entries({sex: dict(every.loc[1:, every.nunique() > 1].items())}))
    _add_draws(result, MATURITY, drawn, every["slope"][1:] > 0, "their maturity falls")
    comment = f"From {result.summary['source']}. {'Ages are whole years' if at_age else 'Lengths are in mm'}."
    result.model_block = model_block(MATURITY, comment, by_sex.block_entries({sex: result.summary["curve"]}))


def set_maturity_curve(model: ModelFolder, result: Result, sex: str | None) -> None:
    curve = result.summary["curve"]
    by = result.summary["by"]
    stated = model.section(MATURITY)
    if model.states("spawning.male_maturity"):
        cause = "spawning.male_maturity is by age, and cannot stay beside a curve"
        raise InputError("into", f"{cause}. Remove it, and then fit the males' curve with `of`.")
    if sex is None:
        by_sex.refuse_own_values(model, MATURITY, "Fit each sex with `of`")
    is_alike = stated.get("form", "logistic") == "logistic" and MIDDLE[by] in stated
    if sex == MALE and not is_alike:
        cause = f"the males' curve takes the form of the females', which is not logistic by {by}"
        raise InputError("into", f"{cause}. Write the females' curve first.")
    if stated and not is_alike:
        _require_replaceable(model, MATURITY, list(stated), f"a logistic curve by {by}")
        model.model.set(MATURITY, None)
    model.stop_using_table("spawning.maturity_file")
    model.set("spawning", {"maturity": None})
    in_use = {
        key: usual
        for key, usual in LEVELS.items()
        if by_sex.number_for(model, MATURITY, key, sex) not in (None, usual)
    }
    values = {sex: curve | {key: usual for key, usual in in_use.items() if key not in curve}}
    by_sex.set_parameters(model, MATURITY, values)
    shared = [key for key in values[sex] if _males_follow(model, key)]
    if shared and sex == FEMALE and model.states("sexes"):
        model.notes.append(
            f"The males' maturity follows this curve ({listed(shared)}). Fit their own with `of`."
        )
    if kept := [
        key for key in model.section(MATURITY) if key not in (*values[sex], *LEVELS, *SEXES, "form", "by")
    ]:
        model.notes.append(f"WARNING: [{MATURITY}] still has {listed(kept)}, so it is not just this curve.")
    if by == "length":
        model.notes += _of_lengths(model, is_new=not is_alike)
    name = result.summary["key"]
    model.set_draws(name, None, [f"spawning.{name}"])
    drawn = by_sex.draws_by_sex(result.tables.get("draws"), MATURITY, values)
    if drawn and sex == MALE:  # an ensemble that draws the females' ceiling asks for the males' too
        drawn = {sex: values[sex] | dict(drawn[sex])}
    by_sex.set_parameter_draws(model, name, MATURITY, values, drawn)


def _of_lengths(model: ModelFolder, is_new: bool) -> list[str]:
    notes = []
    if is_new and not model.states("weight.over_lengths"):
        notes.append(
            "With a curve by length, the model's weights at age are means over each age's lengths, and so "
            "about 3% above that of the mean length. See weight.over_lengths."
        )
    time = model.number("spawning.time")
    if time is not None and abs(time - MID_YEAR) > 1 / 12 and not model.states("spawning.growth"):
        notes.append(
            f"The model reads this curve at mid-year lengths, though its fish spawn at {time:g} of the year. "
            f'For lengths at spawning, add a growth curve with of = "{POPULATION}" and timing = '
            f"{time + clock_offset(model):g}, and name it in spawning.growth."
        )
    return notes


def _males_follow(model: ModelFolder, key: str) -> bool:
    own = f"{MATURITY}.{MALE}.{key}"
    is_own = model.states(own) and not by_sex.offset_of(model, own)
    return not (is_own or model.states(f"{MATURITY}.{FEMALE}.{key}"))


def _require_replaceable(model: ModelFolder, section: str, keys: list[str], new: str) -> None:
    """Fixed numbers may go. An estimate, a change over time or one sex's values must not vanish unasked."""
    if lost := [
        key
        for key in keys
        if key in SEXES or model.is_estimated(f"{section}.{key}") or model.varies(f"{section}.{key}")
    ]:
        raise InputError(
            "into",
            f"this result is {new}, in which {listed(lost)} of [{section}] would be lost. Remove that first.",
        )


def add_sexes(result: Result, ogive: Ogive, coefficients: np.ndarray, at_age: AtAge | None) -> None:
    """The share of recruits that are female and, unless that is constant, the share that has changed."""
    entries: dict[str, Any] = {}
    if at_age is None:
        shares = [ogive.share(np.zeros(1), values)[0] for values in (ogive.fit.values, *coefficients)]
        every = pd.DataFrame({"female_share": shares})
        is_valid = every["female_share"].notna()
    else:
        every, entries, is_valid = _sex_change(ogive, coefficients, at_age, result.summary["by"])
    result.summary["sexes"] = {"female_share": float(every["female_share"][0]), **entries}
    drawn = every[1:] if at_age is None else every[1:].loc[:, every.nunique() > 1]
    _add_draws(result, "sexes", drawn, is_valid[1:], "their fish change sex the other way")
    result.model_block = model_block("sexes", f"From {result.summary['source']}.", result.summary["sexes"])


def _sex_change(
    ogive: Ogive, coefficients: np.ndarray, at_age: AtAge, by: str
) -> tuple[pd.DataFrame, dict[str, Any], pd.Series]:
    """The fit and its draws, the fit's keys, and which draws change in its direction."""
    curves = _logistic(ogive, coefficients, 1.0, _age_offset(at_age))
    to_male = curves["slope"][0] < 0
    at_birth, at_last = (curves[key] for key in (("highest", "lowest") if to_male else ("lowest", "highest")))
    all_changed = 0.0 if to_male else 1.0  # as a share that is female
    entries: dict[str, Any] = {"change.to": MALE if to_male else FEMALE}
    if by == "age" and np.all(at_last == all_changed):
        every = pd.DataFrame({"change.a50": curves["middle"], "change.slope": curves["slope"].abs()})
        entries |= every.iloc[0].to_dict()
    else:
        female = np.array(
            [ogive.share(at_age.points, one) @ at_age.shares for one in (ogive.fit.values, *coefficients)]
        )
        start = at_birth.to_numpy()[:, None]
        changed = np.maximum.accumulate(np.clip((female - start) / (all_changed - start), 0, 1), axis=1)
        every = pd.DataFrame(changed, columns=at_age.columns("change.changed"))
        entries |= {"change.form": "by_age", "change.changed": changed[0].round(DECIMALS).tolist()}
    return every.assign(female_share=at_birth), entries, (curves["slope"] < 0) == to_male


def set_sexes(model: ModelFolder, result: Result, may_add_change: bool) -> None:
    entries = result.summary["sexes"]
    stated = model.section(CHANGE)
    to = entries.get("change.to")
    if result.summary["link"] == CONSTANT and stated:
        cause = f"the model has [{CHANGE}], but the share of females that fits these fish is constant"
        raise InputError("into", f"{cause}. Remove that section, or set `link` to logit.")
    if to and not (stated or may_add_change):
        raise InputError(
            "into",
            f"the share of females changes with {result.summary['by']}, as it also does where the sexes grow "
            "or die at different rates. If these fish change sex, give `as_curve`. If not, fit young fish "
            "with `link` set to constant.",
        )
    if stated.get("to", to) != to:
        cause = f"these fish become {to}, and those of the model {stated['to']}"
        raise InputError("into", f"{cause}. Are `female_values` and `male_values` the right way round?")
    replaced = [key for key in stated if f"change.{key}" not in entries and key != "from_age"]
    _require_replaceable(model, CHANGE, replaced, f"of the form {entries.get('change.form', 'logistic')}")
    model.set(CHANGE, dict.fromkeys(replaced))
    parameters = {key: value for key, value in entries.items() if isinstance(value, float)}
    model.set("sexes", {key: value for key, value in entries.items() if key not in parameters})
    by_sex.set_parameters(model, "sexes", {None: parameters})
    model.stop_using_table("spawning.proportion_female_file")
    model.set("spawning", {"proportion_female": None})
    if to and "from_age" in stated:
        model.notes.append(f"{CHANGE}.from_age still keeps fish under {stated['from_age']} from changing.")
    model.notes.append(
        "The model takes these shares as those of a stock whose sexes die and are caught alike. If they are "
        "not, let it estimate them from a table of sex ratios."
    )
    keys = [f"sexes.{key}" for key in (*entries, *(f"change.{key}" for key in replaced))]
    draws = result.tables.get("draws")
    if any(map(model.is_estimated, keys)):
        model.notes.append("The model estimates these shares, so the ensemble gets no draws of them.")
        draws = None
    draws = None if draws is None else draws.rename(columns=model.drawn_key)
    model.set_draws(result.summary["key"], draws, ["spawning.proportion_female", *keys])
