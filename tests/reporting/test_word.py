import io
import zipfile

import docx
import pandas as pd
import pytest
from docx.shared import Cm, Pt

from bam_py import InputError
from bam_py.io.results.rounding import rounded
from bam_py.io.results.table_layout import laid_out
from bam_py.reporting.blocks import ReportSection
from bam_py.reporting.contents import Contents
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
