"""The command `diagnose`."""

import textwrap
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    import pandas as pd

WIDTH = 100  # columns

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
    say(_filled(f"{result.summary['name']}{label}"), "bold")
    _show_verdicts(result.diagnostics)
    say(_filled(" ".join(result.summary["findings"])))
    for warning in result.summary["warnings"]:
        complain(_filled(warning))
    say(f"Every test is in {out / 'diagnostics.csv'}")
    say(f'For every table and figure: bam-py report "{out}"')
    if not result.converged:
        raise typer.Exit(EXIT_NOT_CONVERGED)


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)


def _show_verdicts(table: "pd.DataFrame") -> None:
    """How many tests of each diagnostic pass, and then what each of the others found."""
    counts = table.groupby("diagnostic", sort=False)["verdict"].value_counts().unstack(fill_value=0)
    counts = counts.reindex(table["diagnostic"].unique(), columns=["pass", "warn", "fail"], fill_value=0)
    show_table(counts.reset_index())
    for verdict, style in (("fail", "red"), ("warn", "yellow")):
        for row in table[table["verdict"] == verdict].itertuples():
            say(_filled(f"{verdict}: {row.diagnostic}, {row.series}"), style)
            say(_filled(str(row.reason), "    "))
    say()


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Studies")(diagnose)
