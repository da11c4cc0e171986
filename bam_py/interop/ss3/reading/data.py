"""The data file. Fleets, areas and seasons are numbered from 1, and ages from 0."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.interop.admb import parse_number
from bam_py.interop.ss3.reading.observations import (
    MOST_BINS,
    Ss3Compositions,
    Ss3Observer,
    Ss3SizeAtAge,
    Ss3SizeFrequency,
)
from bam_py.interop.ss3.reading.stream import MOST_ROWS, Ss3Stream
from bam_py.io.text import shown
from bam_py.wording import counted

MOST_YEARS = 1000
MOST_AGES = 300
MOST_FLEETS = 200
MOST_SEASONS = 12
MOST_AREAS = 50
EQUILIBRIUM_YEAR = -999
FISHERY, BYCATCH, SURVEY, PREDATOR = range(1, 5)


@dataclass
class Ss3Bycatch:
    in_msy: bool  # whether its dead catch counts in the yield
    f_rule: int  # in benchmarks and forecasts: 1 scaled with the others, 2 fixed, 3 the mean of years
    f_or_first_year: float
    last_year: int


@dataclass
class Ss3Fleet:
    number: int
    name: str
    place: str
    kind: int  # FISHERY, BYCATCH, SURVEY or PREDATOR; SS3 takes higher codes for surveys
    samples_whole_season: bool  # timing −1
    area: int
    catch_units: int  # 1 biomass, 2 numbers
    has_catch_multiplier: bool
    bycatch: Ss3Bycatch | None = None
    index_units: int = 0
    index_error: int = 0
    discard_units: int = 0  # 0 if it has no discard data
    discard_error: int = 0

    @property
    def catches(self) -> bool:
        return self.kind in (FISHERY, BYCATCH)


@dataclass
class Ss3Data:
    """A table of observations that the file lacks is empty. `Ss3Observer.table` gives their columns."""

    path: Path
    first_year: int
    last_year: int
    last_fitted_year: int  # earlier than the last in a retrospective run
    season_months: np.ndarray
    subseasons: int
    spawning_month: float
    sexes: int
    spawners_times_fraction_female: bool  # sexes given as −1
    oldest_age: int
    areas: int
    fleets: dict[int, Ss3Fleet]
    catches: pd.DataFrame  # line, year, season, fleet, catch, se; repeated rows are summed
    equilibrium_catches: pd.DataFrame  # the same, for year −999
    indices: pd.DataFrame  # with value and se
    discards: pd.DataFrame  # with value and se
    mean_sizes: pd.DataFrame  # with partition, type (1 length, 2 weight), value and cv
    mean_size_freedom: float  # the degrees of freedom of their t distribution
    length_bin_method: int
    population_bins: np.ndarray  # lower edges; a first edge of 0 has become 0.001
    population_bin_width: float  # SS3's own, for the double normal
    lengths: Ss3Compositions
    ages: Ss3Compositions
    ageing_errors: np.ndarray  # definition × (mean, SD) × true age
    size_at_age: Ss3SizeAtAge
    environment: dict[int, dict[int, float]]  # by variable and year; years −1 and −2 ask for rescaling
    size_frequencies: list[Ss3SizeFrequency]
    tag_groups: int
    morph_compositions: int  # their number

    @property
    def seasons(self) -> int:
        return len(self.season_months)

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    @property
    def estimated_ageing_error(self) -> int:
        """The definition that comes from parameters, from 1; or 0."""
        return next((number for number, one in enumerate(self.ageing_errors, 1) if one[1, 0] < 0), 0)


def read_data(path: Path, retrospective: int, notes: list[str]) -> Ss3Data:
    stream = Ss3Stream(path)
    with stream.tracing_slips():
        return _read(stream, retrospective, notes)


def _read(stream: Ss3Stream, retrospective: int, notes: list[str]) -> Ss3Data:
    first_year = stream.count("first year", 9000)
    last_year = stream.within(stream.number("last year"), first_year, 9998)
    if last_year - first_year >= MOST_YEARS:
        raise stream.refuse(f"the model is longer than the limit of {MOST_YEARS} years.")
    if last_year + retrospective < first_year:
        raise stream.refuse(
            f"the starter file's retrospective of {-retrospective} years leaves no year to fit."
        )
    season_months = stream.numbers(stream.count("number of seasons", MOST_SEASONS, 1), "months per season")
    subseasons = stream.count("number of subseasons", 100, 2)
    spawning_month = stream.number("month of spawning")
    stream.within(spawning_month, 0, 12)
    sex_code = stream.option("number of sexes", (-1, 1, 2))
    oldest_age = stream.count("oldest age", MOST_AGES, 1)
    areas = stream.count("number of areas", MOST_AREAS, 1)
    fleets = _read_fleets(stream, areas)
    years = range(first_year, last_year + 1)
    catches = _read_catches(stream, years, len(season_months), len(fleets), notes)
    in_equilibrium = catches["year"] == EQUILIBRIUM_YEAR
    observer = Ss3Observer(stream, first_year, last_year + retrospective, len(fleets), abs(sex_code), notes)
    indices = _read_indices(observer, fleets)
    discards = _read_discards(observer, fleets)
    has_mean_sizes = stream.integer("whether there are mean body sizes") > 0
    freedom = stream.number("degrees of freedom of mean body sizes") if has_mean_sizes else 0.0
    columns = ["partition", "type", "value", "cv"]
    mean_sizes, _ = observer.table("mean body sizes", columns, rows=None if has_mean_sizes else [])
    method = stream.option("method of population length bins", (1, 2, 3))
    bins, width = _read_population_bins(observer, method)
    lengths = _read_lengths(observer)
    bins = (lengths.bins if method == 1 else bins).copy()
    if len(bins) < 2:
        raise stream.refuse("the population needs at least two length bins.")
    bins[0] = bins[0] or 0.001
    ages, ageing_errors = _read_ages(observer, oldest_age, bins, lengths.bins)
    data = Ss3Data(
        stream.path,
        first_year,
        last_year,
        observer.last_fitted_year,
        season_months,
        subseasons,
        spawning_month,
        abs(sex_code),
        sex_code < 0,
        oldest_age,
        areas,
        fleets,
        catches[~in_equilibrium].reset_index(drop=True),
        catches[in_equilibrium].reset_index(drop=True),
        indices,
        discards,
        mean_sizes,
        freedom,
        method,
        bins,
        width or float(np.diff(bins)[len(bins) // 2 - 1]),
        lengths,
        ages,
        ageing_errors,
        observer.size_at_age(len(ages.bins)),
        _read_environment(stream),
        observer.size_frequencies(),
        _skip_tags(stream),
        _skip_morphs(stream),
    )
    stream.option("whether there are selectivity data", (0,))
    stream.finish()
    return data


def _read_fleets(stream: Ss3Stream, areas: int) -> dict[int, Ss3Fleet]:
    fleets: dict[int, Ss3Fleet] = {}
    for number in range(1, stream.count("number of fleets", MOST_FLEETS, 1) + 1):
        *words, name = stream.take(6, f"fleet {number}")
        kind, timing, area, units, multiplier = stream.to_numbers(words)
        if any(fleet.name == name for fleet in fleets.values()):
            raise stream.refuse(f"two fleets are called {shown(name)}.")
        if parse_number(name) is not None and stream.lines[stream.position - 1] != stream.line:
            raise stream.refuse("a fleet takes five numbers and then its name.")
        fleets[number] = Ss3Fleet(
            number,
            name,
            stream.place,
            SURVEY if kind >= 5 else stream.within(kind, FISHERY, PREDATOR, "the type of fleet"),
            bool(timing < 0),
            stream.within(area, 1, areas, "the area"),
            stream.whole(units),
            stream.whole(multiplier) == 1,
        )
    bycatch = [number for number, fleet in fleets.items() if fleet.kind == BYCATCH]
    for _ in bycatch:
        row = stream.numbers(6, "settings of a bycatch fleet")
        if row[0] not in bycatch:
            raise stream.refuse(f"fleet {row[0]:g} is not a bycatch fleet.")
        rule = stream.within(row[2], 1, 3, "the rule for F")
        fleets[int(row[0])].bycatch = Ss3Bycatch(bool(row[1] != 2), rule, float(row[3]), stream.whole(row[4]))
    return fleets


def _read_catches(
    stream: Ss3Stream, years: range, seasons: int, fleets: int, notes: list[str]
) -> pd.DataFrame:
    found: dict[tuple[int, int, int], tuple[int, float, float]] = {}
    outside = 0
    for row in stream.listed(5, "catches"):
        year = stream.whole(row[0])
        if year != EQUILIBRIUM_YEAR and year not in years:
            outside += 1
            continue
        fleet = stream.within(row[2], 1, fleets, "the fleet")
        # Season 0 shares the catch among all seasons, and its standard error is not read.
        shared = stream.whole(row[1]) <= 0
        for season in range(1, seasons + 1) if shared else [min(int(row[1]), seasons)]:
            _, before, se = found.get((year, season, fleet), (0, 0.0, 0.01))
            catch = before + (row[3] / seasons if shared else row[3])
            found[year, season, fleet] = (stream.line, catch, se if shared else row[4])
    if outside:
        notes.append(f"SS3 ignores the catches dated outside the model's years ({counted(outside, 'row')}).")
    columns = {"line": int, "year": int, "season": int, "fleet": int, "catch": float, "se": float}
    rows = [(line, *key, catch, se) for key, (line, catch, se) in found.items()]
    table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
    return table.sort_values(["fleet", "year", "season"])


def _read_indices(observer: Ss3Observer, fleets: dict[int, Ss3Fleet]) -> pd.DataFrame:
    for fleet in fleets.values():
        row = observer.stream.integers(4, f"index units and error of {fleet.name}")
        fleet.index_units = row[1]
        fleet.index_error = row[2]
    return observer.table("indices", ["value", "se"])[0]


def _read_discards(observer: Ss3Observer, fleets: dict[int, Ss3Fleet]) -> pd.DataFrame:
    stream = observer.stream
    count = stream.count("number of fleets with discards", len(fleets))
    for _ in range(count):
        number, units, error = stream.integers(3, "discard units and error")
        fleet = fleets[stream.within(number, 1, len(fleets), "the fleet")]
        fleet.discard_units = stream.within(units, 1, 3, "the code for units")
        fleet.discard_error = error
    table, _ = observer.table("discards", ["value", "se"], rows=None if count else [])
    table["fitted"] &= table["value"] >= 0
    table["value"] = table["value"].abs()
    return table


def _read_population_bins(observer: Ss3Observer, method: int) -> tuple[np.ndarray, float | None]:
    stream = observer.stream
    if method == 1:
        return np.empty(0), None
    if method == 3:
        count = stream.count("number of population length bins", MOST_BINS, 2)
        return observer.bins(count, "population length bins"), None
    width, smallest, largest = stream.numbers(3, "width, smallest and largest of the population length bins")
    if width <= 0 or not 1 <= (largest - smallest) / width < MOST_BINS:
        raise stream.refuse(f"these must give from 2 to {MOST_BINS} bins.")
    count = int((largest - smallest) / width + 1)
    return np.cumsum([smallest, *[width] * (count - 1)]), float(width)


def _read_lengths(observer: Ss3Observer) -> Ss3Compositions:
    stream = observer.stream
    form = stream.option("whether there are length compositions", (0, 1, 2))
    if form == 0:
        return observer.compositions("length compositions", np.empty(0), [], rows=[])
    item = "settings of length compositions"
    settings = observer.settings_by_fleet(item) if form == 1 else observer.listed_settings(item)
    bins = observer.bins(stream.count("number of length bins", MOST_BINS, 1), "length bins")
    lengths = observer.compositions("length compositions", bins, [])
    lengths.settings = settings
    return lengths


def _read_ages(
    observer: Ss3Observer, oldest_age: int, population_bins: np.ndarray, length_bins: np.ndarray
) -> tuple[Ss3Compositions, np.ndarray]:
    stream = observer.stream
    item = "age compositions"
    columns = ["ageing_error", "low_bin", "high_bin"]
    bins = observer.bins(stream.count("number of age bins", MOST_BINS), "age bins")
    if len(bins) == 0:
        return observer.compositions(item, bins, columns, rows=[]), np.empty((0, 2, oldest_age + 1))
    count = stream.count("number of ageing-error definitions", MOST_BINS)
    errors = stream.matrix(2 * count, oldest_age + 1, "ageing error").reshape(count, 2, oldest_age + 1)
    settings = observer.settings_by_fleet(f"settings of {item}")
    method = stream.option("how ranges of length are given", (1, 2, 3))
    ages = observer.compositions(item, bins, columns)
    ages.settings = settings
    rows = ages.rows

    def refuse_any(wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            raise InputError(stream.place_of(rows["line"].to_numpy()[wrong][0], item), cause)

    refuse_any(rows["ageing_error"].to_numpy() > count, f"only {count} ageing errors are defined.")
    edges = length_bins if method == 2 else population_bins
    for column, open_end in (("low_bin", 0), ("high_bin", len(edges) - 1)):
        given = rows[column].to_numpy()
        is_open = (given <= 0) | ((given > (edges[-1] if method == 3 else len(edges))) & (open_end > 0))
        if method == 3:
            lengths = np.where(is_open, edges[open_end], given)
        else:
            refuse_any(~is_open & (given >= len(edges) + 1), "the range of lengths is beyond the last bin.")
            lengths = edges[np.where(is_open, open_end, given - 1).astype(int)]
        index = np.searchsorted(population_bins, lengths - 1e-9).clip(max=len(population_bins) - 1)
        cause = "the range of lengths does not begin and end at lower edges of population bins."
        refuse_any(np.abs(population_bins[index] - lengths) > 0.0011, cause)
        rows[column] = index + 1
    refuse_any((rows["low_bin"] > rows["high_bin"]).to_numpy(), "the range of lengths runs backwards.")
    return ages, errors


def _read_environment(stream: Ss3Stream) -> dict[int, dict[int, float]]:
    count = stream.count("number of environmental variables", MOST_BINS)
    variables: dict[int, dict[int, float]] = {number: {} for number in range(1, count + 1)}
    for year, variable, value in stream.listed(3, "environmental data") if count else []:
        variables[stream.within(variable, 1, count, "the variable")][stream.whole(year)] = float(value)
    return variables


def _skip_tags(stream: Ss3Stream) -> int:
    form = stream.option("whether there are tags", (0, 1, 2))
    if form == 0:
        return 0
    groups = stream.count("number of tag groups", MOST_ROWS)
    recaptures = stream.count("number of recaptures", MOST_ROWS)
    stream.numbers(1 + form, "periods of mixing and tracking of tags")
    stream.matrix(groups, 8, "releases of tags")
    stream.matrix(recaptures, 5, "recaptures of tags")
    return groups


def _skip_morphs(stream: Ss3Stream) -> int:
    if stream.option("whether there are morph compositions", (0, 1)) == 0:
        return 0
    count = stream.count("number of morph compositions", MOST_ROWS)
    morphs = stream.count("number of morphs", MOST_BINS)
    stream.number("constant of morph compositions")
    stream.matrix(count, 5 + morphs, "morph compositions")
    return count
