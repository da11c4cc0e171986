"""What every kind of observation shares: when its fish were sampled, from what, and what it is called."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from bam_py.formulas.mortality import MID_YEAR
from bam_py.interop.imported import our_name
from bam_py.interop.ss3.biology import size_keys
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.spec.fields import POPULATION

WHOLE_YEAR = -1.0  # in place of a time of year
FISH = ("all", "released", "kept")  # by SS3's partition
ALL, RELEASED, KEPT = range(3)
LEAST_SD = 0.001  # which SS3 gives an observation that has none


def cv_of(log_sd: np.ndarray) -> np.ndarray:
    return np.array([tidy(cv) for cv in np.sqrt(np.expm1(np.square(log_sd)))])


def _timing_key(timing: float) -> dict[str, Any]:
    return {} if timing == MID_YEAR else {"timing": "mean" if timing == WHOLE_YEAR else tidy(timing)}


class Ss3Sources:
    def __init__(self, run: Ss3Run, draft: Ss3Draft) -> None:
        self.run = run
        self.draft = draft
        self.left_out = Counter[str]()
        self.index_at: dict[tuple[int, float], str] = {}  # that samples a fleet's fish at a time of year
        self._timings: dict[tuple[int, int, int], float] = {}

    def place(self, rows: pd.DataFrame) -> str:
        return f"{self.run.data.path}, line {rows['line'].iloc[0]}"

    def used(self, rows: pd.DataFrame, what: str, weight: str = "se") -> pd.DataFrame:
        """The fitted rows, each with its `timing`, and with the `pool` of years of any super-period.

        `weight` is the column that gives a super-period's other rows their weights. The tables must come in
        the order of the data file, since a fleet's first row in a subseason sets the time of all the others.
        """
        rows = rows[rows["year"] <= self.run.data.last_year]
        timed = rows[["year", "month", "fleet", "timing_override"]].itertuples(index=False)
        rows = rows.assign(timing=[self._timing(*row) for row in timed], pool=None)
        for _, period in rows[rows["super_period"] > 0].groupby("super_period"):
            if period["fitted"].sum() > 1 or period["timing"].nunique() > 1:
                self.draft.refuse(
                    self.place(period), "a super-period with several fitted rows or times of year"
                )
            weights = period[weight].where(~period["fitted"], 1.0).groupby(period["year"]).sum()
            for row in period.index[period["fitted"]]:
                rows.at[row, "pool"] = {str(year): tidy(one) for year, one in weights.items() if one > 0}
        if idle := int((~rows["fitted"] & (rows["super_period"] == 0)).sum()):
            self.left_out[what] += idle
        return rows[rows["fitted"]]

    def _timing(self, year: int, month: float, fleet: int, is_overridden: bool) -> float:
        share = max((month - 1) / 12, 0.0)
        is_mean = self.run.data.fleets[fleet].samples_whole_season and not is_overridden
        subseason = self._subseason(MID_YEAR if is_mean else share)
        return self._timings.setdefault((year, subseason, fleet), WHOLE_YEAR if is_mean else share)

    def _subseason(self, timing: float) -> int:
        return int((timing + 1e-9) * self.run.data.subseasons)

    def sizes(self, fleet: int, timing: float, weighed: bool = False) -> dict[str, str]:
        """SS3 takes them from the start of the subseason."""
        start = None if timing == WHOLE_YEAR else self._subseason(timing) / self.run.data.subseasons
        keys = size_keys(self.run, self.draft, fleet, start)
        return {key: value for key, value in keys.items() if weighed or key != "weight_file"}

    def name(self, section: str, *parts: str) -> str:
        """One that is free in this section of the model file."""
        return our_name("_".join(filter(None, parts)), list(self.draft.get(section) or ()))

    def is_divided(self, fleet: int) -> bool:
        """Whether retention divides its catch. Otherwise SS3 disregards the partition."""
        return self.draft.get(f"fleet.{self.draft.names[fleet]}.retention") is not None

    def of_index(self, fleet: int, timing: float, partition: int, weighed: bool) -> dict[str, Any]:
        """The keys by which an index samples these fish."""
        name = self.draft.names[fleet]
        is_fishery = self.draft.get(f"fleet.{name}") is not None
        keys: dict[str, Any] = {"fleet" if is_fishery else "selectivity": name}
        keys |= _timing_key(timing)
        if self.is_divided(fleet) and partition != KEPT:
            keys["fish"] = FISH[partition]
        return keys | self._own_sizes(fleet, timing, f"fleet.{name}" if is_fishery else "", weighed)

    def of_sample(self, rows: pd.DataFrame, fleet: int, timing: float, partition: int) -> dict[str, Any]:
        """The same for a composition or for mean lengths."""
        name = self.draft.names[fleet]
        is_divided = self.is_divided(fleet)
        if timing == WHOLE_YEAR and self.draft.get(f"fleet.{name}") is not None:
            section = "fleet"
        elif (fleet, timing) in self.index_at:
            section = "index"
            name = self.index_at[fleet, timing]
        else:
            if is_divided and partition != ALL:
                self.draft.refuse(self.place(rows), "kept or discarded fish sampled at one time of year")
            return {"selectivity": name} | _timing_key(timing) | self._own_sizes(fleet, timing, "", False)
        keys = {section: name} | ({"fish": FISH[partition]} if is_divided and partition != KEPT else {})
        return keys | self._own_sizes(fleet, timing, f"{section}.{name}", False)

    def _own_sizes(self, fleet: int, timing: float, followed: str, weighed: bool) -> dict[str, str]:
        """Those that a series would not take from the one that it follows."""
        theirs = (self.draft.get(followed) if followed else None) or {}
        leader = self.draft.get(f"fleet.{theirs['fleet']}") if "fleet" in theirs else {}
        inherited = {"growth": POPULATION} | leader | theirs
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
