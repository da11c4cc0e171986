"""Makes the three tables in this folder. No real fish is in them.

Run `python simulate.py` to write them again beside this file.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.io.results.folders import write_csv
from bam_py.lifehistory import von_bertalanffy, weight_at_length

SEED = 2024
SAMPLED = {("commercial", "offshore"): 450, ("survey", "offshore"): 250, ("survey", "reef"): 150}
GROWTH = {"offshore": (800.0, 0.2, -0.5), "reef": (520.0, 0.3, -0.5)}
LENGTH_CV, TOTAL_MORTALITY, OLDEST = 0.08, 0.3, 25
SIZE_LIMITS = {"2015-01-01": 400, "2020-07-01": 500}
BIRTH_MONTH, RING_MONTH, RINGS_MEASURED = 4, 5, 6


def caught(random: np.random.Generator, source: str, area: str, wanted: int) -> pd.DataFrame:
    """Fish of age 1 and over; the fishery keeps only those that reach the limit of the day."""
    n = 10 * wanted
    date = pd.Timestamp("2016-01-01") + pd.to_timedelta(random.integers(8 * 365, size=n), unit="D")
    calendar_age = random.geometric(1 - np.exp(-TOTAL_MORTALITY), n)
    age = calendar_age + (date.month.to_numpy() - BIRTH_MONTH) / 12
    length = np.round(von_bertalanffy(age, *GROWTH[area]) * random.normal(1, LENGTH_CV, n))
    fish = pd.DataFrame(
        {
            "date": date,
            "source": source,
            "area": area,
            "calendar_age": calendar_age,
            "age": age,
            "tl_mm": length,
        }
    )
    limit = np.array(list(SIZE_LIMITS.values()))[
        pd.to_datetime(list(SIZE_LIMITS)).searchsorted(date, "right") - 1
    ]
    return fish[(calendar_age <= OLDEST) & ((source == "survey") | (length >= limit))].head(wanted)


def with_otoliths(random: np.random.Generator, fish: pd.DataFrame) -> pd.DataFrame:
    """One ring forms each year in about RING_MONTH, and radius grows in step with length."""
    n, month = len(fish), fish["date"].dt.month.to_numpy()
    since_ring = month - RING_MONTH + random.uniform(-1, 1, n)
    zones = fish["calendar_age"].to_numpy() - (since_ring < 0)
    complete = since_ring % 12 / 12
    linf, k, t0 = np.array([GROWTH[area] for area in fish["area"]]).T
    own_size = fish["tl_mm"].to_numpy() / von_bertalanffy(fish["age"].to_numpy(), linf, k, t0)
    own_scale = random.lognormal(0, 0.04, n) / 200

    def radius_at(age: np.ndarray) -> np.ndarray:
        return ((own_size * von_bertalanffy(age, linf, k, t0) - 30) * own_scale).round(2)

    def ring_radius(ring: np.ndarray) -> np.ndarray:
        formed = fish["age"].to_numpy() - complete - (zones - ring)
        return np.where((ring >= 1) & (ring <= zones), radius_at(formed), np.nan)

    def reading() -> np.ndarray:
        true = fish["calendar_age"].to_numpy()
        return np.maximum(np.round(random.normal(true, 0.2 + 0.035 * true)), 0)

    rings = {f"r{ring}": ring_radius(np.full(n, ring)) for ring in range(1, RINGS_MEASURED + 1)}
    return fish.assign(
        zones=zones,
        edge=np.digitize(complete, (0.15, 0.3, 0.6)) + 1,
        reader_1=reading(),
        reader_2=reading(),
        radius=radius_at(fish["age"].to_numpy()),
        last_ring=ring_radius(zones),
        **rings,
    )


def simulated_fish() -> pd.DataFrame:
    random = np.random.default_rng(SEED)
    fish = pd.concat([caught(random, *stratum, wanted) for stratum, wanted in SAMPLED.items()])
    fish = fish.sort_values("date", kind="stable", ignore_index=True)
    n, length = len(fish), fish["tl_mm"].to_numpy()
    fish["fl_mm"] = np.round(random.normal(0.93 * length - 5, 4))
    fish["weight_g"] = np.round(weight_at_length(length, 1.5e-5, 3.0) * random.lognormal(-0.005, 0.1, n))
    fish["sex"] = random.choice(["female", "male"], n)
    fish = with_otoliths(random, fish).assign(
        date=fish["date"].dt.strftime("%Y-%m-%d"), age=fish["age"].round(3)
    )

    first = ["date", "source", "area", "sex", "tl_mm", "fl_mm", "weight_g"]
    otolith = list(fish.columns.drop(first))
    whole = ["tl_mm", "fl_mm", "weight_g", "calendar_age", "zones", "edge", "reader_1", "reader_2"]
    fish = fish[first + otolith].astype(dict.fromkeys(whole, "Int64"))
    fish.loc[(fish["source"] == "commercial") & (random.random(n) < 0.25), otolith] = np.nan  # only measured
    fish.loc[fish["source"] == "commercial", "radius":] = np.nan
    fish.insert(0, "fish", [f"sim{number:03}" for number in range(1, n + 1)])
    return fish


def related_stocks() -> pd.DataFrame:
    random = np.random.default_rng(SEED)
    max_age = np.sort(random.integers(8, 60, 25))
    m = (4.5 * max_age**-0.9 * random.lognormal(0, 0.25, len(max_age))).round(3)
    return pd.DataFrame({"stock": [f"sim{number:02}" for number in range(1, 26)], "max_age": max_age, "m": m})


def write(folder: Path) -> None:
    write_csv(simulated_fish(), folder / "simulated-fish.csv")
    write_csv(related_stocks(), folder / "simulated-stocks.csv")
    limits = pd.DataFrame({"source": "commercial", "start": list(SIZE_LIMITS), "limit": SIZE_LIMITS.values()})
    write_csv(limits, folder / "simulated-size-limits.csv")


if __name__ == "__main__":
    write(Path(__file__).parent)
