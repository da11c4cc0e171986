"""The arrays for maturity and spawning."""

import numpy as np

from bam_py.assembly.curves import FLAT, CurveTable
from bam_py.assembly.parameter_table import ParameterTable
from bam_py.assembly.sizes import SizeRows, by_cell, settled_by
from bam_py.assembly.varying import Variations
from bam_py.errors import InputError
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model.inputs.life import CurveByYear, FecundityAtSize, LengthGrid, SpawningAtLength
from bam_py.model.spawning import eggs_at_size
from bam_py.spec.area_schema import GroupLabel
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import ALL_YEARS
from bam_py.spec.schema import MATURITY_CURVE, ModelFile
from bam_py.spec.validation import place

# Whether females count, and whether males do.
_SPAWNING_SEXES = {
    "female_biomass": (1, 0),
    "fecundity": (1, 0),
    "male_biomass": (0, 1),
    "mature_biomass": (1, 1),
}


def once_if_constant(rows: np.ndarray) -> np.ndarray:
    return rows[:1] if np.all(rows == rows[0]) else rows


def spawning_share(assessment: Assessment, name: str) -> np.ndarray:
    """[year or 1, age] of "maturity" or "proportion_female". Beside a curve, maturity is 1 or 0."""
    spec = assessment.settings
    table = assessment.data.tables.get(f"spawning.{name}_file")
    if table is not None:
        return table
    stated = getattr(spec.spawning, name)
    if stated is None:
        stated = _old_enough(spec)
    return np.array(stated) * np.ones((1, len(spec.all_ages)))


def _maturity_by_sex(assessment: Assessment, morph: str | None) -> tuple[np.ndarray, np.ndarray]:
    spec = assessment.settings
    females = spawning_share(assessment, "maturity")
    males = spec.spawning.male_maturity
    if morph and ((own := spec.morph[morph]).maturity or own.maturity_curve):
        females = np.array(own.maturity or _old_enough(spec)) * np.ones_like(females)
        males = own.male_maturity
    return females, females if males is None else np.array(males) * np.ones_like(females)


def _old_enough(spec: ModelFile) -> list[bool]:
    return [age >= (spec.spawning.first_mature_age or 1) for age in spec.all_ages]


def _curve_of(spec: ModelFile, morph: str | None) -> str:
    """The name of its curve of maturity, or FLAT if that is stated by age."""
    if morph and ((own := spec.morph[morph]).maturity or own.maturity_curve):
        return f"morph.{morph}.maturity_curve" if own.maturity_curve else FLAT
    return MATURITY_CURVE if spec.spawning.maturity_curve else FLAT


def stated_maturity(assessment: Assessment) -> np.ndarray:
    """[year or 1, cell]"""
    groups = assessment.settings.group_labels
    return np.hstack([_maturity_by_sex(assessment, one.morph)[one.sex == "male"] for one in groups])


def spawners(assessment: Assessment) -> np.ndarray:
    spec = assessment.settings
    spawning = spec.spawning
    females_count, males_count = _SPAWNING_SEXES[spawning.measure]

    def of_group(group: GroupLabel) -> np.ndarray:
        females, males = _maturity_by_sex(assessment, group.morph)
        female = (
            float(group.sex == "female") if group.sex else spawning_share(assessment, "proportion_female")
        )
        return female * (females_count * females) + (1 - female) * (males_count * males)

    counted = np.hstack([of_group(group) for group in spec.group_labels])
    if spec.settlement:
        counted = counted * settled_by(spec, spec.spawning_time)
    if eggs := spawning.fecundity:
        counted = counted * by_cell(spec, np.array(eggs.batches) * np.ones(len(spec.all_ages))) / eggs.divisor
    if not counted.sum(axis=1).all():
        raise InputError(place(assessment.path, "spawning"), "no age spawns")
    return counted


def maturity_curve(
    assessment: Assessment, table: ParameterTable, variations: Variations, axis: str
) -> CurveByYear | None:
    """The part of it that is by age, or by length."""
    spec = assessment.settings
    own = [_curve_of(spec, group.morph) for group in spec.group_labels]
    needed = [behind for name in dict.fromkeys(own) if name != FLAT for behind in spec.curves_behind(name)]
    if not needed or (axis == "length" and not spec.needs_length_grid):
        return None
    curves = CurveTable(assessment, table, variations, dict.fromkeys([*needed, FLAT]), axis)
    if len(curves.rows) == 1:
        return None
    years = np.array(spec.all_years)
    rows = [
        curves.positions({ALL_YEARS: name}, years, sex) for name, sex in zip(own, spec.groups, strict=True)
    ]
    return CurveByYear(curves.arrays(), once_if_constant(np.stack(rows, axis=1)))


def spawning_at_length(
    assessment: Assessment,
    table: ParameterTable,
    variations: Variations,
    sizes: SizeRows,
    grid: LengthGrid | None,
    eggs: FecundityAtSize | None,
) -> SpawningAtLength | None:
    if grid is None or grid.weight is None:
        return None
    spec = assessment.settings
    maturity = maturity_curve(assessment, table, variations, "length")
    has_curve = not spec.spawning.uses_weight or not isinstance(spec.weights_of("spawning"), str)
    averaged = eggs is not None and grid.averages_weight and has_curve
    if maturity is None and not averaged:
        return None
    if eggs is not None:
        size = (
            grid.midpoints * np.ones_like(grid.weight)
            if eggs.of == "length"
            else grid.weight / TONNES_PER_UNIT["g"]
        )
        # A line fitted to mature fish often falls below zero at lengths that none has.
        each = np.maximum(eggs_at_size(eggs, size), 0.0)
    else:
        each = np.ones_like(grid.weight) if spec.spawning.fecundity else grid.weight
    rows = once_if_constant(sizes.spawners_lengths(np.array(spec.all_years)))
    return SpawningAtLength(rows, each, averaged, maturity)
