"""The parameters of fishing, recruitment and the first year, with their default starts and bounds."""

import math

from bam_py.assembly.f_years import f_years
from bam_py.assembly.interim_catches import years_of_same_f
from bam_py.assembly.parameter_table import ANY, POSITIVE, Declarations
from bam_py.assembly.process_error import CORRELATION, CORRELATION_LIMITS
from bam_py.assembly.recruitment import INITIAL_NUMBERS, free_ages
from bam_py.formulas.selectivity import Default
from bam_py.spec.assessment import Assessment
from bam_py.spec.parameter import ESTIMATED, Parameter, Role, fixed
from bam_py.spec.schema import ModelFile

FROM_DATA = math.nan
NUMBERS_REACH = 15.0  # how far the logarithm of a first-year number may move from its start
LOG_R0 = Default(FROM_DATA, 3.0, 30.0)
# Far beyond any real stock, and short of where the equations overflow.
INITIAL_F_LIMITS = (0.0, 100.0)
SIGMA_LIMITS = (POSITIVE[0], 10.0)
COMPENSATION_LIMITS = (POSITIVE[0], 50.0)


def declare_f(declared: Declarations, assessment: Assessment, name: str) -> None:
    """One F for each year that has one, unless it is solved from the catch."""
    spec = assessment.settings
    key = f"fleet.{name}.log_f"
    typical = f_years(assessment, name).parameters
    years = list(typical)
    default = Default(FROM_DATA, -25.0, 3.0)
    fleet = spec.fleet[name]
    if fleet.constant_f:
        for year in years[1:]:
            declared.add(key, Parameter(same_as=f"{key}[{years[0]}]"), role=Role.LOG_F, label=year)
        years = years[:1]
    declared.add_family(key, years, fleet.log_f, default, map(typical.__getitem__, years), Role.LOG_F)
    if fleet.first_log_f is not None:
        declared.add_family(key, years[:1], fleet.first_log_f, default, [typical[years[0]]], Role.LOG_F)
    for year, source in years_of_same_f(assessment, name).items():
        if source in typical and year not in typical:
            declared.add(key, Parameter(same_as=f"{key}[{source}]"), role=Role.LOG_F, label=year)


def declare_recruitment(declared: Declarations, spec: ModelFile) -> None:
    recruitment = spec.recruitment
    declared.add("recruitment.log_r0", recruitment.log_r0, LOG_R0, (0.0, 50.0), 0.1, Role.LOG_R0)
    if recruitment.steepness:
        # A curve with a dome can give more than R0 at a fifth of the unfished SSB.
        limits = (0.2 + 1e-6, 10.0 if recruitment.power else 1.0)
        declared.add("recruitment.steepness", recruitment.steepness, Default(0.75, 0.21, 0.99), limits)
    if recruitment.breakpoint:
        declared.add("recruitment.breakpoint", recruitment.breakpoint, Default(0.2, 0.01, 0.9), (1e-4, 1.0))
    if stated := recruitment.breakpoint_ssb:
        start = stated.start or 1.0
        declared.add("recruitment.breakpoint_ssb", stated, Default(start, start / 10, start * 10), POSITIVE)
    if recruitment.power:
        declared.add("recruitment.power", recruitment.power, Default(1.0, 0.2, 5.0), (0.01, 20.0))
    if recruitment.log_compensation:
        declared.add(
            "recruitment.log_compensation",
            recruitment.log_compensation,
            Default(1.5, 0.05, 5.0),
            COMPENSATION_LIMITS,
        )
    if recruitment.survival_gain:
        declared.add(
            "recruitment.survival_gain",
            recruitment.survival_gain,
            Default(0.5, 0.01, 1.0),
            (POSITIVE[0], 1.0),
        )
    if not recruitment.sigma_from_deviations:
        declared.add("recruitment.sigma", recruitment.sigma, Default(0.6, 0.1, 2.0), SIGMA_LIMITS)
    declared.add("recruitment.autocorrelation", recruitment.autocorrelation, CORRELATION, CORRELATION_LIMITS)
    if recruitment.early_level is not None:
        declared.add(
            "recruitment.early_level", recruitment.early_level, Default(1.0, 0.01, 10.0), (POSITIVE[0], 100.0)
        )


def declare_initial(declared: Declarations, spec: ModelFile) -> None:
    initial = spec.initial
    if initial.rule == "equilibrium_f":
        declared.add("initial.f", initial.f, Default(0.05, 0.0, 2.0), INITIAL_F_LIMITS)
    elif initial.rule == "early_f":
        declared.add("initial.scale", initial.scale, Default(1.0, 0.0, 5.0), INITIAL_F_LIMITS)
    elif initial.rule == "fleet_f":
        for name, fleet in initial.fleet.items():
            declared.add(f"initial.fleet.{name}.f", fleet.f, Default(0.05, 0.0, 2.0), INITIAL_F_LIMITS)
    elif initial.rule == "free":
        for age in free_ages(spec):
            parameter = ESTIMATED
            default = Default(FROM_DATA, -5.0, 35.0)
            if numbers := initial.numbers:
                start = math.log(numbers[(age - spec.ages[0]) % len(numbers)])
                parameter = fixed(start) if initial.fixed else ESTIMATED
                default = Default(start, start - NUMBERS_REACH, start + NUMBERS_REACH)
            declared.add(INITIAL_NUMBERS, parameter, default, ANY, 0.3, Role.INITIAL_LOG_NUMBERS, label=age)
