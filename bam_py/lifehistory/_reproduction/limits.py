"""Binomial regression between a floor and a ceiling: share = floor + (ceiling − floor) × link⁻¹(linear)."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bam_py.errors import InputError
from bam_py.lifehistory._reproduction.binomial import (
    LIMITS,
    BinomialFit,
    BinomialLink,
    covariance_of,
    fit_binomial,
    standardised,
)

ESTIMATE = "estimate"
EDGE = 1e-7  # an estimated limit stays this far inside 0 and 1, where its derivative may be infinite
STARTING_SLOPES = (1.0, 4.0)  # times that of the curve from 0 to 1, which limits make too shallow
STARTING_INSETS = (0.03, 0.3)  # of an estimated limit, as a share of the room that it has
LARGEST_SCORE = 1e-6  # the gain in log-likelihood that one more step may promise


class ShareLimits(NamedTuple):
    """None for a limit that is to be estimated."""

    floor: float | None = 0.0
    ceiling: float | None = 1.0

    @classmethod
    def of(cls, floor: float | str | None, ceiling: float | str | None) -> "ShareLimits":
        limits = cls(_limit("floor", floor, 0.0), _limit("ceiling", ceiling, 1.0))
        low, high = limits.widest
        if not low < high:
            raise InputError("ceiling" if floor is None else "floor", "the floor must lie under the ceiling")
        return limits

    @property
    def widest(self) -> tuple[float, float]:
        return self.floor or 0.0, 1.0 if self.ceiling is None else self.ceiling


def _limit(option: str, given: float | str | None, default: float) -> float | None:
    text = str(default if given is None else given).strip().lower()
    if text == ESTIMATE:
        return None
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise InputError(
        option, f"give a share from 0 to 1 (0.75 for 75%), or the word {ESTIMATE}; not '{given}'"
    )


def fit_between(
    limits: ShareLimits, link: BinomialLink, predictors: np.ndarray, yes: np.ndarray, n: np.ndarray
) -> BinomialFit:
    """Maximum likelihood, from several starts. A limit that is estimated at 0 or 1 has no variance."""
    plain = fit_binomial(link, predictors, yes, n)
    if limits == ShareLimits():
        return plain
    design, unscale = standardised(predictors)
    count = design.shape[1]
    estimated = [at for at, limit in enumerate(limits) if limit is None]
    low, high = limits.widest

    def shares(point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The shares of yes and of no, and the derivatives of the first."""
        ends = np.array(limits.widest)
        ends[estimated] = point[count:]
        floor, ceiling = ends
        up, down, slope = np.exp(link.logs(np.clip(design @ point[:count], -200, 200)))
        by_limit = np.column_stack([down, up])[:, estimated]
        derivatives = np.hstack([(ceiling - floor) * slope[:, None] * design, by_limit])
        share_yes = floor * down + ceiling * up
        share_no = (1 - floor) * down + (1 - ceiling) * up
        return np.maximum(share_yes, 1e-100), np.maximum(share_no, 1e-100), derivatives

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        share_yes, share_no, derivatives = shares(point)
        nll = -(yes @ np.log(share_yes) + (n - yes) @ np.log(share_no))
        return nll / n.sum(), ((n - yes) / share_no - yes / share_yes) @ derivatives / n.sum()

    coefficients = np.clip(np.linalg.solve(unscale, plain.values), -30, 30)
    bounds = [(None, None)] * count + [(low + EDGE, high - EDGE)] * len(estimated)
    searches = []
    for steeper, inset in product(STARTING_SLOPES, STARTING_INSETS[: 1 + bool(estimated)]):
        ends = np.array([low, high]) + np.array([inset, -inset]) * (high - low)
        start = np.append(steeper * coefficients, ends[estimated])
        options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 500}
        searches.append(
            optimize.minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        )
    point = min(searches, key=lambda search: search.fun).x
    at_edge = np.append(np.zeros(count), np.minimum(point[count:], 1 - point[count:]) < 2 * EDGE) > 0
    point[at_edge] = point[at_edge].round()

    share_yes, share_no, derivatives = shares(point)
    derivatives = derivatives[:, ~at_edge]
    mean_nll, gradient = objective(point)
    nll = float(mean_nll * n.sum())
    inverse = covariance_of((derivatives.T * n / (share_yes * share_no)) @ derivatives, nll)
    score = gradient[~at_edge] * n.sum()
    to_own_units = np.eye(len(point))
    to_own_units[:count, :count] = unscale
    covariance = to_own_units[:, ~at_edge] @ inverse @ to_own_units[:, ~at_edge].T
    values = to_own_units @ point
    ordered = len(estimated) < 2 or point[-2] < point[-1]
    converged = bool(ordered and score @ inverse @ score < LARGEST_SCORE * max(nll, 1))
    names = tuple(LIMITS[at] for at in estimated)
    return BinomialFit(link, values, covariance, nll, converged, limits.widest, names)
