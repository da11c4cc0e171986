"""Finds the form and the parameters behind one stored selectivity curve."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, least_squares

from bam_py.formulas.arrays import logistic
from bam_py.formulas.selectivity import FORMS
from bam_py.interop.bam.importing.biology import listed
from bam_py.interop.bam.importing.constraints import INSIDE, Constraint, rounded, undeclared
from bam_py.interop.imported import Guess

SAME_CURVE = 5e-6  # curves and parameters are stored to seven digits
MOST_SET_AGES = 4  # the youngest ages, which a template may overwrite
LARGEST_GROUP, MOST_TRIALS = 7, 300_000
# A value too small to tell curves apart by its size still does so by its leading digits.
SMALL, SMALLEST, SAME_DIGITS = 1e-3, 1e-12, 0.02
ALL_FORMS = (
    "logistic",
    "double_logistic",
    "logistic_exponential",
    "joined_logistic",
    "double_gaussian",
    "rescaled_logistic",
    "rise_and_fall",
)
COMMON_FORMS = ("logistic", "double_logistic", "logistic_exponential")

# What templates call each parameter. A second midpoint may really be a width.
_ROLES = {
    "a50": r"[al]5(0|1|01)",
    "slope": r"slope1?",
    "offset": r"[al]50?2",
    "fall_a50": r"[al]50?2|falla50",
    "fall_slope": r"slope2",
    "width": r"sigma|[al]50?2",
    "full_age": r"afull",
}
_LIMITS = {"width": (INSIDE, math.inf), "floor": (0.0, 1.0)}
Found = tuple[dict[str, Any], Guess]


def role_and_label(name: str) -> tuple[str, str]:
    """ "selpar.A50.x1" and "A50.sel.x1" both give ("a50", "x1")."""
    words = [word for word in name.split(".") if word.lower() not in ("selpar", "sel", "asc", "dsc")] or [""]
    role = next((word for word in words if re.fullmatch("|".join(_ROLES.values()), word.lower())), words[0])
    words.remove(role)
    return role.lower(), ".".join(words)


def _plays(parameter: Constraint, key: str) -> bool:
    return bool(re.fullmatch(_ROLES.get(key, key.replace("_", "")), role_and_label(parameter.name)[0]))


class _Match(NamedTuple):
    set_ages: int
    form: str
    parameters: dict[str, Any]
    curve: np.ndarray


class StoredCurve:
    def __init__(self, name: str, values: np.ndarray, ages: range, pool: list[Constraint]) -> None:
        """`pool` holds all of BAM's selectivity parameters."""
        self.name, self.values, self.ages, self.pool = name, values, np.array(ages, dtype=float), pool
        changing = np.flatnonzero(np.abs(values - values[-1]) > 3e-6 * values[-1])
        # Older ages may only copy this one.
        self.last = changing[-1] + 1 if len(changing) else 0
        self.telling = ((values > SMALL) & (values < 1 - SMALL))[: self.last + 1]
        self.peaks = self.ages[values >= 1 - 1e-6][:4].tolist()

    def _keys(self, form: str) -> list[str]:
        return list(FORMS[form].parameters(self.ages[0], self.ages[-1]))

    def _curves(self, form: str, trials: np.ndarray, *constants: float) -> np.ndarray:
        curves = FORMS[form].formula(self.ages, *trials.T[:, :, None], *constants) * np.ones((1, 1))
        return curves / curves.max(axis=1, keepdims=True) if FORMS[form].rescaled else curves

    def _set_ages(self, curves: np.ndarray, needed: int) -> np.ndarray:
        """How many young ages each curve needs overwritten to match; infinite if too little would be left."""
        wrong = ~(np.abs(curves - self.values) <= SAME_CURVE)[:, : self.last + 1]
        count = (wrong * np.arange(1, self.last + 2)).max(axis=1)
        small = (self.values > SMALLEST) & (self.values <= SMALL)
        alike = small & (np.abs(curves - self.values) <= SAME_DIGITS * self.values)
        evidence = self.telling | alike[:, : self.last + 1]
        left = (evidence & (np.arange(self.last + 1) >= count[:, None])).sum(axis=1)
        return np.where((count <= MOST_SET_AGES) & (left >= needed + (count > 0)), count, np.inf)

    def _matches(
        self, form: str, trials: Sequence[Sequence[Constraint]], full_ages: list[float], needed: int
    ) -> Iterator[_Match]:
        numbers = np.array([[parameter.estimate for parameter in trial] for trial in trials])
        for constants in ([[age] for age in full_ages] if FORMS[form].constants else [[]]) if trials else ():
            curves = self._curves(form, numbers, *constants)
            counts = self._set_ages(curves, needed)
            for row in np.flatnonzero(np.isfinite(counts) & (counts == counts.min()))[:1000]:
                keys = (*self._keys(form), *FORMS[form].constants)
                parameters = dict(zip(keys, (*trials[row], *constants), strict=True))
                yield _Match(int(counts[row]), form, parameters, curves[row])

    def _best(self, matches: list[_Match], reason: str, confirmed: bool = True) -> Found | None:
        def rank(match: _Match) -> tuple[int, ...]:
            own = {key: one for key, one in match.parameters.items() if isinstance(one, Constraint)}
            miscast = sum(not _plays(one, key) for key, one in own.items())
            foreign = sum(self.name.split("_")[0] not in one.name for one in own.values())
            return match.set_ages, miscast, foreign, len(own), sum(not one.estimated for one in own.values())

        if not matches:
            return None
        match = min(matches, key=rank)
        settings: dict[str, Any] = {"form": match.form}
        wrong = np.abs(match.curve - self.values) > SAME_CURVE
        if wrong[self.last + 1 :].any():
            settings["hold_from_age"] = int(self.ages[self.last])
        parameters = dict(match.parameters)
        if match.form == "logistic_exponential" and self.ages[match.set_ages] >= parameters["full_age"]:
            parameters |= {"a50": 1.0, "slope": 1.0}  # no age is on the rising limb, so any would match
        for key, one in parameters.items():
            settings[key] = one.within(*_LIMITS.get(key, ())) if isinstance(one, Constraint) else one
        for age, value in zip(self.ages[: match.set_ages], self.values, strict=False):
            if logit := self._logit(value):
                settings.setdefault("logit_at_age", {})[f"{age:g}"] = logit
            else:
                settings.setdefault("at_age", {})[f"{age:g}"] = rounded(value)
        return settings, Guess(reason, confirmed)

    def _logit(self, value: float) -> Constraint | None:
        logits = (one for one in self.pool if one.estimated and re.search("logit|szero", one.name.lower()))
        return next((one for one in logits if abs(logistic(np.array(one.estimate)) - value) < 1e-6), None)

    def from_one_group(self) -> Found | None:
        """From parameters whose names differ only in their role."""
        groups, matches = defaultdict(list), list[_Match]()
        for parameter in self.pool:
            groups[role_and_label(parameter.name)[1]].append(parameter)
        for group in groups.values():
            near_peak = (one for one in group if any(abs(one.estimate - age) < 1 for age in self.peaks))
            stated = [one.estimate for one in near_peak if not one.estimated]
            stated += [one.estimate for one in group if _plays(one, "full_age")]
            for form in ALL_FORMS:
                if len(group) <= LARGEST_GROUP:
                    trials = list(itertools.permutations(group, len(self._keys(form))))
                    matches += self._matches(form, trials, list(dict.fromkeys(stated + self.peaks)), 1)
        return self._best(matches, "this form, with BAM's parameters, reproduces the stored curve")

    def from_any_parameters(self) -> Found | None:
        """For a curve that borrows some parameters from another, or that only has a falling limb."""
        matches: list[_Match] = []
        if self.peaks and self.peaks[0] - self.ages[0] <= MOST_SET_AGES:
            unused = undeclared("", 1.0)
            trials = [(unused, unused, one) for one in self.pool if _plays(one, "width")]
            for match in self._matches("logistic_exponential", trials, self.peaks[:1], 0):
                if self.telling[self.ages[: self.last + 1] > self.peaks[0]].any():
                    parameters = match.parameters | {"a50": 1.0, "slope": 1.0}
                    below = int(self.peaks[0] - self.ages[0])
                    matches.append(match._replace(parameters=parameters, set_ages=max(below, match.set_ages)))
        for form in COMMON_FORMS:
            players = [[one for one in self.pool if _plays(one, key)] for key in self._keys(form)]
            if math.prod(map(len, players)) <= MOST_TRIALS:
                matches += self._matches(form, list(itertools.product(*players)), self.peaks, 2)
        return self._best(
            matches, "BAM's parameters of more than one name, or set ages, reproduce the stored curve"
        )

    def under_size_limit(self, growth: dict[str, list[float]], stated: list[float]) -> Found | None:
        """`stated` holds the input file's single numbers, among which any limit is."""
        matches = []
        for name, values in growth.items():
            limits = np.array([limit for limit in stated if 0.05 * values[0] < limit < 2 * values[0]])
            curves = FORMS["size_limit"].formula(self.ages, limits[:, None], *map(np.array, values))
            for limit, curve, count in zip(limits.tolist(), curves, self._set_ages(curves, 1), strict=True):
                if math.isfinite(count):
                    matches.append(_Match(int(count), "size_limit", {"limit": limit, "growth": name}, curve))
        matches = matches or self._solved_limits(growth)
        return self._best(matches, "the share of fish under this length reproduces the stored curve")

    def _solved_limits(self, growth: dict[str, list[float]]) -> list[_Match]:
        matches = []
        for (name, values), first in itertools.product(growth.items(), range(MOST_SET_AGES + 1)):
            if not self.telling[first:].any():
                break
            age = first + int(np.argmax(self.telling[first:]))

            def excess(limit: float, age: int = age, values: list[float] = values) -> float:
                return (
                    FORMS["size_limit"].formula(self.ages, limit, *map(np.array, values))[age]
                    - self.values[age]
                )

            if excess(0.0) * excess(100 * values[0]) < 0:
                solved = brentq(excess, 0.0, 100 * values[0])
                for limit in (round(solved, 1), round(solved, 3)):
                    curve = FORMS["size_limit"].formula(self.ages, limit, *map(np.array, values))
                    if math.isfinite(count := self._set_ages(curve[None], 1)[0]):
                        matches.append(
                            _Match(int(count), "size_limit", {"limit": limit, "growth": name}, curve)
                        )
        # One age fixes the limit, and proves nothing.
        return [match for match in matches if self.telling[match.set_ages :].sum() >= 2]

    def solved(self) -> Found | None:
        """For a curve whose parameters the files leave out."""
        for form in COMMON_FORMS:
            defaults = FORMS[form].parameters(self.ages[0], self.ages[-1])
            constants = self.peaks[:1] if FORMS[form].constants else []
            if self.telling.sum() < len(defaults) or len(constants) < len(FORMS[form].constants):
                continue
            start, lower, upper = np.array(list(defaults.values())).T
            start[0] = np.clip(self.ages[np.argmax(self.values >= 0.5)] - 0.5, lower[0] + 0.1, upper[0] - 0.1)

            def misfit(x: np.ndarray, form: str = form, constants: list[float] = constants) -> np.ndarray:
                return (self._curves(form, x[None], *constants)[0] - self.values)[: self.last + 1]

            solution = least_squares(misfit, start, bounds=(lower, upper), ftol=1e-14, xtol=1e-14, gtol=1e-14)
            if np.abs(solution.fun).max() <= 1e-6 and self.last + 1 > len(defaults):
                parameters: dict[str, Any] = {
                    key: undeclared(f"{key} of {self.name}", rounded(value, 9), default[1:], estimated=True)
                    for (key, default), value in zip(defaults.items(), solution.x, strict=True)
                }
                parameters |= zip(FORMS[form].constants, constants, strict=True)
                match = _Match(0, form, parameters, self._curves(form, solution.x[None], *constants)[0])
                reason = "solved from the stored curve; BAM's starts, bounds and priors for it were not found"
                return self._best([match], reason, confirmed=False)
        return None

    def as_stored(self) -> Found:
        settings: dict[str, Any] = {"form": "by_age", "values": listed(self.values)}
        for age, value in zip(self.ages, self.values, strict=True):
            if 0 < value < 1 and (logit := self._logit(value)):
                settings.setdefault("logit_at_age", {})[f"{age:g}"] = logit
        # Numbers of few digits were typed in, not computed.
        typed = all(rounded(value, 4) == value or self._logit(value) for value in self.values.tolist())
        if typed:
            return settings, Guess("the stored curve, which looks as if it was given age by age", True)
        return settings, Guess("no form reproduces the stored curve, so it is fixed as BAM left it", False)
