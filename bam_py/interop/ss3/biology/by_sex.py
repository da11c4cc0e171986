"""The values of males and of further growth patterns, which SS3 states outright or as offsets."""

import math

from bam_py.interop.ss3.draft import ANY, SAME, Limits, Ss3Draft
from bam_py.interop.ss3.priors import Conversion, tidy
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.spec.parameter import SEXES

OWN_VALUES, FROM_FEMALES, FROM_YOUNGER = 1, 2, 3  # the offset methods
LARGEST_OFFSET = 30.0


def constant(draft: Ss3Draft, row: ParameterRow, what: str) -> float:
    if not row.is_constant:
        draft.refuse(row.place, f"estimating {what}, or letting it vary")
    return tidy(row.value)


def morph_name(pattern: int) -> str:
    """`pattern` counts from 0."""
    return f"pattern_{pattern + 1}"


def put_by_sex(
    draft: Ss3Draft,
    key: str,
    base: ParameterRow,
    rows: list[ParameterRow],
    method: int,
    units: Conversion = SAME,
    limits: Limits = ANY,
) -> None:
    """`rows` are one pattern's, by sex. Offsets are from `base`, that of the first pattern's females."""
    table, _, last = key.rpartition(".")
    female = rows[0]
    if method == OWN_VALUES:
        draft.put(key, female, units, limits)
        for male in rows[1:]:
            is_same = male is female or (female.is_constant and male.is_just(female.value))
            if not (is_same or male.is_just(0)):
                draft.put(f"{table}.male.{last}", male, units, limits)
    elif len(rows) > 1 or female is base or female.is_just(0):
        draft.put(key, base, units, limits)
        for sex, row in zip(SEXES, rows, strict=False):
            if row is not base and not row.is_just(0):
                draft.put(f"{table}.{sex}.{last}.log_times", row)
    else:
        draft.put(key, _outright(draft, base, female), units, limits)


def _outright(draft: Ss3Draft, base: ParameterRow, offset: ParameterRow) -> ParameterRow:
    """The value that an offset comes to. Only a sex can have an offset in the model file."""
    if base.varies or offset.varies or (offset.prior_type if offset.estimated else base.estimated):
        option = "an offset between growth patterns of one sex that varies, has a prior, or is fixed"
        draft.refuse(offset.place, f"{option} beside an estimated first pattern. Use offset method 1")
    if not offset.estimated:
        value = base.value * math.exp(offset.value)
        return draft.in_place_of(base, start=value, estimate=value)
    lowest, highest = (base.low, base.high) if base.estimated else (base.value, base.value)
    return draft.in_place_of(
        offset,
        low=lowest * math.exp(offset.low),
        high=highest * math.exp(min(offset.high, LARGEST_OFFSET)),
        start=base.start * math.exp(offset.start),
        estimate=base.value * math.exp(offset.value),
    )
