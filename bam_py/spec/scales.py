"""What each number of the model file measures, and the range outside which it is likely a slip.

A refusal ends with the meaning, and a fit warns of a value that is allowed but outside the range. The ranges
are wide: they are there for a wrong unit, not for an unusual stock.
"""

import math
import re
from functools import lru_cache
from typing import NamedTuple

# What other programs and databases write for "missing". Tables refuse every negative number anyway.
MISSING_CODES = (99.0, 999.0, 9999.0, 99999.0, 999999.0)
NEGATIVE_CODES = (-1.0, -9.0, *(-code for code in MISSING_CODES))
NEXT_TO_NO_LENGTH = 0.1  # mm


class Scale(NamedTuple):
    meaning: str  # follows "It is"
    low: float = -math.inf
    high: float = math.inf
    length_power: int = 0  # `low` and `high` are multiples of the oldest fish's mean length to this power
    down_to_youngest: bool = False  # whether it may also be as small as the youngest fish
    takes_zero: bool = False  # or next to it, for a length of "none", although that is below `low`
    takes_codes: bool = False  # whether 999 or 9999 is a value like any other

    @property
    def is_share(self) -> bool:
        return (self.low, self.high) == (0.0, 1.0)

    def allows(self, value: float) -> bool:
        return self.low <= value <= self.high or (self.takes_zero and 0 <= value < NEXT_TO_NO_LENGTH)

    def for_fish(self, youngest: float, oldest: float) -> "Scale":
        """In mm, for a stock with these mean lengths."""
        low = self.low * oldest**self.length_power
        return self._replace(
            meaning=f"{self.meaning}, and the oldest fish average {oldest:.0f} mm",
            low=min(low, 0.6 * youngest) if self.down_to_youngest else low,
            high=self.high * oldest**self.length_power,
            length_power=0,
        )


_LENGTH = "a length in mm"
_AGE = Scale("an age in years", -1.0, 150.0)
_SHARE = Scale("a share from 0 to 1, not per cent", 0.0, 1.0)
_M = "a rate per year, such as 0.2, not per cent or per month"
# Exactly 1 is likelier to be January than the last instant of the year.
_PART_OF_YEAR = Scale("a share of the year, not a month: 0 is 1 January and 0.5 is 1 July", high=0.999)
_LOG_SD = "an SD of logarithms, such as 0.3, not per cent"
_DEVIATION = Scale("a logarithm, so 0, and not 1, means no deviation", -0.5, 0.5)
_LOG_F = Scale("the natural logarithm of F, so an F of 0.2 is -1.6", -30.0, 0.0)
_MULTIPLIER = Scale("a multiplier, which is 1 for no change", high=1000.0)
_COUNT_OF_YEARS = Scale("a number of years, not a calendar year", high=100.0)
_LOGIT = Scale("a logit, so 0 stands for a half", -40.0, 40.0)
_LOG_RATIO = Scale("the natural logarithm of a ratio of recruits, so 0 is an equal share", -12.0, 12.0)
_LOG_ODDS = Scale("the natural logarithm of movers over stayers, so 10% moving is -2.2", -30.0, 9.0)
_WIDTH = Scale("a width in years of age", 0.001, 150.0)
_LOG_WIDTH = Scale("the natural logarithm of a squared width in years of age", -15.0, 15.0)
_OFFSET = Scale("a small number, such as 1e-5, that is added to each share", high=0.01)
_CV = "a CV as a fraction, such as 0.1: not per cent, a variance or an SD in mm"
_SD = "an SD in mm, not in cm or a CV"
_FREEDOM = Scale("a number of degrees of freedom, such as 4; leave it out for normal errors")
_CALENDAR = Scale("a pair of calendar years", 1500.0, 2500.0)
_BIN = Scale(_LENGTH, takes_codes=True)
_LOG_FACTOR = Scale("the natural logarithm of a multiplier, so 0 is no change", -30.0, 15.0)
_END_SLOPE = "a change in the natural logarithm of selectivity"
_SSB = Scale("an SSB, in the unit of the fit's own")
_IN_MM = "a length in mm, not cm, inches or an age"

# * stands for a name, an age or the first year of a period. A sex's own keys have the scales of the usual
# ones, and every curve those of a selectivity. A test holds that no numeric key is forgotten.
SCALES = {
    "ages": Scale("the first and last age in years", high=150.0),
    "growth.*.linf": Scale(_LENGTH, 20.0, 6000.0),
    "growth.*.k": Scale("a rate per year, such as 0.2", 0.01, 3.0),
    "growth.*.t0": Scale("an age in years", -8.5, 2.0),
    "growth.*.cv": Scale(_CV, 0.025, 0.5),
    "growth.*.old_cv": Scale(_CV, 0.012, 0.5),
    "growth.*.sd": Scale(_SD, 0.006, 0.3, length_power=1),
    "growth.*.old_sd": Scale(_SD, 0.015, 0.5, length_power=1),
    "growth.*.power": Scale("the power of length that grows as von Bertalanffy's curve does", -4.0, 5.0),
    "growth.*.rate": Scale("the growth of the youngest fish in mm a year", 0.04, 5.0, length_power=1),
    "growth.*.young_age": Scale("a young age in years, not months", high=10.0),
    "growth.*.young_length": Scale(_LENGTH, high=6000.0),
    "growth.*.old_age": Scale(
        "an age in years; for the length of fish of any great age, give `linf`", high=150.0
    ),
    "growth.*.old_length": Scale(_LENGTH, 20.0, 6000.0),
    "growth.*.birth_length": Scale("the length in mm at age 0", high=0.6, length_power=1),
    "growth.*.plus_group_decay": Scale("the Z of the plus group, a rate per year such as 0.2", 0.01, 3.0),
    "growth.*.timing": _PART_OF_YEAR,
    "weight.b": Scale("the exponent of length, which is near 3", 2.2, 3.8),
    "weight.gutted_share": Scale("gutted over whole weight, such as 0.9: not the loss, or its inverse", 0.5),
    "length_bins.first": Scale(_LENGTH),
    "length_bins.last": Scale(_LENGTH, high=8000.0),
    "length_bins.largest": _BIN,
    "length_bins.edges": _BIN,
    **{f"length_bins.population.{key}": _BIN for key in ("first", "last", "width", "edges")},
    "settlement.times": _PART_OF_YEAR,
    "settlement.ages": Scale("an age in years, such as 1: not a month or a calendar year", high=3.0),
    "settlement.log_shares.*": _LOG_FACTOR,
    "settlement.shares": _SHARE,
    "seasons.days": Scale("each season's length in days, not its first day", takes_codes=True),
    "seasons.months": Scale("each season's length in months, not its first month"),
    **{f"{part}.*.recruit_share": _SHARE for part in ("area", "morph")},
    **{f"{part}.*.log_share": _LOG_RATIO for part in ("area", "morph")},
    "movement.*.share": _SHARE,
    "movement.*.log_odds": _LOG_ODDS,
    "movement.*.old_log_odds": _LOG_ODDS,
    "movement.*.first_age": _AGE,
    "movement.*.ages": _AGE,
    "mortality.by_season.*": Scale("a rate of M against the other seasons', which have 1", 0.02, 15.0),
    "sexes.female_share": _SHARE,
    "sexes.change.a50": _AGE,
    "sexes.change.slope": Scale("a rise per year of age, not per mm", 0.05, 100.0),
    "sexes.change.changed": _SHARE,
    "sexes.change.mean_age": _AGE,
    "sexes.change.sd": Scale("an SD in years of age", 0.05, 50.0),
    "sexes.change.highest": _SHARE,
    "mortality.at_age": Scale(_M, 0.01, 6.0),
    "mortality.m": Scale(_M, 0.01, 3.0),
    "mortality.max_age": _AGE,
    "mortality.exponent": Scale("the power of length that M follows, which is near -1", -2.5, -0.1),
    "mortality.timing": _PART_OF_YEAR,
    "mortality.reference_age": _AGE,
    "mortality.over_ages": _AGE,
    "mortality.survival": Scale("the share that lives through `over_ages`, such as 0.015", 1e-4, 0.9),
    "mortality.decimals": Scale("the number of decimals that M keeps", low=2.0),
    "mortality.scale": Scale("a multiplier of M, so 20% more is 1.2", 0.25, 4.0),
    "mortality.deviations.sd": Scale(_LOG_SD, high=1.5),
    "spawning.time": _PART_OF_YEAR,
    "spawning.maturity": _SHARE,
    "spawning.first_mature_age": _AGE,
    "spawning.male_maturity": _SHARE,
    "spawning.proportion_female": _SHARE,
    "recruitment.log_r0": Scale(
        "the natural logarithm of a number of single fish, so 10⁶ is 13.8", 8.0, 30.0
    ),
    "recruitment.log_compensation": Scale("1.25 ln 5h, for a steepness h", 0.05, 5.0),
    "recruitment.sigma": Scale(_LOG_SD, high=2.0),
    "recruitment.cv.*": Scale("a CV as a fraction, such as 0.6, not per cent", high=5.0),
    "recruitment.multiplier": _MULTIPLIER,
    "recruitment.deviation": _DEVIATION,
    "recruitment.early_penalty.weight": _MULTIPLIER,
    "recruitment.late_penalty.weight": _MULTIPLIER,
    "recruitment.early_level": Scale("a multiplier of median recruitment, not a logarithm", 0.05, 10.0),
    "recruitment.bias_ramp.rise": _CALENDAR,
    "recruitment.bias_ramp.fall": _CALENDAR,
    "recruitment.bias_ramp.height": _SHARE,
    "process_error.sigma": Scale(_LOG_SD, high=2.0),
    "initial.f": Scale("a fishing mortality per year, such as 0.2, not per cent", high=3.0),
    "initial.fleet.*.f": Scale("a fishing mortality per year, such as 0.2, not per cent", high=4.0),
    "initial.fleet.*.catch": Scale("a yearly catch, in the units of the fleet's table"),
    "initial.fleet.*.cv": Scale("a CV as a fraction, such as 0.3, not per cent", high=8.0),
    "initial.fleet.*.multiplier": _MULTIPLIER,
    "offsets.share_of_landings": Scale("a share of each observed catch, such as 0.1", high=0.5),
    "reproduction_only.prior_on_f.f": Scale(
        "a fishing mortality per year, such as 0.2, not per cent", high=3.0
    ),
    "reproduction_only.prior_on_f.ages": _AGE,
    "reproduction_only.prior_on_f.multiplier": _MULTIPLIER,
    "reproduction_only.hybrid_f.steps": Scale("the number of tuning steps, such as 4", low=2.0),
    "reproduction_only.hybrid_f.largest": Scale("the largest F, such as 2.9, not per cent", 0.3, 30.0),
    "reproduction_only.added_ssb": Scale("a slight amount of SSB, such as 0.1", high=10.0),
    "recruitment.power": Scale("the exponent of the Ricker-power curve, near 1", 0.1, 10.0),
    "recruitment.survival_gain": _SHARE,
    "recruitment.breakpoint": Scale(
        "a share of unfished SSB; for an SSB, give `breakpoint_ssb`", 0.005, 0.95
    ),
    "recruitment.breakpoint_ssb": _SSB,
    "initial.scale": Scale("a multiplier of the early Fs, not per cent", high=5.0),
    "initial.early_years": _COUNT_OF_YEARS,
    "initial.age_deviations.deviation": _DEVIATION,
    "initial.age_deviations.weight": _MULTIPLIER,
    "initial.penalty.sd": Scale(_LOG_SD, high=5.0),
    "initial.penalty.weight": _MULTIPLIER,
    "selectivity.*.slope": Scale("a rise per year of age, not per mm", 0.05, 100.0),
    "selectivity.*.fall_slope": Scale("a fall per year of age, given as a positive number", 0.0, 100.0),
    "selectivity.*.offset": _AGE,
    "selectivity.*.fall_a50": _AGE,
    "selectivity.*.width": _WIDTH,
    "selectivity.*.fall_width": _WIDTH,
    "selectivity.*.to_95": _WIDTH,
    "selectivity.*.rise_sd": _WIDTH,
    "selectivity.*.fall_sd": Scale(_WIDTH.meaning, 0.001, 1000.0),
    "selectivity.*.plateau": Scale(_WIDTH.meaning, high=150.0),
    "selectivity.*.floor": _SHARE,
    "selectivity.*.small_level": _SHARE,
    "selectivity.*.large_level": _SHARE,
    "selectivity.*.lowest": _SHARE,
    "selectivity.*.highest": _SHARE,
    "selectivity.*.height": Scale("the level of the plateau, such as 1, not per cent", 0.0, 10.0),
    "selectivity.*.logit_highest": _LOGIT,
    "selectivity.*.first_slope": Scale(f"{_END_SLOPE} per year of age", -30.0, 30.0),
    "selectivity.*.last_slope": Scale(f"{_END_SLOPE} per year of age", -30.0, 30.0),
    "selectivity.*.tilt.bend": _AGE,
    **{f"selectivity.*.tilt.{key}": _LOG_FACTOR for key in ("first", "middle", "last")},
    "selectivity.*.knot_": Scale("the natural logarithm of a selectivity, so a half is -0.7", -30.0, 15.0),
    "selectivity.*.step_": Scale(_END_SLOPE, -30.0, 30.0),
    "selectivity.*.step_sd": Scale(_LOG_SD, high=5.0),
    "selectivity.*.log_rise_width": _LOG_WIDTH,
    "selectivity.*.log_fall_width": _LOG_WIDTH,
    "selectivity.*.logit_top": _LOGIT,
    "selectivity.*.logit_first": _LOGIT,
    "selectivity.*.logit_last": _LOGIT,
    "selectivity.*.logit_at_age.*": _LOGIT,
    "selectivity.*.times_at_age.*": Scale("a multiplier, which is 1 for no change", high=20.0),
    "selectivity.*.values": _SHARE,
    "selectivity.*.at_age.*": _SHARE,
    "selectivity.*.shares": Scale("each curve's share of the mixture"),
    "selectivity.*.deviations.*.sd": Scale(_LOG_SD, high=1.5),
    "fleet.*.weight": Scale("what the CVs are divided by, not the weight of a fish", 0.02, 50.0),
    "fleet.*.multiplier": _MULTIPLIER,
    "fleet.*.release_mortality.*": Scale(
        "the share of released fish that die, such as 0.2, not per cent", 0.01
    ),
    "fleet.*.released.*": _SHARE,
    "fleet.*.catch_multiplier": Scale("reported catch over true catch, so 1 is no bias", 0.1, 10.0),
    "fleet.*.interim": Scale("a catch, in the unit of the table of removals", takes_codes=True),
    "platform.*.correlation": Scale("a correlation, such as 0.6, not per cent", -1.0, 1.0),
    "fleet.*.log_f": _LOG_F,
    "fleet.*.first_log_f": _LOG_F,
    "fleet.*.f_steps.sd": Scale(_LOG_SD, high=5.0),
    "fleet.*.f_steps.weight": _MULTIPLIER,
    "fleet.*.f_ceiling": Scale("a fishing mortality per year that F should never reach", low=0.3),
    "fleet.*.before_data.mean_of_first": _COUNT_OF_YEARS,
    "fleet.*.pooled.*.*": Scale("that year's weight in the pooled row"),
    "fleet.*.degrees_of_freedom": _FREEDOM,
    "index.*.degrees_of_freedom": _FREEDOM,
    "index.*.weight": Scale("what the CVs are divided by, not the weight of a fish", 0.02, 50.0),
    "index.*.multiplier": _MULTIPLIER,
    "index.*.timing": _PART_OF_YEAR,
    "index.*.log_q": Scale("the natural logarithm of catchability", -60.0, 40.0),
    "index.*.log_q.*": Scale("the natural logarithm of catchability", -60.0, 40.0),
    "index.*.extra_sd": Scale(_LOG_SD, high=1.5),
    "index.*.power": Scale("the power of abundance that it follows, so 1 is in proportion", 0.1, 4.0),
    "index.*.q_random_walk.sd": Scale(_LOG_SD, high=1.0),
    "index.*.q_random_walk.step": _DEVIATION,
    "index.*.q_random_walk.weight": _MULTIPLIER,
    "index.*.q_trend.rate": Scale("a share of the first q for each year, so 2% is 0.02", -0.2, 0.2),
    "index.*.q_density.exponent": Scale("the power of biomass by which q falls, such as 0.3", -1.0, 1.0),
    "composition.*.weight": Scale(
        "a multiplier of the sample sizes, not a sample size or per cent", high=20.0
    ),
    "composition.*.multiplier": _MULTIPLIER,
    "composition.*.timing": _PART_OF_YEAR,
    "composition.*.log_theta": Scale("the natural logarithm of θ", low=-7.0),
    "composition.*.log_sd": Scale("the natural logarithm of an SD", -5.0, 8.0),
    "composition.*.pooled.*.*": Scale("that year's weight in the pooled row"),
    "composition.*.added_share": Scale("a small share, such as 0.0001", high=0.02),
    "composition.*.length_edges": _BIN,
    "composition.*.compress_tails": Scale("a share of the sample, such as 0.01, not per cent", high=0.15),
    "mean_length.*.weight": Scale("a multiplier of the numbers of fish, not the weight of one", high=20.0),
    "mean_length.*.multiplier": _MULTIPLIER,
    "mean_length.*.timing": _PART_OF_YEAR,
    "mean_length.*.degrees_of_freedom": _FREEDOM,
    "covariate.*.baseline": Scale("the value at which parameters are as stated"),
    "covariate.*.otherwise": Scale("the value in years without a row"),
    "reference_points.spr": Scale("a share of unfished spawning, so F40 is 0.4", 0.1, 0.8),
    "reference_points.other_spr": _SHARE,
    "reference_points.biomass_share": Scale("a share of unfished SSB, so B40 is 0.4", 0.1, 0.8),
    "reference_points.relative_f.*": Scale("a fleet's F relative to the others', on any scale"),
    "reference_points.target_ssb": _SSB,
    "reference_points.msst": _SSB,
    "reference_points.msst_share": _SHARE,
    "reference_points.msst_m": Scale(_M),
    "offsets.dirichlet": _OFFSET,
    "offsets.multinomial": _OFFSET,
}

_POSITION = Scale(_IN_MM, 0.11, 2.0, length_power=1, down_to_youngest=True, takes_zero=True)
_FALL = Scale(_IN_MM, 0.12, length_power=1)
_SPAN = Scale("a width in mm, not cm or inches", 0.012, length_power=1, takes_codes=True)
_SLOPE = Scale(
    "a slope per mm, such as 0.02: not per cm or per year, or a width", -150.0, 150.0, length_power=-1
)
_LOG_SLOPE = _SLOPE._replace(meaning=f"{_END_SLOPE} per mm, not per cm")
_LOG_SPAN = Scale("the natural logarithm of a squared width in mm", 0.0, 25.0)
_LIMIT = Scale(_IN_MM, 0.13, 1.2, length_power=1, takes_zero=True)

# Where a curve by length differs from one by age.
BY_LENGTH = {
    "l50": _POSITION,
    "peak": _POSITION,
    "full_length": _POSITION,
    "tilt.bend": _POSITION,
    "fall_l50": _FALL,
    "hold_from_length": _FALL,
    "knots": Scale("a list of lengths in mm, not cm, inches or ages", 0.2, 10.0, length_power=1),
    "slope": _SLOPE,
    "fall_slope": _SLOPE._replace(low=0.0),
    "offset": Scale(_LENGTH),
    "plateau": Scale(_LENGTH),
    "width": _SPAN._replace(low=0.004),
    "fall_width": _SPAN._replace(low=0.004),
    "to_95": _SPAN,
    "first_slope": _LOG_SLOPE,
    "last_slope": _LOG_SLOPE,
    "rise_sd": _SPAN,
    "fall_sd": _SPAN,
    "log_rise_width": _LOG_SPAN,
    "log_fall_width": _LOG_SPAN,
    "minimum": _LIMIT,
    "maximum": Scale(f"{_IN_MM}; for no maximum give a large one", 0.15, length_power=1, takes_codes=True),
}
# And where one of maturity, retention or release mortality differs from a selectivity. The last two may be
# steps, and may fall.
MATURITY_BY_LENGTH = {"l50": Scale(_IN_MM, 0.13, 1.1, length_power=1)}
_ANY_STEEPNESS = {"slope": Scale(_SLOPE.meaning), "width": _SPAN._replace(low=-math.inf)}
RETENTION_BY_LENGTH = {"l50": _LIMIT, **_ANY_STEEPNESS}
RELEASE_MORTALITY_BY_LENGTH = {"width": _ANY_STEEPNESS["width"]}
EDGE_WIDTH = Scale("the width in mm of the limit's edge, not of the slot", high=0.2, length_power=1)

_ADDED = Scale("an amount that is added, in the parameter's own unit")
OFFSETS = {
    "plus": _ADDED,
    "step": _ADDED,
    "times": Scale("a multiplier, so 10% more is 1.1", 0.15, 4.0),
    "log_times": Scale("the natural logarithm of a ratio, so 10% more is 0.1 and no change is 0", -2.0, 0.75),
}
TREND_WIDTH = Scale("a number of years, not a calendar year", 0.05, 200.0)
DEVIATIONS_SD = Scale(_LOG_SD, high=2.0)

CURVE = re.compile(
    r"(selectivity\.[^.]+|fleet\.[^.]+\.(?:retention|release_mortality_curve)"
    r"|(?:spawning|morph\.[^.]+)\.maturity_curve)(?:\.(?:fe)?male)?\.(.+)"
)
_OF_MORPH = re.compile(r"^morph\.[^.]+\.(?:(?=mortality\.|weight\.)|(?P<spawning>(?=(?:male_)?maturity$)))")
_OF_SEX = re.compile(r"^(growth\.[^.]+|mortality|weight)\.(?:fe)?male\.")


def matches(key: str, pattern: str) -> bool:
    """A `*` in the pattern stands for any one part of the key."""
    if key.count(".") != pattern.count("."):
        return False
    return all(wanted in ("*", part) for part, wanted in zip(key.split("."), pattern.split("."), strict=True))


@lru_cache(maxsize=4096)
def scale_of(key: str) -> Scale | None:
    """`key` may name one item of a list, and may leave out the period of a value that holds in all years."""
    key = usual_key(re.sub(r"\[\d+\]$", "", key))
    patterns = _ending_in(key.rpartition(".")[2])
    return next((SCALES[one] for one in patterns if matches(key, one) or matches(f"{key}.", one)), None)


@lru_cache(maxsize=4096)
def _ending_in(last: str) -> list[str]:
    """The few patterns that a key with this last part could match. Every fit asks about hundreds of keys."""
    return [pattern for pattern in SCALES if pattern.endswith((last, "*"))]


def usual_key(key: str) -> str:
    """The key that has the same scale, in no sex's or morph's table and in no curve but a selectivity."""
    if curve := CURVE.fullmatch(key):
        return "selectivity.*." + re.sub(r"^(knot_|step_)\d+$", r"\1", curve[2])
    key = _OF_MORPH.sub(lambda found: "" if found["spawning"] is None else "spawning.", key)
    return _OF_SEX.sub(r"\1.", key)
