"""The control file's first part: the structure of the stock, and its biology."""

from dataclasses import dataclass, field

import numpy as np

from bam_py.interop.ss3.reading.data import MOST_AGES, PREDATOR, Ss3Data
from bam_py.interop.ss3.reading.parameters import BIOLOGY, Ss3ParameterReader
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.interop.ss3.reading.stream import Ss3Stream

MOST_PATTERNS = 50
MOST_EVENTS = 10_000  # settlements, or movements
SEASONAL = (
    *("female weight 1", "female weight 2", "maturity 1", "maturity 2", "fecundity 1", "fecundity 2"),
    *("male weight 1", "male weight 2", "length at the first age", "growth rate"),
)


@dataclass
class Ss3Settlement:
    growth_pattern: int
    month: float
    area: int
    age: int


@dataclass
class Ss3Structure:
    empirical_weights: bool
    growth_patterns: int
    platoons: int
    platoon_sd_ratio: float  # negative if it is a parameter
    distribution_method: int  # of recruits: 2 by pattern, area and month; 3 by settlement; 4 none
    settlements: list[Ss3Settlement]
    movements: np.ndarray  # rows of season, pattern, source, destination and two ages
    first_moving_age: float = 0.0  # counted from settlement


@dataclass
class Ss3SexBiology:
    """Of one sex in one growth pattern. Males' rows may be offsets: see `offset_method`."""

    mortality: list[ParameterRow]  # one for each break age; none if M is tabled
    mortality_at_age: np.ndarray | None  # options 3 and 4
    growth: list[ParameterRow]  # L1, L2, K; then Richards' power, cessation's steepness, or K's multipliers
    spread: list[ParameterRow]  # young, old
    weight: list[ParameterRow]  # coefficient, power
    maturity: list[ParameterRow]  # midpoint, slope; none for males
    fecundity: list[ParameterRow]  # none for males


@dataclass
class Ss3Biology:
    mortality_option: int = 0
    mortality_ages: list[float] = field(default_factory=list)  # the breaks, or Lorenzen's reference ages
    mortality_suboption: int = 0  # of option 5
    growth_option: int = 1
    first_growth_age: float = 0.0
    second_growth_age: float = 999.0  # 999 if L2 is the asymptote
    plus_group_decay: float = 0.0
    growth_rate_ages: list[int] = field(default_factory=list)  # options 3 to 5
    added_sd: float = 0.0
    spread_option: int = 0
    maturity_option: int = 1
    maturity_table: np.ndarray | None = None  # growth pattern × age (options 3, 4) or population bin (6)
    first_mature_age: int = 0
    fecundity_option: int = 1
    sex_change_option: int = 0  # 1 female to male, −1 male to female
    sex_change_season: int = 0  # −1 for every season
    sex_change_first_age: int = 0
    male_share_of_spawning: float = 0.0
    offset_method: int = 1
    patterns: list[list[Ss3SexBiology]] = field(default_factory=list)  # growth pattern × sex
    sex_change: list[ParameterRow] = field(default_factory=list)  # inflection, SD, asymptote
    distribution: list[ParameterRow] = field(default_factory=list)  # of recruits
    cohort_growth: ParameterRow | None = None
    movement: list[ParameterRow] = field(default_factory=list)
    platoon_sd_ratio: ParameterRow | None = None
    ageing_error: list[ParameterRow] = field(default_factory=list)  # seven, or none
    catch_multipliers: dict[int, ParameterRow] = field(default_factory=dict)  # by fleet
    fractions_female: list[ParameterRow] = field(default_factory=list)  # by growth pattern
    predation: list[ParameterRow] = field(default_factory=list)
    seasonal: dict[str, list[ParameterRow]] = field(default_factory=dict)  # by SEASONAL

    @property
    def sexes(self) -> list[Ss3SexBiology]:
        """Of the first growth pattern: females, and then males if there are any."""
        return self.patterns[0]

    @property
    def varying_growth(self) -> ParameterRow | None:
        """The first parameter of mean length that varies over time."""
        return next(
            (row for sexes in self.patterns for sex in sexes for row in sex.growth if row.varies), None
        )

    def female_of(self, sex: Ss3SexBiology) -> Ss3SexBiology:
        """Of the same growth pattern."""
        return next(sexes[0] for sexes in self.patterns if any(one is sex for one in sexes))

    @property
    def fraction_female(self) -> ParameterRow:
        return self.fractions_female[0]


def read_structure(stream: Ss3Stream, data: Ss3Data) -> Ss3Structure:
    empirical_weights = stream.option("whether weights at age are read", (0, 1)) == 1
    patterns = stream.count("number of growth patterns", MOST_PATTERNS, 1)
    platoons = stream.option("number of platoons", (1, 3, 5))
    ratio = 1.0
    if platoons > 1:
        ratio = stream.number("ratio of SDs of platoons")
        stream.numbers(platoons, "shares of platoons")
    method = stream.option("method of distributing recruits", (2, 3, 4))
    stream.number("scope of the stock-recruit curve")
    count = stream.count("number of settlements", MOST_EVENTS)
    stream.number("unused option of settlement")
    settlements = []
    for _ in range(count):
        pattern, month, area, age = stream.numbers(4, "settlement")
        settlements.append(
            Ss3Settlement(
                stream.within(pattern, 1, patterns, "the growth pattern"),
                float(month),
                stream.within(area, 1, data.areas, "the area"),
                stream.whole(age),
            )
        )
    moves = stream.count("number of movements", MOST_EVENTS) if data.areas > 1 else 0
    first_age = stream.number("first age that moves") if moves else 0.0
    movements = stream.matrix(moves, 6, "movement")
    for row in movements:
        ends = {
            "season": data.seasons,
            "growth pattern": patterns,
            "source": data.areas,
            "destination": data.areas,
        }
        for value, (what, most) in zip(row, ends.items(), strict=False):
            stream.within(value, 1, most, f"the {what} of a movement")
    return Ss3Structure(
        empirical_weights, patterns, platoons, ratio, method, settlements, movements, first_age
    )


def read_biology(reader: Ss3ParameterReader, structure: Ss3Structure) -> Ss3Biology:
    stream = reader.stream
    data = reader.data
    biology = Ss3Biology()
    patterns = structure.growth_patterns
    mortality_names = _read_mortality(stream, biology)
    tabled = biology.mortality_option in (3, 4)
    tables = stream.matrix(tabled * data.sexes * patterns, data.oldest_age + 1, "M at age")
    growth_names = _read_growth(stream, biology)
    _read_reproduction(stream, biology, data, patterns)
    biology.offset_method = stream.option("method of offsets", (1, 2, 3))
    biology.patterns = [[] for _ in range(patterns)]
    for index, (sex, pattern) in enumerate(np.ndindex(data.sexes, patterns)):
        whose = (" of females", " of males")[sex] * (data.sexes > 1)
        whose += f" in growth pattern {pattern + 1}" * (patterns > 1)
        female = sex == 0
        biology.patterns[pattern].append(
            Ss3SexBiology(
                reader.named(BIOLOGY, whose, mortality_names),
                tables[index] if tabled else None,
                reader.named(BIOLOGY, whose, growth_names),
                reader.named(BIOLOGY, whose, ["spread of length in young", "spread of length in old"]),
                reader.named(BIOLOGY, whose, ["weight coefficient", "weight power"]),
                reader.named(BIOLOGY, whose, ["maturity midpoint", "maturity slope"] * female),
                reader.named(
                    BIOLOGY, whose, ["first fecundity parameter", "second fecundity parameter"] * female
                ),
            )
        )
    _read_other_rows(reader, structure, biology)
    reader.read_variation(BIOLOGY)
    for name, used in zip(SEASONAL, stream.integers(10, "seasonal effects on biology"), strict=True):
        if used > 0:
            seasons = range(1, data.seasons + 1)
            biology.seasonal[name] = [reader.short(BIOLOGY, f"{name} in season {one}") for one in seasons]
    return biology


def _read_mortality(stream: Ss3Stream, biology: Ss3Biology) -> list[str]:
    """Gives the names of M's parameters."""
    option = biology.mortality_option = stream.option("natural mortality option", range(7))
    if option == 1:
        count = stream.count("number of break ages of M", MOST_AGES, 1)
        biology.mortality_ages = stream.numbers(count, "break ages of M").tolist()
        return [f"M at age {age:g}" for age in biology.mortality_ages]
    if option in (2, 6):
        biology.mortality_ages = stream.numbers(1 if option == 2 else 2, "reference ages of M").tolist()
    if option == 5:
        biology.mortality_suboption = stream.option("form of M by maturity", (1, 2, 3))
        return [f"M parameter {number + 1}" for number in range(6 if biology.mortality_suboption == 3 else 4)]
    return [] if option in (3, 4) else ["M"]


def _read_growth(stream: Ss3Stream, biology: Ss3Biology) -> list[str]:
    """Gives the names of the curve's parameters."""
    option = biology.growth_option = stream.option("growth option", (1, 2, 3, 4, 5, 8))
    first = stream.number("age of the first length")
    second = stream.number("age of the second length")
    if option != 8:
        biology.first_growth_age = first
        biology.second_growth_age = second
    biology.plus_group_decay = stream.number("growth in the plus group")
    stream.number("unused option of growth")
    if option in (3, 4, 5):
        count = stream.count("number of ages with their own K", MOST_AGES)
        biology.growth_rate_ages = stream.integers(count, "ages with their own K")
    biology.added_sd = stream.number("SD added to length at age")
    biology.spread_option = stream.option("pattern of the spread of length", range(5))
    further = {2: ["Richards power"], 8: ["steepness of growth cessation"]}.get(option, [])
    further += [f"multiplier of K at age {age}" for age in biology.growth_rate_ages]
    return ["length at the first age", "length at the second age", "growth rate", *further]


def _read_reproduction(stream: Ss3Stream, biology: Ss3Biology, data: Ss3Data, patterns: int) -> None:
    option = biology.maturity_option = stream.option("maturity option", range(1, 7))
    if option in (3, 4):
        biology.maturity_table = stream.matrix(patterns, data.oldest_age + 1, "maturity or fecundity at age")
    if option == 6:
        biology.maturity_table = stream.matrix(patterns, len(data.population_bins), "maturity at length")
    biology.first_mature_age = stream.integer("first mature age")
    biology.fecundity_option = stream.option("fecundity option", range(1, 6))
    biology.sex_change_option = stream.option("hermaphroditism option", (-1, 0, 1))
    if biology.sex_change_option:
        season = stream.number("season of sex change")
        biology.sex_change_season = stream.whole(season)
        biology.sex_change_first_age = int(abs(season) % 1 * 10 + 1e-6)
        biology.male_share_of_spawning = stream.number("share of males in spawning biomass")


def _read_other_rows(reader: Ss3ParameterReader, structure: Ss3Structure, biology: Ss3Biology) -> None:
    data = reader.data
    biology.sex_change = reader.longs(BIOLOGY, "sex change", 3 * abs(biology.sex_change_option))
    timings = len({(one.month, one.age) for one in structure.settlements}) or 1
    counts = {2: structure.growth_patterns + data.areas + timings, 3: len(structure.settlements), 4: 0}
    biology.distribution = reader.longs(
        BIOLOGY, "distribution of recruits", counts[structure.distribution_method]
    )
    cohort = biology.cohort_growth = reader.long(BIOLOGY, "growth of cohorts")
    if cohort.start == 0 or cohort.low == cohort.high:
        cohort.restate(0.1, 10, 1, 1, 1, 0, -1)
    biology.movement = reader.longs(BIOLOGY, "movement", 2 * len(structure.movements))
    if structure.platoon_sd_ratio < 0:
        biology.platoon_sd_ratio = reader.long(BIOLOGY, "ratio of SDs of platoons")
    biology.ageing_error = reader.longs(BIOLOGY, "ageing error", 7 if data.estimated_ageing_error else 0)
    for fleet in data.fleets.values():
        if fleet.catches and fleet.has_catch_multiplier:
            biology.catch_multipliers[fleet.number] = reader.long(
                BIOLOGY, f"catch multiplier of {fleet.name}"
            )
    biology.fractions_female = reader.named(BIOLOGY, "", ["fraction female"] * structure.growth_patterns)
    for fleet in data.fleets.values():
        if fleet.kind == PREDATOR:
            count = 1 + data.seasons * (data.seasons > 1)
            biology.predation += reader.longs(BIOLOGY, f"predation by {fleet.name}", count)
