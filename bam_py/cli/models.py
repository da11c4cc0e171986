"""The commands `init`, `check` and `simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from bam_py.cli.comparison import show_comparison, show_verdict
from bam_py.cli.console import say, show_table
from bam_py.cli.fit_summary import show_title
from bam_py.cli.options import (
    ModelArgument,
    OutOption,
    ParametersOption,
    SeedOption,
    SetOption,
    changes,
    destination,
)
from bam_py.wording import NOTE


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A shipped model, such as example.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")],
    source: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="FILE", help="Take the observations from BAM's output, or ASAP's .dat."
        ),
    ] = None,
    download: Annotated[
        bool, typer.Option("--download", help="Get that file from its public address.")
    ] = False,
) -> None:
    """Make a working copy of a shipped model, with its study definitions."""
    import bam_py

    model = bam_py.init(name, folder, source=source, download=download)
    show_title(model.settings.name, model.settings.simulated)
    if model.unobserved:
        say(
            f"Wrote {folder}, which can be evaluated but lacks the compositions for a fit. To get them: "
            f"bam-py init {name} NEW_FOLDER --download (or --from bam.rdat)"
        )
    else:
        say(f'Wrote {folder}. Next: bam-py fit "{folder}"')


def check(
    model: ModelArgument,
    assignments: SetOption = None,
    against: Annotated[
        Path | None,
        typer.Option("--against", metavar="FILE", help="Compare the terms and status with BAM's or ASAP's."),
    ] = None,
) -> None:
    """Validate a model, and summarise what will be fitted."""
    import bam_py
    from bam_py.fits.descriptions import structure_in_words

    result = bam_py.check(model, settings=changes(assignments), against=against)
    spec = result.model.settings
    show_title(spec.name, spec.simulated)
    years, ages = ("-".join(map(str, span)) for span in (spec.years, spec.ages))
    say(f"Years {years}, ages {ages}+, {spec.recruitment.form} recruitment.")
    for sentence in structure_in_words(spec):
        say(sentence)
    show_table(result.series)
    sections = ", ".join(f"{section} {count}" for section, count in result.parameters.itertuples(index=False))
    say(f"{result.parameters['estimated'].sum()} estimated parameters: {sections}.")
    for note in result.notes:
        say(note, style=None if note.startswith(NOTE) else "yellow")
    say("The model is valid.", style="green")
    if result.comparison is not None and result.status is not None:
        show_comparison(result.program, result.comparison, result.status)
        show_verdict(result.verdict, result.agrees)


def simulate(
    model: ModelArgument,
    out: OutOption = None,
    seed: SeedOption = 1,
    parameters: ParametersOption = None,
    assignments: SetOption = None,
    new_recruitment: Annotated[
        bool, typer.Option("--new-recruitment", help="Draw new recruitment deviations too.")
    ] = False,
) -> None:
    """Write a copy of a model, or of a fit's model, with simulated observations."""
    import bam_py

    out = destination(out, model, "simulated")
    result = bam_py.simulate(
        model,
        out,
        seed=seed,
        parameters=parameters,
        settings=changes(assignments),
        new_recruitment=new_recruitment,
    )
    show_title(result.model.settings.name, simulated=True)
    say(f'Wrote {out}. Next: bam-py fit "{out}"')


def register(app: typer.Typer) -> None:
    for command in (init, check, simulate):
        app.command(rich_help_panel="Models")(command)
