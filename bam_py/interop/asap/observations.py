"""ASAP's data as the observations and tables of a model.

ASAP knows its series by position, so a model's fleets and indices are paired with the file's in order.
"""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.fishing import release_mortality
from bam_py.errors import InputError
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.interop.asap.inputs import AsapFleet, AsapIndex, AsapInput, AsapSamples
from bam_py.spec.observations import CompositionRows, Observations, TimeSeries
from bam_py.spec.schema import ModelFile
from bam_py.spec.yearly_tables import stated_tables

DIGITS = 9


class Pairs(NamedTuple):
    """The position in ASAP's input of each of a model's series."""

    fleets: dict[str, int]
    discards: dict[str, int]
    indices: dict[str, int]


class Sampled(NamedTuple):
    """One of ASAP's series, with what its model can predict of it."""

    samples: AsapSamples
    fate: np.ndarray  # [row, age in range]: the share of the fish caught that this series sees
    counted: np.ndarray  # the same: whether the composition's likelihood has the age
    possible: np.ndarray  # [row]: whether the predicted total can be above zero

    @property
    def totals(self) -> np.ndarray:
        return self.samples.totals * self.possible

    @property
    def shares(self) -> np.ndarray:
        return self.samples.shares * self.counted

    @property
    def usable(self) -> np.ndarray:
        """The rows of ages that can bear on a fit, given a sample size."""
        shares = self.shares
        return shares.any(axis=1) & (shares >= 0).all(axis=1) & self.fate.any(axis=1) & (shares.shape[1] > 1)

    @property
    def fitted(self) -> np.ndarray:
        return self.usable & (self.samples.sample_size > 0)


def _of_fleet(fleet: AsapFleet, samples: AsapSamples, fate: np.ndarray, counted: np.ndarray) -> Sampled:
    ages = slice(fleet.ages[0] - 1, fleet.ages[1])
    weighed = fate if samples.weight_at_age is None else fate * samples.weight_at_age
    return Sampled(samples, fate[:, ages], counted[:, ages], weighed[:, ages].sum(axis=1) > 0)


def landings_of(fleet: AsapFleet) -> Sampled:
    return _of_fleet(fleet, fleet.landings, 1 - fleet.released, np.ones(fleet.released.shape, dtype=bool))


def discards_of(fleet: AsapFleet) -> Sampled:
    return _of_fleet(fleet, fleet.discards, fleet.released * fleet.release_mortality, fleet.released > 0)


def survey_of(index: AsapIndex) -> Sampled:
    everything = np.ones(index.samples.shares.shape, dtype=bool)
    return Sampled(index.samples, everything, everything, everything[:, 0])


def fish_per_unit(spec: ModelFile) -> float:
    """ASAP's catch is its numbers times its weights, so those two units fix the third."""
    return round(TONNES_PER_UNIT[spec.weight.catch_unit] / TONNES_PER_UNIT[spec.weight.unit], 6)


def paired(spec: ModelFile, given: AsapInput) -> Pairs:
    landings = [name for name, fleet in spec.fleet.items() if fleet.f_of is None]
    ours, theirs = (
        f"the years {years[0]}-{years[-1]}, {len(ages)} ages, {len(fleets)} fleets, {len(indices)} indices"
        for years, ages, fleets, indices in (
            (spec.all_years, spec.all_ages, landings, spec.index),
            (given.years, given.ages, given.fleets, given.indices),
        )
    )
    if ours != theirs:
        raise InputError(given.path, f"is of another assessment: it has {theirs}, and the model {ours}.")
    fleets = {name: n for n, name in enumerate(landings)}
    discards = {name: fleets[fleet.f_of] for name, fleet in spec.fleet.items() if fleet.f_of}
    return Pairs(fleets, discards, {name: n for n, name in enumerate(spec.index)})


def observations_from_asap(given: AsapInput, spec: ModelFile) -> Observations:
    """Whatever series and tables the model file names."""
    pairs = paired(spec, given)
    data = Observations({}, {}, {})
    series = {f"fleet.{name}": landings_of(given.fleets[n]) for name, n in pairs.fleets.items()}
    series |= {f"fleet.{name}": discards_of(given.fleets[n]) for name, n in pairs.discards.items()}
    series |= {f"index.{name}": survey_of(given.indices[n]) for name, n in pairs.indices.items()}
    for name, fleet in spec.fleet.items():
        sampled = series[f"fleet.{name}"]
        years = sampled.samples.years
        values = _rounded(sampled.totals / release_mortality(fleet, years), 12)
        data.removals[name] = TimeSeries(years, values, sampled.samples.cv)
    for name, n in pairs.indices.items():
        samples = given.indices[n].samples
        data.indices[name] = TimeSeries(samples.years, samples.totals, samples.cv).rows(
            np.argsort(samples.years)
        )
    for name, stated in spec.composition.items():
        key = f"index.{stated.index}" if stated.index else f"fleet.{stated.fleet}"
        if (
            key not in series
            or series[key].shares.shape[1] != len(spec.bins(stated))
            or not series[key].usable.any()
        ):
            raise InputError(given.path, f"has no ages that match [composition.{name}].")
        data.compositions[name] = _composition(series[key])
        series[f"composition.{name}"] = series[key]

    tables = {f"{key}.weight_file": sampled.samples.weight_at_age for key, sampled in series.items()}
    tables |= {f"fleet.{name}.released_file": given.fleets[n].released for name, n in pairs.discards.items()}
    tables |= {"weight.file": given.january_weight, "spawning.weight_file": given.spawning_weight}
    tables |= {"spawning.maturity_file": given.maturity, "spawning.fecundity.file": given.spawning_output}
    tables["mortality.file"] = given.m
    for key in stated_tables(spec):
        if (table := tables.get(key)) is None:
            raise InputError(given.path, f"has no table for `{key}`.")
        data.tables[key] = table[:1] if np.all(table == table[0]) else table
    return data


def _rounded(values: np.ndarray, digits: int) -> np.ndarray:
    return np.array([float(f"{value:.{digits}g}") for value in values.ravel()]).reshape(values.shape)


def _composition(sampled: Sampled) -> CompositionRows:
    years = sampled.samples.years
    size = np.maximum(sampled.samples.sample_size, 0.0)
    exact = sampled.shares
    short = _rounded(exact, DIGITS)
    # ASAP's constant rounds each count, so a share whose count ends in a half keeps all its digits.
    same_count = np.floor(size[:, None] * short + 0.5) == np.floor(size[:, None] * exact + 0.5)
    rows = CompositionRows(years, np.where(same_count, short, exact), size, np.full(len(years), np.nan))
    order = np.argsort(years)
    return rows.rows(order[sampled.usable[order]])
