"""SS3's selectivity patterns, as the model's forms."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bam_py.formulas.selectivity import UNPINNED
from bam_py.interop.ss3.draft import CM, SAME, Ss3Draft
from bam_py.interop.ss3.priors import Conversion, tidy
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.interop.ss3.reading.selectivity import Ss3Curve
from bam_py.spec.curve_schema import PINNED

REPEAT, UNSELECTED = -999, -1000  # as a step of a random walk
NATURAL_END = 0.99e30  # as a spline's slope
SLIGHT = 1e-6  # the selectivity of ages below a double normal's first
LARGEST_LOGIT = 30.0  # SS3's files use 999 for a share of 1


class CurveInDraft(NamedTuple):
    draft: Ss3Draft
    key: str
    curve: Ss3Curve
    by_length: bool
    oldest_age: int

    @property
    def units(self) -> Conversion:
        return CM if self.by_length else SAME

    def set(self, **keys: Any) -> None:
        self.draft.set({f"{self.key}.{key}": value for key, value in keys.items()})

    def put(self, key: str, row: ParameterRow, units: Conversion = SAME) -> None:
        if key.startswith("logit") and row.value > LARGEST_LOGIT and row.is_constant:
            self.set(**{key: LARGEST_LOGIT})
        else:
            self.draft.put(f"{self.key}.{key}", row, units)

    def refuse(self, option: str) -> None:
        self.draft.refuse(self.curve.place, option)

    def by_sex(self) -> None:
        option = self.curve.male_option
        sex = "male" if option % 2 else "female"
        offsets = self.curve.male_offsets
        if option <= 2:
            bend, *logs = offsets
            if bend.estimated or any(row.varies for row in offsets):
                self.refuse("a male offset whose break is estimated, or that varies over time")
                return
            self.set(tilt={"sex": sex, "bend": tidy(self.units.of(bend.value))})
            for key, row in zip(("first", "middle", "last"), logs, strict=True):
                if not row.is_just(0):
                    self.put(f"tilt.{key}", row)
        elif (form := self.draft.get(f"{self.key}.form")) != PINNED and (form, self.by_length) != (
            "logistic_95",
            True,
        ):
            self.refuse(f"male option {option} with selectivity pattern {self.curve.pattern}")
        elif any(row.varies for row in offsets[:-1]):
            self.refuse("male offsets that vary over time")
        else:
            keys = (
                ("peak", "log_rise_width", "log_fall_width", "logit_last")
                if form == PINNED
                else ("l50", "to_95")
            )
            for key, row in zip(keys, offsets, strict=False):
                if not row.is_just(0) and self.draft.get(f"{self.key}.{key}") is not None:
                    self.put(f"{sex}.{key}.plus", row, SAME if key.startswith("log") else self.units)
            if form != PINNED and max(offsets[-1].value, offsets[-1].high * offsets[-1].estimated) > 1:
                self.refuse("a logistic curve that may rise above 1 for one sex")
            elif not offsets[-1].is_just(1):
                self.put(f"{sex}.height" if form == PINNED else f"{sex}.highest", offsets[-1])


def _logistic(stated: CurveInDraft) -> None:
    middle, width = stated.curve.parameters
    stated.set(form="logistic_95")
    stated.put("l50" if stated.by_length else "a50", middle, stated.units)
    stated.put("to_95", width, stated.units)


def _double_normal(stated: CurveInDraft) -> None:
    peak, top, rise, fall, *ends = stated.curve.parameters
    stated.set(form=PINNED, by="length" if stated.by_length else None)
    squared = Conversion(shift=2 * math.log(stated.units.scale))
    stated.put("peak", peak, stated.units)
    stated.put("logit_top", top)
    stated.put("log_rise_width", rise, squared)
    stated.put("log_fall_width", fall, squared)
    for key, row in zip(("logit_first", "logit_last"), ends, strict=True):
        if row.value < UNSELECTED and key == "logit_first" and not stated.by_length and not row.varies:
            stated.set(at_age={str(age): SLIGHT for age in range(UNSELECTED - int(row.value))})
        elif row.value < UNSELECTED:
            stated.refuse("a double normal that starts at a stated size, or ends at a stated size or age")
        elif row.value > UNPINNED or row.varies:
            stated.put(key, row)


def _double_logistic(stated: CurveInDraft) -> None:
    middle, slope, fall, fall_slope, youngest, is_offset = stated.curve.parameters
    from_zero = is_offset.is_just(0) and middle.is_constant
    if int(youngest.value) or not (from_zero or is_offset.is_just(1)):
        stated.refuse(
            "age selectivity 19 with a first age, or with a fall that is no offset from an estimated rise"
        )
        return
    stated.set(form="double_logistic")
    stated.put("a50", middle)
    stated.put("slope", slope)
    stated.put("offset", fall, Conversion(shift=-middle.value if from_zero else 0.0))
    stated.put("fall_slope", fall_slope)


def _random_walk(stated: CurveInDraft) -> None:
    """Each parameter but the first is the step into its age."""
    rows = stated.curve.parameters
    youngest = next((age for age, row in enumerate(rows) if row.value != UNSELECTED), len(rows))
    steps: dict[int, ParameterRow] = {}
    for age in range(max(youngest, 1), len(rows)):
        if rows[age].value > REPEAT or steps:
            steps[age] = rows[age] if rows[age].value > REPEAT else steps[age - 1]
    changes = [age for age, row in steps.items() if not row.is_just(0)]
    unselected = [
        *range(youngest),
        *(range(len(rows), stated.oldest_age + 1) if stated.curve.special < 0 else ()),
    ]
    if changes:
        stated.set(form="random_walk", knots=list(range(changes[0] - 1, changes[-1] + 1)))
        for number, age in enumerate(range(changes[0], changes[-1] + 1), 1):
            stated.put(f"step_{number}", steps[age])
    else:
        stated.set(form="flat")
    stated.set(at_age={str(age): 0 for age in unselected} or None)


def _spline(stated: CurveInDraft) -> None:
    code, *rows = stated.curve.parameters
    slopes, knots, values = rows[:2], rows[2 : 2 + stated.curve.special], rows[2 + stated.curve.special :]
    if code.value != 0 or any(row.estimated or row.varies for row in knots):
        stated.refuse(
            "a spline whose knots are set by SS3 or are estimated, or that is 0 below its first knot"
        )
        return
    stated.set(form="spline", by="length" if stated.by_length else None, extrapolated=True)
    stated.set(knots=[tidy(stated.units.of(row.value)) for row in knots])
    for number, row in enumerate(values, 1):
        stated.put(f"knot_{number}", row)
    for key, row in zip(("first_slope", "last_slope"), slopes, strict=True):
        if row.value < NATURAL_END:
            stated.put(key, row, Conversion(1 / stated.units.scale))


Forms = dict[int, Callable[[CurveInDraft], None]]
FORMS_BY_SIZE: Forms = {1: _logistic, 24: _double_normal, 27: _spline}
FORMS_BY_AGE: Forms = {12: _logistic, 17: _random_walk, 19: _double_logistic, 20: _double_normal, 27: _spline}
