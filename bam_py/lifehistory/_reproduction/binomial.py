"""Binomial regression by maximum likelihood, as in R's glm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bam_py.lifehistory.intervals import chi_square_test

MOST_STEPS = 500
# On predictors with an SD of 1. Where the two outcomes do not overlap, the SE grows without limit.
LARGEST_SE = 1e3
LIMITS = ("floor", "ceiling")


class BinomialLink(NamedTuple):
    logs: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]  # ln p, ln (1 − p), ln dp/dη
    of_share: Callable[[float], float]

    def share(self, linear: np.ndarray) -> np.ndarray:
        return np.exp(self.logs(linear)[0])


def _logit(linear: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    yes = special.log_expit(linear)
    no = special.log_expit(-linear)
    return yes, no, yes + no


def _probit(linear: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return special.log_ndtr(linear), special.log_ndtr(-linear), -(linear**2 + np.log(2 * np.pi)) / 2


def _cloglog(linear: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    linear = np.clip(linear, -700, 20)
    hazard = np.exp(linear)
    return np.log(-np.expm1(-hazard)), -hazard, linear - hazard


LINKS = {
    "logit": BinomialLink(_logit, special.logit),
    "probit": BinomialLink(_probit, special.ndtri),
    "cloglog": BinomialLink(_cloglog, lambda share: float(np.log(-np.log1p(-share)))),
}


@dataclass(frozen=True)
class BinomialFit:
    """`values` starts with the intercept and ends with any `estimated_limits`.

    The likelihood is that of single fish, even for a tally.
    """

    link: BinomialLink
    values: np.ndarray
    covariance: np.ndarray
    nll: float
    converged: bool
    held_limits: tuple[float, float] = (0.0, 1.0)
    estimated_limits: tuple[str, ...] = ()

    @property
    def aic(self) -> float:
        return 2 * self.nll + 2 * len(self.values)

    def limits_of(self, values: np.ndarray) -> tuple[float, float]:
        """The floor and the ceiling. A draw of either may pass 0 or 1, and then stops there."""
        estimated = dict(zip(self.estimated_limits[::-1], np.clip(values[::-1], 0, 1), strict=False))
        return estimated.get("floor", self.held_limits[0]), estimated.get("ceiling", self.held_limits[1])

    def linear(self, predictors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The linear predictor at each row, and its standard error."""
        no_part = np.zeros((len(predictors), len(self.estimated_limits)))
        design = np.column_stack([np.ones(len(predictors)), predictors, no_part])
        return design @ self.values, np.sqrt(np.abs(np.sum(design @ self.covariance * design, axis=1)))


def standardised(predictors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The design of an intercept and predictors with an SD of 1, and the matrix that converts its values."""
    centre = predictors.mean(axis=0)
    spread = predictors.std(axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    unscale = np.diag(np.append(1.0, 1 / spread))
    unscale[0, 1:] = -centre / spread
    return np.column_stack([np.ones(len(predictors)), (predictors - centre) / spread]), unscale


def covariance_of(information: np.ndarray, nll: float) -> np.ndarray:
    """All NaN unless the data determine every parameter."""
    if np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > max(
        LARGEST_SE**-2, 1e-9 * nll
    ):
        return np.linalg.inv(information)
    return np.full_like(information, np.nan)


def fit_binomial(link: BinomialLink, predictors: np.ndarray, yes: np.ndarray, n: np.ndarray) -> BinomialFit:
    """Fisher scoring of `yes` out of `n` on an intercept and any columns of `predictors`."""
    design, unscale = standardised(predictors)

    def nll_at(values: np.ndarray) -> float:
        log_yes, log_no, _ = link.logs(design @ values)
        return float(-(yes @ log_yes + (n - yes) @ log_no))

    values = np.zeros(design.shape[1])
    done = False
    values[0] = link.of_share((yes.sum() + 0.5) / (n.sum() + 1))
    nll = nll_at(values)
    for _ in range(MOST_STEPS):
        log_yes, log_no, log_slope = link.logs(design @ values)
        up = np.exp(log_slope - log_yes)
        down = np.exp(log_slope - log_no)
        score = design.T @ (yes * up - (n - yes) * down)
        information = (design.T * n * up * down) @ design
        step = np.linalg.lstsq(information, score)[0]
        if done := score @ step < 1e-12 * max(nll, 1):
            break
        trials = (values + step / 2**halvings for halvings in range(40))
        values = next((trial for trial in trials if nll_at(trial) <= nll), values)
        nll = nll_at(values)
    covariance = unscale @ covariance_of(information, nll) @ unscale.T
    return BinomialFit(link, unscale @ values, covariance, nll, bool(done and np.isfinite(covariance).all()))


def bent_p(
    fit: BinomialFit,
    predictors: np.ndarray,
    x: np.ndarray,
    powers: Sequence[int],
    yes: np.ndarray,
    n: np.ndarray,
) -> float:
    """The likelihood-ratio test of adding these powers of x to a fit that runs from 0 to 1."""
    bends = standardised(x[:, None])[0][:, 1:] ** np.array(powers)
    bent = fit_binomial(fit.link, np.hstack([predictors, bends]), yes, n)
    return chi_square_test("likelihood ratio", 2 * (fit.nll - bent.nll), len(powers))["p"]


def even_odds_p(yes: float, n: float) -> float:
    """The exact two-sided test that the share is a half."""
    return min(2 * float(special.bdtr(round(min(yes, n - yes)), round(n), 0.5)), 1.0)
