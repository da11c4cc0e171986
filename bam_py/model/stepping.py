"""Takes the stock from its first year to the year after its last."""

from collections.abc import Callable
from typing import NamedTuple

from bam_py.formulas.arrays import Array, namespace, scan, take
from bam_py.formulas.process_error import survival_multipliers
from bam_py.formulas.recruitment import StockRecruit
from bam_py.formulas.structure import Structure
from bam_py.model.initial import FirstYear
from bam_py.model.inputs import ProcessInputs, RecruitmentInputs
from bam_py.model.solved_f import CatchesToTake, solve_log_f
from bam_py.model.year import Rates, SteppingRates, one_year

Row = dict[str, Array]  # one year's, by name


class _Carried(NamedTuple):
    """What one year hands to the next."""

    numbers: Array
    waiting: Array  # the SSB of earlier years, whose recruits have yet to arrive
    recent_mean: Array | None  # as much of the mean of recent recruits as has been seen


class Dynamics(NamedTuple):
    """What takes the stock from each year to the next, besides its mortality."""

    structure: Structure
    recruitment: RecruitmentInputs
    stock_recruit: StockRecruit
    multipliers: Array  # [year]: of the next year's recruits, on the curve

    def start(self, first: FirstYear) -> _Carried:
        xp = namespace(self.multipliers)
        waiting = first.earlier_ssb * xp.ones(max(self.recruitment.lag - 1, 0))
        return _Carried(first.numbers, waiting, xp.zeros(()) if self.recruitment.recent_mean else None)

    def series(self) -> Row:
        """What `step` reads, by year."""
        xp = namespace(self.multipliers)
        series = {"multiplier": self.multipliers}
        if recent := self.recruitment.recent_mean:
            late = recent.years * xp.exp(self.recruitment.shifts)
            series["averaged"] = recent.averaged
            series["times_mean"] = xp.concatenate([late[1:], recent.years[-1:]])
        return series

    def step(self, carried: _Carried, rates: SteppingRates, row: Row) -> _Carried:
        """Recruits come from the SSB of `lag` years earlier. With no lag, `rates.spawned` is next year's."""
        numbers, waiting, mean = carried
        xp = namespace(rates.survived)
        structure = self.structure
        year = one_year(structure, numbers, rates)
        # With no lag, recruits need the new year's SSB, to which they add nothing.
        parents = year if self.recruitment.lag else one_year(structure, year.next_numbers(), rates)
        waiting = xp.concatenate([waiting, parents.ssb[None]])
        recruits = self.stock_recruit.median_recruits(waiting[0]) * row["multiplier"]
        if mean is not None:
            mean = mean + row["averaged"] * structure.recruits_of(numbers)
            recruits = xp.where(row["times_mean"] > 0, row["times_mean"] * mean, recruits)
        return _Carried(year.next_numbers(recruits), waiting[1:], mean)


def _next_years(by_year: Array) -> Array:
    """The year after the last is like the last."""
    return namespace(by_year).concatenate([by_year[1:], by_year[-1:]])


def step_through(first: FirstYear, dynamics: Dynamics, rates: Rates, steps: int | None = None) -> Array:
    """Numbers at age at first and after each step."""
    spawned = rates.spawned if dynamics.recruitment.lag else _next_years(rates.spawned)
    series = {"survived": rates.survived, "spawned": spawned} | dynamics.series()

    def step(carried: _Carried, values: tuple[Array, ...]) -> tuple[_Carried, Array]:
        row = dict(zip(series, values, strict=True))
        carried = dynamics.step(carried, SteppingRates(row["survived"], row["spawned"]), row)
        return carried, carried.numbers

    later = scan(step, dynamics.start(first), tuple(one[:steps] for one in series.values()))
    return namespace(later).concatenate([first.numbers[None], later])


def step_through_catches(
    first_given: Callable[[Array], tuple[FirstYear, Array]],
    dynamics: Dynamics,
    catches: CatchesToTake,
    spawning: Rates,
) -> tuple[Array, Array]:
    """Numbers at age, and the solved ln F [year, fleet].

    `first_given` takes the first year's Z, and gives that year and what each of its fish spawns. Of
    `spawning`, only the output and the time are read.
    """
    xp = namespace(catches.other_z)
    cells = catches.other_z.shape[1]
    output = xp.broadcast_to(spawning.spawning_output, catches.other_z.shape)
    series = {name: _next_years(one) for name, one in catches._asdict().items()} | dynamics.series()
    series["output"] = _next_years(output)
    series["is_last"] = 1.0 * (xp.arange(len(output)) == len(output) - 1)

    def step(
        state: tuple[_Carried, Array, Array], values: tuple[Array, ...]
    ) -> tuple[tuple[_Carried, Array, Array], Array]:
        """Ends one year, and solves the next one's F."""
        carried, survived, spawned = state
        row = dict(zip(series, values, strict=True))
        following = CatchesToTake(*(row[name] for name in CatchesToTake._fields))

        def spawned_under(z: Array) -> Array:
            return xp.where(
                row["is_last"] > 0, spawned, Rates(z, row["output"], spawning.spawning_time).spawned
            )

        lagged = dynamics.step(carried, SteppingRates(survived, spawned), row)

        def opening(z: Array) -> _Carried:
            if dynamics.recruitment.lag:
                return lagged
            return dynamics.step(carried, SteppingRates(survived, spawned_under(z)), row)

        log_f = solve_log_f(following, lambda z: opening(z).numbers)
        z = following.z(log_f)
        opened = opening(z)
        return (opened, Rates(z).survived, spawned_under(z)), xp.concatenate([opened.numbers, log_f])

    at_first = CatchesToTake(*(one[0] for one in catches))
    first_log_f = solve_log_f(at_first, lambda z: first_given(z)[0].numbers)
    first_z = at_first.z(first_log_f)
    first, first_spawned = first_given(first_z)
    state = (dynamics.start(first), Rates(first_z).survived, first_spawned)
    later = scan(step, state, tuple(series.values()))
    return (
        xp.concatenate([first.numbers[None], later[:, :cells]]),
        xp.concatenate([first_log_f[None], later[:-1, cells:]]),
    )


def with_process_error(
    effects: Array, process: ProcessInputs, first: FirstYear, dynamics: Dynamics, rates: Rates
) -> tuple[Array, Array]:
    """Numbers at age, and the errors [state year, age] by which their logarithms depart from the dynamics.

    With the numbers themselves as parameters, every year's step can be taken at once, and each error depends
    on neighbouring years alone.
    """
    structure, recruitment, stock_recruit, multipliers = dynamics
    survived = rates.survived
    spawned = rates.spawned
    assert structure.groups == 1, "errors in survival are correlated along the ages of one group"
    xp = namespace(effects)
    before = len(survived) - len(process.states)
    if process.given is not None:
        errors = xp.pad(process.given, ((before - 1, 1), (0, 0)))
        perturbed = SteppingRates(survived * survival_multipliers(errors[:, 1:]), spawned)
        dynamics = dynamics._replace(multipliers=multipliers * xp.exp(errors[:, 0]))
        return step_through(first, dynamics, perturbed), process.given
    states = take(effects, process.states)
    early = step_through(first, dynamics, rates, before - 1) if before > 1 else first.numbers[None]
    numbers = xp.concatenate([early, xp.exp(states)])
    years = one_year(structure, numbers, SteppingRates(survived, spawned))
    last = one_year(structure, numbers[-1], SteppingRates(survived[-1], spawned[-1]))
    if recruitment.lag:
        parents = xp.concatenate([first.earlier_ssb * xp.ones(recruitment.lag - 1), years.ssb])[
            : len(numbers)
        ]
    else:
        after_last = one_year(structure, last.next_numbers(), last.rates)
        parents = xp.concatenate([years.ssb[1:], after_last.ssb[None]])
    recruits = stock_recruit.median_recruits(parents)
    expected = years.next_numbers(recruits)
    beyond = last.next_numbers(recruits[-1] * multipliers[-1])
    return xp.concatenate([numbers, beyond[None]]), states - xp.log(expected[before - 1 : -1])
