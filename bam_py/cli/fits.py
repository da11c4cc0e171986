"""The commands `fit` and `evaluate`."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bam_py.cli.console import EXIT_NOT_CONVERGED, progress, say
from bam_py.cli.fit_summary import show_fit
from bam_py.cli.options import (
    ModelArgument,
    OutOption,
    OverwriteOption,
    ParametersOption,
    SetOption,
    changes,
    destination,
)
from bam_py.cli.reports import report

if TYPE_CHECKING:
    from bam_py.spec.assessment import Assessment


def fit(
    model: ModelArgument,
    out: OutOption = None,
    assignments: SetOption = None,
    start: Annotated[
        Path | None,
        typer.Option("--start", metavar="FIT", help="Start from an earlier fit, or a table of values."),
    ] = None,
    laplace: Annotated[
        bool, typer.Option("--laplace", help="Integrate the deviations out, as random effects.")
    ] = False,
    with_report: Annotated[
        bool, typer.Option("--report", help="Also write the report, beside the folder.")
    ] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Fit a model, and give its reference points and status."""
    import bam_py

    out = destination(out, model, "laplace" if laplace else "fit")
    with progress() as tell:
        assessment = bam_py.load_model(model, changes(assignments))
        _import_while_loading(assessment)
        result = bam_py.fit(assessment, out, start=start, laplace=laplace, overwrite=overwrite, progress=tell)
    show_fit(result)
    if with_report:
        say(f"Results are in {out}.")
        report([out], overwrite=overwrite)
    else:
        say(f'Results are in {out}. For every table and figure: bam-py report "{out}"')
    if not result.converged:
        raise typer.Exit(EXIT_NOT_CONVERGED)


def _import_while_loading(assessment: "Assessment") -> None:
    from bam_py.assembly.layout import assemble

    assessment.require_observations()
    layout = assemble(assessment)  # before JAX is imported, so that a fault is told soon
    with import_module("bam_py.estimation.preloading").preloading(layout):
        import_module("bam_py.fits.fit")


def evaluate(
    model: ModelArgument,
    out: OutOption = None,
    parameters: ParametersOption = None,
    assignments: SetOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Give all results at known parameter values, without fitting."""
    import bam_py

    out = destination(out, model, "evaluation")
    show_fit(
        bam_py.evaluate(model, out, parameters=parameters, settings=changes(assignments), overwrite=overwrite)
    )
    say(f"Results are in {out}.")


def register(app: typer.Typer) -> None:
    for command in (fit, evaluate):
        app.command(rich_help_panel="Fits")(command)
