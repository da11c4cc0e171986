"""The measures of F that depend on the stock's numbers, and so are not proportional to fishing effort."""

from bam_py.formulas.arrays import Array, namespace
from bam_py.model.year import Year

OF_THE_STOCK = ("catch_over_biomass", "catch_over_numbers", "survival")


def catch_over_stock(year: Year, killed: Array, counted: Array) -> Array:
    """All that fishing kills, over the fish that are `counted` at the start of the year.

    `killed` is F by season, and for biomass both it and `counted` are times the weight of a fish.
    """
    return year.catch(killed).sum(axis=-1) / (year.numbers * counted).sum(axis=-1)


def f_from_survival(year: Year, m: Array, chosen: Array, pooled: bool) -> Array:
    """ln(Σ N e^−M / Σ N e^−Z) over the `chosen` cells: all at once if `pooled`, or else age by age."""
    xp = namespace(year.numbers, m)
    by_age = year.structure.by_age
    unfished = by_age(year.numbers * xp.exp(-m))
    fished = by_age(year.survivors)
    ages = by_age(chosen) / by_age(chosen).sum(axis=-1, keepdims=True)
    if pooled:
        f = xp.log((unfished * ages).sum(axis=-1) / (fished * ages).sum(axis=-1))
    else:
        f = (xp.log(unfished / fished) * ages).sum(axis=-1)
    # Without fishing, rounding may leave it just below 0, where it would have no logarithm.
    return xp.where(f.real < 0, 0.0, f)
