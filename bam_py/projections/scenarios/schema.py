"""The scenario file."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from bam_py.errors import did_you_mean
from bam_py.formulas.selectivity import FORMS
from bam_py.management.reference_points import NAME_OF_BASIS, spr_name
from bam_py.projections.scenarios.functions import as_code, is_function
from bam_py.projections.scenarios.futures import MOST_PERIODS, MortalityChanges, RecruitsByPeriod
from bam_py.projections.scenarios.values import MOST_YEARS, NOT_PERCENT, ONE_OR_A_LIST, Years, is_number
from bam_py.session.user_code import UserCode
from bam_py.spec.curve_schema import KNOTTED_FORMS
from bam_py.spec.fields import (
    Flag,
    Fraction,
    Name,
    NonNegative,
    OneOrMore,
    Positive,
    Section,
    Share,
    Text,
    Year,
    is_by_year,
    refuse_unused,
)
from bam_py.spec.study_files import StudyFile

CURRENT = "current"
REFERENCE = "reference"
REBUILD = "rebuild"
CURRENT_F = "current_f"
ALL = "all"  # every fleet, where a fleet or a sector could be named
LARGEST_F = 100
MOST_SCENARIOS = 10_000

Units = Literal["weight", "numbers"]
Amount = float | str | UserCode | tuple[float, ...] | dict[int, float]  # the last two are by year


def _f(value: Any) -> float | str | UserCode:
    if is_function(value):
        return as_code(value)
    if is_number(value, most=LARGEST_F):
        return float(value)
    if not isinstance(value, str):
        raise ValueError(
            f'should be a number from 0 to {LARGEST_F}, or a name such as "F30", but is {value!r}'
        )
    return _named_f(value, CURRENT, REFERENCE, REBUILD)


def _named_f(value: Any, *others: str) -> str:
    if value in (*others, *NAME_OF_BASIS.values()):
        return value
    if (match := re.fullmatch(r"F([0-9]{1,2}(?:\.[0-9]{1,2})?)%?", str(value))) and float(match[1]) >= 1:
        return spr_name(float(match[1]) / 100)
    if re.fullmatch(r"F?0?\.[0-9]+|F?[0-9]+(\.[0-9]*)?%?", str(value)):
        hint = 'Name an SPR by its percentage, from 1 to 99, as in "F30".'
        hint += " Write a number without quotes." if others else ""
    else:
        hint = did_you_mean(str(value), (*others, *NAME_OF_BASIS.values(), "F30", "F40"))
    raise ValueError(f"'{value}' is not a known F. {hint}")


def spr_of(name: str) -> float:
    """0.4 for "F40"."""
    return float(name.removeprefix("F")) / 100


def _amount(value: Any) -> Amount:
    if is_number(value):
        return float(value)
    if value in (CURRENT, CURRENT_F):
        return value
    if isinstance(value, list) and value and all(map(is_number, value)):
        return tuple(map(float, value))
    if is_by_year(value) and all(str(year).isdecimal() and is_number(one) for year, one in value.items()):
        return {int(year): float(one) for year, one in value.items()}
    each = value.values() if is_by_year(value) else value if isinstance(value, list) else ()
    if wrong := [one for one in each if not is_number(one)]:
        raise ValueError(
            f"should be a number, 0 or more, in each year, but has {repr(wrong[0])[:60]}. There is no "
            f"code for "
            f'a missing catch: give that year an estimate, or a rule of its own with "{CURRENT}".'
        )
    raise ValueError(
        f'should be a number, 0 or more, or "{CURRENT}", or numbers in a list or by year, '
        f"but is {repr(value)[:60]}"
    )


def _cut(value: Any) -> float:
    if not is_number(value, most=1):
        raise ValueError(f"should be a share from 0 to 1, as in 0.25 for a 25% cut, but is {value!r}")
    return float(value)


def _units(value: Any) -> str:
    if value not in ("weight", "numbers"):
        raise ValueError(f"should be 'weight' or 'numbers', but is {value!r}")
    return value


def _by_name(one: Callable[[Any], Any]) -> Callable[[Any], dict[str, Any]]:
    """Reads a value for all fleets, or a table of values by fleet or sector."""

    def read(value: Any) -> dict[str, Any]:
        if not value or not isinstance(value, dict) or is_by_year(value):
            return {ALL: one(value)}
        return {name: one(item) for name, item in value.items()}

    return read


def _landings(value: Any) -> dict[str, Amount]:
    if is_function(value):
        return {ALL: as_code(value)}
    named: dict[str, Amount] = {ALL: REBUILD} if value == REBUILD else _by_name(_amount)(value)
    if named.get(ALL) == CURRENT_F:
        raise ValueError(f'for all fleets at current F, write `f = "{CURRENT}"`')
    return named


def _selectivity(value: Any) -> str | tuple[float, ...] | dict[str, Any]:
    if isinstance(value, str):
        return value
    if isinstance(value, list) and all(is_number(share, most=1) for share in value):
        return tuple(value)
    if isinstance(value, list):
        wrong = next(share for share in value if not is_number(share, most=1))
        raise ValueError(
            f"should be a list of values from 0 to 1, not percentages, but has {repr(wrong)[:60]}"
        )
    if not isinstance(value, dict):
        raise ValueError("should be a list of values from 0 to 1, a fleet's name, or a table with a `form`")
    forms = [
        name
        for name, form in FORMS.items()
        if not form.uses_growth and name not in (*KNOTTED_FORMS, "legal_size")
    ]
    if (name := value.get("form")) not in forms:
        raise ValueError(f"needs a `form` that is a curve of age. {did_you_mean(str(name), forms)}")
    needed = selectivity_arguments(name)
    value = dict.fromkeys(FORMS[name].idle, 0.0) | value
    for key in value:
        if key not in ("form", *needed):
            raise ValueError(f"a {name} curve has no '{key}'. {did_you_mean(key, needed)}")
    if not all(is_number(value.get(key), -1e6, 1e6) for key in needed):
        raise ValueError(f"a {name} curve needs a number for each of {', '.join(needed)}")
    return value


def _season(value: Any) -> tuple[str, ...] | dict[str, float]:
    if isinstance(value, dict) and value and all(is_number(share, most=1) for share in value.values()):
        if abs(sum(value.values()) - 1) > 0.002:
            raise ValueError(f"the shares of the catch should add up to 1, not {sum(value.values()):g}")
        return {name: float(share) for name, share in value.items()}
    names = value if isinstance(value, list) else [value]
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(
            "should be a season, a list of them, or shares of the catch like { spring = 0.4, autumn = 0.6 }, "
            f"but is {repr(value)[:60]}"
        )
    return tuple(names)


def selectivity_arguments(form: str) -> list[str]:
    return [*FORMS[form].parameters(0.0, 1.0), *FORMS[form].constants]


class Ramp(Section):
    """`lower` and `upper` are shares of the SSB that `of` names, or SSB itself. `floor` is a share of F."""

    lower: NonNegative = 0.0
    upper: Positive = 1.0
    floor: Annotated[Share, NOT_PERCENT] = 0.0
    of: Literal["reference", "unfished", "absolute"] = "reference"
    scales: Literal["f", "catch"] = "f"
    year: Literal["last", "same"] = "last"  # whose SSB it follows

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.scales == "catch":
            refuse_unused(self, ("floor",), "on a ramp that scales the catch")
        if self.of == "unfished" and "upper" not in self.model_fields_set:
            raise ValueError("a ramp on unfished SSB needs its `upper`, such as 0.4")
        if self.of == "absolute" and "upper" not in self.model_fields_set:
            raise ValueError("a ramp on absolute SSB needs its `upper`, the trigger")
        if self.lower >= self.upper:
            raise ValueError("`lower` must be less than `upper`")
        return self


class Rule(Section):
    """How F is set in a span of years. Catches and their units are keyed by fleet, by sector or by `ALL`."""

    years: Years | None = None
    f: Annotated[float | str | UserCode, PlainValidator(_f)] | None = None
    landings: Annotated[dict[str, Amount], PlainValidator(_landings)] = Field(default_factory=dict)
    p_star: Annotated[Fraction, NOT_PERCENT] | None = None
    sigma: Annotated[Positive, Field(le=5), NOT_PERCENT] | None = None
    constant: Flag = False
    units: Annotated[dict[str, Units], PlainValidator(_by_name(_units))] = Field(default_factory=dict)
    discards: Annotated[dict[str, Amount], PlainValidator(_by_name(_amount))] = Field(default_factory=dict)
    discard_cut: Annotated[dict[str, float], PlainValidator(_by_name(_cut))] = Field(default_factory=dict)
    discard_units: Units = "weight"
    saving: Literal["landings", "stock"] = "landings"
    multiplier: Annotated[NonNegative, Field(le=1000)] = 1.0
    from_base: Flag = False
    as_catch: Flag = False
    max_change: Annotated[NonNegative, Field(le=10), NOT_PERCENT] | None = None
    ramp: Ramp | None = None
    by: Year | None = None
    target_ssb: Positive | None = None  # to rebuild to, in place of the reference SSB
    probability: Annotated[Fraction, NOT_PERCENT] = 0.5

    @property
    def total(self) -> Amount | None:
        """The landings of all fleets, if it states them."""
        return self.landings.get(ALL)

    @property
    def function(self) -> UserCode | None:
        """The user's, if that sets the F or the landings."""
        return next((one for one in (self.f, self.total) if isinstance(one, UserCode)), None)

    @property
    def splits_landings(self) -> bool:
        return bool(self.landings.keys() - {ALL})

    @property
    def changes_mix(self) -> bool:
        return bool(self.splits_landings or self.discards or self.discard_cut)

    @property
    def rebuilds(self) -> bool:
        return REBUILD in (self.f, self.total)

    @property
    def needs_replicates(self) -> bool:
        """Whether its catch is a quantile of them."""
        return self.p_star is not None and self.sigma is None

    @property
    def stated_ssb(self) -> dict[str, float]:
        """The levels that it gives as SSB itself, by key."""
        ramp = self.ramp if self.ramp and self.ramp.of == "absolute" else None
        levels = {
            "target_ssb": self.target_ssb,
            "ramp.lower": ramp and ramp.lower,
            "ramp.upper": ramp and ramp.upper,
        }
        return {key: level for key, level in levels.items() if isinstance(level, float) and level}

    def units_of(self, name: str = ALL) -> Units:
        return self.units.get(name, self.units.get(ALL, "weight"))

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        levels = sum(value is not None for value in (self.f, self.total, self.p_star))
        if levels > 1 or not (levels or self.landings) or (self.p_star and self.landings):
            raise ValueError("give exactly one of `f`, `landings` and `p_star`")
        if self.f is None:
            refuse_unused(self, ("ramp", "as_catch", "saving"), "without `f`")
        elif not (self.landings or self.function or self.as_catch or self.max_change is not None):
            refuse_unused(self, ("units",), "beside `f`")
        if self.p_star is None:
            refuse_unused(self, ("sigma", "constant"), "without `p_star`")
        if not self.rebuilds:
            refuse_unused(
                self, ("by", "probability", "target_ssb"), f'unless `f` or `landings` is "{REBUILD}"'
            )
        elif self.by is None:
            raise ValueError("rebuilding needs a year, as in `by = 2044`")
        if self.rebuilds or self.p_star is not None:
            refuse_unused(self, ("multiplier", "from_base"), "here: the probability sets the level")
        elif not isinstance(self.f or self.total, str | UserCode):
            refuse_unused(self, ("from_base",), "on a plain number")
        return self

    @model_validator(mode="after")
    def _targets_agree(self) -> Self:
        if not self.changes_mix:
            refuse_unused(
                self,
                ("saving",),
                "without a target for discards or for some of the fleets. For a lower release mortality, the "
                "scenario has `release_saving`.",
            )
        if not (self.discards or self.discard_cut):
            refuse_unused(self, ("discard_units",), "without `discards` or `discard_cut`")
        if self.splits_landings and (self.as_catch or self.max_change is not None):
            raise ValueError("`as_catch` and `max_change` set the total, so not with `landings` by fleet")
        if self.constant:
            refuse_unused(self, ("max_change",), "on a constant catch")
        if unknown := sorted(self.units.keys() - {ALL, *self.landings}):
            raise ValueError(f"`units` names '{unknown[0]}', which `landings` does not")
        if both := sorted(self.discards.keys() & self.discard_cut.keys()):
            raise ValueError(f"give `discards` or `discard_cut` for '{both[0]}', not both")
        return self


class Implementation(Section):
    """What is caught, as a multiple of what the rule sets."""

    bias: Annotated[Positive, Field(le=10), NOT_PERCENT] = 1.0
    cv: Annotated[NonNegative, Field(le=2), NOT_PERCENT] = 0.0


Length = Annotated[NonNegative, Field(le=100_000)]


class SizeLimit(Section):
    """Lengths are in mm, as the model's growth is."""

    minimum: Length = 0.0
    maximum: Length | None = None
    present_minimum: Length | None = None  # required, unless the fleet has `retention`
    present_maximum: Length | None = None
    discards: Name | None = None
    release_mortality: Annotated[Positive, Field(le=1), NOT_PERCENT] | None = None
    growth: Name | None = None

    @property
    def new(self) -> tuple[float, float]:
        return self.minimum, math.inf if self.maximum is None else self.maximum

    @property
    def present(self) -> tuple[float, float]:
        return self.present_minimum or 0.0, math.inf if self.present_maximum is None else self.present_maximum

    @property
    def widens(self) -> bool:
        return self.new[0] < self.present[0] or self.new[1] > self.present[1]

    @model_validator(mode="after")
    def _leaves_fish(self) -> Self:
        if not {"minimum", "maximum"} & self.model_fields_set:
            raise ValueError("give a `minimum`, a `maximum` or both")
        if self.present_minimum and "minimum" not in self.model_fields_set:
            raise ValueError("give the `minimum` too: the present one to keep it, or 0 to remove it")
        if 0 in (self.maximum, self.present_maximum):
            raise ValueError("a maximum of 0 leaves no fish. For no maximum, leave the key out.")
        if self.new[0] >= self.new[1] or self.present[0] >= self.present[1]:
            raise ValueError("a minimum size must be less than its maximum")
        return self


class FleetChange(Section):
    years: Years | None = None
    effort: Annotated[NonNegative, Field(le=1000)] | None = None
    release_mortality: Annotated[Share, NOT_PERCENT] | None = None
    allocation: Annotated[Share, NOT_PERCENT] | None = None
    size_limit: SizeLimit | None = None
    season: Annotated[tuple[str, ...] | dict[str, float], PlainValidator(_season)] | None = None
    selectivity: Annotated[str | tuple[float, ...] | dict[str, Any], PlainValidator(_selectivity)] | None = (
        None
    )

    @property
    def stated(self) -> dict[str, Any]:
        return {key: value for key, value in self if key != "years" and value is not None}

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.stated:
            raise ValueError(
                "give `effort`, `release_mortality`, `allocation`, `season`, `selectivity` or `size_limit`"
            )
        return self


class Closure(Section):
    years: Years | None = None
    season: OneOrMore[Name] | None = None
    area: OneOrMore[Name] | None = None
    fleets: OneOrMore[Name] | None = None  # or sectors; by default, all but those of bycatch
    effort_moves: Annotated[Share, NOT_PERCENT] = 0.0  # the share that goes to what stays open
    in_reference_points: Flag = True

    @model_validator(mode="after")
    def _closes_something(self) -> Self:
        if not (self.season or self.area):
            raise ValueError(
                "give the `season` or the `area` that closes. A fleet's `effort = 0` closes it for the year."
            )
        return self


class AreaChange(Section):
    years: Years | None = None
    allocation: Annotated[Share, NOT_PERCENT]


class Conventions(Section):
    """Approximations that BAM's projections made, for reproducing its reports."""

    pooled_release_mortality: Flag = False
    interim_at_old_release_mortality: Flag = False
    f_grid: Annotated[float, Field(strict=True, ge=1e-9, le=0.1)] | None = None


Rules = Annotated[
    tuple[Rule, ...],
    Field(max_length=MOST_YEARS),  # each covers a year at least
    ONE_OR_A_LIST,
]


class Scenario(Section):
    label: Text | None = None
    last_year: Year | None = None
    reference: Annotated[str, PlainValidator(lambda value: _named_f(value))] | None = None
    sectors: dict[Name, OneOrMore[Name]] = Field(default_factory=dict, max_length=100)
    implementation: Implementation = Field(default_factory=Implementation)
    rebuilding_times: Flag | None = None  # by default, if a rule rebuilds
    interim: Rules = ()
    fishing: Rules = ()
    recruitment: RecruitsByPeriod = ()
    mortality: MortalityChanges = ()
    fleet: dict[Name, OneOrMore[FleetChange]] = Field(default_factory=dict)
    area: dict[Name, OneOrMore[AreaChange]] = Field(default_factory=dict)
    closure: Annotated[tuple[Closure, ...], Field(max_length=MOST_PERIODS), ONE_OR_A_LIST] = ()
    future_release_mortality: Flag = True
    release_saving: Literal["landings", "stock"] = "landings"
    max_f: Annotated[Positive, Field(le=LARGEST_F)] | None = None
    conventions: Conventions = Field(default_factory=Conventions)


class ScenarioFile(StudyFile):
    defaults: Scenario = Field(default_factory=Scenario)
    scenario: dict[Name, Scenario] = Field(min_length=1, max_length=MOST_SCENARIOS)
