"""Finds the fleets' Fs that meet a year's aim, in one batch of replicates."""

from collections.abc import Callable

import numpy as np

from bam_py.formulas.arrays import Values, sum_of_products
from bam_py.formulas.roots import find_root
from bam_py.formulas.seasons import Seasons
from bam_py.model.year import fished_rates
from bam_py.projections.scenarios.targets import CatchTarget, YearTargets
from bam_py.projections.stepping.allocation import allocate, by_fleet, spread_out
from bam_py.projections.stepping.batches import Batch, FishingPattern, Fleets, ProjectedYear, Start
from bam_py.projections.stepping.mixing import MOST_STEPS, NEWTON_STEP, linear, mix_of, solve
from bam_py.projections.stepping.periods import Period

SAME_DEPLETION = 1e-9
_SHARES_OF_CAP = np.geomspace(0.9, 0.01, 40)


class BatchSolver:
    """It keeps what the next year can use again.

    Nothing that it keeps may point back to it: a cycle would hold a finished scenario in memory.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.plan = batch.plan
        self._fleets: Fleets | None = None
        self._answers: dict[tuple[object, ...], tuple[np.ndarray, np.ndarray]] = {}  # the F, and the unknowns
        self._mortalities: list[
            FishingPattern
        ] = []  # the last two, since a rule's F may alternate with the OFL's

    def fish(self, start: Start, period: Period, aim: YearTargets) -> ProjectedYear:
        m = self.batch.m_in(start)
        if self._fleets is None or self._fleets.period is not period or self._fleets.m is not m:
            self._fleets = self.batch.fleets(period, period.fleet_f, m)
        old = period.fleet_f_at_old_release
        if old is not None and start.year < self.plan.first_managed and aim.total and not aim.changes_mix:
            solved = self._spread(start, self.batch.fleets(period, old, m), aim)
            return self.fish(start, period, YearTargets(solved.f))._replace(capped=solved.capped)
        return self._spread(start, self._fleets, aim)

    def rescaled(self, fished: ProjectedYear, f: np.ndarray) -> ProjectedYear:
        """The same changed mix of fleets, raised or lowered until it has the SPR of `f`."""
        assert fished.usual is not None
        fleets = fished.mortality.fleets
        life = fleets.per_recruit
        closed = ~fished.f_at_age.any(axis=1, keepdims=True)
        scales = np.where(closed, 1.0, fished.effort)
        times = life.f_that_gives(life.depletion(f[:, None] * fished.usual)[0], fleets.at_age(scales), 0 * f)
        return self.batch.recruited(fished.start, FishingPattern(fleets, times, scales))._replace(
            usual=fished.usual
        )

    def held_to(self, fished: ProjectedYear, f: np.ndarray) -> ProjectedYear:
        """As it is if it has the SPR of `f`, and otherwise rescaled to have it."""
        if fished.usual is None:
            return fished
        life = fished.mortality.fleets.per_recruit
        miss = life.depletion(fished.f_at_age)[0] - life.depletion(f[:, None] * fished.usual)[0]
        return self.rescaled(fished, f) if (np.abs(miss) > SAME_DEPLETION).any() else fished

    def _spread(self, start: Start, fleets: Fleets, aim: YearTargets) -> ProjectedYear:
        """With any shares of the catch that areas and seasons are to have."""
        period = fleets.period
        _, by_area, by_season = period.shares
        if by_area is None and by_season is None:
            return self._allocated(start, fleets, aim)

        def fish(fleet_f: np.ndarray, seasons: Seasons) -> tuple[ProjectedYear, np.ndarray]:
            fished = self._allocated(start, Fleets(self.batch, period, fleet_f, seasons, fleets.m), aim)
            return fished, fished.mean_numbers

        by_area = by_area and by_area._replace(stock_f=by_area.stock_f[self.batch.rows])
        return spread_out(by_area, by_season, fleets.fleet_f, fleets.catch_weight, fleets.seasons, fish)

    def _allocated(self, start: Start, fleets: Fleets, aim: YearTargets) -> ProjectedYear:
        def fish(scales: np.ndarray | None) -> ProjectedYear:
            if aim.changes_mix:
                return self._mixed(start, fleets, scales, aim)
            if aim.f is None:
                return self._solved(start, fleets, scales, aim.targets[0])
            return self.batch.recruited(start, self._mortality(fleets, aim.f, scales))

        def with_rates(scales: np.ndarray) -> tuple[ProjectedYear, np.ndarray]:
            fished = fish(scales)
            return fished, by_fleet(fleets.seasons, fished.mean_numbers, fleets.fleet_weight)

        if (shares := fleets.period.shares.by_fleet) is None:
            return fish(None)
        return allocate(shares, fleets.peak_f, with_rates)

    def _mortality(self, fleets: Fleets, f: np.ndarray, scales: np.ndarray | None) -> FishingPattern:
        if scales is not None:
            return FishingPattern(fleets, f, scales)
        for known in self._mortalities:
            if known.fleets is fleets and np.array_equal(known.f, f):
                return known
        self._mortalities = [FishingPattern(fleets, f), *self._mortalities[:1]]
        return self._mortalities[0]

    def _solved(
        self, start: Start, fleets: Fleets, scales: np.ndarray | None, target: CatchTarget
    ) -> ProjectedYear:
        landed = fleets.caught(target.fleets, target.units, scales)
        most = np.full(len(self.batch.rows), self.plan.max_f)
        if fleets.seasons.lengths is None and not self.batch.recruits_follow_fishing(start.year):
            selectivity = fleets.at_age(scales)
            each = self.batch.numbers_in(start, None) * landed
            f = _f_that_lands(
                target.amount, each, fleets.unfished_z, selectivity, self.plan.max_f, fleets.batch.at_midyear
            )
        else:
            f = self._f_by_search(start, fleets, scales, target, landed)
        capped = np.isnan(f)
        return self.batch.recruited(
            start, FishingPattern(fleets, np.where(capped, most, f), scales)
        )._replace(capped=capped)

    def _f_by_search(
        self, start: Start, fleets: Fleets, scales: np.ndarray | None, target: CatchTarget, landed: np.ndarray
    ) -> np.ndarray:
        """Where fishing cuts the year's recruits or a later season's fish, landings can peak early."""
        most = np.full(len(self.batch.rows), self.plan.max_f)

        def excess(f: np.ndarray) -> np.ndarray:
            fished = self.batch.recruited(start, FishingPattern(fleets, f, scales))
            return f * sum_of_products(fished.mean_numbers, landed) - target.amount

        upper = most
        if (short := excess(most) < 0).any():
            for share in _SHARES_OF_CAP:
                upper = np.where(short & (excess(share * most) >= 0), share * most, upper)
        return np.where(
            target.amount > 0, find_root(excess, np.zeros_like(most), upper, tolerance=1e-12), 0.0
        )

    def _mixed(
        self, start: Start, fleets: Fleets, scales: np.ndarray | None, aim: YearTargets
    ) -> ProjectedYear:
        """Several targets at once. `scales` are an allocation's."""
        allocated = np.ones_like(fleets.peak_f) if scales is None else scales
        mix = mix_of(aim, self.plan.sectors, fleets.peak_f * allocated)
        usual = fleets.at_age(scales)
        catches = [target for target in aim.targets if not target.is_f]
        ones = np.ones(len(self.batch.rows))
        by_unknown = [one * allocated for one in mix.moved]
        f_slopes = [fleets.at_age(one) for one in by_unknown]
        sizes = [np.where(target.amount > 0, target.amount, 1.0) for target in catches]
        catch_slopes = [
            [fleets.caught(target.fleets, target.units, one) for one in by_unknown] for target in catches
        ]
        goal = (
            fleets.per_recruit.depletion(aim.f[:, None] * usual)[0]
            if aim.f is not None and aim.keeps_spr
            else None
        )

        held = mix.held * allocated
        held_f = fleets.at_age(held) if held.any() else 0.0
        held_catches = [fleets.caught(one.fleets, one.units, held) if held.any() else 0.0 for one in catches]

        def fished_at(unknowns: np.ndarray) -> ProjectedYear:
            f_at_age = linear(held_f, f_slopes, unknowns) if by_unknown else fleets.at_age(held)
            return self.batch.recruited(
                start, FishingPattern(fleets, ones, linear(held, by_unknown, unknowns), f_at_age)
            )

        def equations(unknowns: np.ndarray) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
            fished = fished_at(unknowns)
            mortality = fished.mortality
            exposed = fished.mean_numbers
            each = [linear(*parts, unknowns) for parts in zip(held_catches, catch_slopes, strict=True)]
            excess = [
                (sum_of_products(exposed, caught) - target.amount) / size
                for target, caught, size in zip(catches, each, sizes, strict=True)
            ]
            if goal is not None:
                depletion, depleting = fleets.per_recruit.depletion(mortality.selectivity)
                excess.append(depletion - goal)

            def slopes() -> np.ndarray:
                thinned = list(map(fished.thinning(), f_slopes))
                rows = [
                    [
                        (sum_of_products(exposed, more) + sum_of_products(fewer, caught)) / size
                        for more, fewer in zip(catch_slope, thinned, strict=True)
                    ]
                    for caught, catch_slope, size in zip(each, catch_slopes, sizes, strict=True)
                ]
                if goal is not None:
                    rows.append(list(map(depleting, f_slopes)))
                return np.array(rows).transpose(2, 0, 1)

            return np.array(excess).T, slopes

        unknowns = np.zeros((len(ones), len(mix.moved)))
        if aim.f is not None:
            unknowns += aim.f[:, None]
        if mix.moved:
            # The slopes leave out any change in the same year's recruits.
            exact = not self.batch.recruits_follow_fishing(start.year)
            # A rule's answer changes little from year to year, which saves a step.
            kind = tuple((target.name, target.kind, target.is_f) for target in aim.targets)
            if (
                goal is not None
                and kind in self._answers
                and aim.f is not None
                and np.array_equal(self._answers[kind][0], aim.f)
            ):
                unknowns = np.where(
                    self._answers[kind][1] < self.plan.max_f, self._answers[kind][1], unknowns
                )
            unknowns = solve(equations, unknowns, self.plan.max_f, exact)
            if goal is not None and aim.f is not None:
                self._answers[kind] = aim.f, unknowns
        fished = fished_at(unknowns)
        if aim.f is not None:
            # The rule's F is the best first guess at the F that is reported.
            f = np.where(aim.f > 0, aim.f, 1.0)
            fished = fished._replace(
                mortality=FishingPattern(fleets, f, fished.effort / f[:, None], fished.f_at_age / f[:, None])
            )
        return fished._replace(usual=usual)


def _f_that_lands(
    amount: np.ndarray,
    each: np.ndarray,
    m: np.ndarray,
    selectivity: np.ndarray,
    most: float,
    at_midyear: bool = False,
) -> np.ndarray:
    """Solves F Σ_a each_a (1 − e^−Z_a) / Z_a = amount; NaN if it takes more than `most`.

    The catch rises ever more slowly with F, so Newton's steps from 0 never overshoot.
    """
    found = np.zeros(len(amount))
    active = np.arange(len(amount))
    f = np.zeros(len(amount))
    by_age: Values = 0.0
    for _ in range(MOST_STEPS):
        rates = fished_rates(at_midyear, m, by_age)
        rate = slope = sum_of_products(each, rates.mean_alive)
        if f.any():
            slope = rate + f * np.einsum("ra,ra,ra->r", each, selectivity, rates.mean_alive_slope())
        step = np.where(amount > 0, (amount - f * rate) / np.maximum(slope, 1e-200), 0.0)
        f = np.minimum(f + np.minimum(step, 2 * most), 2 * most)
        found[active] = np.where(f > most, np.nan, f)
        going = (f <= most) & (step > NEWTON_STEP * f)
        if not going.any():
            break
        if going.sum() < len(going) / 2:
            active = active[going]
            amount = amount[going]
            f = f[going]
            each = each[going]
            m = m[going]
            selectivity = selectivity[going]
        by_age = f[:, None] * selectivity
    return found
