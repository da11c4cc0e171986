"""The section of the model file that defines the reference points and status."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from bam_py.spec.fields import (
    Count,
    Flag,
    Fraction,
    Name,
    NonNegative,
    OneOrMore,
    Positive,
    Section,
    Span,
    Whole,
    Year,
    rules,
    unused,
)


class ReferencePoints(Section):
    basis: Literal["spr", "msy", "biomass", "ssb", "f0.1", "fmax"] = "spr"
    spr: Fraction = 0.3
    other_spr: tuple[Fraction, ...] = Field(default=(0.3, 0.4), max_length=20)
    biomass_share: Fraction | None = None
    share_of_virgin_ssb: Flag = False
    target_ssb: Positive | None = None
    other_points: tuple[Literal["F0.1", "Fmax"], ...] = ()
    msy_of: Literal["landings", "landings_and_discards", "all_deaths"] = "landings"
    recent_years: Count = 3
    recent_mean: Literal["geometric", "arithmetic"] | None = None
    without_fleets: OneOrMore[Name] = ()
    selectivity_years: Span[Year] | None = None
    mix_years: Span[Year] | None = None
    relative_f: dict[Name, NonNegative] | None = None
    bycatch_years: Span[Year] | None = None
    recruit_years: Span[Year] | None = None
    steepness_of_reference_years: Flag = False
    msst_share: Annotated[Positive, Field(le=1)] = 0.75
    msst_of: Literal["reference", "unfished"] = "reference"
    msst_m: Fraction | None = None
    msst: Positive | None = None
    max_f: Annotated[Positive, Field(le=100)] = 5.0
    exploitation_from_age: Whole | None = None
    f_measure: Literal["fleet_sum", "catch_over_biomass", "catch_over_numbers", "survival"] | None = None
    f_ages: Span[Whole] | None = None
    f_weighting: Literal["none", "numbers", "biomass"] = "none"
    placeholder: Flag = False

    @property
    def states_mix(self) -> bool:
        """Whether the mix of fleets is other than that of the recent years."""
        return self.mix_years is not None or self.relative_f is not None

    @property
    def is_per_recruit(self) -> bool:
        """Whether the F behind status is found without the stock-recruit curve."""
        return self.basis in ("spr", "f0.1", "fmax")

    @property
    def window_of_recruits(self) -> tuple[int, int] | None:
        """The years whose mean recruitment stands in for the curve in the point for status."""
        return self.recruit_years if self.is_per_recruit else None

    @rules
    def _consistent(self) -> Iterator[str]:
        if self.f_ages is None:
            yield from unused(self, ("f_weighting",), "without `f_ages`")
        if self.f_measure != "survival":
            if self.f_measure:
                yield from unused(self, ("f_ages",), f'with `f_measure = "{self.f_measure}"`')
        elif self.f_ages is None or self.f_weighting == "biomass":
            yield '`f_measure = "survival"` needs `f_ages`, and an `f_weighting` of "none" or "numbers"'
        if self.msst is not None:
            yield from unused(self, ("msst_share", "msst_of", "msst_m"), "beside `msst`")
        elif self.msst_m is not None:
            yield from unused(self, ("msst_share", "msst_of"), "beside `msst_m`")
        elif self.msst_of == "unfished" and "msst_share" not in self.model_fields_set:
            yield '`msst_of = "unfished"` needs its `msst_share`, such as 0.25'
        if self.biomass_share is None:
            yield from unused(self, ("share_of_virgin_ssb",), "without `biomass_share`")
        if self.basis == "biomass" and self.biomass_share is None:
            yield '`basis = "biomass"` needs `biomass_share`, the share of unfished SSB to aim at'
        if self.basis == "ssb" and self.target_ssb is None:
            yield '`basis = "ssb"` needs `target_ssb`, the SSB to aim at'
        if self.relative_f is not None:
            yield from unused(self, ("mix_years",), "beside `relative_f`")
            if not any(self.relative_f.values()):
                yield "`relative_f` must be above 0 for some fleet"
        if self.states_mix:
            yield from unused(self, ("without_fleets",), "beside `mix_years` or `relative_f`")
