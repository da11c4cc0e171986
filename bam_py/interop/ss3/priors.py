"""SS3's priors, as the model file states them."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bam_py.assembly.components import SOFT_BOUND_POWER
from bam_py.formulas.priors import prior_cost
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.spec.parameter import Prior

SYMMETRIC_BETA, BETA, LOGNORMAL, LOGNORMAL_MEAN, GAMMA, NORMAL = range(1, 7)
MARGIN = 1e-4  # by which SS3's beta priors reach past the bounds


class Conversion(NamedTuple):
    """Our value is `shift` + `scale` × SS3's."""

    scale: float = 1.0
    shift: float = 0.0

    def of(self, value: float) -> float:
        return self.shift + self.scale * value

    def span(self, low: float, high: float) -> list[float]:
        return sorted(map(self.of, (low, high)))


def tidy(value: float) -> float:
    """Without the rounding error of a change of units."""
    return float(f"{value:.13g}")


def stated_prior(row: ParameterRow, units: Conversion) -> dict[str, Any] | None:
    """Raises ValueError for one that has no counterpart."""
    kind = row.prior_type
    if kind <= 0:
        return None
    if kind == NORMAL:
        return {"mean": tidy(units.of(row.prior_mean)), "sd": tidy(abs(units.scale) * row.prior_sd)}
    if kind in (SYMMETRIC_BETA, BETA):
        alpha, beta = _shapes(row)
        if min(alpha, beta) <= 0:
            raise ValueError("a beta prior whose SD is too large for its bounds")
        low = row.low - MARGIN
        width = row.high - row.low + 2 * MARGIN
        total = alpha + beta
        return {
            "distribution": "beta",
            "mean": tidy(units.of(low + width * alpha / total)),
            "sd": tidy(abs(units.scale) * width * math.sqrt(alpha * beta / (total + 1)) / total),
            "range": [tidy(end) for end in units.span(low, low + width)],
        }
    if kind not in (LOGNORMAL, LOGNORMAL_MEAN, GAMMA) or units.shift or units.scale < 0:
        raise ValueError(f"prior type {kind} on this parameter")
    if kind == GAMMA:
        return {
            "distribution": "gamma",
            "mean": tidy(units.of(row.prior_mean)),
            "sd": tidy(units.of(row.prior_sd)),
        }
    if row.low <= 0:
        return None  # SS3 warns, and leaves it out
    median = math.exp(row.prior_mean - (0.5 * row.prior_sd**2 if kind == LOGNORMAL_MEAN else 0.0))
    return {"distribution": "lognormal", "median": tidy(units.of(median)), "sd": row.prior_sd}


def prior_in_ss3(row: ParameterRow, value: float) -> float:
    """The term that SS3 gives it, with SS3's constant."""
    kind = row.prior_type
    if kind == NORMAL:
        return 0.5 * ((value - row.prior_mean) / row.prior_sd) ** 2
    if kind in (SYMMETRIC_BETA, BETA):
        alpha, beta = _shapes(row)
        below = (row.high - row.low) / 2 if kind == SYMMETRIC_BETA else row.prior_mean - row.low + MARGIN
        above = below if kind == SYMMETRIC_BETA else row.high - row.prior_mean + MARGIN
        rise = (1 - alpha) * math.log((value - row.low + MARGIN) / below)
        return rise + (1 - beta) * math.log((row.high - value + MARGIN) / above)
    if (stated := stated_prior(row, Conversion())) is None:
        return 0.0
    return cost_of(stated, value) - (0.0 if kind == GAMMA else math.log(row.prior_sd))


def soft_bound_in_ss3(row: ParameterRow) -> float:
    return prior_in_ss3(replace(row, prior_type=SYMMETRIC_BETA, prior_sd=SOFT_BOUND_POWER), row.value)


def cost_of(stated: dict[str, Any], value: float) -> float:
    """The term that the model gives a stated prior."""
    return float(prior_cost(Prior.model_validate(stated).terms, np.array(value)))


def _shapes(row: ParameterRow) -> tuple[float, float]:
    if row.prior_type == SYMMETRIC_BETA:
        return 1 + row.prior_sd, 1 + row.prior_sd
    share = (row.prior_mean - row.low) / (row.high - row.low)
    total = (row.prior_mean - row.low) * (row.high - row.prior_mean) / row.prior_sd**2 - 1
    return total * share, total * (1 - share)
