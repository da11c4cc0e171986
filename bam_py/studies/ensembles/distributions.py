"""The named distributions that an ensemble draws from."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, Literal, Self

from pydantic import model_validator

from bam_py.formulas.lognormal import log_sd
from bam_py.spec.fields import Number, Positive, Section, Span

LEAST_SHARE = 1e-9  # of a distribution within its bounds, below which they are surely a mistake
_EDGE = 1e-16
_CENTRES = {"normal": "mean", "lognormal": "median", "beta": "mean", "gamma": "mean", "uniform": None}

Curve = Callable[[float], float]


def truncated_quantile(cdf: Curve, inverse: Curve, lower: float, upper: float, chance: float) -> float:
    below, above = cdf(lower), cdf(upper)
    share = min(max(below + chance * (above - below), _EDGE), 1 - _EDGE)
    return min(max(float(inverse(share)), lower), upper)


class Distribution(Section):
    """Stated like a prior in the model file. `bounds` truncate it, and a plain number is not drawn at all."""

    distribution: Literal["normal", "lognormal", "beta", "gamma", "uniform"] = "normal"
    mean: Number | None = None
    median: Positive | None = None
    sd: Positive | None = None
    cv: Positive | None = None
    bounds: Span[Number] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return {"distribution": "uniform", "bounds": [value, value]}
        return value

    @model_validator(mode="after")
    def _complete(self) -> Self:
        name, centre = self.distribution, _CENTRES[self.distribution]
        given = {key for key in ("mean", "median", "sd", "cv") if getattr(self, key) is not None}
        if centre is None:
            if given or self.bounds is None:
                raise ValueError("a uniform distribution takes `bounds`, and nothing else")
            return self
        if given not in ({centre, "sd"}, {centre, "cv"}):
            raise ValueError(f"a {name} distribution takes `{centre}`, and either `sd` or `cv`")
        mean = self.mean or 0.0
        if self._sd < 1e-100:
            raise ValueError("the SD comes to zero; with a mean of 0, give `sd` rather than `cv`")
        if name == "beta" and self._sd**2 >= mean * (1 - mean):
            raise ValueError("a beta distribution needs a mean between 0 and 1, and SD² < mean × (1 − mean)")
        if name == "gamma" and mean <= 0:
            raise ValueError("a gamma distribution needs a mean above 0")
        cdf = self._curves()[0]
        if self.bounds and cdf(self.bounds[1]) - cdf(self.bounds[0]) < LEAST_SHARE:
            raise ValueError("next to none of the distribution lies within these `bounds`")
        return self

    @property
    def _sd(self) -> float:
        """For a lognormal, that of the logarithm."""
        if self.cv is None:
            return self.sd or 0.0
        return float(log_sd(self.cv)) if self.distribution == "lognormal" else self.cv * abs(self.mean or 0.0)

    def _curves(self) -> tuple[Curve, Curve]:
        """The distribution function and its inverse."""
        mean, sd = self.mean or 0.0, self._sd
        if self.distribution == "normal":
            normal = NormalDist(mean, sd)
            return normal.cdf, normal.inv_cdf
        if self.distribution == "lognormal":
            logs = NormalDist(math.log(self.median or 1.0), sd)
            return lambda x: logs.cdf(math.log(x)) if x > 0 else 0.0, lambda p: math.exp(logs.inv_cdf(p))
        from scipy import special

        if self.distribution == "gamma":
            shape, scale = (mean / sd) ** 2, sd**2 / mean
            return (
                lambda x: special.gammainc(shape, max(x, 0.0) / scale),
                lambda p: special.gammaincinv(shape, p) * scale,
            )
        size = mean * (1 - mean) / sd**2 - 1
        a, b = mean * size, (1 - mean) * size
        return lambda x: special.betainc(a, b, min(max(x, 0.0), 1.0)), lambda p: special.betaincinv(a, b, p)

    def quantile(self, chance: float) -> float:
        """The value with this share of the distribution below it."""
        lower, upper = self.bounds or (-math.inf, math.inf)
        if self.distribution == "uniform":
            return lower + chance * (upper - lower)
        return truncated_quantile(*self._curves(), lower, upper, chance)
