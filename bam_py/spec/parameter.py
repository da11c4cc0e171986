"""How the model file states a parameter and its prior."""

import math
from enum import Enum, auto
from typing import Any, Literal, Self

from pydantic import model_validator

from bam_py.formulas.priors import PriorTerms, prior_terms
from bam_py.spec.fields import Flag, Number, Positive, Section, Span, Text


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
    distribution: Literal["normal", "lognormal", "beta"] = "normal"
    mean: Number | None = None
    median: Positive | None = None
    sd: Positive | None = None
    cv: Positive | None = None
    variance: Positive | None = None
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
        if self.distribution == "beta" and self.spread >= self.centre * (1 - self.centre):
            raise ValueError(
                "a beta prior needs a mean between 0 and 1, and a variance below mean × (1 − mean)"
            )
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
    def terms(self) -> PriorTerms:
        terms = prior_terms(self.distribution, self.centre, self.spread)
        return terms._replace(constant=terms.constant + self.constant)


class Parameter(Section):
    """A number is fixed, a table is estimated, and text names another parameter to share."""

    start: Number | None = None
    bounds: Span[Number] | None = None
    prior: Prior | None = None
    fixed: Flag = False
    same_as: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"same_as": value}
        if isinstance(value, int | float) and not isinstance(value, bool):
            return {"start": value, "fixed": True}
        if not isinstance(value, dict | cls):
            raise ValueError("give a number to fix it, or a table such as { start = 1.0 } to estimate it")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.same_as is not None and self.model_fields_set != {"same_as"}:
            raise ValueError("a shared parameter takes its start, bounds and prior from the one it names")
        if self.fixed and self.start is None:
            raise ValueError("a fixed parameter needs its value in `start`")
        if self.bounds and self.bounds[0] == self.bounds[1]:
            raise ValueError("the two bounds are equal; to fix the parameter, give a plain number")
        if self.bounds and self.start is not None and not self.bounds[0] <= self.start <= self.bounds[1]:
            raise ValueError(f"the start, {self.start:g}, is outside the bounds {list(self.bounds)}")
        return self

    @property
    def estimated(self) -> bool:
        return not self.fixed and self.same_as is None


def fixed(value: float) -> Parameter:
    return Parameter.model_construct(start=value, fixed=True)


ESTIMATED = Parameter.model_construct()
