"""Arguments that are lists of names, choices or months."""

from collections.abc import Iterable, Sequence
from typing import Any

from bam_py.errors import InputError
from bam_py.io.tables.dates import month_of_name
from bam_py.lifehistory.labels import same_label

Names = str | Sequence[str]
Month = int | str


def names(value: Names | Iterable[Any] | None) -> list[str]:
    """A list, or one string with commas, as a list of names without repeats."""
    items = value.split(",") if isinstance(value, str) else value if value is not None else ()
    return list(dict.fromkeys(str(item).strip() for item in items if str(item).strip()))


def choose(option: str, value: str, known: Iterable[str]) -> str:
    name = str(value).strip().lower().replace("-", "_")
    if name not in known:
        raise InputError(option, f"'{value}' is not known. Choose from: {', '.join(known)}.")
    return name


def choose_several(option: str, value: Names, known: Sequence[str]) -> list[str]:
    chosen = names(choose(option, name, [*known, "all"]) for name in names(value) or [""])
    return list(known) if "all" in chosen else chosen


def month_number(option: str, month: Month) -> int:
    """An argument that gives a month by its number or its name."""
    number = month_of_name(str(month)) or same_label(str(month)).lstrip("0")
    if str(number) not in map(str, range(1, 13)):
        raise InputError(option, f"a month lies from 1 to 12, or is a name such as April; not {month}")
    return int(number)
