"""From a curve of age or of length to a value for each of the model's ages."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.formulas.mortality import MID_YEAR, OLDEST_AGE
from bam_py.lifehistory._growth.curve import GrowthCurve, fitted_growth, model_curve, source_of, why_not_plain
from bam_py.lifehistory.arguments import Month, month_number
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.lifehistory.result import Result
from bam_py.lifehistory.sample import FishTable
from bam_py.lifehistory.units import LengthUnit
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import SEXES

_DEVIATES = np.linspace(-5, 5, 101)
_DENSITY = np.exp(-(_DEVIATES**2) / 2)


class AtAge(NamedTuple):
    """Each age's values of a curve's predictor, [age, point], and the share of its fish at each point."""

    ages: np.ndarray
    points: np.ndarray
    shares: np.ndarray

    def columns(self, key: str) -> list[str]:
        """As an ensemble's table of draws names them."""
        return [f"{key}[{age}]" for age in self.ages]


class WantedAges(NamedTuple):
    """What the analyst said about the ages."""

    model: ModelFolder | None
    first_age: int | None
    last_age: int | None
    growth: Result | str | Path | None
    birth_month: Month | None
    sex: str | None = "female"  # whose growth it is, if the sexes differ

    def ages(self, oldest: float | None) -> np.ndarray:
        first = 1 if self.first_age is None else self.first_age
        last = oldest if self.last_age is None else self.last_age
        if self.model:
            first, last = self.model.ages(self.first_age, self.last_age)
        if last is None:
            raise InputError("last_age", "give the model's last age, to have a value for each age")
        if not 0 <= first <= last <= OLDEST_AGE:
            cause = f"ages must rise from 0 to at most {OLDEST_AGE}, not {first} to {last:g}"
            raise InputError("first_age" if last <= OLDEST_AGE else "last_age", cause)
        return np.arange(int(first), int(last) + 1)

    @property
    def spawning_time(self) -> float | None:
        return self.model.number("spawning.time") if self.model else None

    def by_age(self, sample: FishTable, fish_ages: np.ndarray) -> AtAge:
        """Fractional ages are whole on the birthday, when fish spawn unless the model says otherwise."""
        if self.growth is not None:
            raise InputError(
                "growth", "serves to turn a curve by length into values at age; this one is by age"
            )
        if self.model:
            self.model.check_fish_ages(fish_ages)
        ages = self.ages(fish_ages.max())
        offset = 0.0
        if np.any(fish_ages % 1) and self.spawning_time is not None:
            given = self.birth_month
            months = (
                {month_number("birth_month", given)} if given else set(sample.recorded_months("birth_month"))
            )
            if len(months) != 1:
                cause = "the model counts age from 1 January, so say from which month these ages are counted"
                raise InputError("birth_month", cause)
            offset = self.spawning_time - (months.pop() - 1) / 12
            sample.notes.append(
                f"At the model's spawning.time, a fish of age a is a {offset:+.3g} years old."
            )
        elif np.any(fish_ages % 1):
            sample.notes.append("Values at age are those at each birthday, which is when the fish spawn.")
        return AtAge(ages, (ages + offset)[:, None], np.ones(1))

    def by_length(self, unit: LengthUnit, notes: list[str], time: float | None, spread: bool) -> AtAge | None:
        """At that time of year, or midway: each age's mean length, or with `spread` its normal lengths."""
        curve = self._curve(notes, spread)
        if curve is None:
            notes.append("Give `growth` and `last_age`, or `into`, to turn this into values at age.")
            return None
        unit.require_known()
        notes += unit.against_growth(curve.linf, "that gives their ages")
        ages = self.ages(None)
        time = MID_YEAR if time is None else time
        mean = np.maximum(curve.length(ages + time), 0)[:, None] / unit.mm
        lengths = f"lengths with a CV of {curve.cv:.3g} about the mean" if spread else "the mean length"
        notes.append(
            f"Values at age are for {lengths} at {time:g} of the year. Run this again if growth changes."
        )
        if not spread:
            return AtAge(ages, mean, np.ones(1))
        return AtAge(ages, mean * (1 + curve.cv * _DEVIATES), _DENSITY / _DENSITY.sum())

    def in_mm(self, unit: LengthUnit, notes: list[str]) -> float:
        """The mm in the unit of a curve that the model reads by length."""
        if self.growth is not None:
            raise InputError("growth", "has no effect on a curve by length, which the model turns into ages")
        if self.model or unit.unlikely:
            unit.require_known()
        if self.model:
            with self.model.only_looking():
                curve = model_curve(self.model, sex=self.sex)
            notes += unit.against_growth(curve.linf, "of the model") if curve else []
        return unit.mm

    def _curve(self, notes: list[str], spread: bool) -> GrowthCurve | None:
        if self.growth is not None:
            return fitted_growth(self.growth, None, notes, self.sex).best
        if self.model is None:
            return None
        name = self.model.text("spawning.growth", POPULATION)
        section = f"growth.{source_of(self.model, name)}"
        obstacle = why_not_plain(self.model, name)
        if spread and (
            any(self.model.states(f"{section}.{key}") for key in ("old_cv", "sd"))
            or self.model.is_by_period(f"{section}.cv")
        ):
            obstacle = f"[{section}] has a spread other than one CV"
        if self.sex is None and any(self.model.states(f"{section}.{sex}") for sex in SEXES):
            obstacle = f"[{section}] differs by sex"
        if obstacle:
            remedy = "Fit by age, or give a `growth` result; maturity can also go in `as_curve`."
            raise InputError("growth", f"{obstacle}, so lengths cannot be turned into ages here. {remedy}")
        if curve := model_curve(self.model, name, self.sex):
            return curve
        raise InputError(
            "growth", f"the model has no curve in [growth.{name}] yet. Write that first, or give one."
        )


def with_limits(at_age: AtAge, name: str, values: np.ndarray, draws: np.ndarray) -> pd.DataFrame:
    """The values by age, with the 95% interval of their draws if there are any."""
    limits = np.quantile(draws, [0.025, 0.975], axis=0) if len(draws) else np.full((2, len(values)), np.nan)
    return pd.DataFrame({"age": at_age.ages, name: values, "lower": limits[0], "upper": limits[1]})


def warn_of_fixed_output(model: ModelFolder) -> None:
    if model.states("spawning.equilibrium_output"):
        model.notes.append(
            "WARNING: reference points and projections use spawning.equilibrium_output, which is as it was."
        )
