"""The sections of the model file that divide a stock among areas and morphs, and that move its fish."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from bam_py.spec.curve_schema import ShareCurve
from bam_py.spec.fields import Name, OneOrMore, Positive, Section, Share, Span, Text, Whole, rules, unused
from bam_py.spec.parameter import Parameter, ParameterOrOffset, fixed
from bam_py.spec.size_schema import WeightOfSex

MOST_AREAS = 20
MOST_MORPHS = 10


class GroupLabel(NamedTuple):
    """What sets one group of cells apart. A part is None in a stock that is not divided in that way."""

    sex: str | None
    morph: str | None
    area: str | None
    settlement: int


class Recruiting(Section):
    """An area or a morph. Its part of the recruits is in proportion to `recruit_share` × e^`log_share`."""

    label: Text | None = None
    recruit_share: Share | None = None
    log_share: Parameter | None = None


class Area(Recruiting):
    pass


class MorphMortalityOfSex(Section):
    at_age: OneOrMore[Positive] | None = None
    m: ParameterOrOffset | None = None
    scale: ParameterOrOffset | None = None


class MorphMortality(Section):
    at_age: OneOrMore[Positive] | None = None
    m: Parameter | None = None
    scale: Parameter = fixed(1.0)
    female: MorphMortalityOfSex | None = None
    male: MorphMortalityOfSex | None = None

    @rules
    def _sexes_follow(self) -> Iterator[str]:
        for sex, own in (("female", self.female), ("male", self.male)):
            for key in ("at_age", "m"):
                if getattr(own, key, None) is not None and getattr(self, key) is None:
                    yield f"`{sex}.{key}` needs `{key}`"
        if self.m is not None and self.m.estimated and self.scale.estimated:
            yield "estimate `m` or `scale`, not both: they do the same thing"


class MorphWeight(WeightOfSex):
    female: WeightOfSex | None = None
    male: WeightOfSex | None = None


class Morph(Recruiting):
    areas: OneOrMore[Name] | None = None
    growth: Name | None = None
    weight: MorphWeight | None = None
    mortality: MorphMortality | None = None
    maturity: OneOrMore[Share] | None = None
    male_maturity: OneOrMore[Share] | None = None
    maturity_curve: ShareCurve | None = None

    @rules
    def _one_maturity(self) -> Iterator[str]:
        if self.maturity is not None and self.maturity_curve is not None:
            yield "give either `maturity` (by age) or `maturity_curve`"
        if self.maturity is None:
            yield from unused(self, ("male_maturity",), "without `maturity`")
        if self.recruit_share == 0:
            yield "`recruit_share = 0` leaves the morph without fish; remove the morph instead"


class Movement(Section):
    label: Text | None = None
    from_area: Name
    to_area: Name
    season: OneOrMore[Name] | None = None
    morph: OneOrMore[Name] | None = None
    sex: Literal["female", "male"] | None = None
    first_age: Whole | None = None
    share: OneOrMore[Share] | None = None
    log_odds: Parameter | None = None
    old_log_odds: Parameter | None = None
    ages: Span[Whole] | None = None

    @property
    def parameters(self) -> dict[str, Parameter]:
        stated = {"log_odds": self.log_odds, "old_log_odds": self.old_log_odds}
        return {key: one for key, one in stated.items() if one is not None}

    @rules
    def _one_rate(self) -> Iterator[str]:
        if self.from_area == self.to_area:
            yield "`from_area` and `to_area` are the same; fish that are not moved stay where they are"
        if (self.share is None) == (self.log_odds is None):
            yield "give either the `share` that moves, or `log_odds = {}` to estimate it"
        if self.log_odds is None:
            yield from unused(self, ("old_log_odds",), "without `log_odds`")
        if self.old_log_odds is None:
            yield from unused(self, ("ages",), "without `old_log_odds`; `first_age` keeps young fish at home")
        elif self.ages and self.ages[0] == self.ages[1]:
            yield "`ages` needs two different ages"
