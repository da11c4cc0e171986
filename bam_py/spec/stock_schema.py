"""The sections of the model file that describe the stock."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from bam_py.spec.fields import (
    Count,
    Flag,
    Fraction,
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
    is_text,
    rules,
)
from bam_py.spec.parameter import ESTIMATED, Parameter, fixed

CURVE_PARAMETERS = ("linf", "k", "t0")


def unused(section: Section, keys: tuple[str, ...], reason: str) -> Iterator[str]:
    """An option that would change nothing is a fault: its writer expects an effect."""
    given = [f"`{key}`" for key in keys if key in section.model_fields_set]
    if given:
        yield f"{' and '.join(given)} would have no effect {reason}"


def refuse_unused(section: Section, keys: tuple[str, ...], reason: str) -> None:
    for cause in unused(section, keys, reason):
        raise ValueError(cause)


class Growth(Section):
    label: Text | None = None
    linf: Parameter | None = None
    k: Parameter | None = None
    t0: Parameter | None = None
    timing: Share = 0.5
    length_file: Text | None = None
    cv: Parameter = fixed(0.1)
    weight_from_bins: Flag = False

    @rules
    def _curve_or_table(self) -> Iterator[str]:
        if self.length_file is not None:
            yield from unused(self, (*CURVE_PARAMETERS, "timing"), "beside `length_file`")
        elif absent := [f"`{key}`" for key in CURVE_PARAMETERS if getattr(self, key) is None]:
            yield f"needs {' and '.join(absent)}, or a table of mean lengths in `length_file`"


class Weight(Section):
    a: Positive | None = None
    b: Annotated[Positive, Field(le=10)] | None = None
    file: Text | None = None
    unit: Literal["g", "kg", "t"]
    catch_unit: Literal["1000 lb", "lb", "t", "kg", "1000 t"]
    gutted_share: Annotated[Positive, Field(le=1)] | None = None

    @rules
    def _has_a_source(self) -> Iterator[str]:
        if (self.a is None) != (self.b is None):
            yield "`a` and `b` go together"
        elif self.a is None and self.file is None:
            yield "give `a` and `b` of the weight at length, or a table of weight at age in `file`"


class LengthBins(Section):
    first: Positive
    last: Positive
    width: Positive

    @rules
    def _even(self) -> Iterator[str]:
        steps = (self.last - self.first) / self.width
        if not 1 <= steps < 1000 or abs(steps - round(steps)) > 1e-6:
            yield "`last` must lie a whole number of widths above `first`, for 2 to 1000 bins"

    @property
    def midpoints(self) -> list[float]:
        return [
            self.first + step * self.width for step in range(round((self.last - self.first) / self.width) + 1)
        ]


class MortalityDeviations(Section):
    years: Span[Year] | None = None
    sd: Parameter = fixed(0.2)
    autocorrelation: Parameter = fixed(0.0)


class Mortality(Section):
    at_age: OneOrMore[Positive] | None = None
    file: Text | None = None
    m: Parameter | None = None
    estimator: Text | None = None
    max_age: Positive | None = None
    temperature: Number | None = None
    shape: Text = "constant"
    exponent: Number | None = None
    timing: Share = 0.5
    reference_age: NonNegative | None = None
    over_ages: Span[Whole] | None = None
    survival: Fraction | None = None
    decimals: Annotated[Count, Field(le=15)] | None = None
    scale: Parameter = fixed(1.0)
    deviations: MortalityDeviations | None = None

    @rules
    def _one_source(self) -> Iterator[str]:
        if given := "at_age" if self.at_age is not None else "file" if self.file is not None else None:
            others = tuple(
                key for key in type(self).model_fields if key not in (given, "scale", "deviations")
            )
            yield from unused(self, others, f"beside `{given}`; use `scale` to move the whole curve")
        if self.estimator is None:
            yield from unused(self, ("max_age", "temperature"), "without an `estimator`")
        elif self.m is not None:
            yield "give either `m` or an `estimator` of it"
        if self.m is not None and self.m.start is None:
            yield (
                "`m` needs a `start`; to share a level of M, share `scale`"
                if self.m.same_as
                else "`m` needs a `start`"
            )
        if self.m is not None and self.m.estimated and self.scale.estimated:
            yield "estimate `m` or `scale`, not both: they do the same thing"


class Fecundity(Section):
    form: Literal["power", "exponential"] = "power"
    of: Literal["length", "weight"] = "length"
    intercept: Number = 0.0
    coefficient: Number | None = None
    exponent: Number = 1.0
    below: Positive | None = None
    value_below: NonNegative | None = None
    file: Text | None = None
    batches: OneOrMore[NonNegative] = (1.0,)
    divisor: Positive = 1.0
    unit: Text = "eggs"

    @rules
    def _formula_or_table(self) -> Iterator[str]:
        if self.file is not None:
            keys = ("form", "of", "intercept", "coefficient", "exponent", "below", "value_below")
            yield from unused(self, keys, "beside `file`")
        elif self.coefficient is None:
            yield "needs a `coefficient`, or a table of output at age in `file`"
        if (self.below is None) != (self.value_below is None):
            yield "`below` and `value_below` go together"


class Spawning(Section):
    measure: Literal["female_biomass", "mature_biomass", "fecundity"] = "female_biomass"
    time: Share = 0.0
    growth: Name = "population"
    weight_file: Text | None = None
    proportion_female: OneOrMore[Share] = (0.5,)
    proportion_female_file: Text | None = None
    maturity: OneOrMore[Share] | None = None
    maturity_file: Text | None = None
    male_maturity: OneOrMore[Share] | None = None
    fecundity: Fecundity | None = None
    equilibrium_output: OneOrMore[NonNegative] | None = None

    @rules
    def _complete(self) -> Iterator[str]:
        if (self.maturity is None) == (self.maturity_file is None):
            yield "give either `maturity` (by age) or `maturity_file` (by year and age)"
        if (self.measure == "fecundity") != (self.fecundity is not None):
            yield '`measure = "fecundity"` and a [spawning.fecundity] table go together'
        if self.proportion_female_file is not None:
            yield from unused(self, ("proportion_female",), "beside `proportion_female_file`")
        if not self.uses_weight:
            yield from unused(self, ("weight_file",), "with this fecundity, which does not depend on weight")
        if (self.uses_weight and self.weight_file) or (self.fecundity and self.fecundity.file):
            yield from unused(self, ("growth",), "beside a table")
        if self.measure != "mature_biomass":
            yield from unused(self, ("male_maturity",), 'unless `measure = "mature_biomass"`')

    @property
    def uses_weight(self) -> bool:
        return self.fecundity is None or (self.fecundity.file is None and self.fecundity.of == "weight")

    @property
    def unit(self) -> str:
        return self.fecundity.unit if self.fecundity else "t"


class EndPenalty(Section):
    years: Count
    weight: NonNegative = 1.0


def _span_or_empty(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) not in (0, 2):
        raise ValueError("needs [first, last], or [] for no deviations")
    return value


def _three_or_more(years: tuple[int, ...]) -> tuple[int, ...]:
    if years and years[1] - years[0] < 2:
        raise ValueError("needs at least three years, the earlier end first")
    return years


class Recruitment(Section):
    form: Literal["mean", "beverton_holt", "ricker"] = "mean"
    log_r0: Parameter = ESTIMATED
    steepness: Parameter | None = None
    log_compensation: Parameter | None = None
    sigma: Parameter = fixed(0.6)
    cv: Periods[Annotated[Positive, Field(le=1e6)]] | None = None
    multiplier: NonNegative = 1.0
    autocorrelation: Parameter = fixed(0.0)
    deviation_years: (
        Annotated[tuple[Year, ...], BeforeValidator(_span_or_empty), AfterValidator(_three_or_more)] | None
    ) = None
    deviation: Parameter = ESTIMATED
    bias_correction: Flag = True
    sum_to_zero: Flag = True
    shifted_penalty: Flag = True
    early_penalty: EndPenalty | None = None
    late_penalty: EndPenalty | None = None
    early_level: Parameter | None = None
    recent_mean_from: Year | None = None

    @property
    def sigma_from_deviations(self) -> bool:
        """Whether the penalty says nothing of σ, which is then the root mean square of the deviations."""
        return self.cv is not None or (self.multiplier == 0 and "sigma" not in self.model_fields_set)

    @rules
    def _matches_form(self) -> Iterator[str]:
        for key, form in (("steepness", "beverton_holt"), ("log_compensation", "ricker")):
            if self.form != form:
                yield from unused(self, (key,), f'unless `form = "{form}"`')
            elif getattr(self, key) is None:
                yield f"this form needs `{key}`: a number to fix it, or {{}} to estimate it"
        if self.cv is not None:
            yield from unused(self, ("sigma",), "beside `cv`")
        if self.multiplier != 1 and (self.sigma.estimated or self.autocorrelation.estimated):
            yield "`sigma` and `autocorrelation` can be estimated only with a `multiplier` of 1"
        if self.deviation_years == ():
            keys = ("deviation", "bias_correction", "sum_to_zero", "shifted_penalty", "cv", "multiplier")
            ends = ("early_penalty", "late_penalty", "early_level", "recent_mean_from")
            yield from unused(self, (*keys, *ends), "without deviations")


class AgeDeviations(Section):
    deviation: Parameter = ESTIMATED
    weight: NonNegative = 1.0


class NumbersPenalty(Section):
    toward: Literal["equilibrium", "starts"] = "equilibrium"
    sd: Positive
    weight: NonNegative = 1.0


class Initial(Section):
    rule: Literal["unfished", "equilibrium_f", "early_f", "free"] = "unfished"
    f: Parameter = ESTIMATED
    scale: Parameter = fixed(1.0)
    fleets: OneOrMore[Name] | None = None
    early_years: Count = 3
    borrowed_shares: dict[Name, Name] = Field(default_factory=dict)
    age_deviations: AgeDeviations | None = None
    numbers: OneOrMore[Positive] | None = None
    fixed: Flag = False
    penalty: NumbersPenalty | None = None

    @rules
    def _matches_rule(self) -> Iterator[str]:
        used = {
            "unfished": ("age_deviations",),
            "equilibrium_f": ("f", "fleets", "early_years", "borrowed_shares", "age_deviations"),
            "early_f": ("scale", "fleets", "early_years", "age_deviations"),
            "free": ("numbers", "fixed", "penalty"),
        }
        idle = tuple(key for key in type(self).model_fields if key not in ("rule", *used[self.rule]))
        yield from unused(self, idle, f'with `rule = "{self.rule}"`')
        if self.numbers is None and (self.fixed or (self.penalty and self.penalty.toward == "starts")):
            yield "needs `numbers`, the fish at each age at the start of the first year"


_NamedYears = Literal["first", "last", "all"]
YearsUsed = Annotated[_NamedYears | tuple[int, int], either(is_text, _NamedYears, Span[Year])]


class LifeHistoryYears(Section):
    """The years whose mean life history each equilibrium uses."""

    unfished: YearsUsed = "first"
    initial: YearsUsed = "first"
    reference_points: YearsUsed = "last"
    projections: YearsUsed | None = None


class ReferencePoints(Section):
    basis: Literal["spr", "msy"] = "spr"
    spr: Fraction = 0.3
    other_spr: tuple[Fraction, ...] = Field(default=(0.3, 0.4), max_length=20)
    recent_years: Count = 3
    recent_mean: Literal["geometric", "arithmetic"] | None = None
    without_fleets: OneOrMore[Name] = ()
    recruit_years: Span[Year] | None = None
    msst_share: Annotated[Positive, Field(le=1)] = 0.75
    msst_m: Fraction | None = None
    max_f: Annotated[Positive, Field(le=100)] = 5.0
    exploitation_from_age: Whole | None = None
    f_ages: Span[Whole] | None = None
    f_weighting: Literal["none", "numbers", "biomass"] = "none"
    placeholder: Flag = False

    @rules
    def _consistent(self) -> Iterator[str]:
        if self.f_ages is None:
            yield from unused(self, ("f_weighting",), "without `f_ages`")
        if self.msst_m is not None:
            yield from unused(self, ("msst_share",), "beside `msst_m`")
