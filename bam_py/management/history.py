"""What was caught in each year of the assessment, and how hard that was on the stock."""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, DISCARDS, LANDINGS
from bam_py.assembly.recent_fishing import RecentFishing
from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.model.biology import start_of_year_biomass
from bam_py.model.inputs import Inputs
from bam_py.model.population import met_by_fleets
from bam_py.model.prediction import Prediction, heaviness, peak_selectivity
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.year import Rates, year_per_recruit


class Removals(NamedTuple):
    """Each is [fleet, year, age]."""

    numbers: np.ndarray  # 1000 fish
    weight: np.ndarray  # in the model's catch unit


def removals(inputs: Inputs, prediction: Prediction) -> Removals:
    stock = prediction.stock
    met = met_by_fleets(stock.seasons, stock.years.mean_numbers)
    fish = stock.f[:, :, None] * prediction.fleet_selectivity * met
    return Removals(fish / FISH_PER_CATCH_UNIT, fish * catch_weights(inputs, prediction))


def catch_weights(inputs: Inputs, prediction: Prediction) -> np.ndarray:
    """[fleet, year, cell]: of one fish that it kills, in the model's catch unit."""
    each = prediction.life.weights[inputs.fishing.weight] * inputs.fishing.catch_unit[:, None, None]
    selected = heaviness(inputs, prediction)
    return each if selected is None else each * selected


def f_by_fleet(inputs: Inputs, prediction: Prediction) -> np.ndarray:
    """[fleet, year], fully selected. Landings and discards that share an F each have their own part of it."""
    f = prediction.stock.f
    if inputs.sampling.retention is None and inputs.sampling.patterns is None:
        return f
    return f * prediction.fleet_selectivity.max(axis=2) / peak_selectivity(inputs, prediction)


def yearly_fishing(inputs: Inputs, prediction: Prediction) -> dict[str, np.ndarray]:
    """Totals by year, the exploitation rate, and the SPR that each year's F would bring if it lasted."""
    caught = removals(inputs, prediction)
    stock = prediction.stock
    life = prediction.life
    exploited = inputs.averaging.exploited
    present = stock.numbers[:-1] * exploited
    tonnes = caught.weight / inputs.fishing.catch_unit[:, None, None]

    def spawners(z: np.ndarray) -> np.ndarray:
        rates = Rates(z, life.spawning_output, inputs.biology.spawning_time)
        return year_per_recruit(life.structure, in_seasons(rates, stock.seasons)).ssb

    return {
        "abundance": stock.numbers[:-1].sum(axis=1),
        **totals_by_role(inputs, caught.numbers.sum(axis=2), caught.weight.sum(axis=2)),
        "exploitation": FISH_PER_CATCH_UNIT * caught.numbers.sum(axis=0) @ exploited / present.sum(axis=1),
        "exploitation_weight": tonnes.sum(axis=0)
        @ exploited
        / start_of_year_biomass(present, life).sum(axis=1),
        "spr": spawners(stock.rates.z) / spawners(stock.seasons.natural(stock.m)),
    }


def totals_by_role(inputs: Inputs, numbers: np.ndarray, weight: np.ndarray) -> dict[str, np.ndarray]:
    """Landings, discards and any bycatch, from catches whose first axis is the fleet."""
    totals = {}
    for name, fleets in _fleets_by_role(inputs).items():
        totals[name] = np.einsum("f,f...->...", fleets, weight)
        totals[f"{name}_numbers"] = np.einsum("f,f...->...", fleets, numbers)
    return totals


def _fleets_by_role(inputs: Inputs) -> dict[str, np.ndarray]:
    discarded = inputs.fishing.is_discard
    if (bycatch := inputs.averaging.bycatch) is None:
        return {LANDINGS: 1 - discarded, DISCARDS: discarded}
    return {LANDINGS: (1 - discarded) * (1 - bycatch), DISCARDS: discarded * (1 - bycatch), BYCATCH: bycatch}


def current_exploitation(recent: RecentFishing, exploitation: np.ndarray) -> np.ndarray:
    """The mean of `exploitation` [..., year] over the recent years: geometric, where current F's is."""
    weights = recent.complete_years
    if not recent.means.from_years:
        return exploitation @ weights
    return np.prod(exploitation[..., weights > 0] ** weights[weights > 0], axis=-1)
