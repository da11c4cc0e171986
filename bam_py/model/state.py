"""What management needs to know of a fitted stock."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.recruitment import StockRecruit
from bam_py.model.inputs import Inputs
from bam_py.model.prediction import Prediction

# Stands in for an F of zero, which has no logarithm.
NO_F = 1e-300


class StockState(NamedTuple):
    """The terminal year's biology and fishery, and the stock's history.

    Every field may have the same leading axes, to hold many stocks at once.
    """

    m: Array  # [age]
    weight: Array  # [age], tonnes
    spawning_output: Array  # [age]
    spawning_time: Array
    exploited: Array  # [age]: 1 for those in the exploitation rate
    fleet_f: Array  # [fleet, age], at an apical F of 1
    catch_weight: Array  # [fleet, age], in the model's catch unit
    catch_unit: Array  # [fleet]: what a tonne of whole fish counts as
    is_discard: Array  # [fleet]
    r0: Array
    shape: Array
    unfished_spawners: Array
    sigma: Array
    autocorrelation: Array
    bias: Array
    mean_recruits: Array  # for the SPR reference points, or 0 to use the stock-recruit curve
    m_scale: Array  # the multiplier on the whole curve of M
    current_f: Array
    numbers: Array  # [age], at the start of the year after the last
    f: Array  # [year], apical
    ssb: Array  # [year]
    biomass: Array  # [year], tonnes
    recruits: Array  # [year]
    deviations: Array  # [year]

    def stock_recruit(self, form: str) -> StockRecruit:
        return StockRecruit(form, self.r0, self.shape, self.unfished_spawners)


def stock_state(values: Array, inputs: Inputs, prediction: Prediction) -> StockState:
    xp, life, stock = namespace(values), prediction.life, prediction.stock
    fishing, recent = inputs.fishing, inputs.averaging.recent
    fished_throughout = (recent * (1 - fishing.fished)).sum(axis=1) == 0
    recent_f = xp.exp((recent * stock.log_f).sum(axis=1)) * fished_throughout
    fleet_f = recent_f[:, None] * prediction.fleet_selectivity[:, -1]
    apical = stock.f_at_age.max(axis=1)
    recruits = stock.numbers[:-1, 0]
    return StockState(
        m=life.m,
        weight=life.weight[0],
        spawning_output=life.spawning_output[-1],
        spawning_time=xp.asarray(inputs.biology.spawning_time),
        exploited=inputs.averaging.exploited,
        fleet_f=fleet_f / (fleet_f.sum(axis=0).max() + NO_F),
        catch_weight=take(life.weight, fishing.growth[:, -1]) * fishing.catch_unit[:, None],
        catch_unit=fishing.catch_unit,
        is_discard=fishing.is_discard,
        r0=stock.stock_recruit.r0,
        shape=stock.stock_recruit.shape,
        unfished_spawners=stock.stock_recruit.unfished_spawners,
        sigma=stock.sigma,
        autocorrelation=stock.autocorrelation,
        bias=stock.bias,
        mean_recruits=(inputs.averaging.recruit_weights * recruits).sum(),
        m_scale=take(values, inputs.biology.mortality_scales)[1],
        current_f=xp.exp((recent * xp.log(apical + NO_F)).sum()),
        numbers=stock.numbers[-1],
        f=apical,
        ssb=stock.ssb,
        biomass=(stock.numbers[:-1] * life.weight[0]).sum(axis=1),
        recruits=recruits,
        deviations=stock.deviations,
    )


def flatten_state(state: StockState) -> Array:
    xp = namespace(state.ssb)
    return xp.concatenate([xp.ravel(field) for field in state])


def unflatten_state(flat: Array, like: StockState) -> StockState:
    """Undo `flatten_state`, keeping any leading axes of `flat`."""
    fields, used = [], 0
    for field in like:
        fields.append(flat[..., used : used + field.size].reshape(flat.shape[:-1] + field.shape))
        used += field.size
    return StockState(*fields)
