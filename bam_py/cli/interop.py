"""The commands `import` and `export`."""

from pathlib import Path
from typing import Annotated

import typer

from bam_py.cli.comparison import show_comparison, show_verdict
from bam_py.cli.console import progress, say, show_table
from bam_py.cli.fit_summary import show_title


def import_(
    rdat: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="BAM's .rdat or .RData, ASAP3's .dat or .rdat, or an SS3 model's folder."
        ),
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")],
) -> None:
    """Turn a run of BAM, ASAP3 or Stock Synthesis into tables and a draft model, and compare the two.

    BAM's and ASAP's other files (.dat, .rdat, .par, .tpl) are used if they lie beside it under the same name.
    """
    import bam_py

    with progress() as tell:
        result = bam_py.import_(rdat, folder, progress=tell)
    show_title(result.model.settings.name, result.model.settings.simulated)
    say(f"Read {', '.join(path.name for path in result.sources)}.")
    guesses = result.guesses
    for confirmed, title in (
        (True, f"Guesses that {result.program}'s stored results confirm"),
        (False, "Guesses to check"),
    ):
        if len(chosen := guesses[guesses["confirmed"] == confirmed]):
            show_table(chosen[["key", "reason"]], title)
    show_comparison(result.program, result.comparison, result.status)
    for gap in result.gaps:
        say(gap, style="yellow")
    say(f'Wrote {folder}. Edit its model.toml, then: bam-py check "{folder}" --against "{rdat}"')
    show_verdict(result.verdict, result.agrees)


def export(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="The folder of a fit or an evaluation.")],
    path: Annotated[Path, typer.Argument(metavar="FILE.rdat", help="The file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a fit as an .rdat with BAM's names, for FishGraph and other R tools."""
    import bam_py

    info = bam_py.export(result, path, overwrite=overwrite)["info"]
    show_title(info["species"], info["data"] == "simulated")
    if info["fit"] == "not converged":
        say("This fit did NOT CONVERGE. The file's title says so.", style="bold red")
    say(f'Wrote {path}. In R: x <- dget("{path.as_posix()}")')


def register(app: typer.Typer) -> None:
    app.command("import", rich_help_panel="BAM and R")(import_)
    app.command(rich_help_panel="BAM and R")(export)
