"""The pieces that a report is made of. The page and the Word document are both written from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

TRACE = 1e-4  # of a curve, or of a catch at age, as in the far tail of a curve by length
Tone = Literal["plain", "verdict", "warning", "source", "heading", "subheading", "item", "quote", "code"]
HEADINGS = ("heading", "subheading")
BULLET = "•"


@dataclass(frozen=True, eq=False)
class ReportFigure:
    name: str
    caption: str
    draw: Callable[[], Figure]
    finding: str = ""  # what it shows, for a reader who cannot see it
    appendix: bool = False
    optional: bool = False  # left out of a section that would run past its `most_pages`


@dataclass(frozen=True, eq=False)
class ReportTable:
    name: str
    caption: str
    frame: pd.DataFrame
    keys: int = 1  # the first columns, which each part repeats if the table is too wide for the page
    negligible: float = 0.0  # smaller numbers are printed as 0, and not with an exponent
    appendix: bool = False  # one that does not fit a page goes there in any case
    shown: pd.DataFrame | None = None  # a more compact shape to print; files hold `frame`


class TextRun(NamedTuple):
    """A stretch of a paragraph that has one look."""

    text: str
    bold: bool = False
    italic: bool = False
    code: bool = False
    script: Literal["", "sub", "sup"] = ""


@dataclass(frozen=True)
class Note:
    text: str
    tone: Tone = "plain"
    marked: tuple[TextRun, ...] = ()  # the same text, if parts of it have a look of their own
    marker: str = BULLET  # of an item
    depth: int = 0  # of an item within others
    with_next: bool = False  # whether it must be on the page of what follows it

    @classmethod
    def of(
        cls, runs: Sequence[TextRun], tone: Tone = "plain", marker: str = BULLET, depth: int = 0
    ) -> "Note":
        return cls("".join(run.text for run in runs), tone, tuple(runs), marker, depth)

    @property
    def runs(self) -> tuple[TextRun, ...]:
        return self.marked or (TextRun(self.text),)


class Equation(NamedTuple):
    source: str  # in the notation of `maths.py`


Block = ReportFigure | ReportTable | Note | Equation


@dataclass
class ReportSection:
    title: str
    simulated: bool
    blocks: list[Block] = field(default_factory=list)
    name: str = ""  # by which `--sections` chooses it
    most_pages: int | None = None

    def note(self, text: str, tone: Tone = "plain") -> None:
        self.blocks.append(Note(text, tone))

    def heading(self, text: str) -> None:
        self.blocks.append(Note(text, "heading"))

    def picture(
        self,
        draw: Callable[..., Figure],
        *arguments: object,
        caption: str,
        name: str = "",
        finding: str = "",
        appendix: bool = False,
        optional: bool = False,
    ) -> None:
        """`name` tells this use of `draw` from the others, in the name of its file."""
        stem = f"{draw.__name__}-{name}" if name else draw.__name__
        self.blocks.append(
            ReportFigure(stem, caption, partial(draw, *arguments), finding, appendix, optional)
        )

    def table(
        self,
        name: str,
        caption: str,
        frame: pd.DataFrame | None,
        keys: int = 1,
        negligible: float = 0.0,
        *,
        appendix: bool = False,
        shown: pd.DataFrame | None = None,
    ) -> None:
        if frame is None or frame.empty:
            return
        if shown is not None:
            shown = shown.dropna(axis="columns", how="all")
        frame = frame.dropna(axis="columns", how="all")
        self.blocks.append(ReportTable(name, caption, frame, keys, negligible, appendix, shown))
