"""Estimates the pages on which a word processor will put a report's chapters and the rest."""

from collections.abc import Sequence

from bam_py.reporting.blocks import HEADINGS, Equation, Note
from bam_py.reporting.entries import Entry, NumberedFigure, NumberedTable
from bam_py.reporting.maths import height_in_lines
from bam_py.reporting.print_measure import LEADING, Paper, lines_of
from bam_py.reporting.text_styles import ITEM_INDENT, NOTE_STYLES, STYLES

WIDEST_FONT = 0.92  # running text in DejaVu Sans, over what `print_measure` allows for it
CALIBRI = 0.73
CAPTION_ROOM = 1.2 * 72  # points, under a figure that fills the page


def figure_size(figure: NumberedFigure, width: float, height: float) -> tuple[float, float]:
    """In points, within a page's margins."""
    across, down = figure.drawing.inches
    scale = min(width / across, (height - CAPTION_ROOM) / down)
    return scale * across, scale * down


def next_is_landscape(entries: Sequence[Entry], paper: Paper) -> bool:
    """Whether the first figure or table among these is a table too wide for an upright page."""
    first = next((entry for entry in entries if isinstance(entry, NumberedFigure | NumberedTable)), None)
    return isinstance(first, NumberedTable) and first.shape(paper).landscape


def turns(entries: Sequence[Entry], paper: Paper) -> list[bool]:
    """Whether each lies on a landscape page. A heading or a note turns with a table just below it."""
    landscape: list[bool] = []
    for position, entry in enumerate(entries):
        near = entries[position : position + (3 if isinstance(entry, Note) and entry.tone != "plain" else 1)]
        stays = isinstance(entry, Note) and entry.tone not in HEADINGS and bool(landscape) and landscape[-1]
        landscape.append(stays or next_is_landscape(near, paper))
    return landscape


class PageCounter:
    """Takes what the document holds, in order. `narrowness` is that of the reader's font."""

    def __init__(self, paper: Paper, narrowness: float) -> None:
        self.paper = paper
        self.narrowness = narrowness
        self.page = 1
        self.used = 0.0
        self.held = 0.0  # the height of headings that stay with what comes next
        self.after = 0.0  # the space below the last paragraph, which serves as that above the next
        self.landscape = False
        self.headings: list[int] = []  # the page of each chapter's heading
        self.waiting = 0  # chapters whose headings are among those held

    @property
    def room(self) -> tuple[float, float]:
        paper = self.paper
        return (paper.height, paper.width) if self.landscape else (paper.width, paper.height)

    def new_page(self) -> None:
        self.page += self.used > 0
        self.used = 0.0

    def turn(self, landscape: bool) -> None:
        if landscape != self.landscape:
            self.new_page()
            self.landscape = landscape

    def place(self, height: float) -> None:
        """Something that is not broken across pages."""
        if self.used + self.held + height - self.after > self.room[1]:
            self.new_page()
        self.used += self.held + height
        self.held = 0.0
        self.headings += [self.page] * self.waiting
        self.waiting = 0

    def _space_above(self, style: str) -> float:
        space = max(STYLES[style].before - self.after, 0.0)
        self.after = STYLES[style].after
        return space

    def _lines(self, style: str, text: str, indent: float = 0.0) -> list[float]:
        look = STYLES[style]
        room = (self.room[0] - indent) / (look.points * self.narrowness * (1.1 if look.bold else 1.0))
        heights = [look.points * LEADING] * lines_of(text, room)
        heights[0] += self._space_above(style)
        heights[-1] += look.after
        return heights

    def paragraph(self, style: str, text: str, indent: float = 0.0, with_next: bool = False) -> None:
        heights = self._lines(style, text, indent)
        if STYLES[style].level is not None or with_next:
            self.held += sum(heights)
            self.waiting += style == "Heading 1"
            return
        for height in [sum(heights[:2]), *heights[2:]]:
            self.place(height)

    def add(self, entry: Entry) -> None:
        if isinstance(entry, Note):
            indent = ITEM_INDENT * (entry.depth + 1) * (entry.tone == "item")
            self.paragraph(
                NOTE_STYLES[entry.tone], entry.text, indent, entry.with_next or entry.tone == "source"
            )
        elif isinstance(entry, Equation):
            look = STYLES["Equation"]
            self.place(
                look.points * LEADING * height_in_lines(entry.source)
                + self._space_above("Equation")
                + look.after
            )
        elif isinstance(entry, NumberedFigure):
            picture = self._space_above("Figure") + figure_size(entry, *self.room)[1]
            self.place(picture + sum(self._lines("Caption", f"Figure 00. {entry.caption}")))
        else:
            self._table(entry)

    def _table(self, table: NumberedTable) -> None:
        shape = table.shape(self.paper)
        for number, part in enumerate(shape.parts):
            self.held += sum(self._lines("Caption", "" if number else f"Table 00. {table.caption}"))
            self.after = 0.0
            heights = shape.row_heights(part, self.narrowness)
            together = table.rows_together(shape) + 1
            for height in [sum(heights[:together]), *heights[together:]]:
                page = self.page
                self.place(height)
                self.used += heights[0] * (self.page > page and height < heights[0] + heights[1])
        self.used += STYLES["Table Text"].points * LEADING + 2
