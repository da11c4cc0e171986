"""The sections of the model file that describe growth, weight and length bins."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from bam_py.errors import did_you_mean
from bam_py.spec.fields import (
    Count,
    Flag,
    Name,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    Text,
    rules,
    unused,
)
from bam_py.spec.parameter import SEXES, Parameter, ParameterOrOffset, fixed

CURVE_PARAMETERS = ("linf", "k", "t0")
_OF_MEAN = (*CURVE_PARAMETERS, "young_length", "old_length", "power", "rate")
MOST_BINS = 1000
Exponent = Annotated[Positive, Field(le=10)]


class Growth(Section):
    label: Text | None = None
    form: Literal["von_bertalanffy", "richards", "cessation"] = "von_bertalanffy"
    linf: Parameter | None = None
    k: Parameter | None = None
    t0: Parameter | None = None
    power: Parameter | None = None
    rate: Parameter | None = None
    young_age: Number | None = None
    young_length: Parameter | None = None
    old_age: Positive | None = None
    old_length: Parameter | None = None
    birth_length: Positive | None = None
    plus_group_decay: Positive | None = None
    may_shrink: Flag = True
    timing: Share = 0.5
    length_file: Text | None = None
    of: Name | None = None
    cv: Parameter = fixed(0.1)
    old_cv: Parameter | None = None
    sd: Parameter | None = None
    old_sd: Parameter | None = None
    spread_by: Literal["length", "age"] = "length"
    weight_from_bins: Flag = False
    female: dict[str, ParameterOrOffset] | None = None
    male: dict[str, ParameterOrOffset] | None = None

    @property
    def mean_parameters(self) -> dict[str, Parameter]:
        return {key: getattr(self, key) for key in _OF_MEAN if getattr(self, key) is not None}

    @property
    def spread_keys(self) -> tuple[str, str]:
        """The parameters of the spread of length at the youngest age, and at the oldest."""
        young = "cv" if self.sd is None else "sd"
        return young, young if getattr(self, f"old_{young}") is None else f"old_{young}"

    @property
    def parameters(self) -> dict[str, Parameter]:
        if self.of is not None:
            return {}
        return self.mean_parameters | {key: getattr(self, key) for key in self.spread_keys}

    @property
    def has_one_curve(self) -> bool:
        """Whether `linf`, `k` and `t0` give its mean lengths, in any year and for either sex."""
        stated = self.mean_parameters
        return (
            tuple(stated) == CURVE_PARAMETERS
            and self.plus_group_decay is None
            and not any(key in stated for sex in SEXES for key in getattr(self, sex) or ())
            and not any(parameter.varies for parameter in stated.values())
        )

    @property
    def is_plain(self) -> bool:
        """Whether those three and one `cv` describe it fully."""
        return (
            self.has_one_curve
            and self.spread_keys == ("cv", "cv")
            and not (self.male or self.female or self.cv.varies)
        )

    @rules
    def _curve_or_table(self) -> Iterator[str]:
        if self.of is not None:
            own = ("label", "of", "timing", "weight_from_bins")
            yield from unused(
                self, tuple(key for key in Growth.model_fields if key not in own), "beside `of`"
            )
            return
        if self.length_file is not None:
            keys = (*_OF_MEAN, "form", "young_age", "old_age", "timing", "birth_length", "plus_group_decay")
            yield from unused(self, (*keys, "may_shrink"), "beside `length_file`")
        else:
            yield from self._curve_faults()
        yield from unused(
            self, *((("old_sd",), "without `sd`") if self.sd is None else (("cv", "old_cv"), "beside `sd`"))
        )
        if self.old_cv is None and self.old_sd is None:
            yield from unused(self, ("spread_by",), "without `old_cv` or `old_sd`")
        for sex in SEXES:
            for key in (getattr(self, sex) or {}).keys() - self.parameters.keys():
                yield f"`{sex}.{key}` is not a parameter of this curve. {did_you_mean(key, self.parameters)}"

    def _curve_faults(self) -> Iterator[str]:
        for key, form in (("power", "richards"), ("rate", "cessation")):
            if self.form != form:
                yield from unused(self, (key,), f'unless `form = "{form}"`')
        if self.form == "cessation":
            needed = ["linf", "k", "rate", "young_length"]
            yield from unused(self, ("t0", "young_age", "old_age", "old_length"), "in a cessation curve")
        else:
            young = ["t0"] if self.young_age is self.young_length is None else ["young_age", "young_length"]
            old = ["linf"] if self.old_age is self.old_length is None else ["old_age", "old_length"]
            needed = [*old, "k", *young, *(["power"] if self.form == "richards" else [])]
            for key, pair in (("t0", young), ("linf", old)):
                if key not in pair:
                    yield from unused(self, (key,), f"beside `{pair[1]}`")
        if absent := [f"`{key}`" for key in needed if getattr(self, key) is None]:
            yield f"needs {' and '.join(absent)}, or a table of mean lengths in `length_file`"
        if self.old_age is not None and self.old_age <= (self.young_age or 0):
            yield "`old_age` must be above `young_age`"
        if not (self.young_age or 0) > 0:
            yield from unused(self, ("birth_length",), "without a `young_age` above 0")


class WeightOfSex(Section):
    a: Positive
    b: Exponent


class Weight(Section):
    a: Positive | None = None
    b: Exponent | None = None
    file: Text | None = None
    male_file: Text | None = None
    unit: Literal["g", "kg", "t"]
    catch_unit: Literal["1000 lb", "lb", "t", "kg", "1000 t"]
    gutted_share: Annotated[Positive, Field(le=1)] | None = None
    over_lengths: Flag | None = None
    female: WeightOfSex | None = None
    male: WeightOfSex | None = None

    @rules
    def _has_a_source(self) -> Iterator[str]:
        if (self.a is None) != (self.b is None):
            yield "`a` and `b` go together"
        elif self.a is None and self.file is None:
            yield "give `a` and `b` of the weight at length, or a table of weight at age in `file`"
        elif self.a is None:
            yield from unused(self, SEXES, "without `a` and `b`")


class Bins(Section):
    """Even bins are given by their first and last midpoints, and any others by their lower `edges`."""

    first: Positive
    last: Positive
    width: Positive
    edges: Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=MOST_BINS)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_edges(cls, given: Any) -> Any:
        edges = given.get("edges") if isinstance(given, dict) else None
        if edges is None:
            return given
        numbers = isinstance(edges, list | tuple) and all(isinstance(edge, int | float) for edge in edges)
        if not (numbers and len(edges) > 1 and all(low < high for low, high in pairwise(edges))):
            raise ValueError("`edges` needs the lower ends of two or more bins, in rising order")
        midpoints = midpoints_of(edges)
        implied = {"first": midpoints[0], "last": midpoints[-1], "width": float(np.diff(edges).min())}
        if any(given.get(key, value) != value for key, value in implied.items()):
            raise ValueError("give either `edges`, or `first`, `last` and `width`")
        return given | implied

    @rules
    def _even(self) -> Iterator[str]:
        steps = (self.last - self.first) / self.width
        if self.edges is None and (not 1 <= steps < MOST_BINS or abs(steps - round(steps)) > 1e-6):
            yield f"`last` must lie a whole number of widths above `first`, for 2 to {MOST_BINS} bins"

    @property
    def midpoints(self) -> list[float]:
        if self.edges is not None:
            return midpoints_of(self.edges)
        return [
            self.first + step * self.width for step in range(round((self.last - self.first) / self.width) + 1)
        ]

    @property
    def ends(self) -> np.ndarray:
        """One more than there are bins."""
        if self.edges is not None:
            return np.r_[self.edges, 2 * self.last - self.edges[-1]]
        return np.r_[np.array(self.midpoints) - self.width / 2, self.last + self.width / 2]


def midpoints_of(edges: Sequence[float]) -> list[float]:
    """The last bin is as wide as its neighbour."""
    return [(low + high) / 2 for low, high in pairwise([*edges, 2 * edges[-1] - edges[-2]])]


class LengthBins(Bins):
    largest: Positive | None = None
    parts: Annotated[Count, Field(le=20)] = 1
    population: Bins | None = None

    @rules
    def _reach(self) -> Iterator[str]:
        if self.largest is not None and not self.last <= self.largest <= 20 * self.last:
            yield "`largest` must be from 1 to 20 times `last`"
        if self.population is not None:
            yield from unused(self, ("largest", "parts"), "beside `population`")
