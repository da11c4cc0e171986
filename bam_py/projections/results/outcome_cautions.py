"""What a finished scenario's reader must be told: misses, gaps, and numbers that seem to disagree."""

from collections.abc import Iterable, Iterator

import numpy as np

from bam_py.assembly.fleet_roles import LANDINGS
from bam_py.management.reference_points import reference_name
from bam_py.management.thresholds import doubt_about_f
from bam_py.management.verdicts import is_rebuilt
from bam_py.projections.cautions import Caution, Gravity
from bam_py.projections.results.place_cautions import depleted_areas, place_cautions
from bam_py.projections.results.sex_cautions import scarce_sex
from bam_py.projections.results.tables import Row
from bam_py.projections.scenarios.catch_scales import FAR_BELOW_UNDER_MANAGEMENT
from bam_py.projections.scenarios.plans import Plan
from bam_py.projections.scenarios.schema import ALL, Rule
from bam_py.projections.sources import Stocks
from bam_py.projections.stepping.rebuilding import HORIZONS, USUAL_T_MAX
from bam_py.projections.stepping.searches import OUT_OF_REACH, SOLVED, STILL_FISHED
from bam_py.projections.stepping.stepper import Step, Stepper
from bam_py.wording import years_in_words

# Shares of the replicates, above which a note becomes a warning.
MANY_LEFT_OUT = 0.01
MANY_MISS_A_STATED_CATCH = 0.1
MANY_MISS_AN_ADVISED_CATCH = 0.5  # the risk that sets such a catch already counts those that miss it

FEWEST_IN_A_TAIL = 5  # replicates
NEARLY_ALL = 0.8  # of a year's landings


def outcome_cautions(
    stepper: Stepper, tables: dict[str, list[Row]], of_stock: Iterable[Caution]
) -> Iterator[Caution]:
    """Those on the scenario's goals, with the `stock_cautions` of its model or models among them."""
    yield from _too_few_replicates(stepper)
    for row in tables.get("rebuilding", ()):
        yield from _on_rebuilding(stepper, row)
    for times in tables.get("rebuilding_times", ()):
        yield from _on_rebuilding_times(stepper, times)
    yield from of_stock
    yield from _falls_back(stepper, tables["scenarios"][0], tables["projections"][-1])


def stock_cautions(stepper: Stepper, tables: dict[str, list[Row]]) -> Iterator[Caution]:
    plan = stepper.plan
    yield from _unmet(plan, tables.get("unmet_targets", []))
    yield from _undefined_points(stepper)
    yield from _on_recruitment(stepper)
    yield from fishery_cautions(stepper)
    yield from depleted_areas(stepper, tables.get("projections_by_area", []))
    yield from _tiny_answers(plan, tables["projections"], stepper.stocks)
    if "male_share" in (last := tables["projections"][-1]):
        yield from scarce_sex(plan.spec, stepper.stocks.state.of_stocks(0), last["male_share"], last["year"])


def fishery_cautions(stepper: Stepper) -> Iterator[Caution]:
    """Those that need no year to be projected, and so serve the closed loop's procedures too."""
    yield from _near_collapse(stepper)
    yield from _nothing_saved(stepper)
    yield from place_cautions(stepper)


def _too_few_replicates(stepper: Stepper) -> Iterator[Caution]:
    scenario = stepper.plan.scenario
    for rule in (*scenario.interim, *scenario.fishing):
        chance = rule.p_star if rule.needs_replicates else rule.probability if rule.rebuilds else None
        if chance and 0 < min(chance, 1 - chance) * stepper.replicates < FEWEST_IN_A_TAIL:
            yield Caution(
                Gravity.UNCERTAINTY,
                f"{stepper.replicates} replicates are too few to solve for its probability {{}}.",
                f"of {chance:g}",
            )
    if scenario.implementation.cv and not stepper.replicates:
        yield Caution(Gravity.NOTE, "`implementation.cv` has no effect without replicates.")


def _on_rebuilding(stepper: Stepper, row: Row) -> Iterator[Caution]:
    rule = stepper.plan.rebuilding
    assert rule is not None
    answer = "F_rebuild" if rule.f else "rebuilding catch"
    if not stepper.replicates:
        yield Caution(
            Gravity.UNCERTAINTY,
            f"with no replicates, the {answer} is for the deterministic run, and has no probability.",
        )
    if row["outcome"] == SOLVED:
        if rule.ramp or rule.max_change is not None or rule.saving == "stock":
            yield Caution(
                Gravity.NOTE,
                f"the {answer} is the level before `ramp`, `max_change` or `saving` acts on it, so the "
                f"yearly tables may show another.",
            )
        return
    aim = f"to SSB at {row['reference']} by {row['year']}"
    if stepper.replicates:
        aim += f" with probability {row['probability']:g} ({row['p_rebuilt']:.3f} is reached)"
    shown = {OUT_OF_REACH: "F = 0", STILL_FISHED: "just those catches"}.get(
        row["outcome"], "the rule at its highest"
    )
    yield Caution(
        Gravity.ADVICE,
        f"rebuilding {{}} is {row['outcome']}, so there is no {answer}. The tables show {shown}.",
        aim,
    )


def _on_rebuilding_times(stepper: Stepper, times: Row) -> Iterator[Caution]:
    plan = stepper.plan
    if not stepper.period_of[plan.first_managed].reference.ssb[0] > 0:
        yield Caution(
            Gravity.NOTE, f"SSB at {times['reference']} is undefined, and so are the rebuilding times."
        )
        return
    if np.isnan(times["t_min"]):
        yield Caution(
            Gravity.NOTE,
            f"the stock does not rebuild within {HORIZONS[-1]} years even at F = 0, so there is no T_min.",
        )
        return
    if times["t_min"] == 1:
        yield Caution(
            Gravity.NOTE,
            "T_min is 1 year because the stock, if unfished, is at or above its target in the first "
            "managed year.",
        )
    latest = np.nanmax([year for name, year in times.items() if name.startswith("year_t_max")])
    # A time at 75% of MFMT that is beyond the horizon sets no limit.
    is_known = times["t_min"] <= USUAL_T_MAX or not np.isnan(times["t_75"])
    if is_known and (rule := plan.rebuilding) and (rule.by or 0) > latest:
        yield Caution(
            Gravity.NOTE,
            "the year to rebuild by is after T_max {}, which 50 CFR 600.310(j)(3)(i)(C) does not allow. "
            f"Only a plan that started before {plan.first_managed} could have set it.",
            f"(T_min is {times['t_min']:.0f} years, so T_max ends in {latest:.0f} at the latest)",
        )


def _unmet(plan: Plan, unmet: list[Row]) -> Iterator[Caution]:
    for sector, kind in dict.fromkeys((row["sector"], row["kind"]) for row in unmet):
        rows = [row for row in unmet if (row["sector"], row["kind"]) == (sector, kind)]
        where = []
        if years := [row["year"] for row in rows if row["shortfall"]]:
            where.append(f"in the deterministic run in {years_in_words(years)}")
        if (worst := max(row["p_unmet"] for row in rows)) > 0:
            where.append(f"in up to {100 * worst:.3g}% of the replicates in a year")
        if kind == "f":
            what = "the catch targets do not leave the rule's F within reach"
        elif (sector, kind) == (ALL, LANDINGS) and not plan.rules[rows[0]["year"]].changes_mix:
            what = f"even F = {plan.max_f:g} cannot land the target"
        else:
            what = f"no F from 0 to {plan.max_f:g} meets the target for {sector} {kind} along with the others"
        many = any(row["p_unmet"] > _misses_allowed(plan.rules[row["year"]]) for row in rows)
        gravity = Gravity.TARGET if years or many else Gravity.NOTE
        yield Caution(gravity, f"{what} {{}}. See unmet_targets.", ", and ".join(where))


def _misses_allowed(rule: Rule) -> float:
    is_advised = rule.p_star or rule.rebuilds or rule.as_catch
    return MANY_MISS_AN_ADVISED_CATCH if is_advised else MANY_MISS_A_STATED_CATCH


def _undefined_points(stepper: Stepper) -> Iterator[Caution]:
    def gravity(count: int) -> Gravity:
        many = count > MANY_LEFT_OUT * (stepper.replicates + stepper.left_out)
        return Gravity.UNCERTAINTY if many else Gravity.NOTE

    point = f"{reference_name(stepper.plan.spec)} or the SSB at it"
    lacks_f = [np.isnan(one.reference.f).any() for one in stepper.periods if one.bycatch_f is not None]
    if any(lacks_f):
        yield Caution(
            Gravity.UNCERTAINTY,
            "where bycatch alone goes beyond the reference point, there is no reference F. Those stocks are "
            "the worst off, so risks that leave them out are too low.",
        )
    if stepper.left_out:
        yield Caution(
            gravity(stepper.left_out),
            "some replicates lack a reference point that the rules need {}.",
            f"({stepper.left_out} replicates are left out)",
        )
    undefined = {
        year: ~(period.reference.ssb[stepper.rows] > 0) for year, period in stepper.period_of.items()
    }
    if years := [year for year in undefined if undefined[year][0]]:
        yield Caution(
            Gravity.ADVICE,
            f"{point} is undefined in the base run {{}}, and so is status against it.",
            f"in {years_in_words(years)}",
        )
    if count := np.any(list(undefined.values()), axis=0)[1:].sum():
        yield Caution(
            gravity(count),
            f"the ratios and probabilities leave out replicates that lack {point} {{}}.",
            f"(it is undefined in {count} replicates)",
        )


def _on_recruitment(stepper: Stepper) -> Iterator[Caution]:
    spec = stepper.plan.spec
    past = {year for stated in stepper.plan.scenario.recruitment for year in stated.past_years}
    if assumed := sorted(past - set(spec.deviation_years)):
        yield Caution(
            Gravity.ASSUMPTION,
            "recruitment {} was not estimated from the data, but assumed by the model.",
            f"in {years_in_words(assumed)}",
        )
    first = spec.recruitment.recent_mean_from
    if first is not None and stepper.plan.years[0] not in stepper.recruits.levels:
        yield Caution(
            Gravity.ASSUMPTION,
            f"the model's last recruits are the mean from {first} on, but the projection returns at once to "
            'the stock-recruit curve. To carry that mean on, give `recruitment = { source = "mean", years = '
            f"[{first}, {spec.deviation_years[-1]}] }}`.",
        )


def _near_collapse(stepper: Stepper) -> Iterator[Caution]:
    period = stepper.periods[-1]
    for name, point in period.points.items():
        if doubt := doubt_about_f(name, period.fishery, point.multiple):
            yield Caution(Gravity.ASSUMPTION, doubt)


def _nothing_saved(stepper: Stepper) -> Iterator[Caution]:
    if stepper.plan.scenario.release_saving == "stock" and not any(
        one.spares_fish for one in stepper.periods
    ):
        yield Caution(
            Gravity.ASSUMPTION,
            "`release_saving` has no effect, since no release mortality falls below the last year's.",
        )


def _tiny_answers(plan: Plan, yearly: list[Row], stocks: Stocks) -> Iterator[Caution]:
    for rule in plan.scenario.fishing:
        if rule.function and rule.f is None:
            most = max(row["landings"] for row in yearly if row["year"] in plan.years_of(rule))
            if 0 < most < stocks.current_landings["weight"][0] / FAR_BELOW_UNDER_MANAGEMENT:
                text = "its function's landings are tiny {}. If it returns an F, give it as `f`."
                yield Caution(Gravity.SLIP, text, f"in every year (at most {most:.3g})")


def rests_on_late_year_classes(stepper: Stepper, step: Step) -> bool:
    """Whether nearly all of the deterministic run's landings are of year classes that were not estimated."""
    if not (late := stepper.plan.spec.late_years):
        return False
    fished = step.fished[0]
    mortality = fished.mortality
    each = mortality.fleets.caught(stepper.is_landed, "weight", mortality.scales)[0]
    landed = mortality.fleets.seasons.over_year(mortality.f[0] * each * fished.year.mean_numbers[0])
    _, ages = fished.year.structure.labels
    recruited = step.year - ages
    return bool(landed[np.isin(recruited, late)].sum() > NEARLY_ALL * landed.sum())


def on_late_year_classes(plan: Plan, years: list[int]) -> Iterator[Caution]:
    if years:
        yield Caution(
            Gravity.ASSUMPTION,
            f"over {NEARLY_ALL:.0%} of the landings {{}} are of the year classes of "
            f"{years_in_words(plan.spec.late_years)}, which have no deviation. Their size is assumed, not "
            "estimated, so update the assessment before adopting that advice.",
            f"in {years_in_words(years)}",
        )


def _falls_back(stepper: Stepper, scenario: Row, last: Row) -> Iterator[Caution]:
    """A stock that starts above its target and is fished down has a `year_rebuilt` too."""
    if stepper.replicates:
        year = scenario["year_rebuilt_p50"]
        stays = last["p_rebuilt"] >= 0.5
    else:
        year = scenario["year_rebuilt"]
        stays = is_rebuilt(last["ssb_ratio"])
    if not np.isnan(year) and not stays:
        yield Caution(
            Gravity.NOTE,
            "the stock counts as rebuilt for a time {}, but not in the last year.",
            f"from {year:.0f}",
        )
