"""Every parameter that a model file implies, with its default start and bounds."""

import math
from itertools import repeat

import numpy as np

from bam_py.assembly.parameter_table import ANY, POSITIVE, Declarations, ParameterTable
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.lognormal import log_sd
from bam_py.formulas.selectivity import FORMS, Default
from bam_py.spec.assessment import Assessment
from bam_py.spec.parameter import ESTIMATED, Parameter
from bam_py.spec.schema import ModelFile

FROM_DATA = math.nan
DEVIATION = Default(0.0, -5.0, 5.0)
# Far beyond any real stock, and short of where the equations overflow.
INITIAL_F_LIMITS, SIGMA_LIMITS, COMPENSATION_LIMITS = (0.0, 100.0), (POSITIVE[0], 10.0), (POSITIVE[0], 50.0)
_SELECTIVITY_LIMITS = {"width": POSITIVE, "limit": POSITIVE, "floor": (0.0, 1.0)}


def declare_parameters(assessment: Assessment, stated_m: Parameter | None) -> ParameterTable:
    spec, declared = assessment.settings, Declarations(assessment.path)
    for name, growth in spec.growth.items():
        declared.add(f"growth.{name}.linf", growth.linf, limits=POSITIVE)
        declared.add(f"growth.{name}.k", growth.k, limits=POSITIVE)
        # Length must be positive in the middle of the first age's year.
        latest = spec.ages[0] + 0.5 - 1e-6
        declared.add(f"growth.{name}.t0", growth.t0, Default(-0.5, -10.0, latest - 0.05), (-100.0, latest))
        declared.add(f"growth.{name}.cv", growth.cv, Default(0.1, 0.01, 0.6), POSITIVE)
    if stated_m is not None:
        declared.add("mortality.m", stated_m, limits=POSITIVE)
    declared.add("mortality.scale", spec.mortality.scale, Default(1.0, 0.1, 10.0), POSITIVE)
    _declare_recruitment(declared, spec)
    _declare_initial(declared, spec)
    _declare_selectivity(declared, spec)
    for name, composition in spec.composition.items():
        if dispersion := LIKELIHOODS[composition.likelihood].dispersion:
            key, default = dispersion[0], Default(*dispersion[1:])
            declared.add(f"composition.{name}.{key}", getattr(composition, key), default, (-30.0, 30.0))
    for name, parameter in spec.parameters.items():
        declared.add(f"parameters.{name}", parameter)
    _declare_indices(declared, assessment)
    for name, fleet in spec.fleet.items():
        removals = assessment.data.removals[name]
        caught = removals.rows(removals.values > 0)
        typical = np.minimum(log_sd(caught.cv / fleet.weight), 0.3).tolist()
        declared.add_family(
            f"fleet.{name}.log_f", caught.years.tolist(), fleet.log_f, Default(FROM_DATA, -25.0, 3.0), typical
        )
    return declared.table()


def _declare_recruitment(declared: Declarations, spec: ModelFile) -> None:
    recruitment = spec.recruitment
    declared.add("recruitment.log_r0", recruitment.log_r0, Default(FROM_DATA, 3.0, 30.0), (0.0, 50.0), 0.1)
    if recruitment.steepness:
        declared.add(
            "recruitment.steepness", recruitment.steepness, Default(0.75, 0.21, 0.99), (0.2 + 1e-6, 1.0)
        )
    if recruitment.log_compensation:
        declared.add(
            "recruitment.log_compensation",
            recruitment.log_compensation,
            Default(1.5, 0.05, 5.0),
            COMPENSATION_LIMITS,
        )
    declared.add("recruitment.sigma", recruitment.sigma, Default(0.6, 0.1, 2.0), SIGMA_LIMITS)
    inside = 1 - 1e-6
    declared.add(
        "recruitment.autocorrelation",
        recruitment.autocorrelation,
        Default(0.0, -0.99, 0.99),
        (-inside, inside),
    )
    declared.add_family(
        "recruitment.deviation", spec.deviation_years, recruitment.deviation, DEVIATION, repeat(0.2)
    )


def _declare_initial(declared: Declarations, spec: ModelFile) -> None:
    initial = spec.initial
    if initial.rule == "equilibrium_f":
        declared.add("initial.f", initial.f, Default(0.05, 0.0, 2.0), INITIAL_F_LIMITS)
    elif initial.rule == "early_f":
        declared.add("initial.scale", initial.scale, Default(1.0, 0.0, 5.0), INITIAL_F_LIMITS)
    if initial.age_deviations:
        key = "initial.age_deviations.deviation"
        declared.add_family(key, spec.all_ages[1:], initial.age_deviations.deviation, DEVIATION, repeat(0.3))


def _declare_selectivity(declared: Declarations, spec: ModelFile) -> None:
    for name, curve in spec.selectivity.items():
        key = f"selectivity.{name}"
        if form := FORMS.get(curve.form):
            for parameter, default in (form.parameters(*spec.ages) | dict.fromkeys(form.constants)).items():
                stated = curve.parameters.get(parameter, ESTIMATED)
                declared.add(f"{key}.{parameter}", stated, default, _SELECTIVITY_LIMITS.get(parameter, ANY))
        for age, logit in curve.logit_at_age.items():
            declared.add(f"{key}.logit_at_age.{age}", logit, Default(0.0, -10.0, 10.0))
        for parameter, deviations in curve.deviations.items():
            declared.add(
                f"{key}.deviations.{parameter}.sd", deviations.sd, Default(0.2, 0.005, 2.0), POSITIVE
            )
            years = range(deviations.years[0], deviations.years[1] + 1)
            declared.add_family(f"{key}.deviations.{parameter}", years, ESTIMATED, DEVIATION, repeat(0.1))


def _declare_indices(declared: Declarations, assessment: Assessment) -> None:
    for name, index in assessment.settings.index.items():
        key, years = f"index.{name}", assessment.data.indices[name].years
        declared.add(f"{key}.log_q", index.log_q, Default(FROM_DATA, -60.0, 40.0), (-200.0, 200.0), 0.1)
        if walk := index.q_random_walk:
            declared.add(f"{key}.q_random_walk.sd", walk.sd, Default(0.17, 0.005, 2.0), POSITIVE)
            # Each step is named for the year that it leads into.
            steps = range(years[0] + 1, years[-1] + 1)
            declared.add_family(f"{key}.q_random_walk.step", steps, walk.step, DEVIATION, repeat(0.1))
        if trend := index.q_trend:
            span = max(min(trend.until or years[-1], years[-1]) - years[0], 1)
            limits = (-1 / span + 1e-6, math.inf)
            declared.add(f"{key}.q_trend.rate", trend.rate, Default(0.01, -0.9 / span, 0.5), limits, 0.005)
        if density := index.q_density:
            declared.add(
                f"{key}.q_density.exponent", density.exponent, Default(0.3, -1.0, 1.0), (-10.0, 10.0)
            )
