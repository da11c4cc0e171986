"""A pass over a fit's residuals and estimates, for what is too gross to be ordinary lack of fit.

Each limit here asks for a miss that is both large and far beyond its error. See also `residual_tests`.
"""

from collections.abc import Iterator

import numpy as np

from bam_py.fits.checks.residual_tests import failed_residual_tests
from bam_py.fits.checks.rows import compositions, in_years, series
from bam_py.fits.checks.unlikely_data import fish_where_none_can_be, lengths_unlike_growth
from bam_py.fits.solution import Solution
from bam_py.formulas.lognormal import residual

# By section: so many SDs, and so large a factor.
GROSS = {"fleet": (4.0, 1.2), "index": (5.0, 3.0)}
POOR_INDEX_SDS, POOR_INDEX_LOG_ERROR = 3.0, 0.5  # root mean squares
# The share of a sample's fish that would have to change bins, in one year and in all years together.
MISPLACED_IN_A_YEAR = 0.5
MISPLACED_OVERALL = 0.2
OTHER_RECRUITMENT = 1.35
SLIGHTEST_F = 0.05  # times M
BEYOND_CHANCE = 4.0  # times what sampling alone would misplace


def missed_values(solution: Solution) -> Iterator[str]:
    advice = {
        "fleet": "The stock cannot supply that catch, or other data overrule it. Check the value, its `cv` "
        "and the fleet's `units`.",
        "index": "Check the value and its `cv`, and whether the survey's units or catchability changed.",
    }
    for section, (sds, factor) in GROSS.items():
        for key, years, observed, predicted, sd in series(solution, section):
            z = residual(observed, predicted, sd, solution.layout.spec.offsets.of_series(section))
            if (gross := (np.abs(z) > sds) & (np.abs(z * sd) > np.log(factor))).any():
                worst = np.abs(z * gross).argmax()
                yield (
                    f"The fit misses {key} ({in_years(years[gross])}): in {years[worst]} it predicts "
                    f"{predicted[worst]:.3g} for {observed[worst]:.3g}, {abs(z[worst]):.0f} SDs off. "
                    f"{advice[section]}"
                )
            elif section == "index" and _rms(z) > POOR_INDEX_SDS and _rms(z * sd) > POOR_INDEX_LOG_ERROR:
                yield (
                    f"The fit does not follow {key} ({in_years(years)}): it is typically off by a factor of "
                    f"{np.exp(_rms(z * sd)):.1f}, or {_rms(z):.1f} SDs. Check its years, `selectivity` and "
                    "`cv`."
                )


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def missed_compositions(solution: Solution) -> Iterator[str]:
    """By the stated sample sizes, since an estimated weight falls until any misfit looks like noise."""
    explained = " ".join([*lengths_unlike_growth(solution), *fish_where_none_can_be(solution)])
    for sample in compositions(solution):
        if f"{sample.key} (" in explained:
            continue
        observed = sample.observed / sample.observed.sum(axis=1, keepdims=True)
        weights = sample.size / sample.size.sum()
        mean_observed = weights @ observed
        mean_predicted = weights @ sample.predicted
        rows = _too_many_misplaced(observed, sample.predicted, sample.size, MISPLACED_IN_A_YEAR)
        if _too_many_misplaced(mean_observed, mean_predicted, sample.size.sum(), MISPLACED_OVERALL):
            rows = np.ones_like(rows)
        elif rows.any():
            mean_observed = observed[rows].mean(axis=0)
            mean_predicted = sample.predicted[rows].mean(axis=0)
        else:
            continue
        worst = np.abs(mean_observed - mean_predicted).argmax()
        keys = "`growth` and `length_bins`" if sample.stated.kind == "length" else "`last_age`"
        yield (
            f"The fit misses {sample.place(rows)}: {sample.stated.kind} {sample.bins[worst]:g} holds "
            f"{mean_observed[worst]:.0%} of the fish, but the model puts {mean_predicted[worst]:.0%} there. "
            f"Check the table's columns, its `selectivity`, and {keys}."
        )


def _too_many_misplaced(
    observed: np.ndarray, predicted: np.ndarray, size: np.ndarray, limit: float
) -> np.ndarray:
    misplaced = 0.5 * np.abs(observed - predicted).sum(axis=-1)
    by_chance = np.sqrt(np.abs(predicted * (1 - predicted))).sum(axis=-1) / np.sqrt(2 * np.pi * size)
    return misplaced > np.maximum(limit, BEYOND_CHANCE * by_chance)


def sigma_unlike_the_deviations(solution: Solution) -> Iterator[str]:
    """Through the bias correction, σ sets the mean recruitment behind the reference points."""
    spec = solution.layout.spec
    state = solution.state
    if not (spec.deviation_years and spec.recruitment.sum_to_zero and state.bias > 1) or (
        spec.reference_points.recruit_years and spec.reference_points.basis == "spr"
    ):
        return
    deviations = state.deviations[np.isin(spec.all_years, spec.deviation_years)]
    assumed = float(state.bias / np.exp(deviations).mean())
    if not 1 / OTHER_RECRUITMENT < assumed < OTHER_RECRUITMENT:
        yield (
            f"Reference points assume {assumed:.2f} times the mean recruitment of the {len(deviations)} "
            f"estimated years, because `recruitment.sigma` is {state.sigma:.2g} while their deviations have "
            f"an SD of {deviations.std(ddof=1):.2g}. Change it, or choose `reference_points.recruit_years`."
        )


def fishing_leaves_no_mark(solution: Solution) -> Iterator[str]:
    state = solution.state
    if state.f.max() < SLIGHTEST_F * state.m[-1]:
        yield (
            f"F never exceeds {state.f.max():.1g}, so the catches leave no mark on the stock, and the data "
            "cannot show its size. Check `recruitment.log_r0`, M and the units of catch."
        )


def missed_data(solution: Solution) -> Iterator[str]:
    """The gross misses, and then the residual tests of every series that has none."""
    gross = [*missed_values(solution), *missed_compositions(solution)]
    said = " ".join([*gross, *lengths_unlike_growth(solution), *fish_where_none_can_be(solution)])
    yield from gross
    yield from failed_residual_tests(
        solution, [key for key in solution.layout.components if f"{key} (" in said]
    )


CHECKS = (missed_data, sigma_unlike_the_deviations, fishing_leaves_no_mark)
