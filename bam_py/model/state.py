"""What management needs to know of a fitted stock."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace, take
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.seasonal_means import share_of_geometric_mean
from bam_py.formulas.seasons import UNDIVIDED, Seasons
from bam_py.formulas.structure import Structure
from bam_py.model.biology import (
    equilibrium_output,
    m_scale,
    mean_over,
    seasons_over,
    start_of_year_biomass,
    structure_over,
)
from bam_py.model.f_measures import OF_THE_STOCK, catch_over_stock, f_from_survival
from bam_py.model.inputs import Averaging, Inputs, MeanLifeHistory, RecentMeans
from bam_py.model.places import BY_AREA, apical_f_by_area, place_shares, stock_by_area, stock_wide
from bam_py.model.population import Population, survival_process
from bam_py.model.prediction import ROUNDING_NOISE, Prediction, heaviness
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.spawners import spawners_by_sex
from bam_py.model.year import Rates, fished_rates

# Stands in for an F of zero, which has no logarithm.
NO_F = 1e-300
_OF_GROUPS = ("recruit_shares", "transitions", "maturity", "mature_weight", "movement", "lives_to_settle")
_OF_SEASONS = ("season_lengths", "fleet_shares", "m_shares", "settled")
_LIFE_HISTORY = ("m", "weight", "spawning_output", "catch_weight", *_OF_GROUPS)
BY_YEAR = ("f", "ssb", "biomass", "recruits", "deviations")
_PROCESS = ("survival_process", "survival_errors", "m_process", "share_process")
_OPTIONAL = (
    *_PROCESS,
    *_OF_GROUPS,
    *_OF_SEASONS,
    "moves_after",
    "place_shares",
    "by_area",
    "bycatch_f",
    "ssb_by_sex",
    "current_multiple",
    "at_midyear",
    "power",
)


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
    # The fields of a Seasons. Each is empty in a stock that has no need of it.
    season_lengths: Array
    fleet_shares: Array
    m_shares: Array
    settled: Array
    movement: Array
    moves_after: Array
    projected_movement: Array
    lives_to_settle: Array  # [group]; empty unless some recruits settle after 1 January
    projected_lives_to_settle: Array
    place_shares: Array  # where the fish were in the recent years, if there are morphs or areas
    by_area: Array  # [BY_AREA, area, year]; empty without areas
    share_process: Array  # see `Places`; empty unless the places' shares of the recruits have deviations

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
    def seasons(self) -> Seasons:
        if not self.season_lengths.shape[-1]:
            return UNDIVIDED
        arrays = [getattr(self, name) for name in (*_OF_SEASONS, "movement")]
        lengths, fleet_shares, m_shares, settled, movement = (
            one if one.shape[-1] else None for one in arrays
        )
        moves = self.moves_after.shape[-1]
        stated = self.moves_after.ravel()[:moves] if self.moves_after.size else range(moves)  # or no stock
        after = tuple(round(float(season)) for season in stated)
        return Seasons(lengths, fleet_shares, m_shares, settled, movement, after)

    @property
    def has_areas(self) -> bool:
        return bool(self.by_area.shape[-1])

    def reported(self, f_by_season: Array) -> Array:
        """The one F that stands for this F by season, with the fish where they were in the recent years."""
        return reported_f(_stock_wide(f_by_season, self.seasons, self.place_shares), self.f_weights)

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

    def rates(self, f_by_season: Values = 0.0) -> Rates:
        at_midyear = bool(self.at_midyear.shape[-1])
        seasons = self.seasons
        time = self.spawning_time[..., None]
        each = fished_rates(at_midyear, seasons.natural(self.m), f_by_season, self.spawning_output, time)
        return in_seasons(each, seasons)

    def numbers_met(self, fleet: int) -> Array:
        """`numbers`, where they are in this fleet's seasons."""
        seasons = self.seasons
        if seasons.movement is None:
            return self.numbers
        return seasons.met(self.rates().opening_numbers(self.numbers), self.fleet_shares)[..., fleet, :]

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


def _stock_wide(f_by_season: Array, seasons: Seasons, shares: Array) -> Array:
    """By cell: the year's F. With morphs or areas it is the mean over them, weighted by their fish."""
    return stock_wide(f_by_season, shares) if shares.shape[-1] else seasons.over_year(f_by_season)


def stock_state(values: Array, inputs: Inputs, prediction: Prediction) -> StockState:
    """Gathers what reference points, status and projections need.

    With G_f a fleet's mean F over the recent years, s_fa its last selectivity and F_y the reported F:

        fleet_f[f, a] ∝ G_f s_fa, scaled so that the total has a reported F of 1
        current F     = the geometric mean of F_y over those years

    With morphs or areas, F at age is the mean over them, weighted by their fish as each season opens.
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
    recent_f = _recent_f(stock, means)
    fleet_f = recent_f[:, None] * _present(prediction.fleet_selectivity, averaging)
    seasons = stock.seasons
    f_by_season = stock.f_by_season
    bycatch_f = xp.zeros(0)
    if averaging.bycatch is not None:
        bycatch_f = fleet_f * averaging.bycatch[:, None]
        directed = 1 - averaging.bycatch[:, None]
        fleet_f = fleet_f * directed
        counted = stock.f * (directed if fishing.removes is None else directed * fishing.removes)
        f_by_season = seasons.of_fleets(counted[:, :, None] * prediction.fleet_selectivity, axis=0)
    recruits = stock.recruits
    biomass = start_of_year_biomass(stock.numbers[:-1], life)
    yearly_weights = _f_weights(inputs, stock.numbers[:-1], biomass)
    yearly_shares = shares = by_area = xp.zeros(0)
    if places := inputs.biology.places:
        yearly_shares = place_shares(stock.years, seasons, places)
        shares = xp.tensordot(recent, yearly_shares, axes=1)
    if places and len(places.area_shares) > 1:
        each = stock_by_area(
            stock.years, life.population_weight, life.lives_to_settle, *places.kinds_and_areas
        )
        each["f"] = apical_f_by_area(f_by_season, yearly_shares)
        by_area = xp.stack([each[name].T for name in BY_AREA])
    f = reported_f(_stock_wide(f_by_season, seasons, yearly_shares), yearly_weights)
    f_weights = mean_over(recent, yearly_weights)
    removing = fleet_f if fishing.removes is None else fleet_f * fishing.removes
    of_mix = reported_f(_stock_wide(seasons.of_fleets(fleet_f), seasons, shares), f_weights)
    of_removals = reported_f(_stock_wide(seasons.of_fleets(removing), seasons, shares), f_weights)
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
        **_of_seasons(seasons, xp.zeros(0)),
        moves_after=xp.asarray(seasons.moves_after, dtype=float),
        place_shares=shares,
        by_area=by_area,
    )


def _recent_f(stock: Population, means: RecentMeans) -> Array:
    """[fleet]"""
    xp = namespace(stock.f)
    arithmetic = (means.years * stock.f).sum(axis=1)
    if means.wholes is None:
        geometric = xp.exp((means.years * stock.log_f).sum(axis=1)) * (means.years.sum(axis=1) > 0)
    else:
        geometric = share_of_geometric_mean(
            stock.f, means.years * (1 - means.arithmetic[:, None]), means.wholes
        )
    found = xp.where(means.arithmetic > 0, arithmetic, geometric)
    return found if means.given is None else found + means.given


def _of_seasons(seasons: Seasons, empty: Array) -> dict[str, Array]:
    arrays = (seasons.lengths, seasons.fleet_shares, seasons.m_shares, seasons.settled)
    return {name: empty if one is None else one for name, one in zip(_OF_SEASONS, arrays, strict=True)}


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
        return catch_over_stock(stock.years, stock.f_by_season, averaging.exploited)
    each = life.weights[inputs.fishing.weight]
    if (selected := heaviness(inputs, prediction)) is not None:
        each = each * selected
    f = stock.f if inputs.fishing.removes is None else stock.f * inputs.fishing.removes
    killed = stock.seasons.of_fleets(f[:, :, None] * prediction.fleet_selectivity * each, axis=0)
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
    if (places := inputs.biology.places) and places.share_process is not None:
        fields["share_process"] = take(values, places.share_process)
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
        found["movement"] = seasons_over(mean.years, life).movement
        found["lives_to_settle"] = mean_over(mean.years, life.lives_to_settle)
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
