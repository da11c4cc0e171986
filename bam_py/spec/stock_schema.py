"""The sections of the model file that describe the stock."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from bam_py.spec.curve_schema import ShareCurve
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
    either,
    is_text,
    rules,
    unused,
)
from bam_py.spec.parameter import SEXES, Parameter, ParameterOrOffset, fixed


class MortalityDeviations(Section):
    years: Span[Year] | None = None
    sd: Parameter = fixed(0.2)
    autocorrelation: Parameter = fixed(0.0)


class MortalityOfSex(Section):
    at_age: OneOrMore[Positive] | None = None
    m: ParameterOrOffset | None = None
    scale: ParameterOrOffset | None = None
    by_season: dict[Name, OneOrMore[Positive]] | None = None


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
    follows_growth: Flag = True
    by_season: dict[Name, OneOrMore[Positive]] | None = None
    female: MortalityOfSex | None = None
    male: MortalityOfSex | None = None

    @rules
    def _one_source(self) -> Iterator[str]:
        if given := "at_age" if self.at_age is not None else "file" if self.file is not None else None:
            others = tuple(
                key
                for key in type(self).model_fields
                if key not in (given, "scale", "deviations", "by_season", *SEXES)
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
        for sex in SEXES:
            own = getattr(self, sex) or MortalityOfSex()
            if own.at_age is not None and self.at_age is None:
                yield f"`{sex}.at_age` needs `at_age`"
            if own.m is not None and self.m is None and self.estimator is None:
                yield f"`{sex}.m` needs `m`; `{sex}.scale` moves the whole curve"


class Fecundity(Section):
    form: Literal["power", "exponential", "relative"] = "power"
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
    measure: Literal["female_biomass", "male_biomass", "mature_biomass", "fecundity"] = "female_biomass"
    season: Name | None = None
    time: Share = 0.0
    growth: Name = "population"
    weight_file: Text | None = None
    proportion_female: OneOrMore[Share] = (0.5,)
    proportion_female_file: Text | None = None
    maturity: OneOrMore[Share] | None = None
    maturity_file: Text | None = None
    maturity_curve: ShareCurve | None = None
    first_mature_age: Whole | None = None
    male_maturity: OneOrMore[Share] | None = None
    fecundity: Fecundity | None = None
    equilibrium_output: OneOrMore[NonNegative] | None = None

    @rules
    def _complete(self) -> Iterator[str]:
        if sum(one is not None for one in (self.maturity, self.maturity_file, self.maturity_curve)) != 1:
            yield "give either `maturity` (by age), `maturity_file` (by year and age) or `maturity_curve`"
        if (self.measure == "fecundity") != (self.fecundity is not None):
            yield '`measure = "fecundity"` and a [spawning.fecundity] table go together'
        if self.proportion_female_file is not None:
            yield from unused(self, ("proportion_female",), "beside `proportion_female_file`")
        if not self.uses_weight:
            yield from unused(self, ("weight_file",), "with this fecundity, which does not depend on weight")
        if (self.uses_weight and self.weight_file) or (self.fecundity and self.fecundity.file):
            yield from unused(self, ("growth",), "beside a table")
        if self.maturity_curve is not None:
            yield from unused(self, ("male_maturity",), "beside `maturity_curve`; give that a `male` table")
        else:
            yield from unused(self, ("first_mature_age",), "without `maturity_curve`")

    @property
    def uses_weight(self) -> bool:
        return self.fecundity is None or (self.fecundity.file is None and self.fecundity.of == "weight")

    @property
    def unit(self) -> str:
        return self.fecundity.unit if self.fecundity else "t"


_NamedYears = Literal["first", "last", "all"]
YearsUsed = Annotated[_NamedYears | tuple[int, int], either(is_text, _NamedYears, Span[Year])]


class LifeHistoryYears(Section):
    """The years whose mean life history each equilibrium uses."""

    unfished: YearsUsed = "first"
    initial: YearsUsed = "first"
    reference_points: YearsUsed = "last"
    projections: YearsUsed | None = None
