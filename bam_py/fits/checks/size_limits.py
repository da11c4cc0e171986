"""A size limit that the lengths of the kept or the released fish contradict."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bam_py.fits.checks.rows import Samples, compositions
from bam_py.fits.checks.stock_values import is_estimated, values_of
from bam_py.fits.checks.unlikely_shares import beyond_chance, effective_sizes
from bam_py.fits.checks.wrong_scales import moved_out_of_range, numbers_out_of_range
from bam_py.fits.checks.yearly_samples import unsexed
from bam_py.fits.solution import Solution
from bam_py.spec.parameter import Offset, Parameter
from bam_py.spec.stated_numbers import stated_numbers
from bam_py.spec.varying_parameters import varying_parameters
from bam_py.wording import years_in_words

TIMES_EXPECTED = 2.0
EXCESS_IN_A_YEAR = 0.1  # of a sample's fish
EXCESS_OVERALL = 0.03
EDGE_WIDTHS = 3.0  # beyond which 5% are kept
UNKNOWN_EDGE = 0.1  # of the limit
SMALLEST_CHANGE = 10.0  # mm; half an inch is 12.7


class Limits(NamedTuple):
    """Of one fleet, as [year, 1] in mm."""

    minimum: np.ndarray
    maximum: np.ndarray

    def allow(self, lengths: np.ndarray, margin: np.ndarray | float = 0.0) -> np.ndarray:
        return (lengths >= self.minimum - margin) & (lengths <= self.maximum + margin)


def _fleets_with_limits(solution: Solution) -> dict[str, Limits]:
    """But for those that another warning says are on a wrong scale."""
    fleets = solution.layout.spec.fleet
    names = [name for name, one in fleets.items() if one.retention and one.retention.form == "legal_size"]
    said = " ".join([*numbers_out_of_range(solution), *moved_out_of_range(solution)]) if names else ""
    return {
        name: Limits(
            values_of(solution, f"fleet.{name}.retention.minimum").min(axis=1, keepdims=True),
            values_of(solution, f"fleet.{name}.retention.maximum").max(axis=1, keepdims=True),
        )
        for name in names
        if f"`fleet.{name}.retention." not in said
    }


def tiny_changes_of_limit(solution: Solution) -> Iterator[str]:
    for key, stated, _ in stated_numbers(solution.layout.assessment):
        step = stated.start if isinstance(stated, Parameter) and stated.fixed else None
        if step and abs(step) < SMALLEST_CHANGE and re.search(r"\.minimum\.\d+\.(plus|step)$", key):
            yield f"`{key}` moves the limit by just {step:g}. That is in mm, not cm or inches."


def offsets_meant_as_steps(solution: Solution) -> Iterator[str]:
    """Limits seldom fall, and each rise is easily given from the limit before it."""
    for key, stated in varying_parameters(solution.layout.spec).items():
        if not key.endswith(".minimum"):
            continue
        rises = [
            (year, one.plus.start or 0.0)
            for year, one in (stated.periods or {}).items()
            if isinstance(one, Offset) and one.plus and one.plus.fixed
        ]
        for (_, earlier), (year, later) in pairwise(rises):
            if 0 < later <= earlier:
                yield (
                    f"`{key}.{year}.plus` adds {later:g} mm to the first period's limit, and not to the "
                    "one before it, so the limit does not rise then. Give `step` in each period for a rise "
                    "from the one before, or state each limit outright."
                )


def reference_points_under_an_old_limit(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    if (span := spec.reference_points.selectivity_years) is None:
        return
    years = np.array(spec.all_years)
    for name, limits in _fleets_with_limits(solution).items():
        both = np.hstack(limits)
        changed = (np.abs(both - both[-1]) >= SMALLEST_CHANGE).any(axis=1)
        if (old := changed & (years >= span[0]) & (years <= span[1])).any():
            yield (
                f"`reference_points.selectivity_years` includes {years_in_words(years[old])}, when fleet "
                f"{name} had another size limit than in {years[-1]}. Reference points and projections bring "
                "that limit back. Choose years that had today's."
            )


def lengths_unlike_the_limit(solution: Solution, fitted: bool) -> Iterator[str]:
    """At most one warning for each composition. Unless it is `fitted`, selectivity is only a guess."""
    spec = solution.layout.spec
    fleets = _fleets_with_limits(solution)
    for sample in map(unsexed, compositions(solution)) if fleets else ():
        fleet, fish = spec.fish_of(sample.stated)
        if sample.stated.kind != "length" or fleet not in fleets or fish == "all":
            continue
        key = f"fleet.{fleet}.retention"
        rows = sample.years - spec.years[0]
        limits = Limits(*(limit[rows] for limit in fleets[fleet]))
        margin = 0.0 if fitted else _margin(solution, key, fish, rows)
        if fish == "kept":
            contrary = ~limits.allow(sample.bins, margin)
        else:
            contrary = limits.allow(sample.bins, -margin)
        if not fitted:  # the end bins are open
            contrary[:, -1] &= sample.bins[-1] > limits.minimum[:, 0]
            contrary[:, 0] &= fish == "kept"
        if (wrong := _too_many(solution, sample, contrary)).any():
            yield _contradiction(sample, key, fish, limits, contrary, wrong)
        elif fitted and fish == "kept":
            yield from _missing_legal_fish(solution, sample, key, limits, fleets[fleet].minimum)


def _margin(solution: Solution, key: str, fish: str, rows: np.ndarray) -> np.ndarray:
    """[row, 1]: how far past a limit a bin must lie to be all but empty, whatever the selectivity."""
    bins = solution.layout.spec.length_bins
    assert bins is not None
    level = f"{key}.{'lowest' if fish == 'kept' else 'highest'}"
    unsure = [f"{key}.minimum", f"{key}.maximum"]
    margin = EDGE_WIDTHS * values_of(solution, f"{key}.width")
    if is_estimated(solution, f"{key}.width"):
        margin = np.maximum(margin, UNKNOWN_EDGE * values_of(solution, f"{key}.minimum"))
    if level in solution.layout.parameters.slots:
        unsure.append(level)
        margin = np.where(values_of(solution, level) == (fish == "released"), margin, np.inf)
    if any(is_estimated(solution, one) for one in unsure):
        margin = margin + np.inf
    return margin.max(axis=1, keepdims=True)[rows] + bins.width / 2


def _shares(sample: Samples, bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[row], twice: the observed and the predicted share of the fish in these."""
    observed = (sample.observed * bins).sum(axis=1) / sample.observed.sum(axis=1)
    return observed, (sample.predicted * bins).sum(axis=1)


def _too_many(solution: Solution, sample: Samples, bins: np.ndarray) -> np.ndarray:
    """The rows with far more fish in these bins than the model expects, alone or all together."""
    observed, expected = _shares(sample, bins)
    size = effective_sizes(solution, sample)
    high = observed > TIMES_EXPECTED * expected
    alone = high & (observed - expected > EXCESS_IN_A_YEAR) & beyond_chance(observed, expected, size)
    judged = size * bins.any(axis=1)
    seen, due = np.array([observed, expected]) @ judged / judged.sum()
    together = seen > max(TIMES_EXPECTED * due, due + EXCESS_OVERALL) and beyond_chance(
        seen, due, judged.sum()
    )
    return alone if alone.any() else high & together


def _contradiction(
    sample: Samples, key: str, fish: str, limits: Limits, bins: np.ndarray, wrong: np.ndarray
) -> str:
    observed, expected = (share[wrong].mean() for share in _shares(sample, bins))
    minimum, maximum = (limit[wrong][0, 0] for limit in limits)
    rule = (
        f"slot of {minimum:.0f} to {maximum:.0f}" if maximum < sample.bins[-1] else f"limit of {minimum:.0f}"
    )
    if fish == "kept":
        found = f"kept fish in {sample.place(wrong)} break the {rule} mm"
        remedy = "If such fish were truly kept, estimate its `width` or `lowest`"
    else:
        found = f"released fish in {sample.place(wrong)} were legal under the {rule} mm"
        remedy = "If legal fish were truly released, as under a bag limit, estimate its `highest` or `width`"
    return (
        f"{observed:.0%} of the {found}, where the model expects {expected:.0%}. Check the years in `{key}`, "
        f"and that it and the samples are both total lengths or both fork lengths. {remedy}."
    )


def _missing_legal_fish(
    solution: Solution, sample: Samples, key: str, limits: Limits, every_minimum: np.ndarray
) -> Iterator[str]:
    """As when a stricter limit began earlier than the model file says."""
    levels = np.unique(every_minimum)
    stricter = levels.take(np.searchsorted(levels, limits.minimum, side="right"), mode="clip")
    observed, expected = _shares(sample, limits.allow(sample.bins) & (sample.bins < stricter))
    few = (expected > TIMES_EXPECTED * observed) & (expected - observed > EXCESS_IN_A_YEAR)
    if (wrong := few & beyond_chance(observed, expected, effective_sizes(solution, sample))).any():
        yield (
            f"Only {observed[wrong].mean():.0%} of the kept fish in {sample.place(wrong)} lie between the "
            f"limit of {limits.minimum[wrong][0, 0]:.0f} mm and the {stricter[wrong][0, 0]:.0f} mm of other "
            f"years, where the model expects {expected[wrong].mean():.0%}. Check the years in "
            f"`{key}.minimum`."
        )


CHECKS = (tiny_changes_of_limit, offsets_meant_as_steps, reference_points_under_an_old_limit)
