"""The widths of a table's columns, in em. A table that is too wide is cut into parts that fit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bam_py.io.results.rounding import Column

LETTER = 0.64  # a digit of DejaVu Sans or Verdana, the widest fonts that a reader is likely to be given
PADDING = 1.0
BOLD = 1.12  # how much wider a heading's letters are
NARROW, BROAD = " .,:;'()[]/-ijlIft", "mwMW%@"
LONGEST_WORD = 22.0  # a longer one is broken
NARROWEST_SENTENCE = 13.0
WIDEST_COLUMN = 46.0
WIDEST_HEADING = 9.0  # over numbers


class Part(NamedTuple):
    columns: list[Column]
    widths: list[float]


class Needs(NamedTuple):
    """The width below which a column's numbers or words would break, and that above which nothing wraps."""

    least: float
    most: float


def needs_of(columns: Sequence[Column]) -> list[Needs]:
    def widest(texts: Sequence[str]) -> float:
        longest = sorted(set(texts), key=len)[-20:]
        sizes = (
            sum(0.6 if c in NARROW else 1.5 if c in BROAD else 1.15 if c.isupper() else 1 for c in text)
            for text in longest
        )
        return LETTER * max(sizes, default=1.0)

    found = []
    for heading, cells, numeric in columns:
        cell, title = widest(cells), BOLD * widest([heading])
        word = max(widest(" ".join(cells).split()), BOLD * widest(heading.split()))
        if numeric:
            least = max(cell, min(word, LONGEST_WORD), min(title / 4, WIDEST_HEADING))
            most = max(least, min(title, WIDEST_HEADING))
        else:
            least = max(min(word, LONGEST_WORD), min(cell, NARROWEST_SENTENCE))
            most = max(least, min(max(cell, title), WIDEST_COLUMN))
        found.append(Needs(least + PADDING, most + PADDING))
    return found


def fitted(columns: Sequence[Column], needs: Sequence[Needs], keys: int, room: float) -> list[Part]:
    """Parts of about one width, which each start with the first `keys` columns."""
    keys = min(keys, len(columns) - 1)
    free = room - sum(need.least for need in needs[:keys])
    rest = [need.least for need in needs[keys:]]
    fewest = len(_groups(rest, free))
    # The least room that takes no more parts, so that the last part is not a stub.
    even = math.ceil(sum(rest) / fewest)
    limit = next((width for width in range(even, int(free)) if len(_groups(rest, width)) == fewest), free)
    parts = []
    for group in _groups(rest, limit):
        chosen = [*range(keys), *(keys + position for position in group)]
        parts.append(Part([columns[k] for k in chosen], _shared_out([needs[k] for k in chosen], room)))
    return parts


def _groups(widths: Sequence[float], room: float) -> list[list[int]]:
    groups: list[list[int]] = []
    used = math.inf
    for position, width in enumerate(widths):
        if used + width > room:
            groups.append([])
            used = 0.0
        groups[-1].append(position)
        used += width
    return groups


def _shared_out(needs: Sequence[Needs], room: float) -> list[float]:
    least, most = sum(need.least for need in needs), sum(need.most for need in needs)
    if least >= room:
        return [need.least * room / least for need in needs]
    share = min(1.0, (room - least) / (most - least)) if most > least else 0.0
    return [need.least + share * (need.most - need.least) for need in needs]
