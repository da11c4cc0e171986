"""Units of length and weight, and the model file's blocks, which are always in mm."""

import re
from collections.abc import Mapping
from typing import Any

from bam_py.errors import InputError
from bam_py.formulas.units import GRAMS_IN, MM_IN
from bam_py.lifehistory.sample import choose

_SPELLED_OUT = {"inch": "in", "inches": "in", "lbs": "lb", "pounds": "lb", "grams": "g"}


def unit_of(column: str, given: str | None, option: str, known: Mapping[str, float]) -> str | None:
    """The unit that was given, or else the one that ends the column's name, as in tl_mm or Weight (kg)."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[A-Z]{2})(?=[a-z]{2}$)", " ", column).lower())
    ending = _SPELLED_OUT.get(words[-1], words[-1]) if len(words) > 1 else None
    if given is None:
        return ending if ending in known else None
    unit = choose(option, given, known)
    # One letter may as well stand for total, gutted or male.
    if ending in known and ending != unit and len(str(ending)) > 1:
        raise InputError(option, f"it is {unit}, but the column is named '{column}'. Correct one of them.")
    return unit


def length_unit_of(column: str, given: str | None, notes: list[str]) -> str:
    unit = unit_of(column, given, "length_unit", MM_IN)
    if unit is None or (given is None and unit == "m"):
        notes.append(f"'{column}' is taken to be in mm. If it is not, give `length_unit`.")
        return "mm"
    return unit


def convert_coefficient(a: float, b: float, old: tuple[str, str], new: tuple[str, str]) -> float:
    """The a of W = a L^b in other units. `old` and `new` are each (weight unit, length unit)."""
    return a * GRAMS_IN[old[0]] / GRAMS_IN[new[0]] * (MM_IN[new[1]] / MM_IN[old[1]]) ** b


def model_block(table: str, comment: str, entries: Mapping[str, Any]) -> str:
    """One table of a model file. Text values are our own names; a comment may hold a user's."""

    def written(value: Any) -> str:
        if isinstance(value, str):
            return f'"{value}"'
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(written, value))}]"
        return f"{value:.7g}"

    printable = "".join(letter if letter.isprintable() else " " for letter in comment)
    lines = [f"{key} = {written(value)}" for key, value in entries.items() if value is not None]
    return "\n".join([f"# {printable}", f"[{table}]", *lines, ""])
