"""From the fish that were sampled to compositions and mean lengths."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.sizes import age_length_key, over_ages, over_lengths
from bam_py.model.biology import LifeHistory
from bam_py.model.inputs import CompositionBlock, Inputs
from bam_py.model.patterns import OF_LENGTH, OF_SQUARED_LENGTH, PatternCurves
from bam_py.model.sizes import NO_FISH

LEAST_F = 1e-30  # so that a sample still has shares in a year when none of its fleets fished
SMALLEST_VARIANCE = 1e-6  # mm², where all the fish of an age lie in one bin


class SampledRows(NamedTuple):
    """Some rows of `Sampling`."""

    exposed: Array  # [row, cell]: the fish that count, before any curve acts
    curve: Array  # [row]
    taken: Array  # [row, cell]: after the curves


def mean_lengths(sampled: SampledRows, patterns: PatternCurves) -> Array:
    """[2, row]: the mean length of the fish in each row, and the SD of their lengths."""
    xp = namespace(sampled.taken)
    shares = sampled.exposed * _over_totals(sampled.taken)
    mean, square = (
        (shares * take(patterns.table, sampled.curve + moment)).sum(axis=1)
        for moment in (OF_LENGTH, OF_SQUARED_LENGTH)
    )
    return xp.stack([mean, xp.sqrt(xp.maximum(square - mean**2, SMALLEST_VARIANCE))])


def compositions(
    sampled: SampledRows, inputs: Inputs, life: LifeHistory, patterns: PatternCurves | None, f: Array
) -> tuple[Array, ...]:
    """For each group of them, [row, bin]. `f` is [fleet, year]."""
    xp = namespace(sampled.taken)
    at_age = _as_shares(sampled.taken)
    if inputs.length_edges is not None:
        keyed = _keyed_lengths(inputs)
        keys = age_length_key(life.lengths[keyed], life.length_cv[keyed], inputs.length_edges)
    groups = []
    used = 0
    for group in inputs.compositions:
        rows = []
        for block in group.blocks:
            here = slice(used, used + block.sources)
            used = here.stop
            shares = at_age[here]
            fish = sampled.taken[here]
            amounts = fish
            if block.length_row is not None and patterns and life.keys is not None:
                amounts = _on_grid(
                    block, sampled.exposed[here], sampled.curve[here], inputs, life.keys, patterns
                )
                shares = _as_shares(amounts)
            if block.fleet_f is not None:
                if block.to_bins is None:
                    amounts = _through_keys(amounts, block, keys, keyed)
                shares = _as_shares(_over_fleets(amounts, f, block.fleet_f))
                fish = _over_fleets(fish, f, block.fleet_f)
            if block.pooling is not None:
                if block.pools_numbers:
                    shares = _as_shares(block.pooling @ (shares * fish.sum(axis=1)[:, None]))
                else:
                    shares = block.pooling @ shares
            if block.to_bins is not None:
                binned = shares @ block.to_bins
            else:
                binned = _through_keys(shares, block, keys, keyed) if block.fleet_f is None else shares
            rows.append(_as_shares(binned) if block.rescaled else binned)
        groups.append(xp.concatenate(rows))
    return tuple(groups)


def _through_keys(by_cell: Array, block: CompositionBlock, keys: Array, keyed: slice) -> Array:
    """By length, in a model without a grid. `keys` are those of the rows of lengths in `keyed`."""
    if isinstance(block.length_row, int):
        return by_cell @ keys[block.length_row - keyed.start]
    assert block.length_row is not None
    return (by_cell[:, :, None] * take(keys, block.length_row)).sum(axis=1)


def _over_fleets(per_f: Array, f: Array, positions: Array) -> Array:
    """Each year's catch by all of a sample's fleets, from what each would take at an F of 1."""
    each = take(f.ravel(), positions)[:, :, None] + LEAST_F
    return (each * per_f.reshape(*positions.shape, -1)).sum(axis=0)


def _on_grid(
    block: CompositionBlock,
    exposed: Array,
    curve: Array,
    inputs: Inputs,
    keys: Array,
    patterns: PatternCurves,
) -> Array:
    """Each source's fish by cell among some lengths, or else by group and length."""
    assert inputs.sampling.patterns and patterns.age_terms is not None and patterns.length_terms is not None
    assert block.length_row is not None
    pattern = curve // inputs.sampling.patterns.moments
    keys = keys[block.length_row][None] if isinstance(block.length_row, int) else take(keys, block.length_row)
    total = 0.0 * exposed[:, :1]
    for by_age, by_length in zip(patterns.age_terms, patterns.length_terms, strict=True):
        numbers = exposed * take(by_age, pattern)
        at_length = take(by_length, pattern)
        if block.among is None:
            total = total + (over_ages(keys, numbers) * at_length).reshape(len(numbers), -1)
        else:
            total = total + numbers * over_lengths(keys, at_length * block.among)
    return total


def _over_totals(rows: Array) -> Array:
    totals = rows.sum(axis=1, keepdims=True)
    return 1 / namespace(rows).where(totals > NO_FISH, totals, 1.0)


def _as_shares(rows: Array) -> Array:
    """A row with no fish, as in a year when none were released, stays empty."""
    return rows * _over_totals(rows)


def _keyed_lengths(inputs: Inputs) -> slice:
    """The rows of lengths that need an age-length key, which is dear: all, if any block picks its own."""
    rows = [block.length_row for group in inputs.compositions for block in group.blocks]
    curves = [row for row in rows if isinstance(row, int)]
    if len(curves) < sum(row is not None for row in rows):
        return slice(0, None)
    return slice(min(curves), max(curves) + 1)
