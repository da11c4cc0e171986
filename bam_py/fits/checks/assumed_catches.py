"""Catches that the model does not take as reported: those that are multiplied, assumed or left out."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.interim_catches import interim_years, unfished_last_years
from bam_py.fits.solution import Solution
from bam_py.spec.assessment import Assessment
from bam_py.spec.parameter import Offset, Parameter
from bam_py.wording import listed, years_in_words

LONGEST_INTERIM = 1  # year
UNLIKE_LAST_CATCH = 5.0


def unfished_in_words(assessment: Assessment) -> str | None:
    if not (years := unfished_last_years(assessment)):
        return None
    return (
        f"No fleet has a catch for {years_in_words(years)}, so the model takes no fish then. That overstates "
        "the stock, and the next OFL and ABC. If those catches are not yet known, give each fleet an "
        '`interim` rule: "same_f", "same_catch" or a catch. If nothing was caught, give catches of 0.'
    )


def last_years_unfished(solution: Solution) -> Iterator[str]:
    if words := unfished_in_words(solution.layout.assessment):
        yield words


def advice_in_true_catch(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    latest = solution.last_catch_multipliers
    if biased := [f"{value:.3g} for {name}" for name, value in latest.items() if not np.isclose(value, 1)]:
        yield (
            "The OFL, the ABC, reference points and every catch in a projection or a scenario are true "
            f"catch, and not catch as it is reported. In {spec.years[1]}, reported catch is true catch times "
            f"{listed(biased)} (`catch_multiplier`). Multiply a fleet's limit by that before you track it "
            "with the same reports, and divide a reported catch by it before you put it in a scenario."
        )


def multiplier_without_a_prior(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    for name, fleet in spec.fleet.items():
        if (stated := fleet.catch_multiplier) is None:
            continue
        # An offset from another period is informed by the step in the catches.
        levels = [one for one in (stated.periods or {0: stated}).values() if not isinstance(one, Offset)]
        if any(isinstance(one, Parameter) and one.estimated and one.prior is None for one in levels):
            yield (
                f"`fleet.{name}.catch_multiplier` is estimated without a prior. Only the other fleets' "
                "catches or an absolute estimate of abundance can tell it from the size of the stock, and "
                "the OFL moves with it. Give it a prior."
            )


def doubtful_interim(solution: Solution) -> Iterator[str]:
    assessment = solution.layout.assessment
    for name, fleet in assessment.settings.fleet.items():
        years = interim_years(assessment, name)
        values = assessment.data.removals[name].values
        if len(years) > LONGEST_INTERIM:
            yield (
                f"`fleet.{name}.interim` stands in for {len(years)} years of catch, {years_in_words(years)}. "
                "Add those that are known."
            )
        if years and isinstance(fleet.interim, float) and fleet.interim > 0:
            last = values[values > 0][-1]
            if not 1 / UNLIKE_LAST_CATCH < fleet.interim / last < UNLIKE_LAST_CATCH:
                yield (
                    f"`fleet.{name}.interim` is {fleet.interim:g}, and the fleet's last catch was "
                    f"{last:.4g}. It is a catch, in the unit of the table of removals."
                )


def which_are_assumed(solution: Solution) -> Iterator[str]:
    assessment = solution.layout.assessment
    parts = []
    for name, fleet in assessment.settings.fleet.items():
        if years := interim_years(assessment, name):
            source = max(years.values())
            rules = {"same_f": f"the F of {source}", "same_catch": f"the catch of {source}"}
            rule = rules.get(str(fleet.interim)) or f"a catch of {fleet.interim:g}"
            parts.append(f"{name} has {rule} in {years_in_words(years)}")
    if parts:
        yield (
            f"Some catches are assumed, and not observed: {'; '.join(parts)}. They count in current F, and "
            "the intervals allow for no error in that assumption."
        )


def idle_interim(solution: Solution) -> Iterator[str]:
    assessment = solution.layout.assessment
    spec = assessment.settings
    ruled = [name for name, fleet in spec.fleet.items() if fleet.interim is not None]
    if idle := [name for name in ruled if not interim_years(assessment, name)]:
        yield (
            f"`interim` has no effect for {listed(idle)}, whose catch in {spec.years[1]} is known. For a "
            "survey in a later year, extend `years`."
        )


CHECKS = (last_years_unfished, advice_in_true_catch, multiplier_without_a_prior, doubtful_interim)
NOTES = (which_are_assumed, idle_interim)
