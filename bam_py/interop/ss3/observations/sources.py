"""What every kind of observation shares: when its fish were sampled, from what, and what it is called."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bam_py.formulas import lognormal
from bam_py.interop.imported import our_name
from bam_py.interop.ss3.biology import size_keys
from bam_py.interop.ss3.calendar import share_of_year
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.spec.fields import POPULATION

FISH = ("all", "released", "kept")  # by SS3's partition
ALL, RELEASED, KEPT = range(3)
USUAL_TIMING = 0.5
LEAST_SD = 0.001  # which SS3 gives an observation that has none


def cv_of(log_sd: np.ndarray) -> np.ndarray:
    return np.array([tidy(cv) for cv in lognormal.cv_of(log_sd)])


class Ss3Sources:
    def __init__(self, run: Ss3Run, draft: Ss3Draft) -> None:
        self.run = run
        self.draft = draft
        self.calendar = draft.calendar
        self.left_out = Counter[str]()
        self.index_at: dict[tuple[int, float], str] = {}  # that samples a fleet's fish at a time of year
        self._timings: dict[tuple[int, float, int], float] = {}

    def place(self, rows: pd.DataFrame) -> str:
        return f"{self.run.data.path}, line {rows['line'].iloc[0]}"

    def used(self, rows: pd.DataFrame, what: str, weight: str = "se") -> pd.DataFrame:
        """The fitted rows, each with its `timing` of `Ss3Calendar`, and any super-period's `pool` of years.

        `weight` is the column that gives a super-period's other rows their weights. The tables must come in
        the order of the data file, since a fleet's first row in a subseason sets the time of all the others.
        """
        rows = rows[rows["year"] <= self.run.data.last_year]
        timed = rows[["year", "month", "fleet", "timing_override"]].itertuples(index=False)
        rows = rows.assign(timing=[self._timing(*row) for row in timed], pool=None)
        for _, period in rows[rows["super_period"] > 0].groupby("super_period"):
            if period["fitted"].sum() > 1 or period["timing"].nunique() > 1:
                self.draft.refuse(
                    self.place(period), "a super-period with several fitted rows, seasons or times of year"
                )
            weights = period[weight].where(~period["fitted"], 1.0).groupby(period["year"]).sum()
            for row in period.index[period["fitted"]]:
                rows.at[row, "pool"] = {str(year): tidy(one) for year, one in weights.items() if one > 0}
        if idle := int((~rows["fitted"] & (rows["super_period"] == 0)).sum()):
            self.left_out[what] += idle
        return rows[rows["fitted"]]

    def _timing(self, year: int, month: float, fleet: int, is_overridden: bool) -> float:
        timing = share_of_year(month)
        if self.run.data.fleets[fleet].samples_whole_season and not is_overridden:
            timing = -1.0 * self.calendar.season_of(timing)
        return self._timings.setdefault((year, self.calendar.size_time(timing), fleet), timing)

    def sizes(self, fleet: int, timing: float, weighed: bool = False) -> dict[str, str]:
        keys = size_keys(self.run, self.draft, fleet, timing)
        return {key: value for key, value in keys.items() if weighed or key != "weight_file"}

    def name(self, section: str, *parts: str) -> str:
        """One that is free in this section of the model file."""
        return our_name("_".join(filter(None, parts)), list(self.draft.get(section) or ()))

    def in_season(
        self, section: str, parts: Sequence[str], timing: float, timings: Iterable[float]
    ) -> tuple[str, dict[str, str]]:
        """A name for the series at one of the `timings` of some data, and the key that names their whole."""
        if len(set(map(self.calendar.season_of, timings))) == 1:
            return self.name(section, *parts), {}
        whole = our_name("_".join(filter(None, parts)))[:45]
        return self.name(section, whole, self.calendar.name(self.calendar.season_of(timing))), {
            "part_of": whole
        }

    def is_divided(self, fleet: int) -> bool:
        """Whether retention divides its catch. Otherwise SS3 disregards the partition."""
        return any(self.draft.get(f"fleet.{name}.retention") for name in self.draft.parts[fleet].values())

    def fishery(self, fleet: int, timing: float) -> str | None:
        """Our fleet for that season, if it caught anything then."""
        return self.draft.parts[fleet].get(self.calendar.season_of(timing))

    def of_index(
        self, rows: pd.DataFrame, fleet: int, timing: float, partition: int, weighed: bool
    ) -> dict[str, Any]:
        """The keys by which an index samples these fish."""
        if (name := self.fishery(fleet, timing)) is None:
            return self._by_selectivity(rows, fleet, timing, partition, weighed)
        keys = {"fleet": name} | self._timing_key(timing) | self._fish_key(fleet, partition)
        return keys | self._own_sizes(fleet, timing, f"fleet.{name}", weighed)

    def of_sample(self, rows: pd.DataFrame, fleet: int, timing: float, partition: int) -> dict[str, Any]:
        """The same for a composition or for mean lengths."""
        if timing < 0 and (name := self.fishery(fleet, timing)):
            section = "fleet"
        elif name := self.index_at.get((fleet, timing)):
            section = "index"
        else:
            return self._by_selectivity(rows, fleet, timing, partition, False)
        keys = {section: name} | self._fish_key(fleet, partition)
        return keys | self._own_sizes(fleet, timing, f"{section}.{name}", False)

    def _by_selectivity(
        self, rows: pd.DataFrame, fleet: int, timing: float, partition: int, weighed: bool
    ) -> dict[str, Any]:
        if self.is_divided(fleet) and partition != ALL:
            option = "kept or discarded fish sampled at one time of year, or in a season without catches"
            self.draft.refuse(self.place(rows), option)
        where = self.draft.where(self.calendar.season_of(timing), self.run.data.fleets[fleet].area)
        keys = {"selectivity": self.draft.names[fleet]} | where | self._timing_key(timing)
        return keys | self._own_sizes(fleet, timing, "", weighed)

    def _timing_key(self, timing: float) -> dict[str, Any]:
        share = tidy(self.calendar.share_of_season(timing))
        return {"timing": "mean"} if timing < 0 else {} if share == USUAL_TIMING else {"timing": share}

    def _fish_key(self, fleet: int, partition: int) -> dict[str, str]:
        return {"fish": FISH[partition]} if self.is_divided(fleet) and partition != KEPT else {}

    def _own_sizes(self, fleet: int, timing: float, followed: str, weighed: bool) -> dict[str, str]:
        """Those that a series would not take from the one that it follows."""
        theirs = (self.draft.get(followed) if followed else None) or {}
        leader = self.draft.get(f"fleet.{theirs['fleet']}") if "fleet" in theirs else {}
        inherited = {"growth": None if self.calendar.is_divided else POPULATION} | leader | theirs
        own = self.sizes(fleet, timing, weighed)
        # A stated growth curve would take the place of an inherited table of weights.
        return (
            own
            if weighed and own.get("growth") != inherited["growth"]
            else {key: value for key, value in own.items() if inherited.get(key) != value}
        )

    def count(self, label: str, key: str, multiplier: float, constant: float = 0.0) -> None:
        """Enters a series under SS3's component, with its lambda and what SS3 adds to our terms."""
        self.draft.set({f"{key}.multiplier": None if multiplier == 1 else multiplier})
        self.draft.terms[label].append(key)
        self.draft.constants[label] += multiplier * constant

    def log_sds(self, sds: np.ndarray) -> float:
        """What SS3 adds for these SDs."""
        return float(self.run.control.sd_offset * np.log(sds).sum())
