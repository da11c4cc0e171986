"""The commands for maturity and fecundity."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bam_py.cli.life_history import shared
from bam_py.cli.life_history.shared import Picture, column, run

MatureValues = Annotated[str | None, Option(help="For a column of stages: those that are mature, as 2,3,4.")]
Growth = Annotated[Path | None, Option(help="A folder written by growth, to turn length into age.")]
FirstAge = Annotated[int | None, Option(help="The block's first age; by default the model's, or 1.")]
LastAge = Annotated[int | None, Option(help="Its last age; by default the model's, or the oldest fish's.")]


def maturity(
    data: shared.Data,
    mature: Annotated[str, column("Whether mature: 1 and 0, yes and no, or mature and immature.")] = "mature",
    age: Annotated[str | None, column("Age in years; by default the column age.")] = None,
    length: Annotated[str | None, column("Length, to fit by length instead.")] = None,
    sex: Annotated[str | None, column("Sex, to use only the fish that --of names.")] = None,
    count: shared.Count = None,
    total: Annotated[
        str | None, column("For a tally: fish examined, of which --mature is the number.")
    ] = None,
    group: shared.Group = None,
    mature_values: MatureValues = None,
    female_values: shared.FemaleValues = None,
    male_values: shared.MaleValues = None,
    of: Annotated[str, Option(help="Whose maturity: females, males or both.")] = "females",
    share_female: Annotated[
        bool, Option("--share-female", help="Fit the share of females instead, constant or with sex change.")
    ] = False,
    link: Annotated[
        str, Option(help="Any of logit, probit, cloglog; with --share-female, also constant.")
    ] = "all",
    ceiling: Annotated[
        str | None, Option(metavar="SHARE", help="The curve's highest share, or estimate; by default 1.")
    ] = None,
    floor: Annotated[
        str | None, Option(metavar="SHARE", help="The curve's lowest share, or estimate; by default 0.")
    ] = None,
    as_curve: Annotated[
        bool, Option("--as-curve", help="Give the model the logistic curve, and not its values at age.")
    ] = False,
    length_unit: shared.LengthUnit = None,
    birth_month: shared.BirthMonth = None,
    growth: Growth = None,
    first_age: FirstAge = None,
    last_age: LastAge = None,
    draws: shared.Draws = 1000,
    seed: shared.Seed = 1,
    into: shared.Into = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Fit ogives of maturity, or of the share of females, by age or length."""
    run("maturity", locals())


def fecundity(
    data: shared.Data,
    batch: Annotated[str | None, column("Eggs in a batch.")] = None,
    length: Annotated[str | None, column("Length.")] = None,
    weight: Annotated[str | None, column("Weight, to fit batch fecundity by weight.")] = None,
    group: Annotated[str | None, column("Groups whose batch fecundity is compared.")] = None,
    spawning: Annotated[str | None, column("Whether a female shows the sign of spawning.")] = None,
    mature: Annotated[
        str | None, column("Whether mature; only those count for the spawning fraction.")
    ] = None,
    age: Annotated[str | None, column("Age, to fit the spawning fraction by age and not length.")] = None,
    count: shared.Count = None,
    date: Annotated[str | None, column("Capture date, to fit the spawning season.")] = None,
    form: Annotated[str, Option(help="Any of power, power_intercept, linear, exponential.")] = "all",
    error: Annotated[str, Option(help="log, or additive.")] = "log",
    below: Annotated[float | None, Option(help="Fish under this size get their observed mean batch.")] = None,
    screen_outliers: Annotated[
        bool, Option("--screen-outliers", help="Leave out batches that lie far from the others' curve.")
    ] = False,
    spawning_values: Annotated[str | None, Option(help="For a column of stages: those of spawners.")] = None,
    mature_values: MatureValues = None,
    season_days: Annotated[float | None, Option(help="The season's length, in place of dates.")] = None,
    indicator_hours: Annotated[float, Option(help="How long the sign of spawning lasts.")] = 24.0,
    length_unit: shared.LengthUnit = None,
    weight_unit: shared.WeightUnit = None,
    date_order: shared.DateOrder = None,
    birth_month: shared.BirthMonth = None,
    growth: Growth = None,
    first_age: FirstAge = None,
    last_age: LastAge = None,
    draws: shared.Draws = 1000,
    seed: shared.Seed = 1,
    into: shared.Into = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Fit batch fecundity by size, and the spawning fraction and number of batches by age."""
    run("fecundity", locals())
