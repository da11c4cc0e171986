"""The styles of a report's paragraphs on paper."""

from typing import NamedTuple

from bam_py.reporting.print_measure import CAPTION_POINTS, LETTER

BLUE = "075985"
ITEM_INDENT = 16.0  # points, for each level of a list


class Style(NamedTuple):
    points: float
    bold: bool = False
    colour: str = "222222"
    before: float = 0.0
    after: float = 6.0
    level: int | None = None  # in the outline
    fill: str | None = None
    font: str | None = None


# A template's own style of any of these names is used as it is.
STYLES = {
    "Title": Style(22, True, after=4),
    "Subtitle": Style(10, after=10),
    "Heading 1": Style(16, True, BLUE, before=18, level=0),
    "Heading 2": Style(12, True, BLUE, before=12, level=1),
    "Heading 3": Style(10.5, True, BLUE, before=8, after=4, level=2),
    "Caption": Style(CAPTION_POINTS, before=6, after=6),
    "Body Text": Style(10),
    "List Item": Style(10, after=3),
    "Quote": Style(10, colour="555566"),
    "Code": Style(9, after=0, font="Consolas"),
    "Equation": Style(10, before=2),
    "TOC Heading": Style(12, True, BLUE, before=12),
    "toc 1": Style(10, after=2),
    "Figure": Style(10, before=8, after=0),
    "Table Text": Style(LETTER.table_points, before=1, after=1),
    "Table Heading": Style(LETTER.table_points, True, before=1, after=1),
    "Status": Style(11, True, before=4, after=8, fill="EEF6FB"),
    "Warning": Style(10, fill="FFF1D6"),
    "Source": Style(9),
}
NOTE_STYLES = {
    "plain": "Body Text",
    "verdict": "Status",
    "warning": "Warning",
    "source": "Source",
    "heading": "Heading 2",
    "subheading": "Heading 3",
    "item": "List Item",
    "quote": "Quote",
    "code": "Code",
}
