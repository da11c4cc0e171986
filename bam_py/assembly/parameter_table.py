"""The parameter vector: names, starts, bounds and priors."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bam_py.errors import InputError, Problems, did_you_mean
from bam_py.formulas.selectivity import Default
from bam_py.spec.further_faults import NAMED_SECTIONS
from bam_py.spec.parameter import Parameter, Prior, Role, fixed
from bam_py.spec.validation import place

# The vector starts with these constants, so that an unused option can point at a harmless value.
ZERO = 0
ONE = 1
ROOT_HALF = 2
CONSTANTS = {"(0)": 0.0, "(1)": 1.0, "(√½)": math.sqrt(0.5)}

MOST_PARAMETERS = 20_000  # whose Hessian takes 3 GB

_SCALE_ROLES = (
    Role.LOG_R0,
    Role.RECRUITMENT_DEVIATION,
    Role.INITIAL_LOG_NUMBERS,
    Role.LOG_NUMBERS,
    Role.LOG_F,
    Role.LOG_Q,
)
NEARLY_MULTINOMIAL = 5.0  # ln θ at which the effective sample size is over 99% of the stated one
NEGLIGIBLE = 1e-3  # as a selectivity, or an SD of logarithms

CANNOT_VARY = (
    "cannot have periods, deviations or covariates here. Those serve growth, M, curves, sex, catchability "
    "and the stock-recruit curve; for a series whose errors change, split it in two"
)

Limits = tuple[float, float]
ANY: Limits = (-math.inf, math.inf)
POSITIVE: Limits = (1e-12, math.inf)


class Identity(NamedTuple):
    """What a parameter is. Nothing else should take its name apart."""

    key: str  # in the model file
    label: int | None  # its year or age, if its key has many
    role: Role

    @property
    def name(self) -> str:
        return self.key if self.label is None else f"{self.key}[{self.label}]"

    @property
    def owner(self) -> str:
        return owner_of(self.key)

    @property
    def section(self) -> str:
        return self.key.partition(".")[0]

    @property
    def axis(self) -> str:
        """What its label is."""
        return "age" if self.role in (Role.INITIAL_LOG_NUMBERS, Role.INITIAL_DEVIATION) else "year"


def owner_of(key: str) -> str:
    """The table of the model file that a key lies in, such as "recruitment" or "fleet.line"."""
    steps = key.split(".")
    return ".".join(steps[: 2 if steps[0] in NAMED_SECTIONS else 1])


@dataclass(frozen=True, eq=False)
class ParameterTable:
    """A parameter's name is its key in the model file, with a year or age in brackets if it has many."""

    names: list[str]
    start: np.ndarray  # NaN where it is to be worked out from the data
    lower: np.ndarray
    upper: np.ndarray
    estimated: np.ndarray
    typical: np.ndarray  # a first guess at the size of its uncertainty
    priors: list[Prior | None]
    slots: dict[str, int]  # by name, and by the name of any parameter that shares it
    identities: dict[str, Identity]  # by the same names
    families: dict[str, list[int]]  # the slots of each key that has many

    def slot(self, name: str) -> int:
        if name not in self.slots:
            hint = did_you_mean(name, self.names[len(CONSTANTS) :])
            raise InputError(f"parameter '{name}'", f"is not in this model. {hint}")
        return self.slots[name]

    def family(self, key: str) -> list[int]:
        """The slots of `key[...]`."""
        return list(self.families.get(key, ()))

    def by_label(self, key: str, labels: range) -> np.ndarray:
        """The slots of `key[label]`, and ZERO for labels that have none."""
        return np.array([self.slots.get(f"{key}[{label}]", ZERO) for label in labels])

    def identity(self, slot: int | np.integer) -> Identity:
        return self.identities[self.names[slot]]

    def has_role(self, *roles: Role) -> np.ndarray:
        """By slot."""
        return np.array([self.identities[name].role in roles for name in self.names])

    @property
    def sets_scale(self) -> np.ndarray:
        """Which parameters set the level of the stock, a catch or an index, not a shape."""
        return self.has_role(*_SCALE_ROLES)

    def at_natural_limit(self, slot: int, value: float) -> bool:
        """Whether the value is an ordinary one, even on a bound.

        Those are a selectivity of 0 or 1, no extra SD, no overdispersion, and no fish of some age in the
        first year.
        """
        roles = {self.identities[name].role for name, shared in self.slots.items() if shared == slot}
        if Role.LOG_THETA in roles:
            return value >= NEARLY_MULTINOMIAL
        if Role.INITIAL_LOG_NUMBERS in roles:
            return value <= self.lower[slot]
        if Role.SELECTIVITY_AT_AGE in roles:
            return min(value, 1 - value) <= NEGLIGIBLE
        return Role.EXTRA_SD in roles and value <= NEGLIGIBLE

    def by_name(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names[len(CONSTANTS) :], values[len(CONSTANTS) :].tolist(), strict=True))

    def starting_from(self, values: Mapping[str, float]) -> "ParameterTable":
        """Start the estimated parameters at these values, within bounds. Other names are passed over."""
        given = np.array([values.get(name, np.nan) for name in self.names])
        moved = np.clip(given, self.lower, self.upper)
        return replace(self, start=np.where(self.estimated & ~np.isnan(given), moved, self.start))

    def holding(self, values: Mapping[str, float]) -> "ParameterTable":
        """Fix these parameters at these values. Their priors still count."""
        start = self.start.copy()
        estimated = self.estimated.copy()
        for name, value in values.items():
            start[self.slot(name)] = value
            estimated[self.slot(name)] = False
        return replace(self, start=start, estimated=estimated)


class _Row(NamedTuple):
    start: float
    lower: float
    upper: float
    estimated: bool
    typical: float
    prior: Prior | None


@lru_cache(maxsize=256)  # an ensemble declares the same ones for every member
def _family(key: str, labels: tuple[int, ...], role: Role) -> dict[str, Identity]:
    identities = (Identity(key, label, role) for label in labels)
    return {identity.name: identity for identity in identities}


class Declarations:
    """Collects a model's parameters, filling in what the model file leaves out."""

    def __init__(self, source: object) -> None:
        self.source = source
        self.problems = Problems()
        self.identities: dict[str, Identity] = {}
        self.rows: dict[str, _Row] = {}
        self.shared: dict[str, tuple[str, Limits]] = {}
        for name, value in CONSTANTS.items():
            self.add(name, fixed(value))

    def fault(self, key: str, cause: str) -> None:
        self.problems.add(place(self.source, key), cause)

    def add(
        self,
        key: str,
        parameter: Parameter,
        default: Default | None = None,
        limits: Limits = ANY,
        typical: float | None = None,
        role: Role = Role.OTHER,
        label: int | None = None,
    ) -> None:
        """`limits` are what the equations allow. Without a `default`, the file must give a start."""
        identity = Identity(key, label, role)
        name = identity.name
        self.identities[name] = identity
        if parameter.same_as is not None:
            self.shared[name] = (parameter.same_as, limits)
        else:
            self.rows[name] = self._row(name, parameter, default, limits, typical)

    def add_family(
        self,
        key: str,
        labels: Iterable[int],
        parameter: Parameter,
        default: Default,
        typical: Iterable[float],
        role: Role,
    ) -> None:
        """One parameter for each year or age in `labels`, all declared alike."""
        if parameter.same_as is not None:
            self.fault(key, "is a whole series of parameters, so it cannot be shared")
        start, lower, upper, estimated, _, prior = self._row(key, parameter, default, ANY, 1.0)
        family = _family(key, tuple(labels), role)
        self.identities |= family
        for name, size in zip(family, typical, strict=False):
            self.rows[name] = _Row(start, lower, upper, estimated, size, prior)
        if len(self.rows) > MOST_PARAMETERS:
            self.fault(key, f"takes the model past the limit of {MOST_PARAMETERS:,} parameters")
            self.problems.raise_any()

    def _row(
        self, key: str, parameter: Parameter, default: Default | None, limits: Limits, typical: float | None
    ) -> _Row:
        if parameter.varies:
            self.fault(key, CANNOT_VARY)
        start = parameter.start
        prior = parameter.prior
        support = prior.support if prior else ANY
        least = max(limits[0], support[0])
        most = min(limits[1], support[1])
        if default is None:
            if start is None and prior is None:
                self.fault(key, "needs a `start`")
            centre = start if start is not None else prior.centre if prior else 1.0
            reach = 4 * max(abs(centre), 1.0 if least < 0 else 0.0)
            default = Default(centre, centre / 5 if least >= 0 else centre - reach, centre + reach)
        lower, upper = parameter.bounds or (default.lower, default.upper)
        # A bound on the very edge of what is allowed, such as 0 for an SD, is moved just inside it.
        for value in (start, *(parameter.bounds or ())):
            slack = 0.0 if value is start else 1e-5
            if value is not None and not least - slack <= value <= most + slack:
                self.fault(key, f"{value:g} is not possible here; it must be {_describe(least, most)}")
        lower = max(lower, least)
        upper = min(upper, most)
        if start is None:
            start = prior.centre if prior else default.start
            if not math.isnan(start) and not lower < start < upper:
                start = min(max(start, lower + 0.1 * (upper - lower)), upper - 0.1 * (upper - lower))
        elif parameter.estimated and least <= start <= most and not lower <= start <= upper:
            self.fault(
                key,
                f"the start, {start:g}, is outside the default bounds [{lower:g}, {upper:g}]; give `bounds`",
            )
        if typical is None:
            typical = (
                0.1 * (abs(start) or min(upper - lower, 1.0)) if least >= 0 else 0.1 * min(upper - lower, 2.0)
            )
        return _Row(start, lower, upper, parameter.estimated, typical, prior)

    def table(self) -> ParameterTable:
        slots = {name: slot for slot, name in enumerate(self.rows)}
        for key, (target, limits) in self.shared.items():
            chain = [key]
            while target in self.shared and target not in chain:
                chain.append(target)
                target = self.shared[target][0]
            if target in chain:
                self.fault(
                    key, f"these parameters share each other in a circle: {' → '.join([*chain, target])}"
                )
            elif target not in self.rows or target in CONSTANTS:
                hint = did_you_mean(target, list(self.rows)[len(CONSTANTS) :])
                self.fault(key, f"text here names a parameter to share, but there is no '{target}'. {hint}")
            else:
                slots[key] = slots[target]
                row = self.rows[target]
                reach = (row.lower, row.upper) if row.estimated else (row.start, row.start)
                if reach[0] < limits[0] or reach[1] > limits[1]:
                    self.fault(key, f"must be {_describe(*limits)}, which '{target}' need not be")
        self.problems.raise_any()
        start, lower, upper, estimated, typical, priors = zip(*self.rows.values(), strict=True)
        families = defaultdict(list)
        for slot, name in enumerate(self.rows):
            if self.identities[name].label is not None:
                families[self.identities[name].key].append(slot)
        return ParameterTable(
            names=list(self.rows),
            start=np.array(start),
            lower=np.array(lower),
            upper=np.array(upper),
            estimated=np.array(estimated),
            typical=np.array(typical),
            priors=list(priors),
            slots=slots,
            identities=self.identities,
            families=dict(families),
        )


def _describe(least: float, most: float) -> str:
    if math.isinf(most):
        return "above 0" if least == POSITIVE[0] else f"at least {least:g}"
    # A limit a hair inside a round number means that the number itself is not allowed.
    low = round(least, 5)
    high = round(most, 5)
    if (low, high) == (least, most):
        return f"between {low:g} and {high:g}"
    above = "at least" if low == least else "above"
    below = "at most" if high == most else "below"
    return f"{above} {low:g} and {below} {high:g}"
