"""The fish's sizes and the parameters' values, in each year and for each group."""

import numpy as np

from bam_py.fits.solution import Solution
from bam_py.model.varying import resolved
from bam_py.spec.deviations import deviation_families
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import Offset
from bam_py.spec.schema import ModelFile
from bam_py.spec.varying_parameters import flexible_parameters, varying_parameters
from bam_py.wording import listed, years_in_words


def mean_lengths(solution: Solution, growth: str = POPULATION) -> np.ndarray:
    """[year, group, age], by a [growth.NAME]."""
    layout = solution.layout
    rows = layout.sizes.length_rows(growth, np.array(layout.spec.all_years))
    return layout.inputs.structure.by_group(solution.prediction.life.lengths[rows])


def usual_lengths(solution: Solution, growth: str = POPULATION) -> np.ndarray:
    """[age], in the first year, of the first group that grows by this curve and not by its morph's own."""
    spec = solution.layout.spec
    follows = [
        spec.morph_growth(growth, one.morph) == spec.growth_source(growth) for one in spec.group_labels
    ]
    return mean_lengths(solution, growth)[0, np.argmax(follows)]


def values_of(solution: Solution, key: str) -> np.ndarray:
    """[year, group], with any periods, offsets, deviations and covariates."""
    spec = solution.layout.spec
    varying = solution.layout.sizes.variations.by_year(key, spec.groups)
    values = resolved(varying, solution.values, solution.values)
    return np.broadcast_to(values, (len(spec.all_years), len(spec.groups)))


def is_estimated(solution: Solution, key: str) -> bool:
    """In any year, or for either sex."""
    variations = solution.layout.sizes.variations
    return variations.is_estimated(variations.by_year(key, solution.layout.spec.groups))


def moving_parameters(solution: Solution) -> list[str]:
    """The keys of those that vary over time, or that one sex takes as an offset."""
    keys = []
    for key, stated in flexible_parameters(solution.layout.spec).items():
        if isinstance(stated, Offset) or stated.varies:
            owner, _, last = key.rpartition(".")
            usual = f"{owner.rpartition('.')[0]}.{last}"
            is_of_sex = owner.endswith((".female", ".male")) and usual in solution.layout.parameters.slots
            keys.append(usual if is_of_sex else key)
    return list(dict.fromkeys(keys))


def passing_changes(spec: ModelFile) -> list[str]:
    """The keys of the deviations and covariates that are no lasting change, as a random walk is."""
    return [
        *(family.key for family in deviation_families(spec) if family.varies and not family.accumulates),
        *(f"{key}.covariates" for key, stated in varying_parameters(spec).items() if stated.covariates),
    ]


def who_and_when(solution: Solution, where: np.ndarray) -> str:
    """Such as " for males in 2005-2020", from [year, group]. Nothing if it is all of them, always."""
    spec = solution.layout.spec
    groups = [spec.group_labels[at] for at in np.flatnonzero(where.any(axis=0))]
    sexes = {group.sex for group in groups}
    morphs = dict.fromkeys(group.morph for group in groups)
    years = where.any(axis=1)
    who = "" if len(sexes) == len(spec.each_sex) else f" for {groups[0].sex}s"
    who += "" if len(morphs) >= len(spec.morph) else f" in morph {listed(morphs)}"
    return who + ("" if years.all() else f" in {years_in_words(np.array(spec.all_years)[years])}")
