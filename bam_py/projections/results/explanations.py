"""What a reader would otherwise ask of a scenario's results."""

from collections.abc import Iterator

from bam_py.assembly.fleet_roles import bycatch_fleets
from bam_py.formulas.recruitment import lognormal_mean
from bam_py.management.reference_points import F01, FMAX, MSY, is_per_recruit, is_spr, reference_name
from bam_py.model.f_measures import OF_THE_STOCK
from bam_py.projections.results.place_cautions import place_explanations
from bam_py.projections.results.tables import Row
from bam_py.projections.scenarios.scales import present_limit
from bam_py.projections.scenarios.wording import limit_in_words, mortality_in_words
from bam_py.projections.stepping.periods import point_named
from bam_py.projections.stepping.stepper import Stepper
from bam_py.wording import listed, years_in_words

NOTICEABLE = 0.002  # a relative change in the reference F that shows in its three digits


def explanations(stepper: Stepper, yearly: list[Row]) -> Iterator[str]:
    """`yearly` are the scenario's rows of projections."""
    yield from _on_the_reference_f(stepper)
    yield from _on_the_risks(stepper, yearly)
    if any(rule.changes_mix for rule in stepper.plan.rules.values()):
        yield (
            "Where targets change the mix of fleets, F is the one that gives the same SPR with the usual "
            "mix. The equilibrium catches in reference_points keep the usual mix."
        )
    yield from _on_the_stock(stepper)
    yield from place_explanations(stepper)
    if held := bycatch_fleets(stepper.plan.spec):
        in_f = stepper.plan.spec.reference_points.f_measure in OF_THE_STOCK
        yield (
            f"The bycatch of {listed(held)} goes on at its recent F under every rule, even F = 0, unless its "
            f"`effort` is changed. Its dead fish are in `bycatch`{' and in F' if in_f else ''}, and not in "
            f"{'' if in_f else 'F, '}landings, discards, the OFL or the ABC. T_min alone is without it."
        )
    for fleet, limit in stepper.plan.size_limits:
        if stepper.plan.spec.fleet[fleet].retention:
            present = limit_in_words(*present_limit(stepper.plan, fleet, stepper.stocks))
            yield (
                f"The size limit of {fleet} replaces {present} in its retention. The same fish are hooked "
                "at a given F, and legal fish are kept as often as now."
            )
            continue
        yield (
            f"The size limit takes it that {fleet} now lands fish under {limit_in_words(*limit.present)}, "
            f"with full compliance, and that their lengths follow the growth curve '{limit.growth}'. Fish "
            f"that it can no longer keep go to {limit.discards}, and the same fish are hooked at a given F."
        )


def _on_the_reference_f(stepper: Stepper) -> Iterator[str]:
    plan = stepper.plan
    name = reference_name(plan.spec)
    fitted_name, fitted_f = stepper.stocks.fitted_reference
    f = stepper.period_of[plan.first_managed].reference.f[0]
    if name != fitted_name:
        yield (
            f"The OFL, the rebuilding target, MSST and every probability rest on {name}, not on the fit's "
            f"{fitted_name}."
        )
    elif abs(f / fitted_f - 1) > NOTICEABLE:
        causes = []
        rates = stepper.stocks.release_mortality[0, :, : plan.first_managed - plan.spec.years[1] + 1]
        differs = (rates != rates[:, :1]).any(axis=0)
        if any(stated.in_reference_points for stated in plan.scenario.recruitment) and not is_per_recruit(
            name
        ):
            causes.append("the scenario changes recruitment")
        if plan.scenario.future_release_mortality and differs[-1]:
            year = plan.spec.years[1] + int(differs.argmax())
            causes.append(f"the model file's release mortality changes from {year}")
        if plan.changes[plan.first_managed] or any(plan.places[plan.first_managed]):
            causes.append("the scenario changes the fleets")
        kinds = {MSY: "kind of maximum", FMAX: "kind of maximum", F01: "relative slope of yield per recruit"}
        what = kinds.get(name, "SPR" if is_spr(name) else "SSB")
        same = f" Both give the same {what}, for different deaths at each age."
        yield (
            f"{name} is {f:.3g} in {plan.first_managed} and {fitted_f:.3g} in the fit, because "
            f"{' and '.join(causes) or 'it is rounded to a grid'}.{same if causes else ''}"
        )
    if any(period.spares_fish for period in stepper.periods):
        yield (
            "More of the released fish survive, and that gain is left to the stock: the reference F, and so "
            "the OFL's effort, the rebuilding target and MSST, are those of the earlier release mortality."
        )
    for other in dict.fromkeys(point_named(rule, plan) for rule in plan.scenario.fishing):
        if other not in (None, name):
            yield (
                f"The rule fishes at {other}, but the OFL and the probabilities are against {name}. "
                f'To judge it against {other}, add `reference = "{other}"`.'
            )


def _on_the_risks(stepper: Stepper, yearly: list[Row]) -> Iterator[str]:
    plan = stepper.plan
    if not stepper.replicates:
        return
    name = reference_name(plan.spec)
    risk = {row["year"]: row["p_overfishing"] for row in yearly}
    riskless = [
        year
        for rule in plan.scenario.fishing
        if point_named(rule, plan) == name
        and not (rule.from_base or rule.as_catch or rule.max_change is not None)
        if all(risk[year] == 0 for year in plan.years_of(rule))
        for year in plan.years_of(rule)
    ]
    if riskless and not stepper.errors:
        when = "" if len(plan.scenario.fishing) == 1 else f" in {years_in_words(riskless)}"
        yield (
            f"At {name} or a share of it there is no chance of overfishing{when}, because each replicate "
            f"fishes at its own {name}, as if managers knew it. For the risk of the ABC as a fixed catch, "
            f"add `as_catch = true`."
        )
    if any(rule.sigma for rule in plan.scenario.fishing):
        yield (
            f"With a `sigma`, P* is the risk under that lognormal. P(F > {name}) in the tables comes from "
            f"the replicates, whose spread is their own, so the two differ."
        )
    if stepper.errors:
        yield (
            "The yearly tables and the risks allow for implementation error. The ABC is the catch before it."
        )


def _on_the_stock(stepper: Stepper) -> Iterator[str]:
    plan = stepper.plan
    state = stepper.stocks.state
    entries = plan.scenario.recruitment
    if any(stated.in_reference_points for stated in entries):
        yield "The rebuilding target and MSST follow the scenario's recruitment, so they are not the fit's."
    elif any(stated.past_years or stated.multiplier != 1 for stated in entries):
        yield (
            "The rebuilding target and MSST keep the model's recruitment, while the projection has the "
            "scenario's. So fishing at the reference F need not lead to the reference SSB."
        )
    if plan.scenario.mortality:
        is_random = any(change.probability < 1 for change in plan.scenario.mortality)
        yield (
            f"The stock has {mortality_in_words(plan)}, while the reference points keep the model's M."
            + (" The deterministic run has the mean survival of the episodes." if is_random else "")
        )
    if not plan.spec.recruitment.bias_correction and len(stepper.recruits.levels) < len(plan.years):
        yield (
            "The model has no bias correction, so projected recruits average the stock-recruit curve. "
            "Lognormal recruits whose median is that curve would average "
            f"{lognormal_mean(state.sigma[0]):.2f} times as many."
        )
    processes = {"survival": state.survival_process, "M": state.m_process}
    if carried := [what for what, process in processes.items() if process.size]:
        yield f"The model's yearly errors in {' and '.join(carried)} carry on, with their correlations."
