"""Natural mortality written into a model, with the draws of it for the ensemble."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.formulas.mortality import ESTIMATORS, MID_YEAR, OLDEST_AGE, WEIGHT_SHAPES
from bam_py.io.results.folders import read_csv
from bam_py.lifehistory import by_sex
from bam_py.lifehistory._growth.curve import clock_offset, why_not_plain
from bam_py.lifehistory._mortality import sizes
from bam_py.lifehistory.arguments import choose
from bam_py.lifehistory.model_folder import ModelFolder
from bam_py.lifehistory.result import Result, summary_of
from bam_py.spec.documents import plain
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import SEXES
from bam_py.wording import listed

COEFFICIENTS_FILE = "longevity_draws.csv"
_MSST_UNCHANGED = "WARNING: reference_points.msst_m is as it was. Check that MSST suits the new M."
_KEPT_KEYS = ("scale", "deviations", "m", "file", *SEXES)
# The keys that give M its shape over ages, and their defaults.
_SHAPE = {"shape": "constant", "timing": MID_YEAR} | dict.fromkeys(("exponent", "reference_age", "over_ages"))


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


def require_writable(model: ModelFolder, sex: str | None, shapes: list[str], estimator: str | None) -> None:
    if sex:
        by_sex.require_two_sexes(model, f"an M of the {sex}s")
    for own in (f"mortality.{one}.{key}" for one in SEXES for key in ("m", "at_age")):
        if sex is None and model.states(own) and not by_sex.offset_of(model, own):
            cause = f"{own} gives that sex an M of its own, and this result is for both sexes"
            raise InputError("into", f"{cause}. Write each sex's with `of`, or remove that key.")
    needs = ESTIMATORS[choose("estimator", estimator, ESTIMATORS)].needs if estimator else ()
    if ({"k", "linf_mm"} & set(needs) or set(shapes) - {"constant"}) and (obstacle := why_not_plain(model)):
        cause = f"{obstacle}, so the M that the model would take from its growth cannot be shown here"
        raise InputError("into", f"{cause}. Edit [mortality] by hand, and see its M with bam-py evaluate.")


def set_mortality(
    model: ModelFolder, result: Result, entries: dict[str, Any], longevity: Longevity | None, sex: str | None
) -> None:
    """Replace the level and the shape. `scale`, `deviations` and a level's bounds and prior stay."""
    entries = dict(entries)
    level = result.summary["m"]
    same_level = entries.get("m") is not None and entries["m"] == model.number("mortality.m")
    if "at_age" not in entries:
        _require_same_size(model, result.summary, entries, sex)
    if timing := entries.pop("timing", MID_YEAR) - MID_YEAR:
        entries["timing"] = MID_YEAR + timing + clock_offset(model)
    if sex:
        _set_level_of_sex(model, level, entries, sex)
        return
    if "at_age" not in entries and entries["shape"] != "constant":
        entries["follows_growth"] = model.section("mortality").get("follows_growth")
        if any(
            model.states(f"{section}.{one}")
            for one in SEXES
            for section in (f"growth.{POPULATION}", "weight")
        ):
            model.notes.append("The sexes differ in size, so each has its own M at age. See `of`.")
    for own in filter(model.states, (f"mortality.{one}" for one in SEXES)):
        model.notes.append(f"{own} still sets that sex's M apart from this one.")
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
        model.notes.append(_MSST_UNCHANGED)
    if longevity or not same_level:
        _set_draws(model, result.summary["estimator"], level if "at_age" in entries else None, longevity)


def _set_level_of_sex(model: ModelFolder, level: float | None, entries: dict[str, Any], sex: str) -> None:
    """The other sex's M must stay as it is."""
    stated = model.section("mortality")
    if level is None or "at_age" in entries or not {"m", "estimator"} & stated.keys():
        cause = "a sex has only a level of M of its own, so both this result and [mortality] need one"
        raise InputError("of", f"{cause}. Give `m` or an `estimator`, and first write one M for both sexes.")
    if differing := [
        key for key, usual in _SHAPE.items() if plain(entries.get(key, usual)) != stated.get(key, usual)
    ]:
        cause = (
            f"the sexes share one shape of M, and this one differs from the model's in {listed(differing)}"
        )
        raise InputError("of", f"{cause}. Give the model's, or first write the new shape for both sexes.")
    other = by_sex.other_sex(sex)
    is_usual = model.states(f"mortality.{other}.m") and not model.states(f"mortality.{sex}.m")
    if is_usual and (by_sex.offset_of(model, f"mortality.{other}.m")):
        model.notes.append(f"mortality.{other}.m is an offset from this M, so that sex's M moves with it.")
    if is_usual:
        model.set("mortality", dict.fromkeys(("estimator", "max_age", "temperature")))
    by_sex.set_parameters(model, "mortality", {sex: {"m": level}}, usual_sex=sex if is_usual else other)
    if (scale := by_sex.number_for(model, "mortality", "scale", sex)) not in (None, 1):
        model.notes.append(f"A scale in [mortality] still multiplies this M by {scale:g}.")
    if model.states("reference_points.msst_m"):
        model.notes.append(_MSST_UNCHANGED)
    model.set_draws("mortality", None, by_sex.model_entries(model, "mortality", {sex: {"m": level}}))
    if (drawn := model.ensemble.document.get("natural_mortality")) and "multiplier" not in drawn:
        model.notes.append(
            "WARNING: [natural_mortality] in runs/ensemble.toml is as it was. Check that it suits this M."
        )


def _require_same_size(
    model: ModelFolder, used: dict[str, Any], entries: dict[str, Any], sex: str | None
) -> None:
    """The model works out M from its own growth and weight, so other values would not give the M shown."""
    needed = {*(ESTIMATORS[entries["estimator"]].needs if entries["estimator"] else ())}
    if entries["shape"] != "constant":
        needed |= {"linf_mm", "k", "t0"}
    if entries["shape"] in WEIGHT_SHAPES:
        needed |= {"weight_b"} if used["m"] or used["survival"] else {"weight_b", "weight_a_grams"}
    own = sizes.in_model(model, sex)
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
