"""Every number that a model takes as known, and the model with that number changed."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from bam_py.assembly.components import prior_component
from bam_py.assembly.layout import Layout, assemble
from bam_py.assembly.prior_shifts import shifts_by_slot
from bam_py.fits.solution import Solution
from bam_py.spec.assessment import Assessment
from bam_py.spec.documents import value_at
from bam_py.spec.fields import ALL_YEARS, is_by_period
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.parameter import Parameter, Prior
from bam_py.spec.schema import ModelFile
from bam_py.spec.yearly_tables import stated_tables

ALL = "all"  # in place of an age, for a multiplier on every value
# These lay out the data, limit a search or add a constant, and so have no slope.
_NOT_INPUTS = frozenset(
    {"length_bins", "tables", "constants", "prior_shifts", "min_sample_size", "max_f", "other_spr", "bounds"}
    | {"middle_year"}  # a share of a calendar year means nothing
)
_WEIGHT = re.compile(rf"({'|'.join(DATA_OF_SECTION)})\.[^.]+\.weight")
_OF_PRIOR = ("mean", "median", "sd", "cv", "variance")


class InputSet(NamedTuple):
    """Inputs that can be changed in one go, such as the ages of a list."""

    size: int
    times: Callable[[Layout, np.ndarray], Layout]  # with each multiplied by its own factor


class FixedInput(NamedTuple):
    key: str
    value: float
    changed: Callable[[Layout, float], Layout]  # with another value; it may raise an InputError
    stated: bool = True  # or else a default, which the model may have no use for
    among: tuple[InputSet, int] | None = None  # and its position there


def fixed_inputs(solution: Solution) -> list[FixedInput]:
    layout = solution.layout
    model = layout.assessment
    return [
        *_with_weights_as_a_set(list(_within(model.settings, "", model))),
        *_of_tables(model),
        *_of_catches(model),
        *_bounds(solution),
    ]


def _with_weights_as_a_set(inputs: list[FixedInput]) -> list[FixedInput]:
    weights = {one.key: one.value for one in inputs if _WEIGHT.fullmatch(one.key)}

    def times(layout: Layout, factors: np.ndarray) -> Layout:
        changes = {key: value * factor for (key, value), factor in zip(weights.items(), factors, strict=True)}
        return assemble(layout.assessment.with_settings(changes))

    every = InputSet(len(weights), times)
    places = {key: (every, position) for position, key in enumerate(weights)}
    return [one._replace(among=places.get(one.key, one.among)) for one in inputs]


def _within(part: Any, key: str, model: Assessment) -> Iterator[FixedInput]:
    if isinstance(part, float):
        yield _number(key, key, part, model)
    elif isinstance(part, Parameter):
        yield from _of_parameter(part, key, model)
    elif isinstance(part, BaseModel):
        for name, value in part:
            if name not in _NOT_INPUTS:
                yield from _within(value, f"{key}.{name}".lstrip("."), model)
    elif isinstance(part, dict):
        is_plain = list(part) == [ALL_YEARS] and not is_by_period(value_at(model.document, key))
        for name, value in part.items():
            yield from _within(value, key if is_plain else f"{key}.{name}", model)
    elif isinstance(part, tuple) and part and all(isinstance(item, float) for item in part):
        yield from _of_list(part, key, model)


def _number(key: str, setting: str, value: float, model: Assessment) -> FixedInput:
    def changed(layout: Layout, value: float) -> Layout:
        owner, _, last = key.rpartition(".")
        if last == "multiplier" and owner.partition(".")[0] in DATA_OF_SECTION and owner in layout.components:
            return with_weights(layout, owner, layout.components[owner].terms, value)
        return assemble(layout.assessment.with_settings({setting: value}))

    return FixedInput(key, value, changed, value_at(model.document, setting) is not None)


def with_weights(layout: Layout, series: str, terms: np.ndarray, weight: float) -> Layout:
    """With this weight on some terms of a series."""
    weights = layout.inputs.term_weights.with_block(layout.components[series].block, terms, weight)
    return replace(layout, inputs=layout.inputs._replace(term_weights=weights))


def _of_parameter(parameter: Parameter, key: str, model: Assessment) -> Iterator[FixedInput]:
    stated = value_at(model.document, key)
    is_table = isinstance(stated, dict)
    if parameter.periods:
        yield from _within(
            parameter.periods, f"{key}.periods" if is_table and "periods" in stated else key, model
        )
    elif parameter.fixed and parameter.start is not None:
        yield _number(key, f"{key}.start" if is_table else key, parameter.start, model)
    elif (prior := parameter.prior) is not None:
        for name in _OF_PRIOR:
            if (value := getattr(prior, name)) is not None:
                yield FixedInput(f"{key}.prior.{name}", value, partial(_with_prior, key, prior, name))
    yield from _within(parameter.trend, f"{key}.trend", model)
    yield from _within(parameter.deviations, f"{key}.deviations", model)
    yield from _within(parameter.covariates, f"{key}.covariates", model)


def _with_prior(key: str, prior: Prior, name: str, layout: Layout, value: float) -> Layout:
    """Priors may be half of a model's inputs, and nothing else need be assembled again for them."""
    table = layout.parameters
    if prior.distribution not in ("normal", "lognormal") or not any(one is prior for one in table.priors):
        return assemble(layout.assessment.with_settings({f"{key}.prior.{name}": value}))
    other = prior.model_copy(update={name: value})
    table = replace(table, priors=[other if one is prior else one for one in table.priors])
    priors, _ = prior_component(layout.spec, table, shifts_by_slot(layout.assessment, table)[0])
    return replace(layout, parameters=table, inputs=layout.inputs._replace(priors=priors))


def _of_list(values: tuple[float, ...], key: str, model: Assessment) -> Iterator[FixedInput]:
    """A list by age is labelled by age, and any other by position from 1."""

    def given(layout: Layout, items: np.ndarray) -> Layout:
        return assemble(layout.assessment.with_settings({key: items}))

    stated = value_at(model.document, key) is not None
    if len(values) == 1:
        yield FixedInput(key, values[0], lambda layout, value: given(layout, np.array([value])), stated)
        return
    ages = model.settings.all_ages
    labels = ages if len(values) == len(ages) else range(1, len(values) + 1)
    yield from _each_and_all(key, labels, np.array(values), given, stated)


def _of_tables(model: Assessment) -> Iterator[FixedInput]:
    """A multiplier on each table by year and age, and on each of its ages."""

    def given(key: str, layout: Layout, factors: np.ndarray) -> Layout:
        return assemble(layout.assessment.with_data(tables={key: model.data.tables[key] * factors}))

    ages = model.settings.all_ages
    for key in stated_tables(model.settings):
        yield from _each_and_all(key, ages, np.ones(len(ages)), partial(given, key), stated=True)


def _each_and_all(
    key: str, labels: range, values: np.ndarray, given: Callable[[Layout, np.ndarray], Layout], stated: bool
) -> Iterator[FixedInput]:
    def changed(position: int, layout: Layout, value: float) -> Layout:
        return given(layout, np.where(np.arange(len(values)) == position, value, values))

    def times(layout: Layout, factors: np.ndarray | float) -> Layout:
        return given(layout, values * factors)

    every = InputSet(len(values), times)
    yield FixedInput(f"{key}[{ALL}]", 1.0, times, stated)
    for position, (label, value) in enumerate(zip(labels, values.tolist(), strict=True)):
        yield FixedInput(f"{key}[{label}]", value, partial(changed, position), stated, (every, position))


def _of_catches(model: Assessment) -> Iterator[FixedInput]:
    """A multiplier on each fleet's catches: a bias that no residual would show."""
    fleets = [
        f"fleet.{name}" for name, one in model.settings.fleet.items() if one.observed and not one.as_share
    ]
    for key, parts in with_wholes(model.settings, fleets).items():
        yield FixedInput(f"{key}.removals[{ALL}]", 1.0, partial(with_values_times, parts))


def with_wholes(spec: ModelFile, series: Iterable[str]) -> dict[str, list[str]]:
    """Each of these series by itself, and each series by season with its parts among them."""
    found: dict[str, list[str]] = {key: [key] for key in series}
    for key in list(found):
        section, _, name = key.partition(".")
        if (whole := getattr(spec, section)[name].part_of) and whole not in getattr(spec, section):
            found.setdefault(f"{section}.{whole}", []).append(key)
    return found


def with_values_times(keys: list[str], layout: Layout, factors: np.ndarray | float) -> Layout:
    """A key is like "fleet.line" or "index.trap", and `factors` go with the rows of its table."""
    model = layout.assessment
    for key in keys:
        section, _, name = key.partition(".")
        kind = DATA_OF_SECTION[section]
        series = getattr(model.data, kind)[name]
        model = model.with_data(**{kind: {name: replace(series, values=series.values * factors)}})
    return assemble(model)


def _bounds(solution: Solution) -> Iterator[FixedInput]:
    """A bound that holds an estimate is in effect a fixed value."""

    def changed(end: str, slot: int, layout: Layout, value: float) -> Layout:
        bounds = getattr(layout.parameters, end).copy()
        bounds[slot] = value
        return replace(layout, parameters=replace(layout.parameters, **{end: bounds}))

    table = solution.layout.parameters
    for end in ("lower", "upper"):
        for slot in np.flatnonzero(table.estimated & (solution.values == getattr(table, end))):
            key = f"{table.names[slot]}.bounds[{end}]"
            yield FixedInput(key, float(solution.values[slot]), partial(changed, end, int(slot)))
