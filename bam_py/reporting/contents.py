"""An outline with its figures drawn and numbered: what the page, the document and the files hold."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bam_py.io.results.folders import write_workbook
from bam_py.io.results.rounding import Column, rounded
from bam_py.io.results.table_sets import SIMULATED, write_tables
from bam_py.reporting.blocks import Note, ReportFigure, ReportSection, ReportTable
from bam_py.reporting.drawing import Drawing, Rendering

SIMULATED_BANNER = "These results come from SIMULATED data. They are not an assessment of a real stock."


class NumberedFigure(NamedTuple):
    number: int
    name: str  # of its file
    caption: str
    drawing: Drawing


class NumberedTable(NamedTuple):
    number: int
    name: str
    caption: str
    frame: pd.DataFrame
    keys: int
    simulated: bool
    negligible: float

    @property
    def printed(self) -> list[Column]:
        """Rounded for the page. Files hold `frame` itself."""
        if not self.negligible:
            return rounded(self.frame)
        return rounded(
            self.frame.map(lambda x: 0.0 if isinstance(x, float) and abs(x) < self.negligible else x)
        )


Entry = NumberedFigure | NumberedTable | Note


class Chapter(NamedTuple):
    title: str
    entries: list[Entry]


@dataclass(frozen=True)
class Contents:
    title: str
    subtitle: str
    simulated: bool
    chapters: list[Chapter]

    def _entries(self) -> Iterator[Entry]:
        return (entry for chapter in self.chapters for entry in chapter.entries)

    @property
    def figures(self) -> list[NumberedFigure]:
        return [entry for entry in self._entries() if isinstance(entry, NumberedFigure)]

    @property
    def tables(self) -> list[NumberedTable]:
        return [entry for entry in self._entries() if isinstance(entry, NumberedTable)]

    def frames(self) -> dict[str, pd.DataFrame]:
        """The tables as their files hold them, unrounded."""
        return {
            table.name: _distinct_headings(
                table.frame.assign(**{SIMULATED: True}) if table.simulated else table.frame
            )
            for table in self.tables
        }

    def save(self, folder: Path, renderings: Sequence[Rendering]) -> None:
        for part in ("figures", "tables"):
            (folder / part).mkdir()
        captions = []
        for figure in self.figures:
            for rendering in renderings:
                file = f"figures/{figure.name}.{rendering[0]}"
                (folder / file).write_bytes(figure.drawing.images[rendering])
                captions.append(
                    ("figure", figure.number, file, figure.caption, figure.drawing.alternative_text)
                )
        captions += [("table", one.number, f"tables/{one.name}.csv", one.caption, "") for one in self.tables]
        listing = pd.DataFrame(captions, columns=["kind", "number", "file", "caption", "alternative_text"])
        write_tables(folder, {"captions": listing}, simulated=False)
        contents = pd.DataFrame(
            [(one.name, one.caption) for one in self.tables], columns=["table", "caption"]
        )
        tables = {"contents": contents} | self.frames()
        write_tables(folder / "tables", tables, simulated=False)
        write_workbook(tables, folder / "tables.xlsx")


def pictures_of(sections: Sequence[ReportSection]) -> list[ReportFigure]:
    return [block for section in sections for block in section.blocks if isinstance(block, ReportFigure)]


def numbered(
    sections: Sequence[ReportSection], drawings: Sequence[Drawing], all_simulated: bool
) -> list[Chapter]:
    """`drawings` are those of `pictures_of(sections)`."""
    chapters = []
    figures = 0
    tables = 0
    for section in sections:
        entries: list[Entry] = []
        stamp = " Simulated data." if section.simulated else ""
        for block in section.blocks:
            if isinstance(block, ReportFigure):
                figures += 1
                name = _file_name(figures, block.name)
                entries.append(NumberedFigure(figures, name, block.caption + stamp, drawings[figures - 1]))
            elif isinstance(block, ReportTable):
                tables += 1
                name = _file_name(tables, block.name)
                caption = block.caption + stamp
                entries.append(
                    NumberedTable(
                        tables, name, caption, block.frame, block.keys, section.simulated, block.negligible
                    )
                )
            else:
                entries.append(block)
        label = " (simulated data)" if section.simulated and not all_simulated else ""
        chapters.append(Chapter(section.title + label, entries))
    return chapters


def _distinct_headings(table: pd.DataFrame) -> pd.DataFrame:
    """Two series may have one label, but two columns of a file may not."""
    repeated = table.columns.duplicated()
    return table.set_axis(
        [f"{name} ({k + 1})" if repeated[k] else name for k, name in enumerate(table.columns)], axis="columns"
    )


def _file_name(number: int, name: str) -> str:
    return f"{number:02d}-" + re.sub(r"[^\w-]+", "_", name)[:60]
