"""The section of the model file that divides the year."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from bam_py.spec.fields import Name, Positive, Section, rules

MOST_SEASONS = 52
DAYS_IN_A_YEAR = 365
SHORTEST_SEASON = 1e-4  # of a year: about an hour
_YEAR_IN = {"days": (365.0, 366.0), "months": (11.999, 12.001)}


class Calendar(Section):
    names: Annotated[tuple[Name, ...], Field(min_length=2, max_length=MOST_SEASONS)]
    days: tuple[Positive, ...] | None = None
    months: tuple[Positive, ...] | None = None

    @rules
    def _fills_the_year(self) -> Iterator[str]:
        if len({name.casefold() for name in self.names}) < len(self.names):
            yield "`names` has the same season twice"
        if (self.days is None) == (self.months is None):
            yield "give the length of each season, either in `days` or in `months`"
            return
        unit = "months" if self.days is None else "days"
        stated = getattr(self, unit)
        least, most = _YEAR_IN[unit]
        if len(stated) != len(self.names):
            yield f"`{unit}` has {len(stated)} values for the {len(self.names)} `names`"
        elif not least - 1e-9 <= sum(stated) <= most:
            yield f"`{unit}` should add up to {least:.0f}, not {sum(stated):g}: seasons fill the year"
        elif self.lengths.min() < SHORTEST_SEASON:
            yield "a season must last at least an hour"

    @property
    def lengths(self) -> np.ndarray:
        """As shares of the year."""
        stated = np.array(self.days or self.months)
        return stated / stated.sum()

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    def shares(self, seasons: Sequence[str] | None) -> np.ndarray:
        """[season]: how the time that these seasons last divides among them. None is the whole year."""
        chosen = self.lengths * np.isin(self.names, seasons or self.names)
        return chosen / chosen.sum()

    def time_in(self, seasons: Sequence[str], share: float | None = None) -> float:
        """The time of year by which this share of the seasons has passed; or without one, their mean time."""
        shares = self.shares(seasons)
        if share is None:
            return float(shares @ (self.starts + self.lengths / 2))
        passed = np.cumsum(shares) - shares
        at = max((at for at in np.flatnonzero(shares) if passed[at] <= share), default=shares.nonzero()[0][0])
        # The very end of a season comes before its fish move.
        within = min((share - passed[at]) / shares[at], 1 - 1e-4 * (at < len(shares) - 1))
        return float(self.starts[at] + within * self.lengths[at])
