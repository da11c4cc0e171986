"""Doubts about platforms, absolute estimates, and samples of several fleets."""

from collections.abc import Iterator

import numpy as np

from bam_py.fits.checks.rows import series
from bam_py.fits.platform_errors import correlation_of, errors_by_year
from bam_py.fits.solution import Solution
from bam_py.formulas.shared_errors import given_earlier
from bam_py.wording import counted, listed, years_in_words

FEWEST_SHARED_YEARS = 5
RARE = 0.001
MOST_UNLIKE = 1.5  # the ratio of an absolute estimate to the model's, if it is also improbable
IMPROBABLE = 3.0  # SDs
HARDLY_FISHED = 0.01  # the highest F of any year


def discounted_twice(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    for name, platform in spec.platform.items():
        if lowered := [f"index.{one}" for one in platform.indices if 0 < spec.index[one].multiplier < 1]:
            yield (
                f"[platform.{name}] allows for the errors that its indices share, but `multiplier` is also "
                f"below 1 on {listed(lowered)}. If that was for the same reason, they are discounted twice: "
                "remove it."
            )


def few_shared_years(solution: Solution) -> Iterator[str]:
    for name, platform in solution.layout.spec.platform.items():
        shared = int((np.isfinite(errors_by_year(solution, name)).sum(axis=1) > 1).sum())
        stated = platform.correlation
        if stated.estimated and stated.prior is None and shared < FEWEST_SHARED_YEARS:
            yield (
                f"`platform.{name}.correlation` is estimated from {counted(shared, 'year')} with more than "
                "one of its indices, which is too few. Fix it, or give it a prior."
            )


def errors_less_alike_than_stated(solution: Solution) -> Iterator[str]:
    """A high correlation makes the ratio of two indices very precise, and the fit bends to match it."""
    for name in solution.layout.spec.platform:
        from scipy.special import chdtrc  # slow to import, so only for a model that needs it

        errors = errors_by_year(solution, name)
        correlation = correlation_of(solution, name)
        later = np.isfinite(errors) & (np.cumsum(np.isfinite(errors), axis=1) > 1)
        squares = given_earlier(errors, correlation)[later] ** 2
        if len(squares) and squares.mean() > 2 and chdtrc(len(squares), squares.sum()) < RARE:
            yield (
                f"The indices of [platform.{name}] differ from each other {np.sqrt(squares.mean()):.1f} "
                f"times as much as their CVs and a correlation of {correlation:.2g} allow, so the fit bends "
                "to match their ratio. Check the correlation, or give them an `extra_sd`."
            )


def absolute_in_another_unit(solution: Solution) -> Iterator[str]:
    """The fit may scale the whole stock to match such an estimate, and leave it no residual."""
    spec = solution.layout.spec
    highest_f = float(solution.state.f.max())
    for values in series(solution, "index"):
        index = spec.index[values.key.removeprefix("index.")]
        if not index.is_absolute:
            continue
        ratio = float(np.exp(np.log(values.observed / values.predicted).mean()))
        advice = f"Check its {'unit, which is that of SSB' if index.unit is None else '`unit` and `ages`'}."
        if abs(np.log(ratio)) > max(np.log(MOST_UNLIKE), IMPROBABLE * values.sd.mean()):
            yield f"The absolute estimate {values.key} is {ratio:.3g} times the model's. {advice}"
        elif highest_f < HARDLY_FISHED:
            yield (
                f"With the absolute estimate {values.key}, the stock is so large that F never exceeds "
                f"{highest_f:.1g}. {advice}"
            )


def sampled_fleet_without_f(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    spec = layout.spec
    for name, stated in spec.composition.items():
        years = layout.assessment.data.compositions[name].years[layout.compositions[name].fitted]
        for fleet in spec.fleets_sampled(stated):
            rows = layout.assessment.data.removals[fleet]
            fished = layout.inputs.fishing.fished[list(spec.fleet).index(fleet), years - spec.years[0]]
            if len(lacking := years[(fished == 0) & ~np.isin(years, rows.years)]):
                yield (
                    f"composition.{name} includes fleet {fleet}, which has no data for "
                    f"{years_in_words(lacking)}. So those samples are fitted as if none of its fish were in "
                    "them. Give its removals, or 0 if it had none."
                )


CHECKS = (discounted_twice, few_shared_years, sampled_fleet_without_f)
AFTER_FITTING = (absolute_in_another_unit, errors_less_alike_than_stated)
