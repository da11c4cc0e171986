import io
import re
import zipfile

import docx
import pandas as pd
import pytest
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.opc.part import Part
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Cm, Pt
from PIL import Image

from bam_py import InputError
from bam_py.io.results.rounding import rounded
from bam_py.io.results.table_layout import laid_out
from bam_py.reporting.blocks import ReportSection
from bam_py.reporting.contents import Contents
from bam_py.reporting.drawing import Drawing
from bam_py.reporting.numbering import numbered
from bam_py.reporting.print_measure import IN_PRINT
from bam_py.reporting.word import word_document
from bam_py.reporting.word_template import blank_document

WIDE = pd.DataFrame({"Year": [2001, 2002]} | {str(age): [12345.6 + age, 23456.7] for age in range(1, 41)})


def written(frame, title="Stock", template=None):
    section = ReportSection(title, False)
    section.table("table", title, frame)
    contents = Contents(title, "", False, numbered([section], [], False))
    return docx.Document(io.BytesIO(word_document(contents, ("png", 100), blank_document(template))))


def test_a_wide_table_is_cut_into_parts_that_fit_and_lose_nothing():
    columns = rounded(WIDE)
    parts = laid_out(columns, 1, 70, IN_PRINT)
    assert len(parts) == 3
    assert all(sum(part.widths) <= 70 and part.columns[0] == columns[0] for part in parts)
    assert [column for part in parts for column in part.columns[1:]] == columns[1:]
    assert columns[1].cells == ["12,347", "23,457"]


@pytest.mark.parametrize("text", ['</w:t> & "{PAGE}" <b>', "=SUM(A1)", "鯛 é", "bell\x07here"])
def test_users_text_stays_text(text):
    document, shown = written(pd.DataFrame({text: [text]}), text), text.replace("\x07", " ")
    assert [row.cells[0].text for row in document.tables[0].rows] == [shown, shown]
    assert f"Table 1. {shown}" in [paragraph.text for paragraph in document.paragraphs]


@pytest.mark.parametrize("ending", ["docx", "dotx"])
def test_a_template_lends_its_styles_page_and_header_but_not_its_text(ending, tmp_path):
    agency, saved = docx.Document(), io.BytesIO()
    agency.styles["Heading 1"].font.size = Pt(31)
    agency.styles["Caption"].delete()
    page = agency.sections[0]
    page.page_width, page.page_height, page.header.paragraphs[0].text = Cm(21), Cm(29.7), "The agency"
    agency.add_paragraph("Last year the stock was rebuilt.")
    agency.add_section()
    agency.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(tmp_path / f"agency.{ending}", "w") as target:
        for name in source.namelist():
            kind = b"template.main" if ending == "dotx" else b"document.main"
            target.writestr(name, source.read(name).replace(b"document.main", kind))
    document = written(WIDE, template=tmp_path / f"agency.{ending}")
    styles = {paragraph.style.name: paragraph.style for paragraph in document.paragraphs}
    assert styles["Heading 1"].font.size == Pt(31)
    assert "Caption" in styles
    assert [round(section.page_width.cm, 1) for section in document.sections] == [21, 29.7]
    assert all(section.header.paragraphs[0].text == "The agency" for section in document.sections)
    assert "Last year" not in document.element.xml


def test_a_template_from_google_docs_and_a_damaged_one(tmp_path):
    docx.Document().save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(tmp_path / "google.docx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b'w:left="1800"', b'w:left="1133.8582677165355"'))
    assert blank_document(tmp_path / "google.docx").sections[0].left_margin.cm == pytest.approx(2, abs=0.001)
    (tmp_path / "damaged.docx").write_bytes(saved.getvalue()[:100] + bytes(20) + saved.getvalue()[120:])
    with pytest.raises(InputError, match="damaged"):
        blank_document(tmp_path / "damaged.docx")


def picture(colour):
    Image.new("RGB", (40, 20), colour).save(saved := io.BytesIO(), "png")
    return saved


def with_figures(template, chapters=4):
    sections = [ReportSection(f"Part {number}", False) for number in range(chapters)]
    for section in sections:
        section.picture(print, caption="A figure that fills most of a page.")
    drawings = [Drawing({("png", 100): picture("grey").getvalue()}, (9.0, 9.0), "")] * chapters
    contents = Contents("Stock", "", False, numbered(sections, drawings, False))
    return io.BytesIO(word_document(contents, ("png", 100), blank_document(template)))


def test_no_drawing_shares_its_number_with_a_logo_of_the_template(tmp_path):
    agency = docx.Document()
    for part in (agency.sections[0].header, agency.sections[0].footer):
        part.paragraphs[0].add_run().add_picture(picture("navy"))
    agency.save(tmp_path / "agency.docx")
    with zipfile.ZipFile(with_figures(tmp_path / "agency.docx")) as package:
        parts = b"".join(package.read(name) for name in package.namelist() if name.endswith(".xml"))
    numbers = re.findall(rb'<wp:docPr[^>]*? id="(\d+)"', parts)
    assert len(numbers) == len(set(numbers)) == 6


def test_nothing_of_last_years_text_leaks_from_a_template(tmp_path):
    agency = docx.Document()
    agency.add_picture(picture("red"))
    agency.add_comment(agency.add_paragraph("SECRET").runs, "SECRET")
    agency.core_properties.subject = "SECRET"
    agency.sections[0].header.paragraphs[0].text = "SECRET"
    last = agency.add_section()
    last.header.is_linked_to_previous = False
    last.header.paragraphs[0].text = "The agency"
    last.header.paragraphs[0]._p.append(
        parse_xml(f'<w:fldSimple {nsdecls("w")} w:instr="DOCPROPERTY Office"/>')
    )
    for setting in (
        '<w:docVars {}><w:docVar w:name="a" w:val="SECRET"/></w:docVars>',
        "<w:trackRevisions {}/>",
    ):
        agency.settings.element.append(parse_xml(setting.format(nsdecls("w"))))
    for owner, name, kind in (
        (agency.part, "/word/footnotes.xml", RELATIONSHIP_TYPE.FOOTNOTES),
        (agency.part, "/word/endnotes.xml", RELATIONSHIP_TYPE.ENDNOTES),
        (agency.part, "/word/glossary/document.xml", RELATIONSHIP_TYPE.GLOSSARY_DOCUMENT),
        (agency.part, "/word/diagrams/data1.xml", RELATIONSHIP_TYPE.DIAGRAM_DATA),
        (agency.part.package, "/docProps/custom.xml", RELATIONSHIP_TYPE.CUSTOM_PROPERTIES),
    ):
        owner.relate_to(Part(PackURI(name), "application/xml", b"<a>SECRET</a>", agency.part.package), kind)
    agency.save(tmp_path / "agency.docx")
    with zipfile.ZipFile(with_figures(tmp_path / "agency.docx")) as package:
        parts = {name: package.read(name) for name in package.namelist()}
    assert [
        name for name, content in parts.items() if b"SECRET" in content or b"trackRevisions" in content
    ] == []
    assert [content for name, content in parts.items() if name.endswith((".png", ".jpeg"))] == [
        picture("grey").getvalue()
    ]
    assert any(b"The agency" in content and b"fldLock" in content for content in parts.values())


def test_the_contents_have_page_numbers_that_word_will_bring_up_to_date():
    document = docx.Document(with_figures(None))
    lines = [paragraph.text for paragraph in document.paragraphs if paragraph.style.name == "toc 1"]
    assert lines == [f"Part {number}\t{number + 2}" for number in range(4)]
    targets = re.findall(r"PAGEREF (\w+)", document.element.xml)
    assert targets == document.element.xpath("//w:bookmarkStart/@w:name")
    assert document.settings.element.xpath("w:updateFields/@w:val") == ["true"]
    (choice, *_) = document.element.xpath("//*[local-name() = 'Choice']")
    assert choice.get("Requires") in choice.nsmap
