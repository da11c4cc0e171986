"""An outline with its figures drawn and numbered: what the page, the document and the files hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bam_py.io.results.folders import write_workbook
from bam_py.io.results.table_sets import SIMULATED, write_tables
from bam_py.reporting.drawing import Rendering
from bam_py.reporting.entries import Chapter, Entry, NumberedFigure, NumberedTable

SIMULATED_BANNER = "These results come from SIMULATED data. They are not an assessment of a real stock."


@dataclass(frozen=True)
class Contents:
    title: str
    subtitle: str
    simulated: bool
    chapters: list[Chapter]
    warnings: Sequence[str] = ()  # under the title, if no chapter has the base run's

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


def _distinct_headings(table: pd.DataFrame) -> pd.DataFrame:
    """Two series may have one label, but two columns of a file may not."""
    repeated = table.columns.duplicated()
    return table.set_axis(
        [f"{name} ({k + 1})" if repeated[k] else name for k, name in enumerate(table.columns)], axis="columns"
    )
