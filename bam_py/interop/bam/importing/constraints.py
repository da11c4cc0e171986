"""BAM's single parameters: their starts, bounds, priors and estimates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import pandas as pd

from bam_py.interop.admb import Par
from bam_py.interop.bam.estimates import SAME_ESTIMATE
from bam_py.interop.bam.observations import dotted
from bam_py.spec.parameter import Prior

ROWS = 8  # start, lower, upper, phase, the prior's mean, variance and kind, estimate
INSIDE = 1e-6
_DISTRIBUTIONS = {2: "lognormal", 3: "normal", 4: "beta"}
_SUPPORT = {"normal": (-math.inf, math.inf), "lognormal": (INSIDE, math.inf), "beta": (INSIDE, 1 - INSIDE)}


def rounded(value: float, digits: int = 7) -> float:
    return float(f"{value:.{digits}g}")


def _has_many_digits(value: float) -> bool:
    """People type few, so such a number was probably estimated."""
    return rounded(value, 5) != rounded(value, 7)


@dataclass(frozen=True)
class Constraint:
    """Stands for a parameter in a draft. Two places that hold the same name share one parameter."""

    name: str
    estimate: float
    start: float
    lower: float
    upper: float
    estimated: bool
    prior: dict[str, Any] | None = None
    in_rdat: bool = False
    par_name: str | None = None
    declared: bool = True  # False if only its value is known
    shift: float = 0.0  # from BAM's value to ours

    def within(self, least: float = -math.inf, most: float = math.inf) -> "Constraint":
        """With its bounds inside what our equations allow."""
        keys = ("estimate", "start", "lower", "upper")
        moved: dict[str, Any] = {key: min(max(getattr(self, key), least), most) for key in keys}
        return replace(self, **moved)

    def shifted(self, by: float) -> "Constraint":
        """A logarithm in other units, to which only a normal prior carries over."""
        keys = ("estimate", "start", "lower", "upper")
        moved: dict[str, Any] = {key: rounded(getattr(self, key) + by, 9) for key in keys}
        prior = None
        if self.prior and "distribution" not in self.prior:
            variance = self.prior.get("variance") or (self.prior["cv"] * self.prior["mean"]) ** 2
            prior = {"mean": rounded(self.prior["mean"] + by, 9), "variance": rounded(variance, 9)}
        return replace(self, **moved, prior=prior, shift=self.shift + by)

    def setting(self, prior_multiplier: float = 1.0) -> float | dict[str, Any]:
        """As the model file states it."""
        prior = {}
        if self.prior and prior_multiplier:
            prior["prior"] = self.prior | ({"multiplier": prior_multiplier} if prior_multiplier != 1 else {})
        if self.estimated and self.lower < self.upper:
            return {"start": self.start, "bounds": [self.lower, self.upper]} | prior
        return {"start": self.estimate, "fixed": True} | prior if prior else self.estimate


def undeclared(
    name: str, estimate: float, bounds: tuple[float, float] | None = None, estimated: bool | None = None
) -> Constraint:
    """A parameter that is known only by its value."""
    reach = 4 * max(abs(estimate), 1.0)
    lower, upper = bounds or (estimate - reach, estimate + reach)
    if estimated is None:
        estimated = _has_many_digits(estimate)
    lower, upper = min(rounded(lower, 3), estimate), max(rounded(upper, 3), estimate)
    start = min(max(rounded(estimate, 3), lower), upper)
    return Constraint(name, estimate, start, lower, upper, estimated, declared=False)


def _prior(mean: float, variance: float, kind: float) -> dict[str, Any] | None:
    """A negative variance is a CV, unless the mean is 0."""
    if (distribution := _DISTRIBUTIONS.get(int(kind))) is None:
        return None
    prior: dict[str, Any] = {} if distribution == "normal" else {"distribution": distribution}
    prior["median" if distribution == "lognormal" else "mean"] = mean
    prior["cv" if variance < 0 and mean else "variance"] = abs(variance)
    try:
        Prior.model_validate(prior)
    except ValueError:
        return None
    return prior


def _declared(name: str, column: np.ndarray) -> Constraint:
    start, lower, upper, phase, mean, variance, kind, estimate = column.tolist()
    if not np.isfinite(column).all():
        return undeclared(name, estimate)
    lower, upper, prior = min(lower, estimate), max(upper, estimate), _prior(mean, variance, kind)
    found = Constraint(name, estimate, min(max(start, lower), upper), lower, upper, phase > 0)
    least, most = _SUPPORT[(prior or {}).get("distribution", "normal")]
    return replace(found.within(least, most), prior=prior) if least <= estimate <= most else found


def read_constraints(table: pd.DataFrame, par: Par | None, dat: Mapping[str, Any]) -> dict[str, Constraint]:
    """Those of parm.cons, then any that only the .par has, with their settings from the .dat."""
    found: dict[str, Constraint] = {}
    written = set()
    for name, column in table.iloc[:ROWS].items() if len(table) >= ROWS else ():
        values = column.to_numpy(dtype=float)
        # Some templates write a column twice. Two parameters do not wander to one value by chance.
        free = np.abs(values[-1] - values[[0, 1, 2, 4]]).min() > SAME_ESTIMATE  # of start, bounds and prior
        wandered = free and _has_many_digits(values[-1])
        if np.isfinite(values[-1]) and not (wandered and values.tobytes() in written):
            found[name] = replace(_declared(name, values), in_rdat=True)
            written.add(values.tobytes())
    singles = {
        name: values.item() for name, values in (par.parameters if par else {}).items() if values.size == 1
    }
    for name, par_name in _pairs(found, singles):
        found[name] = replace(found[name], par_name=par_name)
        del singles[par_name]
    for par_name, value in singles.items():
        name = dotted(par_name)
        if name not in found and math.isfinite(value):
            stated = dat.get(f"set.{name}", dat.get(f"set.{name.replace('.val', '')}"))
            known = np.shape(stated) == (ROWS - 1,)
            own = _declared(name, np.append(stated, value)) if known else undeclared(name, value)
            found[name] = replace(own, par_name=par_name)
    return found


def _pairs(constraints: dict[str, Constraint], singles: dict[str, float]) -> list[tuple[str, str]]:
    """The two files spell names differently, so equal values pair them, the most alike names first."""
    possible = [
        (-SequenceMatcher(None, name, dotted(par_name)).ratio(), name, par_name)
        for name, constraint in constraints.items()
        for par_name, value in singles.items()
        if math.isclose(value, constraint.estimate, rel_tol=SAME_ESTIMATE, abs_tol=1e-9)
    ]
    pairs: dict[str, str] = {}
    for _, name, par_name in sorted(possible):
        if name not in pairs and par_name not in pairs.values():
            pairs[name] = par_name
    return list(pairs.items())
