"""The share of mature females that spawn on a day, and so their number of batches in a year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory._reproduction.binomial import LINKS, BinomialFit, fit_binomial
from bam_py.lifehistory._reproduction.ogives import observed_shares
from bam_py.lifehistory.intervals import Z_95, estimate_row

DAYS = 365
_SEASON = np.arange(DAYS) - DAYS // 2  # days from the middle of the season
MOST_EXTRAPOLATED = 0.2  # of the batches


@dataclass(frozen=True)
class SpawningFraction:
    """logit(share with the sign of spawning) = intercept + slope × x + day × d + day_squared × d².

    d counts days from `middle`, so that a season may run over the new year. Without dates the share is
    the same on each of `season_days`.
    """

    fit: BinomialFit
    terms: list[str]
    middle: int | None
    season_days: float | None
    hours: float

    def daily(self, x: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """[x, day]: the share that spawns on each day from the middle, or on any day of the season."""
        known = dict(zip(self.terms, self.fit.values if values is None else values, strict=True))
        days = np.zeros(1) if self.middle is None else _SEASON
        by_day = known.get("day", 0) * days + known.get("day_squared", 0) * days**2
        linear = known["intercept"] + known.get("slope", 0) * x[:, None] + by_day
        return self.fit.link.share(linear) * 24 / self.hours

    def batches(self, x: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        return self.daily(x, values).sum(axis=1) * (self.season_days or 1)


def fit_spawning(
    fish: pd.DataFrame, season_days: float | None, hours: float, notes: list[str]
) -> tuple[SpawningFraction, dict[str, pd.DataFrame]]:
    """`fish` has the columns yes and n, and may have x and day (of the year, from 1)."""
    terms = {"slope": fish["x"].to_numpy()} if "x" in fish else {}
    middle = None
    yes = fish["yes"].to_numpy()
    n = fish["n"].to_numpy()
    if "day" in fish:
        angle = np.angle(yes @ np.exp(2j * np.pi * fish["day"].to_numpy() / DAYS))
        middle = round(angle * DAYS / (2 * np.pi) - 1) % DAYS + 1
        days = (fish["day"].to_numpy() - middle + DAYS // 2) % DAYS - DAYS // 2
        terms |= {"day": days, "day_squared": days**2}
    predictors = np.column_stack([np.empty((len(n), 0)), *terms.values()])
    fit = fit_binomial(LINKS["logit"], predictors, yes, n)
    spawning = SpawningFraction(fit, ["intercept", *terms], middle, season_days, hours)
    se = np.sqrt(np.diag(fit.covariance))
    fitted = fit.link.share(fit.linear(predictors)[0])
    tables = {
        "spawning_estimates": pd.DataFrame(map(estimate_row, spawning.terms, fit.values, se)),
        "spawning_observed": observed_shares(fish if "x" in fish else fish.assign(x=0.0), None, fitted),
    }
    if middle is None or not fit.converged:
        return spawning, tables
    if fit.values[-1] + Z_95 * se[-1] >= 0:
        raise InputError(
            "season_days",
            "the share spawning does not clearly rise and fall over these dates, so they do not show "
            "how long the season is. Give its length, and leave out the dates.",
        )
    by_day = observed_shares(fish.assign(x=days), None, fitted)
    tables["spawning_by_day"] = by_day.rename(columns={"x": "days_from_middle"})
    typical = spawning.daily(np.array([np.average(fish["x"], weights=n) if "x" in fish else 0.0]))[0]
    outside = typical[(days.min() > _SEASON) | (days.max() < _SEASON)].sum() / typical.sum()
    if outside > MOST_EXTRAPOLATED:
        notes.append(f"WARNING: {outside:.0%} of the batches fall before or after all the dates sampled.")
    return spawning, tables
