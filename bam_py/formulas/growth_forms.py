"""The model's growth curves, in all their forms. Parameters are named as in the model file."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bam_py.formulas.arrays import Array, Values, namespace, scan
from bam_py.formulas.growth import von_bertalanffy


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
        on_curve = self._as_length(self._size(xp.maximum(age, self.young_age)))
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

    def lengths_of_cohorts(self, ages: Array, timing: Values) -> Array:
        """[year, ..., age], where the parameters have a first axis of years.

        Each year class grows on from the size that it has reached. Its lead over that year's curve shrinks by
        e^−K a year, and under cessation stays.
        """
        remains = self._remains
        xp = namespace(remains)
        on_curve = self._size(ages)
        # What next year's curve takes from the lead of a fish that has followed this year's.
        changes = on_curve - xp.concatenate([on_curve[1:], on_curve[-1:]])

        def step(lead: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
            remains, change = row
            older = lead[..., :-1] * remains + change[..., 1:]
            return xp.concatenate([xp.zeros_like(older[..., :1]), older], axis=-1), lead

        leads = scan(step, xp.zeros_like(on_curve[0]), (remains, changes))
        return self._as_length(self._size(ages + timing) + leads * remains**timing)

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
