"""Observed discards, which count the living as well as the dead."""

from typing import Any

import numpy as np
import pandas as pd

from bam_py.interop.ss3.observations.sources import LEAST_SD, Ss3Sources, cv_of
from bam_py.spec.observations import TimeSeries
from bam_py.spec.series_tables import over_years

AS_CATCH, AS_SHARE, IN_NUMBERS = range(1, 4)
LOGNORMAL, NORMAL_BY_SD = -2, -1  # errors; 0 is normal by CV, and higher codes are degrees of freedom
ALL_DISCARDED = 3


def translate_discards(sources: Ss3Sources) -> None:
    table = sources.used(sources.run.data.discards, "discards")
    for (number, season), rows in table.groupby(["fleet", table["timing"].map(sources.calendar.season_of)]):
        fleet = sources.run.data.fleets[number]
        is_whole_catch = sources.run.control.selectivity.size[number].discard_option == ALL_DISCARDED
        name = sources.draft.parts[number].get(season, "-") + ("" if is_whole_catch else "_discards")
        is_share = fleet.discard_units == AS_SHARE
        found = {
            "discards of a fleet that discards nothing in that season": sources.draft.get(f"fleet.{name}")
            is None,
            f"discard error type {fleet.discard_error}": fleet.discard_error < LOGNORMAL,
            "a share discarded with lognormal errors, or in a super-period": is_share
            and (fleet.discard_error == LOGNORMAL or rows["pool"].notna().any() or is_whole_catch),
            "two values of discards in a season": rows["year"].duplicated().any(),
            "discards of zero, or a share of 1": (
                (rows["value"] <= 0) | is_share & (rows["value"] >= 1)
            ).any(),
        }
        for option in filter(found.get, found):
            sources.draft.refuse(sources.place(rows), option)
        if not any(found.values()):
            _discards(sources, number, name, rows.sort_values("year"))


def _discards(sources: Ss3Sources, number: int, name: str, rows: pd.DataFrame) -> None:
    fleet = sources.run.data.fleets[number]
    error = fleet.discard_error
    values = rows["value"].to_numpy()
    sds = np.where(rows["se"] > 0, rows["se"], LEAST_SD) * (values if error > NORMAL_BY_SD else 1.0)
    sds = np.maximum(sds + sources.run.control.adjustment("discard", number), LEAST_SD)
    keys: dict[str, Any] = {
        "observed": None,
        "as_share": fleet.discard_units == AS_SHARE or None,
        "errors": None if error == LOGNORMAL else "normal",
        "degrees_of_freedom": error if error > 0 else None,
        "pooled": {str(row.year): row.pool for row in rows.itertuples() if row.pool} or None,
    }
    if fleet.discard_units == IN_NUMBERS:
        keys["units"] = "numbers"
    sources.draft.set({f"fleet.{name}.{key}": value for key, value in keys.items()})
    series = TimeSeries(rows["year"].to_numpy(), values, cv_of(sds) if error == LOGNORMAL else sds / values)
    sources.draft.data.removals[name] = over_years(series, np.arange(series.years[0], series.years[-1] + 1))
    for components in sources.draft.terms.values():
        components[:] = [one for one in components if one != f"fleet.{name}"]
    multiplier = sources.run.control.weight("discard", number)
    sources.count("Discard", f"fleet.{name}", multiplier, sources.log_sds(sds))
