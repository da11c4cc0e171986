"""What the importer for any program hands back, having written a model's folder."""

import re
import textwrap
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from bam_py.interop.comparison import Comparison

COMMENT_WIDTH = 110


class Guess(NamedTuple):
    reason: str
    confirmed: bool  # it reproduces numbers that the program stored


class Imported(NamedTuple):
    sources: list[Path]
    comparison: Comparison  # of the model as it was written and read back
    guesses: dict[str, Guess]  # by key of the model file
    gaps: list[str]


def one_line(text: str) -> str:
    """Text from a file can then neither end a comment nor steer a terminal."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def comment(text: str) -> list[str]:
    """The lines of a comment in a model file."""
    return textwrap.wrap(
        one_line(text), COMMENT_WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )


def toml_value(value: Any) -> str:
    """On one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float):
        return re.sub(r"e(-?)\+?0*(?=\d)", r"e\1", repr(float(value)))
    return tomlkit.item(value).as_string()


def our_name(code: str, taken: Collection[str] = ()) -> str:
    """A valid name that differs from the others even on a file system that ignores letter case."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", code)[:50].strip("_") or "series"
    used = {other.casefold() for other in taken}
    names = (name if number == 1 else f"{name}_{number}" for number in range(1, len(used) + 2))
    return next(candidate for candidate in names if candidate.casefold() not in used)


def by_period(years: range, values: list[Any]) -> Any:
    """As the model file states it, from one value a year. None continues the period before."""
    periods: dict[str, Any] = {}
    for year, value in zip(years, values, strict=True):
        if value is not None and (not periods or value != list(periods.values())[-1]):
            periods[str(year if periods else years[0])] = value
    return periods if len(periods) > 1 else next(iter(periods.values()), None)
