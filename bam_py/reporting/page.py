"""The report as one HTML page, which needs no other file."""

import base64
from pathlib import Path

import jinja2

from bam_py.io.results.html_tables import table_html
from bam_py.io.results.table_layout import laid_out
from bam_py.reporting.blocks import Equation
from bam_py.reporting.contents import SIMULATED_BANNER, Contents
from bam_py.reporting.drawing import Rendering
from bam_py.reporting.entries import Entry, NumberedFigure, NumberedTable
from bam_py.reporting.maths import mathml
from bam_py.reporting.print_measure import IN_PRINT, folded

MOST_ROWS_OPEN = 30  # an appendix's longer tables start folded
ROOM = 76.0  # em; the template sizes the tables' type so that this much always fits


def page_html(contents: Contents, rendering: Rendering) -> str:
    source = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    return (
        jinja2.Environment(autoescape=True)
        .from_string(source)
        .render(
            contents=contents,
            banner=SIMULATED_BANNER,
            room=ROOM,
            sections=[
                (chapter.title, [_block(entry, rendering) for entry in chapter.entries])
                for chapter in contents.chapters
            ],
        )
    )


def _block(entry: Entry, rendering: Rendering) -> dict[str, object]:
    if isinstance(entry, NumberedFigure):
        image = base64.b64encode(entry.drawing.images[rendering]).decode()
        return {
            "figure": entry,
            "image": image,
            "size": [int(side * rendering[1]) for side in entry.drawing.inches],
        }
    if isinstance(entry, NumberedTable):
        columns = folded(entry.printed, ROOM) if entry.in_appendix else entry.printed
        parts = laid_out(columns, entry.keys, ROOM, IN_PRINT)
        return {
            "table": entry,
            "parts": [table_html(*part) for part in parts],
            "open": not entry.in_appendix or len(columns[0].cells) <= MOST_ROWS_OPEN,
        }
    if isinstance(entry, Equation):
        return {"equation": mathml(entry.source)}
    return {"note": entry}
