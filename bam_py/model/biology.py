"""Length, weight, natural mortality and spawning output, by year and age."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, held_fixed, namespace, take
from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.sizes import age_length_key, batch_fecundity, mid_year_length
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model.inputs import Biology, Sizes


class LifeHistory(NamedTuple):
    """An axis of years has one row where nothing varies, so it broadcasts but must not be indexed by year."""

    lengths: Array  # [length row, age], mm
    length_cv: Array  # [length row, 1]
    weights: Array  # [weight row, age], tonnes
    population_weight: Array  # [year or 1, age], tonnes
    m: Array  # [year or 1, age]
    per_spawner: Array  # [year or 1, age]: batch fecundity, or weight
    spawning_output: Array  # [year or 1, age], per fish of either sex


def life_history(values: Array, biology: Biology) -> LifeHistory:
    xp = namespace(values)
    length_cv = take(values, biology.sizes.length_cv)
    lengths = _lengths(values, biology.sizes, biology.ages)
    weights = _weights(biology.sizes, lengths, length_cv)
    eggs = biology.fecundity
    if biology.spawner_size is None:
        per_spawner = xp.asarray(biology.fecundity_table)
    elif eggs is None:
        per_spawner = take(weights, biology.spawner_size)
    else:
        size = take(lengths if eggs.of == "length" else weights / TONNES_PER_UNIT["g"], biology.spawner_size)
        by_formula = batch_fecundity(eggs.form, size, eggs.intercept, eggs.coefficient, eggs.exponent)
        per_spawner = xp.where(size < eggs.below, eggs.value_below, by_formula)
    return LifeHistory(
        lengths=lengths,
        length_cv=length_cv,
        weights=weights,
        population_weight=take(weights, biology.population_weight),
        m=biology.mortality * take(values, biology.m_level) * take(values, biology.m_scale),
        per_spawner=per_spawner,
        spawning_output=biology.spawners * per_spawner,
    )


def _lengths(values: Array, sizes: Sizes, ages: Array) -> Array:
    xp, parts = namespace(values), []
    if curves := sizes.curves:
        linf, k, t0 = (take(values, slots) for slots in (curves.linf, curves.k, curves.t0))
        lengths = mid_year_length(ages, linf, k, t0, curves.timing)
        parts.append(lengths if curves.estimated else held_fixed(lengths))
    if sizes.lengths is not None:
        parts.append(sizes.lengths)
    return xp.concatenate(parts) if parts else xp.zeros((0, len(ages)))


def _weights(sizes: Sizes, lengths: Array, length_cv: Array) -> Array:
    xp, parts = namespace(lengths), []
    if binned := sizes.binned:
        mean_of_bins = age_length_key(lengths, length_cv, binned.edges) @ binned.midpoints
        lengths = xp.where(binned.chosen > 0, mean_of_bins, lengths)
    if sizes.weight_a is not None and sizes.weight_b is not None:
        parts.append(weight_at_length(lengths, sizes.weight_a, sizes.weight_b))
    if sizes.weights is not None:
        parts.append(sizes.weights)
    return xp.concatenate(parts)


def mean_over(years: Array, by_year: Array) -> Array:
    """The mean of [year or 1, age], with the weights `years`."""
    return by_year[0] if len(by_year) == 1 else years @ by_year


def equilibrium_output(years: Array, life: LifeHistory, biology: Biology) -> Array:
    """Spawning output at age in an equilibrium that has the life history of `years`."""
    if biology.equilibrium_output is not None:
        return biology.equilibrium_output
    return mean_over(years, life.spawning_output)


def start_of_year_biomass(numbers: Array, life: LifeHistory) -> Array:
    """[year, age], in tonnes. A year after the last has the last year's weights."""
    weight = life.population_weight
    if 1 < len(weight) < len(numbers):
        weight = namespace(weight).concatenate([weight, weight[-1:]])
    return numbers * weight
