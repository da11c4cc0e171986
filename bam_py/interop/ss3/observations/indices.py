"""Indices, and mean body sizes, which the model file counts among them."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bam_py.formulas.units import FISH_PER_CATCH_UNIT
from bam_py.interop.ss3.biology.weights import differs_by_morph
from bam_py.interop.ss3.calendar import share_of_year
from bam_py.interop.ss3.draft import CM
from bam_py.interop.ss3.fishing.fleets import f_per_rate
from bam_py.interop.ss3.fishing.recruitment import FROM_R0, NO_CURVE, bias_corrections
from bam_py.interop.ss3.observations.sources import KEPT, LEAST_SD, RELEASED, Ss3Sources, cv_of
from bam_py.interop.ss3.priors import GAMMA, LOGNORMAL, LOGNORMAL_MEAN, Conversion, tidy
from bam_py.interop.ss3.reading.rows import ParameterRow
from bam_py.spec.observations import TimeSeries
from bam_py.spec.series_schema import UNSELECTIVE

UNITS = {0: "numbers", 1: "weight", 2: "effort", 30: "spawners", 31: "recruitment_deviations"}
UNITS |= {32: "pre_recruits", 33: "recruits", 34: "depletion"}
EFFORT, PRE_RECRUITS, RECRUITS = 2, 32, 33
FROM_SPAWNING = ("spawners", "depletion", "pre_recruits", "recruits")
OF_DEVIATIONS = ("recruitment_deviations", "pre_recruits")
OF_THE_YEAR = (*FROM_SPAWNING, "recruitment_deviations")
NORMAL, LOGNORMAL_MEDIAN, LOGNORMAL_CORRECTED = -1, 0, 1  # errors; higher codes are degrees of freedom
PLAIN, POWER = 1, 3  # links
MEAN_LENGTH = 1
MOST_FREEDOM = 1000


def translate_indices(sources: Ss3Sources) -> None:
    for number, rows in sources.used(sources.run.data.indices, "indices").groupby("fleet"):
        if _is_supported(sources, number, rows):
            _Index(sources, number, rows).translate()


def _is_supported(sources: Ss3Sources, number: int, rows: pd.DataFrame) -> bool:
    fleet = sources.run.data.fleets[number]
    q = sources.run.control.catchability[number]
    is_normal = fleet.index_error == NORMAL
    has_extra_sd = q.extra_sd is not None and q.extra_sd.estimated
    is_early = _before_spawning(sources, rows)
    recruitment = sources.run.control.recruitment
    follows_deviations = UNITS.get(fleet.index_units) in OF_DEVIATIONS
    found = {
        f"index units {fleet.index_units}": fleet.index_units not in UNITS,
        f"index error type {fleet.index_error}": not NORMAL <= fleet.index_error <= MOST_FREEDOM,
        f"catchability link {q.link}": q.link not in (PLAIN, POWER),
        "a power on an index that is not of abundance": q.link == POWER and fleet.index_units in (2, 31),
        "an index of depletion beside an R0 that varies": UNITS.get(fleet.index_units) == "depletion"
        and sources.run.control.recruitment.log_r0.varies,
        "an index of recruitment deviations that are from R0 (option 3)": follows_deviations
        and recruitment.deviation_option == FROM_R0
        and recruitment.curve != NO_CURVE,
        "an index of bias-adjusted deviations, beside an estimated sigmaR or a power": follows_deviations
        and (recruitment.sigma.estimated or q.link == POWER)
        and bias_corrections(sources.run, rows["year"].to_numpy()).any(),
        "a super-period in an index": rows["pool"].notna().any(),
        "two values of one index at one time of a year": rows.duplicated(["year", "timing"]).any()
        or (UNITS.get(fleet.index_units) in OF_THE_YEAR and rows["year"].duplicated().any()),
        "an index of effort in a season without catches": fleet.index_units == EFFORT
        and not all(sources.fishery(number, timing) for timing in rows["timing"]),
        "an index in weight, where weight at length differs among growth patterns": fleet.index_units == 1
        and differs_by_morph(sources.draft),
        "a power on an index of a whole season": q.link == POWER
        and sources.calendar.is_divided
        and (rows["timing"] < 0).any(),
        "this index of spawners or recruits in a season before that of spawning": is_early.any()
        and UNITS.get(fleet.index_units) in FROM_SPAWNING
        and (
            not is_early.all()
            or rows["year"].min() == sources.run.data.first_year
            or q.log_q.varies
            or fleet.index_units == PRE_RECRUITS
            or (bool(sources.draft.areas) and fleet.index_units != RECRUITS)
        ),
        "an index value that is not above zero": (rows["value"] <= 0).any(),
        "a floating q with a bias adjustment, a power, a prior or other than lognormal errors": q.floats
        and (
            q.bias_adjusted
            or q.link == POWER
            or q.log_q.prior_type > 0
            or fleet.index_error != LOGNORMAL_MEDIAN
        ),
        "a prior, variation or an estimated extra SD on an index with normal errors": is_normal
        and (has_extra_sd or q.log_q.varies or q.log_q.prior_type > 0 or q.log_q.value <= 0),
        "an estimated extra SD without the SD offset": has_extra_sd and not sources.run.control.sd_offset,
        "an extra SD that varies": q.extra_sd is not None and q.extra_sd.varies,
    }
    for option in filter(found.get, found):
        sources.draft.refuse(q.place, option)
    return not any(found.values())


def _before_spawning(sources: Ss3Sources, rows: pd.DataFrame) -> pd.Series:
    season_of = sources.calendar.season_of
    return rows["timing"].map(season_of) < season_of(share_of_year(sources.run.data.spawning_month))


class _Index:
    """A fleet's index. Values from different times of year become series that share their parameters."""

    def __init__(self, sources: Ss3Sources, number: int, rows: pd.DataFrame) -> None:
        self.sources = sources
        self.number = number
        self.rows = rows.sort_values("year")
        self.fleet = sources.run.data.fleets[number]
        self.q = sources.run.control.catchability[number]
        self.units = UNITS[self.fleet.index_units]
        self.multiplier = sources.run.control.weight("index", number)
        if self.units in FROM_SPAWNING and _before_spawning(sources, rows).all():
            # Until the year's spawning, SS3's latest spawners and recruits are those of the year before.
            self.rows = self.rows.assign(year=self.rows["year"] - 1)
            sources.draft.gaps.append(
                f"{self.fleet.name} comes before spawning, so its years are moved back by one."
            )
        # If ln q cannot be shifted for SS3's units, the values are scaled.
        factors = set(map(self._factor, self.rows["timing"]))
        self.in_q = 1.0 if len(factors) > 1 or _needs_its_own_scale(self.q.log_q) else min(factors)
        self.q_units = Conversion(shift=math.log(self.in_q))
        self.log_q = self._log_q()

    def _factor(self, timing: float) -> float:
        """What SS3 multiplies by q, over what the model does."""
        sources = self.sources
        season = sources.calendar.season_of(timing)
        lasts = f_per_rate(sources.run, sources.draft, season)
        if self.units == "effort":
            return 1 / lasts
        # SS3 counts thousands of fish, and over a whole season it adds them up for as long as that lasts.
        factor = 1 / FISH_PER_CATCH_UNIT if self.units in ("numbers", "recruits") else 1.0
        return factor * lasts if timing < 0 and self.units not in UNSELECTIVE else factor

    def _log_q(self) -> ParameterRow:
        row = self.q.log_q
        if self.fleet.index_error == NORMAL:
            # With normal errors, SS3's parameter is q itself.
            low, high, start, value = np.log(np.maximum([row.low, row.high, row.start, row.value], 1e-13))
            return replace(row, low=low, high=high, start=start, estimate=value)
        return row

    def translate(self) -> None:
        timings = self.rows["timing"] * (self.units not in OF_THE_YEAR)
        if self.units == "effort":
            timings = -1.0 * timings.map(self.sources.calendar.season_of)
        first = ""
        for timing, rows in self.rows.groupby(timings, sort=False):
            name, whole = self.sources.in_season(
                "index", [self.sources.draft.names[self.number]], timing, timings
            )
            self._series(name, whole, timing, rows)
            self._catchability(f"index.{name}", first)
            first = first or f"index.{name}"

    def _series(self, name: str, whole: dict[str, str], timing: float, rows: pd.DataFrame) -> None:
        sources = self.sources
        keys: dict[str, Any] = whole | ({} if self.units == "numbers" else {"units": self.units})
        if self.units == "effort":
            keys["fleet"] = sources.fishery(self.number, timing)
        elif self.units in ("spawners", "depletion") and sources.draft.areas:
            keys["area"] = sources.draft.areas[self.fleet.area]
        elif self.units not in UNSELECTIVE:
            keys |= sources.of_index(rows, self.number, timing, KEPT, self.units == "weight")
            sources.index_at[self.number, timing] = name
        sds = rows["se"].to_numpy() + sources.run.control.adjustment("index", self.number)
        sds = np.where(sds > 0, sds, LEAST_SD)
        if self.q.extra_sd is not None and not self.q.extra_sd.estimated:
            sds = sds + self.q.extra_sd.value
        values = rows["value"].to_numpy()
        error = self.fleet.index_error
        if error == NORMAL:
            keys["errors"] = "normal"
        elif error == LOGNORMAL_CORRECTED:
            keys["bias_correction"] = True
        elif error > LOGNORMAL_CORRECTED:
            keys["degrees_of_freedom"] = error
        sources.draft.set({f"index.{name}": keys})
        cv = sds / values if error == NORMAL else cv_of(sds)
        scale = tidy(self.in_q / self._factor(timing))
        # SS3's index follows the deviations before their bias adjustment, and the model's those after it.
        if (
            self.units in OF_DEVIATIONS
            and (shifts := bias_corrections(sources.run, rows["year"].to_numpy())).any()
        ):
            values = values * np.exp(-shifts)
            sources.draft.gaps.append(
                f"The values of {self.fleet.name} are lowered by each year's bias adjustment, as its "
                "predictions are here. They will not follow an edit to sigma or to the ramp."
            )
        sources.draft.data.indices[name] = TimeSeries(rows["year"].to_numpy(), scale * values, cv)
        sources.count("Survey", f"index.{name}", self.multiplier, sources.log_sds(sds))

    def _catchability(self, key: str, first: str) -> None:
        draft = self.sources.draft
        q = self.q
        if not q.floats:
            draft.put(f"{key}.log_q", self.log_q, self.q_units)
            self._drop_idle_periods(f"{key}.log_q")
            draft.homes.setdefault(id(q.log_q), f"{key}.log_q")
        elif first:
            draft.set({f"{key}.log_q": f"{first}.log_q"})
        elif self.multiplier:
            draft.set({f"{key}.log_q": {} if self.units == "depletion" else None})
            # The q that SS3 works out is the one that a fit would find.
            if q.log_q.estimate is not None:
                draft.values[f"{key}.log_q"] = self.q_units.of(q.log_q.estimate)
        else:
            draft.set({f"{key}.log_q": tidy(self.q_units.of(q.log_q.value))})
        if q.power is not None:
            draft.put(f"{key}.power", q.power, Conversion(shift=1.0), (0.0, 10.0))
        if q.extra_sd is not None and q.extra_sd.estimated:
            draft.put(f"{key}.extra_sd", q.extra_sd, limits=(0.0, 10.0))
            draft.set({"reproduction_only.add_extra_sds": True})

    def _drop_idle_periods(self, key: str) -> None:
        """A return to the base value, in years when the index has no values."""
        stated = self.sources.draft.get(key)
        starts = [int(year) for year in stated if year.isdigit()] if isinstance(stated, dict) else []
        for first, end in pairwise([*starts[1:], math.inf]):
            if (
                not isinstance(stated[str(first)], dict)
                and not self.rows["year"].between(first, end - 1).any()
            ):
                self.sources.draft.set({f"{key}.{first}": None})


def _needs_its_own_scale(log_q: ParameterRow) -> bool:
    multiplies = (log_q.blocks and log_q.block_form == 0) or log_q.deviation_link % 20 == 1
    has_log_prior = log_q.prior_type in (LOGNORMAL, LOGNORMAL_MEAN, GAMMA)
    return bool(multiplies or log_q.environment // 100 == 1 or has_log_prior)


def translate_mean_sizes(sources: Ss3Sources) -> None:
    run = sources.run
    table = sources.used(run.data.mean_sizes, "mean body sizes", "cv")
    table = table.assign(partition=table["partition"].where(table["fleet"].map(sources.is_divided), 0))
    table = table.assign(repeat=table.groupby(["fleet", "partition", "type", "year", "timing"]).cumcount())
    for (number, partition, kind, timing, _), rows in table.sort_values("year").groupby(
        ["fleet", "partition", "type", "timing", "repeat"]
    ):
        is_length = kind == MEAN_LENGTH
        if (rows["value"] <= 0).any() or (not is_length and (run.weights or differs_by_morph(sources.draft))):
            sources.draft.refuse(
                sources.place(rows),
                "a mean size of zero, or mean weights beside empirical weights or weights by growth pattern",
            )
            continue
        units = "mean_length" if is_length else "mean_weight"
        stem = [sources.draft.names[number], "released" * (partition == RELEASED), units]
        name, whole = sources.in_season("index", stem, timing, table["timing"][table["fleet"] == number])
        keys = whole | {"units": units} | sources.of_index(rows, number, timing, partition, False)
        freedom = min(run.data.mean_size_freedom, MOST_FREEDOM)
        sources.draft.set({f"index.{name}": keys | {"errors": "normal", "degrees_of_freedom": freedom}})
        cv = rows["cv"].to_numpy() + run.control.adjustment("mean_size", number)
        cv = np.where(cv > 0, cv, LEAST_SD)
        values = rows["value"].to_numpy()
        ours = np.array([tidy(CM.of(value)) for value in values]) if is_length else values
        sources.draft.data.indices[name] = TimeSeries(rows["year"].to_numpy(), ours, cv)
        multiplier = run.control.weight("mean_size", number)
        sources.count("Mean_body_wt", f"index.{name}", multiplier, sources.log_sds(cv * values))
