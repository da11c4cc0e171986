"""How each fleet met, kept and killed fish in the last year, so that a scenario can change one of those.

A fleet's F in a cell is a mean over that cell's lengths, which cannot be taken apart again. So its curves are
kept, with the mean and CV of length, and the mean is taken anew as the model takes it.
"""

from typing import NamedTuple

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.formulas.selectivity import NO_MAXIMUM, legal_share
from bam_py.formulas.sizes import age_length_key, over_lengths
from bam_py.model.inputs import Inputs
from bam_py.model.patterns import two_terms
from bam_py.model.prediction import Prediction
from bam_py.model.selectivity import levels
from bam_py.model.state import present_heaviness
from bam_py.model.varying import resolved
from bam_py.spec.schema import ModelFile

SELECTIVITY, RETENTION, RELEASE_MORTALITY = range(3)
LIMITS = ("minimum", "maximum", "width", "lowest", "highest")
STOCKS_AT_ONCE = 200  # bounds the memory that their age-length keys take


class Encounters(NamedTuple):
    """Of one stock, or with a first axis of stocks. A model with no curve by length has one bin of length."""

    by_age: np.ndarray  # [fleet, 3, cell]: selectivity, retention and release mortality
    length_curves: np.ndarray  # [curve, length], each once
    length_rows: np.ndarray  # [fleet, 3, group]: positions among those
    shares: np.ndarray  # [fleet, cell]: what is stated as numbers, of the share released and of its deaths
    released: np.ndarray  # [fleet]: 1 where the fleet counts the fish that retention leaves
    heaviness: np.ndarray  # [fleet, cell]: the weight of its dead fish over that of all, as the model had it
    limits: np.ndarray  # [fleet, group, LIMITS]; 0 unless retention is of the form "legal_size"
    lengths: np.ndarray  # [fleet, cell], mm
    length_cv: np.ndarray
    edges: np.ndarray  # [length + 1], mm
    weight: np.ndarray  # [group, length], on any scale

    def of_stocks(self, rows: slice | list[int]) -> "Encounters":
        return Encounters(*(field[rows] for field in self))

    def curves(self, fleet: int) -> "FleetCurves":
        """Of stocks."""
        stocks = np.arange(len(self.edges))[:, None]
        by_length = self.length_curves[stocks, self.length_rows[:, fleet].swapaxes(0, 1)]
        return FleetCurves(self, fleet, self.by_age[:, fleet].swapaxes(0, 1), by_length)


class FleetCurves(NamedTuple):
    """One fleet's curves in many stocks, which may have been changed."""

    encounters: Encounters
    fleet: int
    by_age: np.ndarray  # [3, stock, cell]
    by_length: np.ndarray  # [3, stock, group, length]

    def with_curve(
        self, which: int, by_age: np.ndarray | float, by_length: np.ndarray | float
    ) -> "FleetCurves":
        changed = self._replace(by_age=self.by_age.copy(), by_length=self.by_length.copy())
        changed.by_age[which] = by_age
        changed.by_length[which] = by_length
        return changed

    def with_limits(self, minimum: float, maximum: float) -> "FleetCurves":
        """Its retention keeps its width, its levels and any curve by age."""
        _, _, width, lowest, highest = np.moveaxis(self.encounters.limits[:, self.fleet, ..., None], -2, 0)
        legal = legal_share(self.encounters.edges[:, None], minimum, min(maximum, NO_MAXIMUM), width)
        return self.with_curve(RETENTION, self.by_age[RETENTION], lowest + (highest - lowest) * legal)

    def met(self) -> np.ndarray:
        """[stock, cell]: the selectivity of all the fish that are caught."""
        return self.by_age[SELECTIVITY] * self._means(self.by_length[SELECTIVITY])

    def dead(self) -> tuple[np.ndarray, np.ndarray]:
        """[stock, cell], twice: the share that it kills at an F of 1, and the `heaviness` of those."""
        encounters = self.encounters
        released = encounters.released[:, self.fleet, None] > 0
        by_age, by_length = two_terms(self.by_age, self.by_length, released, retention_has_ages=True)
        fish, weight = (by_age * self._means(np.stack([by_length, by_length * encounters.weight]))).sum(
            axis=1
        )
        heavier = weight / np.where(fish > 0, fish, 1.0) / self._means(encounters.weight)
        return fish * encounters.shares[:, self.fleet], np.where(fish > 0, heavier, 1.0)

    def _means(self, at_length: np.ndarray) -> np.ndarray:
        """[..., stock, cell], from [..., stock, group, length]."""
        encounters = self.encounters
        groups, bins = at_length.shape[-2:]
        parts = []
        for first in range(0, len(encounters.edges), STOCKS_AT_ONCE):
            some = slice(first, first + STOCKS_AT_ONCE)
            sizes = encounters.lengths[some, self.fleet], encounters.length_cv[some, self.fleet]
            keys = age_length_key(*sizes, encounters.edges[0, :-1], far_tails=True)
            parts.append(over_lengths(keys.reshape(len(keys), groups, -1, bins), at_length[..., some, :, :]))
        return np.concatenate(parts, axis=-2)


def needs_encounters(spec: ModelFile) -> bool:
    """Whether it has any curve that a fleet's F by age and sex cannot stand in for."""
    return spec.has_curves_by_length or any(
        fleet.retention or fleet.release_mortality_curve for fleet in spec.fleet.values()
    )


def encounters(layout: Layout, values: np.ndarray, prediction: Prediction) -> Encounters | None:
    inputs = layout.inputs
    stated = inputs.sampling.patterns
    if not needs_encounters(layout.spec) or stated is None or prediction.patterns is None:
        return None
    life = prediction.life
    pattern = stated.dead[:, -1]
    by_age = prediction.patterns.by_age[:, pattern].swapaxes(0, 1)
    ones = np.ones_like(by_age[:, 0])
    groups = life.structure.groups
    shares = inputs.sampling.retention
    selected = present_heaviness(inputs, prediction)
    found = Encounters(
        by_age=by_age,
        length_curves=np.ones((1, 1)),
        length_rows=np.zeros((len(pattern), 3, groups), dtype=int),
        shares=ones if shares is None else ones * inputs.rows.by_fleet(shares)[:, -1],
        released=stated.released[pattern, 0],
        heaviness=ones if selected is None else selected,
        limits=np.zeros((len(pattern), groups, len(LIMITS))),
        lengths=ones,
        length_cv=ones,
        edges=np.array([0.0, NO_MAXIMUM]),
        weight=np.ones((groups, 1)),
    )
    grid = inputs.biology.sizes.grid
    if stated.by_length is None or stated.length_row is None or prediction.by_length is None or grid is None:
        return found
    rows = stated.by_length[:, pattern].swapaxes(0, 1)
    used, positions = np.unique(rows, return_inverse=True)
    size_row = np.broadcast_to(stated.length_row, len(stated.released))[pattern]
    return found._replace(
        length_curves=prediction.by_length.curves[used],
        length_rows=positions.reshape(rows.shape),
        limits=_limits(values, inputs, len(prediction.by_length.curves))[rows[:, RETENTION]],
        lengths=life.lengths[size_row],
        length_cv=ones * life.length_cv[size_row],
        edges=grid.edges,
        weight=np.ones((groups, len(grid.midpoints))) * (1.0 if grid.weight is None else grid.weight),
    )


def _limits(values: np.ndarray, inputs: Inputs, rows: int) -> np.ndarray:
    """[row of the table of curves by length, LIMITS]"""
    table = inputs.by_length
    assert table is not None
    limits = np.zeros((rows, len(LIMITS)))
    first = 0
    for form, curves in table.forms.items():
        own = slice(first, first + len(curves.parameters.block))
        first = own.stop
        if form == "legal_size":
            limits[own, :3] = resolved(curves.parameters, values, values)
            limits[own, 3:] = (
                (0, 1) if table.levels is None else np.hstack(levels(values, values, table))[own]
            )
    return limits
