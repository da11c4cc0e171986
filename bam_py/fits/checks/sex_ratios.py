"""A change of sex that is not what was meant, and a measure of SSB that misses its consequence."""

from collections.abc import Iterator

import numpy as np

from bam_py.fits.checks.rows import compositions
from bam_py.fits.checks.stock_values import is_estimated
from bam_py.fits.checks.unlikely_shares import beyond_chance, effective_sizes
from bam_py.fits.solution import Solution
from bam_py.spec.parameter import SEXES

LEAST_CHANGED = 0.5  # by the last age
OTHER_SHARE = 0.06
SCARCE = 0.5  # of that sex's share in an unfished stock
_TWO_MEANINGS = (
    "`changed`, `a50` and `slope` describe the share that has changed by each age, as sampled fish show it. "
    'Only `form = "yearly_normal"` takes the chance of changing in one year.'
)
_OF_ONE_SEX = {"female_biomass": "female", "fecundity": "female", "male_biomass": "male"}


def chances_for_shares(solution: Solution) -> Iterator[str]:
    sexes = solution.layout.spec.sexes
    changed = sexes and sexes.change and sexes.change.changed
    if changed and max(changed) < LEAST_CHANGED:
        yield f"By `sexes.change.changed`, only {max(changed):.0%} of the fish ever change. {_TWO_MEANINGS}"


def sexes_unlike_the_change(solution: Solution, fitted: bool) -> Iterator[str]:
    """Unless the model is `fitted`, only sex at age is judged, which selectivity hardly moves."""
    layout = solution.layout
    change = layout.spec.sexes and layout.spec.sexes.change
    if not change or any(chances_for_shares(solution)):
        return
    keys = ["sexes.female_share", *(f"sexes.change.{key}" for key in change.parameters)]
    if any(is_estimated(solution, key) for key in keys):
        return
    for sample in compositions(solution):
        by_age = layout.assessment.data.compositions[sample.key.partition(".")[2]].ages is not None
        if not ((sample.stated.kind == "sex" or sample.stated.sex == "joint") and (fitted or by_age)):
            continue
        size = effective_sizes(solution, sample)
        observed, expected = (
            size
            @ (np.hsplit(shares, 2)[SEXES.index(change.to)].sum(axis=1) / shares.sum(axis=1))
            / size.sum()
            for shares in (sample.observed, sample.predicted)
        )
        if abs(observed - expected) > OTHER_SHARE and beyond_chance(observed, expected, size.sum()):
            yield (
                f"{observed:.0%} of the fish in {sample.key} ({sample.file}) are {change.to}, but "
                f"[sexes.change], which is fixed, gives {expected:.0%}. {_TWO_MEANINGS}"
            )
            return


def scarce_sex_left_out_of_ssb(solution: Solution) -> Iterator[str]:
    """Fishing takes the sex of the old fish first, and an SSB of the other sex does not show it."""
    spec = solution.layout.spec
    change = spec.sexes and spec.sexes.change
    if not change or _OF_ONE_SEX.get(spec.spawning.measure, change.to) == change.to:
        return
    state = solution.state
    numbers = np.array([solution.prediction.stock.numbers[-2], state.structure.per_recruit(state.m)])
    mature = state.structure.by_sex(numbers * solution.prediction.life.maturity[-1]).sum(axis=-1)
    now, unfished = mature[:, SEXES.index(change.to)] / mature.sum(axis=1)
    if now < SCARCE * unfished:
        yield (
            f"{change.to.capitalize()}s are {now:.1%} of the mature fish at the start of {spec.years[1]}, "
            f'against {unfished:.1%} without fishing, but `spawning.measure = "{spec.spawning.measure}"` '
            "does not count them. If they can limit spawning, status is too hopeful. Compare `measure = "
            '"mature_biomass"`.'
        )


CHECKS = (chances_for_shares,)
AFTER_FITTING = (scarce_sex_left_out_of_ssb,)
