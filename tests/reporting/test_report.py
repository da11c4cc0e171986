import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image

import bam_py
from bam_py import InputError, figures
from bam_py.cli.reports import page_beside
from bam_py.reporting.blocks import Note, ReportFigure
from bam_py.reporting.outline import gather, outline
from tests.reporting.test_places_report import OF_PLACES
from tests.reporting.test_size_and_sex_report import OF_SIZE_AND_SEX

KINDS = (
    "fit",
    "laplace",
    "sensitivity",
    "retro",
    "influence",
    "jitter",
    "profile",
    "diagnostics",
    "ensemble",
    "posterior",
    "projections",
    "bridge",
    "closed-loop",
)
LABEL = "=1+1 <script>alert(1)</script> $5 & $6_"


class Tags(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.found, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.found.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attrs for tag, attrs in self.found if tag == name]


@pytest.fixture(scope="module")
def page(released, tmp_path_factory):
    """Every kind of result, led by a fit whose names are awkward. The Word document lies beside it."""
    folder = tmp_path_factory.mktemp("report")
    spec = bam_py.load_model(released / "fit").settings
    female = pd.DataFrame({"year": spec.all_years} | dict.fromkeys(spec.all_ages, 0.5))
    key = "spawning.proportion_female_file"
    changes = {"name": LABEL, "fleet.commercial.label": LABEL, key: "female.csv"}
    odd = bam_py.evaluate(bam_py.load_model(released / "fit", changes, tables={key: female}))
    buffer = {"buffer": {"last_year": 2027, "fishing": {"p_star": 0.4, "sigma": 0.36}}}
    advice = bam_py.project(released / "fit", scenarios=buffer, replicates=10)
    results = (odd, *(released / name for name in KINDS), advice)
    made = bam_py.report(*results, out=folder / "page.docx", files=folder / "files", dpi=60)
    (folder / "page.html").write_text(made.html, encoding="utf-8")
    return folder / "page.html"


def notes(*results):
    return [block.text for block in outline(gather(results))[0].blocks if isinstance(block, Note)]


def test_every_figure_function_is_on_the_page_with_caption_and_alt_text(page):
    tags = Tags(page.read_text(encoding="utf-8"))
    drawn = {file.stem.split("-")[1] for file in (page.parent / "files/figures").iterdir()}
    # Process deviations need a state-space model, and a combination changes the summary.
    assert drawn == set(figures.__all__) - {
        "save",
        "process_deviations",
        "combination",
        *OF_SIZE_AND_SEX,
        *OF_PLACES,
    }
    assert len(tags.all("figure")) == len(tags.all("figcaption")) == len(tags.all("img")) > len(drawn)
    assert all(
        len(image["alt"]) > 20 and image["src"].startswith("data:image/png") for image in tags.all("img")
    )
    assert "SIMULATED" in tags.text


def test_names_stay_text_in_the_page_the_plots_and_the_workbook(page, released, tmp_path):
    tags = Tags(page.read_text(encoding="utf-8"))
    assert len(tags.all("script")) == 1
    assert LABEL in tags.text
    cells = [
        cell
        for sheet in openpyxl.load_workbook(page.parent / "files/tables.xlsx")
        for row in sheet.iter_rows()
        for cell in row
    ]
    assert any(cell.value == LABEL for cell in cells)
    assert not any(cell.data_type == "f" for cell in cells)
    odd = bam_py.evaluate(released / "fit", settings={"name": LABEL, "fleet.commercial.label": "$5 or $6"})
    assert ">$5 or $6<" in figures.save(figures.removal_fits(odd), tmp_path / "plot.svg").read_text(
        encoding="utf-8"
    )
    assert "&lt;script&gt;" in odd._repr_html_()
    assert "<script>" not in odd._repr_html_()


def test_the_tables_hold_the_fits_numbers(page, released):
    (file,) = (page.parent / "files/tables").glob("*-timeseries.csv")
    table, fit = pd.read_csv(file), bam_py.load_result(released / "fit")
    np.testing.assert_allclose(
        table[["Year", "SSB (t)", "F / F40"]], fit.timeseries[["year", "ssb", "f_ratio"]]
    )
    assert table["simulated"].all()


def test_the_page_works_offline_in_a_browser(page):
    chromium = shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("BAM_PY_REQUIRE_ALL") else pytest.skip)("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    errors, requests = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab = browser.new_page(viewport={"width": 1280, "height": 720}, offline=True)
        tab.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        tab.on("pageerror", lambda error: errors.append(str(error)))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(page.as_uri())
        tab.evaluate("dispatchEvent(new Event('beforeprint')); scrollTo(0, 5000)")
        assert tab.evaluate("[...document.querySelectorAll('details')].every((table) => table.open)")
        assert tab.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
        assert tab.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        assert tab.evaluate("scrollY > 0 && document.querySelector('nav').getBoundingClientRect().top") == 0
        overflowing = (
            "[...document.querySelectorAll('.scroll, td, th')].filter((box) => box.scrollWidth > "
            "box.clientWidth + 1).length"
        )
        assert tab.evaluate(overflowing) == 0
        tab.emulate_media(media="print")
        tab.set_viewport_size({"width": 700, "height": 900})
        assert tab.evaluate(overflowing) == 0
        links = tab.evaluate(
            "[...document.links].map((link) => !!document.getElementById(link.hash.slice(1)))"
        )
        browser.close()
    assert len(links) > 15
    assert all(links)
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [page.as_uri()]


def test_the_word_document_holds_what_the_page_does(page):
    document, html = docx.Document(page.with_suffix(".docx")), page.read_text(encoding="utf-8")

    def on_page(pattern):
        return [Tags(text).text for text in re.findall(pattern, html, re.S)]

    def styled(name):
        return [one.text for one in document.paragraphs if one._p.style == document.styles[name].style_id]

    assert styled("Title") == [LABEL]
    assert styled("Heading 1") == on_page("<h2>(.*?)</h2>")
    assert styled("Caption") == on_page("<(?:figcaption|summary)>(.*?)</(?:figcaption|summary)>")
    assert len(document.element.xpath("//w:instrText[contains(., 'SEQ')]")) == len(styled("Caption"))
    assert document.element.xpath("//wp:docPr/@descr") == [image["alt"] for image in Tags(html).all("img")]
    status = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    rows = re.search("<table.*?</table>", html, re.S)[0].split("<tr>")[1:]
    assert status == [[Tags(cell).text.strip() for cell in re.split("<t[dh][^>]*>", row)[1:]] for row in rows]
    assert LABEL in document.element.xpath("//w:tc//w:t/text()")


def test_no_table_is_wider_than_its_word_page(page):
    body, widths, landscape = docx.Document(page.with_suffix(".docx")).element.body, [], 0
    for element in body:
        widths += [sum(map(int, element.xpath("w:tblGrid/w:gridCol/@w:w")))]
        for section in element.xpath("w:pPr/w:sectPr | self::w:sectPr"):
            assert max(widths) * 635 <= section.page_width - section.left_margin - section.right_margin
            landscape += section.page_width > section.page_height
            widths = []
    assert landscape > 0


@pytest.mark.slow
def test_libreoffice_opens_the_word_document(page, tmp_path):
    if not (shutil.which("soffice") and shutil.which("pdftotext")):
        (pytest.fail if os.environ.get("BAM_PY_REQUIRE_ALL") else pytest.skip)("LibreOffice is not on PATH")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = ["soffice", profile, "--headless", "--convert-to", "pdf", page.with_suffix(".docx")]
    subprocess.run(convert, cwd=tmp_path, check=True)
    text = subprocess.check_output(["pdftotext", tmp_path / "page.pdf", "-"], encoding="utf-8")
    assert LABEL in " ".join(text.split())
    assert f"Figure {len(list((page.parent / 'files/figures').iterdir()))}." in text


def test_the_files_come_with_their_captions_at_the_chosen_resolution(page):
    folder, text = page.parent / "files", Tags(page.read_text(encoding="utf-8")).text
    captions = pd.read_csv(folder / "captions.csv")
    saved = {file.relative_to(folder).as_posix() for file in folder.glob("*/*")}
    assert set(captions["file"]) == saved - {"tables/contents.csv"}
    assert all(f"{row.kind.title()} {row.number}. {row.caption}" in text for row in captions.itertuples())
    assert Image.open(folder / captions["file"][0]).width == 9 * 60


def test_no_heading_is_a_raw_key(page):
    users_names = {"commercial_age", "repeat", "survey", "hook", "assessed", "constant"}
    for file in (page.parent / "files/tables").glob("[0-9]*.csv"):
        headings = set(pd.read_csv(file)) - users_names - {"simulated"}
        assert [text for text in headings if re.fullmatch(r"[a-z][a-z0-9_ ]+", text)] == []


def test_it_opens_with_status_and_its_uncertainty(released):
    fit, ensemble = (bam_py.load_result(released / name) for name in ("fit", "ensemble"))
    status, interval, spread = notes(fit, ensemble)[:3]
    assert status == fit.summary["status"]
    assert f"{fit.status.set_index('quantity')['upper']['f_ratio']:.2f}" in interval
    assert ensemble.summary["status"] in spread
    assert f"({ensemble.summary['kept']} of {ensemble.summary['n']} members kept)" in spread


@pytest.mark.parametrize("kind", ["ensemble", "retro", "projections"])
def test_it_opens_with_the_warnings_of_the_other_results(kind, released):
    other = bam_py.load_result(released / kind)
    other.summary["warnings"].append("Mind this.")
    assert sum(text.endswith(": Mind this.") for text in notes(released / "fit", other)) == 1


def test_it_opens_with_each_warning_once(released):
    fit, ensemble, projections = (
        bam_py.load_result(released / kind) for kind in ("fit", "ensemble", "projections")
    )
    fit.summary["warnings"].append("Mind the fit.")
    ensemble.summary["warnings"] += ["Mind the members.", "Mind the fit."]
    projections.summary["warnings"] += ["Mind the members.", "The base run: Mind the fit."]
    opening = [text for text in notes(fit, ensemble, projections) if "Mind" in text]
    assert opening == ["Mind the fit.", "From ensemble, projections: Mind the members."]


def test_a_result_of_another_base_run_is_flagged_and_kept_out_of_the_status(small, released):
    opening = notes(bam_py.evaluate(small), released / "ensemble")
    assert not any("Probability" in text for text in opening)
    assert sum("another base run" in text for text in opening) == 1


def test_a_failed_fit_says_so_first(released):
    fit = bam_py.load_result(released / "fit")
    fit.summary["converged"] = False
    assert "DID NOT CONVERGE" in notes(fit)[0]


def test_a_figure_plots_the_results_own_numbers_in_the_fleets_colour(small_fit):
    line = figures.status(small_fit).axes[1].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), small_fit.timeseries["ssb_ratio"])
    sport = figures.removal_fits(small_fit).axes[1].lines[0].get_color()
    assert figures.composition_residuals(small_fit, "sport_length").axes[1].lines[0].get_color() == sport
    assert sport != figures.removal_fits(small_fit).axes[0].lines[0].get_color()


def test_a_stock_with_no_reference_point_or_observed_compositions_draws(small):
    undefined = bam_py.evaluate(small, settings={"reference_points.max_f": 0.05})
    sections = {section.title: section for section in outline(gather((undefined,)))}
    assert "undefined" in sections["Summary"].blocks[0].text
    pictures = [
        block
        for title in ("The stock", "Reference points")
        for block in sections[title].blocks
        if isinstance(block, ReportFigure)
    ]
    drawn = [
        *(picture.draw() for picture in pictures),
        figures.phase(undefined),
        figures.composition_fits(bam_py.evaluate("sedar73"), "cHL_age"),
    ]
    assert all(np.isfinite(axes.axis()).all() for figure in drawn for axes in figure.axes)


@pytest.mark.parametrize("name", KINDS)
def test_every_result_shows_in_a_notebook(released, name):
    shown = Tags(bam_py.load_result(released / name)._repr_html_())
    assert "simulated" in shown.text
    assert shown.all("td")


def test_bad_requests_are_clear_errors(released, page):
    with pytest.raises(InputError, match="--overwrite"):
        bam_py.report(released / "fit", out=page)
    with pytest.raises(InputError, match=r"\.html"):
        bam_py.report(released / "fit", out=page.with_suffix(".pdf"))
    with pytest.raises(InputError, match="from 50 to 600"):
        bam_py.report(released / "fit", out=page.with_name("new.docx"), dpi=5000)
    with pytest.raises(InputError, match="applies to a Word document"):
        bam_py.report(released / "fit", template=page.with_suffix(".docx"))
    with pytest.raises(InputError, match="must be a Word file"):
        bam_py.report(released / "fit", out=page.with_name("new.docx"), template=page)
    with pytest.raises(InputError, match="Did you mean 'survey'"):
        figures.index_fit(released / "fit", "servey")
    with pytest.raises(InputError, match="needs jitter"):
        figures.jitter(released / "fit")


def test_fit_can_write_its_report_over_an_earlier_one(cli, released, tmp_path):
    (tmp_path / "base.html").write_text("an earlier fit's report")
    assert page_beside(tmp_path / "base", overwrite=False).name == "base-2.html"
    status, out, _ = cli("fit", released / "model", "--out", tmp_path / "base", "--report", "--overwrite")
    assert status == 0
    assert "base.html" in out
    assert "Tutorial grunt" in (tmp_path / "base.html").read_text(encoding="utf-8")
