"""The command `combine`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bam_py.cli.console import EXIT_NOT_CONVERGED, progress, say, show_cautions, show_table
from bam_py.cli.fit_summary import show_title
from bam_py.cli.options import OutOption, OverwriteOption, SeedOption, destination
from bam_py.errors import InputError

if TYPE_CHECKING:
    from bam_py.combining.result import Combination


def combine(
    results: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULT...", help="The folders of fits, ensembles, posteriors or sensitivity runs."
        ),
    ],
    weights: Annotated[
        list[str],
        typer.Option(
            "--weight",
            metavar="W",
            help="One for each result or each sensitivity run, in order; or NAME=W for each that is wanted.",
        ),
    ],
    out: OutOption = None,
    p_star: Annotated[
        float,
        typer.Option("--p-star", metavar="P", help="The probability of overfishing that the ABC allows."),
    ] = 0.4,
    seed: SeedOption = 1,
    overwrite: OverwriteOption = False,
) -> None:
    """Pool several models, with stated weights, for one status and one ABC."""
    import bam_py

    for path in results:
        if not path.exists() and path.name.replace(".", "", 1).isdecimal():
            raise InputError(
                path, "there is no such folder. If it is a weight, give it a --weight of its own."
            )
    out = destination(out, results[0], "combination")
    with progress() as tell:
        result = bam_py.combine(
            *results,
            weights=_parsed(weights),
            out=out,
            p_star=p_star,
            seed=seed,
            overwrite=overwrite,
            progress=tell,
        )
    _show(result)
    say(f'Results are in {out}. To project them: bam-py project "{out}"')
    if not result.converged:
        raise typer.Exit(EXIT_NOT_CONVERGED)


def _parsed(weights: list[str]) -> list[float] | dict[str, float]:
    names = []
    numbers = []
    for text in weights:
        name, _, number = text.rpartition("=")
        names.append(name.strip())
        try:
            numbers.append(float(number))
        except ValueError:
            raise InputError(
                "--weight", f"should be a number such as 0.25, or NAME=0.25, not '{text}'"
            ) from None
    if not any(names):
        return numbers
    if not all(names) or len(set(names)) < len(names):
        raise InputError("--weight", "name every model once, as in base=0.5, or name none")
    return dict(zip(names, numbers, strict=True))


def _show(result: "Combination") -> None:
    from bam_py.combining.display import models_table, status_table, variance_shares

    summary = result.summary
    show_title(summary["name"], summary["simulated"])
    show_table(models_table(result), "Each model")
    show_table(status_table(result), "Pooled")
    if len(shares := variance_shares(result)):
        show_table(shares, "Shares of the variance (%)", digits=3)
    show_cautions(summary)
    say(summary["status"], style="bold")
    say(summary["advice"], style="bold")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Advice")(combine)
