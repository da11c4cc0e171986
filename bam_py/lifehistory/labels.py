"""The labels of groups and the names of columns, as people type them."""

import re
from collections.abc import Iterable
from typing import Any

POOLED = "all"
UNGROUPED = "(no group)"  # fish that count among all, but in no group's own fit or test


def same_label(text: str) -> str:
    """A key under which Male and male, or 3 and 3.0, are one label."""
    return re.sub(r"^(\d+)[.,]0*$", r"\1", text.strip().casefold())


def in_natural_order(labels: Iterable[str]) -> list[str]:
    def key(label: str) -> list[Any]:
        parts = re.split(r"([0-9]{1,18})", label.casefold())
        return [[int(part) if index % 2 else part for index, part in enumerate(parts)], label]

    return sorted(set(labels), key=key)


def group_labels(labels: Iterable[str]) -> list[str]:
    """The groups to fit apart: none unless there are two or more."""
    found = in_natural_order(set(labels) - {POOLED, UNGROUPED})
    return found if len(found) > 1 else []


def words_of(column: str) -> list[str]:
    """The words of a column's name, in lower case: tl_mm, TLmm, Weight (kg) and AgeMonths each have two."""
    spaced = re.sub(r"(?<=[A-Z]{2})(?=[a-z]{2}$)|(?<=[a-z])(?=[A-Z][a-z])", " ", column)
    return re.findall(r"[a-z]+", spaced.lower())
