"""Selectivity forms. To add one, write its function and enter it in FORMS: the model file then accepts it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, Values, logistic, namespace, normal_cdf
from bam_py.formulas.sizes import mid_year_length

# Keeps a limb whose top lies on the first or last age from dividing zero by zero.
SMALLEST_DROP = 1e-30
KNIFE_EDGE = 1e-9  # mm
NO_MAXIMUM = 1e5  # mm
UNPINNED = -999.0  # as the logit of a limb's end


class Default(NamedTuple):
    """A parameter's start and bounds, for a model file that gives none."""

    start: float
    lower: float
    upper: float


class Form(NamedTuple):
    formula: Callable[..., Array]  # of the ages, then the parameters, then the constants
    parameters: Callable[[float, float], dict[str, Default]]  # from the first and last age
    constants: tuple[str, ...] = ()  # required, and never estimated
    rescaled: bool = False  # divided by its largest value
    uses_growth: bool = False  # the formula ends with linf, k, t0, cv and the growth curve's timing
    idle: tuple[str, ...] = ()  # parameters that are 0 unless they are stated
    pinned: bool = False  # at its ends, which by length are the first and the last bin of the data


def _rising(ages: Array, a50: Array, slope: Array) -> Array:
    """Λ(slope (a − a50))"""
    return logistic(slope * (ages - a50))


def _double_logistic(ages: Array, a50: Array, slope: Array, offset: Array, fall_slope: Array) -> Array:
    """Λ(slope (a − a50)) (1 − Λ(fall_slope (a − a50 − offset)))"""
    return _rising(ages, a50, slope) * _rising(ages, a50 + offset, -fall_slope)


def _rescaled_logistic(ages: Array, a50: Array, width: Array) -> Array:
    """Λ((a − a50) / width), over its value at the last age."""
    return _rising(ages, a50, 1 / width) / _rising(ages[-1:], a50, 1 / width)


def _rise_and_fall(ages: Array, a50: Array, width: Array, fall_a50: Array, fall_width: Array) -> Array:
    """Λ((a − a50) / width) Λ(−(a − fall_a50) / fall_width)"""
    return _rising(ages, a50, 1 / width) * _rising(ages, fall_a50, -1 / fall_width)


def _joined(ages: Array, full_age: Array, below: Array, above: Array) -> Array:
    xp = namespace(below)
    return xp.where(ages < full_age, below, xp.where(ages > full_age, above, 1.0))


def _logistic_exponential(ages: Array, a50: Array, slope: Array, width: Array, full_age: Array) -> Array:
    """Logistic below `full_age`, 1 at it, and exp(−((a − full_age) / width)²) above."""
    falling = namespace(width).exp(-(((ages - full_age) / width) ** 2))
    return _joined(ages, full_age, _rising(ages, a50, slope), falling)


def _joined_logistic(
    ages: Array, a50: Array, slope: Array, fall_a50: Array, fall_slope: Array, floor: Array, full_age: Array
) -> Array:
    """Logistic below `full_age`, 1 at it, and 1 − (1 − floor) Λ(fall_slope (a − fall_a50)) above."""
    falling = 1 - (1 - floor) * _rising(ages, fall_a50, fall_slope)
    return _joined(ages, full_age, _rising(ages, a50, slope), falling)


def _logistic_of_width(ages: Array, a50: Array, width: Array) -> Array:
    """Λ((a − a50) / width), which is a step if the width is 0, and falls if it is negative."""
    xp = namespace(width)
    return logistic((ages - a50) / xp.where(xp.abs(width) < KNIFE_EDGE, KNIFE_EDGE, width))


def _logistic_95(ages: Array, a50: Array, to_95: Array) -> Array:
    return _logistic_of_width(ages, a50, to_95 / math.log(19))


class CurveEnds(NamedTuple):
    """Where a double Gaussian is pinned, and what it takes for a small step."""

    first: Values
    last: Values
    step: Values = 1.0  # the shortest plateau
    unit: Values = 1.0  # over which the pieces blend


def _joined_limbs(
    ages: Array, ends: CurveEnds, shape: Sequence[Array], levels: Sequence[Array], height: Values = 1.0
) -> Array:
    """Two Gaussian limbs either side of a plateau. A limb whose level is below 0 falls freely toward 0."""
    peak, logit_top, log_rise_width, log_fall_width = shape
    xp = namespace(peak)
    plateau_end = peak + ends.step + (0.99 * ends.last - peak - ends.step) * logistic(logit_top)

    def limb(top: Array, log_width: Array, end_age: Values, level: Array) -> Array:
        def drop(age: Values) -> Array:
            return -xp.expm1(-((age - top) ** 2) * xp.exp(-log_width))

        whole = xp.where(level < 0, 1.0, drop(end_age) + SMALLEST_DROP)
        return height - (height - xp.maximum(level, 0.0)) * drop(ages) / whole

    def past(age: Array) -> Array:
        return logistic(20 * (ages - age) / (ends.unit + xp.abs(ages - age)))

    rise = limb(peak, log_rise_width, ends.first, levels[0])
    fall = limb(plateau_end, log_fall_width, ends.last, levels[1])
    return rise + past(peak) * (height + past(plateau_end) * (fall - height) - rise)


def _double_gaussian(ages: Array, *parameters: Array) -> Array:
    """Pinned at the first and the last age."""
    *shape, logit_first, logit_last = parameters
    return _joined_limbs(
        ages, CurveEnds(ages[0], ages[-1]), shape, (logistic(logit_first), logistic(logit_last))
    )


def pinned_double_normal(points: Array, ends: CurveEnds, by_length: bool, *parameters: Array) -> Array:
    """Stock Synthesis's. Below `ends.first` it falls as the square of length."""
    *shape, logit_first, logit_last, height = parameters
    xp = namespace(height)
    first, last = (xp.where(one <= UNPINNED, -1.0, logistic(one)) for one in (logit_first, logit_last))
    if not by_length:
        return _joined_limbs(points, ends, shape, (first, last), height)
    within = _joined_limbs(xp.maximum(points, ends.first), ends, shape, (first, last * height), height)
    return within * xp.minimum(points / ends.first, 1.0) ** 2


def _double_normal(
    ages: Array, peak: Array, rise_sd: Array, fall_sd: Array, plateau: Array, small: Array, large: Array
) -> Array:
    """Half a normal curve on either side of a plateau at 1. Each levels off at its own height."""
    xp = namespace(peak)
    rise = -xp.expm1(-0.5 * (xp.minimum(ages - peak, 0.0) / rise_sd) ** 2)
    fall = -xp.expm1(-0.5 * (xp.maximum(ages - peak - plateau, 0.0) / fall_sd) ** 2)
    return 1 - (1 - small) * rise - (1 - large) * fall


def legal_share(edges: Array, minimum: Values, maximum: Values, width: Values) -> Array:
    """The mean over each bin of Λ((L − minimum) / width) − Λ((L − maximum) / width).

    `edges` has one more value than there are bins. With a `width` of 0, a limit divides its own bin.
    """
    xp = namespace(edges, minimum, maximum, width)
    width = xp.maximum(width, KNIFE_EDGE)

    def above(limit: Values) -> Array:
        # The integral of Λ, as a knife edge's and a remainder, so that it is just 1 far above the limit.
        past = xp.where(edges > limit, 1.0, 0.0)
        remainder = width * xp.log1p(xp.exp((1 - 2 * past) * (edges - limit) / width))
        sizes = edges[..., 1:] - edges[..., :-1]
        sharp = xp.where(past[..., :-1] > 0, 1.0, past[..., 1:] * (edges[..., 1:] - limit) / sizes)
        return sharp + (remainder[..., 1:] - remainder[..., :-1]) / sizes

    return xp.clip(above(minimum) - above(maximum), 0.0, 1.0)


def walk_basis(knots: np.ndarray, points: np.ndarray) -> np.ndarray:
    """[step, point]: what each step of a random walk adds to ln selectivity."""
    return np.clip((points - knots[:-1, None]) / np.diff(knots)[:, None], 0.0, 1.0)


def spline_basis(
    knots: np.ndarray, points: np.ndarray, sloped: Sequence[bool] = (False, False), extrapolated: bool = False
) -> np.ndarray:
    """[parameter, point]: what each knot's value adds to ln selectivity, then each stated slope at an end.

    An end that is not `sloped` is natural. If `extrapolated`, the cubic goes on below the first knot, and to
    the first point beyond the last.
    """
    from scipy.interpolate import CubicSpline

    each = np.eye(len(knots) + sum(sloped))
    slopes = iter(each[len(knots) :])
    ends = [(1, next(slopes)) if stated else (2, 0 * each[0]) for stated in sloped]
    beyond = points[points > knots[-1]]
    span = (points[0], beyond[0] if len(beyond) else points[-1]) if extrapolated else (knots[0], knots[-1])
    return CubicSpline(knots, each[: len(knots)], bc_type=ends)(np.clip(points, *span)).T


def _size_limit(
    ages: Array, limit: Array, linf: Array, k: Array, t0: Array, cv: Array, timing: Values = 0.5
) -> Array:
    """The chance that a fish's length is between 0 and `limit`."""
    return normal_cdf((limit / mid_year_length(ages, linf, k, t0, timing) - 1) / cv) - normal_cdf(-1 / cv)


def _young(first: float, last: float) -> float:
    return first + max(1.0, 0.1 * (last - first))


def _rising_defaults(first: float, last: float) -> dict[str, Default]:
    return {"a50": Default(_young(first, last), first - 1, last), "slope": Default(2.0, 0.05, 20.0)}


def _width_defaults(first: float, last: float) -> dict[str, Default]:
    return {"a50": Default(_young(first, last), first - 1, last), "width": Default(0.5, 0.05, last)}


FORMS: dict[str, Form] = {
    "logistic": Form(_rising, _rising_defaults),
    "double_logistic": Form(
        _double_logistic,
        lambda first, last: {
            **_rising_defaults(first, last),
            "offset": Default(0.2 * last, 0.0, last),
            "fall_slope": Default(0.5, 0.001, 10.0),
        },
        rescaled=True,
    ),
    "logistic_exponential": Form(
        _logistic_exponential,
        lambda first, last: {**_rising_defaults(first, last), "width": Default(0.3 * last, 0.05, 10 * last)},
        constants=("full_age",),
        rescaled=True,
    ),
    "joined_logistic": Form(
        _joined_logistic,
        lambda first, last: {
            **_rising_defaults(first, last),
            "fall_a50": Default(0.5 * (first + last), first, last),
            "fall_slope": Default(1.0, 0.01, 10.0),
            "floor": Default(0.5, 0.0, 1.0),
        },
        constants=("full_age",),
        rescaled=True,
    ),
    "double_gaussian": Form(
        _double_gaussian,
        lambda first, last: {
            "peak": Default(min(_young(first, last) + 1, 0.5 * (first + last)), first + 0.1, last - 0.1),
            "logit_top": Default(-2.0, -10.0, 10.0),
            "log_rise_width": Default(0.5, -5.0, 10.0),
            "log_fall_width": Default(2.0, -5.0, 10.0),
            "logit_first": Default(-2.0, -15.0, 10.0),
            "logit_last": Default(0.0, -15.0, 10.0),
        },
        rescaled=True,
        pinned=True,
    ),
    "size_limit": Form(_size_limit, lambda first, last: {}, constants=("limit",), uses_growth=True),
    "rescaled_logistic": Form(_rescaled_logistic, _width_defaults),
    "rise_and_fall": Form(
        _rise_and_fall,
        lambda first, last: {
            **_width_defaults(first, last),
            "fall_a50": Default(0.3 * first + 0.7 * last, first - 1, last),
            "fall_width": Default(0.2 * (last - first), 0.05, last),
        },
        rescaled=True,
    ),
    "double_normal": Form(
        _double_normal,
        lambda first, last: {
            "peak": Default(0.65 * first + 0.35 * last, first, last),
            "rise_sd": Default(0.15 * (last - first), 0.1, last),
            "fall_sd": Default(0.4 * (last - first), 0.1, 10 * last),
            "plateau": Default(0.1 * (last - first), 0.0, last),
            "small_level": Default(0.05, 0.0, 1.0),
            "large_level": Default(0.5, 0.0, 1.0),
        },
        idle=("plateau", "small_level", "large_level"),
    ),
    "logistic_width": Form(_logistic_of_width, _width_defaults),
    "logistic_95": Form(
        _logistic_95,
        lambda first, last: {
            "a50": _rising_defaults(first, last)["a50"],
            "to_95": Default(1.5, 0.1, 3 * last),
        },
    ),
    "flat": Form(lambda ages: namespace(ages).ones_like(ages), lambda first, last: {}),
}
