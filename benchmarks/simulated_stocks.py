"""Simulated stocks with a known truth, in plain NumPy. Nothing here comes from bam-py.

Each has 20 years, 8 ages, one fleet and one survey, and is written with the model that made it.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

YEARS, AGES = np.arange(2005, 2025), np.arange(1, 9)
M, SIGMA, R0, SPAWNING_TIME, SURVEY_TIME, SPR, MSST_SHARE = 0.25, 0.6, 1e6, 0.4, 0.5, 0.4, 0.75
MATURITY = np.array([0, 0.4, 0.8, 1, 1, 1, 1, 1])
TONNES = 1.5e-11 * (500 * (1 - np.exp(-0.3 * (AGES + 0.5 + 0.5)))) ** 3  # at mid-year
CATCH_CV, INDEX_CV, FISH = 0.05, 0.2, 60
BURN_IN, YEARS_AHEAD = 30, 3


class Design(NamedTuple):
    words: str
    fleet_a50: float = 3.0
    survey_a50: float = 1.5
    slope: float = 2.0
    free_start: bool = False
    last_deviation: int = 2024
    theta: float | None = None  # of Dirichlet-multinomial compositions


DESIGNS = {
    "equilibrium": Design("An equilibrium start"),
    "free": Design("Free first-year numbers", free_start=True),
    "young": Design("Young fish unseen, no deviations for them", 5.0, 5.0, 3.0, last_deviation=2021),
    "young-estimated": Design("Young fish unseen, deviations to the end", 5.0, 5.0, 3.0),
    "clustered": Design("Clustered age samples", theta=0.5),
}


class Stock(NamedTuple):
    catch: np.ndarray
    index: np.ndarray
    fleet_ages: np.ndarray  # [year, age], counts
    survey_ages: np.ndarray
    truth: dict[str, float]


def _logistic(a50: float, slope: float) -> np.ndarray:
    return 1 / (1 + np.exp(-slope * (AGES - a50)))


def _per_recruit(z: np.ndarray) -> np.ndarray:
    alive = np.exp(-np.r_[0.0, np.cumsum(z[:-1])])
    alive[-1] /= 1 - np.exp(-z[-1])
    return alive


def _ssb(numbers: np.ndarray, z: np.ndarray) -> float:
    return float(numbers * np.exp(-SPAWNING_TIME * z) @ (0.5 * MATURITY * TONNES))


def _caught(numbers: np.ndarray, z: np.ndarray) -> np.ndarray:
    return numbers * (z - M) / z * (1 - np.exp(-z))


def _reference_f(selectivity: np.ndarray) -> float:
    def spawners(f: float) -> float:
        return _ssb(_per_recruit(M + f * selectivity), M + f * selectivity)

    low, high = 0.0, 10.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if spawners(middle) > SPR * spawners(0.0) else (low, middle)
    return low


def simulate(design: Design, seed: int) -> Stock:
    random = np.random.default_rng([seed, 2005])
    fleet, survey = _logistic(design.fleet_a50, design.slope), _logistic(design.survey_a50, design.slope)
    f_ref, mean_recruits = _reference_f(fleet), R0 * np.exp(SIGMA**2 / 2)

    def next_year(numbers: np.ndarray, z: np.ndarray) -> np.ndarray:
        alive = numbers * np.exp(-z)
        return np.r_[R0 * np.exp(SIGMA * random.standard_normal()), alive[:-2], alive[-2:].sum()]

    def sampled(fish: np.ndarray) -> np.ndarray:
        shares = fish / fish.sum()
        return random.multinomial(
            FISH, random.dirichlet(design.theta * FISH * shares) if design.theta else shares
        )

    def with_error(value: float, cv: float) -> float:
        return value * np.exp(np.sqrt(np.log1p(cv**2)) * random.standard_normal())

    # F rises to a peak and falls again, to a level that differs among the stocks.
    levels = f_ref * np.array([0.5, 1.6, random.uniform(0.5, 1.6)])
    f = np.interp(YEARS, [2005, 2015, 2022], levels) * np.exp(0.1 * random.standard_normal(len(YEARS)))
    first_z = M + f[0] * fleet
    numbers = mean_recruits * _per_recruit(first_z)
    for _ in range(BURN_IN if design.free_start else 0):
        numbers = next_year(numbers, first_z)
    rows = []
    for z in M + f[:, None] * fleet:
        caught, seen = _caught(numbers, z), numbers * np.exp(-SURVEY_TIME * z) * survey
        catch, index = with_error(caught @ TONNES, CATCH_CV), with_error(seen.sum() / R0, INDEX_CV)
        rows.append((catch, index, sampled(caught), sampled(seen)))
        ssb, numbers = _ssb(numbers, z), next_year(numbers, z)
    z = M + f_ref * fleet
    ssb_ratio = ssb / (mean_recruits * _ssb(_per_recruit(z), z))
    truth = {
        "f_ratio": np.exp(np.log(f[-3:]).mean()) / f_ref,
        "ssb_ratio": ssb_ratio,
        "msst_ratio": ssb_ratio / MSST_SHARE,
    }
    for ahead in range(1, YEARS_AHEAD + 1):
        truth[f"ofl_{ahead}"] = _caught(numbers, z) @ TONNES
        numbers = next_year(numbers, z)
    return Stock(*map(np.array, zip(*rows, strict=True)), truth)


def write(stock: Stock, design: Design, folder: Path) -> Path:
    likelihood = "dirichlet_multinomial" if design.theta else "multinomial"
    (folder / "compositions").mkdir(parents=True, exist_ok=True)
    files = {
        "model.toml": f"""\
name = "Simulated stock"
simulated = true
years = [2005, 2024]
ages = [1, 8]
growth.population = {{ linf = 500.0, k = 0.3, t0 = -0.5 }}
weight = {{ a = 1.5e-8, b = 3.0, unit = "kg", catch_unit = "t" }}
mortality.m = {M}
spawning = {{ time = {SPAWNING_TIME}, maturity = {MATURITY.tolist()} }}
recruitment = {{ sigma = {SIGMA}, deviation_years = [2006, {design.last_deviation}] }}
initial.rule = "{"free" if design.free_start else "equilibrium_f"}"
reference_points = {{ spr = {SPR}, msst_share = {MSST_SHARE} }}
selectivity = {{ hook = {{ form = "logistic" }}, trap = {{ form = "logistic" }} }}
fleet.line = {{ units = "weight", selectivity = "hook" }}
index.survey = {{ selectivity = "trap", timing = {SURVEY_TIME} }}
composition.line_age = {{ kind = "age", fleet = "line", likelihood = "{likelihood}" }}
composition.survey_age = {{ kind = "age", index = "survey", likelihood = "{likelihood}" }}
""",
        "removals.csv": _series("fleet", "line", stock.catch, CATCH_CV),
        "indices.csv": _series("index", "survey", stock.index, INDEX_CV),
        "compositions/line_age.csv": _counts(stock.fleet_ages),
        "compositions/survey_age.csv": _counts(stock.survey_ages),
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def _series(column: str, name: str, values: np.ndarray, cv: float) -> str:
    rows = (f"{name},{year},{value:.8g},{cv}\n" for year, value in zip(YEARS, values, strict=True))
    return f"{column},year,value,cv\n{''.join(rows)}"


def _counts(counts: np.ndarray) -> str:
    rows = (",".join(map(str, [year, row.sum(), *row])) for year, row in zip(YEARS, counts, strict=True))
    return "\n".join([",".join(map(str, ["year", "sample_size", *AGES])), *rows, ""])
