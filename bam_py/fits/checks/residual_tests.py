"""The tests of its residuals that every fit makes. They are quick forms of those in `diagnose`.

A slip in the inputs, such as M typed oldest first or ages in the wrong column, seldom stops a fit from
converging, but it leaves residuals that are too large or that follow a pattern. Real assessments often fail
a test or two, so there is one warning, about the worst series.
"""

from collections.abc import Collection, Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bam_py.fits.checks.rows import Samples, compositions, mean_in_words, series
from bam_py.fits.residuals import joint_residuals, mean_length_residuals, mean_residuals, series_residuals
from bam_py.fits.solution import Solution
from bam_py.formulas.compositions import LIKELIHOODS, Sample

FALSE_ALARMS = 0.05  # at most, over all the tests of a right model. Fitting shrinks residuals, so it is less
FEWEST_EXPECTED = 3.0  # fish; smaller bins are pooled, or one stray fish would fail a row
FEWEST_YEARS_FOR_A_TREND = 5
# With enough data any model fails, so a miss must also be of some size.
LEAST_SDNR = 1.15
LEAST_MISPLACED = 0.02
LEAST_LENGTH_ERROR = 0.01


class ResidualTest(NamedTuple):
    series: str
    score: float  # standard normal if the model is right, and large if not; 0 for a miss too slight to matter
    found: str


def failed_residual_tests(solution: Solution, named: Collection[str] = ()) -> Iterator[str]:
    """`named` are the series that another warning has already said the fit misses."""
    tests = [*_of_catches_and_indices(solution), *_of_compositions(solution), *_of_mean_sizes(solution)]
    tests += _of_mean_lengths(solution)
    limit = NormalDist().inv_cdf(1 - FALSE_ALARMS / max(len(tests), 1))
    if not (failed := [test for test in tests if test.score > limit and test.series not in named]):
        return
    worst = max(failed, key=lambda test: test.score)
    others = " Other series fail too." if any(test.series != worst.series for test in failed) else ""
    yield (
        f"The residuals fail their tests, worst in {worst.series}: {worst.found}.{others} Look for a slip in "
        "the inputs, or for CVs and sample sizes that claim too much. `bam-py diagnose` shows every test."
    )


def chi_square_score(total: float, freedom: float) -> float:
    """The standard normal value that is as rare as this χ², by Wilson and Hilferty's cube root."""
    if freedom <= 0:
        return 0.0
    variance = 2 / (9 * freedom)
    return float((np.cbrt(total / freedom) - 1 + variance) / np.sqrt(variance))


def _scatter(key: str, what: str, total: float, freedom: float) -> ResidualTest:
    sdnr = np.sqrt(total / max(freedom, 1))
    found = f"{what} scatter {sdnr:.2f} times as widely as their stated errors allow (the SDNR)"
    return ResidualTest(key, chi_square_score(total, freedom) if sdnr > LEAST_SDNR else 0.0, found)


def _about_their_mean(key: str, what: str, z: np.ndarray) -> ResidualTest:
    return _scatter(key, what, float(np.sum((z - z.mean()) ** 2)), len(z) - 1)


def _of_catches_and_indices(solution: Solution) -> Iterator[ResidualTest]:
    for section in ("fleet", "index"):
        for key, years, _, _, sd in series(solution, section):
            used = np.isin(solution.layout.catch_and_indices[key].years, years)
            z = series_residuals(solution, key)[used]
            yield _about_their_mean(key, "its values", z)
            if section == "index" and len(years) >= FEWEST_YEARS_FOR_A_TREND:
                slope, score = _trend(z, sd, np.log(solution.median(key)[used]))
                index = solution.layout.spec.index[key.partition(".")[2]]
                followed = "stock" if index.is_abundance else index.units.replace("_", " ")
                found = f"it moves {1 + slope:.2f}% for each 1% that the model's {followed} does"
                yield ResidualTest(key, score, found)
                slope, score = _trend(z, sd, years)
                yield ResidualTest(key, score, f"it drifts from the fit by {np.expm1(slope):+.1%} a year")


def _trend(z: np.ndarray, sd: np.ndarray, x: np.ndarray) -> tuple[float, float]:
    """The weighted slope of the log residuals on `x`, and its score."""
    centred = (x - np.average(x, weights=sd**-2)) / sd
    if not (squares := centred @ centred) > 1e-12:
        return 0.0, 0.0
    slope = float(z @ centred / squares)
    return slope, chi_square_score(slope**2 * squares, 1)


def _of_compositions(solution: Solution) -> Iterator[ResidualTest]:
    """Two tests of each: of its scatter, and of whether the same bins are missed year after year."""
    for sample in compositions(solution):
        family = LIKELIHOODS[sample.stated.likelihood]
        dispersion = solution.values[solution.layout.compositions[sample.key.partition(".")[2]].dispersion]
        size = sample.size * sample.stated.weight
        observed = sample.observed / sample.observed.sum(axis=1, keepdims=True)
        predicted = sample.predicted / sample.predicted.sum(axis=1, keepdims=True)
        fish = family.effective_size(size, dispersion)[:, None]
        if np.isnan(fish).any():
            # A logistic-normal has no counts, but its one-step-ahead residuals are exact and quick.
            rows = (Sample(row, n, np.ones(1), 0.0) for row, n in zip(observed, size, strict=True))
            random = np.random.default_rng(0)  # they draw nothing from it
            z = np.array(
                [
                    family.one_step_residuals(random, *pair, dispersion)
                    for pair in zip(rows, predicted, strict=True)
                ]
            )
            counts = np.isfinite(z).sum(axis=0)
            by_row = float(np.nansum(z**2)), int(counts.sum())
            by_bin = float(np.sum(np.nansum(z, axis=0) ** 2 / np.maximum(counts, 1))), int(np.sum(counts > 0))
            fish = size[:, None]
            predicted = family.given_zeros(observed, predicted)
        else:
            by_row = _pearson(fish * observed, fish * predicted)
            by_bin = _pearson(*(_by_stratum(sample, fish * shares) for shares in (observed, predicted)))
        yield _scatter(sample.key, "its shares", *by_row)
        seen, expected = (_by_stratum(sample, fish * shares) for shares in (observed, predicted))
        misses = (seen - expected) ** 2 / (seen + expected + 1e-9 * fish.sum())
        stratum, worst = np.unravel_index(misses.argmax(), misses.shape)
        total = seen[stratum].sum()
        label = np.unique(sample.strata)[stratum]
        among = f" in the rows for {label:g}" if sample.strata.any() else ""
        found = (
            f"over all years, {sample.bin_name(int(worst))} holds {seen[stratum, worst] / total:.1%} of its "
            f"fish{among}, but the model puts {expected[stratum, worst] / total:.1%} there"
        )
        matters = 0.5 * np.abs(seen - expected).sum() / fish.sum() > LEAST_MISPLACED
        yield ResidualTest(sample.key, chi_square_score(*by_bin) if matters else 0.0, found)


def _by_stratum(sample: Samples, counts: np.ndarray) -> np.ndarray:
    """Summed over years but not over lengths or ages, where wrong growth or a wrong ogive would cancel."""
    return (np.unique(sample.strata)[:, None] == sample.strata) @ counts


def _pearson(seen: np.ndarray, expected: np.ndarray) -> tuple[float, int]:
    """χ² over [row, bin], and its degrees of freedom. A bin joins the next until it expects enough fish."""
    later = expected.sum(axis=1, keepdims=True) - np.cumsum(expected, axis=1)
    pool_seen, pool_expected = np.zeros((2, len(seen)))
    total = 0.0
    pools = 0
    for at in range(seen.shape[1]):
        pool_seen += seen[:, at]
        pool_expected += expected[:, at]
        full = (np.minimum(pool_expected, later[:, at]) >= FEWEST_EXPECTED) | (at == seen.shape[1] - 1)
        total += float(np.sum((pool_seen - pool_expected)[full] ** 2 / pool_expected[full]))
        pools += int(full.sum())
        pool_seen[full] = pool_expected[full] = 0.0
    return total, pools - len(seen)


def _of_mean_sizes(solution: Solution) -> Iterator[ResidualTest]:
    """Francis's test, which sees errors that move whole years towards old or young fish."""
    for sample in compositions(solution):
        z = mean_residuals(solution, sample.key.partition(".")[2])["residual"]
        what = mean_in_words(sample.stated)
        plural = "shares of males" if sample.stated.kind == "sex" else f"{what}s"
        if np.isfinite(z).any():
            yield _about_their_mean(sample.key, f"its yearly {plural}", z[np.isfinite(z)])


def _of_mean_lengths(solution: Solution) -> Iterator[ResidualTest]:
    """Of their scatter, and of whether the same ages are missed year after year."""
    for name, rows in solution.layout.assessment.data.mean_lengths.items():
        if solution.layout.spec.mean_length[name].multiplier and rows.fitted.any():
            key = f"mean_length.{name}"
            z = mean_length_residuals(solution, name)[rows.fitted]
            yield _scatter(key, "its lengths", float(z @ z), len(z))
            ages, by_age = joint_residuals(rows.ages[rows.fitted], z)
            worst = ages[np.abs(by_age).argmax()]
            ratios = rows.lengths[rows.fitted] / solution.predicted_mean_lengths(name)[0][rows.fitted]
            at_worst = rows.ages[rows.fitted] == worst
            miss = np.average(ratios[at_worst], weights=rows.fish[rows.fitted][at_worst]) - 1
            found = f"over all years, its fish of age {worst} differ from the model's length by {miss:+.1%}"
            score = chi_square_score(float(by_age @ by_age), len(ages))
            yield ResidualTest(key, score if abs(miss) > LEAST_LENGTH_ERROR else 0.0, found)
