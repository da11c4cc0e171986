"""The command `ensemble`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bam_py.cli.console import (
    EXIT_INTERRUPTED,
    EXIT_NOT_CONVERGED,
    complain,
    progress,
    say,
    show_cautions,
    show_table,
)
from bam_py.cli.fit_summary import show_title
from bam_py.cli.options import (
    ModelArgument,
    OverwriteOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    WorkersOption,
    changes,
    stored_study_file,
    usual_destination,
)

if TYPE_CHECKING:
    from bam_py.studies.ensembles.result import Ensemble

MOST_REASONS_SHOWN = 6


def ensemble(
    model: ModelArgument,
    n: Annotated[int, typer.Option("-n", "--members", min=1, metavar="N", help="How many members to fit.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="FOLDER", help="Where to write or resume. By default results/MODEL-ensemble."
        ),
    ] = None,
    seed: SeedOption = 1,
    draws: Annotated[
        Path | None,
        typer.Option(
            "--draws", metavar="FILE", help="What to draw. By default the model's runs/ensemble.toml."
        ),
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    assignments: SetOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Measure uncertainty by refitting to bootstrapped data and drawn inputs.

    Run it again to resume after an interruption, or with a larger -n to add members.
    """
    import bam_py

    # Not a new folder each time, or the same command could not resume.
    out = out or usual_destination(model, "ensemble")
    with saying_how_to_resume(), progress() as tell:
        result = bam_py.ensemble(
            model,
            out,
            n=n,
            seed=seed,
            draws=draws,
            workers=workers,
            scheduler=scheduler,
            settings=changes(assignments),
            overwrite=overwrite,
            progress=tell,
        )
    _show(result)
    if draws is None and (reminder := stored_study_file(model, "ensemble.toml", "--draws")):
        say(reminder)
    say(f'Results are in {out}. To project them: bam-py project "{out}"')
    if not result.converged:
        raise typer.Exit(EXIT_NOT_CONVERGED)


@contextmanager
def saying_how_to_resume() -> Iterator[None]:
    """Typer ends a command silently on Ctrl-C."""
    try:
        yield
    except KeyboardInterrupt as interruption:
        complain(" ".join(["Interrupted.", *getattr(interruption, "__notes__", ())]))
        raise typer.Exit(EXIT_INTERRUPTED) from None


def _show(result: "Ensemble") -> None:
    from bam_py.fits.summary import HEADLINE_QUANTITIES, quantity_labels
    from bam_py.spec.observations import DATA_OF_SECTION

    summary = result.summary
    show_title(summary["name"], summary["simulated"])
    say(f"Drawn: {summary['drawn']}.")
    if set(summary["drawn"].split(", ")) <= {*DATA_OF_SECTION.values(), "recruitment", "priors"}:
        say("No fixed input was drawn, so the probabilities take M and every other one as exact.")
    kept = f"Kept {summary['kept']} of {summary['n']} members."
    if summary["kinks"]:
        kept += f" In {summary['kinks']}, two ages tie for a selectivity curve's peak (a kink)."
    say(kept, style="green" if result.converged else "bold red")
    if len(result.rejections):
        show_table(result.rejections[["reason", "members"]].head(MOST_REASONS_SHOWN), "Commonest rejections")
    show_cautions(summary)
    labels = dict(list(quantity_labels(summary).items())[:HEADLINE_QUANTITIES])
    table = result.status.set_index("quantity").loc[list(labels), ["estimate", "median", "se", "p5", "p95"]]
    show_table(
        table.rename(index=labels, columns={"estimate": "base", "p5": "5%", "p95": "95%"}).reset_index()
    )
    say(summary["status"], style="bold")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Studies")(ensemble)
