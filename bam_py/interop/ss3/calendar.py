"""SS3's seasons and subseasons. Seasons are numbered from 1.

A timing is a share of the year or, for the mean over a whole season, that season's number with a minus sign.
"""

from typing import Any, NamedTuple

import numpy as np

from bam_py.interop.ss3.priors import tidy

NUDGE = 1e-9  # by which a time at the very start of a subseason falls within it


def share_of_year(month: float) -> float:
    return max((month - 1) / 12, 0.0)


class Ss3Calendar(NamedTuple):
    months: tuple[float, ...]  # that each season lasts
    subseasons: int

    @property
    def seasons(self) -> range:
        return range(1, len(self.months) + 1)

    @property
    def is_divided(self) -> bool:
        return len(self.months) > 1

    def length(self, season: int) -> float:
        return self.months[season - 1] / sum(self.months)

    def start(self, season: int) -> float:
        return sum(self.months[: season - 1]) / sum(self.months)

    def name(self, season: int) -> str:
        return f"s{season}"

    def season_of(self, timing: float) -> int:
        if timing < 0:
            return round(-timing)
        return max(season for season in self.seasons if self.start(season) <= timing + NUDGE)

    def share_of_season(self, timing: float) -> float:
        """The mean over a season counts as its middle."""
        season = self.season_of(timing)
        return 0.5 if timing < 0 else max(timing - self.start(season), 0.0) / self.length(season)

    def size_time(self, timing: float) -> float:
        """The start of its subseason, which is when SS3 works out lengths."""
        season = self.season_of(timing)
        passed = np.floor((self.share_of_season(timing) + NUDGE / self.length(season)) * self.subseasons)
        return tidy(
            self.start(season) + self.length(season) * min(passed, self.subseasons - 1) / self.subseasons
        )

    def season_key(self, season: int) -> dict[str, Any]:
        return {"season": self.name(season)} if self.is_divided else {}
