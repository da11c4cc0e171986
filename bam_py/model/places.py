"""How recruits divide among morphs and areas, how fish move, and how the places add up to the stock."""

from collections.abc import Callable

import numpy as np

from bam_py.formulas.arrays import Array, namespace
from bam_py.formulas.seasons import Seasons
from bam_py.formulas.structure import Structure
from bam_py.model.inputs.places import MovementInputs, Places
from bam_py.model.inputs.varying import Varying
from bam_py.model.year import Year

NO_FISH = 1e-100  # keeps an empty cell from dividing by 0
OF_OTHER_SEX = 1e-30  # an age that has no males yet is taken to be where its females are
EMPTY = 1e-12  # of an age's fish: an area with fewer has only rounding error
BY_AREA = ("ssb", "biomass", "recruits", "f")

Reader = Callable[[Varying], Array]  # gives parameters' values in each year, or those that last


def by_place(sexes: Structure, places: Places, read: Reader) -> Structure:
    """Each sex in its morphs and areas. Recruits divide among the areas, and then among an area's morphs."""
    log_areas = read(places.area_log_shares)
    xp = namespace(log_areas)
    areas = places.area_shares * xp.exp(log_areas)
    morphs = places.morph_shares * xp.exp(read(places.morph_log_shares))[:, :, None]
    in_each_area = morphs / (morphs.sum(axis=1, keepdims=True) + NO_FISH)
    shares = in_each_area * (areas / areas.sum(axis=1, keepdims=True))[:, None]
    shares = shares.reshape(len(shares), 1, -1)
    transitions = None if sexes.transitions is None else xp.kron(sexes.transitions, xp.eye(shares.shape[-1]))
    if sexes.recruit_shares is not None:
        shares = shares * sexes.recruit_shares[..., None]
    return Structure(sexes.ages, shares.reshape(len(shares), -1), transitions)


def movement_by_year(stated: MovementInputs, read: Reader) -> Array:
    """[year or 1], and then the axes of `Seasons.movement`.

    Stated shares leave first. The rest stay, or go to each other area, in proportion to 1 and to its odds.
    """
    leaving = stated.shares[None]
    if odds := stated.odds:
        young, old = (read(one)[..., None] for one in (odds.young, odds.old))
        xp = namespace(young)
        by_age = xp.exp(young + odds.along * (old - young))
        each = xp.einsum("yrw,rmkw,rtf->ymktfw", by_age, odds.movers, odds.routes)
        rest = 1 - leaving.sum(axis=-3, keepdims=True)
        leaving = leaving + rest * each / (1 + each.sum(axis=-3, keepdims=True))
    return leaving + np.eye(leaving.shape[-2])[:, :, None] * (1 - leaving.sum(axis=-3, keepdims=True))


def a_year_older(seasons: Seasons, ages: int) -> Seasons:
    """With the shares of the next age in the move that ends the year."""
    assert seasons.movement is not None
    if seasons.moves_after[-1] < seasons.how_many - 1:
        return seasons
    within = np.arange(seasons.movement.shape[-1])
    last = seasons.movement[:, -1:, ..., within + (within % ages < ages - 1)]
    return seasons._replace(movement=namespace(last).concatenate([seasons.movement[:, :-1], last], axis=1))


def place_shares(year: Year, seasons: Seasons, places: Places) -> Array:
    """[..., season, sex, morph, area, settlement and age]: where each age's fish are as a season opens."""
    return shares_among(year, seasons, (places.sexes, *places.morph_shares.shape))


def shares_among(year: Year, seasons: Seasons, counts: tuple[int, ...]) -> Array:
    """`place_shares`, for these counts of sexes, morphs and areas."""
    numbers = seasons.apart(year.rates.opening_numbers(year.numbers))
    numbers = numbers.reshape(*numbers.shape[:-1], *counts, -1)
    numbers = numbers + OF_OTHER_SEX * numbers.sum(axis=-4, keepdims=True) + NO_FISH
    return numbers / numbers.sum(axis=(-3, -2), keepdims=True)


def stock_wide(f: Array, shares: Array) -> Array:
    """By cell, from F by season: the mean F of all the fish of that sex and age, in whatever place."""
    xp = namespace(f, shares)
    pooled = (_like(f, shares) * shares).sum(axis=(-5, -3, -2))[..., None, None, :]
    every_place = xp.broadcast_to(pooled, (*pooled.shape[:-3], *shares.shape[-3:]))
    return every_place.reshape(*pooled.shape[:-4], -1)


def apical_f_by_area(f: Array, shares: Array) -> Array:
    """[..., area]: as `stock_wide`, among each area's own fish. Ages and seasons without any have no F."""
    in_area = shares.sum(axis=-3, keepdims=True)
    has_fish = in_area.real > EMPTY
    within_area = has_fish * shares / namespace(shares).where(has_fish, in_area, 1.0)
    return (_like(f, shares) * within_area).sum(axis=(-5, -3)).max(axis=(-3, -1))


def area_totals(by_cell: Array, kinds: int, areas: int) -> Array:
    """[..., area], where there are so many `kinds` of fish: sexes times morphs."""
    *others, cells = by_cell.shape
    return by_cell.reshape(*others, kinds, areas, cells // (kinds * areas)).sum(axis=(-3, -1))


def in_cells(by_area: np.ndarray, kinds: int, cells: int) -> np.ndarray:
    """[..., cell]: each cell has its area's value."""
    return np.tile(np.repeat(by_area, cells // (kinds * by_area.shape[-1]), axis=-1), kinds)


def stock_by_area(
    year: Year, weight: Array, lives_to_settle: Array, kinds: int, areas: int
) -> dict[str, Array]:
    """[..., area]: SSB where the fish spawn, biomass as the year opens, and recruits as they settle."""
    structure = year.structure
    spawning = year.numbers_at(year.rates.spawning_time) * year.rates.spawning_output
    by_group = structure.by_group(year.numbers)[..., 0]
    youngest = area_totals(
        by_group * lives_to_settle if lives_to_settle.shape[-1] else by_group, kinds, areas
    )
    shares = youngest / (youngest.sum(axis=-1, keepdims=True) + NO_FISH)
    return {
        "ssb": area_totals(spawning, kinds, areas),
        "biomass": area_totals(year.numbers * weight, kinds, areas),
        "recruits": structure.recruits_of(year.numbers)[..., None] * shares,
    }


def _like(by_season: Array, shares: Array) -> Array:
    return by_season.reshape(*by_season.shape[:-1], *shares.shape[-5:])
