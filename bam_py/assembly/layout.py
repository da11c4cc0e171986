"""A Layout: an Assessment as arrays, with the means to read the model's output by name."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bam_py.assembly import components as parts
from bam_py.assembly.averaging import averaging, check_threshold
from bam_py.assembly.biology import biology
from bam_py.assembly.biology_checks import check_biology
from bam_py.assembly.catch_and_indices import ObservedSeries, catch_and_indices, catchability
from bam_py.assembly.components import PRIORS, Component
from bam_py.assembly.compositions import CompositionSeries, compositions, length_edges
from bam_py.assembly.curves import FLAT, CurveTable
from bam_py.assembly.declarations import declare_parameters
from bam_py.assembly.empty_place_checks import check_empty_places
from bam_py.assembly.fishing import fishing, with_landings_offsets
from bam_py.assembly.fishing_components import initial_catch_components, prior_on_f_components
from bam_py.assembly.interim_catches import with_interim_catches
from bam_py.assembly.length_grid import length_grid
from bam_py.assembly.mean_lengths import mean_lengths
from bam_py.assembly.mortality import natural_mortality
from bam_py.assembly.parameter_table import ParameterTable
from bam_py.assembly.patterns import PatternTable, needs_patterns
from bam_py.assembly.platforms import platforms
from bam_py.assembly.prior_shifts import shifts_by_slot
from bam_py.assembly.process_error import process
from bam_py.assembly.recent_fishing import RecentFishing, recent_fishing
from bam_py.assembly.recruitment import initial, recruitment
from bam_py.assembly.retention_checks import check_retention
from bam_py.assembly.sampled_rows import SamplingRows
from bam_py.assembly.sizes import SizeRows
from bam_py.assembly.varying import Variations
from bam_py.formulas.structure import Structure
from bam_py.model.inputs import Inputs, SampleRows
from bam_py.spec.assessment import Assessment
from bam_py.spec.schema import ModelFile, is_maturity

__all__ = ["PRIORS", "Component", "Layout", "assemble"]


@dataclass(frozen=True, eq=False)
class Layout:
    assessment: Assessment
    parameters: ParameterTable
    inputs: Inputs
    curves: CurveTable  # by age
    length_curves: CurveTable | None
    sizes: SizeRows
    catch_and_indices: dict[str, ObservedSeries]  # keyed like "fleet.NAME" and "index.NAME"
    compositions: dict[str, CompositionSeries]
    mean_lengths: dict[str, slice]  # each series' rows among `Prediction.mean_lengths`
    components: dict[str, Component]

    @property
    def spec(self) -> ModelFile:
        return self.assessment.settings

    @cached_property
    def recent(self) -> RecentFishing:
        return recent_fishing(with_interim_catches(self.assessment), self.inputs.fishing)

    @property
    def choices(self) -> list[str]:
        """The curve behind each row of `peaks`; see `bam_py.model.selectivity`."""
        return self.curves.choices + (self.length_curves.choices if self.length_curves else [])

    @property
    def most_contenders(self) -> int:
        """The width of `peaks`."""
        return max(len(table.points) for table in (self.curves, self.length_curves) if table)

    def with_parameters(self, parameters: ParameterTable) -> "Layout":
        """The same model with other starts, or other parameters held."""
        # The inputs may spare a fixed parameter its gradient.
        assert not (parameters.estimated & ~self.parameters.estimated).any()
        return replace(self, parameters=parameters)

    def without(self, *names: str) -> "Layout":
        """The same model with no weight on these components, so that it needs no compiling."""
        weights = self.inputs.term_weights
        constant = self.inputs.constant
        components = dict(self.components)
        for name in names:
            part = components[name]
            components[name] = part._replace(multiplier=0.0)
            weights = weights.with_block(part.block, part.terms, 0.0)
            constant -= part.multiplier * part.constant
        inputs = self.inputs._replace(term_weights=weights, constant=constant)
        return replace(self, inputs=inputs, components=components)


def assemble(assessment: Assessment) -> Layout:
    """Turns a model file and its tables into a parameter vector θ and the arrays of the objective

        f(θ) = Σ_c multiplier_c × (constant_c + Σ_(i in c) weight_i × term_i(θ))

    over its named components c. Models of the same structure get arrays of the same shapes, and so share one
    compilation. Faults that show only in the whole model, such as an impossible weight, are raised here.
    """
    spec = assessment.settings
    as_given = assessment
    assessment = with_interim_catches(assessment)
    mortality, stated_m = natural_mortality(assessment)
    table = declare_parameters(assessment, stated_m)
    variations = Variations(assessment, table)
    grid = length_grid(spec)
    patterned = needs_patterns(spec)
    names = [
        *(name for name in spec.curves if not is_maturity(name)),
        *[FLAT] * (patterned or spec.has_absolute_index),
    ]
    curves = CurveTable(assessment, table, variations, names)
    length_curves = CurveTable(assessment, table, variations, names, "length") if grid else None
    sizes = SizeRows(assessment, variations)
    patterns = PatternTable(spec, curves, length_curves, sizes) if patterned else None
    sampling = SamplingRows(assessment, curves, sizes, patterns)
    observed, observed_series = catch_and_indices(assessment, table, sampling, variations)
    lengths, length_series, length_components = mean_lengths(assessment, sampling)
    groups, composition_series = compositions(assessment, table, sampling, grid)
    fleets = fishing(assessment, table, sizes)

    prior_shifts, penalty_shifts = shifts_by_slot(assessment, table)
    deviations, deviation_components = parts.deviation_components(spec, table, penalty_shifts)
    process_arrays, process_components = process(spec, table)
    f_steps, f_step_components = parts.f_step_components(spec, table)
    f_ceilings, f_ceiling_components = parts.f_ceiling_components(spec)
    priors, prior_component = parts.prior_component(spec, table, prior_shifts)
    initial_catches = initial_catch_components(spec)
    soft_bounds, soft_components = parts.soft_bound_components(spec, table)
    shared_errors, platform_components = platforms(spec, table, observed_series)
    components = {
        **parts.series_components(spec, observed_series),
        **platform_components,
        **parts.composition_components(spec, groups, composition_series),
        **length_components,
        **parts.recruitment_components(spec),
        **process_components,
        **deviation_components,
        **f_step_components,
        **f_ceiling_components,
        **parts.initial_components(spec),
        **initial_catches,
        **prior_on_f_components(spec),
        PRIORS: prior_component,
        **soft_components,
        **parts.extra_constants(spec),
    }
    blocks = {
        "catch_and_indices": len(observed.unit),
        "platforms": len(shared_errors.rows) if shared_errors else None,
        "recruitment": 1,
        "end_penalties": 2,
        "sum_to_zero": 1,
        "priors": len(table.names),
        "soft_bounds": len(table.names) if soft_bounds else None,
        "compositions": sum(len(group.dispersion) for group in groups) if groups else None,
        "mean_lengths": len(lengths.fish) if lengths else None,
        "deviations": len(deviations.value) if deviations else None,
        "process_error": 1 if process_arrays else None,
        "f_steps": len(f_steps.value) if f_steps else None,
        "f_ceilings": len(spec.fleet) if f_ceiling_components else None,
        "initial_catches": len(spec.fleet) if initial_catches else None,
        "prior_on_f": 1 if fleets.prior else None,
        "initial_numbers": len(spec.all_ages) if spec.initial.penalty else None,
    }
    index_values = sum(len(assessment.data.indices[name].years) for name in spec.index)
    denominators = 0 if observed.denominator is None else int(observed.denominator.max())
    recent = recent_fishing(assessment, fleets)
    inputs = Inputs(
        structure=Structure(
            len(spec.all_ages),
            np.full(len(spec.groups), 1 / len(spec.groups)) if spec.has_groups else None,
        ),
        biology=biology(assessment, table, variations, sizes, grid, mortality),
        selectivity=curves.arrays(),
        by_length=length_curves.arrays() if length_curves else None,
        fishing=fleets,
        recruitment=recruitment(assessment, table, variations),
        process=process_arrays,
        initial=initial(assessment, table, fleets),
        rows=SampleRows(
            len(spec.fleet), len(spec.all_years), index_values, denominators, blocks["mean_lengths"] or 0
        ),
        sampling=sampling.arrays(),
        catchability=catchability(assessment, table, variations),
        catch_and_indices=with_landings_offsets(spec, observed),
        platforms=shared_errors,
        mean_lengths=lengths,
        length_edges=length_edges(spec),
        compositions=groups,
        deviations=deviations,
        f_steps=f_steps,
        f_ceilings=f_ceilings,
        priors=priors,
        soft_bounds=soft_bounds,
        averaging=averaging(spec, fleets, sizes, recent.means),
        term_weights=parts.term_weights(components, {name: n for name, n in blocks.items() if n is not None}),
        constant=float(sum(part.multiplier * part.constant for part in components.values())),
    )
    check_biology(assessment, table, sizes, inputs.biology)
    check_retention(assessment, table.start, inputs, observed_series)
    check_empty_places(assessment, table.start, inputs, observed_series)
    check_threshold(assessment, table)
    layout = Layout(
        as_given,
        table,
        inputs,
        curves,
        length_curves,
        sizes,
        observed_series,
        composition_series,
        length_series,
        components,
    )
    vars(layout)["recent"] = recent  # so that it is not worked out twice
    return layout
