"""The command `project`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bam_py.cli.console import EXIT_NOT_CONVERGED, progress, say, show_table
from bam_py.cli.options import OutOption, OverwriteOption, SeedOption, destination

if TYPE_CHECKING:
    from bam_py.projections.result import Projections


def project(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="The folder of a fit, an ensemble or a posterior.")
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
) -> None:
    """Project the stock under management scenarios, and solve for F_rebuild."""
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
            overwrite=overwrite,
            progress=tell,
        )
    _show(projections)
    say(f"Results are in {out}.")
    if projections.summary["converged"] is False:
        raise typer.Exit(EXIT_NOT_CONVERGED)


def _show(result: "Projections") -> None:
    summary, units = result.summary, result.summary["units"]
    say(f"{summary['name']}{' (simulated data)' if summary['simulated'] else ''}", style="bold")
    say(f"Scenarios: {summary['scenarios_from']}")
    say(f"Uncertainty: {summary['uncertainty']}. Replicates: {summary['replicates']}.")
    columns = {
        "scenario": "Scenario",
        "year": "Year",
        "f": "F",
        "ssb": f"SSB ({units['ssb']})",
        "landings": f"Landings ({units['catch']}, {summary['landings_weight']})",
        "discards": f"Dead discards ({units['catch']})",
    }
    if summary["replicates"]:
        columns |= {"p_overfishing": "P(overfishing)", "p_rebuilt": "P(rebuilt)"}
    yearly = result.projections.merge(result.scenarios, on="scenario")
    ends = yearly[(yearly["year"] == yearly["first_managed_year"]) | (yearly["year"] == yearly["last_year"])]
    title = "The first and last years of management. F, SSB and catches are deterministic."
    show_table(ends[list(columns)].rename(columns=columns), title)
    if len(result.rebuilding):
        names = {"scenario": "Scenario", "year": "By", "probability": "Probability", "f_rebuild": "F_rebuild"}
        names |= {"outcome": "Outcome"}
        show_table(result.rebuilding[list(names)].rename(columns=names), "Rebuilding")
    for warning in summary["warnings"]:
        say(warning, style="yellow")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Advice")(project)
