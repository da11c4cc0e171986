"""From parameters to what each series should have observed."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.cohorts import mean_survival, numbers_per_recruit, survival
from bam_py.formulas.sizes import age_length_key
from bam_py.model.biology import LifeHistory, life_history, mean_over, start_of_year_biomass
from bam_py.model.inputs import Inputs, Sampling
from bam_py.model.population import Population, population
from bam_py.model.selectivity import SelectivityTable, selectivity_table


class Prediction(NamedTuple):
    life: LifeHistory
    selectivity: SelectivityTable
    fleet_selectivity: Array  # [fleet, year, age]: F at age over the fleet's F
    stock: Population
    q: Array  # [index value]
    catch_and_indices: Array  # removals by fleet and year, then index values, in the observations' units
    compositions: tuple[Array, ...]  # for each group, [row, bin]
    effects: Array  # the vector that the random effects were read from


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
        catch_fy     = F_fy Σ_a s_fya w_fya N_ya (1 − e^(−Z_ya)) / Z_ya
        index_y      = q_y Σ_a s_ya w_ya N_ya e^(−t Z_ya), or q_y SSB_y

    A composition is each age's share of such a sum, passed through an age-length key or ageing error.
    `peaks` fixes which age is each curve's peak; see `bam_py.model.selectivity`. Whatever may be a random
    effect is read from `effects`, a second copy of `values` by which a Laplace fit differentiates.
    A given `stock`, such as a projected one, is sampled in place of the one that `values` imply.
    """
    xp, sampling, catchability = namespace(values), inputs.sampling, inputs.catchability
    effects, life = values if effects is None else effects, life_history(values, inputs.biology)
    selectivity = selectivity_table(values, inputs.selectivity, inputs.biology.ages, peaks, effects)
    # The fleets' rows are gathered apart from the rest, since the gradient of a slice is a slow padding.
    fleets, years = inputs.fishing.fished.shape
    of_fleets, of_samples = slice(fleets * years), slice(fleets * years, None)
    fleet_selectivity = _selected(selectivity, sampling, of_fleets).reshape(fleets, years, -1)
    stock = stock or population(values, effects, inputs, life, fleet_selectivity)

    mean_numbers = stock.numbers[:-1] * mean_survival(stock.z)
    at_surveys = stock.numbers[:-1] * survival(stock.z_within_year, sampling.timings[:, None, None])
    present = xp.concatenate([mean_numbers, at_surveys.reshape(-1, mean_numbers.shape[1])])
    measures = xp.concatenate([xp.ones_like(life.weights[:1]), life.weights])
    per_fish = _counted(measures, sampling, of_fleets).reshape(fleet_selectivity.shape)
    caught = (mean_numbers * fleet_selectivity * per_fish).sum(axis=2)
    selected = take(present, sampling.source[of_samples]) * _selected(selectivity, sampling, of_samples)

    q, unit = _catchability(values, effects, inputs, life, stock), inputs.catch_and_indices.unit
    by_index, by_composition = xp.split(selected * _counted(measures, sampling, of_samples), [len(q)])
    indices = by_index.sum(axis=1)
    if catchability.of_spawners is not None:
        indices = xp.where(catchability.of_spawners > 0, take(stock.ssb, catchability.year), indices)
    catch_and_indices = xp.concatenate([(stock.f * caught).ravel(), q * indices]) * unit
    compositions = _compositions(by_composition, inputs, life)
    return Prediction(
        life, selectivity, fleet_selectivity, stock, q, catch_and_indices, compositions, effects
    )


def _selected(selectivity: SelectivityTable, sampling: Sampling, rows: slice) -> Array:
    """The share of each age that these rows take."""
    selected = take(selectivity.curves, sampling.curve[rows])
    return selected if sampling.fate is None else selected * sampling.fate[rows]


def _counted(measures: Array, sampling: Sampling, rows: slice) -> Array:
    """What one fish of each age adds to these rows: 1, its weight, or nothing."""
    counted = take(measures, sampling.measure[rows])
    return counted if sampling.ages is None else counted * sampling.ages[rows]


def _catchability(
    values: Array, effects: Array, inputs: Inputs, life: LifeHistory, stock: Population
) -> Array:
    xp, catchability = namespace(values), inputs.catchability
    log_q = take(values, catchability.log_q)
    if catchability.steps is not None:
        steps, position = catchability.steps
        log_q = log_q + take(xp.cumsum(take(effects, steps), axis=1).ravel(), position)
    if density := catchability.density:
        curve, years = stock.stock_recruit, inputs.biology.unfished_years
        recruits = curve.equilibrium_recruits(curve.unfished_spawners, stock.bias)
        per_recruit = numbers_per_recruit(mean_over(years, life.m)) * mean_over(years, life.population_weight)
        biomass = take(start_of_year_biomass(stock.numbers, life), catchability.year)
        depletion = (biomass * density.ages).sum(axis=1) / (density.ages @ (recruits * per_recruit))
        log_q = log_q - take(values, density.exponent) * xp.log(depletion)
    if catchability.trend is None:
        return xp.exp(log_q)
    rate, years = catchability.trend
    return xp.exp(log_q) * (1 + take(values, rate) * years)


def _as_shares(rows: Array) -> Array:
    """A row with no fish, as in a year when none were released, stays empty."""
    totals = rows.sum(axis=1, keepdims=True)
    return rows * (1 / namespace(rows).where(totals > 0, totals, 1.0))


def _keyed_lengths(inputs: Inputs) -> slice:
    """The rows of lengths that need an age-length key, which is dear: all, if any block picks its own."""
    rows = [block.length_row for group in inputs.compositions for block in group.blocks]
    curves = [row for row in rows if isinstance(row, int)]
    if len(curves) < sum(row is not None for row in rows):
        return slice(0, None)
    return slice(min(curves), max(curves) + 1)


def _compositions(sampled: Array, inputs: Inputs, life: LifeHistory) -> tuple[Array, ...]:
    xp, at_age = namespace(sampled), _as_shares(sampled)
    if inputs.length_edges is not None:
        keyed = _keyed_lengths(inputs)
        keys = age_length_key(life.lengths[keyed], life.length_cv[keyed], inputs.length_edges)
    groups, used = [], 0
    for group in inputs.compositions:
        rows = []
        for block in group.blocks:
            shares = at_age[used : used + block.sources]
            used += block.sources
            if block.pooling is not None:
                shares = block.pooling @ shares
            if block.length_row is None:
                binned = shares @ block.to_bins
            elif isinstance(block.length_row, int):
                binned = shares @ keys[block.length_row - keyed.start]
            else:
                binned = (shares[:, :, None] * take(keys, block.length_row)).sum(axis=1)
            rows.append(_as_shares(binned) if block.rescaled else binned)
        groups.append(xp.concatenate(rows))
    return tuple(groups)
