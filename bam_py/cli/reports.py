"""The command `report`."""

from pathlib import Path
from typing import Annotated

import typer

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
        Path | None, typer.Option("--out", metavar="FILE.html", help="By default beside the first result.")
    ] = None,
    files: Annotated[
        Path | None,
        typer.Option(
            "--files", metavar="FOLDER", help="Also save each figure, and the tables as CSV and xlsx."
        ),
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="png|svg|pdf", help="Of the saved figures. Repeatable."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an earlier report.")] = False,
) -> None:
    """Put every table and figure in one web page."""
    import bam_py

    if formats and files is None:
        raise InputError("--format", "applies to the figures that --files saves; name a folder with it")
    out = out or page_beside(results[0], overwrite)
    with progress() as tell:
        bam_py.report(
            *results, out=out, files=files, formats=formats or ["png"], overwrite=overwrite, progress=tell
        )
    say(f"Wrote {out}" + (f", and the figures and tables in {files}." if files else "."))


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Advice")(report)
