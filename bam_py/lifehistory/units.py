"""Units of length and weight, and the model file's blocks, which are always in mm."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bam_py.errors import InputError
from bam_py.formulas.units import GRAMS_IN, MM_IN
from bam_py.lifehistory import usual
from bam_py.lifehistory.arguments import choose
from bam_py.lifehistory.labels import words_of
from bam_py.lifehistory.sample import FishTable

_SPELLED_OUT = {"inch": "in", "inches": "in", "lbs": "lb", "pounds": "lb", "grams": "g"}
# Where the longest fish is under these, lengths of no stated unit are probably, or possibly, not in mm.
UNLIKELY_MM = 150
DOUBTFUL_MM = 300
SIGNIFICANT_DIGITS = 7
LARGE_OVER_LINF = (0.25, 1.8)


class LengthUnit(NamedTuple):
    name: str
    stated: bool
    column: str
    longest: float
    large: float = np.nan  # nine in ten fish are shorter, so a few wild ones do not move it

    @property
    def mm(self) -> float:
        return MM_IN[self.name]

    @property
    def unlikely(self) -> bool:
        return not self.stated and self.longest < UNLIKELY_MM

    @property
    def doubtful(self) -> bool:
        return not self.stated and self.longest < DOUBTFUL_MM

    @property
    def assumption(self) -> str:
        if self.doubtful:
            return (
                f"WARNING: '{self.column}' is taken to be in mm, which makes the fish at most "
                f"{self.longest:.4g} mm long. Say which unit it is in with `length_unit`."
            )
        return f"'{self.column}' is taken to be in mm. If it is not, give `length_unit`."

    def against_growth(self, linf_mm: float, which: str) -> list[str]:
        """A warning if these fish cannot be of a stock with that asymptotic length."""
        low, high = LARGE_OVER_LINF
        if low < self.large * self.mm / linf_mm < high:
            return []
        return [
            f"WARNING: the large fish in '{self.column}' are about {self.large * self.mm:.4g} mm, and Linf "
            f"is {linf_mm:.4g} mm in the growth curve {which}. Is one of them in another unit?"
        ]

    def require_known(self) -> None:
        """For a use in which a wrong unit would pass unseen."""
        if self.doubtful:
            raise InputError(
                "length_unit",
                f"'{self.column}' has no stated unit and reaches only {self.longest:.4g}, so it may well be "
                f"in cm. Say which it is in: {', '.join(MM_IN)}.",
            )


def unit_of(column: str, given: str | None, option: str, known: Mapping[str, float]) -> str | None:
    """The unit that was given, or else the one that ends the column's name, as in tl_mm or Weight (kg)."""
    words = words_of(column)
    ending = _SPELLED_OUT.get(words[-1], words[-1]) if len(words) > 1 else None
    if given is None:
        return ending if ending in known else None
    unit = choose(option, given, known)
    # One letter may as well stand for total, gutted or male.
    if ending in known and ending != unit and len(str(ending)) > 1:
        raise InputError(option, f"it is {unit}, but the column is named '{column}'. Correct one of them.")
    return unit


def stated_length_unit(column: str, given: str | None) -> str | None:
    unit = unit_of(column, given, "length_unit", MM_IN)
    return None if given is None and unit == "m" else unit


def length_unit_of(sample: FishTable, column: str, given: str | None, lengths: np.ndarray) -> LengthUnit:
    """From the argument, the column's name or a column `length_unit`; or else mm, with a note."""
    name = stated_length_unit(column, given)
    recorded = {cell.lower() for cell in sample.recorded("length_unit")}
    if name is None and len(recorded) > 1:
        cause = f"its lengths are in several units ({', '.join(sorted(recorded)[:5])}). Convert them to one."
        raise InputError(f"{sample.table.name}, column 'length_unit'", cause)
    name = name or next(iter(recorded & MM_IN.keys()), None)
    known = lengths[sample.kept & np.isfinite(lengths)]
    large = float(np.quantile(known, 0.9)) if len(known) else 0.0
    unit = LengthUnit(name or "mm", name is not None, column, float(known.max(initial=0)), large)
    if not unit.stated:
        sample.notes.append(unit.assumption)
    if unit.longest and not unit.doubtful:
        sample.notes += usual.LARGE_FISH_MM.warnings(f"a large fish's '{column}', in mm,", large * unit.mm)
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
        return f"{value:.{SIGNIFICANT_DIGITS}g}"

    printable = "".join(letter if letter.isprintable() else " " for letter in comment)
    lines = [f"{key} = {written(value)}" for key, value in entries.items() if value is not None]
    return "\n".join([f"# {printable}", f"[{table}]", *lines, ""])
