"""Versions of a fitted stock, drawn from the normal approximation to its errors."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bam_py.arguments.progress import Progress
from bam_py.errors import InputError
from bam_py.fits.members import Members, Record, member_record
from bam_py.fits.recruitment_errors import (
    count_errors,
    drawn_errors,
    given_errors,
    with_linear_f,
    with_recruitment,
)
from bam_py.fits.solution import Solution
from bam_py.fits.uncertainty import STEP, Uncertainty

# Opposite draws should move ln SSB by opposite amounts. This is the most by which the two may fail to cancel.
LARGEST_BEND = np.log(2.0)
FEW = 0.01  # the share of impossible pairs that can simply be left out
# What the stock's dynamics give, where a collapse shows. The rest follows from the parameters directly.
_DYNAMIC = ("numbers", "ssb", "biomass", "recruits", "mean_recruits", "fishing_")


class CovarianceDraws(NamedTuple):
    members: Members
    words: str  # what they are
    warnings: list[str]


def covariance_draws(
    solution: Solution, uncertainty: Uncertainty, count: int, random: np.random.Generator, progress: Progress
) -> CovarianceDraws:
    """Normal draws of the parameters, kept within their bounds, each run through the whole model.

    Each also has its own errors in mean recruitment and in the late year classes.

    Where the likelihood is far from normal, a draw can give a stock that the data rule out, such as one that
    its initial F has wiped out. A few such draws are left out. If there are more, leaving them out would keep
    their near neighbours, so every draw takes its stock size from the delta method, as the intervals do.
    """
    slots = uncertainty.slots
    pairs = (count + 1) // 2
    try:
        root = np.linalg.cholesky(uncertainty.covariance)
    except np.linalg.LinAlgError:
        raise InputError("result", "the fit's covariance is not positive definite") from None
    # A step has a move for each parameter in `slots`, and then a shock for each error in recruitment.
    moves = random.standard_normal((pairs, len(slots))) @ root.T
    steps = np.c_[moves, random.standard_normal((pairs, count_errors(solution.layout)))]
    # Draws come in opposite pairs, which centres them on the estimates.
    steps = np.stack([steps, -steps], axis=1).reshape(2 * pairs, -1)
    # Predicting compositions would take a third of the time, and nothing here needs them.
    layout = solution.layout
    layout = replace(layout, inputs=layout.inputs._replace(compositions=(), length_edges=None))
    # Solved Fs are those of the fit's own stock. With the correction below, its catches could wipe it out.
    unmoved = Solution(layout, solution.values)
    if ramp := layout.spec.recruitment.bias_ramp:
        # The draws give a little-known year class its whole variance, so it needs the correction too.
        recruitment = layout.inputs.recruitment
        level = np.full_like(recruitment.series.shifts, ramp.height)
        layout = with_recruitment(layout, recruitment._replace(corrected=level))

    def record_at(step: np.ndarray) -> Record:
        values = solution.values.copy()
        values[slots] += step[: len(slots)]
        errors = drawn_errors(solution, step[len(slots) :])
        with np.errstate(all="ignore"):
            drawn = given_errors(Solution(layout, values), uncertainty.responses, errors)
            return member_record(with_linear_f(unmoved, drawn, errors))

    records: list[Record] = []
    for step in steps:
        progress("Drawing from the covariance", len(records), len(steps))
        records.append(record_at(step))
    centre = record_at(0 * steps[0])
    words = "draws from the fit's covariance"
    warnings = []
    # A late year class is lognormal by design, so the last year without any is judged.
    possible = _possible(records, centre, -1 - len(layout.spec.late_years))
    impossible = int((~possible).sum())
    if impossible > FEW * len(records):
        warnings.append(
            f"In {impossible // 2} of {pairs} pairs of draws from the fit's covariance, a stock collapses or "
            "strays far from any that fits the data, so the fit's errors are far from normal. Every draw "
            "therefore takes its stock size from the delta method, as the fit's intervals do. For advice, "
            "project an ensemble or a posterior instead."
        )
        words += ", with stock size by the delta method"
        records = [
            record | _first_order(centre, record_at, step)
            for record, step in zip(records, steps, strict=True)
        ]
        possible = np.array([_finite(record) for record in records])
    elif impossible:
        words += f" ({impossible} more are left out, with stocks that the data rule out)"
    kept = np.flatnonzero(possible)[:count]
    if not len(kept):
        raise InputError("result", "no draw from the fit's covariance gives a valid stock")
    members = Members.from_records(layout.assessment, range(len(kept)), [records[draw] for draw in kept])
    return CovarianceDraws(members, f"{len(kept)} {words}", warnings)


def _finite(record: Record) -> bool:
    return all(
        np.isfinite(values).all() for name, values in record.items() if not name.startswith("fishing_")
    )


def _possible(records: list[Record], centre: Record, year: int = -1) -> np.ndarray:
    """By draw. Both of a pair go together, so that those left stay centred."""
    with np.errstate(all="ignore"):
        moves = np.log([record["ssb"][year] / centre["ssb"][year] for record in records]).reshape(-1, 2)
        smooth = np.abs(moves.sum(axis=1)) < LARGEST_BEND
    return np.repeat(smooth & np.reshape([_finite(record) for record in records], (-1, 2)).all(axis=1), 2)


def _first_order(centre: Record, record_at: Callable[[np.ndarray], Record], step: np.ndarray) -> Record:
    """The dynamic quantities, with their logarithms moved in a straight line."""
    near = record_at(STEP * step)

    def extended(at_centre: np.ndarray, nearby: np.ndarray) -> np.ndarray:
        ratio = np.divide(nearby, at_centre, out=np.ones_like(at_centre), where=at_centre > 0)
        return at_centre * ratio ** (1 / STEP)

    moved = {name: extended(centre[name], near[name]) for name in centre if name.startswith(_DYNAMIC)}
    # A straight line can make far too much of a scarce old age, so the spawners' total follows its own.
    spawners = [record["numbers"] @ centre["spawning_output"] for record in (centre, near, moved)]
    moved["numbers"] = moved["numbers"] * extended(*map(np.asarray, spawners[:2])) / spawners[2]
    return moved
