"""What management needs to know of a fitted stock."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace, take
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.structure import Structure
from bam_py.model.biology import equilibrium_output, m_scale, mean_over, start_of_year_biomass, structure_over
from bam_py.model.f_measures import OF_THE_STOCK, catch_over_stock, f_from_survival
from bam_py.model.inputs import Averaging, Inputs, MeanLifeHistory
from bam_py.model.population import survival_process
from bam_py.model.prediction import ROUNDING_NOISE, Prediction, heaviness
from bam_py.model.spawners import spawners_by_sex
from bam_py.model.year import Rates, fished_rates

# Stands in for an F of zero, which has no logarithm.
NO_F = 1e-300
_OF_GROUPS = ("recruit_shares", "transitions", "maturity", "mature_weight")
_LIFE_HISTORY = ("m", "weight", "spawning_output", "catch_weight", *_OF_GROUPS)
BY_YEAR = ("f", "ssb", "biomass", "recruits", "deviations")
_PROCESS = ("survival_process", "survival_errors", "m_process")
_OPTIONAL = (*_PROCESS, *_OF_GROUPS, "bycatch_f", "ssb_by_sex", "current_multiple", "at_midyear", "power")


class StockState(NamedTuple):
    """The life history and fishery behind the reference points, and the stock's history.

    Every field may have the same leading axes, to hold many stocks at once. With two sexes, read "cell" for
    "age".
    """

    m: Array  # [age]
    weight: Array  # [age], tonnes
    spawning_output: Array  # [age]
    spawning_time: Array
    exploited: Array  # [age]: 1 for those in the exploitation rate
    fleet_f: Array  # [fleet, age], at a reported F of 1; 0 for a fleet of bycatch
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
    f: Array  # [year], as reported: apical, or a mean over ages
    ssb: Array  # [year]
    biomass: Array  # [year], tonnes
    recruits: Array  # [year]
    deviations: Array  # [year]
    f_weights: Array  # [age]: of the mean that gives the reported F, or all 0 for apical F
    # The life history for projections. Each has no ages where it is that of the reference points.
    projected_m: Array
    projected_weight: Array
    projected_spawning_output: Array
    projected_catch_weight: Array
    # Process error for projections to carry on. Each is empty in a model that has none.
    survival_process: Array  # the fields of a SurvivalProcess
    survival_errors: Array  # [age but the first], in the last year
    m_process: Array  # the fields of a MortalityProcess
    # The fields of a Structure. Each is empty in a stock that has no need of it.
    recruit_shares: Array
    transitions: Array
    bycatch_f: Array  # [fleet, age], whatever the reported F; 0 for other fleets, and empty without bycatch
    # Each is empty unless there are two sexes.
    maturity: Array  # [age]
    mature_weight: Array  # [age], tonnes per fish, mature or not
    ssb_by_sex: Array  # [BY_SEX, year]
    projected_recruit_shares: Array
    projected_transitions: Array
    projected_maturity: Array
    projected_mature_weight: Array
    current_multiple: Array  # [1]: of `fleet_f`, at current F; empty where that is `current_f` itself
    at_midyear: Array  # empty unless each catch is taken at mid-year, and F is the share taken
    power: Array  # empty unless the curve is Ricker-power

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "StockState":
        """By the fields' names. Those that earlier releases did not store take their defaults."""
        defaults = {name: arrays.get(name, arrays["m"][..., :0]) for name in (*_OPTIONAL, *_LIFE_HISTORY)}
        defaults |= {f"projected_{name}": defaults[name][..., :0] for name in _LIFE_HISTORY}
        defaults["f_weights"] = np.zeros_like(arrays["m"])
        return cls(*(arrays[name] if name in arrays else defaults[name] for name in cls._fields))

    @property
    def structure(self) -> Structure:
        if not (groups := self.recruit_shares.shape[-1]):
            return Structure(self.m.shape[-1])
        transitions = self.transitions if self.transitions.shape[-1] else None
        return Structure(self.m.shape[-1] // groups, self.recruit_shares, transitions)

    @property
    def has_bycatch(self) -> bool:
        return bool(self.bycatch_f.shape[-1])

    @property
    def has_sexes(self) -> bool:
        return bool(self.mature_weight.shape[-1])

    @property
    def present_multiple(self) -> Array:
        """The multiple of `fleet_f` that is current F."""
        return self.current_multiple[..., 0] if self.current_multiple.shape[-1] else self.current_f

    @property
    def every_f(self) -> Array:
        """[fleet, age]: `fleet_f`, with the rows of bycatch filled in."""
        return self.fleet_f + self.bycatch_f if self.has_bycatch else self.fleet_f

    def with_every_f(self, every_f: Array, is_bycatch: np.ndarray) -> "StockState":
        if not self.has_bycatch:
            return self._replace(fleet_f=every_f)
        return self._replace(fleet_f=every_f * ~is_bycatch[:, None], bycatch_f=every_f * is_bycatch[:, None])

    def of_stocks(self, rows: int | slice | list[int] | np.ndarray) -> "StockState":
        """Where the fields have a first axis of stocks: just these."""
        return StockState(*(field[rows] for field in self))

    def rates(self, f_at_age: Values = 0.0) -> Rates:
        at_midyear = bool(self.at_midyear.shape[-1])
        return fished_rates(at_midyear, self.m, f_at_age, self.spawning_output, self.spawning_time[..., None])

    def for_projections(self) -> "StockState":
        """With the life history that projections use in place of the reference points'."""
        if not self.projected_m.shape[-1]:
            return self
        return self._replace(**{name: getattr(self, f"projected_{name}") for name in _LIFE_HISTORY})

    def stock_recruit(self, form: str) -> StockRecruit:
        power = self.power[..., 0] if self.power.shape[-1] else np.ones_like(self.r0)
        return StockRecruit(form, self.r0, self.shape, self.unfished_spawners, power)


def reported_f(f_at_age: Array, f_weights: Array) -> Array:
    """The one F that stands for F at age: its mean with `f_weights`, or its peak if they are all 0."""
    mean = (f_at_age * f_weights).sum(axis=-1)
    return namespace(f_at_age, f_weights).where(f_weights.sum(axis=-1) > 0, mean, f_at_age.max(axis=-1))


def stock_state(values: Array, inputs: Inputs, prediction: Prediction) -> StockState:
    """Gathers what reference points, status and projections need.

    With G_f a fleet's mean F over the recent years, s_fa its last selectivity and F_y the reported F:

        fleet_f[f, a] ∝ G_f s_fa, scaled so that the total has a reported F of 1
        current F     = the geometric mean of F_y over those years

    A fleet of bycatch has no part in either, or in F_y, and keeps G_f s_fa itself.
    Where the reported F is one of `f_measures`, it is the apical F that `fleet_f` is scaled by.
    After a closure or a gap in the catches, current F is instead the reported F of Σ_f G_f s_fa.
    M, weights and spawning output are means over the years in [life_history_years].
    """
    xp = namespace(values)
    life = prediction.life
    stock = prediction.stock
    fishing = inputs.fishing
    averaging = inputs.averaging
    recent = inputs.averaging.recent
    means = averaging.fleets
    geometric = xp.exp((means.years * stock.log_f).sum(axis=1)) * (means.years.sum(axis=1) > 0)
    recent_f = xp.where(means.arithmetic > 0, (means.years * stock.f).sum(axis=1), geometric)
    if means.given is not None:
        recent_f = recent_f + means.given
    fleet_f = recent_f[:, None] * _present(prediction.fleet_selectivity, averaging)
    f_at_age = stock.f_at_age
    bycatch_f = xp.zeros(0)
    if averaging.bycatch is not None:
        bycatch_f = fleet_f * averaging.bycatch[:, None]
        directed = 1 - averaging.bycatch[:, None]
        fleet_f = fleet_f * directed
        counted = stock.f * (directed if fishing.removes is None else directed * fishing.removes)
        f_at_age = (counted[:, :, None] * prediction.fleet_selectivity).sum(axis=0)
    recruits = stock.recruits
    biomass = start_of_year_biomass(stock.numbers[:-1], life)
    yearly_weights = _f_weights(inputs, stock.numbers[:-1], biomass)
    f = reported_f(f_at_age, yearly_weights)
    f_weights = mean_over(recent, yearly_weights)
    removing = fleet_f if fishing.removes is None else fleet_f * fishing.removes
    of_mix = reported_f(fleet_f.sum(axis=0), f_weights)
    of_removals = reported_f(removing.sum(axis=0), f_weights)
    if averaging.f_measure == "fleet_sum":
        summed = fishing.own_f * (1.0 if averaging.bycatch is None else 1 - averaging.bycatch)
        f = summed @ stock.f
        of_mix = of_removals = summed @ recent_f
    current_f = _current(f, averaging, None if means.states_mix else of_removals)
    current_multiple = xp.zeros(0)
    if averaging.f_measure in OF_THE_STOCK:
        current_multiple = current_f[None]
        f = _f_of_the_stock(inputs, prediction)
        current_f = _current(f, averaging, None)
    reference = _life_history(averaging.reference, inputs, prediction)
    if averaging.projections is None:
        projected = {name: by_age[..., :0] for name, by_age in reference.items()}
    else:
        projected = _life_history(averaging.projections, inputs, prediction)
    return StockState(
        **reference,
        **_process(values, inputs, prediction),
        **{f"projected_{name}": by_age for name, by_age in projected.items()},
        spawning_time=xp.asarray(inputs.biology.spawning_time),
        exploited=averaging.exploited,
        fleet_f=fleet_f / (of_mix + NO_F),
        catch_unit=fishing.catch_unit,
        is_discard=fishing.is_discard,
        r0=stock.stock_recruit.r0,
        shape=stock.stock_recruit.shape,
        unfished_spawners=stock.stock_recruit.unfished_spawners,
        sigma=stock.sigma,
        autocorrelation=stock.autocorrelation,
        bias=stock.bias,
        mean_recruits=(averaging.recruit_weights * recruits).sum(),
        m_scale=m_scale(values, inputs.biology),
        current_f=current_f,
        numbers=stock.numbers[-1],
        f=f,
        ssb=stock.ssb,
        biomass=biomass.sum(axis=1),
        recruits=recruits,
        deviations=stock.deviations,
        f_weights=f_weights,
        bycatch_f=bycatch_f,
        power=stock.stock_recruit.power * xp.ones(int(inputs.recruitment.power is not None)),
        at_midyear=xp.ones(int(fishing.solved is not None and fishing.solved.at_midyear)),
        current_multiple=current_multiple,
        ssb_by_sex=_ssb_by_sex(inputs, prediction),
    )


def _present(by_year: Array, averaging: Averaging) -> Array:
    """[fleet, cell], from [fleet, year, cell]: in the years whose selectivity the reference points take."""
    years = averaging.fleets.selectivity_years
    return by_year[:, -1] if years is None else (by_year * years[:, None]).sum(axis=1)


def _current(f: Array, averaging: Averaging, of_fleets: Array | None) -> Array:
    """Without the F `of_fleets`, each at its own mean, uneven years take their arithmetic mean."""
    xp = namespace(f)
    means = averaging.fleets
    uneven = averaging.recent @ f if of_fleets is None else of_fleets
    return means.from_years * xp.exp((averaging.recent * xp.log(f + NO_F)).sum()) + means.from_fleets * uneven


def _f_of_the_stock(inputs: Inputs, prediction: Prediction) -> Array:
    """[year]"""
    stock = prediction.stock
    life = prediction.life
    averaging = inputs.averaging
    if averaging.f_ages is not None:
        return f_from_survival(stock.years, stock.m, averaging.f_ages, averaging.f_weighting == "numbers")
    if averaging.f_measure == "catch_over_numbers":
        return catch_over_stock(stock.years, stock.f_at_age, averaging.exploited)
    each = life.weights[inputs.fishing.weight]
    if (selected := heaviness(inputs, prediction)) is not None:
        each = each * selected
    f = stock.f if inputs.fishing.removes is None else stock.f * inputs.fishing.removes
    killed = (f[:, :, None] * prediction.fleet_selectivity * each).sum(axis=0)
    return catch_over_stock(stock.years, killed, averaging.exploited * life.population_weight)


def _ssb_by_sex(inputs: Inputs, prediction: Prediction) -> Array:
    life = prediction.life
    xp = namespace(prediction.stock.ssb)
    if life.mature_weight is None:
        return xp.zeros(0)
    years = prediction.stock.years
    by_sex = spawners_by_sex(years, life.maturity, life.mature_weight, inputs.biology.spawning_time)
    return xp.stack(list(by_sex.values()))


def _process(values: Array, inputs: Inputs, prediction: Prediction) -> dict[str, Array]:
    xp = namespace(values)
    errors = prediction.stock.survival_errors
    fields = dict.fromkeys(_PROCESS, xp.zeros(0))
    if inputs.process is not None and errors is not None:
        fields["survival_process"] = xp.stack(survival_process(values, inputs.process))
        fields["survival_errors"] = errors[-1]
    if inputs.biology.m_process is not None:
        fields["m_process"] = take(values, inputs.biology.m_process)
    return fields


def _f_weights(inputs: Inputs, numbers: Array, biomass: Array) -> Array:
    """[year or 1, age]: the weights of the mean F."""
    ages = inputs.averaging.f_ages
    weighting = inputs.averaging.f_weighting
    if ages is None or inputs.averaging.f_measure:
        return namespace(numbers).zeros_like(numbers[:1])
    weights = ages[None] if weighting == "none" else ages * (numbers if weighting == "numbers" else biomass)
    return weights / weights.sum(axis=1, keepdims=True)


def present_heaviness(inputs: Inputs, prediction: Prediction) -> Array | None:
    """[fleet, cell]: `heaviness` over the years of selectivity, each weighted by the share killed."""
    if (selected := heaviness(inputs, prediction)) is None:
        return None
    if inputs.averaging.fleets.selectivity_years is None:
        return selected[:, -1]
    shares = prediction.fleet_selectivity + ROUNDING_NOISE**2
    return _present(selected * shares, inputs.averaging) / _present(shares, inputs.averaging)


def _life_history(mean: MeanLifeHistory, inputs: Inputs, prediction: Prediction) -> dict[str, Array]:
    life = prediction.life
    catch_weight = mean.catch_weight @ life.weights * inputs.fishing.catch_unit[:, None]
    selected = present_heaviness(inputs, prediction)
    of_groups = dict.fromkeys(_OF_GROUPS, namespace(catch_weight).zeros(0))
    if life.structure.recruit_shares is not None:
        structure = structure_over(mean.years, life)
        found = {"recruit_shares": structure.recruit_shares, "transitions": structure.transitions}
        of_groups |= {name: one for name, one in found.items() if one is not None}
    if life.mature_weight is not None:
        of_groups["maturity"] = mean_over(mean.years, life.maturity)
        of_groups["mature_weight"] = mean_over(mean.years, life.mature_weight)
    return {
        **of_groups,
        "m": mean_over(mean.years, life.m),
        "weight": mean_over(mean.years, life.population_weight),
        "spawning_output": equilibrium_output(mean.years, life, inputs.biology),
        "catch_weight": catch_weight if selected is None else catch_weight * selected,
    }


def flatten_state(state: StockState) -> Array:
    xp = namespace(state.ssb)
    return xp.concatenate([xp.ravel(field) for field in state if field.size])


def unflatten_state(flat: Array, like: StockState) -> StockState:
    """Undo `flatten_state`, keeping any leading axes of `flat`."""
    fields = []
    used = 0
    for field in like:
        fields.append(flat[..., used : used + field.size].reshape(flat.shape[:-1] + field.shape))
        used += field.size
    return StockState(*fields)
