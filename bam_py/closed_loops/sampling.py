"""What is sampled in the years to come, and the samples from one true stock.

Each observation has random numbers of its own, which depend only on the replicate, the series and the year.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.assembly.layout import assemble
from bam_py.closed_loops.later_years import with_later_years
from bam_py.closed_loops.procedures import SamplingPlan
from bam_py.closed_loops.schedules import NEVER, sampled_years
from bam_py.fits.drawing import drawn_shares, drawn_values, medians_as_reported
from bam_py.fits.solution import Solution
from bam_py.model.biology import life_history
from bam_py.model.population import Population
from bam_py.model.prediction import Prediction, predict
from bam_py.model.state import NO_F
from bam_py.model.year import Rates
from bam_py.projections.stepping.batches import ProjectedYear
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import DATA_OF_SECTION, CompositionRows, Observations, TimeSeries
from bam_py.spec.parameter import Role

OBSERVATION_STREAM, ASSESSMENT_STREAM = 10, 11  # beyond those of the projections
# A closed fleet reports this share of its usual catch, since a zero would change the model's shape.
CLOSED = 1e-4
LEAST_F = 1e-12

Rows = TypeVar("Rows", TimeSeries, CompositionRows)


def design(
    model: Assessment, active: Mapping[str, bool], sampling: SamplingPlan, last_year: int
) -> Observations:
    """The model's data, with a row for each sample that will be taken in a new year.

    Those rows hold the recent mean CV or sample size, and a stand-in for the value.
    """
    spec = model.settings
    data = model.data
    first = first_sampled(model, sampling)
    new_years = sampled_years(model, active, sampling, last_year)
    every_year = range(spec.years[1] + 1, last_year + 1)

    def series(rows: TimeSeries, new: range) -> TimeSeries:
        recent = np.flatnonzero(rows.values > 0)[-sampling.recent_years :]
        if new and len(recent):
            means = (np.full(len(new), column[recent].mean()) for column in (rows.values, rows.cv))
            rows = _joined(rows, TimeSeries(np.array(new), *means))
        return replace(rows, cv=np.where(rows.years >= first, sampling.cv_multiplier, 1.0) * rows.cv)

    def composition(name: str, rows: CompositionRows) -> CompositionRows:
        least = spec.composition[name].min_sample_size
        if rows.shares is not None and (new := new_years[f"composition.{name}"]):
            fitted = rows.rows(rows.fitted(least))
            recent = fitted.sample_size[fitted.years > spec.years[1] - sampling.recent_years]
            size = np.full(len(new), recent.mean() if len(recent) else fitted.sample_size[-1])
            bins = rows.shares.shape[1]
            rows = _joined(
                rows, CompositionRows(np.array(new), np.full((len(new), bins), 1 / bins), size, size)
            )
        scaled = (rows.years >= first) & rows.fitted(least)
        return replace(
            rows, sample_size=np.where(scaled, sampling.sample_size_multiplier, 1.0) * rows.sample_size
        )

    return replace(
        data,
        removals={
            name: series(rows, every_year if active[name] else NEVER) for name, rows in data.removals.items()
        },
        indices={name: series(rows, new_years[f"index.{name}"]) for name, rows in data.indices.items()},
        compositions={name: composition(name, rows) for name, rows in data.compositions.items()},
    )


def first_sampled(model: Assessment, sampling: SamplingPlan) -> int:
    years = model.settings.years
    return years[0] if sampling.history == "simulated" else years[1] + 1


def _joined(rows: Rows, more: Rows) -> Rows:
    columns = {name: column for name, column in vars(rows).items() if column is not None}
    return type(rows)(
        **{name: np.concatenate([column, getattr(more, name)]) for name, column in columns.items()}
    )


def with_rows(model: Assessment, data: Observations) -> Assessment:
    """The model with these observations of the series that it has."""
    kinds = {
        kind: {name: getattr(data, kind)[name] for name in getattr(model.settings, section)}
        for section, kind in DATA_OF_SECTION.items()
    }
    return replace(model, data=replace(model.data, **kinds))


def through(data: Observations, year: int) -> Observations:
    """Without any later row."""
    kinds = {
        kind: {name: rows.rows(rows.years <= year) for name, rows in getattr(data, kind).items()}
        for kind in DATA_OF_SECTION.values()
    }
    return replace(data, **kinds)


def with_hidden_future(known: Observations, planned: Observations, year: int) -> Observations:
    """What is `known` through `year`, then the planned rows, emptied of all but the catches' stand-ins."""

    def later(rows: Rows) -> Rows:
        return rows.rows(rows.years > year)

    indices = {name: replace(rows, values=rows.values * np.nan) for name, rows in planned.indices.items()}
    compositions = {
        name: replace(rows, sample_size=0 * rows.sample_size) for name, rows in planned.compositions.items()
    }
    return replace(
        known,
        removals={
            name: _joined(rows, later(planned.removals[name])) for name, rows in known.removals.items()
        },
        indices={name: _joined(rows, later(indices[name])) for name, rows in known.indices.items()},
        compositions={
            name: _joined(rows, later(compositions[name])) for name, rows in known.compositions.items()
        },
    )


@dataclass(frozen=True, eq=False)
class _Observed(Solution):
    """A model's series, as they would sample a given stock."""

    stock: Population

    @cached_property
    def prediction(self) -> Prediction:
        return predict(self.values, self.layout.inputs, stock=self.stock)


class Sampler:
    """Samples one true stock, whose past is its model's and whose future is the projection's.

    The model is never run over the added years, so the past cannot move, whatever its constraints.
    """

    def __init__(
        self, truth: Solution, planned: Observations, last_year: int, first: int, seed: int, replicate: int
    ) -> None:
        self.truth = truth
        self.planned = planned
        self.first = first
        self.seed = seed
        self.replicate = replicate
        self.layout = assemble(with_rows(with_later_years(truth.layout.assessment, last_year), planned))
        table = self.layout.parameters
        known = truth.layout.parameters.by_name(truth.values)
        self.values = np.array(
            [
                known.get(name, start)
                for name, start in zip(table.names, np.nan_to_num(table.start), strict=True)
            ]
        )
        for slot, name in enumerate(table.names):
            # Projections keep the last year's selectivity.
            if table.identity(slot).role is Role.SELECTIVITY_DEVIATION and name not in known:
                self.values[slot] = self.values[slot - 1]

    def _observed(self, future: list[ProjectedYear]) -> _Observed:
        past = self.truth.prediction.stock
        spec = self.layout.spec

        def carried_on(by_year: np.ndarray, more: list[np.ndarray], extra: int = 0) -> np.ndarray:
            rows = np.concatenate([by_year, *more])
            return rows.take(np.arange(len(spec.all_years) + extra), axis=0, mode="clip")

        z = [one.year.rates.z for one in future]
        f = carried_on(past.f.T, [self._f_by_fleet(one) for one in future]).T
        stock = past._replace(
            numbers=carried_on(past.numbers[:-1], [one.numbers for one in future], 1),
            rates=Rates(carried_on(past.z, z), z_within_year=carried_on(past.rates.z_within_year, z)),
            ssb=carried_on(past.ssb, [one.ssb for one in future]),
            f=f,
            log_f=carried_on(past.log_f.T, []).T,
            f_at_age=carried_on(past.f_at_age, [one.year.rates.z - one.mortality.fleets.m for one in future]),
        )
        return _Observed(self.layout, self.values, stock)

    def _f_by_fleet(self, year: ProjectedYear) -> np.ndarray:
        """[1, fleet]: the multiple of each fleet's last curve. An F of 0 would predict no catch."""
        peaks = self.truth.prediction.fleet_selectivity[:, -1].max(axis=1)
        return np.maximum(year.peak_f.T / np.maximum(peaks, NO_F), LEAST_F)

    def _random(self, section: str, name: str, year: int) -> np.random.Generator:
        series = (
            list(DATA_OF_SECTION).index(section),
            list(getattr(self.planned, DATA_OF_SECTION[section])).index(name),
        )
        return random_generator(self.seed, OBSERVATION_STREAM, self.replicate, *series, year)

    def reported_f(self, future: list[ProjectedYear]) -> float:
        """In the last year of `future`. A weighted mean takes that year's own weights, as a fit does."""
        return float(self._observed(future).state.f[len(self.truth.state.f) + len(future) - 1])

    def later_spawning_output(self) -> np.ndarray:
        """[age], as the model has it in the added years."""
        return life_history(self.values, self.layout.inputs.biology).spawning_output[-1]

    def index(self, name: str, future: list[ProjectedYear]) -> dict[int, float]:
        """By year, through the last of `future`."""
        rows = self._series("index", name, self._observed(future), future)
        return dict(zip(rows.years.tolist(), rows.values.tolist(), strict=True))

    def observations(self, future: list[ProjectedYear]) -> Observations:
        """Through the last year of `future`."""
        observed = self._observed(future)
        removals = {name: self._series("fleet", name, observed, future) for name in self.planned.removals}
        return replace(
            self.planned,
            removals=removals,
            indices={name: self._series("index", name, observed, future) for name in self.planned.indices},
            compositions={
                name: self._composition(name, observed, future) for name in self.planned.compositions
            },
        )

    def _series(
        self, section: str, name: str, observed: _Observed, future: list[ProjectedYear]
    ) -> TimeSeries:
        key = f"{section}.{name}"
        last = self.truth.layout.spec.years[1]
        rows = getattr(self.planned, DATA_OF_SECTION[section])[name]
        rows = rows.rows(rows.years <= last + len(future))
        medians = medians_as_reported(observed, key, rows.years)
        if section == "fleet":
            # A new year's catch is the projection's, which the model's own F knows nothing of.
            new = rows.years > last
            caught = [self._caught(name, future[year - last - 1]) for year in rows.years[new]]
            placed = self.layout.catch_and_indices[key]
            modelled = observed.prediction.catch_and_indices[placed.rows][
                np.isin(placed.years, rows.years[new])
            ]
            medians[new] = np.maximum(
                medians[new] * caught / modelled.clip(1e-300), CLOSED * rows.values[new]
            )
        drawn = (rows.years >= self.first) & (rows.values > 0)
        values = rows.values.copy()
        random_in = partial(self._random, section, name)
        values[drawn] = drawn_values(observed, key, rows.years[drawn], medians[drawn], random_in)
        return replace(rows, values=values)

    def _caught(self, fleet: str, year: ProjectedYear) -> float:
        fleets = self.layout.spec.fleet
        return float(year.by_fleet(fleets[fleet].units)[list(fleets).index(fleet), 0])

    def _composition(self, name: str, observed: _Observed, future: list[ProjectedYear]) -> CompositionRows:
        last = self.truth.layout.spec.years[1]
        rows = self.planned.compositions[name]
        rows = rows.rows(rows.years <= last + len(future))
        assert rows.shares is not None
        predicted = observed.predicted_composition(name)[: len(rows.years)]
        due = (rows.years >= self.first) & rows.fitted(0.0)
        has_fish = predicted.max(axis=1) > 0
        if fleet := self.layout.spec.composition[name].fleet:
            has_fish &= [
                year <= last or self._caught(fleet, future[year - last - 1]) > 0 for year in rows.years
            ]
        drawn = np.flatnonzero(due & has_fish)
        shares = rows.shares.copy()
        shares[drawn] = drawn_shares(
            observed, name, drawn, predicted, partial(self._random, "composition", name)
        )
        return replace(rows, shares=shares, sample_size=np.where(due & ~has_fish, 0.0, rows.sample_size))
