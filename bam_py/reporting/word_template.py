"""The empty Word document that a report is written into: its page, header, footer and styles."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Pt, RGBColor

from bam_py.errors import InputError
from bam_py.reporting.text_styles import STYLES, Style

LARGEST_TEMPLATE = 100_000_000  # bytes, unzipped
NARROWEST_TEXT = Inches(3)
W = nsdecls("w")
TABLE_STYLE = "Assessment Table"
# The parts of a template that give a document its look. Any other came with its text.
_OF_THE_LOOK = (
    RELATIONSHIP_TYPE.STYLES,
    RELATIONSHIP_TYPE.NUMBERING,
    RELATIONSHIP_TYPE.SETTINGS,
    RELATIONSHIP_TYPE.FONT_TABLE,
    RELATIONSHIP_TYPE.THEME,
)
# Settings that name a template's other files, hold its text, or would lock or mark up the report.
_OF_THE_OLD_DOCUMENT = (
    *("attachedTemplate", "mailMerge", "docVars", "footnotePr", "endnotePr", "rsids", "saveThroughXslt"),
    *("trackRevisions", "documentProtection", "writeProtection", "updateFields"),
)
# In Word's schema, the settings that follow `updateFields`.
_LATER_SETTINGS = (
    *("w:hdrShapeDefaults", "w:compat", "m:mathPr", "w:attachedSchema", "w:themeFontLang"),
    *("w:clrSchemeMapping", "w:shapeDefaults", "w:decimalSymbol", "w:listSeparator"),
)
BUILT_IN = ("Title", "Subtitle", "Caption", "Body Text", "Quote", "TOC Heading", "toc 1")


def blank_document(template: str | Path | None) -> Document:
    document = _own_document() if template is None else _emptied(Path(template))
    names = {(style.name or "").lower() for style in document.styles}
    for name, style in STYLES.items():
        if name.lower() not in names:
            _add_style(document, name, style)
    if TABLE_STYLE.lower() not in names:
        _add_table_style(document)
    return document


def style_ids(document: Document) -> dict[str, str]:
    """By the names in `STYLES`. The identifiers themselves are in the language of the template's author."""
    found = {(style.name or "").lower(): style.style_id for style in document.styles}
    return {name: found[name.lower()] for name in (*STYLES, TABLE_STYLE)}


def _own_document() -> Document:
    document = docx.Document()
    _drop_other_parts(document)
    for name in STYLES:
        if name in document.styles:
            document.styles[name].delete()
    document.styles["Normal"].font.name = "Calibri"
    page = document.sections[0]
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(1)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(parse_xml(f'<w:fldSimple {W} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'))
    # Without this, Word opens the document in compatibility mode.
    for setting in document.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")
    return document


def _emptied(template: Path) -> Document:
    """Its text goes, so that last year's report can serve without lending this one its numbers."""
    if not template.is_file():
        raise InputError(template, "there is no such file to use as the template")
    try:
        document = docx.Document(_as_document(template))
    except InputError:
        raise
    except PermissionError:
        raise InputError(template, "no permission to read this file. Is it open in Word?") from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        KeyError,
        ValueError,
        SyntaxError,
        RuntimeError,
    ):
        cause = "a template must be a Word file, saved as .docx or .dotx, and not as Strict Open XML"
        raise InputError(template, f"{cause}. If it is, it is damaged.") from None
    body = document.element.body
    pages = body.xpath(".//w:sectPr")
    # Google Docs writes fractions of a twip, which Word accepts and python-docx does not.
    for measures in body.xpath(".//w:sectPr/w:pgSz | .//w:sectPr/w:pgMar"):
        for key, value in measures.items():
            if re.fullmatch(r"-?\d{1,9}\.\d+", value):
                measures.set(key, str(round(float(value))))
    upright = [page for page in pages if (page.page_width or 0) <= (page.page_height or 0)] or pages
    page = upright[-1] if upright else parse_xml(f"<w:sectPr {W}/>")
    # A section without its own header or footer takes that of an earlier one.
    for earlier in reversed(pages[: pages.index(page)] if pages else []):
        for reference in earlier.xpath("w:headerReference | w:footerReference"):
            kind = reference.get(qn("w:type"))
            if not any(own.tag == reference.tag and own.get(qn("w:type")) == kind for own in page):
                page.insert(0, reference)
    body[:] = [page]
    _drop_other_parts(document)
    _lock_fields_of_properties(document)
    section = document.sections[0]
    if not (section.page_width and section.page_height):
        section.page_width, section.page_height = Inches(8.5), Inches(11)
    for side in ("left_margin", "right_margin", "top_margin", "bottom_margin"):
        if getattr(section, side) is None:
            setattr(section, side, Inches(1))
    if min(text_area(document)) < NARROWEST_TEXT:
        raise InputError(template, "its margins leave less than 3 inches for the text")
    return document


def _drop_other_parts(document: Document) -> None:
    """Its pictures, notes, comments, building blocks, stored data, properties and unused headers."""
    in_use = set(document.element.xpath("//@r:id"))
    relations = document.part.rels
    for key, relation in list(relations.items()):
        if key not in in_use and relation.reltype not in _OF_THE_LOOK:
            del relations[key]
    package = document.part.package
    for key, relation in list(package.rels.items()):
        if relation.reltype != RELATIONSHIP_TYPE.OFFICE_DOCUMENT:
            del package.rels[key]
    settings = document.settings.element
    for name in _OF_THE_OLD_DOCUMENT:
        for setting in settings.findall(qn(f"w:{name}")):
            settings.remove(setting)
    document.part.part_related_by(RELATIONSHIP_TYPE.SETTINGS).rels.clear()


def _headers_and_footers(document: Document) -> list[Any]:
    kinds = (RELATIONSHIP_TYPE.HEADER, RELATIONSHIP_TYPE.FOOTER)
    return [one.target_part.element for one in document.part.rels.values() if one.reltype in kinds]


def _lock_fields_of_properties(document: Document) -> None:
    """What they show has gone with the template's text, so Word would update them to an error."""
    names = ("DOCPROPERTY", "DOCVARIABLE", " REF ")
    tests = " or ".join(f"contains(., '{name}')" for name in names)
    fields = f".//w:fldSimple[@w:instr[{tests}]] | .//w:instrText[{tests}]/preceding::w:fldChar[1]"
    for part in _headers_and_footers(document):
        for field in part.xpath(fields):
            field.set(qn("w:fldLock"), "true")


def last_drawing_id(document: Document) -> int:
    """Numbers the drawings of the headers and footers afresh: no two in a document may share a number."""
    count = 0
    for part in _headers_and_footers(document):
        for drawing in part.iter(qn("wp:docPr")):
            count += 1
            drawing.set("id", str(count))
        # Their numbers could be those of the chapters' bookmarks.
        for bookmark in part.xpath(".//w:bookmarkStart | .//w:bookmarkEnd"):
            bookmark.getparent().remove(bookmark)
    return count


def update_fields_on_opening(document: Document) -> None:
    setting = parse_xml(f'<w:updateFields {W} w:val="true"/>')
    document.settings.element.insert_element_before(setting, *_LATER_SETTINGS)


def text_area(document: Document) -> tuple[int, int]:
    """The width and height inside the margins of the last section, in English Metric Units."""
    page = document.sections[-1]
    across, down = (page.left_margin, page.right_margin), (page.top_margin, page.bottom_margin)
    return (
        (page.page_width or 0) - sum(abs(margin or 0) for margin in across),
        (page.page_height or 0) - sum(abs(margin or 0) for margin in down),
    )


def _as_document(template: Path) -> io.BytesIO:
    """A .dotx differs from a .docx only in the type that it declares, which python-docx refuses."""
    copy = io.BytesIO()
    with zipfile.ZipFile(template) as source, zipfile.ZipFile(copy, "w") as target:
        if sum(entry.file_size for entry in source.infolist()) > LARGEST_TEMPLATE:
            raise InputError(template, f"a template may hold at most {LARGEST_TEMPLATE // 10**6} MB")
        for name in source.namelist():
            content = source.read(name)
            if name == "[Content_Types].xml":
                content = content.replace(b"template.main+xml", b"document.main+xml")
            target.writestr(name, content)
    return copy


def _add_style(document: Document, name: str, style: Style) -> None:
    built_in = name in BUILT_IN or style.level is not None
    made = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=built_in)
    made.base_style = document.styles.default(WD_STYLE_TYPE.PARAGRAPH)
    made.quick_style = True
    made.font.size = Pt(style.points)
    made.font.bold = style.bold
    made.font.color.rgb = RGBColor.from_string(style.colour)
    made.font.name = style.font
    properties = made.element.get_or_add_pPr()
    if style.fill:
        properties.append(parse_xml(f'<w:shd {W} w:val="clear" w:color="auto" w:fill="{style.fill}"/>'))
    spacing = made.paragraph_format
    spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(style.before), Pt(style.after), 1.0
    spacing.first_line_indent = Pt(0)
    if style.level is not None:
        spacing.keep_with_next = True
        properties.append(parse_xml(f'<w:outlineLvl {W} w:val="{style.level}"/>'))


def _add_table_style(document: Document) -> None:
    rule = 'w:val="single" w:sz="6" w:space="0" w:color="555566"'
    document.styles.element.append(
        parse_xml(
            f'<w:style {W} w:type="table" w:customStyle="1" w:styleId="AssessmentTable">'
            f'<w:name w:val="{TABLE_STYLE}"/><w:tblPr>'
            f"<w:tblBorders><w:top {rule}/><w:bottom {rule}/></w:tblBorders>"
            '<w:tblCellMar><w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/></w:tblCellMar>'
            f'</w:tblPr><w:tblStylePr w:type="firstRow"><w:tcPr><w:tcBorders><w:bottom {rule}/></w:tcBorders>'
            "</w:tcPr></w:tblStylePr></w:style>"
        )
    )
