"""The pieces that a report is made of. The page and the Word document are both written from them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import pandas as pd
from matplotlib.figure import Figure

TRACE = 1e-4  # of a curve, or of a catch at age, as in the far tail of a curve by length
Tone = Literal["plain", "verdict", "warning", "source", "heading"]


@dataclass(frozen=True)
class ReportFigure:
    name: str
    caption: str
    draw: Callable[[], Figure]
    finding: str = ""  # what it shows, for a reader who cannot see it


@dataclass(frozen=True)
class ReportTable:
    name: str
    caption: str
    frame: pd.DataFrame
    keys: int = 1  # the first columns, which each part repeats if the table is too wide for the page
    negligible: float = 0.0  # smaller numbers are printed as 0, and not with an exponent


@dataclass(frozen=True)
class Note:
    text: str
    tone: Tone = "plain"


Block = ReportFigure | ReportTable | Note


@dataclass
class ReportSection:
    title: str
    simulated: bool
    blocks: list[Block] = field(default_factory=list)

    def note(self, text: str, tone: Tone = "plain") -> None:
        self.blocks.append(Note(text, tone))

    def heading(self, text: str) -> None:
        self.blocks.append(Note(text, "heading"))

    def picture(
        self, draw: Callable[..., Figure], *arguments: object, caption: str, name: str = "", finding: str = ""
    ) -> None:
        """`name` tells this use of `draw` from the others, in the name of its file."""
        stem = f"{draw.__name__}-{name}" if name else draw.__name__
        self.blocks.append(ReportFigure(stem, caption, partial(draw, *arguments), finding))

    def table(
        self, name: str, caption: str, frame: pd.DataFrame | None, keys: int = 1, negligible: float = 0.0
    ) -> None:
        if frame is not None and not frame.empty:
            self.blocks.append(
                ReportTable(name, caption, frame.dropna(axis="columns", how="all"), keys, negligible)
            )
