"""The named parts of the objective: which terms each has, their weights, and its constant."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bam_py.assembly.catch_and_indices import ObservedSeries
from bam_py.assembly.compositions import CompositionSeries
from bam_py.assembly.parameter_table import ROOT_HALF, ZERO, ParameterTable
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI
from bam_py.formulas.priors import PriorTerms, symmetric_beta
from bam_py.formulas.student import density_constant
from bam_py.model import inputs
from bam_py.spec.deviations import RECRUITMENT, deviation_families
from bam_py.spec.schema import ModelFile, curve_key, is_maturity

PRIORS = "priors"
SOFT_BOUNDS = "soft_bounds"
SOFT_BOUND_POWER = 1e-3
SOFT_MARGIN = 1e-4
CEILING_WEIGHT = 1000.0


class Component(NamedTuple):
    block: str  # a field of `Terms`
    terms: np.ndarray  # positions in that block
    multiplier: float
    weights: np.ndarray | float = 1.0  # of each term within the component
    constant: float = 0.0

    def value(self, terms: inputs.Terms) -> float:
        """Before the multiplier."""
        return float((getattr(terms, self.block)[self.terms] * self.weights).sum()) + self.constant


Components = dict[str, Component]


def term_weights(components: Components, sizes: dict[str, int]) -> inputs.Terms:
    """`sizes` has the number of terms in each block that the model has."""
    blocks = {block: np.zeros(size) for block, size in sizes.items()}
    for component in components.values():
        blocks[component.block][component.terms] = component.multiplier * component.weights
    return inputs.Terms(**blocks)


def series_components(spec: ModelFile, placed: dict[str, ObservedSeries]) -> Components:
    components = {}
    for key, series in placed.items():
        section, name = key.split(".")
        stated = getattr(spec, section)[name]
        fitted = series.fitted
        wanted = getattr(spec.constants, "indices" if section == "index" else stated.kind)
        with_sd = fitted | ((series.observed == 0) & (series.sd > 0)) if "zero_years" in wanted else fitted
        positive = series.observed[series.observed > 0]
        parts = {
            "log_sd": np.log(series.sd[with_sd]).sum(),
            "two_pi": len(positive)
            * (density_constant(stated.degrees_of_freedom) if stated.degrees_of_freedom else HALF_LOG_TWO_PI),
            "log_value": np.log(positive).sum(),
        }
        constant = float(sum(value for part, value in parts.items() if part in wanted))
        rows = series.rows.start + np.flatnonzero(fitted)
        components[key] = Component("catch_and_indices", rows, stated.multiplier, constant=constant)
    return components


def composition_components(
    spec: ModelFile, groups: tuple[inputs.CompositionGroup, ...], placed: dict[str, CompositionSeries]
) -> Components:
    starts = np.cumsum([0, *(len(group.dispersion) for group in groups)])
    wanted = spec.constants.compositions
    rounded = "rounded_factorials" in wanted
    constants = [LIKELIHOODS[group.likelihood].constant(group.sample, rounded) for group in groups if wanted]
    components = {}
    for name, series in placed.items():
        rows = series.rows[series.counted]
        components[f"composition.{name}"] = Component(
            "compositions",
            starts[series.group] + rows,
            spec.composition[name].multiplier,
            constant=float(constants[series.group][rows].sum()) if wanted else 0.0,
        )
    return components


def recruitment_components(spec: ModelFile) -> Components:
    stated = spec.recruitment
    count = len(spec.deviation_years)
    first = np.array([0])
    components = {}
    if count:
        constant = count * HALF_LOG_TWO_PI if spec.constants.recruitment else 0.0
        components["recruitment"] = Component("recruitment", first, stated.multiplier, constant=constant)
    if stated.early_penalty:
        components["early_recruitment"] = Component("end_penalties", first, stated.early_penalty.weight)
    if stated.late_penalty:
        components["late_recruitment"] = Component("end_penalties", first + 1, stated.late_penalty.weight)
    if count and stated.sum_to_zero:
        components["sum_to_zero"] = Component("sum_to_zero", first, 1.0)
    return components


def _deviates_constant(spec: ModelFile, count: int, fixed_sd: float | None) -> float:
    """Of `count` normal deviates. An estimated SD is in their terms already."""
    wanted = spec.constants.deviations
    each = HALF_LOG_TWO_PI if "two_pi" in wanted else 0.0
    if "log_sd" in wanted and fixed_sd is not None:
        each += float(np.log(fixed_sd))
    return each * (min(count, 1) if "once" in wanted else count)


def deviation_components(
    spec: ModelFile, table: ParameterTable, shifts: np.ndarray
) -> tuple[inputs.Deviations | None, Components]:
    """Every family but recruitment's, whose density has a block of its own."""
    values: list[int] = []
    sds: list[int] = []
    correlations: list[int] = []  # with the deviation before
    components = {}
    for family in deviation_families(spec):
        if family.key == RECRUITMENT:
            continue
        slots = table.family(family.key)
        sd = table.slots[family.sd_key] if family.sd_key else ROOT_HALF
        constant = _deviates_constant(spec, len(slots), None if table.estimated[sd] else table.start[sd])
        positions = len(values) + np.arange(len(slots))
        components[family.component] = Component(
            "deviations", positions, family.multiplier, constant=constant
        )
        values += slots
        sds += [sd] * len(slots)
        correlation = table.slots[family.correlation_key] if family.correlation_key else ZERO
        correlations += [correlation if position else ZERO for position in range(len(slots))]
    if not components:
        return None, components
    arrays = inputs.Deviations(
        value=np.array(values, dtype=int),
        centre=shifts[values],
        sd=np.array(sds, dtype=int),
        normalised=1.0 * table.estimated[sds],
        correlation=np.array(correlations) if set(correlations) - {ZERO} else None,
    )
    return arrays, components


def f_step_components(spec: ModelFile, table: ParameterTable) -> tuple[inputs.FSteps | None, Components]:
    steps: list[tuple[int, int]] = []
    sds: list[float] = []
    components = {}
    for name, fleet in spec.fleet.items():
        if penalty := fleet.f_steps:
            slots = table.family(f"fleet.{name}.log_f")
            positions = len(steps) + np.arange(len(slots) - 1)
            constant = _deviates_constant(spec, len(positions), penalty.sd)
            components[f"fleet.{name}.f_steps"] = Component(
                "f_steps", positions, penalty.weight, constant=constant
            )
            steps += pairwise(slots)
            sds += [penalty.sd] * len(positions)
    if not components:
        return None, components
    previous, value = np.array(steps, dtype=int).reshape(-1, 2).T
    return inputs.FSteps(value, previous, np.array(sds, dtype=float)), components


def f_ceiling_components(spec: ModelFile) -> tuple[np.ndarray | None, Components]:
    components = {
        f"fleet.{name}.f_ceiling": Component("f_ceilings", np.array([row]), CEILING_WEIGHT)
        for row, (name, fleet) in enumerate(spec.fleet.items())
        if fleet.f_ceiling
    }
    ceilings = np.array([[fleet.f_ceiling or 0.0] for fleet in spec.fleet.values()])
    return ceilings if components else None, components


def initial_components(spec: ModelFile) -> Components:
    if (penalty := spec.initial.penalty) is None:
        return {}
    ages = np.arange(len(spec.all_ages))
    constant = _deviates_constant(spec, len(ages), penalty.sd)
    return {"initial.penalty": Component("initial_numbers", ages, penalty.weight, constant=constant)}


def extra_constants(spec: ModelFile) -> Components:
    no_terms = np.zeros(0, dtype=int)
    return {
        f"constants.extra.{name}": Component("priors", no_terms, 1.0, constant=value)
        for name, value in spec.constants.extra.items()
    }


def prior_component(
    spec: ModelFile, table: ParameterTable, shifts: np.ndarray
) -> tuple[PriorTerms, Component]:
    slots = [slot for slot, prior in enumerate(table.priors) if prior]
    priors = [prior for prior in table.priors if prior]
    terms = np.repeat(np.array(PriorTerms())[:, None], len(table.names), axis=1)
    terms[:, slots] = np.array([prior.terms for prior in priors]).reshape(-1, len(terms)).T
    # A beta or gamma prior is a full density already.
    normal = sum(prior.multiplier for prior in priors if prior.distribution.endswith("normal"))
    constant = normal * HALF_LOG_TWO_PI if spec.constants.priors else 0.0
    multipliers = np.array([prior.multiplier for prior in priors])
    component = Component("priors", np.array(slots, dtype=int), 1.0, multipliers, constant)
    return PriorTerms(*terms).shifted(shifts), component


def soft_bound_components(spec: ModelFile, table: ParameterTable) -> tuple[PriorTerms | None, Components]:
    """On each estimated parameter of a fleet's or survey's curves, and of a composition's likelihood."""
    if not spec.reproduction_only.soft_bounds:
        return None, {}
    owners = [f"{curve_key(name)}." for name in spec.curves if not is_maturity(name)]
    chosen = table.estimated & [
        name.startswith((*owners, "composition.")) and table.identities[name].label is None
        for name in table.names
    ]
    terms = symmetric_beta(
        np.where(chosen, table.lower, 0.0),
        np.where(chosen, table.upper, 1.0),
        SOFT_BOUND_POWER * chosen,
        SOFT_MARGIN,
    )
    return terms, {SOFT_BOUNDS: Component(SOFT_BOUNDS, np.flatnonzero(chosen), 1.0)}
