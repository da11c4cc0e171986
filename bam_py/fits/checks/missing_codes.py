"""Codes for a missing value, and single cells on another scale, in the tables of observations."""

from collections.abc import Iterator

import numpy as np

from bam_py.fits.checks.rows import Samples, compositions, in_years, numbers_listed
from bam_py.fits.solution import Solution
from bam_py.spec.observations import DATA_OF_SECTION, TimeSeries
from bam_py.spec.scales import MISSING_CODES
from bam_py.spec.series_schema import MEAN_SIZES
from bam_py.spec.series_tables import LARGEST_CV

OUT_OF_LINE = 2.0  # times the nearest values
NEAREST = 4
CV_CODES = (9.0, 9.9, 9.99, 9.999)  # larger ones are refused
LARGE_CV = 2.0
CV_LEAP = 10.0  # times the series' median
SMALLEST_INDEX_CV = 0.015
USUAL_CATCH = 0.5  # of a fleet's mean
FEWEST_BINS = 4
MOST_FISH_PER_SAMPLE = 10  # in a row of ages at one length, for each unit of its sample size


def _tables(solution: Solution) -> Iterator[tuple[str, TimeSeries]]:
    """As they were typed, which for discards is before release mortality."""
    for section in ("fleet", "index"):
        for name, rows in getattr(solution.layout.assessment.data, DATA_OF_SECTION[section]).items():
            if getattr(solution.layout.spec, section)[name].multiplier:
                yield f"{section}.{name}", rows.rows(rows.values > 0)


def catches(solution: Solution) -> Iterator[tuple[str, TimeSeries]]:
    """Each fleet's rows that state an amount of fish, which a blank or a share does not."""
    for name, rows in solution.layout.assessment.data.removals.items():
        stated = ~np.isnan(rows.values)
        if stated.any() and not solution.layout.spec.fleet[name].as_share:
            yield name, rows.rows(stated)


def _are_codes(values: np.ndarray) -> np.ndarray:
    """A true value may be 99 or 999 by chance, so it must also repeat or be unlike its neighbours."""
    found = np.isin(values, MISSING_CODES)
    others = np.flatnonzero(~found)
    for at in np.flatnonzero(found):
        near = values[others[np.argsort(np.abs(others - at))[:NEAREST]]]
        in_line = len(near) and near.min() / OUT_OF_LINE < values[at] < near.max() * OUT_OF_LINE
        # Among values that have decimals, a whole 999 is no chance.
        is_rounder = len(near) and (near != np.round(near, 1)).all()
        repeats = values[at] > MISSING_CODES[0] and (values == values[at]).sum() > 2
        found[at] = not in_line or is_rounder or repeats
    return found


def codes_in_series(solution: Solution) -> Iterator[str]:
    for key, rows in _tables(solution):
        if (coded := _are_codes(rows.values)).any():
            instead = "leave it blank" if key.startswith("index.") else "give an estimate"
            yield (
                f"{key} ({in_years(rows.years[coded])}) has {numbers_listed(np.unique(rows.values[coded]))}, "
                f"which is fitted as data. If it is a code for a missing value, {instead}."
            )


def odd_cvs(solution: Solution) -> Iterator[str]:
    """A model file that raises `largest_cv` means its large CVs."""
    spec = solution.layout.spec
    for key, rows in _tables(solution):
        if np.all(rows.cv >= 1):
            continue
        usual = np.median(rows.cv[rows.cv < 1])
        section, _, name = key.partition(".")
        large = (rows.cv >= LARGE_CV) & (rows.cv > CV_LEAP * usual)
        if getattr(spec, section)[name].errors == "normal":
            # A value near zero has a large CV from an ordinary SD.
            sd = rows.cv * rows.values
            large &= sd > OUT_OF_LINE * sd[rows.cv < 1].max()
        large |= np.isin(rows.cv, CV_CODES)
        if large.any() and spec.tables.largest_cv <= LARGEST_CV:
            yield (
                f"The CV of {key} ({in_years(rows.years[large])}) is as large as {rows.cv.max():g}, where it "
                f"is usually {usual:.2g}, so the value has next to no say. A CV is a fraction: not per cent, "
                "a standard error or a code for a missing value."
            )
        tiny = rows.cv < SMALLEST_INDEX_CV
        index = spec.index[name] if section == "index" else None
        # The mean size of many fish is known far more closely than their abundance.
        if index and tiny.any() and index.extra_sd is None and index.units not in MEAN_SIZES:
            yield (
                f"The CV of {key} ({in_years(rows.years[tiny])}) is as small as {rows.cv.min():.2g}, so the "
                "fit must match the value whatever else it misses. Give a CV, not a variance or a standard "
                "error."
            )


def codes_in_compositions(solution: Solution) -> Iterator[str]:
    for sample in compositions(solution):
        sizes = _are_codes(sample.size) & (sample.size > OUT_OF_LINE * np.median(sample.size))
        if sample.stated.kind not in ("age", "length"):
            # These rows count single fish, of which some lengths have many more than others.
            counts = sample.observed * sample.size[:, None]
            sizes &= (np.abs(counts - counts.round()) > 1e-6).any(axis=1) | (sample.size > MISSING_CODES[0])
        if sizes.any():
            yield (
                f"The `sample_size` of {sample.place(sizes)} is {sample.size[sizes].max():g}, which "
                "outweighs its other rows. If it is a code for a missing value, give an estimate."
            )
        if (cells := _rows_with_a_code(sample)).any():
            yield (
                f"The bins of {sample.place(cells)} seem to hold a code for a missing value, such as 999, "
                "which is counted as fish. Give 0 for an empty bin, or leave the row out."
            )


def _rows_with_a_code(sample: Samples) -> np.ndarray:
    """Only shares are kept, but they show if the counts were whole numbers whose largest was a code."""
    if len(sample.bins) < FEWEST_BINS:
        return np.zeros(len(sample.years), dtype=bool)
    shares = sample.observed
    largest = shares.max(axis=1, keepdims=True)
    found = (shares == largest).all(axis=1) & (sample.size > 2 * len(sample.bins))
    usual = np.median(shares, axis=0)[shares.argmax(axis=1)]
    runner_up = np.where(shares < largest, shares, 0.0).max(axis=1)
    stands_out = (runner_up > 0) & (largest[:, 0] > OUT_OF_LINE * np.maximum(runner_up, usual))
    for code in MISSING_CODES[:3]:
        counts = shares / largest * code
        whole = np.round(counts).astype(int)
        is_counted = (np.abs(counts - whole) < 1e-6).all(axis=1) & (np.gcd.reduce(whole, axis=1) == 1)
        adds_up = (whole.sum(axis=1) == sample.size) | (whole.sum(axis=1) == sample.fish)
        if sample.stated.kind == "age_at_length":
            # Two rounded shares may stand as 999 to some number by chance, but of more fish than were aged.
            is_counted &= whole.sum(axis=1) - code <= MOST_FISH_PER_SAMPLE * np.fmax(sample.size, sample.fish)
        found |= stands_out & is_counted & ~adds_up
    return found


def lone_zero_catches(solution: Solution) -> Iterator[str]:
    """Status says for itself what it makes of a zero in the recent years."""
    spec = solution.layout.spec
    for name, rows in catches(solution):
        usual = rows.values > USUAL_CATCH * rows.values.mean()
        lone = np.zeros(len(usual), dtype=bool)
        lone[1:-1] = (rows.values[1:-1] == 0) & usual[:-2] & usual[2:]
        # A fleet's seasons open and close from year to year.
        lone &= spec.fleet[name].part_of is None
        if (lone := lone & (rows.years <= spec.years[1] - spec.reference_points.recent_years)).any():
            yield (
                f"fleet.{name} ({in_years(rows.years[lone])}) has a catch of 0 between ordinary years, and "
                "is taken to have been closed. If the catch is only unknown, give an estimate."
            )


CHECKS = (codes_in_series, codes_in_compositions, odd_cvs)
NOTES = (lone_zero_catches,)
