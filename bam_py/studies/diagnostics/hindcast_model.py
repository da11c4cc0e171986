"""The model as it would have been fitted in an earlier year, carried one year on by the known catches.

It keeps the full model's years and hides the later data, so most hindcasts share the base's compiled code.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bam_py.assembly.layout import Layout, assemble
from bam_py.assembly.parameter_table import ZERO
from bam_py.fits.result import Fit
from bam_py.model.inputs import InitialEquilibrium, Inputs, RecentMean
from bam_py.spec.assessment import Assessment, read_spec
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.documents import Document, edited
from bam_py.spec.lost_years import observed_years
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.parameter import OPERATIONS
from bam_py.spec.periods import holds_periods, periods_up_to
from bam_py.spec.reading import efforts_of
from bam_py.spec.reduction import catchability_up_to, is_predicted, pooled_up_to, truncated
from bam_py.spec.references import handed_over
from bam_py.spec.year_keys import with_tables_changed


def hindcast_layout(base: Fit, cut: int, forecast: bool = True) -> Layout:
    """Fits all data up to the year `cut`, and for a `forecast` the removals of the year after it."""
    last_catch = cut + 1 if forecast else cut
    peel = assemble(truncated(base.model, cut))
    layout = assemble(_hidden_after(_as_known_in(base.model, cut, last_catch), cut, last_catch))
    return masked_layout(layout, peel, cut, last_catch, base.estimates)


def masked_layout(
    layout: Layout, peel: Layout, cut: int, last_catch: int, stand_ins: Mapping[str, float]
) -> Layout:
    """`layout`, whose indices and compositions after `cut` are already hidden, made to fit as `peel` does.

    Removals count through `last_catch`. `stand_ins` hold the later parameters that the file gives no start.
    """
    table, inputs, years = layout.parameters, layout.inputs, np.array(layout.spec.all_years)

    # What the peel could not have estimated stays where the model file starts it, not at the base estimate.
    held = np.ones(len(table.names), dtype=bool)
    held[[slot for name, slot in table.slots.items() if name in peel.parameters.slots]] = False
    held[inputs.fishing.log_f[:, years == last_catch]] = False
    peeled = _with_windows_of(peel.inputs, inputs)
    if layout.spec.process_error is not None:
        # With no data, later errors stay random effects, and their variance reaches the forecast.
        held[inputs.recruitment.deviations if inputs.process is None else inputs.process.states] = False
        peeled = peeled._replace(
            recruitment=peeled.recruitment._replace(estimated=inputs.recruitment.estimated)
        )
    values = np.where(np.isnan(table.start), [stand_ins.get(name, 0.0) for name in table.names], table.start)
    values[inputs.recruitment.deviations] = 0.0

    weights = inputs.term_weights
    for name in layout.spec.fleet:
        first = layout.catch_and_indices[f"fleet.{name}"].rows.start
        hidden = (years > last_catch) | ((years > cut) & _tells_of_the_stock(layout.assessment, name))
        weights = weights.with_block("catch_and_indices", first + np.flatnonzero(hidden), 0.0)
    if deviates := inputs.deviations:
        # Their terms would otherwise pull an estimated SD towards zero.
        weights = weights.with_block("deviations", np.flatnonzero(held[deviates.value]), 0.0)
        values[deviates.value] = 0.0
    if steps := inputs.f_steps:
        weights = weights.with_block("f_steps", np.flatnonzero(held[steps.value]), 0.0)
    inputs = _averaged_up_to(peeled._replace(term_weights=weights), years <= cut)
    fixed = {table.names[slot]: values[slot] for slot in np.flatnonzero(held & table.estimated)}
    return replace(layout, inputs=inputs, parameters=table.holding(fixed))


def _with_windows_of(peel: Inputs, inputs: Inputs) -> Inputs:
    """The deviations end, are centred and are penalised as in the peel, and equilibria use its years."""
    later = (0, len(inputs.recruitment.estimated) - len(peel.recruitment.estimated))
    recruitment = inputs.recruitment._replace(
        estimated=np.pad(peel.recruitment.estimated, later),
        end_weights=np.pad(peel.recruitment.end_weights, ((0, 0), later)),
    )
    if mean := peel.recruitment.recent_mean:
        recent = RecentMean(np.pad(mean.averaged, later), np.pad(mean.years, later, mode="edge"))
        recruitment = recruitment._replace(recent_mean=recent)
    recruitment = recruitment.with_ramp_and_sum_of(peel.recruitment)
    biology = inputs.biology._replace(
        unfished_years=np.pad(peel.biology.unfished_years, later),
        initial_years=np.pad(peel.biology.initial_years, later),
    )
    return inputs._replace(recruitment=recruitment, biology=biology)


def _tells_of_the_stock(model: Assessment, name: str) -> np.ndarray:
    """By year. Where landings or effort give the F, a catch that the model predicts is like an index."""
    spec = model.settings
    if not is_predicted(spec, name):
        return np.zeros(len(spec.all_years), dtype=bool)
    leader = spec.fleet[name].f_of
    sources = [model.data.indices[index] for index in efforts_of(spec, leader or name)]
    sources += [model.data.removals[leader]] if leader else []
    return np.isin(spec.all_years, [year for rows in sources for year in observed_years(rows)])


def _as_known_in(model: Assessment, cut: int, last_catch: int) -> Assessment:
    """A period that could not yet be estimated carries on the one before. A fixed size limit stays."""
    spec = model.settings
    changes: dict[str, Any] = {}
    for section in DATA_OF_SECTION:
        for name, series in getattr(spec, section).items():
            periods = series.selectivity or {}
            known = {year: curve for year, curve in periods.items() if year <= cut}
            if known and known != periods:
                changes[f"{section}.{name}.selectivity"] = known
    for name, fleet in spec.fleet.items():
        if fleet.pooled:
            changes[f"fleet.{name}.pooled"] = pooled_up_to(fleet.pooled, last_catch)
    for name in spec.index:
        changes |= catchability_up_to(model, name, cut)
    for name, covariate in spec.covariate.items():
        if covariate.baseline == "mean":
            values = model.data.tables[covariate_table(name)]
            changes[f"covariate.{name}.baseline"] = values[: cut - spec.years[0] + 1].mean()

    def carried_on(key: str, table: Document) -> Document:
        return periods_up_to(table, cut, _is_fixed) if holds_periods(key, table) else table

    document = handed_over(
        with_tables_changed(edited(model.document, changes), carried_on), model.document, spec
    )
    return replace(model, settings=read_spec(document, model.path), document=document)


def _is_fixed(stated: Any) -> bool:
    """Of a parameter or an offset, as the model file gives it."""
    if not isinstance(stated, dict):
        return not isinstance(stated, str)
    return bool(stated.get("fixed")) or any(_is_fixed(stated[key]) for key in OPERATIONS if key in stated)


def _hidden_after(model: Assessment, cut: int, last_catch: int) -> Assessment:
    """Effort is known for as long as the catches are."""
    spec = model.settings
    compositions = {}
    for name, rows in model.data.compositions.items():
        pooled = spec.composition[name].pooled
        latest = np.array([max([year, *pooled.get(year, ())]) for year in rows.years.tolist()])
        compositions[name] = replace(rows, sample_size=np.where(latest > cut, 0.0, rows.sample_size))
    indices = {}
    for name, index in model.data.indices.items():
        last = last_catch if spec.index[name].units == "effort" else cut
        indices[name] = replace(index, values=np.where(index.years > last, np.nan, index.values))
    mean_lengths = {
        name: replace(rows, lengths=np.where(rows.years > cut, np.nan, rows.lengths))
        for name, rows in model.data.mean_lengths.items()
    }
    return model.with_data(indices=indices, compositions=compositions, mean_lengths=mean_lengths)


def _averaged_up_to(inputs: Inputs, known: np.ndarray) -> Inputs:
    """Early F may be a mean over all of a fleet's years, which must not reach past the cut."""

    def shortened(weights: np.ndarray) -> np.ndarray:
        total = (weights * known).sum(axis=1, keepdims=True)
        return weights * known / np.where(total > 0, total, 1.0)

    fishing, initial = inputs.fishing, inputs.initial
    if fishing.before_data is not None:
        before, weights = fishing.before_data
        weights = shortened(weights)
        # A fleet with no catch by the cut is not in the peel at all.
        fished = np.where(weights.any(axis=1, keepdims=True), fishing.fished, fishing.log_f != ZERO)
        fishing = fishing._replace(before_data=(before, weights), fished=fished)
    if isinstance(initial, InitialEquilibrium):
        initial = initial._replace(early_weights=shortened(initial.early_weights))
    return inputs._replace(fishing=fishing, initial=initial)
