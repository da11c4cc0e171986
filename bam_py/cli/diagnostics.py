"""The command `diagnose`."""

from typing import Annotated

import typer

from bam_py.cli.console import EXIT_NOT_CONVERGED, complain, progress, say, show_table
from bam_py.cli.options import (
    ModelArgument,
    OutOption,
    OverwriteOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    WorkersOption,
    changes,
    destination,
)

OnlyOption = Annotated[
    list[str] | None,
    typer.Option(
        "--only",
        metavar="NAME",
        help="Run just these; repeat it or use commas. From: convergence, bounds, residuals, sdnr, rmse, "
        "runs, osa, effective_size, retro, hindcast, leave_one_out, aspm, self_test.",
    ),
]


def diagnose(
    model: ModelArgument,
    out: OutOption = None,
    only: OnlyOption = None,
    peels: Annotated[int, typer.Option(help="Years to peel, for Mohn's rho and the hindcasts.")] = 5,
    replicates: Annotated[int, typer.Option(help="Simulated data sets for the self-test.")] = 50,
    seed: SeedOption = 1,
    assignments: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Test a model's residuals, forecasts and stability, and give each test pass, warn or fail."""
    import bam_py

    out = destination(out, model, "diagnostics")
    with progress() as tell:
        result = bam_py.diagnose(
            model,
            out,
            only=[name.strip() for names in only for name in names.split(",")] if only else None,
            peels=peels,
            replicates=replicates,
            seed=seed,
            settings=changes(assignments),
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=tell,
        )
    label = " (simulated data)" if result.summary["simulated"] else ""
    show_table(result.diagnostics, f"{result.summary['name']}{label}", digits=3)
    say(" ".join(result.summary["findings"]))
    for warning in result.summary["warnings"]:
        complain(warning)
    say(f'Results are in {out}. For every table and figure: bam-py report "{out}"')
    if not result.converged:
        raise typer.Exit(EXIT_NOT_CONVERGED)


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Studies")(diagnose)
