"""A user's Python function as a harvest rule: how a scenario names it, and what it is told of the stock."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from bam_py.session.user_code import PREFIX, REGISTERED, UserCode, is_user_code

KIND = "harvest rule"


class StockSeen(NamedTuple):
    """What a harvest rule knows as a year opens. SSB is in the fit's unit, and landings in the rule's.

    In a closed loop these come from the latest assessment, projected to the year.
    """

    year: int
    ssb: float  # this year's, were nothing caught in it
    last_ssb: float
    biomass: float  # tonnes, at the start of the year
    last_landings: float  # as they were advised
    ofl: float  # the landings at the reference F
    f_ref: float
    f_current: float
    ssb_ref: float
    msst: float
    unfished_ssb: float


HarvestRule = Callable[[StockSeen], float]


def not_registered(stock: StockSeen) -> float:
    """Stands in for a function that a file names, so that the file can be read and checked without it."""
    raise LookupError("it is not registered")


def is_function(value: Any) -> bool:
    return callable(value) or is_user_code(value)


def as_code(value: Any) -> UserCode:
    """From a function, or from the text that names a registered one."""
    if isinstance(value, str):
        name = value.removeprefix(PREFIX)
        return REGISTERED.get((KIND, name)) or UserCode(KIND, name, not_registered)
    inner = getattr(value, "func", value)
    name = re.sub(r"\W", "", getattr(inner, "__name__", type(inner).__name__))[:64]
    return UserCode(KIND, name, value)


def with_functions_named(document: Any) -> Any:
    """As a file can hold it."""
    if isinstance(document, dict):
        return {key: with_functions_named(item) for key, item in document.items()}
    if isinstance(document, list):
        return list(map(with_functions_named, document))
    return PREFIX + as_code(document).name if callable(document) else document
