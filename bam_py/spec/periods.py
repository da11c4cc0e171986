"""Periods as a model file spells them: `{ 1985 = a, 1999-last = b }`, perhaps beside other keys."""

import re
from collections.abc import Callable
from typing import Any

from bam_py.spec.fields import is_by_period

# Their keys are names or ages, which may start with a digit too.
_NOT_BY_PERIOD = (
    "at_age",
    "logit_at_age",
    "times_at_age",
    "log_shares",
    "covariates",
    "deviations",
    "borrowed_shares",
)
_RANGE = re.compile(r"([0-9]{1,4})\s*[-–]\s*(?:[0-9]{1,4}|last)?")


def holds_periods(key: str, value: Any) -> bool:
    """`key` is its place in the model file."""
    steps = key.split(".")
    return (
        is_by_period(value)
        and len(steps) > 1
        and steps[-1] not in _NOT_BY_PERIOD
        and steps[2:3] != ["pooled"]
    )


def first_years_of(table: dict[str, Any]) -> dict[str, int]:
    """By each key that is a period."""
    return {name: int(found[0]) for name in table if (found := re.match("[0-9]+", name))}


def as_spelt(table: dict[str, Any], step: str) -> str:
    """A period goes by its first year, although the file may give its last too."""
    if step in table or not step.isdigit():
        return step
    return next((name for name in table if (span := _RANGE.fullmatch(name)) and span[1] == step), step)


def periods_up_to(
    table: dict[str, Any], last_year: int, is_known: Callable[[Any], bool] = lambda _: False
) -> dict[str, Any]:
    """Without those that begin later, but for the first, and for any whose value `is_known`."""
    starts = first_years_of(table)
    latest = max(last_year, min(starts.values(), default=0))
    gone = [name for name, first in starts.items() if first > latest and not is_known(table[name])]
    if not gone:
        return table
    return {str(starts.get(name, name)): value for name, value in table.items() if name not in gone}
