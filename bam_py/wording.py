"""Lists, counts, spans of years and a result's cautions, as every message writes them."""

from collections.abc import Iterable, Mapping
from typing import Any

MOST_LISTED = 8
NOTE = "Note: "
OF_BASE_RUN = "The base run: "  # before a warning that a result inherits


def listed(items: Iterable[object]) -> str:
    """The first few, with commas between them."""
    texts = [str(item) for item in items]
    more = len(texts) - MOST_LISTED
    return ", ".join(texts[:MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def years_in_words(years: Iterable[int]) -> str:
    """Such as "2021, 2025-2030"."""
    ordered = sorted({int(year) for year in years})
    among = set(ordered)
    starts = [year for year in ordered if year - 1 not in among]
    ends = [year for year in ordered if year + 1 not in among]
    return ", ".join(f"{a}-{b}" if a < b else f"{a}" for a, b in zip(starts, ends, strict=True))


def notes_of(summary: Mapping[str, Any]) -> list[str]:
    """What is worth knowing, but is no reason to doubt status or advice. Older results have none."""
    return [NOTE + text for text in summary.get("notes", ())]


def cautions_of(summary: Mapping[str, Any]) -> list[str]:
    """The warnings, gravest first, and then the notes."""
    return [*summary["warnings"], *notes_of(summary)]
