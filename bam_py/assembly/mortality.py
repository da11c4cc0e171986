"""Natural mortality at age, from a vector or from the life-history formulas."""

import numpy as np

from bam_py.assembly.length_grid import weight_coefficients
from bam_py.assembly.sizes import by_cell
from bam_py.errors import InputError, Problems
from bam_py.formulas.mortality import (
    ESTIMATORS,
    MID_YEAR,
    UNTIMED_SHAPES,
    WEIGHT_SHAPES,
    constant_mortality,
    mortality_at_age,
)
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model.inputs.life import SizedMortality
from bam_py.spec.area_schema import GroupLabel
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import Parameter, fixed
from bam_py.spec.schema import ModelFile
from bam_py.spec.size_schema import CURVE_PARAMETERS, Growth
from bam_py.spec.validation import place


# Impossible growth overflows here, and is reported when its parameters are declared.
@np.errstate(all="ignore")
def natural_mortality(assessment: Assessment) -> tuple[np.ndarray, Parameter | None]:
    """M by age, or by year and age. If a level `m` is stated, it comes too, and M is per unit of it.

    A shape is that of the population's growth curve at its starting values, unless `is_sized_in_model`.
    """
    spec, source = assessment.settings, assessment.path
    mortality, ages = spec.mortality, np.array(spec.all_ages, dtype=float)
    if mortality.at_age is not None:
        own = [_stated_at_age(spec, group) for group in spec.group_labels]
        return np.concatenate([np.array(at_age) * np.ones_like(ages) for at_age in own]), None
    if mortality.file is not None:
        return by_cell(spec, assessment.data.tables["mortality.file"]), None
    growth, weight = _population_growth(spec), spec.weight
    is_von_bertalanffy = growth is not None and growth.form == "von_bertalanffy"
    linf, k, t0 = (
        getattr(getattr(growth, key), "start", None) if is_von_bertalanffy else None
        for key in CURVE_PARAMETERS
    )
    in_model = is_sized_in_model(spec)
    # Where the model works the shape out, any curve serves to check the other keys.
    curve_linf, curve_k, curve_t0 = (
        (1000.0, 0.2, -1.0) if in_model else (linf, k, None if t0 is None else t0 - _clock(spec))
    )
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
            linf_mm=curve_linf,
            k=curve_k,
            t0=curve_t0,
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
    if in_model:
        span = mortality.over_ages or (0, 0)
        level = -np.log(mortality.survival) / (span[1] - span[0] + 1) if mortality.survival else 1.0
        return np.full(len(spec.groups) * len(ages), level), m
    curve = by_cell(spec, curve)
    if mortality.decimals is not None:
        curve = np.round(curve, mortality.decimals)
        if curve.min() <= 0:
            raise InputError(place(source, "mortality.decimals"), "rounds M to zero")
    return (curve / m.start, m) if m and m.start else (curve, None)


def _stated_at_age(spec: ModelFile, group: GroupLabel) -> tuple[float, ...] | None:
    of_morph = group.morph and spec.morph[group.morph].mortality
    table = of_morph if of_morph and of_morph.at_age else spec.mortality
    return getattr(group.sex and getattr(table, group.sex), "at_age", None) or table.at_age


def _population_growth(spec: ModelFile) -> Growth | None:
    return spec.growth[spec.growth_source(POPULATION)] if POPULATION in spec.growth else None


def _clock(spec: ModelFile) -> float:
    """Added to M's ages, so that by default M takes the size that the rest of the model does."""
    return 0.0 if "timing" in spec.mortality.model_fields_set else spec.growth[POPULATION].timing - MID_YEAR


def is_sized_in_model(spec: ModelFile) -> bool:
    """Whether the model works out the shape of M, since one curve's starting values do not give it."""
    mortality = spec.mortality
    growth = _population_growth(spec)
    if growth is None or mortality.shape == "constant" or mortality.decimals is not None:
        return False
    moves = any(not parameter.fixed for parameter in growth.mean_parameters.values())
    return (
        not growth.has_one_curve
        or spec.reproduction_only.mortality_from_mid_year
        or bool(spec.weight.male or spec.weight.female)
        or any(morph.growth or morph.weight for morph in spec.morph.values())
        or (moves and mortality.follows_growth)
    )


def sized_mortality(spec: ModelFile) -> SizedMortality | None:
    if not is_sized_in_model(spec):
        return None
    stated = spec.mortality
    shift = _clock(spec) + (0.0 if stated.shape in UNTIMED_SHAPES else stated.timing)
    from_mid_year = spec.reproduction_only.mortality_from_mid_year
    shift = MID_YEAR if from_mid_year else shift
    reference = None
    if stated.over_ages is not None:
        reference = np.arange(stated.over_ages[0], stated.over_ages[1] + 1) + shift
    elif stated.reference_age is not None:
        reference = np.array([stated.reference_age + shift])
    a, b = weight_coefficients(spec) or np.ones((2, len(spec.groups), 1))
    ages = np.array(spec.all_ages) + shift
    return SizedMortality(
        stated.shape, stated.exponent, ages, reference, a / TONNES_PER_UNIT["g"], b, from_mid_year
    )
