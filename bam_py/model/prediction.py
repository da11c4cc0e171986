"""From parameters to what each series should have observed."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.model import observations
from bam_py.model.biology import (
    LifeHistory,
    equilibrium_rates,
    life_history,
    mean_over,
    start_of_year_biomass,
    structure_over,
)
from bam_py.model.inputs import Inputs, Sampling
from bam_py.model.patterns import OF_WEIGHT, PatternCurves, pattern_curves
from bam_py.model.places import stock_by_area
from bam_py.model.population import Population, met_by_fleets, population
from bam_py.model.selectivity import SelectivityTable, curve_tables
from bam_py.model.varying import resolved

# Far above a size limit the share released, 1 − retention, is rounding error. They weigh the cell's mean.
ROUNDING_NOISE = 1e-9
# The stock's series by year that an index may follow. Each fleet's F comes after them, and then each
# area's own.
FOLLOWED_SERIES = ("spawners", "recruits", "depletion", "recruitment_deviations", "pre_recruits")
FOLLOWED_BY_AREA = FOLLOWED_SERIES[:3]


class Prediction(NamedTuple):
    life: LifeHistory
    selectivity: SelectivityTable
    fleet_selectivity: Array  # [fleet, year, cell]: F in each cell over the fleet's F
    stock: Population
    q: Array  # [index value]
    catch_and_indices: Array  # in the observations' rows and units
    compositions: tuple[Array, ...]  # for each group, [row, bin]
    effects: Array  # the vector that the random effects were read from
    by_length: SelectivityTable | None
    patterns: PatternCurves | None
    mean_lengths: Array | None  # [2, row]: the mean, and the SD of one fish's length
    catch_multipliers: Array | None = None  # [fleet, year]: reported catch over true catch


def predict(
    values: Array,
    inputs: Inputs,
    peaks: Array | None = None,
    effects: Array | None = None,
    stock: Population | None = None,
) -> Prediction:
    """Runs the stock through time at the parameter vector `values`, and samples it as each series did.

    With s a selectivity, w a weight at age (or 1 for numbers) and t a survey's time of year:

        Z_ya         = M_ya + Σ_f F_fy s_fya
        N_(y+1)(a+1) = N_ya e^(−Z_ya), and the last age also keeps its own survivors
        catch_fy     = F_fy Σ_a s_fya w_fya N_ya (1 − e^(−Z_ya)) / Z_ya, times any catch multiplier
        index_y      = q_y Σ_a s_ya w_ya N_ya e^(−t Z_ya), or q_y SSB_y

    With curves by length, s and w are means over the lengths at each age; see `bam_py.model.patterns`.
    A composition is each age's share of such a sum, passed through an age-length key or ageing error.
    `peaks` fixes which age is each curve's peak; see `bam_py.model.selectivity`. Whatever may be a random
    effect is read from `effects`, a second copy of `values` by which a Laplace fit differentiates.
    A given `stock`, such as a projected one, is sampled in place of the one that `values` imply.
    """
    effects = values if effects is None else effects
    life = life_history(values, inputs.biology, effects)
    if any(one.plus_group and one.plus_group.mixes is not None for one in inputs.biology.sizes.growth):
        # The plus group's length depends on the numbers, which barely depend on it. So two passes are enough.
        numbers = (stock or _predicted(values, inputs, peaks, effects, life, None).stock).numbers
        life = life_history(values, inputs.biology, effects, numbers)
    return _predicted(values, inputs, peaks, effects, life, stock)


def _predicted(
    values: Array,
    inputs: Inputs,
    peaks: Array | None,
    effects: Array,
    life: LifeHistory,
    stock: Population | None,
) -> Prediction:
    xp = namespace(values)
    rows = inputs.rows
    sampling = inputs.sampling
    catchability = inputs.catchability
    selectivity, by_length = curve_tables(values, inputs, peaks, effects)
    curves = selectivity.curves
    patterns = None
    if stated := sampling.patterns:
        length_curves = by_length.curves if by_length else None
        patterns = pattern_curves(stated, curves, length_curves, life, inputs.biology.sizes.grid)
        curves = patterns.table
    # The fleets' rows are gathered apart from the rest, since the gradient of a slice is a slow padding.
    fleet_selectivity = seen = rows.by_fleet(_selected(curves, sampling.curve, sampling, rows.catches))
    if stated:
        dead = stated.dead.ravel() * stated.moments
        fleet_selectivity = rows.by_fleet(_selected(curves, dead, sampling, rows.catches))
    measures = xp.concatenate([xp.ones_like(life.weights[:1]), life.weights])
    per_fish = seen * rows.by_fleet(_counted(measures, sampling, rows.catches))
    multipliers = None
    if (stated_multipliers := inputs.catch_and_indices.catch_multipliers) is not None:
        multipliers = resolved(stated_multipliers, values, effects)
        per_fish = per_fish * multipliers[:, :, None]
    stock = stock or population(values, effects, inputs, life, fleet_selectivity, per_fish)

    mean_numbers = stock.years.mean_numbers
    at_surveys = stock.years.numbers_at(sampling.timings[:, None, None])
    cells = at_surveys.shape[-1]
    over_spans = mean_numbers
    if sampling.spans is not None:
        over_spans = xp.swapaxes(stock.seasons.met(mean_numbers, sampling.spans), 0, 1).reshape(-1, cells)
    present = xp.concatenate([over_spans, at_surveys.reshape(-1, cells)])
    exposed = take(present, sampling.source[rows.samples]) * _counted(measures, sampling, rows.samples)
    if sampling.retention is not None:
        exposed = exposed * sampling.retention[rows.samples]
    curve = sampling.curve[rows.samples]
    taken = exposed * take(curves, curve)
    by_index, by_denominator, by_mean_length, by_composition = (
        observations.SampledRows(*parts)
        for parts in zip(*map(rows.split_samples, (exposed, curve, taken)), strict=True)
    )

    q = resolved(catchability.q, values, effects, _scarcity(inputs, life, stock))
    indices = by_index.taken.sum(axis=1)
    if catchability.follows is not None:
        follows, position = catchability.follows
        indices = xp.where(follows > 0, take(_followed_series(inputs, life, stock), position), indices)
    if catchability.power is not None:
        power, unit = catchability.power
        indices = unit * (indices / unit + observations.NO_FISH) ** take(values, power)
    caught_per_f = (met_by_fleets(stock.seasons, mean_numbers) * per_fish).sum(axis=2)
    return Prediction(
        life=life,
        selectivity=selectivity,
        fleet_selectivity=fleet_selectivity,
        stock=stock,
        q=q,
        catch_and_indices=_as_observed(inputs, stock.f, caught_per_f, q * indices, by_denominator.taken),
        compositions=observations.compositions(by_composition, inputs, life, patterns, stock.f),
        effects=effects,
        catch_multipliers=multipliers,
        by_length=by_length,
        patterns=patterns,
        mean_lengths=observations.mean_lengths(by_mean_length, patterns)
        if patterns and rows.mean_lengths
        else None,
    )


def _followed_series(inputs: Inputs, life: LifeHistory, stock: Population) -> Array:
    xp = namespace(stock.ssb)
    strength = xp.exp(stock.deviations)
    unfished = stock.stock_recruit.virgin_ssb(stock.bias)
    series = [
        stock.ssb,
        stock.recruits,
        stock.ssb / unfished,
        strength,
        stock.ssb * strength,
        stock.f.ravel(),
    ]
    if inputs.catchability.follows_areas and (places := inputs.biology.places):
        by_area = stock_by_area(
            stock.years, life.population_weight, life.lives_to_settle, *places.kinds_and_areas
        )
        series += [one.T.ravel() for one in (by_area["ssb"], by_area["recruits"], by_area["ssb"] / unfished)]
    return xp.concatenate(series)


def _as_observed(inputs: Inputs, f: Array, caught_per_f: Array, indices: Array, denominators: Array) -> Array:
    """In the observations' units, as ratios where they are such, and averaged over any pooled years."""
    xp = namespace(caught_per_f)
    data = inputs.catch_and_indices
    if data.denominator is None:
        predicted = inputs.rows.joined(f * caught_per_f, indices) * data.unit
    else:
        # F cancels between the fish that were released and those that were kept.
        f = xp.where(inputs.rows.by_fleet(data.denominator) > 0, 1.0, f)
        below = xp.concatenate([xp.ones(1), denominators.sum(axis=1) + observations.NO_FISH])
        predicted = inputs.rows.joined(f * caught_per_f, indices) * data.unit / take(below, data.denominator)
    if data.pooled is None:
        return predicted
    sources, weights = data.pooled
    return (take(predicted, sources) * weights).sum(axis=1)


def _selected(curves: Array, curve: Array, sampling: Sampling, rows: slice) -> Array:
    """The share of each cell that these rows take."""
    selected = take(curves, curve[rows])
    return selected if sampling.retention is None else selected * sampling.retention[rows]


def _counted(measures: Array, sampling: Sampling, rows: slice) -> Array:
    """What one fish of each age adds to these rows: 1, its weight, or nothing."""
    counted = take(measures, sampling.measure[rows])
    return counted if sampling.ages is None else counted * sampling.ages[rows]


def peak_selectivity(inputs: Inputs, prediction: Prediction) -> Array:
    """[fleet, year]: the top of each fleet's curve, before any fish are released."""
    if (stated := inputs.sampling.patterns) and prediction.patterns:
        return take(prediction.patterns.table.max(axis=1), stated.met * stated.moments)
    return take(prediction.selectivity.curves.max(axis=1), inputs.rows.by_fleet(inputs.sampling.curve))


def heaviness(inputs: Inputs, prediction: Prediction) -> Array | None:
    """[fleet, year, cell]: the mean weight of the fish that a fleet kills, over that of all in their cell."""
    stated = inputs.sampling.patterns
    if stated is None or prediction.patterns is None or stated.moments <= OF_WEIGHT:
        return None
    fish, weight = (
        take(prediction.patterns.table, stated.dead * stated.moments + row) for row in (0, OF_WEIGHT)
    )
    return (weight * fish + ROUNDING_NOISE**2) / (fish**2 + ROUNDING_NOISE**2)


def _scarcity(inputs: Inputs, life: LifeHistory, stock: Population) -> Array | None:
    """[index value]: −ln of biomass over unfished biomass, if any catchability depends on density."""
    if (ages := inputs.catchability.density_ages) is None:
        return None
    years = inputs.biology.unfished_years
    recruits = stock.stock_recruit.equilibrium_recruits(stock.stock_recruit.unfished_spawners, stock.bias)
    unfished = recruits * equilibrium_rates(years, life, inputs.biology).per_recruit(
        structure_over(years, life)
    )
    biomass = take(start_of_year_biomass(stock.numbers, life), inputs.catchability.year)
    depletion = (biomass * ages).sum(axis=1) / (ages @ (unfished * mean_over(years, life.population_weight)))
    return -namespace(depletion).log(depletion)
