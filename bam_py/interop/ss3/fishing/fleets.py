"""Each fleet, with its catches and its F."""

import math

import numpy as np
import pandas as pd

from bam_py.assembly.parameter_table import POSITIVE
from bam_py.formulas.lognormal import cv_of
from bam_py.interop.imported import our_name
from bam_py.interop.ss3 import biology
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.data import BYCATCH, PREDATOR, Ss3Fleet
from bam_py.spec.constants_schema import MOST_HYBRID_STEPS
from bam_py.spec.observations import TimeSeries

POPE, PARAMETERS, HYBRID = 1, 2, 3
WEIGHT = 1  # as the units of a catch
DISCARDS_IN_NUMBERS = 3
OVER_AGES = (4, 5)  # the units of a reported F that is weighted by numbers, and that is not
CATCH_OFFSET = 0.1
LEAST_LOG_F = -25.0
HYBRID_F = "reproduction_only.hybrid_f"


def translate_fleets(run: Ss3Run, draft: Ss3Draft) -> None:
    control = run.control
    if control.fishing.method == POPE:
        draft.set({"reproduction_only.catch_at_midyear": True})
        if any(row.estimated or row.value > 0 for row in control.fishing.initial.values()):
            draft.refuse(str(control.path), "an initial F beside Pope's F (method 1)")
    _ballpark(run, draft)
    draft.set({"offsets.share_of_landings": CATCH_OFFSET})
    for fleet in run.data.fleets.values():
        if fleet.kind == PREDATOR:
            draft.refuse(fleet.place, "predators")
        # A fleet that never caught anything can still be sampled, as a survey is.
        caught = run.data.catches.query(f"catch > 0 and fleet == {fleet.number}")
        seasons = sorted(set(caught["season"].tolist())) if fleet.catches else []
        for season in seasons:
            name = whole = draft.names[fleet.number]
            if len(seasons) > 1:
                taken = [*draft.names.values(), *(draft.get("fleet") or ())]
                name = our_name(f"{whole[:45]}_{draft.calendar.name(season)}", taken)
                draft.set({f"fleet.{name}.part_of": whole})
            draft.parts[fleet.number][season] = name
            _fleet(run, draft, fleet, season, caught[caught["season"] == season].set_index("year"))
            _f(run, draft, fleet, season)
        _catch_multiplier(run, draft, fleet)
    fishing = control.fishing
    if fishing.method != POPE and any(one.get("solve_f") for one in (draft.get("fleet") or {}).values()):
        recipe = {"steps": min(fishing.tuning_steps, MOST_HYBRID_STEPS), "largest": fishing.most_f}
        draft.if_needed[HYBRID_F] = recipe


def _catch_multiplier(run: Ss3Run, draft: Ss3Draft, fleet: Ss3Fleet) -> None:
    """SS3 compares each observed catch with the model's times this, as we do. Its seasons share it."""
    row = run.control.biology.catch_multipliers.get(fleet.number)
    if row is None or row.is_just(1):
        return
    if fleet.kind == BYCATCH or not draft.parts[fleet.number]:
        draft.refuse(fleet.place, "a catch multiplier on a fleet that has no catches to fit")
        return
    for name in draft.parts[fleet.number].values():
        draft.put(f"fleet.{name}.catch_multiplier", row, limits=POSITIVE)
    draft.gaps.append(
        f"{fleet.name} has a catch multiplier. Catches in a scenario are true catch, so check any that come "
        "from the forecast file."
    )


def _ballpark(run: Ss3Run, draft: Ss3Draft) -> None:
    stated = run.control.fishing
    weight = run.control.weight("f_ballpark")
    if stated.ballpark_year < run.data.first_year or not weight:
        return
    if stated.method == POPE or stated.ballpark_year > run.data.last_year:
        draft.refuse(str(run.control.path), "an F ballpark beside Pope's F, or after the last year")
    oldest = run.data.oldest_age
    ages = [oldest // 2] * 2
    if run.starter.f_units in OVER_AGES and run.starter.f_ages:
        ages = [int(age) if 0 <= age <= oldest - 2 else oldest - 2 for age in run.starter.f_ages]
    key = "reproduction_only.prior_on_f"
    draft.set({key: {"year": stated.ballpark_year, "f": stated.ballpark, "ages": ages}})
    draft.set(
        {
            f"{key}.f_weighting": "none" if run.starter.f_units == OVER_AGES[1] else None,
            f"{key}.multiplier": weight if weight != 1 else None,
        }
    )
    draft.terms["F_Ballpark"].append("prior_on_f")


def _fleet(run: Ss3Run, draft: Ss3Draft, fleet: Ss3Fleet, season: int, caught: pd.DataFrame) -> None:
    name = draft.parts[fleet.number][season]
    key = f"fleet.{name}"
    years = np.array([year for year in run.data.years if year >= min(caught.index, default=0)])
    values = caught["catch"].reindex(years, fill_value=0.0).to_numpy(dtype=float)
    errors = caught["se"].reindex(years).ffill().fillna(CATCH_OFFSET).to_numpy(dtype=float)
    weighed = fleet.catch_units == WEIGHT
    if fleet.kind == BYCATCH:
        # Its catches are tokens, which say only in which years it has an F.
        values = np.where(values > 0, np.nan, 0.0)
        weighed = weighed and fleet.discard_units != DISCARDS_IN_NUMBERS
        draft.set({f"{key}.kind": "discards", f"{key}.release_mortality": 1.0})
    else:
        draft.terms["Catch"].append(key)
    draft.set({f"{key}.units": "weight" if weighed else "numbers"})
    keys = draft.where(season, fleet.area) | biology.size_keys(run, draft, fleet.number, -season)
    draft.set({f"{key}.{one}": value for one, value in keys.items()})
    draft.data.removals[name] = TimeSeries(years, values, cv_of(errors))


def f_per_rate(run: Ss3Run, draft: Ss3Draft, season: int) -> float:
    """Our F is what a season takes in all. SS3's is a rate per year, unless it is Pope's."""
    return 1.0 if run.control.fishing.method == POPE else draft.calendar.length(season)


def _f(run: Ss3Run, draft: Ss3Draft, fleet: Ss3Fleet, season: int) -> None:
    key = f"fleet.{draft.parts[fleet.number][season]}"
    scale = f_per_rate(run, draft, season)
    fishing = run.control.fishing
    rows = fishing.parameters.query(f"fleet == {fleet.number} and season == {season}")
    hybrid = rows["hybrid"].to_numpy(dtype=bool)
    solved = fishing.method in (POPE, HYBRID) or (len(rows) > 0 and hybrid.all())
    weight = run.control.weight("catch", fleet.number)
    if solved and fleet.kind == BYCATCH:
        draft.refuse(fleet.place, "a bycatch fleet whose F is not a parameter")
    elif solved:
        # The catch is taken whatever its weight, which then only resists a stock too small to give it.
        draft.set({f"{key}.solve_f": True, f"{key}.multiplier": weight if weight not in (0, 1) else None})
        return
    elif hybrid.any():
        draft.refuse(fleet.place, "a fleet whose F is hybrid in only some years")
    elif (rows["phase"] < 0).any():
        draft.refuse(fleet.place, "Fs that are fixed")
    if fleet.kind != BYCATCH and weight != 1:
        draft.set({f"{key}.multiplier": weight})
    draft.set({f"{key}.log_f": {"bounds": [LEAST_LOG_F, tidy(math.log(scale * fishing.most_f))]}})
    for year, f in zip(rows["year"], rows["estimate"].fillna(rows["start"]), strict=True):
        draft.values[f"{key}.log_f[{year}]"] = math.log(max(scale * f, math.exp(LEAST_LOG_F)))
