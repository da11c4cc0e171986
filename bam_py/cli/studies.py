"""The commands `sensitivity`, `retro`, `jitter` and `profile`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bam_py.cli.console import EXIT_NOT_CONVERGED, progress, say, show_table
from bam_py.cli.fit_summary import show_title
from bam_py.cli.options import (
    OutOption,
    OverwriteOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    WorkersOption,
    changes,
    destination,
    stored_study_file,
)
from bam_py.errors import InputError
from bam_py.wording import OF_BASE_RUN, notes_of

if TYPE_CHECKING:
    import pandas as pd

    from bam_py.studies.study import Study

BaseArgument = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A model, or the folder of its fit, which spares fitting it again."),
]
MOST_WARNINGS_SHOWN = 12
MOST_COMPONENTS_SHOWN = 8
STATUS = ["f_ratio", "ssb_ratio", "msst_ratio"]


def sensitivity(
    model: BaseArgument,
    out: OutOption = None,
    only: Annotated[
        list[str] | None,
        typer.Option("--only", metavar="NAMES", help="Just these runs, as in S8,S9. Repeatable."),
    ] = None,
    runs: Annotated[
        Path | None,
        typer.Option("--runs", metavar="FILE", help="By default the model's runs/sensitivities.toml."),
    ] = None,
    peels: Annotated[
        int | None,
        typer.Option(
            "--peels", min=0, metavar="N", help="For each run's Mohn's rho; by default 5 with process error."
        ),
    ] = None,
    assignments: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Fit a set of variations of a model, and compare them with the base run."""
    common = (model, out, assignments, workers, scheduler, overwrite)
    result, out = _run("sensitivity", *common, runs=runs, only=_split(only), peels=peels)
    columns = ["run", "label", "converged", "objective", "f_ref", "ssb_ref", "landings_ref", *STATUS, "r0"]
    table = result.sensitivities
    if table["label"].equals(table["run"]):
        columns.remove("label")
    for label, quantity in (("reference", "f_ref"), ("ssb_unit", "ssb_ref"), ("catch_unit", "landings_ref")):
        if table[label].nunique() > 1:
            columns.insert(columns.index(quantity) + 1, label)
    _show(table[columns])
    if compared := list(table.filter(regex="aic|^rho_|^peels$")):
        _show(table[["run", "objective", *compared]], digits=6)
    if runs is None and (reminder := stored_study_file(model, "sensitivities.toml", "--runs")):
        say(reminder)
    finish(result, out)


def retro(
    model: BaseArgument,
    out: OutOption = None,
    peels: Annotated[int, typer.Option("--peels", min=1, metavar="N", help="Years to take off.")] = 5,
    starts: Annotated[
        Path | None,
        typer.Option("--starts", metavar="FILE", help="Other starting values for some peels."),
    ] = None,
    from_base: Annotated[
        bool, typer.Option("--from-base", help="Pass over the model's runs/retro.toml, if it has one.")
    ] = False,
    assignments: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Refit without the last years, one more at a time, and give Mohn's rho."""
    common = (model, out, assignments, workers, scheduler, overwrite)
    if starts and from_base:
        raise InputError("--starts", "cannot be given with --from-base")
    result, out = _run("retro", *common, peels=peels, starts={} if from_base else starts)
    _show(result.peels[["terminal_year", "converged", "objective", "ssb", "f", "recruits", *STATUS]])
    finish(result, out)


def jitter(
    model: BaseArgument,
    out: OutOption = None,
    n: Annotated[int, typer.Option("-n", min=1, metavar="N", help="How many starts.")] = 20,
    spread: Annotated[
        float,
        typer.Option("--spread", help="The starts' SD, as a share of the bounds' width. 0.3 is wide."),
    ] = 0.1,
    seed: SeedOption = 1,
    assignments: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Refit from scattered starting values, and say whether any minimum beats the base run."""
    common = (model, out, assignments, workers, scheduler, overwrite)
    result, out = _run("jitter", *common, n=n, spread=spread, seed=seed)
    _show(result.minima[["minimum", "starts", "is_base", "objective", *STATUS, "on_bound", "differs_most"]])
    finish(result, out)


def profile(
    model: BaseArgument,
    out: OutOption = None,
    parameter: Annotated[
        str,
        typer.Option("--parameter", metavar="NAME", help="As in parameters.csv. mortality.scale scales M."),
    ] = "recruitment.log_r0",
    between: Annotated[
        tuple[float, float] | None,
        typer.Option("--between", metavar="LOW HIGH", help="By default 3 SEs, or 40% if fixed, either side."),
    ] = None,
    points: Annotated[int, typer.Option("--points", min=2, metavar="N", help="How many even steps.")] = 11,
    values: Annotated[
        list[str] | None,
        typer.Option("--values", metavar="LIST", help="The values themselves, as in 0.8,1,1.2."),
    ] = None,
    assignments: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Hold a parameter at a series of values, and give the likelihood by component."""
    common = (model, out, assignments, workers, scheduler, overwrite)
    result, out = _run(
        "profile", *common, parameter=parameter, between=between, points=points, values=_split(values)
    )
    table = result.profile[["value", "converged", "objective", "difference", *STATUS]]
    _show(table.round({"difference": 3}).astype({"value": float}).rename(columns={"value": parameter}), 5)
    sound = result.components[result.components["converged"].astype(bool)]
    if len(sound):
        by_component = sound.sort_values("change").groupby("component")
        pulls = by_component.agg(best_at=("value", "first"), largest_change=("change", "max")).reset_index()
        show_table(
            pulls.nlargest(MOST_COMPONENTS_SHOWN, "largest_change"), "The components that change most", 5
        )
    finish(result, out)


def _split(lists: list[str] | None) -> list[str] | None:
    if not lists:
        return None
    if items := [item.strip() for text in lists for item in text.split(",") if item.strip()]:
        return items
    raise InputError(f"'{','.join(lists)}'", "this list is empty")


def _run(
    command: str,
    model: str,
    out: Path | None,
    assignments: list[str] | None,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    **options: Any,
) -> tuple[Any, Path]:
    import bam_py

    out = destination(out, model, command)
    options |= {"settings": changes(assignments), "workers": workers, "scheduler": scheduler}
    with progress() as tell:
        result = getattr(bam_py, command)(model, out, overwrite=overwrite, progress=tell, **options)
    show_title(result.summary["name"], result.summary["simulated"])
    return result, out


def _show(table: "pd.DataFrame", digits: int = 4) -> None:
    """Objectives differ in their decimals, so those are kept."""
    show_table(
        table.assign(objective=table["objective"].map("{:.2f}".format, na_action="ignore")), digits=digits
    )


def finish(result: "Study", out: Path) -> None:
    warnings = result.summary["warnings"]
    for warning in result.base.summary["warnings"] if result.base.converged else ():
        say(OF_BASE_RUN + warning, style="yellow")
    for warning in warnings[:MOST_WARNINGS_SHOWN]:
        say(warning, style="yellow" if result.converged else "bold red")
    if len(warnings) > MOST_WARNINGS_SHOWN:
        say(
            f"... and {len(warnings) - MOST_WARNINGS_SHOWN} more, which summary.json lists.", style="bold red"
        )
    for note in notes_of(result.summary):
        say(note)
    for finding in result.summary["findings"]:
        say(finding, style="bold")
    say(f"Results are in {out}.")
    if not result.converged:
        raise typer.Exit(EXIT_NOT_CONVERGED)


def register(app: typer.Typer) -> None:
    for command in (sensitivity, retro, jitter, profile):
        app.command(rich_help_panel="Studies")(command)
