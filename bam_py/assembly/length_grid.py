"""The model's own length bins, which carry those of the data on to every length that a fish may have."""

import math

import numpy as np

from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model.inputs.life import LengthGrid
from bam_py.spec.schema import ModelFile
from bam_py.spec.size_schema import LengthBins

JUST_ABOVE_ZERO = 1e-9  # marks a first bin that takes the whole lower tail; see `age_length_key`
TAIL_STEP = 1.05  # each edge past the data's bins, over the one before


def lower_edges(bins: LengthBins) -> np.ndarray:
    """Of the data's bins. The first reaches down to zero."""
    return np.r_[0.0, bins.ends[1:-1]]


def grid_edges(spec: ModelFile) -> np.ndarray:
    """They depend on [length_bins] alone, so that a change to growth changes no array's shape."""
    bins = spec.length_bins
    assert bins is not None
    if bins.population is not None:
        return np.maximum(bins.population.ends, JUST_ABOVE_ZERO)
    top = bins.ends[-1]
    stated = bins.ends[-1:] if bins.edges is None else bins.ends
    below = stated[0] - bins.width * np.arange(math.ceil(stated[0] / bins.width - 1e-9))[::-1]
    largest = max(bins.largest or 2 * bins.last, top)
    steps = math.ceil(math.log(largest / top) / math.log(TAIL_STEP) - 1e-9)
    edges = np.r_[0.0, below, stated[1:], np.geomspace(top, largest, steps + 1)[1:]]
    return np.interp(np.arange((len(edges) - 1) * bins.parts + 1) / bins.parts, np.arange(len(edges)), edges)


def weight_coefficients(spec: ModelFile) -> tuple[np.ndarray, np.ndarray] | None:
    """[group, 1], twice: a, for tonnes, and b."""
    if spec.weight.a is None:
        return None
    tables = [(one.morph and spec.morph[one.morph].weight) or spec.weight for one in spec.group_labels]
    stated = [(sex and getattr(table, sex)) or table for sex, table in zip(spec.groups, tables, strict=True)]
    a, b = np.array([[one.a, one.b] for one in stated]).T[:, :, None]
    return a * TONNES_PER_UNIT[spec.weight.unit], b


def length_grid(spec: ModelFile) -> LengthGrid | None:
    if not spec.needs_length_grid:
        return None
    grid = LengthGrid(grid_edges(spec), None, spec.weighs_over_lengths)
    coefficients = weight_coefficients(spec)
    return (
        grid
        if coefficients is None
        else grid._replace(weight=weight_at_length(grid.midpoints, *coefficients))
    )
