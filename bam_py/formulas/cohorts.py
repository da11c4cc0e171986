"""Survival and catch. Age is the last axis, and the last age is a plus group."""

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace, running_sum


def survival(z: Array, part_of_year: Values = 1.0) -> Array:
    """e^(−Z t)"""
    return namespace(z).exp(-z * part_of_year)


def mean_survival(z: Array) -> Array:
    """(1 − e^−Z) / Z: the share alive, averaged over the year."""
    return (1.0 - survival(z)) / z


def catch_at_age(numbers: Values, f: Values, z: Array) -> Array:
    """Baranov's equation, N F (1 − e^−Z) / Z."""
    return numbers * f * mean_survival(z)


def grow_older(survivors: Array, recruits: Array) -> Array:
    """Next year's numbers at age, from those alive at the end of this year."""
    xp = namespace(survivors, recruits)
    oldest = survivors[..., -2:-1] + survivors[..., -1:]
    return xp.concatenate([recruits[..., None], survivors[..., :-2], oldest], axis=-1)


def numbers_per_recruit(z: Array) -> Array:
    """Equilibrium numbers at the start of the year, for one recruit."""
    ages, reached = z.shape[-1], survival(running_sum(z, inclusive=False))
    return reached / (1.0 - survival(z) * (np.arange(ages) == ages - 1))


def spawning_biomass(numbers: Array, z: Array, output: Array, spawning_time: Values) -> Array:
    """Σ N e^(−Z t) × spawning output per fish."""
    return (numbers * survival(z, spawning_time) * output).sum(axis=-1)


def spawners_per_recruit(z: Array, output: Array, spawning_time: Values) -> Array:
    return spawning_biomass(numbers_per_recruit(z), z, output, spawning_time)
