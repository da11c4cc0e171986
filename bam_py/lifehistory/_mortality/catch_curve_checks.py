"""What may be wrong with a catch curve: a few very old fish, or a fall with age that is not straight."""

import numpy as np
import pandas as pd

from bam_py.lifehistory.examine import whose_curve
from bam_py.lifehistory.intervals import two_sided_p
from bam_py.lifehistory.regression import regress
from bam_py.lifehistory.result import on_lines
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.stray_fish import lone_oldest

CHANCE = 0.002  # that a straight catch curve is said to bend or to miss one age, and again to start too young
CHANCE_OF_PLUS_GROUP = 0.05  # where the table also ends at an age that still has many fish
MANY_FISH = 20
SPARSE_CATCH = 5
FEWEST_AGES_TESTED = 5
YEAR_CLASS_VARIANCE = 0.1  # of ln recruitment; it only sets the ages' weights, as the scatter is estimated
LARGEST_MOVE = 0.05  # of Z, by old fish that get no warning
LARGEST_MISS = 0.25  # in ln catch


def examine_catch_curve(sample: FishTable, label: str, rows: pd.DataFrame, oldest: int) -> bool:
    """Whether it warned. `rows` has the line, age and catch of the fully recruited fish under any plus group.

    `oldest` is the greatest age in the whole table.
    """
    catches = rows.groupby("age")["catch"].sum()
    catches = catches[catches > 0]
    counted = not np.any(catches % 1)
    old = lone_oldest(rows.rename(columns={"catch": "n"})) if counted else rows[:0]
    others = catches.drop(old["age"].unique())
    moved = len(old) > 0 and len(others) >= 3 and abs(_z(catches) / _z(others) - 1) > LARGEST_MOVE
    if moved:
        sample.warn_of_lines(
            old["line"],
            f"the age on {on_lines(old['line'])} is far beyond the others' ({old['age'].min():g} after "
            f"{others.index.max():g}). {whose_curve(label, capital=True)} has a regression Z of "
            f"{_z(catches):.3g}; the others alone give {_z(others):.3g}. Correct it, or give `last_age`.",
        )
    if counted:
        # A tail of few fish cannot be straight, as the ages with none are left out.
        others = others[others.index <= others.index[others >= SPARSE_CATCH].max()]
    how = _departure(others, counted, oldest) if len(others) >= FEWEST_AGES_TESTED else ""
    if how:
        sample.notes.append(f"WARNING: {whose_curve(label)} misses its data: {how}")
    return moved or bool(how)


def _z(catches: pd.Series) -> float:
    return -regress("line", catches.index.to_numpy(), np.log(catches.to_numpy()), "the catches").slope


def _departure(catches: pd.Series, counted: bool, oldest: int) -> str:
    """Tests a bend at each age, and each age alone, against the scatter that is left.

    Year classes differ, so counting error is only the least that this scatter can be.
    """
    age = catches.index.to_numpy(dtype=float)
    log_catch = np.log(catches.to_numpy())
    counting = np.exp(-np.polyval(np.polyfit(age, log_catch, 1), age)) * counted
    weight = 1 / np.sqrt(YEAR_CLASS_VARIANCE + counting)
    terms = {("age", at): 1.0 * (age == at) for at in age}
    terms |= {("bend", at): np.maximum(age - at, 0) for at in age[2:-2]}
    ends_abruptly = age[-1] == oldest and (not counted or catches.iloc[-1] >= MANY_FISH)
    found = []
    for (kind, at), term in terms.items():
        design = np.column_stack([np.ones(len(age)), age, term])
        solver = np.linalg.pinv(design * weight[:, None]) * weight
        _, slope, size = values = solver @ log_catch
        df = len(age) - 3
        scatter = np.sum((weight * (log_catch - design @ values)) ** 2) / df
        variance = max(scatter * np.sum((solver[2] / weight) ** 2), solver[2] ** 2 @ counting, 1e-12)
        p = float(two_sided_p(size / np.sqrt(variance), df))
        needed = CHANCE / len(terms)
        if (kind, at) == ("age", age[0]) and size < 0:
            needed = 2 * CHANCE
        elif (kind, at) == ("age", age[-1]) and size > np.log(2) and ends_abruptly:
            needed = CHANCE_OF_PLUS_GROUP
        if p < needed and abs(size) * term.max() > LARGEST_MISS:
            found.append((p, _in_words(kind, at, age, slope, size)))
    return min(found)[1] if found else ""


def _in_words(kind: str, at: float, ages: np.ndarray, slope: float, size: float) -> str:
    if kind == "bend":
        return (
            f"Z is {-slope:.2g} up to age {at:g}, and {-slope - size:.2g} after it. Selectivity or mortality "
            "changes with age, or recruitment with time. Choose the ages with `first_age` and `last_age`."
        )
    causes = {
        ages[0]: "If it is not fully recruited, or is a code for a missing age, raise `first_age`.",
        ages[-1]: "If it is a plus group, or a code for a missing age, leave it out with `last_age`.",
    }
    cause = causes.get(at, "Is it an unusual year class, a mistyped catch, or a code for a missing age?")
    return (
        f"age {at:g} has {np.exp(size):.2g} times the catch that the others' Z, {-slope:.2g}, gives. {cause}"
    )
