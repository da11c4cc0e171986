"""A pass over a fit's residuals and estimates, for what is too gross to be ordinary lack of fit.

Each limit here asks for a miss that is both large and far beyond its error. See also `residual_tests`.
"""

from collections.abc import Iterator

import numpy as np

from bam_py.fits.checks.residual_tests import failed_residual_tests
from bam_py.fits.checks.rows import compositions, in_years, series
from bam_py.fits.checks.unlikely_data import fish_where_none_can_be, lengths_unlike_growth
from bam_py.fits.drawing import is_share
from bam_py.fits.residuals import mean_length_residuals, normal_equivalent, series_errors
from bam_py.fits.solution import Solution
from bam_py.formulas.lognormal import residual, share_of
from bam_py.spec.series_schema import MEAN_SIZES

# By section: so many SDs, and so large a factor.
GROSS = {"fleet": (4.0, 1.2), "index": (5.0, 3.0)}
GROSS_SIZE = (5.0, 1.3)  # of a mean weight or length, which varies far less than abundance
POOR_INDEX_SDS, POOR_INDEX_LOG_ERROR = 3.0, 0.5  # root mean squares
# The share of a sample's fish that would have to change bins, in one year and in all years together.
MISPLACED_IN_A_YEAR = 0.5
MISPLACED_OVERALL = 0.2
FEWEST_IN_A_ROW = 10
OTHER_RECRUITMENT = 1.35
SLIGHTEST_F = 0.05  # times M
BEYOND_CHANCE = 4.0  # times what sampling alone would misplace
BEHIND_COMPOSITIONS = {
    "age": "`last_age`",
    "length": "`growth` and `length_bins`",
    "age_at_length": "`growth` and `last_age`",
    "sex": "[sexes]",
}


def missed_values(solution: Solution) -> Iterator[str]:
    advice = {
        "fleet": "The stock cannot supply that catch, or other data overrule it. Check the value, its `cv` "
        "and the fleet's `units`.",
        "index": "Check the value and its `cv`, and whether the survey's units or catchability changed.",
    }
    spec = solution.layout.spec
    for section in GROSS:
        for key, years, observed, predicted, sd in series(solution, section):
            stated = getattr(spec, section)[key.partition(".")[2]]
            sds, factor = GROSS_SIZE if stated.units in MEAN_SIZES else GROSS[section]
            errors = residual(observed, predicted, 1.0, spec.offsets.of_series(section))
            # Landings that are missed are not taken from the stock, however heavy the tails of their errors.
            is_landed = section == "fleet" and stated.kind == "landings"
            standard = series_errors(solution, key)[
                np.isin(solution.layout.catch_and_indices[key].years, years)
            ]
            z = normal_equivalent(
                standard if stated.errors == "normal" else errors / sd,
                None if is_landed else stated.degrees_of_freedom,
            )
            remedy = advice[section]
            if is_share(spec, key):
                observed = share_of(observed)
                predicted = share_of(predicted)
                remedy = "Check the share, its `cv`, and the retention and selectivity behind it."
            elif stated.units in MEAN_SIZES:
                unit = spec.weight.unit if stated.is_weighed else "mm"
                remedy = f"Check the value and its `cv`, that it is in {unit}, and `growth`."
            if (gross := (np.abs(z) > sds) & (np.abs(errors) > np.log(factor))).any():
                worst = np.abs(z * gross).argmax()
                yield (
                    f"The fit misses {key} ({in_years(years[gross])}): in {years[worst]} it predicts "
                    f"{predicted[worst]:.3g} for {observed[worst]:.3g}, {abs(z[worst]):.0f} SDs off. {remedy}"
                )
            elif section == "index" and _rms(z) > POOR_INDEX_SDS and _rms(errors) > POOR_INDEX_LOG_ERROR:
                yield (
                    f"The fit does not follow {key} ({in_years(years)}): it is typically off by a factor of "
                    f"{np.exp(_rms(errors)):.1f}, or {_rms(z):.1f} SDs. Check its years, `selectivity` and "
                    "`cv`."
                )


def missed_mean_lengths(solution: Solution) -> Iterator[str]:
    sds, factor = GROSS_SIZE
    for name, rows in solution.layout.assessment.data.mean_lengths.items():
        predicted, _ = solution.predicted_mean_lengths(name)
        z = mean_length_residuals(solution, name)
        gross = (np.abs(z) > sds) & (np.abs(np.log(rows.lengths / predicted)) > np.log(factor))
        if solution.layout.spec.mean_length[name].multiplier and gross.any():
            worst = np.where(gross, np.abs(z), 0.0).argmax()
            yield (
                f"The fit misses mean_length.{name} ({in_years(rows.years[gross])}): at age "
                f"{rows.ages[worst]} in {rows.years[worst]} it predicts {predicted[worst]:.0f} mm for "
                f"{rows.lengths[worst]:.4g}. Check that the table is in mm, and its ages, `sex` and `growth`."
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
        if sample.strata.any():
            # Among hundreds of rows, one of a few odd fish is no sign of a slip.
            rows &= sample.size >= FEWEST_IN_A_ROW
        if _too_many_misplaced(mean_observed, mean_predicted, sample.size.sum(), MISPLACED_OVERALL):
            rows = np.ones_like(rows)
        elif rows.any():
            mean_observed = observed[rows].mean(axis=0)
            mean_predicted = sample.predicted[rows].mean(axis=0)
        else:
            continue
        worst = np.abs(mean_observed - mean_predicted).argmax()
        keys = BEHIND_COMPOSITIONS[sample.stated.kind]
        yield (
            f"The fit misses {sample.place(rows)}: {sample.bin_name(int(worst))} holds "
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
        spec.reference_points.window_of_recruits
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
    gross = [*missed_values(solution), *missed_compositions(solution), *missed_mean_lengths(solution)]
    said = " ".join([*gross, *lengths_unlike_growth(solution), *fish_where_none_can_be(solution)])
    yield from gross
    yield from failed_residual_tests(
        solution, [key for key in solution.layout.components if f"{key} (" in said]
    )


CHECKS = (missed_data, sigma_unlike_the_deviations, fishing_leaves_no_mark)
