"""The report as one HTML page, which needs no other file."""

import base64
from pathlib import Path

import jinja2

from bam_py.io.results.html_tables import table_html
from bam_py.io.results.table_layout import laid_out
from bam_py.reporting.contents import SIMULATED_BANNER, Contents, Entry, NumberedFigure, NumberedTable
from bam_py.reporting.drawing import Rendering
from bam_py.reporting.print_measure import IN_PRINT

MOST_ROWS_OPEN = 30  # longer tables start folded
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
        parts = laid_out(entry.printed, entry.keys, ROOM, IN_PRINT)
        return {
            "table": entry,
            "parts": [table_html(*part) for part in parts],
            "open": len(entry.frame) <= MOST_ROWS_OPEN,
        }
    return {"note": entry}
