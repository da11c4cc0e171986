"""The commands that work from otoliths and scales."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bam_py.cli.life_history import shared
from bam_py.cli.life_history.shared import Picture, column, run


def ages(
    data: shared.Data,
    zones: Annotated[str, column("The count of opaque zones.")] = "zones",
    month: Annotated[str | None, column("Capture month, as a number or a name.")] = None,
    date: Annotated[str | None, column("Capture date, instead of the month.")] = None,
    edge: Annotated[str | None, column("Edge type.")] = None,
    margin: Annotated[str | None, column("How complete the margin is, instead of the edge type.")] = None,
    radius: Annotated[str | None, column("Total radius, for marginal increments.")] = None,
    last_ring: Annotated[str | None, column("Radius of the last ring, for marginal increments.")] = None,
    birth_month: Annotated[
        str | None, Option(metavar="MONTH", help="The month of peak spawning, for fractional ages.")
    ] = None,
    last_month: Annotated[int, Option(help="The last month in which a wide margin adds a year.")] = 6,
    wide_edges: Annotated[str | None, Option(help="The edge types that are wide; by default 3,4.")] = None,
    wide_margin: Annotated[
        float | None, Option(help="A margin above this is wide; by default two thirds.")
    ] = None,
    date_order: shared.DateOrder = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Assign calendar and fractional ages; tabulate edge types and marginal increments by month."""
    run("ages", locals())


def precision(
    data: shared.Data,
    readings: Annotated[str, column("The repeated readings, with commas between their columns.")],
    reference: Annotated[str | None, column("The consensus age; by default the first reading.")] = None,
    known_age: Annotated[
        bool, Option("--known-age", help="The reference is the true age, so the matrix includes bias.")
    ] = False,
    first_age: Annotated[
        int | None, Option(help="The model's first age, for the ageing-error matrix.")
    ] = None,
    last_age: Annotated[int | None, Option(help="The model's last age, for the ageing-error matrix.")] = None,
    into: shared.Into = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """APE, CV, agreement and age bias of repeated readings, and an ageing-error matrix."""
    run("precision", locals())


def back_calculate(
    data: shared.Data,
    rings: Annotated[str, column("Ring radii, innermost first: r1,r2,r3, or just r for all such columns.")],
    length: shared.Length = "length",
    radius: Annotated[str, column("Radius at capture.")] = "radius",
    age: Annotated[str | None, column("Age at capture; by default the last ring measured.")] = None,
    increments: Annotated[
        bool, Option("--increments", help="The ring columns hold the widths between rings, not radii.")
    ] = False,
    group: shared.Group = None,
    method: Annotated[str, Option(help="regression or fraser_lee.")] = "regression",
    screen_outliers: shared.Screen = False,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Lengths at earlier ages from the radii of rings."""
    run("back_calculate", locals())


def age_length_key(
    data: shared.Data,
    length: shared.Length = "length",
    age: Annotated[
        str | None, column("Age, empty for fish only measured; by default the column age.")
    ] = None,
    age_prefix: Annotated[
        str | None, column("For a tallied key: age_ for the columns age_1, age_2, ...")
    ] = None,
    count: Annotated[str | None, column("How many measured fish each row stands for.")] = None,
    group: Annotated[str | None, column("Groups that each get their own key.")] = None,
    bin_width: Annotated[
        float | None, Option(help="Width of the length bins; by default each length is one.")
    ] = None,
    plus_age: Annotated[int | None, Option(help="Older fish count as this age.")] = None,
    lengths: Annotated[
        Path | None, Option(metavar="TABLE", help="Apply the key to the fish of this table instead.")
    ] = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """The age composition of the fish measured, from those that were aged."""
    run("age_length_key", locals())
