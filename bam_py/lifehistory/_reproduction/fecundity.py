"""`fecundity`: eggs in a batch by size, and batches in a year by age."""

from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.errors import InputError, Problems
from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.mortality import MID_YEAR
from bam_py.formulas.units import GRAMS_IN
from bam_py.lifehistory import usual
from bam_py.lifehistory._growth.conversions import ERRORS
from bam_py.lifehistory._growth.curve import model_curve
from bam_py.lifehistory._mortality.sizes import in_model
from bam_py.lifehistory._reproduction import batch_size
from bam_py.lifehistory._reproduction.at_age import WantedAges, warn_of_fixed_output
from bam_py.lifehistory._reproduction.batch_number import DAYS
from bam_py.lifehistory._reproduction.batch_size import FORMS, PARAMETERS, SECTION
from bam_py.lifehistory._reproduction.spawners import BATCHES, add_batch_number, mature_females
from bam_py.lifehistory.arguments import Month, Names, choose, choose_several
from bam_py.lifehistory.by_sex import FEMALE
from bam_py.lifehistory.draws import DRAWS, generator_for
from bam_py.lifehistory.examine import examine, find_wild
from bam_py.lifehistory.labels import POOLED
from bam_py.lifehistory.model_folder import ModelFolder, open_model
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.size_limits import DateOrder
from bam_py.lifehistory.tallies import warn_of_tally
from bam_py.lifehistory.units import length_unit_of, model_block, unit_of
from bam_py.spec.fields import POPULATION

CURVE_KEYS = ("form", "of", *PARAMETERS, "below", "value_below")
AS_X_AND_Y = {"size": "x", "eggs": "y"}
WILD_REASON = "it lies far from the curve of the other fish"
LARGER_THAN_OLDEST = 2.0  # times its length, beyond which the median fish cannot be of the model's stock


@analysis
def fecundity(
    data: Data,
    *,
    batch: str | None = None,
    length: str | None = None,
    weight: str | None = None,
    length_unit: str | None = None,
    weight_unit: str | None = None,
    form: Names = "all",
    error: str = "log",
    below: float | None = None,
    screen_outliers: bool = False,
    group: str | None = None,
    spawning: str | None = None,
    spawning_values: Names | None = None,
    mature: str | None = None,
    mature_values: Names | None = None,
    age: str | None = None,
    count: str | None = None,
    date: str | None = None,
    date_order: DateOrder = None,
    season_days: float | None = None,
    indicator_hours: float = 24.0,
    birth_month: Month | None = None,
    growth: Result | str | Path | None = None,
    first_age: int | None = None,
    last_age: int | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    into: str | Path | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Result:
    """Fit batch fecundity by size, the spawning fraction and number of batches by age, or both.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of females.
    batch : str, optional
        The column of eggs in a batch, empty where they were not counted.
    length, weight : str, optional
        The columns of size. Batch fecundity is by weight if that is given, and else by length.
    length_unit : {"mm", "cm", "m", "in"}, optional
        By default from the end of the column's name, or else mm.
    weight_unit : {"g", "kg", "t", "lb"}, optional
        By default from the end of the column's name.
    form : str or list of str
        Any of power (c x^b), power_intercept (a + c x^b), linear (a + c x) and exponential (exp(a + c x)).
        By default all, and the lowest AIC is chosen.
    error : {"log", "additive"}
        Least squares of ln eggs, with the block corrected to give the mean; or of the eggs themselves.
    below : float, optional
        Fish under this size get the mean batch of those sampled under it. By default a curve with an
        intercept is held at the smallest batch seen, where it would fall under that.
    screen_outliers : bool
        Leave out the batches that lie far from the curve of the others, which otherwise get a warning.
    group : str, optional
        The column of groups whose batch fecundity is fitted apart and compared.
    spawning : str, optional
        The column that says whether each female shows the sign of spawning: 1 and 0, or yes and no.
    spawning_values : str or list of str, optional
        For a column of stages, those that are that sign.
    mature : str, optional
        The column that says which fish are mature. Only they are used for the spawning fraction.
    mature_values : str or list of str, optional
        For a column of stages, those that are mature.
    age : str, optional
        The column of ages that the spawning fraction depends on. By default it depends on `length`, and
        without either it is constant.
    count : str, optional
        The column that says how many females each row stands for in the spawning fraction.
    date : str, optional
        The column of capture dates. The fraction then rises and falls through the year, and is summed.
    date_order : {"dmy", "mdy"}, optional
        The order of dates such as 01/02/2024.
    season_days : float, optional
        In place of dates, the length of the spawning season, within which these fish were caught.
    indicator_hours : float
        How long the sign of spawning lasts. The daily fraction is the share with it × 24 / this.
    birth_month : int or str, optional
        The month from which fractional ages are counted, to find the age at the model's `spawning.time`.
        By default from the column `birth_month` that `ages` writes.
    growth : Result, str or Path, optional
        A `growth` result or its folder, to turn a curve by length into values at age. With `into`, by
        default the model's curve.
    first_age, last_age : int, optional
        The ages of the model block. By default the model's, or else from 1 to the oldest fish's.
    draws : int
        How many joint draws to make for an ensemble, up to 100,000; 0 makes none.
    seed : int
        The same seed gives the same draws.
    into : str or Path, optional
        A model folder to write the results and their draws into. Its spawning stock becomes fecundity.
    where : str or list of str
        Conditions that rows must meet, such as "sex=female,male" or "age<50".
    sheet : str, optional
        The sheet of a workbook.
    out : str or Path, optional
        A folder to save the result in. By default nothing is saved.
    overwrite : bool
        Replace an earlier result in that folder.
    progress : callable
        Is told how far the fits and the draws have come.

    Returns
    -------
    Result
        For `batch`, with the tables fits, estimates, predicted, residuals and tests; for `spawning`, with
        spawning_estimates, spawning_observed, spawning_by_day and at_age; and with draws, dropped,
        spawning_dropped and changes; each where it applies.
    """
    forms = choose_several("form", form, list(FORMS))
    logged = choose("error", error, ERRORS) == "log"
    random = generator_for(draws, seed)
    problems = Problems()
    if batch is None and spawning is None:
        problems.add(
            "batch", "name the column of eggs in a batch, or with `spawning` that of spawners, or both"
        )
    if batch is not None and length is None and weight is None:
        problems.add("length", "name the column of lengths, or with `weight` that of weights")
    if spawning is not None and (date is None) == (season_days is None):
        problems.add("date", "name the column of capture dates, or give `season_days`, but not both")
    if season_days is not None and not 0 < season_days <= DAYS:
        problems.add("season_days", f"must lie above 0 and at most {DAYS}, not {season_days:g}")
    if not 1 <= indicator_hours <= 24 * 30:
        problems.add("indicator_hours", f"must lie from 1 to 720, not {indicator_hours:g}")
    for part, column, options in (
        ("batch", batch, {"weight": weight, "below": below, "group": group}),
        ("batch", batch, {"screen_outliers": screen_outliers or None}),
        ("spawning", spawning, {"mature": mature, "age": age, "date": date, "season_days": season_days}),
        ("spawning", spawning, {"spawning_values": spawning_values, "count": count, "growth": growth}),
        ("mature", mature, {"mature_values": mature_values}),
    ):
        for option, value in options.items():
            if value is not None and column is None:
                problems.add(option, f"has no effect without `{part}`")
    problems.raise_any()
    model = open_model(into)

    result = Result("fecundity", "", {}, {"entries": {}}, {})
    result.notes += usual.SEASON_DAYS.warnings("`season_days`", season_days)
    result.notes += usual.INDICATOR_HOURS.warnings("`indicator_hours`", indicator_hours)
    drawn: list[pd.DataFrame] = []
    if batch is not None:
        progress("Fitting batch fecundity")
        size = weight or str(length)
        sample = FishTable(data, [batch, size, group], where, sheet)
        warn_of_tally(sample)
        eggs = sample.positive(batch)
        sizes = sample.positive(size)
        groups = sample.groups(group)
        sample.settle()
        fish = sample.frame(group=groups, size=sizes, eggs=eggs)
        batch_size.require_enough(fish, sample.table.name, sample.why_dropped())
        if screen_outliers:
            examination = batch_size.batch_examination(fish, forms, logged, size, batch)
            sample.drop_kept(find_wild(fish.rename(columns=AS_X_AND_Y), examination), WILD_REASON)
        sample.ungroup_small(groups, sizes, batch_size.FEWEST_FISH, distinct=3)
        fish = sample.frame(group=groups, size=sizes, eggs=eggs)
        batch_size.require_enough(fish, sample.table.name, sample.why_dropped())
        if weight:
            to_model_unit = _grams_in(weight, weight_unit)
            large = fish["size"].quantile(0.9) * to_model_unit
            sample.notes += usual.LARGE_FISH_GRAMS.warnings(f"a large fish's '{weight}', in g,", large)
        else:
            to_model_unit = _mm_in(sample, size, length_unit, sizes, model)
        examination = batch_size.batch_examination(fish, forms, logged, size, batch)
        examine(sample, fish.rename(columns=AS_X_AND_Y), examination)
        best = _add_batch_size(result, sample, fish, forms, logged)
        result.summary |= {"x": size, "y": batch, "form": best.name, "error": "log" if logged else "additive"}
        if best.converged:
            floor = batch_size.small_fish(best, fish, below)
            result.summary["entries"] |= {
                "form": best.form.in_model,
                "of": "weight" if weight else "length",
                **batch_size.model_values(best, floor, to_model_unit),
                **({"value_below": floor.value} if floor else {}),
            }
            if model:
                sample.notes += _beyond_sample(model, fish["size"] * to_model_unit, weight is not None)
            if draws:
                drawn.append(
                    batch_size.batch_draws(
                        best, fish, floor, to_model_unit, random, draws, sample.notes, progress
                    )
                )
        result.notes += sample.notes
    if spawning is not None:
        progress("Fitting the spawning fraction")
        sample = FishTable(data, [spawning, mature, age or length, count, date], where, sheet)
        fish = mature_females(
            sample, (spawning, spawning_values), (mature, mature_values), age, length, count, date, date_order
        )
        wanted = WantedAges(model, first_age, last_age, growth, birth_month)
        if length and not age:
            unit = length_unit_of(sample, length, length_unit, sample.positive(length, optional=True))
            at_age = wanted.by_length(unit, sample.notes, None, spread=False)
        else:
            at_age = wanted.by_age(sample, fish["x"].to_numpy()) if age else None
        result.summary["spawning_x"] = age or length
        drawn += add_batch_number(result, sample, fish, at_age, season_days, indicator_hours, random, draws)
        result.notes += sample.notes

    result.title = f"Fecundity: {sample.label}"
    if result.converged and result.summary["entries"]:
        comment = f'From {sample.label}. Size is in mm or g. It needs measure = "fecundity" in [spawning].'
        result.model_block = model_block(SECTION, comment, result.summary["entries"])
        if drawn:
            result.tables["draws"] = pd.concat(drawn, axis="columns", join="inner")
    if model and model.accepts(result):
        model.write(result, lambda: _edit(model, result))
    return result


def _grams_in(column: str, given: str | None) -> float:
    unit = unit_of(column, given, "weight_unit", GRAMS_IN)
    if unit is None:
        raise InputError("weight_unit", f"say which unit '{column}' is in: {', '.join(GRAMS_IN)}")
    return GRAMS_IN[unit]


def _mm_in(
    sample: FishTable, column: str, given: str | None, lengths: np.ndarray, model: ModelFolder | None
) -> float:
    unit = length_unit_of(sample, column, given, lengths)
    if model or unit.unlikely:
        unit.require_known()
    return unit.mm


def _beyond_sample(model: ModelFolder, sizes: pd.Series, by_weight: bool) -> list[str]:
    """The oldest fish often carry most of the eggs, so it matters if the curve must be extended to them."""
    with model.only_looking():
        curve = model_curve(model, model.text("spawning.growth", POPULATION), FEMALE)
        size = in_model(model, FEMALE)
    if curve is None or (by_weight and not (size["weight_a_grams"] and size["weight_b"])):
        return []
    oldest = curve.length(np.array(model.span("ages")[1] + MID_YEAR))
    if by_weight:
        oldest = weight_at_length(oldest, size["weight_a_grams"] or 0.0, size["weight_b"] or 0.0)
    unit = "g" if by_weight else "mm"
    if sizes.median() > oldest * LARGER_THAN_OLDEST ** (3 if by_weight else 1):
        return [
            f"WARNING: half of these fish are over {sizes.median():.0f} {unit}, and the model's oldest are "
            f"{oldest:.0f}. Is one of them in another unit?"
        ]
    if oldest <= sizes.max():
        return []
    return [
        f"WARNING: the model's oldest fish ({oldest:.0f} {unit}) are larger than any whose eggs were counted "
        f"({sizes.max():.0f}), so their batches are extrapolated. If the two differ severalfold, check the "
        "units."
    ]


def _add_batch_size(
    result: Result, sample: FishTable, fish: pd.DataFrame, forms: list[str], logged: bool
) -> batch_size.BatchFit:
    fits, tables = batch_size.compare_forms(fish, forms, logged)
    result.tables |= {**tables, "dropped": sample.dropped()}
    result.summary |= sample.counts()
    chosen = tables["estimates"].merge(tables["fits"].query("chosen")[["group", "form"]])
    result.shown[f"Fits of batch fecundity, with {'log' if logged else 'additive'} errors"] = tables["fits"]
    result.shown["Estimates of the chosen form, with 95% intervals"] = chosen
    if "tests" in tables:
        result.shown["Test between groups"] = tables["tests"]
    result.converged = all(fit.converged for fit in fits.values())
    best = fits[POOLED]
    if not result.converged:
        sample.notes.append(
            "NOT CONVERGED: do not use this batch fecundity. Try the form power, with log errors."
        )
    elif np.diff(best.mean(fish["size"].agg(["min", "max"]).to_numpy()))[0] <= 0:
        sample.notes.append("WARNING: batch fecundity does not rise with size. Check the columns.")
    if logged:
        sample.notes.append(
            "The estimates give the median batch. The block is raised by exp(MSE/2) to give the mean."
        )
    return best


def _edit(model: ModelFolder, result: Result) -> None:
    entries = result.summary["entries"]
    draws = result.tables.get("draws", pd.DataFrame())
    of_batches = draws.columns.astype(str).str.startswith(BATCHES)
    if "form" in entries:
        if model.states("sexes.change") and model.text("spawning.measure") in (
            "male_biomass",
            "mature_biomass",
        ):
            model.notes.append(
                "WARNING: the model's spawning stock counted males, and is now eggs alone, so its status no "
                "longer shows a loss of males. Check spawning.measure."
            )
        elif model.text("spawning.measure") != "fecundity":
            model.notes.append(
                "The model's spawning stock is now counted in eggs, and so are its reference points."
            )
        elif model.text(f"{SECTION}.unit"):
            model.notes.append(
                f"Check that {SECTION}.divisor and unit, which are as they were, suit these eggs."
            )
        model.set("spawning", {"measure": "fecundity"})
        model.stop_using_table(f"{SECTION}.file")
        model.set(SECTION, {key: entries.get(key) for key in CURVE_KEYS})
        model.ensemble.set("batch_fecundity", None)
        own = draws.loc[:, ~of_batches] if len(draws) else None
        model.set_draws("batch_fecundity", own, [f"{SECTION}.{key}" for key in CURVE_KEYS])
    elif not model.section(SECTION):
        raise InputError(
            "into", f"the model has no [{SECTION}] for these batches to multiply. Give `batch` too."
        )
    if "batches" in entries:
        model.set(SECTION, {"batches": entries["batches"]})
        model.ensemble.set("batch_number", None)
        model.set_draws("batch_number", draws.loc[:, of_batches] if len(draws) else None, [BATCHES])
    elif not model.states(BATCHES):
        model.notes.append(
            "WARNING: the model has one batch a year at every age. Give `spawning` to estimate them."
        )
    warn_of_fixed_output(model)
