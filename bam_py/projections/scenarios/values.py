"""Kinds of value that several parts of a scenario hold, and the check of their years."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationError, WrapValidator

from bam_py.spec.fields import LARGEST_NUMBER, Span, Year
from bam_py.wording import years_in_words

MOST_YEARS = 1000

Fault = Callable[[str, str], None]  # of the key and the cause


def is_number(value: Any, least: float = 0.0, most: float = LARGEST_NUMBER) -> bool:
    return type(value) in (int, float) and least <= value <= most


def _naming_percentages(value: Any, validate: Callable[[Any], float]) -> float:
    """A number that is refused is most often a percentage."""
    try:
        return validate(value)
    except ValidationError as error:
        if not is_number(value, least=1, most=200):
            raise
        limit = error.errors()[0]["msg"].removeprefix("Input ")
        raise ValueError(f"{limit}, but is {value!r}. For {value:g}%, write {value / 100:g}.") from None


NOT_PERCENT = WrapValidator(_naming_percentages)
ONE_FOR_BOTH_ENDS = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value] * 2)
ONE_OR_A_LIST = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Years = Annotated[Span[Year], ONE_FOR_BOTH_ENDS]


def outside(period: tuple[int, int], years: range) -> Iterator[str]:
    if period[0] < years[0] or period[1] > years[-1]:
        wanted = years_in_words(range(period[0], period[1] + 1))
        yield f"{wanted} is not within the projection, which covers {years_in_words(years)}"


def years_within(stated: tuple[int, int], years: range, key: str, fault: Fault) -> range:
    for cause in outside(stated, years):
        fault(key, cause)
    return range(max(stated[0], years[0]), min(stated[1], years[-1]) + 1)
