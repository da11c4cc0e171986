"""Selectivity, and the other curves by age or by length."""

from typing import Annotated, NamedTuple

from bam_py.formulas.selectivity import CurveEnds
from bam_py.formulas.user_formulas import UserFormula
from bam_py.model.inputs.varying import Floats, Rows, Varying


class CurvesOfForm(NamedTuple):
    """The selectivity curves of one form. A curve that varies by year has a row for each year."""

    parameters: Annotated[Varying, "* *"]  # [row, parameter]
    growth_timing: Annotated[Floats, "* 1"] | None
    points: Annotated[Floats, "*"] | None = None  # where the formula is read, if not at the table's own
    basis: Annotated[Floats, "* * *"] | None = None  # [row, parameter, point], for a form with knots
    ends: CurveEnds | None = None
    by_length: bool = False
    formula: UserFormula | None = None


class Tilts(NamedTuple):
    parameters: Annotated[Varying, "curve 3"]
    basis: Annotated[Floats, "curve 3 age"]  # 0 but for the sex that is tilted
    partner: Annotated[Rows, "curve"]  # the other sex's row
    paired: Annotated[Floats, "curve 1"]  # 1 for the rows of both sexes


class SelectivityInputs(NamedTuple):
    """A table of curves. In one by length, read "length" for "age"."""

    forms: dict[str, CurvesOfForm]
    rescaled: Annotated[Floats, "curve 1"]
    held_age: Annotated[Floats, "curve 1"]
    is_set: Annotated[Floats, "curve age"]  # 1 where the user's value replaces the formula's
    set_value: Annotated[Floats, "curve age"]  # selectivity fixed by the user at this age
    set_parameter: Annotated[Varying, "curve age"] | None  # selectivity estimated at this age
    set_logit: tuple[Floats, Varying] | None  # 1 where its logit is estimated instead; and that parameter
    times: Annotated[Varying, "curve age"] | None  # multiplies the finished curve
    levels: Annotated[Varying, "curve 2"] | None  # the lowest and the highest
    logit_highest: Annotated[Floats, "curve 1"] | None  # 1 where the highest is a logit
    tilts: Tilts | None
    flattened: Annotated[Rows, "*"] | None  # the curves that have a flat-topped copy
    envelopes: tuple[Rows, Floats] | None  # [envelope, candidate]: rows, and 1 unless it is padding
    mixtures: Annotated[Floats, "* *"] | None  # [mixture, row]: each curve's share
