"""The report as a Word document.

Paragraphs and tables are written as XML, since python-docx takes minutes over tens of thousands of cells.
"""

import copy
import io
import re
from datetime import UTC, datetime
from html import escape

from docx.document import Document
from docx.enum.section import WD_ORIENT, WD_SECTION
from docx.oxml import parse_xml
from docx.shared import Inches, Pt

from bam_py.io.results.rounding import Column
from bam_py.io.results.table_layout import TablePart, laid_out, least_room
from bam_py.reporting.blocks import Note
from bam_py.reporting.contents import SIMULATED_BANNER, Contents, Entry, NumberedFigure, NumberedTable
from bam_py.reporting.drawing import Rendering
from bam_py.reporting.print_measure import IN_PRINT
from bam_py.reporting.word_template import TABLE_POINTS, TABLE_STYLE, W, style_ids, text_area
from bam_py.version import __version__

MOST_ROWS_KEPT_TOGETHER = 25
CAPTION_ROOM = Inches(1.2)  # under a figure that fills the page
TWIPS_PER_POINT = 20
NOTE_STYLES = {
    "plain": "Body Text",
    "verdict": "Status",
    "warning": "Warning",
    "source": "Source",
    "heading": "Heading 2",
}
VERDICT_FILLS = {"warn": "FFE3A8", "fail": "F4B79A"}
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def word_document(contents: Contents, rendering: Rendering, blank: Document) -> bytes:
    writer = _Writer(blank, rendering)
    writer.front_page(contents)
    for number, chapter in enumerate(contents.chapters):
        # A heading turns with the table that follows it.
        writer.turn(writer.needs_landscape(chapter.entries))
        bookmark = f'<w:bookmarkStart w:id="{number}" w:name="_Toc{number}"/>{_run(chapter.title)}'
        writer.paragraph("Heading 1", f'{bookmark}<w:bookmarkEnd w:id="{number}"/>')
        for position, entry in enumerate(chapter.entries):
            if not isinstance(entry, Note) or entry.tone == "heading":
                writer.turn(writer.needs_landscape(chapter.entries[position:]))
            writer.add(entry)
    writer.paragraph("Body Text", "")  # Word needs one after a table
    properties = blank.core_properties
    properties.title = _clean(contents.title)[:255]
    properties.author = ""
    properties.last_modified_by = ""
    properties.comments = f"Written by bam-py {__version__}"
    properties.language = "en-US"
    properties.created = properties.modified = datetime.now(UTC)
    saved = io.BytesIO()
    blank.save(saved)
    return saved.getvalue()


def _clean(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


def _run(text: str, properties: str = "") -> str:
    return f'<w:r>{properties}<w:t xml:space="preserve">{escape(_clean(text))}</w:t></w:r>' if text else ""


def _field(instruction: str, properties: str = "") -> tuple[str, str]:
    """What goes before and after the shown result of a field that Word can bring up to date."""
    begin, separate, end = (
        f'<w:r>{properties}<w:fldChar w:fldCharType="{mark}"/></w:r>' for mark in ("begin", "separate", "end")
    )
    code = f'<w:r>{properties}<w:instrText xml:space="preserve"> {instruction} </w:instrText></w:r>'
    return begin + code + separate, end


class _Writer:
    def __init__(self, document: Document, rendering: Rendering) -> None:
        self.document = document
        self.rendering = rendering
        self.styles = {name: escape(key) for name, key in style_ids(document).items()}
        self.page = document.element.body.sectPr
        self.width = text_area(document)[0]
        self.turned = False
        self.can_turn = self.page.page_height > self.page.page_width  # not if the template is landscape
        text_style = document.styles.get_by_id(self.styles["Table Text"], 1)
        self.em = text_style.font.size or Pt(TABLE_POINTS)

    def front_page(self, contents: Contents) -> None:
        self.paragraph("Title", _run(contents.title))
        self.paragraph("Subtitle", _run(contents.subtitle))
        if contents.simulated:
            self.paragraph("Warning", _run(SIMULATED_BANNER))
        # Only Word knows the page numbers, so the contents are links.
        opening, closing = _field(r'TOC \o "1-1" \h \n')
        for number, chapter in enumerate(contents.chapters):
            link = f'<w:hyperlink w:anchor="_Toc{number}">{_run(chapter.title)}</w:hyperlink>'
            before = opening if number == 0 else ""
            after = closing if number == len(contents.chapters) - 1 else ""
            self.paragraph("toc 1", before + link + after)

    def needs_landscape(self, entries: list[Entry]) -> bool:
        """Whether the first figure or table among these is a table too wide for an upright page."""
        first = next((entry for entry in entries if not isinstance(entry, Note)), None)
        if not (self.can_turn and isinstance(first, NumberedTable)):
            return False
        return least_room(first.printed, IN_PRINT) > self.width / self.em

    def turn(self, landscape: bool) -> None:
        if landscape == self.turned:
            return
        ending = parse_xml(
            f'<w:p {W}><w:pPr><w:spacing w:after="0" w:line="20" w:lineRule="exact"/></w:pPr></w:p>'
        )
        ending.set_sectPr(copy.deepcopy(self.page))
        self.page.addprevious(ending)
        page = self.document.sections[-1]
        page.page_width, page.page_height = page.page_height, page.page_width
        page.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
        page.start_type = WD_SECTION.NEW_PAGE
        page.different_first_page_header_footer = False
        for restart in self.page.xpath("w:pgNumType"):
            self.page.remove(restart)
        self.turned = landscape

    def add(self, entry: Entry) -> None:
        if isinstance(entry, NumberedFigure):
            self.figure(entry)
        elif isinstance(entry, NumberedTable):
            self.table(entry)
        else:
            self.paragraph(
                NOTE_STYLES[entry.tone], _run(entry.text), "<w:keepNext/>" if entry.tone == "source" else ""
            )

    def paragraph(self, style: str, content: str, properties: str = "") -> None:
        opening = f'<w:p {W}><w:pPr><w:pStyle w:val="{self.styles[style]}"/>{properties}</w:pPr>'
        self.page.addprevious(parse_xml(f"{opening}{content}</w:p>"))

    def caption(self, kind: str, number: int, text: str, properties: str = "") -> None:
        bold = "<w:rPr><w:b/></w:rPr>"
        opening, closing = _field(rf"SEQ {kind} \* ARABIC", bold)
        label = _run(f"{kind} ", bold) + opening + _run(str(number), bold) + closing + _run(".", bold)
        self.paragraph("Caption", label + _run(f" {text}"), f"{properties}<w:keepLines/>")

    def figure(self, figure: NumberedFigure) -> None:
        across, down = figure.drawing.inches
        width, height = text_area(self.document)
        scale = min(width / across, (height - CAPTION_ROOM) / down)
        image = io.BytesIO(figure.drawing.images[self.rendering])
        shape = self.document.part.new_pic_inline(image, int(scale * across), int(scale * down))
        shape.docPr.set("name", f"Figure {figure.number}")
        shape.docPr.set("descr", _clean(figure.drawing.alternative_text))
        self.paragraph("Figure", "", "<w:keepNext/>")
        self.page.getprevious().add_r().add_drawing(shape)
        self.caption("Figure", figure.number, figure.caption)

    def table(self, table: NumberedTable) -> None:
        room = text_area(self.document)[0] / self.em
        for number, part in enumerate(laid_out(table.printed, table.keys, room, IN_PRINT)):
            if number == 0:
                self.caption("Table", table.number, table.caption, "<w:keepNext/>")
            else:
                self.paragraph("Source", "", "<w:keepNext/>")
                self.paragraph("Source", _run(f"Table {table.number}, continued."), "<w:keepNext/>")
            self.page.addprevious(parse_xml(self._table_xml(part, table)))
        self.paragraph("Table Text", "")

    def _table_xml(self, part: TablePart, table: NumberedTable) -> str:
        twips = [int(width * self.em.pt * TWIPS_PER_POINT) for width in part.widths]
        count = len(table.frame)
        together = count - 1 if count <= MOST_ROWS_KEPT_TOGETHER else 2

        def row(texts: list[str], style: str, keep: bool, properties: str = "") -> str:
            cells = (
                self._cell(text, column, width, style, keep)
                for text, column, width in zip(texts, part.columns, twips, strict=True)
            )
            return f"<w:tr><w:trPr><w:cantSplit/>{properties}</w:trPr>{''.join(cells)}</w:tr>"

        rows = [row([column.heading for column in part.columns], "Table Heading", True, "<w:tblHeader/>")]
        rows += [
            row([column.cells[k] for column in part.columns], "Table Text", k < together)
            for k in range(count)
        ]
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in twips)
        return (
            f'<w:tbl {W}><w:tblPr><w:tblStyle w:val="{self.styles[TABLE_STYLE]}"/>'
            f'<w:tblW w:w="{sum(twips)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
            '<w:tblLook w:val="0620" w:firstRow="1" w:noHBand="1" w:noVBand="1"/>'
            f'<w:tblCaption w:val="Table {table.number}"/>'
            f'<w:tblDescription w:val="{escape(_clean(table.caption))}"/></w:tblPr>'
            f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
        )

    def _cell(self, text: str, column: Column, twips: int, style: str, keep: bool) -> str:
        cell = f'<w:tcW w:w="{twips}" w:type="dxa"/>'
        if style == "Table Heading":
            cell += '<w:vAlign w:val="bottom"/>'
        elif text in VERDICT_FILLS:
            cell += f'<w:shd w:val="clear" w:color="auto" w:fill="{VERDICT_FILLS[text]}"/>'
        paragraph = f'<w:pStyle w:val="{self.styles[style]}"/>{"<w:keepNext/>" if keep else ""}'
        paragraph += f'<w:jc w:val="{"right" if column.numeric else "left"}"/>'
        return f"<w:tc><w:tcPr>{cell}</w:tcPr><w:p><w:pPr>{paragraph}</w:pPr>{_run(text)}</w:p></w:tc>"
