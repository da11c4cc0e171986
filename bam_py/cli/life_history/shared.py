"""The options that the life-history commands share, and running one of them."""

import inspect
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from bam_py.cli.console import EXIT_NOT_CONVERGED, progress, say, show_table
from bam_py.errors import InputError, Problem
from bam_py.io.results.rounding import format_cell

if TYPE_CHECKING:
    import pandas as pd

DIGITS = 5


class Picture(StrEnum):
    png = "png"
    svg = "svg"
    pdf = "pdf"


def column(what: str) -> Any:
    return Option(metavar="COLUMN", help=what, rich_help_panel="Columns of the table")


def _general(what: str, *flags: str, **options: Any) -> Any:
    return Option(*flags, help=what, rich_help_panel="Rows and results", **options)


Data = Annotated[Path, Argument(metavar="TABLE", help="A CSV, TSV or xlsx table.")]
Length = Annotated[str, column("Length.")]
Age = Annotated[str, column("Age in years.")]
Group = Annotated[str | None, column("Groups to fit apart and compare, such as sex, area or year.")]
LengthUnit = Annotated[
    str | None, Option(help="mm, cm, m or in; by default from the column's name, or else mm.")
]
DateOrder = Annotated[str | None, Option(help="dmy or mdy, for dates such as 01/02/2024.")]
Screen = Annotated[
    bool, Option("--screen-outliers", help="Drop fish outside the 99.9% prediction interval, and fit again.")
]
Where = Annotated[
    list[str] | None,
    _general('Use only such rows: sex=male,female or "age<50". May be repeated.', metavar="CONDITION"),
]
Count = Annotated[str | None, column("How many fish each row stands for; by default one.")]
SexesApart = Annotated[str | None, column("Sex, to give each sex its own curve in the model.")]
FemaleValues = Annotated[str | None, Option(help="The labels of females; by default F, female.")]
MaleValues = Annotated[str | None, Option(help="The labels of males; by default M, male.")]
BirthMonth = Annotated[
    str | None,
    Option(
        metavar="MONTH", help="The month from which fractional ages count; by default as ages recorded it."
    ),
]
WeightUnit = Annotated[str | None, Option(help="g, kg, t or lb; by default from the column's name.")]
Draws = Annotated[int, _general("How many joint draws to write for an ensemble; 0 for none.")]
Seed = Annotated[int, _general("The same seed gives the same draws.")]
Into = Annotated[
    Path | None,
    _general(
        "Also write the result into this model's folder, which keeps its earlier files.", metavar="MODEL"
    ),
]
Sheet = Annotated[str | None, _general("The sheet of a workbook.")]
Out = Annotated[Path | None, _general("The folder to write; by default a new one under results.")]
Overwrite = Annotated[bool, _general("Replace an earlier result in that folder.", "--overwrite")]
PlotFormat = Annotated[Picture, _general("The plot's file format.")]


def numbers(option: str, text: str | None, kind: type = float) -> list[Any] | None:
    """An option such as 1,2,3 as a list."""
    try:
        return None if text is None else [kind(item) for item in text.split(",")]
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise InputError(option, f"give {what} with commas between them, not '{text}'") from None


def run(name: str, options: dict[str, Any], **parsed: Any) -> None:
    """Call the library's function `name` with a command's options; save and print its result."""
    from bam_py import lifehistory
    from bam_py.io.results.folders import check_destination, free_name
    from bam_py.lifehistory.result import ModelChangedError, Result, plain_notes, row_account

    arguments = {key: value for key, value in (options | parsed).items() if value is not None}
    out = arguments.pop("out", None)
    overwrite = arguments.pop("overwrite")
    plot_format = str(arguments.pop("plot_format"))
    default = Path("results") / name.replace("_", "-")
    check_destination(out or (default if overwrite else free_name(default)), overwrite)

    def flag(word: str) -> str:
        return f"--{word.replace('_', '-')}" if word in options and word not in ("data", "results") else word

    def with_flags(text: str) -> str:
        """The library's messages name arguments as Python has them."""
        return re.sub(r"`(\w+)`", lambda found: flag(found[1]) if found[1] in options else found[0], text)

    def show_and_save(result: Result) -> None:
        say(result.title, style="bold")
        say("".join(f"{line}\n" for line in row_account(result)))
        for caption, table in result.shown.items():
            say(caption, style="bold")
            _show(table)
        for warning in result.warnings:
            say(f"{with_flags(warning)}\n", style="yellow")
        for note in plain_notes(result):
            say(with_flags(note))
        if result.model_block and "changes" not in result.tables:
            say(f"\nFor the model file:\n\n{result.model_block}")
        folder = out or (default if overwrite else free_name(default))
        result.save(folder, overwrite, plot_format)
        say(f"Tables and plot: {folder}")

    analysis = getattr(lifehistory, name)
    try:
        with progress() as tell:
            if "progress" in inspect.signature(analysis).parameters:
                arguments["progress"] = tell
            result = analysis(**arguments)
    except InputError as error:
        if isinstance(error, ModelChangedError):
            show_and_save(error.result)
        first, *more = (Problem(flag(place), with_flags(cause)) for place, cause in error.problems)
        raise InputError(*first, more) from None
    show_and_save(result)
    if not result.converged:
        raise typer.Exit(EXIT_NOT_CONVERGED)


def _show(table: "pd.DataFrame") -> None:
    """Print a table without the columns that say nothing."""
    cells = table.astype(object).where(table.notna(), None).map(lambda value: format_cell(value, DIGITS))
    idle = [key for key in cells if set(cells[key]) <= ({"", "all"} if key == "group" else {""})]
    table = table.drop(columns=idle).astype(
        {key: float for key in table if table[key].dtype == "Int64" and key not in idle}
    )
    show_table(table, digits=DIGITS)
