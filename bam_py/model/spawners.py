"""The mature fish of each sex, at the time of spawning."""

from bam_py.formulas.arrays import Array, Values, namespace
from bam_py.model.year import Year

BY_SEX = ("female_ssb", "male_ssb", "male_share")


def spawners_by_sex(
    year: Year, maturity: Array, mature_weight: Array, spawning_time: Values
) -> dict[str, Array]:
    """The mature biomass of each sex, and the share of the mature fish, by number, that are male."""
    alive = year.numbers_at(spawning_time)
    fish = year.structure.by_sex(alive * maturity).sum(axis=-1)
    biomass = year.structure.by_sex(alive * mature_weight).sum(axis=-1)
    total = fish.sum(axis=-1)
    male_share = fish[..., 1] / namespace(total).where(total > 0, total, 1.0)
    return dict(zip(BY_SEX, (biomass[..., 0], biomass[..., 1], male_share), strict=True))
