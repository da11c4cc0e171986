"""Joins a stock's cells into the groups that tables show: sexes, morphs and areas, but never settlements."""

from collections.abc import Collection

import numpy as np

from bam_py.assembly.sizes import in_areas
from bam_py.fits.solution import Solution
from bam_py.model.places import NO_FISH
from bam_py.spec.schema import AnySeries, ModelFile

GROUP_COLUMNS = ("sex", "morph", "area")


def group_axes(spec: ModelFile, kept: Collection[str] = GROUP_COLUMNS) -> dict[str, list[str]]:
    """The names along each of these axes that the model has."""
    names = ([sex for sex in spec.each_sex if sex], list(spec.morph), list(spec.area))
    return {axis: own for axis, own in zip(GROUP_COLUMNS, names, strict=True) if own and axis in kept}


def joined(spec: ModelFile, cells: np.ndarray, kept: Collection[str] = ()) -> np.ndarray:
    """[..., the `kept` axes and age, as one]: summed over the others."""
    sizes = (len(spec.each_sex), len(spec.morph) or 1, len(spec.area) or 1, spec.settlements)
    apart = cells.reshape(*cells.shape[:-1], *sizes, len(spec.all_ages))
    summed = tuple(at - 5 for at, axis in enumerate((*GROUP_COLUMNS, "settlement")) if axis not in kept)
    total = apart.sum(axis=summed)
    return total.reshape(*cells.shape[:-1], np.prod(total.shape[cells.ndim - 1 :]))


def totals(spec: ModelFile, cells: np.ndarray, axis: str) -> np.ndarray:
    """[..., sex, morph or area]"""
    return joined(spec, cells, [axis]).reshape(*cells.shape[:-1], -1, len(spec.all_ages)).sum(axis=-1)


def within_reach(spec: ModelFile, series: AnySeries) -> np.ndarray:
    """[cell]: 1 for the fish in its areas."""
    areas = spec.areas_of(series)
    return in_areas(spec, areas) if areas else np.ones(len(spec.groups) * len(spec.all_ages))


def areas_fished(spec: ModelFile) -> np.ndarray:
    """[fleet, area or 1]"""
    names = list(spec.area) or [""]
    return np.array([np.isin(names, spec.areas_of(fleet) or names) for fleet in spec.fleet.values()])


def inhabited(solution: Solution) -> np.ndarray:
    """[cell]: whether its group ever has fish. A morph may never reach an area."""
    stock = solution.prediction.stock
    fish = stock.structure.by_group(stock.seasons.over_year(stock.years.mean_numbers)).sum(axis=(0, 2))
    return np.repeat(fish != 0, stock.structure.ages)


def numbers_met(solution: Solution, series: AnySeries) -> np.ndarray:
    """[year, cell]: the fish in its areas as its seasons open; without morphs or areas, as the year does."""
    spec = solution.layout.spec
    stock = solution.prediction.stock
    numbers = stock.numbers[:-1]
    if not spec.has_places:
        return numbers
    if spec.seasons and spec.movement:
        numbers = spec.seasons.shares(spec.seasons_of(series)) @ stock.opening_numbers
    return (numbers + NO_FISH) * within_reach(spec, series)
