"""Natural mortality written into a model, with the draws of it for the ensemble."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.formulas.mortality import ESTIMATORS, MID_YEAR, OLDEST_AGE, WEIGHT_SHAPES
from bam_py.io.results.folders import read_csv
from bam_py.lifehistory._growth.curve import clock_offset
from bam_py.lifehistory._mortality import sizes
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.lifehistory.result import Result, summary_of

COEFFICIENTS_FILE = "longevity_draws.csv"
_KEPT_KEYS = ("scale", "m", "file")


class Longevity(NamedTuple):
    """A longevity regression, applied to one stock."""

    m: float
    max_age: float
    max_age_range: tuple[float, float] | None
    draws: pd.DataFrame | None

    @classmethod
    def of(
        cls,
        source: Result | str | Path,
        max_age: float | None,
        max_age_range: tuple[float, float] | None,
        notes: list[str],
    ) -> "Longevity":
        fitted = summary_of(source, "longevity")
        if not fitted["converged"]:
            raise InputError("longevity", "that regression did not converge")
        if max_age is None or not 0 < max_age < np.inf:
            raise InputError("max_age", "the longevity regression needs it, as a number above 0")
        if max_age_range and not (
            0 < max_age_range[0] <= max_age <= max_age_range[1] <= OLDEST_AGE and np.ptp(max_age_range)
        ):
            cause = (
                f"must run from below the maximum age, {max_age:g}, to above it, and to {OLDEST_AGE} at most"
            )
            raise InputError("max_age_range", cause)
        if not fitted["youngest"] <= max_age <= fitted["oldest"]:
            notes.append(
                f"WARNING: a maximum age of {max_age:g} lies outside those of the longevity regression."
            )
        if isinstance(source, Result):
            draws = source.tables.get("draws")
        else:
            draws = read_csv(Path(source) / "draws.csv") if "draws.csv" in fitted["files"] else None
        return cls(fitted["a"] * max_age ** fitted["b"], max_age, max_age_range, draws)


def set_mortality(
    model: ModelFolder, result: Result, entries: dict[str, Any], longevity: Longevity | None
) -> None:
    """Replace the level and the shape. `scale` stays, and so do an estimated level's bounds and prior."""
    entries = dict(entries)
    level = result.summary["m"]
    same_level = entries.get("m") is not None and entries["m"] == model.number("mortality.m")
    if "at_age" not in entries:
        _require_same_size(model, result.summary, entries)
    if timing := entries.pop("timing", MID_YEAR) - MID_YEAR:
        entries["timing"] = MID_YEAR + timing + clock_offset(model)
    if model.section("mortality.m") or model.is_estimated("mortality.m"):
        if level is None or "at_age" in entries:
            cause = "is a parameter of the model, but this M has no level of its own to start it from"
            raise InputError(
                f"{model.model.path}, mortality.m", f"{cause}. Estimate mortality.scale instead."
            )
        entries |= dict.fromkeys(("estimator", "max_age", "temperature"))
        model.set_parameter("mortality.m", level)
    else:
        model.set("mortality", {"m": entries.get("m")})
    model.stop_using_table("mortality.file")
    stated = dict.fromkeys(model.section("mortality")) | entries
    model.set("mortality", {key: value for key, value in stated.items() if key not in _KEPT_KEYS})
    if model.number("mortality.scale") not in (None, 1):
        model.notes.append(f"mortality.scale still multiplies this M by {model.number('mortality.scale'):g}.")
    if model.states("reference_points.msst_m"):
        model.notes.append("WARNING: reference_points.msst_m is as it was. Check that MSST suits the new M.")
    if longevity or not same_level:
        _set_draws(model, result.summary["estimator"], level if "at_age" in entries else None, longevity)


def _require_same_size(model: ModelFolder, used: dict[str, Any], entries: dict[str, Any]) -> None:
    """The model works out M from its own growth and weight, so other values would not give the M shown."""
    needed = {*(ESTIMATORS[entries["estimator"]].needs if entries["estimator"] else ())}
    if entries["shape"] != "constant":
        needed |= {"linf_mm", "k", "t0"}
    if entries["shape"] in WEIGHT_SHAPES:
        needed |= {"weight_b"} if used["m"] or used["survival"] else {"weight_b", "weight_a_grams"}
    own = sizes.in_model(model)
    for key in sorted(needed - {"max_age", "temperature"}):
        value = own.get(key)
        if value is None or not np.isclose(value, used[key], rtol=1e-5, atol=1e-6 if key == "t0" else 0):
            what = "length-weight" if key.startswith("weight") else "growth"
            raise InputError(
                "into",
                f"the model takes {what} from its own file, which does not hold the values used here. "
                f"Write {what} into the model first, or leave it out here to use the model's.",
            )


def _set_draws(
    model: ModelFolder, estimator: str | None, base_m: float | None, longevity: Longevity | None
) -> None:
    """Draws that were centred on the earlier M must not outlive it."""
    ensemble = model.ensemble
    log_sd = ESTIMATORS[estimator].log_sd if estimator else None
    earlier = ensemble.document.get("natural_mortality") or {}
    model.set_draws("mortality", None, ["mortality.m", "mortality.max_age"])
    section: dict[str, object] | None = None
    if model.is_estimated("mortality.m") or model.is_estimated("mortality.scale"):
        model.notes.append("The model estimates M, so the ensemble gets no draws of it.")
    elif longevity and longevity.draws is not None:
        ages = longevity.max_age_range
        max_age = {"distribution": "uniform", "bounds": list(ages)} if ages else longevity.max_age
        section = {
            "max_age": max_age,
            "coefficients": COEFFICIENTS_FILE,
            **({"base_m": base_m} if base_m else {}),
        }
        model.add_table(f"runs/{COEFFICIENTS_FILE}", longevity.draws)
    elif "multiplier" in earlier or "mortality.scale" in ensemble.document.get("settings", {}):
        return
    elif log_sd:
        section = {"multiplier": {"distribution": "lognormal", "median": 1.0, "sd": log_sd}}
    elif earlier:
        model.notes.append(
            "WARNING: the ensemble's draws of M were centred on the earlier value, and are removed. It now "
            "takes M as known; add [natural_mortality] to runs/ensemble.toml."
        )
    ensemble.set("natural_mortality", section)
