"""What nature does in a scenario: its recruitment and its natural mortality, period by period."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bam_py.projections.scenarios.values import NOT_PERCENT, ONE_FOR_BOTH_ENDS, ONE_OR_A_LIST, Years, outside
from bam_py.spec.fields import (
    Flag,
    Name,
    NonNegative,
    OneOrMore,
    Positive,
    Section,
    Span,
    Whole,
    Year,
    refuse_unused,
)
from bam_py.spec.schema import ModelFile
from bam_py.wording import years_in_words

MOST_PERIODS = 100
_FROM_THE_PAST = ("mean", "resample")


class Recruits(Section):
    source: Literal["model", "curve", "mean", "resample"] = "model"
    years: Years | None = None  # the period; or the past years of the source, if nothing else names those
    from_years: Years | None = None
    chosen_years: OneOrMore[Year] | None = None
    average: Literal["arithmetic", "geometric"] = "arithmetic"
    multiplier: Annotated[NonNegative, Field(le=10), NOT_PERCENT] = 1.0
    sigma: Annotated[NonNegative, Field(le=5), NOT_PERCENT] | None = None
    autocorrelation: Annotated[float, Field(strict=True, gt=-1, lt=1), NOT_PERCENT] | None = None
    in_reference_points: Flag = False

    @model_validator(mode="after")
    def _matches_source(self) -> Self:
        of_the_past = ("from_years", "chosen_years", "average")
        unused = {"mean": (), "resample": ("average", "sigma", "autocorrelation")}.get(
            self.source, of_the_past
        )
        if self.source not in _FROM_THE_PAST and self.multiplier == 1:
            unused += ("in_reference_points",)
        refuse_unused(self, unused, f'with `source = "{self.source}"`')
        if self.source in _FROM_THE_PAST and (not self.past_years or (self.from_years and self.chosen_years)):
            raise ValueError("give either `from_years = [first, last]` or a list of `chosen_years`")
        if self.in_reference_points and not self.multiplier:
            raise ValueError("a `multiplier` of 0 would leave no stock in the reference points")
        return self

    @property
    def _years_are_past(self) -> bool:
        return self.source in _FROM_THE_PAST and not (self.from_years or self.chosen_years)

    @property
    def period(self) -> tuple[int, int] | None:
        """None if it holds in all the years that no other entry names."""
        return None if self._years_are_past else self.years

    @property
    def past_years(self) -> list[int]:
        span = self.years if self._years_are_past else self.from_years
        return list(range(span[0], span[1] + 1) if span else self.chosen_years or ())

    @property
    def in_any_year(self) -> "Recruits":
        """Without its period and its multiplier."""
        past = tuple(self.past_years) or None
        return self.model_copy(
            update={"years": None, "from_years": None, "chosen_years": past, "multiplier": 1}
        )


class MortalityChange(Section):
    """M is multiplied in each of `years`, or with this `probability` in each, independently."""

    multiplier: Annotated[Positive, Field(le=20), NOT_PERCENT]
    years: Years | None = None
    ages: Annotated[Span[Whole], ONE_FOR_BOTH_ENDS] | None = None
    area: OneOrMore[Name] | None = None
    probability: Annotated[Positive, Field(le=1), NOT_PERCENT] = 1.0

    @property
    def period(self) -> tuple[int, int] | None:
        return self.years


RecruitsByPeriod = Annotated[tuple[Recruits, ...], Field(max_length=MOST_PERIODS), ONE_OR_A_LIST]
MortalityChanges = Annotated[tuple[MortalityChange, ...], Field(max_length=MOST_PERIODS), ONE_OR_A_LIST]


def holds_in(entry: Recruits | MortalityChange, year: int, last_year: int) -> bool:
    """A period of several years that reaches the scenario's `last_year` goes on beyond it."""
    if entry.period is None:
        return True
    first, last = entry.period
    return first <= year and (year <= last or first < last == last_year)


def recruitment_by_year(entries: Sequence[Recruits], years: range, last_year: int) -> dict[int, Recruits]:
    ranked = [*sorted(entries, key=lambda entry: entry.period is None), Recruits()]
    return {year: next(entry for entry in ranked if holds_in(entry, year, last_year)) for year in years}


def recruitment_faults(entries: Sequence[Recruits], spec: ModelFile, years: range) -> Iterator[str]:
    named: list[int] = []
    for entry in entries:
        past = entry.past_years
        if missing := sorted(set(past) - set(spec.all_years)):
            hint = "" if entry.period else ". For a period, give its `years` and the past `from_years`."
            yield (
                f"the model covers {years_in_words(spec.all_years)}, and has no recruits for "
                f"{years_in_words(missing)}{hint}"
            )
        if len(set(past)) < len(past):
            yield "`chosen_years` lists a year twice"
        if entry.in_reference_points and past and not spec.reference_points.is_per_recruit:
            yield "`in_reference_points` needs status based on SPR; MSY rests on the stock-recruit curve"
        if entry.period and entry.period[1] < years[0]:
            yield (
                "give either `years = [first, last]` or a list of `chosen_years`"
                if entry.chosen_years
                else "`years` would have no effect in the past: here it is the period, within "
                f"{years_in_words(years)}. "
                'To take the recruits of past years, add `source = "mean"`.'
            )
        elif entry.period:
            yield from outside(entry.period, years)
            named += range(entry.period[0], entry.period[1] + 1)
    if len(set(named)) < len(named):
        twice = sorted(year for year, count in Counter(named).items() if count > 1)
        yield f"the periods overlap in {years_in_words(twice)}"
    if sum(entry.period is None for entry in entries) > 1:
        yield "only one entry can lack a period. Give the others `years`, and past years as `from_years`."
    if sum(entry.in_reference_points for entry in entries) > 1:
        yield "only one entry can be `in_reference_points`"


def mortality_faults(entries: Sequence[MortalityChange], spec: ModelFile, years: range) -> Iterator[str]:
    for entry in entries:
        if entry.years:
            yield from outside(entry.years, years)
        if entry.ages and not spec.ages[0] <= entry.ages[0] <= entry.ages[1] <= spec.ages[1]:
            yield f"`ages` must lie within the model's, which are {spec.ages[0]} to {spec.ages[1]}"
