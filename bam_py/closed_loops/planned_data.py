"""The rows of data that the years to come will have, before anything is drawn."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bam_py.closed_loops.procedures import SamplingPlan
from bam_py.closed_loops.schedules import sampled_years
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import (
    DATA_OF_SECTION,
    CompositionRows,
    MeanLengthRows,
    Observations,
    TimeSeries,
)
from bam_py.spec.schema import ModelFile

# A closed fleet reports this share of its usual catch, since a zero would change the model's shape.
CLOSED = 1e-4

Rows = TypeVar("Rows", TimeSeries, CompositionRows, MeanLengthRows)


def design(
    model: Assessment, active: Mapping[str, bool], sampling: SamplingPlan, last_year: int
) -> Observations:
    """The model's data, with a row for each sample that will be taken in a new year.

    Those rows hold the recent mean CV or sample size, and a stand-in for the value. A series with several
    rows in a year keeps the lengths or ages of its last sample, and their shares of the fish.
    """
    spec = model.settings
    data = model.data
    first = first_sampled(model, sampling)
    new_years = sampled_years(model, active, sampling, last_year)

    def series(rows: TimeSeries, new: range) -> TimeSeries:
        recent = np.flatnonzero(rows.values > 0)[-sampling.recent_years :]
        if new and len(recent):
            means = (np.full(len(new), column[recent].mean()) for column in (rows.values, rows.cv))
            rows = _joined(rows, TimeSeries(np.array(new), *means))
        return replace(rows, cv=np.where(rows.years >= first, sampling.cv_multiplier, 1.0) * rows.cv)

    def repeated(fitted: Rows, sizes: np.ndarray, new: range) -> tuple[Rows, np.ndarray]:
        """The last sample's rows in each new year, and their sizes."""
        is_last = fitted.years == fitted.years[-1]
        recent = is_last | (fitted.years > spec.years[1] - sampling.recent_years)
        yearly = sizes[recent].sum() / len(np.unique(fitted.years[recent]))
        again = np.tile(np.flatnonzero(is_last), len(new))
        rows = replace(fitted.rows(again), years=np.repeat(new, is_last.sum()))
        return rows, yearly * (sizes[again] / sizes[is_last].sum())

    def composition(name: str, rows: CompositionRows) -> CompositionRows:
        least = spec.composition[name].min_sample_size
        if rows.shares is not None and (new := new_years[f"composition.{name}"]):
            fitted = rows.rows(rows.fitted(least))
            more, size = repeated(fitted, fitted.sample_size, new)
            bins = rows.shares.shape[1]
            shares = np.full((len(size), bins), 1 / bins)
            rows = _joined(rows, replace(more, shares=shares, sample_size=size, fish=size))
        scaled = (rows.years >= first) & rows.fitted(least)
        return replace(
            rows, sample_size=np.where(scaled, sampling.sample_size_multiplier, 1.0) * rows.sample_size
        )

    def mean_lengths(rows: MeanLengthRows, new: range) -> MeanLengthRows:
        if new:
            fitted = rows.rows(rows.fitted)
            more, fish = repeated(fitted, fitted.fish, new)
            rows = _joined(rows, replace(more, fish=fish))
        return replace(
            rows, fish=np.where(rows.years >= first, sampling.sample_size_multiplier, 1.0) * rows.fish
        )

    return replace(
        data,
        removals={name: series(rows, new_years[f"fleet.{name}"]) for name, rows in data.removals.items()},
        indices={name: series(rows, new_years[f"index.{name}"]) for name, rows in data.indices.items()},
        compositions={name: composition(name, rows) for name, rows in data.compositions.items()},
        mean_lengths={
            name: mean_lengths(rows, new_years[f"mean_length.{name}"])
            for name, rows in data.mean_lengths.items()
        },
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


def with_hidden_future(
    known: Observations, planned: Observations, year: int, spec: ModelFile
) -> Observations:
    """What is `known` through `year`, then the planned rows, emptied of all but the catches' stand-ins."""

    def later(rows: Rows) -> Rows:
        return rows.rows(rows.years > year)

    # A catch that sets its F is taken even from a stock that cannot bear it, so it is made slight.
    removals = {
        name: replace(rows, values=rows.values * (CLOSED if spec.fleet[name].solve_f else 1.0))
        for name, rows in planned.removals.items()
    }
    lengths = {
        name: replace(rows, lengths=rows.lengths * np.nan) for name, rows in planned.mean_lengths.items()
    }
    indices = {name: replace(rows, values=rows.values * np.nan) for name, rows in planned.indices.items()}
    compositions = {
        name: replace(rows, sample_size=0 * rows.sample_size) for name, rows in planned.compositions.items()
    }
    return replace(
        known,
        removals={name: _joined(rows, later(removals[name])) for name, rows in known.removals.items()},
        indices={name: _joined(rows, later(indices[name])) for name, rows in known.indices.items()},
        compositions={
            name: _joined(rows, later(compositions[name])) for name, rows in known.compositions.items()
        },
        mean_lengths={name: _joined(rows, later(lengths[name])) for name, rows in known.mean_lengths.items()},
    )
