"""Fits a table into the width of a terminal or a page, without breaking a number across lines.

Half of a number reads as another one. So headings and text wrap, and a table that is still too wide is cut
into parts.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bam_py.io.results.rounding import Column

MOST_MEASURED = 20  # a column's widest text is taken to be among this many of its longest


class WidthMeasure(NamedTuple):
    """How wide text is in some medium, and the limits that suit that medium, all in one unit."""

    width_of: Callable[[str], float]
    step: float  # the smallest change of width
    padding: float  # of each column
    longest_word: float  # a longer one is broken, to leave room for the numbers
    narrowest_word: float  # what words are broken down to, when nothing else makes room
    bold: float = 1.0  # how many times wider a heading's letters are
    narrowest_sentence: float = 0.0
    widest_sentence: float = math.inf
    widest_heading: float = math.inf  # over numbers
    heading_lines: float = math.inf  # about the most that a heading over numbers should take
    even_parts: bool = False  # whether parts are of about one width, or each is filled in turn


class TablePart(NamedTuple):
    columns: list[Column]
    widths: list[float]  # with their padding


class _Widths(NamedTuple):
    """What a column needs, with its padding, at each stage of narrowing."""

    ample: float
    heading_wrapped: float
    text_wrapped: float
    words_broken: float


def laid_out(columns: Sequence[Column], keys: int, room: float, measure: WidthMeasure) -> list[TablePart]:
    """Parts that fit the `room`, and each start with the first `keys` columns."""
    needs = [_needs(column, measure) for column in columns]
    keys = min(keys, len(columns) - 1)
    free = room - sum(need.text_wrapped for need in needs[:keys])
    parts = []
    grouped = _even_groups if measure.even_parts else _groups
    for group in grouped([need.text_wrapped for need in needs[keys:]], free):
        chosen = [*range(keys), *(keys + position for position in group)]
        widths = _narrowed([needs[k] for k in chosen], room, measure.step)
        parts.append(TablePart([columns[k] for k in chosen], widths))
    return parts


def least_room(columns: Sequence[Column], measure: WidthMeasure) -> float:
    """What the table needs to stay in one part."""
    return sum(_needs(column, measure).text_wrapped for column in columns)


def _needs(column: Column, measure: WidthMeasure) -> _Widths:
    def widest(texts: Sequence[str]) -> float:
        longest = sorted(dict.fromkeys(texts), key=len)[-MOST_MEASURED:]
        return max([measure.width_of("0"), *map(measure.width_of, longest)])

    cell = widest(column.cells)
    heading = measure.bold * widest([column.heading])
    word = max(widest(" ".join(column.cells).split()), measure.bold * widest(column.heading.split()))
    word = min(word, measure.longest_word)
    if column.numeric:
        least = max(cell, word, min(heading / measure.heading_lines, measure.widest_heading))
        stages = (max(least, min(heading, measure.widest_heading)), least, least, least)
    else:
        least = max(word, min(cell, measure.narrowest_sentence))
        whole_cells = max(least, min(cell, measure.widest_sentence))
        ample = max(whole_cells, min(heading, measure.widest_sentence))
        stages = (ample, whole_cells, least, min(least, measure.narrowest_word))
    return _Widths(*(width + measure.padding for width in stages))


def _even_groups(widths: Sequence[float], room: float) -> list[list[int]]:
    """As few as fit, each in the least room that takes no more of them, so that the last is not a stub."""
    groups = _groups(widths, room)
    if len(groups) < 2:
        return groups
    tighter = (_groups(widths, less) for less in range(math.ceil(sum(widths) / len(groups)), int(room)))
    return next((even for even in tighter if len(even) == len(groups)), groups)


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


def _narrowed(needs: Sequence[_Widths], room: float, step: float) -> list[float]:
    """Headings wrap first, then text, and at last words are broken; in each case the widest column first."""
    ample, *stages = zip(*needs, strict=True)
    widths = [min(width, room) for width in ample]
    for floors in stages:
        while sum(widths) > room and (loose := [k for k, width in enumerate(widths) if width > floors[k]]):
            widest = max(loose, key=widths.__getitem__)
            widths[widest] = max(floors[widest], widths[widest] - step)
    # Only a room too small for one column of numbers is still overrun.
    return [width * min(1.0, room / sum(widths)) for width in widths]
