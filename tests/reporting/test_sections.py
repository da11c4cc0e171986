"""The summary, the choice of sections, the analyst's own text, and where warnings and long tables go."""

import os
import re
import shutil
import subprocess

import docx
import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.io.results.rounding import rounded
from bam_py.reporting.blocks import Note, ReportSection, ReportTable
from bam_py.reporting.choosing import chosen_sections
from bam_py.reporting.drawing import Drawing
from bam_py.reporting.entries import NumberedFigure
from bam_py.reporting.numbering import numbered, pictures_of
from bam_py.reporting.outline import gather, outline
from bam_py.reporting.print_measure import folded
from bam_py.reporting.reviewers_words import for_reviewers
from tests.reporting.test_report import Tags

OWN_TEXT = """\
Prepared for the **spring** meeting.

# Terms of reference

<script>alert(1)</script> costs $5 and $6_{{ 7 * 7 }}. ![A map](map.png) See [the plan](plan.html).

## Tasks

3. Review the *data*
   - and `ages`

Table: Who does what.

| Task | Who |
|---|---|
| <b>Ageing</b> | 007 |

# Methods

Otoliths were read twice.
"""


@pytest.fixture(scope="module")
def advice(released):
    scenarios = {
        "buffer": {"last_year": 2027, "label": "A buffer", "fishing": {"p_star": 0.4, "sigma": 0.36}},
        "greedy": {"last_year": 2027, "fishing": {"f": "reference", "multiplier": 1.5}},
    }
    return bam_py.project(released / "fit", scenarios=scenarios, replicates=0)


@pytest.fixture(scope="module")
def sections(released, advice):
    runs = bam_py.load_result(released / "sensitivity")
    name = runs.sensitivities["run"].iloc[1]
    runs.summary["warnings"].append(f"Run {name}: The fit misses `index.survey`. Check its `cv`.")
    return outline(gather((released / "fit", runs, advice)))


def named(sections, name):
    return next(section for section in sections if section.name == name)


def texts(section):
    return [block.text for block in section.blocks if isinstance(block, Note)]


def table(section, name):
    return next(block for block in section.blocks if isinstance(block, ReportTable) and block.name == name)


def titles(html):
    return re.findall("<h2>(.*?)</h2>", html)


def test_the_summary_gives_each_scenarios_abc_and_marks_one_above_the_ofl(sections, advice):
    shown = table(named(sections, "summary"), "catch_advice").frame
    expected = advice.advice.groupby("scenario").head(5)
    assert shown.filter(regex=r"^ABC \((?!1000 fish)").squeeze().tolist() == expected["abc"].tolist()
    assert shown.filter(like="OFL").squeeze().tolist() == expected["ofl"].tolist()
    assert set(shown["Scenario"][shown["Caution"] == "Cannot be adopted"]) == {"greedy"}


def test_the_summary_says_what_drives_status_or_that_it_cannot(sections, released):
    runs = bam_py.load_result(released / "sensitivity").sensitivities.iloc[1:]
    spread = f"from {runs['f_ratio'].min():.2f} to {runs['f_ratio'].max():.2f}"
    assert any(spread in text for text in texts(named(sections, "summary")))
    alone = " ".join(texts(outline(gather((released / "fit",)))[0]))
    assert "no OFL or ABC" in alone and "This report cannot say" in alone


def test_the_summary_names_the_inputs_with_most_influence(released):
    influence = bam_py.load_result(released / "influence")
    shown = table(outline(gather((influence,)))[0], "leading_inputs").frame
    assert shown.filter(like="OFL").iloc[0, 0] == influence.inputs["ofl"].iloc[0]
    assert not shown["Input"].str.contains("[._]").any()


def test_a_runs_warning_sits_with_that_run_and_not_in_the_summary(sections):
    assert not any("misses" in text for text in texts(named(sections, "summary")))
    runs = named(sections, "sensitivity")
    (warning,) = [text for text in texts(runs) if "misses" in text]
    assert warning.startswith(table(runs, "sensitivities").frame["Run"].iloc[1])
    assert "`" not in warning and "Check" not in warning
    notes = texts(named(sections, "projections"))
    assert "cannot be adopted" in notes[notes.index("Scenario greedy") + 1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "The fit misses index.survey (indices.csv, row 2006): it predicts 2.6. Check the value and its "
            "`cv`.",
            "The fit misses “Trap survey”: it predicts 2.6.",
        ),
        (
            "With `recruitment.sum_to_zero = false`, R0 is high. Do not use these numbers. `bam-py "
            "diagnose` has more.",
            "With “recruitment, sum to zero: off”, R0 is high. Do not use these numbers.",
        ),
        ("No data inform: index.survey.log_q.", "No data inform: “Trap survey, ln q”."),
    ],
)
def test_a_warning_in_a_reviewers_words(small, text, expected):
    spec = bam_py.load_model(small, {"index.survey.label": "Trap survey"}).settings
    assert for_reviewers(text, spec) == expected


def test_the_command_takes_a_list_of_sections_before_or_after_its_results(cli, released, tmp_path):
    out = ("--out", tmp_path / "page.html", "--overwrite", "--workers", 1)
    for arguments in (
        (released / "fit", "--sections", "data", "methods"),
        ("--sections", "data,methods", released / "fit"),
    ):
        assert cli("report", *arguments, *out)[0] == 0
        assert titles((tmp_path / "page.html").read_text(encoding="utf-8"))[:3] == [
            "Data",
            "Methods",
            "Appendix A. Data",
        ]


@pytest.mark.parametrize(
    ("name", "words"),
    [("sumary", "Did you mean 'summary'"), ("retro", "give no such section"), ("", "at least one")],
)
def test_a_section_that_is_not_there_is_refused(sections, name, words):
    with pytest.raises(InputError, match=words):
        chosen_sections(sections, [name], [])


def test_no_choice_of_sections_hides_a_failed_fit_or_its_warnings(released):
    fit = bam_py.load_result(released / "fit")
    fit.summary["converged"] = False
    fit.summary["warnings"].append("Mind this.")
    opening = bam_py.report(fit, sections=["methods"], workers=1).html.partition("<h2>")[0]
    assert "DID NOT CONVERGE" in opening and "Mind this." in opening


def test_own_text_takes_its_place_and_stays_text(released, saved, tmp_path):
    file = saved(OWN_TEXT.replace("\n", "\r\n"), "cover_note.md", "utf-8-sig")
    made = bam_py.report(released / "fit", sections=[file], out=tmp_path / "own.docx", workers=1)
    assert titles(made.html) == ["Cover note", "Terms of reference", "Methods"]
    tags = Tags(made.html)
    document = docx.Document(tmp_path / "own.docx")
    paragraphs = [paragraph.text for paragraph in document.paragraphs]
    sentence = (
        "<script>alert(1)</script> costs $5 and $6_{{ 7 * 7 }}. [Picture not included: A map (map.png)]"
    )
    assert f"{sentence} See the plan (plan.html)." in paragraphs and sentence in tags.text
    assert len(tags.all("script")) == 1 and not tags.all("img") and not tags.all("b")
    assert "<strong>spring</strong>" in made.html
    assert {"3.\tReview the data", "•\tand ages", "Table 1. Who does what."} <= set(paragraphs)
    assert [cell.text for cell in document.tables[0].rows[1].cells] == ["<b>Ageing</b>", "007"]
    assert paragraphs[paragraphs.index("Methods") + 1] == "Otoliths were read twice."


def test_own_sections_follow_the_summary_unless_they_are_placed(sections, saved):
    file = saved(OWN_TEXT, "cover.md")

    def order(names):
        return [section.name for section in chosen_sections(sections, names, [file])]

    assert order(None)[:4] == ["summary", "cover", "terms-of-reference", "methods"]
    assert order(["Terms of reference", "summary"]) == ["terms-of-reference", "summary", "cover"]
    with pytest.raises(InputError, match="no text"):
        chosen_sections(sections, None, [saved("", "empty.md")])


def test_a_table_that_cannot_fit_a_page_goes_to_an_appendix_and_is_pointed_to():
    section = ReportSection("Stock", False)
    section.table("short", "Short.", pd.DataFrame({"Year": range(50)}))
    section.heading("Detail")
    section.table("long", "Long.", pd.DataFrame({"Year": range(100)}))
    section.table("wide", "Wide.", pd.DataFrame({f"Age {age}": [1234.5] for age in range(40)}))
    body, appendix = numbered([section], [], False)
    pointer, short = body.entries
    assert pointer.text == "Appendix A has the detail of this section, in Tables 2 and 3."
    assert short.name == "01-short"
    assert appendix.title == "Appendix A. Stock"
    assert [entry.name for entry in appendix.entries] == ["02-long", "03-wide"]


def test_a_folded_table_loses_no_row():
    columns = folded(rounded(pd.DataFrame({"Year": range(1950, 2021), "F": range(71)})), 40)
    years = [cell for column in columns if column.heading == "Year" for cell in column.cells if cell]
    assert years == [str(year) for year in range(1950, 2021)]
    assert len(columns[0].cells) < 25


def test_a_crowded_summary_gives_its_optional_figures_to_the_section_on_status(sections):
    def figures_in_summary(padding):
        summary = named(sections, "summary")
        padded = ReportSection("Summary", True, [Note("word " * padding), *summary.blocks], "summary", 4)
        chosen = [padded, named(sections, "status")]
        chapters = numbered(chosen, [Drawing({}, (9.0, 4.0), "")] * len(pictures_of(chosen)), True)
        return [[one.name[3:] for one in own.entries if isinstance(one, NumberedFigure)] for own in chapters]

    assert figures_in_summary(1) == [["status", "catches_and_recruits", "phase"], []]
    assert figures_in_summary(2200) == [["status"], ["phase"]]


@pytest.mark.slow
def test_a_real_report_on_paper(sedar73_fit, tmp_path):
    if not (shutil.which("soffice") and shutil.which("pdftotext")):
        (pytest.fail if os.environ.get("BAM_PY_REQUIRE_ALL") else pytest.skip)("LibreOffice is not on PATH")
    runs = bam_py.sensitivity(sedar73_fit, workers=1)
    results = (sedar73_fit, runs, bam_py.project(sedar73_fit, replicates=20))

    def pages(name, **options):
        bam_py.report(*results, out=tmp_path / f"{name}.docx", dpi=50, workers=1, **options)
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        subprocess.run(
            ["soffice", profile, "--headless", "--convert-to", "pdf", f"{name}.docx"],
            cwd=tmp_path,
            check=True,
        )
        text = subprocess.check_output(
            ["pdftotext", "-layout", tmp_path / f"{name}.pdf", "-"], encoding="utf-8"
        )
        return text.split("\f")[:-1]

    assert len(pages("summary", sections="summary")) <= 4
    whole = pages("whole")
    assert "`" not in "".join(whole)
    assert "Catch advice" in whole[1] and "ABC" in whole[1]
    listed = {title.strip(): int(page) for title, page in re.findall(r"(.+?)\.{5,} *(\d+)", whole[0])}
    assert all(re.search(rf"^ *{re.escape(title)}$", whole[page - 1], re.M) for title, page in listed.items())
    assert listed["Appendix A. Methods"] <= 60
    (page,) = [page for page in whole if "in each sensitivity run." in page and "Change" in page]
    assert all(re.search(rf"^ *{name} ", page, re.M) for name in runs.sensitivities["run"])
