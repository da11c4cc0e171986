"""Maturity, the measure of spawning, and the years whose life history serves equilibria."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bam_py.errors import InputError
from bam_py.interop.bam.importing.biology import as_typed, listed, varies
from bam_py.interop.bam.importing.constraints import rounded
from bam_py.interop.bam.importing.draft import SAME, Changes, Draft, closest, largest_gap
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.imported import Guess
from bam_py.spec.fields import POPULATION

MATURITY = "spawning.maturity_file"
FEMALE = "spawning.proportion_female_file"
FECUNDITY = "spawning.fecundity.file"


def _shares(run: BamRun, *names: str) -> np.ndarray | None:
    values = run.by_age(*names)
    return None if values is None else np.clip(values, 0, 1)


def read_maturity(run: BamRun, draft: Draft) -> None:
    """Enough of [spawning] to make a model. `choose_measure` finishes it."""
    time = run.number("spawn.time", "spawn.time.frac")
    draft.set({"spawning.time": time})
    if not 0 <= time <= 1:
        z, start, spawning = (run.matrix(name) for name in ("Z.age", "N.age", "N.age.spawn"))
        if z is not None and start is not None and spawning is not None:
            time = np.nanmedian(np.log(start / spawning) / z)
        known = bool(0 <= time <= 1)
        reason = "from N.age.spawn" if known else "mid-year, since the file does not say"
        draft.guess("spawning.time", round(float(time), 5) if known else 0.5, reason, known)
    female = _shares(run, "prop.female", "prop.female.endyr", "obs.prop.f")
    mature = _shares(run, "mat.female", "mat.fem.endyr", "mat.female.endyr", "obs.maturity.f")
    draft.set({"spawning.proportion_female": 0.5 if female is None or not female.any() else listed(female)})
    if female is None or not female.any():
        draft.guesses["spawning.proportion_female"] = Guess("half, since the file gives no sex ratio", False)
    if mature is None or not (mature * draft.get("spawning.proportion_female"))[run.ages[0] == 0 :].any():
        mature = np.ones(len(run.ages))
        draft.guesses["spawning.maturity"] = Guess("all are mature, since the file gives no maturity", False)
    if run.ages[0] == 0 and mature[0]:
        mature[0] = 0.0
        draft.gaps.append("Age 0 is made immature, because its recruits come from the same year's spawning.")
    draft.set({"spawning.maturity": listed(mature)})
    in_dat = np.array(run.dat.get("obs.maturity.f", ()))
    maturity = in_dat if in_dat.shape == (len(run.years), len(run.ages)) else run.matrix("mat.female.age")
    if maturity is not None and varies(maturity):
        draft.data.tables[MATURITY] = np.clip(maturity, 0, 1) * (np.array(run.ages) > 0)
        draft.set({"spawning.maturity": None, MATURITY: "maturity.csv"})
    if (females := run.matrix("prop.female.age")) is not None and varies(females):
        draft.data.tables[FEMALE] = np.clip(females, 0, 1)
        draft.set({"spawning.proportion_female": None, FEMALE: "proportion_female.csv"})


def _stored_output(run: BamRun) -> np.ndarray | None:
    """Spawning output per fish, [year or 1, age], in the unit of BAM's SSB."""
    yearly, ssb, spawners = (run.matrix(name) for name in ("reprod", "SSB.age.pred", "N.age.spawn"))
    if yearly is not None:
        yearly = yearly / run.fish_per_unit
    elif ssb is not None and spawners is not None:
        yearly = ssb / spawners
    stored = yearly if varies(yearly) else _stored_vector(run)
    # Age 0 cannot spawn in our model.
    return None if stored is None else np.atleast_2d(stored) * (np.array(run.ages) > 0)


def _stored_vector(run: BamRun) -> np.ndarray | None:
    stored = run.by_age("reprod", "reprod.endyr")
    return None if stored is None else stored * (np.array(run.ages) > 0) / run.fish_per_unit


def _fecundities(run: BamRun) -> Iterator[dict[str, Any]]:
    """The formulas that the file's coefficients might belong to."""
    a, b = (run.number(f"fecpar.{key}", f"batchfecpar.{key}", f"fec.{key}") for key in "ab")
    if math.isfinite(a + b):
        batches = run.by_age("batch.per.yr", "fecpar.batches")
        per_year = run.number("nbatch", "fec.batches", default=1.0) if batches is None else listed(batches)
        linear = {"intercept": a, "coefficient": b, "batches": per_year}
        power = linear | {"exponent": run.number("fecpar.c", default=1.0)}
        if run.number("fecpar.thresh") > 0:
            power |= {"below": run.number("fecpar.thresh"), "value_below": run.number("fecpar.min")}
        yield power
        yield {"form": "exponential"} | linear
        yield {"form": "exponential", "of": "weight"} | linear


def choose_measure(run: BamRun, draft: Draft) -> None:
    base, stored = draft.get("spawning"), _stored_output(run)
    unit = run.output.text("units.ssb")[:100] or "BAM's unit"
    males = _shares(run, "mat.male", "obs.maturity.m")

    def output(spawning: dict[str, Any]) -> np.ndarray:
        """In the years of `stored`, where one row is the last year's."""
        ours = draft.stock({"spawning": spawning}).prediction.life.spawning_output
        return ours[-1:] if stored is None or len(stored) == 1 else np.broadcast_to(ours, stored.shape)

    def candidates() -> Iterator[dict[str, Any]]:
        for curve in draft.get("growth"):
            on_curve = base | ({} if curve == POPULATION else {"growth": curve})
            yield {"measure": "female_biomass"} | on_curve
            if males is not None:
                mature_males = listed(males * (np.array(run.ages) > 0))
                yield {"measure": "mature_biomass"} | on_curve | {"male_maturity": mature_males}
            yield {"measure": "mature_biomass"} | on_curve
        if stored is None:
            return
        for formula in _fecundities(run):
            eggs = {"measure": "fecundity"} | base | {"fecundity": formula | {"unit": unit}}
            try:
                divisor = rounded(output(eggs).sum() / stored.sum(), 4)
            except InputError:
                continue
            yield eggs | {"fecundity": formula | {"divisor": divisor, "unit": unit}}

    def misfit(spawning: dict[str, Any]) -> float:
        if stored is None:
            return largest_gap(draft.stock({"spawning": spawning}).state.ssb, run.by_year("SSB"))
        return largest_gap(output(spawning) / stored.max(), stored / stored.max(), relative=False)

    choice = closest(candidates(), misfit, SAME / 10)
    spawning, target = choice.candidate, "SSB" if stored is None else "the stored spawning output at age"
    guess = choice.guess(spawning["measure"].replace("_", " "), target)
    if stored is not None and stored.max() > 0 and not choice.exact:
        spawning = _as_stored(run, draft, stored, unit)
        guess = Guess(
            "no formula was found, so fecundity is each mature female's share of BAM's output", True
        )
    draft.set({"spawning": spawning})
    draft.guesses["spawning.measure"] = guess


def _as_stored(run: BamRun, draft: Draft, stored: np.ndarray, unit: str) -> dict[str, Any]:
    base, tables = draft.get("spawning"), draft.data.tables
    spawners: np.ndarray = np.ones((1, len(run.ages)))
    for table, key in ((FEMALE, "proportion_female"), (MATURITY, "maturity")):
        spawners = spawners * (tables[table] if table in tables else base[key])
    spawners = spawners[-len(stored) :]
    if np.any((spawners == 0) & (stored > 0)):
        spawners = np.atleast_2d((stored > 0).any(axis=0)).astype(float)
        base = {"time": base["time"], "proportion_female": 1.0, "maturity": listed(spawners[0])}
    each = np.maximum(stored, 0) / np.where(spawners > 0, spawners, np.inf) * run.fish_per_unit
    eggs: dict[str, Any] = {"coefficient": 1.0, "exponent": 0.0, "batches": listed(each[0])}
    if len(each) > 1:
        tables[FECUNDITY], eggs = as_typed(each), {"file": "fecundity.csv"}
    eggs |= {"divisor": run.fish_per_unit} if run.fish_per_unit != 1 else {}
    return {"measure": "fecundity"} | base | {"fecundity": eggs | {"unit": unit}}


def choose_equilibrium_years(run: BamRun, draft: Draft) -> None:
    """Unfished spawners per recruit show whose life history they rest on, where it changes by year."""
    life = draft.stock().prediction.life
    if not (varies(life.spawning_output) or varies(life.m)):
        return
    key, stored = (
        "life_history_years.unfished",
        run.number("BH.Phi0", "Phi0", "Ricker.Phi0") / run.fish_per_unit,
    )
    options: list[Changes] = [{key: years} for years in ("first", "last", "all")]
    if (vector := _stored_vector(run)) is not None:
        options.append({"spawning.equilibrium_output": [rounded(value) for value in vector]})
    choice = closest(
        options, lambda one: abs(draft.stock(one).state.unfished_spawners / stored - 1), SAME / 10
    )
    ((key, value),) = choice.candidate.items()
    draft.guess(key, value, *choice.guess("this", "unfished spawners per recruit"))
