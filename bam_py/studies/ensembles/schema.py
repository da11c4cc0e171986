"""The file that declares an ensemble's draws. docs/reference/ensemble.md describes each key."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bam_py.spec.fields import (
    Flag,
    Name,
    OneOrMore,
    Periods,
    Positive,
    Section,
    Share,
    Span,
    Text,
    Year,
    refuse_unused,
)
from bam_py.spec.study_files import StudyFile
from bam_py.studies.ensembles.distributions import Distribution

Omission = Literal["recruitment", "priors", "overdispersion"]


class Bootstrap(Section):
    removals: Flag = True
    indices: Flag = True
    compositions: Flag = True
    mean_lengths: Flag = True
    removals_cv: Text | None = None
    indices_cv: Text | None = None
    leave: tuple[Text, ...] = ()

    @model_validator(mode="after")
    def _used(self) -> Self:
        for kind in ("removals", "indices"):
            if not getattr(self, kind):
                refuse_unused(self, (f"{kind}_cv",), f"with `{kind} = false`")
        return self


class RemovalsScale(Section):
    fleets: OneOrMore[Name]
    years: Span[Year]
    multiplier: Distribution
    yearly_errors: Flag = True


class ReleaseMortality(Section):
    ranges: Periods[Span[Share]]
    falling: Flag = True

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if any(lower == upper for lower, upper in self.ranges.values()):
            raise ValueError("the two ends of a range must differ")
        if self.falling and any(later[0] > earlier[0] for earlier, later in pairwise(self.ranges.values())):
            raise ValueError(
                "a range starts above the one before it, so the draws cannot always fall; "
                "set `falling = false` to draw each period by itself"
            )
        return self


class NaturalMortality(Section):
    multiplier: Distribution | None = None
    m: Distribution | None = None
    max_age: Distribution | None = None
    a: Distribution | None = None
    b: Distribution | None = None
    coefficients: Text | None = None
    base_m: Positive | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.multiplier, self.m, self.max_age)) != 1:
            raise ValueError("give exactly one of `multiplier`, `m` and `max_age`")
        if self.multiplier is not None:
            refuse_unused(self, ("base_m",), "beside `multiplier`")
        if self.max_age is None:
            refuse_unused(self, ("a", "b", "coefficients"), "without `max_age`")
        elif self.coefficients is not None:
            refuse_unused(self, ("a", "b"), "beside a table of `coefficients`")
        elif self.a is None or self.b is None:
            raise ValueError("M = a × max_age^b needs `a` and `b`, or a table of `coefficients`")
        return self


class BatchFecundity(Section):
    multiplier: Distribution | None = None
    exponent: Distribution | None = None
    pivot: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.exponent is None) != (self.pivot is None):
            raise ValueError(
                "`exponent` goes with a `pivot`, the size at which it leaves fecundity unchanged"
            )
        if self.multiplier is None and self.exponent is None:
            raise ValueError("give a `multiplier`, an `exponent` or both")
        return self


class BatchNumber(Section):
    multiplier: Distribution


class TableOfDraws(Section):
    file: Text


class Screening(Section):
    allow_on_bound: Annotated[tuple[Text, ...], Field(max_length=2000)] = ()

    def allows(self, parameter: str) -> bool:
        """Each entry is a parameter's name, or the key of a table or series of them."""
        return any(is_under(parameter, key) for key in self.allow_on_bound)


def is_under(parameter: str, key: str) -> bool:
    return parameter == key or parameter.startswith((f"{key}.", f"{key}["))


class PublishedEnsemble(Section):
    """What to leave out, to reproduce an ensemble that did."""

    leave_out: tuple[Omission, ...] = ()


class DrawsFile(StudyFile):
    bootstrap: Bootstrap = Field(default_factory=Bootstrap)
    removals_scale: dict[Name, RemovalsScale] = Field(default_factory=dict)
    release_mortality: dict[Name, ReleaseMortality] = Field(default_factory=dict)
    natural_mortality: NaturalMortality | None = None
    batch_fecundity: BatchFecundity | None = None
    batch_number: BatchNumber | None = None
    settings: Annotated[dict[str, Distribution], Field(max_length=2000)] = Field(default_factory=dict)
    table: dict[Name, TableOfDraws] = Field(default_factory=dict)
    screening: Screening = Field(default_factory=Screening)
    reproduction_only: PublishedEnsemble = Field(default_factory=PublishedEnsemble)
