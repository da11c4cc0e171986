"""Every parameter that a model file implies, with its default start and bounds."""

import math
from itertools import repeat

from bam_py.assembly.dynamics_declarations import FROM_DATA, declare_f, declare_initial, declare_recruitment
from bam_py.assembly.parameter_table import ANY, POSITIVE, Declarations, ParameterTable, owner_of
from bam_py.assembly.process_error import CORRELATION, CORRELATION_LIMITS, declare_process
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.selectivity import FORMS, Default
from bam_py.spec.assessment import Assessment
from bam_py.spec.deviations import RECRUITMENT, deviation_families
from bam_py.spec.parameter import ESTIMATED, Parameter, Role
from bam_py.spec.schema import ModelFile

DEVIATION = Default(0.0, -5.0, 5.0)
LOG_Q = Default(FROM_DATA, -60.0, 40.0)
# At exactly 0 a composition's prediction lies on its floor, and no gradient would lift the estimate off it.
SHARE_AT_AGE = Default(0.5, 1e-9, 1.0)
_SELECTIVITY_LIMITS = {"width": POSITIVE, "fall_width": POSITIVE, "limit": POSITIVE, "floor": (0.0, 1.0)}


def declare_parameters(assessment: Assessment, stated_m: Parameter | None) -> ParameterTable:
    spec = assessment.settings
    declared = Declarations(assessment.path)
    families = deviation_families(spec)

    def declare_deviations(owner: str) -> None:
        """The families of this table of the model file, each after its SD."""
        for family in families:
            if owner_of(family.key) == owner:
                if family.sd_key and family.sd and family.key != RECRUITMENT:
                    declared.add(
                        family.sd_key,
                        family.sd,
                        Default(0.17 if family.of_index else 0.2, 0.005, 2.0),
                        POSITIVE,
                    )
                if family.correlation_key and family.correlation and family.key != RECRUITMENT:
                    declared.add(family.correlation_key, family.correlation, CORRELATION, CORRELATION_LIMITS)
                labels = family.labels_in(assessment.data)
                declared.add_family(
                    family.key, labels, family.parameter, DEVIATION, repeat(family.typical), family.role
                )

    _declare_growth(declared, spec)
    if stated_m is not None:
        declared.add("mortality.m", stated_m, limits=POSITIVE)
    declared.add("mortality.scale", spec.mortality.scale, Default(1.0, 0.1, 10.0), POSITIVE)
    declare_deviations("mortality")
    declare_recruitment(declared, spec)
    declare_deviations("recruitment")
    declare_process(declared, spec)
    declare_initial(declared, spec)
    declare_deviations("initial")
    for name in spec.selectivity:
        _declare_curve(declared, spec, name)
        declare_deviations(f"selectivity.{name}")
    for name, composition in spec.composition.items():
        for key, default in LIKELIHOODS[composition.likelihood].parameters.items():
            limits = (0.0, CORRELATION_LIMITS[1]) if key == "correlation" else (-30.0, 30.0)
            role = Role.LOG_THETA if key == "log_theta" else Role.OTHER
            declared.add(
                f"composition.{name}.{key}", getattr(composition, key), Default(*default), limits, role=role
            )
    for name, parameter in spec.parameters.items():
        declared.add(f"parameters.{name}", parameter)
    for name, index in spec.index.items():
        for key, log_q in index.log_q_periods.values():
            declared.add(f"index.{name}.{key}", log_q, LOG_Q, (-200.0, 200.0), 0.1, Role.LOG_Q)
        declare_deviations(f"index.{name}")
        _declare_index_options(declared, assessment, name)
    for name, fleet in spec.fleet.items():
        if fleet.f_of is None:
            declare_f(declared, assessment, name)
    return declared.table()


def _declare_growth(declared: Declarations, spec: ModelFile) -> None:
    for name, growth in spec.growth.items():
        if growth.linf and growth.k and growth.t0:
            declared.add(f"growth.{name}.linf", growth.linf, limits=POSITIVE)
            declared.add(f"growth.{name}.k", growth.k, limits=POSITIVE)
            # Length must be positive at the first age.
            latest = spec.ages[0] + growth.timing - 1e-6
            declared.add(
                f"growth.{name}.t0", growth.t0, Default(-0.5, -10.0, latest - 0.05), (-100.0, latest)
            )
        declared.add(f"growth.{name}.cv", growth.cv, Default(0.1, 0.01, 0.6), POSITIVE)


def _declare_curve(declared: Declarations, spec: ModelFile, name: str) -> None:
    key = f"selectivity.{name}"
    curve = spec.selectivity[name]
    if form := FORMS.get(curve.form):
        for parameter, default in (form.parameters(*spec.ages) | dict.fromkeys(form.constants)).items():
            stated = curve.parameters.get(parameter, ESTIMATED)
            declared.add(f"{key}.{parameter}", stated, default, _SELECTIVITY_LIMITS.get(parameter, ANY))
    for age, share in curve.at_age.items():
        if isinstance(share, Parameter):
            declared.add(
                f"{key}.at_age.{age}", share, SHARE_AT_AGE, (0.0, 1.0), 0.05, Role.SELECTIVITY_AT_AGE
            )
    for age, logit in curve.logit_at_age.items():
        declared.add(f"{key}.logit_at_age.{age}", logit, Default(0.0, -10.0, 10.0))


def _declare_index_options(declared: Declarations, assessment: Assessment, name: str) -> None:
    key = f"index.{name}"
    index = assessment.settings.index[name]
    years = assessment.data.indices[name].years
    if trend := index.q_trend:
        span = max(min(trend.until or years[-1], years[-1]) - years[0], 1)
        limits = (-1 / span + 1e-6, math.inf)
        declared.add(f"{key}.q_trend.rate", trend.rate, Default(0.01, -0.9 / span, 0.5), limits, 0.005)
    if density := index.q_density:
        declared.add(f"{key}.q_density.exponent", density.exponent, Default(0.3, -1.0, 1.0), (-10.0, 10.0))
    if index.extra_sd is not None:
        declared.add(
            f"{key}.extra_sd", index.extra_sd, Default(0.1, 0.001, 3.0), (0.0, 10.0), 0.05, Role.EXTRA_SD
        )
