"""Counts that end in exactly a half, in ASAP's multinomial constant.

ASAP rounds sample size times share. At a half, the direction rests on the last bit of the share, which an
.rdat does not keep. That bit follows from whether the input held counts or proportions, so there are two
readings of each series, and ASAP's own term shows which is right. No estimate depends on it.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from bam_py.interop.asap.constants import factorials
from bam_py.interop.asap.inputs import AsapInput, AsapSamples, as_shares

_MOST_SERIES = 10  # in one term, whose readings are tried in every combination


def _by_term(given: AsapInput) -> dict[str, list[AsapSamples]]:
    return {
        "catch.age.comp": [fleet.landings for fleet in given.fleets],
        "discards.age.comp": [fleet.discards for fleet in given.fleets],
        "index.age.comp": [index.samples for index in given.indices],
    }


def has_half_counts(given: AsapInput, term: str) -> bool:
    counts = (one.shares * one.sample_size[:, None] for one in _by_term(given).get(term, ()))
    return given.constants and any(np.any(np.abs(each % 1 - 0.5) < 1e-6 * each) for each in counts)


def reread(given: AsapInput, differences: Mapping[str, float], tolerance: float) -> AsapInput:
    """With those series taken as proportions that make up each term's difference from ASAP's."""
    chosen: dict[AsapSamples, AsapSamples] = {}
    for term, series in _by_term(given).items():
        changes = []
        for old in series if term in differences and given.constants else ():
            new = replace(old, shares=as_shares(old.shares, (1, old.shares.shape[1])))
            if change := factorials(new.shares, new.sample_size) - factorials(old.shares, old.sample_size):
                changes.append((old, new, change))
        for used in product((False, True), repeat=min(len(changes), _MOST_SERIES)):
            taken = [one for one, is_used in zip(changes, used, strict=False) if is_used]
            if taken and abs(differences[term] + sum(change for *_, change in taken)) < tolerance:
                chosen |= {old: new for old, new, _ in taken}
                break
    if not chosen:
        return given
    fleets = (
        replace(
            one,
            landings=chosen.get(one.landings, one.landings),
            discards=chosen.get(one.discards, one.discards),
        )
        for one in given.fleets
    )
    indices = (replace(one, samples=chosen.get(one.samples, one.samples)) for one in given.indices)
    return replace(given, fleets=tuple(fleets), indices=tuple(indices))
