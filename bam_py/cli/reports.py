"""The command `report`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from bam_py.cli.console import progress, say
from bam_py.errors import InputError


def page_beside(folder: Path, overwrite: bool) -> Path:
    """A name next to a result. Inside it, the page would stop --overwrite from replacing the result."""
    from bam_py.io.atomic import free_name

    folder = folder if folder.name not in ("", "..") else folder.resolve()
    page = folder.with_name(f"{folder.name}.html")
    return page if overwrite else free_name(page)


def report(
    results: Annotated[list[Path], typer.Argument(metavar="RESULT...", help="Result folders of any kinds.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="FILE",
            help="A web page (.html), by default beside the first result, or a Word document (.docx).",
        ),
    ] = None,
    files: Annotated[
        Path | None,
        typer.Option(
            "--files",
            metavar="FOLDER",
            help="Also save each figure, the tables as CSV and xlsx, and the captions.",
        ),
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="png|svg|pdf", help="Of the saved figures. Repeatable."),
    ] = None,
    dpi: Annotated[
        int | None,
        typer.Option("--dpi", help="Dots per inch of the saved figures and of those in Word, 50 to 600."),
    ] = None,
    template: Annotated[
        Path | None,
        typer.Option(
            "--template", metavar="FILE.docx", help="A Word file whose styles, header and footer to use."
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option("--workers", help="Processes that draw. By default one for each core, up to four."),
    ] = None,
    sections: Annotated[
        list[str] | None,
        typer.Option(
            "--sections",
            metavar="NAME...",
            help="Just these, in this order, as in: summary methods intro.md projections.",
        ),
    ] = None,
    text: Annotated[
        list[Path] | None,
        typer.Option("--text", metavar="FILE.md", help="Your own text, in Markdown. Repeatable."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier report.")] = False,
) -> None:
    """Write the summary, methods, tables and figures as a web page or Word document."""
    import bam_py
    from bam_py.reporting.drawing import count_helpers, start_helpers

    if formats and files is None:
        raise InputError("--format", "applies to the figures that --files saves; name a folder with it")
    out = out or page_beside(results[0], overwrite)
    if (helpers := count_helpers(workers)) > 0:
        start_helpers(helpers)  # they make their imports while this process makes its own
    with progress() as tell:
        bam_py.report(
            *results,
            out=out,
            files=files,
            formats=formats or ["png"],
            dpi=dpi,
            template=template,
            workers=workers,
            overwrite=overwrite,
            progress=tell,
            sections=sections or None,
            text=text or (),
        )
    say(f"Wrote {out}" + (f", and the figures and tables in {files}." if files else "."))


def _one_flag_for_each_section(arguments: list[str]) -> list[str]:
    """`--sections a b` becomes `--sections a --sections b`. A result's folder ends the list."""
    spelt_out: list[str] = []
    listing = False
    for argument in arguments:
        follows_flag = spelt_out[-1:] == ["--sections"]
        listing = follows_flag or (listing and not argument.startswith("-") and not _is_result(argument))
        spelt_out += ["--sections", argument] if listing and not follows_flag else [argument]
    return spelt_out


def _is_result(argument: str) -> bool:
    """A folder may have the name of a section, such as `ensemble`, and then the section is meant."""
    if not Path(argument).is_dir():
        return False
    from bam_py.reporting.choosing import NAMES

    return argument not in NAMES


class _ReportCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _one_flag_for_each_section(args))


def register(app: typer.Typer) -> None:
    app.command(cls=_ReportCommand, rich_help_panel="Advice")(report)
