"""The commands for natural and total mortality."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bam_py.cli.life_history import shared
from bam_py.cli.life_history.shared import Picture, column, numbers, run

SHAPES_HELP = (
    "Any of constant, lorenzen_weight, lorenzen_ocean, length_power, lorenzen_year_average, "
    "lorenzen_empirical, charnov, boudreau_dickie; by default each that has its inputs."
)


def _trait(what: str, *flags: str) -> Any:
    return Option(*flags, help=what, rich_help_panel="Life history")


def _at_age(what: str, *flags: str) -> Any:
    return Option(*flags, help=what, rich_help_panel="M at age")


def mortality(
    data: Annotated[
        Path | None, Argument(metavar="[TABLE]", help="Aged fish, whose oldest gives the maximum age.")
    ] = None,
    age: shared.Age = "age",
    max_age: Annotated[float | None, _trait("Maximum age in years.")] = None,
    growth: Annotated[Path | None, _trait("A folder written by growth, in place of Linf, K and t0.")] = None,
    linf: Annotated[float | None, _trait("Asymptotic length, in --length-unit.")] = None,
    length_unit: Annotated[str | None, _trait("mm, cm, m or in. It has no default.")] = None,
    k: Annotated[float | None, _trait("Growth coefficient per year.")] = None,
    t0: Annotated[float | None, _trait("Age at length zero.")] = None,
    temperature: Annotated[float | None, _trait("Mean water temperature in degrees Celsius.")] = None,
    weight_a: Annotated[
        float | None, _trait("a of weight = a length^b, in --weight-unit and --length-unit.")
    ] = None,
    weight_b: Annotated[float | None, _trait("b of weight = a length^b.")] = None,
    weight_unit: Annotated[str | None, _trait("g, kg, t or lb. It has no default.")] = None,
    length_weight: Annotated[
        Path | None, _trait("A folder written by length-weight, in place of a and b.")
    ] = None,
    longevity: Annotated[Path | None, _at_age("Scale to the M of a folder written by longevity.")] = None,
    max_age_range: Annotated[
        tuple[float, float] | None,
        _at_age("With --longevity and --into: the ensemble's range of maximum age."),
    ] = None,
    shape: Annotated[str | None, _at_age(SHAPES_HELP)] = None,
    exponent: Annotated[float | None, _at_age("The exponent of length_power; by default -1.")] = None,
    timing: Annotated[float, _at_age("When in the year size is taken: 0 at its start, 0.5 midway.")] = 0.5,
    estimator: Annotated[str | None, _at_age("Scale to this estimator's M, as named in the table.")] = None,
    m: Annotated[float | None, _at_age("Scale to this M.")] = None,
    reference_age: Annotated[float | None, _at_age("The age at which that M holds.")] = None,
    over_ages: Annotated[
        tuple[int, int] | None, _at_age("First and last age over which it is the mean.")
    ] = None,
    survival: Annotated[
        float | None, _at_age("Scale instead so that this share survives --over-ages.")
    ] = None,
    first_age: Annotated[int, _at_age("The first age of the table.")] = 1,
    last_age: Annotated[int | None, _at_age("The last age of the table; by default the maximum age.")] = None,
    mean_from: Annotated[
        str | None, _at_age("Average M over classes from these ages: 1,6 is 1-5 and 6+.")
    ] = None,
    of: Annotated[str, Option(help="Whose M: both, females or males.")] = "both",
    into: shared.Into = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Compare the estimators of natural mortality, and give M and survivorship at age."""
    run("mortality", locals(), mean_from=numbers("--mean-from", mean_from, int))


def longevity(
    data: shared.Data,
    m: Annotated[str, column("Each stock's natural mortality per year.")] = "m",
    max_age: Annotated[str, column("Its maximum age in years.")] = "max_age",
    error: Annotated[str, Option(help="additive, or log.")] = "additive",
    scatter: Annotated[
        bool, Option("--scatter", help="Add to the draws how far one stock may lie from the curve.")
    ] = False,
    draws: shared.Draws = 1000,
    seed: shared.Seed = 1,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Fit M = a max_age^b to related stocks, with joint draws of a and b for an ensemble."""
    run("longevity", locals())


def catch_curve(
    data: shared.Data,
    age: shared.Age = "age",
    count: Annotated[str | None, column("Catch in numbers; by default each row is one fish.")] = None,
    group: shared.Group = None,
    first_age: Annotated[
        int | None, Option(help="The first fully recruited age; by default each group's peak.")
    ] = None,
    last_age: Annotated[int | None, Option(help="The last age to use; by default the oldest.")] = None,
    m: Annotated[float | None, Option(help="Natural mortality, to give F = Z - M.")] = None,
    bias_correction: Annotated[
        bool, Option("--bias-correction", help="Correct the small-sample bias of Chapman-Robson's Z.")
    ] = False,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Total mortality Z by regression and by Chapman-Robson, and F = Z - M."""
    run("catch_curve", locals())
