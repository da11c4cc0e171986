"""The sections of the model file that describe recruitment and the first year."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from bam_py.spec.fields import (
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
    Year,
    rules,
    unused,
)
from bam_py.spec.parameter import ESTIMATED, Parameter, fixed

SHAPES = ("steepness", "log_compensation", "survival_gain", "breakpoint", "breakpoint_ssb")
_FORMS_OF_KEY = {
    "steepness": ("beverton_holt", "ricker_power"),
    "log_compensation": ("ricker",),
    "power": ("ricker_power",),
    "breakpoint": ("hockey_stick",),
}


class EndPenalty(Section):
    years: Count
    weight: NonNegative = 1.0


def _span_or_empty(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) not in (0, 2):
        raise ValueError("needs [first, last], or [] for no deviations")
    return value


def _in_order(years: tuple[int, ...]) -> tuple[int, ...]:
    if years and years[1] < years[0]:
        raise ValueError("needs the earlier end first")
    return years


class BiasRamp(Section):
    """The share of σ²/2 that is taken from each year's deviation. Its years may be fractional."""

    rise: Span[Annotated[Number, Field(ge=1, le=9999)]] | None = None
    fall: Span[Annotated[Number, Field(ge=1, le=9999)]] | None = None
    height: Share


class Recruitment(Section):
    form: Literal["mean", "beverton_holt", "ricker", "ricker_power", "hockey_stick"] = "mean"
    log_r0: Parameter = ESTIMATED
    steepness: Parameter | None = None
    log_compensation: Parameter | None = None
    power: Parameter | None = None
    survival_gain: Parameter | None = None
    breakpoint: Parameter | None = None
    breakpoint_ssb: Parameter | None = None
    sigma: Parameter = fixed(0.6)
    cv: Periods[Annotated[Positive, Field(le=1e6)]] | None = None
    multiplier: NonNegative = 1.0
    autocorrelation: Parameter = fixed(0.0)
    deviation_years: (
        Annotated[tuple[Year, ...], BeforeValidator(_span_or_empty), AfterValidator(_in_order)] | None
    ) = None
    deviation: Parameter = ESTIMATED
    bias_correction: Flag = True
    sum_to_zero: Flag = True
    shifted_penalty: Flag = True
    early_penalty: EndPenalty | None = None
    late_penalty: EndPenalty | None = None
    early_level: Parameter | None = None
    recent_mean_from: Year | None = None
    r0_is: Literal["median", "mean"] = "median"
    bias_ramp: BiasRamp | None = None
    early_from: Year | None = None
    sum_to_zero_years: Span[Year] | None = None

    @property
    def sigma_from_deviations(self) -> bool:
        """Whether the penalty says nothing of σ, which is then the root mean square of the deviations."""
        return self.cv is not None or (self.multiplier == 0 and "sigma" not in self.model_fields_set)

    @rules
    def _matches_form(self) -> Iterator[str]:
        if self.survival_gain is not None and (self.form != "ricker" or self.log_compensation):
            yield '`survival_gain` takes the place of `log_compensation`, with `form = "ricker"`'
        if self.breakpoint_ssb is not None and (self.form != "hockey_stick" or self.breakpoint):
            yield '`breakpoint_ssb` takes the place of `breakpoint`, with `form = "hockey_stick"`'
        elif self.breakpoint_ssb is not None and self.breakpoint_ssb.start is None:
            yield "`breakpoint_ssb` needs a number to fix it, or a `start` to estimate it from"
        for key, forms in _FORMS_OF_KEY.items():
            if self.form not in forms:
                yield from unused(self, (key,), f'unless `form = "{forms[0]}"`')
            elif getattr(self, key) is None and self.survival_gain is None and self.breakpoint_ssb is None:
                yield f"this form needs `{key}`: a number to fix it, or {{}} to estimate it"
        if self.cv is not None:
            yield from unused(self, ("sigma",), "beside `cv`")
        if self.multiplier != 1 and (self.sigma.estimated or self.autocorrelation.estimated):
            yield "`sigma` and `autocorrelation` can be estimated only with a `multiplier` of 1"
        if (years := self.deviation_years) and years[1] - years[0] < 2 and self.sum_to_zero:
            yield "`deviation_years` needs at least three years, unless `sum_to_zero = false`"
        if self.deviation_years == ():
            keys = ("deviation", "bias_correction", "sum_to_zero", "shifted_penalty", "cv", "multiplier")
            ends = ("early_penalty", "late_penalty", "early_level", "recent_mean_from")
            others = ("bias_ramp", "early_from", "sum_to_zero_years")
            yield from unused(self, (*keys, *ends, *others), "without deviations")

    @rules
    def _has_one_correction(self) -> Iterator[str]:
        if self.r0_is == "mean":
            reason = 'with `r0_is = "mean"`, which has its own bias correction'
            yield from unused(self, ("bias_correction", "shifted_penalty"), reason)
        elif self.bias_ramp:
            yield '`bias_ramp` needs `r0_is = "mean"`'
        if self.sigma_from_deviations and (self.r0_is == "mean" or self.early_from):
            key = "early_from" if self.early_from else "r0_is"
            yield f"`{key}` needs the deviations' SD in `sigma`, and not in `cv` or left out"
        if not self.sum_to_zero:
            yield from unused(self, ("sum_to_zero_years",), "with `sum_to_zero = false`")


class AgeDeviations(Section):
    deviation: Parameter = ESTIMATED
    weight: NonNegative = 1.0


class NumbersPenalty(Section):
    toward: Literal["equilibrium", "starts"] = "equilibrium"
    sd: Positive
    weight: NonNegative = 1.0


class InitialFleet(Section):
    f: Parameter = ESTIMATED
    catch: Positive | None = None
    cv: Positive | None = None
    multiplier: Positive = 1.0

    @rules
    def _has_both(self) -> Iterator[str]:
        if self.catch is None:
            yield from unused(self, ("cv", "multiplier"), "without a `catch`")
        elif self.cv is None:
            yield "a `catch` needs its `cv`"


class Initial(Section):
    rule: Literal["unfished", "equilibrium_f", "early_f", "fleet_f", "free"] = "unfished"
    f: Parameter = ESTIMATED
    scale: Parameter = fixed(1.0)
    fleets: OneOrMore[Name] | None = None
    early_years: Count = 3
    borrowed_shares: dict[Name, Name] = Field(default_factory=dict)
    age_deviations: AgeDeviations | None = None
    numbers: OneOrMore[Positive] | None = None
    fixed: Flag = False
    penalty: NumbersPenalty | None = None
    fleet: dict[Name, InitialFleet] = Field(default_factory=dict)
    on_curve: Flag = True
    year_before: Flag = False

    @rules
    def _matches_rule(self) -> Iterator[str]:
        of_fished = ("age_deviations", "on_curve", "year_before")
        used = {
            "unfished": ("age_deviations", "year_before"),
            "equilibrium_f": ("f", "fleets", "early_years", "borrowed_shares", *of_fished),
            "early_f": ("scale", "fleets", "early_years", *of_fished),
            "fleet_f": ("fleet", *of_fished),
            "free": ("numbers", "fixed", "penalty"),
        }
        idle = tuple(key for key in type(self).model_fields if key not in ("rule", *used[self.rule]))
        yield from unused(self, idle, f'with `rule = "{self.rule}"`')
        if self.rule == "fleet_f" and not self.fleet:
            yield "needs an [initial.fleet.NAME] for each fleet that fished before the first year"
        if self.numbers is None and (self.fixed or (self.penalty and self.penalty.toward == "starts")):
            yield "needs `numbers`, the fish at each age at the start of the first year"
