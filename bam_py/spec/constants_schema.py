"""The sections of the model file that make its objective equal another program's."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from bam_py.formulas.compositions import MULTINOMIAL_OFFSET
from bam_py.spec.fields import Flag, Name, NonNegative, Number, Positive, Section, Span, Whole, Year

MOST_SUBSEASONS = 1000
MOST_HYBRID_STEPS = 20
_Lognormal = tuple[Literal["log_sd", "two_pi", "log_value", "zero_years"], ...]


class Offsets(Section):
    lognormal: NonNegative = 0.0
    removals: NonNegative | None = None
    share_of_landings: NonNegative = 0.0
    dirichlet: NonNegative = 0.0
    multinomial: Positive = MULTINOMIAL_OFFSET

    def of_series(self, section: str) -> float:
        """The lognormal offset of a "fleet" or an "index"."""
        return self.removals if section == "fleet" and self.removals is not None else self.lognormal


class Constants(Section):
    """The parts of each likelihood that depend on no parameter, and that BAM leaves out."""

    landings: _Lognormal = ()
    discards: _Lognormal = ()
    indices: _Lognormal = ()
    compositions: tuple[Literal["factorials", "rounded_factorials"], ...] = ()
    recruitment: tuple[Literal["two_pi"], ...] = ()
    deviations: tuple[Literal["log_sd", "two_pi", "once"], ...] = ()
    priors: tuple[Literal["two_pi"], ...] = ()
    extra: dict[Name, Number] = Field(default_factory=dict, max_length=100)  # added as they are


def _spelt_out(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value != "full":
        raise ValueError(f'should be "full", or a table of lists, but is {value!r}')
    normal = dict.fromkeys(("landings", "discards", "indices", "deviations"), ("log_sd", "two_pi"))
    return normal | {"compositions": ["factorials"], "recruitment": ["two_pi"], "priors": ["two_pi"]}


StatedConstants = Annotated[Constants, BeforeValidator(_spelt_out)]


class StatedPriorOnF(Section):
    year: Year
    f: Positive
    ages: Span[Whole]
    f_weighting: Literal["numbers", "none"] = "numbers"
    multiplier: Positive = 1.0


class StatedHybridF(Section):
    steps: Annotated[Whole, Field(le=MOST_HYBRID_STEPS)]
    largest: Positive


class ReproductionOnly(Section):
    """Other programs' oddities, which a new model should do without. Some bias the estimates."""

    log_expected_recruits: Flag = False
    log_expected_initial_numbers: Flag = False
    fish_per_unit: Positive = 1.0
    soft_bounds: Flag = False
    added_ssb: NonNegative = 0.0
    catch_at_midyear: Flag = False
    hybrid_f: StatedHybridF | None = None
    subseasons: Annotated[Whole, Field(ge=1, le=MOST_SUBSEASONS)] | None = None
    moves_after_birthday: Flag = False
    equilibria_keep_yearly_shares: Flag = False
    prior_on_f: StatedPriorOnF | None = None
    straight_plus_group: Flag = False
    spread_jumps_at_plus_group: Flag = False
    spread_of_first_year: Flag = False
    plus_group_keeps_its_sex: Flag = False
    plus_group_of_first_area: Flag = False
    growth_borrowed_from_next_year: Flag = False
    mortality_from_mid_year: Flag = False
    add_extra_sds: Flag = False
    pool_numbers: Flag = False
