"""How a stock is divided into cells, and how its fish pass from one cell to another.

A cell is one age of one group, and a group is whatever sets fish apart besides their age, such as a sex, a
morph or an area. The last axis of every array by age holds the cells: all the ages of the first group, then
those of the next. Mortality, catch, SSB and biomass are products and sums over cells, so they need not know
of groups. Whatever does depend on the order of the cells is here. The last age of each group is a plus group.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, namespace, running_sum, scan


class Structure(NamedTuple):
    """Its arrays may have leading axes, for many stocks at once."""

    ages: int
    # The fish of the first age for each recruit: more than 1 in all if some settle late. None for one group.
    recruit_shares: Annotated[Array, "group"] | None = None
    # Where the survivors of each age go as the year ends, as in a change of sex. None if all stay.
    transitions: Annotated[Array, "age group group"] | None = None  # [age, to, from]; each column sums to 1

    @property
    def groups(self) -> int:
        return 1 if self.recruit_shares is None else self.recruit_shares.shape[-1]

    @property
    def labels(self) -> tuple[np.ndarray, np.ndarray]:
        """[cell], twice: the position of its group, and that of its age."""
        return np.divmod(np.arange(self.groups * self.ages), self.ages)

    def of_stocks(self, rows: np.ndarray | int) -> "Structure":
        """Where the arrays have a first axis of stocks: just these."""
        shares, transitions = (None if array is None else array[rows] for array in self[1:])
        return Structure(self.ages, shares, transitions)

    def by_group(self, cells: Array) -> Array:
        """[..., group, age]"""
        return cells.reshape(*cells.shape[:-1], self.groups, self.ages)

    def by_sex(self, cells: Array) -> Array:
        """[..., sex, age] of a stock with two sexes, summed over any settlements."""
        return cells.reshape(*cells.shape[:-1], 2, self.groups // 2, self.ages).sum(axis=-2)

    def by_age(self, cells: Array) -> Array:
        """Summed over the groups."""
        return cells if self.recruit_shares is None else self.by_group(cells).sum(axis=-2)

    def recruits_of(self, numbers: Array) -> Array:
        youngest = self.by_age(numbers)[..., 0]
        return youngest if self.recruit_shares is None else youngest / self.recruit_shares.sum(axis=-1)

    def with_recruits(self, numbers: Array, recruits: Array) -> Array:
        """With these recruits in place of the fish of the first age."""
        return self._under_recruits(self._split(numbers)[..., 1:], recruits)

    def older_of(self, numbers: Array) -> Array:
        """Every cell but those of the first age."""
        older = self._split(numbers)[..., 1:]
        return older if self.recruit_shares is None else _as_cells(older)

    def from_older(self, older: Array, recruits: Array) -> Array:
        """Undoes `older_of`."""
        return self._under_recruits(
            older if self.recruit_shares is None else self.older_by_group(older), recruits
        )

    def older_by_group(self, older: Array) -> Array:
        """[..., group, age but the first]"""
        return older.reshape(*older.shape[:-1], self.groups, self.ages - 1)

    def advance(self, survivors: Array, recruits: Array) -> Array:
        """Next year's numbers, from those alive at the end of this year and next year's recruits."""
        xp = namespace(survivors, recruits)
        survivors = self._split(survivors)
        if self.transitions is not None:
            survivors = xp.einsum("...atf,...fa->...ta", self.transitions, survivors)
        oldest = survivors[..., -2:-1] + survivors[..., -1:]
        return self._under_recruits(survivors[..., :-2], recruits, oldest)

    def per_recruit(self, z: Array) -> Array:
        """Equilibrium numbers at the start of the year, for one recruit. `z` may be complex."""
        xp = namespace(z)
        z = self._split(z)
        survived = xp.exp(-z)
        if self.transitions is None:
            reached = xp.exp(-running_sum(z, inclusive=False))
            numbers = reached / (1.0 - survived * (np.arange(self.ages) == self.ages - 1))
            if self.recruit_shares is None:
                return numbers
            return _as_cells(numbers * self.recruit_shares[..., None])
        steps = self._steps(survived)
        assert self.recruit_shares is not None
        by_age = [self.recruit_shares * xp.ones_like(survived[..., 0])]
        for age in range(self.ages - 1):
            by_age.append((steps[..., age, :, :] @ by_age[-1][..., None])[..., 0])
        by_age[-1] = geometric_series(steps[..., -1, :, :], by_age[-1])
        return _as_cells(xp.stack(by_age, axis=-1))

    def per_recruit_moving(self, surviving: Callable[..., Array], *by_age: Array) -> Array:
        """As `per_recruit`, where fish change group within the year.

        `surviving` takes one age's fish by group through a year, given that age's part of each of `by_age`,
        whose last axis is age.
        """
        assert self.recruit_shares is not None
        xp = namespace(self.recruit_shares, *by_age)
        series = [xp.moveaxis(one, -1, 0) for one in by_age]
        if self.transitions is not None:
            series.append(xp.moveaxis(self.transitions, -3, 0))

        def a_year_on(numbers: Array, row: tuple[Array, ...]) -> Array:
            numbers = surviving(numbers, *row[: len(by_age)])
            return numbers if self.transitions is None else (row[-1] @ numbers[..., None])[..., 0]

        def step(numbers: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
            older = a_year_on(numbers, row)
            return older, older

        oldest = tuple(one[-1] for one in series)
        youngest = self.recruit_shares * xp.ones_like(a_year_on(self.recruit_shares, oldest))
        older = scan(step, youngest, tuple(one[:-1] for one in series))
        one_of_each = np.eye(self.groups).reshape(self.groups, *(1,) * (youngest.ndim - 1), self.groups)
        plus_group = geometric_series(xp.moveaxis(a_year_on(one_of_each, oldest), 0, -1), older[-1])
        return _as_cells(xp.moveaxis(xp.concatenate([youngest[None], older[:-1], plus_group[None]]), 0, -1))

    def still_to_come(self, survived: np.ndarray, each_year: np.ndarray) -> np.ndarray:
        """By cell: what a fish alive now yields in all later years, given what each cell yields in one."""
        survived, each_year = np.broadcast_arrays(self._split(survived), self._split(each_year))
        later = np.empty_like(survived)
        if self.transitions is None:
            lifetime = each_year[..., -1] / (1 - survived[..., -1])
        else:
            back = self._steps(survived).mT
            lifetime = geometric_series(back[..., -1, :, :], each_year[..., -1])
        for age in reversed(range(self.ages)):
            if self.transitions is None:
                later[..., age] = survived[..., age] * lifetime
            else:
                later[..., age] = (back[..., age, :, :] @ lifetime[..., None])[..., 0]
            lifetime = each_year[..., age] + later[..., age]
        return later if self.recruit_shares is None else _as_cells(later)

    def _split(self, cells: Array) -> Array:
        """With age as the last axis. One group needs no axis of its own, and is quicker without."""
        return cells if self.recruit_shares is None else self.by_group(cells)

    def _under_recruits(self, older: Array, recruits: Array, *oldest: Array) -> Array:
        xp = namespace(older, recruits)
        if self.recruit_shares is None:
            return xp.concatenate([recruits[..., None], older, *oldest], axis=-1)
        youngest = xp.broadcast_to(recruits[..., None] * self.recruit_shares, older.shape[:-1])
        return _as_cells(xp.concatenate([youngest[..., None], older, *oldest], axis=-1))

    def _steps(self, survived: Array) -> Array:
        """[..., age, to, from]: the share of each group's fish that are in each group a year later."""
        return self.transitions * namespace(survived).swapaxes(survived, -1, -2)[..., None, :]


def _as_cells(by_group: Array) -> Array:
    *others, groups, ages = by_group.shape
    return by_group.reshape(*others, groups * ages)  # -1 would fail for an ensemble with no member


def geometric_series(step: Array, first: Array) -> Array:
    """first + step × first + step² × first + ..., as a plus group adds up.

    By Gauss-Jordan elimination, which needs no pivoting since some fish always die. A library's solver would
    keep the model from compiling as routines.
    """
    identity = np.eye(step.shape[-1])
    left = identity - step
    right = first
    for group, own in enumerate(identity):
        factors = (left[..., group] - own) / left[..., group, group, None]
        right = right - factors * right[..., group, None]
        left = left - factors[..., None] * left[..., group, None, :]
    return right
