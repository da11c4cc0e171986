"""A Layout: an Assessment as arrays, with the means to read the model's output by name."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bam_py.assembly import stock
from bam_py.assembly.catch_and_indices import ObservedSeries, catch_and_indices, catchability
from bam_py.assembly.compositions import CompositionSeries, compositions, length_edges
from bam_py.assembly.curves import CurveTable
from bam_py.assembly.declarations import declare_parameters
from bam_py.assembly.mortality import natural_mortality
from bam_py.assembly.parameter_table import ROOT_HALF, ParameterTable
from bam_py.assembly.sampled_rows import SamplingRows
from bam_py.errors import InputError
from bam_py.formulas.priors import PriorTerms
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model.biology import life_history
from bam_py.model.inputs import Deviations, Inputs
from bam_py.model.objective import RECRUITMENT_TERMS
from bam_py.spec.assessment import Assessment
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import place

PRIORS = "priors"
# In g/cm³. Eels and sunfish lie well within these, and a wrong unit well outside.
LEANEST, PLUMPEST = 2e-4, 0.5
LOWEST_M, HIGHEST_M = 1e-4, 20.0


class Component(NamedTuple):
    """A named part of the objective."""

    terms: np.ndarray  # positions among the model's terms
    multiplier: float
    weights: np.ndarray | float = 1.0  # of each term within the component


@dataclass(frozen=True, eq=False)
class Layout:
    assessment: Assessment
    parameters: ParameterTable
    inputs: Inputs
    curves: CurveTable
    catch_and_indices: dict[str, ObservedSeries]  # keyed like "fleet.NAME" and "index.NAME"
    compositions: dict[str, CompositionSeries]
    components: dict[str, Component]

    @property
    def spec(self) -> ModelFile:
        return self.assessment.settings

    def with_parameters(self, parameters: ParameterTable) -> "Layout":
        """The same model with other starts, or other parameters held."""
        return replace(self, parameters=parameters)

    def inputs_without(self, *components: str) -> Inputs:
        weights = self.inputs.term_weights.copy()
        for name in components:
            weights[self.components[name].terms] = 0.0
        return self.inputs._replace(term_weights=weights)


def assemble(assessment: Assessment) -> Layout:
    spec = assessment.settings
    mortality, stated_m = natural_mortality(spec, assessment.path)
    table = declare_parameters(assessment, stated_m)
    curves = CurveTable(assessment, table)
    sampling = SamplingRows(spec, curves)
    count_arrays, count_series = catch_and_indices(assessment, sampling)
    groups, composition_series = compositions(assessment, table, sampling)
    fishing = stock.fishing(assessment, table)

    components = {}
    for key, placed in count_series.items():
        section, name = key.split(".")
        rows = placed.rows.start + np.flatnonzero(placed.fitted)
        components[key] = Component(rows, getattr(spec, section)[name].multiplier)
    starts = np.cumsum([len(count_arrays.unit), *(len(group.dispersion) for group in groups)])
    for name, series in composition_series.items():
        rows = starts[series.group] + series.rows[series.counted]
        components[f"composition.{name}"] = Component(rows, spec.composition[name].multiplier)
    components |= _recruitment_components(spec, starts[-1])
    used = starts[-1] + len(RECRUITMENT_TERMS)
    deviations, penalties = _normal_deviates(spec, table, used)
    components |= penalties
    used += 0 if deviations is None else len(deviations.value)
    with_prior = [slot for slot, prior in enumerate(table.priors) if prior]
    priors = [prior for prior in table.priors if prior]
    components[PRIORS] = Component(
        used + np.array(with_prior, dtype=int), 1.0, np.array([p.multiplier for p in priors])
    )
    prior_terms = np.zeros((len(PriorTerms._fields), len(table.names)))
    prior_terms[:, with_prior] = np.array([prior.terms for prior in priors]).reshape(-1, len(prior_terms)).T

    weights = np.zeros(used + len(table.names))
    for component in components.values():
        weights[component.terms] = component.multiplier * component.weights
    inputs = Inputs(
        biology=stock.biology(assessment, table, mortality),
        selectivity=curves.arrays(),
        fishing=fishing,
        recruitment=stock.recruitment(spec, table),
        initial=stock.initial(assessment, table, fishing),
        sampling=sampling.arrays(),
        catchability=catchability(assessment, table),
        catch_and_indices=count_arrays,
        length_edges=length_edges(spec),
        compositions=groups,
        deviations=deviations,
        priors=PriorTerms(*prior_terms),
        averaging=stock.averaging(spec),
        term_weights=weights,
    )
    _check_biology(assessment, table, inputs)
    _check_threshold(assessment, table)
    return Layout(assessment, table, inputs, curves, count_series, composition_series, components)


def _check_biology(assessment: Assessment, table: ParameterTable, inputs: Inputs) -> None:
    with np.errstate(over="ignore"):
        life = life_history(table.start, inputs.biology)
    length, grams = life.length[0, -1], life.weight[0, -1] / TONNES_PER_UNIT["g"]
    if not LEANEST < grams / (length / 10) ** 3 < PLUMPEST:
        cause = f"a fish of {length:.4g} mm would weigh {grams:.3g} g. Check `unit`, and that lengths are mm"
        raise InputError(place(assessment.path, "weight"), cause)
    if not LOWEST_M <= life.m.min() <= life.m.max() <= HIGHEST_M:
        cause = f"M at age runs from {life.m.min():.3g} to {life.m.max():.3g}"
        raise InputError(
            place(assessment.path, "mortality"),
            f"{cause}; it must lie from {LOWEST_M:g} to {HIGHEST_M:g} a year",
        )
    if not (
        np.isfinite(life.spawning_output).all()
        and life.spawning_output.min() >= 0
        and life.spawning_output.any()
    ):
        cause = "is negative, zero or infinite at some age that spawns; `below` can set it for small fish"
        raise InputError(place(assessment.path, "spawning.fecundity"), cause)


def _check_threshold(assessment: Assessment, table: ParameterTable) -> None:
    """MSST at 1 − M must follow an estimated M, and be above zero."""
    stated, scale = assessment.settings.reference_points.msst_m, table.slots["mortality.scale"]
    if stated is None:
        return
    where = place(assessment.path, "reference_points.msst_m")
    if "mortality.m" in table.slots and table.estimated[table.slots["mortality.m"]]:
        raise InputError(
            where, "would not follow the estimate of `mortality.m`; estimate `mortality.scale` instead"
        )
    if stated * table.start[scale] >= 1:
        raise InputError(where, "times `mortality.scale` is 1 or more, which leaves no MSST")


def _recruitment_components(spec: ModelFile, first: int) -> dict[str, Component]:
    stated, estimated = spec.recruitment, len(spec.deviation_years) > 0
    multipliers = (
        1.0 if estimated else None,
        stated.early_penalty.weight if stated.early_penalty else None,
        stated.late_penalty.weight if stated.late_penalty else None,
        1.0 if estimated and stated.sum_to_zero else None,
    )
    return {
        name: Component(np.array([first + position]), multiplier)
        for position, (name, multiplier) in enumerate(zip(RECRUITMENT_TERMS, multipliers, strict=True))
        if multiplier is not None
    }


def _normal_deviates(
    spec: ModelFile, table: ParameterTable, first: int
) -> tuple[Deviations | None, dict[str, Component]]:
    families = []  # the component's name, its parameters' key, its multiplier
    if spec.initial.age_deviations:
        families.append(
            (
                "initial.age_deviations",
                "initial.age_deviations.deviation",
                spec.initial.age_deviations.weight,
            )
        )
    for name, index in spec.index.items():
        if index.q_random_walk:
            families.append((f"index.{name}.q_random_walk", f"index.{name}.q_random_walk.step", 1.0))
    for name, curve in spec.selectivity.items():
        families += [(f"selectivity.{name}.deviations.{key}",) * 2 + (1.0,) for key in curve.deviations]
    values: list[int] = []
    sds: list[int] = []
    components = {}
    for name, key, multiplier in families:
        slots = table.family(key)
        components[name] = Component(first + len(values) + np.arange(len(slots)), multiplier)
        values += slots
        sds += [table.slots.get(f"{name}.sd", ROOT_HALF)] * len(slots)
    if not values:
        return None, components
    return Deviations(np.array(values), np.array(sds), 1.0 * table.estimated[sds]), components
