"""`report`: one web page or Word document, and its figures and tables as files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.errors import InputError
from bam_py.figures.common import Result
from bam_py.fits.result import Fit
from bam_py.io.atomic import atomic_file, check_is_path, check_writable
from bam_py.io.results import plotstyle
from bam_py.io.results.folders import check_destination, result_folder
from bam_py.parallel.executors import check_workers
from bam_py.reporting.blocks import Note, ReportSection
from bam_py.reporting.choosing import chosen_sections
from bam_py.reporting.contents import Contents
from bam_py.reporting.drawing import draw_all
from bam_py.reporting.given import gather, in_words, lead_fit
from bam_py.reporting.numbering import numbered, pictures_of
from bam_py.reporting.outline import outline
from bam_py.reporting.page import page_html
from bam_py.reporting.summary_section import NOT_CONVERGED, SUMMARY
from bam_py.studies.study import check_count
from bam_py.version import __version__

PAGE_DPI = 130
PRINT_DPI = 200
LOWEST_DPI = 50
HIGHEST_DPI = 600


@dataclass(frozen=True, eq=False)
class Report:
    """A report, which a notebook shows as its page.

    Attributes
    ----------
    html : str
        The whole web page.
    tables : dict of str to pandas.DataFrame
        The tables, unrounded, under the names of their files.
    """

    html: str = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{escape(self.html)}" style="width: 100%; height: 700px; border: 0"></iframe>'


def report(
    *results: Result,
    out: str | Path | None = None,
    files: str | Path | None = None,
    formats: Sequence[str] = ("png",),
    dpi: int | None = None,
    template: str | Path | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    sections: Sequence[str | Path] | None = None,
    text: str | Path | Sequence[str | Path] = (),
) -> Report:
    """Put the tables and figures of any results in one web page or Word document.

    Parameters
    ----------
    *results : result, str or Path
        Fits, studies and projections, or their folders. The first fit is described in full, and other fits
        are laid over it. Without a fit, the base run of the first result is described.
    out : str or Path, optional
        The file to write: a web page if it ends in .html, and a Word document if it ends in .docx.
    files : str or Path, optional
        A folder for each figure, the tables as CSV files and as one workbook, and all the captions.
    formats : sequence of {"png", "svg", "pdf"}
        The formats of the figures in `files`.
    dpi : int, optional
        Dots per inch, from 50 to 600, of the figures in `files` and in a Word document. They are 9 inches
        wide. By default 130, or 200 when `out` is a Word document.
    template : str or Path, optional
        A .docx or .dotx file whose styles, page size, header and footer the Word document takes.
        Its text is left out.
    workers : int, optional
        Processes that draw, counting this one. By default one for each core, up to four.
    overwrite : bool
        Whether to replace an earlier report.
    progress : callable, optional
        Called with the stage, the number of figures drawn, and their total.
    sections : sequence of str, optional
        The sections to write, in order, such as ``["summary", "methods"]``; by default all. Each brings its
        own appendix. The path of a Markdown file puts that text in its place.
    text : str, Path or sequence of them, optional
        Markdown files of your own text. Under a heading that names one of the report's sections, it opens
        that section. Any other heading of the highest level starts a section, which follows the summary
        unless `sections` places it.

    Returns
    -------
    Report
        The page as text, and the tables.
    """
    formats = list(dict.fromkeys([formats] if isinstance(formats, str) else formats))
    _check(results, out, files, formats, overwrite)
    in_word = out is not None and Path(out).suffix.lower() == ".docx"
    check_workers(workers, None)
    if dpi is not None:
        check_count("dpi", dpi, LOWEST_DPI, HIGHEST_DPI)
        if files is None and not in_word:
            raise InputError("dpi", "applies to a Word document, and to the figures that --files saves")
    if template is not None and not in_word:
        raise InputError("template", "applies to a Word document, so give --out a name that ends in .docx")
    if in_word:
        # Imported here to spare a web page the time.
        from bam_py.reporting.word import word_document
        from bam_py.reporting.word_template import blank_document

        blank = blank_document(template)

    resolution = int(dpi or (PRINT_DPI if in_word else PAGE_DPI))
    shown = ("png", resolution if in_word else PAGE_DPI)
    saved = [(name, resolution) for name in formats] if files is not None else []
    given = gather(results)
    names = [sections] if isinstance(sections, str | Path) else sections
    chosen = chosen_sections(outline(given), names, [text] if isinstance(text, str | Path) else text)
    lead = lead_fit(given)
    summary = lead.summary
    drawings = draw_all(pictures_of(chosen), list(dict.fromkeys([shown, *saved])), workers, progress)
    (first, last) = summary["years"]
    sources = ", ".join(one.label for one in given)
    contents = Contents(
        summary["name"],
        f"Stock assessment of {first}-{last}, by bam-py {__version__}, from: {sources}.",
        summary["simulated"],
        numbered(chosen, drawings, summary["simulated"]),
        _warnings_left_unsaid(lead, chosen),
    )
    html = page_html(contents, shown)
    if out is not None:
        content = word_document(contents, shown, blank) if in_word else html.encode("utf-8", "replace")
        with atomic_file(out, overwrite) as file:
            file.write_bytes(content)
    if files is not None:
        described = {"name": summary["name"], "simulated": summary["simulated"]}
        with result_folder(files, "report files", described, overwrite) as folder:
            contents.save(folder, saved)
    return Report(html, contents.frames())


def _warnings_left_unsaid(lead: Fit, chosen: Sequence[ReportSection]) -> list[str]:
    """No choice of sections hides what is wrong with the base run."""
    names = {section.name for section in chosen if any(isinstance(block, Note) for block in section.blocks)}
    if SUMMARY in names:
        return []
    warnings = [] if "status" in names else [in_words(lead, text) for text in lead.summary["warnings"]]
    return [NOT_CONVERGED, *warnings] if lead.converged is False else warnings


def _check(
    results: Sequence[Result],
    out: str | Path | None,
    files: str | Path | None,
    formats: list[str],
    overwrite: bool,
) -> None:
    if not results:
        raise InputError("report", "needs at least one result")
    if unknown := [name for name in formats if name not in plotstyle.FORMATS]:
        raise InputError(f"format '{unknown[0]}'", f"choose from: {', '.join(plotstyle.FORMATS)}")
    if out is not None:
        check_is_path(out)
        if Path(out).suffix.lower() not in (".html", ".htm", ".docx"):
            raise InputError(out, "the name must end in .html for a web page, or .docx for a Word document")
        check_writable(out)
        if Path(out).exists() and not overwrite:
            raise InputError(out, "this file exists. Choose another name, or pass --overwrite")
    if files is not None:
        if out is not None and Path(out).resolve().is_relative_to(Path(files).resolve()):
            raise InputError(out, "the report cannot go inside the folder for --files")
        check_destination(files, overwrite)
