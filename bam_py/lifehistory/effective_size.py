"""How many equal fish, or trips, an unevenly weighted sample is worth."""

from typing import NamedTuple

import numpy as np
import pandas as pd

MOST_UNEVEN = 3.0  # a sample that is worth under a third of its fish takes its effective size instead
FEW_FISH = 30
FEW_TRIPS = 3
FEWEST_TRIPS = 2  # trips differ in size, so their unevenness alone counts only under this
HEAVY_FISH = 0.1  # the share of a composition that one fish stands for


class EffectiveSize(NamedTuple):
    """Kish's effective sizes, (Σw)² / Σw², beside the counts."""

    counted_fish: float
    fish: float
    counted_trips: float
    trips: float
    heaviest: float  # the share of the composition that one fish stands for, at most
    carriers: list[int]  # the lines of the heaviest fish; or, if none stands out, of the heaviest trip
    carried: float  # their share of it

    @classmethod
    def of(cls, fish: pd.DataFrame) -> "EffectiveSize":
        """`fish` has the columns line, n, trip (empty if unknown) and weight, that of the whole row."""
        share = fish["weight"] / fish["weight"].sum()
        each = share / fish["n"]
        worth = 1 / (share @ each)
        by_trip = share.groupby(fish["trip"]).sum()
        carriers = each > 0.5 / worth
        if len(by_trip) and worth >= fish["n"].sum() / MOST_UNEVEN:
            carriers = fish["trip"] == by_trip.idxmax()
        return cls(
            counted_fish=fish["n"].sum(),
            fish=round(worth, 1),
            counted_trips=len(by_trip) or np.nan,
            trips=round(1 / (by_trip @ by_trip), 1) if len(by_trip) else np.nan,
            heaviest=each.max(),
            carriers=fish["line"][carriers].tolist(),
            carried=share[carriers].sum(),
        )

    @property
    def on_one_trip(self) -> bool:
        return self.trips < min(self.counted_trips / MOST_UNEVEN, FEWEST_TRIPS)

    @property
    def uneven(self) -> bool:
        return self.fish < self.counted_fish / MOST_UNEVEN or self.on_one_trip

    @property
    def on_few(self) -> bool:
        return self.uneven and (self.fish < FEW_FISH or self.trips < FEW_TRIPS or self.heaviest > HEAVY_FISH)
