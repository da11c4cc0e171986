"""What each number of the model file measures, and the range outside which it is likely a slip.

A refusal ends with the meaning, and a fit warns of a value that is allowed but outside the range. The ranges
are wide: they are there for a wrong unit, not for an unusual stock.
"""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import BaseModel

from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.parameter import Parameter

# What other programs and databases write for "missing". Tables refuse every negative number anyway.
MISSING_CODES = (99.0, 999.0, 9999.0, 99999.0, 999999.0)
NEGATIVE_CODES = (-1.0, -9.0, *(-code for code in MISSING_CODES))


class Scale(NamedTuple):
    meaning: str  # follows "It is"
    low: float = -math.inf
    high: float = math.inf


_LENGTH = "a length in mm"
_AGE = Scale("an age in years", -1.0, 150.0)
_SHARE = Scale("a share from 0 to 1, not per cent")
_M = "a rate per year, such as 0.2, not per cent or per month"
# Exactly 1 is likelier to be January than the last instant of the year.
_PART_OF_YEAR = Scale("a share of the year, not a month: 0 is 1 January and 0.5 is 1 July", high=0.999)
_LOG_SD = "an SD of logarithms, such as 0.3, not per cent"
_DEVIATION = Scale("a logarithm, so 0, and not 1, means no deviation", -0.5, 0.5)
_LOG_F = Scale("the natural logarithm of F, so an F of 0.2 is -1.6", -30.0, 0.0)
_MULTIPLIER = Scale("a multiplier, which is 1 for no change", high=1000.0)
_COUNT_OF_YEARS = Scale("a number of years, not a calendar year", high=100.0)
_LOGIT = Scale("a logit, so 0 stands for a half", -40.0, 40.0)
_WIDTH = Scale("a width in years of age", 0.001, 150.0)
_LOG_WIDTH = Scale("the natural logarithm of a squared width in years of age", -15.0, 15.0)
_OFFSET = Scale("a small number, such as 1e-5, that is added to each share", high=0.01)

# * stands for a name, an age or the first year of a period. A test holds that no numeric key is forgotten.
SCALES = {
    "ages": Scale("the first and last age in years", high=150.0),
    "growth.*.linf": Scale(_LENGTH, 20.0, 6000.0),
    "growth.*.k": Scale("a rate per year, such as 0.2", 0.01, 3.0),
    "growth.*.t0": Scale("an age in years", -8.5, 2.0),
    "growth.*.cv": Scale(
        "a CV as a fraction, such as 0.1: not per cent, a variance or an SD in mm", 0.025, 0.5
    ),
    "growth.*.timing": _PART_OF_YEAR,
    "weight.b": Scale("the exponent of length, which is near 3", 2.2, 3.8),
    "weight.gutted_share": Scale("gutted over whole weight, such as 0.9: not the loss, or its inverse", 0.5),
    "length_bins.first": Scale(_LENGTH),
    "length_bins.last": Scale(_LENGTH, high=8000.0),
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
    "process_error.sigma": Scale(_LOG_SD, high=2.0),
    "initial.f": Scale("a fishing mortality per year, such as 0.2, not per cent", high=3.0),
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
    "selectivity.*.log_rise_width": _LOG_WIDTH,
    "selectivity.*.log_fall_width": _LOG_WIDTH,
    "selectivity.*.logit_top": _LOGIT,
    "selectivity.*.logit_first": _LOGIT,
    "selectivity.*.logit_last": _LOGIT,
    "selectivity.*.logit_at_age.*": _LOGIT,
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
    "fleet.*.log_f": _LOG_F,
    "fleet.*.first_log_f": _LOG_F,
    "fleet.*.f_steps.sd": Scale(_LOG_SD, high=5.0),
    "fleet.*.f_steps.weight": _MULTIPLIER,
    "fleet.*.f_ceiling": Scale("a fishing mortality per year that F should never reach", low=0.3),
    "fleet.*.before_data.mean_of_first": _COUNT_OF_YEARS,
    "index.*.weight": Scale("what the CVs are divided by, not the weight of a fish", 0.02, 50.0),
    "index.*.multiplier": _MULTIPLIER,
    "index.*.timing": _PART_OF_YEAR,
    "index.*.log_q": Scale("the natural logarithm of catchability", -60.0, 40.0),
    "index.*.log_q.*": Scale("the natural logarithm of catchability", -60.0, 40.0),
    "index.*.extra_sd": Scale(_LOG_SD, high=1.5),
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
    "reference_points.spr": Scale("a share of unfished spawning, so F40 is 0.4", 0.1, 0.8),
    "reference_points.other_spr": _SHARE,
    "reference_points.msst_share": _SHARE,
    "reference_points.msst_m": Scale(_M),
    "offsets.dirichlet": _OFFSET,
    "offsets.multinomial": _OFFSET,
}


def matches(key: str, pattern: str) -> bool:
    """A `*` in the pattern stands for any one part of the key."""
    if key.count(".") != pattern.count("."):
        return False
    return all(wanted in ("*", part) for part, wanted in zip(key.split("."), pattern.split("."), strict=True))


@lru_cache(maxsize=4096)
def scale_of(key: str) -> Scale | None:
    """`key` may name one item of a list, and may leave out the period of a value that holds in all years."""
    key = re.sub(r"\[\d+\]$", "", key)
    found = (SCALES[pattern] for pattern in SCALES if matches(key, pattern) or matches(f"{key}.", pattern))
    return next(found, None)


def stated_numbers(section: Any, key: str = "") -> Iterator[tuple[str, float | Parameter]]:
    """Each number and parameter that a model file states, by its key. A list gives each of its items."""
    if isinstance(section, Parameter) or type(section) in (int, float):
        yield key, section
    elif isinstance(section, BaseModel):
        for name, value in section:
            if name in section.model_fields_set:
                yield from stated_numbers(value, f"{key}.{name}".lstrip("."))
    elif isinstance(section, dict):
        for name, value in section.items():
            is_plain = name == ALL_YEARS and not key.endswith("at_age")
            yield from stated_numbers(value, key if is_plain else f"{key}.{name}")
    elif isinstance(section, tuple):
        for value in section:
            yield from stated_numbers(value, key)
