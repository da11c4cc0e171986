"""What each fleet counts: its units and its weights at age."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bam_py.fits.solution import Solution
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.interop.bam.importing.biology import as_typed, varies
from bam_py.interop.bam.importing.draft import SAME, Draft, closest, largest_gap
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.imported import Guess, by_period
from bam_py.spec.fields import POPULATION

BINNED = "binned"
_UNITS = {"lb": "lb", "klb": "1000 lb", "kg": "kg", "mt": "t"}


def predicted_values(run: BamRun, solution: Solution, key: str) -> np.ndarray:
    """In each of the model's years."""
    placed, values = solution.layout.catch_and_indices[key], np.full(len(run.years), np.nan)
    values[placed.years - run.years[0]] = solution.prediction.catch_and_indices[placed.rows]
    return values


def _stored_weights(run: BamRun, draft: Draft, key: str, likely: np.ndarray) -> np.ndarray | None:
    """Of a fleet's catch, [year, age], in tonnes. Labels are not to be trusted to a factor of 1000."""
    name, code = draft.series[key], re.escape(draft.code(key))
    weight, numbers = (run.matrix(f"{name[0]}{unit}{name[1:]}", "CLD.est.mats") for unit in "wn")
    stored, unit = None if weight is None or numbers is None else weight / numbers, run.output.catch_unit()
    for item in run.part("size.age.fishery"):
        if match := re.fullmatch(rf"\w*wgt\.(?:{code}\.(k?lb|kg|mt)|(k?lb|kg|mt)\.{code})", item):
            stored, unit = run.matrix(item, "size.age.fishery"), _UNITS[match[1] or match[2]]
            break
    if stored is None or not (known := np.isfinite(stored) & (stored > 0)).any():
        return None
    stored = np.where(known, stored * TONNES_PER_UNIT[unit], np.nan)
    return stored * 1000.0 ** np.round(np.nanmedian(np.log10(likely / stored)) / 3)


def _curves(draft: Draft) -> dict[str, np.ndarray]:
    """Tonnes at age on each growth curve, and from the population's binned lengths."""
    if draft.get("weight.a") is None:
        return {}
    if draft.get("length_bins") and BINNED not in draft.get("growth"):
        curve = draft.get(f"growth.{POPULATION}") | {"weight_from_bins": True}
        draft.guess(
            f"growth.{BINNED}", curve, "the weight of the mean binned length is that of the catch", True
        )
    solution = draft.stock()
    owners, weights = solution.layout.sizes.weight_owners, solution.prediction.life.weights
    return {name: weights[owners.index(name)] for name in draft.get("growth")}


def choose_catch_weights(run: BamRun, draft: Draft) -> None:
    curves, population = _curves(draft), draft.stock().prediction.life.population_weight
    stored = {key: _stored_weights(run, draft, key, population) for key in draft.keys("fleet")}
    tabled: dict[str, np.ndarray] = {}
    for key, weights in stored.items():
        if (
            weights is None
            or largest_gap(population, weights) <= SAME
            or _by_curves(run, draft, key, weights, curves)
        ):
            continue
        # A year or an age without catch has no stored weight.
        filled = pd.DataFrame(weights).ffill().bfill().to_numpy()
        filled = np.where(np.isnan(filled), population, filled) / TONNES_PER_UNIT[draft.get("weight.unit")]
        table = as_typed(filled if varies(filled) else filled[-1:])
        reason = "no growth curve gives the stored weights"
        same = (one for one in tabled if np.allclose(tabled[one], table, rtol=SAME, atol=0))
        source = next(same, key)
        _use_table(draft, key, source, tabled.setdefault(source, table), Guess(reason, True))
    for key in [key for key, weights in stored.items() if weights is None and tabled]:
        guess = Guess("another fleet's, since the file has none for this one", False)
        _use_table(draft, key, *next(iter(tabled.items())), guess)


def _use_table(draft: Draft, key: str, source: str, table: np.ndarray, guess: Guess) -> None:
    """Fleets that name one file go on sharing it."""
    draft.data.tables[f"{key}.weight_file"] = table
    draft.guess(f"{key}.weight_file", f"{source}.csv", *guess)


def _by_curves(
    run: BamRun, draft: Draft, key: str, stored: np.ndarray, curves: dict[str, np.ndarray]
) -> bool:
    """Whether the weights are those of some growth curve in each year, times any gutted share."""
    names, shares = list[str | None](), []
    for row in stored:
        known = np.isfinite(row)
        logs = {name: np.log(row / weights)[known] for name, weights in curves.items() if known.sum() > 1}
        names.append(next((name for name, ratios in logs.items() if np.ptp(ratios) <= SAME), None))
        if (name := names[-1]) is not None:
            shares.append(math.exp(logs[name].mean()))
        elif known.sum() > 1:
            return False
    if not shares or np.ptp(shares) > SAME:
        return False
    share, periods = round(float(np.median(shares)), 6), by_period(run.years, names)
    if abs(share - 1) > SAME:
        if not 0.5 < share < 1 or abs(share - (draft.get("weight.gutted_share") or share)) > SAME:
            return False
        share = draft.get("weight.gutted_share") or share
        draft.guess("weight.gutted_share", share, "the stored catch weights over whole weights", True)
        draft.set({f"{key}.gutted": True})
    if periods != POPULATION or draft.get("weight.file"):
        draft.guess(f"{key}.growth", periods, "this reproduces the stored weights of the catch", True)
    return True


def stored_counts(run: BamRun, name: str) -> tuple[np.ndarray, str]:
    """BAM's predictions, or failing those the observations, which they lie near."""
    ending = "ob" if np.isnan(run.by_year(f"{name}.pr")).all() else "pr"
    return run.by_year(f"{name}.{ending}"), f"{name}.{ending}"


def choose_fleet_units(run: BamRun, draft: Draft) -> None:
    keys = draft.keys("fleet")
    solutions = {
        units: draft.stock({f"{key}.units": units for key in keys}) for units in ("numbers", "weight")
    }
    for key in keys:
        stored, label = stored_counts(run, draft.series[key])
        fitted = np.where(run.by_year(f"{draft.series[key]}.ob") > 0, stored, np.nan)
        errors = {
            units: largest_gap(predicted_values(run, one, key), fitted) for units, one in solutions.items()
        }
        choice = closest(sorted(errors, key=errors.__getitem__), errors.__getitem__)
        draft.guess(f"{key}.units", choice.candidate, *choice.guess(choice.candidate, label))
        if choice.exact and choice.candidate == "weight" and f"{key}.weight_file" in draft.guesses:
            draft.guesses[f"{key}.weight_file"] = choice.guess("this table of weights", label)
        for units, solution in () if choice.exact else solutions.items():
            if factor := unit_factor(predicted_values(run, solution, key) / fitted):
                name, data = key.removeprefix("fleet."), draft.data.removals
                data[name] = replace(data[name], values=data[name].values * factor)
                unit = draft.get("weight.catch_unit") if units == "weight" else "1000 fish"
                draft.guess(f"{key}.units", units, f"{units}, which reproduces {label} in other units", True)
                draft.gaps.append(
                    f"{draft.series[key]}.ob is multiplied by {factor:.7g} to put it in {unit}."
                )
                break


def unit_factor(ratios: np.ndarray) -> float | None:
    """The change of unit that gives these ratios in every year, if there is one."""
    ratios = ratios[np.isfinite(ratios)]
    tonnes = TONNES_PER_UNIT["1000 lb"]
    factors = [unit * 1000.0**power for unit in (1.0, 1 / tonnes, tonnes) for power in range(-3, 4)]
    near = (factor for factor in factors if factor != 1 and largest_gap(np.array(factor), ratios) <= SAME)
    return next(near, None) if len(ratios) > 1 else None
