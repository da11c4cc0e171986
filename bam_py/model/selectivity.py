"""The table of every selectivity curve in a model.

Rescaling a curve, flattening it after its peak and taking an envelope each pick the largest of some
contenders, which puts a kink in the objective wherever two of them tie. `peaks` [choice, contender] lets the
caller make those choices instead, as weights that sum to 1, and so work on a smooth piece of the objective.
A row of zeros leaves the choice to the values.
"""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, logistic, namespace, running_sum, take
from bam_py.formulas.selectivity import FORMS
from bam_py.model.inputs import CurvesOfForm, SelectivityInputs
from bam_py.model.varying import resolved

# Compiled code may round the same value differently in two places, so a tie cannot be tested exactly.
TIE = 1 - 1e-13


class SelectivityTable(NamedTuple):
    curves: Array  # [row, age]: by form, then the flat-topped copies, the envelopes and the mixtures
    contenders: Array  # [choice, contender]: for each row by form, each envelope's ages, each mixture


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
        set_value = set_value + take(values, selectivity.set_parameter)
    if selectivity.set_logit is not None:
        estimated, slots = selectivity.set_logit
        set_value = xp.where(estimated > 0, logistic(take(values, slots)), set_value)
    curves = xp.where(selectivity.is_set > 0, set_value, curves)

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


def _by_form(values: Array, effects: Array, form: str, curves: CurvesOfForm, ages: Array) -> Array:
    xp = namespace(values)
    if form == "by_age":
        return xp.ones((len(curves.parameters.block), len(ages)))
    parameters = resolved(curves.parameters, values, effects)
    columns = [parameters[:, k : k + 1] for k in range(parameters.shape[1])]
    if curves.growth_timing is not None:
        columns.append(curves.growth_timing)
    return FORMS[form].formula(ages, *columns)


def _largest(contenders: Array, forced: Array | None) -> Array:
    """Weights that pick the largest of each row."""
    xp = namespace(contenders)
    weights = 1.0 * (contenders >= TIE * contenders.max(axis=1, keepdims=True))
    if forced is not None:
        weights = xp.where(forced.sum(axis=1, keepdims=True) > 0, forced, weights)
    return weights / weights.sum(axis=1, keepdims=True)
