"""The report as a Word document.

Paragraphs and tables are written as XML, since python-docx takes minutes over tens of thousands of cells.
"""

import copy
import io
import re
from datetime import UTC, datetime
from html import escape
from typing import Any

from docx.document import Document
from docx.enum.section import WD_ORIENT, WD_SECTION
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Emu, Pt

from bam_py.io.results.rounding import Column
from bam_py.io.results.table_layout import TablePart
from bam_py.reporting.blocks import Equation, Note, TextRun
from bam_py.reporting.contents import SIMULATED_BANNER, Contents
from bam_py.reporting.drawing import Rendering
from bam_py.reporting.entries import Entry, NumberedFigure, NumberedTable
from bam_py.reporting.maths import omml
from bam_py.reporting.pagination import CALIBRI, PageCounter, figure_size, turns
from bam_py.reporting.print_measure import COMPACT_LEADING, GUTTER_HEADING, LETTER, Paper, TableShape
from bam_py.reporting.text_styles import ITEM_INDENT, NOTE_STYLES, STYLES
from bam_py.reporting.word_template import (
    TABLE_STYLE,
    W,
    last_drawing_id,
    style_ids,
    text_area,
    update_fields_on_opening,
)
from bam_py.version import __version__

TWIPS_PER_POINT = 20
FEWEST_LISTED = 4  # a report with fewer chapters has no list of contents
VERDICT_FILLS = {"warn": "FFE3A8", "fail": "F4B79A", "Cannot be adopted": "F4B79A"}
COMPATIBILITY = "http://schemas.openxmlformats.org/markup-compatibility/2006"
WORD_2013 = "http://schemas.microsoft.com/office/word/2012/wordml"
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def word_document(contents: Contents, rendering: Rendering, blank: Document) -> bytes:
    writer = _Writer(blank, rendering)
    listed = len(contents.chapters) >= FEWEST_LISTED
    writer.front_page(contents, listed)
    for number, chapter in enumerate(contents.chapters):
        # A heading turns with the table that follows it.
        first, *others = turns([Note(chapter.title, "heading"), *chapter.entries], writer.paper)
        turned = writer.turn(first)
        writer.heading(number, chapter.title, not turned and (chapter.new_page if number else listed))
        for entry, landscape in zip(chapter.entries, others, strict=True):
            writer.turn(landscape)
            writer.add(entry)
    if listed:
        writer.number_the_contents()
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


def _marked(run: TextRun) -> str:
    font = STYLES["Code"].font
    properties = f'<w:rFonts w:ascii="{font}" w:hAnsi="{font}"/>' * run.code
    properties += "<w:b/>" * run.bold + "<w:i/>" * run.italic
    if run.script:
        properties += f'<w:vertAlign w:val="{"subscript" if run.script == "sub" else "superscript"}"/>'
    return _run(run.text, f"<w:rPr>{properties}</w:rPr>" if properties else "")


def _field(instruction: str, properties: str = "") -> tuple[str, str]:
    """What goes before and after the shown result of a field that Word can bring up to date."""
    begin, separate, end = (
        f'<w:r>{properties}<w:fldChar w:fldCharType="{mark}"/></w:r>' for mark in ("begin", "separate", "end")
    )
    code = f'<w:r>{properties}<w:instrText xml:space="preserve"> {instruction} </w:instrText></w:r>'
    return begin + code + separate, end


def _for_word_alone(runs: str, prefix: str) -> str:
    """Other programs pass over these runs. `prefix` is the document's own for the markup of Word 2013."""
    opening = f'<mc:AlternateContent xmlns:mc="{COMPATIBILITY}" xmlns:{prefix}="{WORD_2013}">'
    opening += f'<mc:Choice Requires="{prefix}">'
    closing = "</mc:Choice><mc:Fallback/></mc:AlternateContent>"
    return runs.replace("<w:r>", f"<w:r>{opening}").replace("</w:r>", f"{closing}</w:r>")


class _Writer:
    def __init__(self, document: Document, rendering: Rendering) -> None:
        self.document = document
        self.rendering = rendering
        self.styles = {name: escape(key) for name, key in style_ids(document).items()}
        self.page = document.element.body.sectPr
        self.turned = False
        text_style = document.styles.get_by_id(self.styles["Table Text"], 1)
        width, height = text_area(document)
        self.paper = Paper(
            Emu(width).pt, Emu(height).pt, (text_style.font.size or Pt(LETTER.table_points)).pt
        )
        self.counter = PageCounter(self.paper, CALIBRI)
        self.drawing_id = last_drawing_id(document)
        self.page_numbers: list[Any] = []  # the elements that hold them, in the list of contents

    def front_page(self, contents: Contents, listed: bool) -> None:
        self.plain("Title", contents.title)
        self.plain("Subtitle", contents.subtitle)
        for text in [*[SIMULATED_BANNER] * contents.simulated, *contents.warnings]:
            self.plain("Warning", text)
        if not listed:
            return
        self.plain("TOC Heading", "Contents")
        # LibreOffice works out page references on opening, but not those within a table of contents.
        prefix = next((key for key, name in self.document.element.nsmap.items() if name == WORD_2013), "w15")
        opening, closing = (_for_word_alone(runs, prefix) for runs in _field(r'TOC \o "1-1" \h'))
        right = round(self.paper.width * TWIPS_PER_POINT)
        tab = f'<w:tabs><w:tab w:val="right" w:leader="dot" w:pos="{right}"/></w:tabs>'
        for number, chapter in enumerate(contents.chapters):
            page = _run("0").join(_field(rf"PAGEREF _Toc{number} \h"))
            line = f"{_run(chapter.title)}<w:r><w:tab/></w:r>{page}"
            link = f'<w:hyperlink w:anchor="_Toc{number}">{line}</w:hyperlink>'
            before = opening if number == 0 else ""
            after = closing if number == len(contents.chapters) - 1 else ""
            self.paragraph("toc 1", before + link + after, tab)
            self.counter.paragraph("toc 1", chapter.title)
            self.page_numbers.append(self.page.getprevious().xpath(".//w:t")[-1])

    def number_the_contents(self) -> None:
        """With estimates, which stand until a word processor has laid out the pages."""
        self.counter.place(0.0)
        for element, page in zip(self.page_numbers, self.counter.headings, strict=True):
            element.text = str(page)
        update_fields_on_opening(self.document)

    def heading(self, number: int, title: str, new_page: bool) -> None:
        bookmark = f'<w:bookmarkStart w:id="{number}" w:name="_Toc{number}"/>{_run(title)}'
        self.paragraph(
            "Heading 1", f'{bookmark}<w:bookmarkEnd w:id="{number}"/>', "<w:pageBreakBefore/>" * new_page
        )
        if new_page:
            self.counter.new_page()
        self.counter.paragraph("Heading 1", title)

    def turn(self, landscape: bool) -> bool:
        """Whether that starts a page."""
        if landscape == self.turned:
            return False
        self.counter.turn(landscape)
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
        return True

    def add(self, entry: Entry) -> None:
        self.counter.add(entry)
        if isinstance(entry, NumberedFigure):
            self.figure(entry)
        elif isinstance(entry, NumberedTable):
            self.table(entry)
        elif isinstance(entry, Equation):
            self.paragraph("Equation", omml(entry.source))
        else:
            self.note(entry)

    def note(self, note: Note) -> None:
        content = "".join(map(_marked, note.runs))
        leads_on = note.with_next or note.tone == "source" or note.text.endswith(":")
        properties = "<w:keepNext/>" * leads_on
        if note.tone == "item":
            indent = round(ITEM_INDENT * TWIPS_PER_POINT)
            properties += f'<w:ind w:left="{indent * (note.depth + 1)}" w:hanging="{indent}"/>'
            content = f"{_run(note.marker)}<w:r><w:tab/></w:r>{content}"
        self.paragraph(NOTE_STYLES[note.tone], content, properties)

    def plain(self, style: str, text: str) -> None:
        self.paragraph(style, _run(text))
        self.counter.paragraph(style, text)

    def paragraph(self, style: str, content: str, properties: str = "") -> None:
        opening = (
            f'<w:p {nsdecls("w", "m")}><w:pPr><w:pStyle w:val="{self.styles[style]}"/>{properties}</w:pPr>'
        )
        self.page.addprevious(parse_xml(f"{opening}{content}</w:p>"))

    def caption(self, kind: str, number: int, text: str, properties: str = "") -> None:
        bold = "<w:rPr><w:b/></w:rPr>"
        opening, closing = _field(rf"SEQ {kind} \* ARABIC", bold)
        label = _run(f"{kind} ", bold) + opening + _run(str(number), bold) + closing + _run(".", bold)
        self.paragraph("Caption", label + _run(f" {text}"), f"{properties}<w:keepLines/>")

    def figure(self, figure: NumberedFigure) -> None:
        across, down = figure_size(figure, *self.counter.room)
        image = io.BytesIO(figure.drawing.images[self.rendering])
        shape = self.document.part.new_pic_inline(image, Pt(across), Pt(down))
        shape.attrib.update(dict.fromkeys(("distL", "distR"), "0"))  # or LibreOffice runs it into the margin
        self.drawing_id += 1
        shape.docPr.set("id", str(self.drawing_id))
        shape.docPr.set("name", f"Figure {figure.number}")
        shape.docPr.set("descr", _clean(figure.drawing.alternative_text))
        self.paragraph("Figure", "", "<w:keepNext/>")
        self.page.getprevious().add_r().add_drawing(shape)
        self.caption("Figure", figure.number, figure.caption)

    def table(self, table: NumberedTable) -> None:
        shape = table.shape(self.paper)
        for number, part in enumerate(shape.parts):
            if number == 0:
                self.caption("Table", table.number, table.caption, "<w:keepNext/>")
            else:
                space = '<w:keepNext/><w:spacing w:before="120"/>'
                self.paragraph("Source", _run(f"Table {table.number}, continued."), space)
            self.page.addprevious(parse_xml(self._table_xml(part, table, shape)))
        self.paragraph("Table Text", "")

    def _table_xml(self, part: TablePart, table: NumberedTable, shape: TableShape) -> str:
        twips = [int(width * shape.points * TWIPS_PER_POINT) for width in part.widths]
        count = len(part.columns[0].cells)
        together = table.rows_together(shape) - 1

        def row(texts: list[str], style: str, keep: bool, properties: str = "") -> str:
            cells = (
                self._cell(text, column, width, style, keep, shape)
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

    def _cell(self, text: str, column: Column, twips: int, style: str, keep: bool, shape: TableShape) -> str:
        cell = f'<w:tcW w:w="{twips}" w:type="dxa"/>'
        if column.heading == GUTTER_HEADING:
            cell += (
                '<w:tcBorders><w:right w:val="single" w:sz="4" w:space="0" w:color="999999"/></w:tcBorders>'
            )
        if style == "Table Heading":
            cell += '<w:vAlign w:val="bottom"/>'
        elif text in VERDICT_FILLS:
            cell += f'<w:shd w:val="clear" w:color="auto" w:fill="{VERDICT_FILLS[text]}"/>'
        paragraph = f'<w:pStyle w:val="{self.styles[style]}"/>{"<w:keepNext/>" if keep else ""}'
        size = ""
        if shape.compact:
            line = round(shape.points * COMPACT_LEADING * TWIPS_PER_POINT)
            paragraph += f'<w:spacing w:before="0" w:after="0" w:line="{line}" w:lineRule="exact"/>'
            size = f'<w:rPr><w:sz w:val="{round(2 * shape.points)}"/></w:rPr>'
        paragraph += f'<w:jc w:val="{"right" if column.numeric else "left"}"/>'
        return f"<w:tc><w:tcPr>{cell}</w:tcPr><w:p><w:pPr>{paragraph}</w:pPr>{_run(text, size)}</w:p></w:tc>"
