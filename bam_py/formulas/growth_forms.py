"""The model's growth curves, in all their forms. Parameters are named as in the model file."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, Values, logistic, namespace, scan
from bam_py.formulas.growth import von_bertalanffy

SHRINKING_SHARPNESS = 1e5  # of the smooth floor under growth, over the largest size


class MixedPlusGroup(NamedTuple):
    """A plus group whose length is the mean of its survivors' and the newcomers'. Each field is by year."""

    length: Array  # in an equilibrium under each year's curve. It starts with the first
    newcomers: Array  # their share of it, as that year ends
    mixes: Array  # 0 until growth first changes, while it keeps its length


class SizeAtAge(NamedTuple):
    """Richards' curve is von Bertalanffy's for length to a power, which is here called size."""

    form: str
    parameters: Mapping[str, Array]
    young_age: Values = 0.0
    old_age: Values = 0.0
    birth_length: float | None = None  # from which length rises in a straight line, until `young_age`

    def length(self, age: Values) -> Array:
        if self.birth_length is None:
            return self._as_length(self._size(age))
        xp = namespace(self.parameters["k"])
        return self._from_birth(self._as_length(self._size(xp.maximum(age, self.young_age))), age)

    def _from_birth(self, on_curve: Array, age: Values) -> Array:
        """`on_curve` is the length at `age`, or at `young_age` if that is later."""
        if self.birth_length is None:
            return on_curve
        xp = namespace(on_curve)
        return on_curve + (self.birth_length - on_curve) * xp.maximum(1 - age / self.young_age, 0.0)

    def plus_group_length(self, age: Values, oldest: int, decay: float, straight: bool) -> Array:
        """The mean over fish of `age` and older, whose numbers fall by e^−`decay` a year.

        It counts twice as many further years as the `oldest` age. If `straight`, it counts half of those, and
        has the fish reach L∞ in a straight line.
        """
        further = np.arange((1 if straight else 2) * oldest + 1.0)
        alive = namespace(decay).exp(-decay * further)
        shares = alive / alive.sum()
        if straight:
            return self.length(age) + (self.linf - self.length(age)) * (shares @ further / oldest)
        return (self.length(age + further) @ shares)[..., None]

    def grown(self, length: Array, age: Values, years: Values) -> Array:
        """What fish of this `length` and `age` measure after some `years`."""
        lead = self._as_size(length) - self._size(age)
        return self._as_length(self._size(age + years) + lead * self._remains**years)

    @property
    def _remains(self) -> Array:
        """The share of a fish's lead over the curve that is left after a year."""
        k = self.parameters["k"]
        return namespace(k).ones_like(k) if self.form == "cessation" else namespace(k).exp(-k)

    @property
    def linf(self) -> Array:
        return self.parameters["linf"] if "linf" in self.parameters else self._as_length(self._largest_size())

    def lengths_of_cohorts(
        self,
        ages: Array,
        timing: Values,
        born: Values | None = None,
        may_shrink: bool = True,
        plus_group: MixedPlusGroup | None = None,
    ) -> Array:
        """[year, ..., age], where the parameters have a first axis of years.

        Each year class grows on from the size that it has reached. Its lead over that year's curve shrinks by
        e^−K a year, and under cessation stays. With a `birth_length`, it keeps the `young_length` of its
        first year. Fish that are `born` later in the year are younger than `ages` by so much.
        """
        remains = self._remains
        xp = namespace(remains)
        lived = ages if born is None else ages - born
        youngest = self.young_age if self.birth_length is not None else -np.inf if born is None else 0.0
        start, end, now = (xp.maximum(lived + later, youngest) for later in (0.0, 1.0, timing))
        at_start = self._size(start)
        # A Richards curve with a negative power has sizes that fall as lengths rise.
        sharpness = SHRINKING_SHARPNESS / (
            self._as_size(self.linf) * xp.sign(self.parameters.get("power", 1.0))
        )

        def grown(size: Array, at_start: Array, at_end: Array, left: Array, sharpness: Array) -> Array:
            gain = at_end + (size - at_start) * left - size
            return size + (gain if may_shrink else gain * logistic(gain * sharpness))

        def step(size: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
            *curve, newborn, newcomers, mixes = row
            older = grown(size, *curve)
            oldest = older[..., -2:-1]
            if plus_group:
                arriving, staying = self._as_length(oldest), self._as_length(older[..., -1:])
                mixed = self._as_size(staying + newcomers * (arriving - staying))
                oldest = xp.where(mixes > 0, mixed, size[..., -1:])
            return xp.concatenate([newborn, older[..., :-2], oldest], axis=-1), size

        first = at_start[0]
        newborn = xp.concatenate([at_start[1:], at_start[-1:]])[..., :1]
        mixing = (newborn, newborn)
        if plus_group:
            first = xp.concatenate([first[..., :-1], self._as_size(plus_group.length)[0]], axis=-1)
            mixing = (plus_group.newcomers, plus_group.mixes)
        rows = (at_start, self._size(end), remains ** (end - start), sharpness, newborn, *mixing)
        sizes = grown(scan(step, first, rows), at_start, self._size(now), remains ** (now - start), sharpness)
        return self._from_birth(self._as_length(sizes), xp.maximum(lived + timing, 0.0))

    def _size(self, age: Values) -> Array:
        given = self.parameters
        xp = namespace(given["k"])
        if self.form == "cessation":
            return _cessation(age, given["young_length"], given["linf"], given["rate"], given["k"])
        if "t0" in given:
            return von_bertalanffy(age, self._largest_size(), given["k"], given["t0"], xp)
        young = self._as_size(given["young_length"])
        return young + von_bertalanffy(age, self._largest_size() - young, given["k"], self.young_age, xp)

    def _largest_size(self) -> Array:
        given = self.parameters
        if "linf" in given:
            return self._as_size(given["linf"])
        young = 0.0 if "t0" in given else self._as_size(given["young_length"])
        years = self.old_age - given.get("t0", self.young_age)
        return young + (self._as_size(given["old_length"]) - young) / -namespace(given["k"]).expm1(
            -given["k"] * years
        )

    def _as_size(self, length: Array) -> Array:
        return length ** self.parameters["power"] if self.form == "richards" else length

    def _as_length(self, size: Array) -> Array:
        return size ** (1 / self.parameters["power"]) if self.form == "richards" else size


def _cessation(age: Values, at_birth: Array, linf: Array, rate: Array, k: Array) -> Array:
    """Maunder et al. (2018): the rate of growth falls along a logistic curve of steepness k."""
    xp = namespace(k)
    reach = (linf - at_birth) * k / rate
    halved = (reach + xp.log(-xp.expm1(-reach))) / k  # the age at which the rate has halved
    slowed = (xp.logaddexp(0.0, k * (age - halved)) - xp.logaddexp(0.0, -k * halved)) / k
    return at_birth + rate * (age - slowed)
