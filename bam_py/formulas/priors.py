"""Priors, as negative log densities.

All four families are cases of one expression, so a model compiles the same whatever its priors:

    constant + ½ precision (t(x) − centre)² − power_at_0 ln u − power_at_1 ln(1 − u) + rate x

where t is ln for a lognormal prior and the identity otherwise, and u = (x − low) / width.
"""

import math
from typing import NamedTuple

from bam_py.formulas.arrays import Array, Values, namespace


class PriorTerms(NamedTuple):
    constant: Values = 0.0
    precision: Values = 0.0
    centre: Values = 0.0
    on_log_scale: Values = 0.0
    power_at_0: Values = 0.0
    power_at_1: Values = 0.0
    low: Values = 0.0
    width: Values = 1.0
    rate: Values = 0.0

    def shifted(self, shift: Values) -> "PriorTerms":
        """With its mode moved, on the log scale for a lognormal prior, and as concentrated as before."""
        of_beta = shift / self.width * (self.power_at_0 + self.power_at_1) * (self.rate == 0)
        return self._replace(
            centre=self.centre + shift,
            power_at_0=self.power_at_0 + of_beta + shift * self.rate,
            power_at_1=self.power_at_1 - of_beta,
        )


def prior_terms(
    distribution: str, centre: float, variance: float, span: tuple[float, float] = (0.0, 1.0)
) -> PriorTerms:
    """Normal and lognormal: ½ [(t(x) − t(centre))² / v + ln v], as in BAM. The others: the density."""
    if distribution == "beta":
        width = span[1] - span[0]
        share = (centre - span[0]) / width
        total = share * (1 - share) * width**2 / variance - 1
        alpha = share * total
        beta = (1 - share) * total
        constant = math.lgamma(alpha) + math.lgamma(beta) - math.lgamma(total) + math.log(width)
        return PriorTerms(constant, power_at_0=alpha - 1, power_at_1=beta - 1, low=span[0], width=width)
    if distribution == "gamma":
        rate = centre / variance
        shape = centre * rate
        return PriorTerms(math.lgamma(shape) - shape * math.log(rate), power_at_0=shape - 1, rate=rate)
    logged = distribution == "lognormal"
    return PriorTerms(0.5 * math.log(variance), 1 / variance, math.log(centre) if logged else centre, logged)


def symmetric_beta(lower: Values, upper: Values, power: Values, margin: float) -> PriorTerms:
    """A penalty that is near 0 midway between two bounds, and rises to within `margin` beyond each."""
    width = upper - lower + 2 * margin
    constant = power * namespace(width).log(((upper - lower) / (2 * width)) ** 2)
    zero = 0 * constant
    return PriorTerms(constant, zero, zero, zero, power + zero, power + zero, lower - margin, width, zero)


def prior_cost(terms: PriorTerms, x: Array) -> Array:
    xp = namespace(x)
    share = (x - terms.low) / terms.width
    log_share = xp.log(xp.where((terms.on_log_scale > 0) | (terms.power_at_0 != 0), share, 1.0))
    log_rest = xp.log(xp.where(terms.power_at_1 != 0, 1 - share, 1.0))
    distance = xp.where(terms.on_log_scale > 0, log_share, x) - terms.centre
    gaussian = terms.constant + 0.5 * terms.precision * distance**2
    return gaussian - terms.power_at_0 * log_share - terms.power_at_1 * log_rest + terms.rate * x
