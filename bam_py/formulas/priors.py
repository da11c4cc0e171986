"""Priors, as negative log densities.

All three families are cases of one expression, so a model compiles the same whatever its priors:

    constant + ½ precision (t(x) − centre)² − power_at_0 ln x − power_at_1 ln(1 − x)

where t is ln for a lognormal prior and the identity otherwise.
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

    def shifted(self, shift: Values) -> "PriorTerms":
        """With its mode moved, on the log scale for a lognormal prior, and as concentrated as before."""
        moved = shift * (self.power_at_0 + self.power_at_1)
        return self._replace(
            centre=self.centre + shift, power_at_0=self.power_at_0 + moved, power_at_1=self.power_at_1 - moved
        )


def prior_terms(distribution: str, centre: float, variance: float) -> PriorTerms:
    """Normal and lognormal: ½ [(t(x) − t(centre))² / v + ln v], as in BAM. Beta: the full density."""
    if distribution == "beta":
        total = centre * (1 - centre) / variance - 1
        alpha = centre * total
        beta = (1 - centre) * total
        log_beta = math.lgamma(alpha) + math.lgamma(beta) - math.lgamma(total)
        return PriorTerms(constant=log_beta, power_at_0=alpha - 1, power_at_1=beta - 1)
    logged = distribution == "lognormal"
    return PriorTerms(0.5 * math.log(variance), 1 / variance, math.log(centre) if logged else centre, logged)


def prior_cost(terms: PriorTerms, x: Array) -> Array:
    xp = namespace(x)
    log_x = xp.log(xp.where((terms.on_log_scale > 0) | (terms.power_at_0 != 0), x, 1.0))
    log_rest = xp.log(xp.where(terms.power_at_1 != 0, 1 - x, 1.0))
    distance = xp.where(terms.on_log_scale > 0, log_x, x) - terms.centre
    gaussian = terms.constant + 0.5 * terms.precision * distance**2
    return gaussian - terms.power_at_0 * log_x - terms.power_at_1 * log_rest
