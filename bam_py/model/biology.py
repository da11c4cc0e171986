"""Length, weight, natural mortality and spawning output at age."""

from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.sizes import batch_fecundity, mid_year_length
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model.inputs import Biology


class LifeHistory(NamedTuple):
    length: Array  # [curve, age], mm at mid-year
    length_cv: Array  # [curve, 1]
    weight: Array  # [curve, age], tonnes
    m: Array  # [age]
    per_spawner: Array  # [age]: batch fecundity, or weight
    spawning_output: Array  # [year or 1, age], per fish of either sex


def life_history(values: Array, biology: Biology) -> LifeHistory:
    xp = namespace(values)
    growth = take(values, biology.growth)
    length = mid_year_length(biology.ages, growth[:, 0:1], growth[:, 1:2], growth[:, 2:3])
    weight = weight_at_length(length, biology.weight_a, biology.weight_b)
    per_spawner = weight[biology.spawning_curve]
    if eggs := biology.fecundity:
        size = length[biology.spawning_curve] if eggs.of == "length" else per_spawner / TONNES_PER_UNIT["g"]
        by_formula = batch_fecundity(eggs.form, size, eggs.intercept, eggs.coefficient, eggs.exponent)
        per_spawner = xp.where(size < eggs.below, eggs.value_below, by_formula)
    scales = take(values, biology.mortality_scales)
    m = biology.mortality * scales[0] * scales[1]
    return LifeHistory(length, growth[:, 3:4], weight, m, per_spawner, biology.spawners * per_spawner)
