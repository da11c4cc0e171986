"""`report`: one HTML page that needs no other file, and its figures and tables as files."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bam_py import plotstyle
from bam_py.errors import InputError
from bam_py.figures.common import Result
from bam_py.io.atomic import atomic_file
from bam_py.io.results.folders import check_destination, result_folder, write_workbook
from bam_py.io.results.html_tables import table_html
from bam_py.io.results.table_sets import SIMULATED, write_tables
from bam_py.progress import Progress, silent
from bam_py.reporting.blocks import Note, Picture, Section, Table
from bam_py.reporting.outline import gather, lead_fit, outline
from bam_py.version import __version__

DOTS_PER_INCH = 130
MOST_ROWS_OPEN = 30  # longer tables start folded
WIDE = 12  # columns, beyond which a table is printed small


@dataclass(frozen=True, eq=False)
class Report:
    """`tables` are those of the page, under the names of their files."""

    html: str = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{escape(self.html)}" style="width: 100%; height: 700px; border: 0"></iframe>'


def report(
    *results: Result,
    out: str | Path | None = None,
    files: str | Path | None = None,
    formats: Sequence[str] = ("png",),
    overwrite: bool = False,
    progress: Progress = silent,
) -> Report:
    """Report any results, or their folders. The first fit is described in full, and other fits are overlaid.

    `out` is the HTML file to write. `files` is a folder for each figure, in each of `formats`, and for the
    tables as CSV files and one workbook.
    """
    formats = [formats] if isinstance(formats, str) else list(formats)
    _check(results, out, files, formats, overwrite)
    given = gather(results)
    sections, summary = outline(given), lead_fit(given).summary
    contents = _Contents(formats if files is not None else [], sections, progress)
    (first, last), sources = summary["years"], ", ".join(one.label for one in given)
    template = jinja2.Environment(autoescape=True).from_string(
        Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    )
    html = template.render(
        title=summary["name"],
        subtitle=f"Stock assessment of {first}-{last}, by bam-py {__version__}, from: {sources}.",
        simulated=summary["simulated"],
        sections=[
            {"title": section.title, "simulated": section.simulated, "blocks": contents.of(section)}
            for section in sections
        ],
    )
    if out is not None:
        with atomic_file(out, overwrite) as page:
            page.write_text(html, encoding="utf-8")
    if files is not None:
        with result_folder(
            files, "report files", {"name": summary["name"], "simulated": summary["simulated"]}, overwrite
        ) as folder:
            contents.save(folder)
    return Report(html, contents.tables)


def _check(
    results: Sequence[Result],
    out: str | Path | None,
    files: str | Path | None,
    formats: list[str],
    overwrite: bool,
) -> None:
    if not results:
        raise InputError("report", "needs at least one result")
    if unknown := [name for name in formats if name not in plotstyle.FORMATS]:
        raise InputError(f"format '{unknown[0]}'", f"choose from: {', '.join(plotstyle.FORMATS)}")
    if out is not None:
        if Path(out).suffix.lower() not in (".html", ".htm"):
            raise InputError(out, "the report is a web page, so its name must end in .html")
        if Path(out).exists() and not overwrite:
            raise InputError(out, "this file exists. Choose another name, or pass --overwrite")
    if files is not None:
        if out is not None and Path(out).resolve().is_relative_to(Path(files).resolve()):
            raise InputError(out, "the page cannot go inside the folder for --files")
        check_destination(files, overwrite)


class _Contents:
    """Numbers and renders the blocks, one figure in memory at a time."""

    def __init__(self, formats: list[str], sections: list[Section], progress: Progress) -> None:
        self.formats, self.progress = formats, progress
        self.total = sum(isinstance(block, Picture) for section in sections for block in section.blocks)
        self.drawn = 0
        self.images: dict[str, bytes] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.captions: list[tuple[str, str]] = []

    def of(self, section: Section) -> list[dict[str, Any] | Note]:
        return [
            self._picture(block)
            if isinstance(block, Picture)
            else self._table(block, section.simulated)
            if isinstance(block, Table)
            else block
            for block in section.blocks
        ]

    def _picture(self, picture: Picture) -> dict[str, Any]:
        self.progress("Drawing", self.drawn, self.total)
        self.drawn += 1
        figure = picture.draw()
        image = plotstyle.render(figure, "png", DOTS_PER_INCH)
        for ending in self.formats:
            name = f"{_file_name(self.drawn, picture.name)}.{ending}"
            self.images[name] = image if ending == "png" else plotstyle.render(figure, ending)
        width, height = (figure.get_size_inches() * DOTS_PER_INCH).round().astype(int)
        described = {
            "caption": picture.caption,
            "alt": _alt_text(figure, picture.caption),
            "number": self.drawn,
        }
        return described | {"image": base64.b64encode(image).decode(), "width": width, "height": height}

    def _table(self, table: Table, simulated: bool) -> dict[str, Any]:
        number, caption = len(self.tables) + 1, table.caption + " Simulated data." * simulated
        name = _file_name(number, table.name)
        self.tables[name] = _distinct_headings(
            table.frame.assign(**{SIMULATED: True}) if simulated else table.frame
        )
        self.captions.append((name, caption))
        rows, columns = table.frame.shape
        return {
            "table": table_html(table.frame),
            "caption": caption,
            "number": number,
            "open": rows <= MOST_ROWS_OPEN,
            "wide": columns > WIDE,
        }

    def save(self, folder: Path) -> None:
        for part in ("figures", "tables"):
            (folder / part).mkdir()
        for name, image in self.images.items():
            (folder / "figures" / name).write_bytes(image)
        tables = {"contents": pd.DataFrame(self.captions, columns=["table", "caption"])} | self.tables
        write_tables(folder / "tables", tables, simulated=False)
        write_workbook(tables, folder / "tables.xlsx")


def _distinct_headings(table: pd.DataFrame) -> pd.DataFrame:
    """Two series may have one label, but two columns of a file may not."""
    repeated = table.columns.duplicated()
    return table.set_axis(
        [f"{name} ({k + 1})" if repeated[k] else name for k, name in enumerate(table.columns)], axis="columns"
    )


def _file_name(number: int, name: str) -> str:
    return f"{number:02d}-" + re.sub(r"[^\w-]+", "_", name)[:80]


def _alt_text(figure: Figure, caption: str) -> str:
    pairs = [
        (" ".join(axes.get_ylabel().split()), " ".join(axes.get_xlabel().split())) for axes in figure.axes
    ]
    plotted = dict.fromkeys(f"{up} against {along}" for up, along in pairs if up and along)
    return f"{caption} Plots {'; '.join(plotted)}." if plotted else caption
