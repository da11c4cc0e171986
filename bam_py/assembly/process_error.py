"""The parameters and arrays of errors in survival, whose random effects are the log numbers at age."""

import math
from itertools import repeat

import numpy as np

from bam_py.assembly.components import Component, Components
from bam_py.assembly.parameter_table import POSITIVE, Declarations, ParameterTable
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI
from bam_py.formulas.selectivity import Default
from bam_py.model.inputs import ProcessInputs
from bam_py.spec.parameter import ESTIMATED, Role
from bam_py.spec.schema import ModelFile

PROCESS_ERROR = "process_error"
CORRELATION = Default(0.0, -0.99, 0.99)
CORRELATION_LIMITS = (-1 + 1e-6, 1 - 1e-6)
# The oldest fish of a heavily fished stock are a minute fraction of one.
LOG_NUMBERS = Default(math.nan, -200.0, 60.0)


def state_cells(spec: ModelFile) -> list[tuple[str | None, str | None, str | None, int]]:
    """The sex, morph, area and age of each of a year's states. Recruits are one state, which all share."""
    older = [(one.sex, one.morph, one.area, age) for one in spec.group_labels for age in spec.all_ages[1:]]
    return [(None, None, None, spec.ages[0]), *older]


def state_keys(spec: ModelFile) -> list[str]:
    """The log numbers in each of `state_cells` are the parameters `key[year]`."""
    return [
        ".".join([PROCESS_ERROR, "log_numbers", *filter(None, group), str(age)])
        for *group, age in state_cells(spec)
    ]


def declare_process(declared: Declarations, spec: ModelFile) -> None:
    if (stated := spec.process_error) is None or not spec.state_years:
        return
    declared.add(f"{PROCESS_ERROR}.sigma", stated.sigma, Default(0.3, 0.01, 2.0), (POSITIVE[0], 10.0))
    for key in ("age_correlation", "year_correlation"):
        declared.add(f"{PROCESS_ERROR}.{key}", getattr(stated, key), CORRELATION, CORRELATION_LIMITS)
    for key in state_keys(spec):
        declared.add_family(key, spec.state_years, ESTIMATED, LOG_NUMBERS, repeat(0.2), Role.LOG_NUMBERS)


def process(spec: ModelFile, table: ParameterTable) -> tuple[ProcessInputs | None, Components]:
    if (stated := spec.process_error) is None or not spec.state_years:
        return None, {}
    keys = state_keys(spec)
    arrays = ProcessInputs(
        states=np.array([table.by_label(key, spec.state_years) for key in keys]).T,
        sigma=np.array(table.slots[f"{PROCESS_ERROR}.sigma"]),
        age_correlation=np.array(table.slots[f"{PROCESS_ERROR}.age_correlation"]),
        year_correlation=np.array(table.slots[f"{PROCESS_ERROR}.year_correlation"]),
        coupled=float(stated.coupled),
        bias_correction=float(stated.bias_correction),
        shifts=np.array(
            [[spec.prior_shifts.get(f"{key}[{year}]", 0.0) for key in keys[1:]] for year in spec.state_years]
        ),
    )
    constant = arrays.states[:, 1:].size * HALF_LOG_TWO_PI if "two_pi" in spec.constants.deviations else 0.0
    return arrays, {PROCESS_ERROR: Component(PROCESS_ERROR, np.array([0]), 1.0, constant=constant)}
