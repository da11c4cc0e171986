"""The model file's curves by age or by length: selectivity, retention, release mortality and maturity."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from bam_py.errors import did_you_mean
from bam_py.formulas.selectivity import FORMS
from bam_py.session.user_code import is_user_code
from bam_py.spec.fields import (
    POPULATION,
    Flag,
    Name,
    NonNegative,
    OneOrMore,
    Positive,
    Section,
    Share,
    Span,
    Text,
    Whole,
    Year,
    either,
    is_text,
    rules,
    unused,
)
from bam_py.spec.parameter import SEXES, Parameter, ParameterOrOffset, fixed

DERIVED_FORMS = ("mirror", "flat_after_peak", "envelope", "mixture")
KNOTTED_FORMS = ("spline", "random_walk")
PINNED = "pinned_double_normal"
# Those that need more than their parameters, and so are not among FORMS.
FURTHER_FORMS = ("by_age", "by_length", "legal_size", *KNOTTED_FORMS, PINNED)
LEVELS = {"lowest": 0.0, "highest": 1.0}  # between which any curve runs, and their usual values
MOST_KNOTS = 301
AT_AGES = ("at_age", "logit_at_age", "times_at_age")  # the keys that hold a value for each of some ages

ShareAtAge = Annotated[
    float | Parameter, either(lambda value: isinstance(value, dict | str), Parameter, Share)
]
# The name of another curve, or some parameters of this one.
CurveOfSex = Annotated[
    str | dict[str, ParameterOrOffset], either(is_text, Name, dict[str, ParameterOrOffset])
]


class YearlyDeviations(Section):
    years: Span[Year]
    sd: Parameter = fixed(0.2)


class Tilt(Section):
    """One sex's curve is multiplied by e to a broken line. Both are then divided by their common peak."""

    sex: Literal["female", "male"]
    bend: Positive  # the age or length of `middle`
    first: Parameter = fixed(0.0)
    middle: Parameter = fixed(0.0)
    last: Parameter = fixed(0.0)


class Selectivity(Section):
    """Any key not listed here is one of the form's parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Parameter]

    form: Text
    by: Literal["age", "length"] | None = None
    of: OneOrMore[Name] | None = None
    times: Name | None = None
    shares: OneOrMore[Positive] | None = None
    values: OneOrMore[Share] | None = None
    knots: Annotated[OneOrMore[NonNegative], Field(max_length=MOST_KNOTS)] | None = None
    step_sd: Positive | None = None
    extrapolated: Flag = False
    tilt: Tilt | None = None
    growth: Name = POPULATION
    hold_from_age: Whole | None = None
    hold_from_length: Positive | None = None
    at_age: dict[int, ShareAtAge] = Field(default_factory=dict)
    logit_at_age: dict[int, Parameter] = Field(default_factory=dict)
    times_at_age: dict[int, Parameter] = Field(default_factory=dict)
    deviations: dict[Name, YearlyDeviations] = Field(default_factory=dict)
    female: CurveOfSex | None = None
    male: CurveOfSex | None = None

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.__pydantic_extra__

    @property
    def axis(self) -> str:
        """As it is stated, or implied. A curve that follows others takes theirs: see `ModelFile.axis_of`."""
        by_length = (
            "l50" in self.parameters or self.form in ("legal_size", "by_length") or self.times is not None
        )
        return self.by or ("length" if by_length else "age")

    def of_sex(self, sex: str | None) -> dict[str, ParameterOrOffset]:
        own = getattr(self, sex) if sex else None
        return own if isinstance(own, dict) else {}

    @rules
    def _matches_form(self) -> Iterator[str]:
        known = [*FORMS, *FURTHER_FORMS, *DERIVED_FORMS]
        if self.form not in known and not is_user_code(self.form):
            yield f"'{self.form}' is not a selectivity form. {did_you_mean(self.form, known)}"
            return
        reason = f"in a {self.form} curve"
        if self.form not in FORMS or not FORMS[self.form].uses_growth:
            yield from unused(self, ("growth",), reason)
        for key, forms in (
            ("of", DERIVED_FORMS),
            ("values", ["by_age", "by_length"]),
            ("shares", ["mixture"]),
        ):
            if self.form not in forms:
                yield from unused(self, (key,), reason)
            elif getattr(self, key) is None and not (key == "values" and (self.at_age or self.logit_at_age)):
                yield f"a {self.form} curve needs `{key}`"
        if self.of and self.shares and len(self.of) != len(self.shares):
            yield f"`shares` has {len(self.shares)} values for the {len(self.of)} curves in `of`"
        if self.form in DERIVED_FORMS:
            keys = ("hold_from_age", "hold_from_length", *AT_AGES, "by", "tilt", *SEXES)
            yield from unused(self, keys if self.form == "mirror" else (*keys, "times"), reason)
            if self.form not in ("envelope", "mixture") and len(self.of or ()) > 1:
                yield f"a {self.form} curve follows just one other"
        else:
            yield from self._axis_faults()
        yield from self._knot_faults(reason)
        if self.tilt:
            yield from unused(self, SEXES, "beside `tilt`")
        if "logit_highest" in self.parameters and "highest" in (
            *self.parameters,
            *self.of_sex("female"),
            *self.of_sex("male"),
        ):
            yield "give either `highest` or `logit_highest`"
        if both := self.at_age.keys() & self.logit_at_age.keys():
            yield f"age {min(both)} is in both `at_age` and `logit_at_age`"

    def _axis_faults(self) -> Iterator[str]:
        if self.axis == "age":
            yield from unused(self, ("hold_from_length", "times"), "in a curve by age")
        else:
            advice = "in a curve by length; put it in a curve by age, and name that in `times`"
            yield from unused(self, ("hold_from_age", *AT_AGES), advice)
        only = {"by_age": "age", "size_limit": "age", "legal_size": "length", "by_length": "length"}.get(
            self.form, self.axis
        )
        if only != self.axis:
            advice = '; a limit on length is `form = "legal_size"`' if self.form == "size_limit" else ""
            yield f"a {self.form} curve is by {only}{advice}"

    def _knot_faults(self, reason: str) -> Iterator[str]:
        if self.form != "random_walk":
            yield from unused(self, ("step_sd",), reason)
        if self.form != "spline":
            yield from unused(self, ("extrapolated",), reason)
        if self.form == "by_length" and self.knots and self.values and len(self.values) != len(self.knots):
            yield f"`values` has {len(self.values)} values for the {len(self.knots)} `knots`"
        if self.form not in (*KNOTTED_FORMS, "by_length"):
            yield from unused(self, ("knots",), reason)
        elif self.knots is None:
            if self.form == "spline" or self.axis == "length":
                yield f"needs `knots`, a list of {self.axis}s"
        elif len(self.knots) < 2 or list(self.knots) != sorted(set(self.knots)):
            yield "`knots` needs two or more values, in rising order"


class ShareCurve(Selectivity):
    """Of maturity or release mortality. Data seldom inform these, so nothing is estimated unasked."""

    form: Text = "logistic"


class RetentionCurve(ShareCurve):
    form: Text = "legal_size"
