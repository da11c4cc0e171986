"""`compositions`: from a table of fish to the model's tables of age, length and sex, by fleet and year."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError, Problems
from bam_py.formulas.mortality import OLDEST_AGE
from bam_py.lifehistory import stray_fish
from bam_py.lifehistory._compositions.checks import cautions, of_uneven_rows
from bam_py.lifehistory._compositions.for_model import (
    WantedTables,
    refuse_other_bins,
    refuse_repeats,
    targets_in,
    write_composition,
)
from bam_py.lifehistory._compositions.landings import Landings, match_landings, read_landings
from bam_py.lifehistory._compositions.tables import SampleRules, as_result, bins_of, tabulate
from bam_py.lifehistory._compositions.targets import (
    BY_SEX,
    JOINT,
    KINDS,
    UNSEXED,
    USUAL_KINDS,
    CompositionTarget,
    in_order,
    sexes_of,
    table_name,
)
from bam_py.lifehistory._compositions.weighting import CompositionWeighting, bin_numbers
from bam_py.lifehistory._reproduction import codes
from bam_py.lifehistory.arguments import Names, choose, names
from bam_py.lifehistory.labels import in_natural_order, same_label
from bam_py.lifehistory.model_folder import ModelFolder, open_model
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import MOST_GROUPS, Data, FishTable
from bam_py.lifehistory.size_limits import DateOrder
from bam_py.lifehistory.tallies import fish_in_rows
from bam_py.lifehistory.units import length_unit_of
from bam_py.spec.fields import POPULATION
from bam_py.spec.size_schema import LengthBins
from bam_py.spec.validation import validate
from bam_py.wording import listed

USUAL_BINS = 25
MOST_SAMPLES = 5000  # fleets × years


@analysis
def compositions(
    data: Data,
    *,
    age: str | None = None,
    length: str | None = None,
    length_unit: str | None = None,
    year: str = "year",
    date_order: DateOrder = None,
    fleet: str | None = None,
    name: str | None = None,
    trip: Names | None = None,
    count: str | None = None,
    region: str | None = None,
    landings: Data | None = None,
    landings_unit: str | None = None,
    kind: Names | None = None,
    sex: str | None = None,
    female_values: Names | None = None,
    male_values: Names | None = None,
    by_sex: str | None = None,
    first_age: int | None = None,
    plus_age: int | None = None,
    pool_young: bool = False,
    length_bins: tuple[float, float, float] | None = None,
    weight_by_length: bool = True,
    key_width: float | None = None,
    min_trips: int = 1,
    min_aged: int = 1,
    min_measured: int = 1,
    prefer_ages: bool = False,
    into: str | Path | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """Make a model's age and length compositions, for each fleet and year, from the fish that were sampled.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of fish: every one that was measured, whether or not it was aged.
    age, length : str, optional
        The columns of whole (calendar) age and of length. By default those so named, if there are any.
    length_unit : {"mm", "cm", "m", "in"}, optional
        By default from the end of the column's name, or else mm.
    year : str
        The column of years or of dates.
    date_order : {"dmy", "mdy"}, optional
        The order of dates such as 01/02/2024.
    fleet : str, optional
        The column that names each fish's fleet or survey.
    name : str, optional
        In its place, the one fleet or survey that all the fish are from.
    trip : str or list of str, optional
        The column, or columns together, that identify a trip. Sample size is trips, or without this, fish.
    count : str, optional
        The column that says how many fish each row stands for.
    region : str, optional
        The column of regions, each of which is weighted by its `landings`.
    landings : str, Path or DataFrame, optional
        A table with the columns year, region, landings and, for several fleets, fleet.
    landings_unit : {"numbers", "weight"}, optional
        Needed with `landings`. Weight is turned into numbers by each region's mean of length^b, where b is
        the model's, or else 3.
    kind : str or list of str, optional
        Any of age, length, age_at_length, mean_length (at age), and the sex ratios sex, sex_at_age and
        sex_at_length. By default ages and lengths; with `into`, those that the model has for each fleet.
    sex : str, optional
        The column of sex, for sex ratios and tables by sex.
    female_values, male_values : str or list of str, optional
        The labels of each sex; by default F or female, and M or male. Other fish count as unsexed.
    by_sex : {"joint", "apart"}, optional
        Ages and lengths as one distribution over both sexes, or as a table for each. By default joint; with
        `into`, as the model has them. New tables of ages at length and of mean lengths are always apart.
    first_age, plus_age : int, optional
        The first age and the plus group. By default the model's, or else the youngest and the oldest fish's.
    pool_young : bool
        Count younger fish as the first age. By default they are left out.
    length_bins : (float, float, float), optional
        The first and last midpoints and the width, in mm. By default the model's, or else about 25 bins.
    weight_by_length : bool
        Weight the aged fish by the lengths of all fish measured, which corrects for how they were chosen.
    key_width : float, optional
        The width in mm of the bins for that weighting; by default that of `length_bins`. It is also that
        of the rows of ages and of sexes at length.
    min_trips, min_aged, min_measured : int
        A year with fewer trips, or fewer fish aged or measured, is left out of that composition.
    prefer_ages : bool
        Leave out a fleet's lengths in years that have its ages, so that no fish is fitted twice.
    into : str or Path, optional
        A model folder to write the tables into. Its rows for years with no fish here are kept.
    where : str or list of str
        Conditions that rows must meet, such as "sex=female,male" or "age<50".
    sheet : str, optional
        The sheet of a workbook.
    out : str or Path, optional
        A folder to save the result in. By default nothing is saved.
    overwrite : bool
        Replace an earlier result in that folder.

    Returns
    -------
    Result
        With a table for each composition, named as FLEET_KIND, FLEET_KIND_SEX or as in the model;
        samples, with the trips and fish of every year and why any was left out; dropped; and with `into`,
        changes.
    """
    problems = Problems()
    if fleet is not None and name is not None:
        problems.add("name", "give either the column `fleet` or one `name`, not both")
    if len({region is None, landings is None, landings_unit is None}) > 1:
        problems.add("region", "weighting by region needs all of `region`, `landings` and `landings_unit`")
    if key_width is not None and not (weight_by_length and 0.01 <= key_width < 1e6):
        problems.add("key_width", "is a width from 0.01 to 1,000,000 mm, for weighting ages by lengths")
    if sex is None and (by_sex or female_values or male_values):
        problems.add("sex", "name the column of sex")
    if min_trips > 1 and trip is None:
        problems.add("min_trips", "needs `trip`")
    for option, value in {"min_trips": min_trips, "min_aged": min_aged, "min_measured": min_measured}.items():
        if not value >= 1:
            problems.add(option, "must be at least 1")
    problems.raise_any()
    in_weight = (
        landings_unit is not None
        and choose("landings_unit", landings_unit, ("numbers", "weight")) == "weight"
    )
    by_sex = by_sex and choose("by_sex", by_sex, BY_SEX)
    model = open_model(into)

    sample = FishTable(data, [age, length, year, fleet, *names(trip), count, region, sex], where, sheet)
    age = age or sample.table.find("age")
    length = length or sample.table.find("length")
    notes = sample.notes
    sample.used_columns += [str(sample.table.find(column)) for column in (age, length) if column]
    kinds = _kinds(kind, {"age": age, "length": length, "sex": sex}, for_model=model is not None)
    columns = _columns(sample, age, length, count, names(trip))
    columns["sex"] = codes.males_among_sexed(sample, sex, female_values, male_values)
    unmeasured = np.isnan(columns["age"]) & np.isnan(columns["length"])
    sample.drop(unmeasured & np.isnan(columns["sex"]), "it has neither an age nor a length")
    years = sample.years(year, date_order)
    fleets = sample.labels(fleet) if fleet else np.full(len(years), name or "all", dtype=object)
    regions = np.full(len(years), "", dtype=object)
    if model:
        first, last = model.span("years")
        sample.drop((years < first) | (years > last), f"outside the model's years, {first} to {last}")
    sample.settle()
    by_region: Landings = {}
    if landings is not None and region is not None:
        regions = np.array([same_label(cell) for cell in sample.text(region, optional=True)], dtype=object)
        table = read_landings(landings, {"fleet": fleet, "year": year, "region": region}, notes)
        by_region = match_landings(sample, table, fleets, years, regions)
        regions[~np.isin(fleets, list(by_region))] = ""
        sample.settle()
    fish = sample.frame(fleet=fleets, year=years, region=regions, **columns).astype({"year": int})
    if fish["fleet"].nunique() > MOST_GROUPS or len(fish.groupby(["fleet", "year"])) > MOST_SAMPLES:
        raise InputError("fleet", f"the limits are {MOST_GROUPS} fleets, and {MOST_SAMPLES:,} fleets × years")

    stray_fish.warn_of_lengths_at_age(sample, fish)
    stray_fish.warn_of_samples_in_other_units(sample, fish, "fleet", ["year", "region"])
    if model:
        notes += model.warn_of_fish_ages(fish["age"].dropna().to_numpy())

    bins = None
    stated_bins = _stated_bins(length_bins, model)
    if length and fish["length"].notna().any():
        unit = length_unit_of(sample, length, length_unit, columns["length"])
        if stated_bins or unit.unlikely:
            unit.require_known()
        fish["length"] *= unit.mm
        if model:
            with model.only_looking():
                linf = model.number(f"growth.{POPULATION}.linf")
            notes += unit.against_growth(linf, "of the model") if linf else []
        bins = stated_bins or _round_bins(fish["length"])
    key_width = (key_width or bins.width) if bins and weight_by_length else None
    for column, width in (("bin", bins.width if bins else None), ("key_bin", key_width)):
        fish[column] = bin_numbers(fish["length"].to_numpy(), bins, width) if bins and width else np.nan
    for column, option in (("bin", "length_bins"), ("key_bin", "key_width")):
        if fish[column].notna().any() and (column == "bin" or not fish["key_bin"].equals(fish["bin"])):
            stray_fish.warn_of_wide_bins(sample, fish["length"], fish[column], option)
    exponent = (model.number("weight.b") if model and in_weight else None) or 3.0
    method = CompositionWeighting(bins, key_width, exponent if in_weight else None)
    wanted = WantedTables(kinds, kind is not None, by_sex, sex is not None, plus_age)
    targets = _targets(fish, wanted, first_age, model)
    if sex and not any(target.sex != UNSEXED or "sex" in target.needs for target in targets):
        notes.append("The model has no table by sex for these fish, so their sex is not used. See `by_sex`.")

    rules = SampleRules(
        min_trips if trip else None, {"age": min_aged, "length": min_measured}, pool_young, prefer_ages
    )
    tables, samples, uneven = tabulate(fish, targets, by_region, method, rules)
    if not any(map(len, tables.values())):
        reasons = "; ".join(f"{count}: {why}" for why, count in samples["left_out"].value_counts().items())
        cause = (
            f"no year of any fleet has enough fish and trips for a composition ({reasons or 'none has any'})"
        )
        raise InputError(sample.table.name, cause)

    notes += of_uneven_rows(uneven)
    notes += cautions(fish, samples, targets, method, rules, for_model=model is not None)
    result = as_result(sample, tables, samples, targets, bins)
    if model:
        model.write(result, lambda: _edit(model, result, tables, fish, targets, bins))
    return result


def _kinds(asked: Names | None, columns: dict[str, str | None], for_model: bool) -> list[str]:
    """Those that were asked for; or else the usual ones, and any other that a model may have."""
    allowed = [name for name, kind in KINDS.items() if all(columns[need] for need in kind.needs)]
    if asked is None:
        kinds = [name for name in allowed if for_model or name in USUAL_KINDS]
    else:
        named = {choose("kind", name, [*KINDS, "all"]) for name in names(asked) or [""]}
        kinds = [name for name in KINDS if name in named or ("all" in named and name in USUAL_KINDS)]
    needs = names(need for name in kinds or USUAL_KINDS for need in KINDS[name].needs)
    if lacking := [need for need in needs if not columns[need]]:
        plural = (f"{need}s".replace("sexs", "sex") for need in lacking)
        raise InputError(lacking[0], f"name the column of {' or of '.join(plural)}")
    return kinds


def _columns(
    sample: FishTable, age: str | None, length: str | None, count: str | None, trip: list[str]
) -> dict[str, np.ndarray]:
    nothing = np.full(len(sample.kept), np.nan)
    ages = sample.ages(age, optional=True) if age else nothing
    lengths = sample.lengths(length, optional=True) if length else nothing
    n = fish_in_rows(sample, count)
    sample.refuse(n % 1 > 0, count or "", "this must be a whole number of fish sampled")
    sample.drop(n == 0, f"{count} is 0")
    trips = (
        pd.MultiIndex.from_arrays([sample.labels(column) for column in trip]).factorize()[0]
        if trip
        else nothing
    )
    return {"age": ages, "length": lengths, "n": n, "trip": trips}


def _stated_bins(given: tuple[float, float, float] | None, model: ModelFolder | None) -> LengthBins | None:
    if given is not None:
        if len(given) != 3:
            raise InputError("length_bins", "give the first and last midpoints and the width, in mm")
        return validate(
            LengthBins, dict(zip(("first", "last", "width"), map(float, given), strict=True)), "length_bins"
        )
    if model and model.section("length_bins"):
        return validate(LengthBins, model.section("length_bins"), f"{model.model.path}, length_bins")
    return None


def _round_bins(lengths: pd.Series) -> LengthBins:
    rough = max(lengths.max() - lengths.min(), USUAL_BINS) / USUAL_BINS
    widths = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 3, 5, 10])
    width = float(widths[widths >= rough][0])
    first, last = (float(end // width + 0.5) * width for end in (lengths.min(), lengths.max()))
    return LengthBins(first=first, last=max(last, first + width), width=width)


def _targets(
    fish: pd.DataFrame, wanted: WantedTables, first_age: int | None, model: ModelFolder | None
) -> list[CompositionTarget]:
    """Every table to make, in the order in which they take each fleet's years."""
    targets = []
    if model:
        model.ages(first_age, None)
    for fleet in in_natural_order(fish["fleet"]):
        of_fleet = fish[fish["fleet"] == fleet]
        own = [kind for kind in wanted.kinds if len(of_fleet.dropna(subset=KINDS[kind].needs))]
        if model:
            targets += targets_in(model, fleet, wanted._replace(kinds=own)) if own else []
            continue
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", fleet)[:40]
        first = 0
        plus = 0
        if any("age" in KINDS[kind].needs for kind in own):
            first = int(fish["age"].min()) if first_age is None else first_age
            plus = int(fish["age"].max()) if wanted.plus_age is None else wanted.plus_age
            if not 0 <= first < plus <= OLDEST_AGE:
                raise InputError(
                    "plus_age", f"ages must rise from 0 to at most {OLDEST_AGE}, not {first} to {plus}"
                )
        by_sex = (wanted.by_sex or JOINT) if of_fleet["sex"].notna().any() else None
        targets += in_order(
            [
                CompositionTarget(table_name(stem, kind, sex), fleet, kind, sex, first, plus)
                for kind in own
                for sex in sexes_of(kind, by_sex)
            ]
        )
    used = [target.name.lower() for target in targets] + ["samples", "dropped", "changes"]
    if twice := [target for target in targets if used.count(target.name.lower()) > 1]:
        raise InputError("fleet", f"two tables would be named {twice[0].name}. Rename '{twice[0].fleet}'.")
    return targets


def _edit(
    model: ModelFolder,
    result: Result,
    tables: dict[str, pd.DataFrame],
    fish: pd.DataFrame,
    targets: list[CompositionTarget],
    bins: LengthBins | None,
) -> None:
    stated = result.summary["length_bins"]
    rebinned = bool(stated) and not stated.items() <= model.section("length_bins").items()
    if rebinned:
        refuse_other_bins(model, targets)
        model.set("length_bins", stated)
    written: dict[CompositionTarget, set[int]] = {}
    covered = {}
    for target in targets:
        table = tables[target.name]
        if not (len(table) or model.states(target.key)):
            continue
        covered[target.key] = set(fish[fish["fleet"] == target.fleet].dropna(subset=target.needs)["year"])
        takers = [
            f"[{other.key}]"
            for other in written
            if other.fleet == target.fleet and target.repeats(other) and written[other]
        ]
        reason = f"Its fish are now in {listed(takers)}, and would count twice. Remove its section first."
        write_composition(
            model,
            target,
            table,
            covered[target.key],
            bins_of(target, bins),
            rebinned,
            reason if takers else "",
        )
        written[target] = set(table.get("year", ()))
    refuse_repeats(model, written, covered)
