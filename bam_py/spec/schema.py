"""The model file as a whole."""

from typing import Annotated

from pydantic import Field

from bam_py.spec.fields import (
    ALL_YEARS,
    Count,
    Flag,
    Name,
    NonNegative,
    OneOrMore,
    Section,
    Span,
    Text,
    Whole,
    Year,
)
from bam_py.spec.parameter import Parameter
from bam_py.spec.series_schema import POPULATION, Composition, Fleet, Index, Selectivity
from bam_py.spec.stock_schema import (
    Growth,
    Initial,
    LengthBins,
    Mortality,
    Recruitment,
    ReferencePoints,
    Spawning,
    Weight,
)

MODEL_FORMAT_VERSION = 1
MOST_YEARS = 2000
OLDEST_AGE = 300
MOST_SERIES = 500
MOST_CELLS = 20_000_000  # series × years × ages, the size of the largest arrays


class Tables(Section):
    removals: OneOrMore[Text] = ("removals.csv",)
    indices: OneOrMore[Text] = ("indices.csv",)


class Offsets(Section):
    lognormal: NonNegative = 0.0
    dirichlet: NonNegative = 0.0


class ModelFile(Section):
    format_version: Count = MODEL_FORMAT_VERSION
    name: Text
    simulated: Flag = False
    years: Span[Year]
    ages: Span[Annotated[Whole, Field(le=OLDEST_AGE)]]
    tables: Tables = Field(default_factory=Tables)
    growth: dict[Name, Growth] = Field(max_length=MOST_SERIES)
    weight: Weight
    length_bins: LengthBins | None = None
    mortality: Mortality
    spawning: Spawning
    recruitment: Recruitment = Field(default_factory=Recruitment)
    initial: Initial = Field(default_factory=Initial)
    selectivity: dict[Name, Selectivity] = Field(max_length=4 * MOST_SERIES)
    fleet: dict[Name, Fleet] = Field(min_length=1, max_length=MOST_SERIES)
    index: dict[Name, Index] = Field(default_factory=dict, max_length=MOST_SERIES)
    composition: dict[Name, Composition] = Field(default_factory=dict, max_length=MOST_SERIES)
    parameters: dict[Name, Parameter] = Field(default_factory=dict, max_length=4 * MOST_SERIES)
    offsets: Offsets = Field(default_factory=Offsets)
    reference_points: ReferencePoints = Field(default_factory=ReferencePoints)

    @property
    def all_years(self) -> range:
        return range(self.years[0], self.years[1] + 1)

    @property
    def all_ages(self) -> range:
        return range(self.ages[0], self.ages[1] + 1)

    @property
    def deviation_years(self) -> range:
        """The years with a recruitment deviation: by default all."""
        given = self.recruitment.deviation_years
        if given is None:
            return self.all_years
        return range(given[0], given[1] + 1) if given else range(0)

    def bins(self, composition: Composition) -> list[float]:
        if composition.kind == "length":
            return self.length_bins.midpoints if self.length_bins else []
        return list(range(self.ages[0], (composition.last_age or self.ages[1]) + 1))

    def _followed(self, series: Fleet | Index | Composition) -> Fleet | Index | None:
        if isinstance(series, Composition) and series.index is not None:
            return self.index[series.index]
        return None if isinstance(series, Fleet) or series.fleet is None else self.fleet[series.fleet]

    def selectivity_of(self, series: Fleet | Index | Composition) -> dict[int, str]:
        """The curves by period: the series' own, or those of the fleet or index that it follows."""
        followed = self._followed(series)
        return self.selectivity_of(followed) if followed else series.selectivity or {}

    def growth_of(self, series: Fleet | Index | Composition) -> dict[int, str]:
        followed = self._followed(series)
        return series.growth or (self.growth_of(followed) if followed else {ALL_YEARS: POPULATION})

    def label(self, section: str, name: str) -> str:
        """What to call a fleet, index, composition or growth curve in tables and figures."""
        return getattr(self, section)[name].label or name
