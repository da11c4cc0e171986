"""Makes the tables in this folder from a simulated stock. No real fish is in them.

It uses none of bam-py's own equations, so that a fit to these tables is a check on them.
Run `python simulate.py` to write the tables again beside this file.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

SEED = 1
YEARS, AGES = np.arange(2005, 2025), np.arange(1, 41)
LINF, K, T0, LENGTH_CV = 700.0, 0.25, -0.3, 0.08  # mm; age is counted from 1 April
BIRTH_MONTH, SPAWNING_TIME, M = 4, 0.25, 0.27
RECRUITS, RECRUITMENT_SD = 1e6, 0.4
APICAL_F = np.interp(YEARS, [2005, 2012, 2018, 2024], [0.05, 0.25, 0.55, 0.45])
SELECTIVITY = {"line": expit(2.0 * (AGES - 3.0)), "survey": expit(2.5 * (AGES - 1.5))}
MATURITY = expit(1.8 * (AGES - 2.5))
NORTH = expit(0.4 * (AGES - 5))  # older fish are landed further north, where fewer trips are sampled
TRIPS = {("line", "north"): 6, ("line", "south"): 14, ("survey", ""): 16}
FISH_PER_TRIP = {"line": 10, "survey": 6}


def mean_length(age: np.ndarray) -> np.ndarray:
    return LINF * (1 - np.exp(-K * (age - T0)))


def grams(length: np.ndarray) -> np.ndarray:
    return 1.5e-5 * length**3


def batch_eggs(length: np.ndarray) -> np.ndarray:
    return 1e-3 * length**3.2


def share_spawning(length: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Of mature females, on that day of the year."""
    return expit(-2.5 + 0.004 * length - ((day - 105) / 50) ** 2)


MID_YEAR_LENGTH = mean_length(AGES + 0.5 - (BIRTH_MONTH - 1) / 12)
BATCHES = share_spawning(MID_YEAR_LENGTH[:, None], np.arange(1, 366)).sum(axis=1)
EGGS = 0.5 * MATURITY * BATCHES * batch_eggs(MID_YEAR_LENGTH)


def eggs_of(numbers: np.ndarray, f: float) -> float:
    return float(numbers * np.exp(-SPAWNING_TIME * (M + f * SELECTIVITY["line"])) @ EGGS)


def per_recruit(f: float) -> np.ndarray:
    z = M + f * SELECTIVITY["line"]
    return np.exp(z - np.cumsum(z))


def abundance(random: np.random.Generator) -> np.ndarray:
    """[year, age] on 1 January, from an equilibrium under the first year's F."""
    deviations = random.normal(0, RECRUITMENT_SD, len(YEARS) - 1)
    numbers = [RECRUITS * np.exp(RECRUITMENT_SD**2 / 2) * per_recruit(APICAL_F[0])]
    for f, deviation in zip(APICAL_F, deviations - deviations.mean(), strict=False):
        survivors = numbers[-1] * np.exp(-M - f * SELECTIVITY["line"])
        numbers.append(np.append(RECRUITS * np.exp(deviation), survivors[:-1]))
    return np.array(numbers)


def status(numbers: np.ndarray) -> pd.DataFrame:
    """Against F40: the geometric mean F of the last three years, and the last year's eggs."""
    f40 = brentq(lambda f: eggs_of(per_recruit(f), f) / eggs_of(per_recruit(0), 0) - 0.4, 0, 5)
    eggs_at_f40 = RECRUITS * np.exp(RECRUITMENT_SD**2 / 2) * eggs_of(per_recruit(f40), f40)
    values = {
        "f_ref": f40,
        "f_ratio": np.exp(np.log(APICAL_F[-3:]).mean()) / f40,
        "ssb_ratio": eggs_of(numbers[-1], APICAL_F[-1]) / eggs_at_f40,
    }
    return pd.DataFrame({"quantity": list(values), "value": np.round(list(values.values()), 4)})


def sampled(
    random: np.random.Generator, year: int, source: str, region: str, at_age: np.ndarray
) -> pd.DataFrame:
    """Every fish is measured. The survey ages all; the fishery ages long fish more often than short ones."""
    trips, each = TRIPS[source, region], FISH_PER_TRIP[source]
    day = np.repeat(random.integers(1, 366, trips) if region else random.integers(20, 260, trips), each)
    date = pd.Timestamp(year, 1, 1) + pd.to_timedelta(day - 1, unit="D")
    month, n = date.month.to_numpy(), trips * each
    age = random.choice(AGES, n, p=at_age / at_age.sum())
    length = np.round(mean_length(age + (month - BIRTH_MONTH) / 12) * random.normal(1, LENGTH_CV, n))
    ring_to_come = month <= 4
    fish = pd.DataFrame(
        {
            "date": date.strftime("%Y-%m-%d"),
            "source": source,
            "region": region,
            "trip": [f"{region[:1]}{trip + 1}" for trip in np.arange(n) // each],
            "tl_mm": length,
            "zones": age - ring_to_come,
            "edge": np.where(ring_to_come, 4, np.where(month <= 6, 1, 2)),
        }
    ).astype({"zones": float, "edge": float})
    if region:
        fish.loc[random.random(n) > np.interp(length, [300, 600], [0.3, 0.9]), ["zones", "edge"]] = np.nan
        return fish
    female, mature = random.random(n) < 0.5, random.random(n) < MATURITY[age - AGES[0]]
    spawning = female & mature & (random.random(n) < share_spawning(length, day))
    return fish.assign(
        weight_g=np.round(grams(length) * random.lognormal(-0.005, 0.1, n)),
        sex=np.where(female, "F", "M"),
        mature=mature.astype(float),
        spawning=np.where(female & mature, spawning, np.nan),
        batch=np.where(spawning, np.round(batch_eggs(length) * random.lognormal(-0.045, 0.3, n), -2), np.nan),
    )


def tables() -> dict[str, pd.DataFrame]:
    random = np.random.default_rng(SEED)
    numbers, f = abundance(random), APICAL_F[:, None] * SELECTIVITY["line"]
    catch = numbers * f / (M + f) * (1 - np.exp(-M - f))
    surveyed = numbers * np.exp(-(M + f) / 2) * SELECTIVITY["survey"]
    at_age = {"north": catch * NORTH, "south": catch * (1 - NORTH), "": surveyed}
    fish = [
        sampled(random, year, source, region, at_age[region][row])
        for row, year in enumerate(YEARS)
        for source, region in TRIPS
    ]
    tonnes = catch @ grams(MID_YEAR_LENGTH) / 1e6 * random.lognormal(0, 0.05, len(YEARS))
    index = surveyed.sum(axis=1) * random.lognormal(0, 0.12, len(YEARS))
    regions = [
        pd.DataFrame(
            {"fleet": "line", "year": YEARS, "region": name, "landings": at_age[name].sum(axis=1).round()}
        )
        for name in ("north", "south")
    ]
    return {
        "simulated-fish": pd.concat(fish),
        "simulated-landings-by-region": pd.concat(regions),
        "removals": pd.DataFrame({"fleet": "line", "year": YEARS, "value": tonnes.round(1), "cv": 0.05}),
        "indices": pd.DataFrame(
            {"index": "survey", "year": YEARS, "value": (index / index.mean()).round(3), "cv": 0.12}
        ),
        "true-status": status(numbers),
    }


def write(folder: Path) -> None:
    for name, table in tables().items():
        text = table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        (folder / f"{name}.csv").write_text(
            f"# Simulated data, not observations\n{text}", "utf-8", newline="\n"
        )


if __name__ == "__main__":
    write(Path(__file__).parent)
