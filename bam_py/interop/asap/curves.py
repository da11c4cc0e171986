"""Selectivity from an .rdat, which stores each curve's values but not its parameters, nor an index's form."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product

import numpy as np

from bam_py.formulas.selectivity import FORMS
from bam_py.interop.asap.inputs import BY_AGE, DOUBLE_LOGISTIC, LOGISTIC, AsapCurve, curve_from_rows

OUR_FORMS = {BY_AGE: "by_age", LOGISTIC: "rescaled_logistic", DOUBLE_LOGISTIC: "rise_and_fall"}
SAME_CURVE = 1e-5  # relative, for values of seven digits
_NEGLIGIBLE = 1e-10
_NARROWEST = 1e-3
_PULL = 1e-7  # toward its start, where ASAP too leaves a parameter that the curve does not show
_MOST_LISTED = 99  # ASAP's names for its parameters have two digits


def parameter_names(form: int, ages: range) -> list[str]:
    """As keys of our curve, in ASAP's order."""
    if form == BY_AGE:
        return [f"at_age.{age}" for age in ages]
    return list(FORMS[OUR_FORMS[form]].parameters(ages[0], ages[-1]))


def curve_values(form: int, parameters: np.ndarray, ages: int) -> np.ndarray:
    if form == BY_AGE:
        return parameters
    with np.errstate(all="ignore"):
        values = FORMS[OUR_FORMS[form]].formula(np.arange(1.0, ages + 1), *parameters)
        return np.nan_to_num(values / values.max())


def recovered(curve: AsapCurve, stored: np.ndarray) -> tuple[np.ndarray, float]:
    """The parameters that come nearest to the stored values, and the largest relative miss."""
    starts = np.array([parameter.start for parameter in curve.parameters])
    free = np.array([parameter.estimated for parameter in curve.parameters])
    ages = len(stored)

    def whole(trial: np.ndarray) -> np.ndarray:
        parameters = starts.copy()
        parameters[free] = trial
        return parameters

    def misses(trial: np.ndarray) -> np.ndarray:
        ours = curve_values(curve.form, whole(trial), ages)
        return np.log((np.abs(ours) + _NEGLIGIBLE) / (np.abs(stored) + _NEGLIGIBLE))

    if curve.form == BY_AGE or not free.any():
        best = stored[free] if curve.form == BY_AGE else starts[free]
        return whole(best), float(np.abs(misses(best)).max())
    from scipy.optimize import least_squares  # slow to import, and BAM's runs never need it

    lower = np.resize([0.0, _NARROWEST], len(starts))[free]
    limbs = [(share * ages, width) for width in (0.7, 0.15, 2.5) for share in (0.25, 0.55, 0.9)]
    grid = (np.ravel(limb) for limb in product(limbs, repeat=len(starts) // 2))
    best = starts[free]
    least = np.inf
    for first in dict.fromkeys(tuple(np.clip(point[free], lower, ages)) for point in (starts, *grid)):
        trial = least_squares(
            lambda trial: np.r_[misses(trial), _PULL * (trial - starts[free])],
            first,
            bounds=(lower, ages),
            xtol=1e-14,
            ftol=1e-14,
            gtol=None,
            max_nfev=200,
        ).x
        if (miss := float(np.abs(misses(trial)).max())) < least:
            best = trial
            least = miss
        if least < SAME_CURVE / 5:
            break
    return whole(best), least


def index_curves(
    rows: Sequence[np.ndarray], stored: Sequence[np.ndarray | None], listed: Mapping[str, float]
) -> list[AsapCurve] | None:
    """The forms that reproduce the stored curves; None stands for that of an index linked to a fleet.

    `listed` is the .rdat's `like.additional`, which counts these parameters and numbers the estimated ones.
    """
    total = listed.get("nindexselparms")

    @cache
    def reproduces(index: int, form: int) -> bool:
        values = stored[index]
        return values is None or recovered(curve_from_rows(form, rows[index]), values)[1] < SAME_CURVE

    @cache
    def from_here(index: int, used: int, by_list: bool) -> tuple[AsapCurve, ...] | None:
        if index == len(rows):
            return () if used == total or not by_list else None
        # Without the list, a formula that reproduces the curve is better evidence than free values that do.
        for form in (BY_AGE, LOGISTIC, DOUBLE_LOGISTIC) if by_list else (LOGISTIC, DOUBLE_LOGISTIC, BY_AGE):
            curve = curve_from_rows(form, rows[index])
            as_listed = all(
                parameter.estimated == (f"lk.indexsel.param.{number:02}" in listed)
                for number, parameter in enumerate(curve.parameters, used + 1)
                if by_list and number <= _MOST_LISTED
            )
            rest = (
                from_here(index + 1, (used + len(curve.parameters)) * by_list, by_list) if as_listed else None
            )
            if rest is not None and reproduces(index, form):
                return (curve, *rest)
        return None

    found = from_here(0, 0, True)
    found = from_here(0, 0, False) if found is None else found
    return None if found is None else list(found)
