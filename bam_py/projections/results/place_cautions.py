"""What a whole stock's status and advice can hide about its seasons and areas."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.fleet_roles import DISCARDS
from bam_py.management.reference_points import reference_name
from bam_py.management.status import ratio
from bam_py.projections.cautions import Caution, Gravity
from bam_py.projections.results.tables import Row
from bam_py.projections.scenarios.schema import ALL, Closure
from bam_py.projections.scenarios.wording import closure_in_words
from bam_py.projections.stepping.empty_places import meets_fish
from bam_py.projections.stepping.stepper import Stepper
from bam_py.wording import listed

DEPLETED = 0.1  # of an area's unfished SSB
MUCH_HARDER = 2.0  # times a fleet's F at the fit's reference point


def place_cautions(stepper: Stepper) -> Iterator[Caution]:
    yield from _fished_harder(stepper)
    yield from _discards_left_behind(stepper)
    for closure in stepper.plan.scenario.closure:
        if stranded := [name for name, heirs in _heirs(stepper, closure).items() if not heirs]:
            text = "`effort_moves` finds nothing open for some fleets {}, so their effort is lost."
            yield Caution(Gravity.TARGET, text, f"({listed(stranded)})")


def _heirs(stepper: Stepper, closure: Closure) -> dict[str, list[str]]:
    """Of each fleet that it closes altogether, if effort moves. As in the closure's first year."""
    if not closure.effort_moves:
        return {}
    plan = stepper.plan
    year = next(year for year in plan.years if closure in plan.places[year].closures)
    closures = plan.places[year].closures
    names = np.array(list(plan.spec.fleet))
    has_f = stepper.stocks.state.every_f[0].any(axis=1) & (plan.sectors.leaders == np.arange(len(names)))
    at = closures.index(closure)
    before, after = (
        has_f & meets_fish(plan, stepper.stocks.state, plan.changes[year], some).any(axis=(1, 2))
        for some in (closures[:at], closures[: at + 1])
    )
    return {name: plan.sectors.heirs(name, names[after].tolist()) for name in names[before & ~after].tolist()}


def depleted_areas(stepper: Stepper, by_area: list[Row]) -> Iterator[Caution]:
    """`by_area` are the scenario's rows of projections by area."""
    year = stepper.plan.years[-1]
    if not (last := [row for row in by_area if row["year"] == year]):
        return
    whole = sum(row["ssb"] for row in last) / stepper.period_of[year].unfished_ssb[0]
    if low := [row for row in last if row["ssb_over_unfished"] < min(DEPLETED, whole / 2)]:
        shares = listed([f"{row['area']} has {row['ssb_over_unfished']:.1%}" for row in low])
        yield Caution(
            Gravity.ASSUMPTION,
            "the whole stock's status hides a depleted area {}. See projections_by_area.",
            f"in {year} (of its unfished SSB, {shares} and the stock {whole:.0%})",
        )


def _fished_harder(stepper: Stepper) -> Iterator[Caution]:
    plan = stepper.plan
    name, _ = stepper.stocks.fitted_reference
    usual = stepper.stocks.fitted_multiple * stepper.stocks.state.fleet_f[0].max(axis=1)
    times = np.zeros(len(usual))
    for period in stepper.periods:
        if any(closure.in_reference_points for closure in plan.places[period.years[0]].closures):
            times = np.fmax(times, ratio(period.reference.multiple[0] * period.fleet_f[0].max(axis=1), usual))
    if name == reference_name(plan.spec) and times.max() > MUCH_HARDER:
        yield Caution(
            Gravity.ASSUMPTION,
            f"under the closure, {name} and the OFL need far more fishing in what stays open {{}}. To keep "
            "the effort of the open fishery, give the closure `in_reference_points = false`.",
            f"({list(plan.spec.fleet)[times.argmax()]} has {times.max():.1f} times its F at the fit's)",
        )


def _discards_left_behind(stepper: Stepper) -> Iterator[Caution]:
    plan = stepper.plan
    spec = plan.spec
    moved = {
        name for changes in plan.changes.values() for name, change in changes.items() if "season" in change
    }
    staying = [
        name for name in plan.sectors.fleets(ALL, DISCARDS) if (spec.fleet[name].f_of or name) not in moved
    ]
    if left := [name for name in staying if moved & set(plan.sectors.landings_of(name) or moved)]:
        yield Caution(
            Gravity.NOTE,
            "some discards keep their seasons while landings move {}. To move them, give them a `season`.",
            f"({listed(left)})",
        )


def place_explanations(stepper: Stepper) -> Iterator[str]:
    plan = stepper.plan
    name = reference_name(plan.spec)
    if plan.spec.has_places:
        yield (
            "F is the whole stock's, with the fish where they were in the fit's recent years, as the "
            "reference F is. `f_apical` has them where they are in each year."
        )
    if stepper.shares is not None:
        yield "Yearly deviations in the shares of the recruits carry on, with their SD and autocorrelation."
    for closure in plan.scenario.closure:
        assumed = (
            f"{name} and the OFL are those of the closed fishery: at them, or under a catch target, the "
            "seasons and areas that stay open make up the fishing that is lost"
            if closure.in_reference_points
            else f"{name} is still that of the open fishery, and the OFL is what that effort then lands"
        )
        yield f"The scenario has {closure_in_words(closure)}. {assumed}."
        for fleet, heirs in _heirs(stepper, closure).items():
            yield from [f"The displaced effort of {fleet} goes to {listed(heirs)}."] if heirs else ()
    if plan.scenario.closure:
        yield (
            "Under a closure, `f` measures effort: it is the F that the open fishery would have. The F that "
            "the stock then bears is `f_apical`."
        )
    if plan.scenario.area:
        yield f"{name} and the OFL assume the areas' allocations. Each area's discards follow its landings."
