"""Stock-recruit curves. R0 is the unfished recruitment and φ0 the unfished spawners per recruit.

A curve gives median recruitment, unless the model file says that R0 is the mean.
"""

from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace

ONE = np.ones(())
SLIGHT = 1e-9  # keeps a power of a number that reaches zero differentiable
HOCKEY_STICK = "hockey_stick"
HOCKEY_STICK_AT_SSB = "hockey_stick_at_ssb"  # as a model's input, where its breakpoint is stated in SSB
# The hockey stick's corner is rounded over this share of its breakpoint, so that fits and F_MSY have slopes
# there. Recruits at the corner are lower by half of it.
CORNER = 1e-3
_ARM = (1 + CORNER**2) ** 0.5


class StockRecruit(NamedTuple):
    form: str
    r0: Array
    shape: Array  # steepness, the log of Ricker's compensation ratio, or the breakpoint over R0 φ0
    unfished_spawners: Array  # φ0
    power: Array = ONE  # of the Ricker-power curve

    def median_recruits(self, ssb: Array) -> Array:
        """Beverton-Holt: 4 h R0 d / (1 − h + (5h − 1) d). Ricker: R0 d e^(c (1 − d)). d = SSB / (R0 φ0).

        Ricker-power: R0 d (5h)^(((1 − d) / 0.8)^power), and R0 beyond d = 1.
        Hockey stick: R0 min(d / breakpoint, 1).
        """
        xp = namespace(ssb, self.r0)
        if self.form == "mean":
            return self.r0 * xp.ones_like(ssb)
        depletion = ssb / (self.r0 * self.unfished_spawners)
        if self.form == "beverton_holt":
            return 4 * self.shape * self.r0 * depletion / (1 - self.shape + (5 * self.shape - 1) * depletion)
        if self.form == HOCKEY_STICK:
            # (x + arm − √((x − 1)² + corner²)) / (1 + arm), in a form that loses no digits
            x = depletion / self.shape
            return 2 * self.r0 * x / (x + _ARM + xp.sqrt((x - 1) ** 2 + CORNER**2))
        if self.form == "ricker_power":
            lost = xp.maximum(1 - depletion, SLIGHT)
            return self.r0 * (1 - lost) * (5 * self.shape) ** (lost / 0.8) ** self.power
        return self.r0 * depletion * xp.exp(self.shape * (1 - depletion))

    def virgin_ssb(self, bias: Array) -> Array:
        """Without fishing, under the life history that the curve was made for."""
        return self.unfished_spawners * self.equilibrium_recruits(self.unfished_spawners, bias)

    def equilibrium_recruits(self, spawners: Array, bias: Values) -> Array:
        """The R that solves R = bias × median_recruits(R φ). It is negative where the stock collapses."""
        xp = namespace(spawners, self.r0)
        if self.form == "mean":
            return bias * self.r0 * xp.ones_like(spawners)
        spr = spawners / self.unfished_spawners
        if self.form == "beverton_holt":
            return self.r0 * (4 * bias * self.shape * spr - (1 - self.shape)) / ((5 * self.shape - 1) * spr)
        if self.form == HOCKEY_STICK:
            # Above 0, the recruits at the breakpoint more than replace their parents.
            spare = 2 - (1 + _ARM) * self.shape / (bias * spr)
            least = 1 - 1 / _ARM
            lasts = xp.real(spare) > least
            share = 2 * _ARM / (1 + _ARM) * (1 - least / xp.where(lasts, spare, 1.0))
            return bias * self.r0 * xp.where(lasts, share, spare - least)
        if self.form == "ricker_power":
            needed = -xp.log(bias * spr) / xp.log(5 * self.shape)
            depleted = xp.real(needed) > SLIGHT
            lost = 0.8 * xp.where(depleted, needed, 1.0) ** (1 / self.power)
            return self.r0 * xp.where(depleted, (1 - lost) / spr, bias)
        return self.r0 * (1 + xp.log(bias * spr) / self.shape) / spr


def lognormal_mean(sigma: Values) -> Array:
    """e^(σ²/2): the mean of a lognormal variable over its median."""
    return namespace(sigma).exp(0.5 * sigma**2)


def ramp_shape(
    years: np.ndarray, rise: tuple[Values, Values] | None, fall: tuple[Values, Values] | None
) -> np.ndarray:
    """A bias ramp over its height: from 0 to 1 during `rise`, and back to 0 during `fall`."""

    def reached(start: Values, end: Values) -> np.ndarray:
        return np.clip((years - start) / np.maximum(end - start, 1e-9), 0.0, 1.0)

    risen = reached(*rise) if rise else np.ones(len(years))
    return np.minimum(risen, 1 - reached(*fall)) if fall else risen


def innovation_sd(sigma: Values, autocorrelation: Values) -> Array:
    """The SD of the yearly shocks to an AR(1) series whose own SD is σ."""
    return sigma * namespace(sigma, autocorrelation).sqrt(1 - autocorrelation**2)


def mean_correlation(autocorrelation: Values, count: int) -> float:
    """Over all pairs of an AR(1) series: the variance of its mean, over that of one value."""
    places = np.arange(count)
    return float(np.mean(autocorrelation ** np.abs(places - places[:, None])))


def autocorrelated(
    shocks: np.ndarray, sigma: Values, autocorrelation: Values, previous: Values | None = None
) -> np.ndarray:
    """An AR(1) series down the first axis of standard normal `shocks`, following any `previous` value."""
    series = np.empty(np.broadcast(shocks, sigma).shape)
    for year, shock in enumerate(shocks):
        if previous is None:
            previous = series[year] = sigma * shock
        else:
            previous = series[year] = (
                autocorrelation * previous + innovation_sd(sigma, autocorrelation) * shock
            )
    return series
