"""Natural mortality from life history: constant estimators, shapes at age and their scalings."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.formulas.arrays import Array, Values, namespace
from bam_py.formulas.growth import von_bertalanffy, weight_at_length
from bam_py.formulas.units import MM_IN

MID_YEAR = 0.5
OLDEST_AGE = 1000


class Estimator(NamedTuple):
    needs: tuple[str, ...]
    formula: Callable[..., float]
    source: str
    log_sd: float | None = None
    note: str = ""


def _alverson_carney(k: float, max_age: float) -> float:
    decay = math.exp(-0.38 * k * max_age)  # this way up, a long life cannot overflow
    return 3 * k * decay / -math.expm1(-0.38 * k * max_age)


def _pauly(k: float, linf_mm: float, temperature: float) -> float:
    return math.exp(-0.0152) * k**0.6543 * (linf_mm / MM_IN["cm"]) ** -0.279 * temperature**0.4634


ESTIMATORS: dict[str, Estimator] = {
    "hamel_cope_longevity": Estimator(("max_age",), lambda t: 5.4 / t, "Hamel and Cope (2022)", 0.31),
    "hamel_cope_growth": Estimator(("k",), lambda k: 1.55 * k, "Hamel and Cope (2022)", 0.85),
    "then_longevity": Estimator(("max_age",), lambda t: 4.899 * t**-0.916, "Then et al. (2015)"),
    "then_growth": Estimator(
        ("k", "linf_mm"),
        lambda k, linf: 4.118 * k**0.73 * (linf / MM_IN["cm"]) ** -0.33,
        "Then et al. (2015)",
    ),
    "hoenig": Estimator(
        ("max_age",),
        lambda t: math.exp(1.46 - 1.01 * math.log(t)),
        "Hoenig (1983)",
        note="estimates Z: an upper bound on M in a fished stock",
    ),
    "hewitt_hoenig": Estimator(("max_age",), lambda t: 4.22 / t, "Hewitt and Hoenig (2005)"),
    "rule_of_thumb": Estimator(("max_age",), lambda t: 3 / t, "5% survive to the maximum age"),
    "jensen": Estimator(("k",), lambda k: 1.5 * k, "Jensen (1996)"),
    "alverson_carney": Estimator(("k", "max_age"), _alverson_carney, "Alverson and Carney (1975)"),
    "pauly": Estimator(("k", "linf_mm", "temperature"), _pauly, "Pauly (1980)"),
}

SHAPES = (
    "constant",
    "lorenzen_weight",
    "lorenzen_ocean",
    "length_power",
    "lorenzen_year_average",
    "lorenzen_empirical",
    "charnov",
    "boudreau_dickie",
)
# Coefficient and exponent of weight in grams. Only the exponent of Boudreau and Dickie's is used.
WEIGHT_SHAPES = {
    "lorenzen_weight": (3.0, -0.288),
    "lorenzen_ocean": (3.69, -0.305),
    "boudreau_dickie": (1.0, -0.33),
}
# These give only the form of the curve, not its level.
RELATIVE_SHAPES = ("constant", "length_power", "lorenzen_year_average", "boudreau_dickie")
UNTIMED_SHAPES = ("constant", "lorenzen_year_average")


def constant_mortality(
    name: str,
    *,
    max_age: float | None = None,
    k: float | None = None,
    linf_mm: float | None = None,
    temperature: float | None = None,
) -> float:
    """Natural mortality from one life-history estimator, which needs only some of these traits.

    Parameters
    ----------
    name : str
        One of hamel_cope_longevity, hamel_cope_growth, then_longevity, then_growth, hoenig, hewitt_hoenig,
        rule_of_thumb, jensen, alverson_carney and pauly.
    max_age : float, optional
        The maximum age, in years.
    k : float, optional
        The growth coefficient, per year.
    linf_mm : float, optional
        The asymptotic length, in mm.
    temperature : float, optional
        The mean water temperature, in °C.

    Returns
    -------
    float
        M per year.
    """
    if name not in ESTIMATORS:
        raise InputError("estimator", f"'{name}' is not an estimator of M. {did_you_mean(name, ESTIMATORS)}")
    given = {"max_age": max_age, "k": k, "linf_mm": linf_mm, "temperature": temperature}
    needed = {key: given[key] for key in ESTIMATORS[name].needs}
    problems = Problems()
    _need_positive(problems, f"the estimator {name}", **needed)
    if "temperature" in needed and temperature is not None and temperature > 40:
        problems.add("temperature", f"{temperature:g} is too warm for water in °C. Is it in °F?")
    problems.raise_any()
    return float(ESTIMATORS[name].formula(*needed.values()))


def mortality_at_age(
    ages: ArrayLike,
    *,
    shape: str,
    linf_mm: float | None = None,
    k: float | None = None,
    t0: float | None = None,
    timing: float = MID_YEAR,
    exponent: float | None = None,
    weight_a_grams: float | None = None,
    weight_b: float | None = None,
    m: float | None = None,
    reference_age: float | None = None,
    over_ages: Sequence[int] | None = None,
    survival: float | None = None,
    length_mm: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """Natural mortality at age, from a shape s(a) and at most one scaling.

    - `m` and `reference_age` r:             M(a) = m s(a) / s(r)
    - `m` and `over_ages` (lo, hi):          M(a) = m (hi − lo + 1) s(a) / Σ s(lo..hi)
    - `survival` and `over_ages` (lo, hi):   M(a) = −ln(survival) s(a) / Σ s(lo..hi)

    Parameters
    ----------
    ages : array
        The ages at which M is wanted.
    shape : str
        One of constant, lorenzen_weight, lorenzen_ocean, length_power, lorenzen_year_average,
        lorenzen_empirical, charnov and boudreau_dickie.
    linf_mm, k, t0 : float, optional
        The von Bertalanffy curve, in mm and years. Every shape but constant needs it.
    timing : float
        Size is taken at age + `timing`.
    exponent : float, optional
        That of the shape length_power; by default −1.
    weight_a_grams, weight_b : float, optional
        Weight in grams is `weight_a_grams` × (length in mm)^`weight_b`.
    m : float, optional
        The constant M to scale to.
    reference_age : float, optional
        The age at which M equals `m`.
    over_ages : (int, int), optional
        The first and last age over which M averages `m`, or that the share `survival` lives through.
    survival : float, optional
        A share to scale to, in place of `m`.
    length_mm : callable, optional
        Length at any ages, from a curve of another form. Linf and K still set a shape's own level.

    Returns
    -------
    ndarray
        M per year at each of `ages`.
    """
    if shape not in SHAPES:
        raise InputError("shape", f"'{shape}' is not a shape of M at age. {did_you_mean(shape, SHAPES)}")
    wanted = np.asarray(ages, dtype=float)
    scaled = m is not None or survival is not None
    problems = Problems()
    if not np.all(np.isfinite(wanted) & (wanted >= 0)):
        problems.add("ages", "must be numbers of 0 or more")
    _check_scaling(problems, shape, m, reference_age, over_ages, survival)
    _check_options(problems, shape, timing, exponent)
    user = f"the shape {shape}"
    if shape != "constant":
        _need_positive(problems, user, linf_mm=linf_mm, k=k)
        if t0 is None or not math.isfinite(t0):
            problems.add("t0", f"{user} needs it, as a finite number")
    if shape in WEIGHT_SHAPES:
        if scaled and weight_a_grams is None:
            weight_a_grams = 1.0  # cancels in the scaling
        _need_positive(problems, user, weight_a_grams=weight_a_grams, weight_b=weight_b)
    problems.raise_any()

    def curve(at: np.ndarray) -> np.ndarray:
        if linf_mm is None or k is None or t0 is None or shape == "constant":
            return np.ones_like(at)
        start = at if shape in UNTIMED_SHAPES else at + timing
        length_at = length_mm or partial(von_bertalanffy, linf=linf_mm, k=k, t0=t0)
        if np.any(length_at(start) <= 0 if length_mm else start <= t0):
            raise InputError(
                "t0",
                f"the growth curve gives no positive length at age {start.min():g}, since t0 is {t0:g}. "
                "Start at an older age, or take size later in the year.",
            )
        fish = GrowingFish(length_at, linf_mm, k, weight_a_grams or 0.0, weight_b or 0.0, length_mm is None)
        return size_shape(shape, start, fish, exponent)

    if over_ages is not None:
        span = np.arange(over_ages[0], over_ages[1] + 1, dtype=float)
        total = -math.log(survival) if survival is not None else (m or 0.0) * len(span)
        return total * curve(wanted) / curve(span).sum()
    if m is not None:
        return m * curve(wanted) / curve(np.array([reference_age or 0.0], dtype=float))[0]
    return curve(wanted)


class GrowingFish(NamedTuple):
    length_at: Callable[[Array], Array]  # mm, at any ages
    linf: Values
    k: Values
    weight_a_grams: Values
    weight_b: Values
    is_von_bertalanffy: bool


def year_average_shape(length: Array, year_later: Array, k: Values) -> Array:
    """The mean of L∞ / L over a year of von Bertalanffy growth."""
    return 1 + namespace(length, k).log(year_later / length) / k


def size_shape(shape: str, ages: Array, fish: GrowingFish, exponent: float | None) -> Array:
    """s(a) of any shape but the constant, for NumPy or JAX."""
    length = fish.length_at(ages)
    if shape in WEIGHT_SHAPES:
        coefficient, power = WEIGHT_SHAPES[shape]
        return coefficient * weight_at_length(length, fish.weight_a_grams, fish.weight_b) ** power
    if shape == "lorenzen_year_average":  # the integral of Linf / L from a to a + 1
        if fish.is_von_bertalanffy:
            return year_average_shape(length, fish.length_at(ages + 1), fish.k)
        nodes, weights = np.polynomial.legendre.leggauss(32)
        within_year = fish.linf / fish.length_at((ages[..., None] + (nodes + 1) / 2).ravel())
        return within_year.reshape(*length.shape, -1) @ weights / 2
    if shape == "lorenzen_empirical":
        return math.exp(0.42) * fish.k**0.93 * fish.linf / length
    if shape == "charnov":
        return fish.k * (length / fish.linf) ** -1.5
    return (length / fish.linf) ** (-1.0 if exponent is None else exponent)


def survivorship(mortality: ArrayLike) -> np.ndarray:
    """The share alive at the start of each of consecutive ages, from 1 at the first."""
    rates = np.asarray(mortality, dtype=float)
    return np.exp(rates - np.cumsum(rates))


def _need_positive(problems: Problems, user: str, **values: float | None) -> None:
    for name, value in values.items():
        if value is None:
            problems.add(name, f"{user} needs it")
        elif not 0 < value < math.inf:
            problems.add(name, f"must be a number above 0, not {value:g}")


def _check_options(problems: Problems, shape: str, timing: float, exponent: float | None) -> None:
    if not 0 <= timing <= 1:
        problems.add("timing", f"is a fraction of the year, from 0 to 1, not {timing:g}")
    elif timing != MID_YEAR and shape in UNTIMED_SHAPES:
        problems.add("timing", f"has no effect on the shape {shape}, which holds for the whole year")
    if exponent is not None and shape != "length_power":
        problems.add("exponent", f"belongs to the shape length_power, not {shape}")
    elif exponent is not None and not -10 <= exponent <= 0:
        problems.add("exponent", f"must lie from -10 to 0, as M falls with length; it is {exponent:g}")


def _check_scaling(
    problems: Problems,
    shape: str,
    m: float | None,
    reference_age: float | None,
    over_ages: Sequence[int] | None,
    survival: float | None,
) -> None:
    if m is not None:
        _need_positive(problems, "", m=m)
    if survival is not None and not 0 < survival < 1:
        problems.add("survival", f"is a share between 0 and 1 (0.015 for 1.5%), not {survival:g}")
    if reference_age is not None and not 0 <= reference_age <= OLDEST_AGE:
        problems.add("reference_age", f"must lie from 0 to {OLDEST_AGE}, not {reference_age:g}")
    if over_ages is not None and not (
        len(over_ages) == 2
        and 0 <= over_ages[0] <= over_ages[1] <= OLDEST_AGE
        and all(age == int(age) for age in over_ages)
    ):
        problems.add("over_ages", f"must be two whole ages, the younger first, not {list(over_ages)}")

    placed = reference_age is not None or over_ages is not None
    if m is not None and survival is not None:
        problems.add("survival", "give either a constant M or a survival to scale to, not both")
    elif reference_age is not None and over_ages is not None:
        problems.add("reference_age", "give either reference_age or over_ages, not both")
    elif survival is not None and over_ages is None:
        problems.add("over_ages", "survival needs the first and last age over which it applies")
    elif m is not None and not placed and shape != "constant":
        problems.add("over_ages", "say where the constant M applies, with over_ages or reference_age")
    elif m is None and survival is None and (placed or shape in RELATIVE_SHAPES):
        reason = "the scaling needs a level" if placed else f"the shape {shape} has no level of its own"
        problems.add("m", f"{reason}: give m, an estimator or survival")
