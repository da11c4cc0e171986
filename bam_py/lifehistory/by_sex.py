"""Parameters of each sex in a model file: one sex has the usual value, and the other a table of its own."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.spec.parameter import OPERATIONS, SEXES

FEMALE, MALE = SEXES
SEX_OF = {"females": FEMALE, "males": MALE, "both": None}  # by the argument `of`
_OF_ANY_SIGN = ("t0", "a50", "lowest")
_APPLIED: dict[str, Callable[[float, float], float]] = {
    "plus": lambda usual, offset: usual + offset,
    "times": lambda usual, offset: usual * offset,
    "log_times": lambda usual, offset: usual * np.exp(offset),
}
_BETWEEN: dict[str, Callable[[Any, Any], Any]] = {
    "plus": lambda usual, own: own - usual,
    "times": lambda usual, own: own / usual,
    "log_times": lambda usual, own: np.log(own / usual),
}

# Each parameter's value, or its column of draws; by sex, or under None for both sexes alike.
BySex = Mapping[str | None, Mapping[str, Any]]


def other_sex(sex: str) -> str:
    return MALE if sex == FEMALE else FEMALE


def require_two_sexes(model: ModelFolder, what: str) -> None:
    if not model.states("sexes"):
        raise InputError("into", f"the model has one sex. Add [sexes] to it before {what}.")


def refuse_own_values(model: ModelFolder, section: str, remedy: str) -> None:
    """A result for both sexes together would reach only one of them."""
    for sex in filter(lambda sex: model.states(f"{section}.{sex}"), SEXES):
        cause = f"{section}.{sex} gives the {sex}s values of their own, and this result is for both sexes"
        raise InputError("into", f"{cause}. {remedy}, or remove that table.")


def offset_of(model: ModelFolder, key: str) -> str | None:
    return next((operation for operation in OPERATIONS if operation in model.section(key)), None)


def number_for(model: ModelFolder, section: str, key: str, sex: str | None) -> float | None:
    """The value that this sex starts from."""
    usual = model.number(f"{section}.{key}")
    own = f"{section}.{sex}.{key}"
    if sex is None or not model.states(own):
        return usual
    if (operation := offset_of(model, own)) is None:
        return model.number(own)
    offset = model.number(f"{own}.{operation}")
    return None if usual is None or offset is None else float(_APPLIED[operation](usual, offset))


def block_entries(values: BySex) -> dict[str, Any]:
    """As a new section has them: the females' as the usual values."""
    return {
        f"{MALE}.{key}" if sex == MALE else key: value
        for sex, own in values.items()
        for key, value in own.items()
    }


def model_entries(
    model: ModelFolder, section: str, values: BySex, usual_sex: str | None = None
) -> dict[str, Any]:
    """By dotted key, in the way that the model already states each sex, be that outright or as an offset.

    The usual value is that of `usual_sex`: by default the females', unless they alone have a table.
    """
    tables = [sex for sex in SEXES if model.states(f"{section}.{sex}")]
    usual_sex = usual_sex or (MALE if tables == [FEMALE] else FEMALE)
    entries = {f"{section}.{key}": value for key, value in values.get(None, {}).items()}
    for key in dict.fromkeys(key for sex in SEXES for key in values.get(sex, ())):
        place = f"{section}.{key}"
        usual = model.number(place)
        given = {sex: values[sex][key] for sex in SEXES if key in values.get(sex, ())}
        followers = [
            sex for sex in (usual_sex, other_sex(usual_sex)) if not model.states(f"{section}.{sex}.{key}")
        ]
        if followers and followers[0] in given:
            usual = entries[place] = given.pop(followers[0])
        for sex, value in given.items():
            own = f"{section}.{sex}.{key}"
            operation = offset_of(model, own)
            if not model.states(own) and (model.is_estimated(place) or model.varies(place)):
                operation = (
                    "plus" if key in _OF_ANY_SIGN else "times"
                )  # so that it moves with the usual value
            if operation is None:
                entries[own] = value
            elif usual is None:
                raise InputError("into", f"{own} is an offset, but {place} has no one value to take it from")
            else:
                entries[f"{own}.{operation}"] = _BETWEEN[operation](usual, value)
    return entries


def set_parameters(model: ModelFolder, section: str, values: BySex, usual_sex: str | None = None) -> None:
    entries = model_entries(model, section, values, usual_sex)
    for key, value in entries.items():
        if key.endswith(OPERATIONS) and not model.states(key):
            model.notes.append(f"{key} is a fixed offset, so that sex follows the other as it is estimated.")
        model.set_parameter(key, float(value))


def set_parameter_draws(
    model: ModelFolder, name: str, section: str, values: BySex, draws: BySex | None
) -> None:
    """Call it after `set_parameters`. Parameters that trade off are drawn all together, or not at all."""
    keys = list(model_entries(model, section, values))
    table = None
    if any(map(model.is_estimated, keys)):
        model.notes.append("The model estimates this curve, so the ensemble gets no draws of it.")
    elif draws:
        columns = model_entries(model, section, draws)
        table = pd.DataFrame({model.drawn_key(key): column for key, column in columns.items()})
    model.set_draws(name, table, keys)


def draws_by_sex(table: pd.DataFrame | None, section: str, values: BySex) -> BySex | None:
    """A result's draws, whose columns are named as in its block, for those of `values` that it has."""
    if table is None:
        return None
    drawn = {}
    for sex, own in values.items():
        columns = {key: f"{section}.{MALE}.{key}" if sex == MALE else f"{section}.{key}" for key in own}
        drawn[sex] = {key: table[column] for key, column in columns.items() if column in table}
    return drawn
