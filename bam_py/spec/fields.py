"""The kinds of value that a model file or a study file holds."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache, wraps
from itertools import pairwise
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    TypeAdapter,
    ValidationInfo,
    WrapValidator,
    model_validator,
)

T = TypeVar("T")
Stated = TypeVar("Stated", bound="Section")

ALL_YEARS = 0  # the start of a period that was given as a plain value
LARGEST_NUMBER = 1e30
POPULATION = "population"  # the growth curve that serves by default


class Section(BaseModel):
    """A table of a TOML file. Unknown keys are faults."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def once_for_each(function: Callable[[Stated], T]) -> Callable[[Stated], T]:
    """Remembers the answer for the last two sections that it was asked of. Sections are frozen, so it holds.

    An ensemble reads and assembles a model for every member, and asks some things of it many times over.
    """
    latest: list[tuple[Stated, T]] = []

    @wraps(function)
    def remembering(section: Stated) -> T:
        for asked, answer in latest:
            if asked is section:
                return answer
        answer = function(section)
        latest[:] = [(section, answer), *latest[:1]]
        return answer

    return remembering


class BrokenRules(ValueError):
    """Its arguments are the causes."""


def rules(check: Callable[[Any], Iterator[str]]) -> Any:
    """Makes a validator of a section's method that yields each of its faults."""

    def validator(_: type, given: Any, read: Callable[[Any], Any]) -> Any:
        section = read(given)
        # A section that is already made has been checked.
        if section is not given and (causes := list(check(section))):
            raise BrokenRules(*causes)
        return section

    of_class: Any = classmethod(validator)
    return model_validator(mode="wrap")(of_class)


def unused(section: Section, keys: tuple[str, ...], reason: str) -> Iterator[str]:
    """An option that would change nothing is a fault: its writer expects an effect."""
    stated = section.model_fields_set
    given = [f"`{key}`" for key in keys if key in stated]
    if given:
        yield f"{' and '.join(given)} would have no effect {reason}"


def refuse_unused(section: Section, keys: tuple[str, ...], reason: str) -> None:
    for cause in unused(section, keys, reason):
        raise ValueError(cause)


def either(is_first: Callable[[Any], bool], first: Any, second: Any) -> WrapValidator:
    """Checks a value of two forms as the one that it looks like, so that a fault names only that form."""
    adapter = cache(lambda chosen: TypeAdapter(first if chosen else second))
    return WrapValidator(
        lambda value, _, info: adapter(is_first(value)).validate_python(value, context=info.context)
    )


def is_text(value: Any) -> bool:
    return isinstance(value, str)


def is_by_year(value: Any) -> bool:
    """Whether it is a table with years for keys, and not names, which may start with a digit too."""
    return isinstance(value, dict) and any(re.fullmatch("[0-9]{4}", str(key)) for key in value)


def is_by_period(value: Any) -> bool:
    """Whether it is a table of periods, and not of a parameter's keys."""
    return isinstance(value, dict) and any(str(key)[:1].isdigit() for key in value)


def _whole(value: Any) -> Any:
    """R sends 2030.0 for 2030."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _year(value: Any, info: ValidationInfo) -> Any:
    """A year may be counted from the model's first or last, which are the context of the validation."""
    if not isinstance(value, str) or info.context is None:
        return _whole(value)
    match = re.fullmatch(r"\s*(first|last)\s*(?:([-+])\s*([0-9]{1,4})\s*)?", value.replace("−", "-"))
    if not match:
        raise ValueError(
            f'should be a whole number, or a year such as "last" or "last-2", but is {value[:60]!r}'
        )
    first, last = info.context
    return (first if match[1] == "first" else last) + int(f"{match[2]}{match[3]}" if match[2] else 0)


Flag = Annotated[bool, Strict()]
Text = Annotated[str, Strict(), Field(max_length=1000)]
Whole = Annotated[int, Strict(), Field(ge=0, le=10**9), BeforeValidator(_whole)]
Count = Annotated[int, Strict(), Field(ge=1, le=10**9), BeforeValidator(_whole)]
Year = Annotated[int, Strict(), Field(ge=1, le=9999), BeforeValidator(_year)]
Number = Annotated[float, Strict(), Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
Positive = Annotated[float, Strict(), Field(gt=0, le=LARGEST_NUMBER)]
NonNegative = Annotated[float, Strict(), Field(ge=0, le=LARGEST_NUMBER)]
Share = Annotated[float, Strict(), Field(ge=0, le=1)]
Fraction = Annotated[float, Strict(), Field(gt=0, lt=1)]


def _valid_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        raise ValueError("a name has up to 64 letters, digits, '_' and '-'; other text belongs in `label`")
    return name


Name = Annotated[str, Strict(), AfterValidator(_valid_name)]


def _two_ends(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"needs two values, as in [first, last], but got {value!r}")
    return value


def _in_order(ends: tuple[Any, Any]) -> tuple[Any, Any]:
    if ends[0] > ends[1]:
        raise ValueError(f"{ends[0]} comes after {ends[1]}; the smaller goes first")
    return ends


Span = Annotated[tuple[T, T], BeforeValidator(_two_ends), AfterValidator(_in_order)]
OneOrMore = Annotated[
    tuple[T, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(min_length=1),
]


def by_first_year(value: Any) -> Any:
    """`{1950 = a, 1992 = b}` or `{1950-1991 = a, 1992-last = b}`; a plain value holds in all years."""
    if not isinstance(value, dict):
        return {ALL_YEARS: value}
    periods = []
    for key, item in value.items():
        match = re.fullmatch(r"([0-9]{1,4})(?:\s*[-–]\s*(?:([0-9]{1,4})|last)?)?", str(key))
        if not match:
            raise ValueError(f"'{key}' is not a year; key each period by its first year")
        first, last = int(match[1]), int(match[2]) if match[2] else None
        if last is not None and last < first:
            raise ValueError(f"the period {key} ends before it starts")
        periods.append((first, last, key, item))
    periods.sort(key=lambda period: period[0])
    for (first, last, key, _), (following, _, next_key, _) in pairwise(periods):
        if following <= (last or first):
            raise ValueError(f"the periods {key} and {next_key} overlap")
        if last is not None and following > last + 1:
            raise ValueError(f"there is a gap between the periods {key} and {next_key}")
    return {first: item for first, _, _, item in periods}


Periods = Annotated[dict[int, T], BeforeValidator(by_first_year), Field(min_length=1)]


def by_year(periods: Mapping[int, Any], years: Any) -> np.ndarray:
    """The value in force in each of `years`. The first period also covers the years before it."""
    changes = np.array(list(periods)[1:], dtype=int)
    return np.array(list(periods.values()))[changes.searchsorted(years, side="right")]
