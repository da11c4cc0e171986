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
    Positive,
    Section,
    Share,
    Span,
    Text,
    Whole,
    Year,
    rules,
)
from bam_py.spec.parameter import ESTIMATED, Parameter, fixed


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
    linf: Parameter
    k: Parameter
    t0: Parameter
    cv: Parameter = fixed(0.1)


class Weight(Section):
    a: Positive
    b: Annotated[Positive, Field(le=10)]
    unit: Literal["g", "kg", "t"]
    catch_unit: Literal["1000 lb", "lb", "t", "kg"]
    gutted_share: Annotated[Positive, Field(le=1)] | None = None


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


class Mortality(Section):
    at_age: OneOrMore[Positive] | None = None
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

    @rules
    def _one_source(self) -> Iterator[str]:
        if self.at_age is not None:
            others = tuple(key for key in type(self).model_fields if key not in ("at_age", "scale"))
            yield from unused(self, others, "beside `at_age`; use `scale` to move the whole curve")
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
    coefficient: Number
    exponent: Number = 1.0
    below: Positive | None = None
    value_below: NonNegative | None = None
    batches: OneOrMore[NonNegative] = (1.0,)
    divisor: Positive = 1.0
    unit: Text = "eggs"

    @rules
    def _paired(self) -> Iterator[str]:
        if (self.below is None) != (self.value_below is None):
            yield "`below` and `value_below` go together"


class Spawning(Section):
    measure: Literal["female_biomass", "mature_biomass", "fecundity"] = "female_biomass"
    time: Share = 0.0
    growth: Name = "population"
    proportion_female: OneOrMore[Share] = (0.5,)
    maturity: OneOrMore[Share] | None = None
    maturity_file: Text | None = None
    male_maturity: OneOrMore[Share] | None = None
    fecundity: Fecundity | None = None

    @rules
    def _complete(self) -> Iterator[str]:
        if (self.maturity is None) == (self.maturity_file is None):
            yield "give either `maturity` (by age) or `maturity_file` (by year and age)"
        if (self.measure == "fecundity") != (self.fecundity is not None):
            yield '`measure = "fecundity"` and a [spawning.fecundity] table go together'
        if self.measure != "mature_biomass":
            yield from unused(self, ("male_maturity",), 'unless `measure = "mature_biomass"`')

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

    @rules
    def _matches_form(self) -> Iterator[str]:
        for key, form in (("steepness", "beverton_holt"), ("log_compensation", "ricker")):
            if self.form != form:
                yield from unused(self, (key,), f'unless `form = "{form}"`')
            elif getattr(self, key) is None:
                yield f"this form needs `{key}`: a number to fix it, or {{}} to estimate it"
        if self.deviation_years == ():
            keys = ("deviation", "bias_correction", "sum_to_zero", "shifted_penalty")
            yield from unused(self, (*keys, "early_penalty", "late_penalty"), "without deviations")


class AgeDeviations(Section):
    deviation: Parameter = ESTIMATED
    weight: NonNegative = 1.0


class Initial(Section):
    rule: Literal["unfished", "equilibrium_f", "early_f"] = "unfished"
    f: Parameter = ESTIMATED
    scale: Parameter = fixed(1.0)
    fleets: OneOrMore[Name] | None = None
    early_years: Count = 3
    borrowed_shares: dict[Name, Name] = Field(default_factory=dict)
    age_deviations: AgeDeviations | None = None

    @rules
    def _matches_rule(self) -> Iterator[str]:
        idle = {
            "unfished": ("f", "scale", "fleets", "early_years", "borrowed_shares"),
            "equilibrium_f": ("scale",),
            "early_f": ("f", "borrowed_shares"),
        }
        yield from unused(self, idle[self.rule], f'with `rule = "{self.rule}"`')


class ReferencePoints(Section):
    basis: Literal["spr", "msy"] = "spr"
    spr: Fraction = 0.3
    other_spr: tuple[Fraction, ...] = Field(default=(0.3, 0.4), max_length=20)
    recent_years: Count = 3
    recruit_years: Span[Year] | None = None
    msst_share: Annotated[Positive, Field(le=1)] = 0.75
    msst_m: Fraction | None = None
    max_f: Annotated[Positive, Field(le=100)] = 5.0
    exploitation_from_age: Whole | None = None

    @rules
    def _one_threshold(self) -> Iterator[str]:
        if self.msst_m is not None:
            yield from unused(self, ("msst_share",), "beside `msst_m`")
