"""Natural mortality at age, from a vector or from the life-history formulas."""

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.formulas.mortality import (
    ESTIMATORS,
    MID_YEAR,
    WEIGHT_SHAPES,
    constant_mortality,
    mortality_at_age,
)
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import Parameter, fixed
from bam_py.spec.size_schema import CURVE_PARAMETERS
from bam_py.spec.validation import place


# Impossible growth overflows here, and is reported when its parameters are declared.
@np.errstate(all="ignore")
def natural_mortality(assessment: Assessment) -> tuple[np.ndarray, Parameter | None]:
    """M by age, or by year and age. If a level `m` is stated, it comes too, and M is per unit of it.

    The shape follows the population's growth curve at its starting values, and stays as it is in the fit.
    """
    spec, source = assessment.settings, assessment.path
    mortality, ages = spec.mortality, np.array(spec.all_ages, dtype=float)
    if mortality.at_age is not None:
        return np.array(mortality.at_age) * np.ones_like(ages), None
    if mortality.file is not None:
        return assessment.data.tables["mortality.file"], None
    growth, weight = spec.growth.get(POPULATION), spec.weight
    linf, k, t0 = (getattr(getattr(growth, key, None), "start", None) for key in CURVE_PARAMETERS)
    # Unless the file says otherwise, M takes the size that the rest of the model does.
    if growth and t0 is not None and "timing" not in mortality.model_fields_set:
        t0 += MID_YEAR - growth.timing
    try:
        m = mortality.m
        if mortality.estimator is not None:
            estimate = constant_mortality(
                mortality.estimator,
                max_age=mortality.max_age,
                k=k,
                linf_mm=linf,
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
            linf_mm=linf,
            k=k,
            t0=t0,
            timing=mortality.timing,
            exponent=mortality.exponent,
            weight_a_grams=weight.a * TONNES_PER_UNIT[weight.unit] / TONNES_PER_UNIT["g"]
            if by_weight and weight.a is not None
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
