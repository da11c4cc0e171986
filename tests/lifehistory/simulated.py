"""Simulated fish with nothing wrong, for each analysis, from NumPy alone.

    python -m tests.lifehistory.simulated [TABLES [DESIGN...]]

prints how many such tables of each design get any warning.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import expit

from bam_py import InputError
from bam_py import lifehistory as lh


def fish(random, n, z=0.3):
    age = random.geometric(-np.expm1(-z), n)
    length = (800 * -np.expm1(-0.2 * (age + 0.5)) * random.normal(1, 0.09, n)).round()
    day = random.integers(0, 365, n)
    mature = random.random(n) < expit(1.6 * (age - 3))
    columns = {
        "age": age,
        "tl_mm": length,
        "fl_mm": (0.93 * length - 5 + random.normal(0, 4, n)).round(),
        "weight_g": (1.5e-5 * length**3 * random.lognormal(0, 0.1, n)).round(),
        "batch": (1e-3 * length**3.2 * random.lognormal(0, 0.35, n)).round(),
        "mature": mature.astype(int),
        "stage": np.where(mature, random.choice(["2 developing", "3 ripe", "4 spent"], n), "1 immature"),
        "sex": random.choice(["F", "M"], n),
        "area": random.choice(["east", "west"], n),
        "date": pd.Timestamp("2021-01-01") + pd.to_timedelta(day, unit="D"),
        "spawning": (random.random(n) < expit(-1.5 + 0.1 * age - ((day - 170) / 70) ** 2)).astype(int),
        "year": random.integers(2018, 2022, n),
        "region": random.choice(["north", "south"], n, p=[0.4, 0.6]),
    }
    readings = np.maximum(random.normal(age, 0.25 + 0.04 * age, (2, n)).round(), 0)
    table = pd.DataFrame(columns).assign(first=readings[0], second=readings[1])
    trip = random.choice(6, n, p=random.dirichlet(np.ones(6)))
    return table.assign(trip=table["region"] + trip.astype(str))


def adults(random, n):
    return fish(random, 5 * n).query("age >= 3").head(n).reset_index(drop=True)


def skipping(random, n, ceiling=0.75):
    table = fish(random, n)
    return table.assign(mature=table["mature"] * (random.random(n) < ceiling))


def limited(random, n):
    table = fish(random, 2 * n).assign(limit=np.where(random.random(2 * n) < 0.7, 400, 0))
    return table.query("tl_mm >= limit").head(n)


def partly_aged(random, n):
    table = fish(random, n)
    return table.assign(age=table["age"].where(random.random(n) < np.where(table["tl_mm"] > 450, 0.8, 0.4)))


def otoliths(random, n):
    age = np.minimum(random.geometric(0.3, n), 8)
    size = random.normal(1, 0.08, n)
    rings = {f"r{k}": np.where(k <= age, size * 4 * -np.expm1(-0.25 * k), np.nan) for k in range(1, 9)}
    radius = size * 4 * -np.expm1(-0.25 * (age + random.uniform(0.05, 0.95, n)))
    table = pd.DataFrame({"zones": age, "radius": radius, **rings, "month": random.integers(1, 13, n)})
    table["last_ring"] = table[list(rings)].max(axis="columns")
    return table.assign(tl_mm=(30 + 200 * radius) * random.normal(1, 0.03, n), margin=random.random(n))


def stocks(random, n):
    max_age = random.lognormal(3, 0.6, n).round() + 2
    return pd.DataFrame({"max_age": max_age, "m": 4.5 * max_age**-0.9 * random.lognormal(0, 0.3, n)})


def catches(random, n, sigma):
    expected = np.exp(-0.35 * np.arange(40)) * random.lognormal(0, sigma, 40)
    return pd.DataFrame({"age": 1 + random.choice(40, n, p=expected / expected.sum())})


LANDINGS = pd.DataFrame(
    [(year, *region) for year in range(2018, 2022) for region in (("north", 600), ("south", 400))],
    columns=["year", "region", "landings"],
)
BY_REGION = {"region": "region", "landings": LANDINGS, "landings_unit": "numbers"}
LENGTH = {"length": "tl_mm"}
QUICK = {"draws": 0}

# Each takes a random generator and the number of fish.
DESIGNS = {
    "growth": lambda r, n: lh.growth(fish(r, n), **LENGTH, **QUICK),
    "growth-groups": lambda r, n: lh.growth(
        fish(r, n), **LENGTH, variance="constant_cv", group="area", **QUICK
    ),
    "growth-limits": lambda r, n: lh.growth(
        limited(r, n), **LENGTH, limit="limit", variance="constant_cv", **QUICK
    ),
    "length-weight": lambda r, n: lh.length_weight(fish(r, n), **LENGTH, weight="weight_g", group="area"),
    "length-weight-additive": lambda r, n: lh.length_weight(
        fish(r, n), **LENGTH, weight="weight_g", error="additive"
    ),
    "length-length": lambda r, n: lh.length_length(fish(r, n), x="fl_mm", y="tl_mm"),
    "maturity": lambda r, n: lh.maturity(fish(r, n), of="both", **QUICK),
    "maturity-stages": lambda r, n: lh.maturity(
        fish(r, n),
        mature="stage",
        mature_values="2 developing,3 ripe,4 spent",
        of="both",
        group="area",
        **QUICK,
    ),
    "maturity-ceiling": lambda r, n: lh.maturity(skipping(r, 2 * n), of="both", ceiling="estimate", **QUICK),
    "share-female": lambda r, n: lh.maturity(fish(r, n), share_female=True, **QUICK),
    "batch": lambda r, n: lh.fecundity(adults(r, n // 3), batch="batch", **LENGTH, **QUICK),
    "batch-additive": lambda r, n: lh.fecundity(
        adults(r, n // 3), batch="batch", **LENGTH, error="additive", **QUICK
    ),
    "spawning": lambda r, n: lh.fecundity(
        adults(r, 2 * n).drop(columns="sex"), spawning="spawning", age="age", date="date", **QUICK
    ),
    "precision": lambda r, n: lh.precision(fish(r, n), readings="first,second"),
    "precision-known": lambda r, n: lh.precision(
        fish(r, n), readings="first,second", reference="age", known_age=True
    ),
    "ages": lambda r, n: lh.ages(
        otoliths(r, n), month="month", margin="margin", radius="radius", last_ring="last_ring"
    ),
    "back-calculate": lambda r, n: lh.back_calculate(
        otoliths(r, n), **LENGTH, rings="r", method="fraser_lee"
    ),
    "catch-curve": lambda r, n: lh.catch_curve(catches(r, n, 0.0), first_age=1),
    "catch-curve-year-classes": lambda r, n: lh.catch_curve(catches(r, n, 0.5), first_age=1),
    "mortality": lambda r, n: lh.mortality(fish(r, n)),
    "longevity": lambda r, n: lh.longevity(stocks(r, max(n // 20, 12)), **QUICK),
    "key": lambda r, n: lh.age_length_key(partly_aged(r, n), **LENGTH, bin_width=50),
    "compositions": lambda r, n: lh.compositions(
        partly_aged(r, 4 * n), **LENGTH, trip="trip", key_width=100, **BY_REGION
    ),
}
SIZES = (150, 500, 2000)


def warnings_of(design, tables):
    """The warnings of each table, or its refusal. The tables take each of `SIZES` in turn."""
    for seed in range(tables):
        try:
            yield DESIGNS[design](np.random.default_rng(seed), SIZES[seed % len(SIZES)]).warnings
        except InputError as error:
            yield [f"Refused: {error}"]


if __name__ == "__main__":
    tables = int(sys.argv[1]) if sys.argv[1:] else 300
    for design in sys.argv[2:] or DESIGNS:
        warned = [found for found in warnings_of(design, tables) if found]
        print(f"{design}: {len(warned)} of {tables}", flush=True)
        starts = Counter(
            "".join(filter(lambda letter: not letter.isdigit(), found[0]))[:60] for found in warned
        )
        for start, count in starts.most_common(4):
            print(f"    {count}  {start}")
