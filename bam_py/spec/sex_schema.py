"""The sections of the model file that divide a stock: into sexes, and by when its recruits arrive."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field

from bam_py.spec.fields import Name, OneOrMore, Positive, Section, Share, Whole, rules, unused
from bam_py.spec.parameter import Parameter, fixed

_PARAMETERS = {"logistic": ("a50", "slope"), "by_age": (), "yearly_normal": ("mean_age", "sd", "highest")}


class SexChange(Section):
    to: Literal["male", "female"]
    form: Literal["logistic", "by_age", "yearly_normal"] = "logistic"
    a50: Parameter | None = None
    slope: Parameter | None = None
    changed: OneOrMore[Share] | None = None
    mean_age: Parameter | None = None
    sd: Parameter | None = None
    highest: Parameter = fixed(1.0)
    from_age: Whole | None = None

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {key: getattr(self, key) for key in _PARAMETERS[self.form]}

    @rules
    def _matches_form(self) -> Iterator[str]:
        needed = _PARAMETERS[self.form] or ("changed",)
        idle = tuple(key for key in SexChange.model_fields if key not in ("to", "form", "from_age", *needed))
        yield from unused(self, idle, f'with `form = "{self.form}"`')
        if absent := [f"`{key}`" for key in needed if getattr(self, key) is None]:
            yield f"needs {' and '.join(absent)}"
        if any(older < younger for younger, older in pairwise(self.changed or ())):
            yield f"`changed` is the share that has become {self.to} by each age, so it cannot fall"


class Sexes(Section):
    female_share: Parameter = fixed(0.5)
    change: SexChange | None = None

    @rules
    def _states_recruits(self) -> Iterator[str]:
        if self.change and "female_share" not in self.model_fields_set:
            usual = int(self.change.to == "male")
            yield f"needs `female_share`, the share of fish that begin life as females: usually {usual} here"


class Settlement(Section):
    times: Annotated[OneOrMore[Annotated[Share, Field(lt=1)]], Field(max_length=12)] | None = None
    seasons: Annotated[OneOrMore[Name], Field(max_length=12)] | None = None
    ages: OneOrMore[Whole] | None = None
    shares: OneOrMore[Positive] | None = None
    log_shares: dict[int, Parameter] = Field(default_factory=dict)  # by position, from 1

    @property
    def count(self) -> int:
        return len(self.times or self.seasons or ())

    @rules
    def _share_for_each(self) -> Iterator[str]:
        if (self.times is None) == (self.seasons is None):
            yield "give either the `times` of year at which recruits settle, or the `seasons`"
        elif self.ages and len(self.ages) not in (1, self.count):
            yield f"`ages` needs one value, or one for each of the {self.count} settlements"
        elif not self.log_shares.keys() <= set(range(1, self.count + 1)):
            yield f"`log_shares` takes the positions of the settlements, from 1 to {self.count}"
        elif sum(one.estimated and one.prior is None for one in self.log_shares.values()) == self.count:
            yield "only differences in `log_shares` can be estimated; leave one settlement out"
        elif self.shares and len(self.shares) != self.count:
            key = "times" if self.times else "seasons"
            yield f"`shares` has {len(self.shares)} values for the {self.count} `{key}`"
        elif self.shares and abs(sum(self.shares) - 1) > 0.001:
            yield f"`shares` should add up to 1, not {sum(self.shares):g}"
