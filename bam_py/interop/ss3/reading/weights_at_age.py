"""Empirical weights at age (wtatage.ss)."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bam_py.interop.ss3.reading.data import MOST_AGES, Ss3Data
from bam_py.interop.ss3.reading.stream import Ss3Stream

MOST_WEIGHTS = 5_000_000
FECUNDITY = -2
MID_SEASON = -1
START_OF_SEASON = 0


@dataclass
class Ss3Weights:
    path: Path
    years: range  # to the end of the forecast
    # By fleet (or FECUNDITY, MID_SEASON, START_OF_SEASON), sex and season: year × age, NaN if not given.
    # They are those of the first growth pattern and settlement.
    tables: dict[tuple[int, int, int], np.ndarray]
    differ_by_morph: bool  # whether another growth pattern or settlement has other weights


def read_weights(path: Path, data: Ss3Data, horizon: int) -> Ss3Weights:
    stream = Ss3Stream(path)
    with stream.tracing_slips():
        oldest = stream.count("oldest age", MOST_AGES)
        if (len(data.fleets) + 3) * (horizon - data.first_year) * data.oldest_age > MOST_WEIGHTS:
            raise stream.refuse(f"fleets × years × ages is over the limit of {MOST_WEIGHTS:,} weights.")
        rows = []
        for row in stream.listed(7 + oldest, "weights at age"):
            stream.within(row[5], FECUNDITY, 10_000, "the fleet")
            stream.within(row[2], 1, 2, "the sex")
            rows.append(([stream.whole(value) for value in row[:6]], row[6:]))
    last_years: dict[int, int] = {}
    for (year, *_, fleet), _ in rows:
        last_years[fleet] = max(abs(year), last_years.get(fleet, 0))
    filled = {fleet for (year, *_, fleet), _ in rows if year < 0}
    years = range(data.first_year, horizon + 1)
    ages = np.arange(data.oldest_age + 1).clip(max=oldest)
    tables: dict[tuple[int, int, int], np.ndarray] = {}
    by_morph: dict[tuple[int, ...], dict[tuple[int, int], bytes]] = defaultdict(dict)
    for (given, season, sex, pattern, settlement, fleet), weights in rows:
        if max(abs(season), settlement) > data.seasons or sex > data.sexes or fleet > len(data.fleets):
            continue
        by_morph[given, season, sex, fleet][pattern, settlement] = weights.tobytes()
        if (pattern, settlement) != (1, 1):
            continue
        year = max(abs(given), data.first_year)
        # A negative year fills later years, as does a fleet's last if it has none; a negative season, fleets.
        onward = given < 0 or (year == last_years[fleet] and fleet not in filled)
        first = year - data.first_year
        for one in range(fleet, len(data.fleets) + 1) if season < 0 else [fleet]:
            key = (one, sex, abs(season))
            if key not in tables:
                tables[key] = np.full((len(years), len(ages)), np.nan)
            tables[key][first : None if onward else first + 1] = weights[ages]
    return Ss3Weights(path, years, tables, any(len(set(each.values())) > 1 for each in by_morph.values()))
