"""An ageing-error matrix estimated from repeated readings.

A reading is a normal draw about the true age, rounded to a whole year; its SD is linear in true age.
Unless the true ages are known they are summed out, under an age distribution that is estimated too.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

SD_RANGE = (0.05, 100.0)  # in years; at the lower end no fish is misread
TINY = 1e-300


class AgeingError(NamedTuple):
    """The SD and the mean of (reading − true age) at two ages, joined by straight lines."""

    ages: tuple[float, float]
    sd: tuple[float, float]
    bias: tuple[float, float]
    converged: bool = True
    shares: np.ndarray | None = None  # of each true age from the first of `ages`, where those are unknown

    def at(self, true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the SD of a reading. Beyond the ages seen, bias and SD stay as at the nearest."""
        return true + np.interp(true, self.ages, self.bias), np.interp(true, self.ages, self.sd)

    def probabilities(self, read: np.ndarray, true: np.ndarray) -> np.ndarray:
        """P(read | true), by read and true age. The ends of `read` take the tails, so each sums to 1."""
        mean, sd = self.at(true)
        z = (np.concatenate([[-np.inf], read[:-1] + 0.5, [np.inf]])[:, None] - mean) / sd
        # Each side of the mean is differenced in its own tail, where no digits are lost.
        return np.where(z[:-1] > 0, 0.0 - np.diff(special.ndtr(-z), axis=0), np.diff(special.ndtr(z), axis=0))

    def matrix(self, first_age: int, last_age: int) -> pd.DataFrame:
        ages = np.arange(first_age, last_age + 1)
        table = pd.DataFrame(self.probabilities(ages, ages), columns=[str(age) for age in ages])
        table.insert(0, "read_age", ages)
        return table


def fit_ageing_error(readings: np.ndarray, known: np.ndarray | None = None) -> AgeingError:
    """Maximum likelihood from fish × readings, NaN where missing. Only `known` ages can show a bias."""
    anchors = np.nanmean(readings, axis=1).round() if known is None else known
    ends = float(anchors.min()), float(max(anchors.max(), anchors.min() + 1))
    true = np.arange(int(ends[0]), int(ends[1]) + 1)
    read = np.arange(int(max(np.nanmax(readings), ends[1])) + 2)
    coded = np.sort(np.nan_to_num(readings, nan=-1), axis=1)
    rows, number = np.unique(
        np.column_stack([anchors - ends[0], coded]).astype(int), axis=0, return_counts=True
    )
    number = number / number.sum()

    def error(point: np.ndarray) -> AgeingError:
        bias = (0.0, 0.0) if known is None else (float(point[2]), float(point[3]))
        return AgeingError(ends, (float(np.exp(point[0])), float(np.exp(point[1]))), bias)

    def log_likelihoods(point: np.ndarray) -> np.ndarray:
        """Of each distinct set of readings, at each true age. Row −1 stands for a missing reading."""
        table = np.vstack([np.log(error(point).probabilities(read, true) + TINY), np.zeros(len(true))])
        return sum((table[column] for column in rows[:, 1:].T), np.zeros((len(rows), len(true))))

    def step(point: np.ndarray, weights: np.ndarray) -> optimize.OptimizeResult:
        bounds = [np.log(SD_RANGE)] * 2 + [(-100, 100)] * (len(point) - 2)
        return optimize.minimize(
            lambda at: -np.sum(weights * log_likelihoods(at)), point, method="L-BFGS-B", bounds=bounds
        )

    spread = np.sqrt(np.nanmean((readings - anchors[:, None]) ** 2))
    start = np.log([spread + 0.3] * 2)
    certain = number[:, None] * (rows[:, :1] == np.arange(len(true)))
    if known is not None:
        found = step(np.append(start, [0.0, 0.0]), certain)
        return error(found.x)._replace(converged=bool(found.success))

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        # The unnormalised shares are squares, which can reach zero; the penalty makes them sum to 1.
        roots = point[2:]
        by_age = log_likelihoods(point[:2])
        peak = by_age.max(axis=1, keepdims=True)
        relative = np.exp(by_age - peak)
        mixed = relative @ roots**2 + TINY
        posterior = (number / mixed)[:, None] * relative * roots**2
        by_sd = [
            np.sum(posterior * (log_likelihoods(point[:2] - move) - log_likelihoods(point[:2] + move))) / 2e-5
            for move in 1e-5 * np.eye(2)
        ]
        by_root = 2 * roots * (1 - (number / mixed) @ relative)
        return float(roots @ roots - number @ (np.log(mixed) + peak[:, 0])), np.append(by_sd, by_root)

    shares = 0.9 * certain.sum(axis=0) + 0.1 / len(true)
    found = optimize.minimize(
        objective,
        np.append(start, np.sqrt(shares)),
        jac=True,
        method="L-BFGS-B",
        bounds=[np.log(SD_RANGE)] * 2 + [(None, None)] * len(true),
        options={"ftol": 1e-12, "gtol": 1e-6, "maxiter": 3000},
    )
    roots = found.x[2:]
    return error(found.x)._replace(converged=bool(found.success), shares=roots**2 / (roots @ roots))
