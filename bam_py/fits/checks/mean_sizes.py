"""Mean lengths and mean weights that look to be in another unit."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.length_grid import weight_coefficients
from bam_py.fits.checks.rows import compositions, in_years, series
from bam_py.fits.checks.stock_values import is_estimated
from bam_py.fits.checks.yearly_samples import unsexed
from bam_py.fits.solution import Solution
from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.spec.scales import MISSING_CODES
from bam_py.spec.series_schema import MEAN_SIZES, Index

OTHER_LENGTH = 3.5  # times the model's, at starting values; the nearest slip is cm
OTHER_LENGTH_OF_A_CODE = 1.5
OTHER_THAN_MEASURED = 1.6  # a pound is 1/2.2 of a kilogram
# By whether the model is fitted. Before that, which fish a series selects is only a guess.
OTHER_THAN_THE_MODEL = {"mean_weight": {True: 1.6, False: 30.0}, "mean_length": {True: 1.6, False: 4.0}}


def _beyond(ratio: np.ndarray | float, factor: float) -> np.ndarray:
    return np.abs(np.log(ratio)) > np.log(factor)


def lengths_at_age_in_another_unit(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    predicted = solution.prediction.mean_lengths
    for name, placed in layout.mean_lengths.items():
        if predicted is None or not layout.spec.mean_length[name].multiplier:
            continue
        rows = layout.assessment.data.mean_lengths[name]
        expected = predicted[0, placed]
        ratio = rows.lengths / expected
        coded = np.isin(rows.lengths, MISSING_CODES) & _beyond(ratio, OTHER_LENGTH_OF_A_CODE)
        # Growth curves often miss the size of the young of the year.
        odd = rows.fitted & (coded | (_beyond(ratio, OTHER_LENGTH) & (rows.ages > 0)))
        if odd.any():
            first = odd.argmax()
            yield (
                f"mean_length.{name} ({in_years(rows.years[odd])}) has {rows.lengths[first]:.4g} at age "
                f"{rows.ages[first]:g}, where the model has {expected[first]:.0f} mm. Lengths are in mm, not "
                "cm or inches, and a missing one is left out."
            )


def _from_lengths(solution: Solution, index: Index, years: np.ndarray) -> np.ndarray:
    """The index's value in each year as the lengths of the same fish give it, or NaN."""
    spec = solution.layout.spec
    found = np.full(len(years), np.nan)
    coefficients = weight_coefficients(spec)
    for sample in map(unsexed, compositions(solution)):
        stated = sample.stated
        same = spec.selectivity_of(stated) == spec.selectivity_of(index) and stated.sex == index.sex
        same = same and all(of(stated) == of(index) for of in (spec.areas_of, spec.seasons_of))
        if not (stated.kind == "length" and same and spec.fish_of(stated) == spec.fish_of(index)):
            continue
        if index.units == "mean_length":
            sizes = sample.bins
        elif coefficients:
            sizes = (
                weight_at_length(sample.bins, *coefficients).mean(axis=0) / TONNES_PER_UNIT[spec.weight.unit]
            )
        else:
            continue
        # The end bins are open, so their fish may be of any size.
        inside = sample.observed[:, [0, -1]].sum(axis=1) < 0.1
        _, own, theirs = np.intersect1d(years, sample.years[inside], return_indices=True)
        found[own] = (sample.observed @ sizes / sample.observed.sum(axis=1))[inside][theirs]
    return found


def mean_sizes_in_another_unit(solution: Solution, fitted: bool) -> Iterator[str]:
    """With an estimated catchability, the unit does not matter."""
    spec = solution.layout.spec
    for key, years, observed, predicted, _ in series(solution, "index"):
        index = spec.index[key.partition(".")[2]]
        if index.units not in MEAN_SIZES or any(
            is_estimated(solution, f"{key}.{name}") for name, _ in index.log_q_periods.values()
        ):
            continue
        by_lengths = observed / _from_lengths(solution, index, years)
        by_lengths = by_lengths[~np.isnan(by_lengths)]
        if len(by_lengths) and "log_q" not in index.model_fields_set:
            ratio = float(np.median(by_lengths))
            limit = OTHER_THAN_MEASURED
            source = "the lengths of the same fish give"
        else:
            ratio = float(np.median(observed / predicted))
            limit = OTHER_THAN_THE_MODEL[index.units][fitted]
            source = "the model gives"
        if _beyond(ratio, limit):
            unit = f"`weight.unit`, here {spec.weight.unit}" if index.is_weighed else "mm"
            yield (
                f"{key} ({in_years(years)}) is {ratio:.2g} times what {source}. It is the "
                f"{index.units.replace('_', ' ')} of one fish, in {unit}."
            )
