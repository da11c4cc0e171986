"""The pieces that a report is made of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    frame: pd.DataFrame


@dataclass(frozen=True)
class Note:
    text: str
    tone: str = "plain"  # or "verdict", "warning" or "source"


Block = Picture | Table | Note


@dataclass
class Section:
    title: str
    simulated: bool
    blocks: list[Block] = field(default_factory=list)

    def note(self, text: str, tone: str = "plain") -> None:
        self.blocks.append(Note(text, tone))

    def picture(self, draw: Callable[..., Figure], *arguments: Any, about: str = "", name: str = "") -> None:
        """The caption is the function's own description, after what this use of it is `about`."""
        described = " ".join((draw.__doc__ or "").split("\n\n")[0].split())
        caption = f"{about}. {described}" if about else described
        self.blocks.append(
            Picture("-".join(filter(None, (draw.__name__, name))), caption, partial(draw, *arguments))
        )

    def table(self, name: str, caption: str, frame: pd.DataFrame | None) -> None:
        if frame is not None and not frame.empty:
            self.blocks.append(Table(name, caption, frame.dropna(axis="columns", how="all")))
