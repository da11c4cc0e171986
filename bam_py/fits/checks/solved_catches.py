"""Signs that an F which is solved from the catch, or which follows effort, is not what was intended."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.f_years import effort_indices, f_years
from bam_py.fits.solution import Solution
from bam_py.formulas.lognormal import cv_of
from bam_py.wording import years_in_words

MISSED = 0.01  # the share of a catch that may go untaken without a word
LARGE_CV = 0.15


def _solved_fleets(solution: Solution) -> Iterator[tuple[str, np.ndarray]]:
    """Each one's name, and whether its F is solved in each year."""
    if solved := solution.layout.inputs.fishing.solved:
        names = list(solution.layout.spec.fleet)
        yield from ((names[row], years > 0) for row, years in zip(solved.fleets, solved.years, strict=True))


def catches_not_taken(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    for name, solved in _solved_fleets(solution):
        series = layout.catch_and_indices[f"fleet.{name}"]
        taken = solution.prediction.catch_and_indices[series.rows] / series.observed
        counted = layout.inputs.term_weights.catch_and_indices[series.rows] > 0
        if (missed := solved & counted & ~(np.abs(taken - 1) <= MISSED)).any():
            worst = np.flatnonzero(missed)[np.argmax(np.abs(taken[missed] - 1))]
            f = solution.prediction.stock.f[list(layout.spec.fleet).index(name), worst]
            yield (
                f"No F was found that takes the catch of fleet.{name} in "
                f"{years_in_words(series.years[missed])}. In {series.years[worst]} an F of {f:.2g} takes "
                f"{taken[worst]:.0%} of it. The stock is too small for these catches, so check them and "
                "their units, or remove `solve_f`."
            )


def uncertain_catches_taken_as_exact(solution: Solution) -> Iterator[str]:
    for name, solved in _solved_fleets(solution):
        series = solution.layout.catch_and_indices[f"fleet.{name}"]
        cv = cv_of(series.sd)
        if (loose := solved & (cv > LARGE_CV * 1.001)).any():
            yield (
                f"`fleet.{name}.solve_f` takes each catch as exact, but their CVs are up to "
                f"{cv[loose].max():.2g} in {years_in_words(series.years[loose])}. The fit cannot correct "
                "them, and its intervals leave that error out. Remove `solve_f`, or use an ensemble, which "
                "draws the catches."
            )


def f_without_data(solution: Solution) -> Iterator[str]:
    assessment = solution.layout.assessment
    spec = assessment.settings
    for name, fleet in spec.fleet.items():
        efforts = [assessment.data.indices[key] for key in effort_indices(assessment, name)]
        if not efforts or fleet.f_of or fleet.f_steps or fleet.constant_f:
            continue
        catches = [assessment.data.removals[one] for one in (name, spec.discards_of(name)) if one]
        known = {year for rows in (*efforts, *catches) for year in rows.years[rows.values > 0].tolist()}
        if unknown := f_years(assessment, name).parameters.keys() - known:
            yield (
                f"Fleet {name} has neither a catch nor a value of effort in {years_in_words(unknown)}, so "
                "little or nothing informs its F then. Give the effort, or an estimate of it with a wide CV."
            )


CHECKS = (catches_not_taken, uncertain_catches_taken_as_exact, f_without_data)
