"""The commands `closed-loop` and `interim`."""

from pathlib import Path
from typing import Annotated

import typer

from bam_py.cli.console import EXIT_NOT_CONVERGED, progress, say, show_cautions, show_table
from bam_py.cli.ensembles import saying_how_to_resume
from bam_py.cli.options import (
    OutOption,
    OverwriteOption,
    SchedulerOption,
    SeedOption,
    WorkersOption,
    usual_destination,
)
from bam_py.io.results.rounding import format_cell


def closed_loop(
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT",
            help="The folder of an ensemble, a posterior, a fit, sensitivity runs or a combination.",
        ),
    ],
    n: Annotated[int, typer.Option("-n", "--replicates", min=1, help="The number of replicates.")] = 100,
    out: OutOption = None,
    procedure: Annotated[
        list[str] | None, typer.Option("--procedure", metavar="NAME", help="Run just this one. Repeatable.")
    ] = None,
    procedures: Annotated[
        Path | None,
        typer.Option("--procedures", metavar="FILE", help="By default RESULT/model/runs/closed_loop.toml."),
    ] = None,
    seed: SeedOption = 1,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Test management procedures on simulated futures, with the assessment in the loop."""
    import bam_py
    from bam_py.closed_loops.result import performance_in_words, title

    # Not a new folder each time, or the same command could not resume.
    out = out or usual_destination(result, "closed-loop")
    with saying_how_to_resume(), progress() as tell:
        loop = bam_py.closed_loop(
            result,
            out,
            n=n,
            procedure=procedure,
            procedures=procedures,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=tell,
        )
    say(title(loop), style="bold")
    show_table(performance_in_words(loop, loop.performance))
    for finding in loop.summary["findings"]:
        say(finding)
    show_cautions(loop.summary)
    say(f"Results are in {out}.")
    if not loop.summary["converged"]:
        raise typer.Exit(EXIT_NOT_CONVERGED)


def interim(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="The folder of the last assessment.")],
    values: Annotated[
        Path, typer.Argument(metavar="TABLE", help="The index's new values, by `year` and `value`.")
    ],
    index: Annotated[str, typer.Option("--index", metavar="NAME", help="The index's name in the model.")],
    abc: Annotated[float, typer.Option("--abc", help="The ABC that the assessment gave.")],
    years: Annotated[int, typer.Option("--years", help="How many years each mean covers.")] = 3,
    exponent: Annotated[float, typer.Option("--exponent", help="On the ratio of the means.")] = 1.0,
    max_change: Annotated[float, typer.Option("--max-change", help="In a year, as a share.")] = 0.2,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="A CSV file for the table.")
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Adjust an ABC by new values of an index, between assessments."""
    from bam_py.closed_loops.interim import interim_advice

    rule = {"index": index, "years": years, "exponent": exponent, "max_change": max_change}
    table, cautions = interim_advice(result, values, rule, abc, out, overwrite)
    first = table.iloc[0]
    last = table.iloc[-1]
    if "simulated" in table:
        say("The assessment rests on simulated data.", style="bold")
    say(
        f"An ABC of {abc:.10g} goes with a mean {index} of {first['reference_mean']:.4g} in "
        f"{first['reference_years']}, from {first['reference_from']}."
    )
    headings = {"data_through": "Data through", "recent_years": "Mean of", "recent_mean": "Index"}
    headings |= {"uncapped_abc": "Before the cap", "abc": "ABC"}
    show_table(table[list(headings)].rename(columns=headings))
    say(f"With data through {last['data_through']}, the ABC is {format_cell(last['abc'])}.")
    show_cautions(cautions)


def register(app: typer.Typer) -> None:
    app.command("closed-loop", rich_help_panel="Advice")(closed_loop)
    app.command(rich_help_panel="Advice")(interim)
