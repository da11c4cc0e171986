"""How much room a report's text and tables take on paper."""

import math
from functools import lru_cache
from typing import NamedTuple

from bam_py.io.results.rounding import Column
from bam_py.io.results.table_layout import TablePart, WidthMeasure, laid_out, least_room

LEADING = 1.22  # from one line to the next, in em
COMPACT_LEADING = 1.17
CAPTION_POINTS = 9.0
CELL_MARGINS = 0.8  # em
GUTTER = 1.7  # em, between the blocks of a folded table
GUTTER_HEADING = " "
FEWEST_ROWS_IN_A_BLOCK = 10
DIGIT = 0.64  # of DejaVu Sans or Verdana, the widest fonts that a reader is likely to be given
# In digits. Any other capital is 1.15, and any other letter 1.
LETTER_WIDTHS = dict.fromkeys(" .,:;'()[]/-ijlIft", 0.6) | dict.fromkeys("mwMW%@", 1.5)


@lru_cache(maxsize=4096)
def _width_of(text: str) -> float:
    """In em."""
    return DIGIT * sum(LETTER_WIDTHS.get(letter, 1.15 if letter.isupper() else 1.0) for letter in text)


IN_PRINT = WidthMeasure(
    _width_of,
    step=0.1,
    padding=1.0,
    longest_word=22.0,
    narrowest_word=5.0,
    bold=1.12,
    narrowest_sentence=13.0,
    widest_sentence=46.0,
    widest_heading=9.0,
    heading_lines=4,
    even_parts=True,
)


class Paper(NamedTuple):
    """The room inside a page's margins, in points."""

    width: float
    height: float
    table_points: float = 8.0  # the size of a table's type


LETTER = Paper(468.0, 648.0)  # which decides what goes to an appendix, so that the page and Word agree


class TableShape(NamedTuple):
    """How a table is set on paper."""

    parts: list[TablePart]
    points: float  # the size of its type
    compact: bool
    landscape: bool

    def row_heights(self, part: TablePart, narrowness: float = 1.0) -> list[float]:
        """In points, from the heading down. `narrowness` is the font's width over the widest font's."""
        line = self.points * (COMPACT_LEADING if self.compact else LEADING)
        space = 0.0 if self.compact else 2.0
        lines = [
            [
                lines_of(column.heading, (width - CELL_MARGINS) / (narrowness * IN_PRINT.bold)),
                *(
                    1 if column.numeric else lines_of(cell, (width - CELL_MARGINS) / narrowness)
                    for cell in column.cells
                ),
            ]
            for column, width in zip(*part, strict=True)
        ]
        return [line * max(row) + space for row in zip(*lines, strict=True)]


def lines_of(text: str, room: float) -> int:
    """How many lines the text takes, in so many em."""
    lines = 1
    used = 0.0
    for word in text.split(" "):
        width = _width_of(word)
        if used and used + width > room:
            lines += 1
            used = 0.0
        used += width + _width_of(" ")
    return lines


def _shape(columns: list[Column], keys: int, paper: Paper, compact: bool, landscape: bool) -> TableShape:
    points = paper.table_points - compact
    room = (paper.height if landscape else paper.width) / points
    return TableShape(laid_out(columns, keys, room, IN_PRINT), points, compact, landscape)


def on_one_page(columns: list[Column], keys: int, caption: str, paper: Paper) -> TableShape | None:
    """Upright if it can be, in smaller type if it must be, and None if the table fits in no way."""
    for landscape in (False, True) if paper.height > paper.width else (False,):
        width, height = (paper.height, paper.width) if landscape else (paper.width, paper.height)
        room = height - CAPTION_POINTS * (
            LEADING * lines_of(f"Table 00. {caption}", width / CAPTION_POINTS) + 2
        )
        for compact in (False, True):
            if len(columns[0].cells) * (paper.table_points - 1) < room:
                shape = _shape(columns, keys, paper, compact, landscape)
                if len(shape.parts) == 1 and sum(shape.row_heights(shape.parts[0])) <= room:
                    return shape
    return None


def transposed(columns: list[Column]) -> list[Column]:
    """The first column becomes the headings."""
    first, *others = columns
    rows = zip(*(column.cells for column in others), strict=True)
    names = Column(first.heading, [column.heading for column in others], False)
    return [
        names,
        *(Column(heading, list(cells), True) for heading, cells in zip(first.cells, rows, strict=True)),
    ]


def in_compact_shape(columns: list[Column], keys: int, paper: Paper) -> TableShape:
    """For an appendix: small type, and a long, narrow table folded into blocks that stand side by side."""
    upright = _shape(columns, keys, paper, compact=True, landscape=False)
    if len(upright.parts) == 1:
        return _shape(folded(columns, paper.width / upright.points), keys, paper, True, False)
    if paper.height <= paper.width:
        return upright
    turned = _shape(columns, keys, paper, compact=True, landscape=True)
    return turned if len(turned.parts) < len(upright.parts) else upright


def folded(columns: list[Column], room: float) -> list[Column]:
    """The rows run down the first block, and on down the next."""
    rows = len(columns[0].cells)
    width = least_room(columns, IN_PRINT)
    blocks = min(int(room // (width + GUTTER)), rows // FEWEST_ROWS_IN_A_BLOCK)
    if blocks < 2:
        return columns
    depth = math.ceil(rows / blocks)
    gutter = Column(GUTTER_HEADING, [""] * depth, False)
    side_by_side = []
    for start in range(0, rows, depth):
        side_by_side += [gutter] if start else []
        side_by_side += [
            column._replace(cells=[*column.cells[start : start + depth], *gutter.cells][:depth])
            for column in columns
        ]
    return side_by_side
