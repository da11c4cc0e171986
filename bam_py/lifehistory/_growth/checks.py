"""What may be wrong with a growth fit: its held values, wild fish, or a curve that misses its data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bam_py.lifehistory import usual
from bam_py.lifehistory._growth.data import weighted
from bam_py.lifehistory._growth.fits import GrowthFit, fit_growth
from bam_py.lifehistory._growth.likelihood import LINF, T0, V1, K
from bam_py.lifehistory.examine import Examination, Trial, examine
from bam_py.lifehistory.labels import POOLED, UNGROUPED
from bam_py.lifehistory.odd_values import oldest_ordinary_age
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.usual import UsualRange

LARGEST_MISS = 0.05
NEXT_OLDEST = 10
FAR_OLDER = 1.4  # times the next age
_IN_THE_LENGTHS_UNIT = "Is it in the unit of the lengths?"
_USUAL_WHEN_HELD = {
    "k": usual.GROWTH_RATE,
    "t0": usual.AGE_AT_NO_LENGTH,
    **dict.fromkeys(("cv", "cv_young", "cv_old"), usual.LENGTH_CV),
}
_USUAL_OVER_LONGEST = {
    "linf": UsualRange(0.45, 2.3, _IN_THE_LENGTHS_UNIT),
    "sd": UsualRange(0.005, 0.3, _IN_THE_LENGTHS_UNIT),
    "b1": UsualRange(-0.1, 0.1, _IN_THE_LENGTHS_UNIT),
}
UNSEXED_SDS = 3.3  # which chance passes in one table of a thousand


def warn_of_held(held: Mapping[str, float], lengths: pd.Series) -> list[str]:
    longest = lengths.quantile(0.99)
    warnings = []
    for name, value in held.items():
        if name in _USUAL_WHEN_HELD:
            warnings += _USUAL_WHEN_HELD[name].warnings(f"{name} in `fix`", value)
        elif name in _USUAL_OVER_LONGEST:
            ratio = f"{name} in `fix`, over the longest fish's {longest:.4g},"
            warnings += _USUAL_OVER_LONGEST[name].warnings(ratio, value / longest)
    return warnings


def examine_growth(
    sample: FishTable,
    fish: pd.DataFrame,
    fits: Mapping[str, GrowthFit],
    held: Mapping[str, float],
    columns: tuple[str, str],
) -> None:
    """`fits` has the model's curve for all fish, and each group's. `columns` are those of age and length."""
    age = fish["age"].to_numpy()
    length = fish["length"].to_numpy()

    def refit(label: str, rows: np.ndarray) -> Trial:
        fit = fits[label]
        if rows.sum() < fit.n:
            fit = fit_growth(weighted(fish[rows], fit.model.weighting), fit.model, held, label)
        mean, jacobian, sd, _ = fit.likelihood.moments(age, fit.values)
        residuals = fit.quantile_residuals(age, length, fish["limit"].to_numpy())
        relative = residuals * sd / np.maximum(mean, length / 10)
        cv = float(np.sqrt(np.mean(relative[rows] ** 2)))
        estimates = (
            f"linf {fit.values[LINF]:.4g}, k {fit.values[K]:.3g}, t0 {fit.values[T0]:.2f}, CV {cv:.2g}"
        )
        gradient = (jacobian[fit.free[fit.free < V1]] / sd).T
        return Trial(mean, residuals, gradient, estimates, fit.converged, cv, 1 + relative)

    tries = [
        "give `size_limits` for fish that a minimum size selected",
        "look for miscoded ages or mixed groups",
    ]
    if held:
        tries.insert(0, "free what `fix` holds")
    if fits[POOLED].model.curve == "standard":
        tries.append("try `curve` linear")
    remedy = f"{', '.join(tries[:-1])}, or {tries[-1]}."
    examination = Examination(
        *columns,
        refit,
        LARGEST_MISS,
        remedy[0].upper() + remedy[1:],
        on_log_line=False,
        wild_by_x=_too_old(age, length),
    )
    examine(sample, fish.rename(columns={"age": "x", "length": "y"}), examination)


def _too_old(age: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Growth levels off, so an age that is far too high leaves only a modest residual."""
    too_old = age > oldest_ordinary_age(age)
    oldest, *following = np.argsort(-age)[: NEXT_OLDEST + 1]
    if len(following) == NEXT_OLDEST and age[oldest] > FAR_OLDER * age[following[0]]:
        too_old[oldest] |= length[oldest] < length[following].mean() - 2 * length[following].std()
    return too_old


def of_unsexed(residuals: pd.DataFrame) -> list[str]:
    """Where the smaller fish of an age cannot be sexed, each sex's curve starts too high."""
    is_unsexed = residuals["group"] == UNGROUPED
    by_age = residuals["pooled_residual"].groupby(residuals["calendar_age"])
    excess = (residuals["pooled_residual"] - by_age.transform("mean"))[is_unsexed]
    share = is_unsexed.groupby(residuals["calendar_age"]).transform("mean")[is_unsexed]
    if abs(excess.sum()) <= UNSEXED_SDS * np.sqrt((1 - share).sum()) + 1e-9:
        return []
    return [
        f"WARNING: the {is_unsexed.sum():,} unsexed fish are {'shorter' if excess.sum() < 0 else 'longer'} "
        "for their age than the sexed ones, so each sex's curve is biased without them. Leave out the ages "
        "at which fish are hard to sex with `where`, and hold t0 with `fix`."
    ]
