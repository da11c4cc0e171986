"""The command `influence`."""

from typing import Annotated

import typer

from bam_py.cli.console import progress, show_table
from bam_py.cli.fit_summary import show_title
from bam_py.cli.options import OutOption, OverwriteOption, destination
from bam_py.cli.studies import finish
from bam_py.errors import InputError

MOST_SHOWN = 8


def influence(
    result: Annotated[str, typer.Argument(metavar="RESULT", help="A fit's folder, or a model to fit first.")],
    out: OutOption = None,
    sd: Annotated[
        list[str] | None,
        typer.Option(
            "--sd", metavar="KEY=SD", help="An input's SD, for the intervals to include. Repeatable."
        ),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Rank every fixed input, observation and series by its effect on status and the OFL, without refits."""
    import bam_py
    from bam_py.influences.result import leaders

    out = destination(out, result, "influence")
    with progress() as tell:
        found = bam_py.influence(result, out, sd=_sds(sd or []), overwrite=overwrite, progress=tell)
    show_title(found.summary["name"], found.summary["simulated"])
    for name, title in (
        ("inputs", "Change in % for a rise of 1% in a fixed input"),
        ("series", "Change in % without a series"),
        ("observations", "Change in % without an observation"),
    ):
        show_table(leaders(found, name, MOST_SHOWN).round(2 if name == "inputs" else 1), title, 3)
    finish(found, out)


def _sds(assignments: list[str]) -> dict[str, float]:
    sds = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if key in sds:
            raise InputError(f"--sd {assignment}", f"{key} has an SD already")
        try:
            sds[key] = float(text)
        except ValueError:
            raise InputError(f"--sd {assignment}", "write KEY=SD, as in mortality.m=0.02") from None
    return sds


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Studies")(influence)
