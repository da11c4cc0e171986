"""Errors in survival that are correlated across ages and years, as in WHAM.

The error ε_ya is ln N_ya less the logarithm of the survivors of the year before, for each age but the first.
It is normal, with SD σ, and with the correlation ρ_age^|a − a′| ρ_year^|y − y′|. If it is coupled to
recruitment, that holds with the standardised recruitment deviation as the first age. Age is the last axis.
Each sex has its own errors, which are independent of the other's but for that coupling.
"""

from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, namespace
from bam_py.formulas.recruitment import innovation_sd


class SurvivalProcess(NamedTuple):
    """Each field is one number, or a column with a row for each of many stocks."""

    sigma: Array
    age_correlation: Array
    year_correlation: Array
    coupled: Array  # 1 or 0
    bias_correction: Array  # 1 if the errors have the mean −σ²/2, so that e^ε has the mean 1

    @property
    def mean(self) -> Array:
        return -0.5 * self.bias_correction * self.sigma**2

    def _links(self, ages: int) -> Array:
        """Each age's correlation with the age below."""
        return self.age_correlation * namespace(self.sigma).where(np.arange(ages) == 0, self.coupled, 1.0)

    def separated(self, errors: Array, recruitment: Array) -> Array:
        """Standard normal parts that are independent across ages, each an AR(1) series through the years.

        `recruitment` is the same years' recruitment deviations over their SD. It broadcasts over the sexes.
        """
        xp = namespace(errors)
        standardised = (errors - self.mean) / self.sigma
        links = self._links(errors.shape[-1])
        youngest = xp.broadcast_to(recruitment, errors.shape[:-1])
        younger = xp.concatenate([youngest[..., None], standardised[..., :-1]], axis=-1)
        return (standardised - links * younger) / innovation_sd(1.0, links)

    def joined(self, parts: Array, recruitment: Array) -> Array:
        """Undoes `separated`."""
        links, younger, standardised = self._links(parts.shape[-1]), recruitment, np.empty_like(parts)
        for age in range(parts.shape[-1]):
            link = links[..., age]
            younger = standardised[..., age] = link * younger + innovation_sd(1.0, link) * parts[..., age]
        return self.mean + self.sigma * standardised

    def cost(self, errors: Array, recruitment: Array) -> Array:
        """The negative log density of errors [year, sex, age], given recruitment's, without its 2π."""
        xp = namespace(errors)
        years, sexes, ages = errors.shape
        parts = self.separated(errors, recruitment)
        spread = innovation_sd(1.0, self.year_correlation)
        shocks = (parts[1:] - self.year_correlation * parts[:-1]) / spread
        volume = years * sexes * xp.log(self.sigma * innovation_sd(1.0, self._links(ages))).sum()
        return (
            0.5 * ((parts[0] ** 2).sum() + (shocks**2).sum())
            + volume
            + (years - 1) * sexes * ages * xp.log(spread)
        )


class MortalityProcess(NamedTuple):
    """Yearly deviations in ln M, an AR(1) series about zero."""

    sd: Array
    autocorrelation: Array
    last: Array  # the deviation of the model's last year
