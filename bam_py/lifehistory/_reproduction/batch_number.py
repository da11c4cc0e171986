"""The share of mature females that spawn on a day, and so their number of batches in a year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bam_py.lifehistory._reproduction.binomial import LINKS, BinomialFit, fit_binomial
from bam_py.lifehistory._reproduction.ogives import observed_shares
from bam_py.lifehistory.intervals import Z_95, estimate_row

DAYS = 365
SEASON = np.arange(DAYS) - DAYS // 2  # days from the middle of the season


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
        days = np.zeros(1) if self.middle is None else SEASON
        by_day = known.get("day", 0) * days + known.get("day_squared", 0) * days**2
        linear = known["intercept"] + known.get("slope", 0) * x[:, None] + by_day
        return self.fit.link.share(linear) * 24 / self.hours

    def batches(self, x: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        return self.daily(x, values).sum(axis=1) * (self.season_days or 1)

    def share_of(self, fish: pd.DataFrame) -> np.ndarray:
        """The chance that each row's fish show the sign of spawning."""
        return self.fit.link.share(self.fit.linear(predictors_of(fish, self.middle)[1])[0])

    @property
    def rises_and_falls(self) -> bool:
        return bool(self.fit.values[-1] + Z_95 * np.sqrt(self.fit.covariance[-1, -1]) < 0)


def days_from(middle: int, days_of_year: pd.Series) -> np.ndarray:
    return (days_of_year.to_numpy() - middle + DAYS // 2) % DAYS - DAYS // 2


def predictors_of(fish: pd.DataFrame, middle: int | None) -> tuple[list[str], np.ndarray]:
    terms = {"slope": fish["x"].to_numpy()} if "x" in fish else {}
    if middle is not None:
        days = days_from(middle, fish["day"])
        terms |= {"day": days, "day_squared": days**2}
    return list(terms), np.column_stack([np.empty((len(fish), 0)), *terms.values()])


def fit_fraction(fish: pd.DataFrame, season_days: float | None, hours: float) -> SpawningFraction:
    """`fish` has the columns yes and n, and may have x and day (of the year, from 1)."""
    yes = fish["yes"].to_numpy()
    middle = None
    if "day" in fish:
        angle = np.angle(yes @ np.exp(2j * np.pi * fish["day"].to_numpy() / DAYS))
        middle = round(angle * DAYS / (2 * np.pi) - 1) % DAYS + 1
    terms, predictors = predictors_of(fish, middle)
    fit = fit_binomial(LINKS["logit"], predictors, yes, fish["n"].to_numpy())
    return SpawningFraction(fit, ["intercept", *terms], middle, season_days, hours)


def spawning_tables(fish: pd.DataFrame, fraction: SpawningFraction) -> dict[str, pd.DataFrame]:
    se = np.sqrt(np.diag(fraction.fit.covariance))
    fitted = fraction.share_of(fish)
    tables = {
        "spawning_estimates": pd.DataFrame(map(estimate_row, fraction.terms, fraction.fit.values, se)),
        "spawning_observed": observed_shares(fish if "x" in fish else fish.assign(x=0.0), None, fitted),
    }
    if fraction.middle is not None and fraction.fit.converged:
        by_day = observed_shares(fish.assign(x=days_from(fraction.middle, fish["day"])), None, fitted)
        tables["spawning_by_day"] = by_day.rename(columns={"x": "days_from_middle"})
    return tables
