"""Observations that have no say in the fit, and years of the model that no observation reaches."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bam_py.fits.checks.rows import Samples, compositions, in_years, numbers_listed, series
from bam_py.fits.checks.yearly_samples import by_year
from bam_py.fits.solution import Solution
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.spec.assessment import Assessment
from bam_py.spec.named_tables import table_homes
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Composition
from bam_py.wording import listed, years_in_words

LONGEST_BLIND_SPELL = 2  # years
# The data's information on a deviation, over the penalty's. At 2 they remove two thirds of its variance.
WELL_SEEN = 2.0
PLAINLY_SEEN = 10.0  # for starting values, at which selectivity is only a guess
NOTABLE_CATCH = 0.1  # of a series' mean
NEW_YEARS = 3  # in which a forgotten sample size can move status
_NO_SIZE = "no sample size"
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls")
_STEP = 1e-3


def vague_series(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    data = solution.layout.assessment.data
    vague = [
        f"{section}.{name}"
        for section, tables in (("fleet", data.removals), ("index", data.indices))
        for name, rows in tables.items()
        if getattr(spec, section)[name].multiplier and len(cv := rows.cv[rows.values > 0]) and cv.min() >= 1
    ]
    if vague:
        yield f"Every CV of {listed(vague)} is 1 or more. A CV is a fraction: 0.05 for 5%."
    samples = list(map(by_year, compositions(solution)))
    heard = [one for one in samples if one.size.max() * one.stated.weight > 1]
    for sample in samples:
        if sample.stated.likelihood != "logistic_normal" and not any(
            _continues(spec, sample, other) for other in heard
        ):
            yield (
                f"Every `sample_size` of {sample.key} ({sample.file}) is 1 or less, after its `weight`, so "
                "it has next to no say. Give the number of trips or independent samples."
            )


def _continues(spec: ModelFile, sample: Samples, other: Samples) -> bool:
    """Whether it is that composition in any season, or holds a few more of the fish that were aged for it."""

    def source(stated: Composition) -> tuple[object, ...]:
        return stated.kind, stated.sex, spec.selectivity_of(stated), spec.fish_of(stated)

    is_more = sample.stated.kind == "age_at_length" and source(sample.stated) == source(other.stated)
    is_other_season = sample.stated.part_of is not None and sample.stated.part_of == other.stated.part_of
    return is_more or is_other_season or sample.key == other.key


def unfitted_compositions(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    unfitted = [
        f"composition.{name}"
        for name, placed in layout.compositions.items()
        if not placed.fitted.any()
        and layout.spec.composition[name].multiplier
        and name not in layout.assessment.unobserved
    ]
    if unfitted:
        yield f"No year of {listed(unfitted)} is fitted. Check the sample sizes and `min_sample_size`."
    for name, reasons in _rows_left_out(solution).items():
        unsized = reasons.get(_NO_SIZE, np.zeros(0))
        if len(unsized) and unsized[-1] > layout.spec.years[1] - NEW_YEARS:
            yield f"composition.{name} has no sample size, so no fit, in {years_in_words(unsized)}."


def _rows_left_out(solution: Solution) -> dict[str, dict[str, np.ndarray]]:
    """The years that are not fitted, by their reason, for each composition that is fitted in others."""
    layout = solution.layout
    found = {}
    for name, rows in layout.assessment.data.compositions.items():
        stated = layout.spec.composition[name]
        if rows.shares is not None and stated.multiplier and layout.compositions[name].fitted.any():
            has_fish = rows.shares.sum(axis=1) > 0
            size = rows.sample_size
            reasons = {
                _NO_SIZE: has_fish & np.isnan(size),
                "a sample size of 0": has_fish & (size == 0),
                "no fish in any bin": ~has_fish & (size > 0),
                "below `min_sample_size`": has_fish & (size > 0) & (size < stated.min_sample_size),
            }
            found[name] = {reason: rows.years[which] for reason, which in reasons.items() if which.any()}
    return found


def rows_passed_over(solution: Solution) -> Iterator[str]:
    said = " ".join(unfitted_compositions(solution))
    parts = [
        f"composition.{name} in {years_in_words(years)} ({reason})"
        for name, reasons in _rows_left_out(solution).items()
        for reason, years in reasons.items()
        if reason != _NO_SIZE or f"composition.{name} has" not in said
    ]
    if parts:
        yield f"These rows are not fitted: {'; '.join(parts)}."


def unread_tables(solution: Solution) -> Iterator[str]:
    """Tables that lie where a composition's or a mean length's would be found, had it been declared."""
    for section in ("composition", "mean_length"):
        yield from _unread(solution.layout.assessment, section)


def _unread(assessment: Assessment, section: str) -> Iterator[str]:
    folder = assessment.folder
    homes = table_homes(assessment.settings)
    named = {file for home in homes.values() for file in home.files}
    paths = [folder / file.replace("\\", "/").partition("#")[0] for file in named if file]
    read = [path for path in paths if path.is_file()]
    # One that the file declares has been dropped on purpose, by a peel or a sensitivity run.
    declared = {line.strip().partition("]")[0] for line in assessment.text.splitlines()}
    unread = [
        path.relative_to(folder).as_posix()
        for path in sorted((folder / f"{section}s").glob("[!.~]*"))
        if path.is_file()
        and path.suffix.lower() in _TABLE_ENDINGS
        and f"[{section}.{path.stem}" not in declared
        and not any(path.samefile(file) for file in read)
    ]
    if unread:
        yield f"No [{section}] section reads {listed(unread)}."


def indices_that_only_set_q(solution: Solution) -> Iterator[str]:
    """A value with a free catchability to itself is matched exactly, whatever the stock."""
    layout = solution.layout
    table = solution.layout.parameters
    q = layout.inputs.catchability.q
    log_q = q.block
    # A period with a free offset has a catchability to itself.
    if q.period_offset:
        offsets = np.column_stack(q.period_offset)
        latest = np.where(table.estimated[offsets], offsets, 0).max(axis=1)
        log_q = np.where(latest > 0, latest, log_q)
    first = layout.inputs.rows.indices.start
    used = {}
    for name, stated in layout.spec.index.items():
        placed = layout.catch_and_indices[f"index.{name}"]
        if stated.multiplier:
            slots = log_q[placed.rows.start - first : placed.rows.stop - first]
            used[name] = (placed.years[placed.fitted], slots[placed.fitted])

    def is_free(slot: int) -> bool:
        return bool(table.estimated[slot]) and table.priors[slot] is None

    for name, (years, slots) in used.items():
        shapes = [table.slots.get(f"index.{name}.{key}") for key in ("q_trend.rate", "q_density.exponent")]
        spare = sum(slot is not None and is_free(slot) for slot in shapes)
        for slot in filter(is_free, np.unique(slots).tolist()):
            if sum((others == slot).sum() for _, others in used.values()) <= 1 + spare:
                yield (
                    f"index.{name} ({in_years(years[slots == slot])}) says nothing about the stock, because "
                    "its catchability is free to match it exactly. It needs more years, or a value or a "
                    f"prior for `{table.names[slot]}`."
                )


def catches_that_nobody_took(solution: Solution) -> Iterator[str]:
    """Landings and discards that share an F both come of it, though a zero or a blank is not fitted.

    Discards are often not observed in every year, so for them only a stated zero counts.
    """
    layout = solution.layout
    spec = layout.spec
    by_effort = {index.fleet for index in spec.index.values() if index.units == "effort"}
    for discards, stated in spec.fleet.items():
        for name in (stated.f_of, discards) if stated.f_of else ():
            placed = layout.catch_and_indices[f"fleet.{name}"]
            if not placed.fitted.any():
                continue
            predicted = solution.prediction.catch_and_indices[placed.rows]
            may_be_blank = name == discards or name in by_effort or spec.fleet[name].pooled
            none = ~placed.fitted & (placed.observed == 0 if may_be_blank else True)
            none &= layout.inputs.fishing.fished[list(spec.fleet).index(name)] > 0
            if (wrong := none & (predicted > NOTABLE_CATCH * predicted[placed.fitted].mean())).any():
                key = f"{discards}.{'released_file' if stated.released_file else 'released'}"
                if spec.fleet[stated.f_of or ""].retention:
                    key = f"{stated.f_of}.retention"
                yield (
                    f"fleet.{name} has no catch in {years_in_words(placed.years[wrong])}, yet the model "
                    f"takes one, since {discards} shares the F of {stated.f_of}. If "
                    f"{'no' if name == discards else 'every'} fish was released then, say so in "
                    f"`fleet.{key}`."
                )


def years_without_data(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    last = spec.years[1]
    # A sex ratio alone says next to nothing of the stock's size.
    observed = [one.years[-1] for one in compositions(solution) if one.stated.kind != "sex"]
    observed += [one.years[-1] for one in series(solution, "index")]
    if solution.layout.assessment.unobserved:
        return
    if not observed:
        yield "No index or composition is fitted, so status rests on the catches and the priors alone."
    elif last - max(observed) > LONGEST_BLIND_SPELL:
        yield (
            f"No index or composition is fitted after {max(observed)}, though `years` ends in {last}. Status "
            f"is a forecast from the catches of those {last - max(observed)} years, at average recruitment."
        )


def year_classes_without_deviations(solution: Solution, limit: float) -> Iterator[str]:
    """After an update, `deviation_years` may end before year classes that the new data show."""
    spec = solution.layout.spec
    if not spec.deviation_years:
        return
    later = np.arange(spec.deviation_years[-1] + 1, spec.years[1] + 1)
    if len(seen := later[_information(solution, later) * solution.state.sigma**2 > limit]):
        yield (
            f"The data show the recruits of {numbers_listed(seen)}, but `recruitment.deviation_years` ends "
            f"in {spec.deviation_years[-1]}, so the model holds them at the average. That can bias status. "
            f"End it in {seen[-1]} or later."
        )


def _information(solution: Solution, years: np.ndarray) -> np.ndarray:
    """Fisher's, in the indices and compositions, on the log recruitment of each of `years`."""
    if not len(years):
        return np.zeros(0)
    layout = solution.layout
    stated = solution.layout.inputs.recruitment
    # Every year takes its deviation from new slots at the end of the vector, so that one can be moved alone.
    rows = years - layout.spec.years[0]
    count = len(stated.estimated)
    added = np.isin(np.arange(count), rows)
    freed = stated._replace(
        deviations=len(solution.values) + np.arange(count),
        estimated=np.maximum(stated.estimated, added),
        sum_to_zero=0.0,
        recent_mean=None,
    )
    layout = replace(layout, inputs=layout.inputs._replace(recruitment=freed))
    deviations = np.where(added, np.log(solution.state.bias), solution.state.deviations)

    def moved(step: np.ndarray | float) -> Solution:
        return Solution(layout, np.r_[solution.values, deviations + step])

    centre = moved(0.0)
    information = np.zeros(len(years))
    for at, row in enumerate(rows):
        other = moved(_STEP * (np.arange(count) == row))
        for before, after in zip(series(centre, "index"), series(other, "index"), strict=True):
            multiplier = layout.spec.index[before.key.partition(".")[2]].multiplier
            information[at] += multiplier * np.sum(
                (np.log(after.predicted / before.predicted) / before.sd) ** 2
            )
        for old, new in zip(compositions(centre), compositions(other), strict=True):
            dispersion = solution.values[layout.compositions[old.key.partition(".")[2]].dispersion]
            size = (old.size * old.stated.weight)[:, None]
            variance = LIKELIHOODS[old.stated.likelihood].variance(old.predicted, size, dispersion)
            squares = (new.predicted - old.predicted) ** 2 * (1 - old.predicted) / variance
            information[at] += old.stated.multiplier * squares[variance > 0].sum()
    return information / _STEP**2


CHECKS = (
    vague_series,
    unfitted_compositions,
    unread_tables,
    indices_that_only_set_q,
    catches_that_nobody_took,
    years_without_data,
)
NOTES = (rows_passed_over,)
