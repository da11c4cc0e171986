"""The scenario file."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from bam_py.errors import did_you_mean
from bam_py.formulas.selectivity import FORMS
from bam_py.management.reference_points import MSY, spr_name
from bam_py.spec.fields import (
    LARGEST_NUMBER,
    Count,
    Flag,
    Fraction,
    Name,
    NonNegative,
    OneOrMore,
    Positive,
    Section,
    Share,
    Span,
    Text,
    Year,
)
from bam_py.spec.stock_schema import refuse_unused

SCENARIO_FORMAT_VERSION = 1
CURRENT, REFERENCE, REBUILD = "current", "reference", "rebuild"
LARGEST_F = 100


def _is_number(value: Any, least: float = 0.0, most: float = LARGEST_NUMBER) -> bool:
    return type(value) in (int, float) and least <= value <= most


def _f(value: Any) -> float | str:
    if _is_number(value, most=LARGEST_F):
        return float(value)
    if not isinstance(value, str):
        raise ValueError(
            f'should be a number from 0 to {LARGEST_F}, or a name such as "F30", but is {value!r}'
        )
    if value in (CURRENT, REFERENCE, REBUILD, MSY):
        return value
    if (match := re.fullmatch(r"F([0-9]{1,2}(?:\.[0-9]{1,2})?)%?", value)) and float(match[1]) >= 1:
        return spr_name(float(match[1]) / 100)
    hint = did_you_mean(value, (CURRENT, REFERENCE, REBUILD, MSY, "F30", "F40"))
    raise ValueError(f"'{value}' is not a known F. {hint}")


def _landings(value: Any) -> float | str:
    if value != CURRENT and not _is_number(value):
        raise ValueError(f'should be a number, 0 or more, or "{CURRENT}", but is {value!r}')
    return value if value == CURRENT else float(value)


def _selectivity(value: Any) -> str | tuple[float, ...] | dict[str, Any]:
    if isinstance(value, str):
        return value
    if isinstance(value, list) and all(_is_number(share, most=1) for share in value):
        return tuple(value)
    if not isinstance(value, dict):
        raise ValueError("should be a list of values from 0 to 1, a fleet's name, or a table with a `form`")
    forms = [name for name, form in FORMS.items() if not form.uses_growth]
    if (name := value.get("form")) not in forms:
        raise ValueError(f"needs a `form` that is a curve of age. {did_you_mean(str(name), forms)}")
    needed = selectivity_arguments(name)
    for key in value:
        if key not in ("form", *needed):
            raise ValueError(f"a {name} curve has no '{key}'. {did_you_mean(key, needed)}")
    if not all(_is_number(value.get(key), -1e6, 1e6) for key in needed):
        raise ValueError(f"a {name} curve needs a number for each of {', '.join(needed)}")
    return value


def selectivity_arguments(form: str) -> list[str]:
    return [*FORMS[form].parameters(0.0, 1.0), *FORMS[form].constants]


Years = Annotated[Span[Year], BeforeValidator(lambda value: [value] * 2 if type(value) is int else value)]


class Ramp(Section):
    """`lower` and `upper` are shares of the reference SSB, and `floor` is a share of the rule's F."""

    lower: NonNegative = 0.0
    upper: Positive = 1.0
    floor: Share = 0.0

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("`lower` must be less than `upper`")
        return self


class Rule(Section):
    """How F is set in a span of years."""

    years: Years | None = None
    f: Annotated[float | str, PlainValidator(_f)] | None = None
    landings: Annotated[float | str, PlainValidator(_landings)] | None = None
    p_star: Fraction | None = None
    units: Literal["weight", "numbers"] = "weight"
    multiplier: Annotated[NonNegative, Field(le=1000)] = 1.0
    from_base: Flag = False
    ramp: Ramp | None = None
    by: Year | None = None
    probability: Fraction = 0.5

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(value is not None for value in (self.f, self.landings, self.p_star)) != 1:
            raise ValueError("give exactly one of `f`, `landings` and `p_star`")
        if self.f is None:
            refuse_unused(self, ("ramp",), "without `f`")
        else:
            refuse_unused(self, ("units",), "beside `f`")
        if self.f != REBUILD:
            refuse_unused(self, ("by", "probability"), f'unless `f = "{REBUILD}"`')
        elif self.by is None:
            raise ValueError("rebuilding needs a year, as in `by = 2044`")
        if self.f == REBUILD or self.p_star is not None:
            refuse_unused(self, ("multiplier", "from_base"), "here: the probability sets the level")
        elif not isinstance(self.f or self.landings, str):
            refuse_unused(self, ("from_base",), "on a plain number")
        return self


class Recruits(Section):
    source: Literal["model", "curve", "mean", "resample"] = "model"
    years: Years | None = None
    chosen_years: OneOrMore[Year] | None = None
    average: Literal["arithmetic", "geometric"] = "arithmetic"
    sigma: Annotated[NonNegative, Field(le=5)] | None = None
    autocorrelation: Annotated[float, Field(strict=True, gt=-1, lt=1)] | None = None
    in_reference_points: Flag = False

    @model_validator(mode="after")
    def _matches_source(self) -> Self:
        from_years = ("years", "chosen_years", "average", "in_reference_points")
        unused = {"mean": (), "resample": ("average", "sigma", "autocorrelation")}.get(
            self.source, from_years
        )
        refuse_unused(self, unused, f'with `source = "{self.source}"`')
        if self.source in ("mean", "resample") and (self.years is None) == (self.chosen_years is None):
            raise ValueError("give either `years = [first, last]` or a list of `chosen_years`")
        return self

    @property
    def all_years(self) -> list[int]:
        return list(range(self.years[0], self.years[1] + 1) if self.years else self.chosen_years or ())


class FleetChange(Section):
    years: Years | None = None
    effort: Annotated[NonNegative, Field(le=1000)] | None = None
    release_mortality: Share | None = None
    allocation: Share | None = None
    selectivity: Annotated[str | tuple[float, ...] | dict[str, Any], PlainValidator(_selectivity)] | None = (
        None
    )

    @property
    def stated(self) -> dict[str, Any]:
        return {key: value for key, value in self if key != "years" and value is not None}

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.stated:
            raise ValueError("give `effort`, `release_mortality`, `allocation` or `selectivity`")
        return self


class Conventions(Section):
    """Approximations that BAM's projections made, for reproducing its reports."""

    pooled_release_mortality: Flag = False
    interim_at_old_release_mortality: Flag = False
    f_grid: Annotated[float, Field(strict=True, ge=1e-9, le=0.1)] | None = None


Rules = Annotated[
    tuple[Rule, ...], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
]


class Scenario(Section):
    label: Text | None = None
    last_year: Year | None = None
    interim: Rules = ()
    fishing: Rules = ()
    recruitment: Recruits = Field(default_factory=Recruits)
    fleet: dict[Name, OneOrMore[FleetChange]] = Field(default_factory=dict)
    future_release_mortality: Flag = True
    max_f: Annotated[Positive, Field(le=LARGEST_F)] | None = None
    conventions: Conventions = Field(default_factory=Conventions)


class ScenarioFile(Section):
    format_version: Count = SCENARIO_FORMAT_VERSION
    defaults: Scenario = Field(default_factory=Scenario)
    scenario: dict[Name, Scenario] = Field(min_length=1)
