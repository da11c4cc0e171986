"""How the model file states a parameter: its start, its prior, and how it varies."""

import math
from enum import Enum, auto
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bam_py.formulas.priors import PriorTerms, prior_terms
from bam_py.spec.fields import (
    Flag,
    Name,
    Number,
    Positive,
    Section,
    Span,
    Text,
    Year,
    by_first_year,
    either,
    is_by_period,
    refuse_unused,
)

OPERATIONS = ("plus", "times", "log_times", "step")
SEXES = ("female", "male")  # in the order of a model's groups
WAYS_TO_VARY = ("periods", "trend", "deviations", "covariates")
TREND_PARAMETERS = ("to", "middle_year", "width")
_OF_ONE_VALUE = ("start", "bounds", "prior", "fixed", "same_as")


class Role(Enum):
    """What a parameter is for, where the fit or a study treats some apart from the rest."""

    LOG_R0 = auto()
    RECRUITMENT_DEVIATION = auto()
    INITIAL_LOG_NUMBERS = auto()
    INITIAL_DEVIATION = auto()
    LOG_NUMBERS = auto()  # the states of a state-space model
    LOG_F = auto()
    LOG_Q = auto()
    SELECTIVITY_AT_AGE = auto()
    SELECTIVITY_DEVIATION = auto()
    EXTRA_SD = auto()
    LOG_THETA = auto()
    OTHER = auto()


class Prior(Section):
    distribution: Literal["normal", "lognormal", "beta", "gamma"] = "normal"
    mean: Number | None = None
    median: Positive | None = None
    sd: Positive | None = None
    cv: Positive | None = None
    variance: Positive | None = None
    range: Span[Number] = (0.0, 1.0)  # of a beta prior
    multiplier: Positive = 1.0
    constant: Number = 0.0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        wanted, other = ("median", "mean") if self.distribution == "lognormal" else ("mean", "median")
        if getattr(self, wanted) is None or getattr(self, other) is not None:
            raise ValueError(f"a {self.distribution} prior takes `{wanted}`, not `{other}`")
        if sum(value is not None for value in (self.sd, self.cv, self.variance)) != 1:
            raise ValueError("give exactly one of `sd`, `cv` and `variance`")
        if self.spread < 1e-100:
            raise ValueError("the variance comes to zero; with a mean of 0, give `sd` rather than `cv`")
        if self.distribution != "beta":
            refuse_unused(self, ("range",), "unless the prior is beta")
        elif self.spread >= (self.centre - self.range[0]) * (self.range[1] - self.centre):
            low, high = (f"{end:g}" for end in self.range)
            above = "mean" if low == "0" else f"(mean − {low})"
            raise ValueError(
                f"a beta prior needs a mean between {low} and {high}, "
                f"and a variance below {above} × ({high} − mean)"
            )
        if self.distribution == "gamma" and self.centre <= 0:
            raise ValueError("a gamma prior needs a mean above 0")
        return self

    @property
    def centre(self) -> float:
        return self.median or self.mean or 0.0

    @property
    def spread(self) -> float:
        """The variance; for a lognormal prior, that of the logarithm."""
        if self.cv is None:
            return self.variance or (self.sd or 0.0) ** 2
        return math.log1p(self.cv**2) if self.distribution == "lognormal" else (self.cv * self.centre) ** 2

    @property
    def support(self) -> tuple[float, float]:
        """The values that it allows, less a hair at each end."""
        if self.distribution == "beta":
            hair = 1e-12 * (self.range[1] - self.range[0])
            return self.range[0] + hair, self.range[1] - hair
        return -math.inf if self.distribution == "normal" else 1e-12, math.inf

    @property
    def terms(self) -> PriorTerms:
        terms = prior_terms(self.distribution, self.centre, self.spread, self.range)
        return terms._replace(constant=terms.constant + self.constant) if self.constant else terms


def is_offset(value: Any) -> bool:
    return isinstance(value, Offset) or (isinstance(value, dict) and any(key in value for key in OPERATIONS))


class Offset(Section):
    """A value that is stated as a departure from another."""

    plus: "Parameter | None" = None
    times: "Parameter | None" = None
    log_times: "Parameter | None" = None
    step: "Parameter | None" = None  # added, with the steps of all earlier periods

    @model_validator(mode="after")
    def _just_one(self) -> Self:
        if sum(getattr(self, operation) is not None for operation in OPERATIONS) != 1:
            raise ValueError("give just one of `plus`, `times`, `log_times` and `step`")
        return self

    @property
    def operation(self) -> str:
        return next(operation for operation in OPERATIONS if getattr(self, operation) is not None)

    @property
    def parameter(self) -> "Parameter":
        return getattr(self, self.operation)


class ParameterDeviations(Section):
    years: Span[Year] | None = None
    sd: "Parameter" = Field(default_factory=lambda: fixed(0.2))
    autocorrelation: "Parameter" = Field(default_factory=lambda: fixed(0.0))
    random_walk: Flag = False

    @model_validator(mode="after")
    def _one_process(self) -> Self:
        if self.random_walk and "autocorrelation" in self.model_fields_set:
            raise ValueError("give either `autocorrelation` or `random_walk`")
        return self


class ParameterTrend(Section):
    """An S-shaped change, from the parameter's own value in the first of `years` to `to` in the last."""

    years: Span[Year]
    to: "Parameter"
    middle_year: "Parameter"
    width: "Parameter"

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if self.years[0] == self.years[1]:
            raise ValueError("`years` must differ; for a sudden change, give the parameter two periods")
        return self


class Parameter(Section):
    """A number is fixed, a table is estimated, and text names another parameter to share.

    Keys that are years give `periods`. The start, bounds and prior are then those of the first period.
    """

    start: Number | None = None
    bounds: Span[Number] | None = None
    prior: Prior | None = None
    fixed: Flag = False
    same_as: Text | None = None
    periods: "dict[int, ParameterOrOffset] | None" = None
    trend: ParameterTrend | None = None
    deviations: ParameterDeviations | None = None
    covariates: "dict[Name, Parameter] | None" = None
    link: Literal["log", "logit", "identity"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"same_as": value}
        if isinstance(value, int | float) and not isinstance(value, bool):
            return {"start": value, "fixed": True}
        if not isinstance(value, dict | cls):
            raise ValueError("give a number to fix it, or a table such as { start = 1.0 } to estimate it")
        if isinstance(value, dict) and is_offset(value):
            raise ValueError("an offset belongs in a later period, or in a `male` or `female` table")
        if not (isinstance(value, dict) and is_by_period(value)):
            return value
        if mixed := [key for key in _OF_ONE_VALUE if key in value]:
            raise ValueError(f"has both years and `{mixed[0]}`, which belongs within a year's own table")
        years = {key: item for key, item in value.items() if str(key)[:1].isdigit()}
        return {key: item for key, item in value.items() if key not in years} | {
            "periods": by_first_year(years)
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.link and not (self.deviations or self.covariates):
            raise ValueError("`link` would have no effect without `deviations` or `covariates`")
        if self.periods and self.trend:
            raise ValueError("give either periods or a `trend`")
        if self.periods:
            return self._as_first_period(list(self.periods.values()))
        if self.same_as is not None and self.model_fields_set != {"same_as"}:
            raise ValueError("a shared parameter takes its start, bounds and prior from the one it names")
        if self.fixed and self.start is None:
            raise ValueError("a fixed parameter needs its value in `start`")
        if self.bounds and self.bounds[0] == self.bounds[1]:
            raise ValueError("the two bounds are equal; to fix the parameter, give a plain number")
        if self.bounds and self.start is not None and not self.bounds[0] <= self.start <= self.bounds[1]:
            raise ValueError(f"the start, {self.start:g}, is outside the bounds {list(self.bounds)}")
        return self

    def _as_first_period(self, periods: "list[Parameter | Offset]") -> Self:
        first = periods[0]
        if isinstance(first, Offset):
            raise ValueError("the first period cannot be an offset: the others are offsets from it")
        return self.model_copy(update={key: getattr(first, key) for key in _OF_ONE_VALUE})

    @property
    def estimated(self) -> bool:
        return not self.fixed and self.same_as is None

    @property
    def varies(self) -> bool:
        return bool(self.periods or self.trend or self.deviations or self.covariates)


ParameterOrOffset = Annotated[Parameter | Offset, either(is_offset, Offset, Parameter)]


def fixed(value: float) -> Parameter:
    return Parameter.model_construct(start=value, fixed=True)


ESTIMATED = Parameter.model_construct()
