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
    path: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="The file to write: an .rdat, or with --long an .rda or .csv."),
    ],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    long: Annotated[
        bool, typer.Option("--long", help="Write stockplotr's long table, of any model.")
    ] = False,
) -> None:
    """Write a fit for R: with BAM's names, for FishGraph and bamExtras, or as stockplotr's long table."""
    import bam_py
    from bam_py.interop.export import LONG_TABLE

    content = bam_py.export(result, path, overwrite=overwrite, long=long)
    info = content["info"]
    show_title(info["species"], info["data"] == "simulated")
    if info["fit"] == "not converged":
        say("This fit did NOT CONVERGE. The file says so too.", style="bold red")
    if LONG_TABLE not in content:
        say(f'Wrote {path}. In R: x <- dget("{path.as_posix()}")')
        return
    reading = "load" if path.suffix.lower() == ".rda" else f"{LONG_TABLE} <- read.csv"
    say(f'Wrote {path}. In R: {reading}("{path.as_posix()}"); stockplotr::plot_biomass({LONG_TABLE})')
    unit = content[LONG_TABLE].query("label == 'spawning_biomass'")["units"].iloc[0]
    if unit != "t":
        say(f'SSB is in {unit}, and stockplotr would call it tonnes: give it unit_label = "{unit}".')


def register(app: typer.Typer) -> None:
    app.command("import", rich_help_panel="BAM and R")(import_)
    app.command(rich_help_panel="BAM and R")(export)
