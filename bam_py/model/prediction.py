"""From parameters to what each series should have observed."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.cohorts import mean_survival, numbers_per_recruit, survival
from bam_py.formulas.sizes import age_length_key
from bam_py.model.biology import LifeHistory, life_history
from bam_py.model.inputs import Catchability, Inputs
from bam_py.model.population import Population, population
from bam_py.model.selectivity import SelectivityTable, selectivity_table


class Prediction(NamedTuple):
    life: LifeHistory
    selectivity: SelectivityTable
    fleet_selectivity: Array  # [fleet, year, age]
    stock: Population
    q: Array  # [index value]
    catch_and_indices: (
        Array  # removals by fleet and year, then index values, in the units of the observations
    )
    compositions: tuple[Array, ...]  # for each group, [row, bin]


def predict(values: Array, inputs: Inputs, peaks: Array | None = None) -> Prediction:
    xp, sampling = namespace(values), inputs.sampling
    life = life_history(values, inputs.biology)
    selectivity = selectivity_table(values, inputs.selectivity, inputs.biology.ages, peaks)
    selected = take(selectivity.curves, sampling.curve)
    fleets, years = inputs.fishing.fished.shape
    fleet_selectivity = selected[: fleets * years].reshape(fleets, years, -1)
    stock = population(values, inputs, life, fleet_selectivity)

    # A catch is F times the year's mean numbers (Baranov), and an index is q times the numbers at its time.
    alive = xp.concatenate(
        [mean_survival(stock.z)[None], survival(stock.z_within_year, sampling.timings[:, None, None])]
    )
    present = (stock.numbers[:-1] * alive).reshape(-1, len(life.m))
    measures = xp.concatenate([xp.ones_like(life.weight[:1]), life.weight])
    sampled = take(present, sampling.source) * selected * take(measures, sampling.measure)

    q = _catchability(values, inputs.catchability, life, stock)
    counted = len(inputs.catch_and_indices.unit)
    counts = (
        xp.concatenate([stock.f.ravel(), q]) * sampled[:counted].sum(axis=1) * inputs.catch_and_indices.unit
    )
    compositions = _compositions(sampled[counted:], inputs, life)
    return Prediction(life, selectivity, fleet_selectivity, stock, q, counts, compositions)


def _catchability(values: Array, catchability: Catchability, life: LifeHistory, stock: Population) -> Array:
    xp = namespace(values)
    log_q = take(values, catchability.log_q)
    if catchability.steps is not None:
        steps, position = catchability.steps
        log_q = log_q + take(xp.cumsum(take(values, steps), axis=1).ravel(), position)
    if density := catchability.density:
        weight = density.ages * life.weight[0]
        curve = stock.stock_recruit
        unfished = curve.equilibrium_recruits(curve.unfished_spawners, stock.bias) * numbers_per_recruit(
            life.m
        )
        depletion = (take(stock.numbers, density.year) * weight).sum(axis=1) / (weight @ unfished)
        log_q = log_q - take(values, density.exponent) * xp.log(depletion)
    if catchability.trend is None:
        return xp.exp(log_q)
    rate, years = catchability.trend
    return xp.exp(log_q) * (1 + take(values, rate) * years)


def _compositions(sampled: Array, inputs: Inputs, life: LifeHistory) -> tuple[Array, ...]:
    xp = namespace(sampled)
    at_age = sampled / sampled.sum(axis=1, keepdims=True)
    if inputs.length_edges is not None:
        keys = age_length_key(life.length, life.length_cv, inputs.length_edges)
    groups, used = [], 0
    for group in inputs.compositions:
        rows = []
        for block in group.blocks:
            shares = at_age[used : used + block.sources]
            used += block.sources
            if block.pooling is not None:
                shares = block.pooling @ shares
            rows.append(shares @ (keys[block.to_bins] if isinstance(block.to_bins, int) else block.to_bins))
        groups.append(xp.concatenate(rows))
    return tuple(groups)
