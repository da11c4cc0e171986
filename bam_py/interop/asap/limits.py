"""What an ASAP file can ask for that a model here does not do, or does another way. Each is named."""

from collections.abc import Iterator

import numpy as np

from bam_py.errors import Problems
from bam_py.interop.asap.inputs import AsapInput
from bam_py.interop.asap.observations import Sampled, discards_of, landings_of, survey_of
from bam_py.wording import listed


def _series(given: AsapInput) -> dict[str, Sampled]:
    """Those whose ages ASAP fits."""
    series: dict[str, Sampled] = {}
    for n, fleet in enumerate(given.fleets, 1):
        series |= {
            f"the catch of fleet {n}": landings_of(fleet),
            f"the discards of fleet {n}": discards_of(fleet),
        }
    return series | {
        f"index {index.number}": survey_of(index) for index in given.indices if index.fits_shares
    }


def _years(sampled: Sampled, rows: np.ndarray) -> str:
    return listed([str(year) for year in sampled.samples.years[rows]])


def refuse_unsupported(given: AsapInput) -> None:
    problems = Problems()

    def refuse(item: str, cause: str) -> None:
        problems.add(f"{given.path}, {item}", cause)

    if given.ignores_starts:
        cause = "is on, so ASAP loads none of the starts, even for fixed parameters. That is not supported"
        refuse("the switch to ignore guesses", f"{cause}: set it to 0.")
    logged = {"the stock-recruit scale": given.scale.start, "steepness": given.steepness.start}
    logged["first-year numbers"] = float(given.first_numbers[0 if given.toward_starts else 1 :].min())
    logged |= {f"first-year F of fleet {n}": fleet.first_f.start for n, fleet in enumerate(given.fleets, 1)}
    logged |= {f"catchability of index {index.number}": index.q.start for index in given.indices}
    curves = {f"selectivity block {n}": curve for n, curve in enumerate(given.blocks, 1)}
    curves |= {f"the selectivity of index {index.number}": index.curve for index in given.indices}
    for name, curve in curves.items():
        logged[f"{name}, which has a lambda"] = min(
            (one.start for one in curve.parameters if one.penalised), default=1
        )
    for name in (name for name, start in logged.items() if start <= 0):
        refuse(f"the start of {name}", "must be above 0, since its logarithm is taken.")
    for index in given.indices:
        years = index.samples.years
        if not len(years):
            refuse(f"index {index.number}", "is switched on, but has no value above 0.")
        elif len(set(years.tolist())) < len(years):
            refuse(f"index {index.number}", f"has two values for {np.bincount(years).argmax()}; keep one.")
        elif index.q_steps.estimated and np.any(np.diff(years) < 0):
            refuse(f"index {index.number}", "has catchability deviations, so its years must be in order.")
    for name, sampled in _series(given).items():
        size = sampled.samples.sample_size
        shares = sampled.samples.shares
        if np.any(negative := ((size > 0) & (shares < 0).any(axis=1)) | ((size < 0) & shares.any(axis=1))):
            cause = f"ASAP would fit a negative proportion or sample size, in {_years(sampled, negative)}."
            refuse(name, f"{cause} To leave a year's ages out, give it a sample size of 0.")
    problems.raise_any()


def _on_non_directed_fleets(given: AsapInput) -> Iterator[str]:
    held = {str(n): fleet for n, fleet in enumerate(given.fleets, 1) if not fleet.directed}
    if len(held) == len(given.fleets):
        yield "No fleet is directed, which would leave no reference points. Here all are taken as directed."
    elif held:
        yield (
            f"Fleet {listed(list(held))} is not directed, so it has `bycatch = true`: reference points and "
            "projections hold it at its last F. The reported F leaves it out, whereas ASAP's includes it, so "
            "F, the reference Fs and their ratio are not ASAP's."
        )
        if releasing := [n for n, fleet in held.items() if fleet.released[-1].any()]:
            yield (
                f"ASAP's reference points leave out the dead discards of fleet {listed(releasing)}, which is "
                "not directed. Here they count, so F30 and F40 are lower."
            )


def remarks_on(given: AsapInput) -> list[str]:
    remarks = []
    if unused := sorted(set(range(1, given.indices_available + 1)) - {one.number for one in given.indices}):
        remarks.append(f"Indices that the file switches off are left out: {listed(list(map(str, unused)))}.")
    for name, sampled in _series(given).items():
        if np.any(lost := sampled.totals != sampled.samples.totals):
            remarks.append(
                f"ASAP can predict none of {name} in {_years(sampled, lost)}, given the shares released, "
                "the release mortality and the weights. It does not remove those fish, so they are left out."
            )
    remarks += _on_non_directed_fleets(given)
    if given.f_weighting != 1:
        remarks.append(
            "F is weighted by numbers or biomass. For its reference points ASAP takes one year's survival "
            "as the numbers at each age. Here they have the last year's weights, like the F that is set "
            "against them, so F30 and F40 differ from ASAP's."
        )
    if any(fleet.f_steps.estimated and not fleet.landings.totals.all() for fleet in given.fleets):
        remarks.append(
            "ASAP fits a catch of zero, but lets ln F move by at most 15 a year. The steps have no limit "
            "here, so a fit may reach a lower objective than ASAP's."
        )
    return remarks
