"""The parts of ASAP's objective that depend on no parameter, and that belong to nothing in the model.

They come from series that can predict nothing, rows without fish, and priors on parameters without effect.
They are worked out from the input alone, never from ASAP's results.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bam_py.formulas.compositions import LIKELIHOODS, PLAIN_FLOOR, Sample
from bam_py.formulas.lognormal import HALF_LOG_TWO_PI, log_sd, residual
from bam_py.interop.asap.inputs import BY_AGE, AsapCurve, AsapFleet, AsapInput, Setting
from bam_py.interop.asap.observations import Sampled, discards_of, landings_of, survey_of

LIKELIHOOD = "plain_multinomial"
CATCH_OFFSET = 1e-5


def fits_discards(fleet: AsapFleet) -> bool:
    return bool(fleet.released.any() and fleet.release_mortality > 0)


def unused_parameters(curve: AsapCurve, ages: tuple[int, int]) -> list[int]:
    """The positions of an index's values at age that lie outside its ages."""
    by_age = range(len(curve.parameters)) if curve.form == BY_AGE else ()
    return [position for position in by_age if not ages[0] <= position + 1 <= ages[1]]


def extra_constants(given: AsapInput) -> dict[str, float]:
    """By the name of ASAP's term."""
    totals: dict[str, float] = defaultdict(float)
    for term, value in _parts(given):
        totals[term] += float(value)
    return {term: value for term, value in totals.items() if abs(value) > 1e-9}


def _parts(given: AsapInput) -> Iterator[tuple[str, float]]:
    full = given.constants
    for fleet in given.fleets:
        landings = landings_of(fleet)
        discards = discards_of(fleet)
        lost = fleet.landings.totals[landings.totals != fleet.landings.totals]
        yield "catch.total", fleet.landings.weight * (_unpredicted(landings) + full * _of_values(lost))
        # Of the discards, ASAP keeps only the last year's constant.
        last = fleet.discards.totals[fleet.discards.totals > 0][-1:]
        spread = 0.0 if fits_discards(fleet) else np.log(log_sd(fleet.discards.cv)).sum()
        yield (
            "discard.total",
            fleet.discards.weight * (_unpredicted(discards) + spread + full * _of_values(last)),
        )
        yield "catch.age.comp", _of_ages(landings, full)
        yield "discards.age.comp", _of_ages(discards, full)
    for number, curve in enumerate(given.blocks, 1):
        if not any(number in fleet.blocks for fleet in given.fleets):
            yield "sel.param.total", sum(_at_start(parameter, full) for parameter in curve.parameters)
    for index in given.indices:
        parameters = index.curve.parameters
        for position in range(len(parameters)) if index.fleet else unused_parameters(index.curve, index.ages):
            yield "index.sel.param.total", _at_start(parameters[position], full)
        if index.fits_shares:
            yield "index.age.comp", _of_ages(survey_of(index), full)
        if len(index.samples.years) == 1:
            yield "q.devs", _at_start(index.q_steps._replace(start=1.0), full)


def _of_values(values: np.ndarray) -> float:
    return float((HALF_LOG_TWO_PI + np.log(values)).sum())


def _unpredicted(sampled: Sampled) -> float:
    lost = sampled.samples.totals - sampled.totals
    return float(0.5 * (residual(lost, 0 * lost, log_sd(sampled.samples.cv), CATCH_OFFSET) ** 2).sum())


def _at_start(parameter: Setting, full: bool) -> float:
    """The prior on a parameter that nothing moves from its start."""
    if not parameter.penalised:
        return 0.0
    return parameter.weight * (
        float(np.log(log_sd(parameter.cv))) + full * _of_values(np.array([parameter.start]))
    )


def factorials(shares: np.ndarray, size: np.ndarray) -> float:
    """The multinomial's constant, over the rows that have a sample size."""
    sample = Sample(shares[size > 0], size[size > 0, None], np.ones_like(shares[size > 0]), 0.0)
    return float(LIKELIHOODS[LIKELIHOOD].constant(sample, rounded=True).sum())


def _of_ages(sampled: Sampled, full: bool) -> float:
    size = sampled.samples.sample_size
    unpredicted = (size > 0) & ~sampled.fate.any(axis=1)
    floored = -float((size * sampled.shares.sum(axis=1))[unpredicted].sum() * np.log(PLAIN_FLOOR))
    left_out = factorials(sampled.samples.shares, size) - factorials(sampled.shares, size * sampled.fitted)
    return floored + full * left_out
