"""The sections of the model file that describe fleets, indices, compositions and mean lengths."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, Field, model_validator

from bam_py.errors import did_you_mean
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.units import FISH_IN
from bam_py.session.user_code import is_user_code
from bam_py.spec.curve_schema import RetentionCurve, ShareCurve
from bam_py.spec.fields import (
    ALL_YEARS,
    POPULATION,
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
    unused,
)
from bam_py.spec.parameter import ESTIMATED, Parameter, fixed, is_offset

# A survey may be as early as the December before. "mean" counts the year's mean numbers.
_PartOfYear = Annotated[Number, Field(ge=-0.084, le=1)]
Timing = Annotated[float | Literal["mean"], either(is_text, Literal["mean"], _PartOfYear)]


def _is_plainly_by_period(value: Any) -> bool:
    return is_by_period(value) and all(
        str(key)[:1].isdigit() and not is_offset(item) for key, item in value.items()
    )


ParameterByPeriod = Annotated[
    Parameter | dict[int, Parameter], either(_is_plainly_by_period, Periods[Parameter], Parameter)
]


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError("each must be above the one before it")
    return values


_Edge = TypeVar("_Edge")
Rising = Annotated[tuple[_Edge, ...], Field(min_length=2, max_length=1000), AfterValidator(_rising)]
Pooled = dict[int, Annotated[dict[int, Positive], Field(min_length=1)]]
DegreesOfFreedom = Annotated[Number, Field(ge=1, le=1000)]
WhichFish = Literal["kept", "released", "all"]
_InterimRule = Literal["same_f", "same_catch"]
InterimCatch = Annotated[float | _InterimRule, either(is_text, _InterimRule, NonNegative)]
AbsoluteUnit = Literal["fish", "1000 fish", "million fish", "kg", "t", "1000 t", "lb", "1000 lb"]
MEAN_SIZES = ("mean_weight", "mean_length")
# Indices that follow a series of the model's, and so select no fish.
UNSELECTIVE = ("spawners", "depletion", "pre_recruits", "recruits", "recruitment_deviations", "effort")


class Series(Section):
    label: Text | None = None
    weight: Positive = 1.0
    multiplier: NonNegative = 1.0
    ages: Span[Whole] | None = None
    weight_file: Text | None = None
    male_weight_file: Text | None = None
    season: OneOrMore[Name] | None = None
    area: OneOrMore[Name] | None = None
    by_season: Flag = False  # never true once it is read; see `bam_py.spec.by_season`
    part_of: Name | None = None  # the name shared by the seasons of one fleet, index or sample


class Measured(Series):
    """A series counted in numbers or in weight."""

    units: str
    gutted: Flag = False
    errors: Literal["lognormal", "normal"] = "lognormal"
    bias_correction: Flag = False
    degrees_of_freedom: DegreesOfFreedom | None = None

    @rules
    def _has_a_mean(self) -> Iterator[str]:
        if self.bias_correction and self.degrees_of_freedom:
            yield "`bias_correction` needs lognormal errors; with `degrees_of_freedom` they have no mean"
        if self.errors == "normal":
            yield from unused(self, ("bias_correction",), "with normal errors")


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
    retention: RetentionCurve | None = None
    release_mortality_curve: ShareCurve | None = None
    observed: Flag = True
    as_share: Flag = False
    pooled: Pooled = Field(default_factory=dict)
    solve_f: Flag = False
    bycatch: Flag = False
    catch_multiplier: Parameter | None = None  # reported catch over true catch
    interim: InterimCatch | None = None  # for the years after its last row

    @rules
    def _matches_kind(self) -> Iterator[str]:
        if self.kind == "landings":
            keys = ("release_mortality", "release_mortality_curve", "f_of")
            yield from unused(self, keys, 'unless `kind = "discards"`')
        else:
            yield from unused(
                self, ("retention",), "on discards; it belongs to the fleet that lands the rest"
            )
            if self.release_mortality_curve is not None:
                yield from unused(self, ("release_mortality",), "beside `release_mortality_curve`")
            elif self.release_mortality is None:
                yield "discards need a `release_mortality`; give 1.0 if the table holds dead fish"
        if self.solve_f:
            idle = ("f_steps", "f_ceiling", "constant_f", "fit_zeros", "pooled", "degrees_of_freedom")
            yield from unused(
                self, (*idle, "bias_correction"), "beside `solve_f`, which takes each catch as exact"
            )
        if self.errors == "normal":
            yield from unused(
                self, ("fit_zeros", "solve_f"), "with normal errors, whose SD is CV × the value"
            )
        if self.as_share:
            yield from unused(
                self, ("fit_zeros", "bias_correction", "ages", "catch_multiplier"), "on a share"
            )
        if self.f_of is None:
            yield from unused(self, ("released", "released_file", "observed", "as_share"), "without `f_of`")
            if self.selectivity is None:
                yield "`selectivity` is required, but missing"
            if self.constant_f:
                yield from unused(self, ("first_log_f", "f_steps"), "beside `constant_f`")
            return
        own = ("selectivity", "log_f", "first_log_f", "f_steps", "f_ceiling", "constant_f", "before_data")
        yield from unused(
            self,
            (*own, "solve_f", "interim", "bycatch", "season", "area"),
            "beside `f_of`: that fleet sets it",
        )
        if not self.observed:
            of_data = ("as_share", "pooled", "fit_zeros", "ongoing", "degrees_of_freedom", "bias_correction")
            yield from unused(
                self, (*of_data, "errors", "weight", "multiplier", "catch_multiplier"), "without observations"
            )
        if self.released is not None and self.released_file is not None:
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
    units: Literal[
        "numbers",
        "weight",
        "spawners",
        "depletion",
        "pre_recruits",
        "recruits",
        "recruitment_deviations",
        "effort",
        "mean_weight",
        "mean_length",
    ] = "numbers"
    kind: Literal["relative", "absolute"] = "relative"
    unit: AbsoluteUnit | None = None
    fleet: Name | None = None
    sex: Literal["unsexed", "female", "male"] = "unsexed"
    fish: WhichFish | None = None
    selectivity: Periods[Name] | None = None
    growth: Periods[Name] | None = None
    timing: Timing = 0.5
    log_q: ParameterByPeriod = ESTIMATED
    extra_sd: Parameter | None = None
    q_random_walk: RandomWalk | None = None
    q_trend: Trend | None = None
    q_density: DensityDependence | None = None
    power: Parameter | None = None

    @model_validator(mode="before")
    @classmethod
    def _units_from_unit(cls, stated: Any) -> Any:
        if isinstance(stated, dict) and isinstance(unit := stated.get("unit"), str):
            return {"units": "numbers" if unit in FISH_IN else "weight"} | stated
        return stated

    @property
    def is_absolute(self) -> bool:
        return self.kind == "absolute"

    @property
    def log_q_periods(self) -> dict[int, tuple[str, Parameter]]:
        """By first year: the parameter's key within the index, and the parameter."""
        is_to_scale = self.is_absolute or self.units in (*MEAN_SIZES, "depletion")
        if is_to_scale and "log_q" not in self.model_fields_set:
            return {ALL_YEARS: ("log_q", fixed(0.0))}
        if isinstance(self.log_q, Parameter):
            return {ALL_YEARS: ("log_q", self.log_q)}
        return {first: (f"log_q.{first}", parameter) for first, parameter in self.log_q.items()}

    @property
    def is_abundance(self) -> bool:
        """Whether it rises and falls with the stock."""
        return self.units in ("numbers", "weight", "spawners", "depletion", "pre_recruits", "recruits")

    @property
    def is_weighed(self) -> bool:
        return self.units in ("weight", "mean_weight")

    def _absolute_faults(self) -> Iterator[str]:
        if not self.is_absolute:
            yield from unused(self, ("unit",), 'unless `kind = "absolute"`')
            return
        yield from unused(self, ("q_random_walk", "q_trend", "q_density", "power"), "in an absolute estimate")
        if not self.is_abundance:
            yield f"an absolute estimate cannot be of {self.units.replace('_', ' ')}"
        elif self.units == "spawners":
            yield from unused(self, ("unit",), "on spawners, which are in the unit of SSB")
        elif self.unit is None:
            yield 'an absolute estimate needs its `unit`, such as "fish", "1000 fish" or "t"'
        elif (self.unit in FISH_IN) == (self.units == "weight"):
            yield f'"{self.unit}" is not a unit of {self.units}'
        if self.units in ("numbers", "weight") and self.ages is None:
            yield "an absolute estimate needs the `ages` that it counts, as [first, last]"
        for _, log_q in self.log_q_periods.values():
            if log_q.estimated and log_q.prior is None:
                yield "with a free `log_q` it would not be absolute. Leave that out, or give it a prior"

    @rules
    def _has_selectivity(self) -> Iterator[str]:
        yield from self._absolute_faults()
        if self.units in UNSELECTIVE:
            keys = (
                "selectivity",
                "timing",
                "ages",
                "sex",
                "fish",
                "season",
                *(() if self.units in ("spawners", "recruits", "depletion") else ("area",)),
                *(() if self.units == "effort" else ("fleet",)),
            )
            follows = ", which follows SSB" if self.units == "spawners" else ""
            yield from unused(self, keys, f"in an index of {self.units.replace('_', ' ')}{follows}")
            if self.units == "effort" and self.fleet is None:
                yield "needs the `fleet` whose effort it is"
        elif (self.fleet is None) == (self.selectivity is None) and (self.fleet or not self.is_absolute):
            yield "give either a `selectivity`, or the `fleet` whose selectivity it follows"
        if not self.is_abundance:
            yield from unused(self, ("power",), "unless the index follows abundance")
        if not self.is_weighed:
            keys = ("gutted", "weight_file", *(("growth",) if self.units in UNSELECTIVE else ()))
            yield from unused(self, keys, 'unless `units = "weight"`')


class SampledFish(Series):
    """Fish that were measured or aged."""

    fleet: Name | None = None
    index: Name | None = None
    selectivity: Periods[Name] | None = None
    timing: Timing = 0.5
    fish: WhichFish | None = None
    sex: str
    file: Text | None = None
    growth: Periods[Name] | None = None
    first_age: Count | None = None
    last_age: Count | None = None
    age_bins: Rising[Whole] | None = None
    ageing_error_file: Text | None = None

    def source_faults(self) -> Iterator[str]:
        if self.age_bins:
            yield from unused(self, ("first_age", "last_age"), "beside `age_bins`")
        if self.first_age or self.age_bins:
            yield from unused(self, ("ages",), "beside `first_age` or `age_bins`, whose end bins are open")
        if sum(source is not None for source in (self.fleet, self.index, self.selectivity)) != 1:
            yield "say what was sampled with one of `fleet`, `index` and `selectivity`"
        if self.selectivity is None:
            yield from unused(self, ("timing",), "here: the fleet or index sets it")
        if self.index is not None:
            yield from unused(self, ("season",), "here: the index sets it")


class MeanLength(SampledFish):
    sex: Literal["unsexed", "female", "male"] = "unsexed"
    degrees_of_freedom: DegreesOfFreedom | None = None

    @rules
    def _consistent(self) -> Iterator[str]:
        yield from self.source_faults()
        yield from unused(self, ("ages", "weight_file"), "on mean lengths")


class Composition(SampledFish):
    kind: Literal["age", "length", "age_at_length", "sex"]
    sex: Literal["unsexed", "female", "male", "joint"] = "unsexed"
    likelihood: Text = "dirichlet_multinomial"
    log_theta: Parameter = ESTIMATED
    log_sd: Parameter = ESTIMATED
    correlation: Parameter = ESTIMATED
    min_sample_size: NonNegative = 0.0
    # Proportions that fall short of 1. "keep" is BAM's way, which counts even a row of zeros.
    short_rows: Literal["refuse", "rescale", "keep"] = "refuse"
    older_ages: Literal["accumulate", "drop"] = "accumulate"
    shorter_fish: Literal["accumulate", "drop"] = "accumulate"
    by_weight: Flag = False
    pooled: Pooled = Field(default_factory=dict)
    compress_tails: Annotated[NonNegative, Field(lt=0.5)] | None = None
    compress_last: Count | None = None  # bins, which always join the one before them
    unsexed_bins: Count | None = None
    added_share: Annotated[NonNegative, Field(le=0.1)] = 0.0
    length_edges: Rising[NonNegative] | None = None
    together_with: OneOrMore[Name] | None = None  # other fleets whose fish are in the same samples
    discards: Literal["all", "dead"] | None = None  # which of those that they release

    @property
    def has_tails(self) -> bool:
        return self.compress_tails is not None or self.compress_last is not None

    @property
    def axis(self) -> str:
        """What its bins are: "age", "length" or "sex"."""
        return "age" if self.kind == "age_at_length" else self.kind

    @rules
    def _consistent(self) -> Iterator[str]:
        yield from self.source_faults()
        if self.together_with is None:
            yield from unused(self, ("discards",), "without `together_with`")
        elif self.fleet is None:
            yield "`together_with` needs a `fleet`"
        else:
            idle = ("season", "fish") if self.discards else ("season",)
            yield from unused(self, idle, "beside `together_with`, where the fleets say which fish")
        if is_user_code(self.likelihood):
            folding = ("compress_tails", "compress_last", "unsexed_bins")
            yield from (
                f"`{key}` cannot go with your own likelihood"
                for key in folding
                if key in self.model_fields_set
            )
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
            yield from unused(
                self, ("first_age", "last_age", "age_bins", "older_ages", "ageing_error_file"), "on lengths"
            )
        elif self.kind == "age":
            yield from unused(self, ("length_edges",), "on ages")
        elif self.kind == "sex":
            yield from unused(self, ("sex", "compress_tails", "compress_last", "older_ages"), "on sex ratios")
        if self.kind not in ("age", "length"):
            yield from unused(self, ("by_weight",), f"on a composition of {self.kind.replace('_', ' ')}")
        if self.likelihood.startswith("logistic_normal"):
            keys = ("compress_tails", "compress_last", "added_share", "unsexed_bins")
            yield from unused(self, keys, f"with the {self.likelihood} likelihood")
        if self.sex != "joint":
            yield from unused(self, ("unsexed_bins",), 'unless `sex = "joint"`')
        if self.kind != "length" or self.length_edges is None:
            yield from unused(self, ("shorter_fish",), "except on lengths that have their own `length_edges`")
        if self.last_age is None:
            yield from unused(self, ("older_ages",), "without a `last_age`")
