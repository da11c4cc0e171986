"""Translates every key that makes a parameter vary in time into the arrays of `model/varying.py`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bam_py.assembly.parameter_table import ZERO, ParameterTable
from bam_py.model.inputs import LinearTrend, Varying, Walk
from bam_py.spec.assessment import Assessment
from bam_py.spec.deviations import deviation_families


class ParameterInYear(NamedTuple):
    """One value of a parameter."""

    key: str  # in the model file
    year: int | None = None  # None for its value in years that have no deviation
    block: str | None = None  # the name of its block's parameter, where it has blocks of its own


class _StatedTrend(NamedTuple):
    rate: int  # the slot
    first: int
    last: int


class Variations:
    """Knows what varies each parameter of a model."""

    def __init__(self, assessment: Assessment, table: ParameterTable) -> None:
        spec = assessment.settings
        families = deviation_families(spec)
        self._table = table
        self._years = spec.all_years
        self._deviations = {one.varies: one.key for one in families if one.varies and not one.accumulates}
        self._walks = {one.varies: one.key for one in families if one.accumulates}
        self._trends: dict[str, _StatedTrend] = {}
        self._slopes: dict[str, int] = {}
        for name, index in spec.index.items():
            key = f"index.{name}"
            if index.q_trend:
                first = int(assessment.data.indices[name].years[0])
                last = max(index.q_trend.until or spec.years[1], first)
                self._trends[f"{key}.log_q"] = _StatedTrend(table.slots[f"{key}.q_trend.rate"], first, last)
            if index.q_density:
                self._slopes[f"{key}.log_q"] = table.slots[f"{key}.q_density.exponent"]

    def years_of(self, key: str) -> list[int | None]:
        """Every year if the parameter has yearly deviations, and otherwise one value for them all."""
        return list(self._years) if key in self._deviations else [None]

    def of(self, wanted: Sequence[ParameterInYear], shape: tuple[int, ...], logged: bool = False) -> Varying:
        """`wanted` lists the cells of an array of this shape. If `logged`, the parameters are logarithms."""
        slots = self._table.slots
        keys = {one.key for one in wanted}

        def array(values: Sequence[float], kind: type = int) -> np.ndarray:
            return np.array(values, dtype=kind).reshape(shape)

        varying = Varying(array([slots[one.block or one.key] for one in wanted]), logged)
        if keys & self._deviations.keys():
            names = [f"{self._deviations.get(one.key)}[{one.year}]" for one in wanted]
            varying = varying._replace(deviation=array([slots.get(name, ZERO) for name in names]))
        if walkers := [key for key in self._walks if key in keys]:
            # The first row has no steps, and serves whatever does not walk.
            steps = [np.full(len(self._years), ZERO)]
            steps += [self._table.by_label(self._walks[key], self._years) for key in walkers]
            reached = [
                (1 + walkers.index(key)) * len(self._years) + self._years.index(year)
                if key in walkers and year is not None
                else 0
                for key, year, _ in wanted
            ]
            varying = varying._replace(walk=Walk(np.array(steps), array(reached)))
        if keys & self._trends.keys():
            trends = [self._trends.get(one.key, _StatedTrend(ZERO, 0, 0)) for one in wanted]
            years = [
                np.clip(one.year or 0, trend.first, trend.last) - trend.first
                for one, trend in zip(wanted, trends, strict=True)
            ]
            varying = varying._replace(
                trend=LinearTrend(array([one.rate for one in trends]), array(years, float))
            )
        if keys & self._slopes.keys():
            varying = varying._replace(slope=array([self._slopes.get(one.key, ZERO) for one in wanted]))
        return varying
