"""The samples from one true stock, in the years to come.

Each observation has random numbers of its own, which depend only on the replicate, the series and the year.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bam_py.arguments.seeds import random_generator
from bam_py.assembly.layout import assemble
from bam_py.closed_loops.later_years import later_values, with_later_years
from bam_py.closed_loops.new_limits import NewLimits, with_limits
from bam_py.closed_loops.planned_data import CLOSED, Rows, with_rows
from bam_py.fits.drawing import (
    drawn_mean_lengths,
    drawn_shares,
    drawn_values,
    medians_as_reported,
    times_errors,
    with_values,
)
from bam_py.fits.platform_errors import platform_of
from bam_py.fits.solution import Solution
from bam_py.formulas.units import conversion
from bam_py.management.history import removals
from bam_py.model.biology import life_history
from bam_py.model.population import Population
from bam_py.model.prediction import Prediction, predict
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.state import NO_F
from bam_py.model.year import Rates
from bam_py.projections.stepping.batches import ProjectedYear
from bam_py.spec.observations import (
    DATA_OF_SECTION,
    CompositionRows,
    MeanLengthRows,
    Observations,
    TimeSeries,
)
from bam_py.spec.series_schema import MEAN_SIZES, Composition, Index, MeanLength

OBSERVATION_STREAM, ASSESSMENT_STREAM, DEVIATION_STREAM = 10, 11, 12  # beyond those of the projections
SOME_FISH = 1e-9  # the predicted shares of a row without any sum to far less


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
        self,
        truth: Solution,
        planned: Observations,
        last_year: int,
        first: int,
        seed: int,
        replicate: int,
        limits: NewLimits = (),
        *,
        future_unit: str | None = None,
        planned_unit: str | None = None,
    ) -> None:
        """The units are of the catches in the projected years and in `planned`, if not the truth's own."""
        own_unit = truth.layout.spec.weight.catch_unit
        self.from_future_unit = conversion(future_unit or own_unit, own_unit)
        self.to_planned_unit = conversion(own_unit, planned_unit or own_unit)
        self.truth = truth
        self.planned = planned
        self.first = first
        self.seed = seed
        self.replicate = replicate
        self.limits = limits
        self.last_real = truth.layout.spec.years[1]
        longer = with_limits(with_later_years(truth.layout.assessment, last_year), limits)
        self.layout = assemble(with_rows(longer, planned))
        self.values = later_values(
            truth, self.layout, partial(random_generator, seed, DEVIATION_STREAM, replicate)
        )

    def _observed(self, future: list[ProjectedYear]) -> _Observed:
        past = self.truth.prediction.stock
        spec = self.layout.spec

        def carried_on(by_year: np.ndarray, more: list[np.ndarray], extra: int = 0) -> np.ndarray:
            rows = np.concatenate([by_year, *more])
            return rows.take(np.arange(len(spec.all_years) + extra), axis=0, mode="clip")

        def in_each_year(by_year: np.ndarray) -> np.ndarray:
            return np.broadcast_to(by_year, (len(past.ssb), *by_year.shape[1:]))

        z = [one.year.rates.z for one in future]
        fleets = [one.mortality.fleets for one in future]
        seasons = past.seasons
        if seasons.movement is not None:
            later = [np.asarray(one.year.rates.movement) for one in future]
            seasons = seasons._replace(movement=carried_on(in_each_year(seasons.movement), later))
        output = [one.batch.spawning_output for one in fleets]
        rates = Rates(
            carried_on(past.rates.z, z),
            carried_on(in_each_year(self.truth.prediction.life.spawning_output), output),
            past.rates.spawning_time,
            carried_on(past.rates.z_within_year, z),
        )
        f = [own - seasons.natural(one.m) for own, one in zip(z, fleets, strict=True)]
        stock = past._replace(
            numbers=carried_on(past.numbers[:-1], [one.numbers for one in future], 1),
            seasons=seasons,
            m=carried_on(in_each_year(past.m), [one.m for one in fleets]),
            rates=in_seasons(rates, seasons),
            ssb=carried_on(past.ssb, [one.ssb for one in future]),
            deviations=carried_on(past.deviations, [one.recruitment_deviation for one in future]),
            f=carried_on(past.f.T, [self._f_by_fleet(one) for one in future]).T,
            log_f=carried_on(past.log_f.T, []).T,
            f_by_season=carried_on(past.f_by_season, f),
        )
        return _Observed(self.layout, self.values, stock)

    @cached_property
    def _peaks(self) -> np.ndarray:
        """[year, fleet]: of the F that each fleet has in any cell, at an F of 1."""
        return self._observed([]).prediction.fleet_selectivity.max(axis=2).T

    def _f_by_fleet(self, year: ProjectedYear) -> np.ndarray:
        """[1, fleet]: the multiple of each fleet's curve."""
        peaks = self._peaks[year.start.year - self.layout.spec.years[0]]
        return year.peak_f.T / np.maximum(peaks, NO_F)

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
        rows = self._index(name, self._observed(future), future)
        return dict(zip(rows.years.tolist(), rows.values.tolist(), strict=True))

    def observations(self, future: list[ProjectedYear]) -> Observations:
        """Through the last year of `future`."""
        observed = self._observed(future)
        planned = self.planned
        return replace(
            planned,
            removals={name: self._catches(name, observed, future) for name in planned.removals},
            indices={name: self._index(name, observed, future) for name in planned.indices},
            compositions={name: self._composition(name, observed, future) for name in planned.compositions},
            mean_lengths={name: self._mean_lengths(name, observed, future) for name in planned.mean_lengths},
        )

    def _so_far(self, rows: Rows, future: list[ProjectedYear]) -> Rows:
        return rows.rows(rows.years <= self.last_real + len(future))

    def _catches(self, name: str, observed: _Observed, future: list[ProjectedYear]) -> TimeSeries:
        spec = self.layout.spec
        fleet = spec.fleet[name]
        names = list(spec.fleet)
        rows = self._so_far(self.planned.removals[name], future)
        medians = medians_as_reported(observed, f"fleet.{name}", rows.years)
        new = rows.years > self.last_real
        years = rows.years[new] - spec.years[0]
        least = CLOSED * rows.values[new]
        if fleet.as_share:
            # Targets for discards can part their F from that of the landings.
            f = observed.stock.f[:, years] + NO_F
            odds = f[names.index(name)] / f[names.index(fleet.f_of or name)]
            medians[new] = times_errors(spec, f"fleet.{name}", medians[new], odds)
        else:
            # The fish that die are the projection's, whose weights may differ a little from the model's.
            dead = getattr(removals(self.layout.inputs, observed.prediction), fleet.units)[names.index(name)]
            caught = [self._caught(name, future[year - self.last_real - 1]) for year in rows.years[new]]
            medians[new] = medians[new] * caught / dead[years].sum(axis=1).clip(1e-300)
            if fleet.units == "weight":
                medians[new] *= self.from_future_unit
                medians *= self.to_planned_unit
        if fleet.f_of and (fleet.as_share or spec.fleet[fleet.f_of].retention):
            # These need no row to keep their F, and a limit may leave no fish to release.
            medians[new] *= (medians[new] >= least) & self._is_fished(fleet.f_of, rows.years[new], future)
        else:
            medians[new] = np.maximum(medians[new], least)
        return self._drawn("fleet", name, observed, rows, medians)

    def _index(self, name: str, observed: _Observed, future: list[ProjectedYear]) -> TimeSeries:
        index = self.layout.spec.index[name]
        rows = self._so_far(self.planned.indices[name], future)
        medians = medians_as_reported(observed, f"index.{name}", rows.years)
        new = rows.years > self.last_real
        if index.units == "effort":
            medians[new] = np.maximum(medians[new], CLOSED * rows.values[new])
        elif index.units in MEAN_SIZES:
            medians[~self._has_fish(index, rows.years, future)] = np.nan
        return self._drawn("index", name, observed, rows, medians)

    def _drawn(
        self, section: str, name: str, observed: _Observed, rows: TimeSeries, medians: np.ndarray
    ) -> TimeSeries:
        key = f"{section}.{name}"
        drawn = (rows.years >= self.first) & (rows.values > 0)
        values = rows.values.copy()
        if platform := platform_of(self.layout.spec, key):
            name = self.layout.spec.platform[platform].indices[0]
        random_in = partial(self._random, section, name)
        values[drawn] = drawn_values(observed, key, rows.years[drawn], medians[drawn], random_in)
        return with_values(self.layout.spec, key, rows, values)

    def _caught(self, fleet: str, year: ProjectedYear) -> float:
        fleets = self.layout.spec.fleet
        return float(year.by_fleet(fleets[fleet].units)[list(fleets).index(fleet), 0])

    @cached_property
    def _usual_catches(self) -> np.ndarray:
        """[fleet]: the dead fish of the recent years, in thousands."""
        layout = self.truth.layout
        return (
            removals(layout.inputs, self.truth.prediction).numbers.sum(axis=2) @ layout.recent.complete_years
        )

    def _is_fished(self, fleet: str, years: np.ndarray, future: list[ProjectedYear]) -> np.ndarray:
        """False in a new year in which the fleet kills next to none."""
        row = list(self.layout.spec.fleet).index(fleet)
        least = CLOSED * self._usual_catches[row]
        idle = [one.start.year for one in future if one.by_fleet("numbers")[row, 0] <= least]
        return ~np.isin(years, idle)

    def _has_fish(
        self, series: Index | Composition | MeanLength, years: np.ndarray, future: list[ProjectedYear]
    ) -> np.ndarray:
        """A closed fleet has none to measure, and one without a size limit may release none."""
        spec = self.layout.spec
        if several := spec.fleets_sampled(series):
            return np.any([self._is_fished(name, years, future) for name in several], axis=0)
        fleet = series.fleet
        leader, fish = spec.fish_of(series)
        if fleet and leader and spec.fleet[leader].retention:
            fleet = spec.discards_of(leader) if fish == "released" else leader
        return self._is_fished(fleet, years, future) if fleet else np.ones(len(years), bool)

    def _is_legal(self, stated: Composition, rows: CompositionRows) -> np.ndarray:
        """False for the rows of kept fish whose lengths all lie outside a new limit."""
        spec = self.layout.spec
        legal = np.ones(len(rows.years), bool)
        if rows.lengths is None:
            return legal
        # The first and the last bin take the tails.
        ends = np.array(spec.length_ends(stated))
        first, last = np.searchsorted(ends, rows.lengths).T
        shortest = np.where(first > 1, ends[first - 1], 0.0)
        longest = np.where(last < len(ends) - 1, ends[last], np.inf)
        for limit in self.limits:
            if spec.fish_of(stated) == (limit.fleet, "kept"):
                within = (longest > limit.minimum) & (shortest < limit.maximum)
                legal = np.where(rows.years >= limit.first_year, within, legal)
        return legal

    def _composition(self, name: str, observed: _Observed, future: list[ProjectedYear]) -> CompositionRows:
        stated = self.layout.spec.composition[name]
        rows = self._so_far(self.planned.compositions[name], future)
        assert rows.shares is not None
        predicted = observed.predicted_composition(name)[: len(rows.years)]
        due = (rows.years >= self.first) & rows.fitted(0.0)
        has_fish = self._has_fish(stated, rows.years, future) & self._is_legal(stated, rows)
        has_fish &= predicted.sum(axis=1) > SOME_FISH
        drawn = np.flatnonzero(due & has_fish)
        shares = rows.shares.copy()
        shares[drawn] = drawn_shares(
            observed, name, drawn, predicted, partial(self._random, "composition", name)
        )
        return replace(rows, shares=shares, sample_size=np.where(due & ~has_fish, 0.0, rows.sample_size))

    def _mean_lengths(self, name: str, observed: _Observed, future: list[ProjectedYear]) -> MeanLengthRows:
        rows = self._so_far(self.planned.mean_lengths[name], future)
        due = np.flatnonzero((rows.years >= self.first) & rows.fitted)
        lengths = rows.lengths.copy()
        lengths[due] = drawn_mean_lengths(observed, name, due, partial(self._random, "mean_length", name))
        has_fish = self._has_fish(self.layout.spec.mean_length[name], rows.years, future)
        return replace(rows, lengths=np.where(has_fish, lengths, np.nan))
