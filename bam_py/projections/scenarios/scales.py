"""Numbers in a scenario that are allowed, but were probably meant on another scale.

The schema refuses what cannot be meant. These checks need only a plan and the fitted stock, so they serve the
closed loop's procedures too.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from bam_py.formulas.arrays import normal_cdf
from bam_py.formulas.selectivity import FORMS, NO_MAXIMUM
from bam_py.management.reference_points import is_spr, unfished_point
from bam_py.management.thresholds import counted_otherwise, doubt_about_ssb
from bam_py.projections.cautions import Caution, Gravity
from bam_py.projections.scenarios.catch_scales import FAR, FAR_BELOW_UNDER_MANAGEMENT, catch_cautions
from bam_py.projections.scenarios.futures import Recruits
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import (
    FleetChange,
    Rule,
    SizeLimit,
    spr_of,
)
from bam_py.projections.sources import Stocks
from bam_py.spec.fields import POPULATION

_A_SHARE = "It is a share: 20% is 0.2."
_A_MULTIPLE = "It is a multiple: 75% is 0.75, and 5% more is 1.05."
_A_LOG_SD = "It is the standard deviation of a logarithm, such as 0.5."
_OF_REFERENCE_SSB = (
    'It is a share of the reference SSB. For a share of unfished SSB, add `of = "unfished"`, and for SSB '
    'itself `of = "absolute"`.'
)

# By key: the least and the most that are ordinary, and what the number means.
_ORDINARY = {
    "multiplier": (0.01, 5, _A_MULTIPLE),
    "p_star": (
        0.01,
        0.5,
        "It is the chance of overfishing: 40% is 0.4, and above 0.5 the ABC exceeds the OFL.",
    ),
    "sigma": (0.05, 2.5, _A_LOG_SD),
    "probability": (0.5, 1, "It is the chance of being rebuilt, which is 0.5 or more in a rebuilding plan."),
    "max_change": (0.01, 1, _A_SHARE),
    "discard_cut": (0.01, 1, _A_SHARE),
    "ramp.upper": (0.5, 3, _OF_REFERENCE_SSB),
    "implementation.bias": (0.4, 2.5, _A_MULTIPLE),
    "implementation.cv": (0.01, 1, _A_SHARE),
    "recruitment.sigma": (0.05, 2, _A_LOG_SD),
    "recruitment.multiplier": (0.05, 4, _A_MULTIPLE),
    "mortality.multiplier": (0.5, 10, f"{_A_MULTIPLE} It multiplies M, and is not added to it."),
    "effort": (0.01, 4, _A_MULTIPLE),
}
ORDINARY_SPR = (0.1, 0.7)
COARSE_GRID = 0.02  # of the reference F
LOW_PEAK = 0.5  # of a selectivity
HARDLY_LEGAL = 0.05  # the share of an age's fish that lie within a size limit
MOST_HARDLY_LEGAL = 0.25  # the share of a fleet's landed fish that may be of such ages


def scale_cautions(plan: Plan, stocks: Stocks) -> Iterator[Caution]:
    scenario = plan.scenario
    for rule in (*scenario.interim, *scenario.fishing):
        yield from catch_cautions(plan, rule, stocks)
        yield from _stated_f(plan, rule, stocks)
        yield from _rule_keys(rule)
        yield from _stated_ssb(plan, rule, stocks)
    yield from _spr_names(scenario.reference)
    yield from _unusual("implementation.bias", scenario.implementation.bias)
    yield from _unusual("implementation.cv", scenario.implementation.cv)
    yield from recruitment_cautions(scenario.recruitment, stocks)
    for episode in scenario.mortality:
        yield from _unusual("mortality.multiplier", episode.multiplier)
    grid = scenario.conventions.f_grid
    name, f = stocks.fitted_reference
    if grid and grid > COARSE_GRID * f:
        yield _slip(f"`f_grid` is too coarse {{}} for {name}, which is {f:.3g}.", f"at {grid:g}")
    for fleet, changes in scenario.fleet.items():
        for change in changes:
            yield from _unusual("effort", change.effort, f" of {fleet}")
            yield from _release_mortality(
                plan, plan.sectors.parts(fleet)[0], change.release_mortality, stocks
            )
            yield from _selectivity(plan, fleet, change)
    for fleet, limit in plan.size_limits:
        yield from _size_limit(plan, fleet, limit, stocks)


def recruitment_cautions(entries: Iterable[Recruits], stocks: Stocks) -> Iterator[Caution]:
    for stated in entries:
        yield from _unusual("recruitment.multiplier", stated.multiplier)
        if stated.sigma and not np.isclose(stated.sigma, stocks.state.sigma[0], rtol=0.5):
            yield from _unusual("recruitment.sigma", stated.sigma)
        years = sorted(stated.chosen_years or ())
        if len(years) == 2 and years[1] - years[0] > 1:
            yield _slip(
                "`chosen_years` takes just the two years {}. For all between them, write `from_years`.",
                f"{years[0]} and {years[1]}",
            )


def _stated_ssb(plan: Plan, rule: Rule, stocks: Stocks) -> Iterator[Caution]:
    for key, level in rule.stated_ssb.items():
        unfished = float(unfished_point(stocks.state.of_stocks(0), plan.spec).ssb)
        if doubt := doubt_about_ssb(level, unfished):
            yield _slip(f"`{key}` {doubt}")
        if times := counted_otherwise(stocks.state, stocks.state.of_stocks(0)):
            yield Caution(
                Gravity.ASSUMPTION,
                f"`{key}` is one SSB for all the replicates, but they count the same fish as {times} times "
                "the base run's SSB. A share of each one's own reference SSB would not depend on that.",
            )


def _slip(text: str, detail: str = "") -> Caution:
    return Caution(Gravity.SLIP, text, detail)


def _unusual(key: str, value: float | None, whose: str = "") -> Iterator[Caution]:
    """0 is never a slip of scale."""
    least, most, meaning = _ORDINARY[key]
    if value and not least <= value <= most:
        size = "small" if value < least else "large"
        yield _slip(f"`{key}`{whose} is unusually {size} {{}}. {meaning}", f"at {value:g}")


def _rule_keys(rule: Rule) -> Iterator[Caution]:
    # On a plain number the multiplier may convert a unit, so their product is what is checked.
    if rule.function or any(isinstance(level, str) for level in (rule.f, *rule.landings.values())):
        yield from _unusual("multiplier", rule.multiplier)
    for key in ("p_star", "sigma", "probability", "max_change"):
        yield from _unusual(key, getattr(rule, key))
    for cut in rule.discard_cut.values():
        yield from _unusual("discard_cut", cut)
    if rule.ramp and rule.ramp.of == "reference":
        yield from _unusual("ramp.upper", rule.ramp.upper)
    yield from _spr_names(rule.f)


def _spr_names(name: object) -> Iterator[Caution]:
    if not isinstance(name, str) or not is_spr(name):
        return
    if not ORDINARY_SPR[0] <= spr_of(name) <= ORDINARY_SPR[1]:
        yield _slip(
            f"{name} is the F that leaves {name[1:]}% of the unfished spawners per recruit. It is not "
            f'F0.1, which is named "F0.1", nor a share of another F, for which there is `multiplier`.'
        )


def _stated_f(plan: Plan, rule: Rule, stocks: Stocks) -> Iterator[Caution]:
    if not isinstance(rule.f, float):
        return
    f = rule.f * rule.multiplier
    name, reference = stocks.fitted_reference
    current = stocks.state.current_f[0]
    usual = [value for value in (current, reference) if value > 0]
    is_interim = plan.years_of(rule)[0] < plan.first_managed
    below = FAR if is_interim else FAR_BELOW_UNDER_MANAGEMENT
    if f and usual and not min(usual) / below <= f <= max(usual) * FAR:
        yield _slip(
            f"`f` is far from current F ({current:.3g}) and from {name} ({reference:.3g}) {{}}. It is a rate "
            'per year. For a share of another F write `multiplier`, and for an SPR a name such as "F30".',
            f"at {f:g}",
        )


def _present_rate(plan: Plan, fleet: str | None, stocks: Stocks) -> float:
    return float(stocks.release_mortality[0, list(plan.spec.fleet).index(fleet or ""), 0])


def _release_mortality(plan: Plan, fleet: str, rate: float | None, stocks: Stocks) -> Iterator[Caution]:
    if rate is None:
        return
    if plan.spec.fleet[fleet].release_mortality_curve:
        yield Caution(Gravity.NOTE, f"one `release_mortality` replaces the curve of {fleet}, for all fish.")
        return
    if rate < 1 and _present_rate(plan, fleet, stocks) == 1:
        yield Caution(
            Gravity.ASSUMPTION,
            f"every fish that {fleet} releases now dies, so the new `release_mortality` is taken against "
            f"1. If that 1 only marks a table of dead fish, give the new rate over the true present one.",
        )
    yield from _survival_for_mortality(fleet, rate, _present_rate(plan, fleet, stocks))


def _survival_for_mortality(fleet: str | None, rate: float, present: float) -> Iterator[Caution]:
    if max(0.5, 2 * present) < rate < 1:
        yield _slip(
            f"the `release_mortality` of {fleet} is over twice the present {present:g} {{}}. It is the share "
            "that die, not the share that survive.",
            f"at {rate:g}",
        )


def _selectivity(plan: Plan, fleet: str, change: FleetChange) -> Iterator[Caution]:
    if isinstance(change.selectivity, dict):
        first, last = plan.spec.ages
        for key, default in FORMS[change.selectivity["form"]].parameters(first, last).items():
            value = change.selectivity[key]
            # A steep slope is a knife edge, and is meant.
            if value < min(default.lower, 0) or (value > default.upper + 1 and "slope" not in key):
                yield _slip(
                    f"`{key}` in the selectivity of {fleet} is outside its usual {default.lower:g} to "
                    f"{default.upper:g} {{}}. The curve is of age in years, not of length.",
                    f"at {value:g}",
                )
                return
    if isinstance(change.selectivity, tuple) and max(change.selectivity) < LOW_PEAK:
        yield _slip(
            f"the `selectivity` of {fleet} peaks far below 1 {{}}. It is not rescaled, so it cuts that "
            f"fleet's F as well.",
            f"at {max(change.selectivity):g}",
        )


def present_limit(plan: Plan, fleet: str, stocks: Stocks) -> tuple[float, float]:
    """Of a fleet with `retention`, in the base run's last year."""
    assert stocks.encounters is not None
    minimum, maximum, *_ = stocks.encounters.limits[0, list(plan.spec.fleet).index(fleet), 0]
    return max(minimum, 0.0), maximum if maximum < NO_MAXIMUM else np.inf


def _size_limit(plan: Plan, fleet: str, limit: SizeLimit, stocks: Stocks) -> Iterator[Caution]:
    has_retention = plan.spec.fleet[fleet].retention is not None
    lengths = stocks.lengths[limit.growth or POPULATION]
    longest = lengths.mean.max()
    ends = [end for end in (*limit.new, *limit.present) if 0 < end < np.inf]
    minima = (limit.minimum, limit.present[0])
    if any(not longest / 6 <= end <= 2 * longest for end in ends) or max(minima) > 1.2 * longest:
        yield _slip(
            f"a size limit of {fleet} is far from the mean lengths at age, which are "
            f"{lengths.mean.min():.0f} to {longest:.0f} mm. Limits are in mm, as growth is, and not in "
            f"inches or cm."
        )
    elif not has_retention and (share := _share_hardly_legal(plan, fleet, limit, stocks)) > MOST_HARDLY_LEGAL:
        yield _slip(
            f"much of what {fleet} now lands {{}} is of ages that hardly ever lie within the present size "
            "limit. Check `present_minimum` and `present_maximum`.",
            f"({share:.0%} of the fish)",
        )
    _, present_maximum = present_limit(plan, fleet, stocks) if has_retention else limit.present
    if present_maximum < np.inf and limit.maximum is None:
        yield Caution(
            Gravity.NOTE, f"the size limit of {fleet} has no `maximum`, so the present one is lifted."
        )
    if has_retention:
        yield from _fate_of_releases(plan, fleet, stocks)
        return
    present = _present_rate(plan, limit.discards, stocks)
    if limit.release_mortality is not None:
        yield from _survival_for_mortality(fleet, limit.release_mortality, present)
    elif present == 1:
        yield Caution(
            Gravity.ASSUMPTION,
            f"every fish that {fleet} releases dies, since {limit.discards} has a release mortality of 1. If "
            "that only marks a table of dead fish, give the size limit its own `release_mortality`.",
        )


def _fate_of_releases(plan: Plan, fleet: str, stocks: Stocks) -> Iterator[Caution]:
    for name in plan.sectors.discards_of(fleet):
        if not plan.spec.fleet[name].release_mortality_curve and _present_rate(plan, name, stocks) == 1:
            yield Caution(
                Gravity.ASSUMPTION,
                f"every fish that {fleet} releases dies, since {name} has a release mortality of 1.",
            )


def _share_hardly_legal(plan: Plan, fleet: str, limit: SizeLimit, stocks: Stocks) -> float:
    mean, cv = stocks.lengths[limit.growth or ""]
    below, within_or_below = (normal_cdf((end / mean - 1) / cv) for end in limit.present)
    row = list(plan.spec.fleet).index(fleet)
    base = stocks.state.of_stocks(0)
    landed = base.numbers_met(row) * base.every_f[row]
    return float(landed[within_or_below - below < HARDLY_LEGAL].sum() / landed.sum())
