"""Every parameter that a model file implies, with its default start and bounds."""

import math
from itertools import repeat

from bam_py.assembly.dynamics_declarations import FROM_DATA, declare_f, declare_initial, declare_recruitment
from bam_py.assembly.flexible_declarations import FlexibleDeclarations
from bam_py.assembly.parameter_table import ANY, POSITIVE, Declarations, ParameterTable, owner_of
from bam_py.assembly.places import LOG_SHARE, declare_places
from bam_py.assembly.platforms import declare_platforms
from bam_py.assembly.process_error import CORRELATION, CORRELATION_LIMITS, declare_process
from bam_py.assembly.sizes import size_times
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.selectivity import Default
from bam_py.session.user_code import is_user_code
from bam_py.spec.assessment import Assessment
from bam_py.spec.curve_parameters import form_parameters, level_parameters, tilt_parameters
from bam_py.spec.curve_schema import LEVELS, Selectivity
from bam_py.spec.deviations import RECRUITMENT, Family, deviation_families
from bam_py.spec.parameter import Parameter, Role
from bam_py.spec.schema import ModelFile, curve_key

DEVIATION = Default(0.0, -5.0, 5.0)
M_SCALE = Default(1.0, 0.1, 10.0)
CATCH_MULTIPLIER = Default(1.0, 0.1, 10.0)
LOG_Q = Default(FROM_DATA, -60.0, 40.0)
# At exactly 0 a composition's prediction lies on its floor, and no gradient would lift the estimate off it.
SHARE_AT_AGE = Default(0.5, 1e-9, 1.0)
SHARE_LIMITS = (0.0, 1.0)
_WIDTH_LIMITS = {"legal_size": (0.0, math.inf), "logistic_width": ANY}
_CURVE_LIMITS = {
    **dict.fromkeys(("fall_width", "limit", "rise_sd", "fall_sd"), POSITIVE),
    **dict.fromkeys(("floor", "small_level", "large_level", "lowest", "highest"), SHARE_LIMITS),
    **dict.fromkeys(("plateau", "minimum", "maximum"), (0.0, math.inf)),
}


def declare_parameters(assessment: Assessment, stated_m: Parameter | None) -> ParameterTable:
    spec = assessment.settings
    declared = FlexibleDeclarations(assessment)
    families = deviation_families(spec)

    def declare_deviations(owner: str) -> None:
        for family in families:
            if owner_of(family.key) == owner:
                _declare_family(declared, assessment, family)

    for name in spec.growth:
        _declare_growth(declared, spec, name)
        declare_deviations(f"growth.{name}")
    _declare_sexes(declared, spec)
    declare_deviations("sexes")
    if stated_m is not None:
        declared.add("mortality.m", stated_m, limits=POSITIVE)
    declared.add("mortality.scale", spec.mortality.scale, M_SCALE, POSITIVE)
    declare_deviations("mortality")
    if spec.has_places:
        declare_places(declared, spec)
        _declare_morphs_m(declared, spec)
    for position, log_share in spec.settlement.log_shares.items() if spec.settlement else ():
        declared.add(f"settlement.log_shares.{position}", log_share, LOG_SHARE, (-50.0, 50.0), 0.1)
    declare_deviations("settlement")
    declare_recruitment(declared, spec)
    declare_deviations("recruitment")
    declare_process(declared, spec)
    declare_initial(declared, spec)
    declare_deviations("initial")
    for name, curve in spec.curves.items():
        _declare_curve(declared, spec, curve_key(name), curve)
        declare_deviations(f"selectivity.{name}")
    declare_deviations("spawning")
    for section in ("area", "morph", "movement"):
        for name in getattr(spec, section):
            declare_deviations(f"{section}.{name}")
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
    declare_platforms(declared, spec)
    for name, fleet in spec.fleet.items():
        if fleet.catch_multiplier is not None:
            key = f"fleet.{name}.catch_multiplier"
            declared.add(key, fleet.catch_multiplier, CATCH_MULTIPLIER, POSITIVE, 0.05)
        declare_deviations(f"fleet.{name}")
        if fleet.f_of is None:
            declare_f(declared, assessment, name)
    return declared.table()


def _declare_family(declared: Declarations, assessment: Assessment, family: Family) -> None:
    """Its SD and autocorrelation, and then its deviations."""
    # Deviations that are added to a length are far larger than those of a logarithm.
    scale = (
        max((family.sd and family.sd.start) or 0.0, 1.0)
        if family.key == f"{family.varies}.deviations"
        else 1.0
    )
    if family.sd_key and family.sd and family.key != RECRUITMENT:
        default = Default(0.17 if family.of_index else 0.2, 0.005, 2.0 * scale**2)
        declared.add(family.sd_key, family.sd, default, POSITIVE)
    if family.correlation_key and family.correlation and family.key != RECRUITMENT:
        declared.add(family.correlation_key, family.correlation, CORRELATION, CORRELATION_LIMITS)
    labels = family.labels_in(assessment.data)
    default = Default(*(scale * value for value in DEVIATION))
    declared.add_family(family.key, labels, family.parameter, default, repeat(family.typical), family.role)


def _declare_morphs_m(declared: Declarations, spec: ModelFile) -> None:
    for name, morph in spec.morph.items():
        if own := morph.mortality:
            if own.m is not None:
                declared.add(f"morph.{name}.mortality.m", own.m, limits=POSITIVE)
            declared.add(f"morph.{name}.mortality.scale", own.scale, M_SCALE, POSITIVE)


def _declare_growth(declared: Declarations, spec: ModelFile, name: str) -> None:
    growth = spec.growth[name]
    # Length must be positive at the first age.
    timing = min(other.timing for key, other in spec.growth.items() if name in (key, other.of))
    if any(morph.growth == name for morph in spec.morph.values()):
        timing = min(other.timing for other in spec.growth.values())
    timing = min([timing, *size_times(spec).values()])
    latest = spec.ages[0] + timing - 1e-6
    defaults = {
        "t0": (Default(-0.5, -10.0, latest - 0.05), (-100.0, latest)),
        "power": (Default(1.0, 0.1, 5.0), (-10.0, 10.0) if growth.t0 is None else (POSITIVE[0], 10.0)),
        "young_length": (None, POSITIVE if (growth.young_age or 0) >= 0 else (0.0, POSITIVE[1])),
        **dict.fromkeys(("cv", "old_cv"), (Default(0.1, 0.01, 0.6), POSITIVE)),
    }
    for key, parameter in growth.parameters.items():
        declared.add(f"growth.{name}.{key}", parameter, *defaults.get(key, (None, POSITIVE)))


def _declare_sexes(declared: Declarations, spec: ModelFile) -> None:
    if spec.sexes is None:
        return
    declared.add(
        "sexes.female_share", spec.sexes.female_share, Default(0.5, 0.001, 0.999), SHARE_LIMITS, 0.05
    )
    first, last = spec.ages
    age = (Default(0.5 * (first + last), first, 3 * last), (0.0, math.inf), 0.3)
    defaults = {
        "a50": age,
        "mean_age": age,
        "slope": (Default(0.5, 0.01, 10.0), POSITIVE, 0.05),
        "sd": (Default(0.2 * last, 0.1, 2 * last), POSITIVE, 0.3),
        "highest": (Default(0.5, 0.0, 1.0), SHARE_LIMITS, 0.05),
    }
    for key, parameter in spec.sexes.change.parameters.items() if spec.sexes.change else ():
        declared.add(f"sexes.change.{key}", parameter, *defaults[key])


def _declare_curve(declared: Declarations, spec: ModelFile, key: str, curve: Selectivity) -> None:
    for name, (default, unstated, typical) in (
        form_parameters(spec, curve) | level_parameters(curve)
    ).items():
        stated = curve.parameters.get(name, unstated)
        if unstated.prior and stated.estimated and stated.prior is None and not stated.periods:
            stated = stated.model_copy(update={"prior": unstated.prior})
        limits = _WIDTH_LIMITS.get(curve.form, POSITIVE) if name == "width" else _CURVE_LIMITS.get(name, ANY)
        if is_user_code(curve.form) and name not in LEVELS:
            limits = ANY
        declared.add(f"{key}.{name}", stated, default, limits, typical)
    for name, stated in tilt_parameters(curve).items():
        declared.add(f"{key}.{name}", stated, Default(0.0, -15.0, 15.0))
    for age, share in curve.at_age.items():
        if isinstance(share, Parameter):
            declared.add(
                f"{key}.at_age.{age}", share, SHARE_AT_AGE, (0.0, 1.0), 0.05, Role.SELECTIVITY_AT_AGE
            )
    for age, logit in curve.logit_at_age.items():
        declared.add(f"{key}.logit_at_age.{age}", logit, Default(0.0, -10.0, 10.0))
    for age, factor in curve.times_at_age.items():
        declared.add(f"{key}.times_at_age.{age}", factor, Default(1.0, 0.01, 10.0), POSITIVE, 0.05)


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
    if index.power is not None:
        declared.add(f"{key}.power", index.power, Default(1.0, 0.1, 3.0), (0.0, 10.0), 0.1)
    if index.extra_sd is not None:
        declared.add(
            f"{key}.extra_sd", index.extra_sd, Default(0.1, 0.001, 3.0), (0.0, 10.0), 0.05, Role.EXTRA_SD
        )
