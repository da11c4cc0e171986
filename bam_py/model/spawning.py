"""Maturity, and what each fish adds to SSB."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.sizes import batch_fecundity, over_lengths
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model.inputs.life import Biology, CurveByYear, FecundityAtSize
from bam_py.model.selectivity import selectivity_table
from bam_py.model.sizes import SizesByCell

NO_EGGS = 1e-100  # keeps a cell without eggs from dividing zero by zero


class SpawningByCell(NamedTuple):
    """Each is [year or 1, cell]."""

    per_spawner: Array  # batch fecundity, or weight
    spawning_output: Array  # per fish, mature or not
    maturity: Array  # the share of the fish that are mature
    mature_weight: Array | None  # tonnes per fish, mature or not; only in a model with two sexes


def spawning_by_cell(values: Array, effects: Array, biology: Biology, sizes: SizesByCell) -> SpawningByCell:
    per_spawner = _per_spawner(biology, sizes)
    # The shares of the fish, of their eggs and of their weight that curves of maturity leave.
    of_fish = of_eggs = of_weight = None
    grid = biology.sizes.grid
    if (at_length := biology.at_length) and grid and sizes.keys is not None:
        keys = take(sizes.keys, at_length.length_row)
        if at_length.averages_fecundity:
            per_spawner = over_lengths(keys, at_length.per_spawner[None])
        if at_length.maturity and grid.weight is not None:
            mature = _curve(values, effects, at_length.maturity, grid.midpoints)
            of_fish = over_lengths(keys, mature)
            of_eggs, of_weight = (
                over_lengths(keys, mature * each) / (over_lengths(keys, each[None]) + NO_EGGS)
                for each in (at_length.per_spawner, grid.weight)
            )
    by_age = None
    if biology.maturity_by_age:
        by_age = _curve(values, effects, biology.maturity_by_age, biology.ages)
        by_age = by_age.reshape(len(by_age), -1)

    def of_mature(stated: Array, by_length: Array | None) -> Array:
        for share in (by_age, by_length):
            stated = stated if share is None else stated * share
        return stated

    mature_weight = None
    if biology.spawner_weight is not None:
        mature_weight = of_mature(biology.maturity * take(sizes.weights, biology.spawner_weight), of_weight)
    return SpawningByCell(
        per_spawner=per_spawner,
        spawning_output=of_mature(biology.spawners * per_spawner, of_eggs),
        maturity=of_mature(biology.maturity, of_fish),
        mature_weight=mature_weight,
    )


def eggs_at_size(eggs: FecundityAtSize, size: Array) -> Array:
    """`size` is in mm or in grams."""
    by_formula = batch_fecundity(eggs.form, size, eggs.intercept, eggs.coefficient, eggs.exponent)
    return namespace(size).where(size < eggs.below, eggs.value_below, by_formula)


def _per_spawner(biology: Biology, sizes: SizesByCell) -> Array:
    """Of a fish of the mean size."""
    if biology.spawner_size is None:
        return namespace(sizes.weights).asarray(biology.fecundity_table)
    if (eggs := biology.fecundity) is None:
        return take(sizes.weights, biology.spawner_size)
    table = sizes.lengths if eggs.of == "length" else sizes.weights / TONNES_PER_UNIT["g"]
    return eggs_at_size(eggs, take(table, biology.spawner_size))


def _curve(values: Array, effects: Array, curve: CurveByYear, points: Array) -> Array:
    """[year or 1, group, point]"""
    return take(selectivity_table(values, curve.table, points, None, effects).curves, curve.rows)
