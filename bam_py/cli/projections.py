"""The command `project`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bam_py.cli.console import EXIT_NOT_CONVERGED, progress, say, show_cautions, show_table
from bam_py.cli.options import OutOption, OverwriteOption, SeedOption, destination

if TYPE_CHECKING:
    from bam_py.projections.results.result import Projections


def project(
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT",
            help="The folder of a fit, an ensemble, a posterior, sensitivity runs or a combination.",
        ),
    ],
    out: OutOption = None,
    scenario: Annotated[
        list[str] | None, typer.Option("--scenario", metavar="NAME", help="Run just this one. Repeatable.")
    ] = None,
    scenarios: Annotated[
        Path | None,
        typer.Option(
            "--scenarios",
            metavar="FILE",
            help="By default RESULT/model/runs/projections.toml, if there is one.",
        ),
    ] = None,
    replicates: Annotated[
        int, typer.Option("--replicates", "-n", min=0, help="0 gives only the deterministic values.")
    ] = 20_000,
    seed: SeedOption = 1,
    percentiles: Annotated[
        list[float] | None,
        typer.Option("--percentile", metavar="P", help="Tabulate this one in place of 5 and 95. Repeatable."),
    ] = None,
    overwrite: OverwriteOption = False,
    states: Annotated[
        list[str] | None,
        typer.Option(
            "--state", metavar="RUN", help="Put just this sensitivity run in the decision table. Repeatable."
        ),
    ] = None,
) -> None:
    """Project the stock under management scenarios, for the OFL, the ABC and rebuilding."""
    import bam_py

    out = destination(out, result, "projections")
    with progress() as tell:
        projections = bam_py.project(
            result,
            out,
            scenario=scenario,
            scenarios=scenarios,
            replicates=replicates,
            seed=seed,
            percentiles=percentiles or (5, 95),
            states=states or None,
            overwrite=overwrite,
            progress=tell,
        )
    _show(projections)
    say(f"Results are in {out}.")
    if projections.summary["converged"] is False:
        raise typer.Exit(EXIT_NOT_CONVERGED)


def _show(result: "Projections") -> None:
    from bam_py.projections.results.display import printed_tables

    summary = result.summary
    say(f"{summary['name']}{' (simulated data)' if summary['simulated'] else ''}", style="bold")
    say(f"Scenarios: {summary['scenarios_from']}")
    say(f"Uncertainty: {summary['uncertainty']}. Replicates: {summary['replicates']}.")
    for title, table in printed_tables(result.tables, summary):
        say(title, style="bold")
        show_table(table)
    for finding in summary["findings"]:
        say(finding)
    show_cautions(summary)


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Advice")(project)
