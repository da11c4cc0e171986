"""The files of one ASAP run: the one that was named, and those beside it that belong to it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bam_py.errors import InputError
from bam_py.interop.admb import read_par
from bam_py.interop.asap.dat import is_dat, read_dat
from bam_py.interop.asap.estimates import Estimates, from_par, from_results, same_run
from bam_py.interop.asap.inputs import AsapCurve, AsapInput, AsapSamples, Setting
from bam_py.interop.asap.results import Results, is_results, read_results
from bam_py.interop.r_save import is_r_save
from bam_py.interop.rdat import MOST_BYTES, read_rdat
from bam_py.io.text import decode, read_bytes
from bam_py.wording import listed

MOST_NEIGHBOURS = 12  # of other names, to try by their content
# Relative and absolute. An .rdat has seven digits, and a retrospective runs on a rounded copy of the .dat.
_SAME_DIGITS = (2e-6, 0.0)
_SAME_RUN = (1e-3, 1e-4)
_FIRST_PEEL = "_000"  # what ASAP's retrospective adds to the name of the run with all years


@dataclass(eq=False)
class AsapRun:
    input: AsapInput
    sources: list[Path]
    results: Results | None = None
    estimates: Estimates | None = None
    objective: float = np.nan
    input_from_results: bool = False
    remarks: list[str] = field(default_factory=list)


def is_asap(path: str | Path) -> bool:
    """Whether the content is ASAP's input or its results, and not BAM's."""
    raw = read_bytes(path, MOST_BYTES)
    if is_r_save(raw):
        return is_results(read_rdat(path))
    text = decode(raw, str(path))
    return "nselblocks" in text or is_dat(text)


def read_input(path: str | Path) -> AsapInput:
    """From either kind of file, alone."""
    found = _read(Path(path))
    return found.input if isinstance(found, Results) else found


def open_run(path: str | Path) -> AsapRun:
    """The named file always decides what the input is."""
    path = Path(path)
    named = _read(path)
    run = AsapRun(named.input if isinstance(named, Results) else named, [path])
    if isinstance(named, Results):
        run.results = named
        run.input_from_results = True
    for other in _neighbours(path, ".dat" if run.results else ".rdat"):
        if _joined(run, other, _stem(other) == _stem(path)):
            run.sources.append(other)
            break
    run.remarks += run.input.remarks
    if run.results:
        run.estimates = from_results(run.input, run.results)
        run.objective = run.results.terms.get("total", np.nan)
    for other in _neighbours(path, ".par"):
        if _stem(other) in map(_stem, run.sources) and _took_par(run, other):
            run.sources.append(other)
            break
    return run


def _read(path: Path) -> AsapInput | Results:
    raw = read_bytes(path, MOST_BYTES)
    if not is_r_save(raw) and is_dat(decode(raw, str(path))):
        return read_dat(path)
    return read_results(read_rdat(path), path)


def _stem(path: Path) -> str:
    return path.stem.casefold().removesuffix(_FIRST_PEEL)


def _neighbours(path: Path, suffix: str) -> list[Path]:
    """Those of the same name first. Many files of other names are a collection, and not one run."""
    try:
        found = sorted(other for other in path.parent.iterdir() if other.suffix.lower() == suffix)
    except OSError:
        return []
    found = [other for other in found if other.name != path.name and other.is_file()]
    alike = [other for other in found if _stem(other) == _stem(path)]
    return alike or (found if len(found) <= MOST_NEIGHBOURS else [])


def _joined(run: AsapRun, path: Path, same_name: bool) -> bool:
    """Adds the results to an input, or the input to results. A file of another name must match."""
    try:
        other = _read(path) if is_asap(path) else None
    except InputError as error:
        run.remarks += [f"{path.name} was not used: {error}"] if same_name else []
        return False
    if isinstance(other, Results) and run.results is None:
        stated = run.input
        results = other
    elif isinstance(other, AsapInput) and run.results is not None:
        stated = other
        results = run.results
    else:
        return False
    if _shape(stated) != _shape(results.input):
        run.remarks += [f"{path.name} was not used: its years, ages or series differ."] if same_name else []
        return False
    differing = _differences(stated, results.input, _SAME_RUN)
    if not _differences(stated, results.input, _SAME_DIGITS):
        run.input = stated
        run.results = results
        run.input_from_results = False
    elif not differing:
        run.input = _with_names(run.input, stated)
        run.results = results
    elif same_name:
        run.remarks.append(
            f"{stated.path.name} is NOT the input that gave {results.input.path.name}: they differ in "
            f"{listed(differing)}. The model follows {run.input.path.name}."
        )
        run.input = _with_names(run.input, stated)
        run.results = results
    return same_name or not differing


def _with_names(given: AsapInput, named: AsapInput) -> AsapInput:
    fleets = tuple(
        replace(one, name=other.name) for one, other in zip(given.fleets, named.fleets, strict=True)
    )
    indices = tuple(
        replace(one, name=other.name) for one, other in zip(given.indices, named.indices, strict=True)
    )
    return replace(given, title=named.title, fleets=fleets, indices=indices)


def _took_par(run: AsapRun, path: Path) -> bool:
    """A .par has more digits than an .rdat, and stands in for one that ASAP was not asked to write."""
    try:
        par = read_par(path)
        estimates = from_par(run.input, par, path)
    except InputError as error:
        run.remarks.append(f"{path.name} was not used: {error}")
        return False
    if run.estimates is not None and not same_run(run.input, run.estimates, estimates):
        run.remarks.append(f"{path.name} was not used: its estimates are not those of the .rdat.")
        return False
    run.estimates = estimates
    # Older versions of ADMB print six digits of it.
    if float(f"{par.objective:.6g}") != par.objective or (run.results is None and abs(par.objective) < 1e4):
        run.objective = par.objective
    elif run.results is None:
        run.remarks.append(
            f"{path.name} gives the objective as {par.objective:g}, too few digits to confirm it."
        )
    return True


def _shape(given: AsapInput) -> tuple[object, ...]:
    return (
        given.years,
        given.ages,
        len(given.fleets),
        len(given.blocks),
        [index.number for index in given.indices],
    )


def _differences(first: AsapInput, second: AsapInput, tolerance: tuple[float, float]) -> list[str]:
    def same(one: object, other: object) -> bool:
        a = np.ravel(np.array(one, dtype=float))
        b = np.ravel(np.array(other, dtype=float))
        return a.shape == b.shape and np.allclose(a, b, *tolerance, equal_nan=True)

    pairs = zip(_facts(first), _facts(second), strict=True)
    return list(dict.fromkeys(name for (name, one), (_, other) in pairs if not same(one, other)))


def _facts(given: AsapInput) -> Iterator[tuple[str, object]]:
    """What both kinds of file state, and what bears on the objective or the results."""

    def of_samples(samples: AsapSamples, with_ages: bool = True) -> np.ndarray:
        order = np.argsort(samples.years)
        ages = (samples.shares * samples.sample_size[:, None])[order].ravel() if with_ages else ()
        return np.hstack(
            [samples.years[order], samples.totals[order], samples.cv[order], samples.weight, ages]
        )

    def of_settings(*settings: Setting) -> list[tuple[float, ...]]:
        return [(one.start, one.estimated, one.weight, one.cv if one.penalised else 0.0) for one in settings]

    def of_curve(curve: AsapCurve) -> list[tuple[float, ...]]:
        return of_settings(*curve.parameters)

    yield "M", given.m
    yield "maturity", given.maturity
    yield "the weights at age", (given.spawning_weight, given.january_weight)
    yield "the time of spawning", given.spawning_time
    yield (
        "the options",
        (*given.f_ages, given.f_weighting, given.f_ceiling, given.constants, given.toward_starts),
    )
    yield "the options", (given.maturity_is_output, given.scale_is_r0, given.ignores_starts)
    yield "recruitment's settings", given.recruitment_cv
    yield "recruitment's settings", of_settings(given.recruitment, given.scale, given.steepness)
    yield "the first year's numbers", given.first_numbers
    yield "the first year's numbers", of_settings(given.first_numbers_deviations)
    for curve in given.blocks:
        yield "the fleets' selectivity", of_curve(curve)
    for fleet in given.fleets:
        yield "the fleets' selectivity", fleet.blocks
        yield "the fleets' settings", (*fleet.ages, fleet.release_mortality, fleet.directed)
        yield "the fleets' settings", of_settings(fleet.first_f, fleet.f_steps)
        yield "the shares released", fleet.released
        for name, samples in (("the catch", fleet.landings), ("the discards", fleet.discards)):
            yield name, of_samples(samples)
            yield "the weights at age", samples.weight_at_age
    for index in given.indices:
        yield "the indices' months", index.month
        yield (
            "the indices' settings",
            (*index.ages, index.fleet or 0, index.total_in_weight, index.fits_shares),
        )
        yield "the indices' settings", of_settings(index.q, index.q_steps)
        yield "the indices' selectivity", [] if index.fleet else of_curve(index.curve)
        yield "the indices' data", of_samples(index.samples, index.fits_shares)
        yield "the weights at age", index.samples.weight_at_age
