"""Natural mortality at age, from a vector or from the life-history formulas."""

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.formulas.mortality import (
    ESTIMATORS,
    WEIGHT_SHAPES,
    constant_mortality,
    mortality_at_age,
)
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.spec.parameter import Parameter, fixed
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import POPULATION
from bam_py.spec.validation import place


# Impossible growth overflows here, and is reported when its parameters are declared.
@np.errstate(all="ignore")
def natural_mortality(spec: ModelFile, source: object) -> tuple[np.ndarray, Parameter | None]:
    """M at age, and the constant `m` if one is stated, in which case the first is per unit of it.

    The shape follows the population's growth curve at its starting values, and stays as it is in the fit.
    """
    mortality, ages = spec.mortality, np.array(spec.all_ages, dtype=float)
    if mortality.at_age is not None:
        return np.array(mortality.at_age) * np.ones_like(ages), None
    growth, weight = spec.growth[POPULATION], spec.weight
    try:
        m = mortality.m
        if mortality.estimator is not None:
            estimate = constant_mortality(
                mortality.estimator,
                max_age=mortality.max_age,
                k=growth.k.start,
                linf_mm=growth.linf.start,
                temperature=mortality.temperature,
            )
            m = fixed(estimate)
            for key in ("max_age", "temperature"):
                if getattr(mortality, key) is not None and key not in ESTIMATORS[mortality.estimator].needs:
                    raise InputError(key, f"would have no effect with the estimator {mortality.estimator}")
        by_weight = mortality.shape in WEIGHT_SHAPES
        curve = mortality_at_age(
            ages,
            shape=mortality.shape,
            linf_mm=growth.linf.start,
            k=growth.k.start,
            t0=growth.t0.start,
            timing=mortality.timing,
            exponent=mortality.exponent,
            weight_a_grams=weight.a * TONNES_PER_UNIT[weight.unit] / TONNES_PER_UNIT["g"]
            if by_weight
            else None,
            weight_b=weight.b if by_weight else None,
            m=m.start if m else None,
            reference_age=mortality.reference_age,
            over_ages=mortality.over_ages,
            survival=mortality.survival,
        )
    except InputError as error:
        problems = Problems()
        for problem in error.problems:
            problems.add(place(source, "mortality"), str(problem))
        problems.raise_any()
    if mortality.decimals is not None:
        curve = np.round(curve, mortality.decimals)
        if curve.min() <= 0:
            raise InputError(place(source, "mortality.decimals"), "rounds M to zero")
    return (curve / m.start, m) if m and m.start else (curve, None)
