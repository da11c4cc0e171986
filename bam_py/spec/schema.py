"""The model file as a whole."""

from itertools import cycle, pairwise, product
from typing import Annotated, Any

from pydantic import Field, model_validator

from bam_py.spec.area_schema import MOST_AREAS, MOST_MORPHS, Area, GroupLabel, Morph, Movement
from bam_py.spec.constants_schema import Constants, Offsets, ReproductionOnly, StatedConstants
from bam_py.spec.covariate_schema import Covariate
from bam_py.spec.curve_schema import Selectivity
from bam_py.spec.fields import (
    ALL_YEARS,
    POPULATION,
    Count,
    Flag,
    Name,
    Number,
    OneOrMore,
    Positive,
    Section,
    Span,
    Text,
    Whole,
    Year,
    once_for_each,
)
from bam_py.spec.parameter import SEXES, Parameter
from bam_py.spec.platform_schema import Platform
from bam_py.spec.process_schema import ProcessError, with_process_defaults
from bam_py.spec.recruitment_schema import Initial, Recruitment
from bam_py.spec.reference_schema import ReferencePoints
from bam_py.spec.season_schema import Calendar
from bam_py.spec.series_schema import Composition, Fleet, Index, MeanLength, SampledFish
from bam_py.spec.series_tables import LARGEST_CV
from bam_py.spec.sex_schema import Settlement, Sexes
from bam_py.spec.size_schema import Growth, LengthBins, Weight
from bam_py.spec.stock_schema import LifeHistoryYears, Mortality, Spawning

MODEL_FORMAT_VERSION = 1
MATURITY_CURVE = "spawning.maturity_curve"
MOST_YEARS = 2000
OLDEST_AGE = 300
MOST_SERIES = 500
MOST_CELLS = 20_000_000  # series × years × ages, the size of the largest arrays


AnySeries = Fleet | Index | Composition | MeanLength


def is_maturity(name: str) -> bool:
    """Of one of `ModelFile.curves`: whether it is the stock's maturity, or a morph's."""
    return name.endswith(".maturity_curve")


def curve_key(name: str) -> str:
    """The key in the model file of one of `ModelFile.curves`."""
    return name if "." in name else f"selectivity.{name}"


class Tables(Section):
    removals: OneOrMore[Text] = ("removals.csv",)
    indices: OneOrMore[Text] = ("indices.csv",)
    largest_cv: Annotated[Positive, Field(le=1e6)] = LARGEST_CV  # a larger one is taken for a percentage


class ModelFile(Section):
    format_version: Count = MODEL_FORMAT_VERSION
    name: Text
    simulated: Flag = False
    years: Span[Year]
    ages: Span[Annotated[Whole, Field(le=OLDEST_AGE)]]
    tables: Tables = Field(default_factory=Tables)
    sexes: Sexes | None = None
    settlement: Settlement | None = None
    seasons: Calendar | None = None
    area: dict[Name, Area] = Field(default_factory=dict, max_length=MOST_AREAS)
    morph: dict[Name, Morph] = Field(default_factory=dict, max_length=MOST_MORPHS)
    movement: dict[Name, Movement] = Field(default_factory=dict, max_length=MOST_SERIES)
    growth: dict[Name, Growth] = Field(default_factory=dict, max_length=MOST_SERIES)
    weight: Weight
    length_bins: LengthBins | None = None
    mortality: Mortality
    spawning: Spawning
    life_history_years: LifeHistoryYears = Field(default_factory=LifeHistoryYears)
    recruitment: Recruitment = Field(default_factory=Recruitment)
    process_error: ProcessError | None = None
    initial: Initial = Field(default_factory=Initial)
    selectivity: dict[Name, Selectivity] = Field(max_length=4 * MOST_SERIES)
    fleet: dict[Name, Fleet] = Field(min_length=1, max_length=MOST_SERIES)
    index: dict[Name, Index] = Field(default_factory=dict, max_length=MOST_SERIES)
    platform: dict[Name, Platform] = Field(default_factory=dict, max_length=MOST_SERIES)
    composition: dict[Name, Composition] = Field(default_factory=dict, max_length=MOST_SERIES)
    mean_length: dict[Name, MeanLength] = Field(default_factory=dict, max_length=MOST_SERIES)
    covariate: dict[Name, Covariate] = Field(default_factory=dict, max_length=MOST_SERIES)
    parameters: dict[Name, Parameter] = Field(default_factory=dict, max_length=4 * MOST_SERIES)
    prior_shifts: dict[Text, Number] = Field(default_factory=dict)
    offsets: Offsets = Field(default_factory=Offsets)
    constants: StatedConstants = Field(default_factory=Constants)
    reproduction_only: ReproductionOnly = Field(default_factory=ReproductionOnly)
    reference_points: ReferencePoints = Field(default_factory=ReferencePoints)

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, document: Any) -> Any:
        return with_process_defaults(document)

    @property
    def all_years(self) -> range:
        return range(self.years[0], self.years[1] + 1)

    @property
    def all_ages(self) -> range:
        return range(self.ages[0], self.ages[1] + 1)

    @property
    @once_for_each
    def group_labels(self) -> tuple[GroupLabel, ...]:
        """The groups of cells, in order: by sex, then by morph, then by area, then by settlement."""
        parts = (self.each_sex, self.morph or [None], self.area or [None], range(self.settlements))
        return tuple(GroupLabel(*labels) for labels in product(*parts))

    @property
    @once_for_each
    def groups(self) -> tuple[str | None, ...]:
        """The sex of each group of cells."""
        return tuple(group.sex for group in self.group_labels)

    @property
    def has_places(self) -> bool:
        """Whether its fish are divided among morphs or areas."""
        return bool(self.morph or self.area)

    @property
    def has_groups(self) -> bool:
        return bool(self.sexes or self.settlement or self.has_places)

    @property
    def season_count(self) -> int:
        return len(self.seasons.names) if self.seasons else 1

    @property
    def spawning_time(self) -> float:
        """As a share of the year."""
        if self.seasons and self.spawning.season:
            return self.seasons.time_in([self.spawning.season], self.spawning.time)
        return self.spawning.time

    @property
    def settlement_times(self) -> tuple[float, ...]:
        """In years from the 1 January of age 0."""
        if (stated := self.settlement) is None:
            return ()
        times = stated.times or ()
        if stated.seasons and self.seasons:
            times = tuple(self.seasons.time_in([name], 0.0) for name in stated.seasons)
        return tuple(time + age for time, age in zip(times, cycle(stated.ages or (0,))))

    @property
    def each_sex(self) -> tuple[str | None, ...]:
        """None stands for a stock that is not divided by sex."""
        return SEXES if self.sexes else (None,)

    @property
    def settlements(self) -> int:
        return self.settlement.count if self.settlement else 1

    @property
    @once_for_each
    def curves(self) -> dict[str, Selectivity]:
        """Selectivities by name, and the curves of retention, release mortality and maturity by key."""
        others = {MATURITY_CURVE: self.spawning.maturity_curve}
        others |= {f"morph.{name}.maturity_curve": one.maturity_curve for name, one in self.morph.items()}
        for name, fleet in self.fleet.items():
            others[f"fleet.{name}.retention"] = fleet.retention
            others[f"fleet.{name}.release_mortality_curve"] = fleet.release_mortality_curve
        return self.selectivity | {key: curve for key, curve in others.items() if curve is not None}

    def curves_behind(self, name: str) -> list[str]:
        """One of `curves`, and all those that it follows, is multiplied by, or gives to one sex."""
        curves = self.curves
        found = [name]
        for each in found:
            curve = curves[each]
            named = (*(curve.of or ()), curve.times, curve.female, curve.male)
            found += [
                other for other in named if isinstance(other, str) and other in curves and other not in found
            ]
        return list(dict.fromkeys(found))

    def axis_of(self, curve: Selectivity) -> str:
        """ "age" or "length"."""
        for _ in self.selectivity:  # and no further, in case they follow each other in a circle
            if not curve.of or curve.of[0] not in self.selectivity:
                break
            curve = self.selectivity[curve.of[0]]
        return curve.axis

    @property
    @once_for_each
    def has_curves_by_length(self) -> bool:
        return any(curve.axis == "length" for curve in self.curves.values())

    @property
    def weighs_over_lengths(self) -> bool:
        """Whether weight at age is the mean over lengths, and not that of the mean length."""
        return self.has_curves_by_length if self.weight.over_lengths is None else self.weight.over_lengths

    @property
    @once_for_each
    def needs_length_grid(self) -> bool:
        """Whether the model needs the lengths within each age, beyond their shares in the data's bins."""
        return self.length_bins is not None and (
            self.has_curves_by_length
            or self.weighs_over_lengths
            or bool(self.mean_length)
            or any(index.units == "mean_length" for index in self.index.values())
            or any(
                one.kind in ("age_at_length", "sex")
                or one.length_edges is not None
                or (one.kind == "length" and len(self.groups) > 1)
                for one in self.composition.values()
            )
        )

    @property
    def has_absolute_index(self) -> bool:
        return any(index.is_absolute for index in self.index.values())

    def growth_source(self, name: str) -> str:
        """The [growth.NAME] that states this one's parameters."""
        return self.growth[name].of or name

    def morph_growth(self, name: str, morph: str | None) -> str:
        """As `growth_source`, for one morph: its own curve takes the place of the population's."""
        source = self.growth_source(name)
        own = morph and self.morph[morph].growth
        return self.growth_source(own) if own and source == self.growth_source(POPULATION) else source

    @property
    def deviation_years(self) -> range:
        """The years with a recruitment deviation: by default all."""
        given = self.recruitment.deviation_years
        if given is None:
            return self.all_years
        return range(given[0], given[1] + 1) if given else range(0)

    @property
    def late_years(self) -> range:
        """Those after the last recruitment deviation, whose year classes the fit takes to be average."""
        return range(self.deviation_years[-1] + 1, self.years[1] + 1) if self.deviation_years else range(0)

    @property
    def process_years(self) -> range:
        """Those of [process_error]: the years with a recruitment deviation, except the model's first."""
        if self.process_error is None or not self.deviation_years:
            return range(0)
        return range(max(self.deviation_years[0], self.years[0] + 1), self.years[1] + 1)

    @property
    def state_years(self) -> range:
        """The years whose numbers at age are all random effects."""
        return self.process_years if self.process_error and self.process_error.ages == "all" else range(0)

    def years_used(self, purpose: str) -> tuple[int, int]:
        """The first and last year whose life history serves a key of [life_history_years]."""
        stated = getattr(self.life_history_years, purpose) or self.life_history_years.reference_points
        first, last = self.years
        named = {"first": (first, first), "last": (last, last), "all": (first, last)}
        return named[stated] if isinstance(stated, str) else stated

    def bins(self, composition: Composition) -> list[float]:
        """A joint composition has each twice: the females' and then the males'. The sexes are 0 and 1."""
        if composition.kind == "sex":
            return [0, 1]
        repeats = 2 if composition.sex == "joint" else 1
        return (
            self.lengths_of(composition) if composition.kind == "length" else self.read_ages(composition)
        ) * repeats

    def length_ends(self, composition: Composition) -> list[float]:
        """Of its length bins, so one more than there are. Its own last bin is as wide as its neighbour."""
        if (edges := composition.length_edges) is None:
            return self.length_bins.ends.tolist() if self.length_bins else []
        return [*edges, 2 * edges[-1] - edges[-2]]

    def lengths_of(self, composition: Composition) -> list[float]:
        """The midpoints of those bins."""
        if composition.length_edges is None and self.length_bins:
            return self.length_bins.midpoints
        return [(lower + upper) / 2 for lower, upper in pairwise(self.length_ends(composition))]

    def read_ages(self, series: SampledFish) -> list[Any]:
        """The youngest read age in each of its bins."""
        first, last = self.ages_of(series) or self.ages  # type: ignore[arg-type]
        return list(series.age_bins or range(series.first_age or first, (series.last_age or last) + 1))

    def followed(self, series: AnySeries) -> Fleet | Index | None:
        """The fleet or index from which a series takes what it does not state."""
        if isinstance(series, SampledFish) and series.index is not None:
            return self.index[series.index]
        fleet = series.f_of if isinstance(series, Fleet) else series.fleet
        return None if fleet is None else self.fleet[fleet]

    @property
    def kinds_and_areas(self) -> tuple[int, int]:
        """How many sexes times morphs it has, and how many areas: at least 1 of each."""
        return len(self.each_sex) * (len(self.morph) or 1), len(self.area) or 1

    def fleets_sampled(self, series: AnySeries) -> list[str]:
        """Those of a composition that has several, and otherwise none."""
        others = series.together_with if isinstance(series, Composition) else None
        return [str(getattr(series, "fleet", None)), *others] if others else []

    def fish_of(self, series: AnySeries) -> tuple[str | None, str]:
        """The fleet whose retention decides what a series counts, and "kept", "released" or "all"."""
        if isinstance(series, Fleet):
            name = next(name for name, fleet in self.fleet.items() if fleet is series)
            return series.f_of or name, "kept" if series.kind == "landings" else "released"
        followed = self.followed(series)
        if followed is None or getattr(series, "discards", None):
            return None, series.fish or "all"
        fleet, fish = self.fish_of(followed)
        # Without a curve of retention, an index sees all that its fleet catches.
        if isinstance(series, Index) and fleet and self.fleet[fleet].retention is None:
            fish = "all"
        return fleet, series.fish or fish

    def discards_of(self, fleet: str) -> str | None:
        """The series of discards that shares this fleet's F."""
        return next((name for name, other in self.fleet.items() if other.f_of == fleet), None)

    def selectivity_of(self, series: AnySeries) -> dict[int, str]:
        """The curves by period: the series' own, or those of the fleet or index that it follows."""
        followed = self.followed(series)
        return self.selectivity_of(followed) if followed else series.selectivity or {}

    def ages_of(self, series: AnySeries) -> tuple[int, int] | None:
        """The ages that a series counts, if not all. A composition counts those of its fleet or index."""
        followed = self.followed(series) if isinstance(series, SampledFish) else None
        return series.ages or (followed.ages if followed else None)

    def seasons_of(self, series: AnySeries) -> tuple[str, ...] | None:
        """Its own, or those of the fleet or index that it follows. None for the whole year."""
        if fleets := self.fleets_sampled(series):
            each = [self.seasons_of(self.fleet[name]) for name in fleets]
            return None if None in each else tuple(dict.fromkeys(one for own in each for one in own or ()))
        followed = self.followed(series)
        return series.season or (self.seasons_of(followed) if followed else None)

    def spans_seasons(self, series: AnySeries) -> bool:
        return self.seasons is not None and len(set(self.seasons_of(series) or ())) != 1

    def areas_of(self, series: AnySeries) -> tuple[str, ...] | None:
        """Its own, or those of the fleet or index that it follows. None for the whole stock."""
        if fleets := None if series.area else self.fleets_sampled(series):
            return (
                tuple(dict.fromkeys(one for name in fleets for one in self.areas_of(self.fleet[name]) or ()))
                or None
            )
        followed = self.followed(series)
        return series.area or (self.areas_of(followed) if followed else None)

    def time_of(self, series: AnySeries) -> float | None:
        """The time of year at which it counts fish. None if it takes their mean numbers, as a fleet does."""
        if isinstance(series, Fleet) or (isinstance(series, SampledFish) and series.fleet is not None):
            return None
        survey = self.index[series.index] if isinstance(series, SampledFish) and series.index else series
        if isinstance(survey.timing, str):
            return None
        seasons = self.seasons and self.seasons_of(survey)
        return self.seasons.time_in(seasons, survey.timing) if self.seasons and seasons else survey.timing

    def size_time(self, series: AnySeries | Spawning) -> float | None:
        """When in the year a series that has a season reads growth. None for the curve's own `timing`."""
        if self.seasons is None:
            return None
        if isinstance(series, Spawning):
            named = [series.growth] if "growth" in series.model_fields_set else []
            time = self.spawning_time if series.season else None
        else:
            named = list((self._stated_growth(series) or {}).values())
            seasons = self.seasons_of(series)
            time = self.time_of(series) if seasons else None
            time = self.seasons.time_in(seasons) if seasons and time is None else time
        is_timed = any(
            "timing" in self.growth[name].model_fields_set for name in named if name in self.growth
        )
        return None if is_timed or time is None else max(time, 0.0)

    def _stated_growth(self, series: AnySeries) -> dict[int, str] | None:
        if series.growth and "growth" in series.model_fields_set:
            return series.growth
        followed = self.followed(series)
        return self._stated_growth(followed) if followed else None

    def growth_of(self, series: AnySeries) -> dict[int, str]:
        return self._stated_growth(series) or {ALL_YEARS: POPULATION}

    def weights_of(self, key: str) -> str | dict[int, str]:
        """What weighs the fish of "population", "spawning" or a series such as "fleet.line".

        That is the key of a table by year, or else growth curves by period.
        """
        if key == POPULATION:
            return "weight.file" if self.weight.file else {ALL_YEARS: POPULATION}
        section, _, name = key.partition(".")
        stated = getattr(self, section)[name] if name else self.spawning
        if stated.weight_file is not None:
            return f"{key}.weight_file"
        if "growth" in stated.model_fields_set:
            return stated.growth if name else {ALL_YEARS: stated.growth}
        for option, kind in (("index", "index"), ("fleet", "fleet"), ("f_of", "fleet")):
            if followed := getattr(stated, option, None):
                return self.weights_of(f"{kind}.{followed}")
        return self.weights_of(POPULATION)

    @property
    def weighed(self) -> list[str]:
        """Everything that needs a weight at age, as keys for `weights_of`."""
        return [
            POPULATION,
            *(["spawning"] if self.spawning.uses_weight else []),
            *(f"fleet.{name}" for name in self.fleet),
            *(f"index.{name}" for name, index in self.index.items() if index.is_weighed),
            *(f"composition.{name}" for name, series in self.composition.items() if series.by_weight),
        ]

    def label(self, section: str, name: str) -> str:
        """What to call a fleet, index, composition or growth curve in tables and figures."""
        return getattr(self, section)[name].label or name
