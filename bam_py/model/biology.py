"""Length, weight, natural mortality, sex and spawning output, by year and cell."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bam_py.formulas.arrays import Array, Values, namespace, take
from bam_py.formulas.mortality import MID_YEAR, GrowingFish, size_shape, year_average_shape
from bam_py.formulas.seasons import Seasons
from bam_py.formulas.structure import Structure
from bam_py.model.inputs.life import Biology, GrowthCurves, SizedMortality
from bam_py.model.places import a_year_older, by_place, movement_by_year
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.sexes import by_settlement, living_to_settle, sparing_plus_group, structure_by_year
from bam_py.model.sizes import lengths_within_year, size_at_age, sizes_by_cell
from bam_py.model.spawning import spawning_by_cell
from bam_py.model.varying import lasting, resolved
from bam_py.model.year import Rates


class LifeHistory(NamedTuple):
    """An axis of years has one row where nothing varies, so it broadcasts but must not be indexed by year."""

    structure: Structure  # its arrays begin with an axis of years; see `structure_over`
    seasons: Seasons  # its movement begins with an axis of years; see `seasons_over`
    # The same for equilibria, without the yearly deviations and covariates of places' shares and of movement.
    lasting_structure: Structure
    lasting_seasons: Seasons
    lives_to_settle: Array  # [year or 1, group], from 1 January; of no groups unless some settle later
    lengths: Array  # [length row, cell], mm
    length_cv: Array  # [length row, cell or 1]
    weights: Array  # [weight row, cell], tonnes
    keys: Array | None  # [length row, group, age, bin of the grid]
    population_weight: Array  # [year or 1, cell], tonnes
    m: Array  # [year or 1, cell], without the yearly deviations and covariates, which equilibria leave out
    yearly_m: Array  # the same, with them
    per_spawner: Array  # [year or 1, cell]: batch fecundity, or weight
    spawning_output: Array  # [year or 1, cell], per fish
    maturity: Array  # [year or 1, cell]: the share that is mature; without sexes, of the females
    mature_weight: Array | None  # [year or 1, cell], tonnes per fish; only with two sexes


def life_history(
    values: Array, biology: Biology, effects: Array | None = None, numbers: Array | None = None
) -> LifeHistory:
    """`numbers` are those of `sizes_by_cell`."""
    effects = values if effects is None else effects
    structure = structure_by_year(values, effects, biology.sexes, biology.ages)
    groups = biology.mortality.shape[1] // structure.ages
    sizes = sizes_by_cell(values, effects, biology.sizes, biology.ages, groups, numbers)
    unscaled_m = biology.mortality
    if biology.m_shape is not None:
        unscaled_m = unscaled_m * m_by_size(values, effects, biology.m_shape, biology.sizes.growth[0])

    def scaled_m(level: Array, scale: Array, of_morph: Array | None = None) -> Array:
        scale = scale if of_morph is None else scale * of_morph
        if groups == 1:
            return unscaled_m * level * scale
        return unscaled_m * namespace(values).repeat(level * scale, structure.ages, axis=1)

    factors = [one for one in (biology.m_level, biology.m_scale, biology.morph_m_scale) if one is not None]
    m = scaled_m(*(lasting(one, values, effects) for one in factors))
    living = m[:, :0]
    if biology.settlement:
        living = living_to_settle(biology.settlement, m, biology.seasons, structure.ages)

    def divided(read: Callable[..., Array]) -> tuple[Structure, Seasons]:
        reader = partial(read, values=values, effects=effects)
        found = by_place(structure, biology.places, reader) if biology.places else structure
        if biology.settlement:
            found = by_settlement(found, biology.settlement, living, reader)
        if biology.movement is None:
            return found, biology.seasons
        return found, biology.seasons._replace(movement=movement_by_year(biology.movement, reader))

    yearly = of_equilibria = divided(resolved)
    may_pass = biology.places or (biology.settlement and biology.settlement.log_shares)
    if may_pass and not biology.equilibria_keep_yearly_shares:
        of_equilibria = divided(lasting)
    if biology.movement and biology.movement.after_birthday:
        yearly = (yearly[0], a_year_older(yearly[1], structure.ages))
    if biology.sexes and biology.sexes.change and biology.sexes.change.spares_plus_group:
        yearly = (sparing_plus_group(yearly[0]), yearly[1])
    passing = any(one.deviation is not None or one.covariates for one in factors)
    return LifeHistory(
        structure=yearly[0],
        seasons=yearly[1],
        lasting_structure=of_equilibria[0],
        lasting_seasons=of_equilibria[1],
        lives_to_settle=living,
        **sizes._asdict(),
        population_weight=take(sizes.weights, biology.population_weight),
        m=m,
        yearly_m=scaled_m(*(resolved(one, values, effects) for one in factors)) if passing else m,
        **spawning_by_cell(values, effects, biology, sizes)._asdict(),
    )


def m_scale(values: Array, biology: Biology) -> Array:
    """The multiplier on the whole curve of M, in the last year and for the first group."""
    return lasting(biology.m_scale, values, values)[-1, 0]


def m_by_size(values: Array, effects: Array, stated: SizedMortality, growth: GrowthCurves) -> Array:
    """[year or 1, cell]. The population's curve is the first of `growth`, or all its rows if it varies."""
    curve = size_at_age(values, effects, growth)
    is_plain = growth.form == "von_bertalanffy" and growth.birth_length is None
    fish = GrowingFish(
        curve.length, curve.linf, curve.parameters["k"], stated.weight_a_grams, stated.weight_b, is_plain
    )

    if stated.from_mid_year:
        middle = lengths_within_year(curve, growth, stated.ages - MID_YEAR, MID_YEAR)
        shape = year_average_shape(middle, curve.grown(middle, stated.ages, 1.0), fish.k)
    else:
        shape = size_shape(stated.shape, stated.ages, fish, stated.exponent)
    if (ages := stated.reference) is not None:
        if stated.from_mid_year:
            reference = shape @ (1.0 * (stated.ages[:, None] == ages))
        else:
            reference = size_shape(stated.shape, ages, fish, stated.exponent)
        shape = shape / reference.mean(axis=-1, keepdims=True)
    shape = shape if growth.yearly else shape[:1]
    return shape.reshape(len(shape), -1)


def structure_over(years: Array, life: LifeHistory) -> Structure:
    """Of an equilibrium that has the life history of `years`."""
    ages, *by_year = life.lasting_structure
    return Structure(ages, *(_mean_of_any_shape(years, one) for one in by_year))


def seasons_over(years: Array, life: LifeHistory) -> Seasons:
    """Of an equilibrium that has the movement of `years`."""
    seasons = life.lasting_seasons
    if seasons.movement is None:
        return seasons
    return seasons._replace(movement=_mean_of_any_shape(years, seasons.movement))


def _mean_of_any_shape(years: Array, by_year: Array | None) -> Array | None:
    if by_year is None:
        return None
    return by_year[0] if len(by_year) == 1 else namespace(years, by_year).tensordot(years, by_year, axes=1)


def mean_over(years: Array, by_year: Array) -> Array:
    """The mean of [year or 1, age], with the weights `years`."""
    return by_year[0] if len(by_year) == 1 else years @ by_year


def equilibrium_output(years: Array, life: LifeHistory, biology: Biology) -> Array:
    """Spawning output at age in an equilibrium that has the life history of `years`."""
    if biology.equilibrium_output is not None:
        return biology.equilibrium_output
    return mean_over(years, life.spawning_output)


def equilibrium_rates(years: Array, life: LifeHistory, biology: Biology, f: Values = 0.0) -> Rates:
    """Under the F by season `f`, with the life history of `years`."""
    seasons = seasons_over(years, life)
    z = seasons.natural(mean_over(years, life.m)) + f
    return in_seasons(Rates(z, equilibrium_output(years, life, biology), biology.spawning_time), seasons)


def start_of_year_biomass(numbers: Array, life: LifeHistory) -> Array:
    """[year, age], in tonnes. A year after the last has the last year's weights."""
    weight = life.population_weight
    if 1 < len(weight) < len(numbers):
        weight = namespace(weight).concatenate([weight, weight[-1:]])
    return numbers * weight
