"""Simulated protogynous groupers with a known truth, in plain NumPy. Nothing here comes from bam-py.

Lengths are on a grid of 2 mm. Every fish starts as a female. A commercial and a recreational fleet release
the fish under a size limit that rises twice, and some of those die. The samples are mostly of lengths. Every
stock has the same years, bins and rows, so one compiled model fits them all.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

YEARS = np.arange(1990, 2025)
LIMIT_YEARS = (1990, 1999, 2012)
LAST_AGE = 20  # of the samples
LENGTHS = np.arange(1.0, 2000, 2)
MIDPOINTS = np.arange(225, 1096, 30)
IN_BIN = np.clip((LENGTHS - 210) // 30, 0, len(MIDPOINTS) - 1) == np.arange(len(MIDPOINTS))[:, None]
TONNES = 1.1e-11 * LENGTHS**3.03
FLEETS = ("commercial", "recreational")
R0 = 4e5
SIGMA = 0.4
STEEPNESS = 0.85
AGE_OF_M = 6
SPR = 0.4
MSST_SHARE = 0.75
THETA = 1.0  # lengths come in clusters, which halves their effective sample size


class Design(NamedTuple):
    words: str
    measure: str = "mature_biomass"
    precision: float = 1.0  # divides every CV, and its square multiplies every sample
    oldest: int = LAST_AGE
    times: tuple[float, ...] = (0.5, 0.5)  # when length is taken, for each equal part of the year


DESIGNS = {
    "usual": Design("SSB of both sexes"),
    "females": Design("SSB of females", measure="female_biomass"),
    "precise": Design("A third of the sampling error", precision=3.0),
    "growing": Design(
        "Fish grow month by month, and up to age 50", oldest=50, times=tuple((np.arange(12) + 0.5) / 12)
    ),
}


@dataclass(frozen=True)
class Traits:
    """What differs among the stocks. The defaults are those of the shipped example."""

    linf: float = 1000.0
    k: float = 0.16
    t0: float = -0.7
    cv: float = 0.1
    male_size: float = 1.06  # over that of a female of the same age
    m: float = 0.16
    mature_l50: float = 560.0
    change_a50: float = 10.0
    change_slope: float = 0.55
    commercial_l50: float = 520.0
    commercial_slope: float = 0.018
    recreational_peak: float = 480.0
    recreational_rise: float = 90.0
    recreational_fall: float = 280.0
    survey_l50: float = 340.0
    survey_slope: float = 0.025
    limits: tuple[float, ...] = (305, 457, 508)
    limit_width: float = 12.0
    release_mortality: tuple[float, float] = (0.4, 0.2)
    f_levels: tuple[float, float, float] = (0.4, 1.9, 1.25)  # first, highest and last, over the reference F
    peak_year: int = 2008
    recreational_shares: tuple[float, float] = (0.35, 0.6)  # of the fleets' summed F, first and last


def drawn_traits(random: np.random.Generator) -> Traits:
    between = random.uniform
    linf = between(900, 1100)
    return Traits(
        linf=linf,
        k=between(0.13, 0.2),
        t0=between(-1.0, -0.4),
        cv=between(0.08, 0.12),
        male_size=between(1.0, 1.1),
        m=between(0.12, 0.2),
        mature_l50=linf * between(0.5, 0.62),
        change_a50=between(8, 12),
        change_slope=between(0.4, 0.8),
        commercial_l50=between(470, 570),
        commercial_slope=between(0.014, 0.024),
        recreational_peak=between(430, 530),
        recreational_rise=between(70, 110),
        recreational_fall=between(220, 340),
        survey_l50=between(300, 380),
        survey_slope=between(0.02, 0.03),
        limits=(305, round(between(430, 480)), round(between(500, 610))),
        limit_width=between(8, 16),
        release_mortality=(between(0.25, 0.5), between(0.1, 0.3)),
        f_levels=(between(0.2, 0.7), between(1.2, 2.4), between(0.5, 1.7)),
        peak_year=int(random.integers(2002, 2015)),
        recreational_shares=(between(0.2, 0.5), between(0.4, 0.7)),
    )


class Year(NamedTuple):
    f: float  # the highest of any sex and age, of landings and dead discards
    ssb: float
    caught: np.ndarray  # [fleet, sex, age, length], in fish, kept or not
    surveyed: np.ndarray  # [sex, age, length]
    survivors: np.ndarray  # [sex, age], a year older and without recruits


class Population:
    """Arrays are [sex, age], with the females first."""

    def __init__(self, traits: Traits, design: Design) -> None:
        self.traits = traits
        self.ages = np.arange(1, design.oldest + 1)
        self.at_mid_year = self._lengths(0.5)
        self.in_parts = np.array([self._lengths(time) for time in design.times])
        size = self._mean_length(0.5)
        self.m = traits.m * size[:, [AGE_OF_M - 1]] / size
        self.male = expit(traits.change_slope * (self.ages - traits.change_a50))
        mature = self.at_mid_year @ (TONNES * expit(0.02 * (LENGTHS - traits.mature_l50)))
        self.output = mature * [[1], [design.measure == "mature_biomass"]]
        from_peak = LENGTHS - traits.recreational_peak
        spread = np.where(from_peak < 0, traits.recreational_rise, traits.recreational_fall)
        self.selected = np.array(
            [
                expit(traits.commercial_slope * (LENGTHS - traits.commercial_l50)),
                np.exp(-0.5 * (from_peak / spread) ** 2),
            ]
        )
        self.in_survey = expit(traits.survey_slope * (LENGTHS - traits.survey_l50))

    def _mean_length(self, time: float) -> np.ndarray:
        traits = self.traits
        female = traits.linf * (1 - np.exp(-traits.k * (self.ages + time - traits.t0)))
        return np.array([female, traits.male_size * female])

    def _lengths(self, time: float) -> np.ndarray:
        density = np.exp(-0.5 * ((LENGTHS / self._mean_length(time)[..., None] - 1) / self.traits.cv) ** 2)
        return density / density.sum(axis=-1, keepdims=True)

    def kept(self, year: int) -> np.ndarray:
        limit = self.traits.limits[np.searchsorted(LIMIT_YEARS, year, side="right") - 1]
        return expit((LENGTHS - limit) / self.traits.limit_width)

    def killing(self, f: np.ndarray, year: int) -> np.ndarray:
        """[part of the year, sex, age]: the yearly rate at which fleets with these Fs kill fish."""
        dying = self.kept(year) + np.outer(self.traits.release_mortality, 1 - self.kept(year))
        return self.in_parts @ (f @ (self.selected * dying))

    def older(self, alive: np.ndarray) -> np.ndarray:
        still_female = np.r_[(1 - self.male[1:]) / (1 - self.male[:-1]), 1.0]
        changed = np.array([alive[0] * still_female, alive[1] + alive[0] * (1 - still_female)])
        return np.c_[np.zeros(2), changed[:, :-2], changed[:, -2:].sum(axis=1)]

    def recruited(self, survivors: np.ndarray, recruits: float) -> np.ndarray:
        return np.c_[recruits * np.array([1 - self.male[0], self.male[0]]), survivors[:, 1:]]

    def ssb(self, numbers: np.ndarray, killing: np.ndarray) -> float:
        return float((self._at_mid_year(numbers, killing) * self.output).sum())

    def _at_mid_year(self, numbers: np.ndarray, killing: np.ndarray) -> np.ndarray:
        return numbers * np.exp(-0.5 * (self.m + killing[: len(killing) // 2].mean(axis=0)))

    def per_recruit(self, killing: np.ndarray) -> np.ndarray:
        survival = np.exp(-self.m - killing.mean(axis=0))
        numbers = np.zeros_like(survival)
        for _ in self.ages:
            numbers = self.recruited(self.older(numbers * survival), 1.0)
        numbers[:, -1] /= 1 - survival[:, -1]
        return numbers

    def spawners_per_recruit(self, killing: np.ndarray) -> float:
        return self.ssb(self.per_recruit(killing), killing)

    def at_spr(self, f: np.ndarray) -> float:
        """The multiple of these Fs that gives the reference SPR, under the last size limit."""
        killing = self.killing(f, YEARS[-1])
        wanted = SPR * self.spawners_per_recruit(0 * killing)
        return brentq(lambda times: self.spawners_per_recruit(times * killing) - wanted, 0, 100, xtol=1e-12)

    def year(self, numbers: np.ndarray, f: np.ndarray, year: int) -> Year:
        killing = self.killing(f, year)
        alive = numbers
        exposed = np.zeros_like(self.at_mid_year)
        for lengths, z in zip(self.in_parts, self.m + killing, strict=True):
            died = alive * (1 - np.exp(-z / len(killing)))
            exposed += (died / z)[..., None] * lengths
            alive = alive - died
        return Year(
            f=killing.mean(axis=0).max(),
            ssb=self.ssb(numbers, killing),
            caught=(f[:, None] * self.selected)[:, None, None, :] * exposed,
            surveyed=self._at_mid_year(numbers, killing)[..., None] * self.at_mid_year * self.in_survey,
            survivors=self.older(alive),
        )


class History(NamedTuple):
    population: Population
    f: np.ndarray  # [year, fleet]
    deviations: np.ndarray  # of recruitment, from the second year
    years: list[Year]
    truth: dict[str, float]


def lived(traits: Traits, design: Design, random: np.random.Generator, centred: bool = False) -> History:
    """The stock starts in equilibrium with its first F. `centred` deviations sum to zero."""
    stock = Population(traits, design)
    share = np.linspace(*traits.recreational_shares, len(YEARS))
    mix = np.c_[1 - share, share]
    level = np.interp(YEARS, [YEARS[2], traits.peak_year, YEARS[-4]], traits.f_levels)
    f = stock.at_spr(mix[-1]) * level[:, None] * mix * np.exp(0.1 * random.standard_normal(mix.shape))
    deviations = SIGMA * random.standard_normal(len(YEARS) - 1)
    deviations -= centred * deviations.mean()
    first = stock.killing(f[0], YEARS[0])
    unfished = R0 * stock.spawners_per_recruit(0 * first)

    def median_recruits(ssb: float) -> float:
        return 4 * STEEPNESS * R0 * ssb / (unfished * (1 - STEEPNESS) + ssb * (5 * STEEPNESS - 1))

    def settled_recruits(killing: np.ndarray) -> float:
        each = stock.spawners_per_recruit(killing)
        return brentq(lambda r: np.exp(SIGMA**2 / 2) * median_recruits(r * each) - r, 1, 10 * R0)

    years = [stock.year(settled_recruits(first) * stock.per_recruit(first), f[0], YEARS[0])]
    for year, own_f, deviation in zip(YEARS[1:], f[1:], deviations, strict=True):
        recruits = median_recruits(years[-1].ssb) * np.exp(deviation)
        years.append(stock.year(stock.recruited(years[-1].survivors, recruits), own_f, year))
    recent = np.exp(np.log(f[-3:]).mean(axis=0))
    reference = stock.killing(stock.at_spr(recent) * recent, YEARS[-1])
    ssb_ratio = years[-1].ssb / (settled_recruits(reference) * stock.spawners_per_recruit(reference))
    truth = {
        "f_ratio": np.exp(np.mean([np.log(year.f) for year in years[-3:]])) / reference.mean(axis=0).max(),
        "ssb_ratio": ssb_ratio,
        "msst_ratio": ssb_ratio / MSST_SHARE,
    }
    return History(stock, f, deviations, years, truth)


def simulate(design: Design, seed: int, folder: Path) -> History:
    """Draw a stock, and write its samples in `folder`."""
    random = np.random.default_rng([seed, 1990])
    history = lived(drawn_traits(random), design, random)
    write_samples(history, design, random, folder)
    return history


def known(traits: Traits, design: Design) -> dict[str, Any]:
    """What the analyst is told, as keys of the model file. The rest is estimated."""
    settings = {
        "mortality.m": traits.m,
        "spawning.measure": design.measure,
        "spawning.maturity_curve.l50": traits.mature_l50,
    }
    for fleet, dying in zip(FLEETS, traits.release_mortality, strict=True):
        settings[f"fleet.{fleet}.retention.minimum"] = dict(
            zip(map(str, LIMIT_YEARS), traits.limits, strict=True)
        )
        settings[f"fleet.{fleet}_discards.release_mortality"] = dying
    return settings


# ---- Sampling

SURVEY_YEARS = range(2000, 2025)
SURVEY_Q = 1e-6
COMMERCIAL_Q = 1e-3
STRATA = [(first, first + 2) for first in range(0, 21, 3)] + [(21, 29)]  # of bins, for otoliths and gonads
SEXED_AT_AGE = {age: round(40 * 0.85 ** (age - 5)) for age in range(5, 17)}
HEADERS = {
    "removals": ["fleet", "year", "value", "cv"],
    "indices": ["index", "year", "value", "cv"],
    "lengths": ["year", "sample_size", *MIDPOINTS],
    "ages": ["year", "length", "last_length", "sample_size", *range(1, LAST_AGE + 1)],
    "sex_at_length": ["year", "length", "last_length", "sample_size", "female", "male"],
    "sex_at_age": ["year", "age", "sample_size", "female", "male"],
}


class Sampler:
    """Collects the rows of each table. `fish` are [sex, age, length]."""

    def __init__(self, precision: float, random: np.random.Generator) -> None:
        self.precision = precision
        self.random = random
        self.tables: dict[str, list[list[Any]]] = {}

    def _add(self, file: str, kind: str, row: list[Any]) -> None:
        self.tables.setdefault(file, [HEADERS[kind]]).append(row)

    def _counts(self, fish: np.ndarray, size: int, theta: float | None = None) -> list[int]:
        size = round(size * self.precision**2)
        shares = fish / fish.sum()
        shares = self.random.dirichlet(theta * size * shares) if theta else shares
        return [size, *self.random.multinomial(size, shares)]

    def value(self, table: str, name: str, year: int, value: float, cv: float) -> None:
        cv /= self.precision
        error = np.exp(np.sqrt(np.log1p(cv**2)) * self.random.standard_normal())
        self._add(table, table, [name, year, f"{value * error:.5g}", f"{cv:.4g}"])

    def lengths(self, name: str, year: int, fish: np.ndarray, size: int) -> None:
        counts = self._counts(IN_BIN @ fish.sum(axis=(0, 1)), size, THETA)
        self._add(f"compositions/{name}_lengths", "lengths", [year, *counts])

    def by_length(self, name: str, kind: str, year: int, fish: np.ndarray, strata: slice, size: int) -> None:
        """The ages or the sexes of `size` fish from each stratum."""
        for first, last in STRATA[strata]:
            within = fish @ IN_BIN[first : last + 1].any(axis=0)
            by_age = np.add.reduceat(within.sum(axis=0), np.arange(LAST_AGE))
            counts = self._counts(by_age if kind == "ages" else within.sum(axis=1), size)
            self._add(f"compositions/{name}_{kind}", kind, [year, MIDPOINTS[first], MIDPOINTS[last], *counts])

    def sex_at_age(self, name: str, year: int, fish: np.ndarray) -> None:
        for age, size in SEXED_AT_AGE.items():
            counts = self._counts(fish[:, age - 1].sum(axis=1), size)
            self._add(f"compositions/{name}_sex_at_age", "sex_at_age", [year, age, *counts])


def write_samples(history: History, design: Design, random: np.random.Generator, folder: Path) -> None:
    sample = Sampler(design.precision, random)
    for year, stock, f in zip(YEARS, history.years, history.f, strict=True):
        kept = stock.caught * history.population.kept(year)
        released = stock.caught - kept
        landed = (kept[0] @ TONNES).sum()
        sample.value("removals", "commercial", year, landed, 0.05)
        sample.value("removals", "recreational", year, kept[1].sum() / 1000, 0.1)
        sample.value("removals", "recreational_discards", year, released[1].sum() / 1000, 0.2)
        sample.lengths("commercial", year, kept[0], 200)
        sample.lengths("recreational", year, kept[1], 150)
        if year >= 1993:
            sample.value("indices", "logbook", year, COMMERCIAL_Q * landed / f[0], 0.2)
        if year >= 2005:
            sample.value("removals", "commercial_discards", year, released[0].sum() / 1000, 0.3)
            sample.lengths("released", year, released[1], 100)
        if year in SURVEY_YEARS:
            sample.value("indices", "survey", year, SURVEY_Q * stock.surveyed.sum(), 0.15)
            sample.lengths("survey", year, stock.surveyed, 200)
        if year in SURVEY_YEARS[::3]:
            sample.by_length("survey", "ages", year, stock.surveyed, slice(None), 20)
        if year in SURVEY_YEARS[::6]:
            sample.by_length("survey", "sex_at_length", year, stock.surveyed, slice(4, None), 30)
        if year in range(1998, 2025, 5):
            sample.by_length("commercial", "ages", year, kept[0], slice(4, None), 30)
        if year in (1995, 2010, 2022):
            sample.sex_at_age("commercial", year, kept[0])
    (folder / "compositions").mkdir(parents=True, exist_ok=True)
    for file, (header, *rows) in sample.tables.items():
        lines = (",".join(map(str, row)) for row in (header, *sorted(rows, key=lambda row: row[0])))
        text = "\n".join(["# Simulated data, not observations", *lines, ""])
        (folder / f"{file}.csv").write_text(text, encoding="utf-8", newline="\n")
