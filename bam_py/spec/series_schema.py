"""The sections of the model file that describe selectivity, fleets, indices and compositions."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from bam_py.errors import did_you_mean
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.selectivity import FORMS
from bam_py.spec.fields import (
    ALL_YEARS,
    Count,
    Flag,
    Name,
    NonNegative,
    Number,
    OneOrMore,
    Periods,
    Positive,
    Section,
    Share,
    Span,
    Text,
    Whole,
    Year,
    either,
    is_by_period,
    is_text,
    rules,
)
from bam_py.spec.parameter import ESTIMATED, Parameter, fixed
from bam_py.spec.stock_schema import unused

DERIVED_FORMS = ("mirror", "flat_after_peak", "envelope", "mixture")
POPULATION = "population"

# A survey may be as early as the December before. "mean" counts the year's mean numbers.
_PartOfYear = Annotated[Number, Field(ge=-0.084, le=1)]
Timing = Annotated[float | Literal["mean"], either(is_text, Literal["mean"], _PartOfYear)]
ShareAtAge = Annotated[
    float | Parameter, either(lambda value: isinstance(value, dict | str), Parameter, Share)
]


ParameterByPeriod = Annotated[
    Parameter | dict[int, Parameter], either(is_by_period, Periods[Parameter], Parameter)
]


class YearlyDeviations(Section):
    years: Span[Year]
    sd: Parameter = fixed(0.2)


class Selectivity(Section):
    """Any key not listed here is one of the form's parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Parameter]

    form: Text
    of: OneOrMore[Name] | None = None
    shares: OneOrMore[Positive] | None = None
    values: OneOrMore[Share] | None = None
    growth: Name = POPULATION
    hold_from_age: Whole | None = None
    at_age: dict[int, ShareAtAge] = Field(default_factory=dict)
    logit_at_age: dict[int, Parameter] = Field(default_factory=dict)
    deviations: dict[Name, YearlyDeviations] = Field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.__pydantic_extra__

    @rules
    def _matches_form(self) -> Iterator[str]:
        known = [*FORMS, "by_age", *DERIVED_FORMS]
        if self.form not in known:
            yield f"'{self.form}' is not a selectivity form. {did_you_mean(self.form, known)}"
            return
        reason = f"in a {self.form} curve"
        if self.form not in FORMS or not FORMS[self.form].uses_growth:
            yield from unused(self, ("growth",), reason)
        for key, forms in (("of", DERIVED_FORMS), ("values", ["by_age"]), ("shares", ["mixture"])):
            if self.form not in forms:
                yield from unused(self, (key,), reason)
            elif getattr(self, key) is None and not (key == "values" and (self.at_age or self.logit_at_age)):
                yield f"a {self.form} curve needs `{key}`"
        if self.of and self.shares and len(self.of) != len(self.shares):
            yield f"`shares` has {len(self.shares)} values for the {len(self.of)} curves in `of`"
        if self.form in DERIVED_FORMS:
            yield from unused(self, ("hold_from_age", "at_age", "logit_at_age"), reason)
            if self.form not in ("envelope", "mixture") and len(self.of or ()) > 1:
                yield f"a {self.form} curve follows just one other"
        if both := self.at_age.keys() & self.logit_at_age.keys():
            yield f"age {min(both)} is in both `at_age` and `logit_at_age`"


class Series(Section):
    label: Text | None = None
    weight: Positive = 1.0
    multiplier: NonNegative = 1.0
    ages: Span[Whole] | None = None
    weight_file: Text | None = None


class Measured(Series):
    """A series counted in numbers or in weight."""

    units: Literal["numbers", "weight", "spawners"]
    gutted: Flag = False
    bias_correction: Flag = False


class BeforeData(Section):
    from_year: Year
    mean_of_first: Count | None = None


class StepPenalty(Section):
    sd: Positive
    weight: NonNegative = 1.0


class Fleet(Measured):
    units: Literal["numbers", "weight"]
    kind: Literal["landings", "discards"] = "landings"
    selectivity: Periods[Name] | None = None
    growth: Periods[Name] = Field(default_factory=lambda: {ALL_YEARS: POPULATION})
    release_mortality: Periods[Annotated[Positive, Field(le=1)]] | None = None
    log_f: Parameter = ESTIMATED
    first_log_f: Parameter | None = None
    f_steps: StepPenalty | None = None
    f_ceiling: Positive | None = None
    constant_f: Flag = False
    fit_zeros: Flag = False
    before_data: BeforeData | None = None
    f_of: Name | None = None
    released: Periods[OneOrMore[Share]] | None = None
    released_file: Text | None = None
    removes_fish: Flag = True
    ongoing: Flag = False

    @rules
    def _matches_kind(self) -> Iterator[str]:
        if self.kind == "landings":
            yield from unused(self, ("release_mortality", "f_of"), 'unless `kind = "discards"`')
        elif self.release_mortality is None:
            yield "discards need a `release_mortality`; give 1.0 if the table holds dead fish"
        if self.f_of is None:
            yield from unused(self, ("released", "released_file"), "without `f_of`")
            if self.selectivity is None:
                yield "`selectivity` is required, but missing"
            if self.constant_f:
                yield from unused(self, ("first_log_f", "f_steps"), "beside `constant_f`")
            return
        own = ("selectivity", "log_f", "first_log_f", "f_steps", "f_ceiling", "constant_f", "before_data")
        yield from unused(self, own, "beside `f_of`: that fleet sets it")
        if (self.released is None) == (self.released_file is None):
            yield "give the share released, either in `released` (by age) or in `released_file`"


class RandomWalk(Section):
    sd: Parameter = fixed(0.17)
    step: Parameter = ESTIMATED
    per: Literal["year", "observation"] = "year"
    weight: NonNegative = 1.0

    @rules
    def _is_a_density(self) -> Iterator[str]:
        if self.weight != 1 and self.sd.estimated:
            yield "`sd` can be estimated only with a `weight` of 1"


class Trend(Section):
    rate: Parameter
    until: Year | None = None


class DensityDependence(Section):
    exponent: Parameter
    from_age: Whole | None = None


class Index(Measured):
    units: Literal["numbers", "weight", "spawners"] = "numbers"
    fleet: Name | None = None
    selectivity: Periods[Name] | None = None
    growth: Periods[Name] | None = None
    timing: Timing = 0.5
    log_q: ParameterByPeriod = ESTIMATED
    extra_sd: Parameter | None = None
    q_random_walk: RandomWalk | None = None
    q_trend: Trend | None = None
    q_density: DensityDependence | None = None

    @property
    def log_q_periods(self) -> dict[int, tuple[str, Parameter]]:
        """By first year: the parameter's key within the index, and the parameter."""
        if isinstance(self.log_q, Parameter):
            return {ALL_YEARS: ("log_q", self.log_q)}
        return {first: (f"log_q.{first}", parameter) for first, parameter in self.log_q.items()}

    @rules
    def _has_selectivity(self) -> Iterator[str]:
        if self.units == "spawners":
            keys = ("fleet", "selectivity", "timing", "ages")
            yield from unused(self, keys, "in an index of spawners, which follows SSB")
        elif (self.fleet is None) == (self.selectivity is None):
            yield "give either a `selectivity`, or the `fleet` whose selectivity it follows"
        if self.units != "weight":
            yield from unused(self, ("growth", "gutted", "weight_file"), 'unless `units = "weight"`')


class Composition(Series):
    kind: Literal["age", "length"]
    fleet: Name | None = None
    index: Name | None = None
    selectivity: Periods[Name] | None = None
    timing: Timing = 0.5
    file: Text | None = None
    likelihood: Text = "dirichlet_multinomial"
    log_theta: Parameter = ESTIMATED
    log_sd: Parameter = ESTIMATED
    correlation: Parameter = ESTIMATED
    min_sample_size: NonNegative = 0.0
    # Proportions that fall short of 1. "keep" is BAM's way, which counts even a row of zeros.
    short_rows: Literal["refuse", "rescale", "keep"] = "refuse"
    growth: Periods[Name] | None = None
    last_age: Count | None = None
    older_ages: Literal["accumulate", "drop"] = "accumulate"
    ageing_error_file: Text | None = None
    by_weight: Flag = False
    pooled: dict[int, Annotated[dict[int, Positive], Field(min_length=1)]] = Field(default_factory=dict)

    @rules
    def _consistent(self) -> Iterator[str]:
        if sum(source is not None for source in (self.fleet, self.index, self.selectivity)) != 1:
            yield "say what was sampled with one of `fleet`, `index` and `selectivity`"
        if self.selectivity is None:
            yield from unused(self, ("timing",), "here: the fleet or index sets it")
        if self.likelihood not in LIKELIHOODS:
            yield (f"'{self.likelihood}' is not a likelihood. {did_you_mean(self.likelihood, LIKELIHOODS)}")
            return
        others = {key for likelihood in LIKELIHOODS.values() for key in likelihood.parameters}
        others -= LIKELIHOODS[self.likelihood].parameters.keys()
        yield from unused(self, tuple(sorted(others)), f"with the {self.likelihood} likelihood")
        if self.likelihood == "logistic_normal":
            yield from unused(
                self, ("weight",), "with the logistic_normal likelihood, which has no sample size"
            )
        if not self.by_weight:
            yield from unused(self, ("weight_file",), "unless `by_weight = true`")
        if self.kind == "length":
            yield from unused(self, ("last_age", "older_ages", "ageing_error_file"), "on lengths")
        elif not self.by_weight:
            yield from unused(self, ("growth",), "on ages")
        if self.last_age is None:
            yield from unused(self, ("older_ages",), "without a `last_age`")
