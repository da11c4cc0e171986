"""What may be wrong with an ageing-error matrix: a wild reading, a bias, or a spread that misses the data."""

import numpy as np
import pandas as pd
from scipy import special

from bam_py.lifehistory._ageing.ageing_error import AgeingError, fit_ageing_error
from bam_py.lifehistory.intervals import holm
from bam_py.lifehistory.misfit import CHANCE, classes_of, missed_share
from bam_py.lifehistory.result import on_lines
from bam_py.lifehistory.sample import FishTable

SUSPECT_GAP = 3  # years between readings, if that is also half the lower of them
LARGEST_WIDENING = 0.1  # of an SD, by wild readings that get only a note
LARGEST_MISS = 0.1  # of the share of fish whose readings agree
SIMULATED_FISH = 200_000
CHANCE_OF_BIAS = 0.01


def examine_readings(
    sample: FishTable, readings: np.ndarray, known: np.ndarray | None, error: AgeingError
) -> None:
    every = readings if known is None else np.column_stack([known, readings])
    lowest = np.nanmin(every, axis=1)
    gap = np.nanmax(every, axis=1) - lowest

    def refit(rows: np.ndarray) -> AgeingError:
        return fit_ageing_error(readings[rows], None if known is None else known[rows])

    wild = (gap >= SUSPECT_GAP) & (gap >= lowest / 2)
    if 0 < wild.mean() < 0.5:
        middle = np.nanmean(every, axis=1)
        mean, sd = refit(~wild).at(middle)
        beyond = gap - 1 - np.abs(mean - middle)  # rounding can add a year to the gap
        wild &= beyond > -special.ndtri(CHANCE / (2 * len(gap))) * np.sqrt(2) * sd
    else:
        wild[:] = False
    clean = refit(~wild) if wild.any() else error
    if wild.any():
        _name_wild(sample, sample.lines[sample.kept][wild], every[wild][0], error, clean)
    if clean.converged:
        sample.notes += _miss(every[~wild], clean)


def _name_wild(
    sample: FishTable, lines: np.ndarray, first: np.ndarray, error: AgeingError, clean: AgeingError
) -> None:
    found = (
        f"he readings on {on_lines(lines)} are far further apart than the others "
        f"({np.nanmin(first):g} and {np.nanmax(first):g}{' in the first' * (len(lines) > 1)})."
    )
    with_them = error.at(np.array(clean.ages))[1]
    end = np.argmax(with_them / clean.sd)
    if with_them[end] <= (1 + LARGEST_WIDENING) * clean.sd[end]:
        sample.notes.append(f"T{found} That hardly changes the matrix.")
        return
    sample.warn_of_lines(
        lines,
        f"t{found} A reading's SD at age {clean.ages[end]:g} is {with_them[end]:.2g}; the others alone give "
        f"{clean.sd[end]:.2g}. Is one mistyped, or a code such as 0 for unreadable? Correct or empty it.",
    )


def _miss(every: np.ndarray, error: AgeingError) -> list[str]:
    """Compares how often readings agree, by age, with fish that are read as the matrix says."""
    rows = np.resize(np.arange(len(every)), max(SIMULATED_FISH, len(every)))
    random = np.random.default_rng(0)
    first_is_true = error.shares is None
    true = every[rows, 0]
    if error.shares is not None:
        true = error.ages[0] + random.choice(len(error.shares), len(rows), p=error.shares)
    mean, sd = error.at(true)
    simulated = np.maximum(random.normal(mean, sd, (every.shape[1], len(true))).round(), 0).T
    simulated[np.isnan(every[rows])] = np.nan
    if first_is_true:
        simulated[:, 0] = true

    def ages_and_gaps(fish: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Not by the mean reading, since a half there would itself say that two readings differ.
        lowest = np.nanmin(fish, axis=1)
        return fish[:, 0] if first_is_true else lowest, np.nanmax(fish, axis=1) - lowest

    age, gap = ages_and_gaps(every)
    simulated_age, simulated_gap = ages_and_gaps(simulated)
    for years, words in ((0, "agree"), (1, "agree within a year")):
        by_age = pd.Series(simulated_gap <= years).groupby(simulated_age).mean()
        fitted = np.interp(age, by_age.index, by_age)
        miss = missed_share(age, 1.0 * (gap <= years), np.ones(len(age)), fitted)
        if miss and abs(miss.observed - miss.fitted) > LARGEST_MISS:
            return [
                f"WARNING: the ageing-error matrix misses its data. For the {miss.n:,.0f} fish "
                f"{miss.where('age')}, {miss.observed:.0%} of readings {words}, and it gives "
                f"{miss.fitted:.0%}. The error may not be normal, unbiased or linear in age; see "
                "agreement.csv."
            ]
    return []


def readers_differ(against: pd.DataFrame, bias: pd.DataFrame) -> bool:
    """Whether a reading is biased, whether or not the reference has an error of its own.

    If it has, fish that it reads as young were often read too young, and the tests by reference age take that
    for bias. So sign tests in classes of the two readings' sum must agree with them.
    """
    p_values = []
    for _, own in against[against["read_age"] != against["reference_age"]].groupby("reading"):
        higher = (own["read_age"] > own["reference_age"]).to_numpy()
        classes = classes_of((own["read_age"] + own["reference_age"]).to_numpy(), np.ones(len(own)))
        for rows in (classes >= 0, *(classes >= one for one in range(1, classes.max() + 1)), classes == 0):
            fewer = min(np.sum(higher[rows]), np.sum(~higher[rows]))
            p_values.append(2 * special.bdtr(fewer, np.sum(rows), 0.5))
    by_sum = np.any(holm(p_values) < CHANCE_OF_BIAS)
    overall = against.assign(gap=against["read_age"] - against["reference_age"]).groupby("reading")["gap"]
    shifted = (overall.mean().abs() > -special.ndtri(CHANCE) * overall.sem()).any()
    return bool(by_sum and (shifted or (bias["p_holm"] < 0.05).any()))
