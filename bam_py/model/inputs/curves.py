"""Selectivity, and the other curves by age or by length."""

from typing import Annotated, NamedTuple

from bam_py.model.inputs.varying import Floats, Rows, Slots, Varying


class CurvesOfForm(NamedTuple):
    """The selectivity curves of one form. A curve that varies by year has a row for each year."""

    parameters: Annotated[Varying, "* *"]  # [row, parameter]
    growth_timing: Annotated[Floats, "* 1"] | None


class SelectivityInputs(NamedTuple):
    forms: dict[str, CurvesOfForm]
    rescaled: Annotated[Floats, "curve 1"]
    held_age: Annotated[Floats, "curve 1"]
    is_set: Annotated[Floats, "curve age"]  # 1 where the user's value replaces the formula's
    set_value: Annotated[Floats, "curve age"]  # selectivity fixed by the user at this age
    set_parameter: Annotated[Slots, "curve age"] | None  # selectivity estimated at this age
    set_logit: tuple[Floats, Slots] | None  # 1 where its logit is estimated instead; and that parameter
    flattened: Annotated[Rows, "*"] | None  # the curves that have a flat-topped copy
    envelopes: tuple[Rows, Floats] | None  # [envelope, candidate]: rows, and 1 unless it is padding
    mixtures: Annotated[Floats, "* *"] | None  # [mixture, row]: each curve's share
