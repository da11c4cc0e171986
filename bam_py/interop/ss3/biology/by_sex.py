"""The males' values, which SS3 states outright or as offsets."""

from bam_py.interop.ss3.draft import ANY, SAME, Limits, Ss3Draft
from bam_py.interop.ss3.priors import Conversion, tidy
from bam_py.interop.ss3.reading.rows import ParameterRow

OWN_VALUES, FROM_FEMALES, FROM_YOUNGER = 1, 2, 3  # the offset methods


def constant(draft: Ss3Draft, row: ParameterRow, what: str) -> float:
    if not row.is_constant:
        draft.refuse(row.place, f"estimating {what}, or letting it vary")
    return tidy(row.value)


def put_males(
    draft: Ss3Draft,
    key: str,
    rows: list[ParameterRow],
    method: int,
    units: Conversion = SAME,
    limits: Limits = ANY,
) -> None:
    """`rows` are the females' and the males'. Under any method, a fixed 0 is the females' value."""
    female, male = rows
    if male.is_just(0):
        return
    if method != OWN_VALUES:
        draft.put(f"{key}.log_times", male)
    elif not (female.is_constant and male.is_constant and female.value == male.value):
        draft.put(key, male, units, limits)
