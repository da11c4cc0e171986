"""An age-structured stock with seasons, areas and two sexes, in plain loops. It shares no code with bam-py.

It is slow and obvious, for testing the real model against. Numbers are [area][sex][age]. In each season fish
die at constant rates and are caught by Baranov's equation, and then move. As the year ends they change sex,
and then grow older. The last age is a plus group. Recruits arrive as the year opens.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np


@dataclass(frozen=True)
class Stock:
    first_age: int  # and so the lag of recruitment
    season_lengths: np.ndarray  # [season], summing to 1
    m: np.ndarray  # [area, sex, age], per year
    weight: np.ndarray  # [area, sex, age]
    spawning_output: np.ndarray  # [area, sex, age]
    spawning_time: float  # within the year
    selectivity: np.ndarray  # [fleet, area, sex, age]
    f: np.ndarray  # [year, season, fleet], as a yearly rate
    recruit_shares: np.ndarray  # [area, sex], summing to 1
    movement: np.ndarray  # [season, age, to area, from area]
    sex_change: np.ndarray  # [age, to sex, from sex]
    r0: float
    steepness: float
    recruit_multipliers: np.ndarray  # [year]

    @property
    def cells(self):
        return list(product(*map(range, self.m.shape)))


@dataclass(frozen=True)
class Outcome:
    numbers: np.ndarray  # [area, sex, age], at the start of the year
    ssb: float
    catch: np.ndarray  # [season, fleet, area, sex, age], in fish
    survivors: np.ndarray  # [area, sex, age], a year older and without recruits


def uneven_stock(seed=1, first_age=1, years=13, seasons=4, fleets=5, areas=3, sexes=2, ages=7):
    """No two axes have the same length and no two values are equal, so a swapped index cannot pass."""
    random = np.random.default_rng(seed)
    cells = (areas, sexes, ages)

    def shares(*shape, axis):
        weights = random.uniform(0.2, 1.0, shape)
        return weights / weights.sum(axis=axis, keepdims=True)

    return Stock(
        first_age=first_age,
        season_lengths=shares(seasons, axis=0),
        m=random.uniform(0.1, 0.5, cells),
        weight=np.cumsum(random.uniform(2e-4, 6e-4, cells), axis=-1),
        spawning_output=np.arange(ages) * random.uniform(2e-4, 6e-4, cells),
        spawning_time=0.37,
        selectivity=random.uniform(0.05, 1.0, (fleets, *cells)),
        f=random.uniform(0.01, 0.2, (years, seasons, fleets)),
        recruit_shares=shares(areas, sexes, axis=None),
        movement=shares(seasons, ages, areas, areas, axis=2),
        sex_change=shares(ages, sexes, sexes, axis=1),
        r0=2e5,
        steepness=0.72,
        recruit_multipliers=np.exp(0.5 * random.standard_normal(years)),
    )


def run_year(stock, numbers, f):
    """`f` is [season, fleet]."""
    areas, sexes, ages = stock.m.shape
    catch = np.zeros((len(stock.season_lengths), *stock.selectivity.shape))
    alive = numbers.copy()
    ssb = 0.0
    began = 0.0
    for season, length in enumerate(stock.season_lengths):
        moved = np.zeros_like(alive)
        for area, sex, age in stock.cells:
            by_fleet = [
                f[season][fleet] * curve[area, sex, age] for fleet, curve in enumerate(stock.selectivity)
            ]
            z = stock.m[area, sex, age] + sum(by_fleet)
            fish = alive[area, sex, age]
            if began <= stock.spawning_time < began + length:
                spawners = fish * math.exp(-z * (stock.spawning_time - began))
                ssb += spawners * stock.spawning_output[area, sex, age]
            died = fish * (1 - math.exp(-z * length))
            for fleet, own in enumerate(by_fleet):
                catch[season, fleet, area, sex, age] = died * own / z
            for to in range(areas):
                moved[to, sex, age] += (fish - died) * stock.movement[season, age, to, area]
        alive = moved
        began += length
    survivors = np.zeros_like(alive)
    for area, sex, age in stock.cells:
        for to in range(sexes):
            survivors[area, to, min(age + 1, ages - 1)] += (
                alive[area, sex, age] * stock.sex_change[age, to, sex]
            )
    return Outcome(numbers, ssb, catch, survivors)


def with_recruits(stock, survivors, recruits):
    numbers = survivors.copy()
    numbers[:, :, 0] = recruits * stock.recruit_shares
    return numbers


def per_recruit(stock, f):
    """The year that a stock settles to with one recruit a year, found by running it until it does."""
    year = run_year(stock, with_recruits(stock, np.zeros(stock.m.shape), 1.0), f)
    while True:
        before = year.numbers
        year = run_year(stock, with_recruits(stock, year.survivors, 1.0), f)
        if np.abs(year.numbers - before).max() < 1e-15:
            return year


def f_at_spr(stock, pattern, spr):
    """The multiple of `pattern` [season, fleet] that leaves this share of unfished SSB per recruit."""
    from scipy.optimize import brentq

    unfished = per_recruit(stock, 0 * pattern).ssb
    return brentq(lambda times: per_recruit(stock, times * pattern).ssb / unfished - spr, 0, 50, xtol=1e-13)


def run(stock, first_numbers, earlier_ssb):
    """Each year's outcome, with Beverton-Holt recruits. `earlier_ssb` is that of the years before."""
    unfished = stock.r0 * per_recruit(stock, 0 * stock.f[0]).ssb
    h = stock.steepness
    years = [run_year(stock, first_numbers, stock.f[0])]
    for year in range(1, len(stock.f)):
        if stock.first_age == 0:
            parents = run_year(stock, years[-1].survivors, stock.f[year]).ssb
        else:
            parents = years[year - stock.first_age].ssb if year >= stock.first_age else earlier_ssb
        recruits = 4 * h * stock.r0 * parents / (unfished * (1 - h) + parents * (5 * h - 1))
        numbers = with_recruits(stock, years[-1].survivors, recruits * stock.recruit_multipliers[year])
        years.append(run_year(stock, numbers, stock.f[year]))
    return years
