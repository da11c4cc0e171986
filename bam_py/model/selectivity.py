"""The table of every curve by age in a model, and that of every curve by length.

Rescaling a curve, flattening it after its peak and taking an envelope each pick the largest of some
contenders, which puts a kink in the objective wherever two of them tie. `peaks` [choice, contender] lets the
caller make those choices instead, as weights that sum to 1, and so work on a smooth piece of the objective.
A row of zeros leaves the choice to the values.
"""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, logistic, namespace, running_sum, take
from bam_py.formulas.selectivity import FORMS, legal_share, pinned_double_normal
from bam_py.model.inputs import CurvesOfForm, Inputs, SelectivityInputs
from bam_py.model.varying import resolved

# Compiled code may round the same value differently in two places, so a tie cannot be tested exactly.
TIE = 1 - 1e-13


class SelectivityTable(NamedTuple):
    curves: Array  # [row, age]: by form, then the flat-topped copies, the envelopes and the mixtures
    contenders: Array  # [choice, contender]: for each row by form, each envelope's ages, each mixture


def curve_tables(
    values: Array, inputs: Inputs, peaks: Array | None, effects: Array | None = None
) -> tuple[SelectivityTable, SelectivityTable | None]:
    """By age, and by length. `peaks` has the choices of both, padded to one width."""
    ages = inputs.biology.ages
    if inputs.by_length is None or (grid := inputs.biology.sizes.grid) is None:
        return selectivity_table(values, inputs.selectivity, ages, peaks, effects), None
    own = None if peaks is None else peaks[:, : len(ages)]
    by_age = selectivity_table(values, inputs.selectivity, ages, own, effects)
    own = None if peaks is None else peaks[len(by_age.contenders) :, : len(grid.edges) - 1]
    return by_age, selectivity_table(values, inputs.by_length, grid.midpoints, own, effects)


def all_contenders(values: Array, inputs: Inputs, peaks: Array) -> Array:
    """In the shape of `peaks`."""
    xp = namespace(values)
    tables = [table.contenders for table in curve_tables(values, inputs, peaks) if table is not None]
    return xp.concatenate([xp.pad(one, ((0, 0), (0, peaks.shape[1] - one.shape[1]))) for one in tables])


def selectivity_table(
    values: Array,
    selectivity: SelectivityInputs,
    ages: Array,
    peaks: Array | None,
    effects: Array | None = None,
) -> SelectivityTable:
    xp = namespace(values)
    effects = values if effects is None else effects
    contenders = xp.concatenate(
        [_by_form(values, effects, form, curves, ages) for form, curves in selectivity.forms.items()]
    )
    rows = len(contenders)

    def largest(among: Array, first: int) -> Array:
        return _largest(among, None if peaks is None else peaks[first : first + len(among)])

    at_peak = largest(contenders, 0)
    peak = (at_peak * contenders).sum(axis=1, keepdims=True)
    curves = contenders / xp.where(selectivity.rescaled > 0, peak, 1.0)

    held = xp.where(ages == selectivity.held_age, curves, 0.0).sum(axis=1, keepdims=True)
    curves = xp.where(ages > selectivity.held_age, held, curves)
    set_value = selectivity.set_value
    if selectivity.set_parameter is not None:
        set_value = set_value + resolved(selectivity.set_parameter, values, effects)
    if selectivity.set_logit is not None:
        estimated, logits = selectivity.set_logit
        set_value = xp.where(estimated > 0, logistic(resolved(logits, values, effects)), set_value)
    curves = xp.where(selectivity.is_set > 0, set_value, curves)
    if selectivity.levels is not None:
        lowest, top = levels(values, effects, selectivity)
        curves = lowest + (top - lowest) * curves
    if tilts := selectivity.tilts:
        curves = curves * _log_linear(resolved(tilts.parameters, values, effects), tilts.basis)
        both = xp.concatenate([curves, take(curves, tilts.partner)], axis=1)
        curves = curves / xp.where(
            tilts.paired > 0, (_largest(both, None) * both).sum(axis=1, keepdims=True), 1.0
        )
    if selectivity.times is not None:
        curves = curves * resolved(selectivity.times, values, effects)

    if selectivity.flattened is not None:
        from_peak = running_sum(take(at_peak, selectivity.flattened))
        domed = take(curves, selectivity.flattened)
        curves = xp.concatenate([curves, domed + from_peak * (1 - domed)])
    if selectivity.envelopes is not None:
        sources, real = selectivity.envelopes
        candidates = xp.where(real[:, :, None] > 0, take(curves, sources), -1.0)
        candidates = xp.swapaxes(candidates, 1, 2).reshape(-1, len(ages))
        highest = (largest(candidates, rows) * candidates).sum(axis=1)
        curves = xp.concatenate([curves, highest.reshape(-1, len(ages))])
        contenders = xp.concatenate([contenders, candidates])
    if selectivity.mixtures is not None:
        mixed = selectivity.mixtures @ curves
        peak = (largest(mixed, len(contenders)) * mixed).sum(axis=1, keepdims=True)
        curves = xp.concatenate([curves, mixed / peak])
        contenders = xp.concatenate([contenders, mixed])
    return SelectivityTable(curves, contenders)


def levels(values: Array, effects: Array, selectivity: SelectivityInputs) -> tuple[Array, Array]:
    """[row, 1], twice: the lowest and the highest of each curve."""
    assert selectivity.levels is not None
    xp = namespace(values)
    lowest, top = xp.split(resolved(selectivity.levels, values, effects), 2, axis=1)
    if selectivity.logit_highest is None:
        return lowest, top
    return lowest, xp.where(selectivity.logit_highest > 0, logistic(top), top)


def _by_form(values: Array, effects: Array, form: str, curves: CurvesOfForm, ages: Array) -> Array:
    xp = namespace(values)
    if form in ("by_age", "by_length", "flat"):
        return xp.ones((len(curves.parameters.block), len(ages)))
    parameters = resolved(curves.parameters, values, effects)
    if curves.formula is not None:
        return curves.formula(xp.broadcast_to(ages, (len(parameters), len(ages))), parameters)
    if curves.basis is not None:
        return _log_linear(parameters, curves.basis)
    columns = [parameters[:, k : k + 1] for k in range(parameters.shape[1])]
    if curves.growth_timing is not None:
        columns.append(curves.growth_timing)
    if curves.ends is not None:
        return pinned_double_normal(ages, curves.ends, curves.by_length, *columns)
    formula = legal_share if form == "legal_size" else FORMS[form].formula
    return formula(ages if curves.points is None else curves.points, *columns)


def _log_linear(parameters: Array, basis: Array) -> Array:
    return namespace(parameters).exp((parameters[:, :, None] * basis).sum(axis=1))


def _largest(contenders: Array, forced: Array | None) -> Array:
    """Weights that pick the largest of each row."""
    xp = namespace(contenders)
    weights = 1.0 * (contenders >= TIE * contenders.max(axis=1, keepdims=True))
    if forced is not None:
        weights = xp.where(forced.sum(axis=1, keepdims=True) > 0, forced, weights)
    return weights / weights.sum(axis=1, keepdims=True)
