"""Length, weight, natural mortality and spawning output, by year and age."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, Values, held_fixed, namespace, take
from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.sizes import age_length_key, batch_fecundity, mid_year_length
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model.inputs import Biology, Sizes
from bam_py.model.varying import block_values, resolved
from bam_py.model.year import Rates


class LifeHistory(NamedTuple):
    """An axis of years has one row where nothing varies, so it broadcasts but must not be indexed by year."""

    lengths: Array  # [length row, age], mm
    length_cv: Array  # [length row, 1]
    weights: Array  # [weight row, age], tonnes
    population_weight: Array  # [year or 1, age], tonnes
    m: Array  # [year or 1, age], without the yearly deviations, which equilibria leave out
    yearly_m: Array  # the same, with them
    per_spawner: Array  # [year or 1, age]: batch fecundity, or weight
    spawning_output: Array  # [year or 1, age], per fish of either sex


def life_history(values: Array, biology: Biology, effects: Array | None = None) -> LifeHistory:
    xp = namespace(values)
    effects = values if effects is None else effects
    length_cv = resolved(biology.sizes.length_cv, values, effects)
    lengths = _lengths(values, effects, biology.sizes, biology.ages)
    unscaled_m = biology.mortality * take(values, biology.m_level)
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
        m=unscaled_m * m_scale(values, biology),
        yearly_m=unscaled_m * resolved(biology.m_scale, values, effects),
        per_spawner=per_spawner,
        spawning_output=biology.spawners * per_spawner,
    )


def m_scale(values: Array, biology: Biology) -> Array:
    """The one multiplier on the whole curve of M."""
    return block_values(biology.m_scale, values)[0, 0]


def _lengths(values: Array, effects: Array, sizes: Sizes, ages: Array) -> Array:
    xp = namespace(values)
    parts = []
    if curves := sizes.curves:
        linf, k, t0 = (resolved(one, values, effects) for one in (curves.linf, curves.k, curves.t0))
        lengths = mid_year_length(ages, linf, k, t0, curves.timing)
        parts.append(lengths if curves.estimated else held_fixed(lengths))
    if sizes.lengths is not None:
        parts.append(sizes.lengths)
    return xp.concatenate(parts) if parts else xp.zeros((0, len(ages)))


def _weights(sizes: Sizes, lengths: Array, length_cv: Array) -> Array:
    xp = namespace(lengths)
    parts = []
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


def equilibrium_rates(years: Array, life: LifeHistory, biology: Biology, f: Values = 0.0) -> Rates:
    """Under the F at age `f`, with the life history of `years`."""
    z = mean_over(years, life.m) + f
    return Rates(z, equilibrium_output(years, life, biology), biology.spawning_time)


def start_of_year_biomass(numbers: Array, life: LifeHistory) -> Array:
    """[year, age], in tonnes. A year after the last has the last year's weights."""
    weight = life.population_weight
    if 1 < len(weight) < len(numbers):
        weight = namespace(weight).concatenate([weight, weight[-1:]])
    return numbers * weight
