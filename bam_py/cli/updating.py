"""The commands `update` and `bridge`."""

from pathlib import Path
from typing import Annotated

import typer

from bam_py.cli.console import progress, say, show_table
from bam_py.cli.fit_summary import show_title
from bam_py.cli.options import ModelArgument, OutOption, OverwriteOption, destination
from bam_py.cli.studies import finish


def update(
    model: ModelArgument,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder for the copy.")],
    through: Annotated[int, typer.Option("--through", metavar="YEAR", help="The new last year.")],
    data: Annotated[
        Path | None,
        typer.Option(
            "--data",
            metavar="PATH",
            help="New rows: a folder or a workbook, with tables named as the model's.",
        ),
    ] = None,
    accept_revisions: Annotated[
        bool, typer.Option("--accept-revisions", help="Let values for old years replace the model's.")
    ] = False,
) -> None:
    """Copy a model and its study files, with everything tied to the last year moved to a later one.

    The new rows are tested against last year's model. Give its fit's folder as MODEL to save a fit.
    """
    import bam_py
    from bam_py.updating.result import TABLES

    with progress() as tell:
        result = bam_py.update(
            model, folder, through, data=data, accept_revisions=accept_revisions, progress=tell
        )
    say(str(result))
    files = [f"{name}.csv" for name in TABLES if len(getattr(result, name))]
    tables = f", and its tables in {', '.join(files)}" if files else ""
    say(f"Wrote {folder}, with this record in update.txt{tables}.")
    if result.ready:
        say(f'Next: bam-py bridge "{model}" "{folder}"')


def bridge(
    old: Annotated[str, typer.Argument(metavar="OLD", help="The earlier model, or the folder of its fit.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The later model, or the folder of its fit.")],
    out: OutOption = None,
    steps: Annotated[
        Path | None,
        typer.Option(
            "--steps", metavar="FILE", help="Your own steps. By default NEW's runs/bridge.toml, if any."
        ),
    ] = None,
    only_list: Annotated[
        bool, typer.Option("--list", help="List the steps and their changes, and fit nothing.")
    ] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Refit after each change from one model to another, and show what moved status."""
    import bam_py
    from bam_py.studies.bridges.bridge import changes_table, planned_steps

    if only_list:
        differences, planned = planned_steps(old, new, steps)
        table = changes_table(differences, planned, [step.label for step in planned])
        show_table(table.assign(step=table["step"].mask(table["step"].duplicated())).iloc[:, :3])
        return
    out = destination(out, new, "bridge")
    with progress() as tell:
        result = bam_py.bridge(old, new, out, steps=steps, overwrite=overwrite, progress=tell)
    show_title(result.summary["name"], result.summary["simulated"])
    shown = result.bridge[
        ["step", "last_year", "converged", "objective", "f_ratio", "ssb_ratio", "msst_ratio"]
    ]
    show_table(shown.assign(objective=shown["objective"].map("{:.2f}".format)), digits=3)
    finish(result, out)


def register(app: typer.Typer) -> None:
    for command in (update, bridge):
        app.command(rich_help_panel="Updating")(command)
