"""The command that makes a model's compositions."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bam_py.cli.life_history import shared
from bam_py.cli.life_history.shared import Picture, column, run


def compositions(
    data: shared.Data,
    age: Annotated[str | None, column("Whole age, empty if not aged; by default the column age.")] = None,
    length: Annotated[str | None, column("Length; by default the column length.")] = None,
    year: Annotated[str, column("Year or date.")] = "year",
    fleet: Annotated[str | None, column("Fleet or survey.")] = None,
    trip: Annotated[str | None, column("Trip; or several columns that identify one, as vessel,date.")] = None,
    count: shared.Count = None,
    region: Annotated[str | None, column("Region, to weight by --landings.")] = None,
    sex: Annotated[str | None, column("Sex, for sex ratios and tables by sex.")] = None,
    name: Annotated[str | None, Option(help="The one fleet or survey of all the fish.")] = None,
    landings: Annotated[
        Path | None, Option(metavar="TABLE", help="With the columns fleet, year, region and landings.")
    ] = None,
    landings_unit: Annotated[str | None, Option(help="numbers or weight.")] = None,
    kind: Annotated[
        str | None,
        Option(
            help="Any of age, length, age_at_length, mean_length, sex, sex_at_age, sex_at_length; by default "
            "the first two, or those in the model."
        ),
    ] = None,
    female_values: shared.FemaleValues = None,
    male_values: shared.MaleValues = None,
    by_sex: Annotated[
        str | None, Option(help="joint, or apart for a table of each sex; by default the model's, or joint.")
    ] = None,
    first_age: Annotated[int | None, Option(help="By default the model's, or the youngest fish's.")] = None,
    plus_age: Annotated[int | None, Option(help="By default the model's, or the oldest fish's.")] = None,
    pool_young: Annotated[bool, Option("--pool-young", help="Count younger fish as the first age.")] = False,
    length_bins: Annotated[
        tuple[float, float, float] | None, Option(help="The first and last midpoints and the width, in mm.")
    ] = None,
    weight_by_length: Annotated[bool, Option(help="Weight aged fish by the lengths of all fish.")] = True,
    key_width: Annotated[
        float | None,
        Option(help="Width in mm of that weighting's bins, and of rows by length; by default as above."),
    ] = None,
    min_trips: Annotated[int, Option(help="Leave out a year with fewer trips.")] = 1,
    min_aged: Annotated[int, Option(help="Leave out a year's ages if fewer fish were aged.")] = 1,
    min_measured: Annotated[int, Option(help="Leave out its lengths if fewer were measured.")] = 1,
    prefer_ages: Annotated[
        bool, Option("--prefer-ages", help="Leave out lengths in years that have ages.")
    ] = False,
    length_unit: shared.LengthUnit = None,
    date_order: shared.DateOrder = None,
    into: shared.Into = None,
    where: shared.Where = None,
    sheet: shared.Sheet = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plot_format: shared.PlotFormat = Picture.png,
) -> None:
    """Make a model's tables of age, length and sex, by fleet and year, from a table of fish."""
    run("compositions", locals())
