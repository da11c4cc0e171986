"""The commands for growth and for conversions between measurements."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bam_py.cli.life_history import shared
from bam_py.cli.life_history.shared import Picture, column, numbers, run
from bam_py.errors import InputError

Errors = Annotated[str, Option(help="additive, or log for errors that grow with size.")]
BiasCorrection = Annotated[
    bool, Option(help="With log errors, multiply a by exp(MSE/2) to predict the mean.")
]
Predict = Annotated[str | None, Option(metavar="LENGTHS", help="Lengths to convert, such as 400,500.")]
Range = tuple[float, float]
CaptureMonth = Annotated[
    str | None, Option(metavar="MONTH", help="For whole ages: when the fish were typically caught.")
]


def growth(
    data: shared.Data,
    length: shared.Length = "length",
    age: Annotated[str, column("Age in years, fractional if known.")] = "age",
    calendar_age: Annotated[
        str | None, column("Age class, for weights and the screen; else age rounded down.")
    ] = None,
    group: shared.Group = None,
    sex: shared.SexesApart = None,
    female_values: shared.FemaleValues = None,
    male_values: shared.MaleValues = None,
    limit: Annotated[str | None, column("Each fish's minimum size limit; empty for none.")] = None,
    date: Annotated[str | None, column("Capture date, or three columns as year,month,day.")] = None,
    source: Annotated[str | None, column("Fishery or survey, as in the table of size limits.")] = None,
    count: shared.Count = None,
    year: Annotated[str | None, column("Year or date, for residuals and sample counts by year.")] = None,
    length_unit: shared.LengthUnit = None,
    birth_month: shared.BirthMonth = None,
    capture_month: CaptureMonth = None,
    curve_name: Annotated[str, Option(help="Which of the model's growth curves this is.")] = "population",
    method: Annotated[
        str | None, Option(help="least_squares, or likelihood, which size limits or --variance imply.")
    ] = None,
    variance: Annotated[
        str | None, Option(help="Any of constant_sd, constant_cv, cv_linear_age, cv_linear_length; or all.")
    ] = None,
    weighting: Annotated[
        str, Option(help="none, inverse (1 / fish of that age), or both as none,inverse.")
    ] = "none",
    curve: Annotated[
        str, Option(help="standard, or linear to add and test the four-parameter form.")
    ] = "standard",
    fix: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Hold a parameter, as t0=-0.75. May be repeated.")
    ] = None,
    size_limits: Annotated[
        Path | None, Option(metavar="TABLE", help="Minimum sizes, with the columns start, limit and source.")
    ] = None,
    date_order: shared.DateOrder = None,
    screen_outliers: Annotated[
        bool, Option("--screen-outliers", help="Within each age, drop lengths beyond 8 SD, then beyond 4.")
    ] = False,
    draws: shared.Draws = 1000,
    seed: shared.Seed = 1,
    into: shared.Into = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Fit von Bertalanffy growth, by least squares or by likelihood allowing for size limits."""
    run("growth", locals(), fix=_held(fix or []))


def _held(settings: list[str]) -> dict[str, float]:
    held = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        try:
            held[name] = float(value)
        except ValueError:
            raise InputError("--fix", f"write NAME=VALUE, as in t0=-0.75, not '{setting}'") from None
    return held


def compare_growth(
    results: Annotated[list[Path], Argument(help="Two or more folders written by growth.")],
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Rank several growth results by AIC, if they share their fish and weights."""
    run("compare_growth", locals())


def morphs(
    data: shared.Data,
    length: shared.Length = "length",
    age: shared.Age = "age",
    known: Annotated[str | None, column("Each fish's morph; empty where unknown.")] = None,
    group: Annotated[
        str | None, column("Groups, such as areas, to test against the assigned morphs.")
    ] = None,
    counts: Annotated[str | None, Option(help="The numbers of morphs to compare; by default 1,2.")] = None,
    t0: Annotated[float | None, Option(help="Hold t0 at this value for every morph.")] = None,
    linf_range: Annotated[
        Range | None,
        Option(help="Prior of the largest Linf; by default the median length to twice the longest."),
    ] = None,
    ratio_range: Annotated[Range, Option(help="Prior of each other Linf, as a share of the largest.")] = (
        0.1,
        0.9,
    ),
    k_range: Annotated[Range, Option(help="Prior of K.")] = (0.01, 1.0),
    sd_max: Annotated[
        float | None, Option(help="Top of the SD's prior; by default twice the lengths' SD.")
    ] = None,
    chains: Annotated[int, Option(help="Markov chains.")] = 4,
    warmup: Annotated[int, Option(help="Draws discarded from each chain.")] = 1000,
    draws: Annotated[int, Option(help="Draws kept from each chain.")] = 2500,
    seed: Annotated[int, Option(help="The same seed gives the same draws.")] = 1,
    length_unit: shared.LengthUnit = None,
    birth_month: shared.BirthMonth = None,
    capture_month: CaptureMonth = None,
    into: shared.Into = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Fit a Bayesian mixture of growth curves, and say which morph each fish is."""
    run("morphs", locals(), counts=numbers("--counts", counts, int))


def length_weight(
    data: shared.Data,
    length: shared.Length = "length",
    weight: Annotated[str, column("Weight.")] = "weight",
    group: shared.Group = None,
    sex: shared.SexesApart = None,
    female_values: shared.FemaleValues = None,
    male_values: shared.MaleValues = None,
    length_unit: shared.LengthUnit = None,
    weight_unit: shared.WeightUnit = None,
    error: Errors = "log",
    bias_correction: BiasCorrection = True,
    weight_factor: Annotated[float, Option(help="Multiply weights first, as from gutted to whole.")] = 1.0,
    screen_outliers: shared.Screen = False,
    predict: Predict = None,
    into: shared.Into = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Fit weight = a length^b."""
    run("length_weight", locals(), predict=numbers("--predict", predict))


def length_length(
    data: shared.Data,
    x: Annotated[str, column("The length that you have.")],
    y: Annotated[str, column("The length that you want.")],
    group: shared.Group = None,
    error: Errors = "additive",
    bias_correction: BiasCorrection = True,
    screen_outliers: shared.Screen = False,
    predict: Predict = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Convert one kind of length to another: y = a + b x, or y = a x^b with log errors."""
    run("length_length", locals(), predict=numbers("--predict", predict))
