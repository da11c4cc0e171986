"""A growth fit in the model's terms: mm, one CV, and ages that are counted from 1 January."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory._growth.fits import GrowthFit, fit_growth
from bam_py.lifehistory._growth.likelihood import B1, LINF, T0, V1, K, LengthsAtAge, mean_length
from bam_py.lifehistory.arguments import Month, month_number
from bam_py.lifehistory.by_sex import block_entries
from bam_py.lifehistory.draws import normal_draws, usable
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.units import LengthUnit

CURVE = {"linf": LINF, "k": K, "t0": T0}


class ModelSpread(NamedTuple):
    """How a model states the spread of length, if that is not one CV."""

    keys: tuple[str, ...]  # of the spread at the young age, and at the old one if that differs
    by: str
    ages: list[float]  # those two, counted from 1 January

    @property
    def variance(self) -> str | None:
        """The structure to fit, if there is one that it can hold. An SD in step with length is one CV."""
        if self.keys[0] == "cv":
            return f"cv_linear_{self.by}"
        return "constant_sd" if len(self.keys) == 1 else "constant_cv" if self.by == "length" else None


class GrowthTarget(NamedTuple):
    """Which curve of the model a fit is for, and how to convert it."""

    name: str
    unit: LengthUnit
    shift: float | None  # the part of the year that has passed when a fish's age is whole, if known
    spread: ModelSpread | None = None
    is_by_sex: bool = False


def age_shift(
    sample: FishTable, ages: np.ndarray, birth: Month | None, capture: Month | None
) -> float | None:
    """Fractional ages are whole in the month of birth, and whole ones stand for the month of capture."""
    whole = not np.any(ages % 1)
    option, given = ("capture_month", capture) if whole else ("birth_month", birth)
    months = sample.recorded_months(option) if given is None else [month_number(option, given)]
    if whole and birth is not None and not months:
        cause = (
            "every age is a whole number, so what matters is when the fish were caught: give `capture_month`"
        )
        raise InputError("birth_month", cause)
    if not whole and capture is not None:
        raise InputError("capture_month", "is for whole ages, and these are fractional: give `birth_month`")
    if not months or (not whole and len(set(months)) > 1):
        sample.notes.append(
            "Every age is a whole number, so the block's t0 is right only for fish caught in January. "
            "Give `capture_month` to convert it."
            if whole
            else "The model counts age from 1 January. If these ages are counted from another month, give "
            "`birth_month` to convert the block's t0."
        )
        return None
    shift = (float(np.mean(months)) - 1) / 12
    if shift:
        event = "were caught, on average," if whole else "are born"
        sample.notes.append(
            f"These fish {event} in month {np.mean(months):.3g}, and the model counts age from 1 January. "
            f"So the block's t0 is the estimate plus {shift:.4g}."
        )
    return shift


def curve_in_mm(fit: GrowthFit, target: GrowthTarget) -> dict[str, float]:
    shift = target.shift or 0.0
    values = fit.values.tolist()
    linf = (values[LINF] - values[B1] * shift) * target.unit.mm
    slope = {"b1": values[B1] * target.unit.mm} if fit.model.curve == "linear" else {}
    return {"linf": linf, "k": values[K], "t0": values[T0] + shift, **slope}


def curve_and_spread(fit: GrowthFit, fish: LengthsAtAge, target: GrowthTarget) -> dict[str, Any]:
    """The curve in mm with one CV; and under "spread", the keys of a model that has other ones."""
    entries: dict[str, Any] = curve_in_mm(fit, target)
    entries["cv"] = float(_with_variance(fit, fish, "constant_cv").values[V1])
    if (spread := target.spread) is None:
        return entries
    own = spread.variance and _with_variance(fit, fish, spread.variance)
    if not own or not own.converged:
        return entries | {"spread": {}}
    mean, _, sd = own.predict(np.array(spread.ages) - (target.shift or 0.0))
    values = sd / mean if spread.keys[0] == "cv" else sd * target.unit.mm
    return entries | {"spread": dict(zip(spread.keys, values.tolist(), strict=False))}


def _with_variance(fit: GrowthFit, fish: LengthsAtAge, variance: str) -> GrowthFit:
    """The spread of that structure that best fits about this curve."""
    if fit.model.variance == variance:
        return fit
    curve = {name: float(fit.values[slot]) for name, slot in CURVE.items()}
    grown = fish.age > curve["t0"]
    fish = LengthsAtAge(fish.age[grown], fish.length[grown], fish.limit[grown], fish.weight[grown])
    return fit_growth(fish, fit.model._replace(variance=variance), curve, f"the variance {variance}")


def curve_draws(
    fit: GrowthFit,
    ages: np.ndarray,
    target: GrowthTarget,
    random: np.random.Generator,
    n: int,
    notes: list[str],
    sex: str | None = None,
) -> pd.DataFrame | None:
    """Draws of Linf, K and t0 from the fit's covariance.

    Linf, K and t0 trade off along a bent ridge, which a normal distribution would leave. So where all three
    are free, it is ln K and the lengths at a young and an old age that are drawn, as these are near normal.
    """
    slots = list(CURVE.values())
    values = fit.values[slots]
    covariance = fit.interval_covariance[np.ix_(slots, slots)]
    if not n or not np.isin(slots, fit.free).any():
        return None
    log_k = [0, 1 / values[1], 0]
    with np.errstate(all="ignore"):
        if np.isin(slots, fit.free).all():
            young, old = np.quantile(np.unique(ages), [0.05, 0.8])
            lengths, slopes = mean_length(np.array([young, old]), fit.values)
            jacobian = np.vstack([slopes[slots].T, log_k])
            centre = np.append(lengths, np.log(values[1]))
            short, long, k = normal_draws(random, centre, jacobian @ covariance @ jacobian.T, n).T
            k = np.exp(k)
            linf = np.where(long > short, short - (long - short) / np.expm1(-k * (old - young)), np.nan)
            t0 = young + np.log1p(-short / linf) / k
        else:
            jacobian = np.array([[1 / values[0], 0, 0], log_k, [0, 0, 1]])
            changes = normal_draws(random, np.zeros(3), jacobian @ covariance @ jacobian.T, n).T
            linf = values[0] * np.exp(changes[0])
            k = values[1] * np.exp(changes[1])
            t0 = values[2] + changes[2]
    drawn = np.column_stack([linf * target.unit.mm, k, t0 + (target.shift or 0.0)])
    columns = [f"growth.{target.name}.{key}" for key in block_entries({sex: CURVE})]
    return pd.DataFrame(usable(drawn, "their curves do not rise with age", notes), columns=columns)


def require_convertible(target: GrowthTarget, ages: np.ndarray) -> None:
    target.unit.require_known()
    if target.shift is None and np.any(ages % 1):
        cause = "the model counts age from 1 January, so say from which month these ages are counted"
        raise InputError("birth_month", cause)
    if target.shift is None:
        cause = "every age is a whole number, so say in which month these fish were typically caught"
        raise InputError("capture_month", cause)
