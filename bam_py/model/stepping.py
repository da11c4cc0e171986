"""Takes the stock from its first year to the year after its last."""

from collections.abc import Callable
from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, scan, take
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.seasons import UNDIVIDED, Seasons
from bam_py.formulas.structure import Structure
from bam_py.model.initial import FirstYear
from bam_py.model.inputs import ProcessInputs, RecruitmentInputs, SolvedF
from bam_py.model.seasonal_rates import in_seasons
from bam_py.model.solved_f import (
    CatchesToTake,
    hybrid_log_f,
    solve_by_season,
    solve_log_f,
    solve_over_seasons,
)
from bam_py.model.year import Rates, SteppingRates, one_year

Row = dict[str, Array]  # one year's, by name


class _Carried(NamedTuple):
    """What one year hands to the next."""

    numbers: Array
    waiting: Array  # the SSB of earlier years, whose recruits have yet to arrive
    recent_mean: Array | None  # as much of the mean of recent recruits as has been seen


class Dynamics(NamedTuple):
    """What takes the stock from each year to the next, besides its mortality."""

    structure: Structure  # its arrays begin with [year or 1]
    recruitment: RecruitmentInputs
    curves: StockRecruit  # R0 and the shape are [year or 1]
    multipliers: Array  # [year]: of the next year's recruits, on the curve
    departures: Array | None = None  # [year]: of the deviations, for any years that take a recent mean
    survival_multipliers: Array | None = None  # [year, older cell]: of the next year's numbers
    seasons: Seasons = UNDIVIDED  # its movement begins with [year or 1]

    def start(self, first: FirstYear) -> _Carried:
        xp = namespace(self.multipliers)
        waiting = first.earlier_ssb * xp.ones(max(self.recruitment.lag - 1, 0))
        return _Carried(first.numbers, waiting, xp.zeros(()) if self.recruitment.recent_mean else None)

    def _may_vary(self) -> Row:
        """[year or 1]. Fish change sex as a year ends, and recruit as the next begins."""
        _, shares, transitions = self.structure
        of_recruits = {"shares": shares, "r0": self.curves.r0, "shape": self.curves.shape}
        arrays = {name: _next_years(one) for name, one in of_recruits.items() if one is not None}
        if (movement := self.seasons.movement) is not None:
            arrays |= {"movement": movement, "next_movement": _next_years(movement)}
        return arrays if transitions is None else arrays | {"transitions": transitions}

    def series(self) -> Row:
        """What changes by year."""
        xp = namespace(self.multipliers)
        series = {name: one for name, one in self._may_vary().items() if len(one) > 1}
        series["multiplier"] = self.multipliers
        if self.survival_multipliers is not None:
            series["on_older"] = self.survival_multipliers
        if recent := self.recruitment.recent_mean:
            assert self.departures is not None
            late = recent.years * xp.exp(self.recruitment.shifts + self.departures)
            series["averaged"] = recent.averaged
            series["times_mean"] = xp.concatenate([late[1:], recent.years[-1:]])
        return series

    def constants(self) -> Row:
        """What a row needs besides its part of `series`."""
        return {name: one[0] for name, one in self._may_vary().items() if len(one) == 1}

    def structure_in(self, row: Row) -> Structure:
        return Structure(self.structure.ages, row.get("shares"), row.get("transitions"))

    def on_curve(self, row: Row, ssb: Array) -> Array:
        added = self.recruitment.added_ssb
        curve = StockRecruit(self.curves.form, row["r0"], row["shape"], *self.curves[3:])
        return curve.median_recruits(ssb if added is None else ssb + added)

    def step(self, carried: _Carried, survived: Array, spawned: Array, row: Row) -> _Carried:
        """Recruits come from the SSB of `lag` years earlier. With no lag, `spawned` is next year's."""
        numbers, waiting, mean = carried
        xp = namespace(survived)
        rates = SteppingRates(survived, spawned, row.get("movement"))
        structure = self.structure_in(row)
        year = one_year(structure, numbers, rates)

        def next_numbers(recruits: Array) -> Array:
            following = year.next_numbers(recruits)
            if "on_older" not in row:
                return following
            return structure.from_older(structure.older_of(following) * row["on_older"], recruits)

        # With no lag, recruits need the new year's SSB, to which they add nothing.
        parents = year if self.recruitment.lag else one_year(structure, next_numbers(xp.zeros(())), rates)
        waiting = xp.concatenate([waiting, parents.ssb[None]])
        recruits = self.on_curve(row, waiting[0]) * row["multiplier"]
        if mean is not None:
            mean = mean + row["averaged"] * structure.recruits_of(numbers)
            recruits = xp.where(row["times_mean"] > 0, row["times_mean"] * mean, recruits)
        return _Carried(next_numbers(recruits), waiting[1:], mean)


def _next_years(by_year: Array) -> Array:
    """The year after the last is like the last."""
    return namespace(by_year).concatenate([by_year[1:], by_year[-1:]]) if len(by_year) > 1 else by_year


def step_through(first: FirstYear, dynamics: Dynamics, rates: Rates, steps: int | None = None) -> Array:
    """Numbers at age at first and after each step."""
    spawned = rates.spawned if dynamics.recruitment.lag else _next_years(rates.spawned)
    series = {"survived": rates.survived, "spawned": spawned} | dynamics.series()
    constants = dynamics.constants()

    def step(carried: _Carried, values: tuple[Array, ...]) -> tuple[_Carried, Array]:
        row = constants | dict(zip(series, values, strict=True))
        carried = dynamics.step(carried, row["survived"], row["spawned"], row)
        return carried, carried.numbers

    later = scan(step, dynamics.start(first), tuple(one[:steps] for one in series.values()))
    return namespace(later).concatenate([first.numbers[None], later])


def step_through_catches(
    first_given: Callable[[Array], tuple[FirstYear, Array]],
    dynamics: Dynamics,
    catches: CatchesToTake,
    spawning: Rates,
    solved: SolvedF,
) -> tuple[Array, Array]:
    """Numbers at age, and the solved ln F [year, fleet].

    `first_given` takes the first year's Z, and gives that year and what each of its fish spawns. Of
    `spawning`, only the output and the time are read.
    """
    xp = namespace(catches.other_z)
    at_midyear = solved.at_midyear
    years, _, cells = catches.kills.shape
    output = xp.broadcast_to(spawning.spawning_output, (years, cells))
    of_solved = dynamics.seasons
    if of_solved.fleet_shares is not None:
        of_solved = of_solved._replace(fleet_shares=take(of_solved.fleet_shares, solved.fleets))

    def solve(year: CatchesToTake, numbers_given: Callable[[Array], Array], seasons: Seasons) -> Array:
        if solved.by_season is not None:
            return solve_by_season(year, numbers_given, at_midyear, seasons, solved.by_season, solved.hybrid)
        if solved.spans_seasons:
            return solve_over_seasons(year, numbers_given, seasons)
        if solved.hybrid:
            return hybrid_log_f(year, numbers_given, solved.hybrid)
        return solve_log_f(year, numbers_given, at_midyear)

    series = {name: _next_years(one) for name, one in catches._asdict().items()} | dynamics.series()
    series["output"] = _next_years(output)
    series["is_last"] = 1.0 * (xp.arange(len(output)) == len(output) - 1)
    constants = dynamics.constants()

    def step(
        state: tuple[_Carried, Array, Array], values: tuple[Array, ...]
    ) -> tuple[tuple[_Carried, Array, Array], Array]:
        """Ends one year, and solves the next one's F."""
        carried, survived, spawned = state
        row = constants | dict(zip(series, values, strict=True))
        following = CatchesToTake(*(row[name] for name in CatchesToTake._fields))

        seasons = of_solved._replace(movement=row.get("next_movement"))

        def rates_under(z: Array) -> Rates:
            return in_seasons(Rates(z, row["output"], spawning.spawning_time), seasons)

        def spawned_under(z: Array) -> Array:
            return xp.where(row["is_last"] > 0, spawned, rates_under(z).spawned)

        lagged = dynamics.step(carried, survived, spawned, row)

        def opening(z: Array) -> _Carried:
            if dynamics.recruitment.lag:
                return lagged
            return dynamics.step(carried, survived, spawned_under(z), row)

        log_f = solve(following, lambda z: opening(z).numbers, seasons)
        z = following.z(log_f, at_midyear, seasons)
        opened = opening(z)
        return (opened, rates_under(z).survived, spawned_under(z)), xp.concatenate([opened.numbers, log_f])

    at_first = CatchesToTake(*(one[0] for one in catches))
    first_seasons = of_solved.in_year(0)
    first_log_f = solve(at_first, lambda z: first_given(z)[0].numbers, first_seasons)
    first_z = at_first.z(first_log_f, at_midyear, first_seasons)
    first, first_spawned = first_given(first_z)
    state = (dynamics.start(first), in_seasons(Rates(first_z), first_seasons).survived, first_spawned)
    later = scan(step, state, tuple(series.values()))
    return (
        xp.concatenate([first.numbers[None], later[:, :cells]]),
        xp.concatenate([first_log_f[None], later[:-1, cells:]]),
    )


def with_process_error(
    effects: Array, process: ProcessInputs, first: FirstYear, dynamics: Dynamics, rates: Rates
) -> tuple[Array, Array]:
    """Numbers at age, and the errors [state year, state] by which their logarithms depart from the dynamics.

    With the numbers themselves as parameters, every year's step can be taken at once, and each error depends
    on neighbouring years alone.
    """
    xp = namespace(effects)
    lag = dynamics.recruitment.lag
    before = len(rates.survived) - len(process.states)
    if process.given is not None:
        times = xp.exp(xp.pad(process.given, ((before - 1, 1), (0, 0))))
        dynamics = dynamics._replace(
            multipliers=dynamics.multipliers * times[:, 0], survival_multipliers=times[:, 1:]
        )
        return step_through(first, dynamics, rates), process.given
    series = dynamics.series()
    every_year = dynamics.constants() | series
    structure = dynamics.structure_in(every_year)
    # Each state year's recruits divide between the sexes as the step into that year says.
    entering = dynamics.structure_in(
        every_year | {name: one[before - 1 : -1] for name, one in series.items()}
    )
    states = take(effects, process.states)
    fish = xp.exp(states)
    early = step_through(first, dynamics, rates, before - 1) if before > 1 else first.numbers[None]
    numbers = xp.concatenate([early, entering.from_older(fish[:, 1:], fish[:, 0])])
    years = one_year(structure, numbers, rates)
    ending = dynamics.structure_in(every_year | {name: one[-1] for name, one in series.items()})
    movement = dynamics.seasons.in_year(-1).movement
    last = one_year(ending, numbers[-1], SteppingRates(rates.survived[-1], rates.spawned[-1], movement))
    if lag:
        parents = xp.concatenate([first.earlier_ssb * xp.ones(lag - 1), years.ssb])[: len(numbers)]
    else:
        after_last = one_year(ending, last.next_numbers(), last.rates)
        parents = xp.concatenate([years.ssb[1:], after_last.ssb[None]])
    recruits = dynamics.on_curve(every_year, parents)
    expected = as_states(structure, years.next_numbers(recruits))
    beyond = last.next_numbers(recruits[-1] * dynamics.multipliers[-1])
    return xp.concatenate([numbers, beyond[None]]), states - xp.log(expected[before - 1 : -1])


def as_states(structure: Structure, numbers: Array) -> Array:
    """[year, state], in fish: all the recruits, and then each older cell."""
    if structure.groups == 1:
        return numbers
    recruits = structure.recruits_of(numbers)
    return namespace(numbers).concatenate([recruits[:, None], structure.older_of(numbers)], axis=1)
