"""What an ASAP3 run takes in, whether it was read from the .dat or from the .rdat.

Values are in the file's own units. Ages and selectivity blocks count from 1, as they do there.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

BY_AGE = 1
LOGISTIC = 2
DOUBLE_LOGISTIC = 3
MEAN_OF_YEAR = -1  # in place of an index's month
FILLER_CV = 100.0


class Setting(NamedTuple):
    """How ASAP treats a parameter, or a series of deviations, whose start is then 0."""

    start: float
    phase: float
    weight: float  # ASAP's λ
    cv: float

    @property
    def estimated(self) -> bool:
        return self.phase >= 1

    @property
    def penalised(self) -> bool:
        return self.estimated and self.weight != 0


class AsapCurve(NamedTuple):
    form: int
    parameters: tuple[Setting, ...]


@dataclass(frozen=True, eq=False)
class AsapSamples:
    """A series of totals, each with its ages."""

    years: np.ndarray
    totals: np.ndarray
    cv: np.ndarray
    shares: np.ndarray  # [year, age in the series' range]; a row sums to 1, or is empty
    sample_size: np.ndarray
    weight: float  # ASAP's λ, on the totals alone
    weight_at_age: np.ndarray | None  # [model year, age]; None if nothing of it is in weight


@dataclass(frozen=True, eq=False)
class AsapFleet:
    name: str | None
    ages: tuple[int, int]
    blocks: np.ndarray  # [year]
    landings: AsapSamples
    discards: AsapSamples  # dead fish
    released: np.ndarray  # [year, age]
    release_mortality: float
    first_f: Setting
    f_steps: Setting
    directed: bool


@dataclass(frozen=True, eq=False)
class AsapIndex:
    name: str | None
    number: int  # its place among all the file's indices, used or not
    ages: tuple[int, int]
    month: float
    fleet: int | None  # whose selectivity it takes, in place of `curve`
    curve: AsapCurve
    samples: AsapSamples
    total_in_weight: bool
    shares_in_weight: bool
    fits_shares: bool
    q: Setting
    q_steps: Setting


@dataclass(frozen=True, eq=False)
class AsapInput:
    """Tables are [year, age]."""

    path: Path
    title: str | None
    years: range
    m: np.ndarray
    maturity: np.ndarray
    maturity_is_output: bool  # the table then holds the spawning output of a fish
    spawning_time: float
    spawning_weight: np.ndarray
    january_weight: np.ndarray
    blocks: tuple[AsapCurve, ...]
    fleets: tuple[AsapFleet, ...]
    indices: tuple[AsapIndex, ...]  # those in use
    indices_available: int
    f_ages: tuple[int, int]
    f_weighting: int  # 1 none, 2 numbers, 3 biomass
    f_ceiling: float
    constants: bool
    recruitment: Setting  # its CV is by year, below
    recruitment_cv: np.ndarray
    first_numbers: np.ndarray
    first_numbers_deviations: Setting
    toward_starts: bool  # the penalty on those; otherwise toward an equilibrium
    scale: Setting
    scale_is_r0: bool  # otherwise it is unfished SSB
    steepness: Setting
    ignores_starts: bool
    remarks: tuple[str, ...] = ()

    @property
    def ages(self) -> range:
        return range(1, self.m.shape[1] + 1)

    @property
    def spawning_output(self) -> np.ndarray:
        return self.maturity if self.maturity_is_output else self.maturity * self.spawning_weight


def filled(cv: np.ndarray | float) -> np.ndarray:
    """ASAP replaces a CV of zero or less."""
    return np.where(np.asarray(cv) > 0, cv, FILLER_CV)


def setting(start: float, phase: float, weight: float, cv: float) -> Setting:
    return Setting(float(start), float(phase), float(weight), float(filled(cv)))


def curve_from_rows(form: int, rows: np.ndarray) -> AsapCurve:
    """`rows` has a row for each age, then two for the logistic and four for the double logistic."""
    used = {BY_AGE: rows[:-6], LOGISTIC: rows[-6:-4], DOUBLE_LOGISTIC: rows[-4:]}[form]
    return AsapCurve(form, tuple(setting(*row) for row in used))


def as_shares(at_age: np.ndarray, ages: tuple[int, int]) -> np.ndarray:
    counted = at_age[:, ages[0] - 1 : ages[1]]
    totals = counted.cumsum(axis=1)[:, -1:]  # in order, as ASAP adds them
    return np.divide(counted, totals, out=np.zeros_like(counted), where=totals != 0)
