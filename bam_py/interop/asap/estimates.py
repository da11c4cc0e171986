"""ASAP's estimates, from its .rdat or its .par, and under the names of a model's parameters."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.assembly.recruitment import INITIAL_NUMBERS
from bam_py.errors import InputError
from bam_py.fits.solution import Solution
from bam_py.formulas.structure import Structure
from bam_py.interop.admb import Par
from bam_py.interop.asap.curves import OUR_FORMS, curve_values, parameter_names, recovered
from bam_py.interop.asap.inputs import AsapCurve, AsapInput
from bam_py.interop.asap.observations import fish_per_unit, paired
from bam_py.interop.asap.results import Results
from bam_py.model.year import Rates, year_per_recruit
from bam_py.spec.deviations import RECRUITMENT
from bam_py.spec.fields import by_year
from bam_py.spec.schema import ModelFile
from bam_py.wording import listed

_SMALLEST = 1e-300
_HARMLESS = 1e-3  # a change in the objective


class Estimates(NamedTuple):
    """In the file's own units."""

    blocks: list[np.ndarray]  # each curve's parameters
    index_curves: list[np.ndarray]
    log_f: np.ndarray  # [fleet, year]
    log_numbers: np.ndarray  # of the first year
    deviations: np.ndarray
    log_q: list[np.ndarray]  # for each value of each index
    log_r0: float
    steepness: float


def log_r0(given: AsapInput, log_scale: float) -> float:
    """Unfished SSB rests on the last year's life history."""
    if given.scale_is_r0:
        return log_scale
    unfished = Rates(given.m[-1], given.spawning_output[-1], given.spawning_time)
    return log_scale - float(np.log(year_per_recruit(Structure(given.m.shape[1]), unfished).ssb))


def _log(values: np.ndarray | float) -> np.ndarray:
    return np.log(np.maximum(values, _SMALLEST))


def _starts(curve: AsapCurve) -> np.ndarray:
    return np.array([parameter.start for parameter in curve.parameters])


def from_results(given: AsapInput, results: Results) -> Estimates:
    used = np.array([fleet.blocks for fleet in results.input.fleets])
    blocks = [
        recovered(curve, results.fleet_selectivity[used == number][0])[0]
        if number in used
        else _starts(curve)
        for number, curve in enumerate(given.blocks, 1)
    ]
    index_curves = [
        _starts(index.curve) if index.fleet else recovered(index.curve, stored)[0]
        for index, stored in zip(given.indices, results.index_selectivity, strict=True)
    ]
    return Estimates(
        blocks=blocks,
        index_curves=index_curves,
        log_f=_log(results.f),
        log_numbers=_log(results.numbers[0]),
        deviations=results.deviations,
        log_q=[
            np.resize(_log(q), len(index.samples.years))
            for index, q in zip(given.indices, results.q, strict=True)
        ],
        log_r0=float(_log(results.r0)),
        steepness=results.steepness,
    )


def from_par(given: AsapInput, par: Par, path: Path) -> Estimates:
    def values(name: str, count: int) -> np.ndarray:
        parts = [part.ravel() for key, part in par.parameters.items() if key.partition("[")[0] == name]
        found = np.concatenate([np.zeros(0), *parts])
        if len(found) != count or not np.isfinite(found).all():
            raise InputError(path, f"{name} should have {count} values, to be of {given.path.name}.")
        return found

    def pieces(name: str, counts: list[int]) -> list[np.ndarray]:
        return np.split(values(name, sum(counts)), np.cumsum(counts, dtype=int))[:-1]

    def walks(stem: str, lengths: list[int]) -> list[np.ndarray]:
        steps = pieces(f"{stem}_devs", [length - 1 for length in lengths])
        firsts = values(f"{stem}_year1", len(lengths))
        return [np.cumsum(np.r_[first, later]) for first, later in zip(firsts, steps, strict=True)]

    return Estimates(
        blocks=pieces("sel_params", [len(curve.parameters) for curve in given.blocks]),
        index_curves=pieces("index_sel_params", [len(index.curve.parameters) for index in given.indices]),
        log_f=np.array(walks("log_Fmult", [len(given.years)] * len(given.fleets))),
        log_numbers=_log(given.first_numbers) + np.r_[0.0, values("log_N_year1_devs", len(given.ages) - 1)],
        deviations=values("log_recruit_devs", len(given.years)),
        log_q=walks("log_q", [len(index.samples.years) for index in given.indices]),
        log_r0=log_r0(given, float(values("log_SR_scaler", 1)[0])),
        steepness=float(values("SR_steepness", 1)[0]),
    )


def same_run(given: AsapInput, first: Estimates, second: Estimates) -> bool:
    """Whether they agree to the seven digits of an .rdat, with room to spare."""

    def comparable(one: Estimates) -> np.ndarray:
        curves = zip(given.blocks, one.blocks, strict=True)
        shapes = [curve_values(curve.form, parameters, len(given.ages)) for curve, parameters in curves]
        parts = (
            one.log_f.ravel(),
            one.log_numbers[1:],
            one.deviations,
            *one.log_q,
            np.array([one.log_r0]),
            *shapes,
        )
        return np.hstack(parts)

    return bool(np.abs(comparable(first) - comparable(second)).max() < 1e-5)


def named_estimates(layout: Layout, given: AsapInput, estimates: Estimates) -> dict[str, float]:
    """A value for each parameter that the model estimates."""
    spec = layout.spec
    table = layout.parameters
    pairs = paired(spec, given)
    log_unit = float(np.log(fish_per_unit(spec)))
    found = {"recruitment.log_r0": estimates.log_r0 + log_unit, "recruitment.steepness": estimates.steepness}
    found |= _labelled(RECRUITMENT, given.years, estimates.deviations)
    found |= _labelled(INITIAL_NUMBERS, spec.all_ages, estimates.log_numbers + log_unit)
    for name, n in pairs.fleets.items():
        found |= _labelled(f"fleet.{name}.log_f", given.years, estimates.log_f[n])
        ours = by_year(spec.selectivity_of(spec.fleet[name]), np.array(given.years)).tolist()
        for curve, block in dict(zip(ours, given.fleets[n].blocks.tolist(), strict=True)).items():
            found |= _of_curve(spec, curve, given.blocks[block - 1], estimates.blocks[block - 1])
    for name, n in pairs.indices.items():
        index = given.indices[n]
        log_q = estimates.log_q[n]
        found[f"index.{name}.log_q"] = float(log_q[0]) - (0.0 if index.total_in_weight else log_unit)
        found |= _labelled(
            f"index.{name}.q_random_walk.step", index.samples.years[1:].tolist(), np.diff(log_q)
        )
        for curve in () if index.fleet else (spec.index[name].selectivity or {}).values():
            found |= _of_curve(spec, curve, index.curve, estimates.index_curves[n])
    wanted = [name for name, free in zip(table.names, table.estimated, strict=True) if free]
    if lacking := [name for name in wanted if name not in found]:
        raise InputError(
            given.path, f"ASAP has no estimate for {listed(lacking)}, which the model estimates."
        )
    return {name: found[name] for name in wanted}


def within_bounds(layout: Layout, estimates: dict[str, float]) -> tuple[dict[str, float], list[str]]:
    """ASAP lets R0 or a selectivity run on where it no longer matters. Also, those moves that do matter."""
    table = layout.parameters
    exact = np.array(list(map(estimates.get, table.names, table.start)))
    bounded = np.where(table.estimated, np.clip(exact, table.lower, table.upper), exact)
    harmless = abs(Solution(layout, bounded).objective - Solution(layout, exact).objective) < _HARMLESS
    moved = [] if harmless else [table.names[slot] for slot in np.flatnonzero(bounded != exact)]
    return {name: float(bounded[table.slots[name]]) for name in estimates}, moved


def _labelled(key: str, labels: range | list[int], values: np.ndarray) -> dict[str, float]:
    return {f"{key}[{label}]": value for label, value in zip(labels, values.tolist(), strict=True)}


def _of_curve(spec: ModelFile, name: str, curve: AsapCurve, values: np.ndarray) -> dict[str, float]:
    if spec.selectivity[name].form != OUR_FORMS[curve.form]:
        return {}
    keys = parameter_names(curve.form, spec.all_ages)
    return {f"selectivity.{name}.{key}": value for key, value in zip(keys, values.tolist(), strict=True)}
