"""From parameters to what each series should have observed."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.sizes import age_length_key
from bam_py.model.biology import LifeHistory, life_history, mean_over, start_of_year_biomass
from bam_py.model.inputs import Inputs, Sampling
from bam_py.model.population import Population, population
from bam_py.model.selectivity import SelectivityTable, selectivity_table
from bam_py.model.varying import resolved


class Prediction(NamedTuple):
    life: LifeHistory
    selectivity: SelectivityTable
    fleet_selectivity: Array  # [fleet, year, age]: F at age over the fleet's F
    stock: Population
    q: Array  # [index value]
    catch_and_indices: Array  # in the observations' rows and units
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
    xp = namespace(values)
    rows = inputs.rows
    sampling = inputs.sampling
    catchability = inputs.catchability
    effects = values if effects is None else effects
    life = life_history(values, inputs.biology, effects)
    selectivity = selectivity_table(values, inputs.selectivity, inputs.biology.ages, peaks, effects)
    # The fleets' rows are gathered apart from the rest, since the gradient of a slice is a slow padding.
    fleet_selectivity = rows.by_fleet(_selected(selectivity, sampling, rows.catches))
    measures = xp.concatenate([xp.ones_like(life.weights[:1]), life.weights])
    per_fish = fleet_selectivity * rows.by_fleet(_counted(measures, sampling, rows.catches))
    stock = stock or population(values, effects, inputs, life, fleet_selectivity, per_fish)

    mean_numbers = stock.years.mean_numbers
    at_surveys = stock.years.numbers_at(sampling.timings[:, None, None])
    present = xp.concatenate([mean_numbers, at_surveys.reshape(-1, mean_numbers.shape[1])])
    caught_per_f = (mean_numbers * per_fish).sum(axis=2)
    selected = take(present, sampling.source[rows.samples]) * _selected(selectivity, sampling, rows.samples)

    q = resolved(catchability.q, values, effects, _scarcity(inputs, life, stock))
    by_index, by_composition = rows.split_samples(selected * _counted(measures, sampling, rows.samples))
    indices = by_index.sum(axis=1)
    if catchability.of_spawners is not None:
        indices = xp.where(catchability.of_spawners > 0, take(stock.ssb, catchability.year), indices)
    catch_and_indices = rows.joined(stock.f * caught_per_f, q * indices) * inputs.catch_and_indices.unit
    compositions = _compositions(by_composition, inputs, life)
    return Prediction(
        life, selectivity, fleet_selectivity, stock, q, catch_and_indices, compositions, effects
    )


def _selected(selectivity: SelectivityTable, sampling: Sampling, rows: slice) -> Array:
    """The share of each age that these rows take."""
    selected = take(selectivity.curves, sampling.curve[rows])
    return selected if sampling.retention is None else selected * sampling.retention[rows]


def _counted(measures: Array, sampling: Sampling, rows: slice) -> Array:
    """What one fish of each age adds to these rows: 1, its weight, or nothing."""
    counted = take(measures, sampling.measure[rows])
    return counted if sampling.ages is None else counted * sampling.ages[rows]


def peak_selectivity(inputs: Inputs, prediction: Prediction) -> Array:
    """[fleet, year]: the top of each fleet's curve, before any fish are released."""
    return take(prediction.selectivity.curves.max(axis=1), inputs.rows.by_fleet(inputs.sampling.curve))


def _scarcity(inputs: Inputs, life: LifeHistory, stock: Population) -> Array | None:
    """[index value]: −ln of biomass over unfished biomass, if any catchability depends on density."""
    if (ages := inputs.catchability.density_ages) is None:
        return None
    years = inputs.biology.unfished_years
    recruits = stock.stock_recruit.equilibrium_recruits(stock.stock_recruit.unfished_spawners, stock.bias)
    unfished = recruits * inputs.structure.per_recruit(mean_over(years, life.m))
    biomass = take(start_of_year_biomass(stock.numbers, life), inputs.catchability.year)
    depletion = (biomass * ages).sum(axis=1) / (ages @ (unfished * mean_over(years, life.population_weight)))
    return -namespace(depletion).log(depletion)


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
    xp = namespace(sampled)
    at_age = _as_shares(sampled)
    if inputs.length_edges is not None:
        keyed = _keyed_lengths(inputs)
        keys = age_length_key(life.lengths[keyed], life.length_cv[keyed], inputs.length_edges)
    groups = []
    used = 0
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
