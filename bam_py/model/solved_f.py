"""Each year's F, solved from the catch.

Baranov's equation for a fleet is C = F V, with V = Σ N w s (1 − e^−Z) / Z. The search takes a fixed number of
smooth steps, so the result has derivatives of every order. It matches a catch to about 10⁻⁵ where the total F
is 1, and to 10⁻³ where it is 2. A catch that no F can take gets the largest F, and its likelihood then pushes
the stock up. A catch that spans seasons has a search of its own, which is slower and closer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, Values, logistic, namespace, scan, sum_of_products, take
from bam_py.formulas.seasons import UNDIVIDED, Seasons, moved
from bam_py.formulas.structure import geometric_series
from bam_py.model.inputs import Inputs
from bam_py.model.inputs.dynamics import HybridF, SolvedBySeason
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.year import Rates, fished_rates

ROUNDS = 3
ROUNDS_OVER_SEASONS = 6
NUDGE = 1e-4  # of ln F, for slopes that need only give a better guess
SHARPNESS = 24.0  # of the cap, which lowers an F of two thirds of the largest by 2 in a million
# Of Stock Synthesis's search: where and how sharply it caps, and what it adds to a catch that it divides by.
HYBRID_CAP, HYBRID_SHARPNESS, HYBRID_TRACE = 0.95, 30.0, 1e-4
TRACE = 1e-100  # of fish, so that an empty stock has a logarithm


class CatchesToTake(NamedTuple):
    """Of the fleets that solve any F. Each field starts with the year, until a loop takes one year's row."""

    solved: Array  # [year, fleet]: 1 or 0
    log_catch: Array  # [year, fleet], in fish or tonnes
    largest_log_f: Array  # [year, fleet]
    per_fish: Array  # [year, fleet, cell]: what a fish exposed to an F of 1 adds to the catch
    kills: Array  # [year, fleet, cell]: what an F of 1 adds to Z, with any discards that share it
    m: Array  # [year, by season]
    other_z: Array  # [year, by season]: M, and the Fs that are parameters

    def capped(self, log_f: Array) -> Array:
        beyond = SHARPNESS * (log_f - self.largest_log_f)
        return log_f - namespace(beyond).logaddexp(0.0, beyond) / SHARPNESS

    def z(self, log_f: Array, at_midyear: bool = False, seasons: Seasons = UNDIVIDED) -> Array:
        """`seasons` has the shares of these fleets alone."""
        f = namespace(log_f).exp(log_f) * self.solved
        return fished_rates(at_midyear, self.other_z, seasons.of_fleets(f[..., None] * self.kills)).z


def catches_to_take(
    inputs: Inputs, fleet_selectivity: Array, per_fish: Array, m: Array, z: Array
) -> CatchesToTake:
    """`z` lacks the Fs that are to be solved."""
    xp = namespace(fleet_selectivity, z)
    solved = inputs.fishing.solved
    assert solved is not None
    data = inputs.catch_and_indices
    catches = take(inputs.rows.by_fleet(data.observed / data.unit), solved.fleets)
    removes = inputs.fishing.removes
    removing = solved.shares_f if removes is None else solved.shares_f * removes
    return CatchesToTake(
        solved=solved.years.T,
        log_catch=xp.log(xp.where(solved.years > 0, catches, 1.0)).T,
        largest_log_f=solved.largest_log_f * xp.ones_like(solved.years.T),
        per_fish=xp.swapaxes(take(per_fish, solved.fleets), 0, 1),
        kills=xp.einsum("fs,fyc->ysc", removing, fleet_selectivity),
        m=xp.broadcast_to(m, z.shape),
        other_z=z,
    )


def solve_log_f(year: CatchesToTake, numbers_given: Callable[[Array], Array], at_midyear: bool) -> Array:
    """[fleet], in one year. `numbers_given` takes Z, on which recruits of age 0 depend."""
    xp = namespace(year.other_z)

    def catch_per_f(numbers: Array, alive: Array) -> Array:
        return sum_of_products(year.per_fish, numbers * alive) + TRACE

    def f_under(z: Array) -> Array:
        rates = fished_rates(at_midyear, year.other_z, 0.0) if at_midyear else Rates(z)
        return year.capped(year.log_catch - xp.log(catch_per_f(numbers_given(z), rates.mean_alive)))

    log_f = f_under(year.other_z)
    if at_midyear:
        # That is exact, unless the year's own recruits are caught and are spawned after its start.
        return f_under(year.z(f_under(year.z(log_f, at_midyear)), at_midyear))
    for _ in range(ROUNDS):
        rates = Rates(year.z(log_f))
        numbers = numbers_given(rates.z)
        available = catch_per_f(numbers, rates.mean_alive)
        # Newton's step for each fleet, were all the Fs to move as its own does. It need only give a better Z.
        loss = catch_per_f(numbers, rates.mean_alive_slope() * (rates.z - year.other_z)) - TRACE
        step = (year.log_catch - xp.log(available) - log_f) / (1 + loss / available)
        log_f = f_under(year.z(year.capped(log_f + step)))
    return log_f


def solve_over_seasons(
    year: CatchesToTake, numbers_given: Callable[[Array], Array], seasons: Seasons
) -> Array:
    """As `solve_log_f`, where a catch is that of several seasons. `seasons` has these fleets' shares alone.

    Early catches leave fewer fish for late ones, so Newton's method takes all the fleets together.
    """
    xp = namespace(year.other_z)
    shares = seasons.fleet_shares
    assert shares is not None
    fleets = len(year.solved)
    nudges = NUDGE * np.eye(fleets + 1, fleets, k=-1)

    def wanted(log_f: Array, numbers: Array) -> Array:
        """The ln F that would take each catch, from the fish that `log_f` leaves."""
        mean_numbers = in_seasons(Rates(year.z(log_f, seasons=seasons)), seasons).mean_numbers(numbers)
        available = (year.per_fish * seasons.met(mean_numbers, shares)).sum(axis=-1)
        return year.capped(year.log_catch - xp.log(available + TRACE))

    def step(log_f: Array, _: tuple[Array, ...]) -> tuple[Array, Array]:
        found = wanted(log_f + nudges, numbers_given(year.z(log_f, seasons=seasons)))
        slopes = (found[1:] - found[0]).T / NUDGE
        better = log_f + geometric_series(slopes, found[0] - log_f)
        return xp.minimum(better, year.largest_log_f), found[0]

    no_f = xp.full(fleets, np.log(TRACE))
    return scan(step, wanted(no_f, numbers_given(year.other_z)), (xp.zeros(ROUNDS_OVER_SEASONS),))[-1]


def hybrid_log_f(
    year: CatchesToTake, numbers_given: Callable[[Array], Array], recipe: HybridF, lasts: Values = 1.0
) -> Array:
    """As `solve_log_f`, by Stock Synthesis's steps, in a season that `lasts` this share of the year."""
    xp = namespace(year.other_z)
    catch = xp.exp(year.log_catch) * recipe.unit

    def catch_per_f(z: Array, alive: Array | None = None) -> Array:
        alive = Rates(z).mean_alive if alive is None else alive
        return sum_of_products(year.per_fish, numbers_given(z) * alive) * recipe.unit

    def capped(value: Array, start: Values, cap: Values) -> Array:
        return cap + (value - cap) * logistic(HYBRID_SHARPNESS * (start - value))

    share = catch / (catch_per_f(year.m, xp.exp(-0.5 * year.m)) + 0.1 * catch)
    f = -xp.log1p(-capped(share, HYBRID_CAP, HYBRID_CAP))
    for _ in range(recipe.steps - 1):
        z = year.z(xp.log(f + TRACE))
        wanted, taken = ((year.solved * one) @ recipe.areas for one in (catch, f * catch_per_f(z)))
        z = year.m + (z - year.m) * (wanted / (taken + HYBRID_TRACE) @ recipe.cells)
        rate = catch / (lasts * catch_per_f(z) + HYBRID_TRACE)
        f = lasts * capped(rate, HYBRID_CAP * recipe.largest, recipe.largest)
    return xp.log(f + TRACE)


def solve_by_season(
    year: CatchesToTake,
    numbers_given: Callable[[Array], Array],
    at_midyear: bool,
    seasons: Seasons,
    plan: SolvedBySeason,
    recipe: HybridF | None,
) -> Array:
    """As `solve_log_f`, season after season. `seasons` has the shares of the solved fleets alone.

    Where the year's recruits wait on its spawning, a first pass finds the F before it. That is exact unless
    they are also caught before it.
    """
    xp = namespace(year.other_z)
    own = [take(one, plan.fleets) for one in year[:-2]]
    each = CatchesToTake(*own, *map(seasons.apart, year[-2:]))
    each = each._replace(solved=each.solved * plan.in_use)
    if seasons.settled is not None:
        settled = seasons.settled[:, None]
        each = each._replace(per_fish=each.per_fish * settled, kills=each.kills * settled)
    series = tuple(each)
    if recipe:
        assert seasons.lengths is not None
        series += (take(recipe.unit, plan.fleets), take(recipe.areas, plan.fleets), seasons.lengths)
    if (movement := seasons.movement) is not None:
        stay = np.eye(movement.shape[-2])[:, :, None] * xp.ones_like(movement[:1])
        after = seasons.moves_after
        moves = [after.index(at) if at in after else len(after) for at in range(seasons.how_many)]
        series += (xp.concatenate([movement, stay])[np.array(moves)],)

    def step(numbers: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        season = CatchesToTake(*row[: len(each)])
        if recipe:
            unit, areas, lasts = row[len(each) :][:3]
            log_f = hybrid_log_f(season, lambda _: numbers, recipe._replace(unit=unit, areas=areas), lasts)
        else:
            log_f = solve_log_f(season, lambda _: numbers, at_midyear)
        survivors = numbers * Rates(season.z(log_f, at_midyear)).survived
        return survivors if movement is None else moved(survivors, row[-1]), log_f

    def log_f_under(z: Array) -> Array:
        return take(scan(step, numbers_given(z), series).ravel(), plan.positions)

    log_f = log_f_under(year.other_z)
    return log_f_under(year.z(log_f, at_midyear, seasons)) if plan.spawns_late else log_f
