"""Length and weight in each cell, and how lengths are spread within it."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, Values, held_fixed, namespace
from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.growth_forms import MixedPlusGroup, SizeAtAge
from bam_py.formulas.sizes import age_length_key, over_lengths
from bam_py.model.inputs.life import GrowthCurves, Sizes
from bam_py.model.varying import resolved

NO_FISH = 1e-100  # any fewer, and the gradient of their shares would overflow


class SizesByCell(NamedTuple):
    lengths: Array  # [length row, cell], mm
    length_cv: Array  # [length row, cell or 1]
    weights: Array  # [weight row, cell], tonnes
    keys: Array | None  # [length row, group, age, bin of the grid]: shares that sum to 1 over the bins


def sizes_by_cell(
    values: Array, effects: Array, sizes: Sizes, ages: Array, groups: int, numbers: Array | None = None
) -> SizesByCell:
    """`numbers` [year, cell] weigh the old and the new fish of a plus group whose growth varies."""
    xp = namespace(values)
    cells = groups * len(ages)
    parts = [_lengths(values, effects, curves, ages, numbers) for curves in sizes.growth]
    simple = groups == 1 and all(cv.shape[-1] == 1 for _, cv in parts)

    def joined(arrays: list[Array], width: int) -> Array:
        rows = [xp.broadcast_to(one, (len(one), groups, width)).reshape(len(one), -1) for one in arrays]
        return xp.concatenate(rows) if rows else xp.zeros((0, groups * width))

    lengths = joined([length for length, _ in parts], len(ages))
    length_cv = joined([cv for _, cv in parts], 1 if simple else len(ages))
    keys = None
    if grid := sizes.grid:
        keys = age_length_key(lengths, length_cv, grid.edges[:-1], far_tails=True)
        keys = keys.reshape(len(lengths), groups, cells // groups, -1)
    return SizesByCell(lengths, length_cv, _weights(sizes, lengths, length_cv, keys), keys)


def size_at_age(values: Array, effects: Array, curves: GrowthCurves) -> SizeAtAge:
    parameters = {name: resolved(one, values, effects) for name, one in curves.parameters.items()}
    if not curves.estimated:
        parameters = {name: held_fixed(one) for name, one in parameters.items()}
    if curves.anchors is None:
        return SizeAtAge(curves.form, parameters)
    young_age, old_age = curves.anchors
    return SizeAtAge(curves.form, parameters, young_age, old_age, curves.birth_length)


def lengths_within_year(curve: SizeAtAge, curves: GrowthCurves, ages: Array, timing: Values) -> Array:
    """Of a curve that is the same in every year. The last of `ages` is the plus group."""
    xp = namespace(curve.parameters["k"], ages)
    if curves.settled is not None:
        ages = xp.maximum(ages - curves.settled, -timing)
    if curves.plus_group is None and not curves.borrows_growth:
        return curve.length(ages + timing)
    last = ages[..., -1:]
    oldest = curve.length(last)
    if plus := curves.plus_group:
        oldest = curve.plus_group_length(last, plus.oldest, plus.decay, plus.straight)
    if curves.borrows_growth:
        growth = timing * (curve.length(ages + timing + 1) - curve.length(ages + timing))
        return xp.where(ages == last, oldest, curve.length(ages)) + growth
    return xp.where(ages == last, curve.grown(oldest, last, timing), curve.length(ages + timing))


def _mixed_plus_group(
    curve: SizeAtAge, curves: GrowthCurves, ages: Array, numbers: Array | None
) -> MixedPlusGroup | None:
    """Until the `numbers` are known, its share of newcomers is that of an equilibrium."""
    if (plus := curves.plus_group) is None or plus.mixes is None:
        return None
    xp = namespace(curve.parameters["k"])
    newcomers = xp.ones_like(plus.mixes) * -xp.expm1(-plus.decay)
    if numbers is not None:
        oldest = numbers[: len(plus.mixes)].reshape(len(plus.mixes), -1, len(ages))[..., -2:] + NO_FISH
        oldest = oldest if plus.mixed_as is None else oldest[plus.mixed_as]
        newcomers = oldest[..., :1] / oldest.sum(axis=-1, keepdims=True)
    return MixedPlusGroup(lengths_within_year(curve, curves, ages, 0.0)[..., -1:], newcomers, plus.mixes)


def _lengths(
    values: Array, effects: Array, curves: GrowthCurves, ages: Array, numbers: Array | None
) -> tuple[Array, Array]:
    """Mean length and its CV, each [row, group or 1, age or 1]."""
    curve = size_at_age(values, effects, curves)
    if curves.table is not None:
        lengths = curves.table
    elif curves.yearly:
        plus_group = _mixed_plus_group(curve, curves, ages, numbers)
        lengths = curve.lengths_of_cohorts(ages, curves.timing, curves.settled, curves.may_shrink, plus_group)
    else:
        lengths = lengths_within_year(curve, curves, ages, curves.timing)
    stated = curves.spread
    spread = resolved(stated.young, values, effects)
    if stated.old is not None and stated.ends is not None:
        lived = ages + curves.timing - (0.0 if curves.settled is None else curves.settled)
        if stated.by_age:
            place, young, old = (lived, *stated.ends)
        elif curves.table is not None:
            place, young, old = (lengths, lengths[..., :1], lengths[..., -1:])
        else:
            place, young, old = (lengths, *(curve.length(age) for age in stated.ends))
        xp = namespace(place, young)
        along = xp.clip((place - young) / (old - young), 0.0, 1.0)
        if stated.of_first_year and curves.yearly:
            along = along[:1]
        if curves.birth_length is not None:  # it may be above `young_length`
            along = xp.where(lived < stated.ends[0], 0.0, along)
        if stated.jumps:
            along = xp.where(lived >= ages[-1], 1.0, along)
        spread = spread + along * (resolved(stated.old, values, effects) - spread)
    return lengths, spread / lengths if stated.is_sd else spread


def _weights(sizes: Sizes, lengths: Array, length_cv: Array, keys: Array | None) -> Array:
    xp = namespace(lengths)
    parts = []
    if binned := sizes.binned:
        mean_of_bins = age_length_key(lengths, length_cv, binned.edges) @ binned.midpoints
        lengths = xp.where(binned.chosen > 0, mean_of_bins, lengths)
    grid = sizes.grid
    if grid and grid.averages_weight and grid.weight is not None and keys is not None:
        parts.append(over_lengths(keys, grid.weight[None]))
    elif sizes.weight_a is not None and sizes.weight_b is not None:
        parts.append(weight_at_length(lengths, sizes.weight_a, sizes.weight_b))
    if sizes.weights is not None:
        parts.append(sizes.weights)
    return xp.concatenate(parts)
